/* An object file without its checksum. Whatever the verifier accepts is run on NDN and IP packets.
 */
#include <zlib.h>

#include "../../cmd/weft-p4c/compile.h"
#include "base/file.h"
#include "common/forwarder.h"
#include "engine/p4/value.h"

enum { CHECKSUM_SIZE = 4, INSTRUCTION_SIZE = 8 };

static json_t *config;
static struct buf script;

static void start(void)
{
	struct error error;

	config = forwarder_configs("bytecode");
	if (!file_load("bytecode.script", SIZE_MAX, &script, &error))
		fuzz_fail("%s", error.text);
}

static void host(const uint8_t *object, size_t size)
{
	json_t *own = json_array_get(config, 0);
	struct node *node = forwarder_create();
	struct error error;

	json_object_set_new(own, "functions",
			    json_pack("[{ssso}]", "name", "f", "code", json_hex(object, size)));
	if (node_apply(node, own, fuzz_folder(), &error))
		forwarder_play(node, (struct cursor){ (uint8_t *)script.data, script.size });
	node_destroy(node);
}

static void run(struct cursor input)
{
	size_t size = input.left + CHECKSUM_SIZE;
	uint8_t *object = memcpy(xmalloc(size), input.at, input.left);
	struct p4_program *program;
	struct buf text = { 0 };
	struct error error;

	store_be32(object + input.left, crc32(0, object, input.left));
	program = p4_program_read(object, size, &error);
	if (program) {
		disassemble(program, &text);
		json_decref(p4_describe_program(program));
		host(object, size);
	}
	p4_program_free(program);
	buf_free(&text);
	free(object);
}

/* The code comes last. An instruction gets another opcode, or another width, or an operand. */
static size_t mutate(struct rng *rng, uint8_t *data, size_t size, size_t room UNUSED)
{
	size_t back = INSTRUCTION_SIZE * (1 + rng_below(rng, 1 + size / INSTRUCTION_SIZE));
	uint8_t *instruction = data + size - MIN(back, size);

	if (back > size || !rng_below(rng, 3))
		return LLVMFuzzerMutate(data, size, size);
	if (rng_below(rng, 2)) {
		store_be16(instruction + 2 + 2 * rng_below(rng, 3), rng_below(rng, 64));
	} else if (rng_below(rng, 3)) {
		instruction[0] = rng_below(rng, P4_OPCODES);
		for (size_t i = 0; i < 3; i++)
			if (p4_operations[instruction[0]].roles[i] == P4_UNUSED)
				store_be16(instruction + 2 + 2 * i, 0);
	} else {
		instruction[1] = rng_below(rng, P4_WIDTH_MAX + 1);
	}
	return size;
}

const struct fuzz_target fuzz_target = { start, run, mutate };
