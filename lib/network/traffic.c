#include "network/traffic.h"

#include <math.h>
#include <stdio.h>

#include "base/rng.h"
#include "network/fields.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"
#include "wire/ndn/uri.h"

#define DEFAULT_DURATION (10 * SECOND)
#define SUBSCRIPTION_LEAD (500 * MILLISECOND) /* for it to reach the publisher */
#define SUBSCRIPTION_REFRESH SECOND
#define QUERY_PERIOD (100 * MILLISECOND)
#define ANNOUNCEMENT_LEAD (250 * MILLISECOND) /* for the other flows to make room */
#define UDP_IP_HEADERS 28
#define CONTENT_MAGIC 0x77656674 /* "weft", followed by the producer's index */
#define SHARED_TAG "all"
#define TAG_SIZE 16

/* A datagram's first byte, as bandwidth_share.p4 knows it. Then a rate, the row and a number. */
enum message { MESSAGE_VIDEO, MESSAGE_STARTED, MESSAGE_STOPPED, MESSAGE_QUERY };
#define MESSAGE_SIZE 16

struct pending {
	uint64_t sent; /* NEVER once it has come */
	uint32_t content;
};

/* One row of traffic. */
struct stream {
	struct traffic *traffic;
	const struct network_traffic *row;
	struct cursor prefix;
	char tag[TAG_SIZE];	 /* the component before the number */
	struct stream *follower; /* the next that is sent the same publications */
	uint64_t start, stop, gap, timeout;
	uint32_t size, contents;
	bool poisson, adapts, reduced, announced;
	uint32_t allowed;
	struct rng rng;
	struct timer sender, receiver;

	struct pending *ring; /* packets 'first' to 'next', by number */
	uint64_t first, next, ring_size;
};

struct traffic {
	const struct network *network;
	struct traffic_driver *driver;
	struct tally *tally;
	struct stream *streams;
	struct indices *streams_of; /* each host */
	uint64_t duration, timeout;
	struct timer printer;
	uint8_t content[NETWORK_CONTENT_MAX];
};

static uint32_t index_of(const struct stream *stream)
{
	return stream - stream->traffic->streams;
}

static struct pending *pending_at(const struct stream *stream, uint64_t number)
{
	return &stream->ring[number & (stream->ring_size - 1)];
}

static bool is_awaited(const struct stream *stream, uint64_t number)
{
	uint64_t sent = pending_at(stream, number)->sent;

	return sent != NEVER && stream->traffic->driver->now - sent < stream->timeout;
}

static void expect(struct stream *stream, uint32_t content)
{
	uint64_t now = stream->traffic->driver->now;

	while (stream->first < stream->next && !is_awaited(stream, stream->first))
		stream->first++;
	if (stream->next - stream->first == stream->ring_size) {
		size_t half = stream->ring_size * sizeof(*stream->ring);

		/* With the old ring twice over, every number is where the new mask puts it. */
		stream->ring_size = MAX(2 * stream->ring_size, 1);
		stream->ring = xrealloc(stream->ring, stream->ring_size * sizeof(*stream->ring));
		memcpy((char *)stream->ring + half, stream->ring, half);
	}
	*pending_at(stream, stream->next++) = (struct pending){ now, content };
	tally_sent(stream->traffic->tally, index_of(stream), now);
}

static void arrive(struct stream *stream, uint64_t number, size_t bytes, uint32_t producer)
{
	if (number < stream->first || number >= stream->next || !is_awaited(stream, number))
		return;
	tally_received(stream->traffic->tally, index_of(stream), pending_at(stream, number)->sent,
		       stream->traffic->driver->now, bytes, producer);
	pending_at(stream, number)->sent = NEVER;
}

static struct cursor write_name(const struct stream *stream, uint64_t number, struct writer *name)
{
	writer_bytes(name, stream->prefix.at, stream->prefix.left);
	tlv_write(name, NDN_GENERIC, stream->tag, strlen(stream->tag));
	tlv_write_uint(name, NDN_SEQUENCE, number);
	return tlv_written(name);
}

static void send_interest(struct stream *stream, struct cursor name, uint64_t lifetime)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room);

	ndn_interest_write(&out, &(struct ndn_interest){ .name = name,
							 .can_be_prefix = stream->row->pattern ==
									  TRAFFIC_SUBSCRIBE,
							 .lifetime = lifetime / MILLISECOND,
							 .nonce = rng_next(&stream->rng),
							 .has_nonce = true,
							 .has_lifetime = true });
	if (!out.full)
		stream->traffic->driver->send(stream->traffic->driver, stream->row->consumer,
					      tlv_written(&out));
}

