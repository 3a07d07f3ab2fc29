/*
 * Faces that are ports of a switch. They have no socket: what they send goes as a whole frame to
 * the switch's CPU port, and what they receive comes from there, through node/tofino.c.
 */
#include <net/ethernet.h>

#include "base/bytes.h"
#include "node/frames.h"
#include "node/tofino.h"
#include "transport.h"

#define ETHERNET_MTU 1500

static bool open_face(struct loop *loop UNUSED, struct face *face, struct error *error)
{
	enum scheme scheme = face_scheme(face);

	if (scheme != SCHEME_UDP && scheme != SCHEME_ETHER && scheme != SCHEME_TUN)
		return error_set(error, "a %s face cannot be a port of the switch",
				 scheme_name(scheme));
	if (scheme == SCHEME_ETHER) {
		face->hardware = tofino_port_of(face)->mac;
		face->mtu = ETHERNET_MTU;
	}
	face->io = (void *)&switch_transport;
	return true;
}

static void close_face(struct loop *loop UNUSED, struct face *face)
{
	face->io = NULL;
}

static void send_packets(struct face *face, const struct packet *const *packets, size_t count)
{
	static uint8_t room[TOFINO_PORT_SIZE + FRAMES_ROOM];
	const struct tofino_port *port = tofino_port_of(face);
	struct face *cpu = tofino_cpu_face(face->engine);
	uint8_t *frame = room + TOFINO_PORT_SIZE;

	if (!port || !cpu || !cpu->attached) {
		transport_failed(face, count);
		return;
	}
	store_be16(room, port->number);
	for (size_t i = 0; i < count; i++) {
		struct packet outer = { .data = room, .face = cpu, .ethertype = TOFINO_ETHERTYPE };

		outer.size = TOFINO_PORT_SIZE + frames_wrap(packets[i], true, frame).size;
		if (face_scheme(face) != SCHEME_ETHER && port->peer_mac.family)
			memcpy(frame, port->peer_mac.bytes, ETH_ALEN);
		memcpy(frame + ETH_ALEN, port->mac.bytes, ETH_ALEN);
		memset(outer.peer.addr.bytes, 0xff, ETH_ALEN);
		ether_transport.send(cpu, (const struct packet *[]){ &outer }, 1);
	}
}

const struct transport switch_transport = { open_face, close_face, send_packets };
