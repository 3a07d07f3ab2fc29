/*
 * The applications that make a document's traffic and measure it. Like the engine they do no I/O
 * and read no clock, so the simulator and the lab run the very same ones.
 */
#pragma once

#include "base/cursor.h"
#include "engine/timer.h"
#include "network/tally.h"

struct traffic_driver {
	struct timers timers; /* the driver fires them, and may add its own */
	uint64_t now;	      /* from 0 */

	/* Neither may call back. A datagram is a UDP payload, and goes 'back' to the flow's sender
	 * or not. */
	void (*send)(struct traffic_driver *driver, uint32_t host, struct cursor wire);
	void (*send_datagram)(struct traffic_driver *driver, uint32_t flow, bool back,
			      struct cursor payload);
	tally_printer *print; /* its context is the driver */
};

struct traffic_options {
	uint64_t duration; /* 0 is the document's */
	uint64_t interval, seed;
	uint16_t run; /* goes into names, so that caches do not answer from an earlier run */
	bool passive; /* producers answer, and nothing else happens */
};

struct traffic;

struct traffic *traffic_create(const struct network *network, struct traffic_driver *driver,
			       const struct traffic_options *options, struct error *error);
void traffic_destroy(struct traffic *traffic);

/* How long packets are sent for; and when the last interval has been printed. */
uint64_t traffic_duration(const struct traffic *traffic);
uint64_t traffic_end(const struct traffic *traffic);

void traffic_receive(struct traffic *traffic, uint32_t host, struct cursor wire);
void traffic_receive_datagram(struct traffic *traffic, struct cursor payload);

/* Prints one line for each flow, about the whole run. */
void traffic_summarise(const struct traffic *traffic);
