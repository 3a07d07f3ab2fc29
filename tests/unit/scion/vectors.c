/* What other implementations computed: known answers, and one router's handling of one packet. */
#include <openssl/evp.h>

#include "base/text.h"
#include "rig.h"

/* Calls 'check' with each line of a file of vectors, and returns how many there were. */
static unsigned each_vector(const char *name, void (*check)(const json_t *vector))
{
	char *path = xasprintf("%s/captures/scion/vectors/%s.jsonl",
			       getenv("WEFT_SHARED") ?: "../shared", name);
	struct text_reader reader;
	struct error error;
	unsigned count = 0;

	if (!text_open(&reader, path, &error)) {
		free(path);
		assert_null(getenv("CI"));
		skip();
		return 0;
	}
	for (char *line; (line = text_line(&reader, &error)); count++) {
		json_t *vector = json_read_line(line, strlen(line), &error);

		check(vector);
		json_decref(vector);
	}
	text_close(&reader);
	free(path);
	return count;
}

static bool says(const json_t *vector, const char *field, const char *text)
{
	return strcmp(row_text(vector, field), text) == 0;
}

static struct rig *router_of(const json_t *vector)
{
	const json_t *keys = json_object_get(vector, "keys");
	json_t *topology = topology_new(row_text(vector, "router_as"), row_bool(vector, "core"));
	const json_t *interface;
	struct rig *rig;
	size_t i;

	json_array_foreach(json_object_get(vector, "interfaces"), i, interface)
		topology_add(topology, row_text(interface, "owner"), row_uint(interface, "id"),
			     row_text(interface, "link_to"), row_text(interface, "neighbor"));
	rig = rig_new(topology,
		      json_pack("{sssb}", "hop_key", row_text(keys, "hop_key_hex"), "bfd", 0),
		      row_uint(vector, "now") * SECOND);
	json_decref(topology);
	return rig;
}

static void check_forwarding(const json_t *vector)
{
	const json_t *scmp = json_object_get(vector, "scmp");
	struct bytes input = bytes_of_hex(row_text(vector, "input_hex")), expected;
	struct rig *rig = router_of(vector);
	const char *arrival = says(vector, "arrives_from", "host") ? "scion-internal"
			      : says(vector, "arrives_from", "sibling")
				      ? "scion-sibling"
				      : interface_face(row_uint(vector, "ingress_interface"));
	struct sent *sent = rig_feed(rig, arrival, &input);

	if (!sent) {
		fail_msg("%s: nothing was sent", row_text(vector, "id"));
	} else if (says(vector, "action", "reject")) {
		assert_string_equal(sent->face, arrival);
		assert_int_equal(scmp_of(&sent->bytes),
				 SCMP(row_uint(scmp, "type"), row_uint(scmp, "code"),
				      row_uint(scmp, "pointer")));
	} else {
		expected = bytes_of_hex(row_text(vector, "expected_hex"));
		assert_same_bytes(&sent->bytes, &expected);
		if (says(vector, "action", "deliver"))
			assert_contains(sent->face, "scion-internal");
		else
			assert_string_equal(
				sent->face,
				says(vector, "action", "to_sibling")
					? "scion-sibling"
					: interface_face(row_uint(vector, "egress_interface")));
	}
	rig_free(rig);
}

TEST(forwards_as_the_reference_router_did)
{
	assert_int_equal(each_vector("forwarding-recorded", check_forwarding), 22);
}

TEST(forwards_as_scapy_computed)
{
	assert_int_equal(each_vector("forwarding-scapy", check_forwarding), 147);
}

/* A key's bytes cannot be read, so two are compared by what they sign. */
static void check_keys(const json_t *vector)
{
	struct error error;
	struct scion_key *hop_key = scion_key_from_hex(row_text(vector, "hop_key_hex"), &error);
	const char *master = row_text(vector, "master0_b64"), *mac = row_text(vector, "mac_hex");
	uint8_t info[SCION_INFO_SIZE], hop[SCION_HOP_SIZE];

	scion_info_write(info, SCION_CONS_DIR, row_uint(vector, "seg_id"),
			 row_uint(vector, "timestamp"));
	scion_hop_write(hop, row_uint(vector, "exp_time"), row_uint(vector, "cons_ingress"),
			row_uint(vector, "cons_egress"));
	scion_sign(hop_key, info, hop);
	if (mac) {
		struct bytes expected = bytes_of_hex(mac);

		assert_memory_equal(hop + SCION_HOP_MAC, expected.data, SCION_MAC_SIZE);
	}
	if (master) {
		struct scion_key *derived = scion_key_from_master(master, &error);
		struct scion_block block = scion_mac(derived, info, hop);

		assert_true(scion_mac_matches(&block, hop));
		scion_key_free(derived);
	}
	scion_key_free(hop_key);
}

