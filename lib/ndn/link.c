#include <math.h>

#include "ndn/workers.h"
#include "wire/ndn/uri.h"

/* A TxSequence, and a longer length for the LpPacket that gains it. */
#define RELIABILITY_ROOM (LP_ACK_SIZE + 2)

static const struct ndn_link_options defaults = {
	.congestion_marking = true,
	.congestion_interval = 100 * MILLISECOND,
	.congestion_threshold = 64 << 10,
};

static void review(struct link *link, const struct face *face)
{
	link->plain = face_scheme(face) != SCHEME_INTERNAL && !link->options.local_fields &&
		      !link->options.reliability && !link->next_mark;
}

void ndn_link_set_options(struct module *module, struct face *face,
			  const struct ndn_link_options *options)
{
	struct ndn *ndn = ndn_of(module);
	struct module *home =
		crew_size(module->engine) ? crew_module(module, link_home(ndn, face)) : module;

	ndn_each_part(part, ndn) {
		struct link *link = link_of(part, face);

		link->options = *options;
		link->next_mark = 0;
		if (options->reliability && !link->reliability && &part->module == home) {
			link->reliability = reliability_create(part, face);
		} else if (!options->reliability) {
			reliability_destroy(link->reliability);
			link->reliability = NULL;
		}
		review(link, face);
	}
}

struct ndn_link_options ndn_link_options(struct module *module, const struct face *face)
{
	return link_of(ndn_of(module), face)->options;
}

static struct ndn_counters counters_of(const uint64_t counts[PARCEL_KINDS])
{
	return (struct ndn_counters){ counts[PARCEL_INTEREST], counts[PARCEL_DATA],
				      counts[PARCEL_NACK] };
}

struct link link_total(struct ndn *ndn, const struct face *face)
{
	struct link total = { 0 };

	ndn_each_part(part, ndn) {
		const struct link *link = link_of(part, face);

		for (size_t kind = 0; kind < PARCEL_KINDS; kind++) {
			total.in[kind] += link->in[kind];
			total.out[kind] += link->out[kind];
		}
		total.fragmented += link->fragmented;
		total.reassembled += link->reassembled;
		total.marked += link->marked;
		total.retransmitted += link->retransmitted;
	}
	return total;
}

void ndn_link_counters(struct module *module, const struct face *face, struct ndn_counters *in,
		       struct ndn_counters *out)
{
	struct link total = link_total(ndn_of(module), face);

	*in = counters_of(total.in);
	*out = counters_of(total.out);
}

static struct face *listener_of(const struct face *face)
{
	struct face *listener = face->channel ? face->channel->listener : NULL;

	return face->spec.owner || listener == face ? NULL : listener;
}

/* A face that a listener made starts with the listener's options. */
static void inherit(struct ndn *ndn, struct face *face)
{
	struct face *listener = listener_of(face);

	ndn_link_set_options(&ndn->module, face,
			     listener ? &link_of(ndn, listener)->options : &defaults);
}

void link_create(struct ndn *ndn, struct face *face)
{
	struct engine *engine = ndn->module.engine;

	face->state[ndn->module.number] = xcalloc_lines(1 + crew_size(engine), sizeof(struct link));
	ndn_each_part(part, ndn) {
		struct link *link = link_of(part, face);

		/* Not from zero, or a peer would take the frames after a restart for duplicates. */
		link->sequence = hash_words(&engine->key, 0, face->id, ndn_number(part));
		list_init(&link->subscriptions);
		part->downstreams = xgrow(part->downstreams, engine->faces.count,
					  &part->downstream_room, sizeof(*part->downstreams));
	}
	inherit(ndn, face);
}

void link_destroy(struct ndn *ndn, struct face *face)
{
	ndn_each_part(part, ndn) {
		struct link *link = link_of(part, face);
		struct subscriber *subscriber;

		list_each(subscriber, &link->subscriptions, struct subscriber, face_link) {
			epit_unsubscribe(subscriber);
		}
		for (size_t kind = 0; kind < PARCEL_KINDS; kind++) {
			ndn->departed[0][kind] += link->in[kind];
			ndn->departed[1][kind] += link->out[kind];
		}
		reliability_destroy(link->reliability);
	}
	free(link_of(ndn, face));
	face->state[ndn->module.number] = NULL;
}

/* As CoDel does: once the queue has been long for an interval, then ever more often. */
static bool should_mark(struct link *link, const struct face *face, uint64_t now)
{
	uint64_t waiting = (uint64_t)face->backlog + (face->queue ? queue_stats(face)->bytes : 0);
	uint64_t interval = link->options.congestion_interval;

	if (!link->options.congestion_marking || waiting <= link->options.congestion_threshold) {
		link->next_mark = link->recent_marks = 0;
	} else if (!link->next_mark) {
		link->next_mark = now + MIN(interval, HOUR);
	} else if (now >= link->next_mark) {
		link->marked++;
		link->next_mark +=
			(uint64_t)((double)interval / sqrt((double)++link->recent_marks + 1));
		return true;
	}
	review(link, face);
	return false;
}

