/*
 * Random expressions, and what the P4-16 specification says that they give. One walk, driven by a
 * seed, both writes the text and evaluates it; walking again with that seed evaluates the same
 * program on other inputs. Nothing here is shared with the compiler or the interpreter.
 */
#pragma once

#include "base/buf.h"
#include "base/rng.h"

typedef unsigned __int128 bits;

enum { VARIABLES_MAX = 64, FUNCTIONS = 3, PARAMETERS = 3, STACK = 3, CELLS = 4 };

struct shape {
	unsigned width;
	bool is_signed;
};

struct variable {
	char name[16];
	struct shape shape;
	bool writable;
	bits value;
};

struct scope {
	struct variable variables[VARIABLES_MAX];
	unsigned count;
	unsigned functions; /* that may be called */
	bool in_control;
};

/* A function or an action: its body is whatever its seed gives. */
struct routine {
	uint64_t seed;
	struct shape result, shapes[PARAMETERS];
};

struct model {
	struct rng rng;
	struct buf *text; /* NULL while only evaluating */
	bool live;	  /* control has reached this point */
	struct scope *scope;
	struct routine functions[FUNCTIONS];
	struct shape cell_shape;
	bits cells[CELLS];
	struct element {
		bool valid;
		uint8_t tag;
	} stack[STACK];
};

static struct model model;

static inline bits number(struct shape shape, unsigned depth);
static inline bool truth(unsigned depth);
static inline bits call_function(unsigned index, unsigned depth);

static inline unsigned pick(unsigned count)
{
	return rng_below(&model.rng, count);
}

static inline PRINTF(1) void say(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (model.text)
		buf_vprintf(model.text, format, arguments);
	va_end(arguments);
}

static inline bits cut(bits value, unsigned width)
{
	return width == 128 ? value : value % ((bits)1 << width);
}

static inline __int128 with_sign(bits value, unsigned width)
{
	return width < 128 && value >> (width - 1) ? value - ((bits)1 << width) : value;
}

static inline struct shape any_shape(void)
{
	static const unsigned usual[] = { 1, 2, 8, 8, 16, 32, 32, 63, 64, 65, 127, 128 };
	unsigned width = pick(4) ? usual[pick(COUNT_OF(usual))] : 1 + pick(128);

	return (struct shape){ width, pick(3) == 0 };
}

static inline void say_shape(const char *before, struct shape shape, const char *after)
{
	say("%s%s<%u>%s", before, shape.is_signed ? "int" : "bit", shape.width, after);
}

static inline bits say_bits(struct shape shape, bits value)
{
	say("%u%c0x%llx%016llx", shape.width, shape.is_signed ? 's' : 'w',
	    (unsigned long long)(value >> 64), (unsigned long long)value);
	return value;
}

/* Mostly at the edges, where the faults are. */
static inline bits any_bits(struct rng *rng, unsigned width)
{
	bits value = (bits)rng_next(rng) << 64, half = (bits)1 << (width - 1);
	uint64_t low = rng_next(rng);
	const bits choices[] = {
		0, 1, low % 8, -(bits)1, half, half - 1, value | low, value | low
	};

	return cut(choices[rng_below(rng, COUNT_OF(choices))], width);
}

static inline bits literal(struct shape shape)
{
	return say_bits(shape, any_bits(&model.rng, shape.width));
}

/* Writes the two casts that change the width and then the sign; the operand follows. */
static inline void say_casts(struct shape to, struct shape from)
{
	say_shape("(", to, ")");
	say_shape("(", (struct shape){ to.width, from.is_signed }, ")");
}

static inline bits cast(bits value, struct shape from, struct shape to)
{
	return cut(from.is_signed ? (bits)with_sign(value, from.width) : value, to.width);
}

static inline bits read_variable(struct shape shape)
{
	const struct variable *variable = &model.scope->variables[pick(model.scope->count)];

	say_casts(shape, variable->shape);
	say("%s", variable->name);
	return cast(variable->value, variable->shape, shape);
}

static inline bits saturate(struct shape shape, bits a, bits b, bool adds)
{
	bits most = cut(-(bits)1, shape.width);
	__int128 high = most >> 1, left = with_sign(a, shape.width),
		 right = with_sign(b, shape.width), sum;

	if (!shape.is_signed)
		return adds ? (b > most - a ? most : a + b) : (b > a ? 0 : a - b);
	if (adds ? __builtin_add_overflow(left, right, &sum)
		 : __builtin_sub_overflow(left, right, &sum))
		return left < 0 ? -high - 1 : high;
	return sum > high ? high : sum < -high - 1 ? -high - 1 : sum;
}

static inline bits arithmetic(struct shape shape, unsigned depth)
{
	static const char *const operators[] = { "+", "-", "*", "&", "|", "^", "|+|", "|-|" };
	unsigned which = pick(COUNT_OF(operators));
	bits a = number(shape, depth), b;

	say(" %s ", operators[which]);
	b = number(shape, depth);
	return (bits[]){ a + b,
			 a - b,
			 a * b,
			 a & b,
			 a | b,
			 a ^ b,
			 saturate(shape, a, b, true),
			 saturate(shape, a, b, false) }[which];
}

static inline bits division(struct shape shape, unsigned depth)
{
	bool remainder = pick(2);
	bits a, b;

	say(remainder ? "remainder(" : "quotient(");
	a = number(shape, depth);
	say(", ");
	b = number(shape, depth);
	say(")");
	return !b ? 0 : remainder ? a % b : a / b;
}

