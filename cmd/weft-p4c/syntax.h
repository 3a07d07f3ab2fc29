/*
 * The syntax tree. The parser builds it, the checker adds what names and expressions mean, and
 * lowering turns it into instructions. Lists are chained through 'next'.
 */
#pragma once

#include "engine/p4/bytecode.h"
#include "lexer.h"

/* A value of P4's type `int`. */
struct integer {
	p4_value magnitude;
	bool negative;
};

/* A type as it is written. */
struct type_name {
	enum {
		WRITTEN_VOID,
		WRITTEN_BOOL,
		WRITTEN_STRING,
		WRITTEN_ERROR,
		WRITTEN_BIT,
		WRITTEN_INT,
		WRITTEN_TUPLE,
		WRITTEN_NAME,
		WRITTEN_STACK,
	} kind;
	struct position position;
	struct word *name;
	struct expression *size;     /* a width, or a stack's length */
	struct type_name *arguments; /* between < and >, or a stack's element */
	struct type_name *next;
};

enum operator_kind {
	OPERATOR_OR,
	OPERATOR_AND,
	OPERATOR_EQ,
	OPERATOR_NE,
	OPERATOR_LT,
	OPERATOR_LE,
	OPERATOR_GT,
	OPERATOR_GE,
	OPERATOR_BIT_OR,
	OPERATOR_XOR,
	OPERATOR_BIT_AND,
	OPERATOR_SHIFT_LEFT,
	OPERATOR_SHIFT_RIGHT,
	OPERATOR_CONCATENATE,
	OPERATOR_ADD,
	OPERATOR_SUBTRACT,
	OPERATOR_ADD_SATURATING,
	OPERATOR_SUBTRACT_SATURATING,
	OPERATOR_MULTIPLY,
	OPERATOR_DIVIDE,
	OPERATOR_MODULO,
	OPERATOR_NOT,
	OPERATOR_COMPLEMENT,
	OPERATOR_NEGATE,
	OPERATOR_PLUS,
	OPERATORS
};

struct operator_syntax {
	const char *text;
	int precedence; /* 0 for a prefix */
};

extern const struct operator_syntax operator_syntax[OPERATORS];

enum expression_kind {
	EXPRESSION_NUMBER, /* after checking, also truth values and members of enumerations */
	EXPRESSION_BOOLEAN,
	EXPRESSION_STRING,
	EXPRESSION_NAME,
	EXPRESSION_ANY,	   /* _ and default */
	EXPRESSION_MEMBER, /* left.name */
	EXPRESSION_INDEX,  /* left[right] */
	EXPRESSION_SLICE,  /* left[right:third] */
	EXPRESSION_UNARY,
	EXPRESSION_BINARY,
	EXPRESSION_CHOICE, /* left ? right : third */
	EXPRESSION_CAST,
	EXPRESSION_LIST,
	EXPRESSION_CALL,
	EXPRESSION_MASK,  /* left &&& right */
	EXPRESSION_RANGE, /* left .. right */
};

/* What a member or a call is, where no declaration says. */
enum builtin {
	BUILTIN_NONE,
	BUILTIN_APPLY,
	BUILTIN_IS_VALID,
	BUILTIN_SET_VALID,
	BUILTIN_SET_INVALID,
	BUILTIN_PUSH_FRONT,
	BUILTIN_POP_FRONT,
	BUILTIN_NEXT,
	BUILTIN_LAST,
	BUILTIN_LAST_INDEX,
};

/* How early a value is known. */
enum known {
	KNOWN_AT_RUN,
	KNOWN_AT_INSTANCE, /* it depends on a constructor's arguments */
	KNOWN_NOW,
};

struct expression {
	enum expression_kind kind;
	struct position position;
	enum operator_kind operation;
	unsigned height;
	bool global;		   /* the name has a leading dot */
	struct word *name, *label; /* the label is the `label =` of an argument or a field */
	const char *text;
	struct integer integer;
	struct type_name *written; /* of a cast or a number, or a call's type arguments */
	struct expression *left, *right, *third, *items, *next;

	/* From the checker. */
	const struct type *type;
	enum known known;
	enum builtin builtin;
	struct declaration *target;    /* what a name or a call refers to */
	struct expression **arguments; /* in the order of parameters or fields; NULL if left out */
	unsigned offset;	       /* a member's first scalar, or a slice's lowest bit */
};

/* A case of a switch or a select, or an entry of a table. */
struct clause {
	struct position position;
	struct expression *keys, *priority;
	struct expression *target; /* the next state, or the entry's action */
	struct statement *body;	   /* none if the case falls through */
	struct clause *next;
};

struct statement {
	enum {
		STATEMENT_BLOCK,
		STATEMENT_DECLARATION,
		STATEMENT_ASSIGN, /* subject = value */
		STATEMENT_UPDATE, /* subject += ..., with the whole sum in 'value' */
		STATEMENT_CALL,
		STATEMENT_IF,
		STATEMENT_SWITCH,
		STATEMENT_RETURN,
		STATEMENT_EXIT,
		STATEMENT_TRANSITION, /* a select on the list 'subject', which may be empty */
	} kind;
	struct position position;
	struct expression *subject, *value;
	struct declaration *declaration;
	struct clause *clauses;
	struct statement *body, *otherwise, *next;
};

struct table_key {
	struct expression *value;
	struct token match;
	const char *name;
	struct table_key *next;
};

struct table_syntax {
	struct table_key *keys;
	struct expression *actions; /* each a call that gives only the directed parameters */
	struct expression *fallback, *size;
	struct clause *entries;
	bool constant_entries, constant_default;
};

enum declaration_kind {
	DECLARATION_CONSTANT,
	DECLARATION_VARIABLE,
	DECLARATION_PARAMETER,
	DECLARATION_MEMBER, /* a field, or a member of an enumeration */
	DECLARATION_INSTANCE,
	DECLARATION_TABLE,
	DECLARATION_STATE,
	DECLARATION_ACTION,
	DECLARATION_FUNCTION,
	DECLARATION_METHOD, /* an extern function, or an extern's method or constructor */
	DECLARATION_ERRORS,
	DECLARATION_MATCH_KINDS,
	/* The rest name types. */
	DECLARATION_TYPEDEF,
	DECLARATION_TYPE_PARAMETER,
	DECLARATION_HEADER,
	DECLARATION_STRUCT,
	DECLARATION_ENUM,
	DECLARATION_EXTERN,
	DECLARATION_PARSER,
	DECLARATION_CONTROL,
	DECLARATION_PACKAGE,
};

enum direction { DIRECTION_NONE, DIRECTION_IN, DIRECTION_OUT, DIRECTION_INOUT };

struct declaration {
	enum declaration_kind kind;
	struct position position;
	struct word *name;
	const char *public_name; /* the one that weftctl shows */
	enum direction direction;
	bool optional, defined;	   /* a parser or control is defined if it has a body */
	struct type_name *written; /* its type, or what it returns */
	struct expression *value;  /* an initial or default value; an instance's constructor call */
	struct declaration *type_parameters, *parameters, *constructor_parameters, *members, *next;
	struct statement *body;
	struct table_syntax *table;

	/* From the checker. */
	const struct type *type;
	struct declaration *overload; /* an earlier one with the same name */
	enum known known;
	bool being_checked;

	/* For lowering: what the name stands for at the moment. */
	struct operand *scalars;
	struct instance *instance;
	unsigned label;
};

static inline bool is_written_to(const struct declaration *parameter)
{
	return parameter->direction >= DIRECTION_OUT;
}

/* The declarations of a whole program. */
struct declaration *parse(struct tokens tokens);
