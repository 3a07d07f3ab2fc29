/* NDN's encoding: names and URIs, Interest and Data, NDNLPv2 and its reassembly. */
#include "../unit.h"

#include "base/hex.h"
#include "base/units.h"
#include "wire/ndn/lp.h"
#include "wire/ndn/uri.h"
#include "wire/ndn/usual.h"

#define DIGEST "000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"
#define SIGNED "16031b01001700"

static struct rng rng = { 1 };
static struct error error;
static struct buf text;

/* In a block of exactly its size, so that the sanitizer sees any read beyond. */
static struct cursor from_hex(const char *hex)
{
	static void *block;

	text.size = 0;
	assert_true(hex_decode(&text, hex, &error));
	free(block);
	block = xmemdup(buf_text(&text), text.size);
	return (struct cursor){ block, text.size };
}

static const char *uri_of(struct cursor name)
{
	text.size = 0;
	return ndn_uri_format(&text, name);
}

TEST(uris_have_the_bytes_that_the_specification_gives)
{
	static const char *const cases[][3] = {
		{ "/", "", "/" },
		{ "ndn://authority/a/", "080161", "/a" },
		{ "8=a/32=b", "080161200162", "/a/32=b" },
		{ "/.../....", "080008012e", "/.../...." },
		{ "/a b+%3d%2F", "08066120622b3d2f", "/a%20b%2B%3D%2F" },
		{ "/50=%01/v=256/t=65536", "32010136020100380400010000", "/seg=1/v=256/t=65536" },
		{ "/50=%00%01/58=abc", "320200013a03616263", "/50=%00%01/58=abc" },
		{ "/65535=...", "fdffff00", "/65535=..." },
		{ "/sha256digest=" DIGEST, "0120" DIGEST, "/sha256digest=" DIGEST },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		uint8_t room[64];
		struct writer name = WRITER(room);

		assert_true(ndn_uri_parse(cases[i][0], &name, &error));
		assert_true(cursor_equal(tlv_written(&name), from_hex(cases[i][1])));
		assert_string_equal(uri_of(tlv_written(&name)), cases[i][2]);
	}
}