static inline bits shift(struct shape shape, unsigned depth)
{
	bool left = pick(2);
	bits value = number(shape, depth), distance;
	bits fill = shape.is_signed && value >> (shape.width - 1);

	say(left ? " << " : " >> ");
	distance = number((struct shape){ 1 + pick(8), false }, depth);
	for (; distance; distance--)
		value = left ? value << 1 : value >> 1 | fill << (shape.width - 1);
	return value;
}

static inline bits concatenation(struct shape shape, unsigned depth)
{
	struct shape low = { 1 + pick(shape.width - 1), false };
	bits high = number((struct shape){ shape.width - low.width, shape.is_signed }, depth);

	say(" ++ ");
	low.is_signed = pick(2);
	return high << low.width | number(low, depth);
}

static inline bits slice(struct shape shape, unsigned depth)
{
	struct shape whole = { shape.width + pick(129 - shape.width), false };
	unsigned low = pick(whole.width - shape.width + 1);
	bits value;

	whole.is_signed = pick(2);
	say_shape("(", shape, ")");
	value = number(whole, depth);
	say("[%u:%u]", low + shape.width - 1, low);
	return value >> low;
}

static inline bits choice(struct shape shape, unsigned depth)
{
	bool live = model.live, holds = truth(depth);
	bits a, b;

	say(" ? ");
	model.live = live && holds;
	a = number(shape, depth);
	say(" : ");
	model.live = live && !holds;
	b = number(shape, depth);
	model.live = live;
	return holds ? a : b;
}

/* The index may be one past the stack's end, which reads as zero. */
static inline unsigned stack_index(unsigned depth)
{
	unsigned index;

	say("h.stack[h.head.index ^ ");
	index = model.scope->variables[0].value;
	index ^= number((struct shape){ 2, false }, depth);
	say("]");
	return index;
}

static inline bits converted(struct shape shape, unsigned depth)
{
	unsigned kind = pick(5), index = pick(FUNCTIONS);
	struct shape from = any_shape();

	if (kind == 0 && index < model.scope->functions) {
		say_casts(shape, from = model.functions[index].result);
		return cast(call_function(index, depth), from, shape);
	}
	if (kind == 1 && model.scope->in_control) {
		say_casts(shape, model.cell_shape);
		say("cells.read((bit<32>)");
		index = number((struct shape){ 3, false }, depth);
		say(")");
		return cast(index < CELLS ? model.cells[index] : 0, model.cell_shape, shape);
	}
	if (kind == 2 && model.scope->in_control) {
		say_casts(shape, (struct shape){ 8, false });
		index = stack_index(depth);
		say(".tag");
		return index < STACK ? model.stack[index].tag : 0;
	}
	if (kind == 3) {
		say_casts(shape, (struct shape){ 1, false });
		say("(bit<1>)");
		return truth(depth);
	}
	say_casts(shape, from);
	return cast(number(from, depth), from, shape);
}

static inline bits compound(struct shape shape, unsigned depth)
{
	switch (pick(12)) {
	case 0:
		say("-");
		return -number(shape, depth);
	case 1:
		say("~");
		return ~number(shape, depth);
	case 2:
		return shift(shape, depth);
	case 3:
		return shape.width > 1 ? concatenation(shape, depth) : shift(shape, depth);
	case 4:
		return slice(shape, depth);
	case 5:
		return choice(shape, depth);
	case 6:
		return shape.is_signed ? arithmetic(shape, depth) : division(shape, depth);
	case 7:
	case 8:
		return converted(shape, depth);
	default:
		return arithmetic(shape, depth);
	}
}

static inline bits number(struct shape shape, unsigned depth)
{
	bits value;

	say("(");
	value = depth && pick(5) ? compound(shape, depth - 1)
		: pick(3)	 ? read_variable(shape)
				 : literal(shape);
	say(")");
	return cut(value, shape.width);
}

static inline int compare(struct shape shape, bits a, bits b)
{
	if (shape.is_signed)
		return (with_sign(a, shape.width) > with_sign(b, shape.width)) -
		       (with_sign(a, shape.width) < with_sign(b, shape.width));
	return (a > b) - (a < b);
}

static inline bool comparison(unsigned depth)
{
	static const char *const operators[] = { "==", "!=", "<", "<=", ">", ">=" };
	unsigned which = pick(COUNT_OF(operators));
	struct shape shape = any_shape();
	bits first = number(shape, depth);
	int order;

	say(" %s ", operators[which]);
	order = compare(shape, first, number(shape, depth));
	return (bool[]){
		order == 0, order != 0, (order < 0), order <= 0, (order > 0), order >= 0
	}[which];
}

static inline bool connective(bool is_or, unsigned depth)
{
	bool live = model.live, first = truth(depth), second;

	say(is_or ? " || " : " && ");
	model.live = live && first != is_or;
	second = truth(depth);
	model.live = live;
	return is_or ? first || second : first && second;
}

static inline bool truth(unsigned depth)
{
	unsigned kind = depth ? pick(8) : 7;
	bool holds;

	say(kind == 2 ? "(!" : "(");
	if (kind < 2) {
		holds = connective(kind, depth - 1);
	} else if (kind == 2) {
		holds = !truth(depth - 1);
	} else if (kind == 3 && model.scope->in_control) {
		unsigned index = stack_index(depth - 1);

		say(".isValid()");
		holds = index < STACK && model.stack[index].valid;
	} else {
		holds = comparison(depth ? depth - 1 : 0);
	}
	say(")");
	return holds;
}
