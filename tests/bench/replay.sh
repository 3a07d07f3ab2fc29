#!/bin/bash
# weft-replay -i at top speed beside tcpreplay, onto a veth whose far end counts the frames. The
# sender's time includes the kernel's, at both ends.
# shellcheck source=tests/bench/common.bash disable=SC2154 # namespace sets the variables
. "$(dirname "$0")/common.bash"

WHAT="against tcpreplay" LOOPS=30
if ! is_root || ! have tcpreplay; then
	record replay "-i DEVICE, $WHAT" '>= 3' skipped
	exit
fi

namespace near
namespace far
ip -n "$near" link add wire up type veth peer name wire netns "$far"
ip -n "$far" link set wire up
weft-craft --pcap udp 'src={10001..20000}' dst=9 payload=zeros:100 >load.pcap

arrived() { ip -n "$far" -j -s link show wire | jq '.[0].stats64.rx.packets'; }

rate() {
	local before seconds TIMEFORMAT='%3U + %3S' command=(weft-replay --top-speed -i "$1")
	[[ $1 != tcpreplay ]] || command=(tcpreplay --topspeed --preload-pcap --no-flow-stats -i wire)
	before=$(arrived)
	seconds=$({ time ip netns exec "$near" "${command[@]}" -q --loop $LOOPS load.pcap >/dev/null 2>&1; } 2>&1)
	jq -n "($(arrived) - $before) / ($seconds) | round"
}

turns rate -- wire tcpreplay xdp://wire >figures
row replay "-i DEVICE, $WHAT" '>= 3' <figures
awk '{ print $3, $2 }' figures | row replay "-i xdp://DEVICE, $WHAT" '>= 3'
