/* A sentence or an intent as JSON; or else a template, whose phrases then read some sentences. */
#include "common/intents.h"

static void read_template(struct setting setting)
{
	const char *folder = arena_format("%s/library", fuzz_folder());
	struct library library;
	struct error error;

	setting.library = &library;
	if (library_load(&library, &folder, 1, &error)) {
		intents_take(&setting, "Block /Video in the east coast", false);
		intents_take(&setting, "Limit /MyApp at Denver to 10 requests/s from 9am to 5pm",
			     false);
	}
	library_free(&library);
}

static void run(struct cursor input)
{
	struct setting *setting = intents_begin();
	char *text = fuzz_text(input);

	setting->application = input.left % 8 ? NULL : "app";
	if (strstr(text, "\"samples\""))
		read_template(*setting);
	else
		intents_take(setting, text, false);
	intents_end();
	free(text);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = mutate_json };
