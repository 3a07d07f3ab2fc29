/* Every length in a collateral, set to every other value, and then damage at random. */
#include "../ip/rig.h"
#include "bpp/bpp.h"
#include "wire/bpp/text.h"

static const char config[] =
	"{'faces': [{'name': 'a', 'local': 'tun://a'}, {'name': 'b', 'local': 'tun://b'}],"
	" 'ip': {'routes': [{'prefix': '0.0.0.0/0', 'face': 'b'}]}, 'bpp': {}}";

/* sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then drop */
static const uint8_t collateral[51] =
	"\x10\x3b\0\0\0\x33\0\x19\0\x10"
	"\x40\x09\x06\x01\x02\x60\x01\x40\0"		     /* at 10 */
	"\x80\x10\x0a\x04\x40\0\x2c\x32\x82\x40\x01\x20\x03" /* at 19 */
	"\x02\xff";					     /* at 32 */

static struct packet packet_in(uint8_t *bytes, size_t size)
{
	memcpy(bytes + IPV4_HEADER, collateral, sizeof(collateral));
	return rig_packet(bytes, "10.0.0.1", "10.0.0.2", BPP_PROTOCOL, size);
}

TEST(the_example_has_the_bytes_that_the_manual_gives)
{
	struct buf out = { 0 };
	struct error error;

	assert_true(bpp_parse(
		"sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then drop", false,
		&out, &error));
	assert_int_equal(out.size, 25);
	assert_memory_equal(out.data, collateral + BPP_HEADER_SIZE, out.size);
	buf_free(&out);
}

TEST(every_lie_is_refused)
{
	static const size_t lengths[] = { 4, 5, 6, 7, 8, 9, 11, 12, 14, 20, 21, 32, 34 };
	struct rig *rig = rig_create(config);
	uint8_t bytes[128];
	uint64_t refused = 0;

	for (size_t i = 0; i < COUNT_OF(lengths); i++) {
		for (unsigned value = 0; value <= UINT8_MAX; value++) {
			struct packet packet = packet_in(bytes, sizeof(collateral));
			bool honest = collateral[lengths[i]] == value;

			bytes[IPV4_HEADER + lengths[i]] = value;
			rig_receive(rig, "a", packet);
			assert_int_equal(rig->count, honest);
			refused += !honest;
			assert_int_equal(rig_drops(rig, &bpp_protocol, NULL), refused);
		}
	}
	for (size_t size = 0; size < sizeof(collateral); size++) {
		rig_receive(rig, "a", packet_in(bytes, size));
		assert_int_equal(rig->count, 0);
	}
	assert_int_equal(rig_drops(rig, &bpp_protocol, "truncated"), BPP_HEADER_SIZE);
	rig_destroy(rig);
}

TEST(damage_never_reaches_the_payload)
{
	struct rig *rig = rig_create(config);
	struct rng rng = { 1 };
	uint64_t sent = 0, rounds = 50000;

	for (uint64_t round = 0; round < rounds; round++) {
		uint8_t bytes[128];
		struct packet packet;

		memset(bytes, 0xee, sizeof(bytes));
		packet = packet_in(bytes, sizeof(collateral) + 32);
		for (int i = 0; i < 2; i++)
			bytes[IPV4_HEADER + rng_below(&rng, 35)] ^= 1 << rng_below(&rng, 8);
		bytes[IPV4_HEADER] |= rng_below(&rng, 3);
		rig_receive(rig, "a", packet);
		sent += rig->count;
		if (rig->count)
			assert_memory_equal(rig->sent[0].data + rig->sent[0].size - 32,
					    bytes + packet.size - 32, 32);
	}
	assert_in_range(sent, rounds / 10, rounds - rounds / 10);
	assert_int_equal(sent + rig_drops(rig, &bpp_protocol, NULL), rounds);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_example_has_the_bytes_that_the_manual_gives),
		cmocka_unit_test(every_lie_is_refused),
		cmocka_unit_test(damage_never_reaches_the_payload),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
