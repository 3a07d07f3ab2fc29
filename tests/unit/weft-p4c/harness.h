/* A node with one compiled function, and a made-up protocol that hosts it. */
#pragma once

#include "../../../cmd/weft-p4c/compile.h"
#include "../unit.h"
#include "engine/p4/host.h"
#include "engine/p4/value.h"
#include "node/change.h"

enum { FACES = 3, SENT_MAX = 16, PAYLOAD_MAX = 512 };

struct harness {
	struct driver driver;
	struct node *node;
	struct p4_binding *binding;
	struct p4_call call;
	struct face *faces[FACES]; /* a, b and c, which are also the next hops */
	struct cursor payload;
	const char *const *name; /* components, ending with NULL */
	struct error error;

	struct packet sent[SENT_MAX];
	size_t sent_count, injected;
	char last_injected[PAYLOAD_MAX];
	bool runs_on_injected;
	json_t *events;
};

static struct harness harness;

static inline void run(void);

static inline p4_value host_field(const struct p4_call *call UNUSED, enum p4_field field)
{
	p4_value count = 0;

	while (harness.name && harness.name[count])
		count++;
	return field == P4_FIELD_COMPONENT_COUNT ? count : field;
}

static inline uint32_t host_nexthop(const struct p4_call *call UNUSED, unsigned index)
{
	assert_in_range(index, 0, FACES - 1);
	return harness.faces[index]->id;
}

static inline struct cursor host_payload(const struct p4_call *call UNUSED)
{
	return harness.payload;
}

static inline bool host_component(const struct p4_call *call UNUSED, size_t *place,
				  struct cursor *value)
{
	const char *component = harness.name ? harness.name[*place] : NULL;

	if (component) {
		*value = (struct cursor){ (const uint8_t *)component, strlen(component) };
		++*place;
	}
	return component;
}

/* A made packet is "NAME=CONTENT". */
static inline bool host_build(const struct p4_call *call UNUSED, const struct p4_request *request,
			      struct writer *out)
{
	if (request->name)
		writer_bytes(out, request->name, strlen(request->name));
	writer_bytes(out, "=", 1);
	writer_bytes(out, request->content.at, request->content.left);
	return request->what != P4_PREFETCH;
}

static inline void host_inject(struct module *module, struct face *face, uint8_t *bytes,
			       size_t size)
{
	harness.injected++;
	snprintf(harness.last_injected, sizeof(harness.last_injected), "%.*s", (int)size,
		 (char *)bytes);
	if (face)
		engine_forward(module->engine, face, bytes, size);
	else if (harness.runs_on_injected)
		run();
}

static inline void transmit(struct driver *driver UNUSED, const struct packet *packets,
			    size_t count)
{
	for (size_t i = 0; i < count; i++)
		harness.sent[harness.sent_count++ % SENT_MAX] = packets[i];
}

static inline void hear(struct driver *driver UNUSED, const json_t *event)
{
	json_array_append_new(harness.events, json_deep_copy(event));
}

static inline json_t *parsed(const char *text)
{
	json_t *json = json_loads(text, 0, NULL);

	assert_non_null(json);
	return json;
}

#define HARNESS_FACES \
	"\"faces\": [{\"name\": \"a\", \"remote\": \"udp://192.0.2.1:1\"}," \
	"{\"name\": \"b\", \"remote\": \"udp://192.0.2.2:1\"}," \
	"{\"name\": \"c\", \"remote\": \"udp://192.0.2.3:1\", \"rate\": \"8kbps\"}]"

static inline int start(void **state UNUSED)
{
	json_t *config = parsed("{" HARNESS_FACES "}");

	harness = (struct harness){ .driver = { .transmit = transmit, .event = hear },
				    .events = json_array() };
	harness.node = node_create(&harness.driver, 1, SECOND);
	harness.node->engine->offline = true;
	if (!node_apply(harness.node, config, NULL, &harness.error))
		fail_msg("%s", harness.error.text);
	for (int i = 0; i < FACES; i++)
		harness.faces[i] = face_named(harness.node->engine, (char[]){ 'a' + i, 0 }, NULL);
	json_decref(config);
	return 0;
}

static inline int stop(void **state UNUSED)
{
	p4_unbind(harness.binding);
	node_destroy(harness.node);
	json_decref(harness.events);
	return 0;
}

#define HARNESS_TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)

static inline struct node_table table_named(const char *name)
{
	struct node_table at;

	assert_true(node_find_table(harness.node, name, &at, &harness.error));
	return at;
}

