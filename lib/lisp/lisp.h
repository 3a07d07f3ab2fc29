/*
 * A LISP router (RFC 9300 and RFC 9301), as a module of the engine: every data-plane role, the
 * control plane with its Map-Server and Map-Resolver, and NAT traversal. It stands between lib/ip,
 * which offers it the packets of the site, and the UDP faces that it makes from its RLOCs.
 */
#pragma once

#include "engine/module.h"

extern const struct protocol lisp_protocol;
