#include "sim.h"

#include <net/ethernet.h>
#include <netinet/in.h>

#include "node/frames.h"
#include "node/node.h"

#define ENGINE_START HOUR /* engines take a time of 0 for "never yet" */
#define REROUTE_DELAY (100 * MILLISECOND)

struct sim_node {
	struct sim *sim;
	struct driver driver;
	struct node *node;
	struct timer timer;
};

/* One end of a link or a host's attachment; a face's 'io' is the port that its packets come out of.
 */
struct port {
	struct sim_node *node; /* NULL if they go to an application */
	struct face *face;
	uint32_t host; /* of an application; NETWORK_NONE for IP's */
	bool captured;
};

struct sim_link {
	struct port ends[2][2]; /* for NDN and for IP */
	unsigned outages;	/* under way */
};

struct sim_host {
	struct port application, ndn, ip;
};

struct change_of_link {
	struct sim *sim;
	struct timer timer;
	uint32_t link;
	bool fails;
};

/* In the list of deliveries, it is followed by the packet. */
struct delivery {
	struct port *to;
	size_t size;
};

struct sim {
	struct traffic_driver driver;
	const struct sim_options *options;
	struct network *network;
	struct plan *plan;
	struct traffic *traffic;
	struct sim_node *nodes;
	struct sim_link *links;
	struct sim_host *hosts;
	struct port datagrams;
	struct change_of_link *changes;
	struct timer reroute;

	struct buf deliveries; /* an engine may not be called from its own transmit() */
	uint64_t events;
	bool failed;
	struct error failure;
	uint8_t packet[PACKET_MAX], frame[FRAMES_ROOM];
};

static void post(struct sim *sim, struct port *to, const void *bytes, size_t size)
{
	struct delivery delivery = { to, size };

	buf_add(&sim->deliveries, &delivery, sizeof(delivery));
	buf_add(&sim->deliveries, bytes, size);
}

static void transmit(struct driver *driver, const struct packet *packets, size_t count)
{
	struct sim *sim = CONTAINER_OF(driver, struct sim_node, driver)->sim;

	for (size_t i = 0; i < count; i++)
		if (packets[i].face->io)
			post(sim, packets[i].face->io, packets[i].data, packets[i].size);
}

static void send_packet(struct traffic_driver *driver, uint32_t host, struct cursor packet)
{
	struct sim *sim = CONTAINER_OF(driver, struct sim, driver);

	post(sim, &sim->hosts[host].ndn, packet.at, packet.left);
}

static void send_datagram(struct traffic_driver *driver, uint32_t index, bool back,
			  struct cursor payload)
{
	struct sim *sim = CONTAINER_OF(driver, struct sim, driver);
	const struct network_subject *flow = &sim->network->subjects[index];
	const uint32_t ends[2] = { flow->producers.at[0], flow->consumers.at[0] };
	struct frame frame = {
		.depth = FRAME_TRANSPORT,
		.src = { sim->network->hosts[ends[back]].address, .port = flow->port },
		.dst = { sim->network->hosts[ends[!back]].address, .port = flow->port },
		.protocol = IPPROTO_UDP,
		.payload = payload,
	};
	size_t size = frame_build(&frame, sim->frame, sizeof(sim->frame));

	post(sim, &sim->hosts[ends[back]].ip, sim->frame + ETHER_HDR_LEN, size - ETHER_HDR_LEN);
}

static void print(void *context, const json_t *line)
{
	const struct sim_options *options = CONTAINER_OF(context, struct sim, driver)->options;

	options->print(options->context, line);
}

static struct engine *wake(struct sim_node *node)
{
	engine_advance(node->node->engine, ENGINE_START + node->sim->driver.now);
	return node->node->engine;
}

static void rest(struct sim_node *node)
{
	struct traffic_driver *driver = &node->sim->driver;
	uint64_t deadline = engine_deadline(node->node->engine);

	if (deadline == NEVER)
		return;
	deadline = MAX(deadline, ENGINE_START + driver->now) - ENGINE_START;
	if (!timer_is_set(&node->timer) || node->timer.deadline != deadline)
		timer_set(&driver->timers, &node->timer, deadline);
}

static void on_node(struct timer *timer)
{
	struct sim_node *node = CONTAINER_OF(timer, struct sim_node, timer);

	wake(node);
	rest(node);
}

