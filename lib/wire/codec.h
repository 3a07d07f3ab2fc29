/*
 * How a protocol plugs into weft-dump and weft-craft. A codec is a table of fields and two
 * functions: 'decode' turns bytes into a record and 'encode' turns a record into bytes. It never
 * sees JSON or a command line. lib/wire/inet/udp.c is the model.
 *
 * The exact round trip is not the codec's concern. Before a layer is printed as JSON it is encoded
 * again and compared with the packet. Where the two differ (a reserved bit, a length in a longer
 * form than needed, a malformed header), the fields are printed as far as they were decoded, with
 * the bytes beside them under "raw". The same pass finds the lengths and checksums that are right,
 * so 'decode' computes none: it sets them like any field, and 'encode' calls wire_computed().
 */
#pragma once

#include "base/error.h"
#include "wire/field.h"

/* A layer whose rank is no higher than that of the one beneath starts an "inner" object. */
enum wire_rank {
	WIRE_RANK_LINK,
	WIRE_RANK_NETWORK,
	WIRE_RANK_SHIM, /* bpp */
	WIRE_RANK_TRANSPORT,
	WIRE_RANK_APPLICATION, /* ndn, scion, lisp */
	WIRE_RANK_MESSAGE,     /* scmp, bfd */
};

/* The numberings by which a layer says what it carries. */
enum wire_space {
	WIRE_NOTHING,
	WIRE_LINK_TYPE,
	WIRE_ETHERTYPE,
	WIRE_IP_VERSION, /* a bare IP packet: wire_carry_ip() */
	WIRE_IP_PROTOCOL,
	WIRE_SCION_PROTOCOL,
	WIRE_UDP_PORT,
	WIRE_TCP_PORT,
};

struct wire_binding {
	enum wire_space space;
	uint32_t number;
};

#define WIRE_BINDINGS_MAX 6

struct wire_packet;

struct wire_layer {
	const struct wire_codec *codec;
	struct wire_packet *packet;
	struct wire_layer *below, *above; /* NULL at either end */
	struct wire_record *record;
	/*
	 * The ethertype, protocol or port by which the layer beneath names this one. 'decode' finds
	 * the one that led to it. For encoding it is the codec's first binding in that space,
	 * unless 'prepare' picks another.
	 */
	uint32_t number;
	/* What the layer carries, in wire form: 'decode' leaves it and 'encode' finds it. */
	struct cursor payload;

	/* The rest is the framework's. */
	struct cursor whole, padding, raw;
	struct wire_binding next[2];
	const char *error;
	unsigned depth;
	bool named, implied; /* by a word of its own; by a default */
};

struct wire_codec {
	const char *name; /* the JSON key and the command-line word */
	const char *help;
	enum wire_rank rank;
	const struct wire_field *fields;
	struct wire_binding bindings[WIRE_BINDINGS_MAX]; /* where this layer is found */
	const char *below;	 /* put beneath it when what is there has no binding for it */
	enum wire_space carries; /* the space of wire_carry() and wire_above() */
	bool quotes;  /* what it carries is the start of another packet, so may be cut short */
	bool unnamed; /* its summary needs no name in front */

	/*
	 * Sets the record from 'in', which starts as all the bytes that are left, and moves 'in'
	 * past the header; what remains there is the payload. Returns NULL, or a constant that
	 * names the fault ("truncated", "bad-length"), keeping whatever it had set by then.
	 */
	const char *(*decode)(struct wire_layer *layer, struct cursor *in);

	/*
	 * Appends the header, without the payload, to 'out', which is empty.
	 * The layers above are encoded; those beneath are only prepared. An
	 * error's text is given the layer's name as a prefix.
	 */
	bool (*encode)(struct wire_layer *layer, struct buf *out, struct error *error);

	/* The remaining hooks are optional. */

	/*
	 * Runs on every layer, innermost first, before any is encoded. It expands shorthand (a
	 * field that only input uses), sets the defaults that the layers above will read
	 * (addresses, for 'address_sum'), and may choose layer->number or call wire_suggest().
	 */
	bool (*prepare)(struct wire_layer *layer, struct error *error);

	/*
	 * Appends the layer's part of a one-line summary, which follows its name and a space. The
	 * record may be partial. The default is wire_summarize_fields().
	 */
	void (*summarize)(const struct wire_layer *layer, struct buf *out);

