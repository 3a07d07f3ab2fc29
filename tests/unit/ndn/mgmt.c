/* NFD management through a whole node: packets in, packets out, in virtual time. */
#include "../unit.h"
#include "ndn/mgmt/manager.h"
#include "node/node.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/uri.h"

#define START (UINT64_C(1800000000) * SECOND)
#define NAMED(uri) name_of(uri, &(struct writer){ (uint8_t[512]){ 0 }, 512 })

static struct node *node;
static struct engine *engine;
static struct module *module;
static struct face *app, *far;
static struct ndn_packet reply;
static struct control_response response;
static unsigned replies;
static struct rng rng;

static void transmit(struct driver *driver UNUSED, const struct packet *packets, size_t count)
{
	static uint8_t room[NDN_PACKET_MAX];

	for (size_t i = 0; i < count; i++) {
		struct cursor wire = { packets[i].data, packets[i].size }, fields;
		struct lp_packet link;

		if (tlv_find(wire, NDN_LP_PACKET, &fields) && lp_parse(fields, &link) == NDN_OK)
			wire = link.fragment;
		if (!wire.left || wire.at[0] != NDN_DATA)
			continue;
		wire.at = memcpy(room, wire.at, wire.left);
		assert_int_equal(ndn_packet_parse(wire, &reply), NDN_OK);
		assert_int_equal(ndn_packet_verify(&reply, NULL), NDN_VERIFIED);
		replies++;
	}
}

static struct face *make_face(const char *remote)
{
	struct face_spec spec = { 0 };
	struct error error;

	assert_true(parse_uri(remote, "/", &spec.remote, &error));
	return face_create(engine, &spec, &error);
}

static int set_up(void **state UNUSED)
{
	static struct driver driver = { transmit };
	struct error error;

	node = node_create(&driver, 1, START);
	engine = node->engine;
	engine->offline = true;
	module = engine_module(engine, &ndn_protocol);
	assert_true(node_apply(node, NULL, "/", &error));
	app = make_face("unix:///app");
	far = make_face("udp://192.0.2.1:6363");
	return 0;
}

static int tear_down(void **state UNUSED)
{
	node_destroy(node);
	return 0;
}

static struct cursor name_of(const char *uri, struct writer *name)
{
	struct error error;

	assert_true(ndn_uri_parse(uri, name, &error));
	return tlv_written(name);
}

static void pass(uint64_t time)
{
	engine_run_until(engine, engine->now + time);
}

/* Returns whether Data came back. */
static bool deliver(struct face *face, struct writer *wire)
{
	replies = 0;
	engine_receive(engine, &(struct packet){ wire->data, face, .size = wire->size }, 1);
	pass(MILLISECOND);
	return replies;
}

static bool ask(struct face *face, struct cursor name)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer wire = WRITER(room);

	ndn_interest_write(&wire, &(struct ndn_interest){ name, .can_be_prefix = true,
							  .must_be_fresh = true, .has_nonce = true,
							  .nonce = rng_next(&rng) });
	return deliver(face, &wire);
}

static uint64_t status(void)
{
	assert_int_equal(replies, 1);
	assert_true(control_parse_response(reply.data.content, &response));
	return response.status;
}

static uint64_t send_signed(struct face *face, struct ndn_interest interest, uint64_t time,
			    const struct ndn_key *key)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer wire = WRITER(room);

	interest.has_nonce = true;
	interest.nonce = rng_next(&rng);
	assert_true(ndn_interest_sign(&wire, &interest,
				      (struct ndn_signature_info){ .time = time, .has_time = true },
				      key));
	deliver(face, &wire);
	return status();
}

static uint64_t now_ms(void)
{
	return engine_wall(engine) / MILLISECOND;
}

static uint64_t command(const char *part, const char *verb, struct control_parameters parameters)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	control_write_name(&name, CONTROL_LOCAL_PREFIX, part, verb, &parameters);
	return send_signed(app, (struct ndn_interest){ tlv_written(&name) }, now_ms(), NULL);
}

