#include "node/feed.h"

#include <net/ethernet.h>
#include <netinet/in.h>

#include "engine/explain.h"
#include "node/arrival.h"
#include "wire/reassembly.h"

struct feed {
	struct engine *engine;
	struct arrivals arrivals;
	struct reassembly *reassembly;
	struct face *last_face;

	/* Packets are copied, as the engine may change them. */
	size_t count, used;
	struct packet packets[BURST_MAX];
	uint8_t bytes[4 * PACKET_MAX];
};

struct feed *feed_create(struct node *node)
{
	struct feed *feed = xcalloc(1, sizeof(*feed));

	feed->engine = node->engine;
	feed->reassembly = reassembly_new(reassembly_measure_ndn);
	arrivals_init(&feed->arrivals, node);
	return feed;
}

void feed_destroy(struct feed *feed)
{
	if (!feed)
		return;
	arrivals_free(&feed->arrivals);
	reassembly_free(feed->reassembly);
	free(feed);
}

void feed_flush(struct feed *feed)
{
	if (feed->count)
		engine_receive(feed->engine, feed->packets, feed->count);
	feed->count = feed->used = 0;
}

const struct face *feed_last_face(const struct feed *feed)
{
	return feed->last_face;
}

uint64_t feed_incomplete(const struct feed *feed)
{
	return reassembly_incomplete(feed->reassembly);
}

static void gather(struct feed *feed, struct packet packet, struct cursor bytes)
{
	if (!packet.face)
		return;
	if (bytes.left > PACKET_MAX) {
		engine_drop(feed->engine, DROP_BAD_FRAME);
		return;
	}
	if (feed->count == BURST_MAX || feed->used + bytes.left > sizeof(feed->bytes))
		feed_flush(feed);
	packet.data = feed->bytes + feed->used;
	packet.size = bytes.left;
	if (bytes.left)
		memcpy(packet.data, bytes.at, bytes.left);
	feed->used += bytes.left;
	feed->packets[feed->count++] = packet;
	feed->last_face = packet.face;
	/* Workers would reorder a burst's flows, and a replay is to show what one engine does. */
	if (feed->engine->offline && crew_size(feed->engine))
		feed_flush(feed);
}

static bool is_ip(const struct frame *frame)
{
	return frame->ethertype == ETHERTYPE_IP || frame->ethertype == ETHERTYPE_IPV6;
}

/* Whether a face carries what follows the link's header, and not a datagram's payload. */
static bool takes_network(const struct feed *feed, const struct face *face,
			  const struct frame *frame)
{
	if (face_scheme(face) == SCHEME_TUN || !is_ip(frame))
		return true;
	return face_scheme(face) == SCHEME_ETHER && face->module == feed->arrivals.router;
}

static void arrive_on_link(struct feed *feed, struct face *face, const struct frame *frame)
{
	struct packet packet = { .face = face, .ethertype = frame->ethertype };

	if (face_scheme(face) == SCHEME_ETHER) {
		packet.peer.addr = addr_make(FAMILY_MAC, frame->src_mac);
		packet.to_group = frame->dst_mac[0] & 1;
		if (face_listens(face))
			packet.face = channel_demux(feed->engine, face->channel, &packet);
	}
	gather(feed, packet, frame->network);
}

static void arrive(struct feed *feed, struct face *face, const struct frame *frame)
{
	struct packet packet = {
		.face = face, .peer = frame->src, .ttl = frame->ttl, .tos = frame->tos
	};

	if (!face)
		return;
	if (takes_network(feed, face, frame)) {
		arrive_on_link(feed, face, frame);
		return;
	}
	if (frame->depth != FRAME_TRANSPORT || frame->truncated) {
		engine_drop(feed->engine, frame->truncated || frame->malformed
						  ? DROP_BAD_FRAME
						  : DROP_UNKNOWN_PROTOCOL);
		return;
	}
	packet.to_group = addr_is_multicast(&frame->dst.addr);
	if (face_scheme(face) == SCHEME_ETHER) {
		packet.peer = face->peer;
		packet.ethertype = face->ethertype;
	} else if (face_listens(face) && !face->module->protocol->peer_faces) {
		packet.face = channel_demux(feed->engine, face->channel, &packet);
	} else if (face_listens(face) && feed->engine->offline) {
		/* A listener that was named stands for its one peer, the latest. */
		if (!endpoint_equal(&face->peer, &frame->src))
			feed_flush(feed);
		face->peer = frame->src;
	}
	gather(feed, packet, frame->payload);
}

static bool needs_reassembly(struct feed *feed, const struct face *face, const struct frame *frame)
{
	if (!frame->fragment &&
	    !(frame->depth == FRAME_TRANSPORT && frame->protocol == IPPROTO_TCP))
		return false;
	return face ? !takes_network(feed, face, frame)
		    : arrival_terminates(&feed->arrivals, frame);
}

void feed_frame(struct feed *feed, const struct capture_packet *captured, struct face *face)
{
	struct reassembly_message message;
	struct frame frame;

	feed->last_face = NULL;
	if (!face && captured->face)
		face = face_named(feed->engine, captured->face, NULL);
	if (face && (face_scheme(face) == SCHEME_INTERNAL || !face->channel))
		face = NULL;
	frame_parse(&frame, captured->link, captured->data, captured->size);
	if (frame.depth == FRAME_NOTHING) {
		engine_drop(feed->engine, DROP_BAD_FRAME);
	} else if (!needs_reassembly(feed, face, &frame)) {
		arrive(feed, face ? face : arrival_face(&feed->arrivals, &frame), &frame);
	} else {
		reassembly_add(feed->reassembly, &frame, engine_wall(feed->engine));
		while (reassembly_next(feed->reassembly, &message))
			arrive(feed, face ? face : arrival_face(&feed->arrivals, &message.frame),
			       &message.frame);
		if (!feed->last_face)
			explain_note(feed->engine, "%s, which completes no packet",
				     frame.fragment ? "an IP fragment" : "a TCP segment");
	}
}
