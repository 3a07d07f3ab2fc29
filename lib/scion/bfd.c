/*
 * One BFD session (RFC 5880) for each link. The reference router discards a packet with Poll set
 * and never recovers from AdminDown, so rates change without a poll and AdminDown is never sent.
 */
#include "engine/explain.h"
#include "scion/router.h"

#define VERSION 1
#define FIRST_WORD (0xb8 << 20 | 0xdead) /* the reference's traffic class and flow */
#define SLOW_INTERVAL SECOND		 /* while the session is down */
#define BACKDATING 10			 /* seconds, for a neighbour whose clock is behind */
#define EXCUSE_MAX (30 * SECOND)
#define PACKET_ROOM 128

enum { POLL = 0x20, FINAL = 0x10, AUTHENTICATED = 0x04, MULTIPOINT = 0x01 };
enum { MULTIPLIER = 2, LENGTH = 3, MINE = 4, YOURS = 8, TRANSMIT = 12, RECEIVE = 16 };

static struct engine *engine_of(const struct link *link)
{
	return link->router->module.engine;
}

static uint64_t desired_interval(const struct bfd_session *session)
{
	return MAX(session->settings.transmit, session->state == BFD_DOWN ? SLOW_INTERVAL : 0);
}

/* To a neighbour on a one-hop path, and to a sibling on an empty one. */
static void write_header(const struct link *link, struct writer *out)
{
	const struct setup *setup = link->router->setup;
	const struct face_spec *ends = &link->face->spec;
	uint8_t path[SCION_ONE_HOP_SIZE] = { 0 };
	struct scion_header header = {
		.first_word = FIRST_WORD,
		.next_header = SCION_BFD,
		.destination = scion_address_of_ip(link->neighbor, &ends->remote.endpoint.addr),
		.source = scion_address_of_ip(setup->topology.as, &ends->local.endpoint.addr),
	};

	if (link->kind == LINK_EXTERNAL) {
		scion_info_write(path, SCION_CONS_DIR, 0,
				 engine_wall(engine_of(link)) / SECOND - BACKDATING);
		scion_hop_write(path + SCION_INFO_SIZE, SCION_EXP_TIME_USUAL, 0, link->interface);
		scion_sign(link->router->keyring->keys[SIGNING_KEY], path, path + SCION_INFO_SIZE);
		header.path_type = SCION_PATH_ONE_HOP;
		header.path = (struct cursor){ path, sizeof(path) };
	}
	scion_write_header(out, &header);
}

static void send_control(struct link *link, uint8_t flags)
{
	const struct bfd_session *session = &link->bfd;
	uint8_t packet[PACKET_ROOM];
	struct writer out = WRITER(packet);

	write_header(link, &out);
	writer_be(&out, 1, VERSION << 5);
	writer_be(&out, 1, session->state << 6 | flags);
	writer_be(&out, 1, session->settings.multiplier);
	writer_be(&out, 1, BFD_SIZE);
	writer_be(&out, 4, session->mine);
	writer_be(&out, 4, session->yours);
	writer_be(&out, 4, desired_interval(session) / MICROSECOND);
	writer_be(&out, 4, session->settings.receive / MICROSECOND);
	writer_zeros(&out, 4);
	scion_finish(&out);
	engine_send(engine_of(link), link->face, packet, out.size)->priority = PRIORITY_MAX;
	link->router->counters.bfd_sent++;
}

static void set_timer(struct link *link, struct timer *timer, uint64_t delay)
{
	struct engine *engine = engine_of(link);

	if (!engine->quiet && !engine->checking)
		timer_set(&engine->timers, timer, engine->now + delay);
}

/* Each interval is cut by 10 to 25 %, which suits a multiplier of 1 too (6.8.7). */
static void transmit(struct timer *timer)
{
	struct link *link = CONTAINER_OF(timer, struct link, bfd.transmit);
	uint64_t interval = MAX(desired_interval(&link->bfd), link->bfd.remote_receive);

	send_control(link, 0);
	set_timer(link, timer,
		  interval * 3 / 4 + rng_below(&engine_of(link)->rng, interval * 15 / 100));
}

static void set_link(struct link *link, bool up)
{
	struct engine *engine = engine_of(link);

	if (link->up == up)
		return;
	link->up = up;
	link->bfd.failures += !up;
	if (engine_watched(engine))
		engine_event(engine, up ? "scion-link-up" : "scion-link-down",
			     json_pack("{ss}", "face", link->face->spec.name));
}

/* The far end hears of a change at once. */
static void enter_state(struct link *link, enum bfd_state state)
{
	struct bfd_session *session = &link->bfd;

	if (state == session->state)
		return;
	if (state == BFD_UP || session->state == BFD_UP)
		set_link(link, state == BFD_UP);
	session->state = state;
	transmit(&session->transmit);
}

