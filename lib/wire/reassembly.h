/*
 * Frames in, whole messages out: IP fragments are joined, TCP segments are put in order and cut
 * into messages, and WebSocket framing is removed. Memory is bounded: when a table is full, its
 * least recently used entry gives way.
 */
#pragma once

#include "wire/frame.h"

#define REASSEMBLY_DATAGRAMS 256	    /* being joined at one time */
#define REASSEMBLY_TIMEOUT 30000000000ULL   /* nanoseconds that a datagram's fragments may span */
#define REASSEMBLY_STREAMS 1024		    /* directions of TCP connections */
#define REASSEMBLY_WINDOW (256 * 1024)	    /* bytes held for one of them */
#define REASSEMBLY_MESSAGE_MAX (65535 - 60) /* bytes in a message of a stream */

enum reassembly_kind {
	REASSEMBLY_FRAME,     /* the frame itself, which needed nothing */
	REASSEMBLY_DATAGRAM,  /* joined from IP fragments */
	REASSEMBLY_STREAM,    /* cut from a TCP stream */
	REASSEMBLY_WEBSOCKET, /* a binary WebSocket message */
};

struct reassembly_message {
	enum reassembly_kind kind;
	/*
	 * The headers of the frame that completed the message, which is 'payload'. For a datagram,
	 * 'network' and 'transport' are whole as well.
	 */
	struct frame frame;
};

/*
 * Tells a stream's messages apart. Given the bytes at what may be the start of one, returns its
 * whole size, 0 if that takes more bytes to tell, or -1 if no message starts like this.
 */
typedef long reassembly_measure(struct cursor start);

/* The measure for NDN: an Interest, a Data or an LpPacket. */
long reassembly_measure_ndn(struct cursor start);

struct reassembly;

struct reassembly *reassembly_new(reassembly_measure *measure);
void reassembly_free(struct reassembly *reassembly);

/*
 * Takes a frame from frame_parse(), whose bytes must last until reassembly_next() returns false.
 * Whatever is neither an IP fragment nor TCP comes straight back, as REASSEMBLY_FRAME. A stream
 * may be joined midway or lose bytes: it resumes at the next segment that starts a message.
 */
void reassembly_add(struct reassembly *reassembly, const struct frame *frame, uint64_t time);

/* Gives the next message that the frame completed, valid until the next call of either kind. */
bool reassembly_next(struct reassembly *reassembly, struct reassembly_message *message);

/* Whether the frame last added is a TCP segment that starts inside a message. */
bool reassembly_mid_message(const struct reassembly *reassembly);

/* How many datagrams and stream messages were begun and have not been completed. */
uint64_t reassembly_incomplete(const struct reassembly *reassembly);