TEST(a_bad_uri_is_told_why)
{
	static const char *const cases[][2] = {
		{ "/a//b", "three periods" },
		{ "/..", "three periods" },
		{ "/a%4", "two hexadecimal" },
		{ "/seg=x", "decimal number" },
		{ "/0=a", "1 to 65535" },
		{ "/65536=a", "1 to 65535" },
		{ "/a=b", "%3D" },
		{ "/1=ab", "32 bytes" },
		{ "/sha256digest=00", "64 hex" },
		{ "/v=18446744073709551616", "below 2^64" },
		{ "/0123456789abcdef", "more than 16 bytes" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		uint8_t room[16];

		assert_false(ndn_uri_parse(cases[i][0], &WRITER(room), &error));
		assert_contains(error.text, cases[i][1]);
	}
}

static struct cursor random_name(uint8_t room[2048])
{
	static const uint32_t types[] = { 8, 8, 8, 8, 8, 8, 32, 50, 54, 252, 253, 65535 };
	struct writer name = { .data = room, .capacity = 2048 };

	for (size_t left = 1 + rng_below(&rng, 4); left; left--) {
		size_t size = rng_below(&rng, rng_below(&rng, 30) ? 9 : 300);
		uint8_t value[300];

		rng_fill(&rng, value, size);
		if (!rng_below(&rng, 8))
			memset(value, '.', size);
		tlv_write(&name, types[rng_below(&rng, COUNT_OF(types))], value, size);
	}
	return tlv_written(&name);
}

TEST(any_name_survives_its_uri)
{
	for (int i = 0; i < 5000; i++) {
		uint8_t room[2048], again[2048];
		struct cursor name = random_name(room);
		struct writer parsed = WRITER(again);

		assert_true(ndn_uri_parse(uri_of(name), &parsed, &error));
		assert_true(cursor_equal(tlv_written(&parsed), name));
	}
}

TEST(each_fault_has_its_reason)
{
	static const char *const cases[][2] = {
		{ "05050703080161", "ok" },
		{ "05fd000907fd000508fd000161", "ok" },
		{ "050707030801612000", "ok" },
		{ "050c07030801612201012201fc00", "truncated" },
		{ "05060703080161", "truncated" },
		{ "0505070308016100", "trailing-bytes" },
		{ "0900", "unknown-type" },
		{ "05020700", "bad-name" },
		{ "05050703010161", "bad-name" },
		{ "05080706fe0001000000", "bad-name" },
		{ "050707030801610900", "critical-field" },
		{ "0509070308016112002100", "critical-field" },
		{ "050a07030801610a03000000", "bad-field" },
		{ "050707030801612400", "bad-parameters" },
		{ "052407220220" DIGEST, "bad-parameters" },
		{ "06090700" SIGNED, "ok" },
		{ "060d070015001400" SIGNED, "critical-field" },
		{ "060d070014021a00" SIGNED, "bad-field" },
		{ "060407001700", "bad-signature-fields" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct ndn_packet packet;
		const char *got = ndn_fault_name(ndn_packet_parse(from_hex(cases[i][0]), &packet));

		if (strcmp(got, cases[i][1]) != 0)
			fail_msg("%s: %s, not %s", cases[i][0], got, cases[i][1]);
	}
}

static bool coin(void)
{
	return rng_next(&rng) & 1;
}

static uint64_t any_size_of_number(void)
{
	return rng_next(&rng) >> rng_below(&rng, 64);
}

static void write_random_packet(struct writer *out)
{
	static const uint8_t zeros[600];
	uint8_t room[2048];
	struct ndn_interest interest = { .name = random_name(room), .nonce = rng_next(&rng) };
	struct ndn_data data = { .name = interest.name,
				 .signature_info = NDN_LITERAL("\x1b\x01\x00") };

	interest.can_be_prefix = data.has_content_type = coin();
	interest.must_be_fresh = data.has_meta_info = coin();
	interest.has_lifetime = data.has_freshness = coin();
	interest.lifetime = data.freshness = any_size_of_number();
	interest.hop_limit = data.content_type = rng_below(&rng, 256);
	interest.has_hop_limit = coin();
	interest.has_nonce = rng_below(&rng, 8);
	data.final_block = coin() ? NDN_LITERAL("\x32\x01\x09") : data.final_block;
	data.content = (struct cursor){ rng_below(&rng, 8) ? zeros : NULL, rng_below(&rng, 600) };
	data.signature_value = (struct cursor){ zeros, rng_below(&rng, 40) };
	if (coin())
		ndn_interest_write(out, &interest);
	else
		ndn_data_write(out, &data);
}

static struct cursor rewrite(const struct ndn_packet *packet, uint8_t room[4096])
{
	struct writer out = { .data = room, .capacity = 4096 };

	if (packet->type == NDN_INTEREST)
		ndn_interest_write(&out, &packet->interest);
	else
		ndn_data_write(&out, &packet->data);
	return tlv_written(&out);
}

/* Returns whether the short cut took the packet. */
static bool check_short_cut(struct cursor wire)
{
	struct ndn_packet usual, any;
	enum ndn_fault fault = ndn_packet_parse_any(wire, &any);
	uint8_t first[4096], second[4096];

	memset(&usual, 1, sizeof(usual));
	if (!ndn_packet_parse_usual(wire, &usual))
		return false;
	assert_int_equal(fault, NDN_OK);
	assert_true(cursor_equal(rewrite(&usual, first), rewrite(&any, second)));
	if (any.type == NDN_INTEREST) {
		assert_int_equal(usual.interest.lifetime, any.interest.lifetime);
		assert_int_equal(usual.interest.name_traits, any.interest.name_traits);
		assert_ptr_equal(usual.interest.hop_limit_at, any.interest.hop_limit_at);
	} else {
		assert_int_equal(usual.data.freshness, any.data.freshness);
		assert_int_equal(usual.data.name_traits, any.data.name_traits);
	}
	return true;
}

TEST(packets_round_trip_and_both_parsers_agree_even_on_damage)
{
	size_t taken = 0, taken_damaged = 0;

	for (int i = 0; i < 40000; i++) {
		uint8_t room[4096], again[4096], *exact;
		struct writer out = WRITER(room);
		struct ndn_packet packet;

		write_random_packet(&out);
		assert_int_equal(ndn_packet_parse(tlv_written(&out), &packet), NDN_OK);
		assert_true(cursor_equal(rewrite(&packet, again), tlv_written(&out)));
		taken += check_short_cut(tlv_written(&out));
		room[rng_below(&rng, MIN(out.size, 48))] += coin() ? 1 : rng_next(&rng);
		if (out.size < 253 && coin()) {
			out.size = 2 + rng_below(&rng, out.size - 1);
			room[1] = out.size - 2;
		}
		exact = xmemdup(room, out.size);
		taken_damaged += check_short_cut((struct cursor){ exact, out.size });
		free(exact);
	}
	assert_in_range(taken, 10000, 40000);
	assert_in_range(taken_damaged, 1000, 40000);
}

TEST(a_stream_is_cut_into_packets)
{
	static const struct {
		const char *hex;
		ptrdiff_t size;
	} cases[] = { { "05", 0 },
		      { "0503", 5 },
		      { "06fd01", 0 },
		      { "06fd225c", 8800 },
		      { "06fd225d", -1 },
		      { "0000", -1 },
		      { "06ffffffffffffffffff", -1 } };

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct cursor bytes = from_hex(cases[i].hex);

		assert_int_equal(ndn_measure(bytes.at, bytes.left), cases[i].size);
	}
}

TEST(link_fields_keep_their_order_and_few_unknown_ones_pass)
{
	static const char *const cases[][2] = {
		{ "6201aa500100", "ok" },
		{ "fd03bc00500100", "ok" },
		{ "fd03bd00500100", "unknown-link-field" },
		{ "6000500100", "unknown-link-field" },
		{ "5001006201aa", "bad-link-field" },
		{ "530102520100", "bad-link-field" },
		{ "6201aa6201aa", "bad-link-field" },
		{ "510100", "bad-link-field" },
		{ "6221" DIGEST "00", "bad-link-field" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct lp_packet packet;

		assert_string_equal(ndn_fault_name(lp_parse(from_hex(cases[i][0]), &packet)),
				    cases[i][1]);
	}
}

TEST(link_packets_round_trip_at_the_size_foretold)
{
	static const uint8_t zeros[300];
	uint8_t acks[2 * LP_ACK_SIZE], room[1024], again[1024];
	struct writer two = WRITER(acks);

	lp_write_ack(&two, 1);
	lp_write_ack(&two, 2);
	for (int i = 0; i < 5000; i++) {
		struct lp_packet packet = {
			.has = rng_below(&rng, 2 * LP_HAS_FRAGMENT),
			.token = { zeros, 1 + rng_below(&rng, LP_TOKEN_MAX) },
			.acks = tlv_written(&two),
			.fragment = { zeros, 1 + rng_below(&rng, sizeof(zeros)) },
			.index = any_size_of_number(),
			.nack_reason = any_size_of_number(),
			.cache_policy = any_size_of_number(),
			.tx_sequence = any_size_of_number(),
		};
		struct writer out = WRITER(room), back = WRITER(again);
		struct cursor value;

		lp_write(&out, &packet);
		assert_int_equal(out.size, lp_size(&packet));
		assert_true(tlv_find(tlv_written(&out), NDN_LP_PACKET, &value));
		assert_int_equal(lp_parse(value, &packet), NDN_OK);
		lp_write(&back, &packet);
		assert_true(cursor_equal(tlv_written(&back), tlv_written(&out)));
	}
}

/* Gives a piece of one letter. Returns the whole packet, "" if there is none yet, or the fault. */
static const char *give(struct lp_reassembler *reassembler, uint64_t sender, uint64_t now,
			uint64_t first, uint64_t index, uint64_t count)
{
	struct lp_packet piece = { .has = LP_HAS_FRAGMENT | LP_HAS_SEQUENCE,
				   .fragment = { (const uint8_t *)"abc" + index % 3, 1 },
				   .sequence = first + index,
				   .index = index,
				   .count = count };
	enum ndn_fault fault = lp_reassemble(reassembler, sender, now, &piece);

	text.size = 0;
	if (piece.has & LP_HAS_FRAGMENT)
		buf_add(&text, piece.fragment.at, piece.fragment.left);
	return fault ? ndn_fault_name(fault) : buf_text(&text);
}

TEST(reassembly_is_by_sender_in_any_order_and_bounded)
{
	struct lp_reassembler *r = lp_reassembler_create(2);
	static const uint8_t large[5000];
	struct lp_packet piece = { .has = LP_HAS_FRAGMENT | LP_HAS_SEQUENCE,
				   .fragment = { large, sizeof(large) },
				   .count = 2 },
			 second = piece;

	assert_string_equal(give(r, 1, 0, UINT64_MAX, 2, 3), "");
	assert_string_equal(give(r, 2, 0, UINT64_MAX, 1, 3), "");
	assert_string_equal(give(r, 1, 0, UINT64_MAX, 0, 3), "");
	assert_string_equal(give(r, 1, 0, UINT64_MAX, 0, 3), "bad-fragment");
	assert_string_equal(give(r, 1, 0, UINT64_MAX, 1, 2), "bad-fragment");
	assert_string_equal(give(r, 1, 0, UINT64_MAX, 1, 3), "abc");
	assert_string_equal(give(r, 1, 0, 0, 0, LP_FRAGMENTS_MAX + 1), "bad-fragment");
	assert_string_equal(give(r, 1, 0, 0, 2, 2), "bad-fragment");

	/* A third sender takes the place of the stalest, and time takes the rest. */
	assert_string_equal(give(r, 3, 1, 0, 0, 2), "");
	assert_string_equal(give(r, 4, 2, 0, 0, 2), "");
	assert_int_equal(lp_reassembler_abandoned(r, 2), 1);
	assert_string_equal(give(r, 4, 1 + LP_REASSEMBLY_TIMEOUT, 0, 1, 2), "ab");
	assert_string_equal(give(r, 3, 1 + LP_REASSEMBLY_TIMEOUT, 0, 1, 2), "");

	second.sequence = second.index = 1;
	assert_int_equal(lp_reassemble(r, 5, SECOND, &piece), NDN_OK);
	assert_int_equal(lp_reassemble(r, 5, SECOND, &second), NDN_TOO_BIG);
	lp_reassembler_destroy(r);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(uris_have_the_bytes_that_the_specification_gives),
		cmocka_unit_test(a_bad_uri_is_told_why),
		cmocka_unit_test(any_name_survives_its_uri),
		cmocka_unit_test(each_fault_has_its_reason),
		cmocka_unit_test(packets_round_trip_and_both_parsers_agree_even_on_damage),
		cmocka_unit_test(a_stream_is_cut_into_packets),
		cmocka_unit_test(link_fields_keep_their_order_and_few_unknown_ones_pass),
		cmocka_unit_test(link_packets_round_trip_at_the_size_foretold),
		cmocka_unit_test(reassembly_is_by_sender_in_any_order_and_bounded),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
