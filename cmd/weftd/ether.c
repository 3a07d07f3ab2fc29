/* ether://DEVICE: frames on a packet socket, which all the faces of a device share. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <unistd.h>

#include "offload.h"
#include "xdp.h"

#define HEAD_SIZE (sizeof(struct virtio_net_hdr) + ETH_HLEN)
/* An odd number of cache lines, so that the headers of a burst do not evict each other. */
#define SLOT_SIZE (PACKET_MAX + 1 + 3 * 64)
#define SLOTS ((TRANSPORT_SCRATCH - INTAKE_ROOM) / SLOT_SIZE)
#define SEND_BATCH 64
#define ETHERTYPES_MAX (MODULE_MAX * 4)

struct ether {
	struct watch watch;
	struct engine *engine;
	struct channel *channel;
	struct device device;
	struct xdp *xdp; /* or NULL */
	uint16_t ethertypes[ETHERTYPES_MAX];
	size_t ethertype_count;
	bool receiving, closed;
};

static void take_frame(struct ether *ether, struct intake *intake, uint8_t *bytes,
		       const struct mmsghdr *message)
{
	const uint8_t *frame = bytes + sizeof(struct virtio_net_hdr);
	struct virtio_net_hdr virtio;
	struct packet packet;

	if (message->msg_len < HEAD_SIZE || (message->msg_hdr.msg_flags & MSG_TRUNC)) {
		engine_drop(ether->engine, DROP_BAD_FRAME);
		return;
	}
	memcpy(&virtio, bytes, sizeof(virtio));
	packet = (struct packet){ .data = bytes + HEAD_SIZE,
				  .size = message->msg_len - HEAD_SIZE,
				  .peer.addr = addr_make(FAMILY_MAC, frame + ETH_ALEN),
				  .ethertype = load_be16(frame + 2UL * ETH_ALEN),
				  .to_group = frame[0] & 1 };
	packet.face = channel_demux(ether->engine, ether->channel, &packet);
	if (packet.face)
		intake_add(intake, &virtio, ETH_HLEN, &packet);
}

static void receive(struct watch *watch, uint32_t events UNUSED)
{
	struct ether *ether = CONTAINER_OF(watch, struct ether, watch);
	struct mmsghdr messages[SLOTS];
	struct iovec slots[SLOTS];
	struct intake intake;
	int count;

	for (size_t i = 0; i < SLOTS; i++) {
		slots[i] = (struct iovec){ transport_scratch + INTAKE_ROOM + i * SLOT_SIZE,
					   HEAD_SIZE + PACKET_MAX };
		messages[i].msg_hdr = (struct msghdr){ .msg_iov = &slots[i], .msg_iovlen = 1 };
	}
	count = recvmmsg(watch->fd, messages, SLOTS, MSG_DONTWAIT, NULL);
	intake_init(&intake, ether->engine, transport_scratch);
	/* A management command among the frames may destroy the device's last face. */
	ether->receiving = true;
	for (int i = 0; i < count && !ether->closed; i++)
		take_frame(ether, &intake, slots[i].iov_base, &messages[i]);
	intake_flush(&intake);
	ether->receiving = false;
	if (ether->closed)
		free(ether);
}

struct outgoing {
	struct joined joined;
	uint8_t head[HEAD_SIZE];
	size_t packets;
};

static void send_batch(struct face *face, struct mmsghdr *messages, const struct outgoing *frames,
		       size_t count)
{
	const struct ether *ether = face->channel->io;

	for (size_t at = 0; at < count;) {
		int sent = sendmmsg(ether->watch.fd, messages + at, count - at, MSG_DONTWAIT);

		if (sent > 0)
			at += (size_t)sent;
		else
			transport_failed(face, frames[at++].packets);
	}
}

