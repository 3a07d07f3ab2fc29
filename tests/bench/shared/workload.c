#include "workload.h"

#include <stdio.h>

#include "base/cli.h"
#include "base/clock.h"
#include "ip/header.h"
#include "ndn/ndn.h"
#include "wire/ndn/uri.h"

#define IP_PACKET_SIZE 128
#define NAME_ROOM (BATCH_PACKET_ROOM / 2)
#define PEERS 1000

static struct error error;

static void check(bool good)
{
	if (!good)
		cli_fail("%s", error.text);
}

static void configure(struct workload *workload, json_t *config)
{
	check(node_apply(workload->node, config, NULL, &error));
	json_decref(config);
}

static struct face *face_of(const struct workload *workload, const char *name)
{
	struct face *face = face_named(workload->node->engine, name, &error);

	check(face);
	return face;
}

/* Row by row, since a million of them in one configuration would take gigabytes. */
static void add_routes(struct workload *workload, const char *table,
		       json_t *(*make_row)(const struct workload *workload, uint64_t number))
{
	struct node_table found;

	check(node_find_table(workload->node, table, &found, &error));
	for (uint64_t i = 0; i < workload->options.routes; i++) {
		json_t *given = make_row(workload, i);
		json_t *row = schema_read(found.table->fields, given, NULL, &error);

		check(row && table_put(found.table, found.module, row, &error));
		json_decref(given);
		json_decref(row);
	}
}

static struct writer room_in(struct batch *batch)
{
	return (struct writer){ .data = batch->bytes + batch->used, .capacity = BATCH_PACKET_ROOM };
}

static void add_packet(struct batch *batch, size_t index, struct face *face, size_t size)
{
	batch->packets[index] =
		(struct packet){ batch->bytes + batch->used, face, face->peer, size };
	batch->used += size;
}

static uint64_t choose_route(struct workload *workload)
{
	if (workload->visited < workload->options.routes)
		return workload->visited++;
	return rng_below(&workload->rng, workload->options.routes);
}

/* Routes follow from their numbers, so that choosing one does not disturb the caches. */
static void write_route_name(struct writer *name, uint64_t number)
{
	static const char zones[][4] = { "com", "net", "org", "edu" };
	struct rng rng = { number };

	tlv_write(name, NDN_GENERIC, zones[rng_below(&rng, COUNT_OF(zones))], 3);
	for (uint64_t labels = 1 + rng_below(&rng, 2); labels; labels--) {
		size_t size = 6 + rng_below(&rng, 7);
		uint64_t letters = rng_next(&rng);
		char label[12];

		for (size_t i = 0; i < size; i++, letters /= 26)
			label[i] = (char)('a' + letters % 26);
		tlv_write(name, NDN_GENERIC, label, size);
	}
}

static json_t *make_fib_row(const struct workload *workload UNUSED, uint64_t number)
{
	uint8_t room[NAME_ROOM];
	struct writer name = WRITER(room);
	char text[NAME_ROOM], *end = text;
	struct cursor labels;

	write_route_name(&name, number);
	labels = tlv_written(&name);
	for (struct tlv label; tlv_next(&labels, &label);)
		end += sprintf(end, "/%.*s", (int)label.value.left, label.value.at);
	return json_pack("{ssss}", "prefix", text, "nexthops", "up");
}

static void write_name(struct workload *workload, struct writer *name)
{
	const struct samples *names = &workload->samples;

	if (names->count) {
		struct cursor route = names->packets[rng_below(&workload->rng, names->count)];

		writer_bytes(name, route.at, route.left);
	} else {
		write_route_name(name, choose_route(workload));
	}
	tlv_write(name, NDN_GENERIC, "video", 5);
	tlv_write_uint(name, NDN_SEGMENT, workload->sequence++);
}

