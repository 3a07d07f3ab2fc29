/*
 * Seeded random programs, compiled with and without the optimiser and run on random payloads, must
 * give the bytes that model.h's direct evaluation gives. `random SEED` prints one program, and
 * P4_PROGRAMS=N tries more of them.
 */
#include "harness.h"
#include "model_statements.h"

enum { PROGRAMS = 150, PACKETS = 12 };

static bits take_bits(const uint8_t *bytes, size_t *at, unsigned width)
{
	bits value = 0;

	for (; width; width--, ++*at)
		value = value << 1 | (bytes[*at / 8] >> (7 - *at % 8) & 1);
	return value;
}

static void put_bits(uint8_t *bytes, size_t *at, unsigned width, bits value)
{
	for (; width; width--, ++*at)
		bytes[*at / 8] = (bytes[*at / 8] & ~(0x80 >> *at % 8)) | (value >> (width - 1) & 1)
										 << (7 - *at % 8);
}

/* The first field indexes the stack, and the last is wide enough for any slice. */
static void declare_header(struct rng *inputs, uint8_t *payload, size_t *at)
{
	say("#include <endn.p4>\nheader element_t { bit<8> tag; }\nheader head_t {\n");
	for (unsigned i = 0; i < FIELDS; i++) {
		struct shape shape = i == 0	       ? (struct shape){ 2 }
				     : i == FIELDS - 1 ? (struct shape){ 128 }
				     : i == FIELDS - 2 ? (struct shape){ 16 - *at % 8 }
						       : any_shape();
		struct variable *field = declare(shape, true, any_bits(inputs, shape.width));

		snprintf(field->name, sizeof(field->name), i ? "h.head.f%u" : "h.head.index",
			 i % FIELDS);
		say_shape("", shape, " ");
		say("%s;\n", field->name + strlen("h.head."));
		put_bits(payload, at, shape.width, field->value);
	}
	say("}\nstruct headers_t { head_t head; element_t[%d] stack; }\n", STACK);
}

/* The parser fills the stack for as long as the tags say so. */
static void parse_stack(const uint8_t *payload, size_t size, size_t *at)
{
	unsigned mask = pick(256), low = pick(256);
	bool more = true;

	mask &= pick(256) & 0x33;
	say("parser P(packet_in p, out headers_t h, in metadata_t meta) {\n"
	    "state start { p.extract(h.head); transition more; }\n"
	    "state more { p.extract(h.stack.next); transition select(h.stack.last.tag) {\n"
	    "0 &&& %u: more; %u .. 255: more; 7: reject; default: accept; } } }\n",
	    mask, low);
	memset(model.stack, 0, sizeof(model.stack));
	for (unsigned i = 0; more && i < STACK && *at / 8 < size; i++) {
		model.stack[i] = (struct element){ true, take_bits(payload, at, 8) };
		more = !(model.stack[i].tag & mask) || model.stack[i].tag >= low;
	}
}

static void declare_routines(void)
{
	bits values[PARAMETERS] = { 0 };

	model.live = false;
	for (unsigned i = 0; i < FUNCTIONS; i++) {
		model.functions[i].seed = rng_next(&model.rng);
		model.functions[i].result = any_shape();
		model.functions[i].shapes[0] = any_shape();
		/* A callee's slices must fit in its caller's second parameter. */
		model.functions[i].shapes[1] = (struct shape){ 40 * i + 10 + pick(30) };
		model.functions[i].shapes[2] = (struct shape){ 1 + pick(40) };
		function_body(i, values);
	}
	model.cell_shape = any_shape();
	say("control C(inout headers_t h, in metadata_t meta) {\n");
	say_shape("Register<", model.cell_shape, ">");
	say("(%d) cells;\n", CELLS);
	for (unsigned i = 0; i < ACTIONS; i++) {
		actions[i].seed = rng_next(&model.rng);
		actions[i].shapes[0] = any_shape();
		action_body(i, 0);
	}
	declare_table();
}

/* Walks the seed's program, on a payload that it makes up. Returns the size of what it becomes. */
static size_t walk(uint64_t seed, struct rng *inputs, uint8_t *payload, size_t *size,
		   uint8_t *result)
{
	struct scope scope = { .functions = FUNCTIONS, .in_control = true };
	size_t at = 0, out = 0;

	model.rng.state = seed;
	model.scope = &scope;
	frame.exited = false;
	rng_fill(inputs, payload, PAYLOAD_MAX);
	declare_header(inputs, payload, &at);
	*size = at / 8 + rng_below(inputs, STACK + 3);
	parse_stack(payload, *size, &at);
	declare_routines();
	say("apply ");
	model.live = true;
	block(2);
	say("}\ncontrol D(packet_out p, in headers_t h) { apply { p.emit(h); } }\n"
	    "PayloadFunction(P(), C(), D()) main;\n");

	for (unsigned i = 0; i < FIELDS; i++)
		put_bits(result, &out, scope.variables[i].shape.width, scope.variables[i].value);
	for (unsigned i = 0; i < STACK; i++)
		if (model.stack[i].valid)
			put_bits(result, &out, 8, model.stack[i].tag);
	memcpy(result + out / 8, payload + at / 8, *size - at / 8);
	model.scope = NULL;
	return out / 8 + *size - at / 8;
}

static void write_program(uint64_t seed, struct buf *text)
{
	uint8_t payload[PAYLOAD_MAX], result[PAYLOAD_MAX] = { 0 };
	size_t size;

	model.text = text;
	walk(seed, &(struct rng){ 0 }, payload, &size, result);
	model.text = NULL;
}

static void check_program(uint64_t seed, const char *text, bool unoptimised)
{
	struct rng inputs = { ~seed };

	if (!load_code(code_of(text, unoptimised), false) || !bind_with(NULL))
		fail_msg("seed %llu: %s", (unsigned long long)seed, harness.error.text);
	memset(model.cells, 0, sizeof(model.cells));
	for (unsigned i = 0; i < PACKETS; i++) {
		uint8_t payload[PAYLOAD_MAX], expected[PAYLOAD_MAX] = { 0 }, room[PAYLOAD_MAX];
		size_t size = walk(seed, &inputs, payload, &harness.payload.left, expected);

		harness.payload.at = payload;
		run();
		if (!cursor_equal(payload_after(room), (struct cursor){ expected, size }))
			fail_msg("seed %llu, packet %u%s: the payloads differ",
				 (unsigned long long)seed, i, unoptimised ? ", unoptimised" : "");
	}
}

TEST(compiled_programs_agree_with_direct_evaluation)
{
	const char *wanted = getenv("P4_PROGRAMS");
	uint64_t count = wanted ? strtoull(wanted, NULL, 10) : PROGRAMS;

	for (uint64_t seed = 1; seed <= count; seed++) {
		struct buf text = { 0 };

		write_program(seed, &text);
		check_program(seed, buf_text(&text), false);
		if (seed % 8 == 0)
			check_program(seed, buf_text(&text), true);
		buf_free(&text);
	}
}

int main(int argc, char **argv)
{
	const struct CMUnitTest tests[] = { HARNESS_TEST(
		compiled_programs_agree_with_direct_evaluation) };
	struct buf text = { 0 };

	if (argc < 2)
		return cmocka_run_group_tests(tests, NULL, NULL);
	write_program(strtoull(argv[1], NULL, 10), &text);
	fputs(buf_text(&text), stdout);
	buf_free(&text);
	return 0;
}
