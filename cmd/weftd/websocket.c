/* WebSocket faces (RFC 6455), by which browsers reach a forwarder: one packet a binary message. */
#include "wire/websocket.h"

#include <openssl/evp.h>
#include <stdio.h>
#include <strings.h>

#include "stream.h"

#define HEAD_MAX 8192 /* of an HTTP request or response */
#define KEY_TEXT 24   /* 16 bytes in base64 */
#define ACCEPT_TEXT 28
#define EARLY_MAX 32768 /* bytes of packets that wait for the handshake to end */

struct websocket {
	bool open, client;
	char key[KEY_TEXT + 1];
	size_t early_size;
	uint8_t early[EARLY_MAX];
};

static void write_text(struct stream *stream, const char *text)
{
	stream_write(stream, text, strlen(text));
}

static void write_frame(struct stream *stream, enum websocket_opcode opcode, const uint8_t *payload,
			size_t size)
{
	static uint8_t masked[PACKET_MAX];
	struct websocket *state = stream_state(stream);
	struct websocket_header header = { opcode, .final = true, .payload_size = size };
	uint8_t head[WEBSOCKET_HEADER_MAX];
	size_t head_size;

	if (state->client) {
		header.masked = true;
		rng_fill(&stream_face(stream)->engine->rng, header.mask, sizeof(header.mask));
		payload = memcpy(masked, payload, size);
		websocket_mask(&header, masked);
	}
	head_size = websocket_build(&header, head);
	if (state->open) {
		stream_write(stream, head, head_size);
		stream_write(stream, payload, size);
	} else if (head_size + size <= EARLY_MAX - state->early_size) {
		memcpy(state->early + state->early_size, head, head_size);
		memcpy(state->early + state->early_size + head_size, payload, size);
		state->early_size += head_size + size;
	} else {
		transport_failed(stream_face(stream), 1);
	}
}

/* A header's value, without the blanks around it; or an empty cursor. */
static struct cursor header_value(const char *head, const char *name)
{
	size_t size = strlen(name);

	for (const char *at = head; (at = strstr(at, "\r\n"));) {
		at += 2;
		if (strncasecmp(at, name, size) != 0 || at[size] != ':')
			continue;
		at += size + 1;
		at += strspn(at, " \t");
		return (struct cursor){ (const uint8_t *)at, strcspn(at, " \t\r") };
	}
	return (struct cursor){ 0 };
}

static bool header_is(const char *head, const char *name, const char *expected)
{
	struct cursor value = header_value(head, name);

	return value.at && value.left == strlen(expected) &&
	       strncasecmp((const char *)value.at, expected, value.left) == 0;
}

/* Section 4.2.2: what shows that the server understood the key. */
static char *accept_value(char out[ACCEPT_TEXT + 1], const void *key)
{
	char joined[] = "........................258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
	uint8_t digest[20] = { 0 };

	memcpy(joined, key, KEY_TEXT);
	EVP_Digest(joined, sizeof(joined) - 1, digest, NULL, EVP_sha1(), NULL);
	EVP_EncodeBlock((uint8_t *)out, digest, sizeof(digest));
	return out;
}

/* A page from elsewhere runs on this machine, but must not get to manage its forwarder. */
static bool is_foreign_page(const char *head)
{
	static const char *const hosts[] = { "://localhost", "://127.0.0.1", "://[::1]" };
	struct cursor origin = header_value(head, "Origin");
	const char *rest = origin.left ? memchr(origin.at, ':', origin.left) : NULL;

	for (size_t i = 0; rest && i < COUNT_OF(hosts); i++)
		if (strncmp(rest, hosts[i], strlen(hosts[i])) == 0 &&
		    strchr(":\r", rest[strlen(hosts[i])]))
			return false;
	return origin.at != NULL;
}

static bool answer_request(struct stream *stream, const char *head)
{
	struct cursor key = header_value(head, "Sec-WebSocket-Key");
	char accept[ACCEPT_TEXT + 1];

	if (strncmp(head, "GET ", 4) != 0 || !header_is(head, "Upgrade", "websocket") ||
	    !header_is(head, "Sec-WebSocket-Version", "13") || key.left != KEY_TEXT) {
		write_text(stream, "HTTP/1.1 426 Upgrade Required\r\nUpgrade: websocket\r\n"
				   "Sec-WebSocket-Version: 13\r\nContent-Length: 0\r\n\r\n");
		return false;
	}
	if (is_foreign_page(head))
		stream_face(stream)->local = false;
	write_text(stream, "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\n"
			   "Connection: Upgrade\r\nSec-WebSocket-Accept: ");
	write_text(stream, accept_value(accept, key.at));
	write_text(stream, "\r\n\r\n");
	return true;
}

