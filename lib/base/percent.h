/* Shares of a whole, as people type them: "0.5%". They are held in billionths. */
#pragma once

#include "base/schema.h"

#define PERCENT_WHOLE 1000000000

/* From 0% to 100%. Only 0 needs no sign, since 0.5 could mean two things. */
extern const struct type type_percent;

uint32_t row_percent(const json_t *row, const char *name);
json_t *json_percent(uint64_t billionths);
