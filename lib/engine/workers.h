/*
 * Several workers, as drivers see them; engine/crew.h has the protocols' side.
 *
 * The driver goes on calling the primary as it would a lone engine, and that thread also runs
 * worker 0. If the driver has no hire() hook, it runs the other workers too, in turn, and the same
 * input still gives the same bytes. Else the driver gives each of them a thread, which loops:
 *
 *	engine_advance(worker, now);
 *	wait for packets, wake() or crew_rest(worker);
 *	crew_rise(worker);
 *	engine_receive(worker, packets, count);
 *
 * It starts with crew_rise() and ends with crew_rest(). Between a rest and a rise it touches
 * nothing of the node's. Every function here also takes an engine that works alone.
 */
#pragma once

#include "engine/crew.h"

/* For an engine without faces. Fails if the driver's hire() does. */
bool crew_create(struct engine *primary, unsigned count, struct error *error);
struct engine *crew_engine(const struct engine *engine, unsigned number);

/* During a halt: see crew_spreads_flows(). */
enum crew_spread { CREW_BY_FLOW, CREW_BY_RECEIVER };
void crew_set_spread(struct engine *primary, enum crew_spread spread);

/* Returns when to wake at the latest: 0 if packets are waiting. */
uint64_t crew_rest(struct engine *engine);

/* Waits for the end of any halt. */
void crew_rise(struct engine *engine);

/* Whether another worker is behind with this one's packets, so that it should read no more. */
bool crew_congested(const struct engine *engine);

/*
 * For the primary's thread, before it uses the tables. A halt lasts until crew_resume(), which
 * engine_receive() and engine_advance() also call. Changes to faces halt by themselves.
 */
void crew_halt(struct engine *primary);
bool crew_resume(struct engine *primary); /* says if any worker was waiting */
bool crew_halted(const struct engine *primary);

/* Halts, and sees the packets that have been read through to the end. */
void crew_settle(struct engine *primary);

/* The packets that a worker has handled. For the primary, those that were left to it. */
uint64_t crew_handled(const struct engine *engine);
