/* Any bytes at all must come back from their JSON, whatever codecs they meet on the way. */
#include "../unit.h"
#include "base/hex.h"
#include "base/json.h"
#include "capture/capture.h"
#include "wire/frame.h"
#include "wire/packet.h"

#include <arpa/inet.h>
#include <glob.h>
#include <stdio.h>

#define MUTATIONS 500
#define RECORDED_MUTATIONS 20
#define RECORDED_PACKETS 30 /* of each file */

static const char *const seeds[] = {
	"{'eth':{'vlan':[1,{'id':2,'priority':5}]},'arp':{'op':'reply','padding':'0000'}}",
	"{'sll':{'vlan':3},'ip':{'options':'0101','df':true},'tcp':{'options':'020405b4'},'payload'"
	":'01'}",
	"{'sll2':{},'ip':{'version':6},'icmp':{'type':'too-big','mtu':1280},'inner':{'ip':{'"
	"version':6},'udp':{}}}",
	"{'loopback':{},'icmp':{'type':'unreachable','code':4},'inner':{'udp':{}}}",
	"{'link':'loop','icmp':{'id':1,'seq':2},'payload':'aabbcc'}",
	"{'ppp':{'compressed':true},'ip':{},'inner':{'ip':{'version':6},'udp':{'padding':'ff'}}}",
	"{'link':'raw','ip':{'extensions':['hop-by-hop',{'type':'routing','data':'"
	"0401000000000102030405060708090a0b0c0d0e0f10'},'fragment']},'udp':{}}",
	"{'lisp':{'iid':42},'inner':{'udp':{'dst':9},'payload':'00ff'}}",
	"{'lisp':{'type':'map-register','eid':'10.0.0.0/"
	"8','iid':7,'rlocs':['192.0.2.1','::1'],'key':'k'}}",
	"{'lisp':{'type':'ecm'},'inner':{'lisp':{'type':'map-request','eid':'2001:db8::/32'}}}",
	"{'bpp':{'program':'sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then "
	"drop'},'udp':{}}",
	"{'scion':{'src':'1-1,10.0.0.1','dst':'1-2,::1','end_to_end':['padn']},'inner':{'tcp':{},'"
	"payload':'0102'}}",
	"{'scion':{'src':'1-1,10.0.0.1','dst':'1-1,CS'},'scmp':{}}",
	"{'scion':{},'bfd':{}}",
	"{'ndn':{'type':'interest','name':'/a/seg=1/32=%00','lifetime':300,'hop_limit':3}}",
	"{'eth':{},'ndn':{'type':'nack','name':'/a'},'payload':'0000'}",
	"{'tcp':{},'ndn':{'type':'data','name':'/a','content':'0102'},'more':[{'ndn':{'name':'/"
	"b'}},{'ndn':{'name':'/c'}}]}",
};

static struct wire_packet *dissected, *crafted, *seeding;
static struct rng rng = { 1 };
static struct error error;
static struct buf text;

static void expect_printable(void)
{
	struct wire_style style = { 0 };

	text.size = 0;
	wire_print_origin(dissected, &style, &text);
	wire_print_summary(dissected, dissected->bottom, &style, &text);
	assert_null(strchr(buf_text(&text), '\n'));
	wire_judge(dissected);
	wire_print_fields(dissected, dissected->bottom, &text);
	for (size_t i = 0; i < text.size; i++)
		assert_true((uint8_t)text.data[i] >= ' ' || text.data[i] == '\n');
}

/* The quick parser and the codecs are two readings of the same headers. */
static void expect_same_ports(const struct capture_packet *packet)
{
	const struct wire_layer *layer = dissected->bottom;
	struct frame frame;

	frame_parse(&frame, packet->link, packet->data, packet->size);
	while (layer && layer->codec->rank < WIRE_RANK_SHIM)
		layer = layer->above;
	if (!layer || layer->depth || layer->error || layer->codec->carries < WIRE_UDP_PORT) {
		assert_true(frame.depth < FRAME_TRANSPORT);
		return;
	}
	assert_int_equal(frame.depth, FRAME_TRANSPORT);
	assert_int_equal(frame.src.port, layer->record->v[0].number);
	assert_int_equal(frame.dst.port, layer->record->v[1].number);
	assert_ptr_equal(frame.payload.at, layer->payload.at);
	assert_int_equal(frame.payload.left, layer->payload.left);
}

