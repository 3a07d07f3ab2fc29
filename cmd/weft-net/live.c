/* Drives the document's applications from the system's clock and from sockets in the lab's
 * namespaces. */
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/clock.h"
#include "base/render.h"
#include "engine/packet.h"
#include "lab.h"

#define RECEIVE_BUFFER (1 << 20)

/* A socket for each host, and then two for each subject, of which a flow's are used. */
struct live {
	struct traffic_driver driver;
	const struct lab *lab;
	struct traffic_options options;
	struct traffic *traffic;
	struct pollfd *sockets;
	size_t count;
	uint64_t start;
	bool summary;
	uint8_t packet[PACKET_MAX];
};

static struct endpoint forwarder_of(const struct live *live, uint32_t host)
{
	return (struct endpoint){ plan_address(live->lab->plan,
					       live->lab->network->hosts[host].node),
				  .port = PLAN_NDN_PORT };
}

static void send_to(int fd, struct endpoint to, struct cursor bytes)
{
	struct sockaddr_storage address;
	socklen_t size = endpoint_to_socket(&to, &address);

	sendto(fd, bytes.at, bytes.left, 0, (struct sockaddr *)&address, size);
}

static void send_packet(struct traffic_driver *driver, uint32_t host, struct cursor packet)
{
	struct live *live = CONTAINER_OF(driver, struct live, driver);

	send_to(live->sockets[host].fd, forwarder_of(live, host), packet);
}

static uint32_t end_of(const struct network_subject *flow, bool receiver)
{
	return (receiver ? flow->consumers : flow->producers).at[0];
}

static void send_datagram(struct traffic_driver *driver, uint32_t index, bool back,
			  struct cursor payload)
{
	struct live *live = CONTAINER_OF(driver, struct live, driver);
	const struct network *network = live->lab->network;
	const struct network_subject *flow = &network->subjects[index];

	send_to(live->sockets[network->host_count + 2 * (size_t)index + back].fd,
		(struct endpoint){ network->hosts[end_of(flow, !back)].address,
				   .port = flow->port },
		payload);
}

static void print(void *context, const json_t *line)
{
	if (!json_object_get(line, "time") == CONTAINER_OF(context, struct live, driver)->summary)
		json_print(line);
}

/* A connected socket takes a port's packets from the keeper's, for as long as it is there. */
static bool open_socket(struct live *live, size_t index, uint32_t host, struct endpoint local,
			const struct endpoint *peer, struct error *error)
{
	const struct network_host *at = &live->lab->network->hosts[host];
	struct sockaddr_storage own, far;
	socklen_t size = endpoint_to_socket(&local, &own);
	int fd;

	if (!namespace_enter(live->lab, at->node, error))
		return false;
	fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	live->sockets[index] = (struct pollfd){ fd, POLLIN };
	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int));
	setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){ RECEIVE_BUFFER }, sizeof(int));
	return (fd >= 0 && bind(fd, (struct sockaddr *)&own, size) == 0 &&
		(!peer ||
		 connect(fd, (struct sockaddr *)&far, endpoint_to_socket(peer, &far)) == 0)) ||
	       error_errno(error, "cannot open a socket for '%s'", at->name);
}

static bool open_sockets(struct live *live, struct error *error)
{
	const struct network *network = live->lab->network;
	bool passive = live->options.passive;

	for (uint32_t i = 0; i < network->host_count; i++) {
		struct endpoint forwarder = forwarder_of(live, i);

		if (!open_socket(live, i, i, plan_host_endpoint(live->lab->plan, i),
				 passive ? NULL : &forwarder, error))
			return false;
	}
	for (size_t i = 0; !passive && i < 2 * network->subject_count; i++) {
		const struct network_subject *flow = &network->subjects[i / 2];
		uint32_t host = flow->is_flow ? end_of(flow, i % 2) : NETWORK_NONE;

		if (flow->is_flow && !open_socket(live, network->host_count + i, host,
						  (struct endpoint){ network->hosts[host].address,
								     .port = flow->port },
						  NULL, error))
			return false;
	}
	return true;
}

struct live *live_open(const struct lab *lab, const struct traffic_options *options, bool summary,
		       struct error *error)
{
	struct live *live = xcalloc(1, sizeof(*live));

	live->driver = (struct traffic_driver){ .send = send_packet,
						.send_datagram = send_datagram,
						.print = print };
	live->lab = lab;
	live->options = *options;
	live->summary = summary;
	live->count =
		lab->network->host_count + (options->passive ? 0 : 2 * lab->network->subject_count);
	live->sockets = xcalloc(live->count + 1, sizeof(*live->sockets));
	for (size_t i = 0; i < live->count; i++)
		live->sockets[i].fd = -1;
	live->traffic = traffic_create(lab->network, &live->driver, options, error);
	if (!live->traffic || !open_sockets(live, error)) {
		live_close(live);
		return NULL;
	}
	live->start = clock_read(CLOCK_MONOTONIC);
	return live;
}

void live_close(struct live *live)
{
	if (!live)
		return;
	for (size_t i = 0; i < live->count; i++)
		if (live->sockets[i].fd >= 0)
			close(live->sockets[i].fd);
	traffic_destroy(live->traffic);
	free(live->sockets);
	free(live);
}

/* After a stall the applications' time catches up in steps, so that no interval is skipped. */
static uint64_t advance(struct live *live)
{
	uint64_t now = clock_read(CLOCK_MONOTONIC) - live->start,
		 next = timers_next(&live->driver.timers);

	if (now > next)
		now = MIN(now, next + live->options.interval / 2);
	return live->driver.now = MAX(live->driver.now, now);
}

static void receive(struct live *live, size_t index)
{
	ssize_t size;

	for (int i = 0; i < BURST_MAX &&
			(size = recv(live->sockets[index].fd, live->packet, PACKET_MAX, 0)) >= 0;
	     i++) {
		struct cursor packet = { live->packet, size };

		advance(live);
		if (index < live->lab->network->host_count)
			traffic_receive(live->traffic, index, packet);
		else
			traffic_receive_datagram(live->traffic, packet);
	}
}

bool live_step(struct live *live, uint64_t longest)
{
	struct timespec wait;

	while (timers_fire(&live->driver.timers, advance(live)))
		;
	if (!live->options.passive && live->driver.now >= traffic_end(live->traffic)) {
		traffic_summarise(live->traffic);
		return false;
	}
	wait = clock_timespec(MIN(longest, timers_next(&live->driver.timers) - live->driver.now));
	if (ppoll(live->sockets, live->count, &wait, NULL) > 0)
		for (size_t i = 0; i < live->count; i++)
			if (live->sockets[i].revents)
				receive(live, i);
	return true;
}