static void fill_ndn(struct workload *workload, struct batch *batch)
{
	static const uint8_t content[100], signature[NDN_DIGEST_SIZE];
	uint8_t rooms[BATCH_PACKETS / 2][NAME_ROOM];
	struct cursor names[BATCH_PACKETS / 2];

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		struct writer name = WRITER(rooms[i]), out = room_in(batch);

		write_name(workload, &name);
		names[i] = tlv_written(&name);
		ndn_interest_write(&out, &(struct ndn_interest){ .name = names[i],
								 .nonce = rng_next(&workload->rng),
								 .has_nonce = true,
								 .lifetime = 2000,
								 .has_lifetime = true });
		add_packet(batch, i, workload->near, out.size);
	}
	for (size_t i = 0; i < COUNT_OF(names); i++) {
		struct writer out = room_in(batch);

		ndn_data_write(&out, &(struct ndn_data){
					     .name = names[i],
					     .freshness = 10000,
					     .has_freshness = true,
					     .content = { content, sizeof(content) },
					     .signature_info = NDN_LITERAL("\x1b\x01\x00"),
					     .signature_value = { signature, sizeof(signature) } });
		add_packet(batch, COUNT_OF(names) + i, workload->far, out.size);
	}
}

static void note_route(void *context, struct cursor prefix, UNUSED const struct ndn_route *route)
{
	struct samples *names = context;

	if (prefix.left < NAME_ROOM - 32)
		names->packets[names->count++] =
			(struct cursor){ xmemdup(prefix.at, prefix.left), prefix.left };
}

static void load_names(struct workload *workload, json_t *config)
{
	const struct workload_options *options = &workload->options;
	json_t *row = json_pack("{ssss}", "prefixes_from", options->names, "nexthops", "up");
	struct names_walk walk = { 0 };
	struct node_table fib;

	json_object_set_new(config, "ndn", json_pack("{s[o]}", "fib", row));
	if (options->function) {
		json_object_set_new(
			config, "functions",
			json_pack("[{ssss}]", "name", "f", "source", options->function));
		json_object_update_new(
			row, json_pack("{ssss}", "nexthops", "up,other", "function", "f"));
	}
	configure(workload, config);
	check(node_find_table(workload->node, "ndn.fib", &fib, &error));
	workload->samples.packets =
		xcalloc(table_count(fib.table, fib.module) + 16, sizeof(struct cursor));
	ndn_fib_walk(ndn_fib_of(fib.module), &walk, SIZE_MAX, note_route, &workload->samples);
	names_walk_end(&walk);
}

static void start_ndn(struct workload *workload)
{
	json_t *config =
		json_pack("{s[{ssss}{ssss}{ssss}]}", "faces", "name", "down", "remote",
			  "udp://192.0.2.1:6363", "name", "up", "remote", "udp://192.0.2.2:6363",
			  "name", "other", "remote", "udp://192.0.2.3:6363");

	if (workload->options.names) {
		load_names(workload, config);
	} else {
		configure(workload, config);
		add_routes(workload, "ndn.fib", make_fib_row);
	}
	workload->near = face_of(workload, "down");
	workload->far = face_of(workload, "up");
	workload->fill = fill_ndn;
}

/* Spread over the address space, each in a /22 or a /48 of its own. */
static struct addr destination_of(const struct workload *workload, uint64_t number)
{
	uint32_t place = (11 << 14) + number * 7919 % (100 << 14);
	bool six = workload->options.six;
	struct addr addr = { { 0x20, 0x01 }, six ? FAMILY_IPV6 : FAMILY_IPV4 };

	store_be32(addr.bytes + (six ? 2 : 0), six ? place : place << 10 | number * 613 % 1024);
	return addr;
}

static json_t *prefix_of(const struct workload *workload, uint64_t number, struct rng *rng)
{
	struct addr addr = destination_of(workload, number);
	struct prefix prefix = prefix_make(&addr, workload->options.six ? 48 + rng_below(rng, 17)
									: 22 + rng_below(rng, 11));

	return json_prefix(&prefix);
}

