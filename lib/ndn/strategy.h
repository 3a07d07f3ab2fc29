/* Strategies choose among a route's next hops. Their behaviour is that of NFD's namesakes. */
#pragma once

#include "ndn/forwarder.h"

enum choice_origin { CHOICE_DEFAULT, CHOICE_CONFIGURED, CHOICE_MANAGED };

/* A row of ndn.strategies. The root always has one. */
struct choice {
	struct ndn_prefix prefix;
	enum ndn_strategy strategy;
	enum choice_origin origin;
};

void choices_init(struct ndn *ndn);
void choices_free(struct ndn *ndn);
void choices_explain(struct ndn *ndn, struct cursor name);

static inline enum ndn_strategy strategy_for(const struct ndn *ndn, struct cursor name)
{
	return CONTAINER_OF(prefixes_match(&ndn_primary(ndn)->strategies, name), struct choice,
			    prefix)
		->strategy;
}

/* The face of a next hop, if the Interest may leave by it. */
static ALWAYS_INLINE struct face *strategy_usable(const struct ndn *ndn, const struct arrival *in,
						  uint32_t id)
{
	struct face *face = ndn_face(ndn, id);

	if (!face || face == in->face || !face->up || id == NDN_FACE_CS)
		return NULL;
	return face->local || !in->local_only ? face : NULL;
}

static ALWAYS_INLINE struct face *strategy_cheapest(const struct ndn *ndn, const struct arrival *in)
{
	const struct ndn_route *route = in->route;
	struct face *face = NULL;

	for (size_t i = 0; route && i < route->count && !face; i++)
		face = strategy_usable(ndn, in, route->nexthops[i].face);
	return face;
}

void strategy_forward_by(struct ndn *ndn, enum ndn_strategy strategy, const struct arrival *in,
			 struct pit_entry *entry);

/* Forwards an Interest, holds it back, or refuses it and removes its entry, which may be NULL. */
static ALWAYS_INLINE void strategy_forward(struct ndn *ndn, const struct arrival *in,
					   struct pit_entry *entry)
{
	enum ndn_strategy strategy = strategy_for(ndn, in->packet.name);
	struct face *face;

	if (likely(strategy == NDN_BEST_ROUTE && entry && !entry->out &&
		   !explaining(ndn->module.engine) && (face = strategy_cheapest(ndn, in))))
		interest_send(ndn, in, entry, face);
	else
		strategy_forward_by(ndn, strategy, in, entry);
}

void strategy_forward_to_all(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry);

/* The same for an Interest whose route is just the next hops that a function chose. */
static ALWAYS_INLINE void strategy_forward_chosen(struct ndn *ndn, const struct arrival *in,
						  struct pit_entry *entry)
{
	struct face *face;

	if (likely(entry && !entry->out && in->route && in->route->count == 1 &&
		   (face = strategy_usable(ndn, in, in->route->nexthops->face))))
		interest_send(ndn, in, entry, face);
	else
		strategy_forward_to_all(ndn, in, entry);
}

/* An upstream's refusal has been recorded in the entry. */
void strategy_refused(struct ndn *ndn, struct pit_entry *entry);

/* After the FIB has changed: sends pending multicast Interests to the next hops that are new. */
void strategy_routes_changed(struct ndn *ndn);
void strategy_reflood(struct timer *timer);

/* The adaptive strategy. The last two are for entries whose 'measured' is set. */
bool adaptive_forward(struct ndn *ndn, const struct arrival *in, struct pit_entry *entry);
void adaptive_answered(struct ndn *ndn, const struct pit_entry *entry, uint32_t face);
void adaptive_unanswered(struct ndn *ndn, const struct pit_entry *entry);