static void send_by_socket(struct face *face, const struct packet *const *packets, size_t count)
{
	struct iovec parts[OUTBOX_PACKETS + 2 * SEND_BATCH], *part = parts;
	static uint8_t padding[ETH_ZLEN];
	struct mmsghdr messages[SEND_BATCH];
	struct outgoing frames[SEND_BATCH];
	size_t batch = 0;

	for (size_t at = 0, part_count; at < count;) {
		struct outgoing *frame = &frames[batch];
		uint8_t *header = frame->head + sizeof(struct virtio_net_hdr);

		frame->packets = offload_join(packets + at, count - at, ETH_HLEN, false,
					      &frame->joined, part + 1, &part_count);
		memcpy(frame->head, &frame->joined.virtio, sizeof(frame->joined.virtio));
		memcpy(header, packets[at]->peer.addr.bytes, ETH_ALEN);
		memcpy(header + ETH_ALEN, face->hardware.bytes, ETH_ALEN);
		store_be16(header + 2UL * ETH_ALEN, packets[at]->ethertype);
		*part = (struct iovec){ frame->head, HEAD_SIZE };
		/* A virtual device does not pad, and NFD refuses a short frame. */
		if (frame->packets == 1 && packets[at]->size < ETH_ZLEN - ETH_HLEN)
			part[++part_count] =
				(struct iovec){ padding, ETH_ZLEN - ETH_HLEN - packets[at]->size };
		messages[batch++].msg_hdr =
			(struct msghdr){ .msg_iov = part, .msg_iovlen = part_count + 1 };
		part += part_count + 1;
		at += frame->packets;
		if (batch == SEND_BATCH || at == count) {
			send_batch(face, messages, frames, batch);
			batch = 0;
			part = parts;
		}
	}
}

static void send_packets(struct face *face, const struct packet *const *packets, size_t count)
{
	const struct ether *ether = face->channel->io;

	if (ether->xdp)
		xdp_send(ether->xdp, face, packets, count);
	else
		send_by_socket(face, packets, count);
}

/* Leaves in the kernel what is not ours: other stations' frames, VLANs' and other protocols'. */
static bool attach_filter(const struct ether *ether)
{
	uint8_t count = (uint8_t)ether->ethertype_count;
	struct sock_filter code[ETHERTYPES_MAX + 7] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_PKTTYPE),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, PACKET_OTHERHOST, count + 3, 0),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, SKF_AD_OFF + SKF_AD_VLAN_TAG_PRESENT),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0, 0, count + 1),
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, 2 * ETH_ALEN),
	};
	struct sock_fprog program = { 5, code };

	for (uint8_t i = 0; i < count; i++)
		code[program.len++] = (struct sock_filter)BPF_JUMP(
			BPF_JMP | BPF_JEQ | BPF_K, ether->ethertypes[i],
			!ether->xdp || xdp_carries(ether->xdp, ether->ethertypes[i]) ? count - i
										     : 0,
			0);
	code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, 0);
	code[program.len++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, UINT32_MAX);
	return setsockopt(ether->watch.fd, SOL_SOCKET, SO_ATTACH_FILTER, &program,
			  sizeof(program)) == 0;
}

static void renew_filter(struct channel *channel)
{
	attach_filter(channel->io);
}

static void admit_protocol(struct ether *ether, const struct protocol *protocol)
{
	for (size_t i = 0; i < COUNT_OF(protocol->ethertypes) && protocol->ethertypes[i]; i++) {
		size_t at = 0;

		while (at < ether->ethertype_count &&
		       ether->ethertypes[at] != protocol->ethertypes[i])
			at++;
		if (at == ether->ethertype_count)
			ether->ethertypes[ether->ethertype_count++] = protocol->ethertypes[i];
	}
}

/* A listener hears every group, as IPv6 has one for each of its addresses. */
static bool set_membership(const struct ether *ether, const struct face *face, int option)
{
	struct packet_mreq request = { .mr_ifindex = ether->device.index,
				       .mr_type = PACKET_MR_ALLMULTI };

	if (!face_listens(face) && !face->multi_access)
		return true;
	if (face->multi_access) {
		request.mr_type = PACKET_MR_MULTICAST;
		request.mr_alen = ETH_ALEN;
		memcpy(request.mr_address, face->spec.remote.endpoint.addr.bytes, ETH_ALEN);
	}
	return setsockopt(ether->watch.fd, SOL_PACKET, option, &request, sizeof(request)) == 0;
}

