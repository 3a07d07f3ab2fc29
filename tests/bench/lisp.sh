#!/bin/bash
# LISP: instructions for encapsulation; goodput and small packets through two xTRs, beside Open
# Overlay Router if oor is on PATH; the delay of a first packet; and the rate of misses.
# shellcheck source=tests/bench/common.bash
# shellcheck disable=SC2154 # namespace() sets the variables
. "$(dirname "$0")/common.bash"

# engine FAMILY LOCATORS [TARGET]
engine() {
	local what="IPv$1, 100,000 mappings with $2 locators"
	if have valgrind; then
		report "${what/1 locators/1 locator}: instructions a packet" \
			"$(ratio "$(instructions engine_receive --instr-atstart=no lisp "$1" "$2" 1000)" 64000 0)" "${3:-}"
	else
		skipped "instructions a packet" "no valgrind"
	fi
}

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
	PIDS=()
}

stop() {
	kill "${PIDS[@]}"
	wait "${PIDS[@]}" || true
}

# weft NAMESPACE NAME RLOC EID MORE-OF-THE-SECTION
weft() {
	jq -n "{version: 1, faces: [{name: \"site\", local: \"tun://lisp0\", mtu: 1440}],
		ip: {interfaces: [{face: \"site\", host_routes: [\"8.0.0.0/5\"]}], routes: [{prefix: \"$4\", face: \"site\"}]},
		lisp: ({rlocs: [\"$3\"], database: [\"$4\"]} + $5)} | if .lisp.sites then del(.faces, .ip) else . end" >"$2.json"
	ip netns exec "$1" weftd -c "$2.json" -s "$PWD/$2.sock" 2>"$2.log" &
	PIDS+=($!)
	eventually weftctl -s "$2.sock" stats
}

weft_pair() {
	weft "$a" a 192.0.2.11 10.1.0.0/16 '{map_cache: [{eid: "10.2.0.0/16", rlocs: ["192.0.2.12"]}]}'
	weft "$b" b 192.0.2.12 10.2.0.0/16 '{map_cache: [{eid: "10.1.0.0/16", rlocs: ["192.0.2.11"]}]}'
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
	ip netns exec "$1" sh -c 'mount -t tmpfs none /var/run && exec oor -f "$0"' "oor$2.conf" >/dev/null 2>&1 &
	PIDS+=($!)
	# Until its rule is there, packets would take the default route and no tunnel.
	eventually sh -c "ip -n $1 rule | grep 10.$2.0.0/16"
}

oor_pair() {
	open_overlay "$a" 1 2
	open_overlay "$b" 2 1
}

busy() { for pid in "${PIDS[@]}"; do cpu_seconds "$pid" && echo; done | awk '{ t += $1 } END { printf "%.6f", t }'; }

# per_cpu_second COMMAND...: the first number that it prints, over the time that the routers took.
per_cpu_second() {
	local before amount
	before=$(busy)
	read -r amount _ < <("$@")
	ratio "$amount" "$(awk -v a="$(busy)" -v b="$before" 'BEGIN { print a - b }')" 0
}

megabits() {
	ip netns exec "$a" iperf3 -J -t 3 -B 10.1.0.1 -c 10.2.0.1 | jq '.end.sum_received.bytes * 8 / 1e6'
}

# tunnels weft|oor: sets the three figures of a pair of routers.
tunnels() {
	wire
	"$1_pair"
	eventually ip netns exec "$a" ping -c 1 -W 1 -I 10.1.0.1 10.2.0.1
	ip netns exec "$b" iperf3 -s -1 -B 10.2.0.1 >/dev/null &
	eventually sh -c "ip netns exec $b ss -Hltn | grep -q 5201"
	printf -v "$1_goodput" %s "$(per_cpu_second megabits)"
	printf -v "$1_bursts" %s "$(per_cpu_second lisp-load "$a" "$b" stream 32)"
	printf -v "$1_singles" %s "$(per_cpu_second lisp-load "$a" "$b" stream 1)"
	stop
}

# beside WHAT FIGURE [TARGET]
beside() {
	local ours=weft_$2 theirs=oor_$2
	report "$1" "${!ours}"
	have oor || { skipped "  Open Overlay Router" "oor is not on PATH" && return; }
	report "  Open Overlay Router" "${!theirs}"
	report "  times that" "$(ratio "${!ours}" "${!theirs}")" "${3:-}"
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
	stop
}

# The same load twice: first every packet is a miss, and then none is.
misses() {
	local missing cached share again
	wire
	weft "$a" a 192.0.2.11 10.1.0.0/16 '{map_resolvers: ["192.0.2.12"], request_rate: "100Mpps", probe_interval: 0}'
	missing=$(per_cpu_second lisp-load "$a" "$b" sweep 250000)
	cached=$(per_cpu_second lisp-load "$a" "$b" sweep 250000)
	report "misses resolved and forwarded a CPU-second" "$missing"
	report "  the same packets once they are cached" "$cached"
	report "  share of that" "$(ratio "$missing" "$cached" 2)" "at least 0.33"
	read -r share again < <(lisp-load "$a" "$b" flood 500000)
	report "known flows among misses that overflow the cache: % delivered" "$share" 100
	report "  times that one was evicted" "$again" 0
	read -r share again < <(lisp-load "$a" "$b" unanswered 800000)
	report "known flows among misses that get no answer: % delivered" "$share" 100
	stop
}

engine 4 1 "at most 400"
engine 4 2 "at most 400"
engine 6 1 "at most 400"
report "IPv4, 100,000 mappings with 1 locator: nanoseconds a packet" "$(lisp 4 1 50000)"
unshare --net true 2>/dev/null || { skipped "the daemon" "namespaces need root" && exit; }
tunnels weft
if have oor; then tunnels oor; fi
beside "iperf3 through two xTRs, Mbit a CPU-second" goodput "at least 10"
beside "small packets a CPU-second, sent in bursts" bursts "at least 5"
beside "small packets a CPU-second, sent one by one" singles
first_packets
misses
