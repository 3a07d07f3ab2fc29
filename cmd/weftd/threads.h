/* A thread, with a loop of its own, for each worker but the first, which is the main thread's. */
#pragma once

#include "transport.h"

/* The driver's hooks. */
bool threads_hire(struct driver *driver, struct engine *primary, struct error *error);
void threads_wake(struct driver *driver, unsigned worker);

/* Threads take the user and the signal mask that the main thread has by then. */
bool threads_start(struct live *live, struct error *error);
void threads_stop(struct live *live);

/* Once the faces are closed. */
void threads_free(struct live *live);

/* The number of the calling thread's worker. */
extern _Thread_local unsigned thread_number;

struct loop *thread_loop(struct live *live, unsigned number);

/* The engine to which a thread gives packets: the main thread's is the primary. */
static inline struct engine *thread_engine(struct engine *primary, unsigned number)
{
	return number ? crew_engine(primary, number) : primary;
}
