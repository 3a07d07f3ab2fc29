/* Stands a node in the middle of a capture: each frame is given a face, stripped and received. */
#pragma once

#include "capture/capture.h"
#include "node/node.h"

struct feed;

struct feed *feed_create(struct node *node);
void feed_destroy(struct feed *feed);

/*
 * A frame arrives on 'face', unless that is NULL; else on the face that its interface names; else
 * on the face whose remote is its sender; else on the listener that it was sent to; else on a face
 * made for its sender, which has no socket. Fragments and streams are put together first.
 */
void feed_frame(struct feed *feed, const struct capture_packet *captured, struct face *face);

/* Hands the engine what has gathered. Call it before the engine's time moves. */
void feed_flush(struct feed *feed);

/* The face of the last packet that came of the last frame, or NULL if none did. */
const struct face *feed_last_face(const struct feed *feed);

/* Fragmented datagrams and stream messages that were begun and never finished. */
uint64_t feed_incomplete(const struct feed *feed);
