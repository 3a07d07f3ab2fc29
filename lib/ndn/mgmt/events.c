/*
 * The stream faces/events/seq=N. A subscriber asks for the prefix, and then for each next number;
 * its Interest waits in the PIT until there is such an event.
 */
#include "ndn/mgmt/manager.h"

#define STREAM \
	NDN_LITERAL("\x08\x05" \
		    "faces" \
		    "\x08\x06" \
		    "events")
#define EVENT_MAX 512

static void send_event(struct manager *manager, uint64_t number)
{
	const struct buf *event = &manager->events.ring[number % EVENTS_KEPT];
	uint8_t room[64];
	struct writer name = WRITER(room);

	writer_bytes(&name, CONTROL_LOCAL_PREFIX.at, CONTROL_LOCAL_PREFIX.left);
	writer_bytes(&name, STREAM.at, STREAM.left);
	tlv_write_uint(&name, NDN_SEQUENCE, number);
	manager_send(manager,
		     (struct ndn_data){ tlv_written(&name),
					.content = { (uint8_t *)event->data, event->size } });
}

void events_request(struct request *request)
{
	struct events *events = &request->manager->events;
	uint64_t number = events->next, now = request->manager->engine->now;
	uint64_t lifetime = MIN(request->interest->interest.lifetime, 24 * HOUR / MILLISECOND);
	struct tlv component;

	if (!events->ring)
		events->ring = xcalloc(EVENTS_KEPT, sizeof(*events->ring));
	if (tlv_next(&request->rest, &component) &&
	    (component.type != NDN_SEQUENCE || !tlv_uint(component.value, &number)))
		return;
	if (number >= events->next) {
		events->awaited = MAX(events->awaited, number);
		events->awaited_until = MAX(events->awaited_until, now + lifetime * MILLISECOND);
	} else if (events->next - number <= EVENTS_KEPT) {
		send_event(request->manager, number);
	}
}

void events_publish(struct manager *manager, const struct face *face, enum face_event event)
{
	struct events *events = &manager->events;
	uint64_t number = events->next;
	struct writer writer;
	struct buf *kept;

	if (!events->ring)
		return;
	kept = &events->ring[events->next++ % EVENTS_KEPT];
	kept->size = 0;
	writer = record_writer(kept, EVENT_MAX);
	write_face_event(manager, face, event, &writer);
	kept->size = writer.size;
	if (number <= events->awaited && manager->engine->now < events->awaited_until)
		send_event(manager, number);
}

void events_free(struct events *events)
{
	for (size_t i = 0; events->ring && i < EVENTS_KEPT; i++)
		buf_free(&events->ring[i]);
	free(events->ring);
}
