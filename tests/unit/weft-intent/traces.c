/*
 * Each generated function against its machine, on seeded random traces. The function is compiled by
 * weft-p4c and run by the engine; the machine is interpreted here, on unbounded numbers and with
 * the variables that only its proof needs. Every invariant is checked after every event.
 */
#include <unistd.h>

#include "../../../cmd/weft-intent/document.h"
#include "../../../cmd/weft-intent/machine.h"
#include "../weft-p4c/harness.h"
#include "base/file.h"
#include "base/share.h"

enum { PACKETS = 600, VARIABLES_MAX = 64, CELLS = 1024, ACTIONS_MAX = 16 };
enum { APPLICATION, DETOUR, SLOW_LINK }; /* the harness's faces */

/* What became of a packet. */
struct outcome {
	bool dropped, detoured, renamed;
	unsigned hint, priority, notices, ahead;
	uint64_t keep;
};

static struct {
	struct library library;
	struct world world;
	struct rng rng;
	const struct machine *machine;
	const char *code;
	struct store {
		const char *symbol;
		integer cells[CELLS];
	} stores[VARIABLES_MAX];
	size_t store_count;

	const char *name;
	uint64_t rtt;
	unsigned first_hop, ahead;
	struct outcome expected;
	bool has_acted;
} trace;

static integer *cells(const char *symbol)
{
	struct store *store = trace.stores;

	while (store < trace.stores + trace.store_count && strcmp(store->symbol, symbol) != 0)
		store++;
	if (store == trace.stores + trace.store_count) {
		assert_true(trace.store_count++ < VARIABLES_MAX);
		*store = (struct store){ symbol };
	}
	return store->cells;
}

static integer evaluate(const struct term *term);

static integer divisor(const struct term *term)
{
	integer value = evaluate(term);

	assert_true(value > 0);
	return MAX(value, 1);
}

static integer evaluate(const struct term *term)
{
	const char *const *names = trace.world.namespaces;
	integer a = term->a ? evaluate(term->a) : 0;

	switch (term->op) {
	case OP_NUMBER:
		return term->number;
	case OP_NAME:
	case OP_APPLY:
		assert_in_range(a, 0, CELLS - 1);
		return cells(term->variable->symbol)[a];
	case OP_IF:
		return evaluate(a ? term->b : term->c);
	case OP_NOT:
		return !a;
	case OP_AND:
		return a && evaluate(term->b);
	case OP_OR:
		return a || evaluate(term->b);
	case OP_IMPLIES:
		return !a || evaluate(term->b);
	case OP_EQUAL:
		return a == evaluate(term->b);
	case OP_LESS:
		return a < evaluate(term->b);
	case OP_AT_MOST:
		return a <= evaluate(term->b);
	case OP_ADD:
		return a + evaluate(term->b);
	case OP_SUBTRACT:
		return a - evaluate(term->b);
	case OP_MULTIPLY:
		return a * evaluate(term->b);
	case OP_DIVIDE:
		return a / divisor(term->b);
	case OP_MODULO:
		return a % divisor(term->b);
	case OP_UNDER:
		return network_prefix_covers(names[term->b->number], names[a]);
	case OP_MOVED:
		return network_prefix_covers(names[term->b->number], names[a]) ? term->c->number
									       : a;
	default:
		assert_true(term->op == OP_DEFINED && a);
		return evaluate(term->b);
	}
}

static void observe(const char *name, integer value)
{
	struct outcome *outcome = &trace.expected;

	if (!strcmp(name, "ipktDestination"))
		outcome->dropped = !(outcome->hint = value);
	else if (!strcmp(name, "ipktDropped"))
		outcome->dropped = value;
	else if (!strcmp(name, "ipktDetour"))
		outcome->detoured = value;
	else if (!strcmp(name + 1, "pktPriority"))
		outcome->priority = value;
	else if (!strcmp(name, "dpktKeep"))
		outcome->keep = value;
	else if (!strcmp(name, "ipktAhead"))
		outcome->ahead += value;
	outcome->notices += !strcmp(name, "ipktNotice");
	outcome->renamed |= !strcmp(name + 1, "pktName");
}

