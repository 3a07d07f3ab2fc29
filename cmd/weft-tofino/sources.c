#include "sources.h"

#include "base/embed.h"

#define NESTING_MAX 16

EMBED(tna_text, "tofino/arch/tna.p4");
EMBED(tna_main_text, "tofino/arch/tna_main.p4");
EMBED(v1model_text, "tofino/arch/v1model.p4");
EMBED(v1model_main_text, "tofino/arch/v1model_main.p4");
EMBED(headers_text, "tofino/headers.p4");
EMBED(bfrt_loader_text, "tofino/load/bfrt.py");
EMBED(bmv2_loader_text, "tofino/load/bmv2.py");
EMBED(loader_main_text, "tofino/load/main.py");
EMBED(ndn_text, "tofino/ndn.p4");
EMBED(ndn_ingress_text, "tofino/ndn_ingress.p4");
EMBED(ndn_egress_text, "tofino/ndn_egress.p4");
EMBED(scion_text, "tofino/scion.p4");
EMBED(scion_measure_text, "tofino/scion_measure.p4");
EMBED(scion_rewrite_text, "tofino/scion_rewrite.p4");
EMBED(scion_ingress_text, "tofino/scion_ingress.p4");
EMBED(lisp_text, "tofino/lisp.p4");
EMBED(lisp_arrive_text, "tofino/lisp_arrive.p4");
EMBED(lisp_rewrite_text, "tofino/lisp_rewrite.p4");
EMBED(lisp_ingress_text, "tofino/lisp_ingress.p4");
EMBED(bpp_text, "tofino/bpp.p4");
EMBED(bpp_egress_text, "tofino/bpp_egress.p4");

static const struct {
	const struct pipeline *pipeline;
	const char *text;
} texts[] = {
	{ &ndn_pipeline, ndn_text },
	{ &ndn_pipeline, ndn_ingress_text },
	{ &ndn_pipeline, ndn_egress_text },
	{ &scion_pipeline, scion_text },
	{ &scion_pipeline, scion_measure_text },
	{ &scion_pipeline, scion_rewrite_text },
	{ &scion_pipeline, scion_ingress_text },
	{ &lisp_pipeline, lisp_text },
	{ &lisp_pipeline, lisp_arrive_text },
	{ &lisp_pipeline, lisp_rewrite_text },
	{ &lisp_pipeline, lisp_ingress_text },
	{ &bpp_pipeline, bpp_text },
	{ &bpp_pipeline, bpp_egress_text },
};

/* An open #if. One that names no feature is the preprocessor's, and is copied. */
struct block {
	bool ours, skipped;
};

static bool starts(const char *line, const char *word)
{
	return strncmp(line, word, strlen(word)) == 0;
}

static struct block open_block(const struct plan *plan, const char *line)
{
	const char *name = line + strlen("#if ");
	bool negated = *name == '!';
	const json_t *on =
		json_object_getn(plan->features, name + negated, strcspn(name + negated, "\n"));

	return (struct block){ on != NULL, on && json_is_true(on) == negated };
}

static void add_text(const struct plan *plan, const char *text, struct buf *out)
{
	struct block blocks[NESTING_MAX] = { 0 };
	size_t depth = 0;

	buf_putc(out, '\n');
	for (size_t size; *text; text += size) {
		bool directive = text[0] == '#', hidden = false, ours;

		size = strcspn(text, "\n");
		size += text[size] == '\n';
		if (starts(text, "#if") && depth + 1 < NESTING_MAX)
			blocks[++depth] = open_block(plan, text);
		else if (starts(text, "#else"))
			blocks[depth].skipped ^= blocks[depth].ours;
		else if (!starts(text, "#endif"))
			directive = false;
		ours = directive && blocks[depth].ours;
		for (size_t i = 1; i <= depth; i++)
			hidden |= blocks[i].skipped;
		if (!ours && !hidden)
			buf_add(out, text, size);
		if (starts(text, "#endif") && depth)
			depth--;
	}
}

void sources_assemble(const struct plan *plan, struct buf *out)
{
	bool soft = plan->target == TARGET_BMV2;
	const char *name;
	json_t *value;

	buf_printf(out, "/* The %s pipeline for %s, from weft-tofino %s. */\n\n",
		   plan->pipeline->name, target_names[plan->target], WEFT_VERSION);
	json_object_foreach(plan->defines, name, value)
		buf_printf(out, "#define %s %s\n", name, json_string_value(value));
	add_text(plan, soft ? v1model_text : tna_text, out);
	add_text(plan, headers_text, out);
	for (size_t i = 0; i < COUNT_OF(texts); i++)
		if (texts[i].pipeline == plan->pipeline)
			add_text(plan, texts[i].text, out);
	add_text(plan, soft ? v1model_main_text : tna_main_text, out);
}

/* The target's half, past the imports that both have, takes the place of the line that imports it.
 */
void sources_loader(const struct plan *plan, struct buf *out)
{
	const char *import = strstr(loader_main_text, "from bfrt import");
	const char *half = plan->target == TARGET_BMV2 ? bmv2_loader_text : bfrt_loader_text;

	buf_add(out, loader_main_text, import - loader_main_text);
	buf_puts(out, strstr(half, "\n\nfrom b") + 2);
	buf_puts(out, strchr(import, '\n') + 1);
}
