#!/usr/bin/env bats
# The NDN forwarder, behaviour by behaviour, offline.

load helpers

# node SECTION: a, b, up, alt and far are peers over UDP, app and app2 local, lan a group.
node() {
	jq -n --argjson ndn "$1" '{version: 1, $ndn, faces: [
		({a: 1, b: 2, up: 3, alt: 4, far: 5} | to_entries[]
			| {name: .key, remote: "udp://192.0.2.\(.value):6363"}),
		({app: 7001, app2: 7002} | to_entries[]
			| {name: .key, remote: "tcp://127.0.0.1:\(.value)"}),
		{name: "narrow", remote: "udp://192.0.2.6:6363", mtu: 300},
		{name: "slow", remote: "udp://192.0.2.7:6363", rate: "1Mbps"},
		{name: "lan", remote: "udp://224.0.23.170:56363"}]}' >node.json
}

routed() { node "$(jq -n "{fib: [{prefix: \"/\", nexthops: [\"up\"]}]} + ${1:-{\}}")"; }

# packets: from lines of "MILLISECONDS FACE TYPE NAME [FIELD[=VALUE]]...".
packets() {
	jq -Rc 'select(test("\\S")) | [splits("\\s+") | select(. != "")] | (.[0] | tonumber) as $ms
		| {time: "\(1000 + $ms / 1000 | floor).\("00\($ms % 1000)"[-3:])", face: .[1],
		   ndn: ({type: .[2], name: .[3]} + ([.[4:][] | index("=") as $at
			| if $at then {(.[:$at]): .[$at + 1:]} else {(.): true} end] | add))}' | weft-craft
}

# play [FIELD]...: what the node sends, as "FACE TYPE NAME [REASON]" and those fields.
play() {
	packets >in.pcapng
	weft-replay -c node.json in.pcapng 2>summary | weft-dump -j |
		jq -r '[.face, (.ndn | .type, .name, .reason, .[$ARGS.positional[]]) | values | tostring]
			| join(" ")' --args "$@"
}

sent() { same "$(<out)" "$(printf '%s\n' "$@")"; }
shown() { weft-replay -qjc node.json --show "$1" "${@:3}" in.pcapng | jq -c "$2"; }

one_worker() { export WEFT_WORKERS=1; }

@test "a Data goes once to each face that asked, and uses the entry up" {
	routed
	play >out <<-E
		0 a interest /x
		1 b interest /x
		2 a interest /x must_be_fresh
		3 far data /x
		4 up data /x
	E
	sort -o out out
	sent "a data /x" "b data /x" "up interest /x" "up interest /x"
	contains "$(<summary)" unsolicited
}

@test "a Data is not sent back where it came from" {
	routed
	play >out <<-E
		0 a interest /x
		1 a data /x
	E
	sent "up interest /x"
}

@test "an entry lasts as long as its last downstream, and expires in silence" {
	routed
	play >out <<-E
		0 a interest /x lifetime=100
		1 b interest /x lifetime=500
		2 a interest /y lifetime=100
		300 up data /x
		301 up data /y
	E
	sent "up interest /x" "up interest /y" "b data /x"
}

@test "only CanBePrefix takes a longer name" {
	routed
	play >out <<-E
		0 a interest /x
		1 b interest /x can_be_prefix
		2 up data /x/1
	E
	sent "up interest /x" "up interest /x" "b data /x/1"
	same "$(shown ndn.pit '[.name, .can_be_prefix, .downstreams, .upstreams]')" '["/x",false,["a"],["up"]]'
}

@test "an implicit digest matches that Data alone, pending or cached" {
	routed
	# The NDN packet is what follows 42 bytes of headers in the capture's one frame.
	right=$(weft-craft --pcap ndn data /x content=01 | tail -c +83 | sha256sum | cut -c1-64)
	wrong=$(printf '%064d' 0)
	play >out <<-E
		0 a interest /x/sha256digest=$right
		1 b interest /x/sha256digest=$wrong
		2 up data /x content=01
		3 far interest /x/sha256digest=$right
	E
	sent "up interest /x/sha256digest=$right" "up interest /x/sha256digest=$wrong" \
		"a data /x" "far data /x"
}

@test "the cache gives the first match in name order, and honours MustBeFresh" {
	routed '{unsolicited: "admit-all"}'
	play >out <<-E
		0 up data /v/aa freshness=5000
		1 up data /v/z freshness=100
		2 up data /w
		10 a interest /v can_be_prefix must_be_fresh
		11 a interest /w must_be_fresh
		200 a interest /v can_be_prefix must_be_fresh
		201 a interest /v can_be_prefix
		202 up data /w
	E
	sent "a data /v/z" "up interest /w" "a data /v/aa" "a data /v/z" "a data /w"
}

@test "unsolicited Data, and Data that asks not to be, is not cached" {
	routed
	play >out <<-E
		0 up data /x
		1 a interest /x
		2 up data /x cache_policy=no-cache
		3 b interest /x
	E
	sent "up interest /x" "a data /x" "up interest /x"
}

@test "HopLimit counts down, and at zero still reaches the cache and local faces" {
	node '{"fib": [{"prefix": "/", "nexthops": ["up"]}, {"prefix": "/app", "nexthops": ["app"]}]}'
	play hop_limit >out <<-E
		0 a interest /x hop_limit=5
		1 a interest /y hop_limit=1
		2 a interest /app/1 hop_limit=1
		3 a interest /app/2 hop_limit=0
		4 up data /x
		5 b interest /x hop_limit=1
	E
	sent "up interest /x 4" "app interest /app/1 0" "a data /x" "b data /x"
	contains "$(<summary)" hop-limit
}

@test "a missing Nonce is added, and a HopLimit if the node has one to give" {
	routed '{hop_limit: 32}'
	weft-craft <<<'{"face": "a", "ndn": {"type": "interest", "name": "/x", "nonce": null, "lifetime": 7, "parameters": "01"}}' |
		weft-replay -qc node.json | weft-dump -j >out
	same "$(jq -c '.ndn | [(.nonce | length), .lifetime, .hop_limit, .parameters]' out)" '[8,7,32,"01"]'
}

@test "a nonce from another face is a loop; from the same face, a retransmission" {
	routed
	play nonce >out <<-E
		0 a interest /x nonce=00000001
		20 b interest /x nonce=00000001
		40 a interest /x nonce=00000001
		60 lan interest /x nonce=00000001
	E
	sent "up interest /x 00000001" "b nack /x duplicate 00000001" "up interest /x 00000001"
}

@test "dead nonces are kept six seconds, where no cache would stop the loop" {
	routed '{caching: "off"}'
	play >out <<-E
		0 a interest /expired nonce=00000001 lifetime=100
		0 a interest /stale nonce=00000002 must_be_fresh
		0 a interest /plain nonce=00000003
		1 up data /stale
		1 up data /plain
		1000 b interest /expired nonce=00000001
		1001 b interest /stale nonce=00000002 must_be_fresh
		1002 b interest /plain nonce=00000003
		6200 b interest /expired nonce=00000001
	E
	sed -i 1,5d out
	sent "b nack /expired duplicate" "b nack /stale duplicate" "up interest /plain" "up interest /expired"
}

@test "repeats are held back for 10 ms, then twice as long each time, up to 250 ms" {
	routed
	for ms in 0 9 10 29 30 69 70 149 150 309 310 559 560 809 810; do
		printf '%d a interest /x lifetime=%d\n' $ms $((4000 + ms))
	done | play lifetime >out
	same "$(awk '{ print $4 - 4000 }' out | xargs)" "0 10 30 70 150 310 560 810"
}

@test "best-route takes the cheapest hop, then an unused one, then the one idle longest" {
	node '{"fib": [{"prefix": "/", "nexthops": [{"face": "alt", "cost": 2}, {"face": "up", "cost": 1}, {"face": "a", "cost": 0}]}]}'
	printf '%d a interest /x\n' 0 300 600 900 | play >out
	sent "up interest /x" "alt interest /x" "up interest /x" "alt interest /x"
}

@test "no route earns a Nack, with no falling back to a shorter prefix" {
	node '{"fib": [{"prefix": "/x", "nexthops": ["up"]}, {"prefix": "/x/y", "nexthops": ["a"]}]}'
	play >out <<-E
		0 a interest /x/y/1
		1 a interest /z
		2 lan interest /z
	E
	sent "a nack /x/y/1 no-route" "a nack /z no-route"
	same "$(shown ndn.pit .name)" ""
}

@test "once every upstream has refused, each downstream gets the mildest reason and its own nonce" {
	node '{"fib": [{"prefix": "/", "nexthops": ["up", "alt"]}]}'
	play nonce pit_token >out <<-E
		0 a interest /x nonce=0000000a pit_token=aa
		20 b interest /x nonce=0000000b
		21 up nack /x nonce=0000000b reason=no-route
		22 far nack /x nonce=0000000a reason=no-route
		23 up nack /x nonce=0000000a reason=congestion
		24 alt nack /x nonce=0000000b reason=no-route
	E
	sent "up interest /x 0000000a" "alt interest /x 0000000b" \
		"a nack /x congestion 0000000a aa" "b nack /x congestion 0000000b"
	contains "$(<summary)" unexpected-nack
}

@test "multicast uses every hop and sends no Nack" {
	node '{"fib": [{"prefix": "/ndn", "nexthops": ["a", "up", "alt"]}],
	       "strategies": [{"prefix": "/m", "strategy": "/localhost/nfd/strategy/multicast"}]}'
	play >out <<-E
		0 a interest /ndn/broadcast/x nonce=00000001
		1 b interest /ndn/broadcast/x nonce=00000001
		2 up nack /ndn/broadcast/x nonce=00000001 reason=no-route
		3 alt nack /ndn/broadcast/x nonce=00000001 reason=no-route
		4 a interest /m
	E
	sent "up interest /ndn/broadcast/x" "alt interest /ndn/broadcast/x"
}

@test "random spreads Interests over the hops" {
	node '{"fib": [{"prefix": "/", "nexthops": ["a", "up", "alt", "far"]}],
	       "strategies": [{"prefix": "/", "strategy": "random"}]}'
	printf '0 a interest /%d\n' {1..300} | play >out
	same "$(cut -d' ' -f1 out | sort | uniq -c | awk '$1 > 70 { print $2 }' | xargs)" "alt far up"
}

@test "/localhost stays on the machine, and /localhop goes one hop" {
	node '{"fib": [{"prefix": "/", "nexthops": ["up"]}, {"prefix": "/localhost/x", "nexthops": ["up", "app2"]},
	               {"prefix": "/localhop/in", "nexthops": ["up", "app2"]}]}'
	play >out <<-E
		0 a interest /localhost/x/1
		1 app interest /localhost/x/2
		2 up data /localhost/x/2
		3 app2 data /localhost/x/2
		4 app interest /localhop/out
		5 a interest /localhop/through
		6 a interest /localhop/in
	E
	sent "app2 interest /localhost/x/2" "app data /localhost/x/2" "up interest /localhop/out" \
		"a nack /localhop/through no-route" "app2 interest /localhop/in"
}

