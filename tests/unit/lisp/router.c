/* The LISP router under seeded traffic: its short path against its long one, and mangled input. */
#include "../unit.h"

#include "lisp/router.h"
#include "node/node.h"

#define ROUNDS 400
#define SENT_MAX 256
#define SIZE_MAX_SENT 2048

struct rig {
	struct driver driver;
	struct node *node;
	uint64_t digest; /* of what it encapsulated or forwarded, in any order */
	size_t count;
	struct packet sent[SENT_MAX];
	uint8_t bytes[SENT_MAX][SIZE_MAX_SENT];
};

static void transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	struct rig *rig = CONTAINER_OF(driver, struct rig, driver);
	const struct hash_key key = { { 0x1234567, 0x89abcdef } };

	for (const struct packet *packet = packets; packet < packets + count; packet++) {
		uint64_t hash = packet->face->id << 16 | packet->ttl << 8 | packet->tos;

		hash = hash_bytes(&key, hash, &packet->peer, sizeof(packet->peer));
		rig->digest += hash_bytes(&key, hash, packet->data, packet->size);
		if (rig->count == SENT_MAX || packet->size > SIZE_MAX_SENT)
			continue;
		rig->sent[rig->count] = *packet;
		rig->sent[rig->count].data =
			memcpy(rig->bytes[rig->count], packet->data, packet->size);
		rig->count++;
	}
}

/* 'section' is JSON with single quotes. The site is 10.1.0.0/16 and fd01::/16. */
static struct rig *start(const char *section, bool quiet)
{
	char *text =
		xasprintf("{'faces': [{'name': 'site', 'local': 'tun://site'}], 'ip': {'routes': ["
			  "{'prefix': '10.1.0.0/16', 'face': 'site'}, {'prefix': '10.2.1.0/24', "
			  "'face': 'site'},"
			  "{'prefix': 'fd01::/16', 'face': 'site'}]}, 'lisp': %s}",
			  section);
	struct rig *rig = xcalloc(1, sizeof(*rig));
	struct error error;
	json_t *config;

	for (char *quote = text; (quote = strchr(quote, '\''));)
		*quote = '"';
	config = json_loads(text, 0, NULL);
	assert_non_null(config);
	rig->driver.transmit = transmit;
	rig->node = node_create(&rig->driver, 1, SECOND);
	rig->node->engine->offline = true;
	rig->node->engine->quiet = quiet;
	if (!node_apply(rig->node, config, NULL, &error))
		fail_msg("%s", error.text);
	json_decref(config);
	free(text);
	return rig;
}

static void stop(struct rig *rig)
{
	node_destroy(rig->node);
	free(rig);
}

static struct lisp *lisp_in(const struct rig *rig)
{
	return lisp_of(engine_module(rig->node->engine, &lisp_protocol));
}

/* From and to few enough networks that every table is met, with TTLs and sizes near the limits. */
static struct packet random_packet(struct rig *rig, struct rng *rng, uint8_t *ip)
{
	bool six = rng_below(rng, 3) == 0;
	struct addr ends[2];
	size_t payload = rng_below(rng, 4) ? 8 + rng_below(rng, 64) : 1395 + rng_below(rng, 60);

	for (size_t i = 0; i < 2; i++) {
		uint8_t site = i == 0 && rng_below(rng, 8) ? 1 : 1 + rng_below(rng, 5);

		ends[i] = (struct addr){ { six ? 0xfd : 10, site, rng_below(rng, 3),
					   rng_below(rng, 4) },
					 six ? FAMILY_IPV6 : FAMILY_IPV4 };
	}
	rng_fill(rng, ip, IPV6_HEADER + payload);
	ip_write_header(ip, &ends[0], &ends[1], PROTOCOL_UDP, 1 + rng_below(rng, 6), payload);
	ip_set_tos(ip, rng_next(rng));
	if (!six && rng_below(rng, 2))
		ipv4_set_word(ip, 6, 0);
	return (struct packet){ ip, face_named(rig->node->engine, "site", NULL),
				.size = ip_size(ip) };
}

static void send_burst(struct rig *rig, uint64_t seed)
{
	static uint8_t bytes[BURST_MAX][SIZE_MAX_SENT];
	struct packet packets[BURST_MAX];
	struct rng rng = { seed };

	for (size_t i = 0; i < BURST_MAX; i++)
		packets[i] = random_packet(rig, &rng, bytes[i]);
	engine_receive(rig->node->engine, packets, BURST_MAX);
}

TEST(the_short_path_sends_what_the_long_one_does)
{
	const char *section = "{'rlocs': ['192.0.2.11', '2001:db8::11'], 'database': "
			      "['10.1.0.0/23', '10.3.2.0/24', 'fd01::/16'], 'map_cache': ["
			      "{'eid': '10.2.0.0/16', 'rlocs': [{'address': '192.0.2.12', "
			      "'weight': 1}, '2001:db8::12']},"
			      "{'eid': '10.3.0.0/16', 'rlocs': '192.0.2.13'}, {'eid': "
			      "'10.1.0.1/32', 'rlocs': '10.2.0.50'},"
			      "{'eid': '10.4.0.0/24', 'action': 'drop'}, {'eid': '10.4.1.0/24', "
			      "'rlocs': '192.0.2.11'},"
			      "{'eid': '::/0', 'rlocs': ['192.0.2.14', '192.0.2.15']}]}";
	struct rig *quick = start(section, true), *slow = start(section, true);

	lisp_in(slow)->plain = false;
	for (uint64_t round = 0; round < ROUNDS; round++) {
		send_burst(quick, round);
		send_burst(slow, round);
		assert_int_equal(quick->digest, slow->digest);
	}
	assert_true(lisp_in(quick)->plain);
	assert_true(lisp_in(quick)->counters[LISP_ENCAPSULATED] > ROUNDS * BURST_MAX / 4);
	assert_memory_equal(lisp_in(quick)->module.drops, lisp_in(slow)->module.drops,
			    LISP_DROP_COUNT * sizeof(uint64_t));
	stop(quick);
	stop(slow);
}

