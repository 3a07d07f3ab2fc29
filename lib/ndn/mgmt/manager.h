/* What the files of NFD management share. */
#pragma once

#include "base/limiter.h"
#include "ndn/mgmt/mgmt.h"
#include "ndn/mgmt/rib.h"
#include "ndn/ndn.h"
#include "wire/ndn/control.h"
#include "wire/ndn/signature.h"

#define SNAPSHOTS_MAX 16 /* datasets being fetched at once */
#define EVENTS_KEPT 1024
#define CONNECTING_MAX 64
#define PREFIX_COMPONENTS_MAX 32
#define REPLY_FRESHNESS 1000 /* ms */

/* The keys that may command from afar, and the time of each one's latest command. */
struct trust {
	struct ndn_key *keys;
	uint64_t latest[NDN_TRUSTED_KEYS_MAX];
};

struct events {
	struct buf *ring; /* by sequence number; NULL until someone subscribes */
	uint64_t next;
	uint64_t awaited, awaited_until; /* Interests may be pending up to this number and time */
};

/* A face in NFD's terms. */
struct face_status {
	char remote[URI_TEXT], local[URI_TEXT];
	uint64_t scope, persistency, link, flags, mtu;
	struct ndn_link_options options;
};

struct manager {
	struct ndn_manager hook;
	struct module *module;
	struct engine *engine;
	struct rib rib;
	uint64_t started_at; /* on the engine's clock */
	uint64_t commands, refusals, datasets;

	struct trust trust, next_trust;
	bool changing, next_enabled;
	struct limiter verifications, remote_refusals;

	struct snapshot *snapshots[SNAPSHOTS_MAX];
	uint64_t version;
	struct events events;
	struct connecting *connecting[CONNECTING_MAX];
	struct face_status described; /* the face of the response being made */
};

/* An Interest for management. Its name is PREFIX/MODULE/VERB and then 'rest'. */
struct request {
	struct manager *manager;
	struct face *from;
	const struct ndn_packet *interest;
	struct cursor rest;

	/* Of a command, which turns its parameters into the body of its response. */
	struct control_parameters parameters;
	struct error error;
};

/* Returns a status, having set 'error' unless it is CONTROL_OK; or 0 to answer later. */
typedef unsigned command_handler(struct request *request);

#define refuse(request, status, ...) (error_format(&(request)->error, 0, __VA_ARGS__), (status))

static inline struct manager *manager_of(struct module *module)
{
	return CONTAINER_OF(ndn_manager_of(module), struct manager, hook);
}

static inline uint64_t manager_time(const struct manager *manager)
{
	return engine_wall(manager->engine) / MILLISECOND;
}

/* The flags that come of applying a command's Flags, under its Mask, to 'flags'. */
static inline uint64_t masked_flags(const struct control_parameters *parameters, uint64_t flags)
{
	uint64_t mask = parameters->number[CONTROL_MASK];

	return (flags & ~mask) | (parameters->number[CONTROL_FLAGS] & mask);
}

enum { CS_ADMIT = 1, CS_SERVE = 2 };

static inline uint64_t cs_flags(const struct ndn_cs_options *options)
{
	return (options->admit ? CS_ADMIT : 0) | (options->serve ? CS_SERVE : 0);
}

/* Room at the end of a dataset for one record; the caller adds what it wrote to 'size'. */
static inline struct writer record_writer(struct buf *out, size_t room)
{
	return (struct writer){ (uint8_t *)buf_room(out, room), room };
}

/* manager.c */
void manager_send(struct manager *manager, struct ndn_data data);
void manager_respond(struct manager *manager, struct cursor name, unsigned status, const char *text,
		     const struct control_parameters *body);

/* trust.c */
bool trust_load(struct trust *trust, const json_t *paths, const struct trust *before,
		struct error *error);
/* Returns CONTROL_OK or a refusal. 'request->rest' is what follows the command's parameters. */
unsigned trust_check(struct request *request, bool timely);

/* routes.c */
command_handler command_register, command_unregister, command_announce;
command_handler command_add_nexthop, command_remove_nexthop;
command_handler command_set_strategy, command_unset_strategy, command_cs_config, command_cs_erase;

/* faces.c */
command_handler command_create_face, command_update_face, command_destroy_face;
void connecting_face_event(struct manager *manager, struct face *face, enum face_event event);

/* face_status.c: faces as NFD has them. A listener is a channel there, not a face. */
enum nfd_face_flag { NFD_LOCAL_FIELDS = 1, NFD_RELIABILITY = 2, NFD_CONGESTION_MARKING = 4 };

bool is_nfd_face(const struct manager *manager, const struct face *face);
/* The face that a command names, or that it came by if it names none; or NULL. */
struct face *request_face(const struct request *request);
void face_status_of(struct manager *manager, const struct face *face, struct face_status *status);
void write_counters(struct writer *writer, const struct ndn_counters *in,
		    const struct ndn_counters *out);
/* Each appends a dataset. The first fails if 'filter', which may be empty, is malformed. */
bool write_faces(struct manager *manager, struct cursor filter, struct buf *out);
void write_channels(struct manager *manager, struct buf *out);
void write_face_event(struct manager *manager, const struct face *face, enum face_event event,
		      struct writer *writer);

/* datasets.c: each appends some records, and returns whether there are more. */
struct listing {
	struct manager *manager;
	struct cursor filter; /* on the first call only */
	struct names_walk walk;
	struct buf bytes;
	bool malformed;
};

typedef bool dataset_writer(struct listing *listing);

dataset_writer list_status, list_faces, list_channels, list_fib, list_rib, list_strategies, list_cs;

/* snapshots.c */
void snapshot_request(struct request *request, dataset_writer *write, bool filtered);
void snapshots_free(struct manager *manager);

/* events.c */
void events_request(struct request *request);
void events_publish(struct manager *manager, const struct face *face, enum face_event event);
void events_free(struct events *events);
