/* The externs that are too long or too rare for the interpreter's own loop. */
#include <zlib.h>

#include "base/checksum.h"
#include "engine/p4/runtime.h"

struct context {
	struct p4_bound *bound;
	struct p4_call *call;
	struct engine *engine;
	struct p4_scratch *scratch;
};

static struct p4_effects *effects_of(const struct context *context)
{
	struct p4_scratch *scratch = context->scratch;

	if (!context->call->effects) {
		struct p4_effects *effects = context->call->effects = &scratch->effects;

		effects->edit_count = effects->copy_count = 0;
		effects->encapsulate = effects->replaces_payload = scratch->overflowed = false;
		effects->caches = false;
		context->call->after =
			(struct p4_after){ context->bound->function, .priority = -1 };
	}
	return &scratch->effects;
}

static struct p4_text *text_at(const struct context *context, union p4_address address)
{
	return &context->bound->texts[address.index];
}

static p4_value look_up(const struct p4_matcher *matcher, p4_value *exchange)
{
	const struct p4_installed *found = p4_matcher_lookup(matcher, exchange);
	const struct p4_entry *entry = found ? &found->entry : &matcher->fallback->entry;

	for (unsigned i = 0; i < matcher->table->actions[entry->action].parameter_count; i++)
		exchange[i] = entry->data[i];
	return entry->action << 1 | (found != NULL);
}

/* Refills a bucket for the time that has passed, and says whether it now holds the cost. */
static bool bucket_allows(p4_value *used, uint64_t rate, uint64_t burst, uint64_t elapsed,
			  p4_value cost)
{
	*used = MIN(*used, (p4_value)burst * SECOND);
	*used -= MIN(*used, (p4_value)rate * elapsed);
	return *used + cost <= (p4_value)burst * SECOND;
}

/* The colour-blind marker of RFC 2698. 'asked' is the rates that the code gave, if any. */
static enum p4_color run_meter(const struct context *context, const struct p4_array *array,
			       uint64_t index, const struct p4_rates *asked)
{
	p4_value cost =
		(p4_value)(array->object->meters_bytes ? context->call->packet.left : 1) * SECOND;
	const struct p4_rates *rates;
	struct p4_meter *meter;
	uint64_t elapsed;
	bool committed;

	if (index >= array->size)
		return P4_RED;
	meter = &array->meters[index];
	rates = meter->rates.burst ? &meter->rates : asked ? asked : &array->object->rates;
	if (!rates->burst && !asked)
		return P4_GREEN;
	elapsed = context->engine->now - meter->time;
	meter->time = context->engine->now;
	committed = bucket_allows(&meter->used, rates->rate, rates->burst, elapsed, cost);
	if (rates->peak_burst ? !bucket_allows(&meter->peak_used, rates->peak_rate,
					       rates->peak_burst, elapsed, cost)
			      : !committed)
		return P4_RED;
	meter->peak_used += rates->peak_burst ? cost : 0;
	meter->used += committed ? cost : 0;
	return committed ? P4_GREEN : P4_YELLOW;
}

/* With no call, empties the cell. */
static void store(const struct p4_array *array, uint64_t index, const struct p4_call *call)
{
	struct p4_stored *stored;

	if (index >= array->size)
		return;
	stored = &array->stored[index];
	stored->size = call && call->packet.left <= P4_STORED_MAX ? call->packet.left : 0;
	if (!call || !stored->size)
		return;
	stored->module = call->module->number;
	memcpy(stored->bytes, call->packet.at, stored->size);
}

static p4_value random_between(struct rng *rng, p4_value low, p4_value high)
{
	p4_value span = high - low, value;

	if (high <= low)
		return low;
	if (span < UINT64_MAX)
		return low + rng_below(rng, span + 1);
	value = (p4_value)rng_next(rng) << 64;
	value |= rng_next(rng);
	return span + 1 ? low + value % (span + 1) : value;
}

