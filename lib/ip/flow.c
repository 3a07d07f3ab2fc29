#include "ip/flow.h"

#include <stdio.h>
#include <strings.h>

#include "base/units.h"

static const struct protocol_name {
	const char *name;
	uint8_t number;
} protocol_names[] = {
	{ "icmp", PROTOCOL_ICMP },     { "tcp", PROTOCOL_TCP },	     { "udp", PROTOCOL_UDP },
	{ "icmpv6", PROTOCOL_ICMPV6 }, { "icmp6", PROTOCOL_ICMPV6 }, { "sctp", IP_PROTOCOL_SCTP },
};

static json_t *json_protocol(uint8_t number)
{
	for (size_t i = 0; i < COUNT_OF(protocol_names); i++)
		if (protocol_names[i].number == number)
			return json_string(protocol_names[i].name);
	return json_sprintf("%u", number);
}

/* Returns the number, or -1. */
static int parse_protocol(const char *text)
{
	struct error unused;
	uint64_t number;

	for (size_t i = 0; i < COUNT_OF(protocol_names); i++)
		if (strcasecmp(text, protocol_names[i].name) == 0)
			return protocol_names[i].number;
	return parse_uint(text, 0, UINT8_MAX, &number, &unused) ? (int)number : -1;
}

static json_t *read_protocol(const struct field *field UNUSED, const char *text,
			     const char *directory UNUSED, struct error *error)
{
	if (parse_protocol(text) >= 0)
		return json_protocol((uint8_t)parse_protocol(text));
	error_set(error, "'%.64s' is not tcp, udp, icmp, icmpv6, sctp or a number up to 255", text);
	return NULL;
}

static bool parse_ports(const char *text, struct ip_ports *ports, struct error *error)
{
	size_t size = strcspn(text, "-");
	uint64_t first, last;
	char start[UNITS_TEXT];

	snprintf(start, sizeof(start), "%.*s", (int)MIN(size, sizeof(start)), text);
	if (!parse_uint(start, 0, UINT16_MAX, &first, error) ||
	    !parse_uint(text[size] ? text + size + 1 : text, first, UINT16_MAX, &last, error))
		return false;
	*ports = (struct ip_ports){ (uint16_t)first, (uint16_t)last };
	return true;
}

static json_t *read_ports(const struct field *field UNUSED, const char *text,
			  const char *directory UNUSED, struct error *error)
{
	struct ip_ports ports;

	if (!parse_ports(text, &ports, error))
		return NULL;
	return ports.first == ports.last ? json_integer(ports.first)
					 : json_sprintf("%u-%u", ports.first, ports.last);
}

const struct type type_ip_protocol = { "protocol", read_protocol };
const struct type type_port_range = { "ports", read_ports };

void ip_flow_read(struct ip_flow *flow, const uint8_t *header, struct ip_upper upper)
{
	*flow = (struct ip_flow){
		.source = addr_make(ip_family(header), ip_source(header)),
		.destination = addr_make(ip_family(header), ip_destination(header)),
		.protocol = upper.protocol,
		.has_ports = ip_protocol_has_ports(upper.protocol) && !upper.fragment &&
			     upper.offset + 4 <= ip_size(header),
	};
	if (flow->has_ports) {
		flow->source_port = load_be16(header + upper.offset);
		flow->port = load_be16(header + upper.offset + 2);
	}
}

void ip_flow_describe(const struct ip_flow *flow, json_t *object)
{
	json_object_set_new(object, "src", json_addr(&flow->source));
	json_object_set_new(object, "dst", json_addr(&flow->destination));
	json_object_set_new(object, "protocol", json_protocol(flow->protocol));
	if (flow->has_ports) {
		json_object_set_new(object, "source_port", json_integer(flow->source_port));
		json_object_set_new(object, "port", json_integer(flow->port));
	}
}

