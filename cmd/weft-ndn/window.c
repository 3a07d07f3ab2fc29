#include "window.h"

#include <math.h>

#define FIRST_SIZE 4
#define CUBIC_C 0.4
#define CUBIC_BETA 0.7

void window_init(struct window *window, unsigned limit, uint64_t timeout_max)
{
	*window = (struct window){ .size = MIN(FIRST_SIZE, limit),
				   .limit = limit,
				   .threshold = limit,
				   .timeout = MIN(SECOND, timeout_max),
				   .timeout_max = timeout_max };
}

void window_measure(struct window *window, uint64_t round_trip)
{
	uint64_t mean = window->round_trip;
	uint64_t error = MAX(mean, round_trip) - MIN(mean, round_trip);

	window->variation = mean ? (3 * window->variation + error) / 4 : round_trip / 2;
	window->round_trip = mean ? (7 * mean + round_trip) / 8 : round_trip;
	/* The floor is on the margin, or a steady path would time out at its slightest delay. */
	window->timeout = window->round_trip + MAX(4 * window->variation, WINDOW_TIMEOUT_MIN);
	window->timeout = MIN(window->timeout, window->timeout_max);
}

void window_grow(struct window *window, uint64_t now)
{
	double elapsed = (double)(now - window->reduced_at + window->round_trip) / SECOND;
	double step = 1;

	if (window->size >= window->threshold) {
		double plateau = cbrt(window->peak * (1 - CUBIC_BETA) / CUBIC_C);
		double target = CUBIC_C * pow(elapsed - plateau, 3) + window->peak;
		double reno = 3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA);

		step = fmax(fmin(target, 1.5 * window->size) - window->size, reno) / window->size;
	}
	window->size = fmin(window->size + step, window->limit);
}

bool window_reduce(struct window *window, uint64_t sent, uint64_t now)
{
	if (sent < window->reduced_at)
		return false;
	window->reduced_at = now;
	window->peak = window->size;
	window->size = window->threshold = fmax(window->size * CUBIC_BETA, 1);
	return true;
}

void window_back_off(struct window *window)
{
	window->timeout = MIN(2 * window->timeout, window->timeout_max);
}
