#!/usr/bin/env bats
# xdp:// faces on veth. The kernel's own counters tell which way the packets went.
# shellcheck disable=SC2154 # namespace and run set variables
# bats file_tags=threads

load ip

setup() {
	weft_setup
	need_root
	need_tool ping iperf3
	namespace near
	namespace far
	ip -n "$near" link add wire numrxqueues 2 numtxqueues 2 type veth \
		peer name wire netns "$far" numrxqueues 2 numtxqueues 2
	ip -n "$near" link set wire address 02:00:00:00:00:01 up
	ip -n "$far" link set wire address 02:00:00:00:00:02 up
}

# address NAMESPACE NUMBER
address() {
	ip -n "$1" address add "192.0.2.$2/24" dev wire
	ip -n "$1" address add "2001:db8::$2/64" dev wire nodad
}

# start NAME CONFIGURATION, in jq's language; and start_xdp, which adds the face.
start() {
	jq -n "$2" >"$1.json"
	NETNS=${!1} start_weftd "$1" -c "$1.json"
}

start_xdp() { start "$1" "$2"' | .faces += [{name: "wire", local: "xdp://wire"}]'; }

# The datagrams that a namespace's sockets have received and sent.
by_socket() {
	ip netns exec "$1" nstat -asz Udp{,6}{In,Out}Datagrams | awk 'NR > 1 { sum += $2 } END { print sum }'
}

counter() { weftctl -s "$1.sock" -j stats | jq -e "$2"; }

# shellcheck disable=SC2016 # jq expands it
APPS='{name: "apps", local: "unix://\($ENV.PWD)/SIDE-apps.sock"}'

# fetch SEGMENT-SIZE: near gets a file of 300 segments from far.
fetch() {
	head -c $((300 * $1)) /dev/urandom >"file$1"
	background weft-ndn serve -q -s "$PWD/far-apps.sock" --size "$1" "/file/$1" "file$1"
	eventually weft-ndn ping -s "$PWD/near-apps.sock" -c 1 -t 200ms "/file/$1"
	weft-ndn get -q -s "$PWD/near-apps.sock" "/file/$1" | cmp - "file$1"
}

