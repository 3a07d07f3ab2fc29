/*
 * A packet that concerns several workers goes from one to the next, and takes along what it has
 * found. The last then does what a lone engine would have: no downstream gets a Data twice, one
 * function runs on it, and a drop is counted once.
 */
#include "ndn/workers.h"

static uint32_t own_bit(const struct ndn *ndn)
{
	return UINT32_C(1) << ndn_number(ndn);
}

static unsigned first_of(uint32_t workers)
{
	return __builtin_ctz(workers);
}

/* The luggage of a search is the cache's whole entry for the best Data so far. */
static void search_on(struct ndn *ndn, const struct arrival *in, const struct tour *tour,
		      const struct cs_entry *best)
{
	struct writer letter = errand_pack(ndn, in, tour);

	if (best) {
		letter.size += -letter.size % _Alignof(struct cs_entry);
		writer_bytes(&letter, best, sizeof(*best) + best->size);
	}
	errand_post(ndn, tour->unvisited ? first_of(tour->unvisited) : tour->origin, ERRAND_SEARCH,
		    &letter);
}

bool tour_begin_search(struct ndn *ndn, const struct arrival *in)
{
	const struct ndn_interest *interest = &in->packet.interest;
	uint32_t all = UINT32_MAX >> (32 - crew_size(ndn->module.engine));
	struct tour tour = { .unvisited = all & ~own_bit(ndn), .origin = ndn_number(ndn) };
	const struct pit_entry *entry;
	const struct cs_entry *hit;

	if (!ndn->cs_serves || !tour.unvisited || interest->name_traits & NDN_NAME_ENDS_IN_DIGEST)
		return false;
	entry = pit_find(&ndn->pit, in->hash, interest->name, pit_selectors(interest));
	if (entry && entry->in)
		return false;
	hit = cs_find(&ndn->cs, in->hash, interest);
	if (hit && hit->name_size == interest->name.left)
		return false;
	search_on(ndn, in, &tour, NULL);
	return true;
}

void tour_search(struct ndn *ndn, struct arrival *in, struct tour *tour, struct cursor luggage)
{
	size_t padding = -(uintptr_t)luggage.at % _Alignof(struct cs_entry);
	struct cs_entry *best = luggage.left ? (void *)(luggage.at + padding) : NULL, *own;

	if (!tour->unvisited) {
		if (best)
			best->space = &ndn->cs.rest;
		ndn->offered = best;
		interest_resume(ndn, in, true);
		ndn->offered = NULL;
		return;
	}
	own = cs_find(&ndn->cs, in->hash, &in->packet.interest);
	best = cs_earlier(best, own);
	if (own && best == own)
		cs_touch(own);
	tour->unvisited &= ~own_bit(ndn);
	search_on(ndn, in, tour, best);
}

static uint32_t depth_of(const struct epit_entry *entry)
{
	return entry ? entry->prefix.name.left + 1 : 0;
}

/* An EPIT's entry for the Data, if it is the longest match of all. */
static struct epit_entry *longest_in(const struct epit *epit, const struct arrival *in,
				     const struct tour *tour)
{
	struct epit_entry *entry = epit_match(epit, in->packet.name);

	return depth_of(entry) == tour->depth ? entry : NULL;
}

static void visit(struct ndn *ndn, const struct arrival *in, struct tour *tour)
{
	uint32_t depth = depth_of(epit_match(&ndn->epit, in->packet.name));

	tour->unvisited &= ~own_bit(ndn);
	if (depth > tour->depth) {
		tour->depth = depth;
		tour->subscribed = 0;
	}
	if (depth && depth == tour->depth)
		tour->subscribed |= own_bit(ndn);
}

static void carry_function(struct ndn *ndn, struct tour *tour, struct p4_binding *function,
			   bool of_pending)
{
	if (!function || (tour->function && (tour->of_pending || !of_pending)))
		return;
	if (tour->function)
		p4_release(tour->function, ndn->module.engine);
	tour->function = p4_retain(function, ndn->module.engine);
	tour->of_pending = of_pending;
}

