#!/usr/bin/env bats
# The LISP pipeline on bmv2, against weft-replay: the 29 cases of Table I in "P4-LISP", under their
# numbers there and with the addresses of lisp-paper.bats, and then what those leave out.

load helpers
load tofino
load lisp

MAPPINGS='map_cache: [{eid: "10.2.0.0/24", rlocs: ["192.0.2.12"]},
	{eid: "10.9.0.2/32", rlocs: ["10.2.0.50"]}, {eid: "10.9.0.3/32", rlocs: ["192.0.2.23"]}]'
DATAGRAM=(udp src=1000 dst=2000 payload=c0de)

# The switch has a hash of its own, so a tunnel's source port differs; and it leaves out the checksum.
# It sets DF on every tunnel, and the engine on all but those from its control port.
TUNNELS='if .lisp.type == "data" then del(.udp.checksum, (select(.udp.src == 4342) | .ip.df)) else . end |
	walk(if type == "object" and .lisp.type == "data" and .udp.src >= 61440 and .udp.src < 61448
		then .udp.src = "flow" else . end)'

setup() {
	weft_setup
	need_switch
}

mobile_xtr() { xtr "{$MAPPINGS, petrs: [\"192.0.2.14\"]}"; }
proxy() { node "{roles: [\"$1\"], rlocs: [\"192.0.2.14\"], $MAPPINGS} + ${2:-null}"; }

# What has arrived so far is what the node has learned from by the time that the switch is loaded.
taught() { mv in.pcapng lesson.pcapng && : >in.pcapng; }

switch() {
	local lesson=()
	[[ ! -e lesson.pcapng ]] || lesson=(--learn lesson.pcapng)
	jq '.tofino.miss_interval = "1h"' node.json >patient.json && mv patient.json node.json
	prepare . "${lesson[@]}" "$@"
	run_switch .
}

# check FATES [OPTION...]: the fate of each packet on the switch; and in all, the engine's packets.
check() {
	switch "${@:2}"
	same "$(fates . | xargs)" "$1"
	agrees . "$TUNNELS" "${@:2}"
	rm -f lesson.pcapng
}

@test "1, 2, 4, 5 xTR: encapsulation, decapsulation and both filters" {
	xtr '{deny: [{prefix: "10.2.0.128/25", match: "inner-destination"}]}'
	host 1 10.1.0.1 10.2.0.1
	tunnel 2 192.0.2.12 192.0.2.11 inner ip src=10.2.0.1 dst=10.1.0.1 "${DATAGRAM[@]}"
	host 4 10.7.0.1 10.2.0.1
	host 5 10.1.0.1 '10.2.0.{127..128}'
	check 'switch switch drop switch drop'
}

@test "3 xTR: load balance to multiple ETRs" {
	xtr '{map_cache: [{eid: "10.2.0.0/24", rlocs: [{address: "192.0.2.12", weight: 75},
		{address: "192.0.2.22", weight: 25}, {address: "192.0.2.32", priority: 2}]}]}'
	at 1 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..200}' dst=2000
	at 3 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..20}' dst=2000
	switch
	agrees . "$TUNNELS | del(.ip.dst)"
	switch_frames . | unframe | weft-dump -j | jq -r '"\(.ip.dst) \(.inner.udp.src)"' | sort -u >flows
	same "$(wc -l <flows)" 200
	same "$(cut -d' ' -f1 flows | uniq -c | awk '{ print $2, int($1 / 50 + 0.5) }')" \
		"$(lines '192.0.2.12 3' '192.0.2.22 1')"
}