static void fire(const struct event *event)
{
	integer values[ACTIONS_MAX], indices[ACTIONS_MAX];
	size_t count = 0;

	for (; count < event->action_count && event->actions[count].value; count++) {
		const struct action *action = &event->actions[count];

		assert_true(count < ACTIONS_MAX);
		values[count] = evaluate(action->value);
		indices[count] = action->index ? evaluate(action->index) : 0;
	}
	for (size_t i = 0; i < count; i++) {
		cells(event->actions[i].variable->symbol)[indices[i]] = values[i];
		observe(event->actions[i].variable->name, values[i]);
	}
}

static bool is_enabled(const struct event *event)
{
	for (size_t i = 0; i < event->guard_count; i++)
		if (!evaluate(event->guards[i].term))
			return false;
	return true;
}

static void run_machine(integer first)
{
	const struct machine *machine = trace.machine;
	integer *step = cells(machine->step->symbol);

	for (*step = first; *step != STEP_SENT && *step != STEP_RETURNED;) {
		const struct event *chosen = machine->events;
		unsigned enabled = 0;

		for (size_t i = 0; i < machine->event_count; i++) {
			if (event_treats(&machine->events[i]) && is_enabled(&machine->events[i])) {
				chosen = &machine->events[i];
				enabled++;
			}
		}
		assert_int_equal(enabled, 1);
		fire(chosen);
		for (size_t i = 0; i < machine->invariant_count; i++)
			if (!evaluate(machine->invariants[i].term))
				fail_msg("%s breaks %s", chosen->name,
					 machine->invariants[i].clause->text);
	}
}

static p4_value rtt_field(const struct p4_call *call UNUSED, enum p4_field field)
{
	return field == P4_FIELD_RTT ? trace.rtt : 0;
}

static uint32_t next_hop(const struct p4_call *call UNUSED, unsigned index)
{
	return harness.faces[index ? DETOUR : trace.first_hop]->id;
}

static bool has_prefix(const struct p4_call *call UNUSED, const char *prefix)
{
	return network_prefix_covers(prefix, trace.name);
}

static bool note_prefetch(const struct p4_call *call UNUSED, const struct p4_request *request,
			  struct writer *out UNUSED)
{
	trace.ahead += request->ahead;
	return false;
}

static struct outcome run_function(enum p4_kind kind, struct face *ingress)
{
	static const struct p4_host host = { .field = rtt_field,
					     .nexthop = next_hop,
					     .has_prefix = has_prefix,
					     .build = note_prefetch };
	static uint8_t packet[100];
	struct engine *engine = harness.node->engine;
	struct p4_call call = {
		&host, engine->modules[0], { packet, sizeof(packet) }, ingress->id, 2, kind
	};
	struct outcome outcome = { 0 };

	trace.ahead = 0;
	json_array_clear(harness.events);
	if (!p4_wants(harness.binding, kind))
		return outcome;
	p4_run(harness.binding, &call);
	outcome.dropped = call.verdict == P4_DROPPED;
	outcome.detoured = call.verdict == P4_TO_FACE && call.face == harness.faces[DETOUR];
	for (unsigned i = 0; call.effects && i < call.effects->edit_count; i++) {
		const struct p4_edit *edit = &call.effects->edits[i];

		outcome.renamed |= edit->what == P4_REPLACE_PREFIX;
		if (edit->what == P4_HINT)
			outcome.hint = strtoul(edit->text + strlen("/hint"), NULL, 10);
	}
	outcome.keep = call.effects && call.effects->caches ? call.effects->cached_for : 0;
	harness.sent_count = 0;
	engine_forward(engine, harness.faces[APPLICATION], packet, sizeof(packet));
	p4_finish(&call);
	engine_flush(engine);
	outcome.priority = harness.sent[0].priority;
	wait_for(1);
	outcome.notices = json_array_size(harness.events);
	outcome.ahead = trace.ahead;
	return outcome;
}

/* A function is given only the parameters that it reads. */
static void bind_row(unsigned node, unsigned producer, unsigned asked)
{
	struct buf text = { 0 };

	buf_printf(&text, "node=%u,producer=%u", node, producer);
	if (strstr(trace.code, "\"steered\""))
		buf_puts(&text, ",steered=true");
	if (strstr(trace.code, "\"asked\""))
		buf_printf(&text, ",asked=%u", asked);
	for (size_t i = 1; i <= trace.world.producer_count; i++)
		if (strstr(trace.code, arena_format("{p%zu}", i)))
			buf_printf(&text, ",p%zu=/hint%zu", i, i);
	if (!bind_with(buf_text(&text)))
		fail_msg("%s", harness.error.text);
	buf_free(&text);
}

