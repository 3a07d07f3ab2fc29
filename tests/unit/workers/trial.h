/* Plays a scenario through a node with any number of workers, and compares what comes of it. */
#pragma once

#include "../scion/rig.h"
#include "ip/header.h"
#include "wire/lisp/message.h"

#define ROUNDS 120
#define FLOWS 96
#define FACES_MAX 32
#define LANES ((size_t)FLOWS * FACES_MAX)
#define ROOM 2048
#define LETTERS_MAX 512

/* A flow's payload is its tag, over and over, so its packets and the errors about them end in it.
 */
#define TAG(flow) (0x80 + (flow))

struct trial;

struct scenario {
	const char *config, *later; /* JSON with single quotes; the second is merged in half-way */
	struct packet (*make)(struct trial *trial, unsigned flow, uint8_t *bytes);
	uint64_t gap;		  /* between bursts */
	const char *tables[3];	  /* that must list the same rows */
	const char *reached[12];  /* counters and drops that the traffic must have moved */
	unsigned primary_percent; /* of the packets, at most, are left to the primary */
};

/* What the node sent to a neighbour or a Map-Server, which the test answers after the burst. */
struct letter {
	struct packet packet;
	uint8_t bytes[ROOM];
};

struct trial {
	struct driver driver, server_driver;
	struct node *node, *server;
	struct rng rng;
	uint64_t lanes[LANES]; /* a running hash of what each flow sent by each face */
	size_t letter_count;
	struct letter letters[LETTERS_MAX];
};

static void post(struct trial *trial, const struct packet *packet)
{
	struct letter *letter = &trial->letters[trial->letter_count++];

	assert_true(trial->letter_count <= LETTERS_MAX && packet->size <= ROOM);
	letter->packet = *packet;
	letter->packet.data = memcpy(letter->bytes, packet->data, packet->size);
}

static void transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	static const struct hash_key key = { { 0x9e3779b97f4a7c15, 0xd1b54a32d192ed03 } };
	struct trial *trial = CONTAINER_OF(driver, struct trial, driver);

	for (const struct packet *packet = packets; packet < packets + count; packet++) {
		unsigned flow = packet->data[packet->size - 1] - TAG(0);
		uint64_t *lane =
			&trial->lanes[flow % FLOWS * FACES_MAX + packet->face->id % FACES_MAX];

		if (packet->ethertype == ETHER_ARP || packet->peer.port == LISP_CONTROL_PORT) {
			post(trial, packet);
			continue;
		}
		assert_true(flow < FLOWS);
		*lane = hash_bytes(&key, *lane ^ packet->ttl << 8 ^ packet->tos, &packet->peer,
				   sizeof(packet->peer));
		*lane = hash_bytes(&key, *lane, packet->data, packet->size);
	}
}

static void server_transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	for (size_t i = 0; i < count; i++)
		post(CONTAINER_OF(driver, struct trial, server_driver), &packets[i]);
}

static struct addr address(const char *text)
{
	struct error error;
	struct addr addr;

	assert_true(parse_ip(text, &addr, &error));
	return addr;
}

static struct face *face_of(const struct node *node, const char *name)
{
	struct face *face = face_named(node->engine, name, NULL);

	assert_non_null(face);
	return face;
}

/* Hosts with an even address answer. */
static void answer_arp(struct trial *trial, struct packet *packet)
{
	uint8_t *arp = packet->data, asked[4];

	if (arp[27] % 2)
		return;
	memcpy(asked, arp + 24, 4);
	memcpy(arp + 18, arp + 8, 10);
	memcpy(arp + 8, (uint8_t[]){ 2, 0, 0, 0, 0, asked[3] }, 6);
	memcpy(arp + 14, asked, 4);
	store_be16(arp + 6, 2);
	engine_receive(trial->node->engine, packet, 1);
}

static void answer_letters(struct trial *trial)
{
	for (size_t i = 0; i < trial->letter_count; i++) {
		struct packet *packet = &trial->letters[i].packet;
		bool asks = packet->face->engine == trial->node->engine;
		struct node *to = asks ? trial->server : trial->node;

		if (packet->ethertype == ETHER_ARP) {
			answer_arp(trial, packet);
			continue;
		}
		packet->peer = packet->face->spec.local.endpoint;
		packet->face = face_of(to, asks ? "lisp/192.0.2.10:4342" : "lisp/192.0.2.11:4342");
		engine_receive(to->engine, packet, 1);
	}
	trial->letter_count = 0;
}

static json_t *parse(const char *text)
{
	char *copy = xstrdup(text);
	struct error error;
	json_t *json;

	for (char *at = copy; (at = strchr(at, '\''));)
		*at = '"';
	json = json_read_line(copy, strlen(copy), &error);
	free(copy);
	if (!json)
		fail_msg("%s", error.text);
	return json;
}

static void apply(struct node *node, const char *text, const char *more)
{
	json_t *config = parse(text), *changes = parse(more ? more : "{}");
	struct error error;

	json_object_update_recursive(config, changes);
	if (!node_apply(node, config, NULL, &error))
		fail_msg("%s", error.text);
	json_decref(changes);
	json_decref(config);
}

