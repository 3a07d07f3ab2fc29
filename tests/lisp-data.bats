#!/usr/bin/env bats
# The LISP data plane, offline.

load helpers
load lisp

DUAL='{rlocs: ["192.0.2.11", "2001:db8::11"], database: ["10.1.0.0/24", "fd01::/64"],
	map_cache: [{eid: "10.2.0.0/24", rlocs: "192.0.2.12"}, {eid: "10.3.0.0/24", rlocs: "2001:db8::13"},
		{eid: "fd02::/64", rlocs: "192.0.2.12"}, {eid: "fd03::/64", rlocs: "2001:db8::13"}]}'

@test "all four pairings of address families, both ways, and tshark agrees" {
	need_tool tshark
	xtr "$DUAL"
	host 1 10.1.0.1 '10.{2..3}.0.1'
	host 2 fd01::1 'fd0{2..3}::1'
	for outer in '192.0.2.12 192.0.2.11' '2001:db8::13 2001:db8::11'; do
		tunnel 3 "${outer% *}" "${outer#* }" inner ip src=10.2.0.1 dst=10.1.0.1 udp
		tunnel 3 "${outer% *}" "${outer#* }" inner ip src=fd02::1 dst=fd01::1 udp
	done
	same "$(sent layers)" "$(lines '192.0.2.11>192.0.2.12:4341 10.1.0.1>10.2.0.1' \
		'2001:db8::11>2001:db8::13:4341 10.1.0.1>10.3.0.1' '192.0.2.11>192.0.2.12:4341 fd01::1>fd02::1' \
		'2001:db8::11>2001:db8::13:4341 fd01::1>fd03::1' \
		'site 10.2.0.1>10.1.0.1' 'site fd02::1>fd01::1' 'site 10.2.0.1>10.1.0.1' 'site fd02::1>fd01::1')"
	same "$(weft-replay -q -c node.json in.pcapng | tshark -r - -c 4 -T fields -e frame.protocols | cut -d: -f3-6)" \
		"$(lines {ip,ipv6}:udp:lisp-data:ip {ip,ipv6}:udp:lisp-data:ipv6)"
}

@test "instances keep the same prefixes apart" {
	xtr '{database: [{eid: "10.1.0.0/24"}, {eid: "10.1.0.0/24", iid: 42}],
		map_cache: [{eid: "10.2.0.0/24", rlocs: "192.0.2.12"}, {eid: "10.2.0.0/24", iid: 42, rlocs: "192.0.2.42"}]}' \
		'.faces += [{name: "red", local: "tun://red"}] | .ip.interfaces = [{face: "red", iid: 42}]
		| .ip.routes += [{prefix: "10.1.0.0/24", iid: 42, face: "red"}]'
	host 1 10.1.0.1 10.2.0.1
	same "$(sent '[.ip.dst, .lisp.iid]' --face red)" '["192.0.2.42",42]'
	same "$(sent '[.ip.dst, .lisp.iid]' --face site)" '["192.0.2.12",null]'
	: >in.pcapng
	tunnel 1 192.0.2.12 192.0.2.11 'iid={41..42}' inner ip src=10.2.0.1 dst=10.1.0.1 udp
	tunnel 2 192.0.2.12 192.0.2.11 nonce=5 inner ip src=10.2.0.1 dst=10.1.0.1 udp
	same "$(sent .face)" "$(lines red site)"
	same "$(drops)" "not-my-eid 1"
	same "$(weftctl -c node.json -j lookup lisp.map_cache '[42]10.2.0.9' | jq -r '.match.rlocs[0].address')" 192.0.2.42
}

@test "a site with one instance names it only in its mappings" {
	xtr null '.lisp.database[0].iid = 7 | .lisp.map_cache[0].iid = 7'
	host 1 10.1.0.1 10.2.0.1
	tunnel 2 192.0.2.12 192.0.2.11 iid=7 inner ip src=10.2.0.1 dst=10.1.0.1 udp
	same "$(sent '[.face[:4], .lisp.iid]')" "$(lines '["lisp",7]' '["site",null]')"
}

@test "the TTL and the TOS are copied outward, and a packet with no TTL left is answered" {
	xtr
	host 1 10.1.0.1 10.2.0.1 ttl=9 tos=0xba
	host 2 10.1.0.1 10.2.0.1 ttl=1
	same "$(sent '[.ip.ttl, .ip.tos, .inner.ip.ttl, .inner.ip.tos, .ip.df]' | head -n 1)" '[8,186,8,186,true]'
	same "$(sent 'select(.icmp) | [.face, .ip.dst, .icmp.type]')" '["site","10.1.0.1","time-exceeded"]'
}

