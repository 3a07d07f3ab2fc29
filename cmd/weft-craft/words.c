#include "words.h"

#include "base/cli.h"
#include "base/spelling.h"
#include "base/suggest.h"

#include <ctype.h>

#define INNER "inner"

struct parser {
	struct wire_packet *packet;
	struct wire_layer *current;
	unsigned depth;
	struct error *error;
};

/* Names that people bring from other tools. */
static const struct synonym {
	const char *word, *codec;
	bool six;
} synonyms[] = {
	{ "ether", "eth", false }, { "ethernet", "eth", false }, { "ip4", "ip", false },
	{ "ipv4", "ip", false },   { "ip6", "ip", true },	 { "ipv6", "ip", true },
	{ "icmp6", "icmp", true }, { "icmpv6", "icmp", true },
};

static const struct wire_codec *find_codec(const char *word, size_t size, bool *six)
{
	const struct wire_codec *codec = wire_codec_named(word, size);

	*six = false;
	for (size_t i = 0; !codec && i < COUNT_OF(synonyms); i++) {
		if (spelling_matches(synonyms[i].word, word, size)) {
			codec = wire_codec_named(synonyms[i].codec, strlen(synonyms[i].codec));
			*six = synonyms[i].six;
		}
	}
	return codec;
}

static struct wire_layer *open_layer(const struct parser *parser, const struct wire_codec *codec,
				     unsigned depth, bool again, bool six)
{
	struct wire_layer *ip;

	if (six) {
		ip = wire_layer(parser->packet, wire_codec_named("ip", 2), depth, false,
				parser->error);
		if (!ip || !wire_assign(ip, "version", "6", parser->error))
			return NULL;
	}
	return wire_layer(parser->packet, codec, depth, again, parser->error);
}

/* The length of what could be a key, with its dots and indexes. */
static size_t key_size(const char *word)
{
	size_t size = 0;

	if (!isalpha((uint8_t)*word))
		return 0;
	while (isalnum((uint8_t)word[size]) || (word[size] && strchr("_-.[]", word[size])))
		size++;
	return size;
}

/* A layer goes inside a tunnel that was just named, and inside an earlier one of its own kind. */
static bool read_layer(struct parser *parser, const struct wire_codec *codec, bool six)
{
	const struct wire_codec *outer = parser->current ? parser->current->codec : NULL;
	bool again = codec->measure && codec == outer;

	if (outer && codec->rank <= outer->rank &&
	    (outer->rank > WIRE_RANK_TRANSPORT || outer->quotes) &&
	    wire_binding_in(codec, outer->carries))
		parser->depth++;
	for (const struct wire_layer *layer = parser->packet->bottom; layer; layer = layer->above)
		if (layer->codec == codec && layer->depth == parser->depth && layer->named &&
		    !again)
			parser->depth++;
	parser->current = open_layer(parser, codec, parser->depth, again, six);
	if (parser->current)
		parser->current->named = true;
	return parser->current;
}

/* The field that a word without '=' stands for: a value's name, or a flag's own. */
static const struct wire_field *field_of_name(const struct wire_layer *layer, const char *word)
{
	const struct wire_field *field;

	if (!layer)
		return NULL;
	for (field = layer->codec->fields; field->name; field++)
		if (field->flags & WIRE_BARE && wire_name_find(field->names, word))
			return field;
	field = wire_field_named(layer->codec->fields, word, strlen(word));
	return field && field->type == WIRE_FLAG ? field : NULL;
}

/* Calls 'offer' with each word that could come next; a key is followed by "=". */
static void each_word(const struct wire_codec *codec,
		      void (*offer)(void *, const char *, const char *), void *context)
{
	for (const struct wire_field *field = codec ? codec->fields : wire_packet_fields;
	     field->name; field++) {
		if (!(field->flags & WIRE_NOTE))
			offer(context, field->name, field->type == WIRE_FLAG ? "" : "=");
		for (const struct wire_name *name = field->names;
		     field->flags & WIRE_BARE && name && name->name; name++)
			offer(context, name->name, "");
	}
	if (codec) {
		each_word(NULL, offer, context);
		return;
	}
	for (const struct wire_codec *const *other = wire_codecs(); *other; other++)
		offer(context, (*other)->name, "");
	offer(context, INNER, "");
}

static void offer_suggestion(void *suggestion, const char *word, UNUSED const char *end)
{
	suggest_offer(suggestion, word);
}

