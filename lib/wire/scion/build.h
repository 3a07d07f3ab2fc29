/*
 * Builds signed paths from a short description, as beaconing and path combination would. A segment
 * is written in the direction of travel, the way `scion showpaths` prints one:
 *
 *	1-ff00:0:111 41>1 1-ff00:0:110
 *
 * leaves the first AS by its interface 41 and enters the second by its interface 1. Where only part
 * of a segment is used, ">7" before it or "7>" after it names the interface that is not.
 */
#pragma once

#include "wire/scion/keyring.h"

enum scion_fault {
	SCION_FAULT_NONE,
	/* These three are signed, so that the MAC is not what a router objects to. */
	SCION_FAULT_EXPIRY,
	SCION_FAULT_INGRESS,
	SCION_FAULT_EGRESS,
	SCION_FAULT_MAC,
	SCION_FAULT_SEG_ID,
	SCION_FAULT_TIMESTAMP,
	SCION_FAULT_CURR_INF,
	SCION_FAULT_CURR_HF,
	SCION_FAULT_PEERING,
	SCION_FAULT_SRC,
	SCION_FAULT_DST,
	/* These two are left to whoever adds the payload. */
	SCION_FAULT_PAYLOAD_LENGTH,
	SCION_FAULT_HVF,
};

enum scion_alert { SCION_NO_ALERT, SCION_ENTRY_ALERT, SCION_EXIT_ALERT };

/* What is NULL is left out. */
struct scion_route {
	const char *up, *core, *down;
	const char *peer;    /* "5>6": the link from the end of 'up' to the start of 'down' */
	const char *one_hop; /* in place of all those */
	bool shortcut;	     /* cut 'up' and 'down' at the first AS that they share */
	bool reverse;	     /* build the answer's path; what follows applies to that */

	const char *at; /* the packet is arriving at this ISD-AS, or has crossed this many links */
	bool inside;	/* and has passed the router by which it entered */

	enum scion_fault fault;
	enum scion_alert alert;
	bool has_hop; /* the fault and the alert are for 'hop', not for the AS at hand */
	unsigned hop;

	uint32_t timestamp;
	uint8_t exp_time;
	uint64_t seed;			  /* of the SegIDs */
	const struct scion_keyring *keys; /* an AS that has none signs with a hop key of zeros */
};

struct scion_built {
	enum scion_path_type type; /* standard or one-hop */
	uint64_t source, destination;
	size_t size;
	uint8_t path[SCION_PATH_MAX];
};

bool scion_build(const struct scion_route *route, struct scion_built *built, struct error *error);

/* Writes the two-hop standard path that a one-hop path stands for, pointing at its first hop. */
void scion_path_of_one_hop(struct scion_path *path, uint8_t bytes[SCION_PATH_MAX],
			   const uint8_t one_hop[SCION_ONE_HOP_SIZE]);
