/* Bindings: a row's parameters, worked out against the present version of its function. */
#include <search.h>

#include "base/suggest.h"
#include "engine/p4/runtime.h"
#include "engine/p4/value.h"

enum { FILLED_TEXT_MAX = 2 * P4_TEXT_MAX };

static struct p4_bound *bound_of(const struct p4_binding *binding)
{
	return CONTAINER_OF(binding, struct p4_bound, binding);
}

static int compare_keys(const void *a, const void *b)
{
	return strcmp(((const struct p4_bound *)a)->key, ((const struct p4_bound *)b)->key);
}

static bool resolve_value(const struct p4_parameter *parameter, const json_t *given,
			  p4_value *value, struct error *error)
{
	const char *name = parameter->scalar.name;
	struct buf text = { 0 };
	bool good;

	*value = parameter->fallback;
	if (!p4_spell(json_object_get(given, name), &text))
		return !parameter->required ||
		       error_set(error, "parameters: '%s' is missing", name);
	good = p4_parse_value(buf_text(&text), &parameter->scalar, value, error) ||
	       error_prefix(error, "parameters.%s: ", name);
	buf_free(&text);
	return good;
}

static bool resolve_text(const char *pattern, const json_t *given, struct p4_text *text,
			 struct error *error)
{
	struct buf out = { 0 };
	bool good = true;

	for (size_t length; good && *pattern; pattern += length ? length : 1) {
		length = p4_placeholder(pattern);
		if (!length)
			buf_putc(&out, *pattern);
		else if (!p4_spell(json_object_getn(given, pattern + 1, length - 2), &out))
			good = error_set(error, "parameters: '%.*s' is missing", (int)length - 2,
					 pattern + 1);
		if (out.size > FILLED_TEXT_MAX)
			good = error_set(error,
					 "parameters: they make a string of more than %d bytes",
					 FILLED_TEXT_MAX);
	}
	*text = (struct p4_text){ xstrdup(buf_text(&out)), out.size,
				  p4_fnv(P4_FNV_BASIS, (const uint8_t *)buf_text(&out), out.size) };
	buf_free(&out);
	return good;
}

static void unresolve(struct p4_bound *bound)
{
	while (bound->text_count)
		free(bound->texts[--bound->text_count].text);
	free(bound->texts);
	free(bound->values);
	bound->texts = NULL;
	bound->values = NULL;
	bound->version = NULL;
	bound->binding = (struct p4_binding){ 0 };
}

static bool resolve(struct p4_bound *bound, const struct p4_program *program, struct error *error)
{
	bound->values = xcalloc(program->parameter_count, sizeof(*bound->values));
	bound->texts = xcalloc(program->text_count, sizeof(*bound->texts));
	for (unsigned i = 0; i < program->parameter_count; i++)
		if (!resolve_value(&program->parameters[i], bound->parameters, &bound->values[i],
				   error))
			return false;
	for (unsigned i = 0; i < program->text_count; i++)
		if (!resolve_text(program->texts[i], bound->parameters,
				  &bound->texts[bound->text_count++], error))
			return false;
	return true;
}

/* A binding that does not fit is left wanting no packets. */
static bool attach(struct p4_bound *bound, struct error *error)
{
	struct p4_version *version = bound->function->version;

	unresolve(bound);
	if (!version || !resolve(bound, version->program, error))
		return false;
	bound->version = version;
	bound->binding = version->offered;
	return true;
}

void p4_bindings_update(struct p4_function *function)
{
	struct p4_bound *bound;
	struct error left_idle;

	list_each(bound, &function->bindings, struct p4_bound, link)
		attach(bound, &left_idle);
}

bool p4_bindings_fit(const struct p4_function *function, const struct p4_program *program,
		     struct error *error)
{
	const struct p4_bound *bound;

	list_each(bound, &function->bindings, struct p4_bound, link) {
		struct p4_bound trial = { .parameters = bound->parameters };
		bool fits = !bound->holders || resolve(&trial, program, error);

		unresolve(&trial);
		if (!fits)
			return error_prefix(
				error,
				"a row that names '%s' does not suit this code: ", function->name);
	}
	return true;
}

/* From "rate=250,burst=10". */
static json_t *read_words(const char *text, struct error *error)
{
	json_t *parameters = json_object();

	for (size_t length; *text; text += length + (text[length] == ',')) {
		size_t name = strcspn(text, "=:,");

		length = strcspn(text, ",");
		if (name == length) {
			json_decref(parameters);
			error_format(error, 0, "parameters: expected NAME=VALUE, not '%.*s'",
				     (int)length, text);
			return NULL;
		}
		json_object_setn_new(parameters, text, name,
				     json_stringn(text + name + 1, length - name - 1));
	}
	return parameters;
}

static json_t *read_parameters(const json_t *given, struct error *error)
{
	const char *text = json_string_value(given);
	json_t *parameters;

	if (text && *text != '{')
		return read_words(text, error);
	if (given && !text && !json_is_object(given)) {
		error_format(error, 0, "parameters: expected an object of names and values, not %s",
			     json_kind(given));
		return NULL;
	}
	parameters = text    ? json_read_line(text, strlen(text), error)
		     : given ? json_deep_copy(given)
			     : json_object();
	if (!parameters)
		error_prepend(error, "parameters: ");
	return parameters;
}

