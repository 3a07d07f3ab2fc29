#include "threads.h"

#include <errno.h>
#include <pthread.h>
#include <stdio.h>

#include "json_heap.h"

/* The scratch space of the transports is cut from it. */
#define STACK_SIZE (TRANSPORT_SCRATCH + (8 << 20))

struct thread {
	_Alignas(CACHE_LINE) struct loop loop;
	struct engine *engine;
	pthread_t id;
	bool started;
};

_Thread_local unsigned thread_number;

struct loop *thread_loop(struct live *live, unsigned number)
{
	return number ? &live->threads[number - 1].loop : &live->loop;
}

bool threads_hire(struct driver *driver, struct engine *primary, struct error *error)
{
	struct live *live = CONTAINER_OF(driver, struct live, driver);

	live->threads = xcalloc_lines(crew_size(primary) - 1, sizeof(*live->threads));
	while (live->thread_count + 1 < crew_size(primary)) {
		struct thread *thread = &live->threads[live->thread_count];

		if (!loop_init(&thread->loop, error))
			return false;
		thread->loop.epoch = live->loop.epoch;
		thread->engine = crew_engine(primary, ++live->thread_count);
	}
	return true;
}

void threads_wake(struct driver *driver, unsigned worker)
{
	loop_wake(thread_loop(CONTAINER_OF(driver, struct live, driver), worker));
}

static void *work(void *argument)
{
	struct thread *thread = argument;
	char name[16];

	json_heap_shun();
	thread_number = thread->engine->worker_number;
	snprintf(name, sizeof(name), "weftd/%u", thread_number);
	pthread_setname_np(pthread_self(), name);
	crew_rise(thread->engine);
	loop_run(&thread->loop, thread->engine);
	crew_rest(thread->engine);
	return NULL;
}

bool threads_start(struct live *live, struct error *error)
{
	pthread_attr_t attributes;
	int failure = 0;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_SIZE);
	for (unsigned i = 0; i < live->thread_count && !failure; i++) {
		struct thread *thread = &live->threads[i];

		failure = pthread_create(&thread->id, &attributes, work, thread);
		thread->started = !failure;
	}
	pthread_attr_destroy(&attributes);
	errno = failure;
	return !failure || error_errno(error, "cannot start a worker");
}

void threads_stop(struct live *live)
{
	struct engine *primary = live->thread_count ? live->threads->engine->primary : NULL;

	if (!primary)
		return;
	crew_halt(primary);
	for (unsigned i = 0; i < live->thread_count; i++) {
		live->threads[i].loop.stopping = true;
		loop_wake(&live->threads[i].loop);
	}
	crew_resume(primary);
	for (unsigned i = 0; i < live->thread_count; i++)
		if (live->threads[i].started)
			pthread_join(live->threads[i].id, NULL);
}

void threads_free(struct live *live)
{
	for (unsigned i = 0; i < live->thread_count; i++)
		loop_free(&live->threads[i].loop);
	free(live->threads);
}
