/* The fields of every LISP message, and their one-line summary. */
#include "wire/lisp/fields.h"

#define FLAG(name_, help_) \
	{ \
		name_, WIRE_FLAG, .flags = WIRE_QUIET, .help = (help_) \
	}
#define BRIEF_FLAG(name_, help_) \
	{ \
		name_, WIRE_FLAG, .flags = WIRE_QUIET | WIRE_BRIEF, .help = (help_) \
	}
#define IID_FIELD(name_) \
	{ \
		name_, WIRE_NUMBER, .bits = 32, .help = "instance ID" \
	}
#define IID_LENGTH_FIELD(name_) \
	{ \
		name_, WIRE_NUMBER, .bits = 8, .flags = WIRE_QUIET, \
				    .help = "instance ID's mask length" \
	}

static const struct wire_name types[] = {
	{ "data", LISP_DATA },
	{ "map-request", LISP_MAP_REQUEST },
	{ "map-reply", LISP_MAP_REPLY },
	{ "map-register", LISP_MAP_REGISTER },
	{ "map-notify", LISP_MAP_NOTIFY },
	{ "map-notify-ack", LISP_MAP_NOTIFY_ACK },
	{ "map-referral", LISP_MAP_REFERRAL },
	{ "info-request", LISP_INFO },
	{ "info-reply", TYPE_INFO_REPLY },
	{ "ecm", LISP_ECM },
	{ 0 },
};

static const struct wire_name algorithms[] = {
	{ "none", LISP_AUTH_NONE },	      { "sha1", LISP_HMAC_SHA1 },
	{ "sha256", LISP_HMAC_SHA256 },	      { "hmac-sha-1", LISP_HMAC_SHA1 },
	{ "hmac-sha-256", LISP_HMAC_SHA256 }, { 0 },
};

static const struct wire_name actions[] = {
	{ "none", LISP_NO_ACTION },
	{ "native", LISP_FORWARD_NATIVELY },
	{ "request", LISP_SEND_MAP_REQUEST },
	{ "drop", LISP_DROP },
	{ "drop-policy", LISP_DROP_POLICY },
	{ "drop-auth", LISP_DROP_AUTHENTICATION },
	{ 0 },
};

static const struct wire_field address_items[] = {
	{ "", WIRE_TEXT, .help = "an address" },
	{ 0 },
};

static const struct wire_field hop_fields[] = {
	[HOP_ADDRESS] = { "address", WIRE_IP, .help = "an RTR or, last, the ETR" },
	[HOP_STRICT] = FLAG("strict", "the hop may not be skipped"),
	[HOP_PROBE] = FLAG("probe", "the hop may be probed"),
	[HOP_LOOKUP] = FLAG("lookup", "the address is to be looked up"),
	{ 0 },
};

static const struct wire_field locator_fields[] = {
	[ADDRESS] = { "address", WIRE_TEXT,
		      .help = "IP, MAC, 'name', none, or 0x and an AFI and body" },
	[ADDRESS_IID] = IID_FIELD("iid"),
	[ADDRESS_IID_LENGTH] = IID_LENGTH_FIELD("iid_length"),
	[LOCATOR_NAME] = { "name", WIRE_TEXT, .help = "a name beside the address" },
	[LOCATOR_PATH] = { "path", WIRE_LIST, .flags = WIRE_QUIET, .fields = hop_fields,
			   .alias = "elp",
			   .help = "an explicit locator path, in place of the address" },
	[LOCATOR_PRIORITY] = { "priority", WIRE_NUMBER, .bits = 8, .fallback = 1,
			       .help = "the lowest is used; 255 never" },
	[LOCATOR_WEIGHT] = { "weight", WIRE_NUMBER, .bits = 8, .fallback = 100,
			     .help = "share among equal priorities" },
	[LOCATOR_MULTICAST_PRIORITY] = { "multicast_priority", WIRE_NUMBER, .bits = 8,
					 .flags = WIRE_QUIET, .fallback = LISP_PRIORITY_UNUSED,
					 .help = "priority for multicast" },
	[LOCATOR_MULTICAST_WEIGHT] = { "multicast_weight", WIRE_NUMBER, .bits = 8,
				       .flags = WIRE_QUIET, .help = "weight for multicast" },
	[LOCATOR_REACHABLE] = { "reachable", WIRE_FLAG, .fallback = 1, .help = "the R bit" },
	[LOCATOR_PROBED] = FLAG("probed", "the locator that a probe reached"),
	[LOCATOR_LOCAL] = FLAG("local", "the sender's own"),
	{ 0 },
};