static bool unknown(const struct parser *parser, const char *what, const char *word, size_t size)
{
	char *typed = xasprintf("%.*s", (int)size, word);
	const struct wire_codec *owner = wire_codec_with_field(typed);
	struct suggestion suggestion = { .typed = typed };

	each_word(parser->current ? parser->current->codec : NULL, offer_suggestion, &suggestion);
	if (!suggestion.distance)
		error_format(parser->error, 0, "'%s' needs a value, as in %s=...", typed, typed);
	else if (owner && suggestion.distance > 1)
		error_format(parser->error, 0, "unknown %s '%s'; did you mean '%s.%s=...'?", what,
			     typed, owner->name, typed);
	else
		suggest_error(&suggestion, what, parser->error);
	free(typed);
	return false;
}

/* Text that needs no key, such as a name or a program. */
static bool read_bare(const struct parser *parser, const char *word)
{
	const struct wire_layer *layer = parser->current;
	bool taken = false;

	if (*word && !word[key_size(word)])
		return unknown(parser, "word", word, strlen(word));
	for (size_t i = 0; layer && layer->codec->fields[i].name; i++) {
		const struct wire_field *field = &layer->codec->fields[i];

		if (!(field->flags & WIRE_BARE) || field->names)
			continue;
		if (!wire_has(&layer->record->v[i]))
			return wire_assign(parser->current, field->name, word, parser->error);
		taken = true;
	}
	if (taken)
		return error_set(
			parser->error,
			"'%.64s' is one word too many; a series needs quotes, as in '/a/{1..9}'",
			word);
	return error_set(parser->error,
			 "'%.64s' needs a key, as in KEY=VALUE; --list shows the keys", word);
}

/*
 * The layer that a key with no prefix belongs to, if not the current one: the highest that has it,
 * among those that are there and those that would be put beneath them.
 */
static bool find_owner(const struct parser *parser, const char *key, size_t size,
		       struct wire_layer **owner)
{
	const struct wire_codec *lowest = NULL, *codec;
	struct wire_layer *layer;

	for (layer = parser->packet->top; layer; layer = layer->below) {
		if (layer->depth != parser->depth)
			continue;
		lowest = layer->codec;
		if (wire_field_named(lowest->fields, key, size)) {
			*owner = layer;
			return true;
		}
	}
	for (codec = lowest; codec && !wire_field_named(codec->fields, key, size);)
		codec = codec->below ? wire_codec_named(codec->below, strlen(codec->below)) : NULL;
	if (!codec)
		return unknown(parser, "key", key, size);
	do {
		lowest = wire_codec_named(lowest->below, strlen(lowest->below));
		*owner = wire_layer(parser->packet, lowest, parser->depth, false, parser->error);
	} while (*owner && lowest != codec);
	return *owner;
}

static bool read_assignment(const struct parser *parser, const char *path, const char *value)
{
	struct wire_layer *layer = parser->current;
	const struct wire_field *field;
	const struct wire_codec *codec;
	unsigned depth = 0;
	size_t size;
	bool six;

	for (; !strncasecmp(path, INNER ".", sizeof(INNER)); path += sizeof(INNER))
		depth++;
	size = strcspn(path, ".[=");
	codec = path[size] == '.' ? find_codec(path, size, &six) : NULL;
	if (codec) {
		layer = open_layer(parser, codec, depth ? depth : parser->depth, false, six);
		return layer && wire_assign(layer, path + size + 1, value, parser->error);
	}
	if (layer && !depth &&
	    (wire_field_named(layer->codec->fields, path, size) ||
	     spelling_matches("raw", path, size) || spelling_matches("padding", path, size)))
		return wire_assign(layer, path, value, parser->error);
	field = wire_field_named(wire_packet_fields, path, size);
	if (field && path[size] == '=')
		return wire_assign_packet(parser->packet, field, value, parser->error);
	if (depth)
		return unknown(parser, "layer", path, size);
	return find_owner(parser, path, size, &layer) &&
	       wire_assign(layer, path, value, parser->error);
}

static bool read_word(struct parser *parser, const char *word)
{
	size_t size = key_size(word);
	const struct wire_field *field;
	const struct wire_codec *codec;
	bool six;

	if (size && word[size] == '=')
		return read_assignment(parser, word, word + size + 1);
	if (!size || word[size])
		return read_bare(parser, word);
	field = field_of_name(parser->current, word);
	if (field)
		return wire_assign(parser->current, field->name,
				   field->type == WIRE_FLAG ? "true" : word, parser->error);
	codec = find_codec(word, size, &six);
	if (codec)
		return read_layer(parser, codec, six);
	if (!strcasecmp(word, INNER)) {
		parser->depth++;
		parser->current = NULL;
		return true;
	}
	/* A flag of another layer: ip.df */
	return strchr(word, '.') ? read_assignment(parser, word, "true") : read_bare(parser, word);
}

