#include "network/fields.h"

#include <math.h>
#include <openssl/evp.h>

#include "base/percent.h"
#include "base/suggest.h"
#include "base/units.h"
#include "wire/ndn/uri.h"
#include "wire/scion/address.h"

#define TIME_MAX (HOUR * 24 * 366)
#define KEY_TEXT_MIN 24
#define KEY_TEXT_MAX 88
#define PACKET_RATE_MAX 1000000

#define NAME(key, help, flags) \
	{ \
		key, &type_text, help, flags, .min = 1, .max = 256 \
	}
#define ROWS(key, help, of) \
	{ \
		key, &type_object, help, FIELD_LIST, .max_items = NETWORK_ROWS_MAX, .fields = (of) \
	}
#define NAMES(key, type, help) \
	{ \
		key, type, help, FIELD_LIST, .max_items = NETWORK_ROWS_MAX \
	}
#define NOTES \
	{ \
		"notes", &type_any, "anything" \
	}

static json_t *read_degrees(const struct field *field UNUSED, const char *text,
			    const char *directory UNUSED, struct error *error)
{
	char *end;
	double degrees = strtod(text, &end);

	if (end != text && !*end && fabs(degrees) <= 360)
		return json_real(degrees);
	error_set(error, "'%.64s' is not a number of degrees", text);
	return NULL;
}

static json_t *read_pace(const struct field *field UNUSED, const char *text,
			 const char *directory UNUSED, struct error *error)
{
	uint64_t rate = 0;

	if (parse_uint(text, 1, PACKET_RATE_MAX, &rate, error))
		return json_sprintf("%u/s", (unsigned)rate);
	if (parse_packet_rate(text, &rate, error) ? rate && rate <= PACKET_RATE_MAX
						  : parse_bitrate(text, &rate, error) && rate)
		return json_string(text);
	error_set(error, "'%.64s' is not a rate from 1/s to 1Mpps, nor one such as 1Mbps", text);
	return NULL;
}

static json_t *read_as(const struct field *field UNUSED, const char *text,
		       const char *directory UNUSED, struct error *error)
{
	char clean[SCION_AS_TEXT];
	uint64_t as;

	return scion_parse_as(text, &as, error) ? json_string(scion_format_as(clean, as)) : NULL;
}

static json_t *read_key(const struct field *field UNUSED, const char *text,
			const char *directory UNUSED, struct error *error)
{
	uint8_t bytes[KEY_TEXT_MAX];
	size_t size = strlen(text);

	if (size >= KEY_TEXT_MIN && size <= KEY_TEXT_MAX &&
	    EVP_DecodeBlock(bytes, (const uint8_t *)text, (int)size) > 0)
		return json_string(text);
	error_set(error, "expected 16 to 66 bytes in base64");
	return NULL;
}

static const struct type type_key = { "key", read_key };
static const struct type type_degrees = { "degrees", read_degrees }, type_as = { "AS", read_as };
static const struct type type_pace = { "rate", read_pace };

uint64_t row_pace(const json_t *row, const char *name, size_t size)
{
	struct error error;
	uint64_t rate = 1;

	if (parse_packet_rate(row_text(row, name), &rate, &error))
		return SECOND / rate;
	parse_bitrate(row_text(row, name), &rate, &error);
	return MAX(8 * size * SECOND / rate, SECOND / PACKET_RATE_MAX);
}

const char *const network_service_types[] = { "singleton", "end-to-end", NULL };
const char *const network_patterns[] = { "pull", "subscribe", "push", NULL };

static const struct field node_fields[] = {
	NAME("name", "what the node is called", FIELD_REQUIRED),
	{ "latitude", &type_degrees, "north of the equator" },
	{ "longitude", &type_degrees, "east of Greenwich" },
	{ "max_functions", &type_uint, "the most P4 functions that it may hold" },
	{ "cache", &type_uint, "Data in its content store", .fallback = "1000", .max = 1 << 24 },
	{ "address", &type_ip, "of a real host" },
	{ "control", &type_path, "its daemon's control socket" },
	{ "config", &type_any, "to merge into its configuration" },
	NOTES,
	{ 0 },
};

