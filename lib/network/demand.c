/* The document's list of traffic, and what stands in for it when it is empty. */
#include "network/fields.h"
#include "network/reading.h"

#define DATAGRAM_MAX 1400

static void imply_request(struct network *network, const char *consumer, const char *prefix)
{
	reading_imply(network, "traffic",
		      json_pack("{ssss}", "consumer", consumer, "namespace", prefix));
}

void reading_imply_traffic(struct network *network)
{
	struct indices served = { 0 };
	size_t asked = 0;

	if (json_array_size(reading_list(network, "traffic")))
		return;
	for (size_t i = 0; i < network->subject_count; i++) {
		const struct network_subject *subject = &network->subjects[i];

		if (subject->is_flow)
			reading_imply(network, "traffic", json_pack("{ss}", "flow", subject->name));
		if (subject->is_flow || !subject->producers.count)
			continue;
		indices_add(&served, i);
		for (size_t j = 0; j < subject->consumers.count; j++, asked++)
			imply_request(network, network->hosts[subject->consumers.at[j]].name,
				      subject->name);
	}
	/* Half way round the list, so that a node which produces does not ask itself. */
	for (size_t i = 0; served.count && !asked && i < network->host_count; i++)
		if (network->hosts[i].role == HOST_CONSUMER && !network->hosts[i].address.family)
			imply_request(network, network->hosts[i].name,
				      network->subjects[served.at[i % served.count]].name);
	asked = json_array_size(reading_list(network, "traffic"));
	for (size_t i = 0; served.count && !asked && i < network->node_count; i++) {
		size_t own = i * served.count / network->node_count;

		imply_request(
			network, network->nodes[i].name,
			network->subjects[served.at[(own + served.count / 2) % served.count]].name);
	}
	free(served.at);
}

static bool read_datagrams(struct reading *reading, json_t *row, struct network_traffic *traffic)
{
	const struct network_subject *flow;

	if (traffic->prefix || row_text(row, "consumer") || row_text(row, "producer") ||
	    row_text(row, "pattern"))
		return error_set(reading->error,
				 "a flow has no namespace, pattern, consumer or producer");
	if (!reading_find(reading, NETWORK_FLOW, row_text(row, "flow"), &traffic->subject))
		return false;
	flow = &reading->network->subjects[traffic->subject];
	traffic->pattern = TRAFFIC_DATAGRAMS;
	traffic->producer = flow->producers.at[0];
	traffic->consumer = flow->consumers.at[0];
	if (!row_text(row, "name"))
		json_object_set_new(row, "name", json_string(flow->name));
	if (!row_uint(row, "size"))
		json_object_set(
			row, "size",
			json_object_get(reading->network->hosts[traffic->producer].row, "size"));
	return row_uint(row, "size") <= DATAGRAM_MAX ||
	       error_set(reading->error, "size: a datagram holds %d bytes at most", DATAGRAM_MAX);
}

/* A subscription goes to the nearest producer, so that is the one to publish. */
static uint32_t nearest_producer(struct reading *reading, const struct indices *producers,
				 uint32_t consumer)
{
	const struct network_host *hosts = reading->network->hosts;
	uint32_t nearest = producers->at[0];
	const uint64_t *distances;

	if (!reading->routes)
		reading->routes = routes_create(reading->network);
	distances = routes_to(reading->routes, hosts[consumer].node);
	for (size_t i = 1; i < producers->count; i++)
		if (distances[hosts[producers->at[i]].node] < distances[hosts[nearest].node])
			nearest = producers->at[i];
	return nearest;
}

static bool read_named(struct reading *reading, json_t *row, struct network_traffic *traffic)
{
	struct network *network = reading->network;
	const char *consumer = row_text(row, "consumer"), *producer = row_text(row, "producer");
	struct network_subject *subject;

	if (!consumer || !traffic->prefix)
		return error_set(reading->error, "it needs a consumer and a namespace, or a flow");
	traffic->subject = reading_enclosing(network, traffic->prefix, false);
	if (!reading_find_host(reading, HOST_CONSUMER, consumer, &traffic->consumer) ||
	    (traffic->subject == NETWORK_NONE &&
	     !reading_find(reading, NETWORK_NAMESPACE, traffic->prefix, &traffic->subject)) ||
	    (producer && !reading_find_host(reading, HOST_PRODUCER, producer, &traffic->producer)))
		return false;
	subject = &network->subjects[traffic->subject];
	indices_add(&subject->consumers, traffic->consumer);
	for (uint32_t i = traffic->subject; i != NETWORK_NONE && !row_text(row, "pattern");
	     i = network->subjects[i].parent)
		json_object_set_new(row, "pattern", json_string(network->subjects[i].delivery));
	if (row_text(row, "pattern"))
		traffic->pattern = row_choice(row, "pattern", network_patterns);
	if (traffic->pattern == TRAFFIC_PULL && producer)
		return error_set(reading->error,
				 "producer: what is pulled comes from any producer; "
				 "is the pattern to be push or subscribe?");
	if (traffic->pattern != TRAFFIC_PULL && !producer) {
		if (!subject->producers.count)
			return error_set(reading->error, "nobody produces %s", traffic->prefix);
		traffic->producer =
			traffic->pattern == TRAFFIC_SUBSCRIBE && subject->producers.count > 1
				? nearest_producer(reading, &subject->producers, traffic->consumer)
				: subject->producers.at[0];
	}
	if (!row_text(row, "name"))
		json_object_set_new(row, "name",
				    json_sprintf("%s %s", network->hosts[traffic->consumer].name,
						 traffic->prefix));
	return true;
}

bool reading_traffic(struct reading *reading, json_t *row)
{
	struct network_traffic *traffic =
		&reading->network->traffic[reading->network->traffic_count++];

	*traffic = (struct network_traffic){ .prefix = row_text(row, "namespace"),
					     .producer = NETWORK_NONE,
					     .row = row };
	if (!reading_check_times(row, reading->error) ||
	    !(row_text(row, "flow") ? read_datagrams : read_named)(reading, row, traffic))
		return false;
	traffic->name = row_text(row, "name");
	return true;
}
