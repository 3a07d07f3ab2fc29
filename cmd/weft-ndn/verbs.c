/* What several verbs need. */
#include "verbs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "base/text.h"

static bool unwrap(struct ndn_packet *packet)
{
	struct ndn_packet inner;

	if (packet->data.content_type != NDN_CONTENT_ENCAPSULATED ||
	    ndn_packet_parse(packet->data.content, &inner) || inner.type != NDN_DATA)
		return false;
	*packet = inner;
	return true;
}

struct ndn_packet as_produced(const struct ndn_packet *packet)
{
	struct ndn_packet layer = *packet;

	while (unwrap(&layer))
		continue;
	return layer;
}

/* A name's last component, with the version before it if there is one. */
static struct cursor ending_of(struct cursor name)
{
	struct cursor stem = ndn_name_prefix(name, -1);

	cursor_take(&name, (ends_with_version(stem) ? ndn_name_prefix(stem, -1) : stem).left);
	return name;
}

/* Anybody can wrap a signed Data: it must be the same piece, and the user is told whose it is. */
static bool stands_for(const struct options *options, struct cursor inner, struct cursor outer)
{
	static bool told;
	struct buf uri = { 0 };

	if (cursor_equal(inner, outer))
		return true;
	if (!cursor_equal(ending_of(inner), ending_of(outer)))
		return false;
	if (!told)
		cli_warn("%s: renamed on the way; the key signed it as %s", options->uri,
			 ndn_uri_format(&uri, inner));
	told = true;
	buf_free(&uri);
	return true;
}

bool is_authentic(const struct options *options, const struct ndn_packet *packet)
{
	struct ndn_packet layer = *packet;
	struct ndn_signature signature;

	do {
		if (!options->keys && ndn_packet_verify(&layer, NULL) == NDN_FORGED)
			return false;
		if (options->keys && ndn_signature_of(&layer, &signature) &&
		    ndn_signature_signer(&signature, options->keys))
			return stands_for(options, layer.name, packet->name);
	} while (unwrap(&layer));
	return !options->keys;
}

bool number_after(struct cursor name, struct cursor prefix, uint32_t type, uint64_t *number)
{
	struct tlv last;

	return ndn_name_starts_with(name, prefix) && cursor_take(&name, prefix.left) &&
	       tlv_next(&name, &last) && !name.left && last.type == type &&
	       tlv_uint(last.value, number);
}

bool ends_with_version(struct cursor name)
{
	uint64_t version;

	return number_after(name, ndn_name_prefix(name, -1), NDN_VERSION, &version);
}

static void write_escaped(struct cursor content)
{
	const char *text = (const char *)content.at;
	struct buf safe = { 0 };

	for (size_t start = 0, end = 0; end <= content.left; end++) {
		if (end < content.left && text[end] != '\n' && text[end] != '\t')
			continue;
		text_escape(&safe, text + start, end - start);
		buf_add(&safe, text + end, end < content.left);
		start = end + 1;
	}
	fputs(buf_text(&safe), stdout);
	buf_free(&safe);
}

void write_content(struct cursor content)
{
	static int terminal = -1;

	if (terminal < 0)
		terminal = isatty(STDOUT_FILENO);
	if (!content.left)
		return;
	if (terminal)
		write_escaped(content);
	else if (fwrite(content.at, 1, content.left, stdout) != content.left)
		cli_fail("cannot write: %s", strerror(errno));
}

void write_json(json_t *object)
{
	struct buf line = { 0 };

	json_append(&line, object);
	puts(buf_text(&line));
	buf_free(&line);
	json_decref(object);
}

const char *input_name(const struct options *options)
{
	return options->file ? options->file : "stdin";
}

int open_input(const struct options *options)
{
	int fd = options->file ? open(options->file, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;

	if (fd < 0)
		cli_fail("%s: %s", options->file, strerror(errno));
	return fd;
}
