#!/usr/bin/env bats
# The SCION router in weftd: two ASes on loopback, 1-1 and its child 1-2.

load helpers

# write_as NUMBER FAR LINK_TO [SETTINGS]
write_as() {
	mkdir -p "as$1/keys"
	[[ -f as$1/keys/master0.key ]] || openssl rand -base64 -out "as$1/keys/master0.key" 16
	cat >"as$1/topology.json" <<-END
		{"isd_as": "1-$1", "dispatched_ports": "all", "border_routers": {"br": {
		 "internal_addr": "$HOST:3000$1", "interfaces": {"$2": {"isd_as": "1-$2", "link_to": "$3",
		 "underlay": {"local": "$HOST:5000$1", "remote": "$HOST:5000$2"}}}}}}
	END
	jq -n "{version: 1, scion: {topology: \"as$1/topology.json\", ${4:-}}}" >"as$1.json"
}

link_is() { [[ $(weftctl -s "$1.sock" -j show scion.interfaces "$2" | jq -r .state) == "$3" ]]; }
counter_is() { weftctl -s "$1.sock" -j stats | jq -e "$2"; }

start_both() {
	write_as 1 2 child "${1:-}"
	write_as 2 1 parent
	start_weftd one -c as1.json
	ONE=$WEFTD_PID
	start_weftd two -c as2.json
	eventually link_is one 2 up
	eventually link_is two 1 up
}

craft() {
	weft-craft --key "scion=1-1=${KEY:-as1}" --key scion=1-2=as2 face=scion-internal \
		ip "src=$HOST" scion 'down=1-1 2>1 1-2' "dst=$HOST" "$@"
}

send() { weft-replay -q -t -s one.sock; }

@test "BFD brings the link up, packets cross it, and it goes down with the neighbour" {
	start_both
	craft udp dst=9 | send
	eventually counter_is two '.scion.delivered == 1'
	stop_weftd "$WEFTD_PID"
	eventually link_is one 2 down
	craft udp | send
	eventually counter_is one '.scion | .forwarded == 1 and .scmp_errors == 1'
}

@test "the topology and the keys change without a restart" {
	start_both
	cp as1/keys/master0.key old.key
	rm as1/keys/master0.key
	write_as 1 2 child 'second_master_key: "old.key"'
	jq --arg host "$HOST" '.border_routers.br.interfaces["7"] = {isd_as: "1-7", link_to: "child",
		underlay: {local: "\($host):50007", remote: "\($host):50008"}}' as1/topology.json >next.json
	mv next.json as1/topology.json
	kill -HUP "$ONE"
	eventually link_is one 7 down
	craft udp | send
	KEY=old.key craft udp | send
	eventually counter_is one '.scion | .forwarded == 2 and .second_key_hops == 1'

	echo '{' >as1/topology.json
	run -1 weftctl -s one.sock apply as1.json
	contains "$output" as1/topology.json
	craft udp | send
	eventually counter_is two '.scion.delivered == 3'
	same "$(weftctl -s one.sock -j show scion.interfaces 2 | jq .failures)" 0
}

@test "table mode forwards a hop field from its registration to its expiry" {
	start_both 'mode: "table"'
	craft udp >packet.pcapng
	weft-dump -j --key scion=as1 packet.pcapng |
		jq -c '.scion.segments[] | {timestamp} + .hops[] | select(.verified) | del(.verified)' >hop.json
	send <packet.pcapng
	weftctl -s one.sock add scion.hops - <hop.json
	send <packet.pcapng
	eventually counter_is one '.scion | .forwarded == 1 and .scmp_errors == 1'

	jq -c ".exp_time = 0 | .timestamp = $((EPOCHSECONDS - 336))" hop.json |
		weftctl -s one.sock add scion.hops -
	eventually counter_is one '.scion.hops_expired == 1'
	same "$(weftctl -s one.sock -j show scion.hops | jq -c '[.exp_time, .origin]')" '[63,"registered"]'
	weftctl -s one.sock del scion.hops - <hop.json
	same "$(weftctl -s one.sock -j show scion.hops)" ''
}

@test "what the kernel will not send is counted" {
	need_root
	local net
	namespace net
	ip -n "$net" link set lo mtu 1300
	write_as 1 2 child 'bfd: false'
	write_as 2 1 parent
	NETNS=$net start_weftd one -c as1.json
	craft udp payload=zeros:1400 | send
	eventually counter_is one '.scion.send_errors == 1'
}