static bool admit_face(struct ether *ether, const struct face *face)
{
	size_t before = ether->ethertype_count;

	admit_protocol(ether, face->module->protocol);
	for (size_t i = 0; face_listens(face) && i < ether->engine->module_count; i++)
		if (ether->engine->modules[i]->protocol->peer_faces)
			admit_protocol(ether, ether->engine->modules[i]->protocol);
	return (ether->ethertype_count == before || attach_filter(ether)) &&
	       set_membership(ether, face, PACKET_ADD_MEMBERSHIP);
}

static bool open_socket(struct ether *ether, const char *name, struct error *error)
{
	struct sockaddr_ll device = { .sll_family = AF_PACKET,
				      .sll_protocol = htobe16(ETH_P_ALL),
				      .sll_ifindex = ether->device.index };
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), on = 1;

	if (fd < 0)
		return error_errno(error, "cannot open %s%s", name,
				   errno == EPERM ? ", which takes CAP_NET_RAW" : "");
	ether->watch = (struct watch){ fd, receive };
	transport_enlarge(fd);
	/* Only a saving: the filter refuses them too. */
	setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof(on));
	if (setsockopt(fd, SOL_PACKET, PACKET_VNET_HDR, &on, sizeof(on)) == 0 &&
	    attach_filter(ether) && bind(fd, (struct sockaddr *)&device, sizeof(device)) == 0)
		return true;
	error_errno(error, "cannot open %s", name);
	close(fd);
	return false;
}

static void close_face(struct loop *loop, struct face *face)
{
	struct ether *ether = face->channel->io;

	set_membership(ether, face, PACKET_DROP_MEMBERSHIP);
	if (ether->xdp && face->spec.persistency != FACE_ON_DEMAND)
		xdp_faces_changed(live_of(loop), NULL);
	if (face->channel->faces > 1)
		return;
	if (ether->xdp)
		xdp_close(ether->xdp);
	loop_close(loop, &ether->watch);
	face->channel->io = NULL;
	ether->closed = true;
	if (!ether->receiving)
		free(ether);
}

static struct ether *open_device(struct loop *loop, const struct face *face, struct error *error)
{
	struct ether fresh = { .engine = face->engine, .channel = face->channel };
	const char *name = face->spec.local.path;

	if (!device_describe(name, &fresh.device, error))
		return NULL;
	if (face->spec.local.xdp) {
		fresh.xdp = xdp_open(live_of(loop), face->channel, face->engine, &fresh.device,
				     renew_filter, error);
		if (!fresh.xdp)
			return NULL;
	}
	if (!open_socket(&fresh, name, error)) {
		if (fresh.xdp)
			xdp_close(fresh.xdp);
		return NULL;
	}
	face->channel->io = xmemdup(&fresh, sizeof(fresh));
	loop_watch(loop, face->channel->io, EPOLLIN);
	return face->channel->io;
}

static bool open_face(struct loop *loop, struct face *face, struct error *error)
{
	struct ether *ether =
		face->channel->io ? face->channel->io : open_device(loop, face, error);
	const char *name = face->spec.local.path;

	if (!ether)
		return false;
	if (ether->xdp && face->spec.persistency != FACE_ON_DEMAND)
		xdp_faces_changed(live_of(loop), NULL);
	if (!admit_face(ether, face)) {
		error_errno(error, "cannot listen on %s", name);
		close_face(loop, face);
		return false;
	}
	face->mtu = ether->device.mtu;
	face->hardware = ether->device.hardware;
	return true;
}

static bool shares(const struct face *face)
{
	const struct ether *ether = face->channel->io;

	return !ether->xdp || xdp_shared(ether->xdp);
}

const struct transport ether_transport = { open_face, close_face, send_packets, shares };
