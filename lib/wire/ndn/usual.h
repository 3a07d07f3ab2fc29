/*
 * A short cut for the packets that nearly all traffic is made of: valid, with ordinary components,
 * and with no hint, parameters or unknown element. It runs straight through and calls nothing.
 * Where it declines, ndn_packet_parse_any() decides; where it does not, the two agree.
 *
 * Offsets may run past the end, and are checked before anything is read there.
 */
#pragma once

#include "wire/ndn/packet.h"

enum ndn_fault ndn_packet_parse_any(struct cursor wire, struct ndn_packet *packet);

/* Steps over an element of that type, if one starts by 'last', which leaves four bytes to read. */
static ALWAYS_INLINE bool usual_element(const uint8_t *bytes, size_t last, size_t *at, uint8_t type,
					struct cursor *value)
{
	size_t start = *at + 2, size;

	if (*at > last || bytes[*at] != type)
		return false;
	size = bytes[*at + 1];
	if (unlikely(size >= 253)) {
		if (size > 253)
			return false;
		size = load_be16(bytes + start);
		start += 2;
	}
	value->at = bytes + start;
	value->left = size;
	*at = start + size;
	return true;
}

/* In a name this short, a length of the long form would point past the end. */
static ALWAYS_INLINE bool usual_name(struct cursor wire, size_t *at, struct cursor *name)
{
	size_t start = *at + 2, size = wire.at[*at + 1], end = start + size, next = start;

	/* One more byte must follow, so a last component without its length reads in bounds. */
	if (wire.at[*at] != NDN_NAME || size - 1 >= 252 || end >= wire.left)
		return false;
	do {
		if ((uint8_t)(wire.at[next] - (NDN_PARAMETERS_DIGEST + 1)) >= 250)
			return false;
		next += 2 + (size_t)wire.at[next + 1];
	} while (next < end);
	*name = (struct cursor){ wire.at + start, size };
	*at = end;
	return next == end;
}

static ALWAYS_INLINE bool usual_head(struct cursor wire, size_t at, uint8_t type, uint8_t length)
{
	uint16_t head;

	if (at + 2 + length > wire.left)
		return false;
	memcpy(&head, wire.at + at, sizeof(head));
	return head == htobe16(type << 8 | length);
}

/* Steps over a number of that type, which ends by the end of 'wire'. */
static ALWAYS_INLINE bool usual_number(struct cursor wire, size_t *at, uint8_t type,
				       uint64_t *number)
{
	if (usual_head(wire, *at, type, 2)) {
		*number = load_be16(wire.at + *at + 2);
		*at += 4;
	} else if (usual_head(wire, *at, type, 1)) {
		*number = wire.at[*at + 2];
		*at += 3;
	} else if (usual_head(wire, *at, type, 4)) {
		*number = load_be32(wire.at + *at + 2);
		*at += 6;
	} else {
		return false;
	}
	return true;
}

static ALWAYS_INLINE bool usual_interest(struct cursor wire, size_t at,
					 struct ndn_interest *interest)
{
	static const struct ndn_interest blank = { .lifetime = NDN_DEFAULT_LIFETIME,
						   .has_nonce = true };

	memcpy(interest, &blank, sizeof(blank));
	if (!usual_name(wire, &at, &interest->name))
		return false;
	if (!usual_head(wire, at, NDN_NONCE, 4)) {
		interest->can_be_prefix = usual_head(wire, at, NDN_CAN_BE_PREFIX, 0);
		at += 2 * (size_t)interest->can_be_prefix;
		interest->must_be_fresh = usual_head(wire, at, NDN_MUST_BE_FRESH, 0);
		at += 2 * (size_t)interest->must_be_fresh;
		if (!usual_head(wire, at, NDN_NONCE, 4))
			return false;
	}
	interest->nonce = load_be32(wire.at + at + 2);
	at += 6;
	interest->has_lifetime = usual_number(wire, &at, NDN_LIFETIME, &interest->lifetime);
	if (at == wire.left)
		return true;
	if (!usual_head(wire, at, NDN_HOP_LIMIT, 1))
		return false;
	interest->has_hop_limit = true;
	interest->hop_limit_at = wire.at + at + 2;
	interest->hop_limit = wire.at[at + 2];
	return at + 3 == wire.left;
}

static ALWAYS_INLINE bool usual_meta_info(struct cursor info, struct ndn_data *data)
{
	const uint8_t *final;
	size_t at = 0;

	data->has_meta_info = true;
	if (info.left && info.at[0] == NDN_CONTENT_TYPE)
		data->has_content_type =
			usual_number(info, &at, NDN_CONTENT_TYPE, &data->content_type);
	data->has_freshness = usual_number(info, &at, NDN_FRESHNESS, &data->freshness);
	if (at == info.left)
		return true;
	final = info.at + at;
	info.left -= at;
	if (info.left < 4 || info.left > 252 || final[0] != NDN_FINAL_BLOCK ||
	    final[1] != info.left - 2 || final[3] != info.left - 4)
		return false;
	data->final_block = (struct cursor){ final + 2, info.left - 2 };
	return final[2] > NDN_PARAMETERS_DIGEST && final[2] < 253;
}

static ALWAYS_INLINE bool usual_data(struct cursor wire, size_t at, struct ndn_data *data)
{
	size_t last = wire.left - 4;
	struct cursor meta_info;

	data->final_block = (struct cursor){ 0 };
	data->content_type = data->freshness = 0;
	data->has_meta_info = data->has_content_type = data->has_freshness = false;
	data->name_traits = 0;
	if (!usual_name(wire, &at, &data->name))
		return false;
	if (usual_element(wire.at, last, &at, NDN_META_INFO, &meta_info) &&
	    (at > last || !usual_meta_info(meta_info, data)))
		return false;
	return usual_element(wire.at, last, &at, NDN_CONTENT, &data->content) &&
	       usual_element(wire.at, last, &at, NDN_SIGNATURE_INFO, &data->signature_info) &&
	       usual_element(wire.at, last, &at, NDN_SIGNATURE_VALUE, &data->signature_value) &&
	       at == wire.left && usual_head(data->signature_info, 0, NDN_SIGNATURE_TYPE, 1);
}

static ALWAYS_INLINE bool ndn_packet_parse_usual(struct cursor wire, struct ndn_packet *packet)
{
	size_t at = 2, size;

	if (wire.left - 8 > NDN_PACKET_MAX - 8)
		return false;
	size = wire.at[1];
	if (size >= 253) {
		size = size == 253 ? load_be16(wire.at + 2) : 0;
		at = 4;
	}
	if (at + size != wire.left)
		return false;
	packet->type = wire.at[0];
	packet->wire = wire;
	packet->value = (struct cursor){ wire.at + at, size };
	if (packet->type == NDN_INTEREST)
		return usual_interest(wire, at, &packet->interest);
	return packet->type == NDN_DATA && usual_data(wire, at, &packet->data);
}
