#include "intent.h"

#include <math.h>
#include <stdio.h>

#include "base/suggest.h"
#include "base/units.h"
#include "machine.h"

#define YEAR (24 * HOUR * 366)

void refusal_free(struct refusal *refusal)
{
	json_decref(refusal->samples);
	json_decref(refusal->slots);
	*refusal = (struct refusal){ 0 };
}

bool intent_time_range(const char *text, uint64_t *start, uint64_t *end)
{
	uint64_t parts[4];

	if (strlen(text) != strlen("00:00-00:00") || text[2] != ':' || text[5] != '-' ||
	    text[8] != ':')
		return false;
	for (size_t i = 0; i < COUNT_OF(parts); i++) {
		if (strspn(text + 3 * i, "0123456789") != 2)
			return false;
		parts[i] = strtoul(text + 3 * i, NULL, 10);
	}
	*start = parts[0] * HOUR + parts[1] * MINUTE;
	*end = parts[2] * HOUR + parts[3] * MINUTE;
	return parts[1] < 60 && parts[3] < 60 && *start < 24 * HOUR && *end <= 24 * HOUR &&
	       *start != *end;
}

static uint64_t rate_period(const char *unit)
{
	const char *slash = unit ? strchr(unit, '/') : NULL;

	return slash && !strncmp(unit, "requests/", slash + 1 - unit) ? quantity_unit(slash + 1)
								      : 0;
}

static bool is_whole(double number)
{
	return fabs(number - round(number)) < 1e-6;
}

void intent_rate(const json_t *slots, const struct slot *slot, uint64_t *count, uint64_t *period)
{
	double number = json_number_value(json_object_get(slots, slot->name));
	unsigned times = 1;

	while (!is_whole(number * times))
		times++;
	*count = llround(number * times);
	*period = rate_period(row_text(slots, slot->unit_name)) * times;
}

static bool within(double number, double least, double most, const char *unit, struct error *error)
{
	if (number < least || number > most)
		return error_set(error, "%.15g%s is out of range: from %.15g to %.15g", number,
				 unit, least, most);
	return true;
}

static bool check_number(const struct slot *slot, double number, const char *unit,
			 struct error *error)
{
	double least = (double)row_uint(slot->row, "min"),
	       most = (double)row_uint(slot->row, "max");
	double period = (double)(slot->type == SLOT_RATE ? rate_period(unit)
							 : quantity_unit(unit ? unit : ""));

	switch (slot->type) {
	case SLOT_RATE:
		if (!period)
			return error_set(error, "%s is wanted, such as requests/s",
					 slot->unit_name);
		if (number <= 0 || number * SECOND / period > 1e7 || number > 1e9 ||
		    period > YEAR / 10.0)
			return error_set(
				error, "%.15g %s is out of range: above 0, to 10 million a second",
				number, unit);
		break;
	case SLOT_DURATION:
		if (!period)
			return error_set(error, "%s is wanted, such as min", slot->unit_name);
		if (number * period < MILLISECOND || number * period > YEAR)
			return error_set(error, "%.15g %s is out of range: from 1 ms to a year",
					 number, unit);
		return true;
	case SLOT_PERCENTAGE:
		if (!within(number, least, most ? most : 100, "%", error))
			return false;
		break;
	case SLOT_SHARE:
		if (!within(number, 0.01, 10000, "", error))
			return false;
		break;
	default:
		return within(number, least, most ? most : 1e15, "", error) &&
		       (is_whole(number) || error_set(error, "%.15g is not whole", number));
	}
	return (number >= 0.01 && is_whole(number * 100)) || !number ||
	       error_set(error, "%.15g has more than two decimals", number);
}

static const char *check_choice(const struct slot *slot, const char *text, struct error *error)
{
	struct suggestion suggestion = { text };
	const char *name;
	json_t *phrase;

	json_object_foreach(json_object_get(slot->row, "choices"), name, phrase) {
		if (schema_same_name(name, text))
			return name;
		suggest_offer(&suggestion, name);
	}
	suggest_error(&suggestion, "choice", error);
	return NULL;
}

static const char *check_text(const struct world *world, const struct slot *slot, const char *text,
			      struct error *error)
{
	const struct network *network = world->network;
	uint64_t start, end;
	uint32_t index;

	switch (slot->type) {
	case SLOT_PRODUCER:
		index = network_find(network, NETWORK_PRODUCER, text, error);
		return index == NETWORK_NONE ? NULL : network->hosts[index].name;
	case SLOT_REGION:
		index = network_find(network, NETWORK_REGION, text, error);
		return index == NETWORK_NONE ? NULL : network->regions[index].name;
	case SLOT_CHOICE:
		return check_choice(slot, text, error);
	case SLOT_TIME_RANGE:
		if (intent_time_range(text, &start, &end))
			return text;
		error_format(error, 0, "'%.40s' is not a range such as 09:00-17:30", text);
		return NULL;
	default:
		if (*text)
			return world_spell(world, text, slot->type == SLOT_NEW_NAMESPACE, error);
		error_format(error, 0, "it is empty");
		return NULL;
	}
}

