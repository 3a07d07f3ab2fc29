#include "intents.h"

#include "../../../cmd/weft-intent/document.h"
#include "../../../cmd/weft-intent/prove.h"
#include "base/units.h"

/* The library shares the arena with what each input leaves there, so it is read anew at times. */
#define RUNS_OF_A_LIBRARY 500
#define PROOF_TIMEOUT (20 * MILLISECOND)

static struct library library;
static struct world world;
static unsigned runs;

struct setting *intents_begin(void)
{
	static struct setting setting;
	static json_t *document;
	struct network *network;
	struct error error;

	if (runs++ % RUNS_OF_A_LIBRARY == 0) {
		library_free(&library);
		arena_release();
		if (!library_load(&library,
				  (const char *[]){ arena_format("%s/intents", fuzz_folder()) }, 1,
				  &error))
			fuzz_fail("%s", error.text);
	}
	document = document ? document : json_read_file("net.json", &error);
	network = world.network ? world.network : network_read(document, fuzz_folder(), &error);
	if (!network)
		fuzz_fail("%s", error.text);
	world_init(&world, network);
	setting = (struct setting){ &library, &world };
	return &setting;
}

/* The network is kept for the next input. */
void intents_end(void)
{
	struct network *network = world.network;

	world.network = NULL;
	world_free(&world);
	world = (struct world){ network };
}

static bool is_proved(const struct intent *intent, struct buf *why)
{
	struct solver solver = { 0 };
	bool proved;

	solver_init(&solver, &world, PROOF_TIMEOUT);
	proved = prove_machine(&solver, intent->machine, why);
	solver_free(&solver);
	return proved;
}

void intents_take(const struct setting *setting, const char *line, bool proving)
{
	struct intent intent = { .text = line, .place = FUZZ_INPUT, .number = 1 };
	struct refusal refusal = { 0 };
	struct buf text = { 0 };
	struct error error;

	if (intent_identify(setting, line, &intent, &refusal)) {
		intent.machine = machine_build(setting, &intent, &error);
		if (intent.machine)
			machine_print(intent.machine, &text);
		if (intent.machine && (!proving || is_proved(&intent, &text)))
			json_decref(document_services(setting, (struct intent *[]){ &intent }, 1,
						      &error));
		json_decref(intent.slots);
	} else if (refusal.missing) {
		intent_answer(setting, strrchr(line, ' ') ? strrchr(line, ' ') + 1 : line,
			      &refusal);
	}
	refusal_free(&refusal);
	buf_free(&text);
}
