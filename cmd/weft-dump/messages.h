/*
 * The whole messages in a run of frames: those that wire/reassembly.h finds, and the NDN packets
 * that NDNLPv2 fragments make up. Each is given as a frame of its own, to be dissected as any is.
 */
#pragma once

#include "base/link.h"
#include "wire/reassembly.h"

enum message_kind {
	MESSAGE_FRAME,	  /* the frame itself */
	MESSAGE_IN_PLACE, /* of a stream, and all within the frame, where dissection finds it too */
	MESSAGE_DATAGRAM, /* joined from IP fragments */
	MESSAGE_JOINED,	  /* from TCP segments, WebSocket frames or NDNLPv2 fragments */
};

struct message {
	enum message_kind kind;
	struct frame frame;
	bool fragment; /* of NDNLPv2, and so only a part of a later message */
};

struct messages;

struct messages *messages_new(void);
void messages_free(struct messages *messages);

/* The frame must last until messages_next() returns false. Returns reassembly_mid_message(). */
bool messages_add(struct messages *messages, const struct capture_packet *packet);
bool messages_next(struct messages *messages, struct message *message);

/* A message as a packet, valid until the next call. */
struct capture_packet messages_packet(struct messages *messages, const struct message *message);
