#!/usr/bin/env bats
# What P4 functions can do to NDN packets.

load functions

@test "a function sees the metadata of an Interest and of its Data" {
	function_of 'Register<bit<64>>(6) r;' 'if (meta.kind == Kind.INTEREST) {
		r.write(0, (bit<64>)meta.hop_limit); r.write(1, meta.lifetime); r.write(2, component_number(-1));
		r.write(3, has_prefix("/a/b") && !has_prefix("/a/c") && meta.ingress == face_named("d") ? 1 : 0);
		} else { r.write(4, meta.rtt); r.write(5, (bit<64>)meta.component_count); }'
	node f.p4
	same "$(replay -j --show p4.registers <<-EOF | jq .value | xargs
		0 d interest /a/b/seg=300 hop_limit=9 lifetime=2s
		25 x data /a/b/seg=300
	EOF
	)" '8 2000000000 300 1 25000000 3'
}

@test "multicast, a face outside the row, and a copy" {
	function_of '' 'if (meta.event != Event.MATCH) { return; }
		if (has_prefix("/a/all")) { multicast(); } else if (has_prefix("/a/two")) { multicast(6); }
		else if (has_prefix("/a/out")) { forward_to(face_named("d")); }
		else { copy_to(face_named("d")); drop(); }'
	node f.p4
	same "$(sent '[.face]' <<-EOF | xargs
		0 c interest /a/all
		1 c interest /a/two
		2 d interest /a/two
		3 c interest /a/out
		4 c interest /a/copy
		5 z data /a/two
	EOF
	)" 'x y z y z d d c d'
}

@test "a function that blocks is not got round by the cache, or by a Data that it refuses" {
	function_of '' 'if (meta.ingress == face_named("d") || meta.ingress == face_named("y")) { drop(); }'
	node f.p4
	same "$(sent '[.face, .ndn.type, .ndn.content // ""]' <<-EOF | xargs
		0 c interest /a/1
		1 y data /a/1 content=text:B
		2 x data /a/1 content=text:A
		3 d interest /a/1
		4 c interest /a/1
	EOF
	)" 'x interest c data 41 c data 41'
}

@test "a function that blocks is not got round by a forwarding hint, routed or not" {
	function_of '' 'if (meta.event == Event.MATCH && meta.ingress == face_named("d")) { drop(); }'
	node f.p4 '.ndn.fib += [{prefix: "/far", nexthops: ["z"]}]'
	same "$(sent <<-EOF | xargs
		0 c interest /a/1 forwarding_hint=/far
		1 z data /a/1
		2 d interest /a/1 forwarding_hint=/far
		3 d interest /a/1 forwarding_hint=/nowhere
		4 d interest /a/2 forwarding_hint=/far
		5 c interest /a/3 forwarding_hint=/nowhere
	EOF
	)" 'z interest /a/1 c data /a/1 c nack /a/3'
}

@test "an alias is routed by its new name, and its Nack carries the old one" {
	function_of '' 'if (meta.kind == Kind.INTEREST) { replace_prefix("/a", "/real/name"); }
		else { replace_prefix("/real/name", "/a"); }'
	node f.p4 '.ndn.fib += [{prefix: "/real", nexthops: ["z"]}]'
	same "$(sent <<-EOF | xargs
		0 c interest /a/1
		1 z data /real/name/1
		2 c interest /a/2 nonce=00000002
		3 z nack /real/name/2 nonce=00000002 reason=no-route
	EOF
	)" 'z interest /real/name/1 c data /a/1 z interest /real/name/2 c nack /a/2'
}

@test "two regions that ask one name at one node get their own Data" {
	function_of '' 'if (meta.kind != Kind.INTEREST) { remove_component(1); }
		else if (meta.ingress == face_named("c")) { insert_component(1, "east"); }
		else { insert_component(1, "west"); }'
	node f.p4
	same "$(sent 'select(.ndn.type == "data") | [.face, .ndn.content]' <<-EOF | xargs
		0 c interest /a/1
		1 d interest /a/1
		2 x data /a/west/1 content=text:W
		3 x data /a/east/1 content=text:E
		4 d interest /a/1
	EOF
	)" 'd 57 c 45 d 57'
}

