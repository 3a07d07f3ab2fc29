/* What surrounds a group's machines: the receiving and the delivering events, for this network. */
#include "generate.h"

#include "engine/face.h"
#include "network/routes.h"

struct function {
	struct generator generator;
	struct world *world;
	const struct group *group;
	const struct names *baselines;
	struct indices targets; /* producers' numbers */
	struct buf *out;
	bool has_homes;
};

static const struct variable *used(const struct function *function, const char *name)
{
	for (size_t i = 0; i < function->generator.used_count; i++)
		if (!strcmp(function->generator.used[i]->name, name))
			return function->generator.used[i];
	return NULL;
}

static bool is_ours(const struct function *function, const char *prefix)
{
	for (size_t i = 0; i < function->group->roots.count; i++)
		if (network_prefix_covers(function->group->roots.items[i], prefix))
			return true;
	return false;
}

static void find_targets(struct function *function, const struct term *term)
{
	if (!term)
		return;
	if (term->op == OP_NUMBER && term->sort == &sort_producer && term->number)
		indices_add(&function->targets, (uint32_t)term->number);
	find_targets(function, term->a);
	find_targets(function, term->b);
	find_targets(function, term->c);
}

static void survey(struct function *function, const struct machine *machine)
{
	for (size_t e = 0; e < machine->event_count; e++) {
		const struct event *event = &machine->events[e];

		for (size_t i = 0; event_treats(event) && i < event->action_count; i++) {
			const struct term *value = event->actions[i].value;

			find_targets(function, value);
			function->has_homes |= value->op == OP_MOVED;
		}
		for (size_t i = 0; i < event->guard_count; i++)
			find_targets(function, event->guards[i].term);
	}
	function->has_homes |= machine->reserves != 0;
}

static bool is_reserved(const struct function *function, const char *prefix, size_t producer)
{
	for (size_t i = 0; i < function->group->count; i++) {
		const struct intent *intent = function->group->intents[i];

		if (intent->machine->reserves == producer &&
		    network_prefix_covers(intent->namespaces.items[0], prefix))
			return true;
	}
	return false;
}

/* The nearest producer of a namespace that no intent has reserved; 0 if there is none. */
static size_t home_of(struct function *function, struct routes *routes, const char *prefix,
		      uint32_t node)
{
	const struct indices *hosts = world_homes(function->world, prefix);
	uint64_t least = ROUTES_UNREACHABLE;
	size_t nearest = 0;

	for (size_t i = 0; i < hosts->count; i++) {
		size_t producer = world_producer_number(function->world, hosts->at[i]);
		uint64_t distance = routes_distance(
			routes, node, world_producer(function->world, producer)->node);

		if (distance < least && !is_reserved(function, prefix, producer)) {
			least = distance;
			nearest = producer;
		}
	}
	if (nearest)
		indices_add(&function->targets, nearest);
	return nearest;
}

/* Routes know nothing of aliases or of reserved producers, so this table stands in for them. */
static void write_homes(struct function *function)
{
	const struct world *world = function->world;
	struct routes *routes = routes_create(world->network);
	struct buf *out = function->out;

	buf_puts(out, "    action home(bit<64> producer) {\n"
		      "        p.ipktDestination = producer;\n"
		      "        p.steered = true;\n    }\n"
		      "    table homes {\n"
		      "        key = { p.ipktName : ternary; node : ternary; }\n"
		      "        actions = { home; }\n        const entries = {\n");
	for (size_t name = 0; name < world->namespace_count; name++) {
		const char *prefix = world->namespaces[name];
		size_t usual = 0;

		for (size_t node = world->network->node_count;
		     is_ours(function, prefix) && node--;) {
			size_t home = home_of(function, routes, prefix, node);

			usual = home_of(function, routes, prefix, 0);
			if (home != usual || !node)
				buf_printf(out, "            (%s, %s) : home(%s);\n",
					   generate_constant(world, &sort_namespace, name),
					   node ? generate_constant(world, &sort_node, node + 1)
						: "_",
					   generate_constant(world, &sort_producer, home));
		}
	}
	buf_puts(out, "        }\n    }\n");
	routes_destroy(routes);
}

static int by_length(const void *a, const void *b)
{
	const char *one = *(const char *const *)a, *other = *(const char *const *)b;

	return strlen(one) != strlen(other) ? (int)(strlen(one) - strlen(other))
					    : strcmp(one, other);
}

static void write_classifier(struct function *function)
{
	struct world *world = function->world;
	struct names ours = { 0 };

	for (size_t i = 1; i < world->namespace_count; i++)
		if (is_ours(function, world->namespaces[i]))
			*APPEND(ours.items, ours.count) = world->namespaces[i];
	if (ours.count)
		qsort(ours.items, ours.count, sizeof(*ours.items), by_length);
	buf_puts(function->out, "        bit<64> name = 0;\n");
	for (size_t i = 0; i < ours.count; i++)
		buf_printf(function->out, "        if (has_prefix(\"%s\")) { name = %zu; }\n",
			   ours.items[i], world_namespace(world, ours.items[i]));
}

