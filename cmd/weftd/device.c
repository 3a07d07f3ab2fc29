#include "device.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

struct message {
	struct nlmsghdr header;
	uint8_t body[128];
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

static bool ask(const struct message *message)
{
	int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
	struct {
		struct nlmsghdr header;
		struct nlmsgerr result;
	} reply;
	bool answered = fd >= 0 && send(fd, message, message->header.nlmsg_len, 0) >= 0 &&
			recv(fd, &reply, sizeof(reply), 0) == sizeof(reply);

	close_quietly(fd);
	if (answered)
		errno = -reply.result.error;
	return answered && (!errno || errno == EEXIST);
}

static unsigned char socket_family(const struct prefix *prefix)
{
	return prefix->addr.family == FAMILY_IPV4 ? AF_INET : AF_INET6;
}

bool device_set_address(const char *name, const struct prefix *address, bool present,
			struct error *error)
{
	struct message message = message_of(present ? RTM_NEWADDR : RTM_DELADDR, present);
	struct ifaddrmsg fixed = { .ifa_family = socket_family(address),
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
	struct rtmsg fixed = { .rtm_family = socket_family(route),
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
