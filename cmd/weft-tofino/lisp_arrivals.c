/* The LISP pipeline's first table: whether a packet ends a tunnel here, and if not, its instance.
 */
#include "lisp.h"
#include "wire/lisp/message.h"

/* Priorities. Among prefixes the longest comes first, and of equal ones an instance's own. */
enum { BY_FILTER = 1, BY_DEFAULT = 300, TO_RLOC, FROM_BORROWER, BY_PORT = 500 };

static void add(struct view *view, enum family family, json_t *match, unsigned priority,
		const char *action, json_t *parameters)
{
	plan_add(view->plan, entry_ranked(family == FAMILY_IPV4 ? "arrivals_ipv4" : "arrivals_ipv6",
					  match, priority, action, parameters));
}

static json_t *to_rloc(const struct prefix *rloc)
{
	return json_pack("{so}", "destination", entry_masked(rloc));
}

/* A header without an instance ID is in instance 0. */
static void add_tunnels(struct view *view, const struct prefix *rloc, const struct item *rule,
			unsigned priority)
{
	for (unsigned flag = 0; flag <= LISP_DATA_IID; flag += LISP_DATA_IID) {
		json_t *match;

		if (!flag && rule->iid && rule->iid != ANY_INSTANCE)
			continue;
		match = to_rloc(rloc);
		json_object_update_new(
			match, json_pack("{sososo}", "source", entry_masked(&rule->prefix), "lisp",
					 entry_exactly(1, 1), "flags",
					 entry_ternary(json_uint(flag), json_uint(LISP_DATA_IID))));
		if (flag && rule->iid != ANY_INSTANCE)
			json_object_set_new(match, "iid", entry_exactly(rule->iid, 24));
		add(view, rloc->addr.family, match, priority,
		    rule->denies ? "denied"
		    : flag	 ? "tunnelled_with_iid"
				 : "tunnelled",
		    NULL);
	}
}

static void add_rloc(struct view *view, struct addr address)
{
	struct item otherwise = { .prefix.addr.family = address.family,
				  .iid = ANY_INSTANCE,
				  .denies = view->has_allow_list[OUTER_SOURCE] };
	struct prefix rloc = view_host(&address);
	uint32_t position = 0;

	for (const struct item *rule;
	     (rule = ip_prefixes_next(&view->filters[OUTER_SOURCE], &position));)
		if (rule->prefix.addr.family == address.family)
			add_tunnels(view, &rloc, rule,
				    BY_FILTER + 2 * (128 - rule->prefix.length) +
					    (rule->iid == ANY_INSTANCE));
	add_tunnels(view, &rloc, &otherwise, BY_DEFAULT);
	add(view, address.family, to_rloc(&rloc), TO_RLOC, "unknown", NULL);
}

static json_t *on_port(const struct tofino_port *port)
{
	return json_pack("{so}", "port", entry_exactly(port->number, 9));
}

/* A site with one instance need only name it in the database: its sources then give it away. */
static void add_borrowers(struct view *view, const struct tofino_port *port)
{
	uint32_t position = 0;

	for (const struct item *local; (local = ip_prefixes_next(&view->database, &position));) {
		const struct item *owner = ip_prefixes_cover(&view->database, 0, &local->prefix);
		json_t *match;

		if (local->iid && (!view_borrows(view, local->iid) || owner))
			continue;
		match = on_port(port);
		json_object_set_new(match, "source", entry_masked(&local->prefix));
		add(view, local->prefix.addr.family, match,
		    FROM_BORROWER + (local->iid ? 129 - local->prefix.length : 0), "plain",
		    json_pack("{si}", "iid", local->iid));
	}
}

static bool has_borrowers(const struct view *view)
{
	uint32_t position = 0;

	for (const struct item *local; (local = ip_prefixes_next(&view->database, &position));)
		if (view_borrows(view, local->iid))
			return true;
	return false;
}

static void add_port(struct view *view, const struct tofino_port *port)
{
	const json_t *face = plan_row(view->plan, "faces", "name", port->face);
	uint32_t instance =
		row_uint(plan_row(view->plan, "ip.interfaces", "face", port->face), "iid");

	if (!face || strcmp(row_text(face, "protocol"), "ip") != 0)
		return;
	if (!instance && has_borrowers(view))
		add_borrowers(view, port);
	add(view, FAMILY_IPV4, on_port(port), BY_PORT, "plain", json_pack("{si}", "iid", instance));
	add(view, FAMILY_IPV6, on_port(port), BY_PORT, "plain", json_pack("{si}", "iid", instance));
}

void arrivals_add(struct view *view)
{
	json_t *rlocs = plan_rows(view->plan, "lisp.rlocs"), *row;
	size_t i;

	json_array_foreach(plan_port(view->plan, "lisp") ? rlocs : NULL, i, row)
		add_rloc(view, row_ip(row, "address"));
	for (i = 0; i < view->plan->port_count; i++)
		add_port(view, &view->plan->ports[i]);
}