static bool is_numeric(const struct slot *slot)
{
	return slot->type >= SLOT_NUMBER && slot->type != SLOT_TIME_RANGE &&
	       slot->type != SLOT_CHOICE;
}

static json_t *check_value(const struct world *world, const struct slot *slot, const json_t *value,
			   const char *unit, struct error *error)
{
	const char *text;

	if (is_numeric(slot) ? !json_is_number(value) : !json_is_string(value)) {
		error_format(error, 0, "%s is wanted, not %s",
			     is_numeric(slot) ? "a number" : "a string", json_kind(value));
		return NULL;
	}
	if (is_numeric(slot))
		return check_number(slot, json_number_value(value), unit, error)
			       ? quantity_json(json_number_value(value))
			       : NULL;
	text = check_text(world, slot, json_string_value(value), error);
	return text ? json_string(text) : NULL;
}

static bool check_list(const struct world *world, const struct slot *slot, const json_t *given,
		       const char *unit, json_t *clean, struct error *error)
{
	const json_t *item;
	double sum = 0;
	size_t i;

	if (!json_array_size(given) || json_array_size(given) > ITEMS_MAX)
		return error_set(error, "a list of 1 to %d is wanted", ITEMS_MAX);
	json_array_foreach(given, i, item) {
		json_t *value = check_value(world, slot, item, unit, error);

		if (json_array_append_new(clean, value) != 0)
			return false;
		sum += json_number_value(value);
		for (size_t j = 0; j < i && json_is_string(value); j++)
			if (json_equal(value, json_array_get(clean, j)))
				return error_set(error, "%s is named twice",
						 json_string_value(value));
	}
	if (slot->type == SLOT_SHARE && unit && fabs(sum - 100) > 1e-6)
		return error_set(error, "the shares add up to %.15g%%", sum);
	return true;
}

static bool check_slot(const struct world *world, const struct slot *slot, const json_t *given,
		       json_t *clean, struct error *error)
{
	const json_t *value = json_object_get(given, slot->name);
	const char *unit = json_string_value(json_object_get(given, slot->unit_name));
	bool has_unit = slot->type == SLOT_RATE || slot->type == SLOT_DURATION;
	json_t *checked;

	if (unit && !has_unit && (strcmp(unit, "%") != 0 || !is_numeric(slot)))
		return error_set(error, "it cannot be in '%.40s'", unit);
	value = value ? value : json_object_get(slot->row, "default");
	if (!value)
		return true;
	checked = slot->list ? json_array() : check_value(world, slot, value, unit, error);
	if (json_object_set_new(clean, slot->name, checked) != 0)
		return false;
	if (unit && slot->type != SLOT_PERCENTAGE)
		json_object_set_new(clean, slot->unit_name, json_string(unit));
	return !slot->list || check_list(world, slot, value, unit, checked, error);
}

static bool check_names(const struct template *template, const json_t *given, struct error *error)
{
	const char *name;
	json_t *value;

	json_object_foreach((json_t *)given, name, value) {
		struct suggestion suggestion = { name };
		bool known = false;

		for (unsigned i = 0; i < template->slot_count; i++) {
			const struct slot *slot = &template->slots[i];

			known |= !strcmp(name, slot->name) ||
				 (!strcmp(name, slot->unit_name) && json_is_string(value));
			suggest_offer(&suggestion, slot->name);
		}
		if (!known)
			return suggest_error(&suggestion, "slot", error);
	}
	return true;
}

static bool check_complete(const struct setting *setting, const struct intent *intent,
			   struct refusal *refusal)
{
	const struct template *template = intent->template;
	bool named = false;

	for (unsigned i = 0; i < template->slot_count; i++) {
		const struct slot *slot = &template->slots[i];
		const json_t *value = json_object_get(intent->slots, slot->name);
		bool is_namespace = slot->type == SLOT_NAMESPACE && !slot->list;

		named |= is_namespace && value && strcmp(json_string_value(value), "/") != 0;
		if (value || (slot->optional && !(is_namespace && setting->application)))
			continue;
		refusal->missing = slot;
		refusal->slots = json_incref(intent->slots);
		if (!slot->optional)
			return error_set(&refusal->error, "the slot '%s' of %s is missing",
					 slot->name, template->name);
	}
	return named || !setting->application ||
	       error_set(&refusal->error, "an application's intent must name its namespace; only "
					  "the operator's may cover all");
}

static bool check_all(const struct setting *setting, const json_t *given, struct intent *intent,
		      struct refusal *refusal)
{
	const struct template *template = intent->template;
	struct error *error = &refusal->error;

