/*
 * Random programs are written as text, parsed, sent through a node, and compared with a model that
 * walks their syntax trees and copies the whole state for parallel commands.
 */
#include <inttypes.h>

#include "../ip/rig.h"
#include "bpp/bpp.h"
#include "wire/bpp/text.h"

#define SLOTS 6
#define FLOWS 3
#define STEPS 24
#define COMMANDS 8
#define ACTIONS 3
#define NODE_ID 7

static const char config[] =
	"{'faces': [{'name': 'a', 'local': 'tun://a'}, {'name': 'b', 'local': 'tun://b'},"
	"           {'name': 'slow', 'local': 'tun://slow', 'delay': '1ns'}, {'name': 'c', "
	"'local': 'tun://c'}],"
	" 'ip': {'routes': [{'prefix': '0.0.0.0/0', 'face': 'b'}, {'prefix': '::/0', 'face': "
	"'slow'}]},"
	" 'bpp': {'node_id': 7, 'steps': 24, 'paths': [{'id': 1, 'face': 'c'}],"
	"         'actions': 'sum,put,min,max,append,priority,reroute,drop'}}";

struct operand {
	enum { NUMBER, META, STATE, ID, LENGTH, HOPS } kind;
	uint64_t value;
};

struct condition {
	struct operand a, b;
	unsigned relation;
	bool negated, after_or;
};

struct action {
	enum { SUM, PUT, LEAST, MOST, APPEND, GROW, PRIORITY, REROUTE, DROP } kind;
	struct operand source, target;
};

struct command {
	bool parallel;
	size_t condition_count, action_count;
	struct condition conditions[4];
	struct action actions[ACTIONS];
};

struct memory {
	uint64_t meta[SLOTS], state[BPP_STATELET_SLOTS];
};

struct model {
	struct memory now, before;
	size_t slots, length, grown;
	uint64_t growth[COMMANDS * ACTIONS];
	unsigned hops, priority;
	enum bpp_on_error on_error;
	enum bpp_error reported;
	bool rerouted;
	const char *drop;
};

static uint64_t random_number(struct rng *rng)
{
	return rng_below(rng, 8) ? rng_below(rng, 4) : rng_next(rng) >> rng_below(rng, 8) * 8;
}

static struct operand random_operand(struct rng *rng, unsigned first, unsigned last,
				     struct buf *text)
{
	static const char *const names[] = { [META] = "meta",
					     [STATE] = "state",
					     [ID] = "node_id",
					     [LENGTH] = "packet_length",
					     [HOPS] = "hops" };
	struct operand operand = { first + rng_below(rng, last - first + 1), rng_below(rng, 4) };

	if (operand.kind == NUMBER) {
		operand.value = random_number(rng);
		buf_printf(text, " %" PRIu64 "%s", operand.value, rng_below(rng, 4) ? "" : "ns");
	} else if (operand.kind <= STATE) {
		buf_printf(text, " %s[%" PRIu64 "]", names[operand.kind], operand.value);
	} else {
		buf_printf(text, " %s", names[operand.kind]);
	}
	return operand;
}

static void random_command(struct rng *rng, struct command *command, struct buf *text)
{
	static const char *const relations[] = { "<", "<=", "==", "!=", ">=", ">" };
	static const char *const verbs[] = { "sum",    "put",	       "min",	  "max", "append",
					     "append", "set priority", "reroute", "drop" };

	command->parallel = rng_below(rng, 2);
	command->condition_count = rng_below(rng, 2) * (1 + rng_below(rng, 4));
	command->action_count = 1 + rng_below(rng, ACTIONS);
	buf_puts(text, command->parallel ? "parallel " : "");
	for (size_t i = 0; i < command->condition_count; i++) {
		struct condition *c = &command->conditions[i];

		c->after_or = i && rng_below(rng, 2);
		c->negated = rng_below(rng, 2);
		c->relation = rng_below(rng, COUNT_OF(relations));
		buf_printf(text, "%s%s",
			   !i		 ? "if"
			   : c->after_or ? " or"
					 : " and",
			   c->negated ? " not" : "");
		c->a = random_operand(rng, NUMBER, HOPS, text);
		buf_printf(text, " %s", relations[c->relation]);
		c->b = random_operand(rng, NUMBER, STATE, text);
	}
	buf_puts(text, command->condition_count ? " then " : "");
	for (size_t i = 0; i < command->action_count; i++) {
		struct action *action = &command->actions[i];

		action->kind = rng_below(rng, rng_below(rng, 4) ? APPEND + 1 : DROP + 1);
		buf_printf(text, "%s%s", i ? ", " : "", verbs[action->kind]);
		if (action->kind != DROP)
			action->source = random_operand(rng, NUMBER, HOPS, text);
		if (action->kind <= APPEND)
			action->target = random_operand(
				rng, META, action->kind == APPEND ? META : STATE, text);
	}
	buf_puts(text, ";");
}

