/*
 * A burst goes through in three passes: parse, hash and prefetch each packet; look all the
 * Interests up in the FIB together; then act on each, in order of arrival.
 */
#include "ndn/workers.h"
#include "wire/ndn/usual.h"

#define DEFERRED_BYTES_MAX (16 << 20)

/* What a deferred packet's bytes follow. */
struct deferred {
	uint32_t face, size;
	bool to_manager, no_cache;
};

static bool discard(struct ndn *ndn, unsigned reason)
{
	ndn_drop(ndn, reason);
	return false;
}

static ALWAYS_INLINE void begin(struct arrival *in, struct face *face, bool lasting)
{
	in->face = face;
	in->parcel.from = face->id;
	in->parcel.kind = in->parcel.reason = in->parcel.mark = 0;
	in->parcel.lasting = lasting;
	in->token.left = in->next_hop = 0;
	in->no_cache = false;
}

static bool parse(struct ndn *ndn, struct arrival *in, struct cursor wire)
{
	enum ndn_fault fault = ndn_packet_parse(wire, &in->packet);

	in->parcel.wire = wire;
	in->parcel.kind = in->packet.type == NDN_DATA ? PARCEL_DATA : PARCEL_INTEREST;
	return likely(!fault) || discard(ndn, fault);
}

/* Parses what an LpPacket carries, and applies its headers. */
static bool unwrap(struct ndn *ndn, struct arrival *in, const struct lp_packet *frame)
{
	unsigned misplaced = LP_HAS_NEXT_HOP_FACE;

	if (!parse(ndn, in, frame->fragment))
		return false;
	if (in->packet.type == NDN_DATA) {
		misplaced |= LP_HAS_NACK | LP_HAS_NON_DISCOVERY;
	} else if (frame->has & LP_HAS_NACK) {
		misplaced |= LP_HAS_CACHE_POLICY | LP_HAS_NON_DISCOVERY | LP_HAS_ANNOUNCEMENT;
		in->parcel.kind = PARCEL_NACK;
		in->parcel.reason = lp_nack_name(frame->nack_reason) ? frame->nack_reason : 0;
	} else {
		if (in->face->local && link_of(ndn, in->face)->options.local_fields)
			misplaced = 0;
		misplaced |= LP_HAS_CACHE_POLICY | LP_HAS_ANNOUNCEMENT;
	}
	if (frame->has & misplaced)
		return discard(ndn, NDN_DROP_MISPLACED_LINK_FIELD);
	if (frame->has & LP_HAS_NEXT_HOP_FACE && !frame->next_hop_face)
		return discard(ndn, NDN_DROP_NO_SUCH_FACE);
	in->token = frame->token;
	in->next_hop = frame->next_hop_face;
	in->no_cache = frame->cache_policy == LP_NO_CACHE;
	in->parcel.mark = MIN(frame->congestion_mark, UINT8_MAX);
	return true;
}

/* Ethernet pads short frames; any other packet is exactly one element. */
static struct cursor unpadded(const struct packet *packet)
{
	struct cursor wire = { packet->data, packet->size }, rest = wire;
	struct tlv tlv;

	if (face_scheme(packet->face) == SCHEME_ETHER && tlv_next(&rest, &tlv))
		wire.left -= rest.left;
	return wire;
}

static enum ndn_fault parse_frame(struct cursor wire, struct lp_packet *frame)
{
	struct tlv tlv;

	if (wire.left > NDN_PACKET_MAX)
		return NDN_TOO_BIG;
	if (!tlv_next(&wire, &tlv))
		return NDN_TRUNCATED;
	return wire.left ? NDN_TRAILING_BYTES : lp_parse(tlv.value, frame);
}

static bool is_frame(struct cursor wire)
{
	uint32_t type = 0;
	uint64_t length;

	if (wire.left && wire.at[0] < 253)
		return wire.at[0] == NDN_LP_PACKET;
	return tlv_read_header(wire.at, wire.left, &type, &length) && type == NDN_LP_PACKET;
}

