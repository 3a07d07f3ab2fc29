/*
 * Holds the FIB to a plain array while rows, files, registrations and faces come and go, and
 * changes are accepted or refused. The prefixes are the nodes of a binary tree: /, /a, /b, /a/a,
 * and so on.
 */
#include "../unit.h"

#include <stdio.h>
#include <unistd.h>

#include "ndn/fib.h"
#include "wire/ndn/uri.h"

enum { PREFIXES = 63, FACES = 4, FILES = 2, NO_FILE = -1 };

/* Costs are stored plus one, so that 0 is no next hop. */
struct configured {
	unsigned costs[FACES];
	enum ndn_pattern pattern;
	int file;
	bool bare; /* it was given with no next hop */
};

struct fixture {
	struct module module;
	struct ndn_fib *fib;
	struct rng rng;
	struct face *faces[FACES];
	char paths[FILES][32];
	struct configured configured[PREFIXES];
	unsigned registered[PREFIXES][FACES];
	size_t added;
};

struct ndn_fib *ndn_fib_of(struct module *module)
{
	return ((struct fixture *)module)->fib;
}

static void note_added(struct module *module, struct cursor prefix UNUSED, uint32_t face UNUSED)
{
	((struct fixture *)module)->added++;
}

static void free_module(struct module *module)
{
	ndn_fib_free(ndn_fib_of(module));
}

static void face_event(struct module *module, struct face *face, enum face_event event)
{
	if (event == FACE_DESTROYED)
		ndn_fib_remove_face(ndn_fib_of(module), face->id);
}

static const struct protocol protocol = { "ndn", sizeof(struct fixture), .free = free_module,
					  .schemes = SCHEME_BIT(SCHEME_UDP),
					  .face_event = face_event };

static unsigned below(struct fixture *f, unsigned bound)
{
	return rng_below(&f->rng, bound);
}

static void make_face(struct fixture *f, unsigned i)
{
	struct face_spec spec = { .name = { (char)('p' + i) } };
	struct error error;
	char uri[32];

	snprintf(uri, sizeof(uri), "udp://127.0.0.1:%u", 7000 + i);
	assert_true(parse_uri(uri, NULL, &spec.remote, &error));
	f->faces[i] = face_create(f->module.engine, &spec, &error);
	assert_non_null(f->faces[i]);
}

static struct fixture *start(uint64_t seed)
{
	static const struct protocol *const protocols[] = { &protocol, NULL };
	static struct driver driver;
	struct fixture *f =
		(void *)engine_module(engine_create(protocols, &driver, 1, 0), &protocol);

	f->fib = ndn_fib_create(&f->module, note_added);
	f->rng.state = seed;
	for (unsigned i = 0; i < FACES; i++)
		make_face(f, i);
	for (unsigned i = 0; i < FILES; i++) {
		snprintf(f->paths[i], sizeof(f->paths[i]), "/tmp/weft-fib-XXXXXX");
		close(mkstemp(f->paths[i]));
	}
	return f;
}

static void finish(struct fixture *f)
{
	for (unsigned i = 0; i < FILES; i++)
		unlink(f->paths[i]);
	engine_destroy(f->module.engine);
}

/* These last until the next call. */
static struct cursor name_of(unsigned prefix)
{
	static uint8_t wire[32];
	uint8_t *at = wire + sizeof(wire);

	for (; prefix; prefix = (prefix - 1) / 2) {
		*--at = 'b' - prefix % 2;
		*--at = 1;
		*--at = NDN_GENERIC;
	}
	return (struct cursor){ at, wire + sizeof(wire) - at };
}

static json_t *random_row(struct fixture *f, struct configured *configured)
{
	json_t *nexthops = json_array();
	unsigned faces = below(f, 1 << FACES);

	*configured = (struct configured){ .pattern = faces ? below(f, 3) : NDN_SUBSCRIBE,
					   .file = NO_FILE,
					   .bare = !faces };
	for (unsigned i = 0; i < FACES; i++) {
		if (!(faces >> i & 1))
			continue;
		configured->costs[i] = 1 + below(f, 3);
		json_array_append_new(nexthops, json_pack("{ss si}", "face", f->faces[i]->spec.name,
							  "cost", configured->costs[i] - 1));
	}
	return json_pack("{so ss}", "nexthops", nexthops, "pattern",
			 ndn_pattern_names[configured->pattern]);
}

static bool any(const unsigned costs[FACES])
{
	return memcmp(costs, (unsigned[FACES]){ 0 }, FACES * sizeof(*costs)) != 0;
}

static bool is_set(const struct configured *configured)
{
	return configured->bare || any(configured->costs);
}

