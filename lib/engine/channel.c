/* Which faces share a local address, and which of them a packet is for. */
#include <errno.h>
#include <stdio.h>

#include "engine/crew_state.h"
#include "engine/internal.h"

#define ETHERNET_MTU 1500

static uint32_t peer_hash(const struct engine *engine, const struct channel *channel,
			  const struct endpoint *peer)
{
	return hash_bytes(&engine->key, (uintptr_t)channel, peer, offsetof(struct endpoint, scope));
}

/* A group's face hears every sender, so it is filed under no address. */
static const struct endpoint *filed_under(const struct face *face)
{
	static const struct endpoint group;

	return face->multi_access ? &group : &face->spec.remote.endpoint;
}

struct face *channel_peer(struct engine *engine, const struct channel *channel,
			  const struct endpoint *peer)
{
	const struct index *peers = &engine->faces.peers;

	for (struct probe p = index_probe(peers, peer_hash(engine, channel, peer));
	     index_next(peers, &p);) {
		struct face *face = engine->faces.slots[p.id % FACE_SLOTS];

		if (face->channel == channel && endpoint_equal(filed_under(face), peer))
			return face;
	}
	return NULL;
}

static struct module *module_of_ethertype(const struct engine *engine, uint16_t ethertype)
{
	for (size_t i = 0; ethertype && i < engine->module_count; i++) {
		const struct protocol *protocol = engine->modules[i]->protocol;

		for (size_t j = 0; j < COUNT_OF(protocol->ethertypes); j++)
			if (protocol->ethertypes[j] == ethertype)
				return engine->modules[i];
	}
	return NULL;
}

static struct face *make_on_demand(struct face *listener, struct module *module,
				   const struct endpoint *peer)
{
	struct face_spec spec = listener->spec;
	struct error unused;
	struct face *face;

	spec.module = module;
	spec.owner = NULL;
	spec.persistency = FACE_ON_DEMAND;
	spec.remote = (struct uri){ .scheme = spec.local.scheme, .endpoint = *peer };
	if (peer->addr.family)
		*spec.name = '\0';
	else
		snprintf(spec.name, sizeof(spec.name), "%.50s#%u", listener->spec.name,
			 listener->engine->faces.next_id);
	face = face_create(listener->engine, &spec, &unused);
	if (!face)
		engine_drop(listener->engine, DROP_TOO_MANY_FACES);
	return face;
}

struct face *face_accept(struct face *listener, const struct endpoint *peer)
{
	return make_on_demand(listener, listener->module, peer);
}

/* If the packet's face has yet to be made, returns the listener and sets '*maker'. */
static ALWAYS_INLINE struct face *demux(struct engine *engine, struct channel *channel,
					const struct packet *packet, struct module **maker)
{
	struct face *listener = channel->listener, *face = NULL;
	struct module *module = listener ? listener->module : NULL;

	if (channel->local.scheme == SCHEME_ETHER) {
		module = module_of_ethertype(engine->primary, packet->ethertype);
		if (!module) {
			engine_drop(engine, DROP_UNKNOWN_PROTOCOL);
			return NULL;
		}
	}
	if (channel->faces > (listener != NULL)) {
		if (packet->to_group)
			face = channel_peer(engine, channel, &(struct endpoint){ 0 });
		if (!face)
			face = channel_peer(engine, channel, &packet->peer);
		if (face && (channel->local.scheme != SCHEME_ETHER || face->module == module))
			return face;
	}
	if (listener && !face && module->protocol->peer_faces &&
	    !addr_is_multicast(&packet->peer.addr)) {
		*maker = module;
		return listener;
	}
	if (listener && module == listener->module && !module->protocol->peer_faces)
		return listener;
	engine_drop(engine, DROP_UNKNOWN_PEER);
	return NULL;
}

/* Answers must come from the address that the peer wrote to. */
static bool face_misaddressed(const struct face *face, const struct addr *local)
{
	return !face_listens(face) && local->family &&
	       !addr_equal(&face->bound.endpoint.addr, local) && !addr_is_multicast(local);
}

struct face *channel_receive(struct engine *engine, struct channel *channel,
			     const struct packet *packet, const struct addr *local, size_t segment)
{
	struct module *maker = NULL;
	struct face *face = demux(engine, channel, packet, &maker);

	if (likely(!maker && !(face && local && face_misaddressed(face, local))))
		return face;
	if (engine_is_worker(engine)) {
		/* Or a flood of senders that get no face would keep every worker halted. */
		if (maker && !faces_have_room_for(engine->primary, &packet->peer.addr))
			engine_drop(engine, DROP_TOO_MANY_FACES);
		else
			mail_refer(engine, face, packet, local, segment);
		return NULL;
	}
	if (maker)
		face = make_on_demand(face, maker, &packet->peer);
	if (face && local && face_misaddressed(face, local)) {
		crew_halt(engine);
		face->bound.endpoint.addr = *local;
	}
	return face;
}

struct face *channel_demux(struct engine *engine, struct channel *channel,
			   const struct packet *packet)
{
	return channel_receive(engine, channel, packet, NULL, 0);
}

/* Streams have a socket each, as do a face with no local address and a UDP group. */
static bool shares_channel(const struct face *face)
{
	enum scheme scheme = face->spec.local.scheme;

	if (face->spec.options & FACE_IMAGINARY)
		return false;
	if (scheme_is_stream(scheme))
		return face_listens(face);
	if (scheme == SCHEME_UDP)
		return !face->multi_access &&
		       (face->spec.local.endpoint.port || face_listens(face) ||
			face->spec.persistency == FACE_ON_DEMAND);
	return scheme != SCHEME_NONE && scheme != SCHEME_INTERNAL;
}

