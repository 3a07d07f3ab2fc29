/* The two halves of reassembly: datagrams.c joins IP fragments, and streams.c follows TCP. */
#pragma once

#include "wire/reassembly.h"

struct datagrams;

struct datagrams *datagrams_new(void);
void datagrams_free(struct datagrams *datagrams);

/* Takes a fragment. If it is the last one missing, turns 'frame' into the whole and returns true.
 */
bool datagrams_add(struct datagrams *datagrams, struct frame *frame, uint64_t time);
uint64_t datagrams_incomplete(const struct datagrams *datagrams);

struct streams;

struct streams *streams_new(reassembly_measure *measure);
void streams_free(struct streams *streams);

/* Takes a segment; returns whether its payload goes on from, or waits for, other bytes. */
bool streams_add(struct streams *streams, const struct frame *frame, uint64_t time);

/* Sets the kind and the payload of the next message of the segment's stream. */
bool streams_next(struct streams *streams, struct reassembly_message *message);
uint64_t streams_incomplete(const struct streams *streams);
