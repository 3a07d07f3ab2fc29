#include "plan.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>

#include "base/suggest.h"
#include "entry.h"

const char *const target_names[] = { "tofino", "tofino2", "bmv2", NULL };

static const struct pipeline *const pipelines[] = {
	&ndn_pipeline,
	&scion_pipeline,
	&lisp_pipeline,
	&bpp_pipeline,
};

static const struct addr usual_mac = { { 2, [5] = 1 }, FAMILY_MAC };
static const struct addr usual_peer_mac = { { 2, [5] = 2 }, FAMILY_MAC };

const json_t *plan_section(const struct plan *plan, const char *name)
{
	return json_object_get(plan->settings, name);
}

uint64_t plan_size(const struct plan *plan, const char *name)
{
	return row_uint(json_object_get(plan_section(plan, "tofino"), "sizes"), name);
}

json_t *plan_rows(struct plan *plan, const char *table)
{
	json_t *rows = json_object_get(plan->rows, table);

	if (!rows) {
		rows = plan->fetch_error.text[0]
			       ? NULL
			       : plan->fetch(plan->source, table, &plan->fetch_error);
		rows = rows ? rows : json_array();
		json_object_set_new(plan->rows, table, rows);
	}
	return rows;
}

json_t *plan_row(struct plan *plan, const char *table, const char *field, const char *value)
{
	json_t *rows = plan_rows(plan, table), *row;
	size_t i;

	json_array_foreach(rows, i, row) {
		if (value && row_text(row, field) && strcmp(row_text(row, field), value) == 0)
			return row;
	}
	return NULL;
}

const struct tofino_port *plan_port(const struct plan *plan, const char *face)
{
	for (size_t i = 0; face && i < plan->port_count; i++)
		if (tofino_port_serves(&plan->ports[i], face))
			return &plan->ports[i];
	return NULL;
}

void plan_define(struct plan *plan, const char *name, uint64_t value)
{
	json_object_set_new(plan->defines, name, json_sprintf("%" PRIu64, value));
}

void plan_define_series(struct plan *plan, const char *name, unsigned count, const char *separator)
{
	char *macro = xasprintf("%s(X)", name);
	struct buf text = { 0 };

	for (unsigned i = 0; i + 1 < count; i++)
		buf_printf(&text, "X(%u, %u)%s", i, i + 1, separator);
	buf_printf(&text, "X(%u, end)", count - 1);
	json_object_set_new(plan->defines, macro, json_string(buf_text(&text)));
	buf_free(&text);
	free(macro);
}

void plan_feature(struct plan *plan, const char *name, bool on)
{
	json_object_set_new(plan->features, name, json_boolean(on));
}

void plan_table(struct plan *plan, struct switch_table table)
{
	char *macro = xasprintf("%s_SIZE", table.name);

	for (char *c = macro; *c; c++)
		*c = (char)toupper(*c);
	plan_define(plan, macro, table.size);
	free(macro);
	plan->tables = xgrow(plan->tables, plan->table_count, &plan->table_capacity, sizeof(table));
	plan->tables[plan->table_count++] = table;
}

struct switch_table *plan_find_table(const struct plan *plan, const char *name)
{
	for (size_t i = 0; i < plan->table_count; i++)
		if (strcmp(plan->tables[i].name, name) == 0)
			return &plan->tables[i];
	return NULL;
}

void plan_add(struct plan *plan, json_t *entry)
{
	struct switch_table *table = plan_find_table(plan, row_text(entry, "table"));
	struct buf identity = { 0 };

	if (!json_object_get(plan->entries, entry_identity(entry, &identity)) && table &&
	    json_object_get(entry, "match"))
		table->used++;
	json_object_set_new(plan->entries, buf_text(&identity), entry);
	buf_free(&identity);
}

void plan_note(struct plan *plan, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	buf_vprintf(&plan->notes, format, arguments);
	va_end(arguments);
	buf_putc(&plan->notes, '\n');
}

static bool choose_pipeline(struct plan *plan, struct error *error)
{
	const char *wanted = row_text(plan_section(plan, "tofino"), "pipeline");

	for (size_t i = 0; i < COUNT_OF(pipelines); i++) {
		const char *name = pipelines[i]->name;

		if (!plan_section(plan, name) || (wanted && strcmp(wanted, name) != 0))
			continue;
		if (plan->pipeline)
			return error_set(
				error,
				"a switch runs one pipeline, and the node has both '%s' and "
				"'%s': choose with tofino.pipeline",
				plan->pipeline->name, name);
		plan->pipeline = pipelines[i];
	}
	if (wanted && !plan->pipeline)
		return error_set(error, "tofino.pipeline: the node has no '%s' section", wanted);
	return plan->pipeline ||
	       error_set(error,
			 "the node has no ndn, scion, lisp or bpp section to make a switch of");
}

static bool is_on_a_wire(const json_t *face)
{
	enum scheme scheme = row_uri(face, row_text(face, "remote") ? "remote" : "local").scheme;

	return (scheme == SCHEME_UDP || scheme == SCHEME_ETHER || scheme == SCHEME_TUN) &&
	       strcmp(row_text(face, "protocol"), tofino_protocol.name) != 0 &&
	       strcmp(row_text(face, "persistency"), "on-demand") != 0;
}

