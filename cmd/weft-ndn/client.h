/*
 * A connection to a forwarder. An endpoint cannot go on without it, so when it fails these print
 * the cause and exit.
 */
#pragma once

#include "base/cli.h"
#include "base/clock.h"
#include "base/rng.h"
#include "engine/uri.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/signature.h"

#define CLIENT_BUFFER (256 << 10)

struct client {
	int fd;
	int also; /* a descriptor whose input ends a wait too, or -1 */
	bool datagrams, local;
	char uri[URI_TEXT];
	struct rng rng;
	struct lp_reassembler *reassembler;
	struct buf in, out;
	size_t taken;		      /* from 'in' */
	void (*before_failing)(void); /* may be NULL */
};

/* Good until the next one is received. */
struct arrival {
	struct lp_packet link;
	struct ndn_packet packet;
	bool is_interest, is_data, is_nack;
};

static inline uint64_t client_now(void)
{
	return clock_read(CLOCK_MONOTONIC);
}

/* 'where' is a URI or a path; NULL looks at NDN_CLIENT_TRANSPORT, then in the usual places. */
void client_open(struct client *client, const char *where);

noreturn void client_fail(const struct client *client, const char *place, const char *cause);

/* Returns once the forwarder has taken all that was sent. */
void client_close(struct client *client);

/* Whether SIGINT or SIGTERM came since a client was opened. */
bool client_interrupted(void);

/* Sends what is waiting, then waits for a packet. False at the deadline or when interrupted. */
bool client_receive(struct client *client, uint64_t deadline, struct arrival *arrival);

/* Sends an Interest that lives 'lifetime' nanoseconds, with a new nonce, which it returns. */
uint32_t client_express(struct client *client, struct ndn_interest interest, uint64_t lifetime);

/* Signs and sends a Data, for an Interest unless that is NULL. False if it is too big. */
bool client_put(struct client *client, const struct ndn_data *data, const struct ndn_key *key,
		const struct arrival *interest);
void client_nack(struct client *client, const struct arrival *interest);

/* Has the forwarder route a prefix here for as long as the connection lasts. */
bool client_register(struct client *client, struct cursor prefix, const struct ndn_key *key,
		     struct error *error);

/* The most content that a Data of that name can have. */
size_t content_room(struct cursor name, const struct ndn_key *key);

/* "no-route", or "no reason given". */
const char *nack_reason(const struct arrival *nack);