/* Hands each datagram to the router that has its address, now and then cut short or changed. */
static void deliver(struct rig *from, struct rig **rigs, size_t count, struct rng *rng)
{
	static struct rig taken;
	uint8_t *copy;

	taken = *from;
	from->count = 0;
	for (size_t i = 0; i < taken.count; i++) {
		struct packet packet = taken.sent[i];
		struct face_spec spec =
			lisp_face_spec(lisp_in(from), &packet.peer.addr, packet.peer.port, 0);

		if (packet.face->module != &lisp_in(from)->module)
			continue;
		packet.peer = packet.face->spec.local.endpoint;
		/* The routers in 192.168.0.0/16 are behind a NAT that keeps their ports. */
		packet.peer.addr.bytes[1] = 0;
		if (!rng_below(rng, 16))
			packet.size = 1 + rng_below(rng, packet.size);
		/* A copy of its exact size, so that reading past it is caught. */
		packet.data = copy = xmemdup(taken.bytes[i], packet.size);
		if (!rng_below(rng, 4))
			packet.data[rng_below(rng, MIN(packet.size, 96))] ^= 1 << rng_below(rng, 8);
		for (size_t j = 0; j < 2 * count; j++) {
			packet.face = face_named(rigs[j % count]->node->engine, spec.name, NULL);
			if (packet.face) {
				engine_receive(packet.face->engine, &packet, 1);
				break;
			}
			if (j == count - 1) {
				spec.local.endpoint.addr.bytes[1] = 168;
				spec = lisp_face_spec(lisp_in(from), &spec.local.endpoint.addr,
						      spec.local.endpoint.port, 0);
			}
		}
		free(copy);
	}
}

TEST(routers_of_every_role_outlast_a_network_that_mangles)
{
	struct rig *rigs[] = {
		start("{'rlocs': ['192.0.2.10'], 'sites': [{'eid': '10.0.0.0/8', 'key': 'k'}], "
		      "'rtrs': [{'address': '192.0.2.13', 'key': 'r'}]}",
		      false),
		start("{'rlocs': ['192.0.2.11'], 'database': ['10.1.0.0/16', 'fd01::/16'], "
		      "'cache_size': 3, 'nat_pool': '10.5.0.0/30',"
		      "'map_servers': [{'address': '192.0.2.10', 'key': 'k'}], "
		      "'register_interval': '2s'}",
		      false),
		start("{'rlocs': ['192.0.2.12'], 'database': ['10.2.0.0/16'], 'roles': ['xtr', "
		      "'pxtr'],"
		      "'map_servers': [{'address': '192.0.2.10', 'key': 'k'}]}",
		      false),
		start("{'rlocs': ['192.0.2.13'], 'roles': 'rtr', 'map_servers': [{'address': "
		      "'192.0.2.10', 'key': 'r'}]}",
		      false),
		start("{'rlocs': ['192.168.2.14'], 'database': ['10.3.0.0/16'], 'nat_traversal': "
		      "'oor',"
		      "'map_servers': [{'address': '192.0.2.10', 'key': 'k'}]}",
		      false),
		start("{'rlocs': ['192.168.2.15'], 'database': ['10.4.0.0/16'], 'nat_traversal': "
		      "'lispers.net', 'name': 'n',"
		      "'map_servers': [{'address': '192.0.2.10', 'key': 'k'}]}",
		      false),
	};
	struct rng rng = { 7 };

	for (uint64_t round = 0; round < ROUNDS; round++) {
		for (size_t i = 0; i < COUNT_OF(rigs); i++)
			engine_run_until(rigs[i]->node->engine, SECOND + round * SECOND);
		send_burst(rigs[1 + round % 2], round);
		for (size_t i = 0; i < 4 * COUNT_OF(rigs); i++)
			deliver(rigs[i % COUNT_OF(rigs)], rigs, COUNT_OF(rigs), &rng);
	}
	assert_true(lisp_in(rigs[0])->module.drops[LISP_DROP_BAD_AUTHENTICATION] > 0);
	assert_true(lisp_in(rigs[1])->counters[LISP_EVICTED] > 0);
	for (size_t i = 0; i < COUNT_OF(rigs); i++) {
		struct node_table at;

		/* Whatever got into the tables can be shown. */
		for (size_t j = 0; (at = node_table_at(rigs[i]->node, j)).table; j++)
			json_decref(table_rows(at.table, at.module, false));
		assert_true(i < 2 || lisp_in(rigs[i])->counters[LISP_DECAPSULATED] > 0);
		stop(rigs[i]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_short_path_sends_what_the_long_one_does),
		cmocka_unit_test(routers_of_every_role_outlast_a_network_that_mangles),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
