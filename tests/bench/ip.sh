#!/bin/bash
# iperf3 between two namespaces, routed by one weftd over tun faces and over Ethernet faces.
# shellcheck source=tests/bench/common.bash disable=SC2154 # namespace sets the variables
. "$(dirname "$0")/common.bash"

if ! have iperf3 || ! unshare --net true 2>/dev/null; then
	skipped "IP forwarding" "needs root and iperf3"
	exit
fi

listening() { ip netns exec "$right" ss -Hltn | grep -q 5201; }

# host NAMESPACE NETWORK: takes the router's device for that network, or its other end.
host() {
	if [[ $scheme == tun ]]; then
		ip -n "$router" link set "net$2" netns "$1" name end
	else
		ip -n "$router" link set "end$2" netns "$1" name end
	fi
	ip -n "$1" address add "10.$2.0.2/24" dev end
	ip -n "$1" link set end up
	ip -n "$1" route add default via "10.$2.0.1"
}

# measure WHAT JQ-EXPRESSION IPERF3-OPTION...: that figure, for each CPU-second of the daemon.
measure() {
	local before
	before=$(cpu_seconds "$daemon")
	ip netns exec "$left" iperf3 -J -c 10.2.0.2 -t "${DURATION:-3}" "${@:3}" >result.json
	report "$scheme: $1 per CPU-second" "$(jq --argjson cpu "$(cpu_seconds "$daemon")" \
		".end | $2 / (\$cpu - $before) * 10 | round / 10" result.json)"
}

for scheme in tun ether; do
	namespace left
	namespace router
	namespace right
	for n in 1 2; do
		[[ $scheme == tun ]] || ip -n "$router" link add "net$n" up type veth peer name "end$n"
	done
	jq -n --arg scheme $scheme '{faces: [1, 2 | {name: "net\(.)", local: "\($scheme)://net\(.)"}],
		ip: {interfaces: [1, 2 | {face: "net\(.)", addresses: ["10.\(.).0.1/24"]}]}}' >node.json
	ip netns exec "$router" weftd -c node.json -s "$scheme.sock" 2>weftd.log &
	daemon=$!
	eventually weftctl -s "$scheme.sock" stats
	host "$left" 1
	host "$right" 2
	ip netns exec "$right" iperf3 -s >/dev/null 2>&1 &
	eventually listening
	measure "TCP goodput, Gbit" '.sum_received.bytes * 8 / 1e9'
	measure "thousands of 64-byte datagrams" '.sum_received.bytes / 64 / 1e3' -u -b 0 -l 64
done
