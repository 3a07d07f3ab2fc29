/*
 * SCION, IP, BPP and LISP: the same random traffic through one engine and through several workers
 * gives the same packets, in order for each flow, and the same counters and tables.
 */
#include "trial.h"
#include "wire/bpp/text.h"

/* IP, and what builds on it. */

#define LEARNED_HOST "10.3.0.1"

/* Most packets are small and sound. A flow in ten is all fragments. */
static size_t write_datagram(struct trial *trial, unsigned flow, uint8_t *ip, const char *from,
			     const char *to, const char *program)
{
	struct addr ends[2] = { address(from), address(to) };
	struct rng *rng = &trial->rng;
	size_t payload = rng_below(rng, 10) ? 16 + rng_below(rng, 100) : 1400 + rng_below(rng, 70);
	size_t last = family_size(ends[0].family) - 1, offset;
	struct buf commands = { 0 };
	struct error error;

	ends[0].bytes[last] += flow % 3;
	/* Each Map-Reply restarts a mapping's counts, so the learned site has one host to ask
	 * about. */
	ends[1].bytes[last] += strcmp(to, LEARNED_HOST) ? flow % 7 : 0;
	memset(ip, TAG(flow), ROOM - LISP_HEADER_SIZE);
	offset =
		ip_write_header(ip, &ends[0], &ends[1], program ? BPP_PROTOCOL : PROTOCOL_UDP,
				rng_below(rng, 20) ? DEFAULT_TTL : 1, payload + (program ? 80 : 0));
	if (program) {
		assert_true(bpp_parse(program, false, &commands, &error));
		store_be32(ip + offset, BPP_VERSION << 28 | PROTOCOL_UDP << 16);
		bpp_set_lengths(ip + offset, commands.size, BPP_SLOT_SIZE);
		memcpy(ip + offset + BPP_HEADER_SIZE, commands.data, commands.size);
		offset += BPP_HEADER_SIZE + commands.size + BPP_SLOT_SIZE;
		buf_free(&commands);
	}
	store_be32(ip + offset, (2000 + flow) << 16 | (flow % 4 ? 53 : 80));
	if (ip_is_v4(ip) && flow % 10 == 9)
		ipv4_set_word(ip, 6, IPV4_MORE_FRAGMENTS | rng_below(rng, 2));
	else if (ip_is_v4(ip) && flow % 2)
		ipv4_set_word(ip, 6, 0);
	return rng_below(rng, 40) ? ip_size(ip) : rng_below(rng, ip_size(ip));
}

static struct packet from_site(struct trial *trial, unsigned flow, uint8_t *ip, const char *to,
			       const char *program)
{
	return (struct packet){ ip, face_of(trial->node, "site"),
				.size = write_datagram(trial, flow, ip,
						       strchr(to, ':') ? "fd01::1" : "10.1.0.1", to,
						       program) };
}

#define FACES \
	"'faces': [{'name': 'site', 'local': 'tun://site'}, {'name': 'wan', 'local': " \
	"'tun://wan', " \
	"'mtu': 1440}, {'name': 'lan', 'local': 'ether://lan'}, {'name': 'slow', 'local': " \
	"'tun://slow', 'delay': '1ms'}]"
#define ROUTES(far) \
	"'routes': [{'prefix': '10.1.0.0/16', 'face': 'site'}, {'prefix': 'fd01::/16', 'face': " \
	"'site'}, {'prefix': '198.18.0.0/16', 'face': '" far \
	"'}, {'prefix': 'fd18::/16', 'face': " \
	"'wan'}, {'prefix': '198.19.0.0/16', 'action': 'reject'}, {'prefix': '0.0.0.0/0', " \
	"'face': 'wan'}]"
#define IP_SECTION \
	"'ip': {'icmp_rate': 1000000, 'icmp_burst': 1000, 'interfaces': [{'face': 'lan', " \
	"'addresses': ['172.16.0.1/24']}], " ROUTES("wan") "}"

static struct packet make_ip(struct trial *trial, unsigned flow, uint8_t *bytes)
{
	static const char *const targets[] = { "198.18.0.1",  "198.18.1.1", "fd18::1",
					       "fd18::1:1",   "198.19.0.1", "fd99::1",
					       "172.16.0.10", "172.16.0.1" };

	return from_site(trial, flow, bytes, targets[flow / 12], NULL);
}

TEST(ip)
{
	compare(&(struct scenario){
		"{" FACES ", " IP_SECTION "}",
		"{'ip': {" ROUTES("slow") "}}",
		make_ip,
		600 * MILLISECOND,
		{ "ip.neighbours" },
		{ "ip.fragmented", "ip.icmp_errors", "drops.no-route", "drops.ttl-expired",
		  "drops.too-big", "drops.no-neighbour", "drops.truncated" },
		20,
	});
}

#define COUNTING "sum packet_length state[0]; put state[0] meta[0]"
#define BPP_SECTION \
	"'bpp': {'statelet_lifetime': '2s', 'rules': [{'port': 80, 'program': '" COUNTING "'}]}"