static void send_data(struct traffic *traffic, uint32_t producer, struct cursor name, size_t size)
{
	const json_t *row = traffic->network->hosts[producer].row;
	struct ndn_data data = { .name = name,
				 .content = { traffic->content, size },
				 .freshness = row_duration(row, "freshness") / MILLISECOND,
				 .has_freshness = true };
	uint8_t room[NDN_PACKET_MAX];
	struct writer out = WRITER(room), content = WRITER(traffic->content);

	writer_be(&content, 4, CONTENT_MAGIC);
	writer_be(&content, 4, producer);
	if (ndn_data_sign(&out, &data, NULL))
		traffic->driver->send(traffic->driver, producer, tlv_written(&out));
}

static void send_message(struct stream *stream, enum message type, uint64_t number)
{
	struct traffic_driver *driver = stream->traffic->driver;
	struct writer out = WRITER(stream->traffic->content);

	writer_be(&out, 1, type);
	writer_be(&out, 4, UINT32_MAX);
	writer_be(&out, 2, index_of(stream));
	writer_be(&out, 8, number);
	driver->send_datagram(
		driver, stream->row->subject, type == MESSAGE_QUERY,
		(struct cursor){ out.data, type == MESSAGE_VIDEO ? stream->size : MESSAGE_SIZE });
}

static void send_next(struct stream *stream)
{
	uint64_t number =
		stream->contents ? rng_below(&stream->rng, stream->contents) : stream->next;
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	for (struct stream *each = stream; each; each = each->follower)
		expect(each, number);
	if (stream->row->pattern == TRAFFIC_DATAGRAMS)
		send_message(stream, MESSAGE_VIDEO, number);
	else if (stream->row->pattern == TRAFFIC_PULL)
		send_interest(stream, write_name(stream, number, &name), stream->timeout);
	else
		send_data(stream->traffic, stream->row->producer, write_name(stream, number, &name),
			  stream->size);
}

static uint64_t next_gap(struct stream *stream)
{
	uint64_t gap = stream->gap << stream->reduced;

	if (stream->allowed)
		gap = MAX(gap, 8 * SECOND * (stream->size + UDP_IP_HEADERS) / stream->allowed + 1);
	if (stream->poisson)
		gap = (uint64_t)(-log1p(-ldexp((double)(rng_next(&stream->rng) >> 11), -53)) *
				 (double)gap);
	return gap;
}

static void on_sender(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, sender);
	bool announces = stream->adapts && stream->row->pattern == TRAFFIC_DATAGRAMS;
	uint64_t next;

	if (timer->deadline >= stream->stop) {
		if (stream->announced)
			send_message(stream, MESSAGE_STOPPED, 0);
		return;
	}
	if (announces && !stream->announced) {
		stream->announced = true;
		send_message(stream, MESSAGE_STARTED, 0);
		next = timer->deadline + ANNOUNCEMENT_LEAD;
	} else {
		send_next(stream);
		next = timer->deadline + next_gap(stream);
	}
	timer_set(&stream->traffic->driver->timers, timer, MIN(next, stream->stop));
}

/* What the receiver does unprompted: it keeps its subscription alive, or asks for its share. */
static void on_receiver(struct timer *timer)
{
	struct stream *stream = CONTAINER_OF(timer, struct stream, receiver);
	bool subscribes = stream->row->pattern == TRAFFIC_SUBSCRIBE;

	if (timer->deadline >= stream->stop)
		return;
	if (subscribes)
		send_interest(stream, stream->prefix, 4 * SUBSCRIPTION_REFRESH);
	else
		send_message(stream, MESSAGE_QUERY, 0);
	timer_set(&stream->traffic->driver->timers, timer,
		  timer->deadline + (subscribes ? SUBSCRIPTION_REFRESH : QUERY_PERIOD));
}

static void on_printer(struct timer *timer)
{
	struct traffic *traffic = CONTAINER_OF(timer, struct traffic, printer);
	struct traffic_driver *driver = traffic->driver;
	uint64_t next = tally_print(traffic->tally, driver->now, driver->print, driver);

	if (next != NEVER)
		timer_set(&driver->timers, timer, next);
}

static void receive_interest(struct traffic *traffic, uint32_t host, struct cursor name)
{
	const struct network_host *producer = &traffic->network->hosts[host];
	const struct indices *own = &traffic->streams_of[host];

	for (size_t i = 0; i < own->count; i++)
		if (traffic->streams[own->at[i]].row->pattern == TRAFFIC_SUBSCRIBE &&
		    cursor_equal(traffic->streams[own->at[i]].prefix, name))
			return;
	if (producer->role == HOST_PRODUCER)
		send_data(traffic, host, name, row_uint(producer->row, "size"));
}

static uint32_t producer_of(const struct traffic *traffic, struct cursor content)
{
	uint32_t magic, producer;

	return cursor_u32(&content, &magic) && magic == CONTENT_MAGIC &&
			       cursor_u32(&content, &producer) &&
			       producer < traffic->network->host_count
		       ? producer
		       : NETWORK_NONE;
}

