#!/usr/bin/env bats
# The 29 cases of Table I in "P4-LISP" (Steinert et al., NetSoft 2023), under their names there.
#
#   site A 10.1.0.0/24 at 192.0.2.11      RTR 192.0.2.13      PITR, PETR 192.0.2.14
#   site B 10.2.0.0/24 at 192.0.2.12      a host outside LISP 198.51.100.7
#   mobile nodes: 10.9.0.1 in site A at 10.1.0.50, 10.9.0.2 in site B at 10.2.0.50,
#   and 10.9.0.3 at the RLOC 192.0.2.23

load helpers
load lisp

MAPPINGS='map_cache: [{eid: "10.2.0.0/24", rlocs: ["192.0.2.12"]},
	{eid: "10.9.0.2/32", rlocs: ["10.2.0.50"]}, {eid: "10.9.0.3/32", rlocs: ["192.0.2.23"]}]'
DATAGRAM=(udp src=1000 dst=2000 payload=c0de)

mobile_xtr() { xtr "{$MAPPINGS, petrs: [\"192.0.2.14\"]}"; }
proxy() { node "{roles: [\"$1\"], rlocs: [\"192.0.2.14\"], $MAPPINGS} + ${2:-null}"; }

# What the RTR sent after that registration.
relayed() { sent "select(.time >= \"2\") | $1"; }

@test "1 xTR: packet encapsulation" {
	xtr
	host 1 10.1.0.1 10.2.0.1
	same "$(sent layers)" "192.0.2.11>192.0.2.12:4341 10.1.0.1>10.2.0.1"
	same "$(sent '[.lisp, .inner.udp, .inner.payload]')" '[{"type":"data"},{"src":1000,"dst":2000},"c0de"]'
}

@test "2 xTR: packet decapsulation" {
	xtr
	tunnel 1 192.0.2.12 192.0.2.11 inner ip src=10.2.0.1 dst=10.1.0.1 "${DATAGRAM[@]}"
	same "$(sent '[layers, .udp, .payload]')" '["site 10.2.0.1>10.1.0.1",{"src":1000,"dst":2000},"c0de"]'
}

@test "3 xTR: load balance to multiple ETRs" {
	xtr '{map_cache: [{eid: "10.2.0.0/24", rlocs: [{address: "192.0.2.12", weight: 75},
		{address: "192.0.2.22", weight: 25}, {address: "192.0.2.32", priority: 2}]}]}'
	at 1 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..1000}' dst=2000
	at 3 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..1000}' dst=2000
	sent '"\(.ip.dst) \(.inner.udp.src)"' | sort -u >flows
	same "$(wc -l <flows)" 1000
	same "$(cut -d' ' -f1 flows | uniq -c | awk '{ print $2, int($1 / 250 + 0.5), ($1 + 50) % 250 < 100 }')" \
		"$(lines '192.0.2.12 3 1' '192.0.2.22 1 1')"
}

@test "4 xTR: drop packet with invalid source address" {
	xtr
	host 1 10.7.0.1 10.2.0.1
	same "$(sent layers)" ""
	same "$(drops)" "source-not-my-eid 1"
}

@test "5 xTR: drop packet towards disallowed destination" {
	xtr '{deny: [{prefix: "10.2.0.128/25", match: "inner-destination"}]}'
	host 1 10.1.0.1 '10.2.0.{127..128}'
	same "$(sent layers)" "192.0.2.11>192.0.2.12:4341 10.1.0.1>10.2.0.127"
	same "$(drops)" "denied 1"
}

@test "6 xTR: NAT traversal" {
	xtr '{rlocs: ["192.168.7.2"], nat_traversal: "oor", map_servers: [{address: "192.0.2.10", key: "k"}]}'
	host 1 10.1.0.1 10.1.0.2
	control 1.1 192.0.2.10 192.168.7.2 info-reply "nonce=$(nonce info-request --active)" key=k \
		eid=10.1.0.0/24 nat.global=203.0.113.1 nat.global_port=20284 nat.rtrs=192.0.2.13
	host 1.2 10.1.0.1 10.2.0.1
	at 1.3 ip src=192.0.2.13 dst=192.168.7.2 udp src=4342 dst=4341 lisp inner ip src=10.2.0.1 dst=10.1.0.1 udp
	same "$(sent 'select(.time > "1.1") | "\(.udp.src) \(layers) \(message.type)"' --active)" "$(lines \
		'4341 192.168.7.2>192.0.2.13:4342 192.168.7.2>192.0.2.10:4342 map-register' \
		'4341 192.168.7.2>192.0.2.13:4341 10.1.0.1>10.2.0.1 data' \
		'9 site 10.2.0.1>10.1.0.1 null')"
}

