/*
 * A BPP node. It takes routed packets from IP, runs their commands as they leave the queue, and at
 * the edge of a network adds commands to plain flows and strips them again.
 */
#pragma once

#include "engine/module.h"

extern const struct protocol bpp_protocol;
