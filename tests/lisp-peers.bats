#!/usr/bin/env bats
# weftd with Open Overlay Router, where oor is on PATH. It rewrites routes, so it runs in namespaces.
# shellcheck disable=SC2154 # attach() and behind() set the variables

load helpers
load lisp

SHA1='.lisp.map_servers[0].algorithm = "sha1"'

setup() {
	weft_setup
	need_peer oor
	need_root
	need_tool ethtool nft ping socat
	internet
	# It sends everything to its default gateway, even on the same link.
	ip -n "$net" address add 192.0.2.1/24 dev bridge
	inside net sysctl -qw net.ipv4.ip_forward=1
	attach ms 192.0.2.10/24
	attach b 192.0.2.12/24
	behind host_b b 10.2.0
}

# oor_in VARIABLE: its configuration is on standard input. It wants a default route, and a
# /var/run of its own for its pid file.
oor_in() {
	{ echo 'debug = 1' && cat; } >"$1.conf"
	ip -n "${!1}" route add default via 192.0.2.1 2>/dev/null || true
	# It reads a raw socket, to which a veth would hand a batch of datagrams as one.
	inside net ethtool -K "to-$1" tx-udp-segmentation off 2>/dev/null || true
	# shellcheck disable=SC2016 # the inner shell expands it
	background ip netns exec "${!1}" sh -c 'mount -t tmpfs none /var/run && exec stdbuf -oL oor -f "$0"' "$1.conf" >"oor-$1.log" 2>&1
	eventually sh -c "ip netns exec ${!1} ss -Hlun | grep :4342"
}

# oor_xtr VARIABLE EID KEY [LINE [PROXY-REPLY]]
oor_xtr() {
	oor_in "$1" <<-END
		operating-mode = xTR
		${4:-}
		map-resolver = { 192.0.2.10 }
		rloc-probing { rloc-probe-interval = 1 rloc-probe-retries = 0 rloc-probe-retries-interval = 1 }
		map-server { address = 192.0.2.10 key-type = 1 key = change-me-$3 proxy-reply = ${5:-off} }
		database-mapping { eid-prefix = $2 rloc-iface { interface = eth0 ip_version = 4 priority = 1 weight = 100 } }
	END
}

oor_server() {
	oor_in ms <<-END
		operating-mode = MS
		control-iface = eth0
		lisp-site { eid-prefix = 10.1.0.0/24 key-type = 1 key = change-me-a }
		lisp-site { eid-prefix = 10.2.0.0/24 key-type = 1 key = change-me-b }
		lisp-site { eid-prefix = 10.9.0.1/32 key-type = 1 key = change-me-mobile }
		ms-rtr-node { name = rtr address = 192.0.2.13 key = change-me-rtr }
		ms-rtrs-set { name = all ttl = 60 rtrs = { rtr } }
		ms-advertised-rtrs-set = all
	END
}

oor_rtr() {
	oor_in rtr <<-END
		operating-mode = RTR
		map-resolver = { 192.0.2.10 }
		rtr-ifaces { rtr-iface { iface = eth0 ip_version = 4 priority = 1 weight = 100 } }
		rtr-ms-node { address = 192.0.2.10 key = change-me-rtr draft-version = NEW }
	END
}

# It drops the packets of a miss, so the first pings are lost.
talk() {
	eventually inside host_b ping -c 1 -W 0.3 "$2"
	inside host_b ping -q -c 20 -i 0.01 -w 10 "$2"
	transfer host_b "$1" "$2"
}

two_sites() {
	attach a 192.0.2.11/24
	behind host_a a 10.1.0
	router b site-b "$SHA1"' | .lisp.probe_interval = "200ms"'
	oor_xtr a 10.1.0.0/24 a
	registered b
	eventually grep -q 'Received.*Map-Notify' oor-a.log
	talk host_a 10.1.0.2
	transfer host_a host_b 10.2.0.2
	eventually has b lisp.peers '.address == "192.0.2.11" and .round_trip'
	eventually sh -c 'weftctl -s b.sock -j stats | jq -e ".lisp.replies_sent >= 2"'
}

nat_box() {
	attach rtr 192.0.2.13/24
	attach nat 192.0.2.11/24
	behind a nat 192.168.7
	masquerade nat
}

@test "as an xTR: weftd registers with its Map-Server, and talks to and probes its xTR" {
	oor_server
	two_sites
}

@test "as a Map-Server: weftd registers its xTR and resolves for it" {
	router ms map-server
	two_sites
	has ms lisp.registrations '.eid == "10.1.0.0/24" and .from == "192.0.2.11"'
}

@test "a wrong key and a wrong prefix are told apart at its Map-Server" {
	oor_server
	router b site-b
	eventually has b lisp.map_servers '.reason // "" | test("the key, the algorithm")'
	jq "$SHA1"' | .lisp.database = ["10.3.0.0/24"]' b.json >other.json
	weftctl -s b.sock apply other.json
	eventually has b lisp.map_servers '.reason // "" | test("has no site")'
}

@test "its xTR follows a mobile weftd on an SMR" {
	attach mn 192.0.2.21/24 192.0.2.22/24
	router ms map-server
	router mn mobile-node
	oor_xtr b 10.2.0.0/24 b
	eventually has ms lisp.registrations '.eid == "10.2.0.0/24"'
	talk mn 10.9.0.1
	weftctl -s mn.sock add lisp.rlocs address=192.0.2.22
	weftctl -s mn.sock del lisp.rlocs 192.0.2.21
	talk mn 10.9.0.1
}

@test "weftd behind a NAT uses its RTR and its Map-Server" {
	nat_box
	oor_server
	oor_rtr
	router b site-b "$SHA1"
	router a behind-nat "$SHA1"
	registered a
	registered b
	talk a 10.1.0.1
}

@test "its xTR behind a NAT uses weftd as RTR and as Map-Server" {
	nat_box
	ip -n "$a" address add 10.1.0.1/24 dev lo
	router ms map-server
	router rtr rtr
	router b site-b
	oor_xtr a 10.1.0.0/24 a 'nat_traversal_support = on' on
	eventually has rtr lisp.map_cache '.origin == "behind-nat"'
	registered b
	talk a 10.1.0.1
}
