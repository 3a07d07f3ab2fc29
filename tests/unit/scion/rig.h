/* A router on the test's clock, with what it sends kept for inspection. */
#pragma once

#include <stdio.h>
#include <unistd.h>

#include "../unit.h"
#include "base/hex.h"
#include "node/node.h"
#include "wire/scion/build.h"

#define EPOCH_SECONDS 1790000000
#define START (EPOCH_SECONDS * SECOND)
#define RIG_SENT_MAX 256
#define RIG_PACKET_MAX 1400

struct bytes {
	size_t size;
	uint8_t data[RIG_PACKET_MAX];
};

struct rig {
	struct driver driver;
	struct node *node;
	uint64_t overflows;
	size_t count;
	struct sent {
		char face[NAME_SIZE];
		struct endpoint peer;
		struct bytes bytes;
	} sent[RIG_SENT_MAX];
};

static inline void rig_transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	struct rig *rig = (struct rig *)driver;

	for (const struct packet *packet = packets; packet < packets + count; packet++) {
		struct sent *sent = &rig->sent[rig->count++];

		assert_true(rig->count <= RIG_SENT_MAX && packet->size <= RIG_PACKET_MAX);
		memcpy(sent->face, packet->face->spec.name, NAME_SIZE);
		sent->peer = packet->peer;
		sent->bytes.size = packet->size;
		memcpy(sent->bytes.data, packet->data, packet->size);
	}
}

static inline uint64_t rig_overflows(struct driver *driver, const struct face *face UNUSED)
{
	return ((struct rig *)driver)->overflows;
}

/* An AS whose router "self" is the one under test, beside "sibling". */
static inline json_t *topology_new(const char *as, bool core)
{
	return json_pack("{sssosss{s{sss{}}s{sss{}}}}", "isd_as", as, "attributes",
			 core ? json_pack("[s]", "core") : json_array(), "dispatched_ports", "all",
			 "border_routers", "self", "internal_addr", "10.0.0.1:30001", "interfaces",
			 "sibling", "internal_addr", "10.0.0.2:30002", "interfaces");
}

static inline void topology_add(json_t *topology, const char *router, unsigned id,
				const char *link_to, const char *neighbor)
{
	json_t *owner = json_object_get(json_object_get(topology, "border_routers"), router);
	char key[UNITS_TEXT];

	snprintf(key, sizeof(key), "%u", id);
	json_object_set_new(json_object_get(owner, "interfaces"), key,
			    json_pack("{sssss{soso}}", "isd_as", neighbor, "link_to", link_to,
				      "underlay", "local", json_sprintf("10.1.0.1:%u", id),
				      "remote", json_sprintf("10.1.0.2:%u", id)));
}

/* Takes 'settings', the "scion" section without its topology. */
static inline bool rig_apply(struct rig *rig, const json_t *topology, json_t *settings,
			     struct error *error)
{
	char path[] = "/tmp/weft-topology-XXXXXX";
	json_t *config = json_pack("{siso}", "version", 1, "scion", settings);
	int fd = mkstemp(path);
	bool good;

	assert_int_equal(json_dumpfd(topology, fd, 0), 0);
	close(fd);
	json_object_set_new(settings, "topology", json_string(path));
	if (!json_object_get(settings, "router"))
		json_object_set_new(settings, "router", json_string("self"));
	good = node_apply(rig->node, config, NULL, error);
	engine_advance(rig->node->engine, rig->node->engine->now);
	unlink(path);
	json_decref(config);
	return good;
}

/* Links start down where BFD watches them, as they do in a daemon. */
static inline struct rig *rig_new(const json_t *topology, json_t *settings, uint64_t now)
{
	static uint64_t seed;
	struct rig *rig = xmalloc(sizeof(*rig));
	struct error error;

	rig->driver = (struct driver){ .transmit = rig_transmit, .overflows = rig_overflows };
	rig->overflows = rig->count = 0;
	rig->node = node_create(&rig->driver, ++seed, now);
	if (!rig_apply(rig, topology, settings, &error))
		fail_msg("%s", error.text);

	return rig;
}

static inline void rig_free(struct rig *rig)
{
	node_destroy(rig->node);
	free(rig);
}

/* The packet has an allocation of its own size, so that a read past its end is seen. */
static inline struct packet rig_packet(struct rig *rig, const char *face_name,
				       const struct bytes *bytes)
{
	struct face *face = face_named(rig->node->engine, face_name, NULL);
	struct packet packet = { xmemdup(bytes->data, bytes->size), face, .size = bytes->size };

	assert_non_null(face);
	packet.peer = face->peer;
	if (face_listens(face))
		packet.peer = (struct endpoint){ { { 10, 0, 0, 9 }, FAMILY_IPV4 }, .port = 40000 };
	return packet;
}

/* Returns what came of the packet, or NULL. */
static inline struct sent *rig_feed(struct rig *rig, const char *face, const struct bytes *bytes)
{
	struct packet packet = rig_packet(rig, face, bytes);

	rig->count = 0;
	engine_receive(rig->node->engine, &packet, 1);
	free(packet.data);
	assert_true(rig->count <= 1);
	return rig->count ? rig->sent : NULL;
}

static inline const char *interface_face(unsigned id)
{
	static char name[NAME_SIZE];

	snprintf(name, sizeof(name), "scion-%u", id);
	return name;
}

static inline struct bytes bytes_of_hex(const char *hex)
{
	struct bytes bytes = { .size = strlen(hex) / 2 };

	assert_true(bytes.size <= RIG_PACKET_MAX);
	for (size_t i = 0; i < bytes.size; i++)
		bytes.data[i] = hex_digit(hex[2 * i]) * 16 + hex_digit(hex[2 * i + 1]);
	return bytes;
}

static inline void assert_same_bytes(const struct bytes *got, const struct bytes *expected)
{
	assert_int_equal(got->size, expected->size);
	assert_memory_equal(got->data, expected->data, got->size);
}

/* A UDP datagram from port 40000 to port 80 on a described path. */
static inline struct bytes datagram(struct scion_route route)
{
	struct scion_built built;
	struct bytes bytes;
	struct writer out = WRITER(bytes.data);
	struct error error;

	route.timestamp = route.timestamp ?: EPOCH_SECONDS;
	if (!scion_build(&route, &built, &error))
		fail_msg("%s", error.text);
	scion_write_header(&out,
			   &(struct scion_header){
				   .next_header = SCION_UDP,
				   .path_type = built.type,
				   .destination = { built.destination, .host = { 10, 0, 0, 9 } },
				   .source = { built.source, .host = { 10, 0, 0, 9 } },
				   .path = { built.path, built.size },
			   });
	writer_be(&out, 8, UINT64_C(40000) << 48 | UINT64_C(80) << 32 | 8 << 16);
	scion_finish(&out);
	bytes.size = out.size;
	return bytes;
}

/* The type, code and next four bytes of an SCMP message as one number; 0 for any other packet. */
#define SCMP(type, code, word) ((uint64_t)(type) << 40 | (uint64_t)(code) << 32 | (word))

static inline uint64_t scmp_of(const struct bytes *bytes)
{
	struct scion_layout layout;
	const uint8_t *scmp;

	assert_true(scion_locate(&layout, bytes->data, bytes->size));
	scmp = bytes->data + layout.transport;
	return layout.protocol == SCION_SCMP ? SCMP(scmp[0], scmp[1], load_be32(scmp + 4)) : 0;
}