@test "a forwarding hint is set, followed and removed" {
	function_of '' 'if (has_prefix("/a/set")) { set_forwarding_hint("/far"); } else { set_forwarding_hint(""); }'
	node f.p4 '.ndn.fib += [{prefix: "/far", nexthops: ["z"]}]'
	same "$(sent '[.face, .ndn.forwarding_hint]' <<<$'0 c interest /a/set\n1 c interest /a/x forwarding_hint=/a')" \
		$'z ["/far"]\nx null'
}

@test "a name cannot be moved into /localhost, nor edited where it has no component" {
	function_of '' 'if (has_prefix("/a/1")) { insert_component(0, "localhost"); }
		else if (has_prefix("/a/2")) { remove_component(5); }
		else { send_interest("/localhost/nfd/faces/list"); }'
	node f.p4
	same "$(drops <<<'0 c interest /a/{1..3}' | xargs)" 'cannot-rewrite cannot-rewrite cannot-make'
}

@test "a parser and deparser change parameters and content, and digests and signatures are mended" {
	cat >f.p4 <<-'EOF'
		#include <endn.p4>
		header byte_t { bit<8> value; }
		struct headers_t { byte_t first; byte_t added; }
		parser P(packet_in p, out headers_t h, in metadata_t meta) {
		    state start { p.extract(h.first); transition accept; }
		}
		control C(inout headers_t h, in metadata_t meta) { apply { h.added = { h.first.value + 1 }; } }
		control D(packet_out p, in headers_t h) { apply { p.emit(h); } }
		PayloadFunction(P(), C(), D()) main;
	EOF
	node f.p4
	local ask='0 c interest /a/1 parameters=AZ' asked changed
	asked=$(weft-craft ndn interest /a/1 parameters=AZ | weft-dump -j | jq -r .ndn.name)
	changed=$(weft-craft ndn interest /a/1 parameters=ABZ | weft-dump -j | jq -r .ndn.name)
	replay <<<"$ask"$'\n'"1 x data $changed content=MZ" | weft-dump -j --key digest >out.json
	same "$(jq -r '.ndn | [.name, .parameters // .content, .verified] | map(tostring) | join(" ")' out.json)" \
		"$changed 41425a null"$'\n'"$asked 4d4e5a true"
}

@test "a signed Interest that is renamed is signed again" {
	openssl genpkey -algorithm ed25519 -out node.pem
	node region_tag.p4 'row.parameters = {region: "east"} | .ndn.key = "node.pem"'
	same "$(replay <<<'0 c interest /a/1 signature_type=hmac --key hmac:00ff' | weft-dump -j --key node.pem |
		jq -c '.ndn | [.name[:10], .verified]')" '["/a/east/1/",true]'
}

@test "a function replies, and prefetches into the cache" {
	function_of '' 'if (meta.event != Event.MATCH || meta.ingress == NO_FACE) { return; }
		if (has_prefix("/a/time")) { reply(16w0x6869); drop(); } else { prefetch(1); }'
	node f.p4
	same "$(sent '[.face, .ndn.name, .ndn.content // "", .ndn.pit_token // ""]' <<-EOF | xargs
		0 c interest /a/time pit_token=07
		1 c interest /a/seg=255
		2 x data /a/seg=256 content=text:B
		3 d interest /a/seg=256
	EOF
	)" 'c /a/time 6869 07 x /a/seg=255 x /a/seg=256 d /a/seg=256 42 x /a/seg=257'
}

@test "cache() stores a Data for a time, where the row alone would not" {
	function_of '' 'if (meta.kind == Kind.DATA && has_prefix("/a/kept")) { cache(SECOND); }'
	node f.p4 '.ndn.caching = "explicit"'
	same "$(sent '[.face]' <<-EOF | xargs
		0 c interest /a/kept
		0 c interest /a/other
		10 x data /a/kept
		10 x data /a/other
		1009 d interest /a/kept
		1009 d interest /a/other
		1010 d interest /a/kept
	EOF
	)" 'x x c c d x x'
}