static void edit_row(struct fixture *f)
{
	unsigned prefix = below(f, PREFIXES);
	struct configured *configured = &f->configured[prefix];
	bool remove = is_set(configured) && below(f, 2);
	json_t *row = random_row(f, configured);
	struct error error;

	json_object_set_new(row, "prefix", json_ndn_name(name_of(prefix)));
	assert_true(remove ? table_remove(&ndn_fib_table, &f->module, row)
			   : table_put(&ndn_fib_table, &f->module, row, &error));
	if (remove)
		*configured = (struct configured){ 0 };
	json_decref(row);
}

/* Returns false if it wrote a bad line, which the FIB must refuse. */
static bool edit_file(struct fixture *f)
{
	int number = (int)below(f, FILES);
	struct configured configured;
	json_t *row = random_row(f, &configured);
	FILE *file = fopen(f->paths[number], "w");
	bool remove = !below(f, 4), good = remove || below(f, 8);
	struct buf uri = { 0 };
	struct error error;

	configured.file = number;
	for (unsigned prefix = 0; prefix < PREFIXES; prefix++, uri.size = 0) {
		if (f->configured[prefix].file == number)
			f->configured[prefix] = (struct configured){ 0 };
		if (!remove && !below(f, 4)) {
			fprintf(file, "%s\n", ndn_uri_format(&uri, name_of(prefix)));
			f->configured[prefix] = configured;
		}
	}
	fputs(good ? "" : "/a/../b\n", file);
	fclose(file);
	json_object_set_new(row, "prefixes_from", json_string(f->paths[number]));
	if (remove)
		table_remove(&ndn_fib_table, &f->module, row);
	for (unsigned times = remove ? 0 : 1 + below(f, 2); times; times--)
		assert_int_equal(table_put(&ndn_fib_table, &f->module, row, &error), good);
	json_decref(row);
	buf_free(&uri);
	return good;
}

static void change(struct fixture *f)
{
	json_t *settings = json_pack("{ss si}", "store", names_store_names[below(f, NAMES_STORES)],
				     "bucket_size", 1 + below(f, 8));
	struct configured before[PREFIXES];
	bool accepted = below(f, 3);

	memcpy(before, f->configured, sizeof(before));
	if (!below(f, 4))
		ndn_fib_configure(f->fib, settings);
	if (!below(f, 3))
		accepted &= edit_file(f);
	for (unsigned edits = below(f, 4); edits; edits--)
		edit_row(f);
	ndn_fib_settle(f->fib, accepted);
	if (!accepted)
		memcpy(f->configured, before, sizeof(before));
	json_decref(settings);
}

static void edit_registered(struct fixture *f)
{
	unsigned prefix = below(f, PREFIXES), face = below(f, FACES), cost = below(f, 3);
	struct ndn_nexthop nexthop = { .face = f->faces[face]->id, .cost = cost };
	unsigned *costs = f->registered[prefix];
	bool gains = !costs[face] && !f->configured[prefix].costs[face];
	size_t added = f->added, count = below(f, 2);
	struct error error;

	switch (below(f, 3)) {
	case 0:
		assert_true(
			ndn_fib_add_nexthop(f->fib, name_of(prefix), nexthop.face, cost, &error));
		assert_int_equal(f->added - added, gains);
		costs[face] = 1 + cost;
		break;
	case 1:
		assert_true(ndn_fib_set_nexthops(f->fib, name_of(prefix), &nexthop, count, &error));
		memset(costs, 0, FACES * sizeof(*costs));
		costs[face] = count * (1 + cost);
		break;
	default:
		ndn_fib_remove_nexthop(f->fib, name_of(prefix), nexthop.face);
		costs[face] = f->configured[prefix].costs[face] = 0;
	}
}

static void replace_face(struct fixture *f, unsigned face)
{
	face_destroy(f->faces[face]);
	make_face(f, face);
	for (unsigned prefix = 0; prefix < PREFIXES; prefix++)
		f->registered[prefix][face] = f->configured[prefix].costs[face] = 0;
}

static bool exists(const struct fixture *f, unsigned prefix)
{
	return is_set(&f->configured[prefix]) || any(f->registered[prefix]);
}

static void check_route(const struct fixture *f, unsigned prefix, const struct ndn_route *route)
{
	const struct configured *configured = &f->configured[prefix];
	unsigned found[FACES] = { 0 };

	assert_int_equal(route != NULL, exists(f, prefix));
	if (!route)
		return;
	assert_int_equal(route->action.pattern,
			 is_set(configured) ? configured->pattern : NDN_PULL);
	for (size_t i = 0; i < route->count; i++) {
		unsigned face =
			face_by_id(f->module.engine, route->nexthops[i].face)->spec.name[0] - 'p';

		assert_true(!found[face] &&
			    (!i || route->nexthops[i - 1].cost <= route->nexthops[i].cost));
		found[face] = 1 + route->nexthops[i].cost;
	}
	/* Less one, no next hop is the dearest of all. */
	for (unsigned i = 0; i < FACES; i++)
		assert_int_equal(found[i] - 1,
				 MIN(configured->costs[i] - 1, f->registered[prefix][i] - 1));
}

