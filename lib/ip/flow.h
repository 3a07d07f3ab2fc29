/*
 * Picking out flows by prefixes, protocol and ports, for the tables that attach something to them.
 * Of the rules that match, the most specific wins: by destination prefix, then source prefix, then
 * protocol, then the narrower destination ports, then the narrower source ports.
 */
#pragma once

#include "engine/explain.h"
#include "ip/header.h"
#include "ip/prefix.h"

#define IP_RULES_MAX 65536
#define IP_RULES_PER_PREFIX 4096

/* Without padding, so that it can be hashed and compared whole. */
struct ip_flow {
	struct addr source, destination;
	uint16_t source_port, port;
	uint8_t protocol;
	bool has_ports; /* a fragment has none, so that all its pieces go the same way */
};

/* The flow of a packet whose upper header is as given: see ip_find_upper(). */
void ip_flow_read(struct ip_flow *flow, const uint8_t *header, struct ip_upper upper);

/* Adds "src", "dst", "protocol" and any ports to an object. */
void ip_flow_describe(const struct ip_flow *flow, json_t *object);

struct ip_ports {
	uint16_t first, last;
};

/* The start of a table's own struct, which is allocated with malloc(). */
struct ip_rule {
	struct ip_rule *next;
	const json_t *row; /* which the engine keeps for as long as the rule is there */
	struct prefix destination, source; /* with no family, any */
	struct ip_ports ports, source_ports;
	int protocol; /* or -1 */
	bool needs_ports;
};

struct ip_classifier {
	size_t count;
	struct ip_prefixes lists; /* the best rule of each destination prefix */
	struct ip_rule *anywhere; /* and of those that have none */
};

extern const struct type type_ip_protocol, type_port_range;

/* The key of such a table. */
#define IP_RULE_FIELDS \
	{ "prefix", &type_prefix, "of the destination; by default, any", .flags = FIELD_KEY }, \
		{ "source", &type_prefix, "the same for the source", .flags = FIELD_KEY }, \
		{ "protocol", &type_ip_protocol, "tcp, udp, icmp, icmpv6, sctp or a number", \
		  .flags = FIELD_KEY }, \
		{ "port", &type_port_range, "of the destination, as 80 or 5000-5999", \
		  .flags = FIELD_KEY }, \
	{ \
		"source_port", &type_port_range, "the same for the source", .flags = FIELD_KEY \
	}

void ip_classifier_init(struct ip_classifier *classifier);

/* Fills in a rule from a row, and checks that it can match and that there is room for it. */
bool ip_rule_read(const struct ip_classifier *classifier, const json_t *row, struct ip_rule *rule,
		  struct error *error);

/* These return a rule that has left the classifier, for the caller to free; or NULL. */
struct ip_rule *ip_classifier_put(struct ip_classifier *classifier, struct ip_rule *rule);
struct ip_rule *ip_classifier_remove(struct ip_classifier *classifier, const json_t *key);

void ip_classifier_free(struct ip_classifier *classifier, void (*release)(struct ip_rule *rule));

struct ip_rule *ip_classify(const struct ip_classifier *classifier, const struct ip_flow *flow);

/* For a table's lookup(). The key is a destination, as ADDRESS or [PROTOCOL://]ADDRESS:PORT. */
bool ip_classifier_lookup(const struct ip_classifier *classifier, const char *key, json_t **row,
			  struct error *error);

/* Records what ip_classify() found, which may be NULL. */
void ip_rule_explain(struct engine *engine, const char *table, const struct ip_flow *flow,
		     const struct ip_rule *rule);