@test "a forwarding hint is routed in place of the name, until it reaches its region" {
	node '{"fib": [{"prefix": "/x", "nexthops": ["up"]}, {"prefix": "/isp", "nexthops": ["alt"]}],
	       "regions": ["/campus/lab"]}'
	play forwarding_hint >out <<-E
		0 a interest /x/1 forwarding_hint=/none,/isp/east
		1 a interest /x/2 forwarding_hint=/none
		2 a interest /x/3 forwarding_hint=/isp,/campus
		3 a interest /x/4 forwarding_hint=/campus/lab/desk
		4 alt data /x/1
	E
	sent 'alt interest /x/1 ["/none","/isp/east"]' 'a nack /x/2 no-route ["/none"]' \
		'up interest /x/3' 'a nack /x/4 no-route ["/campus/lab/desk"]' 'a data /x/1'
}

@test "a PIT token returns to its own downstream, from the cache too, and never goes upstream" {
	routed
	play pit_token >out <<-E
		0 a interest /x pit_token=0a
		1 b interest /x
		2 up data /x pit_token=ff
		3 far interest /x pit_token=0c0c
	E
	sent "up interest /x" "a data /x 0a" "b data /x" "far data /x 0c0c"
}

@test "a full PIT answers Congestion" {
	routed '{pit_capacity: 1}'
	printf '0 a interest /%s\n' x y | play >out
	sent "up interest /x" "a nack /y congestion"
}