/* A flow's packets count in one statelet, whether they bring the commands or are given them. */
static const char *program_of(struct trial *trial)
{
	static const char *const programs[] = { NULL, COUNTING, COUNTING,
						"sum 1 state[1]; if state[1] == 3 then drop" };

	return programs[rng_below(&trial->rng, COUNT_OF(programs))];
}

static struct packet make_bpp(struct trial *trial, unsigned flow, uint8_t *bytes)
{
	return from_site(trial, flow, bytes, flow < FLOWS / 2 ? "198.18.0.1" : "fd18::1",
			 program_of(trial));
}

TEST(bpp)
{
	compare(&(struct scenario){
		"{" FACES ", " IP_SECTION ", " BPP_SECTION "}",
		"{'ip': {" ROUTES("slow") "}}",
		make_bpp,
		300 * MILLISECOND,
		{ "bpp.statelets" },
		{ "bpp.executed", "bpp.added", "drops.drop-command" },
		3,
	});
}

/* Nothing else halts the workers here, so they must see to it that the primary makes room. */
TEST(idle_statelets_make_room)
{
	struct trial *trial = begin(3, 1);
	uint8_t bytes[ROOM];
	json_t *stats;

	apply(trial->node, "{" FACES ", " IP_SECTION ", " BPP_SECTION "}",
	      "{'bpp': {'max_statelets': 1}}");
	for (unsigned flow = 0; flow < 9; flow++) {
		struct packet packet = from_site(trial, flow, bytes, "fd18::1", COUNTING);

		engine_run_until(trial->node->engine, START + flow * 2200 * MILLISECOND);
		engine_receive(trial->node->engine, &packet, 1);
	}
	stats = node_stats(trial->node);
	assert_true(row_uint(json_object_get(stats, "bpp"), "executed") > 5);
	assert_int_equal(row_uint(json_object_get(stats, "bpp"), "errors"), 0);
	json_decref(stats);
	end(trial);
}

#define LISP_SECTION(more) \
	"'lisp': {'rlocs': ['192.0.2.11'], 'database': ['10.1.0.0/16', 'fd01::/16'], " \
	"'map_resolvers': ['192.0.2.10'], 'probe_interval': 0, 'hold_packets': 64, 'map_cache': [" \
	"{'eid': '10.2.0.0/16', 'rlocs': ['192.0.2.21', '192.0.2.22']}, {'eid': 'fd02::/16', " \
	"'rlocs': ['192.0.2.21']}, {'eid': '10.5.0.0/16', 'rlocs': ['10.2.0.9']}]" more "}"

static struct packet make_lisp(struct trial *trial, unsigned flow, uint8_t *bytes)
{
	static const char *const targets[] = { "10.2.0.1", "10.2.1.1", "fd02::1",   LEARNED_HOST,
					       "10.4.0.1", "10.5.0.1", "198.18.0.1" };
	static const char *const inner[] = { "10.1.0.1", "10.1.1.1", LEARNED_HOST, "198.18.1.1" };
	struct packet packet = { bytes,
				 face_of(trial->node, "lisp/192.0.2.11:4341"),
				 { address("192.0.2.21"), .port = 50000 },
				 .ttl = 60 };

	if (flow < 8 * COUNT_OF(targets))
		return from_site(trial, flow, bytes, targets[flow / 8], NULL);
	lisp_store_data_header(bytes, 0);
	packet.size = LISP_HEADER_SIZE + write_datagram(trial, flow, bytes + LISP_HEADER_SIZE,
							"10.2.0.1", inner[flow % 4], NULL);
	return packet;
}

/* It lasts long enough for mappings to be refreshed, and to expire. */
TEST(lisp_xtr)
{
	compare(&(struct scenario){
		"{" FACES ", " IP_SECTION ", " LISP_SECTION("") "}",
		"{'lisp': {'mtu': 1400}}",
		make_lisp,
		11 * SECOND,
		{ "lisp.map_cache" },
		{ "lisp.encapsulated", "lisp.decapsulated", "lisp.held", "lisp.resolved",
		  "drops.not-my-eid", "drops.too-big", "drops.ttl-expired" },
		15,
	});
}

TEST(lisp_with_everything)
{
	compare(&(struct scenario){
		"{" FACES ", " IP_SECTION ", " BPP_SECTION
		", " LISP_SECTION(", 'roles': ['xtr', 'rtr'], 'nat_pool': ['203.0.113.0/28'], "
				  "'deny': [{'prefix': '10.2.1.0/30', 'match': "
				  "'inner-destination'}]") "}",
		"{'lisp': {'petrs': ['192.0.2.14']}}",
		make_lisp,
		300 * MILLISECOND,
		{ "lisp.map_cache", "lisp.translations" },
		{ "lisp.translated", "bpp.added", "drops.denied" },
		5,
	});
}

/* SCION */

