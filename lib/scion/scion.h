/*
 * A SCION border router. It reads the reference router's topology.json and keys, makes its own
 * faces from them, and checks packets in the reference router's order, so that the two are
 * interchangeable within one AS.
 */
#pragma once

#include "engine/module.h"

extern const struct protocol scion_protocol;
