/* What weft-craft fills in for a LISP packet: shorthand, defaults, and the layers beneath. */
#include "wire/lisp/fields.h"

#define DEFAULT_ITR "192.0.2.1"

#define IN(type) (1U << (type))
#define IN_INFO (IN(LISP_INFO) | IN(TYPE_INFO_REPLY))
#define IN_REGISTRATION (IN(LISP_MAP_REGISTER) | IN(LISP_MAP_NOTIFY) | IN(LISP_MAP_NOTIFY_ACK))
#define IN_MAPPINGS (IN_REGISTRATION | IN(LISP_MAP_REPLY) | IN(LISP_MAP_REFERRAL))
#define IN_LISTS (IN_MAPPINGS | IN(LISP_MAP_REQUEST))
#define IN_SIGNED (IN_REGISTRATION | IN_INFO | IN(LISP_ECM))

/* The types in which each field has a place. The flags of control messages have their own table. */
static const uint32_t places[] = {
	[NONCE] = ~IN(LISP_ECM),
	[EID] = IN_LISTS | IN_INFO,
	[IID] = ~IN(LISP_ECM),
	[LOCATOR_STATUS] = IN(LISP_DATA),
	[SOURCE_VERSION] = IN(LISP_DATA),
	[DESTINATION_VERSION] = IN(LISP_DATA),
	[PROBE] = ~IN(LISP_DATA),
	[SMR] = ~IN(LISP_DATA),
	[TUNNELED] = IN_INFO,
	[KEY_ID] = IN_SIGNED | IN(LISP_DATA),
	[ALGORITHM] = IN_SIGNED,
	[AUTH] = IN_SIGNED,
	[KEY] = IN_SIGNED,
	[SOURCE_EID] = IN(LISP_MAP_REQUEST),
	[SOURCE_IID] = IN(LISP_MAP_REQUEST),
	[ITR_RLOCS] = IN(LISP_MAP_REQUEST),
	[COUNT] = IN_LISTS,
	[RECORDS] = IN_LISTS,
	[MAPPING] = IN(LISP_MAP_REQUEST),
	[XTR_ID] = IN_REGISTRATION,
	[SITE_ID] = IN_REGISTRATION,
	[TTL] = IN_MAPPINGS | IN_INFO,
	[ACTION] = IN_MAPPINGS,
	[RLOCS] = IN_MAPPINGS,
	[NAME] = IN(LISP_INFO),
	[NAT] = IN(TYPE_INFO_REPLY),
};

static bool check_places(const struct wire_value *v, struct error *error)
{
	const char *type = wire_name_of(lisp_fields[TYPE].names, v[TYPE].number);

	if (!type)
		return error_set(error, "no message has type %u", (unsigned)v[TYPE].number);
	for (size_t i = 0; i < COUNT_OF(places); i++)
		if (places[i] && wire_has(&v[i]) && !(places[i] & IN(v[TYPE].number)))
			return error_set(error, "type %s has no '%s'", type, lisp_fields[i].name);
	return true;
}

/* Turns eid, iid, ttl, action and rlocs into a record. */
static bool expand_record(struct wire_layer *layer, struct error *error)
{
	static const uint8_t moves[][2] = {
		{ EID, ADDRESS },    { IID, ADDRESS_IID },	{ IID_LENGTH, ADDRESS_IID_LENGTH },
		{ TTL, RECORD_TTL }, { ACTION, RECORD_ACTION }, { RLOCS, RECORD_RLOCS },
	};
	struct wire_value *v = layer->record->v;
	struct wire_record *record = NULL;

	if (wire_has(&v[EID])) {
		record = wire_add(layer, layer->record, RECORDS);
		if (!record)
			return error_set(error, "too many records");
		if (wire_has(&v[SOURCE_EID]) && !wire_has(&v[SOURCE_IID]))
			v[SOURCE_IID] = v[IID];
	}
	for (size_t i = 0; i < COUNT_OF(moves); i++) {
		struct wire_value *value = &v[moves[i][0]];

		if (!wire_has(value))
			continue;
		if (!record)
			return error_set(error, "'%s' goes with 'eid', or inside 'records'",
					 lisp_fields[moves[i][0]].name);
		record->v[moves[i][1]] = *value;
		*value = (struct wire_value){ 0 };
	}
	return true;
}

/* Inside an ECM, a request is addressed to the EID that it asks about. */
static void address_request(struct wire_layer *layer)
{
	const struct wire_record *question = layer->record->v[RECORDS].first;
	const struct wire_layer *below = layer->below;
	char text[ADDR_TEXT];
	struct error ignored;
	struct prefix eid;

	while (below && below->codec != layer->codec)
		below = below->below;
	if (below && question && parse_interface_address(wire_text(question->v), &eid, &ignored))
		wire_suggest(layer, "ip", "dst", format_addr(text, &eid.addr));
}

/* Where a reply should go: the source of the outermost IP header. */
static bool default_itr(struct wire_layer *layer, struct error *error)
{
	struct wire_record *item = wire_add(layer, layer->record, ITR_RLOCS);
	char text[ADDR_TEXT] = DEFAULT_ITR;

	if (!item)
		return error_set(error, "too many records");
	for (const struct wire_layer *below = layer->below; below; below = below->below) {
		const struct wire_record *header = below->record;

		for (size_t i = 0; header->fields[i].name; i++) {
			struct cursor ip = header->v[i].bytes;
			struct addr addr;

			if (header->fields[i].type != WIRE_IP || !wire_has(&header->v[i]) ||
			    strcmp(header->fields[i].name, "src") != 0)
				continue;
			addr = addr_make(ip.left == 4 ? FAMILY_IPV4 : FAMILY_IPV6, ip.at);
			format_addr(text, &addr);
		}
	}
	wire_copy(layer, item->v, text, strlen(text));
	return true;
}

bool lisp_prepare(struct wire_layer *layer, struct error *error)
{
	struct wire_value *v = layer->record->v;
	uint64_t type = v[TYPE].number;

	if (!check_places(v, error))
		return false;
	if (type == LISP_DATA)
		return true;
	if (!v[TUNNELED].number)
		layer->number = LISP_CONTROL_PORT;
	if (type == LISP_ECM && wire_has(&v[KEY]))
		wire_set_number(&v[SECURE], 1);
	if (type != LISP_ECM && v[NONCE].state == WIRE_ABSENT)
		wire_set_number(&v[NONCE], wire_random(layer));
	if (IN(type) & IN_LISTS && !expand_record(layer, error))
		return false;
	if (type != LISP_MAP_REQUEST)
		return true;
	address_request(layer);
	return v[ITR_RLOCS].first || default_itr(layer, error);
}
