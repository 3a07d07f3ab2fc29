/* The tables of tofino/bpp.p4 that decide which commands the switch runs, and what they come to. */
#pragma once

#include "plan.h"

/* Fails if the chip has too few stages for the commands. */
bool bpp_commands_size(struct plan *plan, struct error *error);
void bpp_commands_fill(struct plan *plan);

/* The bytes of a template with that many commands. */
unsigned bpp_commands_collateral(unsigned count);
