/* Packets on their way from one worker to another, or to the primary. */
#include "engine/crew_state.h"
#include "engine/internal.h"

enum letter_kind {
	LETTER_STEERED,	 /* counted, but not yet captured */
	LETTER_PASSED,	 /* by its protocol */
	LETTER_REFERRED, /* to the primary, for a face; a struct referral follows its bytes */

	/* To worker 0, whose thread is the driver's own. */
	LETTER_UNCOUNTED,
	LETTER_OUTGOING,
	LETTER_SEEN_IN,
	LETTER_SEEN_OUT,
	LETTER_EVENT, /* as text */
};

struct address {
	uint8_t kind, module, note;
	uint8_t face_module; /* a reload may give the face to another */
};

/* The face may be freed on the way, so its id stands for it. */
struct letter {
	struct packet packet;
	uint32_t face;
	struct address address;
	_Alignas(16) uint8_t bytes[];
};

struct referral {
	struct addr local;
	size_t segment;
};

/* Returns the letter, with 'extra' bytes to spare; or NULL, having counted the drop. */
static ALWAYS_INLINE struct letter *post(struct engine *engine, unsigned to, struct address address,
					 const struct packet *packet, size_t extra)
{
	struct worker *worker = worker_of(engine);
	unsigned ring = MIN(to, engine->worker_count);
	struct letter *letter =
		ring_add(&worker->rings[ring], sizeof(*letter) + packet->size + extra);

	if (unlikely(!letter)) {
		engine_drop(engine, DROP_WORKER_FULL);
		return NULL;
	}
	letter->packet = *packet;
	letter->face = packet->face ? packet->face->id : 0;
	letter->address = address;
	letter->address.face_module = packet->face ? packet->face->module->number : 0;
	if (packet->size)
		memcpy(letter->bytes, packet->data, packet->size);
	worker->unpublished |= UINT64_C(1) << ring;
	return letter;
}

void mail_publish(struct worker *worker)
{
	const struct engine *engine = worker->engine;
	struct driver *driver = engine->primary->driver;

	for (; worker->unpublished; worker->unpublished &= worker->unpublished - 1) {
		unsigned ring = __builtin_ctzll(worker->unpublished);
		unsigned thread = ring < engine->worker_count ? ring : 0;
		_Atomic bool *resting = &engine->crew->workers[thread].resting;

		ring_publish(&worker->rings[ring]);
		if (atomic_load(resting) && atomic_exchange(resting, false) && driver->wake)
			driver->wake(driver, thread);
	}
}

bool crew_pass(struct module *module, unsigned to, const struct packet *packet, uint8_t note)
{
	return post(module->engine, to, (struct address){ LETTER_PASSED, module->number, note },
		    packet, 0);
}

void mail_refer(struct engine *worker, struct face *face, const struct packet *packet,
		const struct addr *local, size_t segment)
{
	struct referral referral = { .segment = segment };
	struct packet copy = *packet;
	struct letter *letter;

	copy.face = face;
	if (local)
		referral.local = *local;
	letter = post(worker, TO_PRIMARY, (struct address){ LETTER_REFERRED }, &copy,
		      sizeof(referral));
	if (letter)
		memcpy(letter->bytes + packet->size, &referral, sizeof(referral));
}

void mail_defer(struct engine *primary, const struct packet *packets, size_t count)
{
	for (size_t i = 0; i < count; i++)
		post(primary, 0, (struct address){ LETTER_UNCOUNTED }, &packets[i], 0);
}

bool mail_divert(struct engine *worker, const struct packet *packet)
{
	struct driver *driver = worker->primary->driver;

	if (!packet->face->queue && driver->shares && driver->shares(driver, packet->face))
		return false;
	post(worker, 0, (struct address){ LETTER_OUTGOING }, packet, 0);
	return true;
}

static struct engine *engine_behind(struct driver *driver)
{
	return CONTAINER_OF(driver, struct worker, driver)->engine;
}

static void relay_transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	driver = engine_behind(driver)->primary->driver;
	driver->transmit(driver, packets, count);
}

