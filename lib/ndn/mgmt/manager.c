/* Management's life, and the way from an Interest to whatever answers it. */
#include "ndn/mgmt/manager.h"

#define REMOTE_REFUSALS_PER_SECOND 100

#define BIT CONTROL_BIT
#define TUNING \
	(BIT(FLAGS) | BIT(MASK) | BIT(PERSISTENCY) | BIT(MARK_INTERVAL) | BIT(MARK_THRESHOLD) | \
	 BIT(MTU))

static const struct verb {
	const char *module, *name;
	command_handler *command;
	unsigned required, optional; /* a command with neither has no parameters in its name */
	dataset_writer *dataset;
	bool filtered; /* the dataset's name has one more component */
} verbs[] = {
	{ "rib", "register", command_register, BIT(NAME),
	  BIT(FACE) | BIT(ORIGIN) | BIT(COST) | BIT(FLAGS) | BIT(EXPIRATION) },
	{ "rib", "unregister", command_unregister, BIT(NAME), BIT(FACE) | BIT(ORIGIN) },
	{ "rib", "announce", command_announce },
	{ "rib", "list", .dataset = list_rib },
	{ "faces", "create", command_create_face, BIT(URI), BIT(LOCAL_URI) | TUNING },
	{ "faces", "update", command_update_face, 0, BIT(FACE) | TUNING },
	{ "faces", "destroy", command_destroy_face, BIT(FACE) },
	{ "faces", "list", .dataset = list_faces },
	{ "faces", "query", .dataset = list_faces, .filtered = true },
	{ "faces", "channels", .dataset = list_channels },
	{ "faces", "events" },
	{ "fib", "add-nexthop", command_add_nexthop, BIT(NAME), BIT(FACE) | BIT(COST) },
	{ "fib", "remove-nexthop", command_remove_nexthop, BIT(NAME), BIT(FACE) },
	{ "fib", "list", .dataset = list_fib },
	{ "strategy-choice", "set", command_set_strategy, BIT(NAME) | BIT(STRATEGY) },
	{ "strategy-choice", "unset", command_unset_strategy, BIT(NAME) },
	{ "strategy-choice", "list", .dataset = list_strategies },
	{ "cs", "config", command_cs_config, 0, BIT(CAPACITY) | BIT(FLAGS) | BIT(MASK) },
	{ "cs", "erase", command_cs_erase, BIT(NAME), BIT(COUNT) },
	{ "cs", "info", .dataset = list_cs },
	{ "status", "general", .dataset = list_status },
};

void manager_send(struct manager *manager, struct ndn_data data)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer writer = WRITER(room);

	data.freshness = REPLY_FRESHNESS;
	data.has_freshness = true;
	if (ndn_data_sign(&writer, &data, NULL))
		ndn_inject(manager->module, NDN_FACE_MANAGEMENT, tlv_written(&writer), true);
}

void manager_respond(struct manager *manager, struct cursor name, unsigned status, const char *text,
		     const struct control_parameters *body)
{
	struct control_response response = { status, { (const uint8_t *)text, strlen(text) } };
	uint8_t room[NDN_PACKET_MAX];
	struct writer content = WRITER(room);

	if (body)
		response.body = *body;
	control_write_response(&content, &response);
	manager->refusals += status != CONTROL_OK;
	if (!content.full)
		manager_send(manager, (struct ndn_data){ name, .content = tlv_written(&content) });
}

static bool component_is(const struct tlv *component, const char *text)
{
	return component->type == NDN_GENERIC &&
	       cursor_equal(component->value,
			    (struct cursor){ (const uint8_t *)text, strlen(text) });
}

static const struct verb *take_verb(struct cursor *rest)
{
	struct tlv scope, nfd, module, name;

	if (!tlv_next(rest, &scope) || !tlv_next(rest, &nfd) || !tlv_next(rest, &module) ||
	    !tlv_next(rest, &name))
		return NULL;
	for (size_t i = 0; i < COUNT_OF(verbs); i++)
		if (component_is(&name, verbs[i].name) && component_is(&module, verbs[i].module))
			return &verbs[i];
	return NULL;
}

static unsigned take_parameters(struct request *request, const struct verb *verb)
{
	struct control_parameters *parameters = &request->parameters;
	struct tlv component;

	if (!verb->required && !verb->optional)
		return CONTROL_OK;
	if (!tlv_next(&request->rest, &component) || !control_parse(component.value, parameters))
		return refuse(request, CONTROL_MALFORMED, "Malformed ControlParameters");
	if (verb->required & ~parameters->has)
		return refuse(request, CONTROL_MALFORMED, "A required parameter is missing");
	if (parameters->has & ~(verb->required | verb->optional))
		return refuse(request, CONTROL_MALFORMED,
			      "A parameter is not one of this command's");
	if (verb->optional & BIT(MASK) &&
	    control_has(parameters, CONTROL_FLAGS) != control_has(parameters, CONTROL_MASK))
		return refuse(request, CONTROL_MALFORMED, "Flags and Mask go together");
	return CONTROL_OK;
}