@test "6 xTR: NAT traversal" {
	xtr '{rlocs: ["192.168.7.2"], nat_traversal: "oor", map_servers: [{address: "192.0.2.10", key: "k"}]}'
	host 1 10.1.0.1 10.1.0.2
	control 1.1 192.0.2.10 192.168.7.2 info-reply "nonce=$(nonce info-request --active)" key=k \
		eid=10.1.0.0/24 nat.global=203.0.113.1 nat.global_port=20284 nat.rtrs=192.0.2.13
	taught
	host 1.2 10.1.0.1 10.2.0.1
	at 1.3 ip src=192.0.2.13 dst=192.168.7.2 udp src=4342 dst=4341 lisp inner ip src=10.2.0.1 dst=10.1.0.1 udp
	check 'switch switch' --active
}

@test "7 to 12 xTR: mobile nodes and double encapsulation" {
	mobile_xtr
	tunnel 7 10.1.0.50 192.0.2.12 inner ip src=10.9.0.1 dst=10.2.0.1 "${DATAGRAM[@]}"
	tunnel 8 10.1.0.50 192.0.2.14 inner ip src=10.9.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	tunnel 9 10.1.0.50 10.2.0.50 inner ip src=10.9.0.1 dst=10.9.0.2 "${DATAGRAM[@]}"
	tunnel 10 10.1.0.50 192.0.2.23 inner ip src=10.9.0.1 dst=10.9.0.3 "${DATAGRAM[@]}"
	host 11 10.1.0.1 10.9.0.2
	tunnel 12 192.0.2.12 192.0.2.11 inner ip src=192.0.2.12 dst=10.1.0.50 lisp \
		inner ip src=10.2.0.1 dst=10.9.0.1 "${DATAGRAM[@]}"
	check 'switch switch switch switch switch switch'
}

@test "13 xTR: native forwarding; and a second miss is not reported" {
	xtr '{map_resolvers: ["192.0.2.10"]}'
	host 1 10.1.0.1 198.51.100.7
	control 1.1 192.0.2.10 192.0.2.11 map-reply "nonce=$(nonce map-request)" eid=196.0.0.0/6 action=native ttl=15
	taught
	host 1.2 10.1.0.1 198.51.100.8
	host 1.3 10.1.0.1 10.5.0.1
	host 1.3 10.1.0.2 10.5.0.1
	host 1.3 10.1.0.1 10.5.0.2
	check 'switch cpu drop cpu'
}

@test "14, 15 xTR: LISP-NAT" {
	local port
	xtr '{nat_pool: "203.0.113.1/32"}'
	host 1 '10.1.0.{1..2}' 198.51.100.7
	at 1 ip src=10.1.0.1 dst=198.51.100.7 tcp src=80 dst=81 flags=syn
	port=$(sent '.udp.src // empty' | tail -n 1)
	taught
	host 2 '10.1.0.{1..3}' 198.51.100.7
	host 2 10.1.0.1 10.2.0.1
	at 2 ip src=10.1.0.1 dst=198.51.100.7 tcp src=80 dst=81 flags=ack payload=01
	at 2 ip src=10.1.0.1 dst=198.51.100.7 tcp src=80 dst=81 flags=fin
	for port in 1000 "$port" 999; do
		at 3 ip src=198.51.100.7 dst=203.0.113.1 udp src=2000 "dst=$port" payload=beef
	done
	check 'switch switch cpu switch switch cpu switch switch cpu'
}

@test "16 to 19 PITR" {
	proxy pitr '{allow: [{prefix: "198.51.100.0/24", match: "inner-source"},
		{prefix: "192.0.2.0/24", match: "inner-source"}]}'
	host 16 198.51.100.7 10.2.0.1
	tunnel 17 192.0.2.23 10.2.0.50 inner ip src=10.9.0.3 dst=10.9.0.2 "${DATAGRAM[@]}"
	host 18 198.51.100.7 10.9.0.2
	host 19 198.51.101.7 10.2.0.1
	check 'switch switch switch drop'
}

