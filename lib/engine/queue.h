/*
 * A face's output queue: strict priorities, then a link of a given rate, then its delay. It runs on
 * the engine's clock, so it acts the same live and offline.
 */
#pragma once

#include "engine/packet.h"

#define QUEUE_DEFAULT_LIMIT 1024
#define QUEUE_HELD_MAX 262144 /* packets waiting or in flight on one face */
#define QUEUE_PACKET_MAX 9216

struct queue;

/* A face has a queue if it has a rate, a delay or a loss. */
struct queue_spec {
	uint64_t bit_rate;    /* counts the bytes that the face carries, not its underlay's */
	uint64_t packet_rate; /* a second */
	uint64_t delay;
	uint64_t loss;	     /* of the packets sent, in billionths */
	uint32_t limit;	     /* packets that may wait, of each priority */
	uint32_t priorities; /* higher ones are served as the highest; by default, all are apart */
};

struct queue_stats {
	/* Any worker may read these four. */
	_Atomic uint32_t packets, bytes; /* waiting now */
	_Atomic uint64_t dropped;
	uint32_t limit;

	uint32_t peak;
	uint64_t sent;
	uint64_t last_wait, longest_wait, total_wait;
};

/* What a packet met in the queue. The depths count the other packets that were waiting. */
struct queue_visit {
	uint64_t entered, left;
	uint32_t depth_entering, depth_leaving;
};

/* All zero for a face without a queue. */
const struct queue_stats *queue_stats(const struct face *face);

/* Packets waiting or in flight. */
size_t queue_held(const struct face *face);

/* The engine's own. A queue that is no longer wanted stays until it is empty. */
void queue_configure(struct face *face);
void queue_destroy(struct face *face);
void queue_add(struct queue *queue, const struct packet *packet);
