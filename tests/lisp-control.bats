#!/usr/bin/env bats
# The LISP control plane, offline and in virtual time.

load helpers
load lisp

SERVER='map_servers: [{address: "192.0.2.10", key: "secret"}]'

resolving() { xtr "{map_cache: [], map_resolvers: [\"192.0.2.10\"]} + ${1:-null}"; }
reply() { control "$1" 192.0.2.12 192.0.2.11 map-reply "nonce=$(nonce map-request)" "${@:2}"; }
times_of() { sent "select(message.type == \"$1\") | .time | tonumber" "${@:2}" | xargs; }

server() {
	node '{rlocs: ["192.0.2.10"], rtrs: ["192.0.2.13"],
		sites: [{eid: "10.1.0.0/16", key: "secret"}, {eid: "10.2.0.0/24", key: "other"}]}' "{version, lisp} | ${1:-.}"
}
register() { control "$1" "$2" 192.0.2.10 map-register want_notify "${@:3}"; }
ask() { at "$1" ip "src=$2" dst=192.0.2.10 lisp ecm inner udp src=40000 lisp map-request nonce=9 "eid=$3"; }
fates() { weft-replay -q --explain -c node.json in.pcapng "$@"; }
answers() { sent 'select(.lisp.type == "map-reply").lisp.records[] | "\(.eid) \(.ttl) \(.action // [.rlocs[].address])"'; }

@test "a miss holds a bounded number of packets, and the reply lets them go in order" {
	resolving '{hold_packets: 3}'
	at 1 ip src=10.1.0.1 dst=10.2.0.1 udp 'src={1..5}'
	reply 1.5 eid=10.2.0.0/24 rlocs=192.0.2.12
	same "$(sent 'select(.lisp.type == "ecm") | [layers, message.records, message.itr_rlocs]')" \
		'["192.0.2.11>192.0.2.10:4342 10.1.0.1>10.2.0.1:4342",[{"eid":"10.2.0.1/32"}],["192.0.2.11"]]'
	same "$(sent 'select(.lisp.type == "data").inner.udp.src' | xargs)" "1 2 3"
	same "$(drops)" "hold-full 2"
}

@test "--explain gives the fate of a message that is taken and not answered" {
	server
	control 1 192.0.2.11 192.0.2.10 map-register eid=10.1.0.0/24 rlocs=192.0.2.11 key=secret
	control 2 192.0.2.11 192.0.2.10 map-register eid=10.1.0.0/24 ttl=0 key=secret
	run weft-replay -q --explain -c node.json in.pcapng
	contains "$output" "[0]10.1.0.0/24 is registered"
	contains "$output" "[0]10.1.0.0/24 is withdrawn"
	resolving
	host 1 10.1.0.1 10.2.0.1
	reply 1.5 eid=10.2.0.0/24 rlocs=192.0.2.12
	contains "$(fates)" "it answers a Map-Request"
}

@test "a destination is asked for once a second, by each resolver in turn, with a pause after ten" {
	resolving '{map_resolvers: ["192.0.2.9", "192.0.2.10"]}'
	at 1 --interval 100ms -n 450 ip src=10.1.0.1 dst=10.2.0.1 udp
	same "$(times_of map-request)" "$(echo {1..10} {41..45})"
	same "$(sent .ip.dst | head -n 3 | xargs)" "192.0.2.9 192.0.2.10 192.0.2.9"
}

@test "requests are limited in total, and cached flows go on" {
	xtr '{map_resolvers: ["192.0.2.10"], request_rate: "100pps"}'
	at 1 --interval 200us ip src=10.1.0.1 'dst=10.{3..12}.0.{1..250}' udp
	host 1.5 10.1.0.1 10.2.0.1
	same "$(sent .lisp.type | uniq -c | xargs)" "59 ecm 1 data"
	same "$(drops)" "request-limit 2441"
}

@test "weftctl's table says why a resolution fails, and the held packets are dropped" {
	resolving
	host 1 10.1.0.1 10.2.0.1
	same "$(table lisp.requests '[.state, .held, .resolver]')" '["waiting",1,"192.0.2.10"]'
	contains "$(table lisp.requests '[.state, .tries, .reason]' --linger 5s)" '["failed",3,"no Map-Reply'
	same "$(table lisp.map_resolvers .state --linger 5s)" silent
	same "$(drops --linger 5s)" "unresolved 1"
}

