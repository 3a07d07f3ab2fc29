/*
 * The table of functions. A replacement is built and checked whole, and swapped in between two
 * bursts; the old version is kept until the change that it is part of has been accepted.
 */
#include <search.h>

#include "base/file.h"
#include "base/hex.h"
#include "base/suggest.h"
#include "engine/p4/runtime.h"

static int compare_names(const void *a, const void *b)
{
	return strcmp(a, b);
}

struct p4_function *p4_function_find(struct p4_runtime *runtime, const char *name)
{
	struct p4_function **found =
		name ? tfind(name, &runtime->functions_by_name, compare_names) : NULL;

	return found ? *found : NULL;
}

/* Only one that is loaded. 'error' may be NULL. */
struct p4_function *p4_function_named(struct p4_runtime *runtime, const char *name,
				      struct error *error)
{
	struct p4_function *function = p4_function_find(runtime, name);
	struct suggestion suggestion = { .typed = name };

	if (function && function->version)
		return function;
	if (!error)
		return NULL;
	list_each(function, &runtime->functions, struct p4_function, link)
		if (function->version)
			suggest_offer(&suggestion, function->name);
	suggest_error(&suggestion, "function", error);
	return NULL;
}

/* Functions are dealt to the workers in turn. */
static unsigned next_home(const struct p4_runtime *runtime)
{
	return runtime->homes_given % p4_worker_count(runtime);
}

static struct p4_function *create(struct p4_runtime *runtime, const char *name)
{
	struct p4_function *function = xcalloc(1, sizeof(*function));

	memcpy(function->name, name, strnlen(name, NAME_SIZE - 1));
	function->runtime = runtime;
	function->home = next_home(runtime);
	runtime->homes_given++;
	function->activities = xcalloc_lines(p4_worker_count(runtime), sizeof(struct p4_activity));
	list_init(&function->changed);
	list_init(&function->bindings);
	list_append(&runtime->functions, &function->link);
	tsearch(function, &runtime->functions_by_name, compare_names);
	return function;
}

void p4_function_release(struct p4_function *function)
{
	if (function->version || !list_empty(&function->bindings) ||
	    !list_empty(&function->changed))
		return;
	for (unsigned i = 0; i < p4_worker_count(function->runtime); i++)
		if (function->activities[i].waiting)
			return;
	tdelete(function, &function->runtime->functions_by_name, compare_names);
	list_remove(&function->link);
	free(function->activities);
	free(function);
}

uint64_t p4_function_runs(const struct p4_function *function)
{
	uint64_t runs = 0;

	for (unsigned i = 0; i < p4_worker_count(function->runtime); i++)
		runs += function->activities[i].runs;
	return runs;
}

static uint64_t state_size(const struct p4_version *version)
{
	return version ? p4_program_state_size(version->program) : 0;
}

static void activate(struct p4_function *function, struct p4_version *version)
{
	struct p4_runtime *runtime = function->runtime;
	struct p4_version *old = function->version;

	if (list_empty(&function->changed)) {
		list_append(&runtime->changed, &function->changed);
		function->saved = old;
	}
	runtime->function_count += !old - !version;
	runtime->state_size += state_size(version) - state_size(old);
	function->version = version;
	p4_bindings_update(function);
	if (old != function->saved)
		p4_version_free(old);
}

void p4_functions_settle(struct p4_runtime *runtime, bool accepted)
{
	struct p4_function *function;

	list_each(function, &runtime->changed, struct p4_function, changed) {
		if (!accepted)
			activate(function, function->saved);
		if (function->saved != function->version) {
			function->loads += function->version != NULL;
			p4_version_free(function->saved);
		}
		function->saved = NULL;
		list_remove(&function->changed);
	}
}

static bool compile_once(struct p4_runtime *runtime, const char *path, struct buf *file,
			 struct error *error)
{
	const json_t *code = json_object_get(runtime->compiled, path);

	if (code)
		return hex_decode(file, json_string_value(code), error);
	if (!p4_compile(path, file, error))
		return false;
	json_object_set_new(runtime->compiled, path, json_hex(file->data, file->size));
	return true;
}

static bool read_code(struct p4_runtime *runtime, const json_t *row, struct buf *file,
		      struct error *error)
{
	const char *source = row_text(row, "source"), *object = row_text(row, "object"),
		   *code = row_text(row, "code");

	if (!!source + !!object + !!code != 1)
		return error_set(error, "a function needs one of source, object and code");
	if (source)
		return compile_once(runtime, source, file, error);
	return object ? file_load(object, P4_OBJECT_FILE_MAX, file, error)
		      : hex_decode(file, code, error);
}

static bool has_room(struct p4_runtime *runtime, const struct p4_function *function,
		     const struct p4_version *version, struct error *error)
{
	const struct p4_version *old = function ? function->version : NULL;

	if (!old && runtime->function_count >= P4_FUNCTIONS_MAX)
		return error_set(error, "the limit of %d functions is reached", P4_FUNCTIONS_MAX);
	if (runtime->state_size - state_size(old) + state_size(version) > P4_TOTAL_STATE_MAX)
		return error_set(error, "all functions together may have %d MiB of state",
				 P4_TOTAL_STATE_MAX >> 20);
	return true;
}

