#include "library.h"

#include "base/share.h"
#include "base/suggest.h"
#include "classify.h"
#include "phrase.h"

const char *const slot_types[] = { "namespace",	 "new_namespace", "producer", "region",
				   "number",	 "percentage",	  "duration", "rate",
				   "time_range", "share",	  "choice",   NULL };

static const struct field slot_fields[] = {
	{ "name", &type_name, "what sentences and machines call it", FIELD_REQUIRED },
	{ "type", &type_choice, "what fills it", FIELD_REQUIRED, .choices = slot_types },
	{ "list", &type_bool, "it takes several values" },
	{ "optional", &type_bool, "it may stay empty" },
	{ "hidden", &type_bool, "only the machine sees it" },
	{ "default", &type_text, "the choice that is made if none is named" },
	{ "choices", &type_any, "the phrase for each choice" },
	{ "min", &type_uint, "the least number" },
	{ "max", &type_uint, "the greatest number" },
	{ 0 },
};

static const struct field template_fields[] = {
	{ "help", &type_text, "what it does", .fallback = "" },
	{ "slots", &type_object, "its parameters", FIELD_LIST, .max_items = SLOTS_MAX,
	  .fields = slot_fields },
	{ "says", &type_text, "how it is said back" },
	{ "samples", &type_text, "sentences that ask for it", FIELD_LIST | FIELD_REQUIRED,
	  .max_items = 256 },
	{ "machine", &type_name, "its abstract machine" },
	{ "words", &type_any, "its own classes of words" },
	{ "anywhere", &type_text, "a phrase that may interrupt the others" },
	{ "phrases", &type_text, "the parts of its sentences", FIELD_LIST, .max_items = 256 },
	{ "needs", &type_text, "the marks that a reading must have", FIELD_LIST },
	{ "without", &type_text, "a phrase that rules it out" },
	{ 0 },
};

static const struct field word_fields[] = {
	{ "words", &type_any, "classes of words" },
	{ "synonyms", &type_name, "classes that may stand for a sample's word", FIELD_LIST },
	{ 0 },
};

static const struct field variable_fields[] = {
	{ "name", &type_name, "a variable of the packet machine", FIELD_REQUIRED },
	{ "read", &type_text, "the P4 expression that gives its value" },
	{ "write", &type_text, "the P4 statement that follows an assignment" },
	{ "place", &type_name, "the only place that has it" },
	{ "baseline", &type_uint, "what all packets get once some get no more than that" },
	{ "service", &type_bool, "its value names a service of the catalog" },
	{ 0 },
};

static const struct field packet_fields[] = {
	{ "variables", &type_object, "packet variables", FIELD_LIST, .fields = variable_fields },
	{ 0 },
};

static json_t *read_file(struct library *library, const char *path, const struct field *fields,
			 struct error *error)
{
	json_t *given = json_read_file(path, error);
	json_t *clean = given ? schema_read(fields, given, NULL, error) : NULL;

	if (given && !clean)
		error_prepend(error, "%s: ", path);
	json_decref(given);
	if (clean)
		json_array_append_new(library->files, clean);
	return clean;
}

static bool add_template(struct library *library, const char *path, const char *name,
			 struct error *error)
{
	const json_t *row = read_file(library, path, template_fields, error), *slot;
	struct template *template = (struct template *)library_template(library, name, NULL);
	size_t i;

	if (!row)
		return false;
	template = template ? template : APPEND(library->templates, library->template_count);
	*template = (struct template){ name, path, row };
	json_array_foreach(json_object_get(row, "slots"), i, slot) {
		const char *label = row_text(slot, "name");

		if (template_slot(template, label))
			return error_set(error, "%s: two slots are named '%s'", path, label);
		template->slots[template->slot_count++] = (struct slot){
			label,
			arena_format("%s_unit", label),
			row_choice(slot, "type", slot_types),
			row_bool(slot, "list"),
			row_bool(slot, "optional"),
			row_bool(slot, "hidden"),
			slot,
		};
	}
	return true;
}

