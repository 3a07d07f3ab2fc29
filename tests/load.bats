#!/usr/bin/env bats
# The daemon with nothing to do, and with too much. Nothing here is timed.
# bats file_tags=threads
# shellcheck disable=SC2154 # namespace sets variables

load helpers

# How often and how long its threads have run. ThreadSanitizer's own has no worker's name, and polls.
activity() {
	local task
	for task in /proc/"$1"/task/*; do
		[[ ${task##*/} != "$1" && $(<"$task/comm") != weftd/* ]] || cat "$task/schedstat"
	done
}

# A daemon that woke once a second, or never went to sleep, would never pass.
sleeps() {
	local before
	before=$(activity "$1")
	sleep 1.1
	[[ $before && $(activity "$1") == "$before" ]]
}

# router NAME: one of the two SCION routers of 1-100, which keep a BFD session.
router() {
	mkdir -p keys
	[[ -f keys/master0.key ]] || openssl rand -base64 16 >keys/master0.key
	jq -n --arg host "$HOST" 'def router($n): {internal_addr: "\($host):3000\($n)", interfaces: {"\($n)":
		{isd_as: "1-\($n)", link_to: "child", bfd: {disable: true},
		 underlay: {local: "\($host):5000\($n)", remote: "\($host):4000\($n)"}}}};
		{isd_as: "1-100", border_routers: {one: router(1), two: router(2)}}' >topology.json
	jq -n --arg router "$1" '{scion: {topology: "topology.json", $router}}' >"$1.json"
	start_weftd "$1" -c "$1.json"
}

# flood ADDRESS:PORT SIZE: the file "packets", in trains of 64 by GSO (option 103), for at most a minute.
flood() {
	local end=$((SECONDS + 60))
	while ((SECONDS < end)); do
		socat -u -b $((64 * $2)) OPEN:packets "UDP:$1,setsockopt-int=17:103:$2" 2>/dev/null || true
	done
}

# counter NAME TEST; session NAME INTERFACE TEST
counter() { weftctl -s "$1.sock" -j stats | jq -e "$2"; }
session() { weftctl -s "$1.sock" -j show scion.interfaces "$2" | jq -e "$3"; }

@test "an idle daemon sleeps, with every protocol on and after traffic" {
	jq -n --arg host "$HOST" '{faces: [{name: "apps", local: "unix://ndn.sock"},
		{name: "tcp", local: "tcp://\($host):6363"},
		{name: "down", local: "udp://\($host):6363", remote: "udp://\($host):7001"},
		{name: "site", local: "udp://\($host):5001", remote: "udp://\($host):7002", protocol: "ip"}],
		ip: {routes: [{prefix: "10.1.0.0/24", face: "site"}]}, bpp: {},
		lisp: {rlocs: [$host], database: ["10.1.0.0/24"]}, scion: {topology: "topology.json"}}' >node.json
	mkdir keys
	openssl rand -base64 16 >keys/master0.key
	jq -n --arg host "$HOST" '{isd_as: "1-100", border_routers: {br: {internal_addr: "\($host):30001"}}}' >topology.json
	start_weftd node -c node.json
	weft-craft ndn data '/a/{1..100}' | weft-replay -q -s node.sock -f down
	eventually sleeps "$WEFTD_PID"
}

@test "so does one with an xdp:// face" {
	need_root
	namespace near
	namespace far
	ip -n "$near" link add wire address 02:00:00:00:00:02 up type veth peer name wire netns "$far"
	ip netns exec "$far" sysctl -qw net.ipv6.conf.wire.disable_ipv6=1
	ip -n "$far" link set wire up
	ip -n "$near" address add 192.0.2.2/24 dev wire
	ip -n "$near" neighbour add 192.0.2.1 lladdr 02:00:00:00:00:01 dev wire
	echo '{"faces": [{"name": "wire", "local": "xdp://wire"},
		{"name": "down", "local": "udp://192.0.2.2:6363", "remote": "udp://192.0.2.1:6363"}]}' >node.json
	NETNS=$near start_weftd node -c node.json
	nacked() {
		weft-craft ndn interest '/a/{1..100}' | ip netns exec "$far" weft-replay -qt -i wire
		counter node '.xdp.wire.frames_out > 0'
	}
	eventually nacked
	eventually sleeps "$WEFTD_PID"
}

@test "while its socket overflows, a router answers weftctl and keeps its BFD session" {
	need_tool socat
	router two
	router one
	eventually session one 2 '.state == "up"'
	eventually session two 1 '.state == "up"'
	# Past the headers of the file, the record, Ethernet, IP and UDP.
	weft-craft --pcap --key scion=keys/master0.key scion 'down=1-100 1>1 1-1' udp |
		tail -c +$((24 + 16 + 42 + 1)) >packets
	size=$(stat -c %s packets)
	for _ in {1..18}; do cat packets packets >twice && mv twice packets; done
	background flood "$HOST:30001" "$size"
	background flood "$HOST:30001" "$size"
	eventually counter one '.drops["socket-full"] > 0'
	for _ in 1 2 3 4; do
		lost=$(counter one '.drops["socket-full"]') sent=$(counter one .packets_out)
		sleep 0.2
		eventually counter one ".drops[\"socket-full\"] > $lost and .packets_out > $sent + 1000"
	done
	session one 2 '.state == "up" and .failures == 0'
	session two 1 '.state == "up" and .failures == 0'
}
