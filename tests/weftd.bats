#!/usr/bin/env bats
# weftd: its life, its sockets and its control protocol.
# bats file_tags=threads

load helpers

ctl() { weftctl -s "$1.sock" -j "${@:2}"; }
counter() { [[ $(ctl "$1" stats | jq "$2") == "$3" ]]; }
face_is() { [[ $(ctl "$1" lookup faces "$2" | jq -r .match.state) == "$3" ]]; }
rpc() { socat -t 5 - UNIX-CONNECT:a.sock; }

# node NAME FACE...: a configuration that routes everything to the face "up", if it has one.
node() {
	local IFS=,
	jq '.ndn.fib = [.faces[] | select(.name == "up") | {prefix: "/", nexthops: ["up"]}]' \
		<<<"{\"faces\": [${*:2}]}" >"$1.json"
}

ask() { weft-craft ndn interest "/x/{1000..$((999 + $2))}" ip.src=192.0.2.9 "${@:3}" | weft-replay -q -t -s "$1.sock"; }

# Interests cross from a to b, which has no route, and its Nacks come back.
crosses() {
	start_weftd b -c b.json
	start_weftd a -c a.json
	eventually face_is a up up
	ask a 300
	eventually counter b .packets_in 300
	eventually counter a .faces.up.packets_in 300
}

@test "with no configuration it serves a local socket only, and cleans up on SIGTERM" {
	background weftd 2>weftd.log
	pid=$!
	eventually weftctl stats
	same "$(weftctl -j show faces | jq -r .local)" "unix://$PWD/ndn.sock"
	same "$(stat -c %a weftd.sock)" 600
	run -1 weftd
	contains "$output" "is weftd running already?"
	kill $pid
	wait $pid
	[[ ! -e weftd.sock && ! -e ndn.sock ]]
}

@test "it needs no root, and -u gives root up once the sockets are open" {
	need_root
	node a '{"name": "low", "local": "udp://'"$HOST"':363"}'
	ASAN_OPTIONS=detect_leaks=0 start_weftd a -c a.json -u nobody
	same "$(ps -o user= -p "$WEFTD_PID")" nobody
	face_is a low up
	run -1 ctl a add faces lower "local=udp://$HOST:364"
	contains "$output" "Permission denied"
	ctl a add faces high "local=udp://$HOST:6363"
}

@test "UDP: a face shares a listener's address, and the peer is a face on demand" {
	node a '{"name": "peers", "local": "udp://'"$HOST"':1"}' \
		'{"name": "up", "local": "udp://'"$HOST"':1", "remote": "udp://'"$HOST"':2"}'
	node b '{"name": "peers", "local": "udp://'"$HOST"':2"}'
	sed -i 's/:1"/:7001"/; s/:2"/:7002"/' a.json b.json
	crosses
	same "$(ctl b lookup faces "udp://$HOST:7001" | jq -r .match.persistency)" on-demand
}

@test "UDP: a listener on every address answers from the one that was asked" {
	need_root
	namespace NETNS
	node a '{"name": "up", "remote": "udp://127.1.2.3:6363"}'
	node b '{"name": "peers", "local": "udp://0.0.0.0:6363"}'
	crosses
}

@test "UDP over IPv6" {
	need_root
	namespace NETNS
	node a '{"name": "up", "remote": "udp://[::1]:6363"}'
	node b '{"name": "peers", "local": "udp://[::]:6363"}'
	crosses
}

@test "UDP: a run of packets larger than the path's MTU still arrives" {
	need_root
	namespace NETNS
	ip -n "$NETNS" link set lo mtu 1280
	node a '{"name": "up", "remote": "udp://127.0.0.1:6363"}'
	node b '{"name": "peers", "local": "udp://127.0.0.1:6363"}'
	start_weftd b -c b.json
	start_weftd a -c a.json
	ask a 20 "parameters=$(printf 'ab%.0s' {1..3000})"
	eventually counter b .packets_in 20
}

