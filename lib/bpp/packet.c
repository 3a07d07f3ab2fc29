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

json_t *bpp_event(struct bpp *bpp, const struct packet *packet, const struct face *out)
{
	struct engine *engine = bpp->module.engine;
	uint64_t rate = bpp->settings.event_rate;
	struct ip_flow flow;
	json_t *event;

	if (!engine_watched(engine))
		return NULL;
	if (!limiter_allow_shared(&bpp_primary(bpp)->events, engine->now, SECOND / rate, rate)) {
		bpp->counters[BPP_COUNT_EVENTS_LIMITED]++;
		return NULL;
	}
	event = json_pack("{ss}", "face", out->spec.name);
	bpp_flow_read(&flow, packet);
	ip_flow_describe(&flow, event);
	return event;
}

static __attribute__((noinline)) const struct bpp_program *
find_program(struct bpp *bpp, const uint8_t *header, size_t size)
{
	enum bpp_fault fault;
	const struct bpp_program *program = bpp_programs_find(bpp->programs, header, size, &fault);

	if (!program)
		module_drop(&bpp->module, fault - 1);
	return program;
}

/* Drops the packet if its collateral is not sound. */
static bool is_sound(struct bpp *bpp, const struct packet *packet)
{
	size_t offset = ip_header_size(packet->data);

	return find_program(bpp, packet->data + offset, packet->size - offset) != NULL;
}

static COLD void explain_commands(struct engine *engine, const uint8_t *header)
{
	struct buf text = { 0 };

	if (!bpp_format(bpp_commands(header), &text))
		buf_puts(&text, "...");
	explain_note(engine, "BPP commands: %s", buf_text(&text));
	buf_free(&text);
}

/* Runs the commands. False if the packet was dropped. */
static ALWAYS_INLINE bool execute(struct bpp *bpp, const struct packet *packet,
				  const struct face *out, const struct queue_visit *visit,
				  struct bpp_machine *machine)
{
	const struct bpp_program *program = bpp->programs->last;
	size_t offset = ip_header_size(packet->data);
	uint8_t *header = packet->data + offset;

	/* Field by field, as the room for growth need not be cleared. */
	machine->bpp = bpp;
	machine->packet = packet;
	machine->out = out;
	machine->visit = visit;
	machine->header = header;
	machine->statelet = NULL;
	machine->stores = machine->outcome.grown = 0;
	machine->outcome.path = NULL;
	if (unlikely(!bpp_program_matches(program, header, packet->size - offset))) {
		program = find_program(bpp, header, packet->size - offset);
		if (!program)
			return false;
	}
	if (explaining(bpp->module.engine))
		explain_commands(bpp->module.engine, header);
	machine->metadata = header + program->metadata;
	machine->slots = program->slots;
	bpp->counters[BPP_COUNT_EXECUTED]++;
	if (!bpp_machine_run(machine, program->code))
		return false;
	if (likely(header[BPP_AT_HOPS] != UINT8_MAX))
		header[BPP_AT_HOPS]++;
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
	bpp_set_lengths(header, bpp_commands(header).left, bpp_metadata(header).left + more);
	packet->size += more;
	ip_set_size(packet->data, packet->size);
}

/* What follows the commands. Returns false if the packet took another path. */
static bool conclude(const struct bpp_machine *machine, struct packet *packet)
{
	struct bpp *bpp = machine->bpp;

	if (machine->outcome.grown)
		add_slots(packet, &machine->outcome);
	if (bpp->stripping.count)
		bpp_edge_leave(bpp, packet, machine->out);
	if (!machine->outcome.path)
		return true;
	/* The commands have run on this node, and do not run again after the second queue. */
	packet->egress = 0;
	packet->priority = ip_priority(packet->data);
	bpp->counters[BPP_COUNT_REROUTED]++;
	ip_transmit(bpp->ip, ip_instance(bpp->ip, machine->out), packet, machine->outcome.path,
		    true);
	return false;
}

bool bpp_egress(struct module *module, struct packet *packet, const struct queue_visit *visit)
{
	struct bpp *bpp = bpp_of(module);
	struct bpp_machine machine;

	/* BPP may have been turned off while the packet waited. */
	return !bpp->programs ||
	       (execute(bpp, packet, packet->face, visit, &machine) && conclude(&machine, packet));
}

/* From here on, true means what it does for struct ip_shim: the packet was sent or dropped. */

static __attribute__((noinline)) bool conclude_direct(const struct bpp_machine *machine,
						      struct packet *packet,
						      const struct ip_exit *exit)
{
	uint8_t bytes[QUEUE_PACKET_MAX];
	struct packet grown = *packet;

	if (!machine->outcome.grown)
		return !conclude(machine, packet);
	grown.data = memcpy(bytes, packet->data, packet->size);
	if (conclude(machine, &grown))
		ip_transmit(machine->bpp->ip, exit->instance, &grown, exit->hop, true);
	return true;
}

static ALWAYS_INLINE bool take_trusted(struct bpp *bpp, struct packet *packet,
				       const struct ip_exit *exit)
{
	struct bpp_machine machine;

	if (exit->face->queue) {
		packet->egress = bpp->module.number;
		return !is_sound(bpp, packet); /* what is malformed gets no place in the queue */
	}
	if (!execute(bpp, packet, exit->face, NULL, &machine))
		return true;
	return unlikely(machine.outcome.grown || machine.outcome.path || bpp->stripping.count) &&
	       conclude_direct(&machine, packet, exit);
}

static __attribute__((noinline)) bool take_plain(struct bpp *bpp, const struct packet *packet,
						 const struct ip_exit *exit)
{
	uint8_t bytes[IP_SIZE_MAX];
	struct packet wrapped = *packet;
	enum bpp_entry entry = bpp_edge_enter(bpp, &wrapped, exit, bytes);

	if (entry == BPP_ADDED && !take_trusted(bpp, &wrapped, exit))
		ip_transmit(bpp->ip, exit->instance, &wrapped, exit->hop, true);
	return entry != BPP_PLAIN;
}

static COLD bool take_untrusted(struct bpp *bpp, struct packet *packet, const struct ip_exit *exit)
{
	const uint8_t *header = packet->data + ip_header_size(packet->data);

	if (explaining(bpp->module.engine))
		explain_note(bpp->module.engine, "%s is not trusted with BPP commands",
			     packet->face->spec.name);
	if (bpp->settings.untrusted == BPP_IGNORE) {
		bpp->counters[BPP_COUNT_IGNORED]++;
		return false;
	}
	if (bpp->settings.untrusted == BPP_STRIP && !is_sound(bpp, packet))
		return true;
	/* A second collateral inside would come out as if it were ours. */
	if (bpp->settings.untrusted == BPP_REFUSE ||
	    header[BPP_AT_NEXT] == bpp->settings.protocol) {
		module_drop(&bpp->module, BPP_DROP_UNTRUSTED);
		return true;
	}
	bpp_strip(bpp, packet);
	return take_plain(bpp, packet, exit);
}

bool bpp_take(struct module *module, struct packet *packet, const struct ip_exit *exit)
{
	struct bpp *bpp = bpp_of(module);
	const uint8_t *ip = packet->data;

	if (ip_is_v4(ip) && unlikely(ipv4_is_fragment(ip)))
		return false;
	if (unlikely(ip_next_header(ip) != bpp->settings.protocol))
		return take_plain(bpp, packet, exit);
	if (unlikely(bpp->settings.faces && !packet->face->state[module->number]))
		return take_untrusted(bpp, packet, exit);
	return take_trusted(bpp, packet, exit);
}