@test "a held packet leaves later" {
	function_of '' 'hold(parameter<bit<64>>("for"));'
	node f.p4 'row.parameters = {for: "40ms"}'
	same "$(sent '[.ndn.type, .time]' --linger 1s <<<$'0 c interest /a/1\n100 x data /a/1')" \
		$'interest 1000.040000000\ndata 1000.140000000'
}

@test "published Data runs the function of the row that it was subscribed through" {
	node region_tag.p4 'row.parameters = {region: "east"} | row.pattern = "subscribe"'
	same "$(sent <<<$'0 c interest /a/news\n10 x data /a/east/news/{1..2}' | xargs)" \
		'x interest /a/east/news c data /a/news/1 c data /a/news/2'
}

@test "a function runs on a miss" {
	function_of '' 'if (meta.event == Event.MISS && has_prefix("/lost")) { forward_to(face_named("z")); }'
	node f.p4 'del(.ndn.fib) | .ndn.on_miss = "f"'
	same "$(sent <<-EOF | xargs
		0 c interest /lost/1
		1 c interest /other
		2 z data /lost/1
		3 x data /lost/2
		4 x data /other
	EOF
	)" 'z interest /lost/1 c nack /other c data /lost/1 z data /lost/2'
}

@test "a function runs once when a pending Interest or a subscription expires" {
	function_of '' 'send_value("/log", (bit<8>)meta.component_count);'
	node region_tag.p4 'row.parameters = {region: "east"} | .functions += [{name: "log", source: "f.p4"}] |
		.ndn.fib += [{prefix: "/s", nexthops: ["x"], pattern: "subscribe"}] |
		.ndn += {on_expiry: {function: "log"}, push: [{prefix: "/log", nexthops: ["d"]}]}'
	same "$(sent 'select(.face == "d") | [.ndn.content, (.time | tonumber | floor)]' --linger 5s <<-EOF | xargs
		0 c interest /a/1 lifetime=1s
		0 c interest /a/2 lifetime=1s
		0 c interest /s/1/2/3 lifetime=3s
		5 x data /a/east/2
	EOF
	)" '02 1001 04 1003'
}

@test "--explain tells what the function did" {
	node region_tag.p4 'row.parameters = {region: "east"}'
	contains "$(replay --explain <<<'0 c interest /a/1')" 'rewritten as /a/east/1'
	node round_robin.p4
	contains "$(replay --explain <<<'0 c interest /a/1')" 'function f chose next hop 0'
}

@test "a daemon swaps a function under traffic, loses nothing, and reports its notices" {
	export WEFT_WORKERS=1 # workers would change the order of the names
	function_of 'Register<bit<32>>(1) seen;' 'if (meta.event == Event.MATCH) {
		seen.write(0, seen.read(0) + 1); forward(0); if (seen.read(0) == 300) { notify("many", 300); } }'
	node f.p4 ".faces |= (to_entries | map(.value + {local: \"udp://$HOST:7000\", remote: \"udp://$HOST:700\(.key + 1)\"}))"
	start_weftd node -c node.json
	background weftctl -s node.sock -j watch >events.json 2>watch.log
	eventually grep -q watching watch.log
	weft-craft ndn interest '/a/{1..600}' >interests.pcapng
	background weft-replay -q -s node.sock --face c --rate 1000pps interests.pcapng
	local sender=$!
	while kill -0 $sender 2>/dev/null; do weftctl -s node.sock load --keep f f.p4; done
	wait $sender
	same "$(weftctl -s node.sock -j show p4.registers | jq .value)" 600
	same "$(weftctl -s node.sock -j show faces x | jq .packets_out)" 600
	(($(weftctl -s node.sock -j show functions | jq .loads) > 1))
	eventually grep -q notify events.json
	same "$(jq -c 'select(.event == "notify") | [.function, .topic, .face, .subject]' events.json)" '["f","many","c","/a/300"]'
	# Pending Interests do not stand in the way of deleting it.
	weftctl -s node.sock del ndn.fib /a
	weftctl -s node.sock del functions f
}

