/*
 * Faces: the ways in and out of a node. Each delivers to one protocol. Faces with the same local
 * address share a channel, which is one socket to a driver; the one without a remote listens.
 *
 * A pointer to a face is good until FACE_DESTROYED and the end of that burst. Ids are not reused,
 * so tables that traffic fills keep the id and ask face_by_id().
 */
#pragma once

#include "base/index.h"
#include "base/list.h"
#include "base/quota.h"
#include "engine/packet.h"
#include "engine/queue.h"
#include "engine/timer.h"
#include "engine/uri.h"

#define FACE_MAX 16384
#define FACE_ON_DEMAND_MAX 8192
#define FACE_LOCAL_RESERVE 1024 /* more on Unix sockets, which a flood from afar cannot take */
#define FACE_FIRST_ID 256	/* lower ids are for internal faces */
#define FACE_SLOTS (2 * FACE_MAX)
#define CHANNEL_BUCKETS 256
#define MODULE_MAX 12

struct engine;
struct module;

/* A stream that fails ends a persistent face and is tried again on a permanent one. */
enum persistency { FACE_PERSISTENT, FACE_ON_DEMAND, FACE_PERMANENT };

enum face_option {
	FACE_SEES_HEADERS = 1 << 0,  /* UDP: received packets have their TTL and TOS */
	FACE_DONT_FRAGMENT = 1 << 1, /* UDP: sets DF, and what is too large is a send error */
	FACE_FREE_BIND = 1 << 2,     /* the local address need not exist yet */
	FACE_ZERO_CHECKSUM = 1 << 3, /* UDP over IPv6: a zero checksum is accepted */
	FACE_SEND_ONLY = 1 << 4,     /* UDP: only a source port, which others may bind too */
	FACE_IMAGINARY = 1 << 5,     /* stands for a sender in a capture, and gets no socket */
	FACE_APPLICATION = 1 << 6,   /* local, whatever its scheme */
};

enum face_event { FACE_CREATED, FACE_DESTROYED, FACE_UP, FACE_DOWN, FACE_CHANGED };

/* What a face is made from. Zero is the default for everything. */
struct face_spec {
	char name[NAME_SIZE]; /* by default, made from the remote address */
	struct uri local, remote;
	struct module *module; /* that receives; by default, chosen by the scheme */
	struct module *owner;  /* that declared it; the engine's own for the faces table */
	enum persistency persistency;
	unsigned options;
	uint32_t id; /* internal faces only */
	uint32_t mtu;
	uint64_t idle_timeout; /* of on-demand datagram faces */
	struct queue_spec queue;
};

struct channel {
	struct list link;
	struct uri local;
	struct face *listener;
	unsigned faces;
	void *io; /* the driver's */
};

struct face_counter {
	uint64_t packets, bytes;
};

struct face {
	uint32_t id;
	bool up;
	bool direct;	   /* up and without a queue */
	bool local;	   /* its peer is an application on this machine */
	bool multi_access; /* its peers are a group */
	uint16_t ethertype;
	uint32_t mtu; /* of what it carries: the spec's, else the device's or the scheme's */
	_Atomic uint32_t backlog; /* bytes that the driver could not send yet */
	struct module *module;
	struct endpoint peer; /* where packets go unless they say otherwise */
	struct face_counter in, out;
	struct queue *queue;
	void *io;		 /* the driver's */
	void *state[MODULE_MAX]; /* each module's, by its number; freed by it on FACE_DESTROYED */

	struct engine *engine;
	struct channel *channel;
	struct face_spec spec;
	struct uri bound;     /* the local address in use, where the driver knows better */
	struct addr hardware; /* of an Ethernet device */
	_Atomic uint64_t send_errors;
	uint32_t captured[2]; /* bytes in and out, which a capture shows as TCP sequence numbers */

	/* The rest is the engine's. */
	struct list link;
	struct timer idle;
	uint64_t idle_packets;
	uint32_t natural_mtu;
	uint32_t host;		 /* under which it is counted, while it is on demand */
	struct face_spec *saved; /* as it was before the change under way */
	bool attached, fresh, retired, destroyed;
};

struct faces {
	struct face **slots; /* by id, modulo FACE_SLOTS */
	struct list all;     /* oldest first */
	struct list destroyed;
	struct list channels[CHANNEL_BUCKETS]; /* by the hash of their address */
	struct index peers;		       /* channel and remote address to id */
	struct index folded;		       /* name in any letter case to id */
	json_t *names;			       /* name to id */
	uint32_t next_id, count, on_demand;
	struct quota by_host; /* the faces on demand */
};

#define face_each(item, engine) list_each(item, &(engine)->faces.all, struct face, link)

/* Makes a face at run time, outside any configuration. Fails if its name or addresses are taken. */
struct face *face_create(struct engine *engine, const struct face_spec *spec, struct error *error);

/* Changes a face's persistency, MTU, idle timeout or queue to those of 'spec'. */
void face_update(struct face *face, const struct face_spec *spec);
void face_destroy(struct face *face);
void face_set_up(struct face *face, bool up);

/*
 * For configure() and put(): a module retires all its faces, then declares those it wants. One that
 * keeps its name keeps its id and state. Those still retired are destroyed if the whole change is
 * accepted; if it is refused, the engine puts every face back as it was.
 */
void faces_retire(struct engine *engine, const struct module *owner);
struct face *face_declare(struct engine *engine, const struct face_spec *spec, struct error *error);
void faces_settle(struct engine *engine, bool accepted);

/* By name, or by id in decimal. 'error' may be NULL. */
struct face *face_named(struct engine *engine, const char *name, struct error *error);

/* The face to that remote address; from 'local', unless that is NULL. Not for the packet path. */
struct face *face_find(struct engine *engine, const struct uri *local, const struct uri *remote);

/*
 * For drivers: the face of a packet that came to a channel, by its peer, ethertype and to_group. It
 * is made on demand if need be. NULL means that the packet was dropped and counted.
 */
struct face *channel_demux(struct engine *engine, struct channel *channel,
			   const struct packet *packet);

/*
 * The same in any worker, for a packet that came to the address 'local' (or NULL). If 'segment' is
 * not 0, the packet is a run of datagrams of that size. A worker cannot make or change a face: it
 * returns NULL, and has sent the packet round by the primary.
 */
struct face *channel_receive(struct engine *engine, struct channel *channel,
			     const struct packet *packet, const struct addr *local, size_t segment);

/* For drivers: the face of a connection to a listener, or NULL when there are too many. */
struct face *face_accept(struct face *listener, const struct endpoint *peer);

static inline enum scheme face_scheme(const struct face *face)
{
	return face->spec.remote.scheme ? face->spec.remote.scheme : face->spec.local.scheme;
}

static inline bool face_listens(const struct face *face)
{
	return face->spec.remote.scheme == SCHEME_NONE;
}
