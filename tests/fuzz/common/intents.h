/* weft-intent's stages, for the targets that give it sentences and machines. */
#pragma once

#include "../../../cmd/weft-intent/intent.h"
#include "fuzz.h"

/* The library that comes with Weft and an example network, good until intents_end(). */
struct setting *intents_begin(void);
void intents_end(void);

/* Takes a line as far as it goes, to P4, and through the prover only if 'proving'. */
void intents_take(const struct setting *setting, const char *line, bool proving);
