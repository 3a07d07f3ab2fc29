#include "node/arrival.h"

#include <net/ethernet.h>
#include <netinet/in.h>

#define FLOWS_MAX 65536
#define ROUTER_FACE "capture"

struct flow {
	struct {
		struct endpoint src, dst;
		uint32_t protocol;
	} key;
	uint32_t face;
};

void arrivals_init(struct arrivals *arrivals, struct node *node)
{
	*arrivals = (struct arrivals){ .node = node };
	index_init(&arrivals->index, 0);
	index_init(&arrivals->by_remote, 0);
	for (size_t i = 0; i < node->engine->module_count; i++) {
		struct module *module = node->engine->modules[i];

		if (module->protocol->schemes & SCHEME_BIT(SCHEME_TUN))
			arrivals->router = module;
		if (module->protocol->peer_faces)
			arrivals->host = module;
	}
}

void arrivals_free(struct arrivals *arrivals)
{
	free(arrivals->flows);
	free(arrivals->general);
	index_free(&arrivals->by_remote);
	index_free(&arrivals->index);
}

static bool is_configured(const struct arrivals *arrivals, const struct module *module)
{
	return module && json_object_get(arrivals->node->settings, module->protocol->name);
}

static bool has_port(const struct protocol *protocol, const struct frame *frame)
{
	for (size_t i = 0; i < COUNT_OF(protocol->ports) && protocol->ports[i]; i++)
		if (frame->src.port == protocol->ports[i] || frame->dst.port == protocol->ports[i])
			return true;
	return false;
}

/* A node that is set up for other protocols only passes the host protocol's packets on as IP. */
static bool is_for_host(const struct arrivals *arrivals, const struct frame *frame)
{
	const struct protocol *protocol = arrivals->host ? arrivals->host->protocol : NULL;

	if (!protocol || frame->depth != FRAME_TRANSPORT ||
	    (!is_configured(arrivals, arrivals->host) && is_configured(arrivals, arrivals->router)))
		return false;
	return has_port(protocol, frame) ||
	       (frame->payload.left && protocol->measure(frame->payload.at, frame->payload.left) ==
					       (ptrdiff_t)frame->payload.left);
}

/* A fragment has no ports, so there the address decides. */
static bool is_at(const struct endpoint *end, const struct endpoint *seen,
		  const struct frame *frame)
{
	return end->addr.family == seen->addr.family &&
	       (frame->fragment || end->port == seen->port) &&
	       (addr_equal(&end->addr, &seen->addr) || addr_is_zero(&end->addr));
}

/* How well a face suits a frame: 0 for not at all. */
static int suitability(const struct arrivals *arrivals, const struct face *face,
		       const struct frame *frame)
{
	const struct face_spec *spec = &face->spec;
	bool transport = (face_scheme(face) == SCHEME_UDP) == (frame->protocol == IPPROTO_UDP);
	bool addressed = is_at(&spec->local.endpoint, &frame->dst, frame);

	if (spec->options & FACE_SEND_ONLY)
		return 0;
	if (face->multi_access)
		return is_at(&spec->remote.endpoint, &frame->dst, frame) ? 8 : 0;
	if (is_at(&spec->remote.endpoint, &frame->src, frame))
		return 4 + 2 * transport + addressed;
	if (!face_listens(face) || face_scheme(face) != SCHEME_UDP || !transport)
		return 0;
	if (addressed)
		return 3;
	/* Where nothing could be routed, the ports alone tell which listener was meant. */
	if (face->module->protocol->peer_faces || is_configured(arrivals, arrivals->router))
		return 0;
	return spec->local.endpoint.port == frame->dst.port
		       ? 2
		       : has_port(face->module->protocol, frame);
}

static uint32_t remote_hash(const struct arrivals *arrivals, const struct endpoint *remote)
{
	return hash_bytes(&arrivals->node->engine->key, remote->port, &remote->addr,
			  sizeof(remote->addr));
}

