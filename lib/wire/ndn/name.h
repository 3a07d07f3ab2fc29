/*
 * Names. Everywhere in Weft a name is a cursor over the value of a Name element: its components
 * back to back, to be stepped through with tlv_next(). In shortest form, names are equal when their
 * bytes are, and sort in NDN's canonical order by their bytes.
 */
#pragma once

#include "wire/ndn/tlv.h"

enum ndn_component {
	NDN_IMPLICIT_DIGEST = 1,
	NDN_PARAMETERS_DIGEST = 2,
	NDN_GENERIC = 8,
	NDN_KEYWORD = 32,
	NDN_SEGMENT = 50,
	NDN_BYTE_OFFSET = 52,
	NDN_VERSION = 54,
	NDN_TIMESTAMP = 56,
	NDN_SEQUENCE = 58,
	NDN_COMPONENT_MAX = 65535,
};

/* A name from its encoding in a string literal: NDN_LITERAL("\x08\x03" "ndn"). */
#define NDN_LITERAL(text) ((struct cursor){ (const uint8_t *)(text), sizeof(text) - 1 })

/* What ndn_name_check() notices. Most names give 0. */
enum ndn_name_trait {
	NDN_NAME_INVALID = 1 << 0,
	NDN_NAME_LONG_FORM = 1 << 1, /* some type or length is longer than it need be */
	NDN_NAME_ENDS_IN_DIGEST = 1 << 2,
	NDN_NAME_PARAMETERS = 1 << 3, /* has a parameters digest */
	NDN_NAME_MORE_PARAMETERS = 1 << 4,
};

unsigned ndn_name_check(struct cursor name);

/* The rest take valid names. This one writes a name in shortest form, which is never longer. */
void ndn_name_shorten(struct writer *writer, struct cursor name);

size_t ndn_name_count(struct cursor name);

/* Component number 'index'; a negative one counts from the end. False if there is none. */
bool ndn_name_component(struct cursor name, ptrdiff_t index, struct tlv *component);

/* The first 'count' components, or all if there are fewer; a negative count drops the last. */
struct cursor ndn_name_prefix(struct cursor name, ptrdiff_t count);

static inline bool ndn_name_starts_with(struct cursor name, struct cursor prefix)
{
	return prefix.left <= name.left &&
	       (!prefix.left || memcmp(name.at, prefix.at, prefix.left) == 0);
}

int ndn_name_compare(struct cursor a, struct cursor b);

#define NDN_METADATA NDN_LITERAL("\x20\x08metadata")

/* Whether a name has the component 32=metadata; if so, 'prefix' gets what comes before it. */
bool ndn_name_described(struct cursor name, struct cursor *prefix);