@test "local fields work only where they are turned on" {
	routed '{links: [{face: "app", local_fields: true}, {face: "a", local_fields: true}]}'
	far=$(weftctl -jc node.json lookup faces far | jq .match.id)
	play incoming_face >out <<-E
		0 app interest /x next_hop_face=$far
		1 app2 interest /y next_hop_face=$far
		2 a interest /z next_hop_face=$far
		3 far data /x
		4 app interest /x
	E
	sent "far interest /x" "app data /x $far" "app data /x 254"
}

@test "a congestion mark travels on, and a long queue earns one" {
	routed '{links: [{face: "slow", congestion_threshold: "8KiB"}]}'
	play congestion_mark >out <<-E
		0 a interest /x
		1 up data /x congestion_mark=1 content=zeros:1000
	E
	sent "up interest /x" "a data /x 1"
	(packets <<-E
		0 a interest /x
		1 up data /x content=zeros:1000
		$(printf '%d slow interest /x\n' {2..300})
	E
	) >in.pcapng
	# The queue passes 8 KiB after about 10 ms; marks follow 100, 171, 228 and 278 ms later.
	same "$(shown ndn.links 'select(.marked > 0) | [.face, .marked]')" '["slow",4]'
}

@test "what is over the MTU goes in fragments, which a peer puts together" {
	routed
	packets <<-E | weft-replay -qc node.json >sent.pcapng
		0 narrow interest /x pit_token=0a
		1 up data /x content=zeros:1000
	E
	weft-dump -j sent.pcapng | jq -c 'select(.face == "narrow")' >pieces
	same "$(jq -c '.ndn | [.fragment_index, .fragment_count, .pit_token]' pieces | xargs)" \
		"[0,4,0a] [1,4,null] [2,4,null] [3,4,null]"
	{
		echo '{"time": "1000", "face": "a", "ndn": {"type": "interest", "name": "/x"}}'
		tac pieces | jq -c '.face = "up"'
	} | weft-craft | weft-replay -qc node.json | weft-dump -j >out
	same "$(jq -c 'select(.face == "a") | .ndn.content | length' out)" 2000
}

