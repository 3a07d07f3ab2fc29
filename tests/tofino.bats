#!/usr/bin/env bats
# weft-tofino without a switch: its files, its refusals, its entries against the engine's look-ups,
# `follow`, and the CPU port.

load helpers
load tofino

EXAMPLES=$ROOT/examples/tofino
HOP=(seg_id=7 exp_time=63 cons_ingress=1 cons_egress=2 mac=0102030405ff)

# example NAME [JQ-EDIT]: as node.json.
example() {
	jq "(.scion.topology // empty) |= \"$EXAMPLES/\" + . | ${2:-.}" "$EXAMPLES/$1.json" >node.json
}

entries() { jq -c ".entries[] | select(.table == \"$1\") | ${2:-.}" out/entries.json; }

@test "each example gives four files for each target, with only what it uses" {
	local name target
	for name in "$EXAMPLES"/*.json; do
		for target in tofino tofino2 bmv2; do
			weft-tofino -c "$name" -o "$target/out" --target "$target" >report
			cmp report "$target/out/report.txt"
			jq -e '.version == 1 and (.entries | length > 0)' "$target/out/entries.json"
			[[ -x $target/out/load.py ]]
		done
		same "$(grep -hE 'include <(tna|t2na|v1model)' {tofino,tofino2,bmv2}/out/switch.p4 | xargs)" \
			'#include <tna.p4> #include <t2na.p4> #include <v1model.p4>'
	done
	example lisp
	weft-tofino -qc node.json -o all
	example lisp 'del(.lisp.nat_pool, .lisp.roles)'
	weft-tofino -qc node.json -o less
	grep -q translate_out all/switch.p4
	run -1 grep -E 'translate_out|sources_24|hop_fields' less/switch.p4
}

@test "without a tofino section the faces are numbered, and the report has the paper's arithmetic" {
	weft-tofino -jc "$ROOT/examples/scion/node.json" >report.json
	same "$(jq -r '.ports[] | "\(.port) \(.face)"' report.json | head -n 3 | xargs)" \
		'1 scion-internal 2 scion-br2 3 scion-1'
	contains "$(jq -r '.notes[]' report.json)" '2 upstream x 3 downstream x (1 + 0 peers) x 4320 = 25920'
}

@test "what cannot fit or makes no sense is refused, and nothing is written" {
	refused() {
		example "$1" "$2"
		run -1 weft-tofino -c node.json -o out
		contains "$output" "$3"
		[[ ! -e out ]]
	}
	refused scion '.tofino.sizes.hop_fields = 900000' 'shrink tofino.sizes.hop_fields'
	weft-tofino -qc node.json -t tofino2
	refused lisp '.tofino.sizes.prefixes = 50000' 'shrink tofino.sizes.prefixes'
	refused lisp '.tofino.sizes.mappings = 1' 'raise tofino.sizes.mappings'
	refused scion '.tofino.sizes.hops = 20' 'not 8, 16 or 32'
	refused lisp '.tofino.ports[0].face = "sight"' "unknown face 'sight'"
	refused lisp '.tofino.ports[0].port = 192' 'is the CPU port'
	refused lisp '.tofino.pipeline = "scion"' "no 'scion' section"
	refused lisp 'del(.lisp)' 'no ndn, scion, lisp or bpp section'
	run -2 weft-tofino -c node.json --target tofino3
}

@test "SCION's entries are the engine's hop fields and interfaces" {
	example scion '.scion.hops = [range(300) | {seg_id: (. * 199), timestamp: (1790000000 + .),
		exp_time: (. % 256), cons_ingress: (. % 3), cons_egress: 2, mac: "ff0200000\(. + 100)"}]'
	weft-tofino -qc node.json -o out
	entries hop_fields '.match | [.[]] | join(" ")' | xargs -n 1 | xargs printf '%d %d %d %d %d %04x%08x\n' >keys
	same "$(sort -u keys | wc -l)" 300
	same "$(weftctl -c node.json -j lookup scion.hops - <keys | jq -s 'map(.match | values) | length')" 300
	same "$(jq -c '.entries | (map(select(.table == "underlay") | {"\(.match.link)": .parameters}) | add) as $links |
		.[] | select(.table == "exits") | $links["\(.parameters.link)"] as $link |
		[.match.interface, "\($link.remote):\($link.remote_port)"]' out/entries.json)" \
		"$(weftctl -c node.json -j show scion.interfaces | jq -c '[.interface, .remote]')"
}

# shellcheck disable=SC2016 # the variables are jq's
@test "LISP's entries send nested prefixes where the engine does" {
	need_tool python3
	example lisp 'def prefix: [16, 23, 24, 28, 26, 32][. % 6] as $length | pow(2; 32 - $length) as $size |
			(. * 7919 % 2048 / $size | floor * $size) | "10.2.\(. / 256 | floor).\(. % 256)/\($length)";
		del(.lisp.nat_pool) | .lisp.map_cache = ([range(90) | {eid: prefix, rlocs: ["192.0.2.\(. + 100)"]}] | unique_by(.eid)) |
		.ip.routes += ([range(200; 212) | {prefix: prefix, face: "site"}] | unique | map(select(.prefix | endswith("/16") | not))) |
		.lisp.deny = [{prefix: "10.2.8.64/27", match: "inner-destination"}]'
	weft-tofino -qc node.json -o out
	weft-craft face=site ip src=10.1.0.1 'dst=10.2.{0..8}.{0..255}' udp >in.pcapng
	weft-replay -qj -c node.json in.pcapng | jq -r 'if .lisp then "\(.inner.ip.dst) \(.ip.dst)" else "\(.ip.dst) 0" end' >engine
	weft-dump -j in.pcapng | jq -r .ip.dst >addresses
	python3 "$ROOT/tests/tofino/lookup.py" out/entries.json <addresses >ways
	paste -d' ' addresses ways >switch
	same "$(grep -v denied switch)" "$(<engine)"
	(($(grep -c denied switch) > 0 && $(cut -d' ' -f2 engine | sort -u | wc -l) > 15))
}

@test "100,000 mappings fit, in SRAM" {
	example lisp '.lisp.map_cache = [range(99990) | {eid: "\(20 + (. / 65536 | floor)).\(. / 256 | floor % 256).\(. % 256).0/24",
		rlocs: ["192.0.2.\(. % 200 + 20)"]}] | del(.lisp.roles)'
	# The sanitized copy would take too long.
	same "$("$ROOT/build/bin/weft-tofino" -jc node.json | jq '.tables[] | select(.table == "destinations_24").used')" 99991
}

# A daemon with the example's faces on a switch, of which there is only the CPU port's cable.
serve() {
	need_root
	namespace box
	# shellcheck disable=SC2154 # namespace() sets it
	ip -n "$box" link add cpu0 up type veth peer cpu1
	ip -n "$box" link set cpu1 up
	example "$1" ".tofino.cpu_device = \"cpu0\" | ${2:-.}"
	NETNS=$box start_weftd node -c node.json
	background weft-tofino follow -s node.sock >changes 2>follow.log
	FOLLOWER=$!
	eventually grep -q . changes
}

changed() { eventually jq -es "any($1)" changes; }

@test "follow starts with the generated entries, then has hop fields come and expire" {
	serve scion '.scion.bfd.enabled = false'
	weft-tofino -qc node.json -o out
	same "$(weft-tofino follow -s node.sock --once | jq -c 'del(.op)')" "$(jq -c '.entries[]' out/entries.json)"
	weftctl -s node.sock add scion.hops "${HOP[@]}" "timestamp=$((EPOCHSECONDS - 21600 + 3))"
	changed '.op == "add" and .match.mac_start == 258 and .match.mac_rest == 50595327'
	changed '.op == "delete" and .match.seg_id == 7'
	weftctl -s node.sock add tofino.ports face=scion-2 port=12
	changed '.op == "modify" and .table == "underlay" and .parameters.port == 12'
	jq '.tofino.sizes.hops = 8' node.json >new.json
	weftctl -s node.sock apply new.json
	eventually grep -q 'needs another switch.p4' follow.log
	wait "$FOLLOWER" || same $? 1
}

@test "follow has a mapping come and go, and leaves the others alone" {
	local before
	serve lisp
	changed '.table == "arrivals_ipv6" and .action == "plain" and .match.port.value == 4'
	before=$(wc -l <changes)
	weftctl -s node.sock add lisp.map_cache eid=10.4.0.0/24 rlocs=192.0.2.44
	changed '.op == "add" and .table == "sources_24" and .match.address == "0x0a0400"'
	weftctl -s node.sock del lisp.map_cache 10.4.0.0/24
	changed '.op == "delete" and .table == "exits"'
	same "$(tail -n +$((before + 1)) changes | jq -r '"\(.op) \(.table)"' | xargs)" "$(echo \
		add\ {exits,limits,destinations_24,sources_24} delete\ {sources_24,destinations_24,limits,exits})"
}

@test "follow holds hop fields back while their table is full" {
	local id
	serve scion '.scion.bfd.enabled = false | .tofino.sizes.hop_fields = 2'
	for id in 1 2 3; do
		weftctl -s node.sock add scion.hops "${HOP[@]:1}" "seg_id=$id" "timestamp=$EPOCHSECONDS"
	done
	eventually grep -q 'hop_fields is full' follow.log
	run -1 weft-tofino follow -s node.sock --once
	same "$(grep -c set_verified <<<"$output")" 2
	weftctl -s node.sock -j show scion.hops | jq -r 'select(.seg_id == 1) |
		[.seg_id, .timestamp, .exp_time, .cons_ingress, .cons_egress, .mac] | join(" ")' |
		xargs weftctl -s node.sock del scion.hops
	changed '.match.seg_id == 3'
	same "$(jq -r 'select(.table == "hop_fields") | "\(.op) \(.match.seg_id)"' changes | xargs)" \
		'add 1 add 2 delete 1 add 3'
}

@test "follow empties the switch while the mappings overflow, and then fills it again" {
	balance() { jq -es "map({add: 1, delete: -1}[.op]) | add == $1" changes; }
	local count net
	serve lisp '.tofino.sizes.mappings = 4'
	count=$(weft-tofino follow -s node.sock --once | wc -l)
	eventually balance "$count"
	for net in 4 5 6; do
		weftctl -s node.sock add lisp.map_cache "eid=10.$net.0.0/24" rlocs=192.0.2.12
	done
	eventually grep -q 'raise tofino.sizes.mappings' follow.log
	eventually balance 0
	for net in 4 5 6; do
		weftctl -s node.sock del lisp.map_cache "10.$net.0.0/24"
	done
	eventually balance "$count"
	grep -q 'fit again' follow.log
}

# punt PORT WORD...: the frame as the switch would send it to the CPU.
punt() {
	weft-craft "${@:2}" | frames | jq -c --arg port "$(printf %04x "$1")" \
		'{time, face: "cpu", data: ("ffffffffffff02000000000188b5" + $port + .data)}' | unframe
}

@test "a frame from the CPU port arrives on the face of its port" {
	need_tool python3
	example lisp '.tofino.cpu_device = "cpu0"'
	{
		punt 0 ip src=10.1.0.1 dst=10.3.0.1 udp
		punt 4 ip src=192.0.2.12 dst=192.0.2.11 lisp inner ip src=10.2.0.1 dst=10.1.0.1 udp
		punt 9 ip src=10.1.0.1 dst=10.3.0.1 udp
	} >in.pcapng
	same "$(weft-replay -qj -c node.json in.pcapng | jq -r .ip.dst | xargs)" '2001:db8::13 10.1.0.1'
	same "$(weft-replay -qj --stats -c node.json in.pcapng | jq -c .drops)" '{"unmapped-port":1}'
}

@test "live, bmv2 hands weftd the first packet of a NAT flow, and then forwards the flow itself" {
	local port program
	need_switch
	serve lisp 'del(.lisp.roles) | .tofino.miss_interval = "1h"'
	inside() { ip netns exec "$box" "$@"; }
	for port in 0 4; do
		ip -n "$box" link add "in$port" up type veth peer "out$port"
		ip -n "$box" link set "out$port" up
	done
	inside sysctl -qw net.ipv6.conf.all.disable_ipv6=1
	weft-tofino -qc node.json -t bmv2 -o out
	program=$(compiled out)
	background ip netns exec "$box" simple_switch -i 0@in0 -i 4@in4 -i 192@cpu1 "$program" >switch.log 2>&1
	eventually inside out/load.py
	background ip netns exec "$box" sh -c 'weft-tofino follow -s node.sock | out/load.py -' 2>load.log
	background ip netns exec "$box" weft-dump -j -i out4 >wan.json

	weft-craft ip src=10.1.0.1 dst=198.51.100.7 udp src=1000 dst=2000 >flow.pcapng
	punted() { weftctl -s node.sock -j stats | jq .tofino.punted; }
	translated() { jq -s 'map(select(.ip.src == "203.0.113.1" and .eth.dst == "02:00:00:00:02:01")) | length' wan.json; }
	# Whether one more packet gets through, and the CPU sees that many.
	passes() {
		local seen out
		seen=$(punted) out=$(translated)
		inside weft-replay -q -i out0 flow.pcapng && sleep 0.3
		(($(translated) > out && $(punted) - seen == $1))
	}
	eventually passes 0
	(($(punted) > 0))
	changed '.table == "nat_in"'
	# A header with options is weftd's to forward, and leaves through the switch.
	background ip netns exec "$box" weft-dump -j -i out0 >site.json
	weft-craft ip src=192.0.2.12 dst=192.0.2.11 lisp inner ip src=10.2.0.1 dst=10.1.0.1 options=01010101 udp >odd.pcapng
	arrives() { inside weft-replay -q -i out4 odd.pcapng && jq -es 'any(.ip.options and .ip.ttl == 63)' site.json; }
	eventually arrives
}

@test "p4c's front end accepts the programs for Tofino" {
	local name
	need_peer p4test
	[[ -n ${WEFT_TNA_INCLUDE:-} ]] || skip "WEFT_TNA_INCLUDE does not name the directory of tna.p4"
	for name in "$EXAMPLES"/*.json; do
		weft-tofino -qc "$name" -o out
		p4test --validate -I "$WEFT_TNA_INCLUDE" -D__TARGET_TOFINO__=1 out/switch.p4
	done
}