@test "7 xTR: LISP-MN to LISP node" {
	mobile_xtr
	tunnel 1 10.1.0.50 192.0.2.12 inner ip src=10.9.0.1 dst=10.2.0.1 "${DATAGRAM[@]}"
	same "$(sent layers)" "192.0.2.11>192.0.2.14:4341 10.1.0.50>192.0.2.12:4341 10.9.0.1>10.2.0.1"
}

@test "8 xTR: LISP-MN to non-LISP endpoint" {
	mobile_xtr
	tunnel 1 10.1.0.50 192.0.2.14 inner ip src=10.9.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(sent layers)" "192.0.2.11>192.0.2.14:4341 10.1.0.50>192.0.2.14:4341 10.9.0.1>198.51.100.7"
}

@test "9 xTR: LISP-MN to LISP-MN (EID)" {
	mobile_xtr
	tunnel 1 10.1.0.50 10.2.0.50 inner ip src=10.9.0.1 dst=10.9.0.2 "${DATAGRAM[@]}"
	same "$(sent layers)" "192.0.2.11>192.0.2.12:4341 10.1.0.50>10.2.0.50:4341 10.9.0.1>10.9.0.2"
}

@test "10 xTR: LISP-MN to LISP-MN (RLOC)" {
	mobile_xtr
	tunnel 1 10.1.0.50 192.0.2.23 inner ip src=10.9.0.1 dst=10.9.0.3 "${DATAGRAM[@]}"
	same "$(sent layers)" "192.0.2.11>192.0.2.14:4341 10.1.0.50>192.0.2.23:4341 10.9.0.1>10.9.0.3"
}

@test "11 xTR: node to LISP-MN in other LISP domain" {
	mobile_xtr
	host 1 10.1.0.1 10.9.0.2
	same "$(sent layers)" "192.0.2.11>192.0.2.12:4341 192.0.2.11>10.2.0.50:4341 10.1.0.1>10.9.0.2"
	same "$(sent '[.inner.ip.checksum, .inner.udp.length, .inner.inner.payload]')" '[null,null,"c0de"]'
}

@test "12 xTR: LISP-MN receives packet" {
	mobile_xtr
	tunnel 1 192.0.2.12 192.0.2.11 inner ip src=192.0.2.12 dst=10.1.0.50 lisp \
		inner ip src=10.2.0.1 dst=10.9.0.1 "${DATAGRAM[@]}"
	same "$(sent layers)" "site 192.0.2.12>10.1.0.50:4341 10.2.0.1>10.9.0.1"
}

@test "13 xTR: native forwarding without encapsulation" {
	xtr '{map_resolvers: ["192.0.2.10"]}'
	host 1 10.1.0.1 198.51.100.7
	control 1.1 192.0.2.10 192.0.2.11 map-reply "nonce=$(nonce map-request)" eid=196.0.0.0/6 action=native ttl=15
	host 1.2 10.1.0.1 198.51.100.8
	same "$(sent 'select(.lisp | not) | layers')" "$(lines 'wan 10.1.0.1>198.51.100.'{7,8})"
}

@test "14 xTR: LISP-NAT outbound traffic" {
	xtr '{nat_pool: "203.0.113.1/32"}'
	host 1 '10.1.0.{1..2}' 198.51.100.7
	host 2 10.1.0.1 10.2.0.1
	same "$(sent '"\(layers) \(.udp.src == 1000) \(.udp.checksum) \(.ip.checksum)"' | head -n 2)" \
		"$(lines 'wan 203.0.113.1>198.51.100.7 '{true,false}' null null')"
	same "$(sent layers | tail -n 1)" "192.0.2.11>192.0.2.12:4341 10.1.0.1>10.2.0.1"
}

@test "15 xTR: LISP-NAT inbound traffic" {
	xtr '{nat_pool: "203.0.113.1/32"}'
	host 1 '10.1.0.{1..2}' 198.51.100.7
	for port in $(sent .udp.src) 999; do
		at 2 ip src=198.51.100.7 dst=203.0.113.1 udp src=2000 "dst=$port" payload=beef
	done
	same "$(sent 'select(.face == "site") | [.ip.dst, .udp]')" \
		"$(lines '["10.1.0.'{1,2}'",{"src":2000,"dst":1000}]')"
	same "$(drops)" "no-translation 1"
}

@test "16 PITR: encapsulate for non-LISP host" {
	proxy pitr
	host 1 198.51.100.7 10.2.0.1
	same "$(sent layers)" "192.0.2.14>192.0.2.12:4341 198.51.100.7>10.2.0.1"
}

@test "17 PITR: encapsulate from LISP-MN (RLOC)" {
	proxy pitr
	tunnel 1 192.0.2.23 10.2.0.50 inner ip src=10.9.0.3 dst=10.9.0.2 "${DATAGRAM[@]}"
	same "$(sent layers)" "192.0.2.14>192.0.2.12:4341 192.0.2.23>10.2.0.50:4341 10.9.0.3>10.9.0.2"
}