static void relay_tap(struct driver *driver, const struct packet *packets, size_t count, bool sent)
{
	for (size_t i = 0; i < count; i++)
		post(engine_behind(driver), 0,
		     (struct address){ sent ? LETTER_SEEN_OUT : LETTER_SEEN_IN }, &packets[i], 0);
}

static void relay_event(struct driver *driver, const json_t *event)
{
	struct buf text = { 0 };

	json_append(&text, event);
	post(engine_behind(driver), 0, (struct address){ LETTER_EVENT },
	     &(struct packet){ .data = (uint8_t *)text.data, .size = text.size }, 0);
	buf_free(&text);
}

void mail_refresh(struct worker *worker)
{
	const struct driver *real = worker->engine->primary->driver;

	worker->driver = (struct driver){ .transmit = relay_transmit,
					  .tap = real->tap ? relay_tap : NULL,
					  .event = real->event ? relay_event : NULL,
					  .watches_tables = real->watches_tables };
}

/* Packets that go the same way, gathered into a burst. */
struct bundle {
	struct address address;
	size_t count;
	struct packet packets[BURST_MAX];
};

static void deliver_burst(struct engine *engine, struct address address, struct packet *packets,
			  size_t count)
{
	struct module *module = engine->modules[address.module];
	const struct protocol *protocol = module->protocol;
	struct driver *driver = engine->driver;

	if (address.kind == LETTER_UNCOUNTED) {
		mail_spread(engine, packets, count);
		return;
	}
	if (address.kind == LETTER_STEERED && driver->tap)
		driver->tap(driver, packets, count, false);
	*(engine->worker ? &engine->worker->handled : &engine->crew->handled) += count;
	if (engine->worker)
		protocol->workers->receive(module, packets, count);
	else if (protocol->receive)
		protocol->receive(module, packets, count);
	else
		engine->modules[0]->drops[DROP_UNKNOWN_PROTOCOL] += count;
}

static void deliver(struct engine *engine, struct bundle *bundle)
{
	size_t count = bundle->count;

	bundle->count = 0;
	if (count)
		deliver_burst(engine, bundle->address, bundle->packets, count);
}

static void spread_burst(struct engine *engine, struct bundle *own, struct packet *packets,
			 size_t count)
{
	struct module *module = engine->modules[packets->face->module->number];
	const struct worker_hooks *hooks = module->protocol->workers;
	struct address address = { LETTER_STEERED, module->number };
	uint8_t owners[BURST_MAX];

	if (own->address.module != module->number)
		deliver(engine, own);
	own->address = address;
	memset(owners, hooks && hooks->receive ? engine->worker_number : TO_PRIMARY, BURST_MAX);
	if (hooks && hooks->steer)
		hooks->steer(module, packets, count, owners);
	/* Where the card or the kernel has already spread by flow, nothing need be moved. */
	if (!own->count && *owners == engine->worker_number &&
	    !memcmp(owners, owners + 1, count - 1)) {
		mail_publish(engine->worker);
		deliver_burst(engine, address, packets, count);
		return;
	}
	for (size_t i = 0; i < count; i++) {
		if (owners[i] != engine->worker_number) {
			post(engine, owners[i], address, &packets[i], 0);
			continue;
		}
		own->packets[own->count++] = packets[i];
		if (own->count == BURST_MAX) {
			mail_publish(engine->worker);
			deliver(engine, own);
		}
	}
}

void mail_spread(struct engine *worker, struct packet *packets, size_t count)
{
	struct bundle own;

	own.count = own.address.module = 0;
	for (size_t at = 0, burst; at < count; at += MAX(burst, 1)) {
		burst = engine_admit(worker, packets + at, MIN(count - at, BURST_MAX));
		if (burst)
			spread_burst(worker, &own, packets + at, burst);
	}
	mail_publish(worker->worker);
	deliver(worker, &own);
}

