#include "node/node.h"

#include <strings.h>

#include "base/clock.h"
#include "base/suggest.h"

struct node *node_create(struct driver *driver, uint64_t seed, uint64_t now)
{
	struct node *node = xcalloc(1, sizeof(*node));

	node->engine = engine_create(node_protocols, driver, seed, now);
	node->settings = json_object();
	return node;
}

bool node_allow_workers(struct node *node, struct error *error)
{
	const char *given = getenv("WEFT_WORKERS");
	uint64_t count = 1;

	if (given && *given && !parse_uint(given, 1, WORKERS_MAX, &count, error))
		return error_prefix(error, "WEFT_WORKERS: ");
	node->default_workers = count;
	return true;
}

static void discard(struct driver *driver UNUSED, const struct packet *packets UNUSED,
		    size_t count UNUSED)
{
}

struct node *node_create_idle(void)
{
	static struct driver nowhere = { .transmit = discard };
	struct node *node = node_create(&nowhere, 0, clock_read(CLOCK_REALTIME));

	node->engine->offline = node->engine->quiet = node->engine->checking = true;
	return node;
}

void node_destroy(struct node *node)
{
	if (!node)
		return;
	engine_destroy(node->engine);
	json_decref(node->settings);
	free(node);
}

struct node_table node_table_at(const struct node *node, size_t number)
{
	for (size_t i = 0; i < node->engine->module_count; i++) {
		struct module *module = node->engine->modules[i];

		for (const struct table *const *table = module->protocol->tables; table && *table;
		     table++)
			if (number-- == 0)
				return (struct node_table){ *table, module };
	}
	return (struct node_table){ 0 };
}

bool node_find_table(const struct node *node, const char *name, struct node_table *found,
		     struct error *error)
{
	struct suggestion suggestion = { .typed = name };

	for (size_t i = 0; (*found = node_table_at(node, i)).table; i++) {
		if (strcasecmp(found->table->name, name) == 0)
			return true;
		suggest_offer(&suggestion, found->table->name);
	}
	suggest_error(&suggestion, "table", error);
	return false;
}

static json_t *face_stats(struct engine *engine)
{
	json_t *faces = json_object();
	struct face *face;

	face_each(face, engine) {
		if (face_scheme(face) == SCHEME_INTERNAL)
			continue;
		json_object_set_new(faces, face->spec.name,
				    json_pack("{sosososo}", "packets_in",
					      json_uint(face->in.packets), "packets_out",
					      json_uint(face->out.packets), "bytes_in",
					      json_uint(face->in.bytes), "bytes_out",
					      json_uint(face->out.bytes)));
	}
	return faces;
}

/* Adds a module's drops to those of the whole node, and returns them alone. */
static json_t *module_drops(const struct module *module, json_t *all, uint64_t *total)
{
	json_t *own = json_object();

	for (size_t i = 0; i < module->protocol->drop_count; i++) {
		const char *reason = module->protocol->drop_names[i];

		if (!module->drops[i])
			continue;
		*total += module->drops[i];
		json_object_set_new(own, reason, json_uint(module->drops[i]));
		json_object_set_new(all, reason,
				    json_uint(row_uint(all, reason) + module->drops[i]));
	}
	return own;
}

static json_t *worker_stats(const struct engine *engine)
{
	json_t *workers = json_object();
	char name[16];

	for (unsigned i = 0; i < crew_size(engine); i++) {
		snprintf(name, sizeof(name), "%u", i);
		json_object_set_new(workers, name, json_uint(crew_handled(crew_engine(engine, i))));
	}
	json_object_set_new(workers, "primary", json_uint(crew_handled(engine)));
	return workers;
}

json_t *node_stats(struct node *node)
{
	struct engine *engine = node->engine;
	json_t *drops = json_object(), *stats;
	uint64_t dropped = 0;

	crew_halt(engine);
	stats = json_pack("{sososososiso}", "packets_in", json_uint(engine->in.packets),
			  "packets_out", json_uint(engine->out.packets), "bytes_in",
			  json_uint(engine->in.bytes), "bytes_out", json_uint(engine->out.bytes),
			  "dropped", 0, "drops", drops);
	for (size_t i = 0; i < engine->module_count; i++) {
		struct module *module = engine->modules[i];
		json_t *section = json_object(), *own = module_drops(module, drops, &dropped);

		if (module->protocol->stats)
			module->protocol->stats(module, section);
		if (json_object_size(own))
			json_object_set(section, "drops", own);
		if (json_object_size(section))
			json_object_set(stats, module->protocol->name, section);
		json_decref(section);
		json_decref(own);
	}
	json_object_set_new(stats, "dropped", json_uint(dropped));
	json_object_set_new(stats, "faces", face_stats(engine));
	if (crew_size(engine))
		json_object_set_new(stats, "workers", worker_stats(engine));
	if (engine->driver->stats)
		engine->driver->stats(engine->driver, stats);
	return stats;
}
