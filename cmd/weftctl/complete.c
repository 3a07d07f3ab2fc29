/* Shell completion, from the tables' own descriptions and the node's own faces. */
#include "ctl.h"

#define WORDS_MAX 2 /* the verb and the table decide everything */

struct line {
	struct ctl ctl;
	const char *words[WORDS_MAX];
	int count;
};

static bool is_option(const char *word, const char *brief, const char *full)
{
	return strcmp(word, brief) == 0 || strcmp(word, full) == 0;
}

static void read_line(struct line *line, int count, char **words)
{
	for (int i = 0; i < count; i++) {
		bool valued = i + 1 < count;

		if (valued && is_option(words[i], "-s", "--socket"))
			line->ctl.socket_path = words[++i];
		else if (valued && is_option(words[i], "-c", "--config"))
			line->ctl.config_path = words[++i];
		else if (is_option(words[i], "-n", "--limit") ||
			 is_option(words[i], "--from", "--to"))
			i++;
		else if (*words[i] != '-' && line->count++ < WORDS_MAX)
			line->words[line->count - 1] = words[i];
	}
}

/* If there is no node to ask, this exits with a message that the shells throw away. */
static void offer_faces(struct ctl *ctl, const char *prefix, int size)
{
	json_t *stats, *face;
	const char *name;

	ctl_open(ctl);
	stats = ctl_call(ctl, "stats", NULL);
	json_object_foreach(json_object_get(stats, "faces"), name, face)
		cli_offer("%.*s%s", size, prefix, name);
	json_decref(stats);
	ctl_close(ctl);
}

static void offer_fields(struct ctl *ctl, const char *section, const struct field *fields)
{
	const char *typed = cli_typed(), *comma = strrchr(typed, ',');

	for (const struct field *field = fields; field && field->name; field++) {
		const struct field *first = field->fields ? field->fields : field;
		char *word = xasprintf("%s%s%s=", section, *section ? "." : "", field->name);
		bool chosen = strncmp(typed, word, strlen(word)) == 0;

		if (!chosen && !(field->flags & FIELD_STATE))
			cli_offer("%s", word);
		for (const char *const *choice = field->choices; chosen && choice && *choice;
		     choice++)
			cli_offer("%s%s", word, *choice);
		if (chosen && first->type == &type_face)
			offer_faces(ctl, typed,
				    comma ? (int)(comma + 1 - typed) : (int)strlen(word));
		free(word);
	}
}

static void offer_for_table(struct line *line, struct node *node)
{
	const char *verb = line->words[0];
	bool adding = strcmp(verb, "add") == 0;
	struct node_table at;
	struct error unused;

	if (line->count == 1) {
		for (size_t i = 0; (at = node_table_at(node, i)).table; i++)
			if (adding ? at.table->put != NULL
				   : strcmp(verb, "del") != 0 || at.table->remove)
				cli_offer("%s", at.table->name);
	} else if (node_find_table(node, line->words[1], &at, &unused)) {
		if (adding)
			offer_fields(&line->ctl, "", at.table->fields);
		else if (at.module->number == 0)
			offer_faces(&line->ctl, "", 0);
	}
}

void complete_words(int count, char **words)
{
	struct node *node = node_create_idle();
	struct line line = { 0 };

	read_line(&line, count, words);
	for (const struct verb *verb = verbs; verb->name; verb++) {
		if (!line.count)
			cli_offer("%s", verb->name);
		else if (strcmp(verb->name, line.words[0]) != 0)
			continue;
		else if (strstr(verb->usage, "TABLE"))
			offer_for_table(&line, node);
		else if (strstr(verb->usage, "FACE"))
			offer_faces(&line.ctl, "", 0);
		else if (verb->run == verb_set)
			for (size_t i = 0; node_protocols[i]; i++)
				offer_fields(&line.ctl, node_protocols[i]->name,
					     node_protocols[i]->settings);
	}
	node_destroy(node);
}
