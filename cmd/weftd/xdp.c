/* A device in AF_XDP's hands: its queues, and which of its frames are ours. */
#include <errno.h>
#include <fcntl.h>
#include <ifaddrs.h>
#include <unistd.h>

#include "ip/header.h"
#include "socket.h"
#include "xdp_device.h"

#define RECEIVE_BATCH 256
#define AHEAD 8 /* frames that are being fetched into the cache */
#define MTU_MAX (XDP_CHUNK_MAX - XDP_HEADROOM - ETH_HLEN)

static void destroy(struct xdp *xdp)
{
	for (size_t i = 0; i < xdp->queue_count; i++)
		xdp_socket_close(&xdp->queues[i].socket);
	free(xdp->queues);
	free(xdp->lanes);
	free(xdp->claims);
	free(xdp);
}

/* What leaves veth for a real wire, or for tun, needs the checksum that it never got. */
static void finish_checksum(const struct xdp *xdp, const struct packet *packet)
{
	struct ip_upper upper = ip_find_upper(packet->data);

	if (!upper.fragment &&
	    xdp_checksum_is_unfinished(xdp, packet->data, upper.protocol, upper.offset))
		ip_seal_upper(packet->data, upper.protocol, upper.offset);
}

/* What one frame of a batch leaves for the next. */
struct latest {
	struct xdp_flow flow;
	const uint8_t *frame;
	struct face *face;
};

/* Leaves the packet without a face if it was dropped or sent round. */
static void take_frame(struct xdp_lane *lane, struct latest *latest, uint8_t *frame, size_t size,
		       struct packet *packet)
{
	const struct xdp *xdp = lane->xdp;

	*packet = (struct packet){ .data = frame + ETH_HLEN,
				   .size = size - ETH_HLEN,
				   .ethertype = load_be16(frame + 2UL * ETH_ALEN) };
	if ((packet->ethertype == ETHER_IPV4 || packet->ethertype == ETHER_IPV6) &&
	    !ip_check(packet->data, packet->size)) {
		if (xdp_receive_udp(lane, &latest->flow, packet))
			return;
		if (xdp->device.is_veth)
			finish_checksum(xdp, packet);
	}
	memcpy(packet->peer.addr.bytes, frame + ETH_ALEN, ETH_ALEN);
	packet->peer.addr.family = FAMILY_MAC;
	packet->to_group = frame[0] & 1;
	if (latest->face && memcmp(frame, latest->frame, ETH_HLEN) == 0)
		packet->face = latest->face;
	else if (xdp_carries(xdp, packet->ethertype))
		packet->face = channel_receive(lane->engine, xdp->channel, packet, NULL, 0);
	else
		engine_drop(lane->engine, DROP_UNKNOWN_PEER);
	latest->frame = frame;
	latest->face = packet->face;
}

static void receive(struct watch *watch, uint32_t events UNUSED)
{
	struct xdp_queue *queue = CONTAINER_OF(watch, struct xdp_queue, watch);
	uint32_t count = xdp_socket_receive(&queue->socket, RECEIVE_BATCH);
	struct packet packets[RECEIVE_BATCH];
	struct xdp_lane *lane = queue->lane;
	struct latest latest = { 0 };
	size_t kept = 0, size;

	for (uint32_t i = 0; i < count; i++) {
		uint8_t *frame = xdp_socket_frame(&queue->socket, MIN(i + AHEAD, count - 1), &size);

		for (size_t at = 0; at < MIN(size, 256); at += 64)
			prefetch(frame + at);
		frame = xdp_socket_frame(&queue->socket, i, &size);
		take_frame(lane, &latest, frame, size, &packets[kept]);
		kept += packets[kept].face != NULL;
	}
	lane->received += count;
	/* A management command among the frames may destroy the device's last face. */
	lane->receiving = true;
	engine_receive(lane->engine, packets, kept);
	lane->receiving = false;
	xdp_socket_release(&queue->socket, count);
	if (!lane->xdp->channel)
		destroy(lane->xdp);
}

void xdp_flush(struct xdp_lane *lane)
{
	if (!xdp_socket_flush(lane->socket) && !timer_is_set(&lane->retry))
		timer_set(&lane->engine->timers, &lane->retry, lane->engine->now + MILLISECOND);
}

static void retry(struct timer *timer)
{
	xdp_flush(CONTAINER_OF(timer, struct xdp_lane, retry));
}

bool xdp_shared(const struct xdp *xdp)
{
	return thread_number < xdp->lane_count;
}

