/* Names as text: the NDN URI scheme, with the labels of the naming conventions (seg=, v=, ...). */
#pragma once

#include "base/schema.h"
#include "wire/ndn/name.h"

/*
 * Appends the components of a URI to 'name'. "ndn:", "//authority", the first slash and a last one
 * are optional. The error quotes the component at fault; a name that does not fit is one too.
 */
bool ndn_uri_parse(const char *text, struct writer *name, struct error *error);

/* The same for one component, of 'size' characters. */
bool ndn_uri_parse_component(const char *text, size_t size, struct writer *name,
			     struct error *error);

/* Appends a name's URI, as far as its components are whole, and returns the text of 'out'. */
char *ndn_uri_format(struct buf *out, struct cursor name);
void ndn_uri_format_component(struct buf *out, const struct tlv *component);

json_t *json_ndn_name(struct cursor name);

/* A field that holds a URI. Its clean value is spelt as ndn_uri_format() spells it. */
extern const struct type type_ndn_name;

/* The name in such a field of a clean row, written into 'room'. */
struct cursor row_ndn_name(const json_t *row, const char *field, uint8_t room[NDN_PACKET_MAX]);
