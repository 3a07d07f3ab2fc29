#include "forwarder.h"

#include <netinet/in.h>

#include "base/checksum.h"
#include "engine/explain.h"
#include "node/frames.h"
#include "script.h"

#define WAIT_BITS 28
#define DURATION_MAX (5 * MINUTE)
#define LINGER (5 * SECOND)

static const struct forwarder none, *current = &none;
static uint8_t room[FRAMES_ROOM];

struct burst {
	struct packet packets[BURST_MAX];
	uint8_t *copies[BURST_MAX];
	size_t count;
	bool explained;
};

/* Framing a packet reads all of its bytes. */
static void transmit(struct driver *driver UNUSED, const struct packet *packets, size_t count)
{
	for (size_t i = 0; i < count; i++) {
		if (packets[i].size > PACKET_MAX && face_scheme(packets[i].face) != SCHEME_UNIXGRAM)
			fuzz_fail("a packet of %u bytes is sent", packets[i].size);
		frames_wrap(&packets[i], true, room);
		if (current->hear)
			current->hear(&packets[i]);
	}
}

static void ignore_event(struct driver *driver UNUSED, const json_t *event UNUSED)
{
}

struct node *forwarder_create(void)
{
	static struct driver driver = { transmit, .event = ignore_event };
	struct node *node = node_create(&driver, 1, SCRIPT_START);

	node->engine->offline = true;
	return node;
}

json_t *forwarder_configs(const char *name)
{
	char *path = xasprintf("%s.json", name);
	struct error error;
	json_t *configs = json_read_file(path, &error);

	if (!configs)
		fuzz_fail("%s", error.text);
	free(path);
	return configs;
}

/* Moves the next step out of a script, without its mark. */
static bool next_step(struct cursor *script, struct cursor *step)
{
	const uint8_t *end = script->at + script->left;
	const uint8_t *start = memmem(script->at, script->left, SCRIPT_MARK, SCRIPT_MARK_SIZE),
		      *next;

	if (!start)
		return false;
	start += SCRIPT_MARK_SIZE;
	next = memmem(start, end - start, SCRIPT_MARK, SCRIPT_MARK_SIZE);
	*step = (struct cursor){ start, (next ? next : end) - start };
	*script = (struct cursor){ start + step->left, end - start - step->left };
	return true;
}

static struct face *face_number(struct engine *engine, unsigned number)
{
	struct face *faces[UINT8_MAX + 1], *face;
	size_t count = 0;

	face_each(face, engine) {
		if (face_scheme(face) != SCHEME_INTERNAL && face->channel &&
		    count < COUNT_OF(faces))
			faces[count++] = face;
	}
	return count ? faces[number % count] : NULL;
}

/* Does what a driver would: a listener's packet has a sender, who may get a face. */
static bool address(struct engine *engine, const uint8_t *head, struct packet *packet)
{
	struct face *face = face_number(engine, head[SCRIPT_FACE]);
	struct addr *sender = &packet->peer.addr;

	if (!face || face->spec.options & FACE_SEND_ONLY)
		return false;
	*packet = (struct packet){ .face = face, .peer = face->peer, .ttl = 64 };
	packet->tos = head[SCRIPT_FLAGS] & SCRIPT_CONGESTED ? 3 : 0;
	if (face_scheme(face) == SCHEME_ETHER) {
		packet->ethertype = load_be16(head + SCRIPT_PORT);
		packet->to_group = head[SCRIPT_FLAGS] & SCRIPT_TO_GROUP;
		*sender = (struct addr){ { 2 }, FAMILY_MAC };
		memcpy(sender->bytes + 2, head + SCRIPT_ADDRESS, 4);
	} else if (face_scheme(face) == SCHEME_UDP && face_listens(face)) {
		*sender = face->spec.local.endpoint.addr;
		memcpy(sender->bytes + (sender->family == FAMILY_IPV6 ? 12 : 0),
		       head + SCRIPT_ADDRESS, 4);
		packet->peer.port = load_be16(head + SCRIPT_PORT);
	} else {
		return face_scheme(face) == SCHEME_TUN || !face_listens(face);
	}
	packet->face = channel_demux(engine, face->channel, packet);
	return packet->face;
}

static void deliver(struct engine *engine, struct burst *burst)
{
	if (burst->explained)
		explain_begin(engine);
	if (burst->count)
		engine_receive(engine, burst->packets, burst->count);
	if (burst->explained)
		json_decref(explain_end(engine));
	while (burst->count)
		free(burst->copies[--burst->count]);
	burst->explained = false;
}

static void reload(struct node *node)
{
	json_t *config = node_config(node, true);
	struct error unused;

	node_apply(node, config, fuzz_folder(), &unused);
	json_decref(config);
}

static void take_step(struct node *node, struct burst *burst, struct cursor step, bool dissected)
{
	struct engine *engine = node->engine;
	unsigned wait = step.at[SCRIPT_WAIT] % WAIT_BITS, flags = step.at[SCRIPT_FLAGS];
	struct packet packet;

	if (wait || flags & (SCRIPT_EXPLAINED | SCRIPT_RELOAD) || burst->explained ||
	    burst->count == BURST_MAX)
		deliver(engine, burst);
	if (wait)
		engine_run_until(engine, MIN(engine->now + (MICROSECOND << wait),
					     SCRIPT_START + DURATION_MAX));
	if (flags & SCRIPT_RELOAD && dissected)
		reload(node);
	if (!address(engine, step.at, &packet))
		return;
	packet.size = step.left - SCRIPT_HEAD_SIZE;
	packet.data = xmemdup(step.at + SCRIPT_HEAD_SIZE, packet.size);
	if (current->mend && !(flags & SCRIPT_UNMENDED))
		current->mend(&packet);
	if (dissected) {
		struct capture_packet frame = frames_wrap(&packet, false, room);

		expect_round_trip(&frame);
	}
	if (current->carry && current->carry(&packet)) {
		free(packet.data);
		return;
	}
	burst->explained = flags & SCRIPT_EXPLAINED;
	burst->copies[burst->count] = packet.data;
	burst->packets[burst->count++] = packet;
}