void link_emit(struct ndn *ndn, struct face *face, const struct lp_packet *packet)
{
	struct packet *out = engine_emit(ndn->module.engine, face, lp_size(packet));

	lp_write(&(struct writer){ .data = out->data, .capacity = out->size }, packet);
}

static void send_frame(struct ndn *ndn, struct face *face, struct lp_packet *frame)
{
	struct link *link = link_of(ndn, face);

	if (frame->has & LP_HAS_SEQUENCE)
		frame->sequence = link->sequence++;
	if (link->reliability)
		reliability_send(link->reliability, frame);
	else
		link_emit(ndn, face, frame);
}

/* How many bytes of the packet fit in a piece with these headers. */
static size_t piece_room(struct lp_packet piece, size_t mtu)
{
	size_t headers;

	piece.index = piece.count = LP_FRAGMENTS_MAX;
	piece.fragment.left = mtu;
	headers = lp_size(&piece) - mtu;
	return mtu > headers ? mtu - headers : 0;
}

static void send_in_pieces(struct ndn *ndn, struct face *face, struct lp_packet piece, size_t mtu)
{
	const unsigned numbered = LP_HAS_SEQUENCE | LP_HAS_INDEX | LP_HAS_COUNT | LP_HAS_FRAGMENT;
	size_t later_room = piece_room((struct lp_packet){ .has = numbered }, mtu), room;
	struct cursor rest = piece.fragment;

	piece.has |= numbered;
	room = piece_room(piece, mtu);
	if (!room || !later_room || rest.left > room + later_room * (LP_FRAGMENTS_MAX - 1)) {
		ndn_drop(ndn, NDN_DROP_OVER_MTU);
		return;
	}
	piece.count = 1 + (rest.left - room + later_room - 1) / later_room;
	link_of(ndn, face)->fragmented++;
	ndn_note(ndn, "cut into %u fragments for %s", (unsigned)piece.count, face->spec.name);
	for (piece.index = 0; piece.index < piece.count; piece.index++) {
		cursor_split(&rest, MIN(room, rest.left), &piece.fragment);
		send_frame(ndn, face, &piece);
		piece.has = numbered;
		room = later_room;
	}
}

static void send_internally(struct ndn *ndn, struct face *face, const struct parcel *parcel)
{
	if (face->id == NDN_FACE_MANAGEMENT && parcel->kind == PARCEL_INTEREST)
		ndn_defer_to_manager(ndn, parcel);
	else
		ndn_drop(ndn, NDN_DROP_NULL_FACE);
}

static unsigned headers_for(const struct link *link, const struct face *face,
			    const struct parcel *parcel)
{
	unsigned has = link->reliability ? LP_HAS_SEQUENCE : 0;

	if (parcel->kind == PARCEL_NACK)
		has |= LP_HAS_NACK | (parcel->reason ? LP_HAS_NACK_REASON : 0);
	if (link->options.local_fields && face->local)
		has |= LP_HAS_INCOMING_FACE;
	return has;
}

void link_send(struct ndn *ndn, struct face *face, const struct parcel *parcel, struct cursor token)
{
	struct engine *engine = ndn->module.engine;
	struct link *link = link_of(ndn, face);
	size_t mtu = link_mtu(face), framed_mtu = mtu - (link->reliability ? RELIABILITY_ROOM : 0);
	struct lp_packet frame;

	if (face_scheme(face) == SCHEME_INTERNAL) {
		send_internally(ndn, face, parcel);
		return;
	}
	/* A function can hold or rank only what leaves from here, so that goes unacknowledged. */
	if (link->options.reliability && !link->reliability && !ndn->functions.shapes) {
		errand_pass(ndn, link_home(ndn, face), ERRAND_SEND,
			    &(struct arrival){ .face = face, .parcel = *parcel, .token = token });
		return;
	}
	frame.has = LP_HAS_FRAGMENT | headers_for(link, face, parcel);
	frame.has |= token.left ? LP_HAS_TOKEN : 0;
	frame.congestion_mark = should_mark(link, face, engine->now) ? 1 : parcel->mark;
	frame.has |= frame.congestion_mark ? LP_HAS_CONGESTION_MARK : 0;
	frame.fragment = parcel->wire;
	frame.token = token;
	frame.nack_reason = parcel->reason;
	frame.incoming_face = parcel->from;
	if (frame.has != LP_HAS_FRAGMENT && lp_size(&frame) <= framed_mtu) {
		send_frame(ndn, face, &frame);
	} else if (!scheme_is_stream(face_scheme(face)) &&
		   (frame.has != LP_HAS_FRAGMENT || parcel->wire.left > mtu)) {
		send_in_pieces(ndn, face, frame, framed_mtu);
	} else if (parcel->kind == PARCEL_NACK) {
		ndn_drop(ndn, NDN_DROP_OVER_MTU);
	} else if (parcel->lasting) {
		/* Applications cannot reassemble, so on a stream it is the headers that give way.
		 */
		engine_forward(engine, face, (uint8_t *)parcel->wire.at, parcel->wire.left);
	} else {
		engine_send(engine, face, parcel->wire.at, parcel->wire.left);
	}
}