static json_t *make_route(const struct workload *workload, uint64_t number)
{
	struct rng rng = { number };

	return json_pack("{soss}", "prefix", prefix_of(workload, number, &rng), "face", "core");
}

static json_t *make_mapping(const struct workload *workload, uint64_t number)
{
	struct rng rng = { number };
	json_t *eid = prefix_of(workload, number, &rng), *rlocs = json_array();

	for (unsigned i = 0, peer = rng_below(&rng, PEERS); i < workload->options.locators;
	     i++, peer++)
		json_array_append_new(rlocs,
				      json_sprintf("198.18.%u.%u", peer / 250, peer % 250 + 1));
	return json_pack("{soso}", "eid", eid, "rlocs", rlocs);
}

static void fill_ip(struct workload *workload, struct batch *batch)
{
	bool six = workload->options.six;
	struct addr source;

	parse_ip(six ? "fd01::1" : "10.1.0.1", &source, &error);
	for (size_t i = 0; i < BATCH_PACKETS; i++) {
		struct addr destination = destination_of(workload, choose_route(workload));
		uint8_t *ip = room_in(batch).data;
		size_t header =
			ip_write_header(ip, &source, &destination, PROTOCOL_UDP, DEFAULT_TTL,
					IP_PACKET_SIZE - (six ? IPV6_HEADER : IPV4_HEADER));

		store_be32(ip + header, rng_next(&workload->rng));
		add_packet(batch, i, workload->near, IP_PACKET_SIZE);
	}
}

static void start_ip(struct workload *workload, bool lisp)
{
	const char *site = workload->options.six ? "fd01::/64" : "10.1.0.0/24";
	json_t *config = json_pack("{s[{ssss}{ssss}]s{s[{ssss}]}}", "faces", "name", "site",
				   "local", "tun://site", "name", "core", "local", "tun://core",
				   "ip", "routes", "prefix", site, "face", "site");

	if (lisp)
		json_object_set_new(
			config, "lisp",
			json_pack("{s[s]s[s]}", "rlocs", "192.0.2.11", "database", site));
	configure(workload, config);
	add_routes(workload, lisp ? "lisp.map_cache" : "ip.routes",
		   lisp ? make_mapping : make_route);
	workload->near = face_of(workload, "site");
	workload->fill = fill_ip;
}

static void fill_from_capture(struct workload *workload, struct batch *batch)
{
	for (size_t i = 0; i < BATCH_PACKETS; i++) {
		struct cursor sample = samples_next(&workload->samples);
		struct writer out = room_in(batch);

		writer_bytes(&out, sample.at, sample.left);
		add_packet(batch, i, workload->near, out.size);
	}
}

static void start_from_file(struct workload *workload)
{
	static struct samples samples; /* for a second node too */

	if (!workload->options.face)
		cli_usage("a configuration needs --face");
	check(node_load(workload->node, workload->options.kind, &error));
	workload->near = face_of(workload, workload->options.face);
	if (!samples.count)
		samples = samples_read(face_scheme(workload->near) == SCHEME_TUN ? SAMPLE_IP
										 : SAMPLE_PAYLOAD);
	workload->samples = samples;
	workload->fill = fill_from_capture;
}

struct workload *workload_create(const struct workload_options *options, struct driver *driver)
{
	struct workload *workload = xcalloc(1, sizeof(*workload));

	workload->options = *options;
	workload->node = node_create(driver, 1, clock_read(CLOCK_REALTIME));
	workload->node->default_workers = options->workers;
	workload->node->engine->offline = workload->node->engine->quiet = true;
	if (strcmp(options->kind, "ndn") == 0)
		start_ndn(workload);
	else if (strcmp(options->kind, "lisp") == 0 || strcmp(options->kind, "ip") == 0)
		start_ip(workload, *options->kind == 'l');
	else
		start_from_file(workload);
	return workload;
}

void workload_fill(struct workload *workload, struct batch *batch)
{
	batch->used = 0;
	workload->fill(workload, batch);
}