static struct control_parameters with(struct control_parameters parameters,
				      enum control_field field, uint64_t number)
{
	control_set(&parameters, field, number);
	return parameters;
}

static struct control_parameters route(struct cursor prefix, const struct face *face)
{
	struct control_parameters parameters = { 0 };

	control_set_bytes(&parameters, CONTROL_NAME, prefix);
	return face ? with(parameters, CONTROL_FACE, face->id) : parameters;
}

static size_t hops(struct cursor prefix)
{
	const struct ndn_route *found = ndn_fib_get(ndn_fib_of(module), prefix);

	return found ? found->count : 0;
}

TEST(a_response_has_exactly_the_fields_that_ndn_cxx_expects)
{
	unsigned key = CONTROL_BIT(NAME) | CONTROL_BIT(FACE);

	assert_int_equal(command("rib", "register", route(NAMED("/a"), NULL)), 200);
	assert_int_equal(response.body.has,
			 key | CONTROL_BIT(ORIGIN) | CONTROL_BIT(COST) | CONTROL_BIT(FLAGS));
	assert_int_equal(response.body.number[CONTROL_FACE], app->id);
	assert_int_equal(response.body.number[CONTROL_FLAGS], RIB_CHILD_INHERIT);
	assert_int_equal(command("rib", "unregister", route(NAMED("/a"), NULL)), 200);
	assert_int_equal(response.body.has, key | CONTROL_BIT(ORIGIN));
	assert_int_equal(command("fib", "add-nexthop", route(NAMED("/a"), far)), 200);
	assert_int_equal(response.body.has, key | CONTROL_BIT(COST));
	assert_int_equal(command("fib", "remove-nexthop", route(NAMED("/a"), NULL)), 200);
	assert_int_equal(response.body.has, key);
}

TEST(next_hops_of_the_fib_commands_and_of_the_rib_leave_each_other_alone)
{
	command("fib", "add-nexthop", route(NAMED("/a"), far));
	command("rib", "register", route(NAMED("/a"), app));
	assert_int_equal(hops(NAMED("/a")), 2);
	command("rib", "unregister", route(NAMED("/a"), app));
	assert_int_equal(hops(NAMED("/a")), 1);
	assert_int_equal(table_count(&ndn_rib_table, module), 0);
	command("fib", "remove-nexthop", route(NAMED("/a"), far));
	assert_int_equal(hops(NAMED("/a")), 0);
}

TEST(bad_commands_get_the_status_that_nfd_gives)
{
	struct control_parameters none = { 0 }, a = route(NAMED("/a"), NULL), uri = { 0 };

	assert_int_equal(command("rib", "register", none), 400);
	assert_int_equal(command("rib", "register", with(a, CONTROL_MTU, 1)), 400);
	assert_int_equal(command("rib", "register",
				 route(NAMED("/0/1/2/3/4/5/6/7/8/9/0/1/2/3/4/5/6/7/8/9/0/1/2/3/4/5/"
					     "6/7/8/9/0/1/2"),
				       NULL)),
			 414);
	assert_int_equal(command("fib", "add-nexthop", with(a, CONTROL_FACE, 9999)), 410);
	assert_int_equal(command("faces", "update", with(none, CONTROL_FACE, 9999)), 404);
	assert_int_equal(command("faces", "update", with(none, CONTROL_FLAGS, 1)), 400);
	assert_int_equal(command("faces", "destroy", with(none, CONTROL_FACE, 9999)), 200);
	assert_int_equal(command("strategy-choice", "unset", route(NAMED("/"), NULL)), 400);
	none = with(with(none, CONTROL_FLAGS, NFD_LOCAL_FIELDS), CONTROL_MASK, NFD_LOCAL_FIELDS);
	assert_int_equal(command("faces", "update", none), 200);
	assert_true(ndn_link_options(module, app).local_fields);
	assert_int_equal(command("faces", "update", with(none, CONTROL_FACE, far->id)), 409);
	control_set_bytes(&uri, CONTROL_URI, NDN_LITERAL("unix:///etc/passwd"));
	assert_int_equal(command("faces", "create", uri), 406);
	control_set_bytes(&uri, CONTROL_URI, NDN_LITERAL("udp4://192.0.2.1:6363"));
	assert_int_equal(command("faces", "create", uri), 409);
	assert_int_equal(response.body.number[CONTROL_FACE], far->id);
}

