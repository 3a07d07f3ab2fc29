/* Whether a plan fits the chip, by an estimate of what the compiler will find; and the report. */
#pragma once

#include "plan.h"

/* Fails with what to shrink. Anything fits bmv2. */
bool report_check_fit(const struct plan *plan, struct error *error);

void report_text(const struct plan *plan, struct buf *out);
json_t *report_json(const struct plan *plan);

unsigned report_chip_stages(const struct plan *plan);
