#!/usr/bin/env bats
# The NDN pipeline: its sizes, the verdicts on the CPU port, and on bmv2 its packets against
# weft-replay's.

load helpers
load tofino

EXAMPLE=$ROOT/examples/tofino/ndn.json

# traffic CASE [JQ-FILTER]: makes a case of the example, from lines of "FATE FACE TYPE NAME [JSON]".
traffic() {
	mkdir "$1"
	jq "${2:-.}" "$EXAMPLE" >"$1/node.json"
	tee >(cut -d ' ' -f 1 >"$1/expected") | jq -Rc '
		{left: {eth: {src: "02:00:00:00:01:02"}}, right: {eth: {src: "02:00:00:00:02:02"}},
		 campus: {ip: {src: "192.0.2.2", dst: "192.0.2.1"}, udp: {src: 6363, dst: 6363}},
		 up: {ip: {src: "198.51.100.2", dst: "198.51.100.1"}, udp: {src: 6363, dst: 6363}}} as $from |
		split(" ") | ({face: .[1]} + $from[.[1]] + {ndn: {type: .[2], name: .[3]}}) *
			(.[4:] | join(" ") | if . == "" then {} else fromjson end)' |
		weft-craft --seed 1 --time 1800000000 --interval 100us >"$1/in.pcapng"
	prepare "$1"
}

# The switch leaves out UDP's checksum, which IPv4 allows, and weft-replay makes up a device's address.
as_expected() {
	same "$(fates "$1" | cat -n)" "$(cat -n "$1/expected")"
	agrees "$1" 'del(.udp.checksum, .eth.src)'
}

@test "sizes that cannot be are refused" {
	jq '.tofino.sizes.pit_cells = 1000' "$EXAMPLE" >node.json
	run -1 weft-tofino -c node.json
	contains "$output" "tofino.sizes.pit_cells: 1000 is not"
	jq '.tofino.sizes.blocks = 16' "$EXAMPLE" >node.json
	run -1 weft-tofino -c node.json
	contains "$output" "shrink tofino.sizes.blocks"
	weft-tofino -q -c node.json -t bmv2
	jq '.tofino.sizes.names = 4' "$EXAMPLE" >node.json
	run -1 weft-tofino -c node.json
	contains "$output" "raise tofino.sizes.names"
}

@test "a node without a content store gets a program without one" {
	weft-tofino -q -c "$EXAMPLE" -o with
	jq '.ndn.caching = "off"' "$EXAMPLE" | weft-tofino -q -c /dev/stdin -o without
	grep -q 'REGISTER(stored' with/switch.p4
	run -1 grep 'REGISTER(stored' without/switch.p4
}

@test "the CPU caches Data that the switch has delivered, and no other" {
	jq '.tofino.cpu_device = "cpu"' "$EXAMPLE" >node.json
	punt() {
		weft-craft eth src=02:00:00:00:01:02 ndn "${@:2}" | frames |
			jq -c --arg word "$1" '.face = "cpu" | .data = "ffffffffffff02000000000188b5" + $word + .data'
	}
	{
		punt 0208 data /video/asked
		punt 0008 data /video/unasked
		punt 0008 interest /video/asked
		punt 0008 interest /video/unasked
		punt 0408 interest /video/looped
	} | unframe | weft-replay -q -c node.json | weft-dump -j >out.json
	same "$(jq -r '"\(.face) \(.ndn.type) \(.ndn.name)"' out.json)" "$(printf '%s\n' \
		'left data /video/asked' 'up interest /video/unasked' 'left nack /video/looped')"
}

@test "follow takes a prefix from the switch while an application has registered it" {
	jq -n --arg host "$HOST" --arg apps "unix://$PWD/apps.sock" '{version: 1,
		faces: [{name: "apps", local: $apps},
			{name: "up", local: "udp://\($host):6363", remote: "udp://\($host):6364"}],
		ndn: {fib: [{prefix: "/video", nexthops: ["up"]}]}}' >node.json
	start_weftd node -c node.json
	background weft-tofino follow -s node.sock >changes.json
	eventually grep -q '"routes"' changes.json
	NDN_CLIENT_TRANSPORT=unix://$PWD/apps.sock background weft-ndn serve /video/here node.json
	server=$!
	changed() { jq -se --arg op "$1" 'any(.op == $op and .table == "hashtrays" and .priority == 7 and
		.match.block_0 == $video)' --argjson video "$video" changes.json; }
	video=$(jq 'select(.table == "routes") | {value: (.match.hash_0 % 65536), mask: 65535}' changes.json)
	eventually changed add
	kill "$server"
	eventually changed delete
	same "$(grep -c '"routes"' changes.json)" 1
}

