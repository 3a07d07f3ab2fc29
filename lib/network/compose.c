/*
 * Makes one P4 function of a chain. Each service is a whole program, so its top-level names and its
 * parameters get a prefix, its main is taken away, and a new control applies them all in turn. Only
 * tokens are understood here; weft-p4c checks the result.
 */
#include <ctype.h>
#include <stdio.h>

#include "engine/face.h"
#include "engine/p4/value.h"
#include "network/controller.h"

#define PREFIX_STEM_MAX 32

enum token_kind { TOKEN_END, TOKEN_BLANK, TOKEN_WORD, TOKEN_STRING, TOKEN_MARK };

struct token {
	enum token_kind kind;
	const char *at;
	size_t size;
};

/* One service, as it is rewritten. */
struct part {
	char prefix[NAME_SIZE];
	json_t *declared;	     /* its top-level names */
	const char *main, *main_end; /* the text of its package */
	struct buf arguments[3];     /* of that package, renamed */
	bool parses;
	struct buf headers;
};

static size_t blank_size(const char *at)
{
	const char *end;

	if (at[0] == '/' && at[1] == '/')
		return strcspn(at, "\n");
	if (!strncmp(at, "#include", strlen("#include")))
		return strcspn(at, "\n");
	if (at[0] != '/' || at[1] != '*')
		return strspn(at, " \t\n");
	end = strstr(at + 2, "*/");
	return end ? (size_t)(end + 2 - at) : strlen(at);
}

static struct token scan(const char *at)
{
	size_t size = blank_size(at);

	if (size || !*at)
		return (struct token){ size ? TOKEN_BLANK : TOKEN_END, at, size };
	while (isalnum((uint8_t)at[size]) || at[size] == '_')
		size++;
	if (size || *at != '"')
		return (struct token){ size ? TOKEN_WORD : TOKEN_MARK, at, MAX(size, 1) };
	for (size = 1; at[size] && at[size] != '"'; size++)
		size += at[size] == '\\' && at[size + 1];
	return (struct token){ TOKEN_STRING, at, size + (at[size] == '"') };
}

static struct token after(struct token token)
{
	do
		token = scan(token.at + token.size);
	while (token.kind == TOKEN_BLANK);
	return token;
}

static bool is(struct token token, const char *text)
{
	return token.size == strlen(text) && !memcmp(token.at, text, token.size);
}

/* A directive goes on past the line ends that follow a backslash. */
static struct token whole_directive(struct token token)
{
	while (token.at[token.size] &&
	       (token.at[token.size] != '\n' || token.at[token.size - 1] == '\\'))
		token.size++;
	return token;
}

static int nesting(struct token token)
{
	return token.kind != TOKEN_MARK ? 0
					: !!strchr("({[", *token.at) - !!strchr(")}]", *token.at);
}

static void declare(struct part *part, struct token name)
{
	json_object_setn_new(part->declared, name.at, name.size, json_true());
}

/* A declaration's name is its first word, after its very first, that comes before one of "{(=;". */
static void survey(struct part *part, const char *code)
{
	const char *start = NULL;
	bool named = false, annotation = false;
	int depth = 0;

	for (struct token token = after((struct token){ .at = code }); token.kind;
	     token = after(token)) {
		struct token next = after(token);

		if (is(token, "#")) {
			if (is(next, "define"))
				declare(part, after(next));
			token = whole_directive(token);
			continue;
		}
		if (!depth && token.kind == TOKEN_WORD && !annotation && !named) {
			named = start && next.kind == TOKEN_MARK && strchr("{(=;", *next.at);
			if (named && is(token, "main")) {
				part->main = start;
				part->main_end = next.at + next.size;
			} else if (named) {
				declare(part, token);
			}
			start = start ? start : token.at;
		}
		annotation = is(token, "@");
		depth += nesting(token);
		if (!depth && (is(token, ";") || is(token, "}"))) {
			start = NULL;
			named = false;
		}
	}
}

static void copy_string(const struct part *part, struct token token, bool is_parameter,
			struct buf *out)
{
	for (size_t i = 0; i < token.size; i++) {
		buf_putc(out, token.at[i]);
		if (is_parameter ? !i : p4_placeholder(token.at + i) > 0)
			buf_puts(out, part->prefix);
	}
}

