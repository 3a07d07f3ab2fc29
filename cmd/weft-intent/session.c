#include "session.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/cli.h"
#include "base/file.h"
#include "context.h"
#include "document.h"
#include "prove.h"

/* Prints lines that may hold what users typed, and frees them. */
static void print_lines(FILE *file, struct buf *text)
{
	struct buf safe = { 0 };

	for (const char *at = buf_text(text); *at;) {
		size_t size = strcspn(at, "\n");

		text_escape(&safe, at, size);
		buf_putc(&safe, '\n');
		at += size + (at[size] != '\0');
	}
	fputs(buf_text(&safe), file);
	buf_free(&safe);
	buf_free(text);
}

static PRINTF(2) void print(FILE *file, const char *format, ...)
{
	struct buf text = { 0 };
	va_list arguments;

	va_start(arguments, format);
	buf_vprintf(&text, format, arguments);
	va_end(arguments);
	if (file == stderr)
		fflush(stdout);
	print_lines(file, &text);
}

static void print_json(json_t *value, void (*append)(struct buf *, const json_t *))
{
	struct buf text = { 0 };

	append(&text, value);
	fputs(buf_text(&text), stdout);
	if (text.data[text.size - 1] != '\n')
		putchar('\n');
	buf_free(&text);
	json_decref(value);
}

static void write_script(struct session *session, const char *name, const char *script)
{
	char *file = arena_format("%05u-%s.smt2", ++session->script_count, name);
	struct error error;

	if (!strcmp(session->scripts, "-")) {
		printf("%s(reset)\n", script);
		return;
	}
	for (char *slash = file; (slash = strchr(slash, '/'));)
		*slash = '.';
	if (!file_replace(arena_format("%s/%s", session->scripts, file), script, strlen(script),
			  &error))
		cli_fail("%s", error.text);
}

static void note_obligation(struct solver *solver, const struct obligation *obligation,
			    enum verdict verdict, const char *script)
{
	struct session *session = CONTAINER_OF(solver, struct session, solver);

	if (verdict == VERDICT_PROVED)
		json_array_append_new(session->proved, json_string(obligation->name));
	if (script)
		write_script(session, obligation->name, script);
}

void session_start(struct session *session, uint64_t timeout)
{
	session->proved = json_array();
	session->meanings = json_object();
	if (session->stage < STAGE_PROVE)
		return;
	if (session->scripts && strcmp(session->scripts, "-") != 0 &&
	    mkdir(session->scripts, 0777) != 0 && errno != EEXIST)
		cli_fail("%s: %s", session->scripts, strerror(errno));
	solver_init(&session->solver, session->setting.world, timeout);
	session->solver.report = note_obligation;
	session->solver.wants_scripts = session->scripts != NULL;
}

void session_free(struct session *session)
{
	for (size_t i = 0; i < session->accepted_count; i++)
		json_decref(session->accepted[i]->slots);
	json_decref(session->proved);
	json_decref(session->meanings);
	if (session->solver.z3)
		solver_free(&session->solver);
}

static bool is_printing_scripts(const struct session *session)
{
	return session->scripts && !strcmp(session->scripts, "-");
}

/* Whether standard output has a line of JSON for each line of input. */
static bool answers_in_json(const struct session *session)
{
	return session->json && session->stage <= STAGE_PROVE && !is_printing_scripts(session);
}

static void refuse(struct session *session, const char *place, const char *cause, json_t *samples)
{
	const json_t *sample;
	json_t *object;
	size_t i;

	session->failed = true;
	print(stderr, "weft-intent: %s: %s", place, cause);
	if (answers_in_json(session)) {
		object = json_pack("{so}", "error", json_text(cause));
		json_object_set(object, "samples", samples);
		print_json(object, json_append);
		return;
	}
	json_array_foreach(samples, i, sample)
		print(stderr, "  %s %s", i ? "        " : "nearest:", json_string_value(sample));
}

