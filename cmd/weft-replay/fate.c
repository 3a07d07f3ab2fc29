/* --explain as text. */
#include <stdio.h>

#include "base/render.h"
#include "replay.h"

static void append_step(struct buf *out, const json_t *step)
{
	const json_t *match = json_object_get(step, "match");

	if (row_text(step, "note")) {
		buf_printf(out, "  %s\n", row_text(step, "note"));
	} else if (row_text(step, "drop")) {
		buf_printf(out, "  dropped: %s\n", row_text(step, "drop"));
	} else {
		buf_printf(out, "  %s %s: ", row_text(step, "table"), row_text(step, "key"));
		if (json_is_object(match))
			render_row(out, NULL, match);
		else
			buf_puts(out, "no match");
		buf_putc(out, '\n');
	}
}

void fate_print(const json_t *fate)
{
	const json_t *sent = json_object_get(fate, "sent"), *step;
	const char *face = row_text(fate, "face");
	struct buf out = { 0 };
	size_t i;

	buf_printf(&out, "packet %llu%s%s\n", (unsigned long long)row_uint(fate, "packet"),
		   face ? " on " : "", face ? face : "");
	json_array_foreach(json_object_get(fate, "steps"), i, step)
		append_step(&out, step);
	if (json_array_size(sent)) {
		buf_puts(&out, "  sent to ");
		render_value(&out, sent);
		buf_putc(&out, '\n');
	}
	fputs(buf_text(&out), stdout);
	buf_free(&out);
}
