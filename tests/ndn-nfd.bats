#!/usr/bin/env bats
# Weft with the real nfdc, ndn-tools and NFD, where they are on PATH.

load applications

setup() {
	weft_setup
	need_peer nfdc ndnping ndnpingserver ndnpeek ndnpoke ndnget ndnserve
	# Programs that start together would fight over a keychain on disk.
	export HOME=$PWD NDN_CLIENT_PIB=pib-memory: NDN_CLIENT_TPM=tpm-memory:
}

# start_nfd NAMESPACE [MULTICAST]: NFD as the node "nfd". It sees only the namespace's devices.
start_nfd() {
	need_peer nfd
	sed "s|path SOCKET|path $PWD/nfd.ndn|; s|mcast no|${2:-&}|" "$ROOT/tests/interop/nfd.conf" >nfd.conf
	at_background nfd ip netns exec "$1" nfd -c nfd.conf 2>nfd.log
	eventually at nfd nfdc route list origin app
}

# Two namespaces on one wire: NFD in the far one at .2, and room for weftd in the near one at .1.
wire_to_nfd() {
	need_root
	namespace NEAR
	namespace FAR
	ip -n "$NEAR" link add near address 02:00:00:00:00:01 type veth \
		peer name far address 02:00:00:00:00:02 netns "$FAR"
	ip -n "$NEAR" address add 192.0.2.1/24 dev near
	ip -n "$FAR" address add 192.0.2.2/24 dev far
	ip -n "$NEAR" address add 2001:db8::1/64 dev near nodad
	ip -n "$FAR" address add 2001:db8::2/64 dev far nodad
	ip -n "$NEAR" link set near up
	ip -n "$FAR" link set far up
	start_nfd "$FAR" "$@"
}

# both_ways TO-NFD TO-WEFT: with routes over these faces, each side fetches a file from the other.
both_ways() {
	sample
	at weft nfdc route add /nfd "$1"
	eventually at nfd nfdc route add /weft "$2"
	at_background nfd ndnserve -q /nfd/file <sample
	at weft serving /weft/file sample
	eventually at nfd nfdc route show /nfd/file
	at weft weft-ndn get /nfd/file | cmp - sample
	at nfd ndnget -q /weft/file | cmp - sample
}

@test "nfdc status report reads every dataset" {
	start_node weft '.faces += [{name: "peers", local: "udp://HOST:6363"}]'
	serving /file /dev/null
	run -0 nfdc status report
	contains "$output" "version=weft-"
	contains "$output" "udp4://$HOST:6363"
	contains "$output" "remote=internal:// local=internal://"
	contains "$output" "local=unix://$PWD/weft.ndn"
	contains "$output" "/file nexthops={faceid=258 (cost=0)}"
	contains "$output" "/file routes={nexthop=258 origin=app cost=0 flags=child-inherit"
	contains "$output" "prefix=/ strategy=/localhost/nfd/strategy/best-route/v=5"
	contains "$output" "capacity=65536"
	contains "$(nfdc status report xml)" "</nfdStatus>"
}

@test "nfdc makes, changes, finds and destroys a face that weftctl shows" {
	start_node weft '.faces += [{name: "peers", local: "udp://HOST:6363"}]'
	local uri=udp4://$HOST:7000
	contains "$(nfdc face create "$uri")" \
		"face-created id=259 local=udp4://$HOST:6363 remote=$uri persistency=persistent"
	contains "$(nfdc face create "$uri")" "face-exists id=259"
	run -0 nfdc face create "$uri" persistency permanent reliability on mtu 1400
	contains "$output" "face-updated id=259"
	contains "$output" "reliability=on"
	same "$(weftctl -j lookup faces 259 | jq -c '.match | [.persistency, .mtu]')" '["permanent",1400]'
	contains "$(nfdc face create "$uri" mtu auto)" "mtu=8800"
	contains "$(nfdc face show 259)" "flags={non-local permanent point-to-point lp-reliability"
	same "$(nfdc face list scheme udp4 | wc -l)" 1
	contains "$(nfdc face destroy "$uri")" "face-destroyed id=259"
	run -3 nfdc face show 259
}

@test "nfdc face create waits for TCP, and reports what cannot be made" {
	start_node far '.faces += [{name: "peers", local: "tcp://HOST:6363"}]'
	start_node weft
	contains "$(nfdc face create "tcp4://$HOST:6363")" "face-created"
	run -1 nfdc face create "tcp4://$HOST:6364"
	contains "$output" "Error 504"
	run -1 nfdc face create "udp4://$HOST:6364" mtu 10
	contains "$output" "Error 406"
}

