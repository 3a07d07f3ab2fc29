/* IP fragments (RFC 791, section 3.2; RFC 8200, section 4.5). Of overlapping bytes the last win. */
#include "base/buf.h"
#include "wire/inet/numbers.h"
#include "wire/reassembly/parts.h"

#define UNIT 8
#define PAYLOAD_MAX UINT16_MAX
#define UNITS ((PAYLOAD_MAX + UNIT) / UNIT)

struct datagram {
	uint64_t used; /* when last, in fragments counted; 0 if the slot is free */
	uint64_t began;
	struct addr src, dst;
	uint32_t id;
	uint8_t protocol;
	size_t size; /* 0 until the last fragment comes */
	struct buf bytes;
	uint8_t present[UNITS / 8];
};

struct datagrams {
	struct datagram slots[REASSEMBLY_DATAGRAMS];
	size_t highest; /* no slot from here on was ever used */
	uint64_t fragments, begun, completed;
	uint8_t whole[FRAME_HEADERS_MAX + PAYLOAD_MAX];
};

struct datagrams *datagrams_new(void)
{
	return xcalloc(1, sizeof(struct datagrams));
}

void datagrams_free(struct datagrams *datagrams)
{
	for (size_t i = 0; i < datagrams->highest; i++)
		buf_free(&datagrams->slots[i].bytes);
	free(datagrams);
}

static bool belongs(const struct datagram *datagram, const struct frame *frame, uint64_t time)
{
	return datagram->used && datagram->id == frame->id &&
	       addr_equal(&datagram->src, &frame->src.addr) &&
	       addr_equal(&datagram->dst, &frame->dst.addr) &&
	       (datagram->protocol == frame->protocol || datagram->src.family == FAMILY_IPV6) &&
	       MAX(time, datagram->began) - MIN(time, datagram->began) <= REASSEMBLY_TIMEOUT;
}

static struct datagram *find(struct datagrams *datagrams, const struct frame *frame, uint64_t time)
{
	struct datagram *oldest = datagrams->slots;

	for (struct datagram *slot = oldest; slot < datagrams->slots + datagrams->highest; slot++) {
		if (belongs(slot, frame, time))
			return slot;
		if (slot->used < oldest->used)
			oldest = slot;
	}
	if ((oldest->used || !datagrams->highest) && datagrams->highest < REASSEMBLY_DATAGRAMS)
		oldest = &datagrams->slots[datagrams->highest++];
	*oldest = (struct datagram){
		.began = time,
		.src = frame->src.addr,
		.dst = frame->dst.addr,
		.id = frame->id,
		.protocol = frame->protocol,
		.bytes = { oldest->bytes.data, 0, oldest->bytes.capacity },
	};
	datagrams->begun++;
	return oldest;
}

static void place(struct datagram *datagram, size_t offset, struct cursor piece)
{
	struct buf *bytes = &datagram->bytes;
	size_t end = offset + piece.left;

	if (end > bytes->size) {
		memset(buf_room(bytes, end - bytes->size), 0, end - bytes->size);
		bytes->size = end;
	}
	memcpy(bytes->data + offset, piece.at, piece.left);
	for (size_t unit = offset / UNIT; unit * UNIT < end; unit++)
		datagram->present[unit / 8] |= 1 << unit % 8;
}

static bool is_complete(const struct datagram *datagram)
{
	for (size_t unit = 0; unit * UNIT < datagram->size; unit++)
		if (!(datagram->present[unit / 8] & 1 << unit % 8))
			return false;
	return datagram->size;
}

bool datagrams_add(struct datagrams *datagrams, struct frame *frame, uint64_t time)
{
	struct datagram *datagram = find(datagrams, frame, time);
	struct cursor piece = frame->transport;
	size_t end = frame->fragment_offset + piece.left, size;

	datagram->used = ++datagrams->fragments;
	if (frame->truncated || !piece.left || end > PAYLOAD_MAX ||
	    (frame->more_fragments && piece.left % UNIT))
		return false;
	place(datagram, frame->fragment_offset, piece);
	if (!frame->fragment_offset)
		datagram->protocol = frame->protocol;
	if (!frame->more_fragments)
		datagram->size = end;
	if (!is_complete(datagram))
		return false;

	datagram->used = 0;
	frame->protocol = datagram->protocol;
	frame->payload = (struct cursor){ (uint8_t *)datagram->bytes.data, datagram->size };
	size = frame_build(frame, datagrams->whole, sizeof(datagrams->whole));
	if (!size)
		return false;
	datagrams->completed++;
	frame_parse(frame, CAPTURE_ETHERNET, datagrams->whole, size);
	return true;
}

uint64_t datagrams_incomplete(const struct datagrams *datagrams)
{
	return datagrams->begun - datagrams->completed;
}
