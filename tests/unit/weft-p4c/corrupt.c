/*
 * Corrupted bytecode is refused, or else runs to its end within its own memory, which is what the
 * sanitizers watch for. P4_MUTATIONS=N tries more.
 */
#include <zlib.h>

#include "harness.h"

enum { MUTATIONS = 5000, CHECKSUM_SIZE = 4, INSTRUCTION_SIZE = 8 };

/* It has every kind of object, table and operand. */
static const char source[] =
	"#include <endn.p4>\nheader h_t { bit<3> a; int<69> b; } struct H { h_t[2] s; }"
	"parser P(packet_in p, out H h, in metadata_t meta) { state start { p.extract(h.s.next);"
	"transition select(h.s.last.a) { 1 .. 6: start; default: accept; } } }"
	"control C(inout H h, in metadata_t meta) { Register<int<69>>(4, 3) r; Counter(2) c;"
	"Meter(2, Unit.BYTES, 9, 200) m; PacketBuffer(1) b; action go(bit<32> n, bool f) { "
	"forward(n); }"
	"table t { key = { h.s[0].a : exact; meta.source : lpm; } actions = { go; } size = 2;"
	"entries = { (1, 0 &&& 0): go(1, true); } }"
	"table u { key = { h.s[0].b : range; h.s[1].a : ternary; } actions = { go; }"
	"const entries = { (-5 .. 5, 1 &&& 3): go(2, false); } }"
	"apply { t.apply(); u.apply(); bit<32> i = (bit<32>)h.s[0].a; r.write(i, h.s[1].b);"
	"h.s[i].b = r.read(i) >> i; c.count(i); b.store(0); b.send(0, nexthop_face(i));"
	"if (m.execute(i) == m.execute(0, 1, 1)) { hold(random(64w1, 64w9)); set_priority(2); }"
	"insert_component(1, \"x\"); notify(\"n\", component_hash(-1) + prefix_hash(i));"
	"send_value(\"/v\", hash(HashAlgorithm.CRC16, h)); copy_to(face_named(\"b\"));"
	"multicast(quotient(face_statistic(meta.ingress, Statistic.UP), parameter(\"p\", 64w1))); "
	"} }"
	"control D(packet_out p, in H h) { apply { p.emit(h); } } PayloadFunction(P(), C(), D()) "
	"main;";

static struct buf compiled(void)
{
	struct buf object = { 0 };

	compile("test.p4", source, &(struct compile_options){ 0 }, &object);
	return object;
}

static bool is_accepted(const struct buf *object, size_t size)
{
	uint8_t *exact = xmemdup(object->data, size); /* so that reading past the end shows */
	struct p4_program *program = p4_program_read(exact, size, &harness.error);
	struct buf text = { 0 };

	if (program)
		disassemble(program, &text);
	buf_free(&text);
	p4_program_free(program);
	free(exact);
	return program;
}

static void mend_checksum(struct buf *object, size_t size)
{
	size -= CHECKSUM_SIZE;
	store_be32(object->data + size, crc32(0, (const uint8_t *)object->data, size));
}

TEST(accidents_are_always_refused)
{
	struct buf object = compiled();

	assert_true(is_accepted(&object, object.size));
	for (size_t bit = 0; bit < 8 * object.size; bit++) {
		object.data[bit / 8] ^= 1 << bit % 8;
		assert_false(is_accepted(&object, object.size));
		object.data[bit / 8] ^= 1 << bit % 8;
	}
	for (size_t size = object.size - 1; size > CHECKSUM_SIZE; size--) {
		mend_checksum(&object, size);
		assert_false(is_accepted(&object, size));
	}
	buf_free(&object);
}

static void assert_refused(struct p4_instruction first, struct p4_instruction last, const char *why)
{
	struct p4_program program = {
		.slot_count = P4_EXCHANGE_SLOTS + 2,
		.constant_count = 1,
		.constants = &(p4_value){ 0 },
		.object_count = 1,
		.objects = &(struct p4_object){ P4_COUNTER, { "c" }, 1 },
		.code_count = 2,
		.code = (struct p4_instruction[]){ first, last },
	};
	struct buf object = { 0 };

	encode(&program, &object);
	assert_false(is_accepted(&object, object.size));
	assert_contains(harness.error.text, why);
	buf_free(&object);
}

