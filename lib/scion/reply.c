/* The SCMP messages that a router sends: errors, and answers to traceroute. */
#include "engine/explain.h"
#include "scion/router.h"

#define BODY_MAX 24
#define TRACEROUTE_NAME_SIZE 4 /* identifier and sequence number */

/* The packet that is being answered, as it has been changed so far. */
struct request {
	const struct packet *packet;
	const struct link *from;
	struct scion_layout layout;
	struct scion_path path;
	struct cursor transport;
};

struct message {
	uint8_t type, code;
	uint8_t body[BODY_MAX];
	bool authenticated;
};

static bool open_request(struct request *request, struct router *router,
			 const struct packet *packet)
{
	struct scion_layout *layout = &request->layout;
	size_t start;

	request->packet = packet;
	request->from = link_of(router, packet->face);
	if (!scion_locate(layout, packet->data, packet->size))
		return false;
	request->transport = (struct cursor){ packet->data + layout->transport,
					      packet->size - layout->transport };
	start = layout->path +
		(packet->data[SCION_PATH_TYPE] == SCION_PATH_EPIC ? SCION_EPIC_SIZE : 0);
	return scion_path_open(&request->path, packet->data + start, layout->payload - start);
}

/* Reverses a copy of the path, and brings it to where it must be as it leaves this router. */
static bool turn_back(const struct request *request, uint8_t bytes[SCION_PATH_MAX])
{
	struct scion_path path;

	memcpy(bytes, request->path.meta, scion_path_size(&request->path));
	if (!scion_path_open(&path, bytes, SCION_PATH_MAX))
		return false;
	scion_path_reverse(&path);
	if (scion_path_ends_segment(&path) && !scion_path_is_peering(&path, path.curr_hf))
		scion_path_seek(&path, path.curr_hf + 1);
	return request->from->kind != LINK_EXTERNAL || scion_path_leave(&path);
}

static bool send_reply(struct router *router, const struct request *request,
		       const struct message *message)
{
	const struct topology *topology = &router->setup->topology;
	const struct packet *packet = request->packet;
	uint8_t path[SCION_PATH_MAX], reply[SCMP_PACKET_MAX];
	struct writer out = WRITER(reply);
	struct scion_header header = {
		.first_word = load_be32(packet->data) & 0x0fffffff,
		.next_header = message->authenticated ? SCION_END_TO_END : SCION_SCMP,
		.path_type = SCION_PATH_STANDARD,
		.destination = scion_source(packet->data),
		.source = scion_address_of_ip(
			topology->as, &topology->routers[topology->self].internal.endpoint.addr),
		.path = { path, scion_path_size(&request->path) },
	};
	size_t start;

	if (!turn_back(request, path))
		return false;
	scion_write_header(&out, &header);
	writer_zeros(&out, message->authenticated ? AUTHENTICATOR_HEADER_SIZE : 0);
	start = out.size;
	writer_bytes(&out, (uint8_t[]){ message->type, message->code, 0, 0 }, SCMP_HEADER_SIZE);
	writer_bytes(&out, message->body, scmp_body_size(message->type));
	if (message->type < SCMP_ECHO_REQUEST)
		writer_bytes(&out, packet->data, MIN(packet->size, out.capacity - out.size));
	scion_finish(&out);
	store_be16(reply + start + 2,
		   scion_checksum(reply, SCION_SCMP,
				  (struct cursor){ reply + start, out.size - start }));
	if (message->authenticated)
		scion_authenticate(router, reply, out.size);
	explain_note(router->module.engine, "answered with SCMP type %u, code %u", message->type,
		     message->code);
	engine_send(router->module.engine, packet->face, reply, out.size)->peer = packet->peer;
	return true;
}

static struct message problem(uint8_t code, size_t pointer)
{
	return (struct message){ SCMP_PARAMETER_PROBLEM, code, { 0, 0, pointer >> 8, pointer } };
}

static struct message link_down(const struct setup *setup, const struct request *request,
				uint8_t type, uint16_t exit)
{
	struct message message = { .type = type };
	struct writer out = WRITER(message.body);

	writer_be(&out, 8, setup->topology.as);
	if (type == SCMP_CONNECTIVITY_DOWN)
		writer_be(&out, 8, request->from->interface);
	writer_be(&out, 8, exit);
	return message;
}

static struct message too_big(const struct setup *setup, const uint8_t *packet, uint16_t exit)
{
	bool ends_here = load_be64(packet + SCION_DST_AS) == setup->topology.as;
	uint32_t limit = (ends_here ? setup->hosts : setup_exit(setup, exit)->link)->limit;

	return (struct message){ SCMP_PACKET_TOO_BIG, 0, { 0, 0, limit >> 8, limit } };
}

static struct message describe(const struct setup *setup, const struct request *request,
			       enum scion_drop reason)
{
	const uint8_t *packet = request->packet->data;
	const uint8_t *info = scion_path_info(&request->path, request->path.curr_inf);
	const uint8_t *hop = scion_path_hop(&request->path, request->path.curr_hf);
	bool along = *info & SCION_CONS_DIR;

