/* A node with faces f0 to f5 whose output is kept, and packets to hand it. */
#pragma once

#include <stdio.h>

#include "../unit.h"
#include "ndn/forwarder.h"
#include "node/node.h"
#include "wire/ndn/uri.h"

#define RIG_FACES 6
#define RIG_START (1000 * SECOND)

struct wire {
	size_t face, size;
	uint8_t *bytes;
};

struct rig {
	struct driver driver;
	struct node *node;
	struct engine *engine;
	struct ndn *ndn;
	struct face *faces[RIG_FACES];
	struct wire *sent;
	size_t count, room;
	json_t *functions; /* that rig_apply() configures, or NULL */
};

static inline void rig_keep(struct driver *driver, const struct packet *packets, size_t count)
{
	struct rig *rig = CONTAINER_OF(driver, struct rig, driver);

	for (const struct packet *packet = packets; packet < packets + count; packet++) {
		assert_in_range(packet->size, 2, packet->face->mtu);
		rig->sent = xgrow(rig->sent, rig->count, &rig->room, sizeof(*rig->sent));
		rig->sent[rig->count++] =
			(struct wire){ packet->face->spec.name[1] - '0', packet->size,
				       xmemdup(packet->data, packet->size) };
	}
}

static inline void rig_clear(struct rig *rig)
{
	while (rig->count)
		free(rig->sent[--rig->count].bytes);
}

/* 'section' is the ndn section, with ' for ". */
static inline void rig_apply(struct rig *rig, const char *section, unsigned mtu)
{
	char *text = xstrdup(section);
	json_t *faces = json_array(), *config;
	struct error error;

	for (char *at = text; (at = strchr(at, '\''));)
		*at = '"';
	for (int i = 0; i < RIG_FACES; i++)
		json_array_append_new(
			faces, json_pack("{sososi}", "name", json_sprintf("f%d", i), "remote",
					 json_sprintf("udp://192.0.2.%d:6363", i + 1), "mtu", mtu));
	config = json_pack("{sosO*so}", "faces", faces, "functions", rig->functions, "ndn",
			   json_loads(text, 0, NULL));
	assert_non_null(config);
	if (!node_apply(rig->node, config, NULL, &error))
		fail_msg("%s", error.text);
	for (int i = 0; i < RIG_FACES; i++)
		rig->faces[i] = face_named(rig->engine, (char[]){ 'f', '0' + i, 0 }, NULL);
	json_decref(config);
	free(text);
}

/* A configuration must be applied next. */
static inline void rig_create(struct rig *rig, unsigned workers)
{
	*rig = (struct rig){ .driver.transmit = rig_keep };
	rig->node = node_create(&rig->driver, 1, RIG_START);
	rig->node->default_workers = workers;
	rig->engine = rig->node->engine;
	rig->engine->offline = rig->engine->quiet = true;
	rig->ndn = ndn_of(engine_module(rig->engine, &ndn_protocol));
}

static inline void rig_open(struct rig *rig, const char *section, unsigned mtu)
{
	rig_create(rig, 1);
	rig_apply(rig, section, mtu);
}

static inline void rig_close(struct rig *rig)
{
	node_destroy(rig->node);
	rig_clear(rig);
	free(rig->sent);
	json_decref(rig->functions);
}

static inline void rig_wait(struct rig *rig, uint64_t time)
{
	engine_run_until(rig->engine, rig->engine->now + time);
}

static inline struct packet rig_packet(struct rig *rig, struct wire wire)
{
	return (struct packet){ wire.bytes, rig->faces[wire.face], .size = wire.size };
}

/* Takes the bytes. */
static inline void rig_give(struct rig *rig, struct wire wire)
{
	struct packet packet = rig_packet(rig, wire);

	engine_receive(rig->engine, &packet, 1);
	free(wire.bytes);
}

/* Good until the next call. */
static inline struct cursor name_of(const char *uri)
{
	static uint8_t room[256];
	struct writer name = WRITER(room);
	struct error error;

	assert_true(ndn_uri_parse(uri, &name, &error));
	return tlv_written(&name);
}

static inline struct wire make_interest(size_t face, struct ndn_interest interest)
{
	static uint32_t nonce;
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);

	interest.nonce = interest.nonce ? interest.nonce : 1000 + nonce++;
	interest.has_nonce = true;
	interest.has_lifetime = interest.lifetime != 0;
	ndn_interest_write(&out, &interest);
	return (struct wire){ face, out.size, xmemdup(room, out.size) };
}

static inline struct wire make_data(size_t face, struct cursor name, uint64_t freshness,
				    size_t size)
{
	static const uint8_t zeros[NDN_PACKET_MAX];
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);

	ndn_data_write(&out, &(struct ndn_data){ .name = name,
						 .freshness = freshness,
						 .has_freshness = true,
						 .content = { zeros, size },
						 .signature_info = NDN_LITERAL("\x1b\x01\x00"),
						 .signature_value = { zeros, NDN_DIGEST_SIZE } });
	assert_false(out.full);
	return (struct wire){ face, out.size, xmemdup(room, out.size) };
}

/* Of a packet with no link header. */
static inline struct ndn_packet parsed(struct wire wire)
{
	struct ndn_packet packet;

	assert_int_equal(ndn_packet_parse((struct cursor){ wire.bytes, wire.size }, &packet),
			 NDN_OK);
	return packet;
}

/* Names from a small tree, so that they meet often: /0, /0/1, /2/2/1. */
#define TREE_NAMES (3 + 9 + 27)

static inline struct cursor tree_name(size_t number)
{
	static uint8_t names[TREE_NAMES][9];
	size_t depth = number < 3 ? 1 : number < 12 ? 2 : 3;
	size_t digits = number - (depth == 1 ? 0 : depth == 2 ? 3 : 12);

	for (size_t i = 0; i < depth; i++, digits /= 3) {
		names[number][3 * i] = NDN_GENERIC;
		names[number][3 * i + 1] = 1;
		names[number][3 * i + 2] = '0' + digits % 3;
	}
	return (struct cursor){ names[number], 3 * depth };
}
