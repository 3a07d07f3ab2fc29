/* tun://DEVICE: IP packets to and from this machine's own stack. */
#include <errno.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "device.h"
#include "ip/interface.h"
#include "offload.h"
#include "transport.h"

#include <linux/if_tun.h> /* after net/if.h */

#ifndef TUN_F_USO4 /* Linux 6.2 */
#define TUN_F_USO4 0x20
#define TUN_F_USO6 0x40
#endif

#define TCP_OFFLOADS (TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6 | TUN_F_TSO_ECN)
#define FRAME_MAX (sizeof(struct virtio_net_hdr) + PACKET_MAX)
#define READS_MAX 64
#define READ_BYTES_MAX (256 << 10) /* then the other direction has its turn */
#define DEVICE_QUEUE 2048

struct tun {
	struct watch watch;
	struct loop *loop;
	struct face *face;
	uint32_t mtu; /* as last told to the device */
	bool joins_udp;
};

/* A reload changes a face's MTU without a word to its transport. */
static bool follow_mtu(struct tun *tun, uint32_t mtu)
{
	if (tun->mtu == mtu)
		return true;
	tun->mtu = mtu;
	return device_request(tun->face->spec.local.path, SIOCSIFMTU,
			      &(struct ifreq){ .ifr_mtu = (int)mtu });
}

static void receive(struct watch *watch, uint32_t events)
{
	struct tun *tun = CONTAINER_OF(watch, struct tun, watch);
	uint8_t *start = transport_scratch + INTAKE_ROOM, *at = start;
	struct intake intake;
	size_t bytes = 0;

	/* Somebody has deleted the device. */
	if (events & EPOLLERR) {
		loop_watch(tun->loop, watch, 0);
		face_set_up(tun->face, false);
		return;
	}
	follow_mtu(tun, tun->face->mtu);
	intake_init(&intake, tun->face->engine, transport_scratch);
	for (int i = 0; i < READS_MAX && bytes < READ_BYTES_MAX; i++) {
		ssize_t size = read(watch->fd, at, FRAME_MAX);
		struct virtio_net_hdr virtio;

		if (size < (ssize_t)sizeof(virtio))
			break;
		memcpy(&virtio, at, sizeof(virtio));
		intake_add(&intake, &virtio, 0,
			   &(struct packet){ .data = at + sizeof(virtio),
					     .size = size - sizeof(virtio),
					     .face = tun->face });
		bytes += (size_t)size;
		at = intake.count ? at + size : start;
	}
	intake_flush(&intake);
}

static void send_packets(struct face *face, const struct packet *const *packets, size_t count)
{
	const struct tun *tun = face->io;

	for (size_t at = 0, taken; at < count; at += taken) {
		struct joined joined;
		struct iovec parts[OFFLOAD_SEGMENTS_MAX + 2];
		size_t part_count;

		parts[0] = (struct iovec){ &joined.virtio, sizeof(joined.virtio) };
		taken = offload_join(packets + at, count - at, 0, tun->joins_udp, &joined,
				     parts + 1, &part_count);
		if (writev(tun->watch.fd, parts, (int)part_count + 1) < 0)
			transport_failed(face, taken);
	}
}

static bool listed(const struct prefix *prefix, const struct prefix *list, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (memcmp(prefix, &list[i], sizeof(*prefix)) == 0)
			return true;
	return false;
}

/* Adds all again, since the kernel drops routes along with addresses, and the device may be new. */
static bool set_host(struct face *face, const struct ip_host *before, const struct ip_host *after,
		     struct error *error)
{
	const char *name = face->spec.local.path;
	struct error ignored;

	if (!face->io)
		return true;
	follow_mtu(face->io, face->mtu);
	for (size_t i = 0; i < before->route_count; i++)
		if (!listed(&before->routes[i], after->routes, after->route_count))
			device_set_route(name, &before->routes[i], false, &ignored);
	for (size_t i = 0; i < before->address_count; i++)
		if (!listed(&before->addresses[i], after->addresses, after->address_count))
			device_set_address(name, &before->addresses[i], false, &ignored);
	for (size_t i = 0; i < after->address_count; i++)
		if (!device_set_address(name, &after->addresses[i], true, error))
			return error_prefix(error, "host_addresses: ");
	for (size_t i = 0; i < after->route_count; i++)
		if (!device_set_route(name, &after->routes[i], true, error))
			return error_prefix(error, "host_routes: ");
	return true;
}

/* Asks for nothing that is so already: a device made for an ordinary user needs no privilege. */
static bool bring_up(struct tun *tun, struct error *error)
{
	struct face *face = tun->face;
	const char *name = face->spec.local.path;
	struct ifreq request = { 0 };

	if (!device_request(name, SIOCGIFMTU, &request))
		return error_errno(error, "cannot read the MTU of %s", name);
	face->mtu = tun->mtu = (uint32_t)request.ifr_mtu;
	if (face->spec.mtu && !follow_mtu(tun, face->spec.mtu))
		return error_errno(error, "cannot set the MTU of %s to %u", name, face->spec.mtu);
	if (device_request(name, SIOCGIFFLAGS, &request) && (request.ifr_flags & IFF_UP))
		return true;
	device_request(name, SIOCSIFTXQLEN, &(struct ifreq){ .ifr_qlen = DEVICE_QUEUE });
	request.ifr_flags |= IFF_UP;
	return device_request(name, SIOCSIFFLAGS, &request) ||
	       error_errno(error, "cannot bring %s up", name);
}

static bool attach(struct tun *tun, struct error *error)
{
	struct ifreq request = { .ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR };
	const char *name = tun->face->spec.local.path;
	int fd = tun->watch.fd, header_size = sizeof(struct virtio_net_hdr);

	memcpy(request.ifr_name, name, strnlen(name, IFNAMSIZ - 1));
	if (ioctl(fd, TUNSETIFF, &request) < 0)
		return error_errno(error, "cannot make the tun device %s%s", name,
				   errno == EPERM    ? ", which takes CAP_NET_ADMIN"
				   : errno == EINVAL ? ", as a device of another kind has that name"
						     : "");
	ioctl(fd, TUNSETVNETHDRSZ, &header_size);
	tun->joins_udp = ioctl(fd, TUNSETOFFLOAD, TCP_OFFLOADS | TUN_F_USO4 | TUN_F_USO6) == 0;
	if (!tun->joins_udp)
		ioctl(fd, TUNSETOFFLOAD, TCP_OFFLOADS);
	return bring_up(tun, error);
}

static bool open_face(struct loop *loop, struct face *face, struct error *error)
{
	struct tun tun = { .watch = { open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC),
				      receive },
			   .loop = loop,
			   .face = face };

	if (tun.watch.fd < 0)
		return error_errno(error, "cannot open /dev/net/tun");
	if (!attach(&tun, error)) {
		close(tun.watch.fd);
		return false;
	}
	face->io = xmemdup(&tun, sizeof(tun));
	loop_watch(loop, face->io, EPOLLIN);
	ip_set_host_setter(ip_of(face->engine), set_host);
	return true;
}

static void close_face(struct loop *loop, struct face *face)
{
	struct tun *tun = face->io;

	/* A persistent device would keep them, and confuse its next user. */
	ioctl(tun->watch.fd, TUNSETOFFLOAD, 0);
	loop_close(loop, &tun->watch);
	free(tun);
	face->io = NULL;
}

static bool shares(const struct face *face UNUSED)
{
	return true;
}

const struct transport tun_transport = { open_face, close_face, send_packets, shares };
