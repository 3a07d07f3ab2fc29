/* The forwarder as a module of the engine: its life, its settings and its counters. */
#include <stdio.h>

#include "ndn/mgmt/mgmt.h"
#include "ndn/strategy.h"
#include "ndn/workers.h"
#include "wire/ndn/uri.h"

#define PIT_CAPACITY_MAX 4194304

static const char *const drop_names[NDN_DROP_COUNT] = { NDN_FAULTS(NDN_AS_NAME)
								NDN_DROPS(NDN_AS_NAME) };

static const char *const caching_names[] = { "implicit", "explicit", "off", NULL };

/* By the bits of enum ndn_unsolicited. */
static const char *const unsolicited_names[] = { "drop-all", "admit-local", "admit-network",
						 "admit-all", NULL };

static const struct field settings[] = {
	{ "caching", &type_choice,
	  "whether all Data is cached, or only where a row names the face cs",
	  .fallback = "implicit", .choices = caching_names },
	{ "cs_capacity", &type_uint, "the most Data in the content store", .fallback = "65536",
	  .max = NDN_CS_CAPACITY_MAX },
	{ "cs_policy", &type_choice, "which Data gives way, outside the namespaces of ndn.cache",
	  .fallback = "lru", .choices = ndn_policy_names },
	{ "cs_lifetime", &type_duration, "after which that Data is forgotten", .min = MILLISECOND,
	  .max = NDN_CS_LIFETIME_MAX },
	{ "unsolicited", &type_choice, "whose Data is cached though nobody asked for it",
	  .fallback = "drop-all", .choices = unsolicited_names },
	{ "pit_capacity", &type_uint, "the most pending Interests", .fallback = "1048576", .min = 1,
	  .max = PIT_CAPACITY_MAX },
	{ "hop_limit", &type_uint, "given to Interests that have none", .max = UINT8_MAX },
	NDN_FIB_SETTINGS,
	NDN_MGMT_SETTINGS,
	NDN_FUNCTION_SETTINGS,
	{ 0 },
};

static const struct table *const tables[] = {
	&ndn_fib_table,
	&ndn_rib_table,
	&ndn_strategies_table,
	&ndn_push_table,
	&ndn_cache_table,
	&ndn_regions_table,
	&ndn_links_table,
	&ndn_pit_table,
	&ndn_epit_table,
	&ndn_cs_table,
	NULL,
};

struct ndn_fib *ndn_fib_of(struct module *module)
{
	return ndn_of(module)->fib;
}

void ndn_set_manager(struct module *module, struct ndn_manager *manager)
{
	ndn_of(module)->manager = manager;
}

struct ndn_manager *ndn_manager_of(struct module *module)
{
	return ndn_of(module)->manager;
}

struct ndn_cs_options ndn_cs_options(struct module *module)
{
	struct ndn *ndn = ndn_of(module);

	return (struct ndn_cs_options){ ndn->cs.capacity, ndn->cs_admits, ndn->cs_serves };
}

void ndn_cs_set_options(struct module *module, const struct ndn_cs_options *options)
{
	ndn_each_part(part, ndn_of(module)) {
		part->cs.capacity = ndn_share(part, MIN(options->capacity, NDN_CS_CAPACITY_MAX));
		part->cs_admits = options->admit;
		part->cs_serves = options->serve;
		cs_settle(&part->cs);
	}
}

static struct ndn_settings read_settings(const json_t *given)
{
	return (struct ndn_settings){
		.caching = row_choice(given, "caching", caching_names),
		.cs_capacity = row_uint(given, "cs_capacity"),
		.cs_policy = row_choice(given, "cs_policy", ndn_policy_names),
		.cs_lifetime = row_duration(given, "cs_lifetime"),
		.unsolicited = row_choice(given, "unsolicited", unsolicited_names),
		.pit_capacity = row_uint(given, "pit_capacity"),
		.hop_limit = row_uint(given, "hop_limit"),
	};
}

static void adopt(struct ndn *ndn, const struct ndn_settings *next)
{
	bool on = next->caching != NDN_CACHING_OFF;

	/* Otherwise what management has set stays. */
	if (next->caching != ndn->settings.caching ||
	    next->cs_capacity != ndn->settings.cs_capacity)
		ndn_cs_set_options(&ndn->module,
				   &(struct ndn_cs_options){ on ? next->cs_capacity : 0, on, on });
	ndn_each_part(part, ndn) {
		part->cs.rest.policy = next->cs_policy;
		part->cs.rest.lifetime = next->cs_lifetime ? next->cs_lifetime : NEVER;
	}
	ndn->settings = *next;
}

