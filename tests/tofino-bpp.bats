#!/usr/bin/env bats
# The BPP pipeline on bmv2, against weft-replay.

load helpers
load tofino

EXAMPLE=$ROOT/examples/tofino/bpp.json

# traffic CASE [JQ-FILTER]: makes a case of the example, from lines of "FATE|PROGRAM|SLOTS|JSON".
traffic() {
	mkdir "$1"
	jq "${2:-.}" "$EXAMPLE" >"$1/node.json"
	tee >(cut -d '|' -f 1 >"$1/expected") | jq -Rc 'split("|") |
		({face: "hosts", ip: {src: "10.0.1.1", dst: "10.0.2.1"}} +
		 if .[1] == "" then {} else {bpp: {profile: "template", program: .[1],
			metadata: ("[\(.[2] // "")]" | fromjson + [range(10) | 0] | .[:10])}} end +
		 {udp: {src: 9, dst: 9}, payload: "00ff"}) * (.[3] // "{}" | fromjson)' |
		weft-craft --seed 1 >"$1/in.pcapng"
	prepare "$1"
}

# weft-replay makes up a device's own address.
SHOWN='del(.eth.src)'

as_expected() {
	same "$(fates "$1" | cat -n)" "$(cat -n "$1/expected")"
	agrees "$1" "$SHOWN"
}

@test "more commands than a chip has stages for are refused" {
	jq '.tofino.sizes.commands = 3' "$EXAMPLE" >node.json
	run -1 weft-tofino -c node.json
	contains "$output" "3 commands need 16 stages, and tofino has 12: shrink tofino.sizes.commands"
	weft-tofino -q -c node.json -t tofino2
}

@test "on bmv2, routes and templates give the engine's packets" {
	need_switch
	six='{"ip":{"src":"2001:db8:1::1","dst":"2001:db8:2::1"}}'
	traffic routes <<-EOF
		switch|
		switch|||$six
		switch|||{"face":"core","ip":{"src":"10.0.2.1","dst":"10.0.1.1"}}
		cpu|||{"ip":{"dst":"10.0.1.2"}}
		cpu|||{"ip":{"dst":"10.0.1.254"}}
		cpu|||{"ip":{"dst":"10.7.0.1"}}
		cpu|||{"ip":{"ttl":1}}
		cpu|||{"ip":{"checksum":1}}
		cpu|||{"ip":{"src":"127.0.0.1"}}
		cpu|||{"payload":"$(printf %03000d 0)"}
	EOF
	traffic commands <<-EOF
		switch|sum 5 meta[0]|7
		switch|put 50ms meta[9], sum meta[1] meta[2]|0,3,4|$six
		switch|sum meta[0] meta[0], sum 1 meta[1]; sum meta[0] meta[0]|134217727
		switch|sum 134217727 meta[0], sum 134217727 meta[0]|1073741823
		drop|sum 2ms meta[0]; if meta[0] > 50ms then drop|49000000
		switch|sum 1ms meta[0]; if meta[0] > 50ms then drop|49000000
		switch|if queue_time > 2s or node_time > 2s then drop
		drop|drop
		cpu|sum 1 meta[0]|1073741824
		cpu|sum 1 meta[0]|0,4294967296
		cpu|sum meta[0] meta[1]|134217728
		cpu|sum 134217728 meta[0]
		cpu|put 1 meta[0], put meta[0] meta[1]
		cpu|sum 1 meta[0]; sum 1 meta[1]; sum 1 meta[2]
		cpu|parallel { put meta[0] meta[1]; put meta[1] meta[0] }|1,2
		cpu|max 3 meta[0]
		cpu|put node_id meta[0]
		cpu|sum 1 state[0]
		cpu|sum 1 meta[10]
		cpu|sum 1 meta[0]||{"bpp":{"profile":"compact"}}
		cpu|sum 1 meta[0]||{"bpp":{"hops":255}}
		cpu|sum 1 meta[0]||{"bpp":{"length":141}}
		cpu|sum 1 meta[0]||{"ip":{"length":100}}
	EOF
	traffic policy '.bpp += {faces: ["hosts"], actions: ["sum"],
		rules: [{prefix: "10.0.2.128/25", program: "sum 1 meta[0]"}]}' <<-EOF
		switch|sum 1 meta[0]
		cpu|put 1 meta[0]
		cpu|sum 1 meta[0]||{"face":"core","ip":{"src":"10.0.2.1","dst":"10.0.1.1"}}
		switch|
		cpu|||{"ip":{"dst":"10.0.2.200"}}
	EOF
	traffic times <<<'switch|put queue_time meta[0], sum node_time meta[1]|0,5'
	python3 -B "$ROOT/tests/tofino/programs.py" 200 2 | traffic random
	run_switch routes commands policy times random
	for case in routes commands policy; do as_expected $case; done
	agrees random "$SHOWN"
	same "$(fates random | sort -u | xargs)" "drop switch"
	# The engine's clock stands still while it handles a packet, and the switch's does not.
	agrees times "$SHOWN | del(.bpp.metadata)"
	switch_frames times | unframe | weft-dump -j |
		jq -e '.bpp.metadata | map(tonumber) | .[0] > 0 and .[1] == .[0] + 5'
}

@test "on bmv2, a congested queue shows in the depths, and its stale packets are dropped" {
	need_switch
	python3 -c 'import sswitch_runtime' 2>/dev/null || skip "sswitch_runtime is not installed"
	program='put enqueue_depth meta[0], put dequeue_depth meta[1]; if queue_time > 750ms then drop'
	for _ in {1..20}; do echo "any|$program"; done | traffic queue
	echo 10 >queue/rate
	run_switch queue
	switch_frames queue | unframe | weft-dump -j | jq -c '.bpp.metadata[:2] | map(tonumber)' | tee depths
	jq -se 'length > 2 and length < 20 and .[0][0] == 0 and .[-1][0] > 1 and .[1][1] > .[1][0]' depths
}

@test "on bmv2, a program sized for four commands runs the whole template" {
	need_switch
	python3 -B "$ROOT/tests/tofino/programs.py" 100 4 | traffic random '.tofino.sizes.commands = 4'
	run_switch random
	agrees random "$SHOWN"
	same "$(fates random | sort -u | xargs)" "drop switch"
}