	/* Claims a UDP payload whose ports no codec is bound to. Must be strict and quick. */
	bool (*recognize)(struct cursor payload);

	/* Tells apart the messages of a TCP stream: a reassembly_measure (wire/reassembly.h). */
	long (*measure)(struct cursor start);

	/* The plain sum of the big-endian 16-bit words of a pseudo-header's addresses. */
	uint32_t (*address_sum)(const struct wire_layer *layer);

	/* Adds the TEXT of one --key [NAME=]TEXT to '*keys', which starts as NULL. */
	bool (*add_key)(void **keys, const char *text, struct error *error);
	void (*free_keys)(void *keys);
	const char *key_help; /* the form of TEXT */
};

/* Every codec; ends with NULL. */
const struct wire_codec *const *wire_codecs(void);

/* For any hook. Memory comes from a bounded store that is emptied between packets. */

/*
 * Appends an empty item to the list (or makes the record) that is field 'index' of 'parent'.
 * Returns NULL if the store is full; 'decode' then returns "too-complex".
 */
struct wire_record *wire_add(struct wire_layer *layer, struct wire_record *parent, unsigned index);

/* Sets bytes or text to a copy. A full store leaves the value as it was and spoils the layer. */
void wire_copy(struct wire_layer *layer, struct wire_value *value, const void *bytes, size_t size);

/*
 * An empty buffer, the same one at every call, in which to format a value; and the
 * wire_copy() of what it holds.
 */
struct buf *wire_draft(struct wire_layer *layer);
void wire_keep_draft(struct wire_layer *layer, struct wire_value *value);

/* What 'add_key' made of the user's keys. NULL if there are none, and in the comparing pass. */
void *wire_keys(struct wire_layer *layer);

/* The packet's time, in nanoseconds since 1970. */
uint64_t wire_time(const struct wire_layer *layer);

/* For 'decode'. */

/* Names what the payload is, in the codec's 'carries' space. Without it, it stays undecoded. */
void wire_carry(struct wire_layer *layer, uint32_t number);
void wire_carry_ip(struct wire_layer *layer, struct cursor payload);

/*
 * Ends the payload after 'size' bytes of 'in'; any beyond become the layer's "padding". A payload
 * that is shorter is left as it is, and the packet is marked as cut short.
 */
void wire_limit(struct wire_layer *layer, struct cursor *in, size_t size);

/* For 'prepare' and 'encode'. */

/*
 * A length, count or checksum: returns the value if one was given, else 'right', which it also
 * stores for wire_pack(). If 'right' does not fit the field, the packet is refused.
 */
uint64_t wire_computed(struct wire_layer *layer, struct wire_record *record, unsigned index,
		       uint64_t right);

/* The same for a digest. Returns the bytes to write, which may be 'right' itself. */
struct cursor wire_computed_bytes(struct wire_layer *layer, struct wire_value *value,
				  const void *right, size_t size);

/* The number of the layer above, or 'otherwise' if only bytes follow: a "next header" field. */
uint32_t wire_above(const struct wire_layer *layer, uint32_t otherwise);

/*
 * The Internet checksum of a pseudo-header, 'header' and the layer's payload. The addresses come
 * from the nearest layer beneath that has an 'address_sum'. 'header' has an even size, and zero
 * in place of the checksum.
 */
uint16_t wire_checksum(const struct wire_layer *layer, uint8_t protocol, const uint8_t *header,
		       size_t size);

/* The next number that --seed gives. A default made from it needs a WIRE_NULLABLE field. */
uint64_t wire_random(struct wire_layer *layer);

/*
 * Gives a field of a layer beneath a default, as in ("ip", "dst", "192.0.2.9"). A layer that the
 * user wrote takes this only for "src" and "dst", as any other field may be absent on purpose.
 */
void wire_suggest(struct wire_layer *layer, const char *codec, const char *field, const char *text);

/* For 'summarize'. */

/* Appends the WIRE_BRIEF fields that are set: bare ones as VALUE, others as KEY=VALUE. */
void wire_summarize_fields(const struct wire_record *record, struct buf *out);

/* Appends one value as text. */
void wire_format(const struct wire_record *record, unsigned index, struct buf *out);

/* The same for a bare number, and for the 4, 6 or 16 bytes of an address. */
void wire_put_number(struct buf *out, uint64_t number);
void wire_put_address(struct buf *out, struct cursor address);