@test "unsolicited, repeated and off-topic replies change nothing" {
	resolving
	host 1 10.1.0.1 10.2.0.1
	control 1.1 192.0.2.12 192.0.2.11 map-reply nonce=1 eid=10.2.0.0/24 rlocs=192.0.2.66
	reply 1.2 eid=10.3.0.0/24 rlocs=192.0.2.66
	reply 1.2 eid=10.2.0.0/24 iid=1 rlocs=192.0.2.66
	same "$(table lisp.map_cache .)" ""
	reply 1.3 'records=[{"eid":"10.2.0.0/16","rlocs":["192.0.2.12"]},{"eid":"10.2.9.0/24","rlocs":["192.0.2.19"]},
		{"eid":"10.3.0.0/16","rlocs":["192.0.2.66"]}]'
	reply 1.4 eid=10.2.0.0/16 rlocs=192.0.2.66
	same "$(table lisp.map_cache '"\(.eid) \(.rlocs[].address)"')" "$(lines '10.2.0.0/16 192.0.2.12' '10.2.9.0/24 192.0.2.19')"
	same "$(drops)" "unsolicited 4"
}

@test "a mapping in use is refreshed before it expires, and one that is not expires" {
	resolving
	host 1 10.1.0.1 10.2.0.1
	reply 1 eid=10.2.0.0/24 ttl=1 rlocs=192.0.2.12
	same "$(table lisp.map_cache .eid --linger 61s)" ""
	host 50 10.1.0.1 10.2.0.1
	host 58 10.1.0.1 10.2.0.1
	reply 58.1 eid=10.2.0.0/16 ttl=1 rlocs=192.0.2.22
	host 70 10.1.0.1 10.2.0.1
	same "$(times_of map-request)" "1 58"
	same "$(sent 'select(.lisp.type == "data").ip.dst' | xargs)" "192.0.2.12 192.0.2.12 192.0.2.12 192.0.2.22"
}

@test "negative replies drop, with or without ICMP, or ask again once a second" {
	local number=2
	resolving
	for action in drop drop-policy request; do
		host 1 10.1.0.1 10.$number.0.1
		reply 1 eid=10.$((number++)).0.0/24 action=$action
	done
	at 1.1 --interval 100ms -n 5 ip src=10.1.0.1 dst=10.4.0.1 udp
	same "$(sent 'select(.icmp) | [.icmp.type, .inner.ip.dst]')" '["unreachable","10.2.0.1"]'
	same "$(times_of map-request --linger 1s)" "1 1 1 2"
	same "$(drops)" "negative-mapping 8"
}

@test "a full cache evicts what is idle and keeps what is in use" {
	resolving '{cache_size: 2}'
	for site in 2 3 4 5; do
		host $site 10.1.0.1 10.$site.0.1
		reply $site eid=10.$site.0.0/24 rlocs=192.0.2.12
		host $site 10.1.0.1 10.2.0.1
	done
	same "$(table lisp.map_cache .eid | sort | xargs)" "10.2.0.0/24 10.5.0.0/24"
}

@test "a locator in the EID space is resolved too" {
	resolving '{eid_space: ["10.0.0.0/8"]}'
	host 1 10.1.0.1 10.9.0.2
	reply 1 eid=10.9.0.2/32 rlocs=10.2.0.50
	reply 1 eid=10.2.0.0/24 rlocs=192.0.2.12
	same "$(sent layers | tail -n 1)" "192.0.2.11>192.0.2.12:4341 192.0.2.11>10.2.0.50:4341 10.1.0.1>10.9.0.2"
}

@test "an ETR answers requests and probes for its own prefixes, at the ITR-RLOC" {
	xtr '{rlocs: [{address: "192.0.2.21", priority: 2}, {address: "192.0.2.11"}]}'
	at 1 ip src=192.0.2.10 dst=192.0.2.11 lisp ecm inner udp src=40000 lisp map-request nonce=9 eid=10.1.0.7 itr_rlocs=192.0.2.12
	control 2 192.0.2.12 192.0.2.21 map-request probe nonce=8 eid=10.1.0.0/24
	control 3 192.0.2.12 192.0.2.11 map-request eid=10.5.0.1
	same "$(sent '[layers, (.lisp | .nonce, .probe, (.records[] | .eid, .authoritative, [.rlocs[] | .address, .probed]))]')" "$(lines \
		'["192.0.2.11>192.0.2.12:40000","9",null,"10.1.0.0/24",true,["192.0.2.11",null,"192.0.2.21",null]]' \
		'["192.0.2.21>192.0.2.12:4342","8",true,"10.1.0.0/24",true,["192.0.2.11",null,"192.0.2.21",true]]')"
	same "$(drops)" "not-my-eid 1"
}