bool xdp_all_shared(const struct live *live)
{
	const struct xdp *xdp;

	list_each(xdp, &live->xdp_devices, struct xdp, link) {
		if (!xdp_shared(xdp))
			return false;
	}
	return true;
}

void xdp_send(struct xdp *xdp, struct face *face, const struct packet *const *packets, size_t count)
{
	struct xdp_lane *lane = &xdp->lanes[thread_number];

	for (size_t i = 0; i < count; i++) {
		const struct packet *packet = packets[i];
		uint8_t *payload = packet->size <= xdp->device.mtu
					   ? xdp_add_frame(lane, packet->peer.addr.bytes,
							   packet->ethertype, packet->size)
					   : NULL;

		if (payload)
			memcpy(payload, packet->data, packet->size);
		else
			transport_failed(face, 1);
	}
	xdp_flush(lane);
}

bool xdp_carries(const struct xdp *xdp, uint16_t ethertype)
{
	if (ethertype == ETHER_IPV4 || ethertype == ETHER_ARP)
		return !xdp->kernel_has[0];
	return ethertype != ETHER_IPV6 || !xdp->kernel_has[1];
}

int xdp_compare_wanted(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct xdp_wanted));
}

struct claims {
	struct xdp_claim *items;
	size_t count, capacity;
	struct addr *local; /* the kernel's addresses on the device */
	size_t local_count, local_capacity;
};

static void add_claim(struct claims *claims, struct xdp_claim claim)
{
	claims->items = xgrow(claims->items, claims->count, &claims->capacity, sizeof(claim));
	claims->items[claims->count++] = claim;
}

static void read_addresses(struct xdp *xdp, struct claims *claims)
{
	size_t length = strlen(xdp->device.name);
	struct ifaddrs *all;

	/* When in doubt, take nothing from the kernel. */
	xdp->kernel_has[0] = xdp->kernel_has[1] = getifaddrs(&all) < 0;
	if (xdp->kernel_has[0])
		return;
	for (const struct ifaddrs *each = all; each; each = each->ifa_next) {
		struct addr addr = socket_endpoint(each->ifa_addr).addr;
		bool six = addr.family == FAMILY_IPV6;

		/* An address may have a label, as in eth0:1. */
		if (!addr.family || strcspn(each->ifa_name, ":") != length ||
		    strncmp(each->ifa_name, xdp->device.name, length) != 0)
			continue;
		xdp->kernel_has[six] |= !six || !ip_is_link_local(&addr);
		claims->local = xgrow(claims->local, claims->local_count, &claims->local_capacity,
				      sizeof(addr));
		claims->local[claims->local_count++] = addr;
	}
	freeifaddrs(all);
}

static void claim_ethertypes(const struct xdp *xdp, struct claims *claims,
			     const struct protocol *protocol)
{
	for (size_t i = 0; i < COUNT_OF(protocol->ethertypes); i++) {
		uint16_t ethertype = protocol->ethertypes[i];

		if (ethertype && ethertype != ETHER_ARP && xdp_carries(xdp, ethertype))
			add_claim(claims,
				  (struct xdp_claim){ .wanted.ethertype = htobe16(ethertype) });
	}
}

static void claim_port(struct claims *claims, const struct face *face, const struct addr *addr)
{
	struct xdp_claim claim = { { htobe16(addr->family == FAMILY_IPV4 ? ETHER_IPV4 : ETHER_IPV6),
				     htobe16(face->bound.endpoint.port) },
				   face->channel,
				   face->spec.options };

	memcpy(claim.wanted.address, addr->bytes, sizeof(claim.wanted.address));
	add_claim(claims, claim);
}

static void claim_socket(const struct xdp *xdp, struct claims *claims, const struct face *face)
{
	const struct addr *addr = &face->channel->local.endpoint.addr;
	enum family family = face->bound.endpoint.addr.family;
	uint32_t scope = face->bound.endpoint.scope;

	if (face->multi_access || (face->spec.options & (FACE_SEND_ONLY | FACE_IMAGINARY)) ||
	    (face->channel->listener && face != face->channel->listener) ||
	    (scope && scope != (uint32_t)xdp->device.index) || addr_is_loopback(addr) ||
	    addr_is_multicast(addr))
		return;
	if (addr->family && !addr_is_zero(addr)) {
		claim_port(claims, face, addr);
		return;
	}
	for (size_t i = 0; i < claims->local_count; i++)
		if (claims->local[i].family == family)
			claim_port(claims, face, &claims->local[i]);
}

