#include "wire/ndn/codec.h"

#include "base/units.h"
#include "wire/reassembly.h"

#define EXACT 53 /* bits of a number that JSON can hold as one */
#define BRIEF .flags = WIRE_BRIEF
#define IN_MILLISECONDS .bits = EXACT, .unit = MILLISECOND

static const struct wire_name kinds[] = {
	{ "interest", KIND_INTEREST }, { "data", KIND_DATA }, { "nack", KIND_NACK },
	{ "fragment", KIND_FRAGMENT }, { "idle", KIND_IDLE }, { 0 },
};

static const struct wire_name reasons[] = {
	{ "congestion", NACK_CONGESTION },
	{ "duplicate", NACK_DUPLICATE },
	{ "no-route", NACK_NO_ROUTE },
	{ "NoRoute", NACK_NO_ROUTE },
	{ 0 },
};

static const struct wire_name content_types[] = {
	{ "blob", NDN_CONTENT_BLOB },
	{ "link", NDN_CONTENT_LINK },
	{ "key", NDN_CONTENT_KEY },
	{ "nack", NDN_CONTENT_NACK },
	{ "announcement", NDN_CONTENT_ANNOUNCEMENT },
	{ 0 },
};

static const struct wire_name signature_types[] = {
	{ "digest", NDN_SIGNED_DIGEST },
	{ "rsa", NDN_SIGNED_RSA },
	{ "ecdsa", NDN_SIGNED_ECDSA },
	{ "hmac", NDN_SIGNED_HMAC },
	{ "ed25519", NDN_SIGNED_ED25519 },
	{ "null", NDN_SIGNED_NULL },
	{ 0 },
};

static const struct wire_name cache_policies[] = { { "no-cache", LP_NO_CACHE }, { 0 } };
static const struct wire_field names[] = { { "", WIRE_TEXT }, { 0 } };
static const struct wire_field numbers[] = { { "", WIRE_NUMBER }, { 0 } };

