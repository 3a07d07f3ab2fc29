/* LISP's data and control messages in every role, and those of lispers.net. */
#include "common/forwarder.h"
#include "wire/lisp/auth.h"

#define KEY "secret"
#define NONCE_AT 4

/* A message with a nonce of 0 gets that of the last one of the kind that it answers. */
static uint64_t asked[16];

/* Moves on to the message inside an ECM. */
static bool read_message(struct cursor *bytes, struct lisp_message *message)
{
	size_t headers;

	if (lisp_read_message(*bytes, message))
		return false;
	if (message->type != LISP_ECM)
		return true;
	headers = (message->rest.left && *message->rest.at >> 4 == 6 ? 40 : 20) + 8;
	if (message->rest.left < headers)
		return false;
	*bytes = (struct cursor){ message->rest.at + headers, message->rest.left - headers };
	return !lisp_read_message(*bytes, message) && message->type != LISP_ECM;
}

static void hear(const struct packet *packet)
{
	struct cursor bytes = { packet->data, packet->size };
	struct lisp_message message;

	if (packet->peer.port == LISP_CONTROL_PORT && read_message(&bytes, &message))
		asked[message.type] = message.nonce;
}

static void mend_control(uint8_t *data, size_t size)
{
	struct cursor inner = { data, size };
	struct lisp_message message;
	uint8_t *at;

	if (read_message(&inner, &message)) {
		at = data + (inner.at - data);
		if (!message.nonce)
			store_be64(at + NONCE_AT,
				   asked[message.type - (message.type != LISP_INFO)]);
		if (message.auth.data.left)
			lisp_sign(at, inner.left, KEY);
	}
	if (lisp_read_message((struct cursor){ data, size }, &message) || message.type != LISP_ECM)
		return;
	forwarder_mend_ip(data + (message.rest.at - data), message.rest.left);
	if (message.auth.data.left)
		lisp_sign_inner(data, size, inner, KEY);
}

static void mend(struct packet *packet)
{
	if (face_scheme(packet->face) == SCHEME_TUN)
		forwarder_mend_ip(packet->data, packet->size);
	else if (packet->face->spec.local.endpoint.port == LISP_CONTROL_PORT)
		mend_control(packet->data, packet->size);
	else if (face_scheme(packet->face) == SCHEME_UDP && packet->size > 8)
		forwarder_mend_ip(packet->data + 8, packet->size - 8);
}

static void run(struct cursor input)
{
	static const struct forwarder forwarder = { "lisp", mend, hear };

	memset(asked, 0, sizeof(asked));
	forwarder_run(&forwarder, input);
}

const struct fuzz_target fuzz_target = { .run = run, .mutate = forwarder_mutate };