static bool reads(struct cursor value, const char *text)
{
	return cursor_equal(value, (struct cursor){ (const uint8_t *)text, strlen(text) });
}

static void receive_data(struct stream *stream, uint32_t host, const struct ndn_packet *packet)
{
	uint32_t producer = producer_of(stream->traffic, packet->data.content);
	struct tlv last, tag;
	uint64_t number;

	if (!ndn_name_component(packet->name, -1, &last))
		return;
	if (host == stream->row->producer && stream->adapts &&
	    (reads(last.value, "reduce") || reads(last.value, "restore")))
		stream->reduced = reads(last.value, "reduce");
	if (host != stream->row->consumer || !ndn_name_component(packet->name, -2, &tag) ||
	    !reads(tag.value, stream->tag) || !tlv_uint(last.value, &number))
		return;
	if (!stream->contents)
		arrive(stream, number, packet->wire.left, producer);
	else if (ndn_name_starts_with(packet->name, stream->prefix))
		for (uint64_t i = stream->first; i < stream->next; i++)
			if (pending_at(stream, i)->content == number)
				arrive(stream, i, packet->wire.left, producer);
}

void traffic_receive(struct traffic *traffic, uint32_t host, struct cursor wire)
{
	const struct indices *own = &traffic->streams_of[host];
	struct cursor rest = wire;
	struct ndn_packet packet;
	struct lp_packet link;
	struct tlv outer;

	/* A Nack is left to time out. */
	if (tlv_next(&rest, &outer) && outer.type == NDN_LP_PACKET) {
		if (lp_parse(outer.value, &link) || link.has & LP_HAS_NACK)
			return;
		wire = link.fragment;
	}
	if (ndn_packet_parse(wire, &packet))
		return;
	if (packet.type == NDN_INTEREST)
		receive_interest(traffic, host, packet.name);
	for (size_t i = 0; packet.type == NDN_DATA && i < own->count; i++)
		receive_data(&traffic->streams[own->at[i]], host, &packet);
}

void traffic_receive_datagram(struct traffic *traffic, struct cursor payload)
{
	size_t bytes = payload.left + UDP_IP_HEADERS;
	uint64_t number;
	uint32_t allowed;
	uint16_t row;
	uint8_t type;

	if (!cursor_u8(&payload, &type) || !cursor_u32(&payload, &allowed) ||
	    !cursor_u16(&payload, &row) || !cursor_u64(&payload, &number) ||
	    row >= traffic->network->traffic_count)
		return;
	if (type == MESSAGE_VIDEO)
		arrive(&traffic->streams[row], number, bytes, traffic->streams[row].row->producer);
	else if (type == MESSAGE_QUERY)
		traffic->streams[row].allowed = allowed;
}

static uint64_t default_duration(const struct network *network)
{
	uint64_t duration = row_duration(network->clean, "duration");

	if (duration)
		return duration;
	for (size_t i = 0; i < network->traffic_count; i++) {
		uint64_t stop = row_duration(network->traffic[i].row, "stop");

		duration = MAX(duration, stop ? stop
					      : row_duration(network->traffic[i].row, "start") +
							 DEFAULT_DURATION);
	}
	return duration ? duration : DEFAULT_DURATION;
}

static void prepare(struct traffic *traffic, uint32_t index, const struct traffic_options *options)
{
	const struct network *network = traffic->network;
	const struct network_traffic *row = &network->traffic[index];
	const struct indices *producers = &network->subjects[row->subject].producers;
	uint32_t producer = row->producer != NETWORK_NONE ? row->producer
			    : producers->count		  ? producers->at[0]
							  : row->consumer;
	struct stream *stream = &traffic->streams[index];
	uint8_t room[NDN_PACKET_MAX];

	*stream = (struct stream){
		traffic,
		row,
		.start = row_duration(row->row, "start"),
		.stop = MIN(row_text(row->row, "stop") ? row_duration(row->row, "stop") : NEVER,
			    traffic->duration),
		.timeout = row_duration(row->row, "timeout"),
		.size = row_uint(row_uint(row->row, "size") ? row->row
							    : network->hosts[producer].row,
				 "size"),
		.contents = row->pattern == TRAFFIC_PULL ? row_uint(row->row, "contents") : 0,
		.poisson = !strcmp(row_text(row->row, "arrivals"), "poisson"),
		.adapts = row_bool(row->row, "adapt"),
		.rng = { rng_next(&(struct rng){ options->seed + ((uint64_t)index << 32) }) },
		.sender.fire = on_sender,
		.receiver.fire = on_receiver,
	};
	stream->gap = row_pace(row->row, "rate", stream->size);
	snprintf(stream->tag, TAG_SIZE, "%04x-%u", options->run, index);
	if (stream->contents)
		strcpy(stream->tag, SHARED_TAG);
	if (row->prefix) {
		stream->prefix = row_ndn_name(row->row, "namespace", room);
		stream->prefix.at = xmemdup(room, stream->prefix.left + 1);
		indices_add(&traffic->streams_of[row->consumer], index);
	}
	if (row->prefix && row->producer != NETWORK_NONE)
		indices_add(&traffic->streams_of[row->producer], index);
	traffic->timeout = MAX(traffic->timeout, stream->timeout);
}