TEST(a_route_expires_unless_it_is_renewed)
{
	struct control_parameters brief = with(route(NAMED("/a"), far), CONTROL_EXPIRATION, 1000);

	command("rib", "register", brief);
	pass(900 * MILLISECOND);
	command("rib", "register", brief);
	pass(900 * MILLISECOND);
	assert_int_equal(hops(NAMED("/a")), 1);
	pass(200 * MILLISECOND);
	assert_int_equal(hops(NAMED("/a")), 0);
	command("rib", "register", with(brief, CONTROL_EXPIRATION, UINT64_MAX));
	pass(HOUR);
	assert_int_equal(hops(NAMED("/a")), 1);
}

/* The model: a binary tree of prefixes, node 1 being the root and 2n and 2n + 1 the children of n.
 */
enum { NODES = 1024, FACES = 3, ORIGINS = 2 };

static struct modelled {
	bool present;
	uint64_t cost, flags;
} model[NODES][FACES][ORIGINS];

static struct cursor node_name(unsigned number, struct writer *name)
{
	for (int bit = 30 - __builtin_clz(number); bit >= 0; bit--)
		tlv_write(name, NDN_GENERIC, number >> bit & 1 ? "1" : "0", 1);
	return tlv_written(name);
}

static uint64_t modelled_cost(unsigned number, unsigned face)
{
	uint64_t cost = NEVER;
	bool exists = false, captures = false;

	for (unsigned at = number; at && cost == NEVER && !captures; at /= 2) {
		for (unsigned i = 0; i < FACES * ORIGINS; i++) {
			const struct modelled *own = &model[at][i / ORIGINS][i % ORIGINS];

			exists |= own->present;
			captures |= own->present && own->flags & RIB_CAPTURE;
			if (own->present && i / ORIGINS == face &&
			    (at == number || own->flags & RIB_CHILD_INHERIT))
				cost = MIN(cost, own->cost);
		}
		if (!exists)
			break;
	}
	return cost;
}

static void assert_fib_is_modelled(struct face *const *faces)
{
	for (unsigned number = 1; number < NODES; number++) {
		uint8_t room[64];
		const struct ndn_route *found =
			ndn_fib_get(ndn_fib_of(module), node_name(number, &WRITER(room)));

		for (unsigned face = 0; face < FACES; face++) {
			uint64_t cost = NEVER;

			for (size_t i = 0; found && i < found->count; i++)
				if (found->nexthops[i].face == faces[face]->id)
					cost = found->nexthops[i].cost;
			assert_int_equal(cost, modelled_cost(number, face));
		}
	}
}

/* Changes come with no time between them, so that sweeps overlap. */
TEST(the_fib_follows_a_model_of_inheritance)
{
	struct face *faces[FACES] = { make_face("unix:///0"), make_face("unix:///1"),
				      make_face("unix:///2") };
	struct rib *rib = &manager_of(module)->rib;
	struct error error;

	for (unsigned step = 1; step <= 30000; step++) {
		unsigned number = 1 + rng_below(&rng, step % 8 ? NODES - 1 : 7);
		unsigned face = rng_below(&rng, FACES), origin = rng_below(&rng, ORIGINS);
		struct modelled *own = &model[number][face][origin];
		uint8_t room[64];
		struct cursor prefix = node_name(number, &WRITER(room));

		*own = (struct modelled){ rng_below(&rng, 3) == 0, rng_below(&rng, 4),
					  rng_below(&rng, 2) |
						  (rng_below(&rng, 12) ? 0 : RIB_CAPTURE) };
		if (own->present)
			assert_true(rib_add(rib, prefix,
					    &(struct rib_route){ faces[face]->id, origin, own->cost,
								 own->flags, NEVER },
					    &error));
		else
			rib_remove(rib, rib_find(rib, prefix, faces[face]->id, origin));
		if (step % 5000 == 0) {
			face_destroy(faces[face]);
			faces[face] = make_face("unix:///again");
			for (number = 1; number < NODES; number++)
				memset(model[number][face], 0, sizeof(model[number][face]));
		}
		if (step % 500 == 0) {
			pass(SECOND);
			assert_fib_is_modelled(faces);
		}
	}
}

