/*
 * A formula once it has met an intent: typed, with constants folded, and with sets and quantifiers
 * expanded. The prover and the generator share these few operators, so what runs is what was
 * proved.
 */
#pragma once

#include "eventb.h"
#include "world.h"

#define REGISTER_MAX ((integer)UINT64_MAX)
#define UNBOUNDED ((integer)1 << 100)

/* Members of a carrier set are numbers too, but cannot be mixed with those of another. */
struct sort {
	const char *name;
	struct names members; /* of a set that the library lists */
};

extern const struct sort sort_truth, sort_number, sort_namespace, sort_producer, sort_node;

struct range {
	integer low, high;
};

struct variable {
	const char *name;
	const char *symbol; /* the same in two machines only if they share it */
	const struct sort *sort;
	struct range values, indices;
	bool is_array;
	bool is_shared; /* it is the packet machine's, and not 'step' */
	bool is_live;	/* the function needs it, and not only the proof */
};

struct term {
	enum operator op;
	const struct sort *sort;
	integer number;
	struct variable *variable;
	const struct term *a, *b, *c;
	uint32_t size, height; /* written out: operands are shared, and every walk repeats them */
};

const struct term *term_constant(const struct sort *sort, integer number);
const struct term *term_variable(struct variable *variable, const struct term *index);
const struct term *term_moved(const struct term *name, integer from, integer to);

/* These fold what is constant. */
const struct term *term_not(const struct term *a);
const struct term *term_binary(enum operator op, const struct term *a, const struct term *b);
const struct term *term_if(const struct term *test, const struct term *a, const struct term *b);
const struct term *term_within(const struct term *a, struct range range);

static inline bool term_is(const struct term *term, integer number)
{
	return term->op == OP_NUMBER && term->number == number;
}

bool term_mentions(const struct term *term, const struct variable *variable);

/*
 * OP_UNDER or OP_MOVED in the other operators. That depends on which namespaces are known, so it is
 * left until a term is used.
 */
const struct term *term_expand(const struct world *world, const struct term *term);

/* A value in words: "Denver", "TRUE", "12". */
const char *term_spell(const struct world *world, const struct sort *sort, integer value);