static void file_face(struct arrivals *arrivals, const struct face *face)
{
	const struct endpoint *remote = &face->spec.remote.endpoint;

	if (!face_listens(face) && !face->multi_access && !addr_is_zero(&remote->addr)) {
		index_insert(&arrivals->by_remote, remote_hash(arrivals, remote), face->id);
		return;
	}
	arrivals->general = xgrow(arrivals->general, arrivals->general_count,
				  &arrivals->general_capacity, sizeof(*arrivals->general));
	arrivals->general[arrivals->general_count++] = face->id;
}

/* A new configuration may have a better face for any flow; and faces that are gone add up. */
static void forget_if_stale(struct arrivals *arrivals)
{
	if (arrivals->generation == arrivals->node->generation &&
	    arrivals->flow_count < FLOWS_MAX &&
	    arrivals->by_remote.count + arrivals->general_count < FLOWS_MAX)
		return;
	arrivals->generation = arrivals->node->generation;
	arrivals->flow_count = arrivals->general_count = arrivals->next_id = 0;
	index_free(&arrivals->index);
	index_init(&arrivals->index, 0);
	index_free(&arrivals->by_remote);
	index_init(&arrivals->by_remote, 0);
}

static void file_new_faces(struct arrivals *arrivals)
{
	struct faces *faces = &arrivals->node->engine->faces;

	for (struct list *at = faces->all.previous; at != &faces->all; at = at->previous) {
		const struct face *face = CONTAINER_OF(at, struct face, link);

		if (face->id < arrivals->next_id)
			break;
		file_face(arrivals, face);
	}
	arrivals->next_id = faces->next_id;
}

struct choice {
	struct face *face;
	int score;
};

/* Of faces that suit alike, the oldest is taken. */
static void consider(const struct arrivals *arrivals, const struct frame *frame, uint32_t id,
		     struct choice *best)
{
	struct face *face = face_by_id(arrivals->node->engine, id);
	int score = face ? suitability(arrivals, face, frame) : 0;

	if (score > best->score || (score && score == best->score && id < best->face->id))
		*best = (struct choice){ face, score };
}

static struct face *best_face(struct arrivals *arrivals, const struct frame *frame)
{
	struct choice best = { 0 };
	struct face *face;

	if (frame->fragment) {
		face_each(face, arrivals->node->engine)
			consider(arrivals, frame, face->id, &best);
		return best.face;
	}
	file_new_faces(arrivals);
	for (size_t i = 0; i < arrivals->general_count; i++)
		consider(arrivals, frame, arrivals->general[i], &best);
	for (struct probe p = index_probe(&arrivals->by_remote, remote_hash(arrivals, &frame->src));
	     index_next(&arrivals->by_remote, &p);)
		consider(arrivals, frame, p.id, &best);
	return best.face;
}

bool arrival_terminates(struct arrivals *arrivals, const struct frame *frame)
{
	forget_if_stale(arrivals);
	return !is_configured(arrivals, arrivals->router) || is_for_host(arrivals, frame) ||
	       best_face(arrivals, frame);
}

static struct face *imagine(struct arrivals *arrivals, struct face_spec *spec)
{
	struct engine *engine = arrivals->node->engine;
	struct error unused;
	struct face *face;

	spec->options = FACE_IMAGINARY;
	spec->persistency = FACE_ON_DEMAND;
	face = face_create(engine, spec, &unused);
	if (!face)
		engine_drop(engine, DROP_TOO_MANY_FACES);
	return face;
}

/* Replies to IP packets are routed, so one face serves all their senders. */
static struct face *router_face(struct arrivals *arrivals)
{
	struct face_spec spec = { .name = ROUTER_FACE,
				  .local = { SCHEME_TUN, .path = ROUTER_FACE },
				  .module = arrivals->router };
	struct face *face = face_named(arrivals->node->engine, ROUTER_FACE, NULL);

