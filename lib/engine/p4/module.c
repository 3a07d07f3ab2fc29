/* The engine module that owns the functions. It receives no packets: other protocols call it. */
#include "engine/p4/runtime.h"

static const char *const drop_names[P4_DROP_COUNT] = {
	[P4_DROP_ASKED] = "dropped-by-function",   [P4_DROP_NO_NEXTHOP] = "no-such-nexthop",
	[P4_DROP_NO_FACE] = "no-such-face",	   [P4_DROP_TOO_MANY_CHANGES] = "too-many-changes",
	[P4_DROP_CANNOT_HOLD] = "cannot-hold",	   [P4_DROP_CANNOT_MAKE] = "cannot-make",
	[P4_DROP_MADE_TOO_MANY] = "made-too-many", [P4_DROP_TOO_MANY_NOTICES] = "too-many-notices",
};

static void init(struct module *module)
{
	struct p4_runtime *runtime = p4_runtime_of(module);

	list_init(&runtime->functions);
	list_init(&runtime->changed);
	list_init(&runtime->unused);
	runtime->compiled = json_object();
	runtime->faces_version = 1;
}

static bool configure(struct module *module, const json_t *settings UNUSED, bool present UNUSED,
		      struct error *error UNUSED)
{
	p4_runtime_of(module)->reloading = true;
	return true;
}

static void settle(struct module *module, bool accepted)
{
	struct p4_runtime *runtime = p4_runtime_of(module);
	struct p4_function *function;
	struct p4_bound *bound;

	p4_functions_settle(runtime, accepted);
	list_each(bound, &runtime->unused, struct p4_bound, unused) {
		if (!p4_binding_is_retained(bound))
			p4_binding_free(bound);
	}
	list_each(function, &runtime->functions, struct p4_function, link)
		p4_function_release(function);
	json_object_clear(runtime->compiled);
	runtime->reloading = false;
}

static void free_waiting(struct module *module)
{
	if (p4_runtime_of(module)->waiting.entries)
		pool_free(&p4_runtime_of(module)->waiting);
}

static void free_runtime(struct module *module)
{
	struct p4_runtime *runtime = p4_runtime_of(module);
	struct p4_function *function;
	struct p4_bound *bound;

	settle(module, true);
	list_each(function, &runtime->functions, struct p4_function, link) {
		list_each(bound, &function->bindings, struct p4_bound, link)
			p4_binding_free(bound);
		p4_version_free(function->version);
		function->version = NULL;
		memset(function->activities, 0,
		       p4_worker_count(runtime) * sizeof(struct p4_activity));
		p4_function_release(function);
	}
	free_waiting(module);
	json_decref(runtime->compiled);
}

static void face_event(struct module *module, struct face *face UNUSED,
		       enum face_event event UNUSED)
{
	p4_runtime_of(module)->faces_version++;
}

static void stats(struct module *module, json_t *object)
{
	const struct p4_runtime *runtime = p4_runtime_of(module);
	const struct p4_function *function;
	uint64_t runs = 0;

	list_each(function, &runtime->functions, struct p4_function, link)
		runs += p4_function_runs(function);
	json_object_set_new(object, "functions", json_uint(runtime->function_count));
	json_object_set_new(object, "runs", json_uint(runs));
	json_object_set_new(object, "made", json_uint(runtime->made));
	json_object_set_new(object, "held", json_uint(runtime->held));
	json_object_set_new(object, "notices", json_uint(runtime->notices));
}

static void gather(struct module *module)
{
	struct p4_runtime *worker = p4_runtime_of(module),
			  *primary = p4_runtime_of(module->primary);

	primary->made += worker->made;
	primary->held += worker->held;
	primary->notices += worker->notices;
	worker->made = worker->held = worker->notices = 0;
}

unsigned *p4_generation(struct engine *engine)
{
	return &p4_runtime_of(engine_module(engine, &p4_protocol))->generation;
}

const struct protocol p4_protocol = {
	.name = "p4",
	.size = sizeof(struct p4_runtime),
	.tables = (const struct table *const[]){ &p4_function_table, &p4_table_table,
						 &p4_entry_table, &p4_meter_table,
						 &p4_register_table, &p4_counter_table, NULL },
	.drop_names = drop_names,
	.drop_count = P4_DROP_COUNT,
	.init = init,
	.free = free_runtime,
	.configure = configure,
	.settle = settle,
	.face_event = face_event,
	.stats = stats,
	.workers = &(const struct worker_hooks){ .free = free_waiting, .gather = gather },
};
