/*
 * How a protocol plugs in. It fills in a struct protocol, which lib/node lists. Every engine then
 * has one module of it, configured or not: a struct of the protocol's that begins with a struct
 * module. Large tables should wait for configure() or first use, as a simulation has many engines.
 */
#pragma once

#include "engine/face.h"
#include "engine/table.h"

struct protocol {
	const char *name; /* also its section of the configuration */
	size_t size;	  /* of its module, which starts zeroed */

	const struct field *settings;	   /* the section's fields that are not tables */
	const struct table *const *tables; /* ends with NULL; filled in this order */
	const char *const *drop_names;	   /* "no-route", by the protocol's own enum */
	size_t drop_count;

	unsigned schemes;	/* SCHEME_BIT()s of the faces that are its by default */
	uint16_t ethertypes[4]; /* that it receives */
	uint16_t ports[4];	/* by which its UDP and TCP packets are known in a capture */
	uint8_t ether_group[6]; /* where its packets go on an Ethernet face with no remote */
	uint32_t mtu;		/* of its faces that have no device; by default PACKET_MAX */
	bool peer_faces;	/* a listener's peers become faces on demand */
	bool before_faces;	/* is configured first, as it decides how faces are opened */

	/* Every hook is optional. Modules earlier in the list exist already, and are freed later.
	 */
	void (*init)(struct module *module);
	void (*free)(struct module *module); /* after FACE_DESTROYED for every face */

	/*
	 * A change is all or nothing. configure() gets the clean settings on every load, changed or
	 * not, before the module's tables are filled; 'present' says whether the file has the
	 * section. It builds what it needs and keeps the old beside it. settle() ends every
	 * change, also one that only touched rows or failed in configure(), and cannot fail: it
	 * drops the old if 'accepted', else the new. Rows and faces are put back by the engine.
	 */
	bool (*configure)(struct module *module, const json_t *settings, bool present,
			  struct error *error);
	void (*settle)(struct module *module, bool accepted);

	/* From 1 to BURST_MAX packets, perhaps of several faces. */
	void (*receive)(struct module *module, struct packet *packets, size_t count);

	/*
	 * A packet marked with the module's number is leaving a queue. It may be changed and grow
	 * to QUEUE_PACKET_MAX. False means that it was dropped or sent elsewhere. On a face without
	 * a queue this is not called: the sender does that work itself.
	 */
	bool (*egress)(struct module *module, struct packet *packet,
		       const struct queue_visit *visit);

	/* The size of the message that starts a stream: 0 if it cannot tell yet, -1 if there is
	 * none. */
	ptrdiff_t (*measure)(const uint8_t *bytes, size_t size);

	/* For every face, whoever receives from it. */
	void (*face_event)(struct module *module, struct face *face, enum face_event event);

	/* Adds its counters to 'object'. Drops are added for it. */
	void (*stats)(struct module *module, json_t *object);

	const struct worker_hooks *workers; /* see engine/crew.h */
};

struct module {
	const struct protocol *protocol;
	struct engine *engine;
	struct module *primary; /* itself, unless it is a worker's */
	uint8_t number;		/* 0 is the engine's own */
	uint64_t *drops;
	json_t *kept; /* table name to key to row, for tables that do not walk themselves */
};

/* The module that owns the faces table, and counts the drops of enum engine_drop. */
extern const struct protocol engine_protocol;