static const struct field outage_fields[] = {
	{ "start", &type_duration, "when the link fails", FIELD_REQUIRED, .max = TIME_MAX },
	{ "stop", &type_duration, "when it works again", .max = TIME_MAX },
	{ 0 },
};

static const struct field link_fields[] = {
	NAME("from", "the node at one end", FIELD_REQUIRED),
	NAME("to", "the node at the other", FIELD_REQUIRED),
	{ "rate", &type_bitrate, "in each direction", .min = 1, .max = 1000000000000 },
	{ "delay", &type_duration, "one way", .max = HOUR },
	{ "loss", &type_percent, "of the packets, at random" },
	{ "queue", &type_uint, "packets that may wait", .fallback = "100", .min = 1,
	  .max = 1 << 18 },
	{ "cost", &type_uint, "for routing", .min = 1, .max = UINT32_MAX },
	{ "down", &type_bool, "routes avoid it" },
	ROWS("outages", "when it fails in a simulation", outage_fields),
	{ "relation", &type_choice, "between two SCION ASes",
	  .choices = (const char *const[]){ "core", "parent", "peer", NULL } },
	NOTES,
	{ 0 },
};

static const struct field region_fields[] = {
	NAME("name", "what the region is called", FIELD_REQUIRED),
	NAMES("nodes", &type_text, "that are in it"),
	NOTES,
	{ 0 },
};

static const struct field network_host_fields[] = {
	NAME("name", "what the application is called", FIELD_REQUIRED),
	NAME("node", "where it runs", 0),
	NAMES("namespaces", &type_ndn_name, "that it serves or wants"),
	{ "size", &type_size, "of its content", .fallback = "1024", .min = 16,
	  .max = NETWORK_CONTENT_MAX },
	{ "freshness", &type_duration, "of its Data", .fallback = "1s", .max = TIME_MAX },
	{ "address", &type_ip, "for IP flows" },
	NOTES,
	{ 0 },
};

static const struct field namespace_fields[] = {
	{ "prefix", &type_ndn_name, "of its names", FIELD_REQUIRED },
	NAMES("producers", &type_text, "to which its routes lead"),
	NAMES("consumers", &type_text, "that want it"),
	NAMES("services", &type_any, "its chain"),
	NOTES,
	{ 0 },
};

static const struct field flow_fields[] = {
	NAME("name", "what the flow is called", FIELD_REQUIRED),
	NAME("from", "who sends", FIELD_REQUIRED),
	NAME("to", "who receives", FIELD_REQUIRED),
	{ "port", &type_uint, "of UDP, at both ends", .min = 1, .max = UINT16_MAX },
	NAMES("services", &type_any, "its chain"),
	NOTES,
	{ 0 },
};

static const struct field network_use_fields[] = {
	NAME("service", "its identifier", FIELD_REQUIRED),
	{ "namespace", &type_ndn_name, "whose chain it joins" },
	NAME("flow", "whose chain it joins", 0),
	{ "parameters", &type_any, "an object" },
	NAMES("at", &type_text, "where it runs"),
	NAME("towards", "where the next hops lead there", 0),
	{ "code", &type_text, "a P4 function", .max = NETWORK_CODE_MAX },
	{ "source", &type_path, "a file with a P4 function" },
	{ "type", &type_choice, "of that function", .choices = network_service_types },
	{ "shared", &type_bool, "whether that function can serve many chains" },
	{ "targets", &type_any, "that function's parameters that name producers or nodes" },
	NOTES,
	{ 0 },
};

static const struct field network_traffic_fields[] = {
	NAME("consumer", "who gets the Data", 0),
	NAME("name", "under which it is reported", 0),
	{ "namespace", &type_ndn_name, "of the Data" },
	{ "pattern", &type_choice, "how the Data is delivered", .choices = network_patterns },
	NAME("producer", "who publishes it", 0),
	NAME("flow", "whose datagrams it is", 0),
	{ "rate", &type_pace, "in packets or bits a second", .fallback = "10/s" },
	{ "size", &type_size, "of the content", .min = 16, .max = NETWORK_CONTENT_MAX },
	{ "arrivals", &type_choice, "how packets are spaced", .fallback = "regular",
	  .choices = (const char *const[]){ "regular", "poisson", NULL } },
	{ "start", &type_duration, "when it begins", .max = TIME_MAX },
	{ "stop", &type_duration, "when it ends", .min = 1, .max = TIME_MAX },
	{ "contents", &type_uint, "how many names there are", .min = 1, .max = UINT32_MAX },
	{ "timeout", &type_duration, "after which a packet is lost", .fallback = "2s",
	  .min = MILLISECOND, .max = MINUTE },
	{ "adapt", &type_bool, "whether the sender heeds the network" },
	NOTES,
	{ 0 },
};