static int compare_rows(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

static void list_sorted(struct node *node, const char *name, struct buf *out)
{
	struct node_table found;
	struct error error;
	json_t *rows, *row;
	char **lines;
	size_t i;

	assert_true(node_find_table(node, name, &found, &error));
	rows = table_rows(found.table, found.module, false);
	assert_true(json_array_size(rows) > 0);
	lines = xcalloc(json_array_size(rows), sizeof(*lines));
	json_array_foreach(rows, i, row)
		lines[i] = json_dumps(row, 0);
	qsort(lines, json_array_size(rows), sizeof(*lines), compare_rows);
	for (i = 0; i < json_array_size(rows); i++) {
		buf_printf(out, "%s\n", lines[i]);
		free(lines[i]);
	}
	free(lines);
	json_decref(rows);
}

/* Every worker had its part of the packets, and the primary few. */
static void check_spread(const struct scenario *scenario, struct engine *engine)
{
	uint64_t all = engine->in.packets;

	for (unsigned i = 0; i < crew_size(engine); i++)
		assert_true(crew_handled(crew_engine(engine, i)) > all / crew_size(engine) / 3);
	assert_in_range(crew_handled(engine), 0, all * scenario->primary_percent / 100);
}

/* Each is "section.name" or "drops.reason". */
static void check_reached(const struct scenario *scenario, const json_t *stats)
{
	for (const char *const *path = scenario->reached; *path; path++) {
		const char *dot = strchr(*path, '.');

		if (!row_uint(json_object_getn(stats, *path, dot - *path), dot + 1))
			fail_msg("the traffic never came to %s: %s", *path, json_dumps(stats, 0));
	}
}

static void describe(const struct scenario *scenario, struct trial *trial, struct buf *out)
{
	json_t *stats = node_stats(trial->node);

	check_spread(scenario, trial->node->engine);
	check_reached(scenario, stats);
	json_object_del(stats, "workers");
	json_object_del(stats, "ndn"); /* its sizes follow the allocator */
	json_append(out, stats);
	json_decref(stats);
	for (const char *const *table = scenario->tables; *table; table++)
		list_sorted(trial->node, *table, out);
	for (size_t i = 0; i < LANES; i++)
		if (trial->lanes[i])
			buf_printf(out, "\nlane %zu: %llx", i, (unsigned long long)trial->lanes[i]);
}

static void send_burst(const struct scenario *scenario, struct trial *trial)
{
	static uint8_t bytes[BURST_MAX][ROOM];
	size_t count = 1 + rng_below(&trial->rng, BURST_MAX);
	struct packet packets[BURST_MAX];

	for (size_t i = 0; i < count; i++)
		packets[i] = scenario->make(trial, rng_below(&trial->rng, FLOWS), bytes[i]);
	engine_receive(trial->node->engine, packets, count);
	answer_letters(trial);
}

static struct trial *begin(unsigned workers, uint64_t seed)
{
	struct trial *trial = xcalloc(1, sizeof(*trial));

	trial->driver.transmit = transmit;
	trial->server_driver.transmit = server_transmit;
	trial->rng.state = seed;
	trial->server = node_create(&trial->server_driver, seed, START);
	trial->node = node_create(&trial->driver, seed, START);
	trial->node->default_workers = workers;
	trial->node->engine->offline = trial->server->engine->offline = true;
	apply(trial->server,
	      "{'lisp': {'rlocs': ['192.0.2.10'], 'sites': [{'eid': '10.1.0.0/16', 'rlocs': "
	      "['192.0.2.11']}, {'eid': '10.3.0.0/16', 'rlocs': ['192.0.2.31', '192.0.2.32']}, "
	      "{'eid': '10.4.0.0/16', 'key': 'unregistered'}]}}",
	      NULL);
	return trial;
}

static void end(struct trial *trial)
{
	node_destroy(trial->node);
	node_destroy(trial->server);
	free(trial);
}

static struct buf run(const struct scenario *scenario, unsigned workers, uint64_t seed)
{
	struct trial *trial = begin(workers, seed);
	struct buf outcome = { 0 };

	apply(trial->node, scenario->config, NULL);
	for (unsigned round = 0; round < ROUNDS; round++) {
		if (round == ROUNDS / 2)
			apply(trial->node, scenario->config, scenario->later);
		engine_run_until(trial->node->engine, START + round * scenario->gap);
		engine_run_until(trial->server->engine, START + round * scenario->gap);
		answer_letters(trial);
		send_burst(scenario, trial);
	}
	describe(scenario, trial, &outcome);
	end(trial);
	return outcome;
}

static void assert_same_lines(const char *got, const char *expected)
{
	size_t at = 0, line = 0;

	for (; got[at] == expected[at]; at++) {
		if (!got[at])
			return;
		line = got[at] == '\n' ? at + 1 : line;
	}
	fail_msg("with workers:\n%.*s\nalone:\n%.*s", (int)strcspn(got + line, "\n"), got + line,
		 (int)strcspn(expected + line, "\n"), expected + line);
}

static void compare(const struct scenario *scenario)
{
	for (unsigned workers = 2; workers <= 4; workers++) {
		struct buf alone = run(scenario, 1, workers),
			   shared = run(scenario, workers, workers);

		assert_same_lines(buf_text(&shared), buf_text(&alone));
		buf_free(&alone);
		buf_free(&shared);
	}
}
