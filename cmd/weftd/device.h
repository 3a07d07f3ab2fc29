/* Asking the kernel about network devices, and setting them up. */
#pragma once

#include <net/if.h>

#include "base/addr.h"

/* One of the SIOC requests, for the device of that name. Sets errno. */
bool device_request(const char *name, unsigned long request, struct ifreq *data);

/* Each adds or removes. Adding what is there already is no error. */
bool device_set_address(const char *name, const struct prefix *address, bool present,
			struct error *error);
bool device_set_route(const char *name, const struct prefix *route, bool present,
		      struct error *error);