static void print_proof(const struct session *session, const struct intent *intent)
{
	static const char *const kinds[] = { "INV", "GRD", "SIM", "EXC", "DLF", "WD", "REG" };
	unsigned counts[COUNT_OF(kinds)] = { 0 };
	const json_t *name;
	size_t i;

	print(stdout, "I%u %s: %s", intent->number, intent->template->name, intent->understood);
	json_array_foreach(session->proved, i, name) {
		if (session->verbose)
			printf("  proved %s\n", json_string_value(name));
		for (size_t k = 0; k < COUNT_OF(kinds); k++)
			counts[k] += !strcmp(strrchr(json_string_value(name), '/') + 1, kinds[k]);
	}
	printf("  %zu obligations proved:", json_array_size(session->proved));
	for (size_t k = 0; k < COUNT_OF(kinds); k++)
		printf("%s %u %s", k ? "," : "", counts[k], kinds[k]);
	putchar('\n');
}

static void print_machine(const struct session *session, const struct intent *intent)
{
	struct buf text = { 0 };
	json_t *object;

	context_print(session->setting.world, &text);
	buf_printf(&text, "\n// I%u: %s\n", intent->number, intent->understood);
	machine_print(intent->machine, &text);
	if (!session->json) {
		buf_putc(&text, '\n');
		print_lines(stdout, &text);
		return;
	}
	object = intent_json(intent);
	json_object_set_new(object, "machine", json_string(buf_text(&text)));
	print_json(object, json_append);
	buf_free(&text);
}

static void announce(const struct session *session, const struct intent *intent)
{
	json_t *object;

	if (session->stage == STAGE_MACHINE) {
		print_machine(session, intent);
	} else if (answers_in_json(session)) {
		object = intent_json(intent);
		if (session->stage == STAGE_PROVE)
			json_object_set(object, "proved", session->proved);
		print_json(object, json_append);
	} else if (session->stage == STAGE_PARSE) {
		print(stdout, "%s: %s", intent->template->name, intent->understood);
	} else if (session->stage == STAGE_PROVE && !is_printing_scripts(session)) {
		print_proof(session, intent);
	} else if (!session->quiet) {
		print(stderr, "I%u %s: %s", intent->number, intent->template->name,
		      intent->understood);
	}
}

static bool prove(struct session *session, const struct intent *intent)
{
	struct buf why = { 0 };
	bool good = prove_machine(&session->solver, intent->machine, &why);

	for (size_t i = 0; good && i < session->accepted_count; i++)
		good = prove_compatible(&session->solver, session->accepted[i], intent, &why);
	if (!good)
		refuse(session, intent->place, buf_text(&why), NULL);
	buf_free(&why);
	return good;
}

static bool build(struct session *session, struct intent *intent)
{
	struct error error;

	if (session->accepted_count == INTENTS_MAX)
		cli_fail("%s: a network has at most %d intents", intent->place, INTENTS_MAX);
	intent->number = session->accepted_count + 1;
	intent->machine = machine_build(&session->setting, intent, &error);
	if (!intent->machine)
		refuse(session, intent->place, error.text, NULL);
	return intent->machine && (session->stage < STAGE_PROVE || prove(session, intent));
}

/* The same text for intents that say the same, to be freed. */
static char *meaning_of(const struct intent *intent)
{
	json_t *record = intent_json(intent);
	char *meaning = json_dumps(record, JSON_COMPACT | JSON_SORT_KEYS);

	json_decref(record);
	return meaning;
}

/* Takes the intent's slots. Saying an intent again changes nothing. */
static void admit(struct session *session, struct intent *intent, bool is_new)
{
	char *meaning = meaning_of(intent);
	const json_t *earlier = json_object_get(session->meanings, meaning);
	const struct intent *twin = earlier ? session->accepted[json_integer_value(earlier)] : NULL;
	bool kept = session->stage != STAGE_PARSE && !twin && build(session, intent);

	if (is_new && (kept || twin || session->stage == STAGE_PARSE))
		announce(session, twin ? twin : intent);
	json_array_clear(session->proved);
	if (kept) {
		json_object_set_new(session->meanings, meaning, json_uint(session->accepted_count));
		*APPEND(session->accepted, session->accepted_count) = intent;
	} else {
		json_decref(intent->slots);
	}
	free(meaning);
}