static void enter(struct sim *sim, const struct port *port, size_t size)
{
	struct engine *engine = wake(port->node);
	struct packet packet = { sim->packet, port->face, port->face->peer, size,
				 port->face->ethertype };

	if (port->captured && !sim->failed) {
		struct capture_packet frame = frames_wrap(&packet, false, sim->frame);

		sim->failed = !sim->options->capture(sim->options->context, &frame, &sim->failure);
	}
	engine_receive(engine, &packet, 1);
	rest(port->node);
}

static void deliver(struct sim *sim)
{
	for (size_t at = 0; at < sim->deliveries.size; sim->events++) {
		struct delivery delivery;
		struct frame frame;

		memcpy(&delivery, sim->deliveries.data + at, sizeof(delivery));
		memcpy(sim->packet, sim->deliveries.data + at + sizeof(delivery), delivery.size);
		at += sizeof(delivery) + delivery.size;
		if (delivery.to->node) {
			enter(sim, delivery.to, delivery.size);
		} else if (delivery.to->host != NETWORK_NONE) {
			traffic_receive(sim->traffic, delivery.to->host,
					(struct cursor){ sim->packet, delivery.size });
		} else {
			frame_parse(&frame, CAPTURE_RAW, sim->packet, delivery.size);
			if (frame.depth == FRAME_TRANSPORT)
				traffic_receive_datagram(sim->traffic, frame.payload);
		}
	}
	sim->deliveries.size = 0;
}

static bool configure(struct sim *sim, struct error *error)
{
	for (uint32_t i = 0; i < sim->network->node_count; i++) {
		json_t *config = plan_configure(sim->plan, i, NULL, false, error);
		bool good;

		if (!config)
			return false;
		wake(&sim->nodes[i]);
		/* No socket is opened, and the root is a directory in which any socket's name fits.
		 */
		good = node_apply(sim->nodes[i].node, config, "/", error);
		json_decref(config);
		if (!good)
			return error_prefix(error, "node '%s': ", sim->network->nodes[i].name);
		rest(&sim->nodes[i]);
	}
	return true;
}

static void on_reroute(struct timer *timer)
{
	struct sim *sim = CONTAINER_OF(timer, struct sim, reroute);

	plan_reroute(sim->plan);
	sim->failed = sim->failed || !configure(sim, &sim->failure);
}

static void update_link(struct sim *sim, uint32_t index)
{
	struct network_link *link = &sim->network->links[index];

	link->down = sim->links[index].outages || row_bool(link->row, "down");
	for (size_t i = 0; i < 4; i++) {
		struct port *port = &sim->links[index].ends[i / 2][i % 2];

		if (!port->face || port->face->up == !link->down)
			continue;
		wake(port->node);
		face_set_up(port->face, !link->down);
		rest(port->node);
	}
}

static void on_change(struct timer *timer)
{
	struct change_of_link *change = CONTAINER_OF(timer, struct change_of_link, timer);
	struct sim *sim = change->sim;

	sim->links[change->link].outages += change->fails ? 1 : -1;
	update_link(sim, change->link);
	if (!timer_is_set(&sim->reroute))
		timer_set(&sim->driver.timers, &sim->reroute, sim->driver.now + REROUTE_DELAY);
}

static void plan_outages(struct sim *sim)
{
	const json_t *outage;
	size_t count = 0, j;

	for (size_t i = 0; i < sim->network->link_count; i++)
		count += json_array_size(json_object_get(sim->network->links[i].row, "outages"));
	sim->changes = xcalloc(2 * count + 1, sizeof(*sim->changes));
	count = 0;
	for (size_t i = 0; i < sim->network->link_count; i++) {
		json_array_foreach(json_object_get(sim->network->links[i].row, "outages"), j,
				   outage) {
			for (int ends = 0; ends <= !!row_text(outage, "stop"); ends++) {
				struct change_of_link *change = &sim->changes[count++];

				*change = (struct change_of_link){ sim, { on_change }, i, !ends };
				timer_set(&sim->driver.timers, &change->timer,
					  row_duration(outage, ends ? "stop" : "start"));
			}
		}
	}
}

/* Packets for 'port' enter the node by that face, and those that leave by it go to 'peer'. */
static void attach(struct sim *sim, struct port *port, uint32_t node, const char *face,
		   struct port *peer)
{
	port->node = &sim->nodes[node];
	port->face = face_named(port->node->node->engine, face, NULL);
	if (port->face)
		port->face->io = peer;
}

