/*
 * What the runtime's own files share. A function is a name; each load gives it a new version, with
 * code and state of its own; rows reach the present version through their bindings.
 *
 * Workers share all of these. What a run writes, apart from the state of a function with a home, is
 * kept once for each worker, by its number. The primary, or an engine that works alone, uses 0.
 */
#pragma once

#include "base/limiter.h"
#include "base/pool.h"
#include "engine/p4/host.h"
#include "engine/p4/match.h"

enum {
	P4_SPAN = 17, /* the bytes that a field can touch */
	P4_FUNCTIONS_MAX = 4096,
	P4_TOTAL_STATE_MAX = 1 << 30,
};

enum p4_drop {
	P4_DROP_ASKED,
	P4_DROP_NO_NEXTHOP,
	P4_DROP_NO_FACE,
	P4_DROP_TOO_MANY_CHANGES,
	P4_DROP_CANNOT_HOLD,
	P4_DROP_CANNOT_MAKE,
	P4_DROP_MADE_TOO_MANY,
	P4_DROP_TOO_MANY_NOTICES,
	P4_DROP_COUNT
};

/* The cells of a register, counter, meter or buffer. */
struct p4_array {
	union {
		void *cells;
		p4_value *values;
		struct p4_count *counts;
		struct p4_meter *meters;
		struct p4_stored *stored;
	};
	uint64_t size;
	const struct p4_object *object;
	bool configured; /* a meter has been given rates by the control plane */
};

/* An instruction, with its operands turned into addresses. */
struct p4_step {
	uint8_t opcode, width;
	union p4_address {
		p4_value *slot;
		const struct p4_step *target;
		struct p4_array *array;
		struct p4_matcher *matcher;
		unsigned index;
	} a, b, c;
	p4_value mask;
};

/* An index or an argument: instructions take only a slot's low 64 bits for those. */
static inline uint64_t p4_index(union p4_address address)
{
	return (uint64_t)*address.slot;
}

/* The code, linked to one set of slots. */
struct p4_image {
	const struct p4_step *starts[P4_KINDS * P4_EVENTS];
	struct p4_step *steps;
	p4_value *slots;
};

struct p4_version {
	struct p4_image *images[WORKERS_MAX]; /* all the same one, if it has a home */
	bool uses_scratch;		      /* so the run has to clear it first */
	struct p4_binding offered;	      /* to each binding */
	struct p4_array *arrays;
	struct p4_matcher *matchers;
	struct p4_program *program;
	struct buf file;
	json_t *row;
};

/* What one worker has done with a function. */
struct p4_activity {
	_Alignas(CACHE_LINE) uint64_t runs;
	unsigned waiting; /* packets and notices */
	struct limiter making, notifying;
};

struct p4_function {
	char name[NAME_SIZE];	    /* first, as it is the key of a tree */
	struct p4_version *version; /* NULL once it is removed */
	struct p4_version *saved;   /* from before the change under way */
	struct p4_runtime *runtime;
	struct list link, changed, bindings;
	uint64_t loads;
	uint8_t home; /* of those of its versions that need one */
	struct p4_activity *activities;
};

/* A string of the program, with the row's parameters filled in. */
struct p4_text {
	char *text;
	size_t size;
	uint64_t hash;
	uint64_t
		face; /* 'faces_version' above the id of the face of that name: any worker's find */
};

struct p4_bound {
	struct p4_binding binding;
	struct p4_version *version; /* NULL while it does not suit its function, or has none */
	struct p4_function *function;
	p4_value *values;
	struct p4_text *texts;
	unsigned text_count;

	size_t holders; /* rows */
	struct p4_retainers {
		_Alignas(CACHE_LINE) ptrdiff_t count;
	} * retainers; /* entries that traffic made */
	char *key;
	json_t *parameters;
	struct list link, unused;
};

struct p4_bits {
	size_t count;
	bool full;
	uint8_t bytes[P4_PACKED_MAX + P4_SPAN];
};

