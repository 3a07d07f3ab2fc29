/* A thread's event loop: descriptors, and its engine's timers. */
#pragma once

#include <sys/epoll.h>

#include "base/yield.h"
#include "engine/workers.h"

/*
 * A descriptor that is waited for, inside whatever owns it. Waiting is level-triggered, and ready()
 * does a bounded amount of work, so that one busy socket cannot starve the others or the timers.
 */
struct watch {
	int fd;
	void (*ready)(struct watch *watch, uint32_t events);
	uint32_t events;
	bool commands; /* ready() may yield, and is not called while another does */
};

#define LOOP_EVENTS 64

struct loop {
	int epoll;
	bool stopping;
	uint64_t epoch; /* added to the monotonic clock, it gave Unix time at the start */
	struct epoll_event events[2 * LOOP_EVENTS]; /* of a turn, and of one inside it */
	int pending;
	unsigned closings; /* of watches, which the main thread may do while another waits */
	struct watch alarm;

	/* While the loop runs, this gives packets and timers their turn in the middle of a command.
	 */
	struct yield yield;
	struct engine *engine;
	uint64_t turn_due;
};

bool loop_init(struct loop *loop, struct error *error);
void loop_free(struct loop *loop);
uint64_t loop_now(const struct loop *loop);
void loop_run(struct loop *loop, struct engine *engine);

/* Ends a wait, or the next one. It is the only call for a loop whose thread is not halted. */
void loop_wake(struct loop *loop);

/* Starts waiting for 'events' (EPOLLIN, EPOLLOUT), or changes them; 0 pauses. */
void loop_watch(struct loop *loop, struct watch *watch, uint32_t events);

/* Stops waiting and closes the descriptor. The watch may be freed at once, even inside ready(). */
void loop_close(struct loop *loop, struct watch *watch);
