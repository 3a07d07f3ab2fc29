#!/usr/bin/env bats
# The SCION pipeline on bmv2, against weft-replay.

load helpers
load tofino

@test "the forwarding vectors, and damaged copies of them, give the engine's bytes" {
	need_shared
	need_switch
	python3 -B "$ROOT/tests/tofino/vectors.py" make "$SHARED"/captures/scion/vectors/forwarding-*.jsonl
	run_switch case-*
	run -0 python3 -B "$ROOT/tests/tofino/vectors.py" judge
	same "$(grep -v ^damaged <<<"$output")" "$(printf '%s\n' 'rejected cpu 28' 'valid cpu 34' 'valid switch 107')"
}

# Registers the hop field that the engine finds missing.
register() {
	local key
	key=$(weft-replay -qj --explain -c node.json in.pcapng | jq '.steps[] | select(.table == "scion.hops" and .match == null).key')
	jq ".scion.hops += [$key | split(\" \") | {seg_id: .[0], timestamp: .[1], exp_time: .[2],
		cons_ingress: .[3], cons_egress: .[4], mac: .[5]}]" node.json >more.json
	mv more.json node.json
}

@test "a packet that fails on its second pass reaches the CPU as it came" {
	local as=1-ff00:0:11 expected
	need_switch
	jq ".scion.topology = \"$ROOT/examples/scion/topology.json\"" "$ROOT/examples/tofino/scion.json" >node.json
	weft-craft --time 1790000000 --key "scion=$ROOT/examples/scion/keys/master0.key" face=scion-1 \
		ip src=127.0.111.2 dst=127.0.111.1 udp src=50000 dst=50000 \
		scion "at=${as}0" "up=${as}1 1>1 ${as}0" "down=${as}0 2>1 ${as}2" udp >in.pcapng
	for expected in cpu switch; do
		register
		prepare .
		run_switch .
		same "$(fates .)" $expected
		agrees .
	done
}
