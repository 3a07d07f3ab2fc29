/* The one list of protocols. Each comes after those that it builds on. */
#include "ip/ip.h"
#include "node/node.h"

const struct protocol *const node_protocols[] = {
	/* p4 */

	&ip_protocol,

	/* ndn */

	/* scion */

	/* lisp */

	/* bpp */

	NULL,
};
