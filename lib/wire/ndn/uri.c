#include "wire/ndn/uri.h"

#include <strings.h>

#include "base/hex.h"
#include "base/units.h"

#define QUOTED_MAX 80

static const struct label {
	const char *text;
	uint32_t type;
} labels[] = {
	{ "seg", NDN_SEGMENT },
	{ "v", NDN_VERSION },
	{ "seq", NDN_SEQUENCE },
	{ "off", NDN_BYTE_OFFSET },
	{ "t", NDN_TIMESTAMP },
	{ "sha256digest", NDN_IMPLICIT_DIGEST },
	{ "params-sha256", NDN_PARAMETERS_DIGEST },
};

static bool only_periods(const void *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++)
		if (((const char *)bytes)[i] != '.')
			return false;
	return true;
}

static bool read_decimal(const char *text, size_t size, uint64_t *number)
{
	*number = 0;
	for (size_t i = 0; i < size; i++) {
		unsigned digit = (unsigned)(text[i] - '0');

		if (digit > 9 || *number > (UINT64_MAX - digit) / 10)
			return false;
		*number = *number * 10 + digit;
	}
	return size > 0;
}

/* The byte that two hexadecimal digits spell, or -1. */
static int read_pair(const char *text)
{
	int high = hex_digit(text[0]), low = hex_digit(text[1]);

	return high < 0 || low < 0 ? -1 : high << 4 | low;
}

/* These return the cause of a failure, or NULL. */
static const char *parse_digest(uint32_t type, const char *text, size_t size, struct writer *name)
{
	static const char cause[] = "a digest is 64 hexadecimal digits";

	if (size != 2 * NDN_DIGEST_SIZE)
		return cause;
	tlv_write_header(name, type, NDN_DIGEST_SIZE);
	for (size_t i = 0; i < size; i += 2) {
		int byte = read_pair(text + i);

		if (byte < 0)
			return cause;
		writer_be(name, 1, byte);
	}
	return NULL;
}

static const char *parse_escaped(uint32_t type, const char *text, size_t size, struct writer *name)
{
	size_t opened = tlv_open(name, type);

	for (size_t i = 0; i < size; i++) {
		int byte = (uint8_t)text[i];

		if (byte == '%') {
			if (size - i < 3 || (byte = read_pair(text + i + 1)) < 0)
				return "'%' needs two hexadecimal digits after it; itself it is "
				       "%25";
			i += 2;
		}
		writer_be(name, 1, byte);
	}
	if (name->full)
		return NULL;
	if (only_periods(name->data + opened, name->size - opened)) {
		if (name->size - opened < 3)
			return "a component that is empty or all periods takes three periods more";
		name->size -= 3;
	}
	if (type <= NDN_PARAMETERS_DIGEST && name->size - opened != NDN_DIGEST_SIZE)
		return "a digest has 32 bytes";
	tlv_close(name, opened);
	return NULL;
}

static const char *parse_component(const char *text, size_t size, struct writer *name)
{
	const char *equals = memchr(text, '=', size), *value;
	size_t label_size;
	uint64_t number;

	if (!equals)
		return parse_escaped(NDN_GENERIC, text, size, name);
	label_size = equals - text;
	value = equals + 1;
	size -= label_size + 1;
	if (read_decimal(text, label_size, &number)) {
		if (!number || number > NDN_COMPONENT_MAX)
			return "a component's type is from 1 to 65535";
		return parse_escaped(number, value, size, name);
	}
	for (const struct label *label = labels; label < labels + COUNT_OF(labels); label++) {
		if (strlen(label->text) != label_size || strncasecmp(text, label->text, label_size))
			continue;
		if (label->type <= NDN_PARAMETERS_DIGEST)
			return parse_digest(label->type, value, size, name);
		if (!read_decimal(value, size, &number))
			return "expected a decimal number below 2^64 after '='";
		tlv_write_uint(name, label->type, number);
		return NULL;
	}
	return "before '=' comes a type number, seg, off, v, t, seq, sha256digest or "
	       "params-sha256; a plain '=' is %3D";
}