static void expect_round_trip(const struct capture_packet *packet)
{
	struct cursor bytes = { packet->data, packet->size };
	json_t *json;

	wire_dissect(dissected, packet);
	expect_same_ports(packet);
	expect_printable();

	text.size = 0;
	wire_dissect(dissected, packet);
	wire_compare(dissected);
	buf_putc(&text, '{');
	wire_json_origin(dissected, &text);
	wire_json_layers(dissected, dissected->bottom, &text);
	wire_json_close(&text, '}');
	json = json_read_line(text.data, text.size, &error);
	if (!json || !wire_read_json(crafted, json, &error) || !wire_build(crafted, &error))
		fail_msg("%s\n%s", error.text, buf_text(&text));
	json_decref(json);
	if (!cursor_equal(bytes, (struct cursor){ crafted->frame.data, crafted->frame.size })) {
		buf_puts(&text, "\nfrom ");
		hex_encode(&text, bytes.at, bytes.left);
		fail_msg("other bytes come of %s", buf_text(&text));
	}
	assert_int_equal(crafted->frame.link, packet->link);
	assert_int_equal(crafted->frame.time, packet->time);
}

/* The copy is of exactly its own size, so that the sanitizer sees any read beyond it. */
static void expect_mutations_round_trip(const struct capture_packet *packet, int count)
{
	while (count-- && packet->size) {
		struct capture_packet mutant = *packet;
		uint8_t *bytes;

		if (!rng_below(&rng, 5))
			mutant.size = 1 + rng_below(&rng, packet->size);
		mutant.data = bytes = xmemdup(packet->data, mutant.size);
		for (uint64_t changes = 1 + rng_below(&rng, 3); changes; changes--) {
			uint8_t *byte = &bytes[rng_below(&rng, MIN(mutant.size, 250))];

			*byte = rng_below(&rng, 2) ? rng_next(&rng)
						   : *byte ^ 1U << rng_below(&rng, 8);
		}
		expect_round_trip(&mutant);
		free(bytes);
	}
}

static void craft(const char *seed)
{
	char *line = xstrdup(seed);
	json_t *json;

	for (char *quote = line; (quote = strchr(quote, '\''));)
		*quote = '"';
	json = json_read_line(line, strlen(line), &error);
	if (!json || !wire_read_json(seeding, json, &error) || !wire_build(seeding, &error))
		fail_msg("%s\n%s", error.text, line);
	json_decref(json);
	free(line);
}

TEST(crafted_packets_and_their_mutations)
{
	for (size_t i = 0; i < COUNT_OF(seeds); i++) {
		craft(seeds[i]);
		expect_round_trip(&seeding->frame);
		if (strstr(buf_text(&text), "\"raw\":") || dissected->fault)
			fail_msg("a sound packet prints as %s", text.data);
		expect_mutations_round_trip(&seeding->frame, MUTATIONS);
	}
}

TEST(recorded_packets_and_their_mutations)
{
	const char *shared = getenv("WEFT_SHARED");
	char pattern[4096];
	glob_t files;

	snprintf(pattern, sizeof(pattern), "%s/captures/{*,*/pcap}/*.pcap{,ng}",
		 shared ? shared : "../shared");
	if (glob(pattern, GLOB_BRACE, NULL, &files)) {
		assert_null(getenv("CI"));
		skip();
	}
	for (size_t i = 0; i < files.gl_pathc; i++) {
		struct capture_reader *reader = capture_open(files.gl_pathv[i], &error);
		struct capture_packet packet;

		for (int n = 0; n < RECORDED_PACKETS && capture_read(reader, &packet, &error) > 0;
		     n++)
			expect_mutations_round_trip(&packet, RECORDED_MUTATIONS);
		capture_close(reader);
	}
	globfree(&files);
}