/* Whether the link's socket has lost packets since this was last asked. */
static bool has_overflowed(struct link *link)
{
	struct driver *driver = engine_of(link)->driver;
	uint64_t before = link->bfd.overflows;

	if (driver->overflows)
		link->bfd.overflows = driver->overflows(driver, link->face);
	return link->bfd.overflows != before;
}

/*
 * Silence proves nothing when the fault may be ours: the socket has been dropping packets, or this
 * process was held up and has not yet read them. Waiting on keeps a link up under overload, and
 * costs nothing otherwise.
 */
static bool is_excused(struct link *link)
{
	const struct bfd_session *session = &link->bfd;
	uint64_t now = engine_of(link)->now;
	bool held_up = now - session->detect.deadline > session->settings.receive / 4;

	return session->state == BFD_UP && now - session->heard < EXCUSE_MAX &&
	       (has_overflowed(link) || held_up);
}

static void detect(struct timer *timer)
{
	struct link *link = CONTAINER_OF(timer, struct link, bfd.detect);

	if (is_excused(link)) {
		link->router->counters.bfd_excused++;
		set_timer(link, timer, link->bfd.detection_time);
		return;
	}
	link->bfd.yours = 0;
	link->bfd.remote_receive = 0;
	set_link(link, false);
	enter_state(link, BFD_DOWN);
}

/* 6.8.6 */
static bool is_acceptable(struct cursor message)
{
	const uint8_t *at = message.at;

	return message.left >= BFD_SIZE && at[0] >> 5 == VERSION && at[LENGTH] >= BFD_SIZE &&
	       at[LENGTH] <= message.left && at[MULTIPLIER] &&
	       !(at[1] & (AUTHENTICATED | MULTIPOINT)) && load_be32(at + MINE) &&
	       (load_be32(at + YOURS) || at[1] >> 6 <= BFD_DOWN);
}

static const uint8_t next_state[4][4] = {
	/* on hearing AdminDown, Down, Init and Up */
	[BFD_DOWN] = { BFD_DOWN, BFD_INIT, BFD_UP, BFD_DOWN },
	[BFD_INIT] = { BFD_DOWN, BFD_INIT, BFD_UP, BFD_UP },
	[BFD_UP] = { BFD_DOWN, BFD_DOWN, BFD_UP, BFD_UP },
};

enum scion_drop bfd_check(const struct link *link, struct cursor message)
{
	if (!link->bfd.settings.enabled)
		return SCION_NO_BFD_SESSION;
	return is_acceptable(message) ? SCION_PASSED : SCION_BAD_BFD;
}

void bfd_receive(struct link *link, struct cursor message)
{
	struct bfd_session *session = &link->bfd;
	const uint8_t *at = message.at;

	link->router->counters.bfd_received++;
	session->yours = load_be32(at + MINE);
	session->remote_receive = load_be32(at + RECEIVE) * MICROSECOND;
	session->detection_time = at[MULTIPLIER] * MAX(session->settings.receive,
						       load_be32(at + TRANSMIT) * MICROSECOND);
	session->heard = engine_of(link)->now;
	has_overflowed(link);
	set_timer(link, &session->detect, session->detection_time);
	enter_state(link, next_state[session->state][at[1] >> 6]);
	explain_note(engine_of(link), "BFD: the session is %s", bfd_state_name(session->state));
	if (at[1] & POLL)
		send_control(link, FINAL);
}

const char *bfd_state_name(enum bfd_state state)
{
	return state == BFD_UP ? "up" : state == BFD_INIT ? "init" : "down";
}

void bfd_start(struct link *link, const struct link *before)
{
	struct bfd_session *session = &link->bfd;
	struct bfd_settings settings = session->settings;
	struct engine *engine = engine_of(link);

	link->up = !settings.enabled || engine->offline;
	if (!settings.enabled)
		return;
	if (before && before->bfd.settings.enabled) {
		*session = before->bfd;
		session->settings = settings;
		link->up = before->up;
	} else {
		session->state = BFD_DOWN;
		session->mine = 1 + rng_below(&engine->rng, UINT32_MAX);
		session->heard = engine->now;
		session->detection_time = settings.multiplier * SLOW_INTERVAL;
	}
	session->transmit = (struct timer){ .fire = transmit };
	session->detect = (struct timer){ .fire = detect };
	set_timer(link, &session->transmit, 0);
	set_timer(link, &session->detect, session->detection_time);
}

void bfd_stop(struct link *link)
{
	timer_cancel(&engine_of(link)->timers, &link->bfd.transmit);
	timer_cancel(&engine_of(link)->timers, &link->bfd.detect);
}
