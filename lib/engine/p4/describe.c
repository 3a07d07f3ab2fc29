/* What a program offers to the control plane, as JSON. */
#include <ctype.h>

#include "engine/p4/value.h"

size_t p4_placeholder(const char *text)
{
	size_t length = 1;

	if (text[0] != '{' || isdigit((unsigned char)text[1]))
		return 0;
	while (isalnum((unsigned char)text[length]) || text[length] == '_')
		length++;
	return length > 1 && text[length] == '}' ? length + 1 : 0;
}

static json_t *type_of(const struct p4_scalar *scalar)
{
	return json_sprintf("%s<%u>", scalar->is_signed ? "int" : "bit", scalar->width);
}

static json_t *describe_scalar(const struct p4_scalar *scalar)
{
	return json_pack("{ssso}", "name", scalar->name, "type", type_of(scalar));
}

json_t *p4_describe_table(const struct p4_table *table)
{
	json_t *keys = json_array(), *actions = json_array();

	for (unsigned i = 0; i < table->key_count; i++) {
		json_t *key = describe_scalar(&table->keys[i].scalar);

		json_object_set_new(key, "match",
				    json_string(p4_match_names[table->keys[i].match]));
		json_array_append_new(keys, key);
	}
	for (unsigned i = 0; i < table->action_count; i++) {
		const struct p4_action *action = &table->actions[i];
		json_t *parameters = json_array();

		for (unsigned j = 0; j < action->parameter_count; j++)
			json_array_append_new(parameters, describe_scalar(&action->parameters[j]));
		json_array_append_new(actions, json_pack("{ssso}", "name", action->name,
							 "parameters", parameters));
	}
	return json_pack("{sssisbsoso}", "name", table->name, "size", (int)table->size, "constant",
			 table->constant_entries, "keys", keys, "actions", actions);
}

static json_t *describe_parameters(const struct p4_program *program)
{
	json_t *all = json_object();

	for (unsigned i = 0; i < program->parameter_count; i++) {
		const struct p4_parameter *parameter = &program->parameters[i];
		const struct p4_scalar *scalar = &parameter->scalar;

		json_object_set_new(
			all, scalar->name,
			json_pack("{soso*}", "type", type_of(scalar), "default",
				  parameter->required
					  ? NULL
					  : p4_json_value(scalar, parameter->fallback)));
	}
	for (unsigned i = 0; i < program->text_count; i++)
		for (const char *at = program->texts[i]; *at; at++)
			if (p4_placeholder(at))
				json_object_setn_new(all, at + 1, p4_placeholder(at) - 2,
						     json_pack("{ss}", "type", "string"));
	return all;
}

json_t *p4_describe_program(const struct p4_program *program)
{
	json_t *objects = json_array(), *tables = json_array();

	for (unsigned i = 0; i < program->object_count; i++) {
		const struct p4_object *object = &program->objects[i];

		json_array_append_new(
			objects,
			json_pack("{sssssiso*}", "name", object->scalar.name, "kind",
				  p4_object_kind_name(object->kind), "size", (int)object->size,
				  "type",
				  object->kind == P4_REGISTER ? type_of(&object->scalar) : NULL));
	}
	for (unsigned i = 0; i < program->table_count; i++)
		json_array_append_new(tables, p4_describe_table(&program->tables[i]));
	return json_pack("{sisisosososo}", "version", P4_VERSION, "instructions",
			 (int)program->code_count, "memory",
			 json_uint(p4_program_state_size(program)), "parameters",
			 describe_parameters(program), "objects", objects, "tables", tables);
}
