#include "wire/scion/build.h"

#include <stdio.h>

#define WORD_SIZE 48
#define SEPARATORS " \t[]"
#define STALE_SECONDS 600 /* past the shortest lifetime, and well within the usual one */

/* In the direction of travel. */
struct stop {
	uint64_t as;
	uint16_t entry, exit;
};

struct segment {
	uint8_t flags;
	uint16_t seg_id;
	unsigned count;
	struct stop stops[SCION_SEGMENT_HOPS_MAX];
};

struct plan {
	unsigned count;
	struct segment segments[SCION_SEGMENTS_MAX];
};

static bool parse_interface(const char *text, uint16_t *interface, struct error *error)
{
	uint64_t number;

	if (!parse_uint(text, 0, UINT16_MAX, &number, error))
		return error_prefix(error, "interface ");
	*interface = number;
	return true;
}

/* "41>1". A side whose pointer is NULL must be empty. */
static bool parse_link(const char *text, uint16_t *exit, uint16_t *entry, struct error *error)
{
	const char *arrow = strchr(text, '>');
	char left[WORD_SIZE];

	if (!arrow || !exit != (arrow == text) || !entry != !arrow[1])
		return error_set(error, "expected %s, not '%.48s'",
				 !exit	  ? "an ISD-AS, or an interface such as '>7' before it"
				 : !entry ? "an ISD-AS after the link, or an interface such as '7>'"
					  : "a link such as '41>1'",
				 text);
	snprintf(left, sizeof(left), "%.*s", (int)MIN(arrow - text, WORD_SIZE), text);
	return (!exit || parse_interface(left, exit, error)) &&
	       (!entry || parse_interface(arrow + 1, entry, error));
}

static bool next_word(const char **text, char word[WORD_SIZE])
{
	size_t length;

	*text += strspn(*text, SEPARATORS);
	length = strcspn(*text, SEPARATORS);
	snprintf(word, WORD_SIZE, "%.*s", (int)MIN(length, WORD_SIZE), *text);
	*text += length;
	return length;
}

static bool parse_segment(struct segment *segment, const char *text, struct error *error)
{
	char word[WORD_SIZE], link[WORD_SIZE];
	uint16_t entry = 0;

	if (next_word(&text, word) && strchr(word, '>')) {
		if (!parse_link(word, NULL, &entry, error))
			return false;
		next_word(&text, word);
	}
	for (;;) {
		struct stop *stop = &segment->stops[segment->count];
		bool more;

		if (segment->count++ == SCION_SEGMENT_HOPS_MAX)
			return error_set(error, "more than %d hops", SCION_SEGMENT_HOPS_MAX);
		*stop = (struct stop){ .entry = entry };
		if (!scion_parse_as(word, &stop->as, error))
			return false;
		if (!next_word(&text, link))
			return true;
		more = next_word(&text, word);
		if (!parse_link(link, &stop->exit, more ? &entry : NULL, error))
			return false;
		if (!more)
			return true;
	}
}

static bool add_segment(struct plan *plan, const char *name, const char *text, uint8_t flags,
			struct error *error)
{
	if (!text)
		return true;
	plan->segments[plan->count].flags = flags;
	return parse_segment(&plan->segments[plan->count++], text, error) ||
	       error_prefix(error, "%s: ", name);
}

static struct stop *last_stop(struct segment *segment)
{
	return &segment->stops[segment->count - 1];
}

static bool take_shortcut(struct plan *plan, struct error *error)
{
	struct segment *up = &plan->segments[0], *down = &plan->segments[1];

	for (unsigned i = 0; i < up->count; i++) {
		for (unsigned j = 0; j < down->count; j++) {
			if (up->stops[i].as != down->stops[j].as)
				continue;
			up->count = i + 1;
			down->count -= j;
			memmove(down->stops, down->stops + j, down->count * sizeof(struct stop));
			/* If one end lies on the other's segment, that segment is the path. */
			if (up->count == 1 || down->count == 1)
				plan->count = 1;
			if (up->count == 1)
				*up = *down;
			return true;
		}
	}
	return error_set(error, "shortcut: 'up' and 'down' have no AS in common");
}

