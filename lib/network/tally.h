/* What became of each flow's packets, interval by interval. */
#pragma once

#include "network/network.h"

struct tally;

/* Gets each line, and does not keep it. */
typedef void tally_printer(void *context, const json_t *line);

/* Nothing is counted more than 'timeout' after it was sent. */
struct tally *tally_create(const struct network *network, uint64_t duration, uint64_t interval,
			   uint64_t timeout, struct error *error);
void tally_destroy(struct tally *tally);

/* 'row' is an index of the network's traffic, and 'producer' a host or NETWORK_NONE. */
void tally_sent(struct tally *tally, uint32_t row, uint64_t now);
void tally_received(struct tally *tally, uint32_t row, uint64_t sent, uint64_t now, size_t bytes,
		    uint32_t producer);

/* Prints the intervals that nothing can change any more. Returns when the next will be so, or
 * NEVER. */
uint64_t tally_print(struct tally *tally, uint64_t now, tally_printer *print, void *context);

/* One line for each flow, over the intervals printed so far. */
void tally_summarise(const struct tally *tally, tally_printer *print, void *context);