static const struct wire_field record_fields[] = {
	[ADDRESS] = { "eid", WIRE_TEXT, .alias = "prefix", .help = "an EID prefix" },
	[ADDRESS_IID] = IID_FIELD("iid"),
	[ADDRESS_IID_LENGTH] = IID_LENGTH_FIELD("iid_length"),
	[RECORD_TTL] = { "ttl", WIRE_NUMBER, .bits = 32, .fallback = 1440, .unit = 60000000000,
			 .help = "minutes" },
	[RECORD_ACTION] = { "action", WIRE_NUMBER, .bits = 3, .flags = WIRE_QUIET, .names = actions,
			    .help = "what to do when there are no locators" },
	[RECORD_AUTHORITATIVE] = { "authoritative", WIRE_FLAG, .fallback = 1, .help = "the A bit" },
	[RECORD_INCOMPLETE] = FLAG("incomplete", "a referral that may not be cached"),
	[RECORD_VERSION] = { "version", WIRE_NUMBER, .bits = 12, .flags = WIRE_QUIET,
			     .help = "map version" },
	[RECORD_RLOCS] = { "rlocs", WIRE_LIST, .fields = locator_fields, .alias = "locators",
			   .help = "the locators" },
	{ 0 },
};

static const struct wire_field nat_fields[] = {
	[NAT_GLOBAL] = { "global", WIRE_TEXT, .help = "the address that the request came from" },
	[NAT_SERVER] = { "server", WIRE_TEXT, .help = "the Map-Server's address" },
	[NAT_PRIVATE] = { "private", WIRE_TEXT, .help = "the xTR's own address or 'name'" },
	[NAT_GLOBAL_PORT] = { "global_port", WIRE_NUMBER, .bits = 16,
			      .help = "the port that the request came from" },
	[NAT_SERVER_PORT] = { "server_port", WIRE_NUMBER, .bits = 16, .fallback = LISP_CONTROL_PORT,
			      .help = "the Map-Server's port" },
	[NAT_RTRS] = { "rtrs", WIRE_LIST, .fields = address_items, .help = "the RTRs to use" },
	[NAT_LENGTH] = { "length", WIRE_NUMBER, .bits = 16, .help = "of the LCAF's body" },
	{ 0 },
};

