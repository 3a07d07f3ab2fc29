#!/usr/bin/env bats
# The IP router, offline.

load ip

@test "a packet takes the longest prefix and loses one TTL, in both families" {
	node '.ip.routes += [{prefix: "10.2.0.2/32", face: "a"}, {prefix: "::/0", face: "a"}]'
	same "$(from_a 'dst=10.2.0.{1..2}' udp | sent '[.face, .ip.ttl, .ip.checksum]')" $'["b",63,null]\n["a",63,null]'
	same "$(from_a6 'dst=2001:db8:{2..3}::2' udp | sent '[.face, .ip.ttl]')" $'["b",63]\n["a",63]'
	same "$(weftctl -c node.json -j lookup ip.routes 10.2.9.9 10.3.0.1 | jq -c .match.prefix)" $'"10.2.0.0/16"\nnull'
}

@test "instances have routes of their own" {
	node '.ip.interfaces = [{face: "a", iid: 7}] | .ip.routes += [{prefix: "10.7.0.0/16", iid: 7, face: "b"}]'
	same "$(from_a 'dst=10.{2..7}.0.1' udp | sent .ip.dst)" '"10.7.0.1"'
	same "$(weftctl -c node.json -j lookup ip.routes '[7]10.7.1.1' | jq .match.iid)" 7
}

@test "every unfit packet is dropped under its reason" {
	node '.ip.routes += [{prefix: "10.4.0.0/16", action: "drop"}, {prefix: "10.5.0.0/16", action: "reject"}]'
	while read -r reason word; do
		same "$word: $(from_a "$word" udp | drops)" "$word: $reason"
	done <<-EOF
		bad-checksum checksum=1
		bad-length length=19
		bad-length ihl=4
		truncated length=2000
		ttl-expired ttl=1
		no-route dst=10.3.0.1
		drop-route dst=10.4.0.1
		reject-route dst=10.5.0.1
		multicast dst=224.0.0.5
		multicast dst=255.255.255.255
		bad-address src=127.0.0.1
		bad-address src=224.0.0.5
		bad-address dst=169.254.0.1
	EOF
	same "$(from_a6 src=fe80::1 udp | drops)" bad-address
}

@test "errors come from the node's address, quote the packet, and have right checksums" {
	node '.ip.interfaces = [{face: "a", addresses: ["10.1.0.1/24", "2001:db8:1::1/64"]}]'
	local shown='[.face, .ip.src, .icmp.type, .icmp.checksum, .inner.udp.dst]'
	same "$(from_a ttl=1 udp dst=53 | sent "$shown")" '["a","10.1.0.1","time-exceeded",null,53]'
	same "$(from_a6 ttl=1 udp dst=53 | sent "$shown")" '["a","2001:db8:1::1","time-exceeded",null,53]'
	same "$(from_a dst=10.3.0.1 udp dst=53 | sent "$shown")" '["a","10.1.0.1","unreachable",null,53]'
	same "$(from_a dst=10.1.0.1 icmp seq=5 | sent '[.ip.ttl, .icmp.type, .icmp.seq]')" '[64,"echo-reply",5]'
}

@test "no error answers an error or a later fragment, and the rest are limited" {
	node '.ip += {icmp_rate: 10, icmp_burst: 5}'
	same "$(from_a ttl=1 icmp type=unreachable | sent .)" ''
	same "$(from_a ttl=1 offset=8 protocol=17 payload=zeros:8 | sent .)" ''
	same "$(from_a ttl=1 udp -n 1001 | sent .face | wc -l)" 15
}

@test "what is too big is fragmented if it may be, and else refused with the MTU" {
	node '.faces[1].mtu = 1280'
	from_a udp payload=random:3000 >large.pcapng
	same "$(through <large.pcapng | weft-dump -j | jq -c .ip.offset | xargs)" 'null 1256 2512'
	same "$(from_a df udp payload=zeros:1253 | sent '[.icmp.code, .icmp.mtu]')" '[4,1280]'
	same "$(from_a6 udp payload=zeros:1233 | sent '[.icmp.type, .icmp.mtu]')" '["too-big",1280]'
	same "$(from_a6 udp payload=zeros:1232 | sent .face)" '"b"'
}

@test "on Ethernet a packet goes to its router's MAC address" {
	node '.faces[1].local = "ether://b" | .ip.routes[1].via = "192.0.2.1"
		| .ip.neighbours = [{address: "192.0.2.1", face: "b", mac: "02:00:00:00:00:77"}]'
	same "$(from_a udp | sent .eth.dst)" '"02:00:00:00:00:77"'
	same "$(from_a6 udp | through --active | weft-dump -j | jq -r .icmp.type | head -1)" neighbor-solicitation
}

