/* An NDN name with nothing left for a row to fill in can be checked now, not on the first packet.
 */
#pragma once

#include "source.h"

/* Fails if that parameter of that extern takes a name or a component, and the text is none. */
void check_name_argument(const char *routine, const char *parameter, const char *text,
			 struct position position);
