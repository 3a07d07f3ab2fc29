/* A file that is written bit by bit, and takes its place only once it is whole. */
#pragma once

#include "base/error.h"

struct file_draft {
	int fd;
	char *path;	 /* NULL unless the draft is open */
	char *temporary; /* NULL for a device or a pipe, which is written to directly */
};

bool file_draft_open(struct file_draft *draft, const char *path, struct error *error);

/* Replaces the file, keeping its mode and owner. Either way the draft is then closed. */
bool file_draft_commit(struct file_draft *draft, struct error *error);

/* Leaves the file as it was. Does nothing to a draft that is not open. */
void file_draft_discard(struct file_draft *draft);
