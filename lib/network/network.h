/*
 * The network document (weft-network(5)), checked and with its names resolved. The controller, the
 * simulator and the intent compiler all start from it. Things refer to each other by index.
 */
#pragma once

#include "base/schema.h"

#define NETWORK_VERSION 1
#define NETWORK_NODES_MAX 10000
#define NETWORK_ROWS_MAX 50000 /* in each of the other lists */
#define NETWORK_NONE UINT32_MAX
#define NETWORK_SLUG_SIZE 48

struct indices {
	uint32_t *at;
	size_t count;
};

/* Every 'row' is clean, for row_text() and the like. */
struct network_node {
	const char *name;
	char slug[NETWORK_SLUG_SIZE]; /* the name as files and faces have it: New_York */
	const json_t *row;
	struct indices links, hosts;
};

struct network_link {
	uint32_t ends[2];
	unsigned twin; /* how many earlier links join the same two nodes */
	uint64_t cost;
	bool down;
	const json_t *row;
};

struct network_region {
	const char *name;
	struct indices nodes;
};

enum host_role { HOST_PRODUCER, HOST_CONSUMER };

/* A producer or a consumer: an application on a node. */
struct network_host {
	const char *name;
	char slug[NETWORK_SLUG_SIZE];
	enum host_role role;
	uint32_t node;
	struct addr address; /* if a flow has it at one end */
	const json_t *row;
};

/* What services act on: a namespace, which has a prefix, or an IP flow. */
struct network_subject {
	const char *name; /* a namespace's is its prefix, in the one spelling of ndn_uri_format() */
	bool is_flow;
	uint32_t parent;	  /* the longest namespace that contains this one */
	struct indices producers; /* hosts that its routes lead to; a flow's sender */
	struct indices consumers; /* hosts known to want it; a flow's receiver */
	const char *delivery;	  /* the last of pull, subscribe and push in its own chain */
	uint16_t port;		  /* of a flow, at both ends */
};

/* One service in a subject's chain. */
struct network_use {
	uint32_t subject;
	const json_t *row;
};

enum traffic_pattern { TRAFFIC_PULL, TRAFFIC_SUBSCRIBE, TRAFFIC_PUSH, TRAFFIC_DATAGRAMS };

struct network_traffic {
	const char *name; /* rows of one name are reported together */
	enum traffic_pattern pattern;
	const char *prefix; /* NULL for datagrams */
	uint32_t subject;
	uint32_t producer, consumer; /* what is pulled has no producer */
	const json_t *row;
};

struct network {
	json_t *document; /* as it was given, with the keys that are other programs' */
	char *directory;  /* where its relative paths start */
	json_t *clean;	  /* with defaults, and with what is only implied */

	struct network_node *nodes;
	struct network_link *links;
	struct network_region *regions;
	struct network_host *hosts;
	struct network_subject *subjects;
	struct network_use *uses; /* in the order of the document */
	struct network_traffic *traffic;
	size_t node_count, link_count, region_count, host_count, subject_count, use_count,
		traffic_count;

	json_t *names; /* kind and folded name to index */
};

enum network_kind {
	NETWORK_NODE,
	NETWORK_REGION,
	NETWORK_PRODUCER, /* this and the next give an index of 'hosts' */
	NETWORK_CONSUMER,
	NETWORK_NAMESPACE, /* this and the next, of 'subjects' */
	NETWORK_FLOW,
};

/* A 'path' of NULL or "-" is standard input. Errors begin with the file's name. */
struct network *network_load(const char *path, struct error *error);

/* Keeps a reference to 'document', which must not change while the network is in use. */
struct network *network_read(json_t *document, const char *directory, struct error *error);
void network_free(struct network *network);

/*
 * The index of the thing with that name, or NETWORK_NONE and, unless 'error' is NULL, the nearest
 * name. Except in namespaces, letter case does not matter and '_' is as good as a space.
 */
uint32_t network_find(const struct network *network, enum network_kind kind, const char *name,
		      struct error *error);

/* The first link between two nodes, given by name. */
uint32_t network_find_link(const struct network *network, const char *one, const char *other,
			   struct error *error);

/* The same from "A,B" or "A:B". */
uint32_t network_find_pair(const struct network *network, const char *pair, struct error *error);

static inline bool network_same_ends(const struct network_link *a, const struct network_link *b)
{
	bool turned = a->ends[0] != b->ends[0];

	return a->ends[0] == b->ends[turned] && a->ends[1] == b->ends[!turned];
}

/* Whether a namespace contains a name or is that name. Both are clean URIs. */
bool network_prefix_covers(const char *prefix, const char *name);

static inline uint32_t network_far_end(const struct network_link *link, uint32_t node)
{
	return link->ends[link->ends[0] == node];
}

/* Adds an index unless it is there. Release 'at' with free(). */
void indices_add(struct indices *indices, uint32_t index);
bool indices_has(const struct indices *indices, uint32_t index);
