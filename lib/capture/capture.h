/*
 * Capture files and pipes. libpcap cannot write pcapng, nor read one whose interfaces differ in
 * link type, so both formats are read and written here.
 */
#pragma once

#include "base/error.h"
#include "base/link.h"

#define CAPTURE_INTERFACES_MAX 65536 /* in one section */

struct capture_reader;

/*
 * Opens a pcap or pcapng file, gzipped or not; NULL or "-" is standard input. Nothing is read yet.
 * Returns NULL on failure. Every error of the reader starts with the file's name.
 */
struct capture_reader *capture_open(const char *path, struct error *error);

/*
 * Has 'idle' called whenever the reader is about to wait for a pipe. A filter flushes its output
 * there, and so passes packets on as they arrive without a write for each.
 */
void capture_on_idle(struct capture_reader *reader, void (*idle)(void *context), void *context);

/*
 * Returns 1 and a packet, whose pointers hold until the next call; 0 at the end (an empty input
 * has no packets); or -1 with the offset and the cause, after every whole packet has been given.
 */
int capture_read(struct capture_reader *reader, struct capture_packet *packet, struct error *error);

/* Goes back to the first packet. Fails on a pipe. */
bool capture_rewind(struct capture_reader *reader, struct error *error);

void capture_close(struct capture_reader *reader);

enum capture_format {
	CAPTURE_PCAPNG, /* nanoseconds; an interface for each pair of face and link type */
	CAPTURE_PCAP,	/* nanoseconds; no faces, and one link type, that of the first packet */
};

struct capture_writer;

/* Writes to 'fd', which stays the caller's. */
struct capture_writer *capture_writer_new(int fd, enum capture_format format, struct error *error);

/* Buffers a packet. After a failure to write, every later call fails in the same way. */
bool capture_write(struct capture_writer *writer, const struct capture_packet *packet,
		   struct error *error);
bool capture_flush(struct capture_writer *writer, struct error *error);

/* Flushes and frees. A capture with no packets still gets its header. */
bool capture_finish(struct capture_writer *writer, struct error *error);