static void send_request(struct stream *stream)
{
	struct websocket *state = stream_state(stream);
	struct face *face = stream_face(stream);
	char host[ADDR_TEXT];
	uint8_t nonce[16];

	state->client = true;
	rng_fill(&face->engine->rng, nonce, sizeof(nonce));
	EVP_EncodeBlock((uint8_t *)state->key, nonce, sizeof(nonce));
	write_text(stream, "GET / HTTP/1.1\r\nHost: ");
	write_text(stream, format_endpoint(host, &face->peer));
	write_text(stream, "\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
			   "Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ");
	write_text(stream, state->key);
	write_text(stream, "\r\n\r\n");
}

static bool check_response(const struct websocket *state, const char *head)
{
	char accept[ACCEPT_TEXT + 1];

	return strncmp(head, "HTTP/1.1 101", 12) == 0 &&
	       header_is(head, "Sec-WebSocket-Accept", accept_value(accept, state->key));
}

static ptrdiff_t take_handshake(struct stream *stream, uint8_t *bytes, size_t size)
{
	struct websocket *state = stream_state(stream);
	uint8_t *end = memmem(bytes, MIN(size, HEAD_MAX), "\r\n\r\n", 4);

	if (!end)
		return size < HEAD_MAX ? 0 : -1;
	end[2] = '\0';
	state->open = state->client ? check_response(state, (char *)bytes)
				    : answer_request(stream, (char *)bytes);
	if (!state->open)
		return -1;
	stream_write(stream, state->early, state->early_size);
	return end + 4 - bytes;
}

/*
 * The size of the frames that make up the first message, with any control frames among them: 0
 * until all have come, -1 if they break the protocol or the limit.
 */
static ptrdiff_t measure_message(const struct websocket *state, const uint8_t *bytes, size_t size)
{
	for (size_t at = 0;;) {
		struct websocket_header header;
		int head = websocket_parse((struct cursor){ bytes + at, size - at }, &header);
		bool first = at == 0, control;

		if (head <= 0)
			return head;
		control = header.opcode >= WEBSOCKET_CLOSE;
		if (header.masked == state->client ||
		    at + head + header.payload_size > PACKET_MAX ||
		    (!control && first == (header.opcode == WEBSOCKET_CONTINUATION)))
			return -1;
		at += head + header.payload_size;
		if (at > size)
			return 0;
		if (control ? first : header.final)
			return (ptrdiff_t)at;
	}
}

/* Joins the message's pieces in place, over their headers. */
static ptrdiff_t take_message(struct stream *stream, uint8_t *bytes, size_t available)
{
	ptrdiff_t size = measure_message(stream_state(stream), bytes, available);
	uint8_t *message = NULL;
	size_t message_size = 0;

	for (ptrdiff_t at = 0; at < size;) {
		struct websocket_header header;
		uint8_t *payload = bytes + at;

		payload += websocket_parse((struct cursor){ payload, size - at }, &header);
		at = payload + header.payload_size - bytes;
		websocket_mask(&header, payload);
		if (header.opcode == WEBSOCKET_CLOSE) {
			write_frame(stream, WEBSOCKET_CLOSE, payload,
				    header.payload_size < 2 ? 0 : 2);
			return -1;
		}
		if (header.opcode == WEBSOCKET_PING)
			write_frame(stream, WEBSOCKET_PONG, payload, header.payload_size);
		if (header.opcode >= WEBSOCKET_CLOSE)
			continue;
		message = message ? message : payload;
		memmove(message + message_size, payload, header.payload_size);
		message_size += header.payload_size;
	}
	if (message_size)
		stream_deliver(stream, message, message_size);
	return size;
}

static ptrdiff_t receive_frames(struct stream *stream, uint8_t *bytes, size_t size)
{
	const struct websocket *state = stream_state(stream);

	/* What is delivered may destroy the face. */
	for (size_t done = 0; stream_face(stream);) {
		ptrdiff_t step = state->open ? take_message(stream, bytes + done, size - done)
					     : take_handshake(stream, bytes + done, size - done);

		if (step <= 0)
			return step < 0 ? -1 : (ptrdiff_t)done;
		done += step;
	}
	return -1;
}

static void send_frame(struct stream *stream, const struct packet *packet)
{
	write_frame(stream, WEBSOCKET_BINARY, packet->data, packet->size);
}

static bool open_websocket(struct loop *loop, struct face *face, struct error *error)
{
	static const struct framing framing = {
		.state_size = sizeof(struct websocket),
		.connected = send_request,
		.receive = receive_frames,
		.send = send_frame,
	};

	return stream_open(loop, face, &framing, error);
}

const struct transport websocket_transport = { open_websocket, stream_close, stream_send };