static bool join_peers(struct plan *plan, const char *link, struct error *error)
{
	struct segment *up = &plan->segments[0], *down = &plan->segments[1];

	up->flags |= SCION_PEERING;
	down->flags |= SCION_PEERING;
	return parse_link(link, &last_stop(up)->exit, &down->stops[0].entry, error) ||
	       error_prefix(error, "peer: ");
}

static bool check_joints(struct plan *plan, struct error *error)
{
	char end[SCION_AS_TEXT], start[SCION_AS_TEXT];

	for (struct segment *at = plan->segments; at < plan->segments + plan->count; at++) {
		if (at->count < 2)
			return error_set(error, "only a peering path may have a segment of one AS");
		if (at > plan->segments && last_stop(at - 1)->as != at->stops[0].as)
			return error_set(error, "a segment ends at %s, but the next starts at %s",
					 scion_format_as(end, last_stop(at - 1)->as),
					 scion_format_as(start, at->stops[0].as));
	}
	return true;
}

static bool parse_plan(struct plan *plan, const struct scion_route *route, struct error *error)
{
	if (route->one_hop && (route->up || route->core || route->down))
		return error_set(error, "'one_hop' is a whole path, and takes no other segment");
	if ((route->peer || route->shortcut) &&
	    (!route->up || route->core || !route->down || (route->peer && route->shortcut)))
		return error_set(error, "'%s' needs 'up' and 'down', and nothing else between them",
				 route->peer ? "peer" : "shortcut");
	if (!add_segment(plan, "up", route->up, 0, error) ||
	    !add_segment(plan, "core", route->core, 0, error) ||
	    !add_segment(plan, "down", route->down, SCION_CONS_DIR, error) ||
	    !add_segment(plan, "one_hop", route->one_hop, SCION_CONS_DIR, error))
		return false;
	if (!plan->count)
		return error_set(error, "describe a path with 'up', 'core', 'down' or 'one_hop'");
	if (route->one_hop && plan->segments[0].count != 2)
		return error_set(error, "one_hop: expected two ASes and the link between them");
	if (route->shortcut && !take_shortcut(plan, error))
		return false;
	for (unsigned i = 0; i < plan->count; i++)
		plan->segments[i].seg_id = route->seed >> 16 * i;
	return route->peer ? join_peers(plan, route->peer, error) : check_joints(plan, error);
}

static void reverse_plan(struct plan *plan)
{
	struct plan old = *plan;

	for (unsigned i = 0; i < plan->count; i++) {
		const struct segment *from = &old.segments[plan->count - 1 - i];
		struct segment *to = &plan->segments[i];

		*to = *from;
		to->flags ^= SCION_CONS_DIR;
		for (unsigned j = 0; j < to->count; j++) {
			struct stop stop = from->stops[to->count - 1 - j];

			to->stops[j] = (struct stop){ stop.as, stop.exit, stop.entry };
		}
	}
}

/* A path being made, with the AS of each hop. */
struct draft {
	struct scion_path path;
	uint64_t ases[SCION_HOPS_MAX];
	unsigned arrival; /* the hop that the packet points at as it reaches the AS at hand */
};

static bool lay_out(struct draft *draft, const struct plan *plan, const struct scion_route *route,
		    uint8_t *bytes, struct error *error)
{
	unsigned lengths[SCION_SEGMENTS_MAX] = { 0 }, hop = 0;

	for (unsigned i = 0; i < plan->count; i++)
		lengths[i] = plan->segments[i].count;
	scion_path_start(bytes, lengths);
	if (!scion_path_open(&draft->path, bytes, SCION_PATH_MAX))
		return error_set(error, "the path has more than %d hops", SCION_HOPS_MAX);
	for (unsigned i = 0; i < plan->count; i++) {
		const struct segment *segment = &plan->segments[i];
		bool along = segment->flags & SCION_CONS_DIR;

		scion_info_write(scion_path_info(&draft->path, i), segment->flags, segment->seg_id,
				 route->timestamp);
		for (const struct stop *at = segment->stops; at < segment->stops + segment->count;
		     at++, hop++) {
			draft->ases[hop] = at->as;
			scion_hop_write(scion_path_hop(&draft->path, hop), route->exp_time,
					along ? at->entry : at->exit, along ? at->exit : at->entry);
		}
	}
	return true;
}

