#include "wire/lisp/address.h"

#define LCAF_HEADER_SIZE 6

static const char *read_name(struct cursor *in, struct lisp_address *address)
{
	const uint8_t *end = in->left ? memchr(in->at, 0, in->left) : NULL;

	if (!end)
		return "truncated";
	cursor_split(in, end - in->at, &address->name);
	cursor_take(in, 1);
	return NULL;
}

static enum family family_of(uint16_t afi)
{
	return afi == LISP_AFI_IPV4   ? FAMILY_IPV4
	       : afi == LISP_AFI_IPV6 ? FAMILY_IPV6
	       : afi == LISP_AFI_MAC  ? FAMILY_MAC
				      : FAMILY_NONE;
}

static bool read_addr(struct cursor *in, enum family family, struct addr *addr)
{
	const uint8_t *bytes = cursor_take(in, family_size(family));

	if (bytes)
		*addr = addr_make(family, bytes);
	return bytes;
}

static bool read_ip(struct cursor *in, struct addr *addr)
{
	uint16_t afi;

	return cursor_u16(in, &afi) && (afi == LISP_AFI_IPV4 || afi == LISP_AFI_IPV6) &&
	       read_addr(in, family_of(afi), addr);
}

bool lisp_read_hop(struct cursor *path, struct addr *hop, uint16_t *flags)
{
	return cursor_u16(path, flags) && read_ip(path, hop);
}

static bool read_path(struct cursor body, struct lisp_address *address)
{
	struct cursor rest = body;
	struct addr last;
	uint16_t flags;

	do {
		if (!lisp_read_hop(&rest, &last, &flags))
			return false;
	} while (rest.left);
	address->addr = last;
	address->path = body;
	return true;
}

/* True for exactly an IP address and a name, which is how lispers.net names a locator. */
static bool read_named(struct cursor body, struct lisp_address *address)
{
	uint16_t afi;

	if (read_ip(&body, &address->addr) && cursor_u16(&body, &afi) && afi == LISP_AFI_NAME &&
	    !read_name(&body, address) && !body.left)
		return true;
	address->name = (struct cursor){ 0 };
	return false;
}

/* Any form but an instance ID, whose body is left in '*instance' if that is not NULL. */
static const char *read_form(struct cursor *in, struct lisp_address *address,
			     struct cursor *instance)
{
	const uint8_t *start = in->at, *header;
	struct cursor body;
	uint16_t afi;

	if (!cursor_u16(in, &afi))
		return "truncated";
	if (family_of(afi) || afi == LISP_AFI_NONE)
		return read_addr(in, family_of(afi), &address->addr) ? NULL : "truncated";
	if (afi == LISP_AFI_NAME)
		return read_name(in, address);
	if (afi != LISP_AFI_LCAF)
		return "unknown-afi";

	header = cursor_take(in, LCAF_HEADER_SIZE);
	if (!header || !cursor_split(in, load_be16(header + 4), &body))
		return "truncated";
	if (header[2] == LISP_LCAF_IID && instance) {
		address->has_iid = true;
		address->iid_length = header[3];
		*instance = body;
	} else if (!(header[2] == LISP_LCAF_PATH && read_path(body, address)) &&
		   !(header[2] == LISP_LCAF_LIST && read_named(body, address))) {
		address->opaque = (struct cursor){ start, in->at - start };
	}
	return NULL;
}

const char *lisp_read_address(struct cursor *in, struct lisp_address *address)
{
	struct cursor instance = { 0 };
	const char *fault;

	*address = (struct lisp_address){ 0 };
	fault = read_form(in, address, &instance);
	if (fault || !address->has_iid)
		return fault;
	if (!cursor_u32(&instance, &address->iid) || read_form(&instance, address, NULL) ||
	    instance.left)
		return "bad-lcaf";
	return NULL;
}

size_t lisp_begin_lcaf(struct writer *out, enum lisp_lcaf type, uint8_t specific)
{
	writer_be(out, 4, (uint32_t)LISP_AFI_LCAF << 16);
	writer_be(out, 4, (uint32_t)type << 24 | (uint32_t)specific << 16);
	return out->size;
}

void lisp_end_lcaf(struct writer *out, size_t body)
{
	if (out->size - body > UINT16_MAX)
		out->full = true;
	if (!out->full)
		store_be16(out->data + body - 2, out->size - body);
}

void lisp_write_addr(struct writer *out, const struct addr *addr)
{
	static const uint8_t afis[] = {
		[FAMILY_MAC] = LISP_AFI_MAC,
		[FAMILY_IPV4] = LISP_AFI_IPV4,
		[FAMILY_IPV6] = LISP_AFI_IPV6,
	};

	writer_be(out, 2, afis[addr->family]);
	writer_bytes(out, addr->bytes, family_size(addr->family));
}

static void write_name(struct writer *out, struct cursor name)
{
	writer_be(out, 2, LISP_AFI_NAME);
	writer_bytes(out, name.at, name.left);
	writer_zeros(out, 1);
}

static void write_form(struct writer *out, const struct lisp_address *address)
{
	size_t body;

	if (address->opaque.at) {
		writer_bytes(out, address->opaque.at, address->opaque.left);
	} else if (address->path.at) {
		body = lisp_begin_lcaf(out, LISP_LCAF_PATH, 0);
		writer_bytes(out, address->path.at, address->path.left);
		lisp_end_lcaf(out, body);
	} else if (address->name.at && address->addr.family) {
		body = lisp_begin_lcaf(out, LISP_LCAF_LIST, 0);
		lisp_write_addr(out, &address->addr);
		write_name(out, address->name);
		lisp_end_lcaf(out, body);
	} else if (address->name.at) {
		write_name(out, address->name);
	} else {
		lisp_write_addr(out, &address->addr);
	}
}

void lisp_write_address(struct writer *out, const struct lisp_address *address)
{
	size_t body;

	if (!address->has_iid) {
		write_form(out, address);
		return;
	}
	body = lisp_begin_lcaf(out, LISP_LCAF_IID, address->iid_length);
	writer_be(out, 4, address->iid);
	write_form(out, address);
	lisp_end_lcaf(out, body);
}
