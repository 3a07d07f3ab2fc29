#include "fuzz.h"
#include "wire/packet.h"

static struct wire_packet *dissected, *crafted;
static struct buf text;

static void expect_safe_text(void)
{
	text.size = 0;
	wire_print_summary(dissected, dissected->bottom, &(struct wire_style){ 0 }, &text);
	wire_judge(dissected);
	wire_print_fields(dissected, dissected->bottom, &text);
	for (size_t i = 0; i < text.size; i++)
		if (((uint8_t)text.data[i] < ' ' && text.data[i] != '\n') || text.data[i] == 0x7f)
			fuzz_fail("a control character is printed: %s", buf_text(&text));
}

static void write_json(void)
{
	text.size = 0;
	wire_compare(dissected);
	buf_putc(&text, '{');
	wire_json_origin(dissected, &text);
	wire_json_layers(dissected, dissected->bottom, &text);
	wire_json_close(&text, '}');
}

void expect_round_trip(const struct capture_packet *frame)
{
	struct capture_packet copy = *frame;
	uint8_t *exact = xmemdup(frame->data, frame->size); /* so that reading past the end shows */
	struct error error;
	json_t *json;

	dissected = dissected ? dissected : wire_packet_new();
	crafted = crafted ? crafted : wire_packet_new();
	copy.data = exact;
	wire_dissect(dissected, &copy);
	expect_safe_text();
	wire_dissect(dissected, &copy);
	write_json();
	json = json_read_line(text.data, text.size, &error);
	if (!json || !wire_read_json(crafted, json, &error) || !wire_build(crafted, &error))
		fuzz_fail("its own JSON is refused: %s\n%s", error.text, buf_text(&text));
	if (crafted->frame.link != copy.link ||
	    !cursor_equal((struct cursor){ exact, copy.size },
			  (struct cursor){ crafted->frame.data, crafted->frame.size }))
		fuzz_fail("other bytes come of %s", buf_text(&text));
	json_decref(json);
	free(exact);
}