/* Writes a whole span, of which what follows the field is zeros. */
static void append_bits(struct p4_bits *bits, p4_value value, unsigned width)
{
	uint8_t *span = &bits->bytes[bits->count / 8];
	unsigned used = bits->count % 8;

	bits->full |= bits->count + width > 8 * P4_PACKED_MAX;
	if (bits->full || !width)
		return;
	value <<= P4_WIDTH_MAX - width;
	span[0] = (used ? span[0] : 0) | (uint8_t)(value >> 120) >> used;
	value <<= 8 - used;
	store_be64(span + 1, value >> 64);
	store_be64(span + 9, value);
	bits->count += width;
}

/* Empties the buffer, whose last byte is filled up with zeros. */
static struct cursor take_bits(struct p4_bits *bits)
{
	struct cursor bytes = { bits->bytes, (bits->count + 7) / 8 };

	bits->count = 0;
	return bytes;
}

static p4_value load_bits(struct cursor payload, uint64_t offset, unsigned width)
{
	uint8_t span[P4_SPAN] = { 0 };
	unsigned skipped = offset % 8;
	p4_value value;

	if (!width || offset > 8 * payload.left || width > 8 * payload.left - offset)
		return 0;
	memcpy(span, payload.at + offset / 8, (skipped + width + 7) / 8);
	value = (p4_value)load_be64(span) << 64 | load_be64(span + 8);
	return (value << skipped | span[16] >> (8 - skipped)) >> (P4_WIDTH_MAX - width);
}

/* CRC-16/ARC, which is what other P4 targets mean by crc16. */
static uint16_t crc16(struct cursor data)
{
	uint16_t crc = 0;

	for (size_t i = 0; i < data.left; i++) {
		crc ^= data.at[i];
		for (int bit = 0; bit < 8; bit++)
			crc = crc >> 1 ^ (crc & 1 ? 0xa001 : 0);
	}
	return crc;
}

static uint32_t hash_data(uint64_t algorithm, struct cursor data)
{
	uint64_t wide;

	if (algorithm == P4_CRC16)
		return crc16(data);
	if (algorithm == P4_CRC32)
		return crc32(0, data.at, data.left);
	if (algorithm == P4_CHECKSUM)
		return checksum_finish(checksum_add(0, data.at, data.left));
	wide = p4_fnv(P4_FNV_BASIS, data.at, data.left);
	return wide ^ wide >> 32;
}

static uint32_t face_of_text(const struct context *context, struct p4_text *text)
{
	uint64_t version = context->bound->function->runtime->faces_version;
	uint64_t found = LOAD_SHARED(text->face);

	if (found >> 32 != version) {
		const struct face *face = face_named(context->engine->primary, text->text, NULL);

		found = version << 32 | (face ? face->id : 0);
		STORE_SHARED(text->face, found);
	}
	return (uint32_t)found;
}

static unsigned nexthop_index(const struct p4_call *call, uint64_t face)
{
	unsigned index = 0;

	while (index < call->nexthop_count && call->host->nexthop(call, index) != face)
		index++;
	return index;
}

static uint64_t statistic(const struct face *face, uint64_t which)
{
	const struct queue_stats *queue = queue_stats(face);
	struct face_counter in = crew_face_counter(face, false),
			    out = crew_face_counter(face, true);
	const uint64_t values[] = {
		[P4_UP] = face->up,
		[P4_RX_PACKETS] = in.packets,
		[P4_RX_BYTES] = in.bytes,
		[P4_TX_PACKETS] = out.packets,
		[P4_TX_BYTES] = out.bytes,
		[P4_RATE] = face->spec.queue.bit_rate,
		[P4_QUEUE_PACKETS] = queue->packets,
		[P4_QUEUE_BYTES] = queue->bytes,
		[P4_QUEUE_LIMIT] = queue->limit,
		[P4_QUEUE_DROPS] = queue->dropped,
		[P4_LOCAL] = face->local,
	};

	return which < COUNT_OF(values) ? values[which] : 0;
}

static bool next_component(const struct p4_call *call, size_t *place, struct cursor *value)
{
	return call->host->next_component && call->host->next_component(call, place, value);
}