@test "18 PITR: encapsulate from non-LISP host to LISP-MN (EID)" {
	proxy pitr
	host 1 198.51.100.7 10.9.0.2
	same "$(sent layers)" "192.0.2.14>192.0.2.12:4341 192.0.2.14>10.2.0.50:4341 198.51.100.7>10.9.0.2"
}

@test "19 PITR: drop packet with invalid source outside" {
	proxy pitr '{allow: [{prefix: "198.51.100.0/24", match: "inner-source"}]}'
	host 1 '198.51.{100..101}.7' 10.2.0.1
	same "$(sent layers)" "192.0.2.14>192.0.2.12:4341 198.51.100.7>10.2.0.1"
	same "$(drops)" "denied 1"
}

@test "20 PETR: decapsulate packet with one encapsulation" {
	proxy petr
	tunnel 1 192.0.2.12 192.0.2.14 inner ip src=10.2.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(sent '"\(layers) \(.payload)"')" "wan 10.2.0.1>198.51.100.7 c0de"
}

@test "21 PETR: decapsulate packet with two encapsulations" {
	proxy petr
	tunnel 1 192.0.2.12 192.0.2.14 inner ip src=10.2.0.50 dst=192.0.2.14 lisp \
		inner ip src=10.9.0.2 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(sent '"\(layers) \(.payload)"')" "wan 10.9.0.2>198.51.100.7 c0de"
}

@test "22 PETR: drop encapsulated packet with non-registered source address" {
	proxy petr '{map_resolvers: ["192.0.2.10"]}'
	tunnel 1 192.0.2.12 192.0.2.14 inner ip src=10.7.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	control 1.1 192.0.2.10 192.0.2.14 map-reply "nonce=$(nonce map-request)" eid=10.7.0.0/16 action=native
	same "$(sent 'message | [.type, .records]')" '["map-request",[{"eid":"10.7.0.1/32"}]]'
	same "$(drops)" "unregistered-source 1"
}

@test "23 PETR: drop twice encapsulated packet with non-registered source address" {
	proxy petr
	tunnel 1 192.0.2.12 192.0.2.14 inner ip src=10.2.0.50 dst=192.0.2.14 lisp \
		inner ip src=10.7.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(sent layers)" ""
	same "$(drops)" "unregistered-source 1"
}

@test "24 RTR: send packet towards node behind NAT" {
	rtr 10.1.0.0/24
	tunnel 2 192.0.2.12 192.0.2.13 inner ip src=10.2.0.1 dst=10.1.0.1 "${DATAGRAM[@]}"
	same "$(relayed '"\(.udp.src) \(layers)"')" "4342 192.0.2.13>203.0.113.1:13172 10.2.0.1>10.1.0.1"
}

@test "25 RTR: send packet towards LISP-MN behind NAT" {
	rtr 10.9.0.1/32
	tunnel 2 192.0.2.12 192.0.2.13 inner ip src=10.2.0.1 dst=10.9.0.1 "${DATAGRAM[@]}"
	same "$(relayed '"\(.udp.src) \(layers)"')" "4342 192.0.2.13>203.0.113.1:13172 10.2.0.1>10.9.0.1"
}

@test "26 RTR: receive packet from node behind NAT for encapsulation" {
	rtr 10.1.0.0/24
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 dst=10.2.0.1 "${DATAGRAM[@]}"
	same "$(relayed '"\(layers) \(.ip.ttl) \(.inner.ip.ttl)"')" "192.0.2.13>192.0.2.12:4341 10.1.0.1>10.2.0.1 63 63"
}

@test "27 RTR: receive packet from node behind NAT for encapsulation to LISP-MN" {
	rtr 10.1.0.0/24
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 'dst=10.9.0.{2..3}' "${DATAGRAM[@]}"
	same "$(relayed layers)" "$(lines \
		'192.0.2.13>192.0.2.12:4341 192.0.2.13>10.2.0.50:4341 10.1.0.1>10.9.0.2' \
		'192.0.2.13>192.0.2.23:4341 10.1.0.1>10.9.0.3')"
}

@test "28 RTR: receive packet from node behind NAT to forward without encapsulation" {
	rtr 10.1.0.0/24
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=10.1.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(relayed layers)" "wan 10.1.0.1>198.51.100.7"
}

@test "29 RTR: drop packet if neither source nor destination is known" {
	rtr 10.1.0.0/24
	tunnel 2 203.0.113.1 192.0.2.13 inner ip src=172.16.0.1 dst=198.51.100.7 "${DATAGRAM[@]}"
	same "$(relayed layers)" ""
	same "$(drops)" "unregistered-source 1"
}
