/* A batch of requests to a node that has every protocol, and then what is left of that node. */
#include "node/rpc.h"
#include "common/forwarder.h"
#include "node/frames.h"

static json_t *configs;

static void start(void)
{
	configs = forwarder_configs("config");
	forwarder_offer_fields();
}

static void step(struct yield *yield UNUSED)
{
}

/* A cursor of "last" stands for the one that 'show' gave last. */
static void answer(struct rpc_session *session, const json_t *request, json_t *last)
{
	json_t *parameters = json_object_get(request, "params");
	const char *method = row_text(request, "method");
	struct rpc_failure failure;
	struct capture_packet frame;
	struct buf text = { 0 };
	json_t *result;

	if (!method)
		return;
	if (row_text(parameters, "cursor") && !strcmp(row_text(parameters, "cursor"), "last"))
		json_object_update(parameters, last);
	frames_from_json(parameters, &frame, &text, &failure.error);
	result = rpc_call(session, method, parameters, &failure);
	json_object_set(last, "cursor", json_object_get(result, "cursor"));
	result = result ? result : json_pack("[o]", json_text(failure.error.text));
	json_append_yielding(&text, result, &(struct yield){ step });
	json_decref_yielding(result, &(struct yield){ step });
	buf_free(&text);
}

static void run(struct cursor input)
{
	struct error error;
	json_t *batch = json_read_line_yielding((const char *)input.at, input.left,
						&(struct yield){ step }, &error);
	struct rpc_session session;
	struct node *node;
	json_t *last;

	if (!json_is_array(batch)) {
		json_decref(batch);
		return;
	}
	node = forwarder_create();
	if (!node_apply(node, json_array_get(configs, 0), fuzz_folder(), &error))
		fuzz_fail("%s", error.text);
	last = json_object();
	rpc_begin(&session, node, NULL);
	for (size_t i = 0; i < json_array_size(batch); i++)
		answer(&session, json_array_get(batch, i), last);
	json_decref(last);
	rpc_end(&session);
	forwarder_play(node, (struct cursor){ (const uint8_t *)"", 0 });
	node_destroy(node);
	json_decref(batch);
}

const struct fuzz_target fuzz_target = { start, run, mutate_json };