static bool find_component(const struct p4_call *call, int32_t position, struct cursor *value)
{
	int64_t index =
		position +
		(position < 0 ? (int64_t)call->host->field(call, P4_FIELD_COMPONENT_COUNT) : 0);
	size_t place = 0;

	while (index >= 0 && next_component(call, &place, value))
		if (!index--)
			return true;
	return false;
}

/* Each value is hashed after its length, so that /ab/c and /a/bc differ. */
static uint64_t prefix_hash(const struct p4_call *call, uint64_t components)
{
	uint64_t hash = P4_FNV_BASIS;
	struct cursor value;

	for (size_t place = 0; components && next_component(call, &place, &value); components--) {
		uint8_t length[2];

		store_be16(length, value.left);
		hash = p4_fnv(p4_fnv(hash, length, sizeof(length)), value.at, value.left);
	}
	return hash;
}

static void add_edit(const struct context *context, struct p4_edit edit)
{
	struct p4_effects *effects = effects_of(context);

	if (effects->edit_count < P4_EDITS_MAX)
		effects->edits[effects->edit_count++] = edit;
	else
		context->scratch->overflowed = true;
}

static void add_copy(const struct context *context, struct face *face)
{
	struct p4_effects *effects = effects_of(context);

	for (unsigned i = 0; face && i < effects->copy_count; i++)
		if (effects->copies[i] == face)
			return;
	if (face && effects->copy_count < P4_COPIES_MAX)
		effects->copies[effects->copy_count++] = face;
	else if (face)
		context->scratch->overflowed = true;
}

static void replace_payload(const struct context *context, uint64_t consumed_bits)
{
	struct cursor old = context->call->host->payload(context->call);
	struct cursor emitted = take_bits(&context->scratch->emitted);
	struct p4_effects *effects;

	old.left = MIN(old.left, consumed_bits / 8);
	if (cursor_equal(old, emitted) && !context->scratch->emitted.full)
		return;
	effects = effects_of(context);
	effects->replaces_payload = true;
	effects->consumed = old.left;
	effects->emitted = emitted;
	context->scratch->overflowed |= context->scratch->emitted.full;
}

static void make(const struct context *context, const struct p4_step *step)
{
	struct p4_request request = { .what = step->opcode };

	if (step->opcode == P4_PREFETCH)
		request.ahead = p4_index(step->a);
	else if (step->opcode != P4_REPLY)
		request.name = text_at(context, step->a)->text;
	if (step->opcode == P4_SEND_DATA)
		request.content = (struct cursor){ (const uint8_t *)text_at(context, step->b)->text,
						   text_at(context, step->b)->size };
	if (step->opcode == P4_SEND_VALUE || step->opcode == P4_REPLY)
		request.content = take_bits(&context->scratch->packed);
	if (step->opcode == P4_SEND_VALUE)
		request.what = P4_SEND_DATA;
	p4_make(context->bound, context->call, &request);
}

static p4_value evaluate(const struct context *context, const struct p4_step *step)
{
	const struct p4_call *call = context->call;
	p4_value *exchange = context->bound->version->images[context->engine->worker_number]->slots;
	struct cursor value;
	struct face *face;

	switch (step->opcode) {
	case P4_LOOKUP:
		return look_up(step->b.matcher, exchange);
	case P4_METER:
		return run_meter(context, step->b.array, p4_index(step->c), NULL);
	case P4_METER_AT:
		return run_meter(context, step->b.array, p4_index(step->c),
				 &(struct p4_rates){ .rate = exchange[0], .burst = exchange[1] });
	case P4_SEND_STORED:
		return p4_index(step->c) < step->b.array->size &&
		       p4_send_stored(context->bound, call,
				      &step->b.array->stored[p4_index(step->c)],
				      face_by_id(context->engine, exchange[0]));
	case P4_RANDOM:
		return random_between(&context->engine->rng, *step->b.slot, *step->c.slot);
	case P4_HASH:
		return hash_data(p4_index(step->b), take_bits(&context->scratch->packed));
	case P4_FACE_NAMED:
		return face_of_text(context, text_at(context, step->b));
	case P4_NEXTHOP_FACE:
		return p4_index(step->b) < call->nexthop_count
			       ? call->host->nexthop(call, p4_index(step->b))
			       : 0;
	case P4_NEXTHOP_INDEX:
		return nexthop_index(call, p4_index(step->b));
	case P4_STATISTIC:
		face = face_by_id(context->engine, p4_index(step->b));
		return face ? statistic(face, p4_index(step->c)) : 0;
	case P4_COMPONENT_HASH:
		return find_component(call, p4_index(step->b), &value)
			       ? p4_fnv(P4_FNV_BASIS, value.at, value.left)
			       : 0;
	case P4_COMPONENT_NUMBER:
		return find_component(call, p4_index(step->b), &value) && value.left <= 8
			       ? load_be(value.at, value.left)
			       : 0;
	case P4_PREFIX_HASH:
		return prefix_hash(call, p4_index(step->b));
	case P4_HASH_OF:
		return text_at(context, step->b)->hash;
	case P4_HAS_PREFIX:
		return call->host->has_prefix &&
		       call->host->has_prefix(call, text_at(context, step->b)->text);
	default:
		return load_bits(call->host->payload(call), p4_index(step->b), step->width);
	}
}

