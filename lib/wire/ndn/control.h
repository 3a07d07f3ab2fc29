/* The commands of NFD's management protocol: their parameters and their responses. */
#pragma once

#include "wire/ndn/name.h"

/* In wire order. */
enum control_field {
	CONTROL_NAME,
	CONTROL_FACE,
	CONTROL_URI,
	CONTROL_LOCAL_URI,
	CONTROL_ORIGIN,
	CONTROL_COST,
	CONTROL_CAPACITY,
	CONTROL_COUNT,
	CONTROL_FLAGS,
	CONTROL_MASK,
	CONTROL_STRATEGY,
	CONTROL_EXPIRATION,
	CONTROL_PERSISTENCY,
	CONTROL_MARK_INTERVAL,
	CONTROL_MARK_THRESHOLD,
	CONTROL_MTU,
	CONTROL_FIELDS,
};

#define CONTROL_BIT(field) (1U << CONTROL_##field)

/* The types of these fields, which datasets use too. */
enum control_type {
	NFD_RESPONSE = 101,
	NFD_STATUS_CODE = 102,
	NFD_STATUS_TEXT = 103,
	NFD_PARAMETERS = 104,
	NFD_FACE = 105,
	NFD_COST = 106,
	NFD_STRATEGY = 107,
	NFD_FLAGS = 108,
	NFD_EXPIRATION = 109,
	NFD_ORIGIN = 111,
	NFD_MASK = 112,
	NFD_URI = 114,
	NFD_LOCAL_URI = 129,
	NFD_CAPACITY = 131,
	NFD_COUNT = 132,
	NFD_PERSISTENCY = 133,
	NFD_MARK_INTERVAL = 135,
	NFD_MARK_THRESHOLD = 136,
	NFD_MTU = 137,
};

enum control_status {
	CONTROL_OK = 200,
	CONTROL_MALFORMED = 400,
	CONTROL_FORBIDDEN = 403,
	CONTROL_NOT_FOUND = 404,
	CONTROL_UNSUPPORTED = 406,
	CONTROL_CONFLICT = 409,
	CONTROL_GONE = 410,
	CONTROL_TOO_LONG = 414,
	CONTROL_FAILED = 500,
	CONTROL_UNKNOWN_COMMAND = 501,
	CONTROL_UNREACHABLE = 504,
};

#define CONTROL_LOCAL_PREFIX NDN_LITERAL("\x08\x09localhost\x08\x03nfd")
#define CONTROL_REMOTE_PREFIX NDN_LITERAL("\x08\x08localhop\x08\x03nfd")

/* Names and URIs are bytes, and the rest numbers. An absent field is zero. */
struct control_parameters {
	unsigned has;
	uint64_t number[CONTROL_FIELDS];
	struct cursor bytes[CONTROL_FIELDS];
};

static inline bool control_has(const struct control_parameters *parameters,
			       enum control_field field)
{
	return parameters->has & 1U << field;
}

static inline void control_set(struct control_parameters *parameters, enum control_field field,
			       uint64_t number)
{
	parameters->has |= 1U << field;
	parameters->number[field] = number;
}

static inline void control_set_bytes(struct control_parameters *parameters,
				     enum control_field field, struct cursor bytes)
{
	parameters->has |= 1U << field;
	parameters->bytes[field] = bytes;
}

/* Both deal in a whole ControlParameters element. */
bool control_parse(struct cursor element, struct control_parameters *parameters);
void control_write(struct writer *writer, const struct control_parameters *parameters);

/* It has a body if 'body.has' is not 0. */
struct control_response {
	uint64_t status;
	struct cursor text;
	struct control_parameters body;
};

/* Both deal in the content of the Data that answers a command. */
bool control_parse_response(struct cursor content, struct control_response *response);
void control_write_response(struct writer *writer, const struct control_response *response);

/* Writes the name PREFIX/MODULE/VERB/PARAMETERS, which is yet to be signed. */
void control_write_name(struct writer *name, struct cursor prefix, const char *module,
			const char *verb, const struct control_parameters *parameters);
