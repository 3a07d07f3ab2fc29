#include "engine/p4/bytecode.h"

const struct p4_operation p4_operations[P4_OPCODES] = {
	[P4_END] = { "end", "---", false },
	[P4_JUMP] = { "jump", "j--", false },
	[P4_JUMP_EQ] = { "jump.eq", "jss", false },
	[P4_JUMP_NE] = { "jump.ne", "jss", false },
	[P4_JUMP_LT] = { "jump.lt", "jss", false },
	[P4_JUMP_LE] = { "jump.le", "jss", false },
	[P4_LOOP] = { "loop", "j--", false },

	[P4_MOVE] = { "move", "=s-", true },
	[P4_ADD] = { "add", "=ss", true },
	[P4_SUBTRACT] = { "subtract", "=ss", true },
	[P4_MULTIPLY] = { "multiply", "=ss", true },
	[P4_DIVIDE] = { "divide", "=ss", true },
	[P4_MODULO] = { "modulo", "=ss", true },
	[P4_AND] = { "and", "=ss", true },
	[P4_OR] = { "or", "=ss", true },
	[P4_XOR] = { "xor", "=ss", true },
	[P4_SHIFT_LEFT] = { "shift.left", "=ss", true },
	[P4_SHIFT_RIGHT] = { "shift.right", "=ss", true },
	[P4_SHIFT_SIGNED] = { "shift.signed", "=ss", true },
	[P4_EQ] = { "eq", "=ss", true },
	[P4_NE] = { "ne", "=ss", true },
	[P4_LT] = { "lt", "=ss", true },
	[P4_LE] = { "le", "=ss", true },

	[P4_META] = { "meta", "=f-", true },
	[P4_PARAMETER] = { "parameter", "=p-", true },
	[P4_READ] = { "read", "=rs", true },
	[P4_WRITE] = { "write", "rss", false },
	[P4_FORWARD] = { "forward", "s--", false },
	[P4_MULTICAST] = { "multicast", "s--", false },
	[P4_DROP] = { "drop", "---", false },
	[P4_PRIORITY] = { "priority", "s--", false },

	[P4_FORWARD_TO] = { "forward.to", "s--", false },
	[P4_COPY_TO] = { "copy.to", "s--", false },
	[P4_HOLD] = { "hold", "s--", false },
	[P4_LOOKUP] = { "lookup", "=t-", false },
	[P4_COUNT] = { "count", "cs-", false },
	[P4_METER] = { "meter", "=ms", false },
	[P4_METER_AT] = { "meter.at", "=ms", false },
	[P4_STORE] = { "store", "bs-", false },
	[P4_SEND_STORED] = { "send.stored", "=bs", false },
	[P4_CLEAR] = { "clear", "bs-", false },
	[P4_RANDOM] = { "random", "=ss", false },
	[P4_PACK] = { "pack", "s--", false },
	[P4_HASH] = { "hash", "=s-", false },
	[P4_FACE_NAMED] = { "face.named", "=x-", true },
	[P4_NEXTHOP_FACE] = { "nexthop.face", "=s-", true },
	[P4_NEXTHOP_INDEX] = { "nexthop.index", "=s-", true },
	[P4_STATISTIC] = { "statistic", "=ss", true },
	[P4_COMPONENT_HASH] = { "component.hash", "=s-", true },
	[P4_COMPONENT_NUMBER] = { "component.number", "=s-", true },
	[P4_PREFIX_HASH] = { "prefix.hash", "=s-", true },
	[P4_HASH_OF] = { "hash.of", "=x-", true },
	[P4_HAS_PREFIX] = { "has.prefix", "=x-", true },
	[P4_INSERT] = { "insert", "sx-", false },
	[P4_REMOVE] = { "remove", "s--", false },
	[P4_HINT] = { "hint", "x--", false },
	[P4_ENCAPSULATE] = { "encapsulate", "---", false },
	[P4_SEND_INTEREST] = { "send.interest", "x--", false },
	[P4_SEND_DATA] = { "send.data", "xx-", false },
	[P4_SEND_VALUE] = { "send.value", "x--", false },
	[P4_PREFETCH] = { "prefetch", "s--", false },
	[P4_REPLY] = { "reply", "---", false },
	[P4_NOTIFY] = { "notify", "xs-", false },
	[P4_LOAD] = { "load", "=s-", true },
	[P4_EMIT] = { "emit", "s--", false },
	[P4_REPLACE] = { "replace", "s--", false },
	[P4_REPLACE_PREFIX] = { "replace.prefix", "xx-", false },
	[P4_CACHE] = { "cache", "s--", false },
};

