#!/usr/bin/env bats
# weftd between Linux hosts: left -- (lan) router (wan) -- right, and the router's own kernel on tun.
# shellcheck disable=SC2154 # namespace sets the variables

load ip

setup() {
	weft_setup
	need_root
	need_tool ping iperf3
	namespace left
	namespace router
	namespace right
	host "$left" lan 1
	host "$right" wan 2
	cp "$ROOT/examples/ip/router.json" .
	NETNS=$router start_weftd r -c router.json
}

# host NAMESPACE DEVICE NETWORK
host() {
	wire "$1" eth0 "$router" "$2"
	ip netns exec "$router" sysctl -qw "net.ipv6.conf.$2.disable_ipv6=1"
	ip -n "$1" address add "10.$3.0.2/24" dev eth0
	ip -n "$1" address add "2001:db8:$3::2/64" dev eth0 nodad
	ip -n "$1" route add default via "10.$3.0.1"
	ip -n "$1" route add default via "2001:db8:$3::1"
}

ping_from() { ip netns exec "$1" ping -n -c 1 -W 10 "${@:2}"; }

@test "the first ping gets through ARP and neighbour discovery, over Ethernet and tun" {
	for address in 10.2.0.2 2001:db8:2::2 10.3.0.2 2001:db8:3::2; do
		contains "$(ping_from "$left" "$address")" ttl=63
	done
	contains "$(ping_from "$left" 10.1.0.1)" ttl=64
	contains "$(ping_from "$left" 2001:db8:2::1)" ttl=64
	same "$(weftctl -s r.sock -j show ip.neighbours | jq -r 'select(.face == "wan") | .mac' | uniq)" \
		"$(ip -n "$right" -j link show eth0 | jq -r '.[0].address')"
}

@test "Linux understands the errors and the fragments" {
	run -1 ping_from "$left" -t 1 10.2.0.2
	contains "$output" "From 10.1.0.1 icmp_seq=1 Time to live exceeded"
	run -1 ping_from "$left" 192.168.0.1
	contains "$output" "Packet filtered"
	jq '.faces[1].mtu = 1300' router.json >narrow.json
	weftctl -s r.sock apply narrow.json
	ping_from "$left" -M dont -s 4000 10.2.0.2
	run -1 ping_from "$left" -M "do" -s 1400 10.2.0.2
	contains "$output" "mtu = 1300"
	run -1 ping_from "$left" -s 1400 2001:db8:2::2
	contains "$output" "mtu=1300"
}

@test "TCP crosses in large packets, which the engine sees in pieces" {
	transfer "$left" "$right" 10.2.0.2 -n 8M
	transfer "$router" "$right" 2001:db8:2::2 -n 8M
	transfer "$left" "$router" 10.3.0.2 -n 8M
	weftctl -s r.sock -j show faces host >face.json
	ip -n "$router" -j -s link show weft0 | jq -e --slurpfile face face.json '.[0].stats64
		| $face[0].packets_in > 2 * .tx.packets and $face[0].packets_out > 2 * .rx.packets'
	for name in "$left" "$router" "$right"; do
		same "$(ip netns exec "$name" nstat -asz TcpInCsumErrors | awk 'NR == 2 { print $2 }')" 0
	done
}

@test "the kernel's end of tun follows the configuration, and a refused one leaves no trace" {
	jq '.ip.interfaces[2].host_routes = ["172.16.0.0/12"] | .faces[2].mtu = 1400' router.json >next.json
	jq '.ip.routes[0].face = "nowhere"' next.json >bad.json
	run -1 weftctl -s r.sock apply bad.json
	same "$(ip -n "$router" route show proto static | cut -d ' ' -f 1)" 10.0.0.0/8
	weftctl -s r.sock apply next.json
	same "$(ip -n "$router" route show proto static | cut -d ' ' -f 1)" 172.16.0.0/12
	contains "$(ip -n "$router" link show weft0)" "mtu 1400"
}

@test "a missing device is refused, and a deleted one is survived" {
	run -1 weftctl -s r.sock add faces name=x local=ether://absent
	contains "$output" "absent: No such device"
	ip -n "$router" link delete weft0
	ip -n "$router" link delete wan
	run -1 ping_from "$left" -W 0.2 10.2.0.2
	ping_from "$left" 10.1.0.1
	same "$(weftctl -s r.sock -j show faces host | jq -r .state)" down
}
