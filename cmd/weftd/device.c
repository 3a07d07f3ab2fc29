#include "device.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/rtnetlink.h>
#include <linux/sockios.h>
#include <net/if_arp.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/cursor.h"

struct message {
	struct nlmsghdr header;
	uint8_t body[1024];
};

static void close_quietly(int fd)
{
	int saved = errno;

	close(fd);
	errno = saved;
}

bool device_request(const char *name, unsigned long request, struct ifreq *data)
{
	int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	bool good;

	snprintf(data->ifr_name, sizeof(data->ifr_name), "%.*s", IFNAMSIZ - 1, name);
	good = fd >= 0 && ioctl(fd, request, data) == 0;
	close_quietly(fd);
	return good;
}

static void add_bytes(struct message *message, const void *bytes, size_t size)
{
	memcpy(message->body + message->header.nlmsg_len - NLMSG_HDRLEN, bytes, size);
	message->header.nlmsg_len += NLMSG_ALIGN(size);
}

static void add_attribute(struct message *message, unsigned short type, const void *bytes,
			  size_t size)
{
	add_bytes(message, &(struct rtattr){ RTA_LENGTH(size), type }, sizeof(struct rtattr));
	add_bytes(message, bytes, size);
}

/* Without NLM_F_REPLACE, so that nothing of another device's is lost. */
static struct message message_of(unsigned short type, bool creates)
{
	return (struct message){ .header = { .nlmsg_len = NLMSG_HDRLEN,
					     .nlmsg_type = type,
					     .nlmsg_flags = NLM_F_REQUEST | NLM_F_ACK |
							    (creates ? NLM_F_CREATE : 0) } };
}

/* The reply takes the message's place. Sets errno. */
static bool ask(struct message *message)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE), code;
	bool answered =
		fd >= 0 && send(fd, message, message->header.nlmsg_len, 0) >= 0 &&
		recv(fd, message, sizeof(*message), 0) >= (ssize_t)(NLMSG_HDRLEN + sizeof(code));

	close_quietly(fd);
	if (!answered || message->header.nlmsg_type != NLMSG_ERROR)
		return answered && message->header.nlmsg_len <= sizeof(*message);
	memcpy(&code, message->body, sizeof(code));
	errno = -code;
	return !errno || errno == EEXIST;
}

/* The attributes of a reply, which follow a part of that size. */
static struct cursor attributes_of(const struct message *message, size_t fixed)
{
	struct cursor all = { message->body, message->header.nlmsg_len - NLMSG_HDRLEN };

	return cursor_take(&all, fixed) ? all : (struct cursor){ 0 };
}

/* Empty if there is none of that type. */
static struct cursor find_attribute(struct cursor attributes, unsigned short type)
{
	for (const uint8_t *at; (at = cursor_take(&attributes, sizeof(struct rtattr)));) {
		struct rtattr header;
		struct cursor value;

		memcpy(&header, at, sizeof(header));
		if (!cursor_split(&attributes, header.rta_len - sizeof(header), &value))
			break;
		if ((header.rta_type & NLA_TYPE_MASK) == type)
			return value;
		cursor_take(&attributes, RTA_ALIGN(value.left) - value.left);
	}
	return (struct cursor){ 0 };
}

/* Leaves 'value' as it is unless the attribute is there, with that size. */
static void read_attribute(struct cursor attributes, unsigned short type, void *value, size_t size)
{
	struct cursor found = find_attribute(attributes, type);

	if (found.at && found.left == size)
		memcpy(value, found.at, size);
}

static unsigned char socket_family(const struct addr *addr)
{
	return addr->family == FAMILY_IPV4 ? AF_INET : AF_INET6;
}

bool device_set_address(const char *name, const struct prefix *address, bool present,
			struct error *error)
{
	struct message message = message_of(present ? RTM_NEWADDR : RTM_DELADDR, present);
	struct ifaddrmsg fixed = { .ifa_family = socket_family(&address->addr),
				   .ifa_prefixlen = address->length,
				   .ifa_flags = IFA_F_NODAD,
				   .ifa_index = if_nametoindex(name) };
	char text[ADDR_TEXT];

	format_prefix(text, address);
	add_bytes(&message, &fixed, sizeof(fixed));
	add_attribute(&message, IFA_LOCAL, address->addr.bytes, family_size(address->addr.family));
	return ask(&message) || error_errno(error, "cannot give %s the address %s", name, text);
}

bool device_set_route(const char *name, const struct prefix *route, bool present,
		      struct error *error)
{
	struct message message = message_of(present ? RTM_NEWROUTE : RTM_DELROUTE, present);
	struct rtmsg fixed = { .rtm_family = socket_family(&route->addr),
			       .rtm_dst_len = route->length,
			       .rtm_table = RT_TABLE_MAIN,
			       .rtm_protocol = RTPROT_STATIC,
			       .rtm_scope = RT_SCOPE_LINK,
			       .rtm_type = RTN_UNICAST };
	uint32_t device = if_nametoindex(name);
	char text[ADDR_TEXT];

