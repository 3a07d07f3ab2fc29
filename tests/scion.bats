#!/usr/bin/env bats
# The SCION router offline: every kind of case in the reference project's acceptance test, then what
# that leaves out. The router is br1 of AS 1-1, and each neighbour is named after its interface.

load helpers

setup() {
	weft_setup
	openssl rand -base64 -out master.key 16
	jq -n 'def links: map({key: "\(.[0])", value: {isd_as: "1-\(.[0])", link_to: .[1], mtu: 1280,
		underlay: {local: "10.1.\(.[0]).1:50000", remote: "10.1.\(.[0]).2:50000"}}}) | from_entries;
	{isd_as: "1-1", mtu: 1400, dispatched_ports: "1024-32767",
	 control_service: {cs: {addr: "10.0.0.70:31000"}},
	 border_routers: {
		br1: {internal_addr: "10.0.0.1:30001", interfaces: ([[2, "PEER"], [3, "PARENT"],
			[4, "CHILD"], [5, "CHILD"], [6, "PARENT"]] | links)},
		br2: {internal_addr: "10.0.0.2:30002", interfaces: ([[8, "child"], [9, "parent"]] | links)}}}
	| .border_routers.br1.interfaces["5"].underlay = {local: "[fd00::1]:50000", remote: "[fd00::2]:50000"}
	' >topology.json
	configure
	EXPECTED=()
}

configure() {
	jq -n "{version: 1, scion: ({topology: \"topology.json\", router: \"br1\",
		master_key: \"master.key\"} + {${1:-}})}" >node.json
}

craft() { weft-craft --time 1790000000 --seed 1 --key "scion=${KEY:-master.key}" "$@"; }

# packet FACE WORD...: a packet for scion-FACE, as it arrives at AS 1-1.
packet() { craft -j "face=scion-$1" scion at=1-1 "${@:2}"; }

