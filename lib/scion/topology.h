/*
 * An AS as one of its routers sees it, read from the reference implementation's topology.json. Keys
 * that mean nothing to a router are ignored, so the same file serves the control service.
 */
#pragma once

#include "engine/uri.h"
#include "wire/scion/address.h"

#define TOPOLOGY_ROUTERS_MAX 256
#define TOPOLOGY_INTERFACES_MAX 4096
#define TOPOLOGY_SERVICES_MAX 64 /* instances of each */

/* What the neighbour is to us. */
enum link_to { LINK_TO_CORE, LINK_TO_PARENT, LINK_TO_CHILD, LINK_TO_PEER };
extern const char *const link_to_names[];

struct bfd_settings {
	bool enabled;
	uint8_t multiplier;
	uint64_t transmit, receive; /* the least intervals */
};

struct topology_router {
	char name[NAME_SIZE];
	struct uri internal;
};

struct topology_interface {
	uint16_t id;
	enum link_to link_to;
	uint64_t neighbor;
	uint32_t mtu;  /* 0 if not given */
	size_t router; /* its owner, among the routers */
	/* The rest is read only for our own. */
	struct uri local, remote;
	struct bfd_settings bfd;
};

struct topology_service {
	size_t count;
	struct endpoint instances[TOPOLOGY_SERVICES_MAX];
};

struct topology {
	uint64_t as;
	bool core;
	uint32_t mtu;
	uint16_t first_port, last_port; /* that hosts listen on themselves; both 0 for none */
	size_t self;			/* among the routers */
	size_t router_count, interface_count;
	struct topology_router *routers;
	struct topology_interface *interfaces; /* by id */
	struct topology_service control, discovery;
};

/*
 * 'router' may be NULL if the AS has only one. 'bfd' holds what an interface does not say itself.
 * Call topology_free() whatever the result.
 */
bool topology_load(struct topology *topology, const char *path, const char *router,
		   const struct bfd_settings *bfd, struct error *error);
void topology_free(struct topology *topology);

/* Overrides 'bfd' with the timing fields that a clean object has; they are these three. */
void topology_read_bfd(struct bfd_settings *bfd, const json_t *object);

#define BFD_INTERVAL(name, help, interval) \
	{ \
		name, &type_duration, help, .fallback = (interval), .min = MILLISECOND, \
					    .max = HOUR \
	}
#define BFD_TIMING_FIELDS(multiplier, interval) \
	{ "detect_mult", \
	  &type_uint, \
	  "the packets missed that mean failure", \
	  .fallback = (multiplier), \
	  .min = 1, \
	  .max = UINT8_MAX }, \
		BFD_INTERVAL("desired_min_tx_interval", "between packets sent", interval), \
		BFD_INTERVAL("required_min_rx_interval", "between packets received", interval)
