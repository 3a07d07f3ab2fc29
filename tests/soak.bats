#!/usr/bin/env bats
# Traffic of every protocol through a live daemon that is reconfigured all the while. No packet may
# be lost, and memory must stay flat. For a long run at a light rate:
#
#	SOAK_SECONDS=600 SOAK_PAUSE=5ms bats tests/soak.bats

load helpers

# The daemon is at $NET.1, and its peers at $NET.2 to $NET.5.
configure() {
	NET=${HOST%.*}
	openssl rand -base64 -out master.key 16
	jq -n --arg net "$NET" 'def link($id; $to): {isd_as: "1-\($id)", link_to: $to, mtu: 1400,
			underlay: {local: "\($net).1:5000\($id)", remote: "\($net).\($id):50000"}};
		{isd_as: "1-1", mtu: 1400, border_routers: {br1: {internal_addr: "\($net).1:30001",
			interfaces: {"3": link(3; "parent"), "4": link(4; "child")}}}}' >topology.json
	jq -n --arg net "$NET" --arg p4 "$ROOT/examples/p4/round_robin.p4" --argjson workers "$1" '
		def ip($name; $id): {$name, protocol: "ip", local: "udp://\($net).1:700\($id)", remote: "udp://\($net).\($id):7000"};
		{faces: [{name: "peers", local: "udp://\($net).1:6363"},
			{name: "up", local: "udp://\($net).1:6363", remote: "udp://\($net).3:6363"},
			ip("site"; 2), ip("wan"; 3)],
		functions: [{name: "turns", source: $p4}],
		ndn: {cs_capacity: 64, fib: [{prefix: "/plain", nexthops: ["up"]},
			{prefix: "/p4", nexthops: ["up"], function: "turns"}]},
		scion: {topology: "topology.json", router: "br1", master_key: "master.key", bfd: false},
		ip: {routes: [{prefix: "10.1.0.0/24", face: "site"}, {prefix: "10.3.0.0/24", face: "wan"}, {prefix: "0.0.0.0/0", face: "wan"}]},
		lisp: {rlocs: ["\($net).1"], probe_interval: "0s", database: [{eid: "10.1.0.0/24"}], nat_pool: ["203.0.113.1/32"],
			map_cache: [{eid: "10.2.0.0/24", rlocs: ["\($net).5"]}]},
		bpp: {}} + if $workers > 1 then {$workers} else {} end' >one.json
	jq --arg net "$NET" '.faces += [{name: "extra", remote: "udp://\($net).9:6363"}]
		| .ndn.fib += [range(200) | {prefix: "/extra/\(.)", nexthops: ["extra"]}]
		| .ip.routes += [range(200) | {prefix: "172.16.\(.).0/24", face: "wan"}]
		| .lisp.map_cache += [range(200) | {eid: "172.17.\(.).0/24", rlocs: ["\($net).9"]}]' one.json >two.json
	cp one.json node.json
}

# series PHASE WORD...: 128 packets, four to a step. A Data's phase comes after its Interest's.
series() {
	weft-craft -j --key scion=master.key "${@:2}" |
		jq -cs --argjson phase "$1" 'to_entries[] | .value + {time: ((.key / 4 | floor) * 2 + $phase)}'
}

traffic() {
	local name site=("face=$NET.2:7000>$NET.1:7002" ip src=10.1.0.2) each='src={2001..2128}'
	for name in plain p4; do
		series 1 ip "src=$NET.2" "dst=$NET.1" ndn interest "/$name/{1..128}"
		series 2 ip "src=$NET.3" "dst=$NET.1" ndn data "/$name/{1..128}" content=zeros:1000
	done
	series 1 -n 128 ip "src=$NET.3" "dst=$NET.1" udp src=50000 dst=50003 scion at=1-1 'down=1-3 1>3 1-1 4>1 1-4' udp
	series 2 -n 128 ip "src=$NET.4" "dst=$NET.1" udp src=50000 dst=50004 scion at=1-1 'up=1-4 1>4 1-1 3>1 1-3' udp
	series 1 "${site[@]}" dst=10.2.0.2 udp "$each"
	series 2 ip "src=$NET.5" "dst=$NET.1" udp src=4341 dst=4341 lisp inner ip src=10.2.0.2 dst=10.1.0.2 udp "$each"
	series 2 -n 128 ip "src=$NET.5" "dst=$NET.1" lisp map-request eid=10.1.0.2
	series 1 "${site[@]}" dst=198.51.100.7 udp "$each"
	series 2 "face=$NET.3:7000>$NET.1:7003" ip src=10.3.0.2 dst=10.1.0.2 bpp 'program=sum 1 state[0]' udp "$each"
}

reconfigure() {
	while [[ ! -e stop ]]; do
		cp two.json next.json && mv next.json node.json && kill -HUP "$WEFTD_PID" && sleep 0.1 &&
			weftctl -s a.sock apply one.json && weftctl -s a.sock show ndn.cs >/dev/null &&
			weftctl -s a.sock save saved.json && echo >>rounds && sleep 0.1 || return
	done
}

kilobytes() { awk '/^RssAnon/ { print $2 }' "/proc/$WEFTD_PID/status"; }

# soak WORKERS: a third of the time to warm up, and the rest to show any growth.
soak() {
	local seconds=${SOAK_SECONDS:-3} pause=${SOAK_PAUSE:-0s} changer first second
	configure "$1"
	traffic | jq -cs 'sort_by(.time)[] | .time |= tostring' | weft-craft >traffic.pcapng
	start_weftd a -c node.json
	background reconfigure
	changer=$!
	first=$(lockstep traffic.pcapng $((seconds / 3)) "$pause")
	eventually awk 'END { exit NR < 3 }' rounds
	WARM=$(kilobytes)
	second=$(lockstep traffic.pcapng $((seconds - seconds / 3)) "$pause")
	touch stop
	wait "$changer"
	echo "# $((first + second)) packets, $((2 * $(wc -l <rounds))) reloads, $WARM kB then $(kilobytes) kB" >&3
	weftctl -s a.sock -j stats >stats.json
	same "$(jq -c '[.. | .drops? // empty | to_entries[] | select(.value > 0)]' stats.json)" "[]"
	same "$(jq -c '[.packets_in, .packets_out]' stats.json)" "[$((first + second)),$((first + second))]"
	same "$(jq '[.ndn.satisfied, .scion.forwarded, .lisp.translated, .lisp.replies_sent, .bpp.executed] | all(. > 0)' stats.json)" true
	same "$(grep -c 'not reloaded' a.log)" 0
}

# The sanitizer keeps what is freed, so memory is measured on the optimised build.
stays_flat() {
	PATH=$ROOT/build/bin:$PATH soak "$1"
	(($(kilobytes) <= WARM + 1024))
}

@test "one worker loses no packet, and its memory is flat" { stays_flat 1; }
@test "two workers lose no packet, and their memory is flat" { stays_flat 2; }
@test "the sanitizers find no fault and no leak" { SOAK_SECONDS=1 soak 2; }
