/* A packet from the words of a command line: "ndn interest /a lifetime=2s ip.src=192.0.2.1". */
#pragma once

#include "wire/packet.h"

/* Resets the packet and sets its layers and fields. */
bool words_read(struct wire_packet *packet, int count, char *const *words, struct error *error);

/* Whether a first argument is a word of a packet, as opposed to the name of a file. */
bool words_start_packet(const char *word);

/* The shell's completion of the word that follows these. */
void words_complete(int count, char **words);

/* Appends the fields of the layer that 'name' names; or, given NULL, the layers. */
bool words_describe(const char *name, struct buf *out, struct error *error);