@test "20, 21, 23 PETR: one and two encapsulations" {
	proxy petr
	tunnel 20 192.0.2.12 192.0.2.14 inner ip src=10.2.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	tunnel 21 192.0.2.12 192.0.2.14 inner ip src=10.2.0.50 dst=192.0.2.14 lisp \
		inner ip src=10.9.0.2 dst=198.51.100.7 "${DATAGRAM[@]}"
	tunnel 23 192.0.2.12 192.0.2.14 inner ip src=10.2.0.50 dst=192.0.2.14 lisp \
		inner ip src=10.7.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	check 'switch switch drop'
}

@test "22 PETR: a source that is not registered is asked about, and then dropped" {
	proxy petr '{map_resolvers: ["192.0.2.10"]}'
	tunnel 1 192.0.2.12 192.0.2.14 inner ip src=10.7.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	check cpu
	control 1.1 192.0.2.10 192.0.2.14 map-reply "nonce=$(nonce map-request)" eid=10.7.0.0/16 action=native
	taught
	tunnel 2 192.0.2.12 192.0.2.14 inner ip src=10.7.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	check drop
}

@test "24, 26 to 29 RTR: a site behind a NAT" {
	rtr 10.1.0.0/24
	taught
	tunnel 2 192.0.2.12 192.0.2.13 inner ip src=10.2.0.1 dst=10.1.0.1 "${DATAGRAM[@]}"
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 dst=10.2.0.1 "${DATAGRAM[@]}"
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 'dst=10.9.0.{2..3}' "${DATAGRAM[@]}"
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=172.16.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	check 'switch switch switch switch switch drop'
}

@test "25 RTR: a mobile node behind a NAT" {
	rtr 10.9.0.1/32
	taught
	tunnel 2 192.0.2.12 192.0.2.13 inner ip src=10.2.0.1 dst=10.9.0.1 "${DATAGRAM[@]}"
	check switch
}

@test "IPv6, instances, ECN and the filters on locators" {
	local outer=(192.0.2.12 192.0.2.11)
	xtr '{rlocs: ["192.0.2.11", "2001:db8::11"],
		database: [{eid: "10.1.0.0/24", iid: 7}, {eid: "fd01::/64"}],
		map_cache: [{eid: "10.2.0.0/16", iid: 7, rlocs: ["2001:db8::12"]},
			{eid: "10.3.0.0/24", iid: 7, rlocs: ["192.0.2.66"]}, {eid: "fd02::/48", rlocs: ["192.0.2.12"]}],
		deny: [{prefix: "192.0.2.66/32", match: "outer-source"}, {prefix: "192.0.2.66/32", match: "outer-destination"}]}'
	host 1 10.1.0.1 10.2.9.1 tos=46 ttl=9
	host 1 fd01::1 fd02::1 tos=2
	host 1 10.1.0.1 10.3.0.1
	tunnel 2 2001:db8::12 2001:db8::11 iid=7 inner ip src=10.2.0.1 dst=10.1.0.1 udp
	tunnel 2 "${outer[@]}" inner ip src=fd02::1 dst=fd01::1 ttl=200 udp
	tunnel 2 "${outer[@]}" inner ip src=10.2.0.1 dst=10.1.0.1 udp
	tunnel 2 192.0.2.66 192.0.2.11 inner ip src=fd02::1 dst=fd01::1 udp
	at 3 ip src=192.0.2.12 dst=192.0.2.11 tos=43 udp dst=4341 lisp inner ip src=fd02::1 dst=fd01::1 'tos={0..2}' udp
	check 'switch switch drop switch switch drop drop drop switch switch'
}

@test "what needs ICMP or fragments goes to the CPU" {
	xtr
	host 1 10.1.0.1 10.2.0.1 ttl=1
	at 2 ip src=10.1.0.1 dst=10.2.0.1 udp 'payload=zeros:1436'
	at 2 ip src=10.1.0.1 dst=10.2.0.1 udp 'payload=zeros:1437'
	host 3 10.1.0.1 224.0.0.1
	host 3 10.1.0.1 10.2.0.1 checksum=1
	check 'cpu switch cpu cpu drop'
}