/* False if nothing is left to do. */
static bool decode(struct ndn *ndn, struct arrival *in, const struct packet *packet)
{
	struct reliability *reliability = link_of(ndn, in->face)->reliability;
	struct cursor wire = unpadded(packet);
	struct lp_packet frame;
	enum ndn_fault fault;

	if (!is_frame(wire))
		return parse(ndn, in, wire);
	if ((fault = parse_frame(wire, &frame)))
		return discard(ndn, fault);
	if (reliability && !reliability_receive(reliability, &frame))
		return discard(ndn, NDN_DROP_LINK_DUPLICATE);
	if (!(frame.has & LP_HAS_FRAGMENT)) {
		ndn_note(ndn, "an idle link packet");
		return false;
	}
	if (frame.count == 1 && !frame.index)
		return unwrap(ndn, in, &frame);
	in->parcel.kind = PARCEL_LATE;
	return true;
}

static bool has_long_name(const struct arrival *in)
{
	return (in->packet.type == NDN_DATA ? in->packet.data.name_traits
					    : in->packet.interest.name_traits) &
	       NDN_NAME_LONG_FORM;
}

void ndn_identify(struct ndn *ndn, struct arrival *in)
{
	if (has_long_name(in)) {
		struct writer name = WRITER(ndn->short_name);

		ndn_name_shorten(&name, in->packet.name);
		in->packet.name = tlv_written(&name);
	}
	in->hash = ndn_hash(ndn, in->packet.name);
}

void ndn_act(struct ndn *ndn, struct arrival *in)
{
	if (in->parcel.kind == PARCEL_INTEREST) {
		const struct ndn_route *route = ndn_fib_lookup(ndn->fib, in->packet.name, NULL);

		interest_receive(ndn, in, in + 1, &route);
	} else if (in->parcel.kind == PARCEL_DATA) {
		data_receive(ndn, in, in + 1);
	} else {
		nack_receive(ndn, in);
	}
}

static bool belongs_elsewhere(const struct ndn *ndn, const struct arrival *in)
{
	return crew_size(ndn->module.engine) &&
	       (!ndn->claims || worker_for(ndn, in) != ndn_number(ndn));
}

/* The three passes for a packet on its own. */
static void act_alone(struct ndn *ndn, struct arrival *in)
{
	ndn_identify(ndn, in);
	if (belongs_elsewhere(ndn, in))
		errand_pass(ndn, worker_for(ndn, in), ERRAND_ARRIVE, in);
	else
		ndn_act(ndn, in);
}

/* True if the piece made its packet whole, and that is now in 'in'. */
static bool reassemble(struct ndn *ndn, struct arrival *in, struct lp_packet *piece)
{
	struct engine *engine = ndn->module.engine;
	const struct endpoint *peer = &in->late->peer;
	uint64_t sender = in->face->id, index = piece->index, count = piece->count;
	enum ndn_fault fault;

	if (count == 1 && !index)
		return unwrap(ndn, in, piece);
	if (in->face->multi_access)
		sender = hash_bytes(&engine->key, sender, peer, offsetof(struct endpoint, scope));
	if (!ndn->reassembler)
		ndn->reassembler = lp_reassembler_create(LINK_REASSEMBLIES_MAX);
	if ((fault = lp_reassemble(ndn->reassembler, sender, engine->now, piece)))
		return discard(ndn, fault);
	ndn_note(ndn, "fragment %u of %u: %s", (unsigned)index + 1, (unsigned)count,
		 piece->has & LP_HAS_FRAGMENT ? "the packet is whole" : "kept for the rest");
	if (!(piece->has & LP_HAS_FRAGMENT))
		return false;
	link_of(ndn, in->face)->reassembled++;
	in->parcel.lasting = false;
	return unwrap(ndn, in, piece);
}

/* Pieces and names in a long form each need a buffer of which there is one, so they wait. */
static void act_late(struct ndn *ndn, struct arrival *in)
{
	struct cursor wire = unpadded(in->late);
	struct lp_packet frame;

	if (is_frame(wire) ? !parse_frame(wire, &frame) && reassemble(ndn, in, &frame)
			   : parse(ndn, in, wire))
		act_alone(ndn, in);
}

/* Parses a packet, and fetches what it will need. Returns the place for the next one. */
static ALWAYS_INLINE struct arrival *prepare(struct ndn *ndn, struct arrival *in,
					     const struct packet *packet, struct cursor **names)
{
	struct cursor wire = { packet->data, packet->size };

	begin(in, packet->face, true);
	if (likely(ndn_packet_parse_usual(wire, &in->packet))) {
		in->parcel.wire = wire;
		if (in->packet.type == NDN_DATA)
			in->parcel.kind = PARCEL_DATA;
	} else if (!decode(ndn, in, packet)) {
		return in;
	} else if (in->parcel.kind == PARCEL_LATE || has_long_name(in) ||
		   belongs_elsewhere(ndn, in)) {
		in->parcel.kind = PARCEL_LATE;
		in->late = packet;
		return in + 1;
	}
	in->hash = ndn_hash(ndn, in->packet.name);
	index_prefetch(&ndn->pit.index, in->hash);
	index_prefetch(&ndn->cs.index, in->hash);
	if (in->parcel.kind == PARCEL_INTEREST) {
		nonces_prefetch(&ndn->nonces, in->hash, in->packet.interest.nonce);
		*(*names)++ = in->packet.name;
	}
	return in + 1;
}

