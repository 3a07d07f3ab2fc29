/*
 * Finding the newest version. PREFIX/32=metadata is the convention; but not every producer knows
 * it, so if that brings nothing soon, any fresh Data under the prefix is asked for too.
 */
#include "fetch.h"

#define HEAD_START (250 * MILLISECOND)

enum finding { FOUND, NOT_YET, FAILED };

struct question {
	struct cursor name;
	uint64_t due;
	const char *refusal;
};

static enum finding keep_name(struct fetch *fetch, struct cursor name)
{
	fetch->name = (struct cursor){ memcpy(fetch->room, name.at, name.left), name.left };
	return FOUND;
}

/* Encapsulated metadata speaks of the producer's prefix, which we know by another. */
static enum finding take_metadata(struct fetch *fetch, const struct ndn_packet *produced)
{
	struct cursor ours = fetch->options->name, theirs, name;
	struct writer out = WRITER(fetch->room);

	/* Some producers answer any name under their prefix with their content. */
	if (!tlv_find(produced->data.content, NDN_NAME, &name) || ndn_name_check(name))
		return NOT_YET;
	if (!ndn_name_described(produced->name, &theirs) || !ndn_name_starts_with(name, theirs))
		return keep_name(fetch, name);
	writer_bytes(&out, ours.at, ours.left);
	writer_bytes(&out, name.at + theirs.left, name.left - theirs.left);
	fetch->name = tlv_written(&out);
	return out.full ? NOT_YET : FOUND;
}

static enum finding take_data(struct fetch *fetch, struct cursor metadata,
			      const struct ndn_packet *packet, struct error *error)
{
	struct cursor prefix = fetch->options->name, name = packet->name;
	struct cursor parent = ndn_name_prefix(name, -1);
	bool describes = ndn_name_starts_with(name, metadata), segment, version;
	struct ndn_packet produced = as_produced(packet);
	uint64_t number;

	segment = number_after(name, parent, NDN_SEGMENT, &number) && name.left > prefix.left;
	if (segment)
		name = parent;
	version = number_after(name, prefix, NDN_VERSION, &number);
	if (!describes && !version && !cursor_equal(name, prefix))
		return NOT_YET;
	if (!fetch_check(fetch, packet, error))
		return FAILED;
	if (describes)
		return take_metadata(fetch, &produced);
	if (!segment) {
		fetch->last = 0;
		fetch_deliver(fetch, produced.data.content);
	}
	return keep_name(fetch, name);
}

static void take_nack(struct question questions[2], const struct arrival *nack)
{
	uint64_t reason = nack->link.nack_reason;

	for (int i = 0; i < 2 && reason != NACK_CONGESTION && reason != NACK_DUPLICATE; i++) {
		if (!cursor_equal(nack->packet.name, questions[i].name))
			continue;
		questions[i].refusal = nack_reason(nack);
		questions[i].due = NEVER;
		if (!questions[!i].refusal)
			questions[!i].due = 0;
	}
}

static enum finding ask(struct fetch *fetch, struct cursor metadata, struct error *error)
{
	const struct options *options = fetch->options;
	uint64_t now = client_now(), pause = MIN(SECOND, options->lifetime);
	uint64_t end = now + (options->timeout ? options->timeout : pause * (options->retries + 1));
	struct question questions[2] = {
		{ metadata, now }, { options->name, now + MIN(HEAD_START, (end - now) / 2) }
	};
	enum finding finding = NOT_YET;
	struct arrival answer;

	for (; finding == NOT_YET && now < end && !client_interrupted(); now = client_now()) {
		struct question *next = &questions[questions[1].due < questions[0].due];
		struct ndn_interest interest = { next->name, .can_be_prefix = true,
						 .must_be_fresh = true };

		if (next->refusal) {
			error_format(error, 0, "refused with a Nack: %s", next->refusal);
			return FAILED;
		}
		if (now >= next->due) {
			client_express(&fetch->client, interest, options->lifetime);
			next->due = now + pause;
		} else if (client_receive(&fetch->client, MIN(next->due, end), &answer)) {
			if (answer.is_nack)
				take_nack(questions, &answer);
			else if (answer.is_data)
				finding = take_data(fetch, metadata, &answer.packet, error);
		}
	}
	return finding;
}

bool fetch_discover(struct fetch *fetch, struct error *error)
{
	struct cursor name = fetch->options->name;
	uint8_t room[NDN_PACKET_MAX];
	struct writer metadata = WRITER(room);
	enum finding finding;

	if (ends_with_version(name))
		return keep_name(fetch, name) == FOUND;
	writer_bytes(&metadata, name.at, name.left);
	writer_bytes(&metadata, NDN_METADATA.at, NDN_METADATA.left);
	finding = ask(fetch, tlv_written(&metadata), error);
	return finding == NOT_YET ? error_set(error, "no answer") : finding == FOUND;
}
