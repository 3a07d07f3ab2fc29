#include "network/catalog.h"

#include <ctype.h>
#include <unistd.h>

#include "base/file.h"
#include "base/percent.h"
#include "base/share.h"
#include "base/suggest.h"
#include "base/text.h"
#include "base/units.h"
#include "network/fields.h"
#include "wire/ndn/uri.h"

#define SUFFIX ".json"
#define PARAMETERS_MAX 64

struct catalog {
	json_t *paths, *loaded; /* both by identifier */
};

static json_t *read_identifier(const struct field *field UNUSED, const char *text,
			       const char *directory UNUSED, struct error *error)
{
	size_t size = 0;

	while (isalpha((uint8_t)text[size]) || text[size] == '_' ||
	       (size && isdigit((uint8_t)text[size])))
		size++;
	if (size && size < NAME_SIZE && !text[size])
		return json_string(text);
	error_set(error, "'%.80s' is not a name that P4 could have", text);
	return NULL;
}

static json_t *read_number(const struct field *field, const char *text,
			   const char *directory UNUSED, struct error *error)
{
	uint64_t number;

	if (*text != '-')
		return parse_uint(text, 0, field->max ? field->max : UINT64_MAX, &number, error)
			       ? json_uint(number)
			       : NULL;
	return parse_uint(text + 1, 0, INT64_MAX, &number, error)
		       ? json_integer(-(json_int_t)number)
		       : NULL;
}

static json_t *read_rate(const struct field *field UNUSED, const char *text,
			 const char *directory UNUSED, struct error *error)
{
	uint64_t rate;

	return parse_uint(text, 0, UINT64_MAX, &rate, error) ||
			       parse_packet_rate(text, &rate, error)
		       ? json_uint(rate)
		       : NULL;
}

static const struct type type_identifier = { "identifier", read_identifier };
static const struct type type_number = { "number", read_number };
static const struct type type_rate = { "rate", read_rate };

static const char *const type_names[] = { "number",  "bool", "text",	"name",	  "duration",
					  "bitrate", "rate", "percent", "target", NULL };
static const struct type *const types[] = { &type_number,   &type_bool,	    &type_text,
					    &type_ndn_name, &type_duration, &type_bitrate,
					    &type_rate,	    &type_percent,  &type_text };

static const struct field parameter_fields[] = {
	{ "name", &type_identifier, "by which the code reads it", FIELD_REQUIRED },
	{ "type", &type_choice, "of its value", .fallback = "number", .choices = type_names },
	{ "help", &type_text, "what it means" },
	{ "default", &type_text, "its value if none is given" },
	{ "optional", &type_bool, "it need have no value" },
	{ "list", &type_bool, "it is a list of such values" },
	{ "each", &type_identifier, "another list, which must be as long" },
	{ "max", &type_uint, "the highest number that it may be" },
	{ 0 },
};

static const struct field service_fields[] = {
	{ "help", &type_text, "what the service does" },
	{ "id", &type_text, "the file's name says it", FIELD_STATE },
	{ "family", &type_text, "of related services" },
	{ "type", &type_choice, "whether it runs on one node or all along the path",
	  .fallback = "singleton", .choices = network_service_types },
	{ "shared", &type_bool, "one function can serve many chains", .fallback = "false" },
	{ "at", &type_text, "where it runs by default", FIELD_LIST },
	{ "parameters", &type_object, "that a chain gives it", FIELD_LIST,
	  .max_items = PARAMETERS_MAX, .fields = parameter_fields },
	{ "source", &type_path, "a file of P4" },
	{ "code", &type_text, "or the P4 itself", .max = NETWORK_CODE_MAX },
	{ "pattern", &type_choice, "of its namespace's routes",
	  .choices = (const char *const[]){ "pull", "subscribe", "stateless", "push", NULL } },
	{ "rows", &type_any, "a row for each of some tables" },
	{ 0 },
};

static bool add_folder(struct catalog *catalog, const char *folder, struct error *error)
{
	char **paths = share_list(folder, SUFFIX, error);

	for (size_t i = 0; paths && paths[i]; i++) {
		const char *id = strrchr(paths[i], '/') + 1;
		size_t size = strlen(id) - strlen(SUFFIX);

		if (!json_object_getn(catalog->paths, id, size))
			json_object_setn_new(catalog->paths, id, size,
					     json_string_nocheck(paths[i]));
	}
	if (paths)
		share_list_free(paths);
	return paths;
}

struct catalog *catalog_open(const char *const *folders, const char *directory, struct error *error)
{
	struct catalog *catalog = xmalloc(sizeof(*catalog));
	const char *variable = getenv("WEFT_CATALOG");
	char *listed = xstrdup(variable ? variable : ""), *rest = listed;
	char *beside = path_resolve(directory, "catalog"), *own;
	struct error absent;
	bool good = true;

	*catalog = (struct catalog){ json_object(), json_object() };
	for (; good && folders && *folders; folders++)
		good = add_folder(catalog, *folders, error);
	for (const char *folder; good && (folder = strsep(&rest, ":"));)
		good = !*folder || add_folder(catalog, folder, error) ||
		       error_prefix(error, "WEFT_CATALOG: ");
	add_folder(catalog, beside, &absent);
	own = share_find("examples", &absent);
	if (own) {
		char *folder = path_resolve(own, "catalog");

		add_folder(catalog, folder, &absent);
		free(folder);
	}
	free(own);
	free(beside);
	free(listed);
	if (good)
		return catalog;
	catalog_close(catalog);
	return NULL;
}