static void check(struct fixture *f)
{
	size_t count = 0;

	for (unsigned prefix = 0; prefix < PREFIXES; prefix++) {
		struct cursor name = name_of(prefix);
		const struct ndn_route *route;
		unsigned match = prefix;
		size_t size;

		count += exists(f, prefix);
		check_route(f, prefix, ndn_fib_get(f->fib, name));
		ndn_fib_lookup_burst(f->fib, 1, &name, &route, &size);
		while (match && !exists(f, match))
			match = (match - 1) / 2;
		check_route(f, match, route);
		assert_int_equal(size, name_of(match).left);
		while (match && !is_set(&f->configured[match]))
			match = (match - 1) / 2;
		if (route)
			assert_int_equal(ndn_fib_action(f->fib, name_of(prefix), route)->pattern,
					 is_set(&f->configured[match])
						 ? f->configured[match].pattern
						 : NDN_PULL);
	}
	assert_int_equal(ndn_fib_count(f->fib), count);
}

static void check_listings(struct fixture *f)
{
	json_t *all = table_rows(&ndn_fib_table, &f->module, false);
	json_t *configured = table_rows(&ndn_fib_table, &f->module, true), *row;
	size_t rows = 0, i;

	for (unsigned prefix = 0; prefix < PREFIXES; prefix++)
		rows += is_set(&f->configured[prefix]) && f->configured[prefix].file == NO_FILE;
	json_array_foreach(configured, i, row)
		rows -= row_text(row, "prefix") != NULL;
	assert_int_equal(rows, 0);
	assert_int_equal(json_array_size(all), ndn_fib_count(f->fib));
	json_decref(all);
	json_decref(configured);
}

static void remove_row(struct fixture *f, const char *field, json_t *value)
{
	json_t *key = json_pack("{so}", field, value);

	table_remove(&ndn_fib_table, &f->module, key);
	json_decref(key);
}

static void rest(struct fixture *f, uint64_t time)
{
	engine_run_until(f->module.engine, f->module.engine->now + time);
}

TEST(agrees_with_an_array)
{
	struct fixture *f = start(1);
	json_t *stats = json_object();

	for (int step = 0; step < 4000; step++) {
		unsigned choice = below(f, 20);

		if (choice < 8)
			change(f);
		else if (choice < 16)
			edit_registered(f);
		else if (choice < 18)
			replace_face(f, below(f, FACES));
		else
			rest(f, below(f, 500) * MICROSECOND);
		check(f);
		if (step % 16 == 0)
			check_listings(f);
	}
	for (unsigned i = 0; i < FILES; i++)
		remove_row(f, "prefixes_from", json_string(f->paths[i]));
	for (unsigned prefix = 0; prefix < PREFIXES; prefix++)
		if (f->configured[prefix].bare)
			remove_row(f, "prefix", json_ndn_name(name_of(prefix)));
	for (unsigned face = 0; face < FACES; face++)
		replace_face(f, face);
	ndn_fib_settle(f->fib, true);
	rest(f, SECOND);
	ndn_fib_stats(f->fib, stats);
	assert_int_equal(row_uint(json_object_get(stats, "fib"), "nexthop_sets"), 0);
	assert_int_equal(engine_deadline(f->module.engine), NEVER);
	json_decref(stats);
	finish(f);
}

TEST(shares_routes_and_refuses_past_limits)
{
	static struct ndn_nexthop many[NDN_NEXTHOPS_MAX + 1];
	static const uint8_t long_name[NAMES_SIZE_MAX + 2];
	struct fixture *f = start(2);
	uint32_t face = f->faces[0]->id;
	struct error error;

	assert_true(ndn_fib_add_nexthop(f->fib, name_of(1), face, 5, &error));
	assert_true(ndn_fib_add_nexthop(f->fib, name_of(2), face, 5, &error));

	const struct ndn_route *route = ndn_fib_get(f->fib, name_of(1));

	assert_ptr_equal(route, ndn_fib_get(f->fib, name_of(2)));
	assert_false(ndn_fib_set_nexthops(f->fib, name_of(1), many, COUNT_OF(many), &error));
	assert_contains(error.text, "the limit is 1024");
	assert_false(ndn_fib_add_nexthop(f->fib, (struct cursor){ long_name, sizeof(long_name) },
					 face, 0, &error));
	assert_contains(error.text, "the limit is 4096");
	assert_true(ndn_fib_add_nexthop(f->fib, name_of(3), 9999, 0, &error));
	assert_int_equal(ndn_fib_count(f->fib), 2);
	assert_ptr_equal(route, ndn_fib_lookup(f->fib, name_of(3), NULL));
	finish(f);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(agrees_with_an_array),
		cmocka_unit_test(shares_routes_and_refuses_past_limits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