# Prints, for each packet that the router sends, where it goes and what it is.
outcome() {
	weft-replay -c node.json 2>/dev/null | weft-dump -j | jq -r '[(.face | ltrimstr("scion-")),
		(select(.face | startswith("scion-internal")) | "\(.ip.dst):\(.udp.dst)"),
		(.scmp // empty | .reason // .type, .pointer, .interface, .ingress, .egress, .mtu),
		.bfd.state, (.scion.end_to_end // empty | .[0].type)] | map(values) | join(" ")'
}

# expect OUTCOME FACE WORD...; 'check' then replays them together. A silent drop is 'drop REASON'.
expect() {
	EXPECTED+=("$1")
	packet "${@:2}" >>cases.json
}

check() {
	weft-craft cases.json >cases.pcapng
	same "$(outcome <cases.pcapng)" "$(printf '%s\n' "${EXPECTED[@]}" | grep -v ^drop)"
	same "$(weft-replay -c node.json --explain -j cases.pcapng 2>/dev/null |
		jq -r 'select(.sent == []) | "drop \(.drop)"')" "$(printf '%s\n' "${EXPECTED[@]}" | grep ^drop)"
	rm cases.json
	EXPECTED=()
}

DOWN='down=1-3 1>3 1-1 4>1 1-4'
UP='up=1-4 1>4 1-1 3>1 1-3'
OUT='down=1-1 4>1 1-4'
IN='down=1-3 1>3 1-1'
HOST_IN='dst=10.0.0.50'
SENDER='internal 192.0.2.1:30041'

@test "transit on one router, and peering" {
	expect 4 3 "$DOWN" udp
	expect 3 4 "$UP" udp
	expect 5 4 'up=1-4 1>4 1-1 3>1 1-3' 'down=1-3 1>3 1-1 5>1 1-5' shortcut udp
	expect 4 3 "$DOWN" udp payload=zeros:4096
	expect 2 4 'up=1-4 1>4 1-1' 'peer=2>1' down=1-2 udp
	expect 4 2 up=1-2 'peer=1>2' 'down=1-1 4>1 1-4' udp
	expect '4 8' 3 "$DOWN" hop_by_hop.0.type=9 end_to_end.0.type=8 udp
	check
}

@test "what is forwarded is what the builder says arrives at the next AS" {
	same "$(packet 3 "$DOWN" udp | weft-craft | weft-replay -c node.json | weft-dump -j | jq .scion)" \
		"$(craft -j scion "$DOWN" at=1-4 udp | jq .scion)"
}

@test "delivery, and the choice of port" {
	local to='internal 10.0.0.50'
	expect "$to:2000" 3 "$IN" $HOST_IN udp dst=2000
	expect "$to:2000" 3 'core=1-30 1>2 1-3' "$IN" $HOST_IN tcp dst=2000
	expect "$to:2000" 4 'up=1-4 1>4 1-1' $HOST_IN udp dst=2000
	expect "$to:2000" 4 'up=1-4 1>4 1-1 3>' $HOST_IN udp dst=2000
	expect 'internal 10.0.0.70:31000' 3 "$IN" dst=CS udp
	expect 'internal 10.0.0.70:31000' 3 "$IN" dst=CS_M udp
	expect 'internal-ipv6 fd00::50:2000' 3 "$IN" dst=fd00::50 udp dst=2000
	expect "$to:30041" 3 "$IN" 'dst=[1-1,10.0.0.50]:40000' udp
	expect "$to:32767" 3 "$IN" 'dst=[10.0.0.50]:32767' udp
	expect "$to:30041" 3 "$IN" $HOST_IN payload=00
	expect "$to:30041 echo-request" 3 "$IN" $HOST_IN scmp echo-request id=2000
	expect "$to:2000 echo-reply" 3 "$IN" $HOST_IN scmp echo-reply id=2000
	expect "$to:2001 packet-too-big 9" 3 "$IN" $HOST_IN scmp packet-too-big mtu=9 scion udp src=2001
	expect "$to:2002 packet-too-big 9" 3 "$IN" $HOST_IN scmp packet-too-big mtu=9 scion scmp id=2002
	expect 'drop no-port' 3 "$IN" $HOST_IN scmp packet-too-big payload=00
	expect 'drop no-port' 3 "$IN" $HOST_IN next_header=udp payload=00
	check
}

@test "hosts, siblings and one-hop paths" {
	expect 4 internal "$OUT" udp
	expect br2 4 'up=1-4 1>4 1-1 9>1 1-9' udp
	expect 4 br2 'down=1-9 1>9 1-1 4>1 1-4' inside udp
	expect 4 br2 'up=1-8 1>8 1-1' "$OUT" inside udp
	expect 'internal 10.0.0.70:31000' 3 'one_hop=1-3 1>3 1-1' dst=CS udp
	expect 4 internal 'one_hop=1-1 4>1 1-4' dst=CS udp
	expect 'drop bad-mac' internal 'one_hop=1-1 4>1 1-4' break=mac udp
	expect 'drop bad-one-hop' internal 'one_hop=1-1 4>1 1-5' udp
	expect 'drop bad-one-hop' 4 'one_hop=1-3 1>4 1-1' udp
	check
}

@test "the answer to a completed one-hop packet gets out" {
	packet 3 'one_hop=1-3 1>3 1-1' udp | weft-craft | weft-replay -c node.json | weft-dump -j |
		jq '.scion.reverse = true | .face = "scion-internal"' | weft-craft >answer.pcapng
	same "$(outcome <answer.pcapng)" 3
}

@test "silent drops" {
	expect 'drop wrong-sibling' internal 'down=1-9 1>9 1-1 4>1 1-4' inside udp
	expect 'drop wrong-sibling' br2 "$DOWN" inside udp
	expect 'drop bad-path' 2 up=1-2 'peer=1>2' 'down=1-1 4>1 1-4' break=peering udp
	expect 'drop bad-path' 3 "$DOWN" break=curr_inf udp
	expect 'drop bad-path' 3 "$DOWN" break=curr_hf udp
	expect 'drop bad-mac' 3 "$DOWN" break=mac scmp destination-unreachable
	expect 'drop bad-mac' 3 "$DOWN" break=mac src=224.0.0.1 udp
	expect 'drop malformed' 3 "$DOWN" next_header=99
	expect 'drop malformed' 3 "$DOWN" end_to_end.0.type=8 protocol=hop-by-hop payload=11000000
	expect 'drop unsupported-path' 3 "$DOWN" path_type=4 udp
	expect 'drop path-used-up' br2 'down=1-9 1>9 1-1 4>' inside dst=1-4 udp
	check
}

@test "bad MACs and expired hops" {
	local across=('up=1-4 1>4 1-1' 'down=1-1 5>1 1-5') back=('up=1-8 1>8 1-1' 'core=1-1 3>1 1-3')
	expect '3 invalid-mac 60' 3 "$DOWN" break=mac udp
	expect '3 invalid-mac 60' 3 "$DOWN" break=seg_id udp
	expect '3 invalid-mac 60' 3 "$DOWN" break=timestamp udp
	expect "$SENDER invalid-mac 48" internal "$OUT" break=mac udp
	expect '4 invalid-mac 80' 4 "${across[@]}" break=mac hop=2 udp
	expect '3 path-expired 60' 3 "$DOWN" break=expiry udp
	expect '4 path-expired 80' 4 "${across[@]}" break=expiry hop=2 udp
	expect '4 path-expired 80' 4 'up=1-4 1>4 1-1' 'core=1-1 3>1 1-3' break=expiry hop=2 udp
	expect 'br2 path-expired 80' br2 'up=1-8 1>8 1-1' "$OUT" inside break=expiry udp
	expect 'br2 path-expired 80' br2 "${back[@]}" inside break=expiry udp
	check
}

@test "forbidden segment changes and pairs of links" {
	local change='invalid-segment-change 48' exit
	for exit in 6 9 4 8; do expect "3 $change" 3 'up=1-3 1>3 1-1' "down=1-1 $exit>1 1-$exit" udp; done
	for exit in 3 9; do expect "4 $change" 4 'up=1-4 1>4 1-1' "down=1-1 $exit>1 1-$exit" udp; done
	expect "br2 $change" br2 'up=1-8 1>8 1-1' "$OUT" inside curr_inf=0 curr_hf=1 udp
	expect '3 invalid-path 60' 3 'down=1-3 1>3 1-1 6>1 1-6' udp
	expect '4 invalid-path 60' 4 'down=1-4 1>4 1-1 5>1 1-5' udp
	check
}

@test "wrong interfaces, addresses and lengths" {
	expect '6 unknown-ingress 60' 6 "$DOWN" udp
	expect '4 unknown-egress 60' 4 "$UP" break=ingress udp
	expect '3 unknown-egress 60' 3 "$DOWN" break=egress udp
	expect "$SENDER unknown-egress 48" internal 'down=1-1 8>1 1-8' udp
	expect "$SENDER invalid-source-address 20" internal "$OUT" break=src udp
	expect "$SENDER invalid-destination-address 12" internal "$OUT" break=dst udp
	expect '4 invalid-source-address 20' 4 "$UP" break=src udp
	expect '4 invalid-destination-address 12' 4 "$UP" break=dst udp
	expect "$SENDER invalid-source-address 0" internal "$OUT" src=::ffff:10.0.0.9 udp
	expect '3 invalid-destination-address 0' 3 "$IN" dst=0.0.0.0 udp
	expect '3 invalid-packet-size 0' 3 "$DOWN" break=payload_length udp
	expect '3 destination-unreachable' 3 "$IN" dst=DS udp
	check
}

@test "a quote is cut to 1232 bytes in all, and the checksum is right" {
	configure 'scmp_authentication: true'
	same "$(packet 3 "$DOWN" break=mac udp payload=zeros:2000 | weft-craft | weft-replay -c node.json |
		tee error.pcapng | weft-dump -j | jq -c '[.scmp.checksum, .scion.dst, .scion.end_to_end[0].spi]')" \
		'[null,"1-3,127.0.0.1",1]'
	contains "$(weft-dump -v error.pcapng)" 'length: 1240'
}

