/* What IP knows of a face: a row of ip.interfaces. */
#pragma once

#include "ip/ip.h"

#define IP_ADDRESSES_MAX 16
#define IP_HOST_ROUTES_MAX 64

/* The settings of the kernel's end of a tun device. */
struct ip_host {
	struct prefix addresses[IP_ADDRESSES_MAX], routes[IP_HOST_ROUTES_MAX];
	size_t address_count, route_count;
};

struct ip_interface {
	uint32_t instance;
	struct prefix addresses[IP_ADDRESSES_MAX]; /* with their host bits */
	size_t address_count;
	struct ip_host host;
};

/* Brings a tun device from one set of settings to another. */
typedef bool ip_host_setter(struct face *face, const struct ip_host *before,
			    const struct ip_host *after, struct error *error);

/* For the driver that has real devices. Without it, host settings are only checked. */
void ip_set_host_setter(struct ip *ip, ip_host_setter *setter);

/* NULL for a face that has no row. */
static inline struct ip_interface *ip_interface_of(const struct ip *ip, const struct face *face)
{
	return face->state[ip->module.number];
}
