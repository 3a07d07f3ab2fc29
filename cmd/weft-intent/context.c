#include "context.h"

#include <ctype.h>
#include <math.h>

static void bind_range(struct scope *scope, const char *name, const struct sort *sort, integer low,
		       integer high)
{
	scope_bind(scope, name)->value =
		(struct value){ VALUE_RANGE, sort, .range = { low, high } };
}

void context_bind_network(struct scope *scope)
{
	const struct world *world = scope->world;

	scope_bind_constant(scope, "TRUE", &sort_truth, true);
	scope_bind_constant(scope, "FALSE", &sort_truth, false);
	scope_bind_constant(scope, "NoProducer", &sort_producer, 0);
	bind_range(scope, "BOOL", &sort_truth, 0, 1);
	bind_range(scope, "NAT", &sort_number, 0, UNBOUNDED);
	bind_range(scope, "Producers", &sort_producer, 0, world->producer_count);
	bind_range(scope, "Nodes", &sort_node, 1, world->network->node_count);
	/* Later intents name more. Numbers that are not in use stand for names outside them all. */
	bind_range(scope, "Namespaces", &sort_namespace, 0, UINT32_MAX);
}

static void bind_members(struct scope *scope, const struct sort *sort)
{
	for (size_t i = 0; i < sort->members.count; i++) {
		if (scope_find(scope, sort->members.items[i]))
			scope_fail(scope, "'%s' is defined twice", sort->members.items[i]);
		scope_bind_constant(scope, sort->members.items[i], sort, i);
	}
	bind_range(scope, sort->name, sort, 0, sort->members.count - 1);
}

void context_bind_sets(struct scope *scope, const struct component *component)
{
	for (size_t i = 0; i < component->sets.count; i++) {
		const struct formula *set = component->sets.items[i].formula;
		bool good = set->op == OP_EQUAL && set->parts[0]->op == OP_NAME &&
			    set->parts[1]->op == OP_LIST;
		struct sort *sort = NEW(struct sort);

		scope->clause = &component->sets.items[i];
		for (size_t j = 0; good && j < set->parts[1]->count; j++) {
			good = set->parts[1]->parts[j]->op == OP_NAME;
			*APPEND(sort->members.items, sort->members.count) =
				set->parts[1]->parts[j]->name;
		}
		if (!good) {
			scope_fail(scope, "write NAME = {MEMBER, ...}");
			return;
		}
		sort->name = set->parts[0]->name;
		bind_members(scope, sort);
	}
	scope->clause = NULL;
}

/* "east coast" is EastCoast. */
static const char *camel(const char *name)
{
	char *text = arena_format("%s", name), *out = text;

	for (bool starts = true; *name; name++) {
		unsigned char c = *name;

		if (isalnum(c))
			*out++ = (char)(starts ? toupper(c) : c);
		starts = !isalnum(c);
	}
	*out = '\0';
	return text;
}

/* A slot's choices are a set of their own, unless a machine has listed them. */
static const struct sort *sort_of_choices(struct scope *scope, const struct slot *slot)
{
	struct sort *sort = NEW(struct sort);
	const struct binding *first;
	const char *name;
	json_t *phrase;

	json_object_foreach(json_object_get(slot->row, "choices"), name, phrase)
		*APPEND(sort->members.items, sort->members.count) = camel(name);
	sort->name = arena_format("%sChoices", camel(slot->name));
	if (!sort->members.count)
		return sort;
	first = scope_find(scope, sort->members.items[0]);
	if (first && first->value.sort && first->value.sort->members.count)
		return first->value.sort;
	bind_members(scope, sort);
	return sort;
}

static integer number_of(struct scope *scope, const struct slot *slot, const struct sort *sort,
			 const json_t *value, const char *unit)
{
	const char *text = json_string_value(value);
	double number = json_number_value(value);

	switch (slot->type) {
	case SLOT_NAMESPACE:
	case SLOT_NEW_NAMESPACE:
		return world_namespace(scope->world, text);
	case SLOT_PRODUCER:
		return world_producer_number(
			scope->world,
			network_find(scope->world->network, NETWORK_PRODUCER, text, NULL));
	case SLOT_CHOICE:
		for (size_t i = 0; i < sort->members.count; i++)
			if (!strcmp(sort->members.items[i], camel(text)))
				return i;
		scope_fail(scope, "%s has no member %s", sort->name, camel(text));
		return 0;
	case SLOT_DURATION:
		return llround(number * (double)quantity_unit(unit));
	default:
		return llround(slot->type == SLOT_NUMBER ? number : number * 100);
	}
}

static integer common_divisor(integer a, integer b)
{
	return b ? common_divisor(b, a % b) : a;
}

static struct value list_of(struct scope *scope, const struct slot *slot, const struct sort *sort,
			    const json_t *values, const char *unit)
{
	struct value list = { VALUE_LIST, sort };
	integer divisor = slot->type != SLOT_SHARE;
	const json_t *value;
	size_t i;

	json_array_foreach(values, i, value)
		divisor = common_divisor(divisor, number_of(scope, slot, sort, value, unit));
	json_array_foreach(values, i, value)
		*APPEND(list.items, list.count) = term_constant(
			sort, number_of(scope, slot, sort, value, unit) / MAX(divisor, 1));
	return list;
}