static bool ask_segment(struct cursor versioned, uint64_t number)
{
	uint8_t room[128];
	struct writer name = WRITER(room);

	writer_bytes(&name, versioned.at, versioned.left);
	tlv_write_uint(&name, NDN_SEGMENT, number);
	return ask(app, tlv_written(&name));
}

TEST(a_long_dataset_is_whole_but_only_its_latest_part_is_kept)
{
	struct buf all = { 0 };
	uint8_t room[2048] = { 0 }, kept[128];
	struct cursor versioned, records;
	struct error error;
	size_t count = 0;

	for (unsigned i = 0; i < 10000; i++) {
		struct writer name = { room + 1024, 1024 };

		tlv_write_uint(&name, NDN_SEQUENCE, i);
		tlv_write(&name, NDN_GENERIC, room, 900);
		rib_add(&manager_of(module)->rib, tlv_written(&name),
			&(struct rib_route){ far->id, .expires = NEVER }, &error);
	}
	assert_true(ask(app, NAMED("/localhost/nfd/rib/list")));
	versioned = ndn_name_prefix(reply.name, -1);
	versioned.at = memcpy(kept, versioned.at, versioned.left);
	assert_false(ask_segment(versioned, 5000));
	for (uint64_t number = 0; !number || !reply.data.final_block.at; number++) {
		assert_true(ask_segment(versioned, number));
		buf_add(&all, reply.data.content.at, reply.data.content.left);
	}
	records = (struct cursor){ (uint8_t *)all.data, all.size };
	for (struct tlv record; tlv_next(&records, &record);)
		count++;
	assert_int_equal(records.left, 0);
	assert_int_equal(count, 10000);
	assert_true(ask_segment(versioned, 1000));
	assert_false(ask_segment(versioned, 1));
	pass(MINUTE);
	assert_false(ask_segment(versioned, 1001));
	buf_free(&all);
}

TEST(an_empty_dataset_is_one_empty_segment_and_is_never_stale)
{
	assert_true(ask(app, NAMED("/localhost/nfd/rib/list")));
	assert_int_equal(reply.data.content.left, 0);
	assert_true(cursor_equal(reply.data.final_block, NAMED("/seg=0")));
	command("rib", "register", route(NAMED("/a"), NULL));
	assert_true(ask(app, NAMED("/localhost/nfd/rib/list")));
	assert_int_not_equal(reply.data.content.left, 0);
	assert_true(ask(app, NAMED("/localhost/nfd/faces/query/junk")));
	assert_int_equal(reply.data.content_type, NDN_CONTENT_NACK);
}

static void assert_event(const char *uri, uint8_t kind)
{
	assert_int_equal(replies, 1);
	assert_true(cursor_equal(reply.name, NAMED(uri)));
	assert_int_equal(reply.data.content.at[0], 192);
	assert_memory_equal(reply.data.content.at + 2, ((uint8_t[]){ 193, 1, kind }), 3);
}

