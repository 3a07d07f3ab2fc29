/*
 * Datasets in segments. A table may have millions of rows, so a dataset is written only as far as
 * its reader has asked, one segment at a time with packets in between, and only its latest part is
 * kept for segments that are asked for again.
 */
#include "ndn/mgmt/manager.h"

#define SEGMENT_SIZE 8000
#define SEGMENTS_AHEAD 4096 /* of those sent, that one Interest may ask for */
#define SEGMENTS_BEHIND 512 /* that are sure to be kept */
#define NAME_MAX_SIZE 600   /* leaves room in a packet for a whole segment */
#define SEGMENT_PAUSE (100 * MICROSECOND)
#define BACKLOG_PAUSE MILLISECOND
#define IDLE_TIMEOUT (10 * SECOND)

struct snapshot {
	struct listing listing;
	struct snapshot **slot;
	dataset_writer *write; /* NULL once all is written */
	uint64_t first;	       /* the segment that listing.bytes starts with */
	bool delivered;	       /* its last segment has been written */
	uint64_t sent, asked;  /* counts of segments: those in between are owed */
	uint32_t reader;       /* a face */
	struct timer idle, work;
	struct cursor name; /* with its version */
	uint8_t room[NAME_MAX_SIZE + 16];
};

static void free_snapshot(struct snapshot *snapshot)
{
	if (!snapshot)
		return;
	*snapshot->slot = NULL;
	timer_cancel(&snapshot->listing.manager->engine->timers, &snapshot->idle);
	timer_cancel(&snapshot->listing.manager->engine->timers, &snapshot->work);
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

static void send_segment(const struct snapshot *snapshot, uint64_t number)
{
	const struct buf *bytes = &snapshot->listing.bytes;
	size_t offset = (number - snapshot->first) * SEGMENT_SIZE, left = bytes->size - offset;
	uint8_t room[sizeof(snapshot->room) + 16];
	struct writer name = WRITER(room);
	struct ndn_data data = { .content = { (uint8_t *)bytes->data + offset,
					      MIN(left, SEGMENT_SIZE) } };

	writer_bytes(&name, snapshot->name.at, snapshot->name.left);
	tlv_write_uint(&name, NDN_SEGMENT, number);
	data.name = tlv_written(&name);
	if (left <= SEGMENT_SIZE)
		data.final_block = (struct cursor){ room + snapshot->name.left,
						    name.size - snapshot->name.left };
	manager_send(snapshot->listing.manager, data);
}

/* Writes past the end of the next segment, to learn whether it is the last. */
static void write_next(struct snapshot *snapshot)
{
	struct buf *bytes = &snapshot->listing.bytes;
	size_t end;

	if (snapshot->sent - snapshot->first == 2 * SEGMENTS_BEHIND) {
		buf_consume(bytes, SEGMENTS_BEHIND * SEGMENT_SIZE);
		snapshot->first += SEGMENTS_BEHIND;
	}
	end = (snapshot->sent - snapshot->first + 1) * SEGMENT_SIZE;
	buf_room(bytes, 0);
	while (snapshot->write && bytes->size <= end)
		if (!snapshot->write(&snapshot->listing))
			snapshot->write = NULL;
	snapshot->delivered = bytes->size <= end;
}

/* Sends one segment that is owed, unless the reader is behind, and comes back for the next. */
static void work(struct timer *timer)
{
	struct snapshot *snapshot = CONTAINER_OF(timer, struct snapshot, work);
	struct engine *engine = snapshot->listing.manager->engine;
	const struct face *reader = face_by_id(engine, snapshot->reader);

	if (!reader || snapshot->delivered)
		return;
	if (!reader->backlog) {
		write_next(snapshot);
		send_segment(snapshot, snapshot->sent++);
	}
	if (snapshot->sent < snapshot->asked)
		timer_set(&engine->timers, timer,
			  engine->now + (reader->backlog ? BACKLOG_PAUSE : SEGMENT_PAUSE));
}

static void ask(struct snapshot *snapshot, const struct face *reader, uint64_t number)
{
	struct engine *engine = snapshot->listing.manager->engine;

	timer_set(&engine->timers, &snapshot->idle, engine->now + IDLE_TIMEOUT);
	if (number < snapshot->first || number > snapshot->sent + SEGMENTS_AHEAD)
		return;
	if (number < snapshot->sent) {
		send_segment(snapshot, number);
		return;
	}
	snapshot->reader = reader->id;
	snapshot->asked = MAX(snapshot->asked, number + 1);
	if (!timer_is_set(&snapshot->work))
		timer_set(&engine->timers, &snapshot->work, engine->now);
}

static void ask_for_later_segment(const struct request *request)
{
	struct cursor name = request->interest->name, versioned = ndn_name_prefix(name, -1);
	struct snapshot *const *snapshots = request->manager->snapshots;
	struct tlv segment;
	uint64_t number;

	if (!ndn_name_component(name, -1, &segment) || segment.type != NDN_SEGMENT ||
	    !tlv_uint(segment.value, &number))
		return;
	for (size_t i = 0; i < SNAPSHOTS_MAX; i++)
		if (snapshots[i] && cursor_equal(snapshots[i]->name, versioned))
			ask(snapshots[i], request->from, number);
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
		ask_for_later_segment(request);
		return;
	}
	snapshot = begin(manager, name, write);
	snapshot->listing.filter = filter.value;
	snapshot->work.fire = work;
	write_next(snapshot);
	if (snapshot->listing.malformed) {
		free_snapshot(snapshot);
		send_refusal(manager, name);
		return;
	}
	snapshot->sent = 1;
	ask(snapshot, request->from, 0);
}