@test "an SMR makes the router ask the mapping system, and only about what it has learned" {
	resolving
	host 1 10.1.0.1 10.9.0.1
	reply 1 eid=10.9.0.1/32 rlocs=192.0.2.21
	at 2 -n 5 ip src=192.0.2.22 dst=192.0.2.11 lisp map-request smr source_eid=10.9.0.1 eid=10.1.0.0/24
	control 2.1 192.0.2.22 192.0.2.11 map-request smr source_eid=10.8.0.1 eid=10.1.0.0/24
	same "$(sent 'select(message.smr_invoked) | [.ip.dst, message.records]')" '["192.0.2.10",[{"eid":"10.9.0.1/32"}]]'
	reply 2.2 eid=10.9.0.1/32 rlocs=192.0.2.22
	host 2.3 10.1.0.1 10.9.0.1
	same "$(sent .ip.dst | tail -n 1)" 192.0.2.22
}

@test "three lost probes move traffic to the next locator, and one answer moves it back" {
	answer() {
		control "$1" "$2" 192.0.2.11 map-reply probe eid=10.2.0.0/24 \
			"nonce=$(sent "select(message.probe and .ip.dst == \"$2\") | message.nonce" --active --linger "$3" | tail -n 1)"
	}
	xtr '{probe_interval: "16s", map_cache: [{eid: "10.2.0.0/24", rlocs: ["192.0.2.12", {address: "192.0.2.22", priority: 2}]}]}'
	host 1 10.1.0.1 10.2.0.1
	answer 17.1 192.0.2.22 16.1s
	host 22 10.1.0.1 10.2.0.1
	same "$(table lisp.peers .state --active | xargs)" "down up"
	answer 23 192.0.2.12 1s
	host 24 10.1.0.1 10.2.0.1
	same "$(sent 'select(.lisp.type == "data").ip.dst' --active | xargs)" "192.0.2.12 192.0.2.22 192.0.2.12"
	contains "$(fates --active)" "it answers a probe"
}

@test "registration backs off until a genuine Notify, then repeats each minute" {
	xtr "{$SERVER, probe_interval: 0}"
	host 1 10.1.0.1 10.1.0.2
	same "$(times_of map-register --linger 200s)" ""
	same "$(times_of map-register --active --linger 40s)" "1 2 4 8 16 32"
	same "$(weft-replay -q --active -c node.json in.pcapng | weft-dump -j -k lisp=secret |
		jq -c '.lisp // empty | [.algorithm, .verified, .want_notify, .records[0].eid]')" '["sha256",true,true,"10.1.0.0/24"]'
	control 1.1 192.0.2.10 192.0.2.11 map-notify "nonce=$(nonce map-register --active)" eid=10.1.0.0/24 key=wrong
	same "$(table lisp.map_servers .state --active)" registering
	control 1.2 192.0.2.10 192.0.2.11 map-notify "nonce=$(nonce map-register --active)" eid=10.1.0.0/24 key=secret
	same "$(table lisp.map_servers .state --active)" registered
	same "$(times_of map-register --active --linger 60s)" "1 61"
	contains "$(fates --active)" "it confirms a Map-Register"
}

@test "the reason for a failing registration tells silence from an unknown site" {
	xtr "{$SERVER}"
	host 1 10.1.0.1 10.1.0.2
	contains "$(table lisp.map_servers '[.state, .reason]' --active --linger 4s)" '["failing","the server answers nothing'
	control 2.5 192.0.2.10 192.0.2.11 map-reply "nonce=$(nonce map-request --active --linger 1.5s)" eid=10.0.0.0/8 action=native ttl=15
	contains "$(table lisp.map_servers '[.unconfirmed, .reason]' --active)" '["10.1.0.0/24","the server has no site'
}