@test "nfdc adds, lists and removes routes that weftctl shows" {
	start_node weft
	contains "$(nfdc route add /a "udp4://$HOST:7000" cost 7)" "route-add-accepted prefix=/a nexthop=258"
	nfdc route add /a/b "udp4://$HOST:7001" origin nlsr
	nfdc route add /a/c "udp4://$HOST:7001" capture no-inherit expires 600000
	same "$(rib /a '[.origin, .cost, .child_inherit]')" '["static",7,true]'
	same "$(weftctl -j lookup ndn.fib /a/b /a/c | jq -c '.match.nexthops | length' | xargs)" "2 1"
	contains "$(nfdc route list origin nlsr)" "prefix=/a/b nexthop=260 origin=nlsr"
	contains "$(nfdc route show /a/c)" "flags=capture expires="
	contains "$(nfdc fib list)" "/a/b nexthops={faceid=260 (cost=0), faceid=258 (cost=7)}"
	contains "$(nfdc route remove /a 258)" "route-removed"
	same "$(weftctl -j lookup ndn.fib /a/b | jq -c '.match.nexthops | length')" 1
	weftctl add ndn.rib prefix=/d face=258 cost=3
	contains "$(nfdc route show /d)" "nexthop=258 origin=static cost=3"
}

@test "nfdc reads a RIB of many segments" {
	start_node weft '.faces += [{name: "up", remote: "udp://HOST:7000"}]'
	seq 20000 | jq -c '{prefix: "/many/\(.)", face: "up"}' | weftctl add ndn.rib -
	same "$(nfdc route list | sort -u | wc -l)" 20000
	same "$(nfdc fib list | grep -c /many/)" 20000
}

@test "nfdc sets strategies and manages the cache" {
	start_node weft
	contains "$(nfdc strategy set /a /localhost/nfd/strategy/multicast)" \
		"strategy-set prefix=/a strategy=/localhost/nfd/strategy/multicast/v=5"
	contains "$(nfdc strategy show /a/b)" "multicast"
	run -7 nfdc strategy set /a /localhost/nfd/strategy/nonesuch
	nfdc strategy unset /a
	contains "$(nfdc strategy show /a/b)" "best-route"

	sample 30000
	serving --size 100 /file/v=1 sample
	ndnget -q /file/v=1 | cmp - sample
	contains "$(nfdc cs info)" "nEntries=300"
	contains "$(nfdc cs erase /file count 10)" "count=10"
	contains "$(nfdc cs erase /file)" "count=290"
	contains "$(nfdc cs config capacity 50 serve off)" "capacity=50 admit=on serve=off"
}

@test "nfd-autoreg hears of a new face, and gives it a route" {
	need_peer nfd-autoreg
	start_node weft '.faces += [{name: "peers", local: "udp://HOST:6363"}]'
	background nfd-autoreg --prefix /auto >autoreg.log 2>&1
	# It has subscribed by the time that it has read the faces that exist.
	eventually bash -c 'weftctl -j stats | jq -e ".ndn.management.datasets > 0"'
	run -1 weft-ndn ping -c 1 -s "udp://$HOST:6363" /anything
	eventually registered /auto
	same "$(rib /auto .origin)" '"autoreg"'
}

@test "ndnd's tools fetch from weft-ndn and serve it" {
	need_peer ndnd
	start_node weft
	sample
	serving /ours sample
	ndnd cat /ours | cmp - sample
	background ndnd put /theirs <sample 2>put.log
	eventually registered /theirs
	eventually weft-ndn get -t 1s -o copy /theirs
	cmp copy sample
}

@test "ndnping and weft-ndn ping reach both kinds of server" {
	start_node weft
	serving /ours /dev/null
	background ndnpingserver -q /theirs
	eventually registered /theirs/ping
	for prefix in /ours /theirs; do
		contains "$(ndnping -c 3 -i 10 $prefix)" "3 packets transmitted, 3 received"
		contains "$(weft-ndn ping -c 3 -i 10ms $prefix)" "3 sent, 3 received"
	done
	run ndnping -c 1 /nobody
	contains "$output" "reason=NoRoute"
}

