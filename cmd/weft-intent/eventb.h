/* Machines and refinement patterns as they are written (weft-intent-library(5)). */
#pragma once

#include "base/arena.h"
#include "base/error.h"

/* Wide enough for any product of two registers' values that a check lets pass. */
typedef __int128 integer;

enum operator{
	OP_NUMBER,
	OP_NAME,  /* in a term, a variable */
	OP_APPLY, /* f(x); in a term, an element of an array variable */
	OP_IF,
	OP_NOT,
	OP_AND,
	OP_OR,
	OP_IMPLIES,
	OP_EQUAL,
	OP_LESS,
	OP_AT_MOST,
	OP_ADD,
	OP_SUBTRACT,
	OP_MULTIPLY,
	OP_DIVIDE,
	OP_MODULO,
	OP_UNDER, /* a name lies in a namespace */

	/* Only in terms. */
	OP_MOVED,   /* a name under one namespace, with another in its place */
	OP_DEFINED, /* the second operand, which has a meaning only if the first holds */

	/* Only in what is written. */
	OP_EQUIVALENT,
	OP_UNEQUAL,
	OP_GREATER,
	OP_AT_LEAST,
	OP_IN,
	OP_NOT_IN,
	OP_SUBSET,
	OP_RANGE,
	OP_FUNCTIONS,
	OP_PRODUCT,
	OP_LIST,
	OP_FOR_ALL,
};

struct formula {
	enum operator op;
	integer number;
	const char *name;
	struct formula **parts;
	size_t count;
};

/* Anything with a label. */
struct clause {
	const char *label, *text, *path;
	unsigned line;
	struct formula *formula;
	struct formula *target; /* of an action */
	const char *message;	/* of an axiom, or what a machine says */
};

struct clauses {
	struct clause *items;
	size_t count;
};

struct names {
	const char **items;
	size_t count;
};

struct written_event {
	struct clause head; /* its label is the event's name */
	const char *abstract;
	bool extends;
	struct names parameters;
	struct clauses guards, witnesses, actions;
};

struct component {
	const char *name, *path;
	bool is_pattern;
	const char *includes;
	struct names refines; /* the machines that a pattern is for */
	struct clause when;
	struct names variables;
	struct clauses sets, definitions, axioms, says, invariants;
	struct written_event *events;
	size_t event_count;
};

/* Errors read "FILE:LINE: cause". */
struct component *eventb_read(const char *path, struct error *error);

bool names_have(const struct names *names, const char *name);