static void copy_renamed(const struct part *part, const char *at, const char *end, struct buf *out)
{
	bool is_member = false, in_parameter = false;

	for (struct token token = scan(at); token.kind && token.at < end;
	     token = scan(token.at + token.size)) {
		if (token.kind == TOKEN_STRING) {
			copy_string(part, token, in_parameter, out);
			in_parameter = false;
			continue;
		}
		if (token.kind == TOKEN_WORD && !is_member) {
			if (json_object_getn(part->declared, token.at, token.size))
				buf_puts(out, part->prefix);
			else if (is(token, "drop") && is(after(token), "("))
				buf_puts(out, "chain_");
			in_parameter |= is(token, "parameter");
		}
		buf_add(out, token.at, token.size);
		if (token.kind != TOKEN_BLANK)
			is_member = is(token, ".");
	}
}

/* The type in "control NAME(inout TYPE". */
static void find_headers(struct part *part, const char *code, struct token name)
{
	for (struct token token = after((struct token){ .at = code }); token.kind;
	     token = after(token)) {
		struct token next = after(token), type;

		if (!is(token, "control") || next.size != name.size ||
		    memcmp(next.at, name.at, name.size) != 0)
			continue;
		type = after(after(after(next)));
		copy_renamed(part, type.at, type.at + type.size, &part->headers);
	}
}

static void read_main(struct part *part, const char *code)
{
	struct token token = scan(part->main), first = token;
	size_t count = 0;
	int depth = 0;

	part->parses = is(token, "PayloadFunction");
	for (; token.kind && token.at < part->main_end; token = after(token)) {
		if (depth == 1 && (is(token, ",") || is(token, ")")) &&
		    count < COUNT_OF(part->arguments)) {
			copy_renamed(part, first.at, token.at, &part->arguments[count]);
			if (++count == 2)
				find_headers(part, code, first);
		}
		if ((!depth && is(token, "(")) || (depth == 1 && is(token, ",")))
			first = after(token);
		depth += nesting(token);
	}
}

/* "TYPE x_NAME(index)", which gives 'before', the parameter of that item, and 'after'. */
static void write_selector(struct buf *out, const char *type, const char *list, const char *name,
			   size_t count, const char *before, const char *behind,
			   const char *otherwise)
{
	buf_printf(out, "%s %s_%s(in bit<32> index) { ", type, list, name);
	for (size_t i = 0; i < count; i++)
		buf_printf(out, "if (index == %zu) { return %s%s_%zu%s; } ", i, before, list, i,
			   behind);
	buf_printf(out, "return %s; } ", otherwise);
}

static void write_helpers(const json_t *parameter, size_t count, struct buf *out)
{
	const char *name = row_text(parameter, "name");

	buf_printf(out, "const bit<32> %s_count = %zu; ", name, count);
	if (!catalog_is_target(parameter)) {
		write_selector(out, "bit<64>", name, "at", count, "parameter<bit<64>>(\"", "\")",
			       "0");
		return;
	}
	write_selector(out, "face_t", name, "face", count, "face_named(\"{", "_face}\")",
		       "NO_FACE");
	write_selector(out, "face_t", name, "detour", count, "face_named(\"{", "_detour}\")",
		       "NO_FACE");
	buf_printf(out, "void %s_send(in bit<32> index) { face_t face = %s_face(index); ", name,
		   name);
	buf_puts(out, "if (face == NO_FACE) { return; } ");
	for (size_t i = 0; i < count; i++)
		buf_printf(out, "if (index == %zu) { set_forwarding_hint(\"{%s_%zu}\"); } ", i,
			   name, i);
	buf_puts(out, "forward_to(face); } ");
}

/* The helpers share a line with what follows the includes, so that the author's line numbers hold.
 */
