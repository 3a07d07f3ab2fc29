#!/usr/bin/env bats
# The files of examples/lisp in network namespaces, with the kernel's own ping, TCP and NAT.
# shellcheck disable=SC2154 # attach() and behind() set the variables

load helpers
load lisp

setup() {
	weft_setup
	need_root
	need_tool nft ping socat
	internet
	attach ms 192.0.2.10/24 2001:db8::10/64
	attach b 192.0.2.12/24 2001:db8::12/64
	behind host_b b 10.2.0
}

two_sites() {
	attach a 192.0.2.11/24 2001:db8::11/64
	behind host_a a 10.1.0
	router ms map-server "${1:-.}"
	router a site-a "${2:-.}"
	router b site-b "${3:-.}"
	registered a
	registered b
}

@test "two sites: the first ping is answered, large ones too, and TCP flows" {
	two_sites
	inside host_a ping -c 1 -W 10 10.2.0.2
	inside host_b ping -c 1 -W 10 -s 4000 10.1.0.2
	transfer host_a host_b 10.2.0.2
	has a lisp.map_cache '.eid == "10.2.0.0/24" and .origin == "learned" and .rlocs[0].packets > 700'
	same "$(weftctl -s a.sock -j stats | jq -c '[.lisp.requests_sent, .lisp.held]')" "[1,1]"
}

@test "IPv4 in instance 42 crosses an IPv6 underlay, and TCP finds the tunnel's MTU" {
	local edit='del(.faces[0].mtu) | .lisp.database[0].iid = 42 | .lisp.map_servers[0].address = "2001:db8::10"'
	two_sites '.lisp.rlocs = ["2001:db8::10"] | .lisp.sites[].iid = 42' \
		"$edit"' | .lisp.rlocs = ["2001:db8::11"]' "$edit"' | .lisp.rlocs = ["2001:db8::12"]'
	inside host_a ping -c 1 -W 10 10.2.0.2
	transfer host_a host_b 10.2.0.2
	contains "$(inside host_a ip route get 10.2.0.2)" "mtu 1444"
}

@test "traffic moves to a site's second locator when the first stops answering, and back" {
	ip -n "$b" address add 192.0.2.22/24 dev eth0
	two_sites . '.lisp.probe_interval = "100ms"' '.lisp.rlocs = [{address: "192.0.2.22"}, {address: "192.0.2.12", priority: 2}]'
	inside host_a ping -c 1 -W 10 10.2.0.2
	inside b nft 'add table ip f; add chain ip f in { type filter hook input priority 0; ip daddr 192.0.2.22 drop; }'
	eventually has a lisp.peers '.address == "192.0.2.22" and .state == "down"'
	inside host_a ping -c 1 -W 10 10.2.0.2
	has a lisp.map_cache '.rlocs[0] | .address == "192.0.2.12" and .packets > 0'
	inside b nft delete table ip f
	eventually has a lisp.peers '.address == "192.0.2.22" and .state == "up"'
}

@test "weftctl says why a registration fails, on both sides" {
	router b site-b '.lisp.map_servers[0].key = "wrong"'
	router ms map-server
	eventually has b lisp.map_servers '.state == "failing" and (.reason | test("knows the site but refuses"))'
	contains "$(weftctl -s ms.sock show lisp.refusals)" "the HMAC is not that of the site"
	weftctl -s b.sock add lisp.map_servers address=192.0.2.10 key=change-me-b
	registered b
}

through_nat() {
	attach rtr 192.0.2.13/24
	attach nat 192.0.2.11/24
	behind a nat 192.168.7
	masquerade nat
	router ms map-server
	router rtr rtr
	router b site-b
	router a behind-nat "$1"
	registered a
	registered b
	has a lisp.rlocs '.nat == "behind" and .global == "192.0.2.11"'
	inside host_b ping -c 1 -W 10 10.1.0.1
	transfer host_b a 10.1.0.1
	transfer a host_b 10.2.0.2
	has b lisp.map_cache '[.rlocs[] | select(.packets > 0).address] == ["192.0.2.13"]'
}

@test "a site behind an nftables NAT is reached, in Open Overlay Router's dialect" {
	through_nat .
	has rtr lisp.map_cache '.origin == "behind-nat" and .rlocs[0].source_port == 4342'
}

@test "a site behind an nftables NAT is reached, in lispers.net's dialect" {
	through_nat '.lisp += {nat_traversal: "lispers.net", name: "xtr-a"}'
	has rtr lisp.peers '.name == "xtr-a" and .mappings == 1'
}

@test "a TCP connection and ping survive a mobile node's move" {
	attach mn 192.0.2.21/24
	router ms map-server
	router b site-b
	router mn mobile-node
	registered b
	registered mn
	mkfifo words
	exec 4<>words
	background ip netns exec "$mn" socat TCP-LISTEN:7,bind=10.9.0.1 PIPE
	background ip netns exec "$host_b" socat OPEN:words!!CREATE:echoed TCP:10.9.0.1:7,retry=100,interval=0.05
	echo before >&4
	eventually grep before echoed

	ip -n "$mn" address del 192.0.2.21/24 dev eth0
	ip -n "$mn" address add 192.0.2.22/24 dev eth0
	jq '.lisp.rlocs = ["192.0.2.22"]' mn.json >moved.json
	weftctl -s mn.sock apply moved.json
	echo after >&4
	eventually grep after echoed
	inside host_b ping -c 1 -W 10 10.9.0.1
	has b lisp.map_cache '.eid == "10.9.0.1/32" and [.rlocs[].address] == ["192.0.2.22"]'
}

@test "a host outside LISP and a site talk through a PITR and a PETR" {
	attach proxy 192.0.2.14/24
	behind outsider proxy 198.51.100
	router ms map-server
	router proxy proxy
	router b site-b '.lisp.petrs = ["192.0.2.14"] | .ip.interfaces[0].host_routes += ["198.51.100.0/24"]'
	registered b
	inside outsider ping -c 1 -W 10 10.2.0.2
	transfer host_b outsider 198.51.100.2
}

@test "a site reaches a host outside LISP through LISP-NAT" {
	attach outsider 192.0.2.7/24
	ip -n "$outsider" route add 203.0.113.0/30 via 192.0.2.12
	ip -n "$b" rule add iif lan table 7
	router ms map-server
	router b site-b '.lisp.nat_pool = "203.0.113.0/30" | .ip.routes += [{prefix: "0.0.0.0/0", face: "site"}]
		| .ip.interfaces[0].host_routes += ["203.0.113.0/30"]'
	ip -n "$b" route add default dev lisp0 table 7
	inside host_b ping -c 1 -W 10 192.0.2.7
	transfer host_b outsider 192.0.2.7
	has b lisp.translations '.protocol == "tcp" and (.outside | startswith("203.0.113."))'
}