static void route_added(struct module *module, UNUSED struct cursor prefix, UNUSED uint32_t face)
{
	strategy_routes_changed(ndn_of(module));
}

static void add_internal_face(struct module *module, uint32_t id, const char *name)
{
	struct face_spec spec = {
		.remote.scheme = SCHEME_INTERNAL,
		.module = module,
		.owner = module,
		.persistency = FACE_PERMANENT,
		.id = id,
	};
	struct error unused;

	snprintf(spec.name, sizeof(spec.name), "%s", name);
	face_create(module->engine, &spec, &unused);
}

void ndn_part_init(struct ndn *part)
{
	struct engine *engine = part->module.engine;

	pit_init(&part->pit, engine, interest_expired);
	nonces_init(&part->nonces, engine);
	cs_init(&part->cs, engine);
	epit_init(&part->epit, engine);
	part->epit.expired = function_unsubscribed;
	slab_init(&part->unacknowledged, LINK_UNACKNOWLEDGED_MAX);
	list_init(&part->flooded);
	part->reflood.fire = strategy_reflood;
}

void ndn_part_free(struct ndn *part)
{
	pit_free(&part->pit);
	nonces_free(&part->nonces);
	cs_free(&part->cs);
	epit_free(&part->epit);
	slab_free(&part->unacknowledged);
	lp_reassembler_destroy(part->reassembler);
	buf_free(&part->functions.subject);
	free(part->measurements);
	free(part->downstreams);
	free(part->letter);
}

static void init(struct module *module)
{
	struct ndn *ndn = ndn_of(module);
	struct engine *engine = module->engine;
	struct error unused;
	json_t *defaults = schema_read(settings, NULL, NULL, &unused);
	struct face *face;

	ndn->fib = ndn_fib_create(module, route_added);
	ndn_part_init(ndn);
	choices_init(ndn);
	prefixes_init(&ndn->regions, &engine->key);
	ndn->deferral.fire = ndn_run_deferred;
	ndn->proposed = read_settings(defaults);
	adopt(ndn, &ndn->proposed);
	json_decref(defaults);
	face_each(face, engine) {
		link_create(ndn, face);
	}
	add_internal_face(module, NDN_FACE_MANAGEMENT, "ndn.management");
	add_internal_face(module, NDN_FACE_CS, "cs");
	add_internal_face(module, NDN_FACE_NULL, "ndn.null");
	ndn_mgmt_init(module);
}

static void free_module(struct module *module)
{
	struct ndn *ndn = ndn_of(module);

	ndn_mgmt_free(module);
	functions_free(ndn);
	ndn_fib_free(ndn->fib);
	ndn_part_free(ndn);
	choices_free(ndn);
	prefixes_free(&ndn->regions, ndn_free_region);
	buf_free(&ndn->deferred);
	buf_free(&ndn->deferred_spare);
	free(ndn->all_claims);
}

static bool configure(struct module *module, const json_t *given, UNUSED bool present,
		      struct error *error)
{
	ndn_of(module)->proposed = read_settings(given);
	ndn_fib_configure(ndn_of(module)->fib, given);
	return functions_configure(ndn_of(module), given, error) &&
	       ndn_mgmt_configure(module, given, error);
}

static void settle(struct module *module, bool accepted)
{
	struct ndn *ndn = ndn_of(module);

	ndn_fib_settle(ndn->fib, accepted);
	ndn_mgmt_settle(module, accepted);
	functions_settle(ndn, accepted);
	if (accepted)
		adopt(ndn, &ndn->proposed);
	ndn->proposed = ndn->settings;
	ndn_each_part(part, ndn) {
		cs_settle(&part->cs);
	}
	if (ndn->pushes_added)
		workers_claim_pushed(ndn);
	ndn->pushes_added = false;
	strategy_routes_changed(ndn);
}

static void receive(struct module *module, struct packet *packets, size_t count)
{
	if (crew_size(module->engine))
		workers_receive(ndn_of(module), packets, count);
	else
		ndn_receive(module, packets, count);
}

