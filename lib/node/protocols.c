/* The one list of protocols. Each comes after those that it builds on. */
#include "bpp/bpp.h"
#include "engine/p4/host.h"
#include "ip/ip.h"
#include "ip/router.h"
#include "lisp/lisp.h"
#include "ndn/fib.h"
#include "ndn/ndn.h"
#include "node/node.h"
#include "node/tofino.h"
#include "scion/scion.h"

const struct protocol *const node_protocols[] = {
	&p4_protocol,

	&ip_protocol,

	&ndn_protocol,

	&scion_protocol,

	&lisp_protocol,

	&bpp_protocol,

	&tofino_protocol,

	NULL,
};

const struct table *const node_large_tables[] = { &ndn_fib_table, &ip_route_table, NULL };