static bool model_read(const struct model *model, struct operand operand, bool parallel,
		       uint64_t *value)
{
	const struct memory *memory = parallel ? &model->before : &model->now;

	if (operand.kind == META && operand.value >= model->slots)
		return false;
	*value = operand.kind == NUMBER	  ? operand.value
		 : operand.kind == META	  ? memory->meta[operand.value]
		 : operand.kind == STATE  ? memory->state[operand.value]
		 : operand.kind == ID	  ? NODE_ID
		 : operand.kind == LENGTH ? model->length
					  : model->hops;
	return true;
}

static enum bpp_error model_test(const struct model *model, const struct command *command,
				 bool *holds)
{
	*holds = true;
	for (size_t i = 0; i < command->condition_count; i++) {
		const struct condition *c = &command->conditions[i];
		uint64_t a, b;

		if (c->after_or && *holds)
			break;
		if (!c->after_or && !*holds)
			continue;
		if (!model_read(model, c->a, command->parallel, &a) ||
		    !model_read(model, c->b, command->parallel, &b))
			return BPP_NO_SLOT;
		*holds =
			(bool[]){ (a < b), a <= b, a == b, a != b, a >= b, (a > b) }[c->relation] !=
			c->negated;
	}
	return BPP_NO_ERROR;
}

static enum bpp_error model_act(struct model *model, struct action action, bool parallel)
{
	uint64_t value, old;

	if (action.kind == DROP) {
		model->drop = "drop-command";
		return BPP_NO_ERROR;
	}
	if (!model_read(model, action.source, parallel, &value))
		return BPP_NO_SLOT;
	if (action.kind == GROW)
		model->growth[model->grown++] = value;
	if (action.kind == PRIORITY)
		model->priority = value > 7 ? 7 : value;
	if (action.kind == REROUTE && value != 1)
		return BPP_NO_PATH;
	model->rerouted |= action.kind == REROUTE;
	if (action.kind > APPEND)
		return BPP_NO_ERROR;
	action.target.value += action.kind == APPEND ? model->hops : 0;
	if (!model_read(model, action.target, parallel, &old))
		return BPP_NO_SLOT;
	(action.target.kind == META ? model->now.meta : model->now.state)[action.target.value] =
		(uint64_t[]){ old > UINT64_MAX - value ? UINT64_MAX : old + value, value,
			      MIN(old, value), MAX(old, value), value }[action.kind];
	return BPP_NO_ERROR;
}

static void model_run(struct model *model, const struct command *commands, size_t count)
{
	size_t steps = 0;

	for (const struct command *command = commands;
	     command < commands + count && !model->drop && steps <= STEPS; command++) {
		enum bpp_error error;
		bool holds = false;

		if (command == commands || !command[-1].parallel)
			model->before = model->now;
		steps += command->condition_count + command->action_count;
		error = steps > STEPS ? BPP_STEP_BUDGET : model_test(model, command, &holds);
		for (size_t i = 0; holds && !error && !model->drop && i < command->action_count;
		     i++)
			error = model_act(model, command->actions[i], command->parallel);
		if (error && model->on_error == BPP_ON_ERROR_DROP)
			model->drop = bpp_error_names[error];
		if (model->on_error == BPP_ON_ERROR_REPORT && !model->reported)
			model->reported = error;
	}
	model->hops++;
}

static const uint8_t payload[] = "never touched";

