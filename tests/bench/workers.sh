#!/bin/bash
# Two workers against one, fed from memory: in real time, and for each CPU-second. Each reads its
# own flows, as from a card that spreads them; "blind", half of its packets are the other's.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

if (($(nproc) < 2)); then
	record workers "every protocol; it takes two processors" '>= 1.8' skipped
	exit
fi

# compare WHAT ARGUMENT...
compare() {
	workers --turns "$RUNS" "${@:2}" <load.pcapng | tee figures | row workers "$1" '>= 1.8'
	awk '{ print $3, $4 }' figures | row workers "$1, a CPU-second" ''
	workers --turns $((RUNS / 2 + 1)) --blind "${@:2}" <load.pcapng | row workers "$1, blind" ''
	# NDN is always spread by name.
	[[ $1 == NDN ]] ||
		workers --turns "$RUNS" --receiver "${@:2}" <load.pcapng | row workers "$1, spread by receiver" '>= 1.8'
}

# The most that this machine gives: two processes that share nothing, against one.
engines() {
	local i began=$EPOCHREALTIME
	for ((i = 0; i < $1; i++)); do engine --routes 1000 ip 8192000 >/dev/null & done
	wait
	awk -v n="$1" -v a="$began" -v b="$EPOCHREALTIME" 'BEGIN { print n * 8192000 / (b - a) }'
}

turns engines -- 2 1 | row workers "for scale: two separate IPv4 engines" ''

scion_files 192.0.2.2 192.0.2.1
weft-craft --key scion=keys/master0.key scion 'down=1-1 2>1 1-100 2>1 1-200' at=1-100 'flow={1..256}' \
	udp payload=zeros:100 >load.pcapng
compare NDN ndn 1024000
compare SCION --face scion-1 scion.json 4096000
compare "LISP encapsulation" lisp 4096000
compare IPv4 ip 8192000

ip_node '{local: "tun://site"}' '{local: "tun://core"}' | jq '.bpp.max_statelets = 0' >node.json
weft-craft ip src=10.1.0.1 'dst=10.2.0.{0..255}' bpp "$BPP_PROGRAM" udp payload=zeros:100 >load.pcapng
compare BPP --face site node.json 4096000
