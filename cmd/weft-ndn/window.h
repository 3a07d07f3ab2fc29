/* How many Interests may be in flight (CUBIC, RFC 9438), and when one is lost (RFC 6298). */
#pragma once

#include "base/units.h"

#define WINDOW_MAX 4096
#define WINDOW_TIMEOUT_MIN (200 * MILLISECOND)

struct window {
	double size, limit;
	double threshold;    /* below it the window doubles every round trip */
	double peak;	     /* the size at the last loss */
	uint64_t reduced_at; /* 0 before the first loss */
	uint64_t round_trip, variation, timeout, timeout_max;
};

void window_init(struct window *window, unsigned limit, uint64_t timeout_max);

/* An answer came after this long, to an Interest that was sent only once. */
void window_measure(struct window *window, uint64_t round_trip);
void window_grow(struct window *window, uint64_t now);

/*
 * An Interest sent at 'sent' was lost, or met congestion. One loss counts for all that were in
 * flight with it; this says whether it was that one.
 */
bool window_reduce(struct window *window, uint64_t sent, uint64_t now);
void window_back_off(struct window *window);