static const struct wire_field fields[] = {
	[AT_TYPE] = { "type", WIRE_NUMBER, 3, .flags = WIRE_BARE | WIRE_BRIEF, .names = kinds,
		      .help = "by default, what the other fields suggest" },
	[AT_NAME] = { "name", WIRE_TEXT, .flags = WIRE_BARE | WIRE_BRIEF, .help = "as a URI" },
	[AT_REASON] = { "reason", WIRE_NUMBER, .flags = WIRE_BARE | WIRE_BRIEF | WIRE_NULLABLE,
			.names = reasons, .alias = "nack_reason", .help = "of a Nack" },

	[AT_CAN_BE_PREFIX] = { "can_be_prefix", WIRE_FLAG, BRIEF, .alias = "CanBePrefix",
			       .help = "Data with a longer name will do" },
	[AT_MUST_BE_FRESH] = { "must_be_fresh", WIRE_FLAG, BRIEF, .alias = "MustBeFresh",
			       .help = "stale Data from a cache will not" },
	[AT_HINT] = { "forwarding_hint", WIRE_LIST, BRIEF, .fields = names, .alias = "hint",
		      .help = "names by which to route the Interest" },
	[AT_NONCE] = { "nonce", WIRE_BYTES, 32, .flags = WIRE_BRIEF | WIRE_NULLABLE,
		       .help = "random by default" },
	[AT_LIFETIME] = { "lifetime", WIRE_NUMBER, IN_MILLISECONDS, BRIEF,
			  .help = "of the Interest; milliseconds in JSON" },
	[AT_HOP_LIMIT] = { "hop_limit", WIRE_NUMBER, 8, BRIEF, .alias = "HopLimit",
			   .help = "forwarders that it may still cross" },
	[AT_PARAMETERS] = { "parameters", WIRE_BYTES, .flags = WIRE_BRIEF | WIRE_OR_TEXT,
			    .alias = "params", .help = "their digest is added to the name" },
	[AT_AUTO_DIGEST] = { "auto_digest", WIRE_FLAG,
			     .help = "recompute the parameters digest that the name has" },

	[AT_META_INFO] = { "meta_info", WIRE_FLAG, .help = "write a MetaInfo even if it is empty" },
	[AT_CONTENT_TYPE] = { "content_type", WIRE_NUMBER, .names = content_types,
			      .help = "what the content is" },
	[AT_FRESHNESS] = { "freshness", WIRE_NUMBER, IN_MILLISECONDS, BRIEF,
			   .alias = "freshness_period",
			   .help = "of the Data; milliseconds in JSON" },
	[AT_FINAL_BLOCK] = { "final_block", WIRE_TEXT, BRIEF, .alias = "final_block_id",
			     .help = "the last segment's component, as seg=9" },
	[AT_CONTENT] = { "content", WIRE_BYTES, .flags = WIRE_BRIEF | WIRE_OR_TEXT,
			 .help = "of the Data" },

	[AT_SIGNATURE_TYPE] = { "signature_type", WIRE_NUMBER, .flags = WIRE_BRIEF | WIRE_BARE,
				.names = signature_types, .alias = "sign",
				.help = "for Data, by default that of --key or else digest" },
	[AT_KEY_LOCATOR] = { "key_locator", WIRE_TEXT, .alias = "key_name",
			     .help = "the signing key's name" },
	[AT_KEY_DIGEST] = { "key_digest", WIRE_BYTES,
			    .help = "or its digest, which is the default" },
	[AT_SIGNATURE_NONCE] = { "signature_nonce", WIRE_BYTES, .flags = WIRE_NULLABLE,
				 .help = "of a signed Interest; random by default" },
	[AT_SIGNATURE_TIME] = { "signature_time", WIRE_NUMBER, EXACT, .flags = WIRE_NULLABLE,
				.help = "Unix milliseconds; for an Interest, the packet's time" },
	[AT_SIGNATURE_SEQUENCE] = { "signature_sequence", WIRE_NUMBER,
				    .help = "of a signed Interest" },
	[AT_NOT_BEFORE] = { "not_before", WIRE_TEXT, .help = "of a certificate: 20260101T000000" },
	[AT_NOT_AFTER] = { "not_after", WIRE_TEXT, .help = "of a certificate" },
	[AT_SIGNATURE_EXTENSIONS] = { "signature_extensions", WIRE_BYTES,
				      .help = "further elements of the SignatureInfo" },
	[AT_SIGNATURE_VALUE] = { "signature_value", WIRE_BYTES, .help = "computed by default" },
	[AT_VERIFIED] = { "verified", WIRE_FLAG, .flags = WIRE_BRIEF | WIRE_NOTE,
			  .help = "with --key, whether the signature is right" },

	[AT_LP] = { "lp", WIRE_FLAG, .help = "write an LpPacket even if it has no header" },
	[AT_SEQUENCE] = { "sequence", WIRE_NUMBER, BRIEF, .help = "numbers a link's fragments" },
	[AT_FRAGMENT_INDEX] = { "fragment_index", WIRE_NUMBER, EXACT, BRIEF, .alias = "frag_index",
				.help = "from 0" },
	[AT_FRAGMENT_COUNT] = { "fragment_count", WIRE_NUMBER, EXACT, BRIEF, .alias = "frag_count",
				.help = "pieces of the packet" },
	[AT_PIT_TOKEN] = { "pit_token", WIRE_BYTES, BRIEF, .alias = "token",
			   .help = "comes back with the Data" },
	[AT_INCOMING_FACE] = { "incoming_face", WIRE_NUMBER, EXACT, BRIEF,
			       .alias = "incoming_face_id", .help = "told to a local application" },
	[AT_NEXT_HOP_FACE] = { "next_hop_face", WIRE_NUMBER, EXACT, BRIEF,
			       .alias = "next_hop_face_id",
			       .help = "chosen by a local application" },
	[AT_CACHE_POLICY] = { "cache_policy", WIRE_NUMBER, BRIEF, .names = cache_policies,
			      .help = "asked of the next forwarder" },
	[AT_CONGESTION_MARK] = { "congestion_mark", WIRE_NUMBER, EXACT, BRIEF,
				 .help = "not 0 if a queue was long" },
	[AT_ACKS] = { "acks", WIRE_LIST, BRIEF, .fields = numbers, .alias = "ack",
		      .help = "the tx_sequence of packets that arrived" },
	[AT_TX_SEQUENCE] = { "tx_sequence", WIRE_NUMBER, BRIEF, .help = "asks for an ack" },
	[AT_NON_DISCOVERY] = { "non_discovery", WIRE_FLAG, BRIEF, .help = "for self-learning" },
	[AT_ANNOUNCEMENT] = { "prefix_announcement", WIRE_BYTES, .help = "a whole Data" },
	[AT_FRAGMENT] = { "fragment", WIRE_BYTES, .flags = WIRE_BRIEF | WIRE_OR_TEXT,
			  .help = "a piece of a packet" },
	{ 0 },
};