static void gather(struct xdp *xdp, struct claims *claims)
{
	struct engine *engine = xdp->engine;
	struct face *face;

	read_addresses(xdp, claims);
	face_each(face, engine) {
		if (face->channel == xdp->channel)
			claim_ethertypes(xdp, claims, face->module->protocol);
		else if (face->channel && face_scheme(face) == SCHEME_UDP)
			claim_socket(xdp, claims, face);
	}
	for (size_t i = 0; xdp->channel->listener && i < engine->module_count; i++)
		if (engine->modules[i]->protocol->peer_faces)
			claim_ethertypes(xdp, claims, engine->modules[i]->protocol);
	/* So that there is always an array. */
	claims->items =
		xgrow(claims->items, claims->count, &claims->capacity, sizeof(*claims->items));
	qsort(claims->items, claims->count, sizeof(*claims->items), xdp_compare_wanted);
}

/* Brings the program into line with the faces and with the kernel's addresses. */
static void update(struct timer *timer)
{
	struct xdp *xdp = CONTAINER_OF(timer, struct xdp, update);
	struct claims claims = { 0 };

	gather(xdp, &claims);
	for (size_t i = 0; i < xdp->claim_count; i++)
		if (!bsearch(&xdp->claims[i], claims.items, claims.count, sizeof(*claims.items),
			     xdp_compare_wanted))
			xdp_program_forget(&xdp->program, &xdp->claims[i].wanted);
	memset(xdp->ports, 0, sizeof(xdp->ports));
	for (size_t i = 0; i < claims.count; i++) {
		if (!i || xdp_compare_wanted(&claims.items[i - 1], &claims.items[i]))
			xdp_program_want(&xdp->program, &claims.items[i].wanted);
		if (claims.items[i].channel)
			xdp->ports[be16toh(claims.items[i].wanted.port) % XDP_PORT_FILTER] = true;
	}
	free(claims.local);
	free(xdp->claims);
	xdp->claims = claims.items;
	xdp->claim_count = claims.count;
	xdp->notice(xdp->channel);
}

/* Soon, and not now: one change may open a thousand sockets. */
static void schedule_update(struct xdp *xdp)
{
	timer_set(&xdp->engine->timers, &xdp->update, xdp->engine->now);
}

static void addresses_changed(struct watch *watch, uint32_t events UNUSED)
{
	char ignored;

	while (recv(watch->fd, &ignored, 1, MSG_DONTWAIT) > 0)
		continue;
	schedule_update(CONTAINER_OF(watch, struct xdp, addresses));
}

void xdp_faces_changed(struct live *live, const struct channel *closing)
{
	struct xdp *xdp;

	list_each(xdp, &live->xdp_devices, struct xdp, link) {
		for (size_t i = 0; closing && i < xdp->claim_count; i++)
			if (xdp->claims[i].channel == closing)
				xdp->claims[i].channel = NULL;
		schedule_update(xdp);
	}
}

static struct loop *loop_of(const struct xdp_queue *queue)
{
	const struct xdp *xdp = queue->lane->xdp;

	return thread_loop(xdp->live, queue->lane - xdp->lanes);
}

static bool open_queues(struct xdp *xdp, struct error *error)
{
	size_t count = MIN(xdp->device.queues, XDP_QUEUES_MAX);

	xdp->queues = xcalloc_lines(count, sizeof(*xdp->queues));
	xdp->lane_count = MIN(count, xdp->live->thread_count + 1);
	xdp->lanes = xcalloc_lines(xdp->lane_count, sizeof(*xdp->lanes));
	for (unsigned i = 0; i < xdp->lane_count; i++) {
		xdp->lanes[i].xdp = xdp;
		xdp->lanes[i].engine = thread_engine(xdp->engine, i);
		xdp->lanes[i].socket = &xdp->queues[i].socket;
		xdp->lanes[i].retry.fire = retry;
	}
	for (; xdp->queue_count < count; xdp->queue_count++) {
		struct xdp_queue *queue = &xdp->queues[xdp->queue_count];

		if (!xdp_socket_open(&queue->socket, xdp->device.name, (uint32_t)xdp->queue_count,
				     ETH_HLEN + xdp->device.mtu, xdp->program.sockets,
				     xdp->program.native, error))
			return false;
		/* The loop closes what it watches, and so does libxdp. */
		queue->watch =
			(struct watch){ fcntl(queue->socket.fd, F_DUPFD_CLOEXEC, 0), receive };
		queue->lane = &xdp->lanes[xdp->queue_count % (xdp->live->thread_count + 1)];
		loop_watch(loop_of(queue), &queue->watch, EPOLLIN);
	}
	return true;
}

