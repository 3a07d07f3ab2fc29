/* What weft-dump does with each frame, wherever it came from. Failing to write ends the program. */
#pragma once

#include "filter.h"
#include "messages.h"
#include "wire/output.h"
#include "wire/packet.h"

struct dump {
	bool json, verbose, numbered;
	bool by_message; /* print whole messages in place of frames */
	uint64_t left;	 /* packets to print before stopping */
	struct filter *filter;
	struct output *writer; /* takes the packets instead, if there is one */
	struct wire_style style;

	struct wire_packet *packet;
	struct messages *messages;
	uint64_t frames;
	bool failed; /* a key was refused */
	struct buf out, details;
};

void dump_init(struct dump *dump);
void dump_frame(struct dump *dump, const struct capture_packet *frame);
void dump_flush(struct dump *dump);

/* Flushes and frees. */
void dump_finish(struct dump *dump);