static bool check_names(json_t *parameters, const struct p4_program *program, struct error *error)
{
	json_t *description = p4_describe_program(program), *value, *unused;
	json_t *known = json_object_get(description, "parameters");
	const char *name, *other;
	bool good = true;

	json_object_foreach(parameters, name, value) {
		struct suggestion suggestion = { .typed = name };

		if (json_is_array(value) || json_is_object(value) || json_is_null(value))
			good = error_set(error,
					 "parameters.%s: expected a number or a string, not %s",
					 name, json_kind(value));
		if (json_object_get(known, name))
			continue;
		json_object_foreach(known, other, unused)
			suggest_offer(&suggestion, other);
		good = suggest_error(&suggestion, "parameter", error);
	}
	json_decref(description);
	return good;
}

static char *make_key(const struct p4_function *function, const json_t *parameters)
{
	size_t flags = JSON_COMPACT | JSON_SORT_KEYS, size = json_dumpb(parameters, NULL, 0, flags);
	struct buf key = { 0 };

	buf_printf(&key, "%s ", function->name);
	json_dumpb(parameters, buf_room(&key, size), size, flags);
	key.size += size;
	buf_text(&key);
	return key.data;
}

/* Takes the parameters. A new binding starts among the unused, to be freed if no row takes it. */
static struct p4_bound *find_or_create(struct p4_function *function, json_t *parameters,
				       struct error *error)
{
	struct p4_runtime *runtime = function->runtime;
	struct p4_bound wanted = { .function = function,
				   .parameters = parameters,
				   .key = make_key(function, parameters) };
	struct p4_bound **found = tfind(&wanted, &runtime->bindings_by_key, compare_keys), *bound;

	if (found || (!runtime->module.engine->undoing &&
		      !check_names(parameters, function->version->program, error))) {
		json_decref(parameters);
		free(wanted.key);
		return found ? *found : NULL;
	}
	bound = xmemdup(&wanted, sizeof(wanted));
	bound->retainers = xcalloc_lines(p4_worker_count(runtime), sizeof(*bound->retainers));
	tsearch(bound, &runtime->bindings_by_key, compare_keys);
	list_append(&function->bindings, &bound->link);
	list_append(&runtime->unused, &bound->unused);
	return bound;
}

bool p4_bind(struct engine *engine, const json_t *row, struct p4_binding **binding,
	     struct error *error)
{
	const char *name = row_text(row, "function");
	const json_t *given = json_object_get(row, "parameters");
	struct p4_function *function;
	struct p4_runtime *runtime;
	struct p4_bound *bound;
	json_t *parameters;

	*binding = NULL;
	if (!name)
		return !given ||
		       error_set(error, "parameters: there is no function to give them to");
	/* A row that is being put back suits a version that is about to be put back too. */
	runtime = p4_runtime_of(engine_module(engine, &p4_protocol));
	function = engine->undoing ? p4_function_find(runtime, name)
				   : p4_function_named(runtime, name, error);
	parameters = function ? read_parameters(given, error) : NULL;
	bound = parameters ? find_or_create(function, parameters, error) : NULL;
	if (!bound || (!bound->version && !attach(bound, error) && !engine->undoing))
		return false;
	*binding = p4_share(&bound->binding);
	return true;
}

struct p4_binding *p4_share(struct p4_binding *binding)
{
	if (binding) {
		bound_of(binding)->holders++;
		list_remove(&bound_of(binding)->unused);
	}
	return binding;
}

/* It is freed by the first change that settles when it is no longer retained. */
void p4_unbind(struct p4_binding *binding)
{
	struct p4_bound *bound = binding ? bound_of(binding) : NULL;

	if (bound && !--bound->holders)
		list_append(&bound->function->runtime->unused, &bound->unused);
}

struct p4_binding *p4_retain(struct p4_binding *binding, const struct engine *engine)
{
	bound_of(binding)->retainers[engine->worker_number].count++;
	return binding;
}

void p4_release(struct p4_binding *binding, const struct engine *engine)
{
	bound_of(binding)->retainers[engine->worker_number].count--;
}

bool p4_binding_is_retained(const struct p4_bound *bound)
{
	ptrdiff_t count = 0;

	for (unsigned i = 0; i < p4_worker_count(bound->function->runtime); i++)
		count += bound->retainers[i].count;
	return count;
}

void p4_describe(const struct p4_binding *binding, json_t *row)
{
	if (!binding)
		return;
	json_object_set_new(row, "function", json_string(bound_of(binding)->function->name));
	if (json_object_size(bound_of(binding)->parameters))
		json_object_set_new(row, "parameters",
				    json_deep_copy(bound_of(binding)->parameters));
}

void p4_binding_free(struct p4_bound *bound)
{
	tdelete(bound, &bound->function->runtime->bindings_by_key, compare_keys);
	list_remove(&bound->link);
	list_remove(&bound->unused);
	unresolve(bound);
	json_decref(bound->parameters);
	free(bound->key);
	free(bound->retainers);
	free(bound);
}
