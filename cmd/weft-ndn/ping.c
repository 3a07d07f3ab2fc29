/* Round trips to PREFIX/ping/NUMBER, which ndnpingserver and `weft-ndn serve` answer. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>

#include "verbs.h"

#define OUTSTANDING_MAX 1024

struct pinger {
	const struct options *options;
	struct client client;
	uint64_t first; /* the first ping's number: random, so that no cache has the answer */
	uint64_t sent, oldest;
	uint64_t sent_at[OUTSTANDING_MAX]; /* 0 once settled */
	uint64_t received, nacked;
	double least, most, sum, squares; /* of round trips, in milliseconds */
};

static struct cursor name_of(const struct pinger *pinger, uint64_t index, struct writer *name)
{
	char digits[UNITS_TEXT];

	writer_bytes(name, pinger->options->name.at, pinger->options->name.left);
	writer_bytes(name, PING.at, PING.left);
	tlv_write(name, NDN_GENERIC, digits, write_uint(digits, pinger->first + index) - digits);
	return tlv_written(name);
}

/* Finds the ping that a packet answers, if that is still waited for. */
static bool index_of(const struct pinger *pinger, struct cursor name, uint64_t *index)
{
	uint8_t room[NDN_PACKET_MAX];
	uint64_t number = 0;
	struct tlv last;

	if (!ndn_name_component(name, -1, &last))
		return false;
	for (uint8_t digit; cursor_u8(&last.value, &digit);)
		number = 10 * number + digit - '0';
	*index = number - pinger->first;
	return *index >= pinger->oldest && *index < pinger->sent &&
	       pinger->sent_at[*index % OUTSTANDING_MAX] &&
	       cursor_equal(name, name_of(pinger, *index, &WRITER(room)));
}

static void settle(struct pinger *pinger, uint64_t index, const char *result, const char *reason,
		   double time)
{
	const struct options *options = pinger->options;

	pinger->sent_at[index % OUTSTANDING_MAX] = 0;
	while (pinger->oldest < pinger->sent && !pinger->sent_at[pinger->oldest % OUTSTANDING_MAX])
		pinger->oldest++;
	if (options->quiet)
		return;
	if (options->json) {
		write_json(json_pack("{sssosssoss*so*}", "type", result, "seq",
				     json_uint(index + 1), "prefix", options->uri, "time",
				     json_string(format_time((char[UNITS_TEXT]){ 0 },
							     clock_read(CLOCK_REALTIME))),
				     "reason", reason, "rtt_ms", time ? json_real(time) : NULL));
	} else {
		printf("%s from %s: seq=%" PRIu64, result, options->uri, index + 1);
		if (time)
			printf(" time=%.3f ms", time);
		printf("%s%s\n", reason ? ", " : "", reason ? reason : "");
	}
	cli_flush();
}

static void take_answer(struct pinger *pinger, const struct arrival *answer)
{
	uint64_t index;
	double time;

	if (answer->is_interest || !index_of(pinger, answer->packet.name, &index))
		return;
	time = (double)(client_now() - pinger->sent_at[index % OUTSTANDING_MAX]) / MILLISECOND;
	if (answer->is_nack) {
		pinger->nacked++;
		settle(pinger, index, "nack", nack_reason(answer), time);
	} else if (!is_authentic(pinger->options, &answer->packet)) {
		settle(pinger, index, "forged", NULL, time);
	} else {
		pinger->least = pinger->received++ ? fmin(pinger->least, time) : time;
		pinger->most = fmax(pinger->most, time);
		pinger->sum += time;
		pinger->squares += time * time;
		settle(pinger, index, "data", NULL, time);
	}
}

static void summarize(const struct pinger *pinger)
{
	uint64_t lost = pinger->sent - pinger->received - pinger->nacked;
	double count = (double)MAX(pinger->received, 1), mean = pinger->sum / count;
	double deviation = sqrt(fmax(pinger->squares / count - mean * mean, 0));
	json_t *object;

	if (!pinger->options->json) {
		printf("%" PRIu64 " sent, %" PRIu64 " received, %" PRIu64 " nacked, %" PRIu64
		       " lost\n",
		       pinger->sent, pinger->received, pinger->nacked, lost);
		if (pinger->received)
			printf("rtt min/avg/max/mdev = %.3f/%.3f/%.3f/%.3f ms\n", pinger->least,
			       mean, pinger->most, deviation);
		return;
	}
	object = json_pack("{sssosososo}", "type", "summary", "sent", json_uint(pinger->sent),
			   "received", json_uint(pinger->received), "nacked",
			   json_uint(pinger->nacked), "lost", json_uint(lost));
	if (pinger->received)
		json_object_update_new(object, json_pack("{sfsfsfsf}", "min_ms", pinger->least,
							 "mean_ms", mean, "max_ms", pinger->most,
							 "deviation_ms", deviation));
	write_json(object);
}

static void send_ping(struct pinger *pinger, uint64_t timeout)
{
	uint8_t room[NDN_PACKET_MAX];
	struct ndn_interest interest = { .name = name_of(pinger, pinger->sent, &WRITER(room)),
					 .must_be_fresh = true };

	client_express(&pinger->client, interest, timeout);
	pinger->sent_at[pinger->sent++ % OUTSTANDING_MAX] = client_now();
}

int ping(const struct options *options)
{
	struct pinger pinger = { .options = options };
	uint64_t interval = options->has_interval ? options->interval : SECOND;
	uint64_t timeout = options->timeout ? options->timeout : options->lifetime;
	uint64_t next = client_now();
	struct arrival answer;

	client_open(&pinger.client, options->socket);
	pinger.first = rng_next(&pinger.client.rng) >> 1;
	while (pinger.oldest < options->count && !client_interrupted()) {
		bool more = pinger.sent < options->count &&
			    pinger.sent - pinger.oldest < OUTSTANDING_MAX;
		uint64_t due = more ? next : NEVER, expiry = NEVER;

		if (pinger.oldest < pinger.sent)
			expiry = pinger.sent_at[pinger.oldest % OUTSTANDING_MAX] + timeout;
		if (client_receive(&pinger.client, MIN(due, expiry), &answer)) {
			take_answer(&pinger, &answer);
		} else if (client_now() >= expiry) {
			settle(&pinger, pinger.oldest, "timeout", NULL, 0);
		} else if (client_now() >= due) {
			send_ping(&pinger, timeout);
			next = MAX(next + interval, client_now());
		}
	}
	summarize(&pinger);
	client_close(&pinger.client);
	return pinger.received ? EXIT_SUCCESS : EXIT_FAILURE;
}