static void give_face(struct engine *primary, struct packet *packet)
{
	struct channel *channel = packet->face->channel;
	size_t left = packet->size;
	struct referral referral;

	/* A change may have moved the face to a stream since, where a new peer would be dialled. */
	if (!channel || scheme_is_stream(channel->local.scheme)) {
		engine_drop(primary, DROP_FACE_DOWN);
		return;
	}
	memcpy(&referral, packet->data + packet->size, sizeof(referral));
	packet->face = channel_receive(primary, channel, packet, &referral.local, 0);
	if (!packet->face)
		return;
	do {
		packet->size = referral.segment ? MIN(referral.segment, left) : left;
		mail_defer(primary, packet, 1);
		packet->data += packet->size;
		left -= packet->size;
	} while (left);
}

static void report_event(struct driver *driver, const struct packet *text)
{
	json_t *event = json_loadb((char *)text->data, text->size, JSON_ALLOW_NUL, NULL);

	if (event && driver->event)
		driver->event(driver, event);
	json_decref(event);
}

static void open_alone(struct engine *engine, struct address address, struct packet *packet)
{
	struct module *module = engine->modules[address.module];
	struct driver *driver = engine->driver;

	switch (address.kind) {
	case LETTER_PASSED:
		if (!engine->worker)
			engine->crew->handled++;
		module->protocol->workers->take(module, packet, address.note);
		break;
	case LETTER_REFERRED:
		give_face(engine, packet);
		break;
	case LETTER_OUTGOING:
		*engine_forward(engine, packet->face, packet->data, packet->size) = *packet;
		break;
	case LETTER_EVENT:
		report_event(driver, packet);
		break;
	default:
		if (driver->tap)
			driver->tap(driver, packet, 1, address.kind == LETTER_SEEN_OUT);
	}
}

static void open_letter(struct engine *engine, struct bundle *bundle, struct letter *letter)
{
	struct address address = letter->address;
	bool alone =
		address.note || (address.kind > LETTER_PASSED && address.kind != LETTER_UNCOUNTED);
	struct packet *packet;

	if (alone || bundle->count == BURST_MAX || address.kind != bundle->address.kind ||
	    address.module != bundle->address.module)
		deliver(engine, bundle);
	bundle->address = address;
	packet = &bundle->packets[bundle->count];
	*packet = letter->packet;
	packet->data = letter->bytes;
	packet->face = letter->face ? face_by_id(engine, letter->face) : NULL;
	if (unlikely(letter->face &&
		     (!packet->face || packet->face->module->number != address.face_module))) {
		if (address.kind < LETTER_SEEN_IN)
			engine_drop(engine, DROP_FACE_DOWN);
	} else if (alone) {
		open_alone(engine, address, packet);
	} else {
		bundle->count++;
	}
}

static struct ring *ring_from(const struct engine *engine, unsigned sender)
{
	return &engine->crew->workers[sender]
			.rings[engine->worker ? engine->worker_number : engine->worker_count];
}

bool mail_waits(const struct engine *engine)
{
	for (unsigned i = 0; i < engine->worker_count; i++)
		if (ring_from(engine, i)->reader.passed < ring_end(ring_from(engine, i)))
			return true;
	return false;
}

/* Packets are sent from where they lie, so the ring gets them back only after a flush. */
static void serve_ring(struct engine *engine, struct ring *ring)
{
	struct bundle bundle;

	bundle.count = 0;
	bundle.address = (struct address){ 0 };
	for (uint64_t end = ring_end(ring); ring->reader.passed < end;) {
		for (size_t i = 0; i < OUTBOX_PACKETS && ring->reader.passed < end; i++)
			open_letter(engine, &bundle, ring_take(ring));
		deliver(engine, &bundle);
		engine_finish(engine);
		ring_release(ring);
		mail_publish(worker_of(engine));
		/* A halt is not to wait for a long backlog of slow packets. */
		if (atomic_load(&worker_of(engine)->state) == (BUSY | HALTED))
			return;
	}
}

void mail_serve(struct engine *engine)
{
	for (unsigned i = 0; i < engine->worker_count; i++)
		serve_ring(engine, ring_from(engine, i));
}