TEST(a_subscriber_misses_no_face_event)
{
	struct face *face;

	assert_false(ask(app, NAMED("/localhost/nfd/faces/events")));
	face = make_face("udp://192.0.2.9:6363");
	face_set_up(face, false);
	face_set_up(face, true);
	pass(MILLISECOND);
	assert_event("/localhost/nfd/faces/events/seq=0", 1);
	ask(app, NAMED("/localhost/nfd/faces/events/seq=1"));
	assert_event("/localhost/nfd/faces/events/seq=1", 4);
	ask(app, NAMED("/localhost/nfd/faces/events/seq=2"));
	assert_event("/localhost/nfd/faces/events/seq=2", 3);
	assert_false(ask(app, NAMED("/localhost/nfd/faces/events/seq=3")));
	face_destroy(face);
	pass(MILLISECOND);
	assert_event("/localhost/nfd/faces/events/seq=3", 2);
}

static uint64_t send_older(struct face *face, struct cursor unsigned_name, uint64_t time,
			   const struct ndn_key *key)
{
	uint8_t room[512], signature[NDN_SIGNATURE_MAX];
	struct writer name = WRITER(room);
	size_t size;

	writer_bytes(&name, unsigned_name.at, unsigned_name.left);
	tlv_write_uint(&name, NDN_GENERIC, time);
	tlv_write_uint(&name, NDN_GENERIC, rng_next(&rng));
	tlv_write(&name, NDN_GENERIC,
		  (uint8_t[]){ NDN_SIGNATURE_INFO, 3, NDN_SIGNATURE_TYPE, 1, key->type }, 5);
	size = ndn_key_sign(key, tlv_written(&name), signature);
	tlv_write_header(&name, NDN_GENERIC, 2 + size);
	tlv_write(&name, NDN_SIGNATURE_VALUE, signature, size);
	ask(face, tlv_written(&name));
	return status();
}

TEST(from_afar_a_command_must_be_trusted_recent_and_new)
{
	struct control_parameters parameters = route(NAMED("/a"), NULL);
	uint8_t room[256], other_room[256];
	struct writer name = WRITER(room), other = WRITER(other_room);
	struct ndn_key *stranger = NULL, **trusted = &manager_of(module)->trust.keys;
	struct ndn_interest interest;
	uint64_t now = now_ms();
	struct error error;

	control_write_name(&name, CONTROL_REMOTE_PREFIX, "rib", "register", &parameters);
	interest = (struct ndn_interest){ tlv_written(&name) };
	assert_true(ndn_keys_add(&stranger, "hmac:01", &error));
	assert_int_equal(send_signed(far, interest, now, stranger), 403);
	assert_true(ndn_keys_add(trusted, "hmac:02", &error));
	assert_int_equal(send_signed(far, interest, now + 1, stranger), 403);
	assert_int_equal(send_signed(far, interest, now, NULL), 403);
	assert_int_equal(send_signed(far, interest, now - 130000, *trusted), 403);
	assert_int_equal(send_signed(far, interest, now + 130000, *trusted), 403);
	assert_int_equal(send_older(far, interest.name, now, stranger), 403);
	ask(far, interest.name);
	assert_int_equal(status(), 403);
	assert_int_equal(hops(NAMED("/a")), 0);

	assert_int_equal(send_signed(far, interest, now, *trusted), 200);
	assert_int_equal(hops(NAMED("/a")), 1);
	assert_int_equal(send_signed(far, interest, now, *trusted), 403);
	assert_int_equal(send_older(far, interest.name, now, *trusted), 403);
	assert_int_equal(send_older(far, interest.name, now + 1, *trusted), 200);

	control_write_name(&other, CONTROL_REMOTE_PREFIX, "fib", "add-nexthop", &parameters);
	assert_int_equal(
		send_signed(far, (struct ndn_interest){ tlv_written(&other) }, now + 2, *trusted),
		403);
	assert_false(ask(far, NAMED("/localhost/nfd/status/general")));
	ndn_keys_free(stranger);
}

