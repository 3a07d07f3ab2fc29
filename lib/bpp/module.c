/* The bpp section, the table bpp.paths, and the module's life. */
#include "bpp/node.h"

#define NAME(constant, name) name,
static const char *const drop_names[BPP_DROP_COUNT] = {
	BPP_FAULT_LIST(NAME) BPP_ERROR_LIST(NAME)[BPP_DROP_COMMAND] = "drop-command",
	[BPP_DROP_UNTRUSTED] = "untrusted",
	[BPP_DROP_TOO_BIG] = "too-big",
};

/* In the order of bpp_action_bit(). */
static const char *const actions[] = { "drop",	 "sum",	     "put",	"min", "max",
				       "append", "priority", "reroute", NULL };
static const char *const distrusts[] = {
	[BPP_IGNORE] = "ignore", [BPP_STRIP] = "strip", [BPP_REFUSE] = "drop", NULL
};

static const struct field settings[] = {
	{ "protocol", &type_uint, "the IP protocol number that BPP has", .fallback = "253",
	  .min = 1, .max = UINT8_MAX },
	{ "node_id", &type_uint, "what the data item node_id gives", .fallback = "0" },
	{ "steps", &type_uint, "conditions and actions that a packet may have", .fallback = "256",
	  .min = 1, .max = BPP_STEPS_MAX },
	{ "actions", &type_choice, "those that packets may use", .flags = FIELD_LIST,
	  .fallback = "sum,put,min,max,append,priority,drop", .choices = actions },
	{ "faces", &type_face, "whose packets' commands are run; by default, all",
	  .flags = FIELD_LIST },
	{ "untrusted", &type_choice, "what becomes of the commands from other faces",
	  .fallback = "ignore", .choices = distrusts },
	{ "max_statelets", &type_uint, "flows that may have one", .fallback = "65536",
	  .max = BPP_STATELETS_MAX },
	{ "statelet_lifetime", &type_duration, "after its last use", .fallback = "30s",
	  .min = MILLISECOND, .max = 24 * HOUR },
	{ "event_rate", &type_uint, "reports a second", .fallback = "1000", .min = 1,
	  .max = 1000000 },
	{ 0 },
};

static const struct field path_fields[] = {
	{ "id", &type_uint, "the number that reroute names", .flags = FIELD_KEY | FIELD_REQUIRED,
	  .max = BPP_PATHS - 1 },
	{ "face", &type_face, "by which such packets leave", .flags = FIELD_REQUIRED },
	{ "via", &type_ip, "on Ethernet, the next router" },
	{ 0 },
};

static bool put_path(struct module *module, const json_t *row, struct error *error)
{
	struct ip_hop hop, *path = &bpp_of(module)->paths[row_uint(row, "id")];

	if (!ip_read_hop(module->engine, row, &hop, error))
		return false;
	bpp_of(module)->path_count += !path->face;
	*path = hop;
	return true;
}

static bool remove_path(struct module *module, const json_t *key)
{
	bpp_of(module)->paths[row_uint(key, "id")].face = 0;
	bpp_of(module)->path_count--;
	return true;
}

static const struct table path_table = {
	.name = "bpp.paths",
	.help = "where the reroute action may send a packet",
	.fields = path_fields,
	.put = put_path,
	.remove = remove_path,
};

void bpp_start(struct bpp *bpp)
{
	bpp->programs = bpp_programs_create(&bpp->settings.policy, &bpp->module.engine->key);
	bpp->stores = xcalloc(bpp->settings.policy.steps, sizeof(*bpp->stores));
}

void bpp_stop(struct bpp *bpp)
{
	bpp_programs_destroy(bpp->programs);
	free(bpp->stores);
	bpp->programs = NULL;
	bpp->stores = NULL;
}

static void init(struct module *module)
{
	struct bpp *bpp = bpp_of(module);

	bpp->ip = ip_of(module->engine);
	ip_classifier_init(&bpp->adding);
	ip_classifier_init(&bpp->stripping);
}

static void free_module(struct module *module)
{
	struct bpp *bpp = bpp_of(module);

	bpp_statelets_free(bpp);
	bpp_edge_free(bpp);
	json_decref(bpp->settings.faces);
	bpp_stop(bpp);
}