static const struct field fields[] = {
	{ "face", &type_face, "a face; a listener passes its options to its peers",
	  .flags = FIELD_KEY | FIELD_REQUIRED },
	{ "reliability", &type_bool, "acknowledge frames, and send lost ones again",
	  .fallback = "false" },
	{ "local_fields", &type_bool, "let a local application see and choose faces",
	  .fallback = "false" },
	{ "congestion_marking", &type_bool, "mark packets while the send queue stays long",
	  .fallback = "true" },
	{ "congestion_threshold", &type_size, "how long a queue that is", .fallback = "64KiB" },
	{ "congestion_interval", &type_duration, "and for how long", .fallback = "100ms",
	  .max = HOUR },
	{ "interests_in", &type_uint, "received", .flags = FIELD_STATE },
	{ "data_in", &type_uint, "received", .flags = FIELD_STATE },
	{ "nacks_in", &type_uint, "received", .flags = FIELD_STATE },
	{ "interests_out", &type_uint, "sent", .flags = FIELD_STATE },
	{ "data_out", &type_uint, "sent", .flags = FIELD_STATE },
	{ "nacks_out", &type_uint, "sent", .flags = FIELD_STATE },
	{ "fragmented", &type_uint, "packets sent in pieces", .flags = FIELD_STATE },
	{ "reassembled", &type_uint, "packets received in pieces", .flags = FIELD_STATE },
	{ "marked", &type_uint, "packets given a congestion mark", .flags = FIELD_STATE },
	{ "retransmitted", &type_uint, "frames sent again", .flags = FIELD_STATE },
	{ 0 },
};

static void add_counters(json_t *row, const struct link *link)
{
	const struct field *field = schema_find(fields, "interests_in");
	const uint64_t values[] = {
		link->in[PARCEL_INTEREST],  link->in[PARCEL_DATA],  link->in[PARCEL_NACK],
		link->out[PARCEL_INTEREST], link->out[PARCEL_DATA], link->out[PARCEL_NACK],
		link->fragmented,	    link->reassembled,	    link->marked,
		link->retransmitted,
	};

	for (size_t i = 0; i < COUNT_OF(values); i++)
		json_object_set_new(row, field[i].name, json_uint(values[i]));
}

static json_t *link_row(struct module *module, const struct face *face, bool configured)
{
	const struct link *link = face ? link_of(ndn_of(module), face) : NULL;
	json_t *row;

	if (!link || (configured ? !link->configured
				 : face->module != module || face_scheme(face) == SCHEME_INTERNAL))
		return NULL;
	row = json_pack("{ss sb sb sb so so}", "face", face->spec.name, "reliability",
			link->options.reliability, "local_fields", link->options.local_fields,
			"congestion_marking", link->options.congestion_marking,
			"congestion_threshold", json_uint(link->options.congestion_threshold),
			"congestion_interval", json_duration(link->options.congestion_interval));
	if (!configured) {
		struct link total = link_total(ndn_of(module), face);

		add_counters(row, &total);
	}
	return row;
}

static struct face *face_of_row(struct module *module, const json_t *row)
{
	return face_named(module->engine, row_text(row, "face"), NULL);
}

static bool put(struct module *module, const json_t *row, struct error *error)
{
	struct face *face = face_of_row(module, row);
	struct ndn_link_options options = {
		.reliability = row_bool(row, "reliability"),
		.local_fields = row_bool(row, "local_fields"),
		.congestion_marking = row_bool(row, "congestion_marking"),
		.congestion_threshold = row_uint(row, "congestion_threshold"),
		.congestion_interval = row_duration(row, "congestion_interval"),
	};

	if (face_scheme(face) == SCHEME_INTERNAL)
		return error_set(error, "face: '%s' is internal, and has no link", face->spec.name);
	ndn_link_set_options(module, face, &options);
	link_of(ndn_of(module), face)->configured = true;
	return true;
}

static bool remove_row(struct module *module, const json_t *key)
{
	struct face *face = face_of_row(module, key);

	if (!face || !link_of(ndn_of(module), face)->configured)
		return false;
	link_of(ndn_of(module), face)->configured = false;
	inherit(ndn_of(module), face);
	return true;
}

static json_t *get(struct module *module, const json_t *key)
{
	return link_row(module, face_of_row(module, key), true);
}

static bool walk_links(struct module *module, struct walk *walk, UNUSED struct error *error)
{
	struct face *face;

	face_each(face, module->engine) {
		json_t *row =
			face->id > walk->position ? link_row(module, face, walk->configured) : NULL;

		if (!row)
			continue;
		walk->position = face->id;
		if (!walk_add(walk, row))
			break;
	}
	return true;
}

const struct table ndn_links_table = {
	.name = "ndn.links",
	.help = "each face's NDNLPv2 options and NDN counters",
	.fields = fields,
	.put = put,
	.remove = remove_row,
	.get = get,
	.walk = walk_links,
};
