/*
 * A packet as a chain of layers, and the ways in and out of that form: bytes, JSON and text.
 * One 'struct wire_packet' serves a whole run; its memory is reused from packet to packet.
 */
#pragma once

#include "base/link.h"
#include "base/rng.h"
#include "wire/codec.h"

#define WIRE_CODECS_MAX 32
#define WIRE_DEPTH_MAX 16      /* tunnels within tunnels */
#define WIRE_MESSAGES_MAX 1024 /* decoded from one TCP segment */
#define WIRE_ALIASES_MAX 64    /* of ports and protocols */
#define WIRE_FLOWS 1024	       /* whose TCP sequence numbers are followed */
#define WIRE_CACHED 251

struct json_t;

struct wire_packet {
	struct capture_packet frame;
	struct wire_layer *bottom, *top;
	struct cursor payload; /* what no layer describes */
	bool has_time, has_link;
	const char *fault, *fault_layer; /* the first that dissection met */

	/* Set by the program. */
	struct rng rng;
	bool mid_stream; /* a TCP payload is known to start inside a message */

	/* The rest is the framework's. */
	bool comparing;
	bool spoiled; /* a helper that cannot return an error met 'problem' */
	struct error problem;
	uint8_t *store;
	size_t stored;
	struct buf draft, header;
	uint8_t *built;
	struct wire_packet *probe;
	uint32_t next_seq[WIRE_FLOWS];
	struct wire_keys *keys;
	struct wire_record *blanks[WIRE_CACHED]; /* to copy, by a hash of their table */
	struct wire_lookup {
		struct wire_binding binding;
		const struct wire_codec *codec;
	} lookups[WIRE_CACHED]; /* by a hash of the binding */
	struct {
		struct wire_binding binding;
		uint16_t known;
	} aliases[WIRE_ALIASES_MAX];
	size_t alias_count;
};

struct wire_packet *wire_packet_new(void);
void wire_packet_free(struct wire_packet *packet);

/* Forgets the last packet. */
void wire_reset(struct wire_packet *packet);

/*
 * Takes "CODEC=TEXT"; or a bare TEXT, which goes to each codec that comes to ask for keys, and
 * spoils the packet at hand if that codec refuses it. 'text' must outlive the packet.
 */
bool wire_add_key(struct wire_packet *packet, const char *text, struct error *error);

/* Appends a line of help for each codec that takes keys. */
void wire_describe_keys(struct buf *out);

/*
 * Has dissection take an IP protocol, or a port of UDP and TCP alike, for a well-known one. Returns
 * false if there are too many.
 */
bool wire_alias(struct wire_packet *packet, struct wire_binding binding, uint16_t known);

/* From bytes. */

/* Decodes a frame as far as it goes. Its bytes must last as long as the layers do. */
void wire_dissect(struct wire_packet *packet, const struct capture_packet *frame);

/*
 * Reduces a dissected packet to what wire_build() needs to make the same bytes: values that would
 * be computed are marked, and a layer that does not encode to its own bytes is given them as 'raw'.
 */
void wire_compare(struct wire_packet *packet);

/* Only marks the lengths and checksums that are right, and keeps every layer and value. */
void wire_judge(struct wire_packet *packet);

/* To text. None of these ends the line. */

struct wire_style {
	bool colour;
	int64_t second; /* whose time of day is in 'clock' */
	char clock[16];
};

/* The time and the face. */
void wire_print_origin(const struct wire_packet *packet, struct wire_style *style, struct buf *out);

/* The layers from 'first' up, and the fault; each part comes after a space. */
void wire_print_summary(const struct wire_packet *packet, const struct wire_layer *first,
			const struct wire_style *style, struct buf *out);

/* Every field, on lines that each start with a line end. Needs wire_judge(). */
void wire_print_fields(const struct wire_packet *packet, const struct wire_layer *first,
		       struct buf *out);

/*
 * The members of the JSON object, each followed by a comma, for the caller to put between a brace
 * and wire_json_close(). Both need wire_compare().
 */
void wire_json_origin(const struct wire_packet *packet, struct buf *out);
void wire_json_layers(const struct wire_packet *packet, const struct wire_layer *first,
		      struct buf *out);
void wire_json_close(struct buf *out, char bracket);

/* To bytes. */

/* The layer of a codec at a depth, which is added if it is new, or if 'again' is set. */
struct wire_layer *wire_layer(struct wire_packet *packet, const struct wire_codec *codec,
			      unsigned depth, bool again, struct error *error);

/* Resets the packet and reads its JSON form. Errors start with the path to the key. */
bool wire_read_json(struct wire_packet *packet, const struct json_t *object, struct error *error);

/* Sets the field that a path such as "hops.0.mac" or "hops[0].mac" names, from a word's text. */
bool wire_assign(struct wire_layer *layer, const char *path, const char *text, struct error *error);

/* The keys that belong to no layer, such as "time" and "payload"; and the same for them. */
extern const struct wire_field wire_packet_fields[];
bool wire_assign_packet(struct wire_packet *packet, const struct wire_field *field,
			const char *text, struct error *error);

/* Adds the missing layers and encodes them all into packet->frame. */
bool wire_build(struct wire_packet *packet, struct error *error);

/* Looking things up. Names match in any letter case, and with '-' for '_'. Each may give NULL. */

const struct wire_codec *wire_codec_named(const char *name, size_t size);
const struct wire_codec *wire_codec_with_field(const char *name);
const struct wire_field *wire_field_named(const struct wire_field *fields, const char *name,
					  size_t size);
const struct wire_name *wire_name_find(const struct wire_name *names, const char *name);
const struct wire_binding *wire_binding_in(const struct wire_codec *codec, enum wire_space space);