void session_resume(struct session *session, const json_t *earlier, const char *path)
{
	const json_t *record;
	size_t i;

	json_array_foreach(earlier, i, record) {
		const char *text = json_string_value(json_object_get(record, "text"));
		struct setting setting = session->setting;
		struct intent *intent = NEW(struct intent);
		struct refusal refusal = { 0 };

		setting.application = json_string_value(json_object_get(record, "application"));
		intent->place = arena_format("%s: intents[%zu]", path, i);
		if (!intent_from_json(&setting, record, intent, &refusal))
			cli_fail("%s: %s", intent->place, refusal.error.text);
		intent->text = text ? text : intent->understood;
		admit(session, intent, false);
	}
}

static void ask(const struct world *world, const struct slot *slot)
{
	const json_t *choices = json_object_get(slot->row, "choices");
	static const char *const examples[SLOT_CHOICE + 1] = {
		[SLOT_NEW_NAMESPACE] = "/new/name", [SLOT_NUMBER] = "3",
		[SLOT_PERCENTAGE] = "90%",	    [SLOT_DURATION] = "10 minutes",
		[SLOT_RATE] = "100 requests/s",	    [SLOT_TIME_RANGE] = "9am to 5pm",
		[SLOT_SHARE] = "3 and 1",
	};
	const char *example = examples[slot->type];

	if (slot->type == SLOT_NAMESPACE && world->namespace_count > 1)
		example = world->namespaces[1];
	else if (slot->type == SLOT_PRODUCER && world->producer_count)
		example = world_producer(world, 1)->name;
	else if (slot->type == SLOT_REGION && world->network->region_count)
		example = world->network->regions[0].name;
	else if (json_object_size(choices))
		example = json_object_iter_key(json_object_iter((json_t *)choices));
	print(stderr, "Which %s? (%s%s%s'cancel' gives up)", slot->name, example ? "such as " : "",
	      example ? example : "", example ? "; " : "");
	fputs("? ", stderr);
}

/* Asks for empty slots until the intent is whole, or is refused for another cause. */
static bool converse(struct session *session, struct text_reader *terminal, struct intent *intent,
		     struct refusal *refusal)
{
	while (refusal->missing) {
		struct refusal earlier = *refusal;
		struct error error;
		const char *answer;
		bool good;

		ask(session->setting.world, refusal->missing);
		answer = text_line(terminal, &error);
		if (!answer || !strcasecmp(answer, "cancel"))
			return false;
		if (!intent_answer(&session->setting, answer, &earlier)) {
			print(stderr, "%s", earlier.error.text);
			continue;
		}
		intent->text =
			arena_format("%s (%s: %s)", intent->text, earlier.missing->name, answer);
		*refusal = (struct refusal){ 0 };
		good = intent_fill(&session->setting, earlier.template, earlier.slots, intent,
				   refusal);
		refusal_free(&earlier);
		if (good)
			return true;
	}
	return false;
}

void session_take(struct session *session, const char *line, const char *place,
		  struct text_reader *terminal)
{
	struct intent *intent = NEW(struct intent);
	struct refusal refusal = { 0 };
	bool failed = session->failed;

	intent->text = arena_format("%.*s", 4 * SENTENCE_MAX, line);
	intent->place = place;
	if (intent_identify(&session->setting, line, intent, &refusal) ||
	    (terminal && converse(session, terminal, intent, &refusal)))
		admit(session, intent, true);
	else
		refuse(session, place, refusal.error.text, refusal.samples);
	refusal_free(&refusal);
	session->failed = terminal ? failed : session->failed;
}

void session_finish(struct session *session)
{
	struct error error;
	json_t *services, *row;
	size_t i;

	if (session->failed || session->stage < STAGE_P4)
		return;
	services = document_services(&session->setting, session->accepted, session->accepted_count,
				     &error);
	if (!services)
		cli_fail("%s", error.text);
	if (session->stage == STAGE_COMPILE) {
		print_json(document_join(session->setting.world, session->accepted,
					 session->accepted_count, services),
			   session->json ? json_append : json_append_pretty);
		return;
	}
	json_array_foreach(services, i, row) {
		if (session->json)
			print_json(json_incref(row), json_append);
		else if (row_text(row, "code"))
			printf("%s// The function for %s.\n%s", i ? "\n" : "",
			       row_text(row, "namespace"), row_text(row, "code"));
	}
	json_decref(services);
}
