/* The ndn.fib table. */
#include <fnmatch.h>

#include "ndn/fib_internal.h"

/* A walk's position counts the files passed, and is this once its key is the last prefix seen. */
#define WALK_IN_PREFIXES UINT64_MAX

static bool parse_name(const char *uri, uint8_t *room, struct cursor *name, struct error *error)
{
	struct writer writer = { .data = room, .capacity = NDN_PACKET_MAX };

	if (!ndn_uri_parse(uri, &writer, error))
		return false;
	*name = tlv_written(&writer);
	return true;
}

bool fib_parse_prefix(const char *uri, uint8_t *room, struct cursor *prefix, struct error *error)
{
	return parse_name(uri, room, prefix, error) && fib_check_prefix(*prefix, error);
}

static const struct field nexthop_fields[] = {
	{ "face", &type_face, "where Interests go", .flags = FIELD_REQUIRED },
	{ "cost", &type_uint, "the cheapest is tried first; 0 by default" },
	{ 0 },
};

static const struct field fields[] = {
	{ "prefix", &type_ndn_name, "the names that the route is for", .flags = FIELD_KEY },
	{ "prefixes_from", &type_path, "in place of a prefix, a file with one on each line",
	  .flags = FIELD_KEY },
	{ "nexthops", &type_object, "faces, each by its name or as {\"face\", \"cost\"}",
	  .flags = FIELD_LIST, .max_items = NDN_NEXTHOPS_MAX, .fields = nexthop_fields },
	{ "pattern", &type_choice, "what an Interest leaves behind; pull by default",
	  .choices = ndn_pattern_names },
	P4_ROW_FIELDS,
	{ 0 },
};

static json_t *json_nexthop(const struct ndn_fib *fib, const struct ndn_nexthop *nexthop)
{
	const char *face = face_by_id(fib->module->engine, nexthop->face)->spec.name;

	if (!nexthop->cost)
		return json_string(face);
	return json_pack("{ss so}", "face", face, "cost", json_uint(nexthop->cost));
}

static json_t *make_row(const struct ndn_fib *fib, const char *field, json_t *key,
			const struct ndn_route *route)
{
	json_t *row = json_object(), *nexthops = json_array();

	for (size_t i = 0; i < route->count; i++)
		json_array_append_new(nexthops, json_nexthop(fib, &route->nexthops[i]));
	json_object_set_new_nocheck(row, field, key);
	json_object_set_new_nocheck(row, "nexthops", nexthops);
	if (route->action.pattern != NDN_PULL)
		json_object_set_new(row, "pattern",
				    json_string(ndn_pattern_names[route->action.pattern]));
	p4_describe(route->action.function, row);
	return row;
}

json_t *ndn_fib_row(const struct ndn_fib *fib, struct cursor prefix, const struct ndn_route *route)
{
	return make_row(fib, "prefix", json_ndn_name(prefix), route);
}

/* Only what was configured, in the order that it was typed. */
static json_t *configured_row(const struct ndn_fib *fib, const char *field, json_t *key,
			      const struct fib_route *route)
{
	struct ndn_route typed = { .action = route->route.action, .nexthops = route->given };

	while (typed.count < route->count && !route->given[typed.count].registered)
		typed.count++;
	return make_row(fib, field, key, &typed);
}

static json_t *file_row(const struct ndn_fib *fib, const struct fib_file *file)
{
	return configured_row(fib, "prefixes_from", json_string(file->path), file->route);
}

static bool read_draft(struct engine *engine, const json_t *row, struct fib_draft *draft,
		       struct error *error)
{
	const json_t *item;
	size_t i;

