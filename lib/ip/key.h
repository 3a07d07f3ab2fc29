/* How a look-up names an address in an instance. */
#pragma once

#include "base/addr.h"

/* An address or a prefix, with "[IID]" in front for an instance other than 0. */
bool ip_parse_key(const char *key, uint32_t *instance, struct prefix *prefix, struct error *error);