void forwarder_play(struct node *node, struct cursor steps)
{
	struct burst burst = { 0 };
	struct cursor step;

	/* Codecs and reloads cost many times what forwarding does, so only the last step gets them.
	 */
	while (next_step(&steps, &step))
		if (step.left >= SCRIPT_HEAD_SIZE)
			take_step(node, &burst, step, !steps.left && current != &none);
	deliver(node->engine, &burst);
	forwarder_show(node);
	engine_run_until(node->engine, node->engine->now + LINGER);
}

void forwarder_show(struct node *node)
{
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(node, i)).table; i++) {
		struct walk walk = { .rows = json_array(), .room = 4 };
		struct error unused;

		table_walk(at.table, at.module, &walk, &unused);
		json_decref(walk.rows);
		buf_free(&walk.key);
	}
}

void forwarder_run(const struct forwarder *forwarder, struct cursor script)
{
	static json_t *configs;
	struct error error;
	struct node *node;

	if (!script.left)
		return;
	current = forwarder;
	configs = configs ? configs : forwarder_configs(forwarder->name);
	node = forwarder_create();
	if (!node_apply(node, json_array_get(configs, *script.at % json_array_size(configs)),
			fuzz_folder(), &error))
		fuzz_fail("%s.json: %s", forwarder->name, error.text);
	engine_run_until(node->engine, SCRIPT_START);
	forwarder_play(node, script);
	node_destroy(node);
}

static void add_step(struct buf *out, struct cursor step)
{
	buf_add(out, SCRIPT_MARK, SCRIPT_MARK_SIZE);
	buf_add(out, step.at, step.left);
}

static void add_changed_step(struct buf *out, struct cursor step, size_t limit)
{
	uint8_t *at;

	add_step(out, step);
	buf_room(out, limit);
	out->size -= step.left;
	at = (uint8_t *)out->data + out->size;
	out->size += LLVMFuzzerMutate(at, step.left, limit);
}

/*
 * Making a node costs as much as a hundred packets, so a step may be followed by many variants of
 * itself. A step may also be dropped, or be preceded by one from an earlier input.
 */
size_t forwarder_mutate(struct rng *rng, uint8_t *data, size_t size, size_t limit)
{
	static struct buf borrowed;
	struct cursor script = { data, size }, step;
	struct buf out = { 0 };
	size_t count = 0, chosen;

	for (struct cursor rest = script; next_step(&rest, &step);)
		count++;
	chosen = count && rng_below(rng, 2) ? rng_below(rng, count) : count - 1;
	buf_add(&out, data, 1);
	for (size_t i = 0; next_step(&script, &step); i++) {
		switch (i == chosen ? rng_below(rng, 8) : count > 24 && rng_below(rng, 2) ? 0 : 8) {
		case 0:
			break;
		case 1:
			add_step(&out, (struct cursor){ (uint8_t *)borrowed.data, borrowed.size });
			add_step(&out, step);
			break;
		case 2:
			borrowed.size = 0;
			buf_add(&borrowed, step.at, step.left);
			for (size_t n = rng_below(rng, 16) + 1;
			     n && out.size + step.left < limit / 2; n--)
				add_changed_step(&out, step, limit);
			break;
		case 8:
			add_step(&out, step);
			break;
		default:
			add_changed_step(&out, step, limit);
		}
	}
	size = count && out.size <= limit ? out.size : 0;
	memcpy(data, out.data, size);
	buf_free(&out);
	return size;
}

void forwarder_mend_ip(uint8_t *packet, size_t size)
{
	bool six = size && *packet >> 4 == 6;
	size_t head = six ? 40 : size ? (*packet & 15) * 4 : 0, rest = size - head, field;
	unsigned protocol;
	uint64_t sum;

	if (head < 20 || head > size)
		return;
	protocol = packet[six ? 6 : 9];
	store_be16(packet + (six ? 4 : 2), six ? rest : size);
	if (!six) {
		store_be16(packet + 10, 0);
		store_be16(packet + 10, checksum_finish(checksum_add(0, packet, head)));
	}
	if (rest < 8 ||
	    (protocol != IPPROTO_UDP && protocol != (six ? IPPROTO_ICMPV6 : IPPROTO_ICMP)))
		return;
	if (protocol == IPPROTO_UDP)
		store_be16(packet + head + 4, rest);
	field = head + (protocol == IPPROTO_UDP ? 6 : 2);
	sum = protocol == IPPROTO_ICMP
		      ? 0
		      : checksum_add(protocol + rest, packet + (six ? 8 : 12), six ? 32 : 8);
	store_be16(packet + field, 0);
	store_be16(packet + field, checksum_finish(checksum_add(sum, packet + head, rest)));
}

void forwarder_offer_fields(void)
{
	struct node *node = forwarder_create();
	struct node_table at;

	for (size_t i = 0; (at = node_table_at(node, i)).table; i++) {
		const char *dot = strchr(at.table->name, '.'),
			   *key = dot ? dot + 1 : at.table->name;

		mutate_json_offer(dot ? at.module->protocol->name : "", key, json_pack("[{}]"));
		mutate_json_offer("params", "table", json_string(at.table->name));
		mutate_json_offer_fields(key, at.table->fields);
	}
	for (const struct protocol *const *protocol = node_protocols; *protocol; protocol++)
		mutate_json_offer_fields((*protocol)->name, (*protocol)->settings);
	node_destroy(node);
}
