#include "network/tally.h"

#include <math.h>

#include "base/units.h"

#define CELLS_MAX 4000000

struct served {
	uint32_t producer;
	uint64_t count;
};

/* Bytes belong to the interval in which they came, and the rest to that in which it was sent. */
struct cell {
	uint64_t sent, received, bytes, longest;
	double waited;
	struct served *served;
	size_t served_count;
};

struct flow {
	const struct network_traffic *first;
	struct cell *cells; /* a ring */
	struct cell total;
	uint64_t active; /* the length of the intervals in which it sent */
};

struct tally {
	const struct network *network;
	uint64_t duration, interval, timeout;
	uint64_t printed; /* intervals */
	size_t ring_size, flow_count;
	struct flow *flows;
	uint32_t *flow_of; /* each row of traffic */
};

struct tally *tally_create(const struct network *network, uint64_t duration, uint64_t interval,
			   uint64_t timeout, struct error *error)
{
	size_t ring_size = timeout / interval + 3;
	struct tally *tally;
	json_t *known;

	if (ring_size * network->traffic_count > CELLS_MAX) {
		error_set(error,
			  "the interval is too short for so much traffic with so long a timeout: "
			  "the rows, times the intervals in a timeout, may come to %d",
			  CELLS_MAX);
		return NULL;
	}
	tally = xmalloc(sizeof(*tally));
	*tally = (struct tally){
		network,
		duration,
		interval,
		timeout,
		.ring_size = ring_size,
		.flows = xcalloc(network->traffic_count + 1, sizeof(*tally->flows)),
		.flow_of = xcalloc(network->traffic_count + 1, sizeof(*tally->flow_of)),
	};
	known = json_object();
	for (size_t i = 0; i < network->traffic_count; i++) {
		const struct network_traffic *row = &network->traffic[i];

		if (!json_object_get(known, row->name)) {
			json_object_set_new(known, row->name, json_uint(tally->flow_count));
			tally->flows[tally->flow_count++] =
				(struct flow){ row, xcalloc(ring_size, sizeof(struct cell)) };
		}
		tally->flow_of[i] = row_uint(known, row->name);
	}
	json_decref(known);
	return tally;
}

void tally_destroy(struct tally *tally)
{
	if (!tally)
		return;
	for (size_t i = 0; i < tally->flow_count; i++) {
		for (size_t j = 0; j < tally->ring_size; j++)
			free(tally->flows[i].cells[j].served);
		free(tally->flows[i].cells);
		free(tally->flows[i].total.served);
	}
	free(tally->flows);
	free(tally->flow_of);
	free(tally);
}

static struct cell *cell_at(const struct tally *tally, uint32_t row, uint64_t time)
{
	return &tally->flows[tally->flow_of[row]].cells[time / tally->interval % tally->ring_size];
}

static void count_served(struct cell *cell, uint32_t producer, uint64_t count)
{
	size_t i = 0;

	while (i < cell->served_count && cell->served[i].producer != producer)
		i++;
	if (i == cell->served_count) {
		cell->served = xrealloc(cell->served, ++cell->served_count * sizeof(*cell->served));
		cell->served[i] = (struct served){ producer };
	}
	cell->served[i].count += count;
}

void tally_sent(struct tally *tally, uint32_t row, uint64_t now)
{
	cell_at(tally, row, now)->sent++;
}

void tally_received(struct tally *tally, uint32_t row, uint64_t sent, uint64_t now, size_t bytes,
		    uint32_t producer)
{
	struct cell *cell = cell_at(tally, row, sent);

	cell->received++;
	cell->waited += (double)(now - sent);
	cell->longest = MAX(cell->longest, now - sent);
	if (producer != NETWORK_NONE)
		count_served(cell, producer, 1);
	if (now < tally->duration)
		cell_at(tally, row, now)->bytes += bytes;
}

static json_t *rounded(double value, double steps)
{
	value = round(value * steps) / steps;
	return value == floor(value) ? json_integer((json_int_t)value) : json_real(value);
}

static void describe(const struct tally *tally, const struct flow *flow, const struct cell *cell,
		     uint64_t length, json_t *line)
{
	bool pulled = flow->first->pattern == TRAFFIC_PULL;
	uint64_t lost = cell->sent - cell->received;
	json_t *served = json_object();

	json_object_set_new(line, "flow", json_string(flow->first->name));
	json_object_set_new(line, "sent", json_uint(cell->sent));
	json_object_set_new(line, "received", json_uint(cell->received));
	json_object_set_new(line, "lost", json_uint(lost));
	json_object_set_new(line, "loss", rounded((double)lost / (double)MAX(cell->sent, 1), 1e6));
	json_object_set_new(line, pulled ? "rtt_ms" : "delay_ms",
			    cell->received
				    ? rounded(cell->waited / (double)cell->received / 1e6, 1e3)
				    : json_null());
	json_object_set_new(line, "max_ms",
			    cell->received ? rounded((double)cell->longest / 1e6, 1e3)
					   : json_null());
	json_object_set_new(line, "throughput_bps",
			    rounded(8e9 * (double)cell->bytes / (double)MAX(length, 1), 1));
	for (size_t i = 0; i < cell->served_count; i++)
		json_object_set_new(served, tally->network->hosts[cell->served[i].producer].name,
				    json_uint(cell->served[i].count));
	json_object_set_new(line, "served_by", served);
}

static void retire(struct flow *flow, struct cell *cell, uint64_t length)
{
	flow->total.sent += cell->sent;
	flow->total.received += cell->received;
	flow->total.bytes += cell->bytes;
	flow->total.waited += cell->waited;
	flow->total.longest = MAX(flow->total.longest, cell->longest);
	flow->active += cell->sent ? length : 0;
	for (size_t i = 0; i < cell->served_count; i++)
		count_served(&flow->total, cell->served[i].producer, cell->served[i].count);
	free(cell->served);
	*cell = (struct cell){ 0 };
}

uint64_t tally_print(struct tally *tally, uint64_t now, tally_printer *print, void *context)
{
	for (uint64_t start; (start = tally->printed * tally->interval) < tally->duration;
	     tally->printed++) {
		uint64_t length = MIN(tally->interval, tally->duration - start);

		if (now < start + length + tally->timeout)
			return start + length + tally->timeout;
		for (struct flow *flow = tally->flows; flow < tally->flows + tally->flow_count;
		     flow++) {
			struct cell *cell = &flow->cells[tally->printed % tally->ring_size];
			json_t *line;

			if (!cell->sent && !cell->bytes)
				continue;
			line = json_pack("{so}", "time", rounded((double)start / 1e9, 1e6));
			describe(tally, flow, cell, length, line);
			print(context, line);
			json_decref(line);
			retire(flow, cell, length);
		}
	}
	return NEVER;
}

void tally_summarise(const struct tally *tally, tally_printer *print, void *context)
{
	for (const struct flow *flow = tally->flows; flow < tally->flows + tally->flow_count;
	     flow++) {
		json_t *line = json_object();

		describe(tally, flow, &flow->total, flow->active, line);
		print(context, line);
		json_decref(line);
	}
}
