/*
 * Datasets in segments. A table may have millions of rows, so a dataset is written only as far as
 * its reader has come, and only its latest part is kept for segments that are asked for again.
 */
#include "ndn/mgmt/manager.h"

#define SEGMENT_SIZE 8000
#define SEGMENTS_AHEAD 64   /* of those written, that one Interest may ask for */
#define SEGMENTS_BEHIND 512 /* that are sure to be kept */
#define NAME_MAX_SIZE 600   /* leaves room in a packet for a whole segment */
#define IDLE_TIMEOUT (10 * SECOND)

struct snapshot {
	struct listing listing;
	struct snapshot **slot;
	dataset_writer *write; /* NULL once all is written */
	uint64_t first;	       /* the segment that listing.bytes starts with */
	bool delivered;	       /* its last segment has been asked for */
	struct timer idle;
	struct cursor name; /* with its version */
	uint8_t room[NAME_MAX_SIZE + 16];
};

static void free_snapshot(struct snapshot *snapshot)
{
	if (!snapshot)
		return;
	*snapshot->slot = NULL;
	timer_cancel(&snapshot->listing.manager->engine->timers, &snapshot->idle);
	names_walk_end(&snapshot->listing.walk);
	buf_free(&snapshot->listing.bytes);
	free(snapshot);
}

static void forget(struct timer *timer)
{
	free_snapshot(CONTAINER_OF(timer, struct snapshot, idle));
}

void snapshots_free(struct manager *manager)
{
	for (size_t i = 0; i < SNAPSHOTS_MAX; i++)
		free_snapshot(manager->snapshots[i]);
}

static bool is_more_dispensable(const struct snapshot *a, const struct snapshot *b)
{
	if (!a || !b)
		return !a;
	return a->delivered != b->delivered ? a->delivered : a->idle.order < b->idle.order;
}

static struct snapshot *begin(struct manager *manager, struct cursor name, dataset_writer *write)
{
	struct snapshot *snapshot = xcalloc(1, sizeof(*snapshot)), **slot = manager->snapshots;
	struct writer versioned = WRITER(snapshot->room);

	for (size_t i = 1; i < SNAPSHOTS_MAX; i++)
		if (is_more_dispensable(manager->snapshots[i], *slot))
			slot = &manager->snapshots[i];
	free_snapshot(*slot);
	*slot = snapshot;
	manager->datasets++;
	manager->version = MAX(manager->version + 1, manager_time(manager));
	writer_bytes(&versioned, name.at, name.left);
	tlv_write_uint(&versioned, NDN_VERSION, manager->version);
	snapshot->listing.manager = manager;
	snapshot->slot = slot;
	snapshot->write = write;
	snapshot->idle.fire = forget;
	snapshot->name = tlv_written(&versioned);
	return snapshot;
}

/* Writes past the segment's end, to learn whether it is the last. False if there is no such one. */
static bool reach(struct snapshot *snapshot, uint64_t number, struct cursor *content)
{
	struct buf *bytes = &snapshot->listing.bytes;
	uint64_t index = number - snapshot->first;

	if (number < snapshot->first || index > bytes->size / SEGMENT_SIZE + SEGMENTS_AHEAD)
		return false;
	while (snapshot->write && bytes->size <= (index + 1) * SEGMENT_SIZE)
		if (!snapshot->write(&snapshot->listing))
			snapshot->write = NULL;
	if (number && index * SEGMENT_SIZE >= bytes->size)
		return false;
	if (index >= 2 * SEGMENTS_BEHIND) {
		buf_consume(bytes, SEGMENTS_BEHIND * SEGMENT_SIZE);
		snapshot->first += SEGMENTS_BEHIND;
		index -= SEGMENTS_BEHIND;
	}
	content->at = (const uint8_t *)buf_text(bytes) + index * SEGMENT_SIZE;
	content->left = bytes->size - index * SEGMENT_SIZE;
	return true;
}

static void send_segment(struct snapshot *snapshot, uint64_t number)
{
	struct manager *manager = snapshot->listing.manager;
	uint8_t room[sizeof(snapshot->room) + 16];
	struct writer name = WRITER(room);
	struct ndn_data data = { 0 };

	timer_set(&manager->engine->timers, &snapshot->idle, manager->engine->now + IDLE_TIMEOUT);
	if (!reach(snapshot, number, &data.content) || snapshot->listing.malformed)
		return;
	writer_bytes(&name, snapshot->name.at, snapshot->name.left);
	tlv_write_uint(&name, NDN_SEGMENT, number);
	data.name = tlv_written(&name);
	if (data.content.left <= SEGMENT_SIZE) {
		data.final_block = (struct cursor){ room + snapshot->name.left,
						    name.size - snapshot->name.left };
		snapshot->delivered = true;
	}
	data.content.left = MIN(data.content.left, SEGMENT_SIZE);
	manager_send(manager, data);
}

static void send_later_segment(struct manager *manager, struct cursor name)
{
	struct cursor versioned = ndn_name_prefix(name, -1);
	struct tlv segment;
	uint64_t number;

	if (!ndn_name_component(name, -1, &segment) || segment.type != NDN_SEGMENT ||
	    !tlv_uint(segment.value, &number))
		return;
	for (size_t i = 0; i < SNAPSHOTS_MAX; i++)
		if (manager->snapshots[i] && cursor_equal(manager->snapshots[i]->name, versioned))
			send_segment(manager->snapshots[i], number);
}

/* A dataset that cannot be had is a Data of the type Nack. */
static void send_refusal(struct manager *manager, struct cursor name)
{
	struct control_response response = { CONTROL_MALFORMED, NDN_LITERAL("Malformed filter") };
	uint8_t room[64];
	struct writer content = WRITER(room);

	control_write_response(&content, &response);
	manager_send(manager, (struct ndn_data){ name, .content = tlv_written(&content),
						 .content_type = NDN_CONTENT_NACK,
						 .has_content_type = true });
}

void snapshot_request(struct request *request, dataset_writer *write, bool filtered)
{
	struct manager *manager = request->manager;
	struct cursor name = request->interest->name, version;
	struct snapshot *snapshot;
	struct tlv filter = { 0 };

	if (name.left > NAME_MAX_SIZE || (filtered && !tlv_next(&request->rest, &filter))) {
		send_refusal(manager, name);
		return;
	}
	/* Other components stay in the name: python-ndn signs even these Interests. */
	if (tlv_find(request->rest, NDN_VERSION, &version)) {
		send_later_segment(manager, name);
		return;
	}
	snapshot = begin(manager, name, write);
	snapshot->listing.filter = filter.value;
	send_segment(snapshot, 0);
	if (snapshot->listing.malformed) {
		free_snapshot(snapshot);
		send_refusal(manager, name);
	}
}