const struct wire_field lisp_fields[] = {
	[TYPE] = { "type", WIRE_NUMBER, .bits = 5, .flags = WIRE_BARE | WIRE_BRIEF, .names = types,
		   .help = "the kind of message" },
	[NONCE] = { "nonce", WIRE_NUMBER, .flags = WIRE_HEX | WIRE_BRIEF | WIRE_NULLABLE,
		    .help = "24 bits in data, else 64" },
	[EID] = { "eid", WIRE_TEXT, .flags = WIRE_BARE | WIRE_BRIEF,
		  .help = "an Info message's prefix; elsewhere, short for one record" },
	[IID] = { "iid", WIRE_NUMBER, .bits = 32, .flags = WIRE_BRIEF, .alias = "instance",
		  .help = "instance ID of data, or of 'eid'" },
	[IID_LENGTH] = IID_LENGTH_FIELD("iid_length"),
	[LOCATOR_STATUS] = { "locator_status", WIRE_NUMBER, .bits = 32, .flags = WIRE_HEX,
			     .alias = "lsb", .help = "data: the locators that are up" },
	[SOURCE_VERSION] = { "source_version", WIRE_NUMBER, .bits = 12,
			     .help = "data: map version" },
	[DESTINATION_VERSION] = { "destination_version", WIRE_NUMBER, .bits = 12,
				  .help = "data: map version" },
	[AUTHORITATIVE] = FLAG("authoritative", "request: only the site may answer"),
	[PROBE] = BRIEF_FLAG("probe", "request, reply: an RLOC probe"),
	[SMR] = BRIEF_FLAG("smr", "request: solicits a Map-Request"),
	[SMR_INVOKED] = BRIEF_FLAG("smr_invoked", "request: was solicited"),
	[PITR] = FLAG("pitr", "request: from a proxy ITR"),
	[LOCAL] = FLAG("local", "request: from an xTR of the same site"),
	[NO_REPLY] = FLAG("no_reply", "request: wants no answer"),
	[ECHO] = FLAG("echo", "data, reply: the echo-nonce bit"),
	[SECURE] = FLAG("secure", "reply, register, ecm: the security bit"),
	[PROXY_REPLY] = BRIEF_FLAG("proxy_reply", "register: the Map-Server is to answer requests"),
	[WANT_NOTIFY] = FLAG("want_notify", "register: asks for a Map-Notify"),
	[EID_NOTIFY] = FLAG("eid_notify", "register: the E bit"),
	[USE_TTL] = FLAG("use_ttl", "register: expires with its records"),
	[MERGE] = FLAG("merge", "register: joins other xTRs' locators"),
	[MOBILE] = FLAG("mobile", "register: from a mobile node"),
	[RTR] = BRIEF_FLAG("rtr", "register, notify, ecm: for an RTR to handle"),
	[RELAYED] = BRIEF_FLAG("relayed", "ecm: passed on by an RTR"),
	[DDT] = FLAG("ddt", "ecm: wants a referral"),
	[TUNNELED] = BRIEF_FLAG("tunneled", "info: behind a data header with instance 0xffffff"),
	[OTHER_FLAGS] = { "other_flags", WIRE_NUMBER, .bits = 28, .flags = WIRE_QUIET | WIRE_HEX,
			  .help = "control: unnamed bits of the first word" },
	[KEY_ID] = { "key_id", WIRE_NUMBER, .bits = 8, .flags = WIRE_QUIET,
		     .help = "which shared key" },
	[ALGORITHM] = { "algorithm", WIRE_NUMBER, .bits = 8, .flags = WIRE_BRIEF,
			.names = algorithms, .help = "of the HMAC; sha256 if there is a key" },
	[AUTH] = { "auth", WIRE_BYTES, .flags = WIRE_QUIET, .help = "the HMAC" },
	[KEY] = { "key", WIRE_TEXT, .help = "a password to sign with, replacing 'auth'" },
	[VERIFIED] = { "verified", WIRE_FLAG, .flags = WIRE_NOTE | WIRE_BRIEF,
		       .help = "whether a --key gives this HMAC" },
	[SOURCE_EID] = { "source_eid", WIRE_TEXT, .help = "request: the host that caused it" },
	[SOURCE_IID] = IID_FIELD("source_iid"),
	[SOURCE_IID_LENGTH] = IID_LENGTH_FIELD("source_iid_length"),
	[ITR_RLOCS] = { "itr_rlocs", WIRE_LIST, .flags = WIRE_QUIET, .fields = address_items,
			.alias = "itr_rloc", .help = "request: where the reply goes" },
	[COUNT] = { "count", WIRE_NUMBER, .bits = 8, .help = "of records" },
	[RECORDS] = { "records", WIRE_LIST, .flags = WIRE_QUIET, .fields = record_fields,
		      .help = "mappings, or a request's questions" },
	[MAPPING] = { "mapping", WIRE_RECORD, .fields = record_fields,
		      .help = "request: the sender's own mapping" },
	[XTR_ID] = { "xtr_id", WIRE_BYTES, .bits = 128, .help = "register, notify: names the xTR" },
	[SITE_ID] = { "site_id", WIRE_NUMBER, .flags = WIRE_QUIET,
		      .help = "register, notify: names its site" },
	[TTL] = { "ttl", WIRE_NUMBER, .bits = 32, .unit = 60000000000,
		  .help = "minutes, for 'eid'" },
	[ACTION] = { "action", WIRE_NUMBER, .bits = 3, .names = actions,
		     .help = "of the record that 'eid' makes" },
	[RLOCS] = { "rlocs", WIRE_LIST, .flags = WIRE_QUIET, .fields = locator_fields,
		    .alias = "rloc", .help = "of the record that 'eid' makes" },
	[NAME] = { "name", WIRE_TEXT, .flags = WIRE_BRIEF,
		   .help = "info-request: the host's name" },
	[NAT] = { "nat", WIRE_RECORD, .fields = nat_fields,
		  .help = "info-reply: what the server saw" },
	{ 0 },
};

