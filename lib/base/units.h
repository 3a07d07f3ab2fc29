/* Numbers, times, rates and sizes as people type them. Parsing is strict and exact. */
#pragma once

#include "base/error.h"

/* All times are nanoseconds. */
#define MICROSECOND UINT64_C(1000)
#define MILLISECOND (1000 * MICROSECOND)
#define SECOND (1000 * MILLISECOND)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define NEVER UINT64_MAX

#define UNITS_TEXT 32 /* room for whatever the formatters write */

/* Decimal, or hexadecimal after 0x. */
bool parse_uint(const char *text, uint64_t min, uint64_t max, uint64_t *value, struct error *error);
/* true, false, yes, no, on, off, 1, 0. */
bool parse_bool(const char *text, bool *value, struct error *error);
/* "250ms", "1.5s": ns, us, ms, s, m or min, h, d. Only 0 needs no unit. */
bool parse_duration(const char *text, uint64_t *nanoseconds, struct error *error);
/* "10Mbps", "750kbit/s". */
bool parse_bitrate(const char *text, uint64_t *bits_per_second, struct error *error);
/* "100pps", "2Mpps", "100/s". */
bool parse_packet_rate(const char *text, uint64_t *per_second, struct error *error);
/* "1500", "64KiB", "2MB". */
bool parse_size(const char *text, uint64_t *bytes, struct error *error);
/* "1766286000.5": a decimal number in billionths, such as Unix seconds as nanoseconds. */
bool parse_decimal(const char *text, uint64_t *billionths, struct error *error);

/* Each returns 'out'. What they write parses back to the same value. */
char *format_duration(char out[UNITS_TEXT], uint64_t nanoseconds);
char *format_bitrate(char out[UNITS_TEXT], uint64_t bits_per_second);
char *format_time(char out[UNITS_TEXT], uint64_t nanoseconds); /* "1766286000.000000000" */

/* Writes at most 20 digits and no terminator; returns their end. */
char *write_uint(char *out, uint64_t value);
