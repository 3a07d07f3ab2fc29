/* Asking the kernel about network devices, and setting them up. */
#pragma once

#include <net/if.h>

#include "base/addr.h"

/* An Ethernet device. */
struct device {
	char name[IFNAMSIZ];
	int index;
	uint32_t mtu;
	uint32_t queues; /* that receive */
	struct addr hardware;
	bool is_veth;
};

bool device_describe(const char *name, struct device *device, struct error *error);

struct device_path {
	struct addr source;
	struct addr mac; /* of the next hop; none while the kernel does not know it */
	uint32_t mtu;
};

/* False unless the kernel would send from 'source', which may be zero, to 'peer' by this device. */
bool device_find_path(const struct device *device, const struct addr *source,
		      const struct endpoint *peer, struct device_path *path);

/* A descriptor that becomes readable when any device gains or loses an address; or -1. */
int device_watch_addresses(struct error *error);

/* One of the SIOC requests, for the device of that name. Sets errno. */
bool device_request(const char *name, unsigned long request, struct ifreq *data);

/* Each adds or removes. Adding what is there already is no error. */
bool device_set_address(const char *name, const struct prefix *address, bool present,
			struct error *error);
bool device_set_route(const char *name, const struct prefix *route, bool present,
		      struct error *error);