static struct ip_ports row_ports(const json_t *row, const char *name)
{
	const json_t *value = json_object_get(row, name);
	struct ip_ports ports = { 0, UINT16_MAX };
	struct error unused;

	if (json_is_integer(value))
		ports.first = ports.last = (uint16_t)json_integer_value(value);
	else if (value)
		parse_ports(json_string_value(value), &ports, &unused);
	return ports;
}

static struct ip_rule rule_of(const json_t *row)
{
	const char *protocol = row_text(row, "protocol");

	return (struct ip_rule){
		.row = row,
		.destination = row_prefix(row, "prefix"),
		.source = row_prefix(row, "source"),
		.ports = row_ports(row, "port"),
		.source_ports = row_ports(row, "source_port"),
		.protocol = protocol ? parse_protocol(protocol) : -1,
		.needs_ports = json_object_get(row, "port") || json_object_get(row, "source_port"),
	};
}

static struct ip_rule *list_of(const struct ip_classifier *classifier, const struct prefix *prefix)
{
	return prefix->addr.family ? ip_prefixes_get(&classifier->lists, 0, prefix)
				   : classifier->anywhere;
}

static void set_list(struct ip_classifier *classifier, const struct prefix *prefix,
		     struct ip_rule *first)
{
	if (!prefix->addr.family)
		classifier->anywhere = first;
	else if (first)
		ip_prefixes_put(&classifier->lists, 0, prefix, first);
	else
		ip_prefixes_remove(&classifier->lists, 0, prefix);
}

/* Negative if 'a' is tried first; zero only for the same rule. Both have one destination. */
static int compare_rules(const struct ip_rule *a, const struct ip_rule *b)
{
	const int differences[] = {
		b->source.length - a->source.length,
		b->source.addr.family - a->source.addr.family,
		b->protocol - a->protocol,
		(a->ports.last - a->ports.first) - (b->ports.last - b->ports.first),
		(a->source_ports.last - a->source_ports.first) -
			(b->source_ports.last - b->source_ports.first),
		b->needs_ports - a->needs_ports,
		a->ports.first - b->ports.first,
		a->source_ports.first - b->source_ports.first,
	};

	for (size_t i = 0; i < COUNT_OF(differences); i++)
		if (differences[i])
			return differences[i];
	return memcmp(&a->source.addr, &b->source.addr, sizeof(a->source.addr));
}

bool ip_rule_read(const struct ip_classifier *classifier, const json_t *row, struct ip_rule *rule,
		  struct error *error)
{
	size_t siblings = 0;

	*rule = rule_of(row);
	if (rule->source.addr.family && rule->destination.addr.family &&
	    rule->source.addr.family != rule->destination.addr.family)
		return error_set(error, "'prefix' and 'source' are of different families");
	if (rule->needs_ports && rule->protocol >= 0 &&
	    !ip_protocol_has_ports((uint8_t)rule->protocol))
		return error_set(error, "protocol %s has no ports", row_text(row, "protocol"));
	for (const struct ip_rule *other = list_of(classifier, &rule->destination); other;
	     other = other->next, siblings++)
		if (compare_rules(rule, other) == 0)
			return true;
	if (siblings == IP_RULES_PER_PREFIX || classifier->count == IP_RULES_MAX)
		return error_set(error, "the limit of %d rules, or %d for one prefix, is reached",
				 IP_RULES_MAX, IP_RULES_PER_PREFIX);
	return true;
}

/* Takes out the rule that equals 'key', and puts 'rule' in its place unless that is NULL. */
static struct ip_rule *exchange(struct ip_classifier *classifier, const struct ip_rule *key,
				struct ip_rule *rule)
{
	struct ip_rule *first = list_of(classifier, &key->destination), **at = &first, *old = NULL;

	while (*at && compare_rules(*at, key) < 0)
		at = &(*at)->next;
	if (*at && compare_rules(*at, key) == 0) {
		old = *at;
		*at = old->next;
		classifier->count--;
	}
	if (rule) {
		rule->next = *at;
		*at = rule;
		classifier->count++;
	}
	set_list(classifier, &key->destination, first);
	return old;
}