@test "decapsulation keeps the smaller TTL, takes the outer DSCP, and merges ECN as RFC 6040 says" {
	xtr
	at 1 ip src=192.0.2.12 dst=192.0.2.11 ttl=10 'tos={184..187}' lisp inner ip dst=10.1.0.1 ttl=20 'tos={0..3}' udp
	at 2 ip src=192.0.2.12 dst=192.0.2.11 ttl=30 lisp inner ip dst=10.1.0.1 ttl=20 udp
	same "$(sent '.ip | "\(.ttl) \((.tos // 0) / 4 | floor) \(.checksum)"' | uniq -c | xargs)" "15 9 46 null 1 19 0 null"
	# For each outer field in turn, the inner ones: Not-ECT, ECT(1), ECT(0), CE.
	same "$(sent '(.ip.tos // 0) % 4' | head -n 15 | xargs)" "0 1 2 3 0 1 1 3 0 1 2 3 3 3 3"
	same "$(drops)" "congestion-without-ecn 1"
}

@test "what does not fit is fragmented inside the tunnel, or refused with the inner limit" {
	xtr "$DUAL"
	at 1 ip src=10.1.0.1 dst=10.2.0.1 df udp payload=zeros:1436
	at 2 ip src=10.1.0.1 dst=10.2.0.1 df udp payload=zeros:1437
	at 3 ip src=fd01::1 dst=fd03::1 udp payload=zeros:1397
	at 4 ip src=10.1.0.1 dst=10.2.0.1 udp payload=zeros:1472
	same "$(sent '[.face[:4], .icmp.mtu, .inner.ip.mf, .inner.ip.offset]')" "$(lines '["lisp",null,null,null]' \
		'["site",1464,null,null]' '["site",1444,null,null]' '["lisp",null,true,null]' '["lisp",null,null,1440]')"
}

@test "the source port follows the flow" {
	xtr
	at 1 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..100}' 'payload=0{0..1}'
	sent '"\(.udp.src) \(.inner.udp.src)"' | sort -u >flows
	same "$(wc -l <flows)" 100
	same "$(cut -d' ' -f1 flows | uniq | xargs)" "$(echo 6144{0..7})"
}

@test "priority 255 is never used, and weights of zero share evenly" {
	xtr '{map_cache: [{eid: "10.3.0.0/24", rlocs: [{address: "192.0.2.13", priority: 255}]},
		{eid: "10.2.0.0/24", rlocs: [{address: "192.0.2.12", weight: 0}, {address: "192.0.2.22", weight: 0},
			{address: "2001:db8::12", priority: 0}]}]}'
	at 1 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..400}'
	host 2 10.1.0.1 10.3.0.1
	same "$(sent 'select(.lisp).ip.dst' | sort | uniq -c | awk '$1 > 160 { print $2 }')" "$(lines 192.0.2.{12,22})"
	same "$(drops)" "no-usable-locator 1"
}

@test "a packet follows an explicit locator path through two RTRs" {
	local path='map_cache: [{eid: "10.2.0.0/24", rlocs: [{path: ["192.0.2.13", "2001:db8::14", "192.0.2.12"]}]}]'
	node "{roles: \"rtr\", rlocs: [\"192.0.2.13\", \"2001:db8::13\"], $path}" && mv node.json first.json
	node "{roles: \"rtr\", rlocs: [\"192.0.2.14\", \"2001:db8::14\"], $path}" && mv node.json second.json
	xtr "{$path}"
	host 1 10.1.0.1 10.2.0.1
	same "$(weft-replay -q -c node.json in.pcapng | weft-replay -q -c first.json | weft-replay -q -j -c second.json |
		jq -c '[.ip.src, .ip.dst, .ip.ttl, .inner.ip.ttl]')" '["192.0.2.14","192.0.2.12",61,61]'
}

