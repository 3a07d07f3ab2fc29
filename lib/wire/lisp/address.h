/*
 * LISP's addresses: an address family number and a body, which may be one of the canonical
 * formats (LCAF) of RFC 8060. The forms that routers act on are taken apart; the others are
 * carried whole.
 */
#pragma once

#include "base/addr.h"
#include "base/cursor.h"

enum lisp_afi {
	LISP_AFI_NONE = 0,
	LISP_AFI_IPV4 = 1,
	LISP_AFI_IPV6 = 2,
	LISP_AFI_MAC = 6,
	LISP_AFI_NAME = 17,
	LISP_AFI_LCAF = 16387,
};

enum lisp_lcaf { LISP_LCAF_LIST = 1, LISP_LCAF_IID = 2, LISP_LCAF_NAT = 7, LISP_LCAF_PATH = 10 };
enum { LISP_HOP_STRICT = 1, LISP_HOP_PROBE = 2, LISP_HOP_LOOKUP = 4 };

/* A part that is absent has a NULL 'at'. Zeroed, this is the empty address. */
struct lisp_address {
	struct addr addr; /* of a path, its last hop; of a list, its first IP address */
	bool has_iid;
	uint8_t iid_length;
	uint32_t iid;
	struct cursor name;   /* without its NUL; beside 'addr', the two form a list */
	struct cursor path;   /* an explicit locator path, for lisp_read_hop() */
	struct cursor opaque; /* any other form, from its family number on */
};

static inline bool lisp_is_ip(const struct addr *addr)
{
	return addr->family == FAMILY_IPV4 || addr->family == FAMILY_IPV6;
}

/* Readers return NULL or the name of the fault. The result points into the bytes read. */
const char *lisp_read_address(struct cursor *in, struct lisp_address *address);

/* False at the end of the path. */
bool lisp_read_hop(struct cursor *path, struct addr *hop, uint16_t *flags);

void lisp_write_address(struct writer *out, const struct lisp_address *address);
void lisp_write_addr(struct writer *out, const struct addr *addr);

/* Begins an LCAF. lisp_end_lcaf() takes what this returns, and fills in the length. */
size_t lisp_begin_lcaf(struct writer *out, enum lisp_lcaf type, uint8_t specific);
void lisp_end_lcaf(struct writer *out, size_t body);