static unsigned pick(size_t count)
{
	return rng_below(&trace.rng, count);
}

/* Mostly in quick succession, with pauses of every length, and a link that fills and drains. */
static void pass_time(void)
{
	static const uint64_t pauses[] = {
		1,	     MILLISECOND, 20 * MILLISECOND, 20 * MILLISECOND,
		SECOND / 10, SECOND / 10, SECOND / 2
	};
	static uint8_t packet[100];

	wait_for(pick(100) ? pick(pauses[pick(COUNT_OF(pauses))]) : pick(5) * HOUR + 2 * SECOND);
	harness.faces[SLOW_LINK]->in.bytes += pick(80);
	for (unsigned count = pick(30) ? 0 : 15; count; count--)
		engine_forward(harness.node->engine, harness.faces[SLOW_LINK], packet,
			       sizeof(packet));
	engine_flush(harness.node->engine);
}

static void send_packet(void)
{
	static const char *const names[] = { "/Video", "/Video", "/Video", "/Movies", "/MyApp" };
	const struct machine *machine = trace.machine;
	unsigned producer = 1 + pick(trace.world.producer_count);
	bool at_producer = pick(2), is_data = !pick(4);
	unsigned routed_to = at_producer || pick(8) ? producer : 0;
	unsigned home = world_producer(&trace.world, producer)->node + 1;
	unsigned node = at_producer ? home : 1 + (home + pick(10)) % 11;
	struct face *ingress = harness.faces[pick(2) ? APPLICATION : pick(FACES)];
	unsigned asked = world_enclosing(&trace.world, names[pick(COUNT_OF(names))]);
	enum place place = is_data ? machine->data_place : machine->interest_place;
	const struct face *way =
		harness.faces[trace.first_hop = at_producer ? APPLICATION : SLOW_LINK];
	uint64_t now = engine_wall(harness.node->engine);
	bool at_edge = (is_data ? way : ingress) == harness.faces[APPLICATION];
	struct outcome got;

	trace.name = names[pick(COUNT_OF(names))];
	trace.rtt = pick(2) ? pick(SECOND / 10) : now - (uint64_t)*cells("I1.asked");
	*cells("now") = now;
	*cells("ipktAsked") = *cells("ipktName") = world_enclosing(&trace.world, trace.name);
	*cells("dpktName") = *cells("ipktName");
	*cells("dpktAsked") = asked;
	*cells("ipktOrigin") = *cells("ipktNode") = *cells("dpktNode") = node;
	*cells("ipktConsumer") = ingress->id;
	*cells("ipktDestination") = routed_to;
	*cells("ipktHost") = at_producer ? producer : 0;
	*cells("ipktQueue") = queue_stats(ingress)->packets;
	*cells("ipktLink") = way->id;
	*cells("ipktLinkRate") = at_producer ? 0 : 8000;
	*cells("ipktLinkBytes") = way->in.bytes;
	*cells("ipktHasDetour") = ingress != harness.faces[DETOUR];
	*cells("ipktDropped") = false;
	*cells("dpktRequestTime") = now - MIN(trace.rtt, now);
	trace.expected = (struct outcome){ 0 };
	/* The controller runs the function only on rows of its own namespaces. */
	if (!strstr(trace.code, arena_format("has_prefix(\"%s\")", trace.name)))
		*cells("ipktAsked") = *cells("ipktName") = *cells("dpktName") = 0;
	if (place == PLACE_EDGE ? at_edge : place == PLACE_SOURCE ? at_producer : true)
		run_machine(is_data ? STEP_MATCH_DATA : STEP_MATCH);

	bind_row(node, routed_to, asked);
	got = run_function(is_data ? P4_DATA : P4_INTEREST, ingress);
	assert_int_equal(got.dropped, trace.expected.dropped);
	assert_int_equal(got.detoured, trace.expected.detoured);
	assert_int_equal(got.renamed, trace.expected.renamed);
	assert_int_equal(got.hint, trace.expected.hint);
	assert_int_equal(got.priority, trace.expected.priority);
	assert_int_equal(got.notices, trace.expected.notices);
	assert_int_equal(got.ahead, trace.expected.ahead);
	assert_int_equal(got.keep, trace.expected.keep);
	trace.has_acted |= got.dropped || got.detoured || got.renamed || got.hint || got.priority ||
			   got.notices || got.ahead || got.keep;
}

