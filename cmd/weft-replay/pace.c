#include "pace.h"

#include "base/units.h"

/* A century: far beyond any capture, and far from overflowing a timer. */
#define ELAPSED_MAX (HOUR * 24 * 365 * 100)

static uint64_t scale(uint64_t value, uint64_t divisor)
{
	unsigned __int128 scaled = (unsigned __int128)value * SECOND / divisor;

	return (uint64_t)MIN(scaled, ELAPSED_MAX);
}

static void follow(struct pace *pace, uint64_t time)
{
	if (!pace->frames)
		pace->first = pace->previous = time;
	/* A new round follows the last frame by the usual gap. */
	if (pace->looping)
		pace->shift = pace->previous - time +
			      (pace->frames > 1 ? pace->span / (pace->frames - 1) : 0);
	pace->looping = false;
	time += pace->shift;
	if (time > pace->previous)
		pace->span += MIN(time - pace->previous, ELAPSED_MAX - pace->span);
	pace->previous = time;
}

uint64_t pace_next(struct pace *pace, struct capture_packet *frame)
{
	const struct options *options = pace->options;
	uint64_t elapsed = 0;

	follow(pace, frame->time);
	if (options->packet_rate)
		elapsed = scale(pace->frames, options->packet_rate);
	else if (options->bit_rate)
		elapsed = scale(pace->bits, options->bit_rate);
	else if (!options->top_speed)
		elapsed = options->speed ? scale(pace->span, options->speed) : pace->span;
	pace->frames++;
	pace->bits += 8 * frame->size;
	if (options->packet_rate || options->bit_rate || options->top_speed || options->speed)
		frame->time = pace->first + elapsed;
	else
		frame->time = pace->previous;
	return elapsed;
}