const struct ndn_link_number ndn_link_numbers[] = {
	{ AT_SEQUENCE, LP_HAS_SEQUENCE, offsetof(struct lp_packet, sequence) },
	{ AT_FRAGMENT_INDEX, LP_HAS_INDEX, offsetof(struct lp_packet, index) },
	{ AT_FRAGMENT_COUNT, LP_HAS_COUNT, offsetof(struct lp_packet, count) },
	{ AT_REASON, LP_HAS_NACK_REASON, offsetof(struct lp_packet, nack_reason) },
	{ AT_INCOMING_FACE, LP_HAS_INCOMING_FACE, offsetof(struct lp_packet, incoming_face) },
	{ AT_NEXT_HOP_FACE, LP_HAS_NEXT_HOP_FACE, offsetof(struct lp_packet, next_hop_face) },
	{ AT_CACHE_POLICY, LP_HAS_CACHE_POLICY, offsetof(struct lp_packet, cache_policy) },
	{ AT_CONGESTION_MARK, LP_HAS_CONGESTION_MARK, offsetof(struct lp_packet, congestion_mark) },
	{ AT_TX_SEQUENCE, LP_HAS_TX_SEQUENCE, offsetof(struct lp_packet, tx_sequence) },
	{ 0 },
};

static bool recognize(struct cursor payload)
{
	struct lp_packet link;
	struct tlv outer, first;

	if (!tlv_next(&payload, &outer) || payload.left)
		return false;
	if (outer.type == NDN_LP_PACKET)
		return lp_parse(outer.value, &link) == NDN_OK && link.has;
	return (outer.type == NDN_INTEREST || outer.type == NDN_DATA) &&
	       tlv_next(&outer.value, &first) && first.type == NDN_NAME;
}

static bool add_key(void **keys, const char *text, struct error *error)
{
	struct ndn_key *list = *keys;
	bool added = ndn_keys_add(&list, text, error);

	*keys = list;
	return added;
}

static void free_keys(void *keys)
{
	ndn_keys_free(keys);
}

const struct wire_codec ndn_codec = {
	.name = "ndn",
	.help = "Named Data Networking: Interest, Data, Nack and their NDNLPv2 headers",
	.rank = WIRE_RANK_APPLICATION,
	.fields = fields,
	.bindings = { { WIRE_UDP_PORT, 6363 },
		      { WIRE_UDP_PORT, 56363 },
		      { WIRE_TCP_PORT, 6363 },
		      { WIRE_ETHERTYPE, 0x8624 } },
	.below = "udp",
	.decode = ndn_codec_decode,
	.encode = ndn_codec_encode,
	.recognize = recognize,
	.measure = reassembly_measure_ndn,
	.add_key = add_key,
	.free_keys = free_keys,
	.key_help = NDN_KEY_HELP,
};
