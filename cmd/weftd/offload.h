/*
 * The kernel passes a burst of one TCP or UDP flow as a single packet of up to 64 KiB, behind a
 * virtio header, and leaves checksums unfinished. Taking and giving such packets saves most of the
 * system calls and most of the kernel's work. The engine sees only ordinary packets.
 */
#pragma once

#include <linux/virtio_net.h>
#include <sys/uio.h>

#include "engine/packet.h"

#ifndef VIRTIO_NET_HDR_GSO_UDP_L4 /* Linux 6.2 */
#define VIRTIO_NET_HDR_GSO_UDP_L4 5
#endif

#define OFFLOAD_SEGMENTS_MAX 64
#define OFFLOAD_HEADERS_MAX (40 + 60)

/* Cuts a large packet up. */
struct splitter {
	const uint8_t *ip;
	size_t upper, headers; /* where the TCP or UDP header starts, and ends */
	size_t size, step, done;
	uint8_t protocol;
};

enum offload_state { OFFLOAD_WHOLE, OFFLOAD_SPLIT, OFFLOAD_BAD };

/*
 * Finishes a received packet's checksum, or prepares to split it. 'link' is the size of the link
 * header, which 'virtio' counts but 'packet' has no more.
 */
enum offload_state offload_receive(const struct virtio_net_hdr *virtio, size_t link,
				   const struct packet *packet, struct splitter *splitter);

/* Writes the next segment, of at most 'headers' + 'step' bytes, and returns its size; or 0. */
size_t offload_next_segment(struct splitter *splitter, uint8_t *out);

/* Packets joined for one write. */
struct joined {
	struct virtio_net_hdr virtio;
	uint8_t headers[OFFLOAD_HEADERS_MAX];
};

/*
 * Joins as many of the first packets as can be cut into the very same packets again, and returns
 * how many: at least one. Describes their bytes in 'parts', which needs room for one more than
 * that, and says in '*part_count' how many it used.
 */
size_t offload_join(const struct packet *const *packets, size_t count, size_t link, bool udp,
		    struct joined *joined, struct iovec *parts, size_t *part_count);

/* Packets on their way into the engine, with room for the segments among them. */
struct intake {
	struct engine *engine;
	uint8_t *room;
	size_t used, count;
	struct packet packets[2 * BURST_MAX];
};

#define INTAKE_ROOM (256 << 10)

/* 'room' has INTAKE_ROOM bytes. */
void intake_init(struct intake *intake, struct engine *engine, uint8_t *room);

/* The packet's bytes must stay until the next flush, which this may do itself. */
void intake_add(struct intake *intake, const struct virtio_net_hdr *virtio, size_t link,
		const struct packet *packet);
void intake_flush(struct intake *intake);
