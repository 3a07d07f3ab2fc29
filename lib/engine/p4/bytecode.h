/*
 * The instruction set that weft-p4c writes and the engine runs; weft-bytecode(5) specifies it.
 *
 * A function works on its own array of 128-bit slots. Every operand is an index that the verifier
 * can check once, and only one instruction jumps backwards, so a run needs few checks of its own.
 * Every number in this file is part of the stored format: add at the end, never in between.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef unsigned __int128 p4_value;

enum {
	P4_VERSION = 1,
	P4_WIDTH_MAX = 128,
	P4_CODE_MAX = 16384,
	P4_SLOTS_MAX = 4096,
	P4_EXCHANGE_SLOTS = 16, /* the first slots: a table's keys going in, its data coming out */
	P4_LOOP_STEPS = 16384,	/* instructions that one run may repeat */
};

enum p4_opcode {
	P4_END,
	P4_JUMP,
	P4_JUMP_EQ,
	P4_JUMP_NE,
	P4_JUMP_LT,
	P4_JUMP_LE,
	P4_LOOP,

	P4_MOVE,
	P4_ADD,
	P4_SUBTRACT,
	P4_MULTIPLY,
	P4_DIVIDE,
	P4_MODULO,
	P4_AND,
	P4_OR,
	P4_XOR,
	P4_SHIFT_LEFT,
	P4_SHIFT_RIGHT,
	P4_SHIFT_SIGNED,
	P4_EQ,
	P4_NE,
	P4_LT,
	P4_LE,

	P4_META,
	P4_PARAMETER,
	P4_READ,
	P4_WRITE,
	P4_FORWARD,
	P4_MULTICAST,
	P4_DROP,
	P4_PRIORITY,

	P4_FORWARD_TO,
	P4_COPY_TO,
	P4_HOLD,
	P4_LOOKUP,
	P4_COUNT,
	P4_METER,
	P4_METER_AT,
	P4_STORE,
	P4_SEND_STORED,
	P4_CLEAR,
	P4_RANDOM,
	P4_PACK,
	P4_HASH,
	P4_FACE_NAMED,
	P4_NEXTHOP_FACE,
	P4_NEXTHOP_INDEX,
	P4_STATISTIC,
	P4_COMPONENT_HASH,
	P4_COMPONENT_NUMBER,
	P4_PREFIX_HASH,
	P4_HASH_OF,
	P4_HAS_PREFIX,
	P4_INSERT,
	P4_REMOVE,
	P4_HINT,
	P4_ENCAPSULATE,
	P4_SEND_INTEREST,
	P4_SEND_DATA,
	P4_SEND_VALUE,
	P4_PREFETCH,
	P4_REPLY,
	P4_NOTIFY,
	P4_LOAD,
	P4_EMIT,
	P4_REPLACE,
	P4_REPLACE_PREFIX,
	P4_CACHE,
	P4_OPCODES
};

struct p4_instruction {
	uint8_t opcode;
	uint8_t width; /* results are cut to this many bits */
	uint16_t operand[3];
};

/* What an operand means; each is also the letter that stands for it in p4_operations. */
enum p4_role {
	P4_UNUSED = '-',
	P4_RESULT = '=', /* a slot that is written */
	P4_SOURCE = 's', /* a slot that is read */
	P4_TARGET = 'j',
	P4_FIELD = 'f',
	P4_NUMBER_PARAMETER = 'p',
	P4_TEXT = 'x',
	P4_TABLE = 't',
	P4_REGISTER = 'r',
	P4_COUNTER = 'c',
	P4_METERS = 'm',
	P4_BUFFER = 'b',
};

struct p4_operation {
	const char *name;
	char roles[4];
	bool pure; /* its result is all that it does */
};

extern const struct p4_operation p4_operations[P4_OPCODES];

/* These follow the declarations in endn.p4. */
enum p4_kind { P4_INTEREST, P4_DATA, P4_NACK, P4_IP, P4_KINDS };
enum p4_event { P4_MATCH, P4_MISS, P4_EXPIRY, P4_ANSWER, P4_EVENTS };
enum p4_color { P4_GREEN, P4_YELLOW, P4_RED };
enum p4_algorithm { P4_CRC16, P4_CRC32, P4_FNV1A, P4_CHECKSUM };

enum p4_statistic {
	P4_UP,
	P4_RX_PACKETS,
	P4_RX_BYTES,
	P4_TX_PACKETS,
	P4_TX_BYTES,
	P4_RATE,
	P4_QUEUE_PACKETS,
	P4_QUEUE_BYTES,
	P4_QUEUE_LIMIT,
	P4_QUEUE_DROPS,
	P4_LOCAL,
};

enum p4_field {
	P4_FIELD_KIND,
	P4_FIELD_EVENT,
	P4_FIELD_INGRESS,
	P4_FIELD_NEXTHOP_COUNT,
	P4_FIELD_LENGTH,
	P4_FIELD_TIME,
	P4_FIELD_PAYLOAD_LENGTH,
	/* The host is asked for the rest. */
	P4_FIELD_HOP_LIMIT,
	P4_FIELD_CONGESTION,
	P4_FIELD_COMPONENT_COUNT,
	P4_FIELD_LIFETIME,
	P4_FIELD_RTT,
	P4_FIELD_IP_VERSION,
	P4_FIELD_SOURCE,
	P4_FIELD_DESTINATION,
	P4_FIELD_PROTOCOL,
	P4_FIELD_SOURCE_PORT,
	P4_FIELD_DESTINATION_PORT,
	P4_FIELD_DSCP,
	P4_FIELDS
};

extern const char *const p4_field_names[P4_FIELDS];

/* The low 'width' bits, for a width from 0 to 128. */
static inline p4_value p4_mask(unsigned width)
{
	return width ? ~(p4_value)0 >> (P4_WIDTH_MAX - width) : 0;
}

static inline bool p4_is_arithmetic(enum p4_opcode opcode)
{
	return opcode >= P4_MOVE && opcode <= P4_LE;
}

static inline bool p4_is_branch(enum p4_opcode opcode)
{
	return opcode >= P4_JUMP_EQ && opcode <= P4_JUMP_LE;
}

/* The comparison that a conditional jump makes. */
static inline enum p4_opcode p4_branch_comparison(enum p4_opcode branch)
{
	return branch - P4_JUMP_EQ + P4_EQ;
}

/* What an arithmetic instruction gives. The compiler folds constants with it too. */
p4_value p4_compute(enum p4_opcode opcode, unsigned width, p4_value left, p4_value right);

/* 64-bit FNV-1a, which hashes name components. It starts from P4_FNV_BASIS. */
#define P4_FNV_BASIS UINT64_C(0xcbf29ce484222325)
uint64_t p4_fnv(uint64_t hash, const uint8_t *bytes, uint64_t size);

enum { P4_VALUE_TEXT_SIZE = 41 };

/* Writes the value in decimal at the end of 'text', and returns where it starts. */
char *p4_value_text(p4_value value, char text[P4_VALUE_TEXT_SIZE]);