@test "traceroute" {
	local trace=(scmp traceroute-request id=7)
	expect '3 traceroute-reply 3' 3 "$DOWN" alert=ingress "${trace[@]}"
	expect '3 traceroute-reply 4' 3 "$DOWN" alert=egress "${trace[@]}"
	expect '4 traceroute-reply 4' 4 "$UP" alert=ingress "${trace[@]}"
	expect '4 traceroute-reply 3' 4 "$UP" alert=egress "${trace[@]}"
	expect '4 traceroute-reply 5' 4 'up=1-4 1>4 1-1' 'down=1-1 5>1 1-5' alert=egress "${trace[@]}"
	expect "$SENDER traceroute-reply 4" internal "$OUT" alert=egress "${trace[@]}"
	expect 'br2 traceroute-request 0' 4 'up=1-4 1>4 1-1 9>1 1-9' alert=egress "${trace[@]}"
	expect 'drop not-traceroute' 3 "$DOWN" alert=ingress udp
	check
}

# The tag is computed here, from the specification of the option, by openssl.
@test "an authenticated traceroute request gets an authenticated reply" {
	local stamp=$((1790000000 % 86400 * 1000000000)) request bytes covered tag
	configure 'scmp_authentication: true'
	request=(3 "$IN" alert=ingress end_to_end.0.{type=authenticator,spi=1,timestamp=$stamp})
	bytes=$(packet "${request[@]}" end_to_end.0.data=zeros:16 scmp traceroute-request | weft-craft --pcap |
		od -An -v -tx1 -j 82 | tr -d ' \n')
	covered=12ca00180000$(printf %012x $stamp)${bytes:0:8}${bytes:16:8}${bytes:64:8}
	covered+=00${bytes:74:10}0000${bytes:88:8}00${bytes:98:22}00${bytes:122:22}${bytes:208}
	# shellcheck disable=SC2001 # the replacement needs the match
	tag=$(printf '%b' "$(sed 's/../\\x&/g' <<<"$covered")" |
		openssl mac -cipher AES-128-CBC -macopt "hexkey:$(printf %032d 0)" CMAC)
	expect '3 traceroute-reply 3 authenticator' "${request[@]}" "end_to_end.0.data=$tag" scmp traceroute-request
	expect '3 traceroute-reply 3' "${request[@]}" end_to_end.0.data=zeros:16 scmp traceroute-request
	check
}