static bool load(struct p4_runtime *runtime, const json_t *row, struct buf *file,
		 struct error *error)
{
	struct p4_function *function = p4_function_find(runtime, row_text(row, "name"));
	struct p4_version *version =
		p4_version_create(runtime->module.engine,
				  function ? function->home : next_home(runtime), file, error);

	if (!version)
		return row_text(row, "object") &&
		       error_prefix(error, "%s: ", row_text(row, "object"));
	/* In a reload the rows are about to be put again, and are checked then. */
	if (!has_room(runtime, function, version, error) ||
	    (function && !runtime->reloading &&
	     !p4_bindings_fit(function, version->program, error))) {
		p4_version_free(version);
		return false;
	}
	version->row = json_deep_copy(row);
	if (version->uses_scratch)
		p4_later_prepare(runtime);
	if (function && function->version)
		p4_version_inherit(version, function->version, row_bool(row, "keep"));
	activate(function ? function : create(runtime, row_text(row, "name")), version);
	return true;
}

static bool has_code(const struct p4_version *version, const struct buf *file)
{
	return version && version->file.size == file->size &&
	       !memcmp(version->file.data, file->data, file->size);
}

static bool put_function(struct module *module, const json_t *row, struct error *error)
{
	struct p4_runtime *runtime = p4_runtime_of(module);
	struct p4_function *function = p4_function_find(runtime, row_text(row, "name"));
	struct buf file = { 0 };
	bool good;

	/* A change that is being undone gets back the very version, whatever the file says by now.
	 */
	if (module->engine->undoing && function && function->saved) {
		activate(function, function->saved);
		return true;
	}
	good = read_code(runtime, row, &file, error);
	if (good && runtime->reloading && function && has_code(function->version, &file)) {
		json_decref(function->version->row);
		function->version->row = json_deep_copy(row);
	} else if (good) {
		good = load(runtime, row, &file, error);
	}
	buf_free(&file);
	return good;
}

static struct p4_function *function_of_key(struct module *module, const json_t *key)
{
	return p4_function_named(p4_runtime_of(module), row_text(key, "name"), NULL);
}

static bool remove_function(struct module *module, const json_t *key)
{
	struct p4_function *function = function_of_key(module, key);

	if (function)
		activate(function, NULL);
	return function;
}

static json_t *get_function(struct module *module, const json_t *key)
{
	const struct p4_function *function = function_of_key(module, key);

	return function ? json_deep_copy(function->version->row) : NULL;
}

static bool is_named(const struct p4_function *function)
{
	const struct p4_bound *bound;
	size_t holders = 0;

	list_each(bound, &function->bindings, struct p4_bound, link)
		holders += bound->holders;
	return holders;
}

static bool may_remove_function(struct module *module, const json_t *key, struct error *error)
{
	const struct p4_function *function = function_of_key(module, key);

	return !function || !is_named(function) ||
	       error_set(error, "'%s' is still named by a row or a setting", function->name);
}

static json_t *function_row(const struct p4_function *function, bool configured)
{
	const struct p4_version *version = function->version;
	json_t *row = json_deep_copy(version->row);

	if (configured)
		return row;
	json_object_set_new(row, "instructions", json_uint(version->program->code_count));
	json_object_set_new(row, "memory", json_uint(state_size(version)));

	json_object_set_new(row, "loads", json_uint(function->loads));
	json_object_set_new(row, "runs", json_uint(p4_function_runs(function)));
	if (version->offered.has_home)
		json_object_set_new(row, "worker", json_uint(version->offered.home));
	return row;
}

static bool walk_functions(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct p4_function *function;
	uint64_t seen = 0;

	list_each(function, &p4_runtime_of(module)->functions, struct p4_function, link) {
		if (seen++ < walk->position || !function->version)
			continue;
		walk->position = seen;
		if (!walk_add(walk, function_row(function, walk->configured)))
			break;
	}
	return true;
}

static size_t count_functions(struct module *module)
{
	return p4_runtime_of(module)->function_count;
}

const struct table p4_function_table = {
	.name = "functions",
	.help = "P4 functions, which rows of other tables name",
	.fields =
		(const struct field[]){
			{ "name", &type_name, "what rows call it", FIELD_KEY | FIELD_REQUIRED },
			{ "source", &type_path, "a P4-16 file, which weft-p4c compiles" },
			{ "object", &type_path, "or a file that weft-p4c wrote" },
			{ "keep", &type_bool,
			  "carry the state over from the code that this replaces" },
			{ "instructions", &type_uint, "in its code", FIELD_STATE },
			{ "memory", &type_size, "the most that its state can take", FIELD_STATE },

			{ "loads", &type_uint, "times that it was loaded or replaced",
			  FIELD_STATE },
			{ "runs", &type_uint, "packets that it ran on", FIELD_STATE },
			{ "worker", &type_uint, "the one that runs it, if it has state",
			  FIELD_STATE },
			{ "code", &type_hex, "or the bytes of such a file",
			  .max = P4_OBJECT_FILE_MAX },
			{ 0 },
		},
	.put = put_function,
	.remove = remove_function,
	.may_remove = may_remove_function,
	.get = get_function,
	.walk = walk_functions,
	.count = count_functions,
};
