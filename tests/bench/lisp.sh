#!/bin/bash
# LISP: instructions for encapsulation; goodput and small packets through two xTRs, beside Open
# Overlay Router if oor is on PATH; the delay of a first packet; and the rate of misses.
# shellcheck source=tests/bench/common.bash
# shellcheck disable=SC2154 # namespace() sets the variables
. "$(dirname "$0")/common.bash"

# count WHAT OPTION...
count() { report "lisp: instructions a packet, 100,000 mappings, $1" "$(per_packet "${@:2}" lisp)" "at most 400"; }

# Two routers on one link, each with a host of its site in its own namespace.
wire() {
	namespace a
	namespace b
	ip -n "$a" link add eth0 up type veth peer eth0 netns "$b"
	ip -n "$b" link set eth0 up
	ip -n "$a" address add 192.0.2.11/24 dev eth0
	ip -n "$b" address add 192.0.2.12/24 dev eth0
	ip -n "$a" address add 10.1.0.1/16 dev lo
	ip -n "$b" address add 10.2.0.1/16 dev lo
}

# weft NAMESPACE NAME RLOC EID MORE-OF-THE-SECTION
weft() {
	jq -n "{version: 1, faces: [{name: \"site\", local: \"tun://lisp0\", mtu: 1440}],
		ip: {interfaces: [{face: \"site\", host_routes: [\"8.0.0.0/5\"]}], routes: [{prefix: \"$4\", face: \"site\"}]},
		lisp: ({rlocs: [\"$3\"], database: [\"$4\"]} + $5)} | if .lisp.sites then del(.faces, .ip) else . end" >"$2.json"
	start_weftd "$2" ip netns exec "$1"
}

weft_pair() {
	weft "$a" weft1 192.0.2.11 10.1.0.0/16 '{map_cache: [{eid: "10.2.0.0/16", rlocs: ["192.0.2.12"]}]}'
	weft "$b" weft2 192.0.2.12 10.2.0.0/16 '{map_cache: [{eid: "10.1.0.0/16", rlocs: ["192.0.2.11"]}]}'
}

# open_overlay NAMESPACE OWN OTHER, by the numbers of the sites.
open_overlay() {
	cat >"oor$2.conf" <<-END
		debug = 0
		operating-mode = xTR
		encapsulation = LISP
		map-resolver = { 192.0.2.10 }
		rloc-probing { rloc-probe-interval = 0 }
		database-mapping { eid-prefix = 10.$2.0.0/16 rloc-address { address = 192.0.2.1$2 priority = 1 weight = 100 } }
		static-map-cache { eid-prefix = 10.$3.0.0/16 rloc-address { address = 192.0.2.1$3 priority = 1 weight = 100 } }
	END
	ip -n "$1" route add default via "192.0.2.1$3"
	# It keeps a pid file in /var/run, so each has one of its own.
	# shellcheck disable=SC2016 # the inner shell expands it
	start "oor$2" ip netns exec "$1" sh -c 'mount -t tmpfs none /var/run && exec oor -f "$0"' "oor$2.conf"
	# Until its rule is there, packets would take the default route and no tunnel.
	eventually sh -c "ip -n $1 rule | grep 10.$2.0.0/16"
}

oor_pair() {
	open_overlay "$a" 1 2
	open_overlay "$b" 2 1
}

declare -A FROM TO

# tunnel weft|oor
tunnel() {
	wire
	FROM[$1]=$a TO[$1]=$b
	"$1_pair"
	eventually ip netns exec "$a" ping -c 1 -W 1 -I 10.1.0.1 10.2.0.1
	start "$1-iperf3" ip netns exec "$b" iperf3 -s -B 10.2.0.1
	eventually sh -c "ip netns exec $b ss -Hltn | grep -q 5201"
}

megabits() {
	ip netns exec "${FROM[$1]}" timeout 5 iperf3 -J -t 1 -B 10.1.0.1 -c 10.2.0.1 |
		jq '.end.sum_received.bytes * 8 / 1e6'
}

# load KIND weft|oor
load() { udp-load "$1" "$TIME" "10.1.0.1:5001@${FROM[$2]}" 10.2.0.1:5002 "10.2.0.1:5002@${TO[$2]}" <small.pcapng; }

# rate COMMAND... weft|oor: for the time of both routers.
rate() { per_cpu_second "${PID[${*: -1}1]} ${PID[${*: -1}2]}" "$@"; }

# compare GROUP WHAT TARGET COMMAND...: with new routers, and few turns, because Open Overlay Router
# stops forwarding here after some ten seconds of them.
compare() {
	local side sides=(weft)
	! have oor || sides+=(oor)
	for side in "${sides[@]}"; do tunnel "$side"; done
	turns "${@:4}" -- "${sides[@]}" >figures
	stop "${!PID[@]}"
	if have oor; then row "$1" "$2" "$3" <figures; else record "$1" "$2" "$3" skipped "$(column 1 <figures)"; fi
}

tunnels() {
	weft-craft udp payload=zeros:64 >small.pcapng
	compare delay "LISP, two xTRs, against Open Overlay Router" '< 1' load delay
	RUNS=5 compare peers "LISP, small packets, against Open Overlay Router" '>= 5' rate load burst
	RUNS=5 compare peers "LISP, packet by packet, against Open Overlay Router" '' rate load single
	RUNS=3 compare peers "LISP, Mbit of TCP, against Open Overlay Router" '>= 10' rate megabits
}

# Each of 200 addresses is a site of its own, for which the Map-Server asks the ETR.
first_packets() {
	local server='map_servers: [{address: "192.0.2.10", key: "key"}]' cold warm lost
	wire
	ip -n "$b" address add 192.0.2.10/24 dev eth0
	weft "$b" ms 192.0.2.10 10.0.0.0/8 '{database: [], sites: [{eid: "10.0.0.0/8", key: "key"}]}'
	weft "$a" a 192.0.2.11 10.1.0.0/16 "{$server}"
	weft "$b" b 192.0.2.12 10.2.0.0/16 "{$server, database: [range(1; 201) | \"10.2.0.\(.)/32\"]}"
	eventually sh -c 'weftctl -s b.sock show lisp.map_servers | grep -q =registered'
	read -r cold warm lost < <(lisp-load "$a" "$b" first 200)
	report "a first packet, microseconds from host to host" "$(ratio "$cold" 1000)"
	report "  a later packet" "$(ratio "$warm" 1000)"
	report "  times that" "$(ratio "$cold" "$warm" 2)" "at most 4"
	report "  lost, of 400" "$lost"
	stop "${!PID[@]}"
}

# The same load twice: first every packet is a miss, and then none is.
misses() {
	local missing cached share again
	wire
	weft "$a" a 192.0.2.11 10.1.0.0/16 '{map_resolvers: ["192.0.2.12"], request_rate: "100Mpps", probe_interval: 0}'
	missing=$(per_cpu_second "${PID[a]}" lisp-load "$a" "$b" sweep 250000)
	cached=$(per_cpu_second "${PID[a]}" lisp-load "$a" "$b" sweep 250000)
	report "misses resolved and forwarded a CPU-second" "$missing"
	report "  the same packets once they are cached" "$cached"
	report "  share of that" "$(ratio "$missing" "$cached" 2)" "at least 0.33"
	read -r share again < <(lisp-load "$a" "$b" flood 500000)
	report "known flows among misses that overflow the cache: % delivered" "$share" 100
	report "  times that one was evicted" "$again" 0
	read -r share again < <(lisp-load "$a" "$b" unanswered 800000)
	report "known flows among misses that get no answer: % delivered" "$share" 100
	stop "${!PID[@]}"
}

if have valgrind; then
	count IPv4
	count "IPv4, 2 locators" --locators 2
	count IPv6 --six
fi
if ! is_root; then
	record peers "LISP against Open Overlay Router" '' skipped
	exit
fi
tunnels
first_packets
misses
