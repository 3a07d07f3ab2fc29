/* Link types as capture files number them (tcpdump.org/linktypes.html). */
#pragma once

#include "base/base.h"

enum capture_link {
	CAPTURE_NULL = 0,
	CAPTURE_ETHERNET = 1,
	CAPTURE_PPP = 9,
	CAPTURE_PPP_HDLC = 50,
	CAPTURE_RAW = 101,
	CAPTURE_LOOP = 108,
	CAPTURE_SLL = 113,
	CAPTURE_IPV4 = 228,
	CAPTURE_IPV6 = 229,
	CAPTURE_SLL2 = 276,
};