/* The rarer results of the run under way. */
struct p4_scratch {
	struct p4_effects effects;
	unsigned made;
	bool overflowed;
	struct p4_bits packed, emitted;
};

struct p4_runtime {
	struct module module;
	void *functions_by_name, *bindings_by_key; /* trees of tsearch() */
	struct list functions, changed, unused;
	size_t function_count;
	uint64_t state_size;
	uint32_t faces_version;
	unsigned homes_given;
	bool reloading;
	json_t *compiled; /* during a change: path to code, so that a source is compiled once */

	/* Workers use only these. */
	struct pool waiting;
	unsigned generation; /* of the made packet that is being forwarded */
	uint64_t made, held, notices;
	struct p4_scratch scratch;
};

static inline struct p4_runtime *p4_runtime_of(struct module *module)
{
	return CONTAINER_OF(module, struct p4_runtime, module);
}

static inline unsigned p4_worker_count(const struct p4_runtime *runtime)
{
	return MAX(crew_size(runtime->module.engine), 1);
}

/* The runtime of the engine that makes the call. */
static inline struct p4_runtime *p4_runtime_for(const struct p4_function *function,
						const struct p4_call *call)
{
	return p4_runtime_of(call->module->engine->modules[function->runtime->module.number]);
}

static inline struct p4_activity *p4_activity_in(const struct p4_function *function,
						 const struct engine *engine)
{
	return &function->activities[engine->worker_number];
}

/* version.c. Creating takes the file's bytes, whether or not it succeeds. */
struct p4_version *p4_version_create(const struct engine *engine, unsigned home, struct buf *file,
				     struct error *error);
void p4_version_free(struct p4_version *version);
void p4_version_inherit(struct p4_version *version, const struct p4_version *old, bool keep);
struct p4_array *p4_version_array(const struct p4_version *version, enum p4_role kind,
				  const char *name);

/* functions.c */
extern const struct table p4_function_table;
struct p4_function *p4_function_find(struct p4_runtime *runtime,
				     const char *name); /* also a removed one */
struct p4_function *p4_function_named(struct p4_runtime *runtime, const char *name,
				      struct error *error);
void p4_functions_settle(struct p4_runtime *runtime, bool accepted);
void p4_function_release(struct p4_function *function); /* frees it if nothing needs it */
uint64_t p4_function_runs(const struct p4_function *function);

/* binding.c */
bool p4_bindings_fit(const struct p4_function *function, const struct p4_program *program,
		     struct error *error);
void p4_bindings_update(struct p4_function *function);
bool p4_binding_is_retained(const struct p4_bound *bound);
void p4_binding_free(struct p4_bound *bound);

/* externs.c: every instruction that the interpreter's own loop does not handle. */
void p4_call_extern(struct p4_bound *bound, struct p4_call *call, const struct p4_step *step);

/* later.c: what is done after the run. */
void p4_later_prepare(struct p4_runtime *runtime);
void p4_make(struct p4_bound *bound, const struct p4_call *call, const struct p4_request *request);
bool p4_send_stored(struct p4_bound *bound, const struct p4_call *call,
		    const struct p4_stored *stored, struct face *face);
void p4_notify(struct p4_bound *bound, const struct p4_call *call, const char *topic,
	       uint64_t value);

/* state_tables.c and entry_table.c */
extern const struct table p4_register_table, p4_counter_table, p4_meter_table;
extern const struct table p4_entry_table, p4_table_table;
bool p4_entry_put(struct p4_version *version, const json_t *row, struct error *error);

/* Where a listing of every function's state has got to. */
struct p4_place {
	uint32_t index;
	uint16_t object, function;
};

/* Lists one object or table from 'place->index' on; returns false when the page is full. */
typedef bool p4_lister(struct walk *walk, const struct p4_function *function,
		       struct p4_place *place);

/* Calls the lister for every object, or every table, from where the last page ended. */
void p4_walk(struct module *module, struct walk *walk, bool tables, p4_lister *lister);
