/* The files of tofino/, which are built into the program, and how they make one switch.p4. */
#pragma once

#include "plan.h"

void sources_assemble(const struct plan *plan, struct buf *out);
void sources_loader(const struct plan *plan, struct buf *out);