	fib_draft_configured(draft, NULL);
	draft->configured = true;
	draft->action.pattern = row_choice(row, "pattern", ndn_pattern_names);
	json_array_foreach(json_object_get(row, "nexthops"), i, item) {
		const struct face *face = face_named(engine, row_text(item, "face"), error);

		if (!face)
			return error_prefix(error, "nexthops[%zu]: ", i);
		for (size_t j = 0; j < i; j++)
			if (draft->given[j].face == face->id)
				return error_set(error, "nexthops[%zu]: '%s' is given twice", i,
						 face->spec.name);
		draft->given[draft->count++] =
			(struct ndn_nexthop){ face->id, false, row_uint(item, "cost") };
	}
	if (!p4_bind(engine, row, &draft->action.function, error))
		return false;
	/* It lasts until the change settles, by when the route holds it or nothing needs it. */
	p4_unbind(draft->action.function);
	return draft->count || !fib_action_is_default(&draft->action) ||
	       error_set(error, "nexthops: a route needs at least one, unless it has a pattern or "
				"a function");
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	const char *uri = row_text(row, "prefix"), *path = row_text(row, "prefixes_from");
	struct ndn_fib *fib = ndn_fib_of(module);
	uint8_t room[NDN_PACKET_MAX];
	struct fib_draft draft;
	struct cursor prefix;

	/* ndn_fib_settle() undoes a change by its own record, and reads no file to do so. */
	if (module->engine->undoing)
		return true;
	if (uri && path)
		return error_set(error, "a row has 'prefix' or 'prefixes_from', not both");
	if (!uri && !path)
		return error_set(error, "'prefix' is missing: a name such as /video");
	if (!read_draft(module->engine, row, &draft, error))
		return false;
	if (path)
		return fib_change_load(fib, path, &draft, error) ||
		       error_prefix(error, "prefixes_from: ");
	if (!fib_parse_prefix(uri, room, &prefix, error) || !fib_check_room(fib, prefix, error))
		return error_prefix(error, "prefix: ");

	struct fib_route *route = fib_route_share(&fib->routes, &draft);

	fib_change_prefix(fib, prefix, route);
	fib_route_release(&fib->routes, route);
	return true;
}

static struct fib_file *file_of(const struct ndn_fib *fib, const json_t *key)
{
	const char *path = row_text(key, "prefixes_from");

	return path ? fib_file_named(fib, path) : NULL;
}

static struct fib_route *route_of(const struct ndn_fib *fib, const json_t *key, uint8_t *room,
				  struct cursor *prefix)
{
	const char *uri = row_text(key, "prefix");
	struct error unused;

	return uri && fib_parse_prefix(uri, room, prefix, &unused) ? fib_find(fib, *prefix) : NULL;
}

static bool remove_row(struct module *module, const json_t *key)
{
	struct ndn_fib *fib = ndn_fib_of(module);
	struct fib_file *file = file_of(fib, key);
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix;
	struct fib_route *route = route_of(fib, key, room, &prefix);
	struct error unused;

	if (module->engine->undoing)
		return true;
	if (file) {
		file->retired = true;
		return true;
	}
	if (fib_route_is_configured(route)) {
		fib_change_prefix(fib, prefix, NULL);
		return true;
	}
	/* An operator may delete what applications registered; a reload may not. */
	return fib_route_is_live(route) && !fib->reloading &&
	       ndn_fib_set_nexthops(fib, prefix, NULL, 0, &unused);
}

/* With no daemon, the configuration is all there is to edit, and it has no such row. */
static bool may_remove(struct module *module, const json_t *key, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix;
	const struct fib_route *route = route_of(ndn_fib_of(module), key, room, &prefix);

	return !module->engine->checking || !route || !route->file ||
	       error_set(error, "%.200s is a line of %s: delete it there", row_text(key, "prefix"),
			 route->file->path);
}

static json_t *get(struct module *module, const json_t *key)
{
	struct ndn_fib *fib = ndn_fib_of(module);
	struct fib_file *file = file_of(fib, key);
	uint8_t room[NDN_PACKET_MAX];
	struct cursor prefix;
	struct fib_route *route = route_of(fib, key, room, &prefix);

	if (fib_route_is_configured(route))
		return configured_row(fib, "prefix", json_ndn_name(prefix), route);
	return file ? file_row(fib, file) : NULL;
}

static bool lookup(struct module *module, const char *key, json_t **row, struct error *error)
{
	struct ndn_fib *fib = ndn_fib_of(module);
	uint8_t room[NDN_PACKET_MAX];
	struct cursor name;

	if (!parse_name(key, room, &name, error))
		return false;

	const struct ndn_route *route = ndn_fib_lookup(fib, name, &name.left);

	*row = route ? ndn_fib_row(fib, name, route) : NULL;
	return true;
}