const char *const p4_field_names[P4_FIELDS] = {
	[P4_FIELD_KIND] = "kind",
	[P4_FIELD_EVENT] = "event",
	[P4_FIELD_INGRESS] = "ingress",
	[P4_FIELD_NEXTHOP_COUNT] = "nexthop_count",
	[P4_FIELD_LENGTH] = "length",
	[P4_FIELD_TIME] = "time",
	[P4_FIELD_PAYLOAD_LENGTH] = "payload_length",
	[P4_FIELD_HOP_LIMIT] = "hop_limit",
	[P4_FIELD_CONGESTION] = "congestion",
	[P4_FIELD_COMPONENT_COUNT] = "component_count",
	[P4_FIELD_LIFETIME] = "lifetime",
	[P4_FIELD_RTT] = "rtt",
	[P4_FIELD_IP_VERSION] = "ip_version",
	[P4_FIELD_SOURCE] = "source",
	[P4_FIELD_DESTINATION] = "destination",
	[P4_FIELD_PROTOCOL] = "protocol",
	[P4_FIELD_SOURCE_PORT] = "source_port",
	[P4_FIELD_DESTINATION_PORT] = "destination_port",
	[P4_FIELD_DSCP] = "dscp",
};

static p4_value shift_signed(unsigned width, p4_value value, p4_value distance)
{
	p4_value sign = width && (value >> (width - 1) & 1) ? p4_mask(width) : 0;

	return distance >= width ? sign : ((value ^ sign) >> distance) ^ sign;
}

static p4_value compute(enum p4_opcode opcode, unsigned width, p4_value left, p4_value right)
{
	switch (opcode) {
	case P4_ADD:
		return left + right;
	case P4_SUBTRACT:
		return left - right;
	case P4_MULTIPLY:
		return left * right;
	case P4_DIVIDE:
		return right ? left / right : 0;
	case P4_MODULO:
		return right ? left % right : 0;
	case P4_AND:
		return left & right;
	case P4_OR:
		return left | right;
	case P4_XOR:
		return left ^ right;
	case P4_SHIFT_LEFT:
		return right < P4_WIDTH_MAX ? left << right : 0;
	case P4_SHIFT_RIGHT:
		return right < P4_WIDTH_MAX ? left >> right : 0;
	case P4_SHIFT_SIGNED:
		return shift_signed(width, left, right);
	case P4_EQ:
		return left == right;
	case P4_NE:
		return left != right;
	case P4_LT:
		return left < right;
	case P4_LE:
		return left <= right;
	default:
		return left;
	}
}

p4_value p4_compute(enum p4_opcode opcode, unsigned width, p4_value left, p4_value right)
{
	return compute(opcode, width, left, right) & p4_mask(width);
}

uint64_t p4_fnv(uint64_t hash, const uint8_t *bytes, uint64_t size)
{
	for (uint64_t i = 0; i < size; i++)
		hash = (hash ^ bytes[i]) * UINT64_C(0x100000001b3);
	return hash;
}

char *p4_value_text(p4_value value, char text[P4_VALUE_TEXT_SIZE])
{
	char *start = text + P4_VALUE_TEXT_SIZE - 1;

	*start = '\0';
	do
		*--start = '0' + value % 10;
	while (value /= 10);
	return start;
}
