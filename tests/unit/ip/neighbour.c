/* ARP and neighbour discovery in virtual time. The kernel is the peer in tests/ip-live.bats. */
#include <stdio.h>

#include "ip/ip.h"
#include "rig.h"

static const char config[] =
	"{'faces': [{'name': 'in', 'local': 'tun://in'}, {'name': 'lan', 'local': 'ether://lan'}],"
	" 'ip': {'interfaces': [{'face': 'lan', 'addresses': ['10.2.0.1/16', '2001:db8:2::1/64']},"
	"                       {'face': 'in', 'addresses': ['10.1.0.1/24', "
	"'2001:db8:1::1/64']}]}}";

static void send_to(struct rig *rig, const char *destination)
{
	uint8_t bytes[64] = { 0 };

	rig_receive(rig, "in",
		    rig_packet(bytes, strchr(destination, ':') ? "2001:db8:1::2" : "10.1.0.2",
			       destination, PROTOCOL_UDP, 8));
}

static void reply_arp(struct rig *rig, uint8_t station)
{
	uint8_t arp[28] = { 0, 1, 8, 0, 6, 4, 0, 2, 2, 0, 0, 0, 0, station, 10, 2, 0, 9 };

	rig_receive(rig, "lan",
		    (struct packet){ .data = arp, .size = sizeof(arp), .ethertype = ETHER_ARP });
}

static void pass(struct rig *rig, uint64_t time)
{
	rig->count = 0;
	engine_run_until(rig->engine, rig->engine->now + time);
}

TEST(packets_wait_for_the_answer)
{
	struct rig *rig = rig_create(config);

	reply_arp(rig, 7);
	assert_int_equal(rig_drops(rig, &ip_protocol, "other-target"), 1);
	send_to(rig, "10.2.0.9");
	assert_int_equal(rig->count, 1);
	assert_int_equal(rig->sent[0].ethertype, ETHER_ARP);
	assert_memory_equal(rig->sent[0].peer.addr.bytes, "\xff\xff\xff\xff\xff\xff", 6);
	for (int i = 0; i < 19; i++)
		send_to(rig, "10.2.0.9");
	assert_int_equal(rig->count, 0);
	assert_int_equal(rig_drops(rig, &ip_protocol, "hold-full"), 4);
	reply_arp(rig, 9);
	assert_int_equal(rig->count, 16);
	assert_int_equal(rig->sent[15].ethertype, ETHER_IPV4);
	assert_int_equal(rig->sent[15].peer.addr.bytes[5], 9);
	rig_destroy(rig);
}

TEST(a_neighbour_in_use_is_asked_again_and_an_idle_one_forgotten)
{
	struct rig *rig = rig_create(config);

	send_to(rig, "10.2.0.9");
	reply_arp(rig, 9);
	pass(rig, 30 * SECOND);
	assert_int_equal(rig->count, 1);
	assert_int_equal(rig->sent[0].peer.addr.bytes[5], 9);
	send_to(rig, "10.2.0.9");
	assert_int_equal(rig->sent[0].ethertype, ETHER_IPV4);
	reply_arp(rig, 9);
	pass(rig, MINUTE);
	assert_int_equal(rig->count, 0);
	send_to(rig, "10.2.0.9");
	assert_int_equal(rig->sent[0].ethertype, ETHER_ARP);
	rig_destroy(rig);
}

TEST(silence_ends_in_host_unreachable)
{
	struct rig *rig = rig_create(config);

	send_to(rig, "2001:db8:2::9");
	assert_memory_equal(rig->sent[0].peer.addr.bytes, "\x33\x33\xff\0\0\x09", 6);
	pass(rig, 3 * SECOND);
	assert_int_equal(rig->count, 3);
	assert_string_equal(rig->sent[2].face->spec.name, "in");
	assert_memory_equal(rig->sent[2].data + IPV6_HEADER, "\1\3", 2);
	assert_int_equal(rig_drops(rig, &ip_protocol, "no-neighbour"), 1);
	rig_destroy(rig);
}

TEST(a_scan_does_not_flood_the_link)
{
	struct rig *rig = rig_create(config);
	size_t requests = 0;

	for (int i = 0; i < 2000; i++) {
		char address[ADDR_TEXT];

		snprintf(address, sizeof(address), "10.2.%d.%d", 1 + i / 250, 1 + i % 250);
		send_to(rig, address);
		requests += rig->count;
	}
	assert_int_equal(requests, 256);
	pass(rig, 4 * SECOND);
	assert_int_equal(rig_drops(rig, &ip_protocol, NULL), 2000);
	rig_destroy(rig);
}

TEST(only_a_sound_solicitation_is_answered)
{
	struct rig *rig = rig_create(config);
	struct addr self = rig_ip("2001:db8:2::1");

	for (int fault = 0; fault < 5; fault++) {
		uint8_t bytes[IPV6_HEADER + 32] = { 0 }, *nd = bytes + IPV6_HEADER;
		struct packet packet =
			rig_packet(bytes, "2001:db8:2::9", "ff02::1:ff00:1", PROTOCOL_ICMPV6, 32);

		ip_set_ttl(bytes, fault == 1 ? 254 : 255);
		nd[0] = 135;
		memcpy(nd + 8, self.bytes, 16);
		memcpy(nd + 24,
		       (uint8_t[]){ 1,
				    fault == 2	 ? 0
				    : fault == 3 ? 2
						 : 1,
				    2, 0, 0, 0, 0, 9 },
		       8);
		ip_seal_upper(bytes, PROTOCOL_ICMPV6, IPV6_HEADER);
		nd[2] ^= fault == 4;
		rig_receive(rig, "lan", packet);
		assert_int_equal(rig->count, !fault);
		assert_int_equal(rig_drops(rig, &ip_protocol, "bad-discovery"), fault);
	}
	send_to(rig, "2001:db8:2::9");
	assert_int_equal(ip_next_header(rig->sent[0].data), PROTOCOL_UDP);
	rig_destroy(rig);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(packets_wait_for_the_answer),
		cmocka_unit_test(a_neighbour_in_use_is_asked_again_and_an_idle_one_forgotten),
		cmocka_unit_test(silence_ends_in_host_unreachable),
		cmocka_unit_test(a_scan_does_not_flood_the_link),
		cmocka_unit_test(only_a_sound_solicitation_is_answered),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
