/*
 * A switch that forwards NDN keeps its own PIT, and tells the forwarder behind its CPU port what
 * that made of a packet. The packet is then received as any other.
 */
#pragma once

#include "base/cursor.h"
#include "engine/engine.h"

enum ndn_verdict {
	NDN_VERDICT_NONE,
	NDN_VERDICT_DELIVERED, /* a Data that was asked for: it may be cached */
	NDN_VERDICT_LOOPED,    /* an Interest whose nonce is pending: it is to be refused */
};

/* 'wire' starts with the packet. One that is not sound, or not of that kind, is ignored. */
void ndn_take_verdict(struct engine *engine, struct cursor wire, enum ndn_verdict verdict);
