/* A packet's way through the node: from IP's routes, through the queue and the commands, and out.
 */
#include "bpp/machine.h"
#include "wire/bpp/text.h"

void bpp_flow_read(struct ip_flow *flow, const struct packet *packet)
{
	size_t offset = ip_header_size(packet->data);
	const uint8_t *header = packet->data + offset;

	ip_flow_read(flow, packet->data,
		     (struct ip_upper){ .protocol = header[BPP_AT_NEXT],
					.offset = offset + load_be16(header + BPP_AT_LENGTH) });
}

json_t *bpp_event(struct bpp *bpp, const struct packet *packet)
{
	struct engine *engine = bpp->module.engine;
	uint64_t rate = bpp->settings.event_rate;
	struct ip_flow flow;
	json_t *event;

	if (!engine_watched(engine))
		return NULL;
	if (!limiter_allow(&bpp->events, engine->now, SECOND / rate, rate)) {
		bpp->counters.events_limited++;
		return NULL;
	}
	event = json_pack("{ss}", "face", packet->face->spec.name);
	bpp_flow_read(&flow, packet);
	ip_flow_describe(&flow, event);
	return event;
}

/* Returns the packet's code, or NULL having dropped it. */
static ALWAYS_INLINE const struct bpp_instruction *code_of(struct bpp *bpp, const uint8_t *header,
							   size_t size)
{
	enum bpp_fault fault = bpp_check_header(header, size), inner;
	const struct bpp_instruction *code;

	if (likely(!fault)) {
		code = bpp_program_for(bpp->programs, bpp_commands(header), &inner);
		if (likely(code))
			return code;
		fault = inner;
	}
	module_drop(&bpp->module, fault - 1);
	return NULL;
}

static COLD void explain_commands(struct engine *engine, const uint8_t *header)
{
	struct buf text = { 0 };

	if (!bpp_format(bpp_commands(header), &text))
		buf_puts(&text, "...");
	explain_note(engine, "BPP commands: %s", buf_text(&text));
	buf_free(&text);
}

/* Runs the commands of a packet that has the face by which it leaves. False if it was dropped. */
static ALWAYS_INLINE bool execute(struct bpp *bpp, const struct packet *packet,
				  const struct queue_visit *visit, struct bpp_machine *machine)
{
	size_t offset = ip_header_size(packet->data);
	uint8_t *header = packet->data + offset;
	const struct bpp_instruction *code = code_of(bpp, header, packet->size - offset);
	struct cursor metadata;

	if (unlikely(!code))
		return false;
	if (explaining(bpp->module.engine))
		explain_commands(bpp->module.engine, header);
	/* Field by field, as the room for growth need not be cleared. */
	metadata = bpp_metadata(header);
	machine->bpp = bpp;
	machine->packet = packet;
	machine->visit = visit;
	machine->header = header;
	machine->metadata = header + (metadata.at - header);
	machine->slots = metadata.left / BPP_SLOT_SIZE;
	machine->statelet = NULL;
	machine->stores = machine->outcome.grown = 0;
	machine->outcome.path = NULL;
	bpp->counters.executed++;
	if (!bpp_machine_run(machine, code))
		return false;
	header[BPP_AT_HOPS] += header[BPP_AT_HOPS] != UINT8_MAX;
	return true;
}

/* The packet has room to grow. */
static void add_slots(struct packet *packet, const struct bpp_outcome *outcome)
{
	uint8_t *header = packet->data + ip_header_size(packet->data);
	size_t length = load_be16(header + BPP_AT_LENGTH), more = outcome->grown * BPP_SLOT_SIZE;
	uint8_t *end = header + length;

	memmove(end + more, end, (size_t)(packet->data + packet->size - end));
	for (size_t i = 0; i < outcome->grown; i++)
		store_be64(end + i * BPP_SLOT_SIZE, outcome->growth[i]);
	store_be16(header + BPP_AT_LENGTH, (uint16_t)(length + more));
	packet->size += more;
	ip_set_size(packet->data, packet->size);
}

/* What follows the commands. Returns false if the packet took another path. */
static bool conclude(struct bpp *bpp, struct packet *packet, const struct bpp_outcome *outcome)
{
	if (outcome->grown)
		add_slots(packet, outcome);
	if (bpp->stripping.count)
		bpp_edge_leave(bpp, packet);
	if (!outcome->path)
		return true;
	/* The commands have run on this node, and do not run again after the second queue. */
	packet->egress = 0;
	packet->priority = ip_priority(packet->data);
	bpp->counters.rerouted++;
	ip_transmit(bpp->ip, ip_instance(bpp->ip, packet->face), packet, outcome->path, true);
	return false;
}