static bool add_json(struct library *library, const char *path, struct error *error)
{
	const char *file = strrchr(path, '/') + 1;
	const char *name = arena_format("%.*s", (int)(strlen(file) - strlen(".json")), file);
	bool is_words = !strcmp(name, "words");
	json_t *row, *variable;
	size_t i;

	if (!is_words && strcmp(name, "packet") != 0)
		return add_template(library, path, name, error);
	row = read_file(library, path, is_words ? word_fields : packet_fields, error);
	json_object_update(library->words, json_object_get(row, "words"));
	json_array_extend(library->synonyms, json_object_get(row, "synonyms"));
	json_array_foreach(json_object_get(row, "variables"), i, variable)
		json_object_set(library->variables, row_text(variable, "name"), variable);
	return row != NULL;
}

static bool add_component(struct library *library, const char *path, struct error *error)
{
	struct component *component = eventb_read(path, error);

	for (size_t i = 0; component && i < library->component_count; i++) {
		struct component **old = &library->components[i];

		if (!strcmp((*old)->name, component->name) &&
		    (*old)->is_pattern == component->is_pattern) {
			*old = component;
			return true;
		}
	}
	if (component)
		*APPEND(library->components, library->component_count) = component;
	return component != NULL;
}

static bool add_folder(struct library *library, const char *folder, struct error *error)
{
	char **paths = share_list(folder, "", error);
	bool good = paths != NULL;

	for (size_t i = 0; good && paths[i]; i++) {
		const char *path = arena_format("%s", paths[i]), *suffix = strrchr(path, '.');

		if (suffix && !strcmp(suffix, ".json"))
			good = add_json(library, path, error);
		else if (suffix && (!strcmp(suffix, ".machine") || !strcmp(suffix, ".pattern")))
			good = add_component(library, path, error);
	}
	share_list_free(paths);
	return good;
}

static bool prepare(struct library *library, struct template *template, struct error *error)
{
	const char *machine = row_text(template->row, "machine");

	machine = machine ? machine : template->name;
	template->machine = library_machine(library, machine);
	if (!template->machine)
		return error_set(error, "there is no machine named '%s'", machine);
	if (!json_array_size(json_object_get(template->row, "samples")))
		return error_set(error, "samples: give at least one");
	if (!phrase_compile_template(library, template, error))
		return false;
	classify_train(library, template);
	return true;
}

bool library_load(struct library *library, const char *const *folders, size_t count,
		  struct error *error)
{
	*library = (struct library){ .files = json_array(),
				     .words = json_object(),
				     .synonyms = json_array(),
				     .variables = json_object(),
				     .stems = json_object(),
				     .classes = json_object(),
				     .features = json_object() };
	for (size_t i = 0; i < count; i++)
		if (!add_folder(library, folders[i], error))
			return false;
	if (!phrase_compile_words(library, error))
		return error_prefix(error, "words.json: ");
	for (size_t i = 0; i < library->template_count; i++)
		if (!prepare(library, &library->templates[i], error))
			return error_prefix(error, "%s: ", library->templates[i].path);
	return true;
}

void library_free(struct library *library)
{
	for (size_t i = 0; i < library->template_count; i++)
		json_decref(library->templates[i].features);
	json_decref(library->files);
	json_decref(library->words);
	json_decref(library->synonyms);
	json_decref(library->variables);
	json_decref(library->stems);
	json_decref(library->classes);
	json_decref(library->features);
}

const struct template *library_template(const struct library *library, const char *name,
					struct error *error)
{
	struct suggestion suggestion = { name };

	for (size_t i = 0; i < library->template_count; i++) {
		if (schema_same_name(library->templates[i].name, name))
			return &library->templates[i];
		suggest_offer(&suggestion, library->templates[i].name);
	}
	if (error)
		suggest_error(&suggestion, "intent", error);
	return NULL;
}

const struct component *library_machine(const struct library *library, const char *name)
{
	for (size_t i = 0; i < library->component_count; i++)
		if (!library->components[i]->is_pattern &&
		    !strcmp(library->components[i]->name, name))
			return library->components[i];
	return NULL;
}

const struct slot *template_slot(const struct template *template, const char *name)
{
	for (unsigned i = 0; i < template->slot_count; i++)
		if (!strcmp(template->slots[i].name, name))
			return &template->slots[i];
	return NULL;
}