TEST(the_verifier_refuses_each_way_out)
{
	enum { CONSTANT = P4_EXCHANGE_SLOTS, VARIABLE, BEYOND };
	static const struct p4_instruction end, bad[] = {
		{ P4_JUMP, 0, { 0 } },
		{ P4_JUMP, 0, { 2 } },
		{ P4_LOOP, 0, { 1 } },
		{ P4_MOVE, 8, { BEYOND, CONSTANT } },
		{ P4_MOVE, 8, { VARIABLE, BEYOND } },
		{ P4_MOVE, 8, { CONSTANT, VARIABLE } },
		{ P4_READ, 8, { VARIABLE, 0, CONSTANT } }, /* a counter as a register */
		{ P4_COUNT, 0, { 1, CONSTANT } },
		{ P4_LOOKUP, 8, { VARIABLE, 0 } },
		{ P4_META, 8, { VARIABLE, P4_FIELDS } },
		{ P4_PARAMETER, 8, { VARIABLE, 0 } },
		{ P4_HINT, 0, { 0 } },
	};

	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_refused(bad[i], end, "instruction 0");
	assert_refused(end, (struct p4_instruction){ P4_DROP }, "does not finish");
	assert_refused((struct p4_instruction){ P4_OPCODES }, end, "malformed");
}

/* Half are blind; the rest give an instruction a plausible opcode or operand, to get further in. */
static void mutate(struct rng *rng, struct buf *object, unsigned instructions)
{
	uint8_t *end = (uint8_t *)object->data + object->size - CHECKSUM_SIZE;
	uint8_t *instruction = end - INSTRUCTION_SIZE * (1 + rng_below(rng, instructions));
	size_t at = rng_below(rng, object->size);

	switch (rng_below(rng, 6)) {
	case 0:
		object->data[at] ^= 1 << rng_below(rng, 8);
		break;
	case 1:
		object->data[at] = rng_next(rng);
		break;
	case 2:
		instruction[0] = rng_below(rng, P4_OPCODES);
		for (size_t i = 0; i < 3; i++)
			if (p4_operations[instruction[0]].roles[i] != P4_SOURCE)
				store_be16(instruction + 2 + 2 * i,
					   p4_operations[instruction[0]].roles[i] == P4_UNUSED
						   ? 0
						   : rng_below(rng, 4));
		break;
	case 3:
		instruction[1] = rng_below(rng, P4_WIDTH_MAX + 2);
		break;
	default:
		store_be16(instruction + 2 + 2 * rng_below(rng, 3), rng_below(rng, 64));
	}
}

TEST(forgeries_are_refused_or_harmless)
{
	const char *wanted = getenv("P4_MUTATIONS");
	unsigned count = wanted ? strtoul(wanted, NULL, 10) : MUTATIONS, ran = 0;
	struct buf original = compiled(), object = compiled();
	struct p4_program *program =
		p4_program_read((uint8_t *)object.data, object.size, &harness.error);
	uint8_t payload[20], room[P4_PACKED_MAX];
	struct rng rng = { 1 };

	harness.name = (const char *const[]){ "a", "b", NULL };
	for (unsigned i = 0; i < count; i++) {
		memcpy(object.data, original.data, object.size);
		for (unsigned changes = 1 + rng_below(&rng, 3); changes; changes--)
			mutate(&rng, &object, program->code_count);
		mend_checksum(&object, object.size);
		if (!is_accepted(&object, object.size) ||
		    !load_code(json_hex(object.data, object.size), i % 2) || !bind_with(NULL))
			continue;
		for (int packet = 0; packet < 3; packet++) {
			const struct p4_effects *effects;

			rng_fill(&rng, payload, sizeof(payload));
			harness.payload = (struct cursor){ payload, sizeof(payload) - 3 * packet };
			run();
			effects = harness.call.effects;
			if (effects && effects->replaces_payload) {
				assert_true(effects->consumed <= harness.payload.left);
				memcpy(room, effects->emitted.at, effects->emitted.left);
			}
		}
		wait_for(MINUTE);
		json_array_clear(harness.events);
		ran++;
	}
	print_message("%u of %u were accepted and run\n", ran, count);
	assert_in_range(ran, count / 10, count - count / 10);
	p4_program_free(program);
	buf_free(&original);
	buf_free(&object);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		HARNESS_TEST(accidents_are_always_refused),
		HARNESS_TEST(the_verifier_refuses_each_way_out),
		HARNESS_TEST(forgeries_are_refused_or_harmless),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