	if (!arrivals->router)
		engine_drop(arrivals->node->engine, DROP_UNKNOWN_PROTOCOL);
	return face || !arrivals->router ? face : imagine(arrivals, &spec);
}

static struct face *choose_for_transport(struct arrivals *arrivals, const struct frame *frame)
{
	enum scheme scheme = frame->protocol == IPPROTO_UDP ? SCHEME_UDP : SCHEME_TCP;
	struct face *face = best_face(arrivals, frame);
	struct face_spec spec = { .local = { scheme, frame->dst },
				  .remote = { scheme, frame->src },
				  .module = arrivals->host };

	if (face && !(face_listens(face) && face->module->protocol->peer_faces))
		return face;
	if (!face && !is_for_host(arrivals, frame))
		return router_face(arrivals);
	if (face) {
		spec.mtu = face->spec.mtu;
		spec.queue = face->spec.queue;
		spec.idle_timeout = face->spec.idle_timeout;
	}
	return imagine(arrivals, &spec);
}

static struct face *choose_for_link(struct arrivals *arrivals, const struct frame *frame)
{
	struct engine *engine = arrivals->node->engine;
	struct face_spec spec = { .local = { SCHEME_ETHER, .path = ROUTER_FACE },
				  .remote = { SCHEME_ETHER,
					      { addr_make(FAMILY_MAC, frame->src_mac) } },
				  .module = arrivals->host };
	struct addr destination = addr_make(FAMILY_MAC, frame->dst_mac);
	bool for_host =
		arrivals->host && frame->ethertype == arrivals->host->protocol->ethertypes[0];
	struct face *face;

	face_each(face, engine) {
		const struct addr *sought =
			face->multi_access ? &destination : &spec.remote.endpoint.addr;

		if (face_scheme(face) == SCHEME_ETHER &&
		    (for_host ? addr_equal(&face->spec.remote.endpoint.addr, sought)
			      : face_listens(face)))
			return face;
	}
	if (for_host)
		return imagine(arrivals, &spec);
	engine_drop(engine, DROP_UNKNOWN_PROTOCOL);
	return NULL;
}

static struct flow *flow_of(struct arrivals *arrivals, const struct frame *frame)
{
	struct engine *engine = arrivals->node->engine;
	struct flow sought = { { frame->src, frame->dst, frame->protocol }, 0 };
	uint32_t hash = hash_bytes(&engine->key, 0, &sought.key, sizeof(sought.key));

	forget_if_stale(arrivals);
	for (struct probe p = index_probe(&arrivals->index, hash);
	     index_next(&arrivals->index, &p);)
		if (memcmp(&arrivals->flows[p.id - 1].key, &sought.key, sizeof(sought.key)) == 0)
			return &arrivals->flows[p.id - 1];
	arrivals->flows = xgrow(arrivals->flows, arrivals->flow_count, &arrivals->flow_capacity,
				sizeof(sought));
	arrivals->flows[arrivals->flow_count++] = sought;
	index_insert(&arrivals->index, hash, arrivals->flow_count);
	return &arrivals->flows[arrivals->flow_count - 1];
}

struct face *arrival_face(struct arrivals *arrivals, const struct frame *frame)
{
	struct flow *flow;
	struct face *face;

	if (frame->depth < FRAME_TRANSPORT)
		return frame->ethertype == ETHERTYPE_IP || frame->ethertype == ETHERTYPE_IPV6
			       ? router_face(arrivals)
			       : choose_for_link(arrivals, frame);
	flow = flow_of(arrivals, frame);
	face = face_by_id(arrivals->node->engine, flow->face);
	if (!face)
		face = choose_for_transport(arrivals, frame);
	/* Routing is the last resort, and the flow's next packet may yet be recognised. */
	flow->face = face && face_scheme(face) != SCHEME_TUN ? face->id : 0;
	return face;
}