@test "a Map-Server confirms with the sender's algorithm, and forgets after three minutes" {
	server
	register 1 192.0.2.11 nonce=1 eid=10.1.0.0/24 rlocs=192.0.2.11 key=secret algorithm=sha1
	register 1 192.0.2.12 nonce=2 eid=10.2.0.0/24 rlocs=192.0.2.12 key=other
	same "$(weft-replay -q -c node.json in.pcapng | weft-dump -j -k lisp=secret -k lisp=other |
		jq -r '.lisp | "\(.type) \(.nonce) \(.algorithm) \(.verified)"')" "$(lines 'map-notify 1 sha1 true' 'map-notify 2 sha256 true')"
	same "$(table lisp.registrations .eid --linger 179s | xargs)" "10.1.0.0/24 10.2.0.0/24"
	same "$(table lisp.registrations .eid --linger 181s)" ""
}

@test "bad authentication, a foreign prefix and a replay change nothing at a Map-Server" {
	server '.lisp.sites[0].rising_nonces = true'
	register 1 192.0.2.11 nonce=5 eid=10.1.0.0/24 rlocs=192.0.2.11 key=secret
	register 2 192.0.2.66 nonce=6 eid=10.1.0.0/24 rlocs=192.0.2.66 key=other
	register 2 192.0.2.66 nonce=6 eid=10.1.0.0/24 rlocs=192.0.2.66
	register 2 192.0.2.66 nonce=6 eid=10.1.0.0/24 rlocs=192.0.2.66 algorithm=sha256 auth=
	register 2 192.0.2.66 nonce=5 eid=10.1.0.0/24 rlocs=192.0.2.66 key=secret
	register 2 192.0.2.66 nonce=6 eid=10.0.0.0/8 rlocs=192.0.2.66 key=secret
	register 2 192.0.2.66 nonce=6 records.0.eid=10.2.0.0/24 eid=10.1.1.0/24 rlocs=192.0.2.66 key=other
	same "$(sent .ip.dst)" 192.0.2.11
	same "$(table lisp.registrations '"\(.eid) \(.rlocs[].address)"')" "10.1.0.0/24 192.0.2.11"
	same "$(drops)" "$(lines 'bad-authentication 4' 'unknown-site 1' 'replayed 1')"
	contains "$(table lisp.refusals '"\(.from) \(.eid) \(.reason)"')" "192.0.2.66 10.0.0.0/8 no row of lisp.sites"
}

@test "a Map-Resolver answers by proxy, passes requests on, and makes negative replies as wide as is true" {
	server
	register 1 192.0.2.11 eid=10.1.0.0/23 ttl=7 rlocs=192.0.2.11 key=secret proxy_reply
	register 1 192.0.2.21 eid=10.1.1.0/24 rlocs=192.0.2.21 key=secret
	for eid in 10.1.0.1 10.1.1.1 10.1.200.1 10.2.0.1 198.51.100.7; do ask 2 192.0.2.12 $eid; done
	same "$(answers)" "$(lines '10.1.0.0/24 7 ["192.0.2.11"]' '10.1.128.0/17 1 native' '10.2.0.0/24 1 native' '128.0.0.0/1 15 native')"
	same "$(sent 'select(.lisp.type == "ecm") | [.ip.dst, message.nonce, .inner.udp.src]')" '["192.0.2.21","9",40000]'
	same "$(sent 'select(.lisp.type == "map-reply") | [.udp.dst, .lisp.records[0].authoritative]' | head -n 1)" '[40000,false]'
}

@test "the router that loses a prefix is notified until it acknowledges" {
	server
	register 1 192.0.2.11 eid=10.1.0.7/32 rlocs=192.0.2.11 key=secret
	register 2 192.0.2.21 eid=10.1.0.7/32 rlocs=192.0.2.21 key=secret
	to_loser() { sent 'select(.ip.dst == "192.0.2.11").time | tonumber' --active --linger 60s | xargs; }
	same "$(to_loser)" "1 2 5 8 11 17 29 53"
	weft-replay -q -c node.json in.pcapng >notifies.pcapng
	jq "{version, lisp: {rlocs: [\"192.0.2.11\"], $SERVER}}" node.json >loser.json
	weft-replay -q -j -c loser.json notifies.pcapng | tail -n 1 | jq '.time = "3"' | weft-craft >>in.pcapng
	same "$(to_loser)" "1 2"
	contains "$(fates --active)" "it acknowledges a Map-Notify"
	contains "$(weft-replay -q --explain -c loser.json notifies.pcapng)" "another router has registered"
}