bool words_read(struct wire_packet *packet, int count, char *const *words, struct error *error)
{
	struct parser parser = { .packet = packet, .error = error };

	wire_reset(packet);
	for (int i = 0; i < count; i++)
		if (!read_word(&parser, words[i]))
			return false;
	return true;
}

bool words_start_packet(const char *word)
{
	size_t size = key_size(word);
	bool six;

	if (find_codec(word, strlen(word), &six))
		return true;
	/* A file that is missing is better reported as such, and so is a misspelt layer. */
	return size && access(word, F_OK) != 0 &&
	       (word[size] == '=' || (!word[size] && !strchr(word, '.')));
}

static void offer_completion(void *prefix, const char *word, const char *end)
{
	cli_offer("%s%s%s", (const char *)prefix, word, end);
}

void words_complete(int count, char **words)
{
	const struct wire_codec *codec = NULL, *named;
	const struct wire_field *fields, *field;
	const char *typed = cli_typed(), *key = typed;
	char nothing[] = "";
	size_t size;
	bool six;

	for (int i = 0; i < count; i++)
		if ((named = find_codec(words[i], strlen(words[i]), &six)))
			codec = named;
	while (!strncmp(key, INNER ".", sizeof(INNER)))
		key += sizeof(INNER);
	size = strcspn(key, ".=");
	if (key[size] == '.' && (named = find_codec(key, size, &six))) {
		codec = named;
		key += size + 1;
	}
	fields = codec ? codec->fields : wire_packet_fields;
	for (size = strcspn(key, ".="); key[size]; key += size + 1, size = strcspn(key, ".=")) {
		field = isdigit((uint8_t)*key) ? NULL : wire_field_named(fields, key, size);
		for (const struct wire_name *name = field ? field->names : NULL; name && name->name;
		     name++)
			cli_offer("%.*s%s", (int)(key + size + 1 - typed), typed, name->name);
		if (key[size] == '=')
			return;
		if (field && field->fields)
			fields = field->fields;
	}
	if (key == typed)
		each_word(codec, offer_completion, nothing);
	for (field = fields; key != typed && field->name; field++)
		cli_offer("%.*s%s=", (int)(key - typed), typed, field->name);
}

static void describe_fields(const struct wire_field *fields, int indent, struct buf *out)
{
	static const char *const types[] = {
		[WIRE_NUMBER] = "number", [WIRE_FLAG] = "flag",	    [WIRE_BITS] = "flags",
		[WIRE_BYTES] = "bytes",	  [WIRE_TEXT] = "text",	    [WIRE_IP] = "address",
		[WIRE_MAC] = "mac",	  [WIRE_RECORD] = "object", [WIRE_LIST] = "list",
	};

	for (const struct wire_field *field = fields; field->name && *field->name; field++) {
		buf_printf(out, "%*s%-*s %-8s %s", indent, "", MAX(24 - indent, 0), field->name,
			   field->unit ? "time" : types[field->type],
			   field->help ? field->help : "");
		for (const struct wire_name *name = field->names; name && name->name; name++)
			buf_printf(out, "%s%s%s", name == field->names ? " (" : ", ", name->name,
				   name[1].name ? "" : ")");
		buf_puts(out, field->flags & WIRE_NOTE ? " (only printed)\n" : "\n");
		/* Deeper than this, tables only refer back to themselves. */
		if (field->fields && field->fields != fields && indent < 10)
			describe_fields(field->fields, indent + 2, out);
	}
}

bool words_describe(const char *name, struct buf *out, struct error *error)
{
	const struct wire_codec *codec;
	bool six;

	if (!name) {
		for (const struct wire_codec *const *each = wire_codecs(); *each; each++)
			buf_printf(out, "%-10s%s\n", (*each)->name, (*each)->help);
		buf_puts(out, "\nOf the packet as a whole:\n");
		describe_fields(wire_packet_fields, 2, out);
		return true;
	}
	codec = find_codec(name, strlen(name), &six);
	if (!codec)
		return unknown(&(struct parser){ .error = error }, "layer", name, strlen(name));
	buf_printf(out, "%s: %s\n", codec->name, codec->help);
	describe_fields(codec->fields, 2, out);
	return true;
}