@test "allow and deny lists judge inner and outer addresses, by the longest prefix" {
	xtr '{allow: [{prefix: "192.0.2.0/28", match: "outer-source"}, {prefix: "10.2.0.9/32", match: "inner-source"},
			{prefix: "10.1.0.0/24", match: "inner-source"}],
		deny: [{prefix: "10.2.0.0/24", match: "inner-source"}, {prefix: "192.0.2.12/32", match: "outer-destination"},
			{prefix: "10.1.0.2/32", match: "inner-destination", iid: 5}]}'
	tunnel 1 '192.0.2.{15..16}' 192.0.2.11 inner ip 'src=10.2.0.{8..9}' dst=10.1.0.2 udp
	host 2 10.1.0.1 10.2.0.1
	same "$(sent layers)" "site 10.2.0.9>10.1.0.2"
	same "$(drops)" "denied 4"
}

@test "the longest of route, own prefix and mapping wins" {
	xtr '{map_cache: [{eid: "0.0.0.0/0", rlocs: "192.0.2.13"}, {eid: "10.1.0.7/32", rlocs: "192.0.2.17"}]}' \
		'.ip.routes += [{prefix: "172.16.0.0/16", face: "wan"}]'
	host 1 10.1.0.1 10.1.0.2
	host 2 10.1.0.1 10.1.0.7
	host 3 10.1.0.1 '172.{16..17}.0.1'
	same "$(sent '"\(.face[:3]) \(.ip.dst)"')" "$(lines 'sit 10.1.0.2' 'lis 192.0.2.17' 'wan 172.16.0.1' 'lis 192.0.2.13')"
}

@test "bad tunnel packets are dropped by name" {
	local own=(inner ip dst=192.0.2.11 lisp)
	xtr
	at 1 ip dst=192.0.2.11 udp dst=4341 payload=000000
	tunnel 1 192.0.2.12 192.0.2.11 key_id=1 payload=zeros:40
	tunnel 1 192.0.2.12 192.0.2.11 inner ip dst=10.1.0.1 checksum=1 udp
	tunnel 1 192.0.2.12 192.0.2.11 "${own[@]}" "${own[@]}" inner ip dst=10.1.0.1 udp
	same "$(sent layers)" ""
	same "$(drops)" "$(lines 'truncated 1' 'encrypted 1' 'bad-inner-packet 1' 'too-many-layers 1')"
}

@test "LISP-NAT translates TCP, echoes and ICMP errors in both families, and forgets" {
	xtr "$DUAL"' + {nat_pool: ["203.0.113.1/32", "2001:db8:f::1/128"]}'
	at 1 ip src=10.1.0.1 dst=198.51.100.7 tcp src=1000 dst=80
	at 1 ip src=fd01::1 dst=2001:db8:7::7 icmp echo-request id=77
	at 2 ip src=198.51.100.7 dst=203.0.113.1 tcp src=80 dst=1000
	at 2 ip src=2001:db8:7::7 dst=2001:db8:f::1 icmp echo-reply id=77
	at 2 ip src=198.51.100.1 dst=203.0.113.1 icmp time-exceeded inner ip src=203.0.113.1 dst=198.51.100.7 tcp src=1000 dst=80
	at 99 ip src=2001:db8:7::7 dst=2001:db8:f::1 icmp echo-reply id=77
	same "$(sent layers)" "$(lines 'wan 203.0.113.1>198.51.100.7' 'wan 2001:db8:f::1>2001:db8:7::7' \
		'site 198.51.100.7>10.1.0.1' 'site 2001:db8:7::7>fd01::1' 'site 198.51.100.1>10.1.0.1 10.1.0.1>198.51.100.7')"
	# A checksum is printed only when it is wrong.
	same "$(sent '.. | .checksum? // empty')" ""
	same "$(drops)" "no-translation 1"
}

