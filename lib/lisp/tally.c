/*
 * What each locator of a mapping has carried. A router that works alone counts in the mapping.
 * Workers would fight over that cache line, so with them a locator has only a number, and each of
 * them, and the primary, an array of tallies.
 */
#include "lisp/router.h"

#define FIRST_CAPACITY 1024

/* The workers, and last the primary. */
static struct lisp *keeper(const struct lisp *lisp, unsigned number)
{
	struct module *primary = lisp->module.primary;

	return lisp_of(number < crew_size(primary->engine) ? crew_module(primary, number)
							   : primary);
}

static void grow(struct lisp *lisp)
{
	lisp->numbers.capacity = MAX(2 * lisp->numbers.capacity, FIRST_CAPACITY);
	for (unsigned i = 0; i <= crew_size(lisp->module.engine); i++)
		keeper(lisp, i)->tallies = xrealloc(
			keeper(lisp, i)->tallies, lisp->numbers.capacity * sizeof(*lisp->tallies));
}

void lisp_tally_open(struct lisp *lisp, struct lisp_choice *choice)
{
	if (!crew_size(lisp->module.engine))
		return;
	choice->number = lisp->numbers.free ? lisp->numbers.free : ++lisp->numbers.highest;
	if (lisp->numbers.free)
		lisp->numbers.free = lisp->tallies[choice->number].packets;
	else if (choice->number >= lisp->numbers.capacity)
		grow(lisp);
	lisp_tally_clear(lisp, choice);
}

/* In the primary's array, a free number's tally holds the next free one. */
void lisp_tally_close(struct lisp *lisp, const struct lisp_choice *choice)
{
	if (!crew_size(lisp->module.engine))
		return;
	lisp->tallies[choice->number].packets = lisp->numbers.free;
	lisp->numbers.free = choice->number;
}

void lisp_tally_clear(struct lisp *lisp, struct lisp_choice *choice)
{
	for (unsigned i = 0; i <= crew_size(lisp->module.engine); i++)
		*lisp_tally_of(keeper(lisp, i)->tallies, choice) = (struct lisp_tally){ 0 };
}

struct lisp_tally lisp_tally_sum(const struct lisp *lisp, const struct lisp_choice *choice)
{
	struct lisp_tally sum = { 0 };

	for (unsigned i = 0; i <= crew_size(lisp->module.engine); i++) {
		const struct lisp_tally *part =
			lisp_tally_of(keeper(lisp, i)->tallies, (struct lisp_choice *)choice);

		sum.packets += part->packets;
		sum.bytes += part->bytes;
		sum.last_used = MAX(sum.last_used, part->last_used);
	}
	return sum;
}
