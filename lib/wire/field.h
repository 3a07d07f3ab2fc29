/*
 * A header's fields, described once. JSON in both directions, command-line words, verbose text,
 * completions and error messages all come from a table of 'struct wire_field', and so does the
 * packing of a header's fixed part. A record holds one value for each row of such a table, so a
 * codec indexes both with the same enum.
 */
#pragma once

#include "base/buf.h"
#include "base/cursor.h"

enum wire_type {
	WIRE_NUMBER, /* .number; a JSON string if 'bits' is above 53 and there is no 'unit' */
	WIRE_FLAG,   /* .number, 0 or 1; true or false; as a word, its name alone sets it */
	WIRE_BITS,   /* .number; a list of 'names', each of which stands for a mask */
	WIRE_BYTES,  /* .bytes; hex. Input also takes text:TEXT, zeros:N and random:N */
	WIRE_TEXT,   /* .bytes, UTF-8, followed by a NUL; the codec formats and parses it */
	WIRE_IP,     /* .bytes, 4 or 16 of them */
	WIRE_MAC,    /* .bytes, 6 of them */
	WIRE_RECORD, /* .first, a record of 'fields'; a lone scalar sets the first of them */
	WIRE_LIST,   /* .first and each ->next; bare scalars if the one field is named "" */
};

enum {
	WIRE_QUIET = 1 << 0,	/* left out of the output when it equals 'fallback', or is empty */
	WIRE_HEX = 1 << 1,	/* a number that text shows in hex */
	WIRE_BRIEF = 1 << 2,	/* shown by wire_summarize_fields() */
	WIRE_BARE = 1 << 3,	/* needs no KEY= as a word: one of 'names', or text such as /a/b */
	WIRE_OR_TEXT = 1 << 4,	/* bytes that a word may also give as plain text or as @FILE */
	WIRE_NOTE = 1 << 5,	/* a finding, such as "verified": printed, and ignored on input */
	WIRE_NULLABLE = 1 << 6, /* takes null (the word KEY=none): leave out what has a default */
};

struct wire_name {
	const char *name;
	uint64_t number;
};

/* A table ends with a row whose name is NULL. */
struct wire_field {
	const char *name;
	enum wire_type type;
	/*
	 * 'bits' bounds a number (0 stands for 64) or fixes the size of bytes. With 'fixed', the
	 * field lies that many bits into the header; write both as WIRE_AT(offset, bits).
	 */
	uint16_t bits, offset;
	bool fixed;
	uint8_t flags;
	uint64_t fallback;		 /* .number while the value is absent */
	uint64_t unit;			 /* in nanoseconds, if the number may be typed as "2s" */
	const struct wire_name *names;	 /* for numbers; ends with a NULL name */
	const struct wire_field *fields; /* of a record, or of a list's items */
	const char *alias;		 /* another name that input may use */
	const char *help;
};

#define WIRE_AT(offset_, bits_) .bits = (bits_), .offset = (offset_), .fixed = true

enum wire_state {
	WIRE_ABSENT,
	WIRE_NULL,
	WIRE_SET,
	WIRE_RIGHT, /* set, and just what would be computed, so JSON leaves it out */
};

struct wire_value {
	union {
		uint64_t number;
		struct cursor bytes;
		struct {
			struct wire_record *first, *last;
		};
	};
	enum wire_state state;
};

/* Records, and the bytes that they point to, last until the next packet. */
struct wire_record {
	const struct wire_field *fields;
	struct wire_record *next;
	size_t count; /* of values; wire_compare() leaves out those at the end that are absent */
	const struct wire_key *keys; /* the fields' names as JSON prints them */
	struct wire_value v[];
};

#define wire_each(item, list) \
	for (struct wire_record * (item) = (list)->first; (item); (item) = (item)->next)

static inline bool wire_has(const struct wire_value *value)
{
	return value->state >= WIRE_SET;
}

static inline void wire_set_number(struct wire_value *value, uint64_t number)
{
	value->number = number;
	value->state = WIRE_SET;
}

/* Keeps the pointer: the bytes must be the packet's own, constant, or from wire_copy(). */
static inline void wire_set_bytes(struct wire_value *value, const void *bytes, size_t size)
{
	value->bytes = (struct cursor){ bytes, size };
	value->state = WIRE_SET;
}

/* The value of a WIRE_TEXT field; "" if it is absent. */
static inline const char *wire_text(const struct wire_value *value)
{
	return wire_has(value) ? (const char *)value->bytes.at : "";
}

/* The number of items in a list. */
size_t wire_count(const struct wire_value *list);

/* The name that a table gives to a number, or NULL. */
const char *wire_name_of(const struct wire_name *names, uint64_t number);

/*
 * Takes 'size' bytes from 'in' and sets every fixed field that lies within them. Returns false,
 * and changes nothing, if there are fewer.
 */
bool wire_unpack(struct wire_record *record, struct cursor *in, size_t size);

/*
 * The inverse: appends 'size' bytes, zero wherever no field lies. Returns them, to be patched
 * before 'out' next grows.
 */
uint8_t *wire_pack(const struct wire_record *record, struct buf *out, size_t size);
