#include "client.h"

#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/un.h>

#include "base/runtime.h"
#include "wire/ndn/control.h"

#define COMMAND_LIFETIME (4 * SECOND)
#define COMMAND_TRIES 5
#define HEADERS_ROOM 160 /* for a segment's number, the MetaInfo and link headers on the way */

static volatile sig_atomic_t interrupted;

static void interrupt(int number UNUSED)
{
	interrupted = true;
}

bool client_interrupted(void)
{
	return interrupted;
}

static bool connect_to(struct client *client, const struct uri *uri, struct error *error)
{
	union {
		struct sockaddr any;
		struct sockaddr_un path;
		struct sockaddr_storage ip;
	} address;
	socklen_t size = sizeof(address.path);

	format_uri(client->uri, uri);
	if (uri->scheme == SCHEME_TCP || uri->scheme == SCHEME_UDP)
		size = endpoint_to_socket(&uri->endpoint, &address.ip);
	else if (uri->scheme != SCHEME_UNIX)
		return error_set(error, "%s: the scheme must be unix, tcp or udp", client->uri);
	else if (!runtime_address(uri->path, &address.path, error))
		return false;
	client->datagrams = uri->scheme == SCHEME_UDP;
	client->local = uri->scheme == SCHEME_UNIX ||
			(uri->scheme == SCHEME_TCP && addr_is_loopback(&uri->endpoint.addr));
	client->fd = socket(address.any.sa_family,
			    (client->datagrams ? SOCK_DGRAM : SOCK_STREAM) | SOCK_CLOEXEC, 0);
	if (client->fd >= 0 && connect(client->fd, &address.any, size) == 0)
		return true;
	error_errno(error, "cannot reach a forwarder at %s", client->uri);
	if (client->fd >= 0)
		close(client->fd);
	return false;
}

static bool connect_named(struct client *client, const char *where, struct error *error)
{
	char *text = xasprintf("%s%s", strstr(where, "://") ? "" : "unix://", where);
	struct uri uri;
	bool good = parse_uri(text, NULL, &uri, error) && connect_to(client, &uri, error);

	free(text);
	return good;
}

static bool connect_default(struct client *client, struct error *error)
{
	char *own = runtime_find(RUNTIME_NDN_SOCKET);
	struct error unused;
	bool good = connect_named(client, own, error) ||
		    connect_named(client, RUNTIME_NFD_SOCKET, &unused);

	if (!good)
		error_append(error, "; start weftd, or give --socket");
	free(own);
	return good;
}

