#include "engine/timer.h"

static bool earlier(const struct timer *a, const struct timer *b)
{
	return a->deadline != b->deadline ? a->deadline < b->deadline : a->order < b->order;
}

/* Joins two heaps. 'back' is a timer's elder sibling or, for the first child, its parent. */
static struct timer *meld(struct timer *a, struct timer *b)
{
	struct timer *top, *below;

	if (!a || !b)
		return a ? a : b;
	top = earlier(a, b) ? a : b;
	below = top == a ? b : a;
	below->back = top;
	below->sibling = top->child;
	if (top->child)
		top->child->back = below;
	top->child = below;
	return top;
}

/* In pairs from the left, then all from the right: that keeps the heap shallow. */
static struct timer *meld_siblings(struct timer *first)
{
	struct timer *pairs = NULL, *heap = NULL;

	while (first) {
		struct timer *second = first->sibling, *rest = second ? second->sibling : NULL;
		struct timer *pair = meld(first, second);

		pair->sibling = pairs;
		pairs = pair;
		first = rest;
	}
	while (pairs) {
		struct timer *rest = pairs->sibling;

		pairs->sibling = NULL;
		heap = meld(heap, pairs);
		pairs = rest;
	}
	return heap;
}

void timer_cancel(struct timers *timers, struct timer *timer)
{
	if (!timer_is_set(timer))
		return;
	if (timer == timers->first) {
		timers->first = NULL;
	} else {
		*(timer->back->child == timer ? &timer->back->child : &timer->back->sibling) =
			timer->sibling;
		if (timer->sibling)
			timer->sibling->back = timer->back;
	}
	timers->first = meld(timers->first, meld_siblings(timer->child));
	timer->order = 0;
}

void timer_set(struct timers *timers, struct timer *timer, uint64_t deadline)
{
	timer_cancel(timers, timer);
	*timer = (struct timer){ .fire = timer->fire,
				 .deadline = deadline,
				 .order = ++timers->order };
	timers->first = meld(timers->first, timer);
}

bool timers_fire(struct timers *timers, uint64_t now)
{
	struct timer *timer = timers->first;

	if (!timer || timer->deadline > now)
		return false;
	timer_cancel(timers, timer);
	timer->fire(timer);
	return true;
}
