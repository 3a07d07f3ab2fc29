/* Joining and splitting are inverses, whatever is done to the packets in between. */
#include "../../../cmd/weftd/offload.h"
#include "../ip/rig.h"

#define PACKETS 70

static uint8_t bytes[PACKETS][1600], whole[PACKET_MAX];
static struct packet packets[PACKETS];
static const struct packet *pointers[PACKETS];

static void make_flow(struct rng *rng, bool six, uint8_t protocol, size_t step)
{
	size_t header = protocol == PROTOCOL_TCP ? 32 : 8;
	uint32_t sequence = UINT32_MAX - 5000;

	for (size_t i = 0; i < PACKETS; i++) {
		size_t size = i + 1 < PACKETS ? step : 1 + rng_below(rng, step);
		uint8_t *ip = bytes[i], *upper = ip + (six ? IPV6_HEADER : IPV4_HEADER);

		packets[i] = rig_packet(ip, six ? "2001:db8::1" : "10.0.0.1",
					six ? "2001:db8::2" : "10.0.0.2", protocol, header + size);
		pointers[i] = &packets[i];
		memset(upper, 1, header);
		rng_fill(rng, upper + header, size);
		if (!six) {
			ipv4_set_word(ip, 4, i);
			ipv4_set_word(ip, 6, 0);
		}
		if (protocol == PROTOCOL_TCP) {
			store_be32(upper + 4, sequence + i * step);
			store_be16(upper + 12, i + 1 < PACKETS ? 0x8010 : 0x8018);
		} else {
			store_be16(upper + 4, header + size);
		}
		ip_seal_upper(ip, protocol, upper - ip);
	}
}

/* Returns the number of writes. */
static size_t join_and_split(void)
{
	size_t writes = 0;

	for (size_t at = 0, taken, part_count; at < PACKETS; at += taken, writes++) {
		struct iovec parts[OFFLOAD_SEGMENTS_MAX + 1];
		struct packet large = { .data = whole };
		struct splitter splitter;
		struct joined joined;
		uint8_t segment[1600];

		taken = offload_join(pointers + at, PACKETS - at, 0, true, &joined, parts,
				     &part_count);
		for (size_t i = 0; i < part_count; large.size += parts[i++].iov_len)
			memcpy(whole + large.size, parts[i].iov_base, parts[i].iov_len);
		assert_int_equal(offload_receive(&joined.virtio, 0, &large, &splitter),
				 taken > 1 ? OFFLOAD_SPLIT : OFFLOAD_WHOLE);
		if (taken == 1) {
			assert_memory_equal(whole, bytes[at], packets[at].size);
			continue;
		}
		for (size_t i = at; i < at + taken; i++) {
			assert_int_equal(offload_next_segment(&splitter, segment), packets[i].size);
			assert_memory_equal(segment, bytes[i], packets[i].size);
		}
		assert_int_equal(offload_next_segment(&splitter, segment), 0);
	}
	return writes;
}

TEST(a_flow_is_joined_up_to_the_limits)
{
	struct rng rng = { 1 };

	for (unsigned round = 0; round < 16; round++) {
		make_flow(&rng, round & 1, round & 2 ? PROTOCOL_TCP : PROTOCOL_UDP,
			  round & 4 ? 1400 : 1 + round);
		assert_int_equal(join_and_split(), 2);
	}
}

TEST(no_change_to_a_packet_is_lost_in_joining)
{
	struct rng rng = { 2 };

	for (unsigned round = 0; round < 2000; round++) {
		uint8_t protocol = round & 2 ? PROTOCOL_TCP : PROTOCOL_UDP;
		size_t victim = rng_below(&rng, 4), upper = round & 1 ? IPV6_HEADER : IPV4_HEADER;

		make_flow(&rng, round & 1, protocol, 20);
		bytes[victim][rng_below(&rng, packets[victim].size)] ^= 1 << rng_below(&rng, 8);
		if (round & 4 && !(round & 1))
			ipv4_seal(bytes[victim]);
		if (round & 4 && !ip_check(bytes[victim], packets[victim].size) &&
		    ip_size(bytes[victim]) >= upper)
			ip_seal_upper(bytes[victim], protocol, upper);
		join_and_split();
	}
}

TEST(a_header_that_lies_is_refused)
{
	struct virtio_net_hdr virtio = { .flags = VIRTIO_NET_HDR_F_NEEDS_CSUM,
					 .csum_start = 20,
					 .csum_offset = 2000 };
	struct splitter splitter;
	struct rng rng = { 3 };

	make_flow(&rng, false, PROTOCOL_UDP, 100);
	assert_int_equal(offload_receive(&virtio, 0, packets, &splitter), OFFLOAD_BAD);
	virtio.gso_type = VIRTIO_NET_HDR_GSO_UDP_L4;
	assert_int_equal(offload_receive(&virtio, 0, packets, &splitter), OFFLOAD_BAD);
	virtio.gso_size = 10;
	assert_int_equal(offload_receive(&virtio, 0, packets, &splitter), OFFLOAD_SPLIT);
	virtio.gso_type = VIRTIO_NET_HDR_GSO_TCPV4;
	assert_int_equal(offload_receive(&virtio, 0, packets, &splitter), OFFLOAD_BAD);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_flow_is_joined_up_to_the_limits),
		cmocka_unit_test(no_change_to_a_packet_is_lost_in_joining),
		cmocka_unit_test(a_header_that_lies_is_refused),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