	if (!check_names(template, given, error))
		return false;
	for (unsigned i = 0; i < template->slot_count; i++)
		if (!check_slot(setting->world, &template->slots[i], given, intent->slots, error))
			return error_prefix(error, "%s: ", template->slots[i].name);
	return check_complete(setting, intent, refusal);
}

/* The one that it is for comes first. */
static struct names namespaces_of(const struct intent *intent)
{
	const char *own = json_string_value(json_object_get(intent->slots, "namespace"));
	struct names names = { 0 };

	*APPEND(names.items, names.count) = own ? own : "/";
	for (unsigned i = 0; i < intent->template->slot_count; i++) {
		const struct slot *slot = &intent->template->slots[i];
		const char *name = json_string_value(json_object_get(intent->slots, slot->name));

		if (name && name != own && slot->type <= SLOT_NEW_NAMESPACE)
			*APPEND(names.items, names.count) = name;
	}
	return names;
}

bool intent_fill(const struct setting *setting, const struct template *template,
		 const json_t *slots, struct intent *intent, struct refusal *refusal)
{
	const char *says = row_text(template->row, "says");
	struct buf text = { 0 };
	bool good;

	refusal->template = intent->template = template;
	intent->application = setting->application;
	intent->slots = json_object();
	good = check_all(setting, slots, intent, refusal);
	if (good) {
		says = says ? says
			    : row_text(json_array_get(json_object_get(template->row, "samples"), 0),
				       NULL);
		intent->namespaces = namespaces_of(intent);
		intent_say(intent, says, &text);
		good = machine_admits(setting, intent, &text, &refusal->error);
		intent->understood = arena_format("%s", buf_text(&text));
	}
	buf_free(&text);
	if (!good) {
		json_decref(intent->slots);
		intent->slots = NULL;
	}
	return good;
}

bool intent_from_json(const struct setting *setting, const json_t *object, struct intent *intent,
		      struct refusal *refusal)
{
	const char *name = json_string_value(json_object_get(object, "intent"));
	const json_t *slots = json_object_get(object, "slots");
	const struct template *template;

	if (json_is_string(json_object_get(object, "error")))
		return error_set(&refusal->error, "it was refused earlier: %s",
				 row_text(object, "error"));
	if (!name || !json_is_object(slots))
		return error_set(&refusal->error,
				 "an object with \"intent\" and \"slots\" is wanted");
	template = library_template(setting->library, name, &refusal->error);
	return template && intent_fill(setting, template, slots, intent, refusal);
}

json_t *intent_json(const struct intent *intent)
{
	json_t *slots = json_copy(intent->slots);

	for (unsigned i = 0; i < intent->template->slot_count; i++)
		if (intent->template->slots[i].hidden)
			json_object_del(slots, intent->template->slots[i].name);
	return json_pack("{ssso}", "intent", intent->template->name, "slots", slots);
}

static void say_value(const struct slot *slot, const json_t *value, const char *unit,
		      struct buf *out)
{
	size_t count = json_array_size(value);

	for (size_t i = 0; i < count; i++) {
		buf_puts(out, !i ? "" : i + 1 < count ? ", " : " and ");
		say_value(slot, json_array_get(value, i), unit, out);
	}
	if (json_is_string(value)) {
		const char *text = json_string_value(value);

		if (slot->type == SLOT_TIME_RANGE)
			buf_printf(out, "%.5s to %s", text, text + 6);
		else
			buf_puts(out, strcmp(text, "/") ? text : "every namespace");
	} else if (!count) {
		unit = slot->type == SLOT_PERCENTAGE ? "%" : unit ? unit : "";
		buf_printf(out, "%.15g%s%s", json_number_value(value),
			   *unit && *unit != '%' ? " " : "", unit);
	}
}

/* Says the text up to one of 'stops', and returns whether all its slots had values. */
static bool say_part(const struct intent *intent, const char **at, const char *stops,
		     struct buf *out)
{
	bool complete = true;

	while (**at && !strchr(stops, **at)) {
		int size = (int)strcspn(*at, "}");
		const struct slot *slot;
		const json_t *value;

		if (**at != '{' || !(*at)[size]) {
			buf_putc(out, *(*at)++);
			continue;
		}
		slot = template_slot(intent->template, arena_format("%.*s", size - 1, *at + 1));
		value = slot ? json_object_get(intent->slots, slot->name) : NULL;
		if (value)
			say_value(slot, value, row_text(intent->slots, slot->unit_name), out);
		complete &= value != NULL;
		*at += size + 1;
	}
	return complete;
}

void intent_say(const struct intent *intent, const char *text, struct buf *out)
{
	for (say_part(intent, &text, "[", out); *text; say_part(intent, &text, "[", out)) {
		for (bool said = false; *text && *text != ']';) {
			size_t before = out->size;

			text++;
			if (say_part(intent, &text, "|]", out) && !said)
				said = true;
			else
				out->size = before;
		}
		text += *text != '\0';
	}
}