	format_prefix(text, route);
	add_bytes(&message, &fixed, sizeof(fixed));
	add_attribute(&message, RTA_DST, route->addr.bytes, family_size(route->addr.family));
	add_attribute(&message, RTA_OIF, &device, sizeof(device));
	/* Without a device, a removal would take any route to that prefix. */
	return (device && ask(&message)) ||
	       error_errno(error, "cannot route %s into %s", text, name);
}

bool device_describe(const char *name, struct device *device, struct error *error)
{
	struct ifreq index = { 0 }, mtu = { 0 }, hardware = { 0 };
	struct ethtool_channels channels = { .cmd = ETHTOOL_GCHANNELS };
	struct ethtool_drvinfo driver = { .cmd = ETHTOOL_GDRVINFO };

	if (!device_request(name, SIOCGIFINDEX, &index) ||
	    !device_request(name, SIOCGIFMTU, &mtu) ||
	    !device_request(name, SIOCGIFHWADDR, &hardware))
		return error_errno(error, "%s", name);
	if (hardware.ifr_hwaddr.sa_family != ARPHRD_ETHER)
		return error_set(error, "%s is not an Ethernet device", name);
	device_request(name, SIOCETHTOOL, &(struct ifreq){ .ifr_data = (char *)&channels });
	device_request(name, SIOCETHTOOL, &(struct ifreq){ .ifr_data = (char *)&driver });
	*device = (struct device){ .index = index.ifr_ifindex,
				   .mtu = MIN((uint32_t)mtu.ifr_mtu, UINT16_MAX),
				   .queues = MAX(channels.rx_count + channels.combined_count, 1),
				   .hardware = addr_make(FAMILY_MAC, hardware.ifr_hwaddr.sa_data),
				   .is_veth = strcmp(driver.driver, "veth") == 0 };
	memcpy(device->name, index.ifr_name, sizeof(device->name));
	return true;
}

static struct addr find_neighbour(const struct device *device, const struct addr *addr)
{
	struct ndmsg fixed = { .ndm_family = socket_family(addr), .ndm_ifindex = device->index };
	struct message message = message_of(RTM_GETNEIGH, false);
	struct cursor mac = { 0 };

	add_bytes(&message, &fixed, sizeof(fixed));
	add_attribute(&message, NDA_DST, addr->bytes, family_size(addr->family));
	/* The kernel gives the address only while it holds it to be valid. */
	if (ask(&message) && message.header.nlmsg_type == RTM_NEWNEIGH)
		mac = find_attribute(attributes_of(&message, sizeof(fixed)), NDA_LLADDR);
	return mac.at && mac.left == family_size(FAMILY_MAC) ? addr_make(FAMILY_MAC, mac.at)
							     : (struct addr){ 0 };
}

bool device_find_path(const struct device *device, const struct addr *source,
		      const struct endpoint *peer, struct device_path *path)
{
	size_t size = family_size(peer->addr.family);
	struct rtmsg fixed = { .rtm_family = socket_family(&peer->addr),
			       .rtm_dst_len = 8 * size,
			       .rtm_src_len = addr_is_zero(source) ? 0 : 8 * size };
	struct message message = message_of(RTM_GETROUTE, false);
	struct addr next = peer->addr;
	struct cursor attributes;
	int index = 0;

	add_bytes(&message, &fixed, sizeof(fixed));
	add_attribute(&message, RTA_DST, peer->addr.bytes, size);
	if (fixed.rtm_src_len)
		add_attribute(&message, RTA_SRC, source->bytes, size);
	if (peer->scope)
		add_attribute(&message, RTA_OIF, &peer->scope, sizeof(peer->scope));
	if (!ask(&message) || message.header.nlmsg_type != RTM_NEWROUTE)
		return false;
	memcpy(&fixed, message.body, sizeof(fixed));
	attributes = attributes_of(&message, sizeof(fixed));
	read_attribute(attributes, RTA_OIF, &index, sizeof(index));
	/* A route that adds a header of its own, or has a router of the other family, is the
	 * kernel's. */
	if (fixed.rtm_type != RTN_UNICAST || index != device->index ||
	    find_attribute(attributes, RTA_ENCAP).at || find_attribute(attributes, RTA_VIA).at)
		return false;
	*path = (struct device_path){ .source = *source, .mtu = device->mtu };
	if (addr_is_zero(source))
		read_attribute(attributes, RTA_PREFSRC, path->source.bytes, size);
	read_attribute(attributes, RTA_GATEWAY, next.bytes, size);
	read_attribute(find_attribute(attributes, RTA_METRICS), RTAX_MTU, &path->mtu,
		       sizeof(path->mtu));
	path->mtu = MIN(path->mtu, device->mtu);
	path->mac = find_neighbour(device, &next);
	return !addr_is_zero(&path->source);
}

int device_watch_addresses(struct error *error)
{
	struct sockaddr_nl groups = { .nl_family = AF_NETLINK,
				      .nl_groups = RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR };
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_ROUTE);

	if (fd >= 0 && bind(fd, (struct sockaddr *)&groups, sizeof(groups)) == 0)
		return fd;
	error_errno(error, "cannot watch for changes of address");
	close_quietly(fd);
	return -1;
}
