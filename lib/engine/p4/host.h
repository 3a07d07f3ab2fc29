/*
 * How a protocol runs P4 functions on its packets. A row keeps a binding; for each packet of a row
 * that has one, the protocol, which is the function's host, does this:
 *
 *	struct p4_call *call = &mine.call;	(callbacks find 'mine' with CONTAINER_OF)
 *
 *	if (p4_wants(binding, kind)) {
 *		fill in the call's inputs;
 *		p4_run(binding, call);
 *		if (call->effects) apply its edits and its payload, and send its copies;
 *		send the packet as call->verdict says;
 *		p4_finish(call);
 *	}
 *
 * In a worker it first asks p4_runs_in(), and if need be passes the packet to the function's home.
 *
 * Priorities, holding, drop counters, limits and notifications are the runtime's work, not the
 * host's. cmd/weft-p4c/p4include/endn.p4 says what each field and extern means.
 */
#pragma once

#include "base/cursor.h"
#include "engine/crew.h"
#include "engine/p4/bytecode.h"

enum {
	P4_NEXTHOPS_MAX = 64,
	P4_EDITS_MAX = 8,
	P4_COPIES_MAX = 4,
};

extern const struct protocol p4_protocol;

/* For the fields of a table whose rows may name a function. */
#define P4_ROW_FIELDS \
	{ "function", &type_name, "the P4 function that runs on its packets" }, \
	{ \
		"parameters", &type_any, "the function's parameters: an object, or NAME=VALUE,..." \
	}

/* A function with one set of parameters. It stays good while the function is replaced. */
struct p4_binding {
	uint16_t cases; /* a bit for each p4_case() that the function does anything in */
	bool caches;	/* it may call cache() */
	bool has_home;	/* the node has workers, and only one of them may run it */
	uint8_t home;
};

/* A function that remembers anything runs in one worker, so that its state needs no lock. */
static inline bool p4_runs_in(const struct p4_binding *binding, const struct engine *engine)
{
	return likely(!binding->has_home) || binding->home == engine->worker_number ||
	       !engine_is_worker(engine);
}

/*
 * How many made packets led to the one that the engine is handling. A host that passes a packet to
 * another worker takes this along, sets it there, and puts back 0 afterwards.
 */
unsigned *p4_generation(struct engine *engine);

/*
 * Binds the "function" and "parameters" of a clean row, or sets '*binding' to NULL if it has none.
 * Equal rows share one binding, so this is cheap for a large table. Bind on every put(), also of an
 * unchanged row, since that is what checks it against the function; then unbind the old one.
 */
bool p4_bind(struct engine *engine, const json_t *row, struct p4_binding **binding,
	     struct error *error);

/* These three take NULL too. p4_share() counts another holder, and allocates nothing. */
struct p4_binding *p4_share(struct p4_binding *binding);
void p4_unbind(struct p4_binding *binding);
void p4_describe(const struct p4_binding *binding, json_t *row); /* adds the two fields */

/*
 * For an entry that traffic makes, which does not stop its function from being deleted. One worker
 * may release what another retained.
 */
struct p4_binding *p4_retain(struct p4_binding *binding, const struct engine *engine);
void p4_release(struct p4_binding *binding, const struct engine *engine);

static inline unsigned p4_case(enum p4_kind kind, enum p4_event event)
{
	return event * P4_KINDS + kind;
}

static inline bool p4_wants_on(const struct p4_binding *binding, enum p4_kind kind,
			       enum p4_event event)
{
	return binding && binding->cases >> p4_case(kind, event) & 1;
}

static inline bool p4_wants(const struct p4_binding *binding, enum p4_kind kind)
{
	return p4_wants_on(binding, kind, P4_MATCH);
}

/* A change to the name. Texts are as the user typed them, and may be no valid name. */
struct p4_edit {
	enum p4_opcode what; /* P4_INSERT, P4_REMOVE, P4_REPLACE_PREFIX or P4_HINT */
	int32_t position;    /* negative ones count from the end; inserting at -1 appends */
	const char *text;    /* a component, the new prefix, or the hint's name ("" for none) */
	const char *old_prefix;
};