static uint64_t announce(const char *not_after)
{
	uint8_t content_room[128], room[512];
	struct writer content = WRITER(content_room), data = WRITER(room);
	size_t opened;

	tlv_write_uint(&content, NFD_EXPIRATION, 3600000);
	opened = tlv_open(&content, NDN_VALIDITY);
	tlv_write(&content, NDN_NOT_BEFORE, "20200101T000000", 15);
	tlv_write(&content, NDN_NOT_AFTER, not_after, strlen(not_after));
	tlv_close(&content, opened);
	ndn_data_sign(&data,
		      &(struct ndn_data){
			      NAMED("/a/32=PA/v=1/seg=0"), .content = tlv_written(&content),
			      .content_type = NDN_CONTENT_ANNOUNCEMENT, .has_content_type = true },
		      NULL);
	return send_signed(app,
			   (struct ndn_interest){ NAMED("/localhost/nfd/rib/announce"),
						  .parameters = tlv_written(&data) },
			   now_ms(), NULL);
}

/* START is 2027-01-15 08:00:00. */
TEST(an_announcement_lasts_no_longer_than_it_is_valid)
{
	assert_int_equal(announce("soon"), 400);
	assert_int_equal(announce("20270115T075900"), 403);
	assert_int_equal(announce("20270115T080100"), 200);
	assert_in_range(response.body.number[CONTROL_EXPIRATION], 59000, 60000);
	assert_int_equal(hops(NAMED("/a")), 1);
	pass(MINUTE);
	assert_int_equal(hops(NAMED("/a")), 0);
}

TEST(any_parameters_get_an_answer)
{
	static const char *const verbs[][2] = {
		{ "rib", "register" },	      { "rib", "unregister" },
		{ "faces", "create" },	      { "faces", "update" },
		{ "fib", "add-nexthop" },     { "fib", "remove-nexthop" },
		{ "cs", "config" },	      { "cs", "erase" },
		{ "strategy-choice", "set" }, { "strategy-choice", "unset" },
	};
	static const char *const uris[] = { "udp4://192.0.2.7:1",
					    "ether://[01:00:5e:00:17:aa]",
					    "dev://x",
					    "tcp6://[::1]:1",
					    "udp://224.0.0.1:1",
					    "://",
					    "" };
	static const uint64_t numbers[] = {
		0, 1, 2, 3, 254, 255, 257, 1400, UINT32_MAX, UINT64_MAX
	};
	unsigned accepted = 0;

	for (unsigned step = 0; step < 20000; step++) {
		const char *const *verb = verbs[rng_below(&rng, COUNT_OF(verbs))];
		struct control_parameters parameters = { 0 };

		for (unsigned fields = 1 + rng_below(&rng, 3); fields; fields--) {
			enum control_field field =
				rng_below(&rng, fields == 1 ? 3 : CONTROL_FIELDS);
			const char *uri = uris[rng_below(&rng, COUNT_OF(uris))];

			control_set(&parameters, field,
				    numbers[rng_below(&rng, COUNT_OF(numbers))]);
			parameters.bytes[field] =
				field == CONTROL_NAME || field == CONTROL_STRATEGY
					? ndn_name_prefix(ndn_strategy_name(NDN_RANDOM),
							  (ptrdiff_t)rng_below(&rng, 6))
					: (struct cursor){ (const uint8_t *)uri, strlen(uri) };
		}
		accepted += command(verb[0], verb[1], parameters) == 200;
	}
	assert_in_range(accepted, 1000, 19000);
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
	const struct CMUnitTest tests[] = {
		CASE(a_response_has_exactly_the_fields_that_ndn_cxx_expects),
		CASE(next_hops_of_the_fib_commands_and_of_the_rib_leave_each_other_alone),
		CASE(bad_commands_get_the_status_that_nfd_gives),
		CASE(a_route_expires_unless_it_is_renewed),
		CASE(the_fib_follows_a_model_of_inheritance),
		CASE(a_long_dataset_is_whole_but_only_its_latest_part_is_kept),
		CASE(an_empty_dataset_is_one_empty_segment_and_is_never_stale),
		CASE(a_subscriber_misses_no_face_event),
		CASE(from_afar_a_command_must_be_trusted_recent_and_new),
		CASE(an_announcement_lasts_no_longer_than_it_is_valid),
		CASE(any_parameters_get_an_answer),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