/* Rows that differ only in their consumer are one series of publications. */
static bool follows(struct stream *stream, json_t *leaders)
{
	struct stream *leader = stream;
	char *key;

	if (stream->row->pattern != TRAFFIC_PUSH && stream->row->pattern != TRAFFIC_SUBSCRIBE)
		return false;
	key = xasprintf("%s %u %ju %ju %ju %u %d %d", stream->row->prefix, stream->row->producer,
			(uintmax_t)stream->start, (uintmax_t)stream->stop, (uintmax_t)stream->gap,
			stream->size, stream->poisson, stream->adapts);
	if (json_object_get(leaders, key)) {
		leader = &stream->traffic->streams[row_uint(leaders, key)];
		memcpy(stream->tag, leader->tag, TAG_SIZE);
		stream->follower = leader->follower;
		leader->follower = stream;
	} else {
		json_object_set_new(leaders, key, json_uint(index_of(stream)));
	}
	free(key);
	return leader != stream;
}

/* Regular streams start at a random phase, so that they do not all collide for ever. */
static void schedule(struct stream *stream, json_t *leaders)
{
	struct timers *timers = &stream->traffic->driver->timers;
	uint64_t first = stream->start + (stream->poisson ? next_gap(stream)
							  : rng_below(&stream->rng, stream->gap));

	if (stream->row->pattern == TRAFFIC_SUBSCRIBE) {
		timer_set(timers, &stream->receiver,
			  stream->start - MIN(stream->start, SUBSCRIPTION_LEAD));
		first += SUBSCRIPTION_LEAD - MIN(stream->start, SUBSCRIPTION_LEAD);
	}
	if (stream->row->pattern == TRAFFIC_DATAGRAMS && stream->adapts) {
		timer_set(timers, &stream->receiver, stream->start);
		first = stream->start;
	}
	if (!follows(stream, leaders))
		timer_set(timers, &stream->sender, first);
}

struct traffic *traffic_create(const struct network *network, struct traffic_driver *driver,
			       const struct traffic_options *options, struct error *error)
{
	struct traffic *traffic = xcalloc(1, sizeof(*traffic));
	json_t *leaders;

	traffic->network = network;
	traffic->driver = driver;
	traffic->duration = options->duration ? options->duration : default_duration(network);
	traffic->streams = xcalloc(network->traffic_count + 1, sizeof(*traffic->streams));
	traffic->streams_of = xcalloc(network->host_count + 1, sizeof(*traffic->streams_of));
	traffic->printer.fire = on_printer;
	for (size_t i = 0; i < network->traffic_count; i++)
		prepare(traffic, i, options);
	if (options->passive)
		return traffic;
	traffic->tally = tally_create(network, traffic->duration, options->interval,
				      traffic->timeout, error);
	if (!traffic->tally) {
		traffic_destroy(traffic);
		return NULL;
	}
	leaders = json_object();
	for (size_t i = 0; i < network->traffic_count; i++)
		schedule(&traffic->streams[i], leaders);
	json_decref(leaders);
	timer_set(&driver->timers, &traffic->printer, 0);
	return traffic;
}

void traffic_destroy(struct traffic *traffic)
{
	if (!traffic)
		return;
	for (size_t i = 0; i < traffic->network->traffic_count; i++) {
		timer_cancel(&traffic->driver->timers, &traffic->streams[i].sender);
		timer_cancel(&traffic->driver->timers, &traffic->streams[i].receiver);
		free((void *)traffic->streams[i].prefix.at);
		free(traffic->streams[i].ring);
	}
	for (size_t i = 0; i < traffic->network->host_count; i++)
		free(traffic->streams_of[i].at);
	timer_cancel(&traffic->driver->timers, &traffic->printer);
	tally_destroy(traffic->tally);
	free(traffic->streams_of);
	free(traffic->streams);
	free(traffic);
}

uint64_t traffic_duration(const struct traffic *traffic)
{
	return traffic->duration;
}

uint64_t traffic_end(const struct traffic *traffic)
{
	return traffic->duration + traffic->timeout;
}

void traffic_summarise(const struct traffic *traffic)
{
	tally_summarise(traffic->tally, traffic->driver->print, traffic->driver);
}