static void load(const char *code)
{
	char path[] = "/tmp/weft-trace-XXXXXX";
	struct buf object = { 0 };
	int fd = mkstemp(path);
	bool good;

	assert_true(fd >= 0 && file_write(fd, code, strlen(code)));
	close(fd);
	good = p4_compile(path, &object, &harness.error);
	unlink(path);
	if (!good || !load_code(json_hex(object.data, object.size), false))
		fail_msg("%s", harness.error.text);
	buf_free(&object);
}

static void agrees(void **state)
{
	struct setting setting = { &trace.library, &trace.world };
	struct intent one = { .number = 1 }, *intent = &one;
	struct refusal refusal = { 0 };
	json_t *services;

	start(NULL);
	harness.faces[APPLICATION]->local = true;
	if (!intent_identify(&setting, *state, intent, &refusal) ||
	    !(intent->machine = machine_build(&setting, intent, &refusal.error)))
		fail_msg("%s", refusal.error.text);
	services = document_services(&setting, &intent, 1, &refusal.error);
	trace.code = row_text(json_array_get(services, 0), "code");
	trace.machine = intent->machine;
	trace.store_count = 0;
	trace.has_acted = false;
	load(trace.code);
	for (size_t i = 0; i < trace.machine->event_count; i++)
		if (trace.machine->events[i].is_initial)
			for (size_t j = 0; j < trace.machine->events[i].action_count; j++) {
				const struct action *first = &trace.machine->events[i].actions[j];

				*cells(first->variable->symbol) =
					first->value ? first->value->number
						     : first->variable->values.low;
			}
	for (unsigned i = 0; i < PACKETS; i++) {
		pass_time();
		send_packet();
	}
	assert_true(trace.has_acted);
	json_decref(services);
	json_decref(intent->slots);
	stop(NULL);
}

static int open_library(void **state UNUSED)
{
	struct error error;
	char *folder = share_find("cmd/weft-intent/intents", &error);
	const char *root = arena_format("%s/../../..", folder), *build = getenv("WEFT_BUILD");
	struct network *network =
		network_load(arena_format("%s/examples/abilene/net.json", root), &error);

	if (!network || !library_load(&trace.library, (const char *const *)&folder, 1, &error))
		fail_msg("%s", error.text);
	setenv("PATH",
	       build ? arena_format("%s/bin", build) : arena_format("%s/build/san/bin", root),
	       true);
	world_init(&trace.world, network);
	free(folder);
	return 0;
}

static int close_library(void **state UNUSED)
{
	library_free(&trace.library);
	world_free(&trace.world);
	arena_release();
	return 0;
}

int main(void)
{
	static const char *const sentences[] = {
		"Balance /Video across Denver, Atlanta and Kansas City",
		"Split /Video between Denver and Atlanta with weights 6 and 4",
		"Denver and Atlanta should serve /Video between 10pm and 5am",
		"Denver and Atlanta should serve /Video when Kansas City is down",
		"Denver can only serve /Video to the west coast",
		"Kansas City can serve all requests for /Video",
		"Limit /Video at Denver to 1 request/s and offload the rest to Atlanta",
		"Limit /Video at Denver to 0.5 requests/s",
		"Give /Video high priority",
		"Cache /Video in the west coast for 90 s",
		"Prefetch /Video in the west coast once demand reaches 3 requests per minute",
		"Block consumers that send more than 2 requests/s for /Video",
		"Report consumers in the east coast that send more than 1 request/s",
		"Keep link utilization below 50%",
		"Notify me when /Video exceeds 2 requests/s",
		"Notify me on congestion",
		"Make /Movies an alias of /Video",
	};
	struct CMUnitTest tests[COUNT_OF(sentences)];

	for (size_t i = 0; i < COUNT_OF(sentences); i++)
		tests[i] = (struct CMUnitTest){ sentences[i], agrees,
						.initial_state = (void *)sentences[i] };
	return cmocka_run_group_tests(tests, open_library, close_library);
}
