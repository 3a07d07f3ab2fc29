/*
 * lisp 4|6 LOCATORS ROUNDS: bursts through an ITR with 100,000 mappings of mixed lengths, each
 * packet to a random one. Prints nanoseconds a packet.
 */
#include <stdio.h>

#include "base/clock.h"
#include "ip/header.h"
#include "node/node.h"

/* Loading the mappings under callgrind's full instrumentation would take a minute. */
#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#else
#define CALLGRIND_START_INSTRUMENTATION
#endif

#define MAPPINGS 100000
#define PEERS 1000
#define SIZE 128

static struct addr destinations[MAPPINGS];
static size_t sent;

static void transmit(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		     size_t count)
{
	sent += count;
}

/* Spread over the address space, each in a /22 or a /48 of its own. */
static json_t *make_mapping(uint32_t number, bool six, unsigned locators, struct rng *rng)
{
	uint32_t place = (11 << 14) + number * 7919 % (100 << 14);
	struct addr *addr = &destinations[number];
	json_t *rlocs = json_array();
	struct prefix eid;

	*addr = (struct addr){ { 0x20, 0x01 }, six ? FAMILY_IPV6 : FAMILY_IPV4 };
	store_be32(addr->bytes + (six ? 2 : 0), six ? place : place << 10 | rng_below(rng, 1024));
	eid = prefix_make(addr, six ? 48 + rng_below(rng, 17) : 22 + rng_below(rng, 11));
	for (unsigned i = 0, peer = rng_below(rng, PEERS); i < locators; i++, peer++)
		json_array_append_new(rlocs,
				      json_sprintf("198.18.%u.%u", peer / 250, peer % 250 + 1));
	return json_pack("{soso}", "eid", json_prefix(&eid), "rlocs", rlocs);
}

static json_t *make_config(bool six, unsigned locators, struct rng *rng)
{
	const char *site = six ? "fd01::/64" : "10.1.0.0/24";
	json_t *cache = json_array();

	for (uint32_t i = 0; i < MAPPINGS; i++)
		json_array_append_new(cache, make_mapping(i, six, locators, rng));
	return json_pack("{s[{ssss}]s{s[{ssss}]}s{s[s]s[s]so}}", "faces", "name", "site", "local",
			 "tun://site", "ip", "routes", "prefix", site, "face", "site", "lisp",
			 "rlocs", "192.0.2.11", "database", site, "map_cache", cache);
}

/* Only the engine is timed, and not the making of the burst. */
static uint64_t run(struct engine *engine, bool six, uint64_t rounds, struct rng *rng)
{
	static uint8_t bytes[BURST_MAX][SIZE];
	struct face *face = face_named(engine, "site", NULL);
	struct packet packets[BURST_MAX];
	uint64_t spent = 0, start;
	struct error unused;
	struct addr source;

	parse_ip(six ? "fd01::1" : "10.1.0.1", &source, &unused);
	while (rounds--) {
		for (size_t i = 0; i < BURST_MAX; i++) {
			size_t header = ip_write_header(bytes[i], &source,
							&destinations[rng_below(rng, MAPPINGS)],
							PROTOCOL_UDP, DEFAULT_TTL,
							SIZE - (six ? IPV6_HEADER : IPV4_HEADER));

			store_be32(bytes[i] + header, rng_next(rng));
			packets[i] =
				(struct packet){ .data = bytes[i], .size = SIZE, .face = face };
		}
		start = clock_read(CLOCK_MONOTONIC);
		engine_receive(engine, packets, BURST_MAX);
		spent += clock_read(CLOCK_MONOTONIC) - start;
	}
	return spent;
}

int main(int argc, char **argv)
{
	struct error error = { .text = "usage: lisp 4|6 LOCATORS ROUNDS" };
	struct driver driver = { .transmit = transmit };
	struct node *node = node_create(&driver, 1, SECOND);
	uint64_t locators, rounds, spent;
	struct rng rng = { 1 };
	json_t *config = NULL;

	node->engine->offline = node->engine->quiet = true;
	if (argc == 4 && parse_uint(argv[2], 1, 8, &locators, &error) &&
	    parse_uint(argv[3], 1, UINT32_MAX, &rounds, &error))
		config = make_config(*argv[1] == '6', locators, &rng);
	if (!config || !node_apply(node, config, NULL, &error)) {
		fprintf(stderr, "%s\n", error.text);
		return 2;
	}
	engine_advance(node->engine, SECOND);
	CALLGRIND_START_INSTRUMENTATION;
	spent = run(node->engine, *argv[1] == '6', rounds, &rng);
	printf("%.1f\n", (double)spent / (double)(rounds * BURST_MAX));
	return sent != rounds * BURST_MAX;
}
