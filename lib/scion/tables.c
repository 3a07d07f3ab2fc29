/* What topology.json said, and the state of each link, as tables to look at. */
#include <stdio.h>

#include "engine/explain.h"
#include "scion/router.h"

/* Offline, a link is up before its session has heard anything. */
static const char *session_state(const struct link *link)
{
	if (!link->bfd.settings.enabled)
		return "off";
	return link->up && link->bfd.state == BFD_DOWN ? "idle" : bfd_state_name(link->bfd.state);
}

static json_t *interface_row(const struct setup *setup, size_t index)
{
	const struct topology_interface *interface = &setup->topology.interfaces[index];
	const struct link *link = setup->exits[index + 1].link;
	char neighbor[SCION_AS_TEXT];
	json_t *row = json_pack("{sisssssosssssI}", "interface", interface->id, "link_to",
				link_to_names[interface->link_to], "neighbor",
				scion_format_as(neighbor, interface->neighbor), "router",
				json_text(setup->topology.routers[interface->router].name), "state",
				link->up ? "up" : "down", "bfd", session_state(link), "failures",
				(json_int_t)link->bfd.failures);

	if (interface->mtu)
		json_object_set_new(row, "mtu", json_uint(interface->mtu));
	if (link->face) {
		json_object_set_new(row, "face", json_text(link->face->spec.name));
		json_object_set_new(row, "remote", json_endpoint(&link->face->peer));
	}
	return row;
}

void scion_explain_exit(struct router *router, uint16_t interface)
{
	size_t number = router->setup->exit_of[interface];
	char key[UNITS_TEXT];

	snprintf(key, sizeof(key), "%u", interface);
	explain_lookup(router->module.engine, scion_interface_table.name, key,
		       number ? interface_row(router->setup, number - 1) : NULL);
}

static bool walk_interfaces(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct setup *setup = ((struct router *)module)->setup;

	while (setup && walk->position < setup->topology.interface_count)
		if (!walk_add(walk, interface_row(setup, walk->position++)))
			break;
	return true;
}

static const struct field interface_fields[] = {
	{ "interface", &type_uint, "its number in the AS", FIELD_KEY, .max = UINT16_MAX },
	{ "link_to", &type_text, "what the neighbour is to us", FIELD_STATE },
	{ "neighbor", &type_text, "its ISD-AS", FIELD_STATE },
	{ "mtu", &type_uint, "of the link", FIELD_STATE },
	{ "router", &type_text, "the router that owns the interface", FIELD_STATE },
	{ "face", &type_text, "the link itself, or the one to that router", FIELD_STATE },
	{ "remote", &type_endpoint, "the far end of the face", FIELD_STATE },
	{ "state", &type_text, "up if packets may leave by the face", FIELD_STATE },
	{ "bfd", &type_text, "the face's session: off, idle, down, init or up", FIELD_STATE },
	{ "failures", &type_uint, "how often it has gone down", FIELD_STATE },
	{ 0 },
};

const struct table scion_interface_table = {
	.name = "scion.interfaces",
	.help = "the interfaces of the AS, from its topology",
	.fields = interface_fields,
	.walk = walk_interfaces,
};

static bool walk_services(struct module *module, struct walk *walk, struct error *error UNUSED)
{
	const struct setup *setup = ((struct router *)module)->setup;
	const struct topology *topology = setup ? &setup->topology : NULL;

	while (topology && walk->position < topology->control.count + topology->discovery.count) {
		size_t at = walk->position++;
		bool control = at < topology->control.count;
		const struct endpoint *instance =
			control ? &topology->control.instances[at]
				: &topology->discovery.instances[at - topology->control.count];

		if (!walk_add(walk, json_pack("{ssso}", "service", control ? "CS" : "DS", "address",
					      json_endpoint(instance))))
			break;
	}
	return true;
}

static const struct field service_fields[] = {
	{ "service", &type_text, "CS for control, DS for discovery", FIELD_KEY },
	{ "address", &type_endpoint, "of one instance", FIELD_STATE },
	{ 0 },
};

const struct table scion_service_table = {
	.name = "scion.services",
	.help = "where packets for a service address go",
	.fields = service_fields,
	.walk = walk_services,
};