/*
 * The entries that the Data satisfies at this stop. A function wants its entry at hand, and may
 * leave it unsatisfied, so that worker is kept for last. One that has moved home goes without.
 */
static struct pit_entry *take_pending(struct ndn *ndn, const struct arrival *in, struct tour *tour)
{
	struct pit_entry *pending = data_match(ndn, in);
	struct p4_binding *function = function_of_pending(pending, NULL);

	tour->postponed &= ~own_bit(ndn);
	if (function && !tour->postponed && (tour->unvisited || tour->subscribed) &&
	    p4_runs_in(function, ndn->module.engine)) {
		tour->postponed = own_bit(ndn);
		return NULL;
	}
	carry_function(ndn, tour, function, true);
	return pending;
}

/* The luggage of a Data is its downstreams so far: each a face's id, and a token after its size. */
static void pack_downstreams(struct ndn *ndn, struct writer *letter)
{
	for (size_t i = 0; i < ndn->downstream_count; i++) {
		const struct downstream *to = &ndn->downstreams[i];

		if (letter->capacity - letter->size < 5 + to->token.left) {
			ndn_drop(ndn, NDN_DROP_INTERNAL_FULL);
			continue;
		}
		writer_be(letter, 4, to->face->id);
		writer_be(letter, 1, to->token.left);
		if (to->token.left)
			writer_bytes(letter, to->token.at, to->token.left);
	}
}

static void unpack_downstreams(struct ndn *ndn, const struct arrival *in, struct cursor luggage)
{
	struct cursor token;
	uint32_t face;
	uint8_t size;

	while (cursor_u32(&luggage, &face) && cursor_u8(&luggage, &size) &&
	       cursor_split(&luggage, size, &token))
		data_add_downstream(ndn, in, face, token);
}

/* Lists the downstreams of this stop, with those of the earlier ones. */
static void collect(struct ndn *ndn, const struct arrival *in, struct tour *tour,
		    struct matches *matches, struct cursor luggage)
{
	bool first = tour->unvisited & own_bit(ndn);
	struct epit_entry *subscribed = NULL;

	if (first)
		visit(ndn, in, tour);
	if (!tour->unvisited && tour->subscribed & own_bit(ndn)) {
		tour->subscribed &= ~own_bit(ndn);
		subscribed = longest_in(&ndn->epit, in, tour);
	}
	if (first || tour->postponed & own_bit(ndn))
		matches->pending = take_pending(ndn, in, tour);
	matches->awaited = tour->awaited;
	matches->cached = tour->cached;
	data_list_pending(ndn, in, matches);
	unpack_downstreams(ndn, in, luggage);
	if (subscribed)
		data_list_persistent(ndn, in, subscribed, matches);
	carry_function(ndn, tour, matches->function, false);
	tour->awaited = matches->awaited;
	tour->cached = matches->cached;
}

/* The worker that the Data has to see next: this one, if it can be delivered. */
static unsigned next_stop(const struct ndn *ndn, const struct tour *tour,
			  const struct matches *matches, const struct epit_entry *pushed)
{
	const struct p4_binding *function = function_of_pending(matches->pending, NULL);

	if (tour->unvisited || tour->subscribed)
		return first_of(tour->unvisited ? tour->unvisited : tour->subscribed);
	if (tour->postponed)
		return first_of(tour->postponed);
	if (!function)
		function = pushed && pushed->function && !tour->of_pending ? pushed->function
									   : tour->function;
	if (!tour->awaited && !tour->depth)
		function = ndn->functions.settings.on_miss;
	return function && function->has_home ? function->home : ndn_number(ndn);
}

static void deliver(struct ndn *ndn, struct arrival *in, const struct tour *tour,
		    struct matches *matches, const struct epit_entry *pushed)
{
	if (!tour->awaited && !tour->depth) {
		data_miss(ndn, in);
		return;
	}
	if (pushed)
		data_list_persistent(ndn, in, pushed, matches);
	if (tour->of_pending || !matches->pushes_function) {
		matches->function = tour->function;
		matches->pushes_function = false;
	}
	data_conclude(ndn, in, matches);
}

