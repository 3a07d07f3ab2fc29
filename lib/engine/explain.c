#include "engine/explain.h"

static void add_step(struct engine *engine, json_t *step)
{
	json_array_append_new(json_object_get(engine->trace, "steps"), step);
}

void explain_begin(struct engine *engine)
{
	engine->trace = json_pack("{s[]s[]}", "steps", "sent");
}

json_t *explain_end(struct engine *engine)
{
	json_t *trace = engine->trace;

	engine->trace = NULL;
	return trace;
}

void explain_lookup(struct engine *engine, const char *table, const char *key, json_t *row)
{
	add_step(engine,
		 json_pack("{sssoso?}", "table", table, "key", json_text(key), "match", row));
}

void explain_note(struct engine *engine, const char *format, ...)
{
	struct buf note = { 0 };
	va_list arguments;

	if (!engine->trace)
		return;
	va_start(arguments, format);
	buf_vprintf(&note, format, arguments);
	va_end(arguments);
	add_step(engine, json_pack("{so}", "note", json_text(buf_text(&note))));
	buf_free(&note);
}

void explain_drop(struct engine *engine, const struct module *module, unsigned reason)
{
	const char *name = module->protocol->drop_names[reason];

	add_step(engine, json_pack("{ssss}", "drop", name, "by", module->protocol->name));
	json_object_set_new(engine->trace, "drop", json_string(name));
}

void explain_send(struct engine *engine, const struct face *face)
{
	json_array_append_new(json_object_get(engine->trace, "sent"), json_string(face->spec.name));
}