@test "BFD: Down draws Init, and a link that goes down is reported" {
	local up=(bfd up your_discriminator=1)
	expect '4 init' 4 'one_hop=1-4 1>4 1-1' bfd down
	expect '4 up' 4 'one_hop=1-4 1>4 1-1' "${up[@]}"
	expect 4 3 "$DOWN" udp
	expect '4 down' 4 'one_hop=1-4 1>4 1-1' bfd down
	expect '3 external-interface-down 4' 3 "$DOWN" udp
	expect '3 traceroute-reply 4' 3 "$DOWN" alert=egress scmp traceroute-request
	expect 'drop bad-bfd' 4 'one_hop=1-4 1>4 1-1' bfd up
	{ craft -j face=scion-br2 bfd down && craft -j face=scion-br2 "${up[@]}" && craft -j face=scion-br2 bfd down; } >>cases.json
	EXPECTED+=('br2 init' 'br2 up' 'br2 down')
	expect '4 internal-connectivity-down 4 9' 4 'up=1-4 1>4 1-1 9>1 1-9' udp
	check
}

@test "EPIC: the last two hops check the proof and its age" {
	expect 4 3 "$DOWN" epic udp
	expect 'internal 10.0.0.50:2000' 3 "$IN" $HOST_IN epic udp dst=2000
	expect 4 3 "$DOWN 2>1 1-40" epic break=hvf udp
	expect 'drop epic-bad-hvf' 3 "$DOWN" epic break=hvf udp
	expect 'drop epic-bad-hvf' 3 "$IN" epic break=hvf udp
	expect 4 3 "$DOWN" epic timestamp=1789999997 epic_timestamp=0 udp
	expect 'drop epic-stale' 3 "$DOWN" epic timestamp=1789999996 epic_timestamp=0 udp
	expect 'drop epic-stale' 3 "$DOWN" epic epic_timestamp=50000 udp
	expect '3 invalid-mac 76' 3 "$DOWN" epic break=mac udp
	check
}

@test "Packet Too Big is a setting" {
	configure 'packet_too_big: true'
	expect 4 3 "$DOWN" udp payload=zeros:1188
	expect '3 packet-too-big 1280' 3 "$DOWN" udp payload=zeros:1189
	expect '3 packet-too-big 1400' 3 "$IN" udp payload=zeros:1400
	check
}

@test "STUN on the internal address" {
	local id=2112a442000102030405060708090a0b
	stun() {
		weft-craft ip src=10.0.0.9 dst=10.0.0.1 udp src=4370 dst=30001 "payload=$1" |
			weft-replay -c node.json | weft-dump -j | jq -r .payload
	}
	same "$(stun 00010000$id)" "0101000c${id}00200008000130002b12a44b"
	same "$(stun 00010008${id}8028000400000000)" ''
}

