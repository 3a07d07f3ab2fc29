/* The one list of protocols. Each comes after those that it builds on. */
#include "node/node.h"

const struct protocol *const node_protocols[] = {
	/* p4 */

	/* ip */

	/* ndn */

	/* scion */

	/* lisp */

	/* bpp */

	NULL,
};
