/* A node's packets as captured frames: the underlay's headers, made up from what the face knows. */
#pragma once

#include "capture/capture.h"
#include "engine/engine.h"
#include "wire/frame.h"

#define FRAMES_ROOM (PACKET_MAX + FRAME_HEADERS_MAX)

/* An Ethernet frame, written into 'room', with the engine's time and the face's name. */
struct capture_packet frames_wrap(const struct packet *packet, bool sent,
				  uint8_t room[FRAMES_ROOM]);

/* A frame on the control socket. What is read points into 'object' and 'bytes'. */
json_t *frames_to_json(const struct capture_packet *frame);
bool frames_from_json(const json_t *object, struct capture_packet *frame, struct buf *bytes,
		      struct error *error);