static bool configure(struct module *module, const json_t *given, bool present, struct error *error)
{
	struct bpp *bpp = bpp_of(module);
	struct bpp_settings next = {
		.present = present,
		.protocol = row_uint(given, "protocol"),
		.node_id = row_uint(given, "node_id"),
		.policy.steps = row_uint(given, "steps"),
		.faces = json_object_get(given, "faces"),
		.untrusted = row_choice(given, "untrusted", distrusts),
		.statelets = row_uint(given, "max_statelets"),
		.statelet_lifetime = row_duration(given, "statelet_lifetime"),
		.event_rate = row_uint(given, "event_rate"),
	};
	json_t *item;
	size_t i;

	if (ip_protocol_has_ports(next.protocol) || protocol_is_extension(next.protocol) ||
	    next.protocol == PROTOCOL_FRAGMENT || next.protocol == PROTOCOL_ICMP ||
	    next.protocol == PROTOCOL_ICMPV6)
		return error_set(error, "protocol: %u is taken; 253 and 254 are for experiments",
				 next.protocol);
	json_array_foreach(json_object_get(given, "actions"), i, item)
		next.policy.actions |= 1U << row_choice(item, NULL, actions);
	json_array_foreach(next.faces, i, item)
		if (!face_named(module->engine, json_string_value(item), error))
			return error_prefix(error, "faces[%zu]: ", i);
	json_incref(next.faces);
	bpp->next_settings = next;
	bpp->configuring = true;
	return true;
}

/* A trusted face has any state but NULL. */
static void mark_trusted(struct bpp *bpp)
{
	struct face *face;
	json_t *name;
	size_t i;

	face_each(face, bpp->module.engine)
		face->state[bpp->module.number] = NULL;
	json_array_foreach(bpp->settings.faces, i, name) {
		face = face_named(bpp->module.engine, json_string_value(name), NULL);
		if (face)
			face->state[bpp->module.number] = bpp;
	}
}

static void adopt_settings(struct bpp *bpp)
{
	bool shorter = bpp->next_settings.statelet_lifetime < bpp->settings.statelet_lifetime;

	json_decref(bpp->settings.faces);
	bpp->settings = bpp->next_settings;
	/* The programs were held against the old policy. */
	bpp_stop(bpp);
	if (shorter)
		bpp_statelets_retime(bpp);
}

static void settle(struct module *module, bool accepted)
{
	struct bpp *bpp = bpp_of(module);

	if (bpp->configuring && accepted)
		adopt_settings(bpp);
	else if (bpp->configuring)
		json_decref(bpp->next_settings.faces);
	bpp->configuring = false;
	/* A row makes a section, as the configuration is printed back. */
	if (!bpp->settings.protocol || !(bpp->settings.present || bpp->adding.count ||
					 bpp->stripping.count || bpp->path_count)) {
		bpp->ip->shim.take = NULL;
		return;
	}
	if (!bpp->programs)
		bpp_start(bpp);
	bpp_statelets_reserve(bpp);
	if (bpp->settings.faces)
		mark_trusted(bpp);
	bpp->ip->shim = (struct ip_shim){
		.module = module,
		.take = bpp_take,
		.protocol = bpp->settings.protocol,
		.takes_all = bpp->adding.count != 0,
		.remembers_flows = bpp->settings.statelets || bpp->statelets.entries.count,
		.least_size = BPP_HEADER_SIZE,
		.next_at = BPP_AT_NEXT,
		.length_at = BPP_AT_LENGTH,
	};
}

static void stats(struct module *module, json_t *object)
{
	static const char *const names[BPP_COUNTERS] = {
		[BPP_COUNT_EXECUTED] = "executed", [BPP_COUNT_ERRORS] = "errors",
		[BPP_COUNT_REROUTED] = "rerouted", [BPP_COUNT_IGNORED] = "ignored",
		[BPP_COUNT_ADDED] = "added",	   [BPP_COUNT_NOT_ADDED] = "not_added",
		[BPP_COUNT_STRIPPED] = "stripped", [BPP_COUNT_EVENTS_LIMITED] = "events_limited",
	};

	for (size_t i = 0; i < BPP_COUNTERS; i++)
		json_object_set_new(object, names[i], json_uint(bpp_of(module)->counters[i]));
}

const struct protocol bpp_protocol = {
	.name = "bpp",
	.size = sizeof(struct bpp),
	.settings = settings,
	.tables = (const struct table *const[]){ &bpp_rule_table, &path_table, &bpp_statelet_table,
						 NULL },
	.drop_names = drop_names,
	.drop_count = BPP_DROP_COUNT,
	.init = init,
	.free = free_module,
	.configure = configure,
	.settle = settle,
	.egress = bpp_egress,
	.stats = stats,
	.workers = &bpp_workers,
};
