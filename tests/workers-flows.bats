#!/usr/bin/env bats
# SCION, IP, BPP and LISP in daemons with three workers, while their tables change.
# bats file_tags=threads

load helpers

ctl() { weftctl -s "$1.sock" -j "${@:2}"; }
counter() { ctl "$1" stats | jq -e "$2"; }
into() { weft-replay -q -t -s "$1.sock" "${@:2}"; }

# start NAME SECTIONS: in jq's syntax.
start() {
	jq -n "{workers: 3} + $2" >"$1.json"
	start_weftd "$1" -c "$1.json"
}

# Every worker had a part, and the primary less than any.
spread() { counter "$1" '.workers | ([del(.primary)[]] | min) > ([100, .primary] | max)'; }

# churn NAME: adds routes until the test ends. Each halts the workers and voids LISP's plans.
churn() {
	# shellcheck disable=SC2016 # the inner shell expands it
	background bash -c 'for n in {1..200}; do
		weftctl -s "$0.sock" add ip.routes "prefix=172.16.$n.0/24" action=drop 2>/dev/null; done' "$1"
}

# scion_as NAME NUMBER FAR LINK_TO SETTINGS
scion_as() {
	cat >"$1-topology.json" <<-END
		{"isd_as": "1-$2", "dispatched_ports": "all", "border_routers": {"br": {
		 "internal_addr": "$HOST:3000$2", "interfaces": {"$3": {"isd_as": "1-$3", "link_to": "$4",
		 "underlay": {"local": "$HOST:5000$2", "remote": "$HOST:5000$3"}}}}}}
	END
	start "$1" "{scion: {topology: \"$1-topology.json\", master_key: \"old.key\", $5}}"
}

# scion_flows KEY: 600 of them.
scion_flows() {
	weft-craft --key "scion=$1" face=scion-internal ip "src=$HOST" \
		scion 'down=1-1 2>1 1-2' 'flow={1..600}' "dst=$HOST" udp dst=9
}

@test "SCION flows spread, under BFD and through a change of keys, and errors keep the node's rate" {
	for key in old new wrong; do openssl rand -base64 -out $key.key 16; done
	scion_as a 1 2 child 'scmp_rate: 1, scmp_burst: 20'
	scion_as b 2 1 parent 'second_master_key: "new.key"'
	link_is_up() { ctl "$1" show scion.interfaces | jq -e '.state == "up"'; }
	eventually link_is_up a
	scion_flows old.key | into a
	eventually counter b '.scion.delivered == 600'
	ctl a set scion.master_key=new.key
	scion_flows new.key | into a
	eventually counter b '.scion | .delivered == 1200 and .second_key_hops == 600'
	spread a
	spread b

	scion_flows wrong.key | into a
	eventually counter a '.drops["bad-mac"] == 600'
	counter a '.scion | .scmp_errors >= 20 and .scmp_errors < 40 and .scmp_errors + .scmp_rate_limited == 600'
}

# flows DESTINATION ROUNDS: 200 of them.
flows() { weft-craft -n "$2" ip src=10.1.0.1 "dst=$1" udp 'src={1001..1200}' dst=9; }

FACES='faces: [{name: "site", local: "tun://site"}, {name: "wan", local: "tun://wan"},
	{name: "slow", local: "tun://slow", delay: "1ms"}]'

@test "spread by receiver keeps packets with their reader, unless statelets need their flows" {
	need_root
	namespace NETNS
	echo '{"spread": "wide"}' >bad.json
	run -1 weftd -n -c bad.json
	contains "$output" "bad.json: spread: "
	start a "{$FACES"', spread: "receiver", ip: {routes: [{prefix: "10.2.0.0/16", face: "wan"}]},
		bpp: {max_statelets: 0}}'
	same "$(ctl a config | jq -r .spread)" receiver
	flows 10.2.0.1 3 | into a --face site
	eventually counter a '.faces.wan.packets_out == 600'
	counter a '.workers | .["0"] >= 600 and .["1"] + .["2"] < 20'
	ctl a set bpp.max_statelets=1
	flows 10.2.0.1 3 | into a --face site
	eventually spread a
}

@test "a flow keeps its statelet on its way to a face with a queue, and loses it when idle" {
	need_root
	namespace NETNS
	start a "{$FACES"', ip: {routes: [{prefix: "10.2.0.0/16", face: "wan"}]},
		bpp: {rules: [{program: "sum 1 state[0]"}]}}'
	churn a
	flows 10.2.0.1 5 | into a --face site
	eventually counter a '.bpp.executed == 1000'
	ctl a add ip.routes prefix=10.2.0.0/24 face=slow
	flows 10.2.0.1 3 | into a --face site
	eventually counter a '.faces.slow.packets_out == 600'
	same "$(ctl a show bpp.statelets | jq '.state[0]' | uniq -c | xargs)" "200 8"
	spread a

	ctl a set bpp.statelet_lifetime=1ms
	same "$(ctl a show bpp.statelets)" ""
}

@test "one LISP tunnel spreads at both ends, and locators, NAT and a function count for the node" {
	local site='ip: {routes: [{prefix: "10.1.0.0/16", face: "site"}, {prefix: "0.0.0.0/0", face: "wan"}]'
	need_root
	namespace NETNS
	cat >count.p4 <<-'END'
		#include <endn.p4>
		control Count(in metadata_t meta) {
		    Register<bit<32>>(1) total;
		    apply { total.write(0, total.read(0) + 1); }
		}
		Function(Count()) main;
	END
	start b '{faces: [{name: "site", local: "tun://far"}],
		ip: {routes: [{prefix: "10.2.0.0/16", face: "site"}]},
		lisp: {rlocs: ["127.0.0.2", "127.0.0.3"], database: ["10.2.0.0/16"]}}'
	start server '{lisp: {rlocs: ["127.0.0.4"],
		sites: [{eid: "10.2.0.0/16", rlocs: ["127.0.0.2", "127.0.0.3"]}]}}'
	start a "{$FACES, $site"', behaviours: [{prefix: "10.2.0.2/32", function: "count"}]},
		functions: [{name: "count", source: "count.p4"}],
		lisp: {rlocs: ["127.0.0.1"], database: ["10.1.0.0/16"], map_resolvers: ["127.0.0.4"],
			eid_space: ["10.0.0.0/8"], hold_packets: 200, nat_pool: ["203.0.113.1/32"]}}'
	flows 10.2.0.1 1 | into a --face site
	eventually counter b '.lisp.decapsulated == 200'
	churn a
	{ flows 10.2.0.1 8 && flows 10.2.0.2 1 && flows '198.51.100.{1..3}' 1; } | into a --face site
	eventually counter b '.faces.site.packets_out == 2000'
	eventually counter a '.lisp | .translated == 600 and .requests_sent == 1'
	ctl a show lisp.map_cache | jq -e '[.rlocs[].packets] | add == 2000 and min > 500'
	same "$(ctl a show lisp.translations | wc -l)" 200
	same "$(ctl a show p4.registers count | jq .value)" 200
	spread b
}