@test "the recorded Open Overlay Router messages get the answers that it gave" {
	need_shared
	local capture=$SHARED/captures/lisp/oor_nat_rtr.pcap
	payloads() { tshark -r - -Y "$1" -T fields -e udp.payload -E occurrence=l; }
	need_tool tshark
	server '.lisp += {sites: [{eid: "10.0.0.0/8", key: "lisp-test-key"}], rtrs: [{address: "192.0.2.13", key: "rtr-test-key"}]}'
	weft-dump -j "$capture" | jq -c 'select(.ip.dst == "192.0.2.10")' | weft-craft >in.pcapng
	same "$(weft-replay -q -c node.json in.pcapng | payloads lisp.info.r==1)" "$(payloads lisp.info.r==1 <"$capture")"
	same "$(sent 'select(.lisp.type == "map-reply").lisp')" \
		"$(weft-dump -j "$capture" | jq -c 'select(.lisp.type == "map-reply").lisp')"
	same "$(weft-replay -q -c node.json in.pcapng | weft-dump -j -k lisp=rtr-test-key | jq 'select(.lisp.type == "ecm").lisp.verified')" true
}

@test "lispers.net's recorded messages register a hidden site, whose RTR alone learns its address" {
	need_shared
	server '.lisp.sites = [{eid: "10.1.0.0/24", iid: 42, key: "lisp-test-key"}]'
	weft-dump -j "$SHARED/captures/lisp/lispersnet_encoded.pcap" | head -n 4 | tee recorded.json | weft-craft >in.pcapng
	for asker in 192.0.2.12 192.0.2.13; do
		at 1700000009 ip src=$asker dst=192.0.2.10 lisp ecm inner udp checksum=0 lisp map-request eid=10.1.0.1 iid=42
	done
	same "$(sent 'select(.lisp.nat).lisp')" "$(jq -c 'select(.lisp.nat).lisp | del(.nat.length)' recorded.json)"
	same "$(answers)" "$(lines '10.1.0.0/24 3 ["192.0.2.'{13,11}'"]')"

	node '{roles: "rtr", rlocs: ["192.0.2.13"], map_resolvers: ["192.0.2.10"]}' '{version, lisp}'
	sed -n 3p recorded.json | weft-craft >in.pcapng
	tunnel 1700000003 192.0.2.12 192.0.2.13 iid=42 inner ip src=10.2.0.1 dst=10.1.0.1 udp
	control 1700000003 192.0.2.10 192.0.2.13 map-reply "nonce=$(nonce map-request)" \
		eid=10.1.0.0/24 iid=42 rlocs.0.address=192.0.2.11 rlocs.0.name=xtr-a
	same "$(sent 'select(.lisp.type == "data") | "\(.udp.src) \(layers)"')" "4341 192.0.2.13>192.0.2.11:40001 10.2.0.1>10.1.0.1"
}

@test "an RTR believes a hidden site only on the server's word, and keeps it against an SMR" {
	local body=(nonce=7 eid=10.1.0.0/24 rlocs=192.0.2.13 key=site)
	node "{roles: \"rtr\", rlocs: [\"192.0.2.13\"], $SERVER}" '{version, lisp}'
	notify() { control "$1" 192.0.2.10 192.0.2.13 ecm rtr "key=$2" inner lisp map-notify "${body[@]}"; }
	notify 1 secret
	at 2 ip 'src=203.0.113.{1..2}' dst=192.0.2.13 udp src=13172 lisp ecm rtr inner ip dst=192.0.2.10 lisp map-register "${body[@]}"
	notify 3 wrong
	same "$(table lisp.map_cache .)" ""
	notify 4 secret
	control 5 203.0.113.1 192.0.2.13 map-request smr source_eid=10.1.0.0 eid=0.0.0.0/0
	same "$(sent '[layers[:30], .lisp.relayed, .lisp.iid]')" \
		"$(lines '["192.0.2.13>192.0.2.10:4342 192",true,null]' '["192.0.2.13>203.0.113.1:13172 1",null,16777215]')"
	same "$(table lisp.map_cache '.rlocs[] | [.address, .port]')" '["203.0.113.1",13172]'
	same "$(table lisp.map_cache . --linger 4m)" ""
}