void tour_data(struct ndn *ndn, struct arrival *in, struct tour *tour, struct cursor luggage)
{
	struct matches matches = { 0 };
	const struct epit_entry *pushed;
	bool passed = false;
	unsigned next;

	collect(ndn, in, tour, &matches, luggage);
	pushed = longest_in(&ndn_primary(ndn)->epit, in, tour);
	next = next_stop(ndn, tour, &matches, pushed);
	if (next == ndn_number(ndn)) {
		deliver(ndn, in, tour, &matches, pushed);
	} else {
		struct writer letter = errand_pack(ndn, in, tour);

		pack_downstreams(ndn, &letter);
		passed = errand_post(ndn, next, ERRAND_SATISFY, &letter);
		data_satisfy(ndn, in, matches.pending);
	}
	if (tour->function && !passed)
		p4_release(tour->function, ndn->module.engine);
}

/* Whether an Interest for that name would have left a PIT entry without claiming it. */
static bool is_pulled(const struct ndn *ndn, struct cursor name)
{
	const struct ndn_route *route = ndn_fib_lookup(ndn->fib, name, NULL);

	return !route || ndn_fib_action(ndn->fib, name, route)->pattern == NDN_PULL;
}

void tour_begin_data(struct ndn *ndn, struct arrival *in)
{
	struct cursor name = in->packet.name;
	uint32_t owner = UINT32_C(1) << ndn_owner(ndn, name);
	struct tour tour = { .unvisited = own_bit(ndn) | workers_claiming(ndn, name),
			     .depth = depth_of(push_for(ndn, name)) };

	/* A stream's Data was not steered by its name, and such a detour would change its order. */
	if (!(tour.unvisited & owner) && !tour.depth && is_pulled(ndn, name))
		tour.unvisited |= owner;
	tour_data(ndn, in, &tour, (struct cursor){ 0 });
}

/* Whether an Interest like one of these, renamed or hinted as it was, would look here again. */
static bool is_sought_here(const struct ndn *ndn, const struct pit_entry *entry)
{
	for (; entry; entry = entry->next_match)
		if (function_has_twin(entry) ||
		    (entry->claimed && ndn_owner(ndn, pit_stem(entry)) != ndn_number(ndn)))
			return true;
	return false;
}

bool tour_store(struct ndn *ndn, const struct arrival *in, const struct matches *matches)
{
	unsigned keeper = workers_keeper(ndn, in->packet.name);
	struct arrival as_it_came = { .parcel = { in->packet.wire, .kind = PARCEL_DATA } };
	struct writer letter;

	if (keeper == ndn_number(ndn))
		return true;
	letter = errand_pack(ndn, &as_it_came, &(struct tour){ .kept = matches->kept });
	errand_post(ndn, keeper, ERRAND_STORE, &letter);
	return is_sought_here(ndn, matches->pending);
}

static void refuse_elsewhere(struct ndn *ndn, const struct arrival *in, const struct tour *tour)
{
	struct writer letter;

	if (!tour->unvisited) {
		ndn_drop(ndn, NDN_DROP_UNEXPECTED_NACK);
		return;
	}
	letter = errand_pack(ndn, in, tour);
	errand_post(ndn, first_of(tour->unvisited), ERRAND_REFUSE, &letter);
}

void tour_begin_nack(struct ndn *ndn, struct arrival *in)
{
	refuse_elsewhere(ndn, in,
			 &(struct tour){ workers_claiming(ndn, in->packet.name) & ~own_bit(ndn) });
}

void tour_nack(struct ndn *ndn, struct arrival *in, struct tour *tour)
{
	tour->unvisited &= ~own_bit(ndn);
	if (!nack_apply(ndn, in))
		refuse_elsewhere(ndn, in, tour);
}