@test "on bmv2, Interests and Data go where the engine sends them" {
	need_switch
	traffic routes <<-EOF
		switch left interest /video/a/seg=1
		both up data /video/a/seg=1 {"ndn":{"content":"00ff","freshness":10000}}
		switch campus interest /video/local/b {"ndn":{"must_be_fresh":true,"lifetime":2000,"hop_limit":9}}
		both right data /video/local/b {"ndn":{"content":"$(printf %02000d 0)"}}
		switch up interest /uk/ac/cam/index {"ndn":{"hop_limit":2}}
		both campus data /uk/ac/cam/index
		switch left interest /video/local {"ndn":{"lifetime":8191}}
		switch left interest /video/localx
		switch left interest /video/2/3/4/5/6/7/8
		switch left interest /chat/all
		both right data /chat/all
		cpu campus data /chat/all
		switch up interest /chat/from/outside
		cpu right interest /video/a/seg=1
		cpu left interest /uk/ac
		cpu left interest /nowhere
		cpu up interest /video/back
		cpu up data /video/unasked
	EOF
	for length in {1..15}; do
		name=/video/$(printf "%0${length}d/%0$((16 - length))d" "$length" 7)
		printf '%s\n' "switch left interest $name" "both up data $name"
	done | traffic lengths
	traffic slow <<-EOF
		cpu left interest /video/sixteen-letters-
		cpu up data /video/sixteen-letters-
		cpu left interest /video/2/3/4/5/6/7/8/9
		cpu up data /video/2/3/4/5/6/7/8/9
		cpu left interest /video/prefix {"ndn":{"can_be_prefix":true}}
		switch right interest /video/prefix/1
		both up data /video/prefix/1
		cpu left interest /video/token {"ndn":{"pit_token":"0102"}}
		cpu up data /video/token
		cpu left interest /video/parameters {"ndn":{"parameters":"01"}}
		cpu left interest /video/hint {"ndn":{"forwarding_hint":["/uk/ac/cam"]}}
		cpu left interest /video/last-hop {"ndn":{"hop_limit":1}}
		cpu left interest /video/short {"ndn":{"lifetime":100}}
		cpu left interest /video/long {"ndn":{"lifetime":8192}}
		cpu left interest /video/.../empty
		cpu campus interest /video/checksum {"ip":{"checksum":1}}
		cpu campus interest /video/length {"udp":{"length":20}}
		switch left interest /video/again
		cpu left interest /video/again {"time":"1800000001","ndn":{"must_be_fresh":true}}
		cpu up data /video/again {"time":"1800000002"}
	EOF
	traffic scopes '.ndn.fib += [{prefix: "/", nexthops: ["up"]},
		{prefix: "/feed", nexthops: ["up"], pattern: "subscribe"}]' <<-EOF
		switch left interest /anything
		cpu left interest /localhost/x
		cpu left interest /localhop/x
		cpu left interest /feed
		cpu up data /feed/1
	EOF
	traffic expiry <<-EOF
		switch left interest /video/late {"ndn":{"lifetime":256}}
		cpu up data /video/late {"time":"1800000001"}
		switch left interest /uk/ac/cam/refused {"time":"1800000002"}
		cpu left interest /uk/ac/cam/refused {"time":"1800000003","ndn":{"nonce":"00000002"}}
		cpu campus nack /uk/ac/cam/refused {"time":"1800000004","ndn":{"nonce":"00000002","reason":"no-route"}}
	EOF
	sed -i '2s/$/ 0.3/; 4s/$/ 0.02/' expiry/in
	run_switch routes lengths slow scopes expiry
	for case in routes lengths slow scopes expiry; do as_expected $case; done
}

@test "on bmv2, Interests are aggregated, and collisions in the FIB and the PIT do no harm" {
	need_switch
	small='.tofino.sizes = {blocks: 3, block_bits: 2, pit_cells: 2} | .ndn.caching = "off" |
		.ndn.fib += [range(8) | {prefix: "/p\(.)", nexthops: [["up", "campus"][. % 2]]}]'
	{
		cat <<-EOF
			switch left interest /video/a {"ndn":{"nonce":"00000001"}}
			drop right interest /video/a
			cpu campus interest /video/a {"ndn":{"nonce":"00000001"}}
			drop campus interest /video/a
			both up data /video/a
			cpu up data /video/a
		EOF
		for i in {0..7}; do
			printf '%s\n' "switch left interest /p$i/x" "cpu left interest /q$i/x" \
				"both $( ((i % 2)) && echo campus || echo up) data /p$i/x"
		done
	} | traffic small "$small"
	{
		printf 'any left interest /video/%s\n' {a..h}
		printf 'any up data /video/%s\n' {h..a}
	} | traffic crowded "$small"
	# The test cannot send two packets within 10 ms.
	sed -i 's/^#define SUPPRESSION .*/#define SUPPRESSION 0x20000/' small/switch.p4
	run_switch small crowded
	as_expected small
	agrees crowded 'del(.udp.checksum, .eth.src)'
	same "$(fates crowded | sort | uniq -c | xargs)" "2 both 12 cpu 2 switch"
}