static unsigned run_command(struct request *request, const struct verb *verb)
{
	unsigned status = take_parameters(request, verb);

	request->manager->commands++;
	if (status == CONTROL_OK)
		status = trust_check(request, strcmp(verb->module, "rib") == 0);
	return status == CONTROL_OK ? verb->command(request) : status;
}

static unsigned dispatch(struct request *request)
{
	const struct verb *verb = take_verb(&request->rest);

	if (!request->from->local && (!verb || !verb->command || strcmp(verb->module, "rib") != 0))
		return refuse(request, CONTROL_FORBIDDEN, "Only routes are managed from afar");
	/* Silence, as in NFD: a client that probes for a dataset takes any Data for its content. */
	if (!verb)
		return 0;
	if (verb->command)
		return run_command(request, verb);
	if (verb->dataset)
		snapshot_request(request, verb->dataset, verb->filtered);
	else
		events_request(request);
	return 0;
}

/* A refusal is larger than its Interest, whose sender may be forged. */
static bool may_refuse(struct manager *manager, const struct face *from)
{
	if (from->local ||
	    limiter_allow(&manager->remote_refusals, manager->engine->now,
			  SECOND / REMOTE_REFUSALS_PER_SECOND, REMOTE_REFUSALS_PER_SECOND))
		return true;
	manager->refusals++;
	return false;
}

static void receive(struct ndn_manager *hook, struct face *from, const struct ndn_packet *interest)
{
	struct manager *manager = CONTAINER_OF(hook, struct manager, hook);
	struct request request = { manager, from, interest, interest->name };
	bool ours = ndn_name_starts_with(interest->name, CONTROL_LOCAL_PREFIX) ||
		    ndn_name_starts_with(interest->name, CONTROL_REMOTE_PREFIX);
	unsigned status = ours && hook->enabled ? dispatch(&request) : 0;
	bool has_body = status == CONTROL_OK || status == CONTROL_CONFLICT;

	if (status == CONTROL_OK || (status && may_refuse(manager, from)))
		manager_respond(manager, interest->name, status,
				status == CONTROL_OK ? "OK" : request.error.text,
				has_body ? &request.parameters : NULL);
}

void ndn_mgmt_init(struct module *module)
{
	struct manager *manager = xcalloc(1, sizeof(*manager));

	manager->hook = (struct ndn_manager){ .receive = receive, .enabled = true };
	manager->module = module;
	manager->engine = module->engine;
	manager->started_at = module->engine->now;
	rib_init(&manager->rib, module);
	ndn_set_manager(module, &manager->hook);
}

void ndn_mgmt_free(struct module *module)
{
	struct manager *manager = manager_of(module);

	ndn_mgmt_settle(module, false);
	ndn_keys_free(manager->trust.keys);
	snapshots_free(manager);
	events_free(&manager->events);
	rib_free(&manager->rib);
	ndn_set_manager(module, NULL);
	free(manager);
}

bool ndn_mgmt_configure(struct module *module, const json_t *settings, struct error *error)
{
	struct manager *manager = manager_of(module);

	manager->changing = true;
	manager->next_enabled = row_bool(settings, "management");
	return trust_load(&manager->next_trust, json_object_get(settings, "trusted_keys"),
			  &manager->trust, error);
}

void ndn_mgmt_settle(struct module *module, bool accepted)
{
	struct manager *manager = manager_of(module);

	if (!manager->changing)
		return;
	ndn_keys_free(accepted ? manager->trust.keys : manager->next_trust.keys);
	if (accepted) {
		manager->trust = manager->next_trust;
		manager->hook.enabled = manager->next_enabled;
	}
	manager->changing = false;
}

void ndn_mgmt_face_event(struct module *module, struct face *face, enum face_event event)
{
	struct manager *manager = ndn_manager_of(module) ? manager_of(module) : NULL;

	if (!manager)
		return;
	if (event == FACE_DESTROYED)
		rib_remove_face(&manager->rib, face->id);
	connecting_face_event(manager, face, event);
	if (event != FACE_CHANGED && is_nfd_face(manager, face))
		events_publish(manager, face, event);
}

void ndn_mgmt_stats(struct module *module, json_t *object)
{
	const struct manager *manager = manager_of(module);

	json_object_set_new(object, "management",
			    json_pack("{sosososo}", "commands", json_uint(manager->commands),
				      "refused", json_uint(manager->refusals), "datasets",
				      json_uint(manager->datasets), "routes",
				      json_uint(manager->rib.routes)));
}
