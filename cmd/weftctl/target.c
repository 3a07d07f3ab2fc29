/* Calls go to a daemon or to a node in this process, and look the same. */
#include "base/file.h"
#include "ctl.h"

void ctl_open(struct ctl *ctl)
{
	struct error error;

	if (!ctl->config_path) {
		if (!remote_open(&ctl->remote, ctl->socket_path, &error))
			cli_fail("%s", error.text);
		return;
	}
	ctl->node = node_create_idle();
	ctl->document = json_read_file(ctl->config_path, &error);
	if (!ctl->document || !node_apply_file(ctl->node, ctl->document, ctl->config_path, &error))
		cli_fail("%s", error.text);
	rpc_begin(&ctl->session, ctl->node, NULL);
}

void ctl_close(struct ctl *ctl)
{
	if (ctl->config_path)
		rpc_end(&ctl->session);
	else
		remote_close(&ctl->remote);
	node_destroy(ctl->node);
	json_decref(ctl->document);
}

json_t *ctl_try(struct ctl *ctl, const char *method, json_t *parameters,
		struct rpc_failure *failure)
{
	json_t *result;

	if (!ctl->config_path)
		return remote_call(&ctl->remote, method, parameters, failure);
	result = rpc_call(&ctl->session, method, parameters, failure);
	json_decref(parameters);
	return result;
}

json_t *ctl_call(struct ctl *ctl, const char *method, json_t *parameters)
{
	struct rpc_failure failure;
	json_t *result = ctl_try(ctl, method, parameters, &failure);

	if (!result)
		cli_fail("%s", failure.error.text);
	return result;
}

const struct table *ctl_table(struct ctl *ctl, const char *name)
{
	struct node_table at;
	struct error error;

	if (!ctl->node)
		ctl->node = node_create_idle();
	if (!node_find_table(ctl->node, name, &at, &error))
		cli_fail("%s", error.text);
	return at.table;
}

json_t *ctl_string(const char *word)
{
	json_t *string = word ? json_string(word) : NULL;

	if (word && !string)
		cli_fail("'%s' is not UTF-8", word);
	return string;
}

json_t *ctl_directory(void)
{
	char *here = path_directory("-");
	json_t *directory = json_string(here);

	free(here);
	return directory;
}