static void wire(struct sim *sim)
{
	const struct network *network = sim->network;
	char name[NAME_SIZE];

	for (uint32_t i = 0; i < network->link_count; i++) {
		for (size_t j = 0; j < 4; j++) {
			bool ip = j / 2, end = j % 2;
			struct port *ends = sim->links[i].ends[ip];
			uint32_t node = network->links[i].ends[end];

			attach(sim, &ends[end], node, plan_link_face(network, node, i, ip, name),
			       &ends[!end]);
			ends[end].captured = indices_has(&sim->options->captured, i);
		}
		update_link(sim, i);
	}
	sim->datagrams.host = NETWORK_NONE;
	for (uint32_t i = 0; i < network->host_count; i++) {
		struct sim_host *host = &sim->hosts[i];

		host->application.host = i;
		attach(sim, &host->ndn, network->hosts[i].node, plan_host_face(network, i, name),
		       &host->application);
		attach(sim, &host->ip, network->hosts[i].node, PLAN_HOSTS_FACE, &sim->datagrams);
	}
}

struct sim *sim_create(struct network *network, struct plan *plan,
		       const struct sim_options *options, struct error *error)
{
	struct sim *sim = xcalloc(1, sizeof(*sim));
	struct rng seeds = { options->traffic.seed };

	sim->driver = (struct traffic_driver){ .send = send_packet,
					       .send_datagram = send_datagram,
					       .print = print };
	sim->options = options;
	sim->network = network;
	sim->plan = plan;
	sim->reroute.fire = on_reroute;
	sim->nodes = xcalloc(network->node_count, sizeof(*sim->nodes));
	sim->links = xcalloc(network->link_count + 1, sizeof(*sim->links));
	sim->hosts = xcalloc(network->host_count + 1, sizeof(*sim->hosts));
	for (struct sim_node *node = sim->nodes; node < sim->nodes + network->node_count; node++) {
		*node = (struct sim_node){ sim, { transmit }, .timer.fire = on_node };
		node->node = node_create(&node->driver, rng_next(&seeds), ENGINE_START);
		node->node->engine->offline = node->node->engine->quiet = true;
		node->node->engine->wall_offset = (int64_t)(options->clock - ENGINE_START);
	}
	sim->traffic = traffic_create(network, &sim->driver, &options->traffic, error);
	if (!sim->traffic || !configure(sim, error)) {
		sim_destroy(sim);
		return NULL;
	}
	wire(sim);
	plan_outages(sim);
	return sim;
}

void sim_destroy(struct sim *sim)
{
	if (!sim)
		return;
	traffic_destroy(sim->traffic);
	for (size_t i = 0; i < sim->network->node_count; i++)
		node_destroy(sim->nodes[i].node);
	buf_free(&sim->deliveries);
	free(sim->changes);
	free(sim->hosts);
	free(sim->links);
	free(sim->nodes);
	free(sim);
}

int sim_run(struct sim *sim, unsigned events, struct error *error)
{
	for (uint64_t last = sim->events + events; sim->events < last && !sim->failed;
	     sim->events++) {
		uint64_t next = timers_next(&sim->driver.timers);

		if (next > traffic_end(sim->traffic))
			return 0;
		sim->driver.now = next;
		timers_fire(&sim->driver.timers, next);
		deliver(sim);
	}
	if (sim->failed)
		*error = sim->failure;
	return sim->failed ? -1 : 1;
}

uint64_t sim_now(const struct sim *sim)
{
	return sim->driver.now;
}

const struct traffic *sim_traffic(const struct sim *sim)
{
	return sim->traffic;
}

json_t *sim_stats(const struct sim *sim)
{
	json_t *drops = json_object(), *count;
	const char *reason;

	for (size_t i = 0; i < sim->network->node_count; i++) {
		json_t *stats = node_stats(sim->nodes[i].node);

		json_object_foreach(json_object_get(stats, "drops"), reason, count)
			json_object_set_new(
				drops, reason,
				json_uint(row_uint(drops, reason) + row_uint(count, NULL)));
		json_decref(stats);
	}
	return json_pack("{sososo}", "nodes", json_uint(sim->network->node_count), "events",
			 json_uint(sim->events), "drops", drops);
}
