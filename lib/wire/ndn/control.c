#include "wire/ndn/control.h"

#define BYTE_FIELDS \
	(CONTROL_BIT(NAME) | CONTROL_BIT(URI) | CONTROL_BIT(LOCAL_URI) | CONTROL_BIT(STRATEGY))

static const uint8_t types[CONTROL_FIELDS] = {
	[CONTROL_NAME] = NDN_NAME,
	[CONTROL_FACE] = NFD_FACE,
	[CONTROL_URI] = NFD_URI,
	[CONTROL_LOCAL_URI] = NFD_LOCAL_URI,
	[CONTROL_ORIGIN] = NFD_ORIGIN,
	[CONTROL_COST] = NFD_COST,
	[CONTROL_CAPACITY] = NFD_CAPACITY,
	[CONTROL_COUNT] = NFD_COUNT,
	[CONTROL_FLAGS] = NFD_FLAGS,
	[CONTROL_MASK] = NFD_MASK,
	[CONTROL_STRATEGY] = NFD_STRATEGY,
	[CONTROL_EXPIRATION] = NFD_EXPIRATION,
	[CONTROL_PERSISTENCY] = NFD_PERSISTENCY,
	[CONTROL_MARK_INTERVAL] = NFD_MARK_INTERVAL,
	[CONTROL_MARK_THRESHOLD] = NFD_MARK_THRESHOLD,
	[CONTROL_MTU] = NFD_MTU,
};

static bool read_field(struct control_parameters *parameters, enum control_field field,
		       struct cursor value)
{
	parameters->has |= 1U << field;
	if (!(BYTE_FIELDS & 1U << field))
		return tlv_uint(value, &parameters->number[field]);
	if (field == CONTROL_STRATEGY && !tlv_find(value, NDN_NAME, &value))
		return false;
	parameters->bytes[field] = value;
	return field == CONTROL_URI || field == CONTROL_LOCAL_URI ||
	       !(ndn_name_check(value) & (NDN_NAME_INVALID | NDN_NAME_LONG_FORM));
}

/* As in ndn-cxx, the order is free, the first of a kind counts and unknown fields are skipped. */
static bool read_fields(struct cursor fields, struct control_parameters *parameters)
{
	for (struct tlv tlv; tlv_next(&fields, &tlv);) {
		for (unsigned field = 0; field < CONTROL_FIELDS; field++)
			if (types[field] == tlv.type && !control_has(parameters, field) &&
			    !read_field(parameters, field, tlv.value))
				return false;
	}
	return !fields.left;
}

bool control_parse(struct cursor element, struct control_parameters *parameters)
{
	struct tlv tlv;

	*parameters = (struct control_parameters){ 0 };
	return tlv_next(&element, &tlv) && tlv.type == NFD_PARAMETERS &&
	       read_fields(tlv.value, parameters);
}

void control_write(struct writer *writer, const struct control_parameters *parameters)
{
	size_t opened = tlv_open(writer, NFD_PARAMETERS);

	for (unsigned field = 0; field < CONTROL_FIELDS; field++) {
		struct cursor bytes = parameters->bytes[field];

		if (!control_has(parameters, field))
			continue;
		if (field == CONTROL_STRATEGY) {
			tlv_write_header(writer, NFD_STRATEGY, tlv_size(NDN_NAME, bytes.left));
			tlv_write(writer, NDN_NAME, bytes.at, bytes.left);
		} else if (BYTE_FIELDS & 1U << field) {
			tlv_write(writer, types[field], bytes.at, bytes.left);
		} else {
			tlv_write_uint(writer, types[field], parameters->number[field]);
		}
	}
	tlv_close(writer, opened);
}

bool control_parse_response(struct cursor content, struct control_response *response)
{
	struct cursor fields, status, body;

	*response = (struct control_response){ 0 };
	return tlv_find(content, NFD_RESPONSE, &fields) &&
	       tlv_find(fields, NFD_STATUS_CODE, &status) && tlv_uint(status, &response->status) &&
	       tlv_find(fields, NFD_STATUS_TEXT, &response->text) &&
	       (!tlv_find(fields, NFD_PARAMETERS, &body) || read_fields(body, &response->body));
}

void control_write_response(struct writer *writer, const struct control_response *response)
{
	size_t opened = tlv_open(writer, NFD_RESPONSE);

	tlv_write_uint(writer, NFD_STATUS_CODE, response->status);
	tlv_write(writer, NFD_STATUS_TEXT, response->text.at, response->text.left);
	if (response->body.has)
		control_write(writer, &response->body);
	tlv_close(writer, opened);
}

void control_write_name(struct writer *name, struct cursor prefix, const char *module,
			const char *verb, const struct control_parameters *parameters)
{
	size_t opened;

	writer_bytes(name, prefix.at, prefix.left);
	tlv_write(name, NDN_GENERIC, module, strlen(module));
	tlv_write(name, NDN_GENERIC, verb, strlen(verb));
	opened = tlv_open(name, NDN_GENERIC);
	control_write(name, parameters);
	tlv_close(name, opened);
}