@test "UDP multicast, in both families" {
	need_root
	namespace one
	namespace two
	# shellcheck disable=SC2154 # set by namespace
	ip -n "$one" link add lan type veth peer lan netns "$two"
	for side in 1:"$one" 2:"$two"; do
		ip -n "${side#*:}" address add "192.0.2.${side%%:*}/24" dev lan
		ip -n "${side#*:}" address add "fe80::${side%%:*}/64" dev lan nodad
		ip -n "${side#*:}" link set lan up
	done
	for group in '224.0.23.170%lan' '[ff02::1234%lan]'; do
		node a '{"name": "up", "remote": "udp://'"$group"':56363"}'
		NETNS=$two start_weftd b -c a.json
		NETNS=$one start_weftd a -c a.json
		eventually sh -c "weft-craft ndn interest /x/\$\$ ip.src=192.0.2.9 | weft-replay -s a.sock &&
			weftctl -s b.sock stats | grep 'faces.up.packets_in [1-9]'"
		counter a .faces.up.packets_in 0
		for pid in "${DAEMONS[@]}"; do stop_weftd "$pid"; done
	done
}

@test "Unix streams" {
	node a '{"name": "up", "remote": "unix://ndn.sock"}'
	node b '{"name": "apps", "local": "unix://ndn.sock"}'
	crosses
}

@test "TCP: a permanent face connects again, and a persistent one goes" {
	node a '{"name": "up", "remote": "tcp://'"$HOST"':6363"}' \
		'{"name": "once", "remote": "tcp://'"$HOST"':6363", "persistency": "persistent"}'
	node b '{"name": "peers", "local": "tcp://'"$HOST"':6363"}'
	crosses
	stop_weftd "${DAEMONS[0]}"
	eventually face_is a up down
	eventually face_is a once null
	start_weftd b -c b.json
	eventually face_is a up up
}

@test "a silent peer is forgotten after the idle timeout" {
	node a '{"name": "peers", "local": "udp://'"$HOST"':6363", "idle_timeout": "300ms"}'
	start_weftd a -c a.json
	echo junk >"/dev/udp/$HOST/6363"
	eventually counter a .dropped 1
	eventually counter a '.faces | length' 1
}

@test "a stream of junk is hung up on, and counted" {
	node a '{"name": "apps", "local": "unix://ndn.sock"}'
	start_weftd a -c a.json
	head -c 100000 /dev/zero | tr '\0' '\377' | socat -u - UNIX-CONNECT:ndn.sock || true
	eventually counter a '.drops["bad-stream"]' 1
	eventually counter a '.faces | length' 1
}

@test "a peer or a control client that never reads stalls nobody" {
	background socat -u EXEC:'sleep 60' UNIX-LISTEN:deaf.sock
	node a '{"name": "up", "remote": "unix://deaf.sock"}'
	start_weftd a -c a.json
	eventually face_is a up up
	mkfifo requests
	background socat -u OPEN:requests,ignoreeof UNIX-CONNECT:a.sock
	echo '{"jsonrpc": "2.0", "id": 1, "method": "capture"}' >requests
	ask a 2500 "parameters=$(printf 'ab%.0s' {1..8000})"
	same "$(ctl a stats | jq '[.packets_in, .drops["slow-peer"] > 0]' -c)" "[2500,true]"
}

@test "SIGHUP reloads, and a bad file leaves the node as it was" {
	node a '{"name": "peers", "local": "udp://'"$HOST"':6363"}'
	start_weftd a -c a.json
	node a '{"name": "renamed", "local": "udp://'"$HOST"':6363"}'
	kill -HUP "$WEFTD_PID"
	eventually face_is a renamed up
	echo '{"faces": [{"name": "foreign", "local": "udp://192.0.2.1:6363"}]}' >a.json
	kill -HUP "$WEFTD_PID"
	eventually grep -F "not reloaded: a.json: faces[0]: cannot bind 192.0.2.1:6363" a.log
	same "$(ctl a show faces | jq -r '.name + " " + .state')" "renamed up"
}

@test "the control socket speaks JSON-RPC 2.0" {
	start_weftd a
	rpc >answers <<-'EOF'
		{"jsonrpc": "2.0", "id": "a", "method": "lookup", "params": {"table": "faces", "keys": ["none"]}}
		{"jsonrpc": "2.0", "method": "stats"}
		not json
		{"jsonrpc": "2.0", "id": 2, "method": "shwo"}
		{"jsonrpc": "2.0", "id": 3, "method": "show", "params": {}}
		[{"jsonrpc": "2.0", "id": 4, "method": "begin"}, 5]
	EOF
	same "$(jq -c 'if type == "array" then .[] else . end | [.id, .result // .error.code]' answers | xargs -d '\n')" \
		'["a",[{"key":"none","match":null}]] [null,-32700] [2,-32601] [3,-32602] [4,{}] [null,-32600]'
}