static struct packet make_scion(struct trial *trial, unsigned flow, uint8_t *bytes)
{
	static const struct {
		const char *face;
		struct scion_route route;
	} ways[] = {
		{ "scion-internal", { .down = "1-1 1>1 1-2" } },
		{ "scion-2", { .down = "1-9 1>2 1-1 1>1 1-2", .at = "1-1" } },
		{ "scion-2", { .down = "1-9 1>2 1-1 3>1 1-3", .at = "1-1" } },
		{ "scion-2", { .down = "1-9 1>2 1-1", .at = "1-1" } },
		{ "scion-1", { .up = "1-2 1>1 1-1", .down = "1-1 3>1 1-3", .at = "1-1" } },
		{ "scion-internal", { .one_hop = "1-1 1>1 1-2" } },
	};
	/* Beacons have bursts of their own: a hop that one teaches holds only from the next. */
	bool beacons = trial->node->engine->now % (6 * SECOND) == START % (6 * SECOND);
	unsigned way = beacons ? COUNT_OF(ways) - 1 : flow % (COUNT_OF(ways) - 1);
	struct scion_route route = ways[way].route;
	struct face *face = face_of(trial->node, ways[way].face);
	size_t payload = 8 + rng_below(&trial->rng, 64);
	struct bytes made;

	if (!route.one_hop && !rng_below(&trial->rng, 8))
		route.fault = 1 + rng_below(&trial->rng, SCION_FAULT_TIMESTAMP);
	made = datagram(route);
	memset((uint8_t *)memcpy(bytes, made.data, made.size) + made.size, TAG(flow), payload);
	store_be32(bytes, flow);
	store_be16(bytes + SCION_PAYLOAD_LENGTH, 8 + payload);
	return (struct packet){ bytes, face, face->peer,
				.size = rng_below(&trial->rng, 40) ? made.size + payload
								   : rng_below(&trial->rng, 50) };
}

TEST(scion)
{
	json_t *topology = topology_new("1-1", false);
	char path[] = "/tmp/weft-topology-XXXXXX", *config;
	int fd = mkstemp(path);

	topology_add(topology, "self", 1, "child", "1-2");
	topology_add(topology, "self", 2, "parent", "1-9");
	topology_add(topology, "sibling", 3, "child", "1-3");
	assert_int_equal(json_dumpfd(topology, fd, 0), 0);
	config = xasprintf(
		"{'scion': {'topology': '%s', 'router': 'self', 'bfd': {'enabled': false}, "
		"'hop_key': '%032d', 'scmp_authentication': true}}",
		path, 0);
	compare(&(struct scenario){
		config,
		"{'scion': {'hop_key': '11111111111111111111111111111111', 'second_hop_key': "
		"'00000000000000000000000000000000'}}",
		make_scion,
		100 * MILLISECOND,
		.reached = { "scion.forwarded", "scion.delivered", "scion.second_key_hops",
			     "scion.scmp_errors", "drops.bad-mac" },
	});
	compare(&(struct scenario){
		config,
		"{'scion': {'mode': 'table'}}",
		make_scion,
		100 * MILLISECOND,
		{ "scion.hops" },
		{ "drops.unregistered-hop" },
		2,
	});
	close(fd);
	unlink(path);
	free(config);
	json_decref(topology);
}

/* Floods: the node's limits hold for it as a whole, and the primary hears of few packets. */

static struct packet make_flood(struct trial *trial, unsigned flow, uint8_t *bytes)
{
	static const char *const networks[] = { "fd99::1", "172.16.0.1", "10.128.0.1" };
	struct packet packet = from_site(trial, flow, bytes, networks[flow % 3], NULL);

	if (flow % 3)
		ipv4_set_word(bytes, 18, 2 * rng_below(&trial->rng, 32768) + 1);
	return packet;
}

/* For 50 ms. */
TEST(floods)
{
	struct trial *trial = begin(4, 1);
	json_t *stats;

	apply(trial->node, "{" FACES ", " IP_SECTION ", " LISP_SECTION("") "}",
	      "{'ip': {'icmp_rate': 100, 'icmp_burst': 50, 'interfaces': [{'face': 'lan', "
	      "'addresses': ['172.16.0.0/16']}]}, 'lisp': {'request_rate': 100, 'eid_space': "
	      "['10.0.0.0/8']}}");
	for (unsigned round = 0; round < 500; round++) {
		uint8_t bytes[BURST_MAX][ROOM];
		struct packet packets[BURST_MAX];

		for (unsigned i = 0; i < BURST_MAX; i++)
			packets[i] = make_flood(trial, i, bytes[i]);
		engine_run_until(trial->node->engine, START + round * 100 * MICROSECOND);
		engine_receive(trial->node->engine, packets, BURST_MAX);
		trial->letter_count = 0;
	}
	stats = node_stats(trial->node);
	assert_in_range(row_uint(json_object_get(stats, "ip"), "icmp_errors"), 50, 55);
	assert_in_range(row_uint(json_object_get(stats, "lisp"), "requests_sent"), 10, 25);
	assert_in_range(crew_handled(trial->node->engine), 1, 500 * BURST_MAX / 20);
	json_decref(stats);
	end(trial);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(ip),	    cmocka_unit_test(bpp),
		cmocka_unit_test(lisp_xtr), cmocka_unit_test(lisp_with_everything),
		cmocka_unit_test(scion),    cmocka_unit_test(idle_statelets_make_room),
		cmocka_unit_test(floods),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