/* The packet that the model stands for. Flow 0 is IPv6, and goes through a queue. */
static struct packet packet_of(const struct model *model, const struct buf *commands, unsigned flow,
			       uint8_t *bytes)
{
	static const char *const sources[FLOWS] = { "2001:db8::1", "10.0.0.1", "10.0.0.2" };
	size_t length =
		BPP_HEADER_SIZE + commands->size + (model->slots + model->grown) * BPP_SLOT_SIZE;
	struct packet packet = rig_packet(bytes, sources[flow], flow ? "10.1.0.1" : "2001:db8::2",
					  BPP_PROTOCOL, length + sizeof(payload));
	struct writer out = { .data = bytes,
			      .capacity = packet.size,
			      .size = ip_header_size(bytes) };

	ip_set_tos(bytes, model->priority << 5 | 1);
	writer_be(&out, 2, (BPP_VERSION << 4 | model->on_error) << 8 | PROTOCOL_NONE);
	writer_be(&out, 2, model->hops << 8 | model->reported);
	writer_be(&out, 4, length << 16 | commands->size);
	writer_be(&out, 2, length - BPP_HEADER_SIZE - commands->size);
	writer_bytes(&out, commands->data, commands->size);
	for (size_t i = 0; i < model->slots + model->grown; i++)
		writer_be(&out, BPP_SLOT_SIZE,
			  i < model->slots ? model->now.meta[i] : model->growth[i - model->slots]);
	writer_bytes(&out, payload, sizeof(payload));
	return packet;
}

static void assert_round_trip(const struct buf *commands)
{
	struct cursor bytes = { (uint8_t *)commands->data, commands->size };
	struct buf text = { 0 }, again = { 0 };
	struct error error;

	assert_int_equal(bpp_check_commands(bytes), BPP_SOUND);
	assert_true(bpp_format(bytes, &text));
	assert_true(bpp_parse(buf_text(&text), false, &again, &error));
	assert_true(cursor_equal(bytes, (struct cursor){ (uint8_t *)again.data, again.size }));
	buf_free(&text);
	buf_free(&again);
}

/* Returns whether the packet got through. */
static bool try_packet(struct rig *rig, struct rng *rng, const struct command *commands,
		       size_t count, const struct buf *encoded, struct memory flows[FLOWS])
{
	unsigned flow = rng_below(rng, FLOWS);
	struct model model = { .now = flows[flow] };
	uint8_t bytes[RIG_PACKET_MAX];
	struct packet packet;
	uint64_t drops;

	model.slots = 3 + rng_below(rng, SLOTS - 2);
	model.hops = rng_below(rng, 3);
	model.on_error = rng_below(rng, 3);
	for (size_t i = 0; i < SLOTS; i++)
		model.now.meta[i] = random_number(rng);
	packet = packet_of(&model, encoded, flow, bytes);
	model.length = packet.size;
	model_run(&model, commands, count);
	flows[flow] = model.now;

	drops = rig_drops(rig, &bpp_protocol, model.drop);
	rig_receive(rig, "a", packet);
	engine_run_until(rig->engine, rig->engine->now + 1);
	assert_int_equal(rig_drops(rig, &bpp_protocol, model.drop) - drops, model.drop != NULL);
	assert_int_equal(rig->count, !model.drop);
	if (model.drop)
		return false;
	packet = packet_of(&model, encoded, flow, bytes);
	ip_decrement_ttl(bytes);
	assert_string_equal(rig->sent[0].face->spec.name, model.rerouted ? "c"
							  : flow	 ? "b"
									 : "slow");
	assert_int_equal(rig->sent[0].size, packet.size);
	assert_memory_equal(rig->sent[0].data, bytes, packet.size);
	return true;
}

TEST(the_interpreter_agrees_with_the_model)
{
	struct rig *rig = rig_create(config);
	struct memory flows[FLOWS] = { 0 };
	struct rng rng = { 1 };
	size_t passed = 0;

	for (unsigned round = 0; round < 10000; round++) {
		struct buf text = { 0 }, encoded = { 0 };
		size_t count = rng_below(&rng, COMMANDS + 1);
		struct command commands[COMMANDS] = { 0 };
		struct error error;

		for (size_t i = 0; i < count; i++)
			random_command(&rng, &commands[i], &text);
		if (!bpp_parse(buf_text(&text), false, &encoded, &error))
			fail_msg("%s: %s", text.data, error.text);
		assert_round_trip(&encoded);
		for (int i = 0; i < 3; i++)
			passed += try_packet(rig, &rng, commands, count, &encoded, flows);
		buf_free(&text);
		buf_free(&encoded);
	}
	assert_in_range(passed, 15000, 28000);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(
		the_interpreter_agrees_with_the_model) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