@test "a hop key may stand for the master key, two keys are accepted, and none is shown" {
	local hop_key=c4483b58dfef3029fe71c6f73fb3bfe4
	KEY=IAOYbTs/CobLFV3T3jt6lQ== expect '3 invalid-mac 60' 3 "$DOWN" udp
	check
	configure "master_key: null, hop_key: \"$hop_key\", second_master_key: \"master.key\""
	KEY=IAOYbTs/CobLFV3T3jt6lQ== expect 4 3 "$DOWN" udp
	expect 4 3 "$DOWN" epic udp
	check
	[[ $(weftctl -c node.json config) != *$hop_key* ]]
	configure "master_key: null, hop_key: \"${hop_key}0\""
	run -1 weftd -n -c node.json
	[[ $output == *hop_key* && $output != *$hop_key* && $output != *directory*directory* ]]
}

@test "a bad topology is refused with the place and the cause" {
	refused() {
		jq "$1" good.json >topology.json
		run -1 weftd -n -c node.json
		contains "$output" "topology.json: $2"
	}
	local own='.border_routers.br1.interfaces' place=border_routers.br1.interfaces
	mv topology.json good.json
	refused '.isd_as = "1-0"' "isd_as: '1-0' is a wildcard"
	refused '.dispatched_ports = "9-1"' dispatched_ports
	refused 'del(.border_routers.br1)' "border_routers: unknown router 'br1'; did you mean 'br2'?"
	refused "$own.\"3\".link_to = \"core\"" "$place.3: link_to: only an AS with"
	refused "$own.\"3\".underlay.remote = \"10.0.0.1\"" "$place.3: underlay: remote: '10.0.0.1' is not"
	refused "$own.\"3\".bfd.detect_mult = 300" "$place.3: bfd: detect_mult"
	refused "$own.\"8\" = $own.\"3\"" 'border_routers.br2.interfaces.8: br1 has this interface too'
	refused "$own.\"7\" = $own.\"3\"" "interface 7: face 'scion-3' has the same addresses"
}

@test "the builder says what is wrong with a description" {
	run ! craft scion "$UP" "$OUT"
	contains "$output" 'a segment ends at 1-3, but the next starts at 1-1'
	run ! craft scion 'up=1-4 1-1'
	contains "$output" "up: expected"
	run ! craft scion "$UP" at=1-7
	contains "$output" "'1-7' is not on the path"
}

@test "weft-dump finds SCION on any port and says which hops verify" {
	KEY=1-1=master.key craft udp src=7 dst=9999 scion "$DOWN" at=1-4 udp >packet.pcapng
	contains "$(weft-dump --key scion=master.key packet.pcapng)" \
		'down[0>1:unverified 3>4:ok *1>0:unverified]'
}

@test "the decoder agrees with the reference project's dissector" {
	need_shared
	cd "$SHARED/captures/scion"
	for file in pcap/*.pcap; do
		same "$(weft-dump -j "$file" | jq -sc '.[:20][].scion | [.src, .dst, [.segments[].hops[].mac]]')" \
			"$(jq -c --arg file "$file" 'select(.file == $file) | [
			"\(."scion.src_isd")-\(."scion.src_as"),\(."scion.src_host")",
			"\(."scion.dst_isd")-\(."scion.dst_as"),\(."scion.dst_host" | rtrimstr(" (2)"))",
			."scion_path.hop.mac"]' decoded.jsonl)"
	done
}

@test "captures made around a reference router replay to the same bytes" {
	need_shared
	local name pcaps=$SHARED/captures/scion/pcap
	echo VqoTW140sYOCgR+09I4EuA== >master.key
	jq -n 'def link($n; $far): {isd_as: "1-ff00:0:\($far)", link_to: "child",
		underlay: {local: "10.1.\($n).1:50000", remote: "10.1.\($n).2:50000"}};
	{isd_as: "1-ff00:0:1", attributes: ["core"], border_routers: {
		br1: {internal_addr: "10.2.1.5:31008", interfaces: {"5": link(4; 6), "6": link(5; 7)}},
		br2: {internal_addr: "10.2.1.2:31002", interfaces: {"3": link(3; 2)}}}}' >topology.json
	essence() { weft-dump -j | jq -c '[.ip.src, .ip.dst, .udp.src, .udp.dst, del(.time, .face, .eth, .ip, .udp)]'; }
	for name in AS1_to_AS6 AS6_to_AS2 AS7_to_AS6; do
		cmp <(weft-replay -c node.json "$pcaps/$name.in.pcap" | essence) <(essence <"$pcaps/$name.out.pcap")
	done
}
