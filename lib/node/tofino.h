/*
 * The "tofino" section: which faces are ports of a switch, and how large its tables are to be. With
 * a CPU device the node is also that switch's slow path. See weft-tofino(1).
 */
#pragma once

#include "engine/engine.h"

#define TOFINO_ETHERTYPE 0x88b5 /* IEEE 802's first for local experiments */
#define TOFINO_PORT_MAX 510
#define TOFINO_PORT_SIZE 2 /* after the ethertype, and before the frame */
#define TOFINO_CPU_FACE "cpu"

extern const struct protocol tofino_protocol;

struct tofino_port {
	char face[NAME_SIZE];
	uint16_t number;
	struct addr mac, peer_mac; /* the second has no family if it was not given */
};

/* From a clean row of tofino.ports. */
struct tofino_port tofino_read_port(const json_t *row);

/* A port is a face's if it has its name, or the part of it before a '/', as "lisp" is. */
bool tofino_port_serves(const struct tofino_port *port, const char *face);

/* The face of the CPU port, or NULL if this node serves none. */
struct face *tofino_cpu_face(const struct engine *engine);

/* The port by way of which a face sends and receives, or NULL if it is this machine's own. */
const struct tofino_port *tofino_port_of(const struct face *face);