@test "pushed Data follows the longest match, beside any pending Interest" {
	routed '{push: [{prefix: "/alarm", nexthops: ["a", "b"]}, {prefix: "/alarm/test", nexthops: ["far"]}]}'
	play >out <<-E
		0 up data /alarm/1
		1 a data /alarm/2
		2 alt interest /alarm/test/1
		3 up data /alarm/test/1
		4 up data /other
	E
	sent "a data /alarm/1" "b data /alarm/1" "b data /alarm/2" "up interest /alarm/test/1" \
		"alt data /alarm/test/1" "far data /alarm/test/1"
}

@test "a subscription outlasts its Data, is refreshed, and expires" {
	node '{"fib": [{"prefix": "/tv", "nexthops": ["up"], "pattern": "subscribe"}]}'
	play >out <<-E
		0 a interest /tv/1 lifetime=1000 nonce=00000001
		1 b interest /tv/1 lifetime=1000
		2 far interest /tv/1 nonce=00000001
		100 up data /tv/1/seq=1
		101 up data /tv/2/seq=1
		900 a interest /tv/1 lifetime=1000
		1500 up data /tv/1/seq=2
		2000 up data /tv/1/seq=3
	E
	sent "up interest /tv/1" "up interest /tv/1" "far nack /tv/1 duplicate" "a data /tv/1/seq=1" \
		"b data /tv/1/seq=1" "up interest /tv/1" "a data /tv/1/seq=2"
	same "$(shown ndn.epit .)" ""
}

@test "a subscription waits where it has no way upstream, and hears of an upstream's refusal" {
	node '{"fib": [{"prefix": "/here", "pattern": "subscribe"},
	               {"prefix": "/there", "nexthops": ["up"], "pattern": "subscribe"}]}'
	play >out <<-E
		0 a interest /here
		1 app data /here/1
		2 a interest /there nonce=00000001
		3 up nack /there nonce=00000001 reason=no-route
	E
	sent "a data /here/1" "up interest /there" "a nack /there no-route"
	same "$(shown ndn.epit 'select(.prefix == "/here") | .subscribers')" '["a"]'
}

@test "a stateless Interest leaves nothing behind" {
	node '{"fib": [{"prefix": "/", "nexthops": ["up"], "pattern": "stateless"}],
	       "push": [{"prefix": "/back", "nexthops": ["a"]}]}'
	play >out <<-E
		0 a interest /x
		1 a interest /x
		2 up data /x
		3 a interest /back/1
		4 up data /back/1
	E
	sent "up interest /x" "up interest /x" "up interest /back/1" "a data /back/1"
	same "$(shown ndn.pit .)" ""
}

