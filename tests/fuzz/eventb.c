/* A machine or a pattern. It takes its namesake's place in the library, and intents then use it. */
#include "common/forwarder.h"
#include "common/intents.h"

#define PROVED_ONE_IN 64 /* Z3 takes as long as the rest does that many times */

static json_t *samples; /* a component's name, to intents that use it */

static void start(void)
{
	samples = forwarder_configs("intents");
}

static void use(const struct setting *setting, struct component **slot, struct component *component,
		size_t choice)
{
	const json_t *lines = json_object_get(samples, component->name);
	struct library *library = setting->library;
	struct component *own = *slot;

	*slot = component;
	for (size_t i = 0; i < library->template_count; i++)
		if (library->templates[i].machine == own)
			library->templates[i].machine = component;
	if (json_array_size(lines))
		intents_take(setting,
			     row_text(json_array_get(lines, choice % json_array_size(lines)), NULL),
			     choice % PROVED_ONE_IN == 0);
	for (size_t i = 0; i < library->template_count; i++)
		if (library->templates[i].machine == component)
			library->templates[i].machine = own;
	*slot = own;
}

static void run(struct cursor input)
{
	const struct setting *setting = intents_begin();
	struct library *library = setting->library;
	struct error error;
	struct component *component = eventb_read(FUZZ_INPUT, &error);

	for (size_t i = 0; component && i < library->component_count; i++)
		if (!strcmp(library->components[i]->name, component->name) &&
		    library->components[i]->is_pattern == component->is_pattern)
			use(setting, &library->components[i], component, input.left);
	intents_end();
}

const struct fuzz_target fuzz_target = { start, run, mutate_text };
