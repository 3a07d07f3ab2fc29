#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>

int error_last(void)
{
	return errno;
}

void error_format(struct error *error, int code, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text), format, arguments);
	va_end(arguments);
	error->code = code;
	if (code)
		error_append(error, ": %s", strerror(code));
}

void error_prepend(struct error *error, const char *format, ...)
{
	struct error cause = *error;
	va_list arguments;

	/* The place gets half the room at most, so that the cause always shows. */
	va_start(arguments, format);
	vsnprintf(error->text, sizeof(error->text) / 2, format, arguments);
	va_end(arguments);
	error_append(error, "%s", cause.text);
}

void error_append(struct error *error, const char *format, ...)
{
	size_t used = strlen(error->text);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(error->text + used, sizeof(error->text) - used, format, arguments);
	va_end(arguments);
}