void client_open(struct client *client, const char *where)
{
	/* The second signal ends the program, wherever it is stuck. */
	struct sigaction action = { .sa_handler = interrupt,
				    .sa_flags = SA_RESETHAND | SA_RESTART };
	struct error error;

	*client = (struct client){ .also = -1, .rng = { rng_system_seed() } };
	if (!where)
		where = getenv("NDN_CLIENT_TRANSPORT");
	if (where && *where ? !connect_named(client, where, &error)
			    : !connect_default(client, &error))
		cli_fail("%s", error.text);
	if (client->datagrams) {
		client->reassembler = lp_reassembler_create(64);
		setsockopt(client->fd, SOL_SOCKET, SO_RCVBUF, &(int){ 4 << 20 }, sizeof(int));
	} else {
		setsockopt(client->fd, IPPROTO_TCP, TCP_NODELAY, &(int){ 1 }, sizeof(int));
	}
	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

void client_fail(const struct client *client, const char *place, const char *cause)
{
	if (client->before_failing)
		client->before_failing();
	cli_fail("%s: %s", place, cause);
}

static void flush(struct client *client)
{
	for (size_t done = 0; done < client->out.size;) {
		ssize_t sent = send(client->fd, client->out.data + done, client->out.size - done,
				    MSG_NOSIGNAL);

		if (sent < 0)
			client_fail(client, client->uri, strerror(errno));
		done += sent;
	}
	client->out.size = 0;
}

/* Whether the forwarder has sent something. Signals come in only during the wait itself. */
static bool await_input(const struct client *client, uint64_t deadline)
{
	struct pollfd waits[] = { { client->fd, POLLIN }, { client->also, POLLIN } };
	uint64_t now = client_now();
	struct timespec timeout = clock_timespec(deadline > now ? deadline - now : 0);
	sigset_t all, usual;

	sigfillset(&all);
	sigprocmask(SIG_BLOCK, &all, &usual);
	if (!interrupted)
		ppoll(waits, COUNT_OF(waits), deadline == NEVER ? NULL : &timeout, &usual);
	sigprocmask(SIG_SETMASK, &usual, NULL);
	return waits[0].revents;
}

void client_close(struct client *client)
{
	uint64_t deadline = client_now() + SECOND;
	char unread[4096];

	flush(client);
	/* Closing with input unread would reset the connection, and lose what is on its way. */
	client->also = -1;
	if (!client->datagrams && shutdown(client->fd, SHUT_WR) == 0)
		while (client_now() < deadline && await_input(client, deadline) &&
		       read(client->fd, unread, sizeof(unread)) > 0)
			continue;
	close(client->fd);
	if (client->reassembler)
		lp_reassembler_destroy(client->reassembler);
	buf_free(&client->in);
	buf_free(&client->out);
}

static bool refill(struct client *client, uint64_t deadline)
{
	ssize_t size;

	flush(client);
	if (!await_input(client, deadline))
		return false;
	buf_consume(&client->in, client->taken);
	client->taken = 0;
	size = read(client->fd, buf_room(&client->in, CLIENT_BUFFER), CLIENT_BUFFER);
	if (size < 0 || (size == 0 && !client->datagrams))
		client_fail(client, client->uri,
			    size ? strerror(errno) : "the forwarder closed the connection");
	client->in.size += size;
	return true;
}

static bool take(struct client *client, struct cursor *wire)
{
	size_t left = client->in.size - client->taken;
	ptrdiff_t size = (ptrdiff_t)left;

	if (!left)
		return false;
	wire->at = (const uint8_t *)client->in.data + client->taken;
	if (!client->datagrams)
		size = ndn_measure(wire->at, left);
	if (size < 0)
		client_fail(client, client->uri, "what it sends is not NDN");
	if (size == 0 || (size_t)size > left)
		return false;
	wire->left = size;
	client->taken += size;
	return true;
}

static bool understand(struct client *client, struct cursor wire, struct arrival *arrival)
{
	struct lp_packet *link = &arrival->link;
	struct cursor rest = wire;
	struct tlv outer;

	*link = (struct lp_packet){ 0 };
	if (tlv_next(&rest, &outer) && outer.type == NDN_LP_PACKET) {
		if (lp_parse(outer.value, link) ||
		    (client->reassembler &&
		     lp_reassemble(client->reassembler, 0, client_now(), link)) ||
		    !(link->has & LP_HAS_FRAGMENT))
			return false;
		wire = link->fragment;
	}
	if (ndn_packet_parse(wire, &arrival->packet))
		return false;
	arrival->is_data = arrival->packet.type == NDN_DATA;
	arrival->is_nack = !arrival->is_data && link->has & LP_HAS_NACK;
	arrival->is_interest = !arrival->is_data && !arrival->is_nack;
	return true;
}

bool client_receive(struct client *client, uint64_t deadline, struct arrival *arrival)
{
	do {
		for (struct cursor wire; take(client, &wire);)
			if (understand(client, wire, arrival))
				return true;
	} while (refill(client, deadline));
	return false;
}

static void send_packet(struct client *client, struct lp_packet link)
{
	size_t room = NDN_PACKET_MAX + HEADERS_ROOM;
	struct writer writer = { (uint8_t *)buf_room(&client->out, room), room };

	if (link.has) {
		link.has |= LP_HAS_FRAGMENT;
		lp_write(&writer, &link);
	} else {
		writer_bytes(&writer, link.fragment.at, link.fragment.left);
	}
	client->out.size += writer.size;
	if (client->datagrams || client->out.size >= CLIENT_BUFFER / 4)
		flush(client);
}

static void complete_interest(struct client *client, struct ndn_interest *interest,
			      uint64_t lifetime)
{
	interest->nonce = rng_next(&client->rng);
	interest->lifetime = lifetime / MILLISECOND;
	interest->has_nonce = interest->has_lifetime = true;
}

uint32_t client_express(struct client *client, struct ndn_interest interest, uint64_t lifetime)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer writer = WRITER(room);

	complete_interest(client, &interest, lifetime);
	ndn_interest_write(&writer, &interest);
	if (writer.full)
		client_fail(client, "an Interest", "its name is too long for a packet");
	send_packet(client, (struct lp_packet){ .fragment = tlv_written(&writer) });
	return interest.nonce;
}

