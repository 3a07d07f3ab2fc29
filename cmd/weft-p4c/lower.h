/*
 * Turns the checked tree into steps. P4 has no recursion, so every call is inlined and every
 * aggregate falls apart into scalars. A value is an array of operands that never change; the
 * optimiser removes the copies that this takes.
 */
#pragma once

#include "base/arena.h"
#include "code.h"
#include "types.h"

/* A parser, control, table or extern, as it exists once the program has been put together. */
struct instance {
	struct declaration *declaration;
	const char *name;
	unsigned index; /* of its table, or of its first object */
	struct part *parts;
};

/* What a constructor's parameter or a member stands for in one instance. */
struct part {
	struct declaration *declaration;
	struct operand *scalars;
	struct instance *instance;
	struct part *next;
};

/* A call that is being inlined. */
struct frame {
	unsigned done, abort; /* where return and accept go; where exit and reject go */
	bool aborts;
	unsigned state; /* in a parser, the label of the present one */
	struct operand *result;
};

/* Something that can be assigned. A stack's element, chosen at run time, has many choices. */
struct location {
	unsigned count;
	struct choice {
		struct operand guard;
		const struct operand *scalars;
	} * choices;
	const struct type *type;
	unsigned low, whole_width; /* if it is a slice */
};

struct lowering {
	struct code *code;
	struct p4_program *program;
	struct position position;
	unsigned depth, work;
	struct instance *instance;
	struct frame *frame;
	bool parsing;
	struct operand cursor, payload_bits, parser_error;
};

static const struct operand NOTHING;

/* Returns the position of main, or NOWHERE if there is none. */
struct position lower_program(struct declaration *declarations, struct code *code,
			      struct p4_program *program);

/* The value of an expression that is known now. */
struct operand *lower_constant(const struct expression *expression);

/* lower_emit.c */
void lower_enter(struct lowering *self, struct position position);
void emit(struct lowering *self, unsigned opcode, unsigned width, struct operand a,
	  struct operand b, struct operand c);
struct operand emit_result(struct lowering *self, unsigned opcode, unsigned width, struct operand b,
			   struct operand c);
void emit_move(struct lowering *self, struct operand to, struct operand from);
struct operand *emit_variables(struct lowering *self, unsigned count,
			       const struct operand *initial);
unsigned new_label(struct lowering *self);
void emit_label(struct lowering *self, unsigned label);
void emit_jump(struct lowering *self, unsigned label);
void emit_branch(struct lowering *self, unsigned opcode, struct operand a, struct operand b,
		 unsigned label);
void emit_abort(struct lowering *self);
struct operand *single(struct operand operand);

/* lower_location.c */
struct location locate(struct lowering *self, const struct expression *expression);
struct location location_part(struct location whole, unsigned offset, const struct type *type);
struct operand *location_read(struct lowering *self, struct location location);
void location_write(struct lowering *self, struct location location, const struct operand *value);

/* lower_expression.c */
struct operand *lower_expression(struct lowering *self, const struct expression *expression);
struct operand lower_binary(struct lowering *self, const struct expression *expression,
			    const struct operand *left);
void lower_branch(struct lowering *self, const struct expression *condition, bool when,
		  unsigned label);
struct operand unsigned_order(struct lowering *self, const struct type *type, struct operand value);

/* lower_statement.c */
void lower_statement(struct lowering *self, const struct statement *statement);
void lower_local(struct lowering *self, struct declaration *declaration);

/* lower_call.c */
struct operand *lower_call(struct lowering *self, const struct expression *call);
void lower_action(struct lowering *self, const struct expression *call, struct operand *data);
void lower_block_body(struct lowering *self, struct instance *instance);

/* lower_instance.c */
struct instance *instantiate_direct(struct lowering *self, struct declaration *block);
void instance_bind(const struct instance *instance);
const char *claim_name(struct lowering *self, const char *name);

/* lower_table.c */
void instantiate_table(struct lowering *self, struct instance *instance);
struct operand *lower_table(struct lowering *self, const struct instance *instance);

/* lower_parser.c */
void lower_states(struct lowering *self, const struct declaration *parser);
void lower_transition(struct lowering *self, const struct statement *transition);
void reject_unless(struct lowering *self, struct operand holds, const char *error);
struct operand error_code(const char *name);
struct operand *lower_packet_method(struct lowering *self, const struct expression *call);

/* lower_extern.c */
void instantiate_extern(struct lowering *self, struct instance *instance,
			const struct expression *call);
struct operand *lower_extern(struct lowering *self, const struct expression *call);