static void act(const struct context *context, const struct p4_step *step)
{
	struct p4_call *call = context->call;

	switch (step->opcode) {
	case P4_PRIORITY:
		effects_of(context);
		call->after.priority = MIN(p4_index(step->a), PRIORITY_MAX);
		break;
	case P4_HOLD:
		effects_of(context);
		call->after.hold = p4_index(step->a);
		break;
	case P4_FORWARD_TO:
		call->verdict = P4_TO_FACE;
		call->face = face_by_id(context->engine, p4_index(step->a));
		break;
	case P4_COPY_TO:
		add_copy(context, face_by_id(context->engine, p4_index(step->a)));
		break;
	case P4_COUNT:
		if (p4_index(step->b) < step->a.array->size) {
			step->a.array->counts[p4_index(step->b)].packets++;
			step->a.array->counts[p4_index(step->b)].bytes += call->packet.left;
		}
		break;
	case P4_STORE:
	case P4_CLEAR:
		store(step->a.array, p4_index(step->b), step->opcode == P4_STORE ? call : NULL);
		break;
	case P4_PACK:
	case P4_EMIT:
		append_bits(step->opcode == P4_PACK ? &context->scratch->packed
						    : &context->scratch->emitted,
			    *step->a.slot, step->width);
		break;
	case P4_REPLACE:
		replace_payload(context, p4_index(step->a));
		break;
	case P4_INSERT:
		add_edit(context, (struct p4_edit){ P4_INSERT, p4_index(step->a),
						    text_at(context, step->b)->text });
		break;
	case P4_REMOVE:
		add_edit(context, (struct p4_edit){ P4_REMOVE, p4_index(step->a), NULL });
		break;
	case P4_HINT:
		add_edit(context, (struct p4_edit){ P4_HINT, 0, text_at(context, step->a)->text });
		break;
	case P4_REPLACE_PREFIX:
		add_edit(context,
			 (struct p4_edit){ P4_REPLACE_PREFIX, 0, text_at(context, step->b)->text,
					   text_at(context, step->a)->text });
		break;
	case P4_CACHE:
		effects_of(context)->caches = true;
		call->effects->cached_for = p4_index(step->a);
		break;
	case P4_ENCAPSULATE:
		effects_of(context)->encapsulate = true;
		break;
	case P4_NOTIFY:
		p4_notify(context->bound, call, text_at(context, step->a)->text, p4_index(step->b));
		break;
	default:
		make(context, step);
	}
}

void p4_call_extern(struct p4_bound *bound, struct p4_call *call, const struct p4_step *step)
{
	struct p4_runtime *runtime = p4_runtime_for(bound->function, call);
	const struct context context = { bound, call, runtime->module.engine, &runtime->scratch };

	if (p4_operations[step->opcode].roles[0] == P4_RESULT)
		*step->a.slot = evaluate(&context, step);
	else
		act(&context, step);
}