@test "ndnpeek fetches from ndnpoke and from weft-ndn serve" {
	start_node weft
	background ndnpoke -f 10000 /poked <<<hello
	eventually registered /poked
	same "$(ndnpeek -p /poked)" hello
	same "$(weft-ndn get /poked)" hello
	serving /served <<<world
	same "$(ndnpeek -pPf /served)" world
}

@test "ndnget and weft-ndn get fetch from both kinds of server" {
	start_node weft
	sample 1000000
	serving /ours sample
	background ndnserve -q /theirs <sample
	eventually registered /theirs
	for prefix in /ours /theirs; do
		ndnget -q $prefix | cmp - sample
		weft-ndn get $prefix | cmp - sample
	done
}

@test "a key of ndnsec's signs commands and Data that Weft verifies" {
	need_peer ndnsec
	unset NDN_CLIENT_PIB NDN_CLIENT_TPM
	ndnsec key-gen /alice >alice.cert
	start_node weft
	sample
	background ndnserve -q /signed <sample
	eventually registered /signed
	weft-ndn get --key alice.cert /signed | cmp - sample
}

@test "weft-ndn works on NFD" {
	need_root
	namespace FAR
	start_nfd "$FAR"
	sample 1000000
	at nfd serving /file sample
	at nfd weft-ndn get /file | cmp - sample
	at nfd ndnget -q /file | cmp - sample
	contains "$(at nfd weft-ndn ping -c 2 -i 0 /file)" "2 received"
}

@test "a chain weftd - NFD - weftd over UDP carries fragments" {
	need_root
	namespace CHAIN
	start_nfd "$CHAIN"
	local port
	for port in 7001 7002; do
		NETNS=$CHAIN start_node "weft$port" ".faces += [{name: \"nfd\", mtu: 1200,
			local: \"udp://127.0.0.1:$port\", remote: \"udp://127.0.0.1:6363\"}] |
			.ndn.fib = [{prefix: \"/\", nexthops: [\"nfd\"]}]"
		at nfd nfdc face create "udp4://127.0.0.1:$port" mtu 1000 reliability on
		at weft$port nfdc face create udp4://127.0.0.1:6363 reliability on
		at nfd nfdc route add "/$port" "udp4://127.0.0.1:$port"
	done
	sample 400000
	at weft7001 serving /7001/file sample
	at_background weft7002 ndnserve -q /7002/file <sample
	eventually at weft7002 registered /7002/file
	at weft7002 ndnget -q /7001/file | cmp - sample
	at weft7001 weft-ndn get /7002/file | cmp - sample
	# 50 segments of 8,000 bytes went each way, in pieces.
	same "$(at weft7001 weftctl -j lookup faces nfd |
		jq '.match | .packets_in > 400 and .packets_out > 350')" true
}

@test "NFD over TCP" {
	wire_to_nfd
	NETNS=$NEAR start_node weft '.faces += [{name: "peers", local: "tcp://192.0.2.1:6363"}]'
	both_ways tcp4://192.0.2.2:6363 tcp4://192.0.2.1:6363
}

@test "NFD over UDP and IPv6" {
	wire_to_nfd
	NETNS=$NEAR start_node weft '.faces += [{name: "peers", local: "udp://[::]:6363"}]'
	both_ways 'udp6://[2001:db8::2]:6363' 'udp6://[2001:db8::1]:6363'
}

@test "NFD over UDP multicast" {
	wire_to_nfd "mcast yes"
	NETNS=$NEAR start_node weft '.faces += [{name: "group", local: "udp://192.0.2.1:56363",
		remote: "udp://224.0.23.170:56363"}]'
	both_ways udp4://224.0.23.170:56363 udp4://224.0.23.170:56363
}

@test "NFD over Ethernet multicast" {
	wire_to_nfd
	NETNS=$NEAR start_node weft '.faces += [{name: "group", local: "ether://near",
		remote: "ether://[01:00:5e:00:17:aa]"}]'
	both_ways 'ether://[01:00:5e:00:17:aa]' 'ether://[01:00:5e:00:17:aa]'
}

@test "NFD over Ethernet unicast" {
	wire_to_nfd
	NETNS=$NEAR start_node weft
	nfdc face create 'ether://[02:00:00:00:00:02]' local dev://near
	eventually at nfd nfdc face create 'ether://[02:00:00:00:00:01]' local dev://far
	both_ways 'ether://[02:00:00:00:00:02]' 'ether://[02:00:00:00:00:01]'
}