const struct lisp_flag lisp_flags[] = {
	{ LISP_MAP_REQUEST, AUTHORITATIVE, LISP_REQUEST_AUTHORITATIVE },
	{ LISP_MAP_REQUEST, PROBE, LISP_REQUEST_PROBE },
	{ LISP_MAP_REQUEST, SMR, LISP_REQUEST_SMR },
	{ LISP_MAP_REQUEST, PITR, LISP_REQUEST_PITR },
	{ LISP_MAP_REQUEST, SMR_INVOKED, LISP_REQUEST_SMR_INVOKED },
	{ LISP_MAP_REQUEST, LOCAL, LISP_REQUEST_LOCAL },
	{ LISP_MAP_REQUEST, NO_REPLY, LISP_REQUEST_NO_REPLY },
	{ LISP_MAP_REPLY, PROBE, LISP_REPLY_PROBE },
	{ LISP_MAP_REPLY, ECHO, LISP_REPLY_ECHO },
	{ LISP_MAP_REPLY, SECURE, LISP_REPLY_SECURE },
	{ LISP_MAP_REGISTER, PROXY_REPLY, LISP_REGISTER_PROXY },
	{ LISP_MAP_REGISTER, SECURE, LISP_REGISTER_SECURE },
	{ LISP_MAP_REGISTER, RTR, LISP_REGISTER_RTR },
	{ LISP_MAP_REGISTER, EID_NOTIFY, LISP_REGISTER_EID_NOTIFY },
	{ LISP_MAP_REGISTER, USE_TTL, LISP_REGISTER_USE_TTL },
	{ LISP_MAP_REGISTER, MERGE, LISP_REGISTER_MERGE },
	{ LISP_MAP_REGISTER, MOBILE, LISP_REGISTER_MOBILE },
	{ LISP_MAP_REGISTER, WANT_NOTIFY, LISP_REGISTER_NOTIFY },
	{ LISP_MAP_NOTIFY, RTR, LISP_NOTIFY_RTR },
	{ LISP_ECM, SECURE, LISP_ECM_SECURE },
	{ LISP_ECM, DDT, LISP_ECM_DDT },
	{ LISP_ECM, RTR, LISP_ECM_TO_RTR },
	{ LISP_ECM, RELAYED, LISP_ECM_RELAYED },
	{ 0 },
};

/* Writes " WORD" before a list's first item and "," before the others. */
static void summarize_list(const struct wire_value *list, const char *lead, struct buf *out)
{
	wire_each(item, list)
	{
		buf_puts(out, item == list->first ? lead : ",");
		if (item->fields != locator_fields || !item->v[LOCATOR_PATH].first) {
			wire_format(item, ADDRESS, out);
			continue;
		}
		wire_each(hop, &item->v[LOCATOR_PATH])
		{
			wire_format(hop, HOP_ADDRESS, out);
			buf_puts(out, hop->next ? ">" : "");
		}
	}
}

static void summarize(const struct wire_layer *layer, struct buf *out)
{
	const struct wire_value *v = layer->record->v;

	wire_summarize_fields(layer->record, out);
	wire_each(record, &v[RECORDS])
	{
		buf_putc(out, ' ');
		if (wire_has(&record->v[ADDRESS_IID]))
			buf_printf(out, "[%u]", (unsigned)record->v[ADDRESS_IID].number);
		wire_format(record, ADDRESS, out);
		summarize_list(&record->v[RECORD_RLOCS], " at ", out);
		if (v[TYPE].number != LISP_MAP_REQUEST && !record->v[RECORD_RLOCS].first) {
			buf_puts(out, " action=");
			wire_format(record, RECORD_ACTION, out);
		}
	}
	summarize_list(&v[ITR_RLOCS], " itr=", out);
	wire_each(nat, &v[NAT])
	{
		buf_puts(out, " global=");
		wire_format(nat, NAT_GLOBAL, out);
		buf_printf(out, " port=%u", (unsigned)nat->v[NAT_GLOBAL_PORT].number);
		summarize_list(&nat->v[NAT_RTRS], " rtrs=", out);
	}
}

static bool add_key(void **keys, const char *text, struct error *error)
{
	size_t size = strlen(text) + 1;
	struct lisp_keys *key;

	if (!*text)
		return error_set(error, "the password is empty");
	key = xmalloc(sizeof(*key) + size);
	key->next = *keys;
	memcpy(key->text, text, size);
	*keys = key;
	return true;
}

static void free_keys(void *keys)
{
	for (struct lisp_keys *key = keys, *next; key; key = next) {
		next = key->next;
		free(key);
	}
}

const struct wire_codec lisp_codec = {
	.name = "lisp",
	.help = "Locator/ID Separation Protocol",
	.rank = WIRE_RANK_APPLICATION,
	.fields = lisp_fields,
	.bindings = { { WIRE_UDP_PORT, LISP_DATA_PORT }, { WIRE_UDP_PORT, LISP_CONTROL_PORT } },
	.below = "udp",
	.carries = WIRE_IP_VERSION,
	.decode = lisp_decode,
	.encode = lisp_encode,
	.prepare = lisp_prepare,
	.summarize = summarize,
	.add_key = add_key,
	.free_keys = free_keys,
	.key_help = "PASSWORD",
};
