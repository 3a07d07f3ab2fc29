#!/usr/bin/env bats
# Floods stop at the bounds of docs/limits.md while other senders go on, and replies to forged
# requests are limited. All is offline, in virtual time, but the last test.

load helpers
load lisp

# forwarder NDN-SECTION: its peers are faces on demand, and everything is routed to "up".
forwarder() {
	jq -n "{faces: [{name: \"peers\", local: \"udp://192.0.2.1:6363\"}, {name: \"up\", remote: \"udp://192.0.2.2:6363\"}],
		ndn: ({fib: [{prefix: \"/\", nexthops: [\"up\"]}, {prefix: \"/tv\", nexthops: [\"up\"], pattern: \"subscribe\"}]}
			+ ${1:-null})}" >node.json
}

# from SECONDS HOST WORD...: NDN from 192.0.2.HOST, a microsecond apart.
from() { at "$1" --interval 1us ip "src=192.0.2.$2" dst=192.0.2.1 "${@:3}"; }

# replay: one run, which leaves what the node sent in out.pcapng and its drops in the summary.
replay() { weft-replay -c node.json -o out.pcapng in.pcapng 2>summary; }
to() { weft-dump -j out.pcapng dst host "$1" | jq -rc "$2"; }
stats() { weft-replay -q -j --stats -c node.json in.pcapng | jq -c "$1"; }

@test "Interests: one face gets seven eighths of the PIT, and the others are served" {
	forwarder '{pit_capacity: 8000}'
	from 1 10 ndn interest /before
	from 1.1 66 ndn interest '/flood/{1..9000}'
	from 1.2 10 ndn interest /during
	from 1.2 11 ndn interest /newcomer
	for name in before during newcomer; do from 1.3 2 ndn data /$name; done
	replay
	same "$(to 192.0.2.10 '.ndn | [.type, .name]' | xargs)" "[data,/before] [data,/during]"
	same "$(to 192.0.2.11 .ndn.type)" data
	same "$(to 192.0.2.66 .ndn.reason | uniq -c | xargs)" "2001 congestion"
	same "$(stats '[.ndn.pit_entries, .ndn.drops["pit-full"]]')" "[6999,2001]"
	# Its share comes back as its Interests expire.
	from 6 66 ndn interest '/again/{1..7000}'
	same "$(stats '[.ndn.pit_entries, .ndn.drops["pit-full"]]')" "[7000,2001]"
}

@test "Interests: ten faces that flood one after another still leave room" {
	forwarder '{pit_capacity: 8000}'
	for n in {60..69}; do from "1.$n" "$n" ndn interest "/$n/{1..1000}"; done
	from 2 10 ndn interest '/modest/{1..20}'
	replay
	same "$(to 192.0.2.10 .)" ""
	same "$(stats '.ndn | .pit_entries < 8000 and .drops["pit-full"] > 2000')" true
}

@test "subscriptions: one face gets seven eighths of the EPIT, and the others are served" {
	forwarder
	from 1 10 ndn interest /tv/before
	from 1.1 66 ndn interest '/tv/{1..230000}'
	from 2 10 ndn interest /tv/before
	from 2 11 ndn interest /tv/newcomer
	for name in before newcomer; do from 2.1 2 ndn data /tv/$name/1; done
	replay
	same "$(to 192.0.2.10 .ndn.type) $(to 192.0.2.11 .ndn.type)" "data data"
	contains "$(<summary)" "epit-full $((230001 - 262144 * 7 / 8))"
}

@test "fragments: a flood of first pieces displaces only its own" {
	forwarder
	weft-craft ndn data /big content=zeros:2000 face=up >data.pcapng
	jq '.faces += [{name: "narrow", remote: "udp://192.0.2.3:6363", mtu: 1200}] | .ndn.push = [{prefix: "/", nexthops: ["narrow"]}]' \
		node.json >cutter.json
	weft-replay -qj -c cutter.json data.pcapng | jq -c '{ip: {src: "192.0.2.2", dst: "192.0.2.1"}, ndn}' >pieces
	from 1 10 ndn interest /big
	jq -cs '.[0] + {time: "1.1"},
		(range(1000) as $n | .[0] | .time = "1.2" | .ip.src = "192.0.2.66" | .ndn.sequence = "\(2 * $n)"),
		.[1] + {time: "1.3"}' pieces | weft-craft >>in.pcapng
	replay
	same "$(to 192.0.2.10 '.ndn | [.type, .name]')" '["data","/big"]'
	same "$(stats .ndn.reassemblies_abandoned)" $((1000 - 255))
}

@test "faces on demand: one address gets seven eighths, and many addresses stop at the bound" {
	forwarder
	from 1 10 ndn interest /before
	from 1.1 66 udp 'src={10001..18000}' dst=6363 ndn data /flood
	from 1.2 11 ndn interest /newcomer
	same "$(stats '.drops["too-many-faces"]')" $((8001 - 8192 * 7 / 8))
	at 1.3 --interval 1us ip 'src=10.0.{1..8}.{1..250}' dst=192.0.2.1 ndn data /flood
	from 1.4 10 ndn interest /during
	for name in before during newcomer; do from 1.5 2 ndn data /$name; done
	replay
	same "$(to 192.0.2.10 .ndn.name | xargs) $(to 192.0.2.11 .ndn.name)" "/before /during /newcomer"
	same "$(stats '[.faces | keys[] | select(startswith("udp"))] | length | 8100 < . and . <= 8192')" true
}

@test "LISP misses: a scan is held to request_rate, while a mapping is refreshed and another host resolves" {
	xtr '{map_cache: [], map_resolvers: ["192.0.2.10"], request_rate: "100pps", hold_total: 64}'
	host 1 10.1.0.1 10.2.0.1
	control 1 192.0.2.12 192.0.2.11 map-reply "nonce=$(nonce map-request)" eid=10.2.0.0/24 ttl=1 rlocs=192.0.2.12
	at 57 --interval 200us ip src=10.1.0.66 'dst=10.3.{1..20}.{1..250}' udp
	host 57.9999 10.1.0.1 10.2.0.1
	host 57.9999 10.1.0.2 10.4.0.1
	sent 'select(.lisp.type == "ecm") | message.records[0].eid' >asked
	same "$(grep -v '^10\.3\.' asked | xargs)" "10.2.0.1/32 10.2.0.1/32 10.4.0.1/32"
	(($(grep -c '^10\.3\.' asked) <= 100 + 20))
	same "$(sent 'select(.lisp.type == "data") | .inner.ip.dst' | xargs)" "10.2.0.1 10.2.0.1"
	same "$(stats '.lisp.drops | .["request-limit"] >= 4880 and .["hold-full"] > 0')" true
	same "$(table lisp.requests .held | jq -s add)" 64
}

@test "LISP requests: a flood is held to reply_rate, and another router's probe is answered" {
	xtr '{reply_rate: "100pps"}'
	at 1 --interval 1ms -n 1000 ip src=192.0.2.66 dst=192.0.2.11 lisp map-request eid=10.1.0.1
	control 1.999 192.0.2.12 192.0.2.11 map-request probe eid=10.1.0.0/24
	sent .ip.dst >answered
	same "$(tail -n 1 answered)" 192.0.2.12
	(($(wc -l <answered) <= 100 + 20))
	same "$(drops)" "reply-limit $((1001 - $(wc -l <answered)))"
}

@test "NAT flows: one host gets seven eighths of an address's ports, and the others are served" {
	xtr '{nat_pool: ["203.0.113.1/32"]}'
	at 1 ip src=10.1.0.1 dst=198.51.100.7 udp src=500 dst=9
	at 1.1 --interval 1us ip src=10.1.0.66 dst=198.51.100.66 udp 'src={1024..61023}' dst=9
	at 2 ip src=10.1.0.2 dst=198.51.100.7 udp src=2000 dst=9
	at 2 ip src=198.51.100.7 dst=203.0.113.1 udp src=9 dst=500
	replay
	same "$(to 198.51.100.7 .ip.src | xargs)" "203.0.113.1 203.0.113.1"
	same "$(to 10.1.0.1 .udp.dst)" 500
	contains "$(<summary)" "table-full $((60001 - 64512 * 7 / 8))"
}

@test "statelets: a flood stops at max_statelets, and a flow keeps its state" {
	local counts=(bpp 'program=sum 1 state[0]; put state[0] meta[0]' on_error=drop udp)
	node '{}' 'del(.lisp) | .bpp = {max_statelets: 1000}'
	at 1 ip src=10.1.0.1 dst=198.51.100.7 "${counts[@]}"
	at 1.1 --interval 1us ip src=10.1.0.66 dst=198.51.100.66 "${counts[@]}" 'dst={1..3000}'
	at 2 ip src=10.1.0.1 dst=198.51.100.7 "${counts[@]}"
	replay
	same "$(to 198.51.100.7 '.bpp.metadata[0]' | xargs)" "1 2"
	contains "$(<summary)" "no-statelet 2001"
}

@test "Map-Replies that are much larger than their requests are limited for each network" {
	node '{rlocs: ["192.0.2.10"], sites: [{eid: "10.2.0.0/24", rlocs: [range(32) | "2001:db8::\(. + 1)"]}]}' '{lisp}'
	at 1 --interval 1ms ip src=192.0.2.66 dst=192.0.2.10 lisp map-request eid=10.2.0.1 -n 4 'itr_rlocs=198.51.100.{1..250}'
	control 1.999 192.0.2.12 192.0.2.10 map-request eid=10.2.0.1
	replay
	same "$(to 192.0.2.12 '.lisp.records[0].rlocs | length')" 32
	# Unlimited, they would come to 800 kB. The bucket is full at first, and fills once more.
	(($(stat -c %s out.pcapng) < 3 * 65536))
	contains "$(<summary)" reply-limit
}

@test "STUN answers are limited" {
	local topology=$ROOT/examples/scion/topology.json address
	address=$(jq -r --arg router "$(jq -r .scion.router "$ROOT/examples/scion/node.json")" \
		'.border_routers[$router].internal_addr' "$topology")
	at 1 --interval 1ns -n 1500 ip src=10.0.0.9 "dst=${address%:*}" udp src=4370 "dst=${address#*:}" \
		payload=000100002112a442000102030405060708090a0b
	same "$(weft-replay -qj --stats -c "$ROOT/examples/scion/node.json" in.pcapng |
		jq -c '.scion | [.stun_replies, .drops["rate-limited"]]')" "[1000,500]"
}

@test "NDN management refuses strangers at a limited rate, and gives them no dataset" {
	forwarder
	from 1 66 ndn interest '/localhop/nfd/faces/list/{1..500}'
	from 1 66 ndn interest /localhost/nfd/faces/list can_be_prefix
	replay
	same "$(to 192.0.2.66 '.ndn.content | length < 200' | uniq -c | xargs)" "100 true"
	same "$(stats .ndn.management.refused)" 500
}

@test "a listener's rate limits the cached Data that each of its peers can draw" {
	forwarder
	jq '.faces[0] += {rate: "800kbps", queue: 4}' node.json >limited.json
	mv limited.json node.json
	from 1 10 ndn interest /big
	from 1.1 2 ndn data /big content=zeros:5000
	at 2 --interval 1ms -n 1000 ip src=192.0.2.66 dst=192.0.2.1 ndn interest /big
	from 2.999 11 ndn interest /big
	replay
	same "$(to 192.0.2.11 .ndn.type)" data
	(($(to 192.0.2.66 .ndn.type | wc -l) <= 100000 / 5000 + 5))
	contains "$(<summary)" queue-full
}

@test "a local application connects to a daemon whose faces on demand are all taken" {
	echo '{"faces": [{"name": "apps", "local": "unix://ndn.sock"}, {"name": "peers", "local": "udp://'"$HOST"':6363"}]}' >node.json
	start_weftd a -c node.json
	weft-craft ip 'src=127.1.{1..36}.{1..250}' "dst=$HOST" ndn data /flood | weft-replay -qt -s a.sock
	same "$(weftctl -s a.sock -j stats | jq '.drops["too-many-faces"]')" $((9000 - 8192))
	weft-ndn get -s ndn.sock /localhost/nfd/status/general | grep -aq weft-
}