# Serves the file "object" as /a/east/f and /b/east/f, behind a tag; /b is encapsulated.
serve_tagged() {
	openssl genpkey -algorithm ed25519 -out node.pem
	openssl genpkey -algorithm ed25519 -out producer.pem
	node region_tag.p4 ".faces = [{name: \"apps\", local: \"unix://$PWD/ndn.sock\"}] | .ndn.key = \"node.pem\" |
		.ndn.fib = [{prefix: \"/a\", function: \"f\", parameters: {region: \"east\"}},
			{prefix: \"/b\", function: \"f\", parameters: {region: \"east\", encapsulate: true}}]"
	start_weftd node -c node.json
	export HOME=$PWD NDN_CLIENT_TRANSPORT=unix://$PWD/ndn.sock
	seq 9000 >object
	for name in /a/east/f /b/east/f; do
		background weft-ndn serve -q -k producer.pem $name object
		eventually is_served $name
	done
}

is_served() { [[ $(weftctl -s node.sock show ndn.rib "$1") ]]; }

@test "weft-ndn gets and verifies a file that is renamed, signed again or encapsulated" {
	serve_tagged
	for name in /a/f /b/f; do
		weft-ndn get $name | cmp - object
		weft-ndn get -k node.pem $name | cmp - object
	done
	weft-ndn get -k producer.pem /b/f 2>said | cmp - object
	contains "$(<said)" 'the key signed it as /b/east/f/'
	run -1 weft-ndn get -k producer.pem /a/f
	contains "$output" 'not signed by the key given'
	run -1 weft-ndn get -k hmac:00ff /b/f
	contains "$output" 'not signed by the key given'
}

@test "ndnget gets a file that is renamed and signed again" {
	need_peer ndnget
	serve_tagged
	ndnget -q /a/f | cmp - object
}

@test "python-ndn verifies the Interests and Data that a function renamed" {
	[[ -e $ROOT/build/interop/installed ]] || missing "tests/interop/install has not run"
	openssl genpkey -algorithm ed25519 -out ed25519.key
	openssl genpkey -algorithm ec -pkeyopt ec_paramgen_curve:P-256 -out ecdsa.key
	# The last packet, less its Ethernet, IPv4 and UDP headers.
	bare() { weft-dump -j | tail -n 1 | weft-craft --pcap | tail -c +83; }
	for kind in ed25519 ecdsa; do
		node region_tag.p4 "row.parameters = {region: \"east\"} | .ndn.key = \"$kind.key\""
		replay <<<'0 c interest /a/1 signature_type=hmac --key hmac:00ff' | bare >interest.tlv
		replay <<<$'0 c interest /a/1\n1 x data /a/east/1' | bare >data.tlv
		PYTHONDONTWRITEBYTECODE=1 "$ROOT/build/interop/bin/python" "$ROOT/tests/interop/signatures.py" \
			$kind $kind.key interest.tlv data.tlv
	done
}

@test "ndnpeek gets what ndnpoke serves under a tagged name, signed again or encapsulated" {
	need_peer ndnpeek ndnpoke
	node region_tag.p4 ".faces = [{name: \"apps\", local: \"unix://$PWD/ndn.sock\"}] |
		.ndn.fib = [{prefix: \"/a\", function: \"f\", parameters: {region: \"east\"}},
			{prefix: \"/b\", function: \"f\", parameters: {region: \"east\", encapsulate: true}}]"
	start_weftd node -c node.json
	export HOME=$PWD NDN_CLIENT_TRANSPORT=unix://$PWD/ndn.sock
	for name in /a/east/1 /b/east/1; do
		background ndnpoke -S id:/localhost/identity/digest-sha256 $name <<<hello
		eventually is_served $name
	done
	same "$(ndnpeek -p /a/1)" hello
	same "$(weft-craft udp dst=6363 "payload=$(ndnpeek -p /b/1 | od -An -v -tx1 | tr -d ' \n')" |
		weft-dump -j --key digest | jq -c '.ndn | [.name, .content, .verified]')" '["/b/east/1","68656c6c6f0a",true]'
}
