#include "udp_socket.h"

#include <errno.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <netinet/in.h>
#include <netinet/udp.h>
#include <unistd.h>

#include "socket.h"

static void set_options(int fd, bool six, unsigned options, bool wildcard)
{
	int level = six ? SOL_IPV6 : SOL_IP;
	bool whole = options & FACE_DONT_FRAGMENT;

	transport_enlarge(fd);
	socket_set(fd, SOL_UDP, UDP_GRO, 1);
	socket_set(fd, level, six ? IPV6_UNICAST_HOPS : IP_TTL, UDP_DEFAULT_TTL);
	/* Otherwise routers may fragment, as NDN's large packets need. */
	socket_set(fd, level, six ? IPV6_MTU_DISCOVER : IP_MTU_DISCOVER,
		   whole ? IP_PMTUDISC_DO
		   : six ? IP_PMTUDISC_WANT
			 : IP_PMTUDISC_DONT);
	if (wildcard)
		socket_set(fd, level, six ? IPV6_RECVPKTINFO : IP_PKTINFO, 1);
	if (options & FACE_SEES_HEADERS) {
		socket_set(fd, level, six ? IPV6_RECVHOPLIMIT : IP_RECVTTL, 1);
		socket_set(fd, level, six ? IPV6_RECVTCLASS : IP_RECVTOS, 1);
	}
	if (options & FACE_FREE_BIND)
		socket_set(fd, SOL_IP, IP_FREEBIND, 1);
	if (options & FACE_ZERO_CHECKSUM && six)
		socket_set(fd, SOL_UDP, UDP_NO_CHECK6_RX, 1);
	if (options & FACE_SEND_ONLY)
		socket_set(fd, SOL_SOCKET, SO_RCVBUF, 0);
}

static int open_bound(const struct face *face, struct endpoint *local, bool wildcard, bool joins,
		      struct error *error)
{
	int fd = socket_open(local->addr.family, SOCK_DGRAM, error);

	if (fd < 0)
		return -1;
	set_options(fd, local->addr.family == FAMILY_IPV6, face->spec.options, wildcard);
	if (face->multi_access || face->spec.options & FACE_SEND_ONLY)
		socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1);
	if (joins)
		socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1);
	if (socket_bind(fd, local, error))
		return fd;
	close(fd);
	return -1;
}

static uint32_t device_with(const struct addr *addr)
{
	struct ifaddrs *all;
	uint32_t index = 0;

	if (getifaddrs(&all) < 0)
		return 0;
	for (const struct ifaddrs *each = all; each && !index; each = each->ifa_next) {
		struct endpoint found = socket_endpoint(each->ifa_addr);

		if (addr_equal(&found.addr, addr))
			index = if_nametoindex(each->ifa_name);
	}
	freeifaddrs(all);
	return index;
}

static bool join_group(const struct udp_socket *opened, const struct endpoint *group,
		       struct error *error)
{
	struct group_req request = { .gr_interface = opened->scope };
	struct ip_mreqn device = { .imr_ifindex = (int)opened->scope };
	bool six = group->addr.family == FAMILY_IPV6;
	int level = six ? SOL_IPV6 : SOL_IP;
	char text[ADDR_TEXT];

	if (six)
		socket_set(opened->sender, level, IPV6_MULTICAST_IF, device.imr_ifindex);
	else
		setsockopt(opened->sender, level, IP_MULTICAST_IF, &device, sizeof(device));
	socket_set(opened->sender, level, six ? IPV6_MULTICAST_LOOP : IP_MULTICAST_LOOP, 0);
	/* Each socket hears only the group that it joined, on the device where it joined. */
	socket_set(opened->sender, level, six ? IPV6_MULTICAST_ALL : IP_MULTICAST_ALL, 0);
	socket_set(opened->receiver, level, six ? IPV6_MULTICAST_ALL : IP_MULTICAST_ALL, 0);
	endpoint_to_socket(group, &request.gr_group);
	if (setsockopt(opened->receiver, level, MCAST_JOIN_GROUP, &request, sizeof(request)) < 0)
		return error_errno(error, "cannot join %s", format_addr(text, &group->addr));
	return true;
}

static bool open_group(const struct face *face, struct udp_socket *opened, struct error *error)
{
	struct endpoint group = face->spec.remote.endpoint;

	if (!opened->scope)
		opened->scope = device_with(&opened->bound.addr);
	group.scope = opened->scope;
	opened->receiver = open_bound(face, &group, false, false, error);
	if (opened->receiver >= 0 && join_group(opened, &group, error))
		return true;
	if (opened->receiver >= 0)
		close(opened->receiver);
	close(opened->sender);
	return false;
}

bool udp_socket_open(const struct face *face, struct udp_socket *opened, struct error *error)
{
	const struct face_spec *spec = &face->spec;

	*opened = (struct udp_socket){ .bound = spec->local.endpoint };
	if (!socket_scope(spec, &opened->scope, error))
		return false;
	if (!spec->local.scheme)
		opened->bound.addr.family = spec->remote.endpoint.addr.family;
	opened->bound.scope = opened->scope;
	opened->wildcard =
		opened->bound.port && addr_is_zero(&opened->bound.addr) && !face->multi_access;
	opened->sender = opened->receiver =
		open_bound(face, &opened->bound, opened->wildcard, false, error);
	return opened->sender >= 0 && (!face->multi_access || open_group(face, opened, error));
}

/* The first socket allows this only now, so that it could not itself join another program's. */
int udp_socket_clone(const struct face *face, const struct udp_socket *first, struct error *error)
{
	struct endpoint local = first->bound;

	socket_set(first->receiver, SOL_SOCKET, SO_REUSEPORT, 1);
	return open_bound(face, &local, first->wildcard, true, error);
}
