/*
 * A packet's fate, told by the code that decides it. While explaining, bursts hold one packet.
 * Drops and sends are recorded by the engine; protocols add the tables that they consult:
 *
 *	if (explaining(engine))
 *		explain_lookup(engine, "ip.routes", address, route ? route_row(route) : NULL);
 */
#pragma once

#include "engine/engine.h"

static inline bool explaining(const struct engine *engine)
{
	return unlikely(engine->trace != NULL);
}

/* Takes 'row', which is NULL for a miss. */
void explain_lookup(struct engine *engine, const char *table, const char *key, json_t *row);

/* Anything else worth knowing: "aggregated with a pending Interest". */
void explain_note(struct engine *engine, const char *format, ...) PRINTF(2);

/* The engine's own. */
void explain_drop(struct engine *engine, const struct module *module, unsigned reason);
void explain_send(struct engine *engine, const struct face *face);

/* For drivers: between these two, everything is recorded. Gives {"steps", "sent", "drop"}. */
void explain_begin(struct engine *engine);
json_t *explain_end(struct engine *engine);