/* Without a table of ports, the faces are numbered from 1. */
static void number_faces(struct plan *plan)
{
	json_t *faces = plan_rows(plan, "faces"), *face;
	uint16_t number = 0;
	size_t i;

	json_array_foreach(faces, i, face) {
		const char *name = row_text(face, "name");
		struct tofino_port *port = &plan->ports[plan->port_count];

		if (!is_on_a_wire(face) || plan_port(plan, name))
			continue;
		do
			number++;
		while (number == plan->cpu_port || number == plan->recirculation_port);
		if (number > TOFINO_PORT_MAX)
			return;
		*port = (struct tofino_port){ .number = number, .mac = usual_mac };
		snprintf(port->face, sizeof(port->face), "%.*s",
			 (int)(strncmp(name, "lisp/", 5) == 0 ? 4 : strlen(name)), name);
		plan->port_count++;
	}
}

static bool complete_port(struct plan *plan, struct tofino_port *port, struct error *error)
{
	struct suggestion suggestion = { .typed = port->face };
	json_t *faces = plan_rows(plan, "faces"), *face;
	size_t i;

	if (port->number == plan->cpu_port || port->number == plan->recirculation_port)
		return error_set(error, "port %u of '%s' is the %s port", port->number, port->face,
				 port->number == plan->cpu_port ? "CPU" : "recirculation");
	json_array_foreach(faces, i, face) {
		struct addr remote = row_uri(face, "remote").endpoint.addr;

		suggest_offer(&suggestion, row_text(face, "name"));
		if (!tofino_port_serves(port, row_text(face, "name")))
			continue;
		if (!port->peer_mac.family)
			port->peer_mac = remote.family == FAMILY_MAC ? remote : usual_peer_mac;
		return is_on_a_wire(face) ||
		       error_set(error, "'%s' is not a udp, ether or tun face", port->face);
	}
	return suggest_error(&suggestion, "face", error);
}

static bool read_ports(struct plan *plan, struct error *error)
{
	json_t *rows = plan_rows(plan, "tofino.ports"), *row;
	size_t i;

	free(plan->ports);
	plan->ports = xcalloc(json_array_size(rows) + json_array_size(plan_rows(plan, "faces")) + 1,
			      sizeof(*plan->ports));
	plan->port_count = 0;
	json_array_foreach(rows, i, row)
		plan->ports[plan->port_count++] = tofino_read_port(row);
	if (!plan->port_count)
		number_faces(plan);
	for (i = 0; i < plan->port_count; i++)
		if (!complete_port(plan, &plan->ports[i], error))
			return error_prefix(error, "tofino.ports: ");
	return true;
}

/* A failure to fetch explains any other. */
static bool conclude(struct plan *plan, bool good, struct error *error)
{
	plan->overflowed = false;
	if (plan->fetch_error.text[0]) {
		*error = plan->fetch_error;
		return false;
	}
	for (size_t i = 0; good && i < plan->table_count; i++) {
		const struct switch_table *table = &plan->tables[i];

		if (table->used <= table->size)
			continue;
		error_format(error, 0, "the table %s needs %" PRIu64 " entries and has %" PRIu64,
			     table->name, table->used, table->size);
		if (table->setting)
			error_append(error, ": raise tofino.sizes.%s", table->setting);
		plan->overflowed = true;
		return false;
	}
	return good;
}

static uint16_t special_port(struct plan *plan, const char *setting, const char *macro,
			     uint16_t usual)
{
	const json_t *given = json_object_get(plan_section(plan, "tofino"), setting);
	uint16_t port = given ? row_uint(given, NULL) : usual;

	plan_define(plan, macro, port);
	return port;
}

bool plan_open(struct plan *plan, json_t *settings, struct error *error)
{
	bool second = plan->target == TARGET_TOFINO2;

	plan->settings = settings;
	plan->rows = json_object();
	plan->defines = json_object();
	plan->features = json_object();
	if (!plan_section(plan, "tofino"))
		json_object_set_new(settings, "tofino",
				    schema_read(tofino_protocol.settings, NULL, NULL, error));
	plan_feature(plan, "TOFINO", plan->target != TARGET_BMV2);
	plan_feature(plan, "TOFINO2", second);
	plan_feature(plan, "WITH_EGRESS", false);
	plan->cpu_port = special_port(plan, "cpu_port", "CPU_PORT", second ? 0 : 192);
	plan->recirculation_port =
		special_port(plan, "recirculation_port", "RECIRCULATION_PORT", second ? 6 : 68);
	if (plan->cpu_port == plan->recirculation_port)
		return error_set(error, "tofino.cpu_port: %u is the recirculation port",
				 plan->cpu_port);
	return conclude(plan,
			choose_pipeline(plan, error) && read_ports(plan, error) &&
				plan->pipeline->size(plan, error),
			error);
}

bool plan_fill(struct plan *plan, struct error *error)
{
	json_decref(plan->entries);
	plan->entries = json_object();
	plan->notes.size = 0;
	for (size_t i = 0; i < plan->table_count; i++)
		plan->tables[i].used = 0;
	return conclude(plan, read_ports(plan, error) && plan->pipeline->fill(plan, error), error);
}

bool plan_fill_plain(struct plan *plan, struct error *error)
{
	const struct pipeline *pipeline = plan->pipeline;
	json_t *rows = pipeline->plain_table ? plan_rows(plan, pipeline->plain_table) : NULL, *row;
	size_t i;

	json_array_foreach(rows, i, row)
		plan_add(plan, pipeline->plain_entry(row));
	if (rows)
		json_object_del(plan->rows, pipeline->plain_table);
	return conclude(plan, true, error);
}

void plan_close(struct plan *plan)
{
	json_decref(plan->settings);
	json_decref(plan->rows);
	json_decref(plan->defines);
	json_decref(plan->features);
	json_decref(plan->entries);
	buf_free(&plan->notes);
	free(plan->ports);
	free(plan->tables);
	*plan = (struct plan){ .target = plan->target,
			       .fetch = plan->fetch,
			       .source = plan->source };
}
