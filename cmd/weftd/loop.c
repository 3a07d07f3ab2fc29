#include "loop.h"

#include <errno.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/clock.h"

/* Two clocks cannot be read at once, so only a larger difference means that one was set. */
#define CLOCK_STEP ((int64_t)MILLISECOND)

/* A long command and the packets take turns of at most this long. */
#define TURN (500 * MICROSECOND)

/* How often to look whether a worker that was behind has caught up. */
#define NAP (50 * MICROSECOND)

static void yield_to_packets(struct yield *yield);

static void silence(struct watch *alarm, uint32_t events UNUSED)
{
	eventfd_t unused;

	eventfd_read(alarm->fd, &unused);
}

bool loop_init(struct loop *loop, struct error *error)
{
	*loop = (struct loop){ .epoll = epoll_create1(EPOLL_CLOEXEC),
			       .alarm = { eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC), silence },
			       .yield.step = yield_to_packets };
	loop->epoch = clock_read(CLOCK_REALTIME) - clock_read(CLOCK_MONOTONIC);
	if (loop->epoll < 0 || loop->alarm.fd < 0)
		return error_errno(error, "epoll");
	loop_watch(loop, &loop->alarm, EPOLLIN);
	return true;
}

void loop_free(struct loop *loop)
{
	close(loop->alarm.fd);
	close(loop->epoll);
}

void loop_wake(struct loop *loop)
{
	eventfd_write(loop->alarm.fd, 1);
}

uint64_t loop_now(const struct loop *loop)
{
	return clock_read(CLOCK_MONOTONIC) + loop->epoch;
}

void loop_watch(struct loop *loop, struct watch *watch, uint32_t events)
{
	int verb = !events ? EPOLL_CTL_DEL : watch->events ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;

	if (events != watch->events)
		epoll_ctl(loop->epoll, verb, watch->fd,
			  &(struct epoll_event){ events, { .ptr = watch } });
	watch->events = events;
}

void loop_close(struct loop *loop, struct watch *watch)
{
	if (watch->fd < 0)
		return;
	loop_watch(loop, watch, 0);
	for (int i = 0; i < loop->pending; i++)
		if (loop->events[i].data.ptr == watch)
			loop->events[i].data.ptr = NULL;
	loop->closings++;
	close(watch->fd);
	watch->fd = -1;
}

/* Adds to the events that are pending. */
static void wait_until(struct loop *loop, uint64_t latest)
{
	struct epoll_event *events = loop->events + loop->pending;
	uint64_t now = loop->engine->now, deadline, left;
	unsigned closings = loop->closings;
	struct timespec timeout;
	int count;

	deadline = crew_rest(loop->engine);
	deadline = MIN(deadline, latest);
	left = MIN(deadline - MIN(deadline, now), HOUR);
	timeout = clock_timespec(left);
	count = epoll_pwait2(loop->epoll, events, LOOP_EVENTS, deadline == NEVER ? NULL : &timeout,
			     NULL);
	/* Before Linux 5.11, timers are good to a millisecond. */
	if (count < 0 && errno == ENOSYS)
		count = epoll_wait(loop->epoll, events, LOOP_EVENTS,
				   (int)((left + MILLISECOND - 1) / MILLISECOND));
	crew_rise(loop->engine);
	/* Else one may be of a watch that is gone. The others will come again. */
	if (closings == loop->closings)
		loop->pending += MAX(count, 0);
}

static void tell_time(struct loop *loop, struct engine *engine)
{
	uint64_t now = loop_now(loop);
	int64_t offset = (int64_t)(clock_read(CLOCK_REALTIME) - now);

	if (llabs(offset - engine->wall_offset) > CLOCK_STEP)
		engine->wall_offset = offset;
	engine_advance(engine, now);
}

/* An overload is left in the sockets, where dropping it costs nothing. */
static void let_others_catch_up(struct loop *loop)
{
	struct pollfd alarm = { loop->alarm.fd, POLLIN };

	while (crew_congested(loop->engine) && !loop->stopping) {
		struct timespec nap = clock_timespec(crew_rest(loop->engine) ? NAP : 0);

		if (ppoll(&alarm, 1, &nap, NULL) > 0)
			silence(&loop->alarm, 0);
		crew_rise(loop->engine);
		engine_advance(loop->engine, loop_now(loop));
	}
}

/* Waits no longer than 'latest'. Returns whether any watch was ready. */
static bool take_turn(struct loop *loop, uint64_t latest, bool inside_command)
{
	struct engine *engine = loop->engine;
	int outer = loop->pending;
	bool worked = false;

	/* Sends what commands and closed connections have left in the outbox. */
	engine_advance(engine, loop_now(loop));
	wait_until(loop, latest);
	tell_time(loop, engine);
	loop->turn_due = engine->now + TURN;
	for (int i = outer; i < loop->pending; i++) {
		struct watch *watch;

		let_others_catch_up(loop);
		watch = loop->events[i].data.ptr;
		if (!watch || (inside_command && watch->commands))
			continue;
		watch->ready(watch, loop->events[i].events);
		worked = true;
	}
	loop->pending = outer;
	return worked;
}

static void yield_to_packets(struct yield *yield)
{
	struct loop *loop = CONTAINER_OF(yield, struct loop, yield);
	uint64_t start = loop_now(loop), end = start + TURN;
	bool halted, waited;

	if (!loop->engine || start < loop->turn_due)
		return;
	/* What the turn around the command has yet to see of the packets will be out of date. */
	for (int i = 0; i < loop->pending; i++) {
		const struct watch *watch = loop->events[i].data.ptr;

		if (watch && !watch->commands)
			loop->events[i].data.ptr = NULL;
	}
	halted = crew_halted(loop->engine);
	waited = crew_resume(loop->engine);
	while ((take_turn(loop, waited ? end : 0, true) || waited) && loop->engine->now < end)
		continue;
	if (halted)
		crew_halt(loop->engine);
}

void loop_run(struct loop *loop, struct engine *engine)
{
	loop->engine = engine;
	while (!loop->stopping)
		take_turn(loop, NEVER, false);
	loop->engine = NULL;
}