static const struct field as_fields[] = {
	{ "as", &type_as, "its ISD and number", FIELD_REQUIRED },
	NAME("node", "its border router", FIELD_REQUIRED),
	{ "core", &type_bool, "whether it is a core AS" },
	{ "key", &type_key, "its master key", FIELD_SECRET },
	NOTES,
	{ 0 },
};

static const struct field site_fields[] = {
	{ "eid", &type_prefix, "the site's addresses", FIELD_REQUIRED },
	NAME("node", "its tunnel router", FIELD_REQUIRED),
	{ "iid", &type_uint, "its instance", .fallback = "0", .max = 0xffffff },
	NOTES,
	{ 0 },
};

const struct field network_fields[] = {
	{ "nodes", &type_object, "a list of the network's nodes", FIELD_LIST | FIELD_REQUIRED,
	  .max_items = NETWORK_NODES_MAX, .fields = node_fields },
	{ "version", &type_uint, "of the format" },
	NAME("name", "a title", 0),
	{ "duration", &type_duration, "of the traffic", .min = MILLISECOND, .max = TIME_MAX },
	{ "alternates", &type_uint, "in each route", .fallback = "2",
	  .max = NETWORK_ALTERNATES_MAX },
	ROWS("links", "between nodes", link_fields),
	ROWS("regions", "sets of nodes", region_fields),
	ROWS("producers", "applications that serve", network_host_fields),
	ROWS("consumers", "applications that ask", network_host_fields),
	ROWS("namespaces", "NDN prefixes", namespace_fields),
	ROWS("flows", "of UDP over IP", flow_fields),
	NAMES("services", &type_any, "that join the chains of namespaces and flows"),
	ROWS("traffic", "what is sent", network_traffic_fields),
	ROWS("ases", "of SCION", as_fields),
	ROWS("sites", "of LISP", site_fields),
	{ 0 },
};

json_t *network_read_use(const json_t *given, const char *directory, struct error *error)
{
	json_t *row = json_object(), *loose = json_object(), *clean, *value;
	const char *key;

	json_object_foreach((json_t *)given, key, value)
		json_object_set(schema_find(network_use_fields, key) ? row : loose, key, value);
	if (json_is_string(given))
		json_object_set(row, "service", (json_t *)given);
	clean = schema_read(network_use_fields, row, directory, error);
	value = json_object_get(clean, "parameters");
	if (value && json_object_update(loose, value) != 0) {
		error_set(error, "parameters: expected an object, not %s", json_kind(value));
		json_decref(clean);
		clean = NULL;
	}
	json_object_set_new(clean, "parameters", loose);
	json_decref(row);
	return clean;
}

/* A key of another program's passes, but "link" is a slip that would silently lose every link. */
static bool is_slip(const char *key, struct error *error)
{
	struct suggestion suggestion = { .typed = key };

	for (const struct field *field = network_fields; field->name; field++)
		suggest_offer(&suggestion, field->name);
	return suggestion.distance <= 1 && strcmp(key, "notes") != 0 &&
	       !suggest_error(&suggestion, "field", error);
}

json_t *network_read_fields(const json_t *document, const char *directory, struct error *error)
{
	json_t *ours = json_object(), *version = json_object_get(document, "version");
	json_t *clean = NULL, *value;
	bool good = json_is_object(document) ||
		    error_set(error, "expected an object, not %s", json_kind(document));
	const char *key;

	if (json_is_number(version) && json_number_value(version) != NETWORK_VERSION)
		good = error_set(error, "version: this program reads version %d", NETWORK_VERSION);
	json_object_foreach((json_t *)document, key, value) {
		if (schema_find(network_fields, key))
			json_object_set(ours, key, value);
		else if (good)
			good = !is_slip(key, error);
	}
	if (good)
		clean = schema_read(network_fields, ours, directory, error);
	json_decref(ours);
	return clean;
}
