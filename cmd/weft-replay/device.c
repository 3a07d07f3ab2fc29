/*
 * The sink that is a wire. libnet opens it; frames go to its socket in batches, which libnet lacks.
 * With xdp://DEVICE the ordinary ones go by AF_XDP, and the socket is left to judge the rest.
 */
#include <errno.h>
#include <libnet.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <sys/ioctl.h>

#include "base/schema.h"
#include "capture/xdp_socket.h"
#include "replay.h"
#include "wire/frame.h"

#define BATCH_FRAMES 64
#define BATCH_BYTES (2 * CAPTURE_PACKET_MAX)
#define BUSY_TRIES 1000 /* a millisecond each */
#define XDP_SCHEME "xdp://"

struct device {
	struct sink sink;
	libnet_t *libnet;
	const char *name;
	bool ethernet;
	uint64_t sent;
	json_t *drops;
	struct xdp_socket *xdp; /* or NULL */
	size_t xdp_frame_max;

	size_t count, used;
	struct mmsghdr messages[BATCH_FRAMES];
	struct iovec frames[BATCH_FRAMES];
	struct sockaddr_ll addresses[BATCH_FRAMES];
	uint8_t bytes[BATCH_BYTES];
};

static void drop(struct device *device, const char *reason)
{
	json_object_set_new(device->drops, reason, json_uint(row_uint(device->drops, reason) + 1));
}

static bool send_by_socket(struct device *device, size_t at, size_t count, struct error *error)
{
	for (size_t tries = 0; at < count;) {
		int sent = sendmmsg(libnet_getfd(device->libnet), device->messages + at, count - at,
				    0);

		if (sent > 0) {
			at += sent;
			device->sent += sent;
			tries = 0;
		} else if (errno == EMSGSIZE || errno == EINVAL) {
			drop(device, errno == EMSGSIZE ? "too-big" : "bad-frame");
			at++;
		} else if ((errno != ENOBUFS && errno != EAGAIN) || ++tries > BUSY_TRIES) {
			return error_errno(error, "%s", device->name);
		} else {
			poll(NULL, 0, 1);
		}
	}
	return true;
}

/* Waits until the kernel has taken every frame, and there is room for another. */
static bool drain_xdp(struct device *device, struct error *error)
{
	struct xdp_socket *xdp = device->xdp;
	uint32_t added = xdp->unsent;

	for (size_t tries = 0;; tries++) {
		bool finished = xdp_socket_flush(xdp);

		if (!xdp_socket_waiting(xdp) && xdp->free_count)
			break;
		if (tries == BUSY_TRIES || (finished && xdp_socket_waiting(xdp))) {
			errno = tries == BUSY_TRIES ? ENOBUFS : ENETDOWN;
			return error_errno(error, "%s", device->name);
		}
		poll(NULL, 0, 1);
	}
	device->sent += added - xdp->refused;
	for (; xdp->refused; xdp->refused--)
		drop(device, "send-failed");
	return true;
}

static bool send_by_xdp(struct device *device, size_t count, struct error *error)
{
	for (size_t at = 0; at < count; at++) {
		const struct iovec *frame = &device->frames[at];
		bool ordinary =
			frame->iov_len >= LIBNET_ETH_H && frame->iov_len <= device->xdp_frame_max;

		if ((!ordinary || !device->xdp->free_count) && !drain_xdp(device, error))
			return false;
		if (ordinary)
			memcpy(xdp_socket_add(device->xdp, frame->iov_len), frame->iov_base,
			       frame->iov_len);
		else if (!send_by_socket(device, at, at + 1, error))
			return false;
	}
	return drain_xdp(device, error);
}

static bool flush(struct sink *sink, struct error *error)
{
	struct device *device = CONTAINER_OF(sink, struct device, sink);
	size_t count = device->count;

	device->count = device->used = 0;
	if (count && device->xdp)
		return send_by_xdp(device, count, error);
	return send_by_socket(device, 0, count, error);
}

/* Writes a frame as the device wants it, and returns its size, or 0. */
static size_t convert(const struct device *device, const struct capture_packet *captured,
		      uint8_t *out, uint16_t *ethertype)
{
	struct frame frame;

	if (device->ethernet && captured->link == CAPTURE_ETHERNET) {
		memcpy(out, captured->data, captured->size);
		*ethertype = captured->size >= LIBNET_ETH_H ? load_be16(out + LIBNET_ETH_H - 2) : 0;
		return captured->size;
	}
	frame_parse(&frame, captured->link, captured->data, captured->size);
	if (frame.depth == FRAME_NOTHING || !frame.network.left)
		return 0;
	*ethertype = frame.ethertype;
	if (!device->ethernet) {
		memcpy(out, frame.network.at, frame.network.left);
		return frame.network.left;
	}
	frame.depth = FRAME_LINK;
	frame.payload = frame.network;
	return frame_build(&frame, out, captured->size + LIBNET_ETH_H);
}

