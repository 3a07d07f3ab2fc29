#include "nfd.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <unistd.h>

#include "base/runtime.h"
#include "socket.h"

#define GROUP_PORT 56363

static bool same_field(const json_t *a, const json_t *b, const char *name)
{
	struct uri first = row_uri(a, name), second = row_uri(b, name);

	return uri_equal(&first, &second);
}

static void offer(json_t *faces, json_t *face)
{
	json_t *other;
	size_t i;

	json_array_foreach(faces, i, other) {
		if (json_equal(json_object_get(other, "name"), json_object_get(face, "name")) ||
		    (same_field(other, face, "local") && same_field(other, face, "remote"))) {
			json_decref(face);
			return;
		}
	}
	json_array_append_new(faces, face);
}

static void offer_listener(json_t *faces, const char *name, const char *local)
{
	offer(faces, json_pack("{ssss}", "name", name, "local", local));
}

static bool may_open(int family)
{
	int fd = socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	return fd >= 0 && close(fd) == 0;
}

/* One face for each family that a device has; for IPv6, on its link-local address. */
static void offer_group(json_t *faces, const struct ifaddrs *device)
{
	struct endpoint own = socket_endpoint(device->ifa_addr);
	const char *name = device->ifa_name;
	json_t *local, *remote;
	char host[ADDR_TEXT];
	const char *kind;

	format_addr(host, &own.addr);
	if (own.addr.family == FAMILY_IPV4) {
		kind = "udp4";
		local = json_sprintf("udp://%s:%d", host, GROUP_PORT);
		remote = json_sprintf("udp://224.0.23.170:%d", GROUP_PORT);
	} else if (own.scope) {
		/* Bound to every address, as the device's own may still be tentative. */
		kind = "udp6";
		local = json_sprintf("udp://[::%%%s]:%d", name, GROUP_PORT);
		remote = json_sprintf("udp://[ff02::1234%%%s]:%d", name, GROUP_PORT);
	} else if (device->ifa_addr->sa_family == AF_PACKET && device->ifa_flags & IFF_BROADCAST &&
		   may_open(AF_PACKET)) {
		kind = "ether";
		local = json_sprintf("ether://%s", name);
		remote = json_string("ether://[01:00:5e:00:17:aa]");
	} else {
		return;
	}
	offer(faces, json_pack("{ss++soso}", "name", kind, "-group-", name, "local", local,
			       "remote", remote));
}

static void offer_groups(json_t *faces)
{
	unsigned wanted = IFF_UP | IFF_MULTICAST;
	struct ifaddrs *all;

	if (getifaddrs(&all) < 0)
		return;
	for (const struct ifaddrs *device = all; device; device = device->ifa_next)
		if (device->ifa_addr && (device->ifa_flags & (wanted | IFF_LOOPBACK)) == wanted &&
		    !strpbrk(device->ifa_name, ":,%"))
			offer_group(faces, device);
	freeifaddrs(all);
}

void nfd_add_faces(json_t *config)
{
	json_t *faces = json_object_get(config, "faces");

	if (!faces && json_is_object(config))
		json_object_set_new(config, "faces", faces = json_array());
	offer_listener(faces, "unix", "unix://" RUNTIME_NFD_SOCKET);
	offer_listener(faces, "udp4", "udp://0.0.0.0:6363");
	offer_listener(faces, "tcp4", "tcp://0.0.0.0:6363");
	offer_listener(faces, "ws4", "ws://0.0.0.0:9696");
	if (may_open(AF_INET6)) {
		offer_listener(faces, "udp6", "udp://[::]:6363");
		offer_listener(faces, "tcp6", "tcp://[::]:6363");
		offer_listener(faces, "ws6", "ws://[::]:9696");
	}
	offer_groups(faces);
}