static struct list *bucket_of(struct engine *engine, const struct uri *local)
{
	uint64_t hash =
		hash_bytes(&engine->key, 0, &local->endpoint, offsetof(struct endpoint, scope));

	hash = hash_bytes(&engine->key, hash, local->path, strlen(local->path));
	return &engine->faces.channels[hash % CHANNEL_BUCKETS];
}

static struct channel *find_channel(struct engine *engine, const struct uri *local)
{
	struct list *bucket = bucket_of(engine, local);
	struct channel *channel;

	list_each(channel, bucket, struct channel, link) {
		if (uri_equal(&channel->local, local))
			return channel;
	}
	return NULL;
}

/* Clears the face's place on its channel of any face that may give way. */
static bool make_way(struct face *face, struct error *error)
{
	struct channel *channel =
		shares_channel(face) ? find_channel(face->engine, &face->spec.local) : NULL;
	struct face *other;

	if (!channel)
		return true;
	other = face_listens(face) ? channel->listener
				   : channel_peer(face->engine, channel, filed_under(face));
	if (!other)
		return true;
	if (other->retired)
		face_detach(other);
	else if (other->spec.persistency == FACE_ON_DEMAND && face->spec.owner)
		face_destroy(other);
	else
		return error_set(error, "face '%s' has the same addresses", other->spec.name);
	return true;
}

static void join_channel(struct face *face)
{
	struct engine *engine = face->engine;
	bool shared = shares_channel(face);
	struct channel *channel = shared ? find_channel(engine, &face->spec.local) : NULL;

	if (!channel) {
		channel = xcalloc(1, sizeof(*channel));
		channel->local = face->spec.local;
		list_init(&channel->link);
		if (shared)
			list_append(bucket_of(engine, &channel->local), &channel->link);
	}
	face->channel = channel;
	channel->faces++;
	if (face_listens(face))
		channel->listener = face;
	else
		index_insert(&engine->faces.peers, peer_hash(engine, channel, filed_under(face)),
			     face->id);
}

static void leave_channel(struct face *face)
{
	struct engine *engine = face->engine;
	struct channel *channel = face->channel;

	if (face_listens(face))
		channel->listener = NULL;
	else
		index_remove(&engine->faces.peers, peer_hash(engine, channel, filed_under(face)),
			     face->id);
	face->channel = NULL;
	if (--channel->faces == 0) {
		list_remove(&channel->link);
		free(channel);
	}
}

/* On Ethernet, a face with no remote sends to the group of the protocol that has one. */
static void aim_ethernet(struct face *face)
{
	const struct protocol *protocol = face->module->protocol;

	for (size_t i = 0; face_listens(face) && i < face->engine->module_count; i++) {
		if (face->engine->modules[i]->protocol->ether_group[0]) {
			protocol = face->engine->modules[i]->protocol;
			face->peer.addr = addr_make(FAMILY_MAC, protocol->ether_group);
		}
	}
	face->ethertype = protocol->ethertypes[0];
}

static void derive(struct face *face)
{
	const struct face_spec *spec = &face->spec;
	const struct addr *remote = &spec->remote.endpoint.addr;
	enum scheme scheme = face_scheme(face);

	face->module = spec->module;
	face->peer = spec->remote.endpoint;
	face->bound = spec->local;
	face->multi_access = remote->family && addr_is_multicast(remote);
	face->local = scheme == SCHEME_UNIX || scheme == SCHEME_UNIXGRAM ||
		      scheme == SCHEME_INTERNAL || spec->options & FACE_APPLICATION ||
		      (scheme_is_stream(scheme) && addr_is_loopback(remote));
	face->mtu = spec->module->protocol->mtu ? spec->module->protocol->mtu : PACKET_MAX;
	if (scheme == SCHEME_ETHER || scheme == SCHEME_TUN)
		face->mtu = ETHERNET_MTU;
	if (scheme == SCHEME_ETHER) {
		aim_ethernet(face);
		/* Until a driver knows better: locally administered, and its own. */
		face->hardware =
			(struct addr){ { 2, 0, 0, 0, face->id >> 8, face->id }, FAMILY_MAC };
	}
	face->up = true;
}

static bool is_real(const struct face *face)
{
	return face_scheme(face) != SCHEME_INTERNAL && !(face->spec.options & FACE_IMAGINARY);
}

static bool open_face(struct face *face, struct error *error)
{
	struct driver *driver = face->engine->driver;

	join_channel(face);
	if (!driver->open || !is_real(face) || driver->open(driver, face, error))
		return true;
	leave_channel(face);
	return false;
}

/* An address may be held by a face that is on its way out. Returns whether any let go. */
static bool release_retired(struct engine *engine)
{
	for (struct list *at = engine->faces.all.next; at != &engine->faces.all; at = at->next) {
		struct face *face = CONTAINER_OF(at, struct face, link);

		if (face->retired && face->attached) {
			face_detach(face);
			return true;
		}
	}
	return false;
}

bool face_attach(struct face *face, struct error *error)
{
	derive(face);
	face->attached = make_way(face, error) && open_face(face, error);
	while (!face->attached && error->code == EADDRINUSE && release_retired(face->engine))
		face->attached = open_face(face, error);
	face->natural_mtu = face->mtu;
	face->up = face->up && face->attached;
	face_tune(face);
	return face->attached;
}

void face_detach(struct face *face)
{
	struct driver *driver = face->engine->driver;
	struct face *other;

	if (!face->attached)
		return;
	if (face_listens(face) && face->channel->faces > 1) {
		face_each(other, face->engine) {
			if (other->channel == face->channel &&
			    other->spec.persistency == FACE_ON_DEMAND && other != face)
				face_destroy(other);
		}
	}
	if (driver->close && is_real(face))
		driver->close(driver, face);
	leave_channel(face);
	face->attached = face->up = face->direct = false;
}