void catalog_close(struct catalog *catalog)
{
	if (catalog) {
		json_decref(catalog->paths);
		json_decref(catalog->loaded);
		free(catalog);
	}
}

json_t *catalog_ids(const struct catalog *catalog)
{
	json_t *ids = json_array(), *path;
	const char *id;

	json_object_foreach(catalog->paths, id, path)
		json_array_append_new(ids, json_string(id));
	return ids;
}

static bool load_code(json_t *service, struct error *error)
{
	const char *source = row_text(service, "source");
	char *code;
	bool good;

	if (!source)
		return true;
	if (row_text(service, "code"))
		return error_set(error, "a service has source or code, not both");
	code = text_load(source, NETWORK_CODE_MAX, error);
	good = code && (json_object_set_new(service, "code", json_string(code)) == 0 ||
			error_set(error, "%s: not valid UTF-8", source));
	free(code);
	return good;
}

static bool check_rows(const json_t *service, struct error *error)
{
	json_t *rows = json_object_get(service, "rows"), *row;
	bool good = !rows || json_is_object(rows);
	const char *table;

	json_object_foreach(rows, table, row)
		good &= json_is_object(row);
	return good || error_set(error, "rows: expected an object with a row for each table");
}

/* Takes 'given'. */
static json_t *read_service(json_t *given, const char *id, const char *directory,
			    struct error *error)
{
	json_t *clean = schema_read(service_fields, given, directory, error);
	json_t *service = json_pack("{ss}", "id", id);

	json_decref(given);
	if (json_object_update_new(service, clean) == 0 && load_code(service, error) &&
	    check_rows(service, error))
		return service;
	json_decref(service);
	return NULL;
}

static const json_t *load(struct catalog *catalog, const char *id, const char *path,
			  struct error *error)
{
	json_t *service = json_object_get(catalog->loaded, id);
	char *directory;

	if (service || !(service = json_read_file(path, error)))
		return service;
	directory = path_directory(path);
	service = read_service(service, id, directory, error);
	free(directory);
	if (json_object_set_new(catalog->loaded, id, service) != 0)
		error_prepend(error, "%s: ", path);
	return service;
}

const json_t *catalog_get(struct catalog *catalog, const char *id, struct error *error)
{
	struct suggestion suggestion = { .typed = id };
	const char *known;
	json_t *path;

	json_object_foreach(catalog->paths, known, path)
		if (schema_same_name(id, known))
			return load(catalog, known, json_string_value(path), error);
	json_object_foreach(catalog->paths, known, path)
		suggest_offer(&suggestion, known);
	suggest_error(&suggestion, "service", error);
	return NULL;
}

/* Its parameters are whatever the row gives: the function will check them. */
json_t *catalog_inline(const json_t *use, struct error *error)
{
	static const char *const copied[] = { "code", "source", "type", "shared" };
	json_t *given = json_pack("{s[]}", "parameters"), *value;
	const char *name;

	for (size_t i = 0; i < COUNT_OF(copied); i++)
		json_object_set(given, copied[i], json_object_get(use, copied[i]));
	json_object_foreach(json_object_get(use, "parameters"), name, value)
		json_array_append_new(json_object_get(given, "parameters"),
				      json_pack("{sssssb}", "name", name, "type", "text", "list",
						json_is_array(value)));
	json_object_foreach(json_object_get(use, "targets"), name, value)
		json_array_append_new(json_object_get(given, "parameters"),
				      json_pack("{sssssb}", "name", name, "type", "target", "list",
						json_is_array(value)));
	return read_service(given, row_text(use, "service"), NULL, error);
}

bool catalog_is_target(const json_t *parameter)
{
	return !strcmp(row_text(parameter, "type"), "target");
}

json_t *catalog_read_parameters(const json_t *service, const json_t *given, struct error *error)
{
	struct field fields[PARAMETERS_MAX + 1] = { 0 };
	const json_t *parameter;
	json_t *clean;
	size_t i;

	json_array_foreach(json_object_get(service, "parameters"), i, parameter) {
		const char *help = row_text(parameter, "help");
		bool list = row_bool(parameter, "list");
		bool optional =
			row_bool(parameter, "optional") || (list && catalog_is_target(parameter));

		fields[i] =
			(struct field){ row_text(parameter, "name"),
					types[row_choice(parameter, "type", type_names)],
					help ? help : "a parameter of the service",
					(list ? FIELD_LIST : 0) | (optional ? 0 : FIELD_REQUIRED),
					row_text(parameter, "default"),
					.max = row_uint(parameter, "max"),
					.max_items = CATALOG_LIST_MAX };
	}
	clean = schema_read(fields, given, NULL, error);
	/* P4 has no fractions, so a percentage is a whole number. */
	for (i = 0; clean && fields[i].name; i++)
		if (fields[i].type == &type_percent && row_text(clean, fields[i].name))
			json_object_set_new(clean, fields[i].name,
					    json_uint(row_percent(clean, fields[i].name) /
						      (PERCENT_WHOLE / 100)));
	if (!clean)
		error_prepend(error, "parameters%s", schema_joint(error));
	return clean;
}
