# Shared by the LISP tests. Offline, a test describes a node, lists what arrives, and looks at what
# the node sends. A replay is repeatable, so a nonce that one run shows is good in the next.
# shellcheck disable=SC2034,SC2154 # the tests use these variables, and namespace() sets others

# node LISP-SECTION [JQ-EDIT]: the face "site" has 10.1.0.0/24 and fd01::/64, and "wan" the rest.
node() {
	jq -n "{version: 1,
		faces: [{name: \"site\", local: \"tun://site\"}, {name: \"wan\", local: \"tun://wan\"}],
		ip: {routes: [{prefix: \"10.1.0.0/24\", face: \"site\"}, {prefix: \"fd01::/64\", face: \"site\"},
			{prefix: \"0.0.0.0/0\", face: \"wan\"}, {prefix: \"::/0\", face: \"wan\"}]},
		lisp: ($1)} | ${2:-.}" >node.json
	: >in.pcapng
}

# xtr [MORE-OF-THE-SECTION [JQ-EDIT]]: site A at 192.0.2.11, which knows site B at 192.0.2.12.
xtr() {
	node '{rlocs: ["192.0.2.11"], database: [{eid: "10.1.0.0/24"}],
		map_cache: [{eid: "10.2.0.0/24", rlocs: ["192.0.2.12"]}]} + '"${1:-null}" "${2:-.}"
}

# at SECONDS WORD...: a packet, or a series, arrives.
at() { weft-craft --seed 1 --time "$1" "${@:2}" >>in.pcapng; }

# host SECONDS FROM TO [WORD...], and tunnel SECONDS FROM TO [WORD...] inner WORD...
host() { at "$1" ip "src=$2" "dst=$3" "${@:4}" udp src=1000 dst=2000 payload=c0de; }
tunnel() { at "$1" ip "src=$2" "dst=$3" udp src=50000 dst=4341 lisp "${@:4}"; }
control() { at "$1" ip "src=$2" "dst=$3" lisp "${@:4}"; }

# sent JQ-FILTER [OPTION...]. In the filter, 'layers' is each header's addresses, with the port if
# LISP follows, behind the face if it is not a LISP one.
sent() {
	weft-replay -q -j -c node.json "${@:2}" in.pcapng | jq -rc '
		def layers: [(.face | select(startswith("lisp/") | not)),
			(recurse(.inner; . != null) | "\(.ip.src)>\(.ip.dst)"
				+ if .lisp then ":\(.udp.dst)" else "" end)] | join(" ");
		def message: [recurse(.inner; . != null) | .lisp // empty] | last;
		'"$1"
}

drops() { weft-replay -q -j --stats -c node.json "$@" in.pcapng | jq -r '.drops | to_entries[] | "\(.key) \(.value)"'; }

# table NAME JQ-FILTER [OPTION...]: as it is at the end.
table() { weft-replay -q -j --show "$1" -c node.json "${@:3}" in.pcapng | jq -rc "$2"; }

# nonce TYPE [OPTION...]: of the last such message that the node sent.
nonce() { sent "message | select(.type == \"$1\") | .nonce" "${@:2}" | tail -n 1; }

lines() { printf '%s\n' "$@"; }

# Live, routers are namespaces on one bridge.

# internet: makes the bridge. attach VARIABLE ADDRESS...: makes a namespace on it.
internet() {
	namespace net
	ip -n "$net" link add bridge up type bridge
}

attach() {
	local address
	namespace "$1"
	ip -n "$net" link add name "to-$1" up master bridge type veth peer eth0 netns "${!1}"
	for address in "${@:2}"; do
		ip -n "${!1}" address add "$address" dev eth0 nodad 2>/dev/null
	done
	ip -n "${!1}" link set eth0 up
}

inside() { ip netns exec "${!1}" "${@:2}"; }

# behind VARIABLE ROUTER NETWORK: a namespace at NETWORK.2, whose default route is NETWORK.1.
behind() {
	namespace "$1"
	ip -n "${!2}" link add lan up type veth peer eth0 netns "${!1}"
	ip -n "${!2}" address add "$3.1/24" dev lan
	ip -n "${!1}" address add "$3.2/24" dev eth0
	ip -n "${!1}" link set eth0 up
	ip -n "${!1}" route add default via "$3.1"
	inside "$2" sysctl -qw net.ipv4.ip_forward=1
}

# masquerade ROUTER: with random ports, and nothing let in that was not asked for.
masquerade() {
	inside "$1" nft -f - <<-'END'
		table ip nat {
			chain out { type nat hook postrouting priority 100; oifname eth0 masquerade random; }
			chain in { type filter hook forward priority 0; iifname eth0 ct state new drop; }
		}
	END
}

# router VARIABLE EXAMPLE [JQ-EDIT]: runs examples/lisp/EXAMPLE.json in that namespace.
router() {
	jq "${3:-.}" "$ROOT/examples/lisp/$2.json" >"$1.json"
	NETNS=${!1} start_weftd "$1" -c "$1.json"
}

# has VARIABLE TABLE JQ-CONDITION
has() { weftctl -s "$1.sock" -j show "$2" | jq -es "any($3)"; }
registered() { eventually has "$1" lisp.map_servers '.state == "registered"'; }

# transfer FROM TO ADDRESS: a megabyte over TCP arrives unchanged.
transfer() {
	local listener
	head -c 1M /dev/urandom >sent.bin
	background ip netns exec "${!2}" socat -u "TCP-LISTEN:5001,reuseaddr" CREATE:received.bin
	listener=$!
	inside "$1" timeout 30 socat -u OPEN:sent.bin "TCP:$3:5001,retry=100,interval=0.05"
	eventually cmp sent.bin received.bin
	wait "$listener"
	rm received.bin
}

# An RTR with which a site has registered from 203.0.113.1:13172, through a NAT. It knows $MAPPINGS.
rtr() {
	local body=(nonce=7 "eid=$1" rlocs=192.0.2.13 key=site xtr_id=000102030405060708090a0b0c0d0e0f)
	node "{roles: [\"rtr\"], rlocs: [\"192.0.2.13\"], eid_space: [\"10.0.0.0/8\"], $MAPPINGS,
		map_servers: [{address: \"192.0.2.10\", key: \"rtr\"}]}" 'del(.ip.routes[0])'
	at 1 ip src=203.0.113.1 dst=192.0.2.13 udp src=13172 lisp ecm rtr \
		inner ip src=192.168.7.2 dst=192.0.2.10 lisp map-register "${body[@]}"
	control 1.1 192.0.2.10 192.0.2.13 ecm rtr key=rtr \
		inner ip src=192.0.2.10 dst=192.168.7.2 lisp map-notify "${body[@]}"
}
