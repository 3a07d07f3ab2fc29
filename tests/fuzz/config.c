/*
 * A configuration, applied over another. One that is refused must change nothing, and one that is
 * accepted must print as one that is accepted too. What is not JSON is read as each kind of file
 * that a configuration names: a list of routes, and keys.
 */
#include "common/forwarder.h"

static json_t *configs, *readers;

static void start(void)
{
	configs = forwarder_configs("config");
	readers = forwarder_configs("readers");
	forwarder_offer_fields();
}

static void step(struct yield *yield UNUSED)
{
}

/* Rows that are put back may come in another order, so each table becomes a set of their texts. */
static json_t *unordered(json_t *value)
{
	struct buf text = { 0 };
	json_t *result, *member;
	const char *key;
	size_t i;

	if (!json_is_object(value) && !json_is_object(json_array_get(value, 0)))
		return json_incref(value);
	result = json_object();
	json_object_foreach(value, key, member) {
		json_object_set_new(result, key, unordered(member));
	}
	json_array_foreach(value, i, member) {
		text.size = 0;
		json_append(&text, member);
		json_object_set_new(result, buf_text(&text), json_true());
	}
	buf_free(&text);
	return result;
}

static void expect_same(struct node *node, json_t *before, const char *why)
{
	json_t *after = node_config(node, true);
	json_t *was = unordered(before), *is = unordered(after);
	struct buf text = { 0 };

	if (!json_equal(was, is)) {
		json_append(&text, before);
		buf_puts(&text, "\nbecame\n");
		json_append(&text, after);
		fuzz_fail("%s\n%s", why, buf_text(&text));
	}
	json_decref(is);
	json_decref(was);
	json_decref(after);
}

static void apply(const json_t *config, const json_t *earlier)
{
	struct node *node = forwarder_create();
	struct buf text = { 0 };
	struct error error;
	json_t *before;

	if (earlier && !node_apply(node, earlier, fuzz_folder(), &error))
		fuzz_fail("%s", error.text);
	before = node_config(node, true);
	if (node_apply(node, config, fuzz_folder(), &error)) {
		json_decref(before);
		before = node_config(node, true);
		json_append_pretty(&text, before);
		if (!node_apply(node, before, fuzz_folder(), &error))
			fuzz_fail("what was saved is refused: %s\n%s", error.text, buf_text(&text));
		expect_same(node, before, "what was saved comes back changed");
	} else {
		expect_same(node, before, error.text);
	}
	forwarder_play(node, (struct cursor){ (const uint8_t *)"", 0 });
	buf_free(&text);
	json_decref(before);
	node_destroy(node);
}

static void run(struct cursor input)
{
	struct error error;
	json_t *config = json_read_file_yielding(FUZZ_INPUT, &(struct yield){ step }, &error);

	if (config)
		apply(config, json_array_get(configs, input.left % (4 * json_array_size(configs))));
	else if (input.left && *input.at != '{')
		apply(json_array_get(readers, *input.at == '/'
						      ? input.left % 3
						      : input.left % json_array_size(readers)),
		      NULL);
	json_decref(config);
}

const struct fuzz_target fuzz_target = { start, run, mutate_json };