/* The hop by which the AS that 'hop' enters is left: the next one, at a segment change. */
static unsigned exit_hop(const struct draft *draft, unsigned hop)
{
	struct scion_path path = draft->path;

	path.curr_hf = hop;
	return hop + (scion_path_ends_segment(&path) && !scion_path_is_peering(&path, hop));
}

static bool find_arrival(struct draft *draft, const char *at, struct error *error)
{
	uint64_t as = 0, links = UINT64_MAX;

	if (!at)
		return true;
	if (strchr(at, '-') ? !scion_parse_as(at, &as, error)
			    : !parse_uint(at, 0, SCION_HOPS_MAX, &links, error))
		return error_prefix(error, "at: ");
	for (; draft->arrival < draft->path.hop_count; links--) {
		if (!links || (as && draft->ases[draft->arrival] == as))
			return true;
		draft->arrival = exit_hop(draft, draft->arrival) + 1;
	}
	return error_set(error, "at: '%.48s' is not on the path", at);
}

static uint8_t *info_of(const struct scion_path *path, unsigned hop)
{
	return scion_path_info(path, scion_path_segment_of(path, hop));
}

static void break_before_signing(struct scion_path *path, enum scion_fault fault, unsigned index)
{
	uint8_t *info = info_of(path, index), *hop = scion_path_hop(path, index);
	uint32_t timestamp = load_be32(info + SCION_INFO_TIMESTAMP);

	if (fault == SCION_FAULT_EXPIRY) {
		store_be32(info + SCION_INFO_TIMESTAMP, timestamp - MIN(timestamp, STALE_SECONDS));
		hop[SCION_HOP_EXP_TIME] = 0;
	} else if (fault == SCION_FAULT_INGRESS || fault == SCION_FAULT_EGRESS) {
		bool ingress = (fault == SCION_FAULT_INGRESS) == !!(*info & SCION_CONS_DIR);

		hop[ingress ? SCION_HOP_INGRESS : SCION_HOP_EGRESS] ^= 0x80;
	}
}

/* Signs in construction order, and leaves the SegID of the first hop that is travelled. */
static void sign_segment(struct draft *draft, unsigned segment, const struct scion_keyring *keys)
{
	struct scion_path *path = &draft->path;
	uint8_t *info = scion_path_info(path, segment), running[SCION_INFO_SIZE];
	unsigned first = scion_path_start_of(path, segment);
	unsigned count = scion_path_start_of(path, segment + 1) - first;
	struct scion_key *zeros = NULL;

	memcpy(running, info, sizeof(running));
	for (unsigned i = 0; i < count; i++) {
		unsigned hop = first + (*info & SCION_CONS_DIR ? i : count - 1 - i);
		struct scion_key *key = scion_keyring_find(keys, draft->ases[hop]);

		if (!key && !zeros)
			zeros = scion_key_new((uint8_t[SCION_KEY_SIZE]){ 0 });
		if (hop == first)
			memcpy(info, running, sizeof(running));
		scion_sign(key ? key : zeros, running, scion_path_hop(path, hop));
		if (!scion_path_is_peering(path, hop))
			scion_fold(running, scion_path_hop(path, hop));
	}
	scion_key_free(zeros);
}

static void travel(struct draft *draft, bool inside)
{
	while (draft->path.curr_hf < draft->arrival && scion_path_leave(&draft->path))
		if (draft->path.curr_hf < draft->arrival || inside)
			scion_path_enter(&draft->path);
}