@test "NDN goes in frames of its own, while the kernel keeps its traffic and its device" {
	address "$near" 1
	address "$far" 2
	start_xdp far "{faces: [${APPS/SIDE/far}]}"
	start near "{faces: [${APPS/SIDE/near}, {name: \"up\", local: \"xdp://wire\", remote: \"ether://[02:00:00:00:00:02]\"}],
		ndn: {fib: [{prefix: \"/\", nexthops: [\"up\"]}]}}"
	fetch 4000
	ip netns exec "$near" ping -c 1 -W 10 2001:db8::2
	transfer "$near" "$far" 192.0.2.2 -n 1M
	counter far '.ip.drops // {} | length == 0'
	counter near '.xdp.wire | .mode == "native" and .queues == 2 and .frames_in > 900'
	contains "$(ip -n "$near" link show wire)" " xdp "
	stop_weftd "$WEFTD_PID"
	[[ $(ip -n "$near" link show wire) != *xdp* ]]
}

@test "NDN over UDP passes the sockets by, but for fragments, and speaks to a plain socket" {
	address "$near" 1
	address "$far" 2
	start far "{faces: [${APPS/SIDE/far}, {name: \"four\", local: \"udp://0.0.0.0:6363\"}, {name: \"six\", local: \"udp://[::]:6363\"}]}"
	start_xdp near "{faces: [${APPS/SIDE/near}, {name: \"four\", remote: \"udp://192.0.2.2:6363\"},
		{name: \"six\", remote: \"udp://[2001:db8::2]:6363\"}],
		ndn: {fib: [{prefix: \"/file\", nexthops: [\"four\"]}, {prefix: \"/file/900\", nexthops: [\"six\"]}]}}"
	fetch 1000
	fetch 900
	(($(by_socket "$near") < 100 && $(by_socket "$far") > 100))
	fetch 8000
	(($(by_socket "$near") > 300))
}

@test "IP is routed in a family that the kernel does not use, until the kernel starts to" {
	address "$far" 2
	ip -n "$far" route add default via 192.0.2.1
	ip -n "$far" route add default via 2001:db8::1
	start_xdp near '{faces: [{name: "host", local: "tun://weft0"}], ip: {interfaces: [
		{face: "wire", addresses: ["192.0.2.1/24", "2001:db8::1/64"]},
		{face: "host", host_addresses: ["10.1.0.2/24", "2001:db8:1::2/64"], host_routes: ["0.0.0.0/0", "::/0"]}]},
		bpp: {rules: [{protocol: "icmp", program: "put 1 meta[0]"}, {action: "strip"}]}}'
	contains "$(ip netns exec "$far" ping -c 1 -W 10 10.1.0.2)" ttl=63
	counter near '.bpp.executed == 2'
	transfer "$far" "$near" 10.1.0.2 -n 4M
	transfer "$near" "$far" 2001:db8::2 -n 4M
	ip -n "$near" address add 192.0.2.9/24 dev wire
	eventually ip netns exec "$far" ping -c 1 -W 0.2 192.0.2.9
}

# site OWN OTHER
site() {
	echo "{faces: [{name: \"site\", local: \"tun://lisp0\", mtu: 1400}],
		ip: {interfaces: [{face: \"site\", host_addresses: [\"10.$1.0.1/24\"], host_routes: [\"10.0.0.0/8\"]}]},
		lisp: {rlocs: [\"192.0.2.$1\"], database: [{eid: \"10.$1.0.0/24\"}],
			map_cache: [{eid: \"10.$2.0.0/24\", rlocs: [{address: \"192.0.2.$2\"}]}]}}"
}

@test "LISP carries TCP between two sites" {
	address "$near" 1
	address "$far" 2
	start_xdp near "$(site 1 2)"
	start_xdp far "$(site 2 1)"
	transfer "$near" "$far" 10.2.0.1 -n 8M
	counter far '.packets_in > 2000'
	(($(by_socket "$far") < 500))
}

# write_as NUMBER OTHER LINK_TO
write_as() {
	mkdir -p "as$1/keys"
	openssl rand -base64 -out "as$1/keys/master0.key" 16
	cat >"as$1/topology.json" <<-END
		{"isd_as": "1-$1", "dispatched_ports": "all", "border_routers": {"br": {
		 "internal_addr": "127.0.0.1:30001", "interfaces": {"$2": {"isd_as": "1-$2", "link_to": "$3",
		 "underlay": {"local": "[2001:db8::$1]:50000", "remote": "[2001:db8::$2]:50000"}}}}}}
	END
}

link_is_up() { [[ $(weftctl -s near.sock -j show scion.interfaces 2 | jq -r .state) == up ]]; }

@test "SCION brings a link up and crosses it" {
	address "$near" 1
	address "$far" 2
	write_as 1 2 child
	write_as 2 1 parent
	start_xdp near '{scion: {topology: "as1/topology.json"}}'
	start_xdp far '{scion: {topology: "as2/topology.json"}}'
	eventually link_is_up
	weft-craft -n 200 --key scion=1-1=as1 --key scion=1-2=as2 face=scion-internal ip src=127.0.0.1 \
		scion 'down=1-1 2>1 1-2' dst=127.0.0.1 udp dst=9 | weft-replay -q -s near.sock
	eventually counter far '.scion.delivered == 200'
	(($(by_socket "$near") < 100))
}

@test "a damaged or forged datagram is dropped, and a closed port is the kernel's again" {
	address "$near" 1
	start_xdp near '{faces: [{name: "peers", local: "udp://192.0.2.1:6363"}]}'
	inject() {
		weft-craft eth src=02:00:00:00:00:02 dst=02:00:00:00:00:01 ip src=192.0.2.2 dst=192.0.2.1 "$@" ndn interest /a |
			ip netns exec "$far" weft-replay -q -i wire
	}
	inject udp checksum=1
	inject src=127.0.0.1
	inject
	eventually counter near '.packets_in == 1 and .drops["bad-frame"] == 2'
	weftctl -s near.sock del faces peers
	inject
	eventually ip netns exec "$near" sh -c 'nstat -asz UdpNoPorts | grep -qw 1'
}

@test "a device whose driver has no XDP is served in generic mode, by copying" {
	ip -n "$near" link add link wire name plain address 02:00:00:00:00:03 up type macvlan
	start near '{faces: [{name: "plain", local: "xdp://plain"}]}'
	weft-craft eth src=02:00:00:00:00:02 dst=02:00:00:00:00:03 type=0x8624 ndn interest /a |
		ip netns exec "$far" weft-replay -q -i wire
	eventually counter near '.xdp.plain | .mode == "generic" and .zero_copy == false and .frames_in == 1'
}

@test "a refusal names its cause and the alternative" {
	echo '{"faces": [{"name": "wire", "local": "xdp://wire"}]}' >node.json
	refusal() {
		run -1 ip netns exec "$near" timeout 20 "${@:2}" weftd -s "$PWD/refused.sock" -c node.json
		contains "$output" "$1"
		contains "$output" "ether://wire"
	}
	refusal CAP_BPF setpriv --bounding-set -all,+net_raw,+dac_override
	ip -n "$near" link set wire mtu 9000
	refusal "MTU is 9000"
	ip -n "$near" link set wire mtu 1500
	start_xdp near '{}'
	refusal "another XDP program"
}

@test "weft-replay sends by AF_XDP in order, leaves odd frames to the socket, and tells of failure" {
	need_tool tcpdump
	weft-craft udp 'src={1..3000}' dst=9 >in.pcapng
	weft-craft udp dst=9 payload=zeros:1473 >big.pcapng
	weft-craft eth.vlan=5 udp dst=9 payload=zeros:1472 >last.pcapng
	background ip netns exec "$far" timeout 20 tcpdump -Z root -i wire -c 3001 -w got.pcap udp or vlan 2>tcpdump.log
	listener=$!
	eventually grep -q listening tcpdump.log
	same "$(cat in.pcapng big.pcapng last.pcapng | ip netns exec "$near" weft-replay -jt -i xdp://wire | jq -c '[.packets_out, .drops]')" \
		'[3001,{"too-big":1}]'
	wait $listener
	cmp <(weft-dump -j got.pcap | jq -c 'del(.time)') <(weft-dump -j in.pcapng last.pcapng | jq -c 'del(.time)')
	ip -n "$far" link set wire down
	same "$(ip netns exec "$near" weft-replay -jt -i xdp://wire in.pcapng | jq -c .drops)" '{"send-failed":3000}'
	start_xdp near '{}'
	run -1 ip netns exec "$near" weft-replay -i xdp://wire in.pcapng
	contains "$output" "-i wire works without AF_XDP"
}
