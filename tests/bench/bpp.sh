#!/bin/bash
# What a packet with two BPP commands costs in the engine, beside a plain IP packet of its size.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

ip_node '{local: "tun://site"}' '{local: "tun://core"}' >node.json

counted() { per_packet --face site node.json <"$1.pcapng"; }
timed() { ratio 1e9 "$(engine --face site node.json 4096000 <"$1.pcapng")" 2; }

# compare WHAT <TURNS
compare() {
	cat >figures
	report "$1 a packet: plain" "$(column 1 <figures)"
	report "  two commands" "$(column 2 <figures)"
	report "  times plain" "$(awk '{ printf "%.2f\n", $2 / $1 }' figures | median)" "at most 2"
	report "  the same when eight programs take turns" "$(awk '{ printf "%.2f\n", $3 / $1 }' figures | median)"
}

# family NAME SOURCE DESTINATION
family() {
	local limit ip=(ip "src=$2" "dst=$3")
	weft-craft "${ip[@]}" udp payload=zeros:132 >plain.pcapng
	weft-craft "${ip[@]}" bpp "$BPP_PROGRAM" udp payload=zeros:80 >commands.pcapng
	for limit in {50..57}; do
		weft-craft -j "${ip[@]}" bpp "${BPP_PROGRAM/50/$limit}" udp payload=zeros:80
	done | weft-craft >mixed.pcapng
	! have valgrind || RUNS=1 turns counted -- plain commands mixed | compare "$1, instructions"
	turns timed -- plain commands mixed | compare "$1, nanoseconds"
}

family IPv4 10.1.0.1 10.2.0.1
family IPv6 2001:db8:1::1 2001:db8:2::1
