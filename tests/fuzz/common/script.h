/*
 * The input of a forwarder's target. Its first byte chooses a node from the list NAME in
 * tests/fuzz/nodes.jq. Steps follow, each a mark, a head and one packet as its face carries it. A
 * mark has no length to keep right, so any change of bytes gives another script.
 */
#pragma once

#include "base/units.h"

#define SCRIPT_MARK "\xf1\x5e\xa7\x3b"
#define SCRIPT_MARK_SIZE 4
#define SCRIPT_START (1790000000 * SECOND)

enum script_head {
	SCRIPT_FACE, /* counted among those that are not internal */
	SCRIPT_WAIT, /* 2^n microseconds pass first; with 0, the packet joins the last one's burst
		      */
	SCRIPT_FLAGS,
	SCRIPT_ADDRESS,			  /* the last four bytes of the sender's */
	SCRIPT_PORT = SCRIPT_ADDRESS + 4, /* or the ethertype */
	SCRIPT_HEAD_SIZE = SCRIPT_PORT + 2,
};

enum script_flag {
	SCRIPT_UNMENDED = 1 << 0, /* wrong checksums, signatures and nonces stay wrong */
	SCRIPT_EXPLAINED = 1 << 1,
	SCRIPT_TO_GROUP = 1 << 2,
	SCRIPT_CONGESTED = 1 << 3,
	SCRIPT_RELOAD = 1 << 4, /* the configuration is applied again first */
};