void ndn_receive(struct module *module, struct packet *packets, size_t count)
{
	struct ndn *ndn = ndn_of(module);
	struct arrival *end = ndn->burst;
	struct cursor names[BURST_MAX], *name = names;
	const struct ndn_route *routes[BURST_MAX], **route = routes;

	for (const struct packet *packet = packets; packet < packets + count; packet++)
		end = prepare(ndn, end, packet, &name);
	if (name > names)
		ndn_fib_lookup_burst(ndn->fib, name - names, names, routes, NULL);
	for (struct arrival *in = ndn->burst, *next; in < end; in = next) {
		next = in + 1;
		if (in->parcel.kind == PARCEL_INTEREST) {
			next = interest_receive(ndn, in, end, route);
			route += next - in;
		} else if (in->parcel.kind == PARCEL_DATA) {
			next = data_receive(ndn, in, end);
		} else if (in->parcel.kind == PARCEL_NACK) {
			nack_receive(ndn, in);
		} else {
			act_late(ndn, in);
		}
	}
}

void ndn_receive_one(struct ndn *ndn, struct face *face, uint8_t *bytes, size_t size, bool no_cache)
{
	struct arrival in;

	begin(&in, face, false);
	in.no_cache = no_cache;
	if (parse(ndn, &in, (struct cursor){ bytes, size }))
		act_alone(ndn, &in);
}

static void defer(struct ndn *ndn, struct deferred header, const uint8_t *bytes)
{
	struct engine *engine = ndn->module.engine;

	if (ndn->deferred.size > DEFERRED_BYTES_MAX) {
		ndn_drop(ndn, NDN_DROP_INTERNAL_FULL);
		return;
	}
	buf_add(&ndn->deferred, &header, sizeof(header));
	buf_add(&ndn->deferred, bytes, header.size);
	if (!timer_is_set(&ndn->deferral))
		timer_set(&engine->timers, &ndn->deferral, engine->now);
}

void ndn_defer_to_manager(struct ndn *ndn, const struct parcel *interest)
{
	if (ndn->claims) {
		errand_to_manager(ndn, interest);
		return;
	}
	ndn_note(ndn, "handed to management");
	defer(ndn, (struct deferred){ interest->from, interest->wire.left, .to_manager = true },
	      interest->wire.at);
}

void ndn_inject(struct module *module, uint32_t face, struct cursor wire, bool no_cache)
{
	defer(ndn_of(module), (struct deferred){ face, wire.left, .no_cache = no_cache }, wire.at);
}

static void run_one(struct ndn *ndn, struct deferred header, uint8_t *bytes)
{
	struct face *face = ndn_face(ndn, header.face);
	struct ndn_packet interest;

	if (!face)
		ndn_drop(ndn, NDN_DROP_NO_SUCH_FACE);
	else if (!header.to_manager)
		ndn_receive_one(ndn, face, bytes, header.size, header.no_cache);
	else if (ndn->manager &&
		 !ndn_packet_parse((struct cursor){ bytes, header.size }, &interest))
		ndn->manager->receive(ndn->manager, face, &interest);
	else
		ndn_drop(ndn, NDN_DROP_NO_MANAGEMENT);
}

/* What these packets defer in their turn goes into the other buffer. */
void ndn_run_deferred(struct timer *timer)
{
	struct ndn *ndn = CONTAINER_OF(timer, struct ndn, deferral);
	struct buf batch = ndn->deferred;
	struct deferred header;

	ndn->deferred = ndn->deferred_spare;
	for (size_t at = 0; at < batch.size; at += sizeof(header) + header.size) {
		memcpy(&header, batch.data + at, sizeof(header));
		run_one(ndn, header, (uint8_t *)batch.data + at + sizeof(header));
	}
	batch.size = 0;
	ndn->deferred_spare = batch;
}
