# Shared by the tests of IP and BPP.

load helpers

# node [FILTER]: writes node.json, with two tun faces and their routes, after a jq filter.
node() {
	jq -n '{faces: [{name: "a", local: "tun://a"}, {name: "b", local: "tun://b"}],
		ip: {routes: [{prefix: "10.1.0.0/16", face: "a"}, {prefix: "10.2.0.0/16", face: "b"},
			{prefix: "2001:db8:1::/48", face: "a"}, {prefix: "2001:db8:2::/48", face: "b"}]}}
		| '"${1:-.}" >node.json
}

# from_a WORD..., and from_a6: a packet for the far side of face b.
from_a() { weft-craft --time 1000 ip src=10.1.0.2 dst=10.2.0.2 "$@"; }
from_a6() { weft-craft --time 1000 ip src=2001:db8:1::2 dst=2001:db8:2::2 "$@"; }

# Each takes packets that arrive on face a. sent FILTER: what the node sends; drops: its reasons.
through() { weft-replay -q -c node.json --face a "$@"; }
sent() { through | weft-dump -j | jq -c "$1"; }
drops() { through --explain -j | jq -r '.drop // "none"'; }

# refused FILTER TEXT: that configuration is refused with that error.
refused() {
	node "$1"
	run -1 weftd -n -c node.json
	# shellcheck disable=SC2154 # run sets it
	contains "$output" "$2"
}

# wire NAMESPACE DEVICE NAMESPACE DEVICE
wire() {
	ip -n "$1" link add "$2" type veth peer name "$4" netns "$3"
	ip -n "$1" link set "$2" up
	ip -n "$3" link set "$4" up
}

listens() { ip netns exec "$1" ss -Hltn "sport = $2" | grep -q .; }

# transfer FROM TO ADDRESS [IPERF3-OPTION...]: sends over TCP, from one namespace to another.
transfer() {
	background ip netns exec "$2" iperf3 -s -1 >/dev/null
	local server=$!
	eventually listens "$2" 5201
	timeout 60 ip netns exec "$1" iperf3 -J -c "$3" "${@:4}" >iperf3.json
	wait "$server"
	jq -e '.end.sum_received.bytes > 0' iperf3.json
}