@test "a configuration's faults are named, and the examples have none" {
	refused() {
		node "$1"
		run -1 weftd -n -c node.json
		contains "$output" "$2"
	}
	refused '{rlocs: ["0.0.0.0"]}' "lisp.rlocs[0]: 0.0.0.0 is no router's address"
	refused '{map_cache: [{eid: "10.0.0.0/8"}]}' "either 'rlocs' or an 'action'"
	refused '{map_cache: [{eid: "10.0.0.0/8", rlocs: [{weight: 1}]}]}' "rlocs[0]: a locator has either"
	refused '{sites: ["10.0.0.0/8"]}' "needs a 'key'"
	refused '{nat_traversal: "lispers.net"}' "'name', which is missing"
	refused '{map_servers: ["192.0.2.10"]}' "key"
	for example in "$ROOT"/examples/lisp/*.json; do weftd -n -c "$example"; done
}

@test "a refused change leaves the tunnels as they were, and an accepted one moves them" {
	node "{rlocs: [\"$HOST\"], map_cache: [{eid: \"10.2.0.0/24\", rlocs: \"127.0.0.12\"}]}" '{version, lisp}'
	start_weftd d -c node.json
	weftctl -s d.sock config >before
	jq '.lisp += {source_ports: 2, rlocs: ["127.0.0.2"], map_cache: [{eid: "10.3.0.0/24"}]}' node.json >bad.json
	run -1 weftctl -s d.sock apply bad.json
	same "$(weftctl -s d.sock config)" "$(cat before)"
	same "$(weftctl -s d.sock -j show faces | jq -r .local | grep -c "udp://$HOST:")" 10
	same "$(weftctl -s d.sock -j show lisp.map_cache | jq -r '.rlocs[0].state')" up
	weftctl -s d.sock set lisp.source_ports=0
	same "$(weftctl -s d.sock -j show faces | jq -r .name)" "$(lines "lisp/$HOST:"{4341,4342})"
	weftctl -s d.sock del lisp.rlocs "$HOST"
	same "$(weftctl -s d.sock -j show faces)" ""
	same "$(weftctl -s d.sock -j show lisp.map_cache | jq -r '.rlocs[0].state')" unusable
}

@test "a flow meets its P4 function on its way into the tunnel" {
	xtr null ".functions = [{name: \"stamp\", source: \"$ROOT/examples/ip/stamp.p4\"}]
		| .ip.behaviours = [{prefix: \"10.2.0.1/32\", function: \"stamp\", parameters: {node: 7}}]"
	host 1 10.1.0.1 '10.2.0.{1..2}'
	same "$(sent '[.ip.dst, .inner.payload, .inner.udp.checksum]')" \
		"$(lines '["192.0.2.12","00073fc0de",null]' '["192.0.2.12","c0de",null]')"
}

@test "a function drops and holds what is bound for a tunnel" {
	echo '#include <endn.p4>
		control C(in metadata_t meta) { apply {
			if (meta.destination == 0x0a020001) { drop(); } else { hold(250 * MILLISECOND); }
		} } Function(C()) main;' >f.p4
	xtr null '.functions = [{name: "f", source: "f.p4"}] | .ip.behaviours = [{function: "f"}]'
	host 1 10.1.0.1 '10.2.0.{1..2}' ttl=9
	same "$(sent '[(.time | tonumber * 100 | floor), layers, .ip.ttl]' --linger 1s)" \
		'[125,"192.0.2.11>192.0.2.12:4341 10.1.0.1>10.2.0.2",8]'
}

@test "BPP's commands and edge rules apply at both ends of a tunnel" {
	xtr null '.bpp = {node_id: 5, rules: [{prefix: "10.2.0.1/32", program: "put node_id meta[0]"},
		{prefix: "10.1.0.0/24", action: "strip"}]}'
	host 1 10.1.0.1 '10.2.0.{1..2}'
	host 2 10.1.0.1 10.2.0.2 bpp 'program=put 7 meta[0]'
	host 3 10.1.0.1 10.2.0.2 bpp program=drop
	tunnel 4 192.0.2.12 192.0.2.11 inner ip src=10.2.0.1 dst=10.1.0.1 bpp 'program=put 7 meta[0]' udp
	same "$(sent '[.ip.dst, (.inner // .).bpp.metadata[0]]')" \
		"$(lines '["192.0.2.12",'{\"5\",null,\"7\"}']' '["10.1.0.1",null]')"
	same "$(drops)" "drop-command 1"
}

@test "a sender is told the size that leaves room for both a collateral and the tunnel" {
	xtr '{mtu: 1400}' '.bpp.rules = [{prefix: "10.2.0.0/24", program: "put 1 meta[0]"}]'
	at 1 ip src=10.1.0.1 dst=10.2.0.1 df udp "payload=$(printf '%02672d' 0)"
	mtu=$(sent .icmp.mtu)
	((mtu < 1364))
	: >in.pcapng
	at 1 ip src=10.1.0.1 dst=10.2.0.1 df udp "payload=$(printf "%0$(((mtu - 28) * 2))d" 0)"
	same "$(sent .inner.bpp.hops)" 1
	same "$(weft-replay -q -c node.json in.pcapng | weft-dump 'ip[2:2] = 1400' | wc -l)" 1
}
