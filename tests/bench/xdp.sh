#!/bin/bash
# Each protocol over AF_XDP on veth, beside a relay that sends the same frames back unread.
# The load shares one processor with the forwarder, which cannot interrupt it in a burst, so bursts
# are full. The forwarder's time includes the kernel's in sending, but not in receiving.
# shellcheck source=tests/bench/common.bash disable=SC2154 # namespace sets the variables
. "$(dirname "$0")/common.bash"

if ! unshare --net chrt -f 1 true 2>/dev/null; then
	skipped "AF_XDP" "needs root and real-time scheduling"
	exit
fi

namespace node
namespace peer
ip -n "$node" link add wire address 02:00:00:00:00:02 up type veth peer name wire netns "$peer"
ip -n "$peer" link set wire up
ip -n "$node" address add 192.0.2.2/24 dev wire
# Nobody has this address, so what comes back is counted and thrown away.
NOBODY=02:00:00:00:00:99
ip -n "$node" neighbour add 192.0.2.1 lladdr $NOBODY dev wire
CPU=$(taskset -cp $$ | sed 's/.*[ ,-]//')

returned() { ip -n "$peer" -j -s link show wire | jq '.[0].stats64.rx.packets'; }
load() { ip netns exec "$peer" taskset -c "$CPU" chrt -f 1 xdp-peer load wire "$1" <load.pcapng; }
attached() { [[ $(ip -n "$node" link show wire) == *xdp* ]]; }

# rate COMMAND...: the frames that it sends in a second of processor time.
rate() {
	local pid frames before
	ip netns exec "$node" taskset -c "$CPU" "$@" 2>forwarder.log &
	pid=$!
	eventually attached
	load 0.1
	frames=$(returned) before=$(cpu_seconds $pid)
	load "${DURATION:-0.5}"
	ratio $(($(returned) - frames)) "$(jq -n "$(cpu_seconds $pid) - $before")" 0
	kill $pid
	wait $pid || true
}

# compare NAME CONFIGURATION <CAPTURE: the two take turns, and each figure is a median of five.
compare() {
	cat >load.pcapng
	jq -n "$2"' | .faces += [{name: "wire", local: "xdp://wire"}]' >node.json
	for _ in 1 2 3 4 5; do
		echo "$(rate weftd -c node.json -s weftd.sock) $(rate xdp-peer relay wire)"
	done >rates
	report "xdp: $1, packets a CPU-second" "$(cut -d ' ' -f 1 rates | median)"
	report "  percent of the bare relay's $(cut -d ' ' -f 2 rates | median)" \
		"$(awk '{ printf "%.0f\n", 100 * $1 / $2 }' rates | median)" 80
}

ROUTER="{ip: {routes: [{prefix: \"2001:db8:2::/48\", face: \"wire\", via: \"fe80::1\"}],
	neighbours: [{address: \"fe80::1\", face: \"wire\", mac: \"$NOBODY\"}]}, bpp: {}}"
flows() { weft-craft ip src=2001:db8:1::1 'dst=2001:db8:2::{1..256}' "$@" udp payload=zeros:100; }

flows | compare IPv6 "$ROUTER"
flows bpp 'program=sum queue_time meta[0]; if meta[0] > 50ms then drop' | compare BPP "$ROUTER"
flows | compare "LISP encapsulation" '{lisp: {rlocs: ["192.0.2.2"], database: [{eid: "2001:db8:1::/48"}],
	map_cache: [{eid: "2001:db8:2::/48", rlocs: [{address: "192.0.2.1"}]}]}}'

mkdir keys
openssl rand -base64 16 >keys/master0.key
jq -n '{isd_as: "1-100", border_routers: {br: {internal_addr: "127.0.0.1:30001", interfaces: (
	[{isd_as: "1-1", link_to: "parent"}, {isd_as: "1-200", link_to: "child"}] | with_entries(.key += 1
	| .value += {bfd: {disable: true}, underlay: {local: "192.0.2.2:5000\(.key)", remote: "192.0.2.1:4000\(.key)"}}
	| .key |= tostring))}}}' >topology.json
weft-craft --key scion=keys/master0.key ip src=192.0.2.1 dst=192.0.2.2 udp src=40001 dst=50001 \
	scion 'down=1-1 2>1 1-100 2>1 1-200' at=1-100 udp payload=zeros:100 |
	compare SCION '{scion: {topology: "topology.json"}}'

# A burst of Interests, then their Data.
for ((first = 0; first < 8192; first += 256)); do
	weft-craft -j udp src=7001 ndn interest "/bench/seg={$first..$((first + 255))}"
	weft-craft -j udp src=7002 ndn data "/bench/seg={$first..$((first + 255))}" content=zeros:100
done | weft-craft | compare NDN '{faces: [7001, 7002 | {name: "p\(.)", local: "udp://192.0.2.2:6363",
	remote: "udp://192.0.2.1:\(.)"}], ndn: {cs_capacity: 0, fib: [{prefix: "/bench", nexthops: ["p7002"]}]}}'