static struct lp_packet answering(const struct arrival *interest, struct cursor packet)
{
	struct lp_packet link = { .fragment = packet };

	if (interest) {
		link.has = interest->link.has & LP_HAS_TOKEN;
		link.token = interest->link.token;
	}
	return link;
}

bool client_put(struct client *client, const struct ndn_data *data, const struct ndn_key *key,
		const struct arrival *interest)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer writer = WRITER(room);

	if (!ndn_data_sign(&writer, data, key))
		return false;
	send_packet(client, answering(interest, tlv_written(&writer)));
	return true;
}

void client_nack(struct client *client, const struct arrival *interest)
{
	struct lp_packet link = answering(interest, interest->packet.wire);

	link.has |= LP_HAS_NACK | LP_HAS_FRAGMENT;
	if (lp_size(&link) <= NDN_PACKET_MAX)
		send_packet(client, link);
}

static bool run_command(struct client *client, struct cursor name, const struct ndn_key *key,
			struct control_response *response, struct error *error)
{
	uint64_t deadline = client_now() + COMMAND_LIFETIME, nonce = rng_next(&client->rng);
	struct ndn_signature_info info = { .nonce = { (const uint8_t *)&nonce, sizeof(nonce) },
					   .time = clock_read(CLOCK_REALTIME) / MILLISECOND,
					   .has_time = true };
	struct ndn_interest interest = { .name = name };
	uint8_t room[NDN_PACKET_MAX];
	struct writer writer = WRITER(room);
	struct arrival reply;

	complete_interest(client, &interest, COMMAND_LIFETIME);
	if (!ndn_interest_sign(&writer, &interest, info, key))
		return error_set(error, "the name is too long");
	send_packet(client, (struct lp_packet){ .fragment = tlv_written(&writer) });
	while (client_receive(client, deadline, &reply)) {
		if (reply.is_interest || !ndn_name_starts_with(reply.packet.name, name))
			continue;
		if (reply.is_nack)
			return error_set(error,
					 "the forwarder takes no commands from here (Nack: %s)",
					 nack_reason(&reply));
		return control_parse_response(reply.packet.data.content, response) ||
		       error_set(error, "the forwarder's answer is malformed");
	}
	return error_set(error, "%s does not answer NFD's commands", client->uri);
}

bool client_register(struct client *client, struct cursor prefix, const struct ndn_key *key,
		     struct error *error)
{
	struct control_parameters parameters = { 0 };
	struct control_response response = { .status = CONTROL_FORBIDDEN };
	uint8_t room[NDN_PACKET_MAX];
	struct writer name = WRITER(room);

	control_set_bytes(&parameters, CONTROL_NAME, prefix);
	control_write_name(&name, client->local ? CONTROL_LOCAL_PREFIX : CONTROL_REMOTE_PREFIX,
			   "rib", "register", &parameters);
	/* NFD refuses a command that is no later than the last by the same key, or by no key. */
	for (int tries = 0; tries < COMMAND_TRIES && response.status == CONTROL_FORBIDDEN;
	     tries++) {
		if (tries)
			usleep(1000 + rng_below(&client->rng, 10000));
		if (!run_command(client, tlv_written(&name), key, &response, error))
			return false;
	}
	return response.status == CONTROL_OK ||
	       error_set(error, "the forwarder said %u, %.*s", (unsigned)response.status,
			 (int)response.text.left, response.text.at);
}

size_t content_room(struct cursor name, const struct ndn_key *key)
{
	uint8_t room[NDN_PACKET_MAX];
	struct writer empty = { room, NDN_PACKET_MAX - HEADERS_ROOM };

	if (!ndn_data_sign(&empty, &(struct ndn_data){ .name = name }, key))
		return 0;
	return empty.capacity - empty.size;
}

const char *nack_reason(const struct arrival *nack)
{
	const char *name = lp_nack_name(nack->link.nack_reason);

	return name ? name : "no reason given";
}