/* What only some runs ask for. Good until the next run of any function. */
struct p4_effects {
	unsigned edit_count, copy_count;
	struct p4_edit edits[P4_EDITS_MAX];
	struct face *copies[P4_COPIES_MAX]; /* send there too, whatever the verdict */
	bool encapsulate;		    /* else a changed Data is signed again */
	bool caches;
	uint64_t cached_for; /* 0 is for no set time */

	/* If the payload changed: its first 'consumed' bytes give way to 'emitted'. */
	bool replaces_payload;
	size_t consumed;
	struct cursor emitted;
};

enum p4_verdict {
	P4_PASS,	/* as if there were no function */
	P4_TO_NEXTHOPS, /* bit N of 'nexthops' is next hop N; at least one is set, and all exist */
	P4_TO_FACE,
	P4_DROPPED, /* and counted already */
};

struct p4_call {
	/* Inputs. Nothing else needs to be set, or zeroed. */
	const struct p4_host *host;
	struct module *module; /* the host's, in the engine that runs it */
	struct cursor packet;  /* the whole NDN or IP packet */
	uint32_t ingress;      /* a face's id, or 0 */
	uint8_t nexthop_count; /* at most P4_NEXTHOPS_MAX */
	uint8_t kind;	       /* enum p4_kind */
	uint8_t event;	       /* enum p4_event */

	/* Outputs. */
	uint8_t verdict; /* enum p4_verdict */
	uint64_t nexthops;
	struct face *face;
	struct p4_effects *effects; /* nearly always NULL */

	/* For p4_finish(), which may come after other functions have run. */
	struct p4_after {
		struct p4_function *function;
		uint64_t hold;
		int priority;	     /* or -1 */
		unsigned first_sent; /* in the outbox */
	} after;
};

/* A packet that a function wants made. */
struct p4_request {
	/*
	 * P4_SEND_INTEREST has a name; P4_SEND_DATA a name and content; P4_PREFETCH is for the
	 * call's own name, with its last component's number 'ahead' higher; P4_REPLY answers the
	 * call's packet with content.
	 */
	enum p4_opcode what;
	const char *name;
	struct cursor content;
	uint32_t ahead;
};

/* Called only when a function asks. None but inject() may send or run anything. */
struct p4_host {
	/* From P4_FIELD_HOP_LIMIT on, within the field's width; 0 for one that does not apply. */
	p4_value (*field)(const struct p4_call *call, enum p4_field field);
	uint32_t (*nexthop)(const struct p4_call *call, unsigned index); /* its face's id */
	struct cursor (*payload)(const struct p4_call *call);

	/* Both NULL if the protocol has no names. The first steps on from '*place', which starts as
	 * 0. */
	bool (*next_component)(const struct p4_call *call, size_t *place, struct cursor *value);
	bool (*has_prefix)(const struct p4_call *call, const char *prefix);

	/* Optional: the packet's name or its flow, as text, for the controller to see in a notice.
	 */
	void (*subject)(const struct p4_call *call, struct writer *out);

	/* Writes the packet, or returns false if it is not one that this protocol can make. */
	bool (*build)(const struct p4_call *call, const struct p4_request *request,
		      struct writer *out);

	/*
	 * From a timer, after the burst. With no face: forward what build() wrote as if it had just
	 * arrived. With one: send out of it a 'packet' that an earlier call stored. The bytes may
	 * be changed, and are good until the outbox is flushed, which the runtime does next.
	 */
	void (*inject)(struct module *module, struct face *face, uint8_t *bytes, size_t size);
};

void p4_run(struct p4_binding *binding, struct p4_call *call);

void p4_finish_effects(const struct p4_call *call);

/* Gives the packets sent since p4_run() their priority, and takes those that are to be held. */
static inline void p4_finish(const struct p4_call *call)
{
	if (unlikely(call->effects != NULL))
		p4_finish_effects(call);
}

/*
 * Runs weft-p4c as a child process, and appends the object file to 'out'. A file that is an object
 * file already is just read. The error is the compiler's own.
 */
bool p4_compile(const char *path, struct buf *out, struct error *error);
