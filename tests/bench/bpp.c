/* bpp plain|commands|mixed 4|6 ROUNDS: bursts through the engine; prints nanoseconds a packet. */
#include <stdio.h>

#include "base/clock.h"
#include "ip/header.h"
#include "node/node.h"
#include "wire/bpp/text.h"

#define SIZE 160
#define STRETCH 100 /* bursts in a round */
#define PROGRAMS 8  /* in the mix */

static const char config[] = "{\"faces\": [{\"name\": \"a\", \"local\": \"tun://a\"}, {\"name\": "
			     "\"b\", \"local\": \"tun://b\"}],"
			     " \"ip\": {\"routes\": [{\"prefix\": \"10.1.0.0/24\", \"face\": "
			     "\"a\"}, {\"prefix\": \"10.2.0.0/24\", \"face\": \"b\"},"
			     " {\"prefix\": \"2001:db8:1::/48\", \"face\": \"a\"}, {\"prefix\": "
			     "\"2001:db8:2::/48\", \"face\": \"b\"}]}, \"bpp\": {}}";

static uint8_t originals[BURST_MAX][SIZE], bytes[BURST_MAX][SIZE];
static size_t sent;

static void transmit(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		     size_t count)
{
	sent += count;
}

static void make_packet(uint8_t *ip, bool six, bool commands, size_t variant)
{
	char *text = xasprintf(
		"sum queue_time meta[0]; if meta[0] > %zums and not meta[1] == 3 then drop",
		50 + variant);
	struct addr source, destination;
	struct buf program = { 0 };
	struct error error;
	uint8_t *header;

	parse_ip(six ? "2001:db8:1::1" : "10.1.0.1", &source, &error);
	parse_ip(six ? "2001:db8:2::1" : "10.2.0.1", &destination, &error);
	header = ip + ip_write_header(ip, &source, &destination,
				      commands ? BPP_PROTOCOL : PROTOCOL_UDP, DEFAULT_TTL,
				      SIZE - (six ? IPV6_HEADER : IPV4_HEADER));
	if (commands && bpp_parse(text, false, &program, &error)) {
		header[BPP_AT_FLAGS] = BPP_VERSION << 4;
		header[BPP_AT_NEXT] = PROTOCOL_UDP;
		bpp_set_lengths(header, program.size, 2UL * BPP_SLOT_SIZE);
		memcpy(header + BPP_HEADER_SIZE, program.data, program.size);
	}
	buf_free(&program);
	free(text);
}

/* Only the engine is timed, and not the making of the burst. */
static uint64_t run(struct engine *engine, uint64_t rounds)
{
	struct face *face = face_named(engine, "a", NULL);
	struct packet packets[BURST_MAX];
	uint64_t spent = 0, start;

	while (rounds--) {
		memcpy(bytes, originals, sizeof(bytes));
		for (size_t i = 0; i < BURST_MAX; i++)
			packets[i] =
				(struct packet){ .data = bytes[i], .size = SIZE, .face = face };
		start = clock_read(CLOCK_MONOTONIC);
		engine_receive(engine, packets, BURST_MAX);
		spent += clock_read(CLOCK_MONOTONIC) - start;
	}
	return spent;
}

int main(int argc, char **argv)
{
	struct driver driver = { .transmit = transmit };
	struct node *node = node_create(&driver, 1, SECOND);
	struct error error = { .text = "usage: bpp plain|commands|mixed 4|6 ROUNDS" };
	json_t *json = json_loads(config, 0, NULL);
	uint64_t rounds, spent = NEVER;

	if (argc != 4 || !parse_uint(argv[3], 1, UINT32_MAX, &rounds, &error) ||
	    !node_apply(node, json, NULL, &error)) {
		fprintf(stderr, "%s\n", error.text);
		return 2;
	}
	for (size_t i = 0; i < BURST_MAX; i++)
		make_packet(originals[i], *argv[2] == '6', strcmp(argv[1], "plain") != 0,
			    strcmp(argv[1], "mixed") ? 0 : i % PROGRAMS);
	/* The quickest stretch is the one that no other process disturbed. */
	for (uint64_t i = 0; i < rounds; i++) {
		uint64_t stretch = run(node->engine, STRETCH);

		spent = MIN(spent, stretch);
	}
	printf("%.2f\n", (double)spent / (STRETCH * BURST_MAX));
	json_decref(json);
	node_destroy(node);
	return sent != rounds * STRETCH * BURST_MAX;
}