static void write_service(const struct placed *placed, struct buf *out)
{
	const char *code = row_text(placed->service, "code");
	struct token first = after((struct token){ .at = code });
	const json_t *parameter;
	size_t i;

	while (is(first, "#"))
		first = after(whole_directive(first));
	buf_add(out, code, first.at - code);
	if (strstr(code, "is_link("))
		buf_printf(out,
			   "bool is_link(in face_t face) { return face >= %d && "
			   "face_statistic(face, Statistic.LOCAL) == 0; } ",
			   FACE_FIRST_ID);
	json_array_foreach(json_object_get(placed->service, "parameters"), i, parameter)
		if (catalog_is_target(parameter) || row_bool(parameter, "list"))
			write_helpers(parameter,
				      json_array_size(json_object_get(placed->parameters,
								      row_text(parameter, "name"))),
				      out);
	buf_puts(out, first.at);
}

void compose_prefix(const struct chain *chain, size_t step, char out[NAME_SIZE])
{
	*out = '\0';
	if (chain->count == 1)
		return;
	snprintf(out, NAME_SIZE, "s%zu_%.*s_", step + 1, PREFIX_STEM_MAX, chain->steps[step]->id);
	for (; *out; out++)
		if (!isalnum((uint8_t)*out))
			*out = '_';
}

static bool write_part(const struct placed *placed, struct part *part, struct buf *out,
		       struct error *error)
{
	struct buf text = { 0 };
	const char *code;

	write_service(placed, &text);
	code = buf_text(&text);
	part->declared = json_object();
	survey(part, code);
	if (part->main) {
		read_main(part, code);
		buf_putc(out, '\n');
		copy_renamed(part, code, part->main, out);
		copy_renamed(part, part->main_end, code + text.size, out);
	}
	json_decref(part->declared);
	buf_free(&text);
	return part->main || error_set(error, "the code of %s has no main", placed->id);
}

static void write_chain(struct part *parts, size_t count, struct part *parser, struct buf *out)
{
	buf_puts(out, "\ncontrol Chain(");
	if (parser)
		buf_printf(out, "inout %s headers, ", buf_text(&parser->headers));
	buf_puts(out, "in metadata_t meta) {\n");
	for (size_t i = 0; i < count; i++)
		buf_printf(out, "    %s %.*s;\n", buf_text(&parts[i].arguments[parts[i].parses]),
			   (int)strlen(parts[i].prefix) - 1, parts[i].prefix);
	buf_puts(out, "\n    apply {\n        chain_dropped.write(0, false);\n");
	for (size_t i = 0; i < count; i++)
		buf_printf(out, "%s        %.*s.apply(%smeta);\n",
			   i ? "        if (chain_dropped.read(0)) { return; }\n" : "",
			   (int)strlen(parts[i].prefix) - 1, parts[i].prefix,
			   parts[i].parses ? "headers, " : "");
	buf_puts(out, "    }\n}\n\n");
	if (parser)
		buf_printf(out, "PayloadFunction(%s, Chain()%s%s) main;\n",
			   buf_text(&parser->arguments[0]), parser->arguments[2].size ? ", " : "",
			   buf_text(&parser->arguments[2]));
	else
		buf_puts(out, "Function(Chain()) main;\n");
}

bool compose_chain(const struct chain *chain, struct buf *out, struct error *error)
{
	struct part parts[CHAIN_MAX] = { 0 }, *parser = NULL;
	bool good = true;

	if (chain->count == 1) {
		write_service(chain->steps[0], out);
		return true;
	}
	buf_puts(out, "// A chain of services, joined by the controller.\n#include <endn.p4>\n\n"
		      "Register<bool>(1) chain_dropped;\n"
		      "void chain_drop() { chain_dropped.write(0, true); drop(); }\n");
	for (size_t i = 0; good && i < chain->count; i++) {
		compose_prefix(chain, i, parts[i].prefix);
		good = write_part(chain->steps[i], &parts[i], out, error);
		if (parts[i].parses && parser)
			good = error_set(
				error,
				"%s and %s both parse the payload, so they cannot share a node",
				chain->steps[parser - parts]->id, chain->steps[i]->id);
		parser = parts[i].parses ? &parts[i] : parser;
	}
	if (good)
		write_chain(parts, chain->count, parser, out);
	for (size_t i = 0; i < chain->count; i++) {
		for (size_t j = 0; j < COUNT_OF(parts[i].arguments); j++)
			buf_free(&parts[i].arguments[j]);
		buf_free(&parts[i].headers);
	}
	return good;
}