bool bpp_egress(struct module *module, struct packet *packet, const struct queue_visit *visit)
{
	struct bpp *bpp = bpp_of(module);
	struct bpp_machine machine;

	/* BPP may have been turned off while the packet waited. */
	return !bpp->programs ||
	       (execute(bpp, packet, visit, &machine) && conclude(bpp, packet, &machine.outcome));
}

static __attribute__((noinline)) void
conclude_and_send(struct bpp *bpp, uint32_t instance, const struct packet *packet,
		  const struct ip_hop *hop, const struct bpp_outcome *outcome, bool copy)
{
	uint8_t bytes[QUEUE_PACKET_MAX];
	struct packet changed = *packet;

	if (outcome->grown)
		changed.data = memcpy(bytes, packet->data, packet->size);
	if (conclude(bpp, &changed, outcome))
		ip_transmit(bpp->ip, instance, &changed, hop, copy || outcome->grown);
}

static ALWAYS_INLINE void send_trusted(struct bpp *bpp, uint32_t instance, struct packet *packet,
				       struct face *out, const struct ip_hop *hop, bool copy)
{
	struct face *arrival = packet->face;
	struct bpp_machine machine;

	if (out->queue) {
		size_t offset = ip_header_size(packet->data);

		/* What is malformed gets no place in the queue. */
		packet->egress = bpp->module.number;
		if (code_of(bpp, packet->data + offset, packet->size - offset))
			ip_transmit(bpp->ip, instance, packet, hop, copy);
		return;
	}
	packet->face = out;
	if (!execute(bpp, packet, NULL, &machine))
		return;
	if (unlikely(machine.outcome.grown || machine.outcome.path || bpp->stripping.count)) {
		conclude_and_send(bpp, instance, packet, hop, &machine.outcome, copy);
		return;
	}
	packet->face = arrival;
	ip_transmit(bpp->ip, instance, packet, hop, copy);
}

static __attribute__((noinline)) void send_plain(struct bpp *bpp, uint32_t instance,
						 struct packet *packet, struct face *out,
						 const struct ip_hop *hop, bool copy)
{
	uint8_t bytes[IP_SIZE_MAX];
	struct packet changed = *packet;
	enum bpp_entry entry = bpp_edge_enter(bpp, instance, &changed, out, bytes);

	if (entry == BPP_ADDED)
		send_trusted(bpp, instance, &changed, out, hop, true);
	else if (entry == BPP_PLAIN)
		ip_transmit(bpp->ip, instance, packet, hop, copy);
}

static COLD void send_untrusted(struct bpp *bpp, uint32_t instance, struct packet *packet,
				struct face *out, const struct ip_hop *hop, bool copy)
{
	size_t offset = ip_header_size(packet->data);

	if (bpp->settings.untrusted == BPP_REFUSE) {
		module_drop(&bpp->module, BPP_DROP_UNTRUSTED);
	} else if (bpp->settings.untrusted == BPP_IGNORE) {
		bpp->counters.ignored++;
		if (explaining(bpp->module.engine))
			explain_note(bpp->module.engine, "%s is not trusted with BPP commands",
				     packet->face->spec.name);
		ip_transmit(bpp->ip, instance, packet, hop, copy);
	} else if (code_of(bpp, packet->data + offset, packet->size - offset)) {
		/* A second collateral inside would come out as if it were ours. */
		if (packet->data[offset + BPP_AT_NEXT] == bpp->settings.protocol) {
			module_drop(&bpp->module, BPP_DROP_UNTRUSTED);
			return;
		}
		bpp_strip(bpp, packet);
		send_plain(bpp, instance, packet, out, hop, copy);
	}
}

void bpp_send(struct module *module, uint32_t instance, struct packet *packet,
	      const struct ip_hop *hop, bool copy)
{
	struct bpp *bpp = bpp_of(module);
	struct face *out = face_by_id(module->engine, hop->face);
	const uint8_t *ip = packet->data;

	if (unlikely(!out || (ip_is_v4(ip) && ipv4_is_fragment(ip))))
		ip_transmit(bpp->ip, instance, packet, hop, copy);
	else if (unlikely(ip_next_header(ip) != bpp->settings.protocol))
		send_plain(bpp, instance, packet, out, hop, copy);
	else if (unlikely(bpp->settings.faces && !packet->face->state[module->number]))
		send_untrusted(bpp, instance, packet, out, hop, copy);
	else
		send_trusted(bpp, instance, packet, out, hop, copy);
}
