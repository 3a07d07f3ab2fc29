/* A node whose sent packets are kept, for the tests of IP and of what builds on it. */
#pragma once

#include "../unit.h"
#include "ip/header.h"
#include "node/node.h"

#define RIG_SENT_MAX 64
#define RIG_PACKET_MAX 4096

struct rig {
	struct driver driver;
	struct node *node;
	struct engine *engine;
	size_t count; /* goes on counting when there is no more room */
	struct packet sent[RIG_SENT_MAX];
	uint8_t bytes[RIG_SENT_MAX][RIG_PACKET_MAX];
};

static inline void rig_transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	struct rig *rig = CONTAINER_OF(driver, struct rig, driver);

	for (size_t i = 0; i < count; i++, rig->count++) {
		if (rig->count >= RIG_SENT_MAX)
			continue;
		assert_in_range(packets[i].size, 1, RIG_PACKET_MAX);
		rig->sent[rig->count] = packets[i];
		rig->sent[rig->count].data =
			memcpy(rig->bytes[rig->count], packets[i].data, packets[i].size);
	}
}

/* The configuration has ' for ". */
static inline struct rig *rig_create(const char *text)
{
	struct rig *rig = xcalloc(1, sizeof(*rig));
	char *copy = xstrdup(text);
	struct error error;
	json_t *config;

	for (char *at = copy; (at = strchr(at, '\''));)
		*at = '"';
	config = json_read_line(copy, strlen(copy), &error);
	rig->driver.transmit = rig_transmit;
	rig->node = node_create(&rig->driver, 1, SECOND);
	rig->engine = rig->node->engine;
	rig->engine->offline = true;
	if (!config || !node_apply(rig->node, config, NULL, &error))
		fail_msg("%s", error.text);
	json_decref(config);
	free(copy);
	return rig;
}

static inline void rig_destroy(struct rig *rig)
{
	node_destroy(rig->node);
	free(rig);
}

/* Works on a copy of just the packet's size, so that any overrun is seen. */
static inline void rig_receive(struct rig *rig, const char *face, struct packet packet)
{
	uint8_t *copy = xmemdup(packet.data, packet.size);

	packet.data = copy;
	packet.face = face_named(rig->engine, face, NULL);
	rig->count = 0;
	engine_receive(rig->engine, &packet, 1);
	free(copy);
}

static inline uint64_t rig_drops(const struct rig *rig, const struct protocol *protocol,
				 const char *reason)
{
	const struct module *module = engine_module(rig->engine, protocol);
	uint64_t total = 0;

	for (size_t i = 0; i < protocol->drop_count; i++)
		if (!reason || strcmp(protocol->drop_names[i], reason) == 0)
			total += module->drops[i];
	return total;
}

static inline struct addr rig_ip(const char *text)
{
	struct error error;
	struct addr addr;

	assert_true(parse_ip(text, &addr, &error));
	return addr;
}

/* Writes an IP header, and returns the packet; the payload is the caller's to write. */
static inline struct packet rig_packet(uint8_t *bytes, const char *from, const char *to,
				       uint8_t protocol, size_t size)
{
	struct addr source = rig_ip(from), destination = rig_ip(to);

	return (struct packet){ .data = bytes,
				.size = size + ip_write_header(bytes, &source, &destination,
							       protocol, DEFAULT_TTL, size) };
}