@test "addresses imply routes, which are shown but not saved" {
	same "$(weftctl -c "$ROOT/examples/ip/router.json" -j lookup ip.routes 10.1.0.9 10.1.0.1 |
		jq -c '.match | [.face, .action, .origin]')" $'["lan","forward","interface"]\n[null,"local","interface"]'
	same "$(weftctl -c "$ROOT/examples/ip/router.json" config | jq '.ip.routes | length')" 3
}

@test "mistakes in the configuration are named" {
	refused '.ip.routes[0].face = "c"' "ip.routes[0]"
	refused '.ip.routes[0] |= del(.face)' "'face' is missing"
	refused '.ip.routes[0].action = "drop"' "has no 'face'"
	refused '.faces[0] = {name: "a", remote: "udp://192.0.2.1:9"}' "does not carry IP"
	refused '.faces[0].local = "ether://a" | .ip.interfaces = [{face: "a", host_routes: "::/0"}]' "only a tun face"
	refused '.ip.behaviours = [{protocol: "icmp", port: 1}]' "has no ports"
	refused '.ip.behaviours = [{port: "9-1"}]' "port"
	refused '.ip.behaviours = [{prefix: "::/0", source: "10.0.0.0/8"}]' "different families"
	refused '.ip.behaviours = [{function: "none"}]' "none"
}

# with_stamp FILTER: a node that has the example's function.
with_stamp() {
	node ".functions = [{name: \"stamp\", source: \"$ROOT/examples/ip/stamp.p4\"}] | $1"
}

# with_function STATEMENTS: a node that runs them on every packet.
with_function() {
	echo "#include <endn.p4>
		control C(in metadata_t meta) { apply { $1 } } Function(C()) main;" >f.p4
	node '.functions = [{name: "f", source: "f.p4"}] | .ip.behaviours = [{function: "f"}]'
}

@test "the most specific behaviour applies, and a row with no function exempts a flow" {
	with_stamp '.ip.behaviours = ([{protocol: "udp"}, {prefix: "10.2.0.0/16", port: "1-3"},
		{prefix: "10.2.0.0/16", port: 2}, {prefix: "10.2.0.0/24", source: "10.1.0.0/24", port: 3},
		{prefix: "10.2.0.0/24", source: "10.1.9.0/24"}]
		| [to_entries[] | .value + {function: "stamp", parameters: {node: .key}}]) + [{protocol: "udp", port: 5}]'
	same "$(from_a udp 'dst={1..5}' | sent .payload | xargs)" '00013f 00023f 00033f 00003f null'
	same "$(weftctl -c node.json -j lookup ip.behaviours udp://10.2.7.7:2 | jq .match.port)" 2
}

@test "after a deparser, lengths and checksums are right by tshark" {
	need_tool tshark
	with_stamp '.ip.behaviours = [{function: "stamp", parameters: {node: 258}}]'
	for family in from_a from_a6; do
		for protocol in udp tcp; do $family $protocol dst=9 payload=aabb | through | weft-dump -j; done
	done | weft-craft >out.pcapng
	tshark -r out.pcapng -o udp.check_checksum:TRUE -o tcp.check_checksum:TRUE -T fields \
		-e udp.checksum.status -e tcp.checksum.status -e udp.payload -e tcp.payload >theirs
	same "$(awk '{ print $1, $2 }' theirs | uniq -c | xargs)" '4 1 01023faabb'
	same "$(from_a udp checksum=0 | sent '[.udp.checksum, .payload]')" '[0,"01023f"]'
	same "$(from_a udp checksum=1 | drops)" bad-checksum
}

@test "the example stamps its own ports alone" {
	cp "$ROOT"/examples/ip/{stamp.p4,behaviours.json} .
	same "$(weft-craft udp 'dst={4999..5000}' | weft-replay -q -c behaviours.json | weft-dump -j | jq .payload | xargs)" 'null 00073f'
}

@test "a function reads the flow, and drops, redirects, copies and replies" {
	with_function 'if (meta.destination_port == 1 && meta.source == 0x0a010002) { drop(); }
		if (meta.destination_port == 2) { forward_to(meta.ingress); }
		if (meta.destination_port == 3) { copy_to(face_named("a")); }
		if (meta.destination_port == 4) { reply(16w0xbeef); drop(); }'
	same "$(from_a udp src=9 'dst={1..5}' | sent '[.face, .udp.src, .udp.dst, .udp.checksum, .payload] | map(values)' | xargs)" \
		'[a,9,2] [a,9,3] [b,9,3] [a,4,9,beef] [b,9,5]'
}

@test "a function holds a packet" {
	with_function 'hold(250 * MILLISECOND);'
	same "$(from_a udp | through --linger 1s | weft-dump -j | jq -r .time)" 1000.250000000
}
