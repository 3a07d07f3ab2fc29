/* Capture from a network device, through libpcap. */
#pragma once

#include "dump.h"

/*
 * Feeds 'dump' until it has had enough, or SIGINT or SIGTERM comes. 'filter', which may be NULL,
 * runs in the kernel.
 */
bool live_capture(struct dump *dump, const char *device, const char *filter, bool promiscuous,
		  struct error *error);
