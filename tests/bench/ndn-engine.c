/*
 * ndn-engine ROUTES COUNT [P4]: Interest-Data exchanges through the engine alone, with names at
 * random from a file of routes. The cache is filled first, so each Data also evicts one. Prints
 * the nanoseconds that an exchange took; callgrind counts what happens inside measured().
 * With a P4 file, the routes have that function and a second next hop.
 */
#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "ndn/ndn.h"
#include "node/node.h"
#include "wire/ndn/uri.h"

#define WARM_UP 131072
#define IN_FLIGHT 8 /* bursts */
#define PACKET_ROOM 512
#define ROUTES_MAX 1000000

static const struct cli cli = { .name = "ndn-engine", .options = (struct cli_option[]){ { 0 } } };
static struct error error;
static struct cursor routes[ROUTES_MAX];
static size_t route_count;
static uint64_t spent;

struct burst {
	struct packet packets[BURST_MAX];
	uint8_t bytes[BURST_MAX * PACKET_ROOM];
};

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

static void note_route(UNUSED void *context, struct cursor prefix,
		       UNUSED const struct ndn_route *route)
{
	if (route_count < ROUTES_MAX && prefix.left < PACKET_ROOM / 2)
		routes[route_count++] =
			(struct cursor){ xmemdup(prefix.at, prefix.left), prefix.left };
}

static void add_function(json_t *config, const char *source)
{
	json_t *row = json_array_get(json_object_get(json_object_get(config, "ndn"), "fib"), 0);

	json_array_append_new(
		json_object_get(config, "faces"),
		json_pack("{ssss}", "name", "other", "remote", "udp://192.0.2.3:6363"));
	json_object_set_new(config, "functions",
			    json_pack("[{ssss}]", "name", "f", "source", source));
	json_object_update_new(row, json_pack("{ssss}", "nexthops", "up,other", "function", "f"));
}

static struct node *create_node(struct driver *driver, const char *path, const char *source)
{
	struct node *node = node_create(driver, 1, SECOND);
	json_t *config =
		json_pack("{s[{ssss}{ssss}] s{s[{ssss}]}}", "faces", "name", "down", "remote",
			  "udp://192.0.2.1:6363", "name", "up", "remote", "udp://192.0.2.2:6363",
			  "ndn", "fib", "prefixes_from", path, "nexthops", "up");
	struct names_walk walk = { 0 };

	if (source)
		add_function(config, source);
	node->engine->offline = node->engine->quiet = true;
	if (!node_apply(node, config, NULL, &error))
		cli_fail("%s", error.text);
	json_decref(config);
	ndn_fib_walk(ndn_fib_of(engine_module(node->engine, &ndn_protocol)), &walk, SIZE_MAX,
		     note_route, NULL);
	names_walk_end(&walk);
	return node;
}

static void make_bursts(struct engine *engine, struct burst *interests, struct burst *data)
{
	static const uint8_t content[100], signature[NDN_DIGEST_SIZE];
	static struct rng rng;
	static uint64_t segment;
	struct writer asks = WRITER(interests->bytes), answers = WRITER(data->bytes);
	struct face *down = face_named(engine, "down", NULL), *up = face_named(engine, "up", NULL);

	for (size_t i = 0; i < BURST_MAX; i++) {
		struct cursor route = routes[rng_below(&rng, route_count)];
		size_t ask = asks.size, answer = answers.size;
		uint8_t room[PACKET_ROOM];
		struct writer name = WRITER(room);

		writer_bytes(&name, route.at, route.left);
		tlv_write(&name, NDN_GENERIC, "video", 5);
		tlv_write_uint(&name, NDN_SEGMENT, segment++);
		ndn_interest_write(&asks, &(struct ndn_interest){ .name = tlv_written(&name),
								  .nonce = rng_next(&rng),
								  .has_nonce = true,
								  .lifetime = 2000,
								  .has_lifetime = true });
		ndn_data_write(
			&answers,
			&(struct ndn_data){ .name = tlv_written(&name),
					    .freshness = 10000,
					    .has_freshness = true,
					    .content = { content, sizeof(content) },
					    .signature_info = NDN_LITERAL("\x1b\x01\x00"),
					    .signature_value = { signature, sizeof(signature) } });
		interests->packets[i] =
			(struct packet){ asks.data + ask, down, down->peer, asks.size - ask };
		data->packets[i] = (struct packet){ answers.data + answer, up, up->peer,
						    answers.size - answer };
	}
}

static void step(struct engine *engine, struct burst *burst)
{
	engine_advance(engine, engine->now + 25 * MICROSECOND);
	engine_receive(engine, burst->packets, BURST_MAX);
}

static __attribute__((noinline, used)) void measured(struct engine *engine, struct burst *burst)
{
	uint64_t start = clock_read(CLOCK_MONOTONIC);

	step(engine, burst);
	spent += clock_read(CLOCK_MONOTONIC) - start;
}

static void exchange(struct engine *engine, uint64_t count,
		     void (*run)(struct engine *engine, struct burst *burst))
{
	static struct burst interests[IN_FLIGHT], data[IN_FLIGHT];

	for (uint64_t done = 0; done < count; done += IN_FLIGHT * BURST_MAX) {
		for (size_t i = 0; i < IN_FLIGHT; i++)
			make_bursts(engine, &interests[i], &data[i]);
		for (size_t i = 0; i < 2 * IN_FLIGHT; i++)
			run(engine, i < IN_FLIGHT ? &interests[i] : &data[i - IN_FLIGHT]);
	}
}

int main(int argc, char **argv)
{
	struct driver driver = { .transmit = discard };
	struct ndn_status status;
	struct node *node;
	uint64_t count;

	cli_next(&cli, argc, argv);
	if (argc != 3 && argc != 4)
		cli_usage("expected ROUTES, COUNT and perhaps a P4 file");
	count = cli_uint("COUNT", argv[2], 1, UINT32_MAX);
	node = create_node(&driver, argv[1], argv[3]);
	exchange(node->engine, WARM_UP, step);
	exchange(node->engine, count, measured);
	status = ndn_status(engine_module(node->engine, &ndn_protocol));
	if (status.out.interests != WARM_UP + count || status.out.data != WARM_UP + count)
		cli_fail("not all were exchanged; COUNT is a multiple of %d",
			 IN_FLIGHT * BURST_MAX);
	printf("%.0f\n", (double)spent / (double)count);
	node_destroy(node);
	return cli_finish(EXIT_SUCCESS);
}