/* Takes the row. */
static inline bool put_row(const char *table, json_t *given)
{
	struct change change = { .node = harness.node };
	json_t *row = change_read_row(table_named(table), given, NULL, &harness.error);
	bool good = change_settle(
		&change, row && change_put(&change, table_named(table), row, &harness.error));

	change_free(&change);
	json_decref(given);
	json_decref(row);
	return good;
}

static inline json_t *code_of(const char *text, bool unoptimised)
{
	struct buf object = { 0 };
	json_t *code;

	compile("test.p4", text, &(struct compile_options){ .unoptimised = unoptimised }, &object);
	code = json_hex(object.data, object.size);
	buf_free(&object);
	return code;
}

/* Takes the code, and loads it as the function "f". */
static inline bool load_code(json_t *code, bool keep)
{
	return put_row("functions", json_pack("{sssosb}", "name", "f", "code", code, "keep", keep));
}

static inline bool bind_with(const char *parameters)
{
	json_t *row = json_pack("{ssss*}", "function", "f", "parameters", parameters);
	struct p4_binding *binding;
	bool good = p4_bind(harness.node->engine, row, &binding, &harness.error);

	if (good) {
		p4_unbind(harness.binding);
		harness.binding = binding;
	}
	json_decref(row);
	return good;
}

/* Runs the function on a packet of 100 bytes, and sends that wherever it says. */
static inline void run(void)
{
	static const struct p4_host host = { .field = host_field,
					     .nexthop = host_nexthop,
					     .payload = host_payload,
					     .next_component = host_component,
					     .build = host_build,
					     .inject = host_inject };
	static uint8_t packet[100] = "packet";
	struct engine *engine = harness.node->engine;
	struct p4_call *call = &harness.call;

	*call = (struct p4_call){
		&host, engine->modules[0], { packet, sizeof(packet) }, harness.faces[0]->id,
		FACES, P4_INTEREST
	};
	if (!p4_wants(harness.binding, P4_INTEREST))
		return;
	p4_run(harness.binding, call);
	for (int i = 0; call->verdict == P4_TO_NEXTHOPS && i < FACES; i++)
		if (call->nexthops >> i & 1)
			engine_forward(engine, harness.faces[i], packet, sizeof(packet));
	if (call->verdict == P4_TO_FACE)
		engine_forward(engine, call->face, packet, sizeof(packet));
	p4_finish(call);
	engine_flush(engine);
}

static inline void wait_for(uint64_t duration)
{
	engine_run_until(harness.node->engine, harness.node->engine->now + duration);
}

/* The payload as the last run left it. */
static inline struct cursor payload_after(uint8_t room[PAYLOAD_MAX])
{
	const struct p4_effects *effects = harness.call.effects;
	struct writer out = { room, PAYLOAD_MAX };

	if (!effects || !effects->replaces_payload)
		return harness.payload;
	writer_bytes(&out, effects->emitted.at, effects->emitted.left);
	writer_bytes(&out, harness.payload.at + effects->consumed,
		     harness.payload.left - effects->consumed);
	return (struct cursor){ room, out.size };
}

/* A control with those members and statements, as a whole program. */
#define CONTROL(members, statements) \
	"#include <endn.p4>\ncontrol C(in metadata_t meta) {" members " apply {" statements \
	"} }\n" \
	"Function(C()) main;"

static inline void use(const char *text)
{
	if (!load_code(code_of(text, false), false) || !bind_with(NULL))
		fail_msg("%s", harness.error.text);
}

/* A field of the row that a look-up gives, as it would be typed. Good until the next call. */
static inline const char *looked_up(const char *table, const char *key, const char *field)
{
	static char text[PAYLOAD_MAX];
	struct node_table at = table_named(table);
	struct buf spelled = { 0 };
	json_t *row;

	if (!table_lookup(at.table, at.module, key, &row, &harness.error))
		fail_msg("%s", harness.error.text);
	p4_spell(json_object_get(row, field), &spelled);
	snprintf(text, sizeof(text), "%s", buf_text(&spelled));
	buf_free(&spelled);
	json_decref(row);
	return text;
}

/* Programs report through a register named r. */
#define assert_cell(index, value) \
	assert_string_equal(looked_up("p4.registers", "f r " #index, "value"), value)

static inline uint64_t drops(const char *reason)
{
	size_t index = 0;

	while (strcmp(p4_protocol.drop_names[index], reason) != 0)
		index++;
	return engine_module(harness.node->engine, &p4_protocol)->drops[index];
}
