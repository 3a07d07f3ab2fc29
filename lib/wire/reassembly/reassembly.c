#include "wire/inet/numbers.h"
#include "wire/ndn/tlv.h"
#include "wire/reassembly/parts.h"

struct reassembly {
	struct datagrams *datagrams;
	struct streams *streams;
	struct reassembly_message last;
	enum { NOTHING, ONE, STREAM } ready;
	bool mid_message;
};

long reassembly_measure_ndn(struct cursor start)
{
	if (start.left && *start.at != NDN_INTEREST && *start.at != NDN_DATA &&
	    *start.at != NDN_LP_PACKET)
		return -1;
	return ndn_measure(start.at, start.left);
}

struct reassembly *reassembly_new(reassembly_measure *measure)
{
	struct reassembly *reassembly = xcalloc(1, sizeof(*reassembly));

	reassembly->datagrams = datagrams_new();
	reassembly->streams = streams_new(measure);
	return reassembly;
}

void reassembly_free(struct reassembly *reassembly)
{
	if (!reassembly)
		return;
	datagrams_free(reassembly->datagrams);
	streams_free(reassembly->streams);
	free(reassembly);
}

void reassembly_add(struct reassembly *reassembly, const struct frame *frame, uint64_t time)
{
	struct reassembly_message *last = &reassembly->last;

	last->kind = frame->fragment ? REASSEMBLY_DATAGRAM : REASSEMBLY_FRAME;
	last->frame = *frame;
	reassembly->ready = ONE;
	reassembly->mid_message = false;
	if (frame->fragment && !datagrams_add(reassembly->datagrams, &last->frame, time)) {
		reassembly->ready = NOTHING;
	} else if (last->frame.depth == FRAME_TRANSPORT && last->frame.protocol == PROTOCOL_TCP) {
		reassembly->mid_message = streams_add(reassembly->streams, &last->frame, time);
		reassembly->ready = STREAM;
	}
}

bool reassembly_next(struct reassembly *reassembly, struct reassembly_message *message)
{
	bool one = reassembly->ready == ONE;

	if (reassembly->ready == NOTHING)
		return false;
	*message = reassembly->last;
	if (!one && streams_next(reassembly->streams, message)) {
		message->frame.truncated = false;
		return true;
	}
	reassembly->ready = NOTHING;
	return one;
}

bool reassembly_mid_message(const struct reassembly *reassembly)
{
	return reassembly->mid_message;
}

uint64_t reassembly_incomplete(const struct reassembly *reassembly)
{
	return datagrams_incomplete(reassembly->datagrams) +
	       streams_incomplete(reassembly->streams);
}