bool ndn_uri_parse_component(const char *text, size_t size, struct writer *name,
			     struct error *error)
{
	const char *cause = parse_component(text, size, name);

	if (cause)
		return error_set(error, "bad name component '%.*s': %s", (int)MIN(size, QUOTED_MAX),
				 text, cause);
	if (name->full)
		return error_set(error, "the name takes more than %zu bytes", name->capacity);
	return true;
}

bool ndn_uri_parse(const char *text, struct writer *name, struct error *error)
{
	if (strncasecmp(text, "ndn:", 4) == 0)
		text += 4;
	if (text[0] == '/' && text[1] == '/')
		text = strchrnul(text + 2, '/');
	text += *text == '/';
	while (*text) {
		const char *end = strchrnul(text, '/');

		if (!ndn_uri_parse_component(text, end - text, name, error))
			return false;
		text = end + (*end == '/');
	}
	return true;
}

static bool is_unreserved(uint8_t byte)
{
	return (unsigned)((byte | 0x20) - 'a') < 26 || (unsigned)(byte - '0') < 10 || byte == '-' ||
	       byte == '.' || byte == '_' || byte == '~';
}

static char *write_escaped(char *at, struct cursor value)
{
	static const char digits[] = "0123456789ABCDEF";

	if (only_periods(value.at, value.left))
		at = mempcpy(at, "...", 3);
	for (size_t i = 0; i < value.left; i++) {
		uint8_t byte = value.at[i];

		if (is_unreserved(byte)) {
			*at++ = (char)byte;
		} else {
			*at++ = '%';
			*at++ = digits[byte >> 4];
			*at++ = digits[byte & 15];
		}
	}
	return at;
}

static char *write_label(char *at, const struct label *label)
{
	at = stpcpy(at, label->text);
	*at = '=';
	return at + 1;
}

/* A label is used only where reading it back gives the same bytes. */
static char *write_typed(char *at, uint32_t type, struct cursor value)
{
	uint64_t number;

	for (const struct label *label = labels; label < labels + COUNT_OF(labels); label++) {
		if (label->type != type)
			continue;
		if (type <= NDN_PARAMETERS_DIGEST) {
			if (value.left == NDN_DIGEST_SIZE)
				return hex_write(write_label(at, label), value.at, value.left);
		} else if (tlv_uint(value, &number) && tlv_uint_size(number) == value.left) {
			return write_uint(write_label(at, label), number);
		}
	}
	at = write_uint(at, type);
	*at = '=';
	return write_escaped(at + 1, value);
}

void ndn_uri_format_component(struct buf *out, const struct tlv *component)
{
	char *at = buf_room(out, 3 * component->value.left + 32);

	at = component->type == NDN_GENERIC ? write_escaped(at, component->value)
					    : write_typed(at, component->type, component->value);
	out->size = at - out->data;
}

char *ndn_uri_format(struct buf *out, struct cursor name)
{
	size_t start = out->size;

	for (struct tlv component; tlv_next(&name, &component);) {
		buf_putc(out, '/');
		ndn_uri_format_component(out, &component);
	}
	if (out->size == start)
		buf_putc(out, '/');
	return buf_text(out);
}

json_t *json_ndn_name(struct cursor name)
{
	struct buf text = { 0 };
	json_t *value = json_string_nocheck(ndn_uri_format(&text, name));

	buf_free(&text);
	return value;
}

static json_t *read_name(UNUSED const struct field *field, const char *text,
			 UNUSED const char *directory, struct error *error)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	if (!*text) {
		error_format(error, 0, "expected a name such as /video, or / for all names");
		return NULL;
	}
	return ndn_uri_parse(text, &name, error) ? json_ndn_name(tlv_written(&name)) : NULL;
}

const struct type type_ndn_name = { "name", read_name };

struct cursor row_ndn_name(const json_t *row, const char *field, uint8_t room[NDN_PACKET_MAX])
{
	struct writer name = { .data = room, .capacity = NDN_PACKET_MAX };
	const char *text = row_text(row, field);
	struct error error;

	if (!text || !ndn_uri_parse(text, &name, &error))
		name.size = 0;
	return tlv_written(&name);
}