TEST(nesting_past_the_limits_stays_exact)
{
	static uint8_t bytes[FRAME_HEADERS_MAX + 60000], idle[60000];
	struct frame frame = { .depth = FRAME_IP,
			       .protocol = IPPROTO_IPIP,
			       .dst.addr.family = FAMILY_IPV4 };
	struct capture_packet packet = { .data = bytes, .link = CAPTURE_ETHERNET };

	for (int depth = 0; depth < 100; depth++) {
		packet.size = frame_build(&frame, bytes, sizeof(bytes));
		frame.payload = (struct cursor){ bytes + 14, packet.size - 14 };
	}
	expect_round_trip(&packet);
	assert_int_equal(dissected->top->depth, WIRE_DEPTH_MAX - 1);

	for (size_t i = 0; i < sizeof(idle); i += 2)
		idle[i] = 100;
	frame.depth = FRAME_TRANSPORT;
	frame.protocol = IPPROTO_TCP;
	frame.dst.port = 6363;
	frame.payload = (struct cursor){ idle, sizeof(idle) };
	packet.size = frame_build(&frame, bytes, sizeof(bytes));
	expect_round_trip(&packet);
	assert_int_equal(dissected->payload.left, sizeof(idle) - 2 * WIRE_MESSAGES_MAX);
}

TEST(built_frames_have_every_length_and_checksum_right)
{
	for (int round = 0; round < 400; round++) {
		uint8_t payload[99], bytes[FRAME_HEADERS_MAX + sizeof(payload)];
		struct frame frame = { .depth = FRAME_TRANSPORT,
				       .protocol = round & 1 ? IPPROTO_TCP : IPPROTO_UDP };
		struct capture_packet packet = { .data = bytes, .link = CAPTURE_ETHERNET };

		rng_fill(&rng, payload, sizeof(payload));
		frame.src.addr = addr_make(round & 2 ? FAMILY_IPV4 : FAMILY_IPV6, payload);
		frame.dst.addr = addr_make(frame.src.addr.family, payload + 16);
		frame.payload = (struct cursor){ payload, rng_below(&rng, sizeof(payload)) };
		packet.size = frame_build(&frame, bytes, sizeof(bytes));
		expect_round_trip(&packet);
		assert_null(strstr(buf_text(&text), "checksum"));
		assert_null(strstr(text.data, "length"));
		assert_int_equal(frame_build(&frame, bytes, packet.size - 1), 0);
	}
}

TEST(ipv6_addresses_print_as_the_c_library_prints_them)
{
	for (unsigned zeros = 0; zeros < 256; zeros++) {
		uint8_t address[16];
		char expected[INET6_ADDRSTRLEN];

		for (unsigned group = 0; group < 8; group++)
			store_be16(address + 2 * group,
				   zeros >> group & 1
					   ? 0
					   : 1 + (rng_below(&rng, 0xfffe) >> rng_below(&rng, 16)));
		inet_ntop(AF_INET6, address, expected, sizeof(expected));
		text.size = 0;
		wire_put_address(&text, (struct cursor){ address, 16 });
		if (!strchr(expected, '.'))
			assert_string_equal(buf_text(&text), expected);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(crafted_packets_and_their_mutations),
		cmocka_unit_test(recorded_packets_and_their_mutations),
		cmocka_unit_test(nesting_past_the_limits_stays_exact),
		cmocka_unit_test(built_frames_have_every_length_and_checksum_right),
		cmocka_unit_test(ipv6_addresses_print_as_the_c_library_prints_them),
	};
	int failures;

	dissected = wire_packet_new();
	crafted = wire_packet_new();
	seeding = wire_packet_new();
	failures = cmocka_run_group_tests(tests, NULL, NULL);
	wire_packet_free(dissected);
	wire_packet_free(crafted);
	wire_packet_free(seeding);
	buf_free(&text);
	return failures;
}
