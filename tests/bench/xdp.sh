#!/bin/bash
# Each protocol over AF_XDP on veth, beside a relay that sends the same frames back unread.
# The load shares one processor with the forwarder, which cannot interrupt it in a burst, so bursts
# are full. The forwarder's time includes the kernel's in sending, but not in receiving.
# shellcheck source=tests/bench/nodes.bash disable=SC2154 # namespace sets the variables
. "$(dirname "$0")/nodes.bash"

if ! unshare --net chrt -f 1 true 2>/dev/null; then
	record xdp "every protocol; it takes root and real-time scheduling" '' skipped
	exit
fi

# Nobody has this address, so what comes back is counted and thrown away.
NOBODY=02:00:00:00:00:99
declare -A NODE PEER
for side in weftd relay; do
	namespace node
	namespace peer
	NODE[$side]=$node PEER[$side]=$peer
	ip -n "$node" link add wire address 02:00:00:00:00:02 up type veth peer name wire netns "$peer"
	ip -n "$peer" link set wire up
	ip -n "$node" address add 192.0.2.2/24 dev wire
	ip -n "$node" neighbour add 192.0.2.1 lladdr $NOBODY dev wire
done

returned() { ip -n "${PEER[$1]}" -j -s link show wire | jq '.[0].stats64.rx.packets'; }

# load SIDE: prints how many frames came back.
load() {
	local before
	before=$(returned "$1")
	ip netns exec "${PEER[$1]}" taskset -c "$LAST_CPU" chrt -f 1 xdp-peer load wire "$TIME" <load.pcapng
	echo $(($(returned "$1") - before))
}

rate() { per_cpu_second "${PID[$1]}" load "$1"; }

# compare NAME CONFIGURATION <CAPTURE
compare() {
	cat >load.pcapng
	jq -n "$2"' | .faces += [{name: "wire", local: "xdp://wire"}]' >weftd.json
	start_weftd weftd ip netns exec "${NODE[weftd]}" taskset -c "$LAST_CPU"
	load weftd >/dev/null
	turns rate -- weftd relay | row xdp "$1" '>= 0.8'
	stop weftd
}

start relay ip netns exec "${NODE[relay]}" taskset -c "$LAST_CPU" xdp-peer relay wire
ROUTER="{ip: {routes: [{prefix: \"2001:db8:2::/48\", face: \"wire\", via: \"fe80::1\"}],
	neighbours: [{address: \"fe80::1\", face: \"wire\", mac: \"$NOBODY\"}]}, bpp: {}}"
flows() { weft-craft ip src=2001:db8:1::1 'dst=2001:db8:2::{1..256}' "$@" udp payload=zeros:100; }

flows | compare IPv6 "$ROUTER"
flows bpp "$BPP_PROGRAM" | compare BPP "$ROUTER"
flows | compare "LISP encapsulation" '{lisp: {rlocs: ["192.0.2.2"], database: [{eid: "2001:db8:1::/48"}],
	map_cache: [{eid: "2001:db8:2::/48", rlocs: [{address: "192.0.2.1"}]}]}}'

scion_files 192.0.2.2 192.0.2.1
scion_packet 3 payload=zeros:100 | weft-dump -j |
	jq '.ip += {src: "192.0.2.1", dst: "192.0.2.2"} | .udp += {src: 40001, dst: 50001}' | weft-craft |
	compare SCION '{scion: {topology: "topology.json"}}'

# A burst of Interests, then their Data.
for ((first = 0; first < 8192; first += 256)); do
	weft-craft -j udp src=7001 ndn interest "/bench/seg={$first..$((first + 255))}"
	weft-craft -j udp src=7002 ndn data "/bench/seg={$first..$((first + 255))}" content=zeros:100
done | weft-craft | compare NDN '{faces: [7001, 7002 | {name: "p\(.)", local: "udp://192.0.2.2:6363",
	remote: "udp://192.0.2.1:\(.)"}], ndn: {cs_capacity: 0, fib: [{prefix: "/bench", nexthops: ["p7002"]}]}}'
