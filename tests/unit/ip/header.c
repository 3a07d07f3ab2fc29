/* Editing headers in place, against computing them afresh. */
#include "rig.h"

TEST(edits_keep_the_checksum_right)
{
	struct rng rng = { 1 };
	uint8_t ip[IPV4_HEADER];

	rig_packet(ip, "10.0.0.1", "10.0.0.2", PROTOCOL_UDP, 0);
	for (uint32_t id = 0; id <= UINT16_MAX; id++) {
		uint8_t fresh[IPV4_HEADER];

		ipv4_set_word(ip, 4, id);
		ip_set_ttl(ip, 64);
		ip_decrement_ttl(ip);
		ipv4_seal(memcpy(fresh, ip, sizeof(ip)));
		assert_memory_equal(ip, fresh, sizeof(ip));
	}
	for (unsigned round = 0; round < 10000; round++) {
		ip_set_tos(ip, rng_next(&rng));
		ip_set_next_header(ip, rng_next(&rng));
		assert_int_equal(ip_check(ip, sizeof(ip)), IP_SOUND);
	}
}

TEST(the_quick_check_agrees_with_the_full_one)
{
	struct rng rng = { 2 };
	unsigned seen = 0;

	for (unsigned round = 0; round < 50000; round++) {
		uint8_t ip[80] = { 0 }, *exact;
		size_t size = rng_below(&rng, sizeof(ip));

		rig_packet(ip, round % 2 ? "10.0.0.1" : "2001:db8::1",
			   round % 2 ? "10.0.0.2" : "2001:db8::2", 0, rng_below(&rng, 40));
		ip[rng_below(&rng, 12)] ^= 1 << rng_below(&rng, 8);
		if (round % 4 == 1 && ip_is_v4(ip))
			ipv4_seal(ip);
		exact = xmemdup(ip, size);
		assert_int_equal(ip_check(exact, size), ip_check_fully(exact, size));
		if (!ip_check(exact, size))
			assert_in_range(ip_find_upper(exact).offset, IPV4_HEADER, size);
		seen |= 1U << ip_check(exact, size);
		free(exact);
	}
	assert_int_equal(seen, (1 << (IP_BAD_CHECKSUM + 1)) - 1);
}

TEST(fragments_fit_and_add_up)
{
	static const uint8_t options[] = { 0x94, 4, 0, 0, 0x07, 3, 4, 0 }; /* copied, and not */
	struct rng rng = { 3 };

	for (unsigned round = 0; round < 500; round++) {
		size_t header = IPV4_HEADER + round % 2 * sizeof(options), done = 0, expected = 0;
		size_t size = 1 + rng_below(&rng, 3000), mtu = IPV4_MTU_MIN + rng_below(&rng, 1500);
		uint8_t whole[4096], piece[2048];

		rng_fill(&rng, whole, sizeof(whole));
		rig_packet(whole, "10.0.0.1", "10.0.0.2", PROTOCOL_UDP,
			   size + header - IPV4_HEADER);
		memcpy(whole + IPV4_HEADER, options, sizeof(options));
		whole[0] = 0x40 | header / 4;
		whole[6] = 0;
		for (size_t got; (got = ipv4_next_fragment(whole, mtu, &done, piece));
		     expected += got - header) {
			assert_true(got <= mtu);
			assert_int_equal(ip_check(piece, got), IP_SOUND);
			assert_int_equal(load_be16(piece + 6),
					 expected / 8 | (done < size ? IPV4_MORE_FRAGMENTS : 0));
			assert_memory_equal(piece + header, whole + header + expected,
					    got - header);
			if (header > IPV4_HEADER)
				assert_memory_equal(
					piece + IPV4_HEADER,
					expected ? "\x94\4\0\0\1\1\1" : (const char *)options, 7);
		}
		assert_int_equal(expected, size);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(edits_keep_the_checksum_right),
		cmocka_unit_test(the_quick_check_agrees_with_the_full_one),
		cmocka_unit_test(fragments_fit_and_add_up),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