@test "explicit caching keeps only what a row sends to the face cs" {
	node '{"caching": "explicit", "push": [{"prefix": "/news", "nexthops": ["cs"]}],
	       "fib": [{"prefix": "/", "nexthops": ["up"]}, {"prefix": "/video", "nexthops": ["cs", "up"]},
	               {"prefix": "/news", "nexthops": ["cs"]}]}'
	play >out <<-E
		0 a interest /video/1
		1 a interest /secret
		2 up data /video/1
		3 up data /secret
		4 up data /news/1
		5 b interest /video/1
		6 b interest /secret
		7 b interest /news/1
		8 b interest /news/2
	E
	sed -i 1,4d out
	sent "b data /video/1" "up interest /secret" "b data /news/1" "b nack /news/2 no-route"
}

@test "each namespace has its own policy and lifetime" {
	one_worker # workers would divide the three places
	routed '{unsolicited: "admit-all", cache: [
		(("lru", "lfu", "fifo") | {prefix: "/\(.)", policy: ., capacity: 3}),
		{prefix: "/brief", lifetime: "1s"}]}'
	for space in lru lfu fifo; do
		printf "0 up data /$space/%d\n" 1 2 3
		printf "0 a interest /$space/%d\n" 2 2 2 1 1 3
		echo "0 up data /$space/4"
	done >script
	echo "0 up data /brief/1" >>script
	packets <script >in.pcapng
	same "$(shown ndn.cs .name --linger 2s | xargs)" \
		"/lfu/1 /lfu/2 /lfu/4 /lru/1 /lru/3 /lru/4 /fifo/2 /fifo/3 /fifo/4"
	contains "$(shown ndn.cs .name --linger 900ms)" /brief/1
}

@test "--explain names the tables consulted and the reason for a drop" {
	routed
	packets >in.pcapng <<-E
		0 a interest /x
		1 b interest /x
		2 up data /y
	E
	run -0 weft-replay -qc node.json --explain in.pcapng
	contains "$output" "ndn.fib /x: prefix=/ nexthops=up"
	contains "$output" "aggregated"
	contains "$output" "unsolicited"
}

@test "a wrong row names its field and the cause" {
	node '{"strategies": [{"prefix": "/", "strategy": "multicats"}]}'
	run -1 weftd -nc node.json
	contains "$output" "ndn.strategies[0].strategy"
	contains "$output" "multicast"
	node '{"push": [{"prefix": "/a/../b", "nexthops": ["up"]}]}'
	run -1 weftd -nc node.json
	contains "$output" "ndn.push[0].prefix: bad name component '..'"
}

@test "the configuration prints back, and a refused change leaves every table as it was" {
	section='{"strategies": [{"prefix": "/", "strategy": "asf"}], "regions": ["/r"], "cs_capacity": 5,
		"push": [{"prefix": "/p", "nexthops": ["up", "cs"]}], "links": [{"face": "up", "reliability": true}],
		"cache": [{"prefix": "/c", "policy": "fifo", "lifetime": "1s"}]}'
	jq -n --argjson ndn "$section" --arg at "udp://$HOST:6363" '{$ndn, faces: [{name: "up", remote: $at}]}' >node.json
	start_weftd node -c node.json
	weftctl -s node.sock config >before.json
	same "$(jq -c '.ndn | [.strategies[0].strategy, .regions[0].name, .push[0].nexthops, .links[0].reliability, .cache[0].lifetime]' before.json)" \
		'["adaptive","/r",["up","cs"],true,"1s"]'
	jq '.ndn = {links: [{face: "cs"}]}' node.json >bad.json
	run -1 weftctl -s node.sock apply bad.json
	same "$(weftctl -s node.sock config)" "$(<before.json)"
	weftctl -s node.sock apply before.json
	weftctl -s node.sock del ndn.strategies /
	same "$(weftctl -s node.sock -j lookup ndn.strategies /x | jq -r .match.strategy)" best-route
}

@test "weftctl finds and erases cached Data, and a listener's peers take its link options" {
	jq -n --arg at "udp://$HOST:6363" '{faces: [{name: "peers", local: $at}],
		ndn: {unsolicited: "admit-all", links: [{face: "peers", reliability: true}]}}' >node.json
	start_weftd node -c node.json
	export WEFT_SOCKET=$PWD/node.sock
	for uri in /a/1 /a/2 /b; do
		weft-craft --pcap ndn data $uri | tail -c +83 >"/dev/udp/$HOST/6363"
	done
	eventually bash -c 'weftctl show ndn.cs | grep /b'
	same "$(weftctl -j lookup ndn.cs /a | jq -r .match.name)" /a/1
	weftctl del ndn.cs /a
	same "$(weftctl -j show ndn.cs | jq -r .name)" /b
	same "$(weftctl -j show ndn.links | jq 'select(.data_in > 0) | .reliability' | uniq)" true
}