static bool put(struct sink *sink, const struct capture_packet *frame, uint64_t elapsed UNUSED,
		struct error *error)
{
	struct device *device = CONTAINER_OF(sink, struct device, sink);
	uint16_t ethertype = 0;
	size_t size;

	if ((device->count == BATCH_FRAMES ||
	     device->used + frame->size + LIBNET_ETH_H > BATCH_BYTES) &&
	    !flush(sink, error))
		return false;
	size = convert(device, frame, device->bytes + device->used, &ethertype);
	if (!size) {
		drop(device, "bad-frame");
		return true;
	}
	device->addresses[device->count].sll_protocol = htons(ethertype);
	device->frames[device->count++] = (struct iovec){ device->bytes + device->used, size };
	device->used += size;
	return true;
}

static void destroy(struct device *device)
{
	if (device->xdp)
		xdp_socket_close(device->xdp);
	free(device->xdp);
	json_decref(device->drops);
	libnet_destroy(device->libnet);
	free(device);
}

static bool finish(struct sink *sink, json_t *summary, struct error *error)
{
	struct device *device = CONTAINER_OF(sink, struct device, sink);
	bool good = flush(sink, error);

	json_object_set_new(summary, "packets_out", json_uint(device->sent));
	json_object_set_new(summary, "dropped",
			    json_uint(row_uint(summary, "frames") - device->sent));
	json_object_set(summary, "drops", device->drops);
	destroy(device);
	return good;
}

static void prepare(struct device *device, int index)
{
	struct sockaddr_ll address = { .sll_family = AF_PACKET, .sll_ifindex = index };
	struct sock_filter nothing = BPF_STMT(BPF_RET | BPF_K, 0);
	int fd = libnet_getfd(device->libnet);

	/* libnet's socket hears every frame on the machine, and each would be copied to it. */
	setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &(struct sock_fprog){ 1, &nothing },
		   sizeof(struct sock_fprog));
	for (size_t i = 0; i < BATCH_FRAMES; i++) {
		device->addresses[i] = address;
		device->messages[i].msg_hdr = (struct msghdr){
			.msg_name = &device->addresses[i],
			.msg_namelen = sizeof(address),
			.msg_iov = &device->frames[i],
			.msg_iovlen = 1,
		};
	}
}

static bool open_xdp(struct device *device, struct error *error)
{
	struct ifreq request = { 0 };
	struct xdp_socket *xdp;

	snprintf(request.ifr_name, sizeof(request.ifr_name), "%s", device->name);
	if (!device->ethernet || ioctl(libnet_getfd(device->libnet), SIOCGIFMTU, &request) < 0)
		return error_set(error, "AF_XDP needs an Ethernet device");
	device->xdp_frame_max =
		MIN((size_t)request.ifr_mtu + LIBNET_ETH_H, XDP_CHUNK_MAX - XDP_HEADROOM);
	xdp = xmalloc(sizeof(*xdp));
	if (xdp_socket_open(xdp, device->name, 0, device->xdp_frame_max, -1, false, error))
		device->xdp = xdp;
	else
		free(xdp);
	return device->xdp;
}

struct sink *device_open(const struct options *options, struct error *error)
{
	bool by_xdp = strncasecmp(options->device, XDP_SCHEME, strlen(XDP_SCHEME)) == 0;
	const char *name = options->device + (by_xdp ? strlen(XDP_SCHEME) : 0);
	unsigned index = if_nametoindex(name);
	char cause[LIBNET_ERRBUF_SIZE] = "";
	struct device *device;
	libnet_t *libnet = index ? libnet_init(LIBNET_LINK_ADV, name, cause) : NULL;

	if (!libnet) {
		cause[strcspn(cause, "\n")] = '\0';
		error_set(error, "%s: %s", name, index ? cause : "there is no such device");
		return NULL;
	}
	device = xcalloc(1, sizeof(*device));
	device->sink = (struct sink){ true, put, flush, finish };
	device->libnet = libnet;
	device->name = name;
	device->ethernet = libnet->link_offset == LIBNET_ETH_H;
	device->drops = json_object();
	prepare(device, (int)index);
	if (!by_xdp || open_xdp(device, error))
		return &device->sink;
	error_prepend(error, "%s: ", name);
	error_append(error, "; -i %s works without AF_XDP", name);
	destroy(device);
	return NULL;
}