static struct value region_of(const struct scope *scope, const char *name)
{
	const struct network *network = scope->world->network;
	struct value list = { VALUE_LIST, &sort_node };
	const struct indices *nodes;

	if (!name)
		return (struct value){ VALUE_RANGE, &sort_node,
				       .range = { 1, network->node_count } };
	nodes = &network->regions[network_find(network, NETWORK_REGION, name, NULL)].nodes;
	for (size_t i = 0; i < nodes->count; i++)
		*APPEND(list.items, list.count) = term_constant(&sort_node, nodes->at[i] + 1);
	return list;
}

static void bind_slot(struct scope *scope, const struct slot *slot, const json_t *slots)
{
	const json_t *value = json_object_get(slots, slot->name);
	const char *name = arena_format("slot%s", camel(slot->name));
	const char *unit = row_text(slots, slot->unit_name);
	const struct sort *sort = slot->type <= SLOT_NEW_NAMESPACE ? &sort_namespace
				  : slot->type == SLOT_PRODUCER	   ? &sort_producer
				  : slot->type == SLOT_CHOICE	   ? sort_of_choices(scope, slot)
								   : &sort_number;
	uint64_t first = 0, second = 0;

	scope_bind_constant(scope, arena_format("has%s", camel(slot->name)), &sort_truth, !!value);
	if (slot->type == SLOT_REGION) {
		scope_bind(scope, name)->value = region_of(scope, json_string_value(value));
	} else if (slot->type == SLOT_RATE) {
		if (value)
			intent_rate(slots, slot, &first, &second);
		scope_bind_constant(scope, name, sort, first);
		scope_bind_constant(scope, arena_format("%sPeriod", name), sort, second);
	} else if (slot->type == SLOT_TIME_RANGE) {
		if (value)
			intent_time_range(json_string_value(value), &first, &second);
		scope_bind_constant(scope, arena_format("%sStart", name), sort, first);
		scope_bind_constant(scope, arena_format("%sEnd", name), sort, second);
	} else if (slot->list) {
		scope_bind(scope, name)->value = list_of(scope, slot, sort, value, unit);
	} else {
		scope_bind_constant(scope, name, sort,
				    value ? number_of(scope, slot, sort, value, unit) : 0);
	}
}

void context_bind_slots(struct scope *scope, const struct intent *intent)
{
	if (!template_slot(intent->template, "namespace"))
		scope_bind_constant(scope, "slotNamespace", &sort_namespace, 0);
	for (unsigned i = 0; i < intent->template->slot_count; i++)
		bind_slot(scope, &intent->template->slots[i], intent->slots);
}

static const char *constant_name(const struct world *world, const struct sort *sort, integer value)
{
	if (sort == &sort_namespace && !value)
		return "AnyNamespace";
	return arena_format("%s%s", sort == &sort_node ? "At" : "",
			    camel(term_spell(world, sort, value)));
}

void context_print(const struct world *world, struct buf *out)
{
	const struct {
		const struct sort *sort;
		size_t first, last;
	} sets[] = { { &sort_producer, 0, world->producer_count },
		     { &sort_node, 1, world->network->node_count },
		     { &sort_namespace, 0, world->namespace_count - 1 } };

	buf_puts(out, "CONTEXT network\nSETS Producers Nodes Namespaces\nCONSTANTS");
	for (size_t s = 0; s < COUNT_OF(sets); s++)
		for (size_t i = sets[s].first; i <= sets[s].last; i++)
			buf_printf(out, "%s %s", i == sets[s].first ? "\n " : "",
				   constant_name(world, sets[s].sort, i));
	buf_puts(out, "\nAXIOMS\n");
	for (size_t s = 0; s < COUNT_OF(sets); s++) {
		buf_printf(out, "  @axm%zu partition(%s", s + 1, sets[s].sort->name);
		for (size_t i = sets[s].first; i <= sets[s].last; i++)
			buf_printf(out, ", {%s}", constant_name(world, sets[s].sort, i));
		buf_puts(out, ")\n");
	}
	buf_puts(out, "END\n");
}

void context_print_slots(const struct scope *scope, struct buf *out)
{
	for (size_t i = 0; i < scope->count; i++) {
		const char *name = scope->bindings[i].name;
		const struct value *value = &scope->bindings[i].value;

		if (!value->sort || (strncmp(name, "slot", 4) != 0 && strncmp(name, "has", 3) != 0))
			continue;
		buf_printf(out, "  @%s %s = ", name, name);
		if (value->kind == VALUE_TERM)
			buf_puts(out,
				 constant_name(scope->world, value->sort, value->term->number));
		else
			buf_puts(out, value->kind == VALUE_RANGE ? value->sort->name : "{");
		for (size_t j = 0; j < value->count; j++)
			buf_printf(
				out, "%s%s", j ? ", " : "",
				constant_name(scope->world, value->sort, value->items[j]->number));
		buf_puts(out, value->kind == VALUE_LIST ? "}\n" : "\n");
	}
}