/* Reads the variables of one kind of packet, which are those of one place or of none. */
static void write_reads(struct function *function, char kind, const char *place)
{
	const struct generator *generator = &function->generator;

	for (size_t i = 0; i < generator->used_count; i++) {
		const struct variable *variable = generator->used[i];
		const json_t *mapping = generate_mapping(generator->setting->library, variable);
		const char *read = row_text(mapping, "read"), *own = row_text(mapping, "place");

		if (variable_is_of_packet(variable) && variable->name[0] != kind)
			continue;
		if (!read && variable->sort == &sort_namespace)
			read = "name";
		if (read && !strcmp(own ? own : "", place))
			buf_printf(function->out, "            p.%s = %s;\n", variable->name, read);
	}
}

static void write_baselines(struct function *function, char kind)
{
	const struct library *library = function->generator.setting->library;

	for (size_t i = 0; i < function->baselines->count; i++) {
		struct variable variable = { function->baselines->items[i], .is_shared = true };
		struct term value = { OP_NUMBER, &sort_number,
				      row_uint(generate_mapping(library, &variable), "baseline") };

		if (variable.name[0] != kind)
			continue;
		buf_puts(function->out, "    ");
		generate_write(&function->generator, NULL,
			       &(struct action){ NULL, &variable, NULL, &value },
			       generate_constant(function->world, &sort_number, value.number));
	}
}

static bool has_place(const struct function *function, enum place place)
{
	for (size_t i = 0; i < function->group->count; i++)
		if (function->group->intents[i]->machine->interest_place == place)
			return true;
	return false;
}

static void write_machines(struct function *function, enum place place, const char *when,
			   bool early)
{
	for (size_t i = 0; i < function->group->count; i++) {
		const struct intent *intent = function->group->intents[i];

		if (intent->machine->interest_place == place && !intent->machine->rank == early)
			buf_printf(
				function->out,
				"            if (%s!p.ipktDropped) { i%u.apply(p, meta, %d); }\n",
				when, intent->number, STEP_MATCH);
	}
}

static void write_place(struct function *function, enum place place, const char *name,
			const char *when)
{
	write_reads(function, 'i', name);
	write_machines(function, place, when, true);
	if (place == PLACE_EDGE && function->has_homes)
		buf_puts(function->out, "            if (edge && !parameter(\"steered\", false)) { "
					"homes.apply(); }\n");
	write_machines(function, place, when, false);
}

static void write_ways(struct function *function)
{
	buf_puts(function->out, "            face_t way = nexthop_face(0);\n"
				"            detour = nexthop_face(1);\n");
	for (size_t i = 0; i < function->targets.count; i++) {
		uint32_t producer = function->targets.at[i];

		buf_printf(
			function->out,
			"            if (p.steered && p.ipktDestination == %u) {\n"
			"                way = face_named(\"{p%u_0_face}\");\n"
			"                detour = face_named(\"{p%u_0_detour}\");\n            }\n",
			producer, producer, producer);
	}
}

static void write_hosts(struct function *function)
{
	const struct world *world = function->world;

	buf_puts(function->out, "            if (!p.steered && is_here(nexthop_face(0))) {\n"
				"                p.ipktHost = p.ipktDestination;\n            }\n");
	for (size_t i = 0; i < function->targets.count; i++)
		buf_printf(function->out,
			   "            if (p.ipktDestination == %u && node == %u) { p.ipktHost = "
			   "%u; }\n",
			   function->targets.at[i],
			   world_producer(world, function->targets.at[i])->node + 1,
			   function->targets.at[i]);
}

static void write_interest(struct function *function)
{
	struct buf *out = function->out;

	write_baselines(function, 'i');
	buf_puts(out, "            p.ipktDestination = parameter(\"producer\", 64w0);\n");
	write_reads(function, 'i', "");
	if (has_place(function, PLACE_EDGE)) {
		buf_puts(out, "            bool edge = is_here(meta.ingress);\n");
		write_place(function, PLACE_EDGE, "Edge", "edge && ");
	}
	buf_puts(out, "            face_t detour = NO_FACE;\n");
	if (has_place(function, PLACE_TRANSIT)) {
		write_ways(function);
		write_place(function, PLACE_TRANSIT, "Transit", "");
	}
	if (has_place(function, PLACE_SOURCE)) {
		write_hosts(function);
		write_place(function, PLACE_SOURCE, "Source", "p.ipktHost != 0 && ");
	}
	for (size_t i = 0; i < function->targets.count; i++)
		buf_printf(out,
			   "            if (p.steered && p.ipktDestination == %u) { "
			   "set_forwarding_hint(\"{p%u}\"); }\n",
			   function->targets.at[i], function->targets.at[i]);
	buf_puts(out, "            if (p.ipktDropped || (p.steered && p.ipktDestination == 0)) {\n"
		      "                drop();\n"
		      "            } else if (p.ipktDetour) {\n"
		      "                forward_to(detour);\n            }\n");
}