	switch (reason) {
	case SCION_EXPIRED:
		return problem(SCMP_EXPIRED, hop - packet);
	case SCION_WRONG_INGRESS:
		return problem(along ? SCMP_UNKNOWN_INGRESS : SCMP_UNKNOWN_EGRESS, hop - packet);
	case SCION_UNKNOWN_EGRESS:
		return problem(along ? SCMP_UNKNOWN_EGRESS : SCMP_UNKNOWN_INGRESS, hop - packet);
	case SCION_BAD_LENGTH:
		return problem(SCMP_BAD_SIZE, 0);
	case SCION_BAD_SOURCE_AS:
		return problem(SCMP_BAD_SOURCE, SCION_SRC_AS);
	case SCION_BAD_DESTINATION_AS:
		return problem(SCMP_BAD_DESTINATION, SCION_DST_AS);
	case SCION_BAD_SOURCE_HOST:
		return problem(SCMP_BAD_SOURCE, 0);
	case SCION_BAD_DESTINATION_HOST:
		return problem(SCMP_BAD_DESTINATION, 0);
	case SCION_BAD_MAC:
	case SCION_UNREGISTERED_HOP:
		return problem(SCMP_BAD_MAC, hop - packet);
	case SCION_BAD_LINK_PAIR:
		return problem(SCMP_BAD_PATH, hop - packet);
	case SCION_BAD_SEGMENT_CHANGE:
		return problem(SCMP_BAD_SEGMENT_CHANGE, info - packet);
	case SCION_INTERFACE_DOWN:
		return link_down(setup, request, SCMP_INTERFACE_DOWN, scion_hop_exit(info, hop));
	case SCION_SIBLING_DOWN:
		return link_down(setup, request, SCMP_CONNECTIVITY_DOWN, scion_hop_exit(info, hop));
	case SCION_TOO_BIG:
		return too_big(setup, packet, scion_hop_exit(info, hop));
	default:
		return (struct message){ .type = SCMP_UNREACHABLE };
	}
}

static bool is_from_group(const uint8_t *packet)
{
	struct scion_address source = scion_source(packet);

	return (source.type == SCION_HOST_IPV4 && source.host[0] >> 4 == 0xe) ||
	       (source.type == SCION_HOST_IPV6 && source.host[0] == 0xff) ||
	       (source.type == SCION_HOST_SERVICE &&
		load_be16(source.host) & SCION_SERVICE_MULTICAST);
}

static bool may_be_error(const struct request *request)
{
	return request->layout.protocol == SCION_SCMP &&
	       (request->transport.left < SCMP_HEADER_SIZE ||
		request->transport.at[0] < SCMP_ECHO_REQUEST);
}

static bool within_rate(struct router *router, struct limiter *limiter)
{
	const struct setup *setup = router->setup;

	if (setup->scmp_interval && limiter_allow_shared(limiter, router->module.engine->now,
							 setup->scmp_interval, setup->scmp_burst))
		return true;
	router->counters.scmp_rate_limited++;
	explain_note(router->module.engine, "not answered: over scmp_rate");
	return false;
}

void scion_send_error(struct router *router, const struct packet *packet, enum scion_drop reason)
{
	struct request request;
	struct message message;

	if (!open_request(&request, router, packet) || may_be_error(&request) ||
	    is_from_group(packet->data) || !within_rate(router, &primary_of(router)->errors))
		return;
	message = describe(router->setup, &request, reason);
	message.authenticated = router->setup->authenticate;
	router->counters.scmp_errors += send_reply(router, &request, &message);
}

enum scion_drop scion_answer_traceroute(struct router *router, const struct packet *packet,
					uint16_t interface)
{
	struct message message = { .type = SCMP_TRACEROUTE_REPLY };
	struct writer out = WRITER(message.body);
	struct request request;

	if (!open_request(&request, router, packet) || request.layout.protocol != SCION_SCMP ||
	    request.transport.left < SCMP_HEADER_SIZE + scmp_body_size(SCMP_TRACEROUTE_REQUEST) ||
	    load_be16(request.transport.at) != SCMP_TRACEROUTE_REQUEST << 8)
		return SCION_NOT_TRACEROUTE;
	if (!within_rate(router, &primary_of(router)->traceroutes))
		return SCION_RATE_LIMITED;
	writer_bytes(&out, request.transport.at + SCMP_HEADER_SIZE, TRACEROUTE_NAME_SIZE);
	writer_be(&out, 8, router->setup->topology.as);
	writer_be(&out, 8, interface);
	message.authenticated = router->setup->authenticate && scion_is_authentic(router, packet);
	if (!send_reply(router, &request, &message))
		return SCION_PATH_USED_UP;
	router->counters.traceroute_replies++;
	return SCION_PASSED;
}
