#include <stdio.h>

#include "base/text.h"
#include "ctl.h"

/* Small, as the daemon's packets wait while it handles a request. */
#define BATCH_ITEMS 256

void batch_send(struct ctl *ctl, const struct batch *batch, json_t *items,
		const unsigned long *lines)
{
	bool rows = strcmp(batch->member, "rows") == 0;
	struct rpc_failure failure;
	json_t *result = ctl_try(ctl, batch->method,
				 json_pack("{sssOso*}", "table", batch->table->name, batch->member,
					   items, "directory", rows ? ctl_directory() : NULL),
				 &failure);

	if (!result && lines && failure.item >= 0 && (size_t)failure.item < json_array_size(items))
		cli_fail("stdin:%lu: %s", lines[failure.item], failure.error.text);
	if (!result)
		cli_fail("%s: %s", batch->table->name, failure.error.text);
	batch->done(ctl, batch, items, result);
	json_decref(result);
}

void batch_stdin(struct ctl *ctl, const struct batch *batch)
{
	unsigned long lines[RPC_ROWS_MAX];
	json_t *items = json_array();
	struct text_reader reader;
	struct error error;

	text_open(&reader, NULL, &error);
	for (char *line; (line = text_line(&reader, &error));) {
		json_t *item = batch->parse(batch->table, line, &error);

		if (!item)
			cli_fail("stdin:%lu: %s", reader.line, error.text);
		if (json_is_null(item))
			continue;
		if (json_array_size(items) == RPC_ROWS_MAX)
			cli_fail("stdin:%lu: the limit is %d rows at once", reader.line,
				 RPC_ROWS_MAX);
		lines[json_array_size(items)] = reader.line;
		json_array_append_new(items, item);
		if (batch->whole || (json_array_size(items) < BATCH_ITEMS && text_ready(&reader)))
			continue;
		batch_send(ctl, batch, items, lines);
		json_array_clear(items);
		cli_flush();
	}
	if (reader.failed)
		cli_fail("%s", error.text);
	if (json_array_size(items))
		batch_send(ctl, batch, items, lines);
	json_decref(items);
	text_close(&reader);
}
