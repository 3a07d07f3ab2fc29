#!/usr/bin/env bats
# Functions in a configuration and in a daemon, and their state through weftctl.

load helpers

setup() {
	weft_setup
	cat >count.p4 <<-'EOF'
		#include <endn.p4>
		control Count(in metadata_t meta) {
		    Register<bit<32>>(1) total;
		    Counter(4) ports;
		    Meter(1, Unit.PACKETS) limit;
		    action block() { drop(); }
		    action class(bit<32> index) { ports.count(index); }
		    table rules {
		        key = { meta.destination : lpm; meta.destination_port : exact; }
		        actions = { block; class; }
		    }
		    apply {
		        total.write(0, total.read(0) + parameter("step", 32w1));
		        rules.apply();
		        if (limit.execute(0) == Color.RED) { drop(); }
		    }
		}
		Function(Count()) main;
	EOF
	cat >node.json <<-EOF
		{"faces": [{"name": "in", "local": "udp://$HOST:7001", "remote": "udp://$HOST:7002", "protocol": "ip"},
		           {"name": "out", "local": "udp://$HOST:7003", "remote": "udp://$HOST:7004", "protocol": "ip"}],
		 "functions": [{"name": "count", "source": "count.p4"}],
		 "ip": {"routes": [{"prefix": "10.0.0.0/8", "face": "out"}],
		        "behaviours": [{"prefix": "10.0.0.0/8", "function": "count", "parameters": {"step": 10}}]}}
	EOF
}

ctl() { weftctl -s node.sock "$@"; }
total() { ctl -j show p4.registers count | jq .value; }
sent() { ctl -j show faces out | jq .packets_out; }

# send COUNT DESTINATION PORT: the faces carry IP inside UDP, and these packets have 28 bytes.
send() {
	local packet
	packet=$(weft-craft --pcap ip "dst=$2" udp "dst=$3" | tail -c 28 | od -An -v -tx1 | tr -d ' \n')
	weft-craft -n "$1" udp "payload=$packet" | weft-replay -q -t -s node.sock --face in
}

@test "a source or an object is found from the configuration's directory" {
	weft-p4c -o count.p4o count.p4
	jq '.functions += [{"name": "object", "object": "count.p4o"}]' node.json >both.json
	mkdir elsewhere && cd elsewhere
	same "$(weftctl -c ../both.json -j show functions | jq -sc 'map(.instructions) | [length, .[0] == .[1]]')" '[2,true]'
}

@test "faults in a function are reported with their places" {
	sed -i 's/rules.apply/rule.apply/' count.p4
	run -1 weftd -n -c node.json
	contains "$output" "node.json: functions[0]: $PWD/count.p4:14:9: error: unknown name 'rule'"
	sed -i 's/rule.apply/rules.apply/' count.p4
	while IFS='|' read -r edit message; do
		jq "$edit" node.json >wrong.json
		run -1 weftd -n -c wrong.json
		contains "$output" "$message"
	done <<-'EOF'
		.functions[0].source = "absent.p4"|absent.p4: No such file
		.functions[0] = {name: "count", object: "count.p4"}|not an object file
		.functions[0] = {name: "count"}|one of source, object and code
		.ip.behaviours[0].function = "cuont"|did you mean 'count'
		.ip.behaviours[0].parameters = {stpe: 1}|did you mean 'step'
		.ip.behaviours[0].parameters.step = 4294967296|does not fit in bit<32>
	EOF
}

@test "registers and counters are read, written and kept on request" {
	start_weftd node -c node.json
	ctl add p4.entries function=count table=rules key=10.1.0.0/16,53 action=class arguments=2
	send 3 10.1.2.3 53
	same "$(total)" 30
	same "$(ctl -j lookup p4.counters 'count ports 2' | jq -c '.match | [.packets, .bytes]')" '[3,84]'
	ctl add p4.registers function=count name=total value=100
	ctl load --keep count count.p4
	send 1 10.1.2.3 53
	same "$(total)" 110
	ctl load count count.p4
	send 1 10.1.2.3 53
	same "$(total)" 10
	same "$(ctl -j show p4.counters 'count ports' | jq -sc 'map(.packets)')" '[0,0,1,0]'
}

@test "entries and meters decide packets, and are part of the configuration" {
	start_weftd node -c node.json
	ctl add p4.entries function=count table=rules key=10.0.0.0/8,9 action=block
	ctl add p4.entries function=count table=rules key=10.7.0.0/16,9 action=NoAction
	send 2 10.1.1.1 9
	send 3 10.7.1.1 9
	same "$(sent)" 3
	ctl add p4.meters function=count name=limit rate=0 burst=2
	ctl config >saved.json
	ctl apply saved.json
	same "$(ctl config | jq -S .)" "$(jq -S . saved.json)"
	ctl del p4.entries function=count table=rules key=10.0.0.0/8,9
	send 5 10.1.1.1 9
	same "$(sent)" 5
	ctl apply node.json
	send 5 10.1.1.1 9
	same "$(sent)" 10
	same "$(total)" 150
}

@test "a refused change leaves the function, its rows and its state" {
	start_weftd node -c node.json
	send 1 10.1.1.1 9
	echo 'control' >broken.p4
	run -1 ctl load count broken.p4
	contains "$output" 'broken.p4:2:1: error:'
	run -1 ctl del functions count
	contains "$output" 'still named by a row'
	jq '.functions = []' node.json >wrong.json
	run -1 ctl apply wrong.json
	jq '.functions = [] | .ip.behaviours = [{prefix:  "10.9.0.0/16", function: "absent"}]' node.json >wrong.json
	run -1 ctl apply wrong.json
	send 1 10.1.1.1 9
	same "$(total)" 20
}

@test "a function parses a UDP payload, and the checksum is mended" {
	jq --arg source "$ROOT/examples/p4/bandwidth_share.p4" \
		'.faces |= map({name, local: "tun://\(.name)"}) | .functions[0].source = $source |
		 .ip.behaviours[0].parameters = {capacity: "1.5Mbps"}' node.json >share.json
	for payload in 01 01 03ffffffffaa 02 03ffffffff 0300000001 03; do
		weft-craft -j ip dst=10.0.0.1 udp dst=9 "payload=$payload"
	done | weft-craft | weft-replay -q -c share.json --face in | weft-dump -j >out.json
	same "$(jq -r '.payload + (.udp.checksum // "" | tostring)' out.json | xargs)" '01 01 03000b71b0aa 02 030016e360 0300000001 03'
}