/* One page of a walk. */
struct page {
	const struct ndn_fib *fib;
	struct walk *walk;
	struct names_walk range;
	const char *filter; /* a pattern that the range alone does not enforce */
};

/* Narrows the range with 'bound', if there is a 'uri' to do so. */
static bool narrow(struct page *page, void (*bound)(struct names_walk *, struct cursor),
		   const char *uri, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct cursor name;

	if (!uri)
		return true;
	if (!fib_parse_prefix(uri, room, &name, error))
		return false;
	bound(&page->range, name);
	return true;
}

/* The text before the first star gives the range. */
static bool narrow_to_pattern(struct page *page, const char *pattern, struct error *error)
{
	const char *star = strchr(pattern, '*');

	if (!star)
		return narrow(page, names_walk_from, pattern, error) &&
		       narrow(page, names_walk_through, pattern, error);

	const char *slash = memrchr(pattern, '/', star - pattern);
	size_t start = slash ? slash + 1 - pattern : 0, size = star - pattern;

	/* The digits of seg=1* are not the bytes of the component. */
	if (memchr(pattern + start, '=', size - start))
		size = start;
	page->filter = pattern[size] != '*' || pattern[size + 1] ? pattern : NULL;

	/* A URI adds three periods to a component that has nothing else. */
	char *stem = xasprintf("%s%.*s%s", slash ? "" : "/", (int)size, pattern,
			       strspn(pattern + start, ".") >= size - start ? "..." : "");
	bool good = narrow(page, names_walk_wildcard, stem, error);

	free(stem);
	return good;
}

static void add_prefix(void *context, struct cursor prefix, uint32_t id)
{
	struct page *page = context;
	struct walk *walk = page->walk;
	const struct fib_route *route = page->fib->routes.by_id[id];
	json_t *uri;

	walk->key.size = 0;
	buf_add(&walk->key, prefix.at, prefix.left);
	walk->position = WALK_IN_PREFIXES;
	if (walk->configured ? route->file || !fib_route_is_configured(route)
			     : !fib_route_is_live(route))
		return;
	uri = json_ndn_name(prefix);
	if (page->filter && fnmatch(page->filter, json_string_value(uri), FNM_NOESCAPE) != 0)
		json_decref(uri);
	else if (walk->configured)
		walk_add(walk, configured_row(page->fib, "prefix", uri, route));
	else
		walk_add(walk, make_row(page->fib, "prefix", uri, &route->route));
}

/* Files come first, as the rows that follow may have taken prefixes from them. */
static bool add_files(const struct ndn_fib *fib, struct walk *walk)
{
	struct fib_file *file;
	uint64_t passed = 0;

	list_each(file, &fib->files, struct fib_file, link) {
		if (passed++ < walk->position || file->retired || !fib_route_is_live(file->route))
			continue;
		walk->position = passed;
		if (!walk_add(walk, file_row(fib, file)))
			return false;
	}
	return true;
}

static bool walk_rows(struct module *module, struct walk *walk, struct error *error)
{
	struct page page = { .fib = ndn_fib_of(module), .walk = walk };

	if (walk->configured && (!add_files(page.fib, walk) || !page.fib->routes.row_prefixes))
		return true;

	bool good = (!walk->pattern || narrow_to_pattern(&page, walk->pattern, error)) &&
		    narrow(&page, names_walk_from, walk->from, error) &&
		    narrow(&page, names_walk_until, walk->to, error);

	if (walk->position == WALK_IN_PREFIXES)
		names_walk_after(&page.range,
				 (struct cursor){ (uint8_t *)walk->key.data, walk->key.size });
	walk->more =
		good && names_walk(page.fib->names, &page.range, walk->room, add_prefix, &page);
	names_walk_end(&page.range);
	return good;
}

static size_t count(struct module *module)
{
	return ndn_fib_count(ndn_fib_of(module));
}

const struct table ndn_fib_table = {
	.name = "ndn.fib",
	.help = "where Interests go, by the longest prefix of their name",
	.fields = fields,
	.put = put,
	.remove = remove_row,
	.may_remove = may_remove,
	.get = get,
	.walk = walk_rows,
	.lookup = lookup,
	.count = count,
	.searches = true,
};
