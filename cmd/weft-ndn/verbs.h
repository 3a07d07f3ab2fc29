/* The verbs of weft-ndn, and what the command line tells them. Each returns an exit status. */
#pragma once

#include "client.h"
#include "wire/ndn/uri.h"

#define PING NDN_LITERAL("\x08\x04ping")

struct options {
	struct cursor name;
	const char *uri; /* the name, as it is printed */
	const char *socket, *file, *output, *message;
	struct ndn_key *keys;
	uint64_t count, interval, lifetime, timeout, freshness, size, window, retries;
	bool has_interval, has_freshness, json, quiet, wait;
};

int ping(const struct options *options);
int serve(const struct options *options);
int get(const struct options *options);
int subscribe(const struct options *options);
int publish(const struct options *options);

/* The Data that the producer made: this one, or what nodes that renamed it have encapsulated. */
struct ndn_packet as_produced(const struct ndn_packet *packet);

/* Whether a Data will do: digests must be right, and with keys, one must have signed some layer. */
bool is_authentic(const struct options *options, const struct ndn_packet *packet);

/* The number in a name's last component, if that is of 'type' and follows 'prefix' directly. */
bool number_after(struct cursor name, struct cursor prefix, uint32_t type, uint64_t *number);
bool ends_with_version(struct cursor name);

/* Writes content, which on a terminal stays text; and a line of JSON, which it frees. */
void write_content(struct cursor content);
void write_json(json_t *object);

/* Opens the file, or gives standard input; and what to call it. */
int open_input(const struct options *options);
const char *input_name(const struct options *options);