@test "a transaction whose client dies is taken back" {
	start_weftd a
	rpc <<-EOF | grep -q '"added":1'
		{"jsonrpc": "2.0", "method": "begin"}
		{"jsonrpc": "2.0", "id": 1, "method": "add", "params": {"table": "faces", "rows": [{"name": "half", "remote": "udp://$HOST:1"}]}}
	EOF
	eventually face_is a half null
}

@test "what the kernel drops for want of room is counted, also once the socket is gone" {
	node a '{"name": "peers", "local": "udp://'"$HOST"':6363"}'
	start_weftd a -c a.json
	kill -STOP "$WEFTD_PID"
	dd if=/dev/zero bs=50000 count=400 status=none >"/dev/udp/$HOST/6363"
	kill -CONT "$WEFTD_PID"
	eventually counter a '.packets_in + .drops["socket-full"]' 400
	ctl a del faces peers
	counter a '[.drops["socket-full"] > 0, .dropped] == [true, 400]' true
}

@test "a UDP face on a slow device marks congestion, and one that shares its socket does not" {
	need_root
	need_tool tc
	namespace NETNS
	ip -n "$NETNS" link add slow type veth peer far
	ip -n "$NETNS" address add 192.0.2.1/24 dev slow
	ip -n "$NETNS" neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev slow
	ip -n "$NETNS" link set far up
	ip -n "$NETNS" link set slow up
	tc -n "$NETNS" qdisc add dev slow root tbf rate 100kbit burst 5k limit 4m
	node a '{"name": "up", "local": "udp://0.0.0.0:6363", "remote": "udp://192.0.2.2:6363"}' \
		'{"name": "fast", "local": "udp://0.0.0.0:6363", "remote": "udp://127.0.0.1:7000"}'
	start_weftd a -c a.json
	ctl a add ndn.fib /x nexthops=up,fast
	ctl a add ndn.strategies /x strategy=multicast
	weft-craft ndn interest '/x/{1..600}' ip.src=192.0.2.9 "parameters=$(printf 'ab%.0s' {1..1000})" |
		weft-replay -q -r 1000pps -s a.sock
	same "$(ctl a show ndn.links | jq -c '[.face, .interests_out, .marked > 0]' | head -2 | xargs)" \
		"[up,600,true] [fast,600,false]"
}

@test "a stream marks congestion while its socket's buffer still has room" {
	background socat -u EXEC:'sleep 60' UNIX-LISTEN:deaf.sock
	node a '{"name": "up", "remote": "unix://deaf.sock"}'
	start_weftd a -c a.json
	eventually face_is a up up
	weft-craft ndn interest '/x/{1..500}' ip.src=192.0.2.9 "parameters=$(printf 'ab%.0s' {1..300})" |
		weft-replay -q -r 1000pps -s a.sock
	same "$(ctl a show ndn.links up | jq '.marked > 0')" true
}

@test "packets are forwarded in the middle of a long reload" {
	node a '{"name": "peers", "local": "udp://'"$HOST"':6363"}' '{"name": "up", "remote": "udp://'"$HOST"':9"}'
	start_weftd a -c a.json
	jq '.ndn.fib += [range(4000) | {prefix: "/r/\(.)", nexthops: ["up"]}]' a.json >next.json
	background weftctl -s a.sock -j -n 2 watch >events 2>watch.log
	eventually grep watching watch.log
	# The daemon is known to be at work on the reload once it has opened the pipe.
	rm a.json && mkfifo a.json
	kill -HUP "$WEFTD_PID"
	{ echo junk >"/dev/udp/$HOST/6363" && cat next.json; } >a.json
	eventually grep configured events
	same "$(jq -r .event events | xargs)" "face-created configured"
	same "$(ctl a config | jq '.ndn.fib | length')" 4001
}

@test "--nfd keeps its faces through apply" {
	need_root
	export -f eventually
	# /run is the test's own, as is the network.
	# shellcheck disable=SC2016 # the inner shell expands it
	unshare --mount --net bash -ec '
		mount -t tmpfs none /run
		weftd --nfd -s a.sock 2>a.log & daemon=$!
		trap "kill \$daemon; wait" EXIT
		eventually weftctl -s a.sock stats
		echo {} | weftctl -s a.sock apply -
		test -S /run/nfd/nfd.sock' 3>&-
}