static bool start(struct xdp *xdp, struct error *error)
{
	if (xdp->device.mtu > MTU_MAX)
		return error_set(error, "its MTU is %u, but AF_XDP's limit is %d", xdp->device.mtu,
				 MTU_MAX);
	if (!xdp_program_attach(&xdp->program, xdp->device.index, &xdp->device.hardware, error) ||
	    !open_queues(xdp, error))
		return false;
	xdp->addresses.fd = device_watch_addresses(error);
	if (xdp->addresses.fd >= 0)
		loop_watch(&xdp->live->loop, &xdp->addresses, EPOLLIN);
	return xdp->addresses.fd >= 0;
}

struct xdp *xdp_open(struct live *live, struct channel *channel, struct engine *engine,
		     const struct device *device, xdp_notice *notice, struct error *error)
{
	struct xdp *xdp = xcalloc(1, sizeof(*xdp));

	xdp->live = live;
	xdp->engine = engine;
	xdp->channel = channel;
	xdp->device = *device;
	xdp->notice = notice;
	xdp->program = (struct xdp_program){ .link = -1, .wanted = -1, .sockets = -1 };
	xdp->addresses = (struct watch){ -1, addresses_changed };
	xdp->kernel_has[0] = xdp->kernel_has[1] = true;
	xdp->update.fire = update;
	list_append(&live->xdp_devices, &xdp->link);
	if (start(xdp, error))
		return xdp;
	error_prepend(error, "%s: ", device->name);
	if (error->code == EPERM || error->code == EACCES || error->code == ENOBUFS)
		error_append(error,
			     "; AF_XDP takes CAP_BPF, CAP_NET_ADMIN, CAP_NET_RAW and CAP_IPC_LOCK");
	error_append(error, "; ether://%s and udp:// faces work without it", device->name);
	xdp_close(xdp);
	return NULL;
}

void xdp_close(struct xdp *xdp)
{
	xdp_program_detach(&xdp->program);
	for (size_t i = 0; i < xdp->queue_count; i++)
		loop_close(loop_of(&xdp->queues[i]), &xdp->queues[i].watch);
	loop_close(&xdp->live->loop, &xdp->addresses);
	timer_cancel(&xdp->engine->timers, &xdp->update);
	for (size_t i = 0; i < xdp->lane_count; i++)
		timer_cancel(&xdp->lanes[i].engine->timers, &xdp->lanes[i].retry);
	list_remove(&xdp->link);
	xdp->channel = NULL;
	if (!xdp->lanes || !xdp->lanes->receiving)
		destroy(xdp);
}

static uint64_t overflows(const struct xdp *xdp)
{
	uint64_t total = 0;

	for (size_t i = 0; i < xdp->queue_count; i++) {
		struct xdp_statistics counters = { 0 };
		socklen_t size = sizeof(counters);

		getsockopt(xdp->queues[i].socket.fd, SOL_XDP, XDP_STATISTICS, &counters, &size);
		total += counters.rx_dropped + counters.rx_ring_full;
	}
	return total;
}

uint64_t xdp_overflows(struct live *live)
{
	uint64_t total = 0;
	struct xdp *xdp;

	list_each(xdp, &live->xdp_devices, struct xdp, link)
		total += overflows(xdp);
	return total;
}

static json_t *device_stats(const struct xdp *xdp)
{
	uint64_t received = 0, sent = 0;

	for (size_t i = 0; i < xdp->lane_count; i++) {
		received += xdp->lanes[i].received;
		sent += xdp->lanes[i].sent;
	}
	return json_pack("{sssbsisososo}", "mode", xdp->program.native ? "native" : "generic",
			 "zero_copy", xdp->queues->socket.zero_copy, "queues",
			 (int)xdp->queue_count, "frames_in", json_uint(received), "frames_out",
			 json_uint(sent), "overflows", json_uint(overflows(xdp)));
}

void xdp_stats(struct driver *driver, json_t *stats)
{
	struct live *live = CONTAINER_OF(driver, struct live, driver);
	json_t *devices = json_object();
	struct xdp *xdp;

	list_each(xdp, &live->xdp_devices, struct xdp, link)
		json_object_set_new(devices, xdp->device.name, device_stats(xdp));
	if (json_object_size(devices))
		json_object_set(stats, "xdp", devices);
	json_decref(devices);
}
