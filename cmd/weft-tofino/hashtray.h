/*
 * The NDN FIB as the switch holds it. Each component of a prefix has a CRC-32. A ternary table on
 * their low bits, the hashtray, finds the longest prefix, and an exact one on all their bits
 * confirms it. Prefixes that even those cannot tell apart are left to the CPU.
 */
#pragma once

#include "base/cursor.h"
#include "plan.h"

#define HASHTRAY_BLOCKS_MAX 16
#define HASHTRAY_COMPONENT_MAX 15   /* bytes of a value that the parser can take */
#define HASHTRAY_MISSING 0xc9eff1bd /* the hash of a component that is not there: all zeros */

/* False if the parser would not get through the name, or if it has more components than 'blocks'.
 */
bool hashtray_hash(struct cursor name, unsigned blocks, uint32_t hashes[HASHTRAY_BLOCKS_MAX],
		   unsigned *count);

/*
 * Adds the entries of 'hashtrays' and 'routes', and a note on collisions. 'routes' is an object
 * whose keys are prefixes as on the wire, and whose values are masks of ports; 0 is for the CPU.
 */
void hashtray_fill(struct plan *plan, json_t *routes);