static void write_addressed(struct writer *out, const json_t *vector)
{
	struct scion_header header = { 0 };
	struct error error;

	assert_true(scion_parse_address(row_text(vector, "src"), &header.source, &error));
	assert_true(
		scion_parse_address(row_text(vector, "dst") ?: "::1", &header.destination, &error));
	scion_write_header(out, &header);
}

static void check_epic_input(const json_t *vector)
{
	struct bytes expected = bytes_of_hex(row_text(vector, "input_hex")), packet, input;
	struct writer out = WRITER(packet.data);

	write_addressed(&out, vector);
	writer_be(&out, 4, row_uint(vector, "epic_ts"));
	writer_be(&out, 4, row_uint(vector, "counter"));
	writer_zeros(&out, 2 * SCION_HVF_SIZE + SCION_META_SIZE + SCION_INFO_TIMESTAMP);
	writer_be(&out, 4, row_uint(vector, "info_timestamp"));
	store_be16(packet.data + SCION_PAYLOAD_LENGTH, row_uint(vector, "payload_len"));
	input.size = scion_epic_input(input.data, packet.data);
	assert_same_bytes(&input, &expected);
}

static void check_checksum(const json_t *vector)
{
	struct bytes message = bytes_of_hex(row_text(vector, "upper_layer_hex")), packet;

	write_addressed(&WRITER(packet.data), vector);
	assert_int_equal(scion_checksum(packet.data, row_uint(vector, "protocol"),
					(struct cursor){ message.data, message.size }),
			 strtoul(row_text(vector, "checksum_hex"), NULL, 16));
}

static void check_text(const json_t *vector)
{
	const char *text = row_text(vector, "text"), *wire = row_text(vector, "wire_hex");
	char again[SCION_AS_TEXT];
	struct error error;
	uint64_t as;

	assert_int_equal(scion_parse_as(text, &as, &error), wire != NULL);
	if (wire) {
		assert_int_equal(as, strtoull(wire, NULL, 16));
		assert_string_equal(scion_format_as(again, as), text);
	}
}

static void check_answer(const json_t *vector)
{
	if (says(vector, "kind", "epic_mac_input"))
		check_epic_input(vector);
	else if (says(vector, "kind", "checksum"))
		check_checksum(vector);
	else if (says(vector, "kind", "isd_as_text"))
		check_text(vector);
	else
		check_keys(vector);
}

TEST(gives_the_known_answers)
{
	assert_int_equal(each_vector("known-answers", check_answer), 31);
}

TEST(cmac_agrees_with_openssl)
{
	struct rng rng = { 1 };

	for (size_t size = 1; size < 70; size++) {
		uint8_t bytes[SCION_KEY_SIZE], message[70], expected[16];
		struct scion_key *key;
		struct scion_block mac;

		rng_fill(&rng, bytes, sizeof(bytes));
		rng_fill(&rng, message, size);
		key = scion_key_new(bytes);
		mac = scion_cmac(key, (struct cursor){ message, size });
		assert_non_null(EVP_Q_mac(NULL, "CMAC", NULL, "AES-128-CBC", NULL, bytes,
					  sizeof(bytes), message, size, expected, sizeof(expected),
					  NULL));
		assert_memory_equal(mac.bytes, expected, sizeof(expected));
		scion_key_free(key);
	}
}

TEST(addresses_have_one_spelling)
{
	static const char *const cases[][2] = {
		{ "1-0:0:1,10.0.0.1", "1-1,10.0.0.1" },
		{ "1-FF00:0:0110,cs_a", "1-ff00:0:110,CS" },
		{ "2-559,DS_M", "2-559,DS_M" },
		{ "2-559,2001:DB8::1", "2-559,2001:db8::1" },
		{ "2-559,5/0011223344556677", "2-559,5/0011223344556677" },
		{ "1-ff00:0,::1", NULL },
		{ "1-ff00::1,::1", NULL },
		{ "1-0x10,::1", NULL },
		{ "65536-1,::1", NULL },
		{ "1-1,5/00", NULL },
		{ "1-1,", NULL },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct scion_address address = { 0 };
		char text[SCION_ADDRESS_TEXT];
		struct error error;

		assert_int_equal(scion_parse_address(cases[i][0], &address, &error), !!cases[i][1]);
		if (cases[i][1])
			assert_string_equal(scion_format_address(text, &address), cases[i][1]);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(forwards_as_the_reference_router_did),
		cmocka_unit_test(forwards_as_scapy_computed),
		cmocka_unit_test(gives_the_known_answers),
		cmocka_unit_test(cmac_agrees_with_openssl),
		cmocka_unit_test(addresses_have_one_spelling),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