# What the capture holds, each packet on the face that leads to its receiver.
recorded() {
	awk -v down="$1" '{ print ($2 == "Interest" ? "up" : down), tolower($2), $3 }' \
		"$SHARED/captures/ndn/nfd-udp4-ping-nack.pcap.expected.tsv"
}

listing() { weft-dump -j "$@" | jq -r '"\(.face) \(.ndn.type) \(.ndn.name)"'; }

@test "a capture of two NFDs replays with every packet on the right face, unchanged" {
	need_shared
	capture=$SHARED/captures/ndn/nfd-udp4-ping-nack.pcap
	echo '{"faces": [{"name": "up", "remote": "udp://127.0.0.1:6363"}],
	       "ndn": {"fib": [{"prefix": "/", "nexthops": ["up"]}]}}' >node.json
	weft-replay -qc node.json "$capture" >out.pcapng
	same "$(listing out.pcapng)" "$(recorded udp://127.0.0.1:6364)"
	same "$(weft-dump -j out.pcapng | jq -c .ndn)" "$(weft-dump -j "$capture" | jq -c .ndn)"
}

@test "the same traffic crosses a live weftd" {
	one_worker # workers would change the order of the names
	need_shared
	jq -n --arg host "$HOST" '{ndn: {fib: [{prefix: "/", nexthops: ["up"]}]}, faces: [
		{name: "up", remote: "udp://\($host):7001"}, {name: "down", remote: "udp://\($host):7002"}]}' >node.json
	start_weftd node -c node.json
	background weftctl -s node.sock capture >live.pcapng 2>capture.log
	eventually grep -q capturing capture.log
	weft-dump -j "$SHARED/captures/ndn/nfd-udp4-ping-nack.pcap" |
		jq -c '.face = (if .ndn.type == "interest" then "down" else "up" end)' |
		weft-craft | weft-replay -qts node.sock
	left() { listing live.pcapng | grep -E '^(up interest|down (data|nack))'; }
	complete() { [[ $(left) == "$(recorded down)" ]]; }
	eventually complete
}

@test "and crosses its real UDP sockets, byte for byte" {
	need_shared
	need_tool tshark
	echo "{\"faces\": [{\"name\": \"peers\", \"local\": \"udp://$HOST:6363\"}]}" >node.json
	start_weftd node -c node.json
	exec {up}<>"/dev/udp/$HOST/6363" {down}<>"/dev/udp/$HOST/6363"
	send() { basenc --base16 -d <<<"${2^^}" >&"$1"; }
	receive() { timeout 20 dd bs=9000 count=1 status=none <&"$1" | basenc --base16 -w 0; }
	# An empty LpPacket makes the upstream a face.
	send "$up" 6400
	upstream() { weftctl -s node.sock -j show faces | jq -r 'select(.remote) | .name' | grep .; }
	eventually upstream
	weftctl -s node.sock add ndn.fib / "nexthops=$(upstream)"

	tshark -r "$SHARED/captures/ndn/nfd-udp4-ping-nack.pcap" -T fields -e udp.payload 2>tshark.log |
		paste - <(recorded down) >packets
	same "$(cut -d ' ' -f 2 packets | sort -u | xargs)" "data interest nack"
	while read -r bytes toward _; do
		[[ $toward == up ]] && from=$down to=$up || from=$up to=$down
		send "$from" "$bytes"
		same "$(receive "$to")" "${bytes^^}"
	done <packets
}

@test "NFD's fragments are put together, across the wrap of their sequence" {
	need_shared
	echo '{"faces": [{"name": "up", "remote": "udp://127.0.0.1:6363"}],
	       "ndn": {"fib": [{"prefix": "/", "nexthops": ["up"]}]}}' >node.json
	weft-replay -qc node.json "$SHARED/captures/ndn/nfd-udp4-lpfrag.pcap" | weft-dump -j |
		jq -j '.ndn | select(.name | test("frag/v=")) | .content // ""' >got
	same "$(<got)" "$(seq 0 19999 | awk '{ printf "%02x", $1 % 251 }')"
}