static void face_event(struct module *module, struct face *face, enum face_event event)
{
	struct ndn *ndn = ndn_of(module);

	if (event == FACE_CREATED)
		link_create(ndn, face);
	if (event == FACE_UP)
		strategy_routes_changed(ndn);
	if (event == FACE_DESTROYED)
		ndn_fib_remove_face(ndn->fib, face->id);
	ndn_mgmt_face_event(module, face, event);
	if (event == FACE_DESTROYED)
		link_destroy(ndn, face);
}

static void add_counters(struct ndn_counters *total, const uint64_t counts[PARCEL_KINDS])
{
	total->interests += counts[PARCEL_INTEREST];
	total->data += counts[PARCEL_DATA];
	total->nacks += counts[PARCEL_NACK];
}

struct ndn_status ndn_status(struct module *module)
{
	struct ndn *ndn = ndn_of(module);
	struct ndn_status status = { .cs_entries = table_count(&ndn_cs_table, module) };
	struct face *face;

	ndn_each_part(part, ndn) {
		status.satisfied += part->satisfied;
		status.unsatisfied += part->unsatisfied;
		status.suppressed += part->suppressed;
		status.cs_hits += part->cs_hits;
		status.cs_misses += part->cs_misses;
		status.cs_bytes += slab_bytes(&part->cs.slab);
		status.pit_entries += part->pit.index.count;
		status.subscriptions += part->epit.subscriptions;
		status.dead_nonces += part->nonces.index.count;
		status.measurements += part->measurement_count;
		if (part->reassembler)
			status.abandoned +=
				lp_reassembler_abandoned(part->reassembler, module->engine->now);
	}
	add_counters(&status.in, ndn->departed[0]);
	add_counters(&status.out, ndn->departed[1]);
	face_each(face, module->engine) {
		struct link total = link_total(ndn, face);

		add_counters(&status.in, total.in);
		add_counters(&status.out, total.out);
	}
	return status;
}

static void stats(struct module *module, json_t *object)
{
	struct ndn *ndn = ndn_of(module);
	struct ndn_status status = ndn_status(module);
	const struct {
		const char *name;
		uint64_t value;
	} counters[] = {
		{ "interests_in", status.in.interests },
		{ "data_in", status.in.data },
		{ "nacks_in", status.in.nacks },
		{ "interests_out", status.out.interests },
		{ "data_out", status.out.data },
		{ "nacks_out", status.out.nacks },
		{ "satisfied", status.satisfied },
		{ "unsatisfied", status.unsatisfied },
		{ "suppressed", status.suppressed },
		{ "pit_entries", status.pit_entries },
		{ "subscriptions", status.subscriptions },
		{ "dead_nonces", status.dead_nonces },
		{ "cs_entries", status.cs_entries },
		{ "cs_bytes", status.cs_bytes },
		{ "cs_hits", status.cs_hits },
		{ "cs_misses", status.cs_misses },
		{ "reassemblies_abandoned", status.abandoned },
	};

	for (size_t i = 0; i < COUNT_OF(counters); i++)
		json_object_set_new(object, counters[i].name, json_uint(counters[i].value));
	ndn_fib_stats(ndn->fib, object);
	ndn_mgmt_stats(module, object);
}

const struct protocol ndn_protocol = {
	.name = "ndn",
	.size = sizeof(struct ndn),
	.settings = settings,
	.tables = tables,
	/* Number 0 is NDN_OK, which ndn_drop() allows for. */
	.drop_names = drop_names + 1,
	.drop_count = NDN_DROP_COUNT - 1,
	.schemes = SCHEME_BIT(SCHEME_UDP) | SCHEME_BIT(SCHEME_TCP) | SCHEME_BIT(SCHEME_WS) |
		   SCHEME_BIT(SCHEME_UNIX) | SCHEME_BIT(SCHEME_ETHER),
	.ethertypes = { 0x8624 },
	.ports = { 6363, 56363, 9696 },
	.ether_group = { 0x01, 0x00, 0x5e, 0x00, 0x17, 0xaa },
	.mtu = NDN_PACKET_MAX,
	.peer_faces = true,
	.init = init,
	.free = free_module,
	.configure = configure,
	.settle = settle,
	.receive = receive,
	.measure = ndn_measure,
	.face_event = face_event,
	.stats = stats,
	.workers = &ndn_worker_hooks,
};
