/*
 * The entries of tofino/lisp.p4. The engine consults several tables of prefixes for one address;
 * the switch has one. So every prefix of any of them is judged here, as lib/lisp would judge an
 * address in it, and the verdict is its entry.
 */
#pragma once

#include "entry.h"
#include "ip/prefix.h"
#include "plan.h"

#define ANY_INSTANCE IP_INSTANCE_MAX
#define EXIT_CPU 0 /* it has no entry */
#define EXIT_PETR 1

enum role { ROLE_ETR = 1, ROLE_PITR = 2, ROLE_PETR = 4, ROLE_RTR = 8 };
enum filter { INNER_SOURCE, INNER_DESTINATION, OUTER_SOURCE, OUTER_DESTINATION, FILTER_COUNT };

/* A row with its prefix. */
struct item {
	struct prefix prefix;
	uint32_t iid;
	const json_t *row;
	bool denies; /* of a filter */
};

/* The node's tables, made searchable. Each holds items, and owns them. */
struct view {
	struct plan *plan;
	const json_t *settings;
	unsigned roles;
	bool resolves, routes_plainly;
	struct ip_prefixes routes, database, cache, space, filters[FILTER_COUNT];
	bool has_allow_list[FILTER_COUNT];
	struct addr primary[2]; /* the RLOCs that tunnels start from: IPv4, then IPv6 */

	json_t *exits; /* their numbers, by description */
	uint8_t taken[(UINT16_MAX + 1) / 8];
	size_t exit_count;
};

/* lisp_view.c */
unsigned view_roles(const json_t *settings);
struct view *view_open(struct plan *plan);
void view_close(struct view *view);
struct prefix view_host(const struct addr *addr);
const struct item *view_rule(const struct view *view, enum filter filter, uint32_t iid,
			     const struct prefix *prefix);
bool view_permits(const struct view *view, enum filter filter, uint32_t iid,
		  const struct prefix *prefix);
bool view_can_resolve(const struct view *view, uint32_t iid, const struct prefix *prefix);

/* Whether a mapping, which may be NULL, has locators. */
static inline bool view_is_positive(const struct item *mapping)
{
	return mapping && json_array_size(json_object_get(mapping->row, "rlocs"));
}

/* Whether no face is in the instance, so that its hosts are those of instance 0. */
bool view_borrows(const struct view *view, uint32_t iid);

/* lisp_exits.c. Each returns the number of an exit, and adds its entries if it is new. */
unsigned exit_by_route(struct view *view, uint32_t instance, const struct prefix *destination);
unsigned exit_by_second_pass(struct view *view, enum family family);

/* 'mapping' is what the locators belong to, or NULL; with 'direct' none is taken for an EID. */
unsigned exit_by_locators(struct view *view, uint32_t iid, const json_t *locators,
			  const struct item *mapping, bool direct);
void exit_add_petrs(struct view *view);

/* lisp_arrivals.c */
void arrivals_add(struct view *view);
