/*
 * Errors travel up as text. The function that fails says the cause, and each caller puts the place
 * in front: "node.json: faces[1].remote: no port in 'udp://a'".
 */
#pragma once

#include "base/base.h"

struct error {
	int code; /* errno, where the system refused; otherwise 0 */
	char text[1020];
};

void error_format(struct error *error, int code, const char *format, ...) PRINTF(3);
void error_prepend(struct error *error, const char *format, ...) PRINTF(2);
void error_append(struct error *error, const char *format, ...) PRINTF(2);
int error_last(void);

static inline bool error_false(void)
{
	return false;
}

/* All three give false, to be returned. error_errno() adds ": " and the text of errno. */
#define error_set(error, ...) (error_format(error, 0, __VA_ARGS__), error_false())
#define error_errno(error, ...) (error_format(error, error_last(), __VA_ARGS__), error_false())
#define error_prefix(error, ...) (error_prepend(error, __VA_ARGS__), error_false())
