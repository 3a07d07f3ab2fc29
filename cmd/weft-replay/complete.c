#include "complete.h"

#include "base/cli.h"
#include "node/remote.h"

static void offer_faces(json_t *stats)
{
	const char *name;
	json_t *face;

	json_object_foreach(json_object_get(stats, "faces"), name, face)
		cli_offer("%s", name);
	json_decref(stats);
}

static void offer_from_file(const char *path)
{
	struct error unused;
	struct node *node = node_create_idle();
	json_t *config = json_read_file(path, &unused);

	if (config && node_apply_file(node, config, path, &unused))
		offer_faces(node_stats(node));
	json_decref(config);
	node_destroy(node);
}

static void offer_from_daemon(const char *path)
{
	struct error unused;
	struct remote remote;

	if (!remote_open(&remote, path, &unused))
		return;
	offer_faces(remote_ask(&remote, "stats", NULL, &unused));
	remote_close(&remote);
}

void complete_faces(int count, char **words)
{
	for (int i = 0; i + 1 < count; i++) {
		if (strcmp(words[i], "-c") == 0 || strcmp(words[i], "--config") == 0)
			offer_from_file(words[i + 1]);
		else if (strcmp(words[i], "-s") == 0 || strcmp(words[i], "--socket") == 0)
			offer_from_daemon(words[i + 1]);
	}
}

void complete_tables(void)
{
	struct node *node = node_create_idle();
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(node, i)).table; i++)
		cli_offer("%s", at.table->name);
	node_destroy(node);
}