static void break_after_signing(struct draft *draft, struct scion_built *built,
				enum scion_fault fault, unsigned hop)
{
	struct scion_path *path = &draft->path;
	uint64_t here = draft->ases[draft->arrival];

	switch (fault) {
	case SCION_FAULT_MAC:
		scion_path_hop(path, hop)[SCION_HOP_SIZE - 1] ^= 1;
		break;
	case SCION_FAULT_SEG_ID:
		info_of(path, hop)[SCION_INFO_SEG_ID + 1] ^= 1;
		break;
	case SCION_FAULT_TIMESTAMP:
		info_of(path, hop)[SCION_INFO_SIZE - 1] ^= 1;
		break;
	case SCION_FAULT_CURR_INF:
		path->meta[0] ^= 1 << 6;
		break;
	case SCION_FAULT_CURR_HF:
		path->meta[0] |= SCION_HOPS_MAX - 1;
		break;
	case SCION_FAULT_PEERING:
		*info_of(path, hop) ^= SCION_PEERING;
		break;
	case SCION_FAULT_SRC:
		built->source = built->source == here ? here ^ 0x8000 : here;
		break;
	case SCION_FAULT_DST:
		built->destination = built->destination == here ? here ^ 0x8000 : here;
		break;
	default:
		break;
	}
}

/* The second hop is empty until the neighbour's router fills it in. */
static void make_one_hop(struct scion_built *built, bool complete)
{
	built->type = SCION_PATH_ONE_HOP;
	built->size = SCION_ONE_HOP_SIZE;
	memmove(built->path, built->path + SCION_META_SIZE, built->size);
	if (!complete)
		memset(built->path + built->size - SCION_HOP_SIZE, 0, SCION_HOP_SIZE);
}

bool scion_build(const struct scion_route *route, struct scion_built *built, struct error *error)
{
	struct plan plan = { 0 };
	struct draft draft = { 0 };
	struct scion_path *path = &draft.path;
	unsigned entry, exit;

	if (!parse_plan(&plan, route, error))
		return false;
	if (route->reverse)
		reverse_plan(&plan);
	if (!lay_out(&draft, &plan, route, built->path, error) ||
	    !find_arrival(&draft, route->at, error))
		return false;
	if (route->has_hop && route->hop >= path->hop_count)
		return error_set(error, "hop: the path has hops 0 to %u", path->hop_count - 1);
	exit = route->has_hop ? route->hop : exit_hop(&draft, draft.arrival);
	entry = route->has_hop || route->inside ? exit : draft.arrival;

	break_before_signing(path, route->fault, route->fault == SCION_FAULT_EGRESS ? exit : entry);
	for (unsigned segment = 0; segment < path->info_count; segment++)
		sign_segment(&draft, segment, route->keys);
	if (route->alert == SCION_ENTRY_ALERT)
		*scion_path_hop(path, entry) |= scion_entry_alert(info_of(path, entry));
	if (route->alert == SCION_EXIT_ALERT)
		*scion_path_hop(path, exit) |= scion_exit_alert(info_of(path, exit));
	travel(&draft, route->inside);

	built->type = SCION_PATH_STANDARD;
	built->size = scion_path_size(path);
	built->source = draft.ases[0];
	built->destination = draft.ases[path->hop_count - 1];
	break_after_signing(&draft, built, route->fault, entry);
	if (route->one_hop && !route->reverse)
		make_one_hop(built, draft.arrival && route->inside);
	return true;
}

void scion_path_of_one_hop(struct scion_path *path, uint8_t bytes[SCION_PATH_MAX],
			   const uint8_t one_hop[SCION_ONE_HOP_SIZE])
{
	scion_path_start(bytes, (unsigned[SCION_SEGMENTS_MAX]){ 2 });
	memcpy(bytes + SCION_META_SIZE, one_hop, SCION_ONE_HOP_SIZE);
	scion_path_open(path, bytes, SCION_PATH_MAX);
}
