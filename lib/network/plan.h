/*
 * The controller (the ENDN thesis, section 5.3). A plan has a network's routes and the places of
 * its services, and gives each node's configuration. The simulator, the lab and real hosts get the
 * same one, but for addresses.
 */
#pragma once

#include "network/network.h"

#define PLAN_NDN_PORT 6363
#define PLAN_IP_PORT 6400
#define PLAN_HOSTS_FACE "ip:hosts" /* the tun device behind which a node's IP hosts are */
#define PLAN_APPS_SUFFIX ".ndn.sock"

enum plan_site {
	PLAN_HOSTS, /* at the nodes' own addresses; those that have none are on loopback */
	PLAN_LAB,
	PLAN_SIMULATION, /* as the lab, without SCION and LISP */
};

struct plan;

/* 'folders' are the user's catalogs, and end with NULL. The network must outlive the plan. */
struct plan *plan_create(const struct network *network, enum plan_site site,
			 const char *const *folders, struct error *error);
void plan_destroy(struct plan *plan);

/* To be called when a link's 'down' has changed. Services stay where they are. */
void plan_reroute(struct plan *plan);

/*
 * A node's new configuration. Unless 'files' is NULL, that object gains the text of the files that
 * it names, by their relative paths. Functions are files if 'sources' says so, and otherwise
 * bytecode.
 */
json_t *plan_configure(struct plan *plan, uint32_t node, json_t *files, bool sources,
		       struct error *error);

/* A new list, with the "service", its "namespace" or "flow", and the nodes that it runs "at". */
json_t *plan_placements(const struct plan *plan);

struct addr plan_address(const struct plan *plan, uint32_t node);

/* Where a host's NDN packets come from, and go to. */
struct endpoint plan_host_endpoint(const struct plan *plan, uint32_t host);

/* The names of faces. Both return 'out'. */
char *plan_link_face(const struct network *network, uint32_t node, uint32_t link, bool ip,
		     char out[NAME_SIZE]);
char *plan_host_face(const struct network *network, uint32_t host, char out[NAME_SIZE]);