/* Data meets the machines in the opposite order. */
static void write_data(struct function *function)
{
	write_baselines(function, 'd');
	write_reads(function, 'd', "");
	for (enum place place = PLACE_TRANSIT; place; place--) {
		for (size_t i = function->group->count; i--;) {
			const struct intent *intent = function->group->intents[i];

			if (intent->machine->data_place == place)
				buf_printf(function->out,
					   place == PLACE_EDGE
						   ? "            if (is_here(nexthop_face(0))) { "
						     "i%u.apply(p, meta, %d); }\n"
						   : "            i%u.apply(p, meta, %d);\n",
					   intent->number, STEP_MATCH_DATA);
		}
	}
}

static void write_main(struct function *function, const char *zeros)
{
	struct buf *out = function->out;

	buf_printf(out,
		   "\ncontrol Intents(in metadata_t meta) {\n    packet_t p = { %s };\n"
		   "    bit<64> node = parameter(\"node\", 64w1);\n",
		   zeros);
	for (size_t i = 0; i < function->group->count; i++)
		buf_printf(out, "    I%u() i%u;\n", function->group->intents[i]->number,
			   function->group->intents[i]->number);
	if (function->has_homes)
		write_homes(function);
	buf_puts(out, "\n    apply {\n");
	if (function->has_homes || used(function, "ipktName") || used(function, "ipktAsked") ||
	    used(function, "dpktName"))
		write_classifier(function);
	buf_puts(out, "        if (meta.kind == Kind.INTEREST && meta.event != Event.EXPIRY) {\n");
	if (function->has_homes && !used(function, "ipktName"))
		buf_puts(out, "            p.ipktName = name;\n");
	write_interest(function);
	buf_puts(out, "        } else if (meta.kind == Kind.DATA) {\n");
	write_data(function);
	buf_puts(out, "        }\n    }\n}\n\nFunction(Intents()) main;\n");
}

/* Returns the values that it starts with. */
static const char *write_packet(struct function *function)
{
	static const char *const own[] = { "ipktDropped", "ipktDetour", "ipktName",
					   "ipktDestination", "ipktHost" };
	struct names fields = { (const char **)own, COUNT_OF(own) };
	const char *zeros = "false, false, false, 0, 0, 0";

	buf_puts(function->out, "\nstruct packet_t {\n    bool steered;\n");
	for (size_t i = 0; i < fields.count; i++)
		buf_printf(function->out, "    %s %s;\n", i < 2 ? "bool" : "bit<64>", own[i]);
	for (size_t i = 0; i < function->generator.used_count; i++) {
		const struct variable *variable = function->generator.used[i];
		bool is_truth = variable->sort == &sort_truth;

		if (names_have(&fields, variable->name))
			continue;
		buf_printf(function->out, "    %s %s;\n", is_truth ? "bool" : "bit<64>",
			   variable->name);
		zeros = arena_format("%s, %s", zeros, is_truth ? "false" : "0");
	}
	buf_puts(function->out, "}\n");
	return zeros;
}

bool generate_function(const struct setting *setting, const struct group *group,
		       const struct names *baselines, struct buf *out, json_t *targets,
		       struct error *error)
{
	struct buf controls = { 0 };
	struct function function = {
		{ setting, &controls, .error = error }, setting->world, group, baselines, .out = out
	};
	const char *zeros;

	for (size_t i = 0; i < group->count; i++) {
		survey(&function, group->intents[i]->machine);
		generate_control(&function.generator, group->intents[i]);
	}
	function.generator.out = out;
	buf_printf(out,
		   "// Generated by weft-intent.\n#include <endn.p4>\n\n"
		   "// An application on this node, or the forwarder itself.\n"
		   "bool is_here(in face_t face) {\n"
		   "    return face < %d || face_statistic(face, Statistic.LOCAL) == 1;\n}\n",
		   FACE_FIRST_ID);
	zeros = write_packet(&function);
	buf_add(out, controls.data, controls.size);
	write_main(&function, zeros);
	for (size_t i = 0; i < function.targets.count; i++)
		json_object_set_new(
			targets, arena_format("p%u", function.targets.at[i]),
			json_string(world_producer(setting->world, function.targets.at[i])->name));
	free(function.targets.at);
	buf_free(&controls);
	return !function.generator.failed;
}