struct ip_rule *ip_classifier_put(struct ip_classifier *classifier, struct ip_rule *rule)
{
	return exchange(classifier, rule, rule);
}

struct ip_rule *ip_classifier_remove(struct ip_classifier *classifier, const json_t *key)
{
	struct ip_rule rule = rule_of(key);

	return exchange(classifier, &rule, NULL);
}

void ip_classifier_init(struct ip_classifier *classifier)
{
	*classifier = (struct ip_classifier){ 0 };
	ip_prefixes_init(&classifier->lists);
}

static void release_list(struct ip_rule *rule, void (*release)(struct ip_rule *rule))
{
	for (struct ip_rule *next; rule; rule = next) {
		next = rule->next;
		release(rule);
	}
}

void ip_classifier_free(struct ip_classifier *classifier, void (*release)(struct ip_rule *rule))
{
	uint32_t position = 0;

	for (struct ip_rule *list; (list = ip_prefixes_next(&classifier->lists, &position));)
		release_list(list, release);
	release_list(classifier->anywhere, release);
	ip_prefixes_free(&classifier->lists);
}

static bool in_range(struct ip_ports ports, uint16_t port)
{
	return port >= ports.first && port <= ports.last;
}

static struct ip_rule *first_match(struct ip_rule *rule, const struct ip_flow *flow)
{
	for (; rule; rule = rule->next)
		if ((rule->protocol < 0 || rule->protocol == flow->protocol) &&
		    (!rule->needs_ports || (flow->has_ports && in_range(rule->ports, flow->port) &&
					    in_range(rule->source_ports, flow->source_port))) &&
		    (!rule->source.addr.family || prefix_contains(&rule->source, &flow->source)))
			return rule;
	return NULL;
}

struct ip_rule *ip_classify(const struct ip_classifier *classifier, const struct ip_flow *flow)
{
	struct ip_rule *list = ip_prefixes_match(&classifier->lists, 0, flow->destination.family,
						 flow->destination.bytes);

	while (list) {
		struct ip_rule *rule = first_match(list, flow);
		struct prefix wider = list->destination;

		if (rule)
			return rule;
		list = wider.length-- ? ip_prefixes_cover(&classifier->lists, 0, &wider) : NULL;
	}
	return first_match(classifier->anywhere, flow);
}

bool ip_classifier_lookup(const struct ip_classifier *classifier, const char *key, json_t **row,
			  struct error *error)
{
	const char *rest = strstr(key, "://");
	struct ip_flow flow = { .protocol = PROTOCOL_UDP };
	const struct ip_rule *rule;
	struct endpoint endpoint;
	char name[NAME_SIZE];

	if (rest) {
		snprintf(name, sizeof(name), "%.*s", (int)MIN(rest - key, NAME_SIZE), key);
		if (parse_protocol(name) < 0)
			return error_set(error, "unknown protocol '%s'", name);
		flow.protocol = (uint8_t)parse_protocol(name);
		key = rest + strlen("://");
	}
	if (!parse_ip(key, &flow.destination, error)) {
		if (!parse_endpoint(key, 0, &endpoint, error))
			return false;
		flow.destination = endpoint.addr;
		flow.port = endpoint.port;
		flow.has_ports = true;
	}
	rule = ip_classify(classifier, &flow);
	*row = rule ? json_deep_copy(rule->row) : NULL;
	return true;
}

void ip_rule_explain(struct engine *engine, const char *table, const struct ip_flow *flow,
		     const struct ip_rule *rule)
{
	char text[ADDR_TEXT];

	if (flow->has_ports)
		format_endpoint(
			text, &(struct endpoint){ .addr = flow->destination, .port = flow->port });
	else
		format_addr(text, &flow->destination);
	explain_lookup(engine, table, text, rule ? json_deep_copy(rule->row) : NULL);
}
