/* A capture that can be read again. A pipe is copied to a temporary file during the first round. */
#pragma once

#include <stdio.h>

#include "capture/capture.h"

struct input {
	struct capture_reader *reader;
	FILE *copy;
	struct capture_writer *copier;
};

bool input_open(struct input *input, const char *path, bool again, struct error *error);
int input_read(struct input *input, struct capture_packet *frame, struct error *error);
bool input_rewind(struct input *input, struct error *error);
void input_close(struct input *input);
