#!/usr/bin/env bats
# weft-replay: the choice of face, pacing, loops, --explain and the three sinks.

load helpers

setup() {
	weft_setup
	cat >node.json <<-EOF
		{"version": 1,
		 "faces": [{"name": "down", "remote": "udp://192.0.2.7:6363"},
		           {"name": "peers", "local": "udp://127.0.0.1:6363"},
		           {"name": "up", "remote": "udp://192.0.2.2:6363"}],
		 "ndn": {"fib": [{"prefix": "/video", "nexthops": ["up"]}]}}
	EOF
}

interests() { weft-craft --seed 1 --time 100 --interval 1s ndn interest "/video/seg={1..$1}" "${@:2}"; }
arrival() { weft-replay -q -c node.json --explain -j "$@" | jq -r .face; }
times() { weft-dump -j | jq -r '.time | tonumber' | xargs; }

@test "the output is what the node sent, and the summary counts the drops" {
	{ interests 2 && weft-craft ndn interest /video/x hop_limit=0; } |
		weft-replay -c node.json 2>summary | weft-dump -j >out
	same "$(jq -r '[.face, .ip.dst, .ndn.name] | join(" ")' out)" \
		"up 192.0.2.2 /video/seg=1"$'\n'"up 192.0.2.2 /video/seg=2"
	contains "$(cat summary)" "3 read, 3 in, 2 out, 1 dropped: "
}

@test "a packet arrives by --face, else its interface, else its sender, else on demand" {
	same "$(interests 1 face=down ip.src=192.0.2.2 | arrival --face peers)" peers
	same "$(interests 1 face=down ip.src=192.0.2.2 | arrival)" down
	same "$(interests 1 face=eth0 ip.src=192.0.2.2 | arrival)" up
	same "$(interests 1 ip.src=192.0.2.99 udp.src=5 | arrival)" udp://192.0.2.99:5
}

@test "the same input and seed give the same bytes" {
	interests 50 | weft-dump -j | jq -c '.ndn.nonce = null' | weft-craft >in.pcapng
	weft-replay -q -c node.json --seed 7 in.pcapng >a
	weft-replay -q -c node.json --seed 7 in.pcapng >b
	weft-replay -q -c node.json --seed 8 in.pcapng >c
	cmp a b
	run ! cmp -s a c
}

@test "--explain names the table, the row and the face, or the drop" {
	run weft-replay -q -c node.json --explain <(interests 1 && weft-craft ndn data /nobody)
	contains "$output" "ndn.fib /video/seg=1: prefix=/video"
	contains "$output" "sent to up"
	contains "$output" "dropped: unsolicited"
}

@test "pacing: original, multiplied, fixed and top speed" {
	same "$(interests 3 | weft-replay -q -c node.json | times)" "100 101 102"
	same "$(interests 3 | weft-replay -q -c node.json --speed 4 | times)" "100 100.25 100.5"
	same "$(interests 3 | weft-replay -q -c node.json --rate 10pps | times)" "100 100.1 100.2"
	same "$(interests 3 | weft-replay -q -c node.json --top-speed | times)" "100 100 100"
}

@test "a fixed rate does not drift" {
	same "$(interests 3001 | weft-replay -q -c node.json --rate 3pps | weft-dump -j | tail -n 1 | jq -r .time)" 1100.000000000
}

@test "loops go on in time, from a file or a pipe" {
	interests 2 | weft-dump -j | jq -c '.ndn.nonce = null' | weft-craft >in.pcapng
	same "$(weft-replay -q -c node.json --loop 3 in.pcapng | times)" "100 101 102 103 104 105"
	same "$(weft-replay -q -c node.json --loop 3 < <(cat in.pcapng) | times)" "100 101 102 103 104 105"
}

@test "time that steps backwards loses no packet" {
	{ weft-craft ndn interest /video/a time=5000 && weft-craft ndn interest /video/b time=10 &&
		weft-craft ndn data /video/a time=11 face=up; } >in.pcapng
	same "$(weft-replay -q -c node.json in.pcapng | times)" "5000 10 11"
}

@test "a face's rate and delay shape the output, and its queue is let run out" {
	jq '.faces[2] += {rate: "2pps", delay: "250ms", queue: 2}' node.json >slow.json
	same "$(interests 5 | weft-replay -t -c slow.json 2>summary | times)" "100.75 101.25 101.75"
	contains "$(cat summary)" "queue-full 2"
}

@test "a capture cut short gives its whole packets, then the offset" {
	interests 3 | head -c -9 >cut.pcapng
	run --separate-stderr -1 weft-replay -c node.json -j cut.pcapng
	same "${#lines[@]}" 2
	# shellcheck disable=SC2154 # bats sets it
	contains "$stderr" "cut.pcapng: "
}

@test "every capture in the corpus is survived, with every frame read" {
	need_shared
	find "$SHARED/captures" -name '*.pcap' -o -name '*.pcapng*' | while read -r file; do
		weft-replay -c node.json -j --stats "$file" 2>summary >/dev/null
		same "$file $(jq .frames summary)" "$file $(weft-dump -j "$file" | wc -l)"
	done
}

@test "TCP streams and IP fragments are put together first" {
	need_shared
	jq '.faces[2].remote = "tcp://127.0.0.1:6363" | .ndn.fib[0].prefix = "/"' node.json >tcp.json
	capture=$SHARED/captures/ndn/nfd-tcp4-segments.pcap
	same "$(weft-replay -q -c tcp.json "$capture" | weft-dump -j | jq -r .ndn.type | sort | uniq -c)" \
		"$(cut -f 2 "$capture.expected.tsv" | tr IDN idn | sort | uniq -c)"
	same "$(weft-replay -q -c node.json --stats "$SHARED/captures/ndn/ipv4-udp-fragmented.pcap" | jq .packets_in)" 5
}

@test "a full disk is an error" {
	interests 3 >in.pcapng
	run -1 weft-replay -c node.json -o /dev/full in.pcapng
	contains "$output" "No space left"
}

@test "bad usage is status 2, and a bad configuration writes nothing" {
	run -2 weft-replay /dev/null
	run -2 weft-replay -c node.json -t -x 2 /dev/null
	run -2 weft-replay -c node.json --rate 5 /dev/null
	run -2 weft-replay -s x --explain /dev/null
	run -1 weft-replay -c node.json --face upp -o out /dev/null
	contains "$output" "did you mean 'up'?"
	[[ ! -e out ]]
}

@test "-s feeds a daemon, which sends on its real faces" {
	jq --arg up "udp://$HOST:7000" '.faces = [{name: "up", remote: $up}]' node.json >live.json
	start_weftd a -c live.json
	background socat -u "UDP-RECV:7000,bind=$HOST" OPEN:got,creat
	eventually sh -c "ss -Hlun src $HOST:7000 | grep -q ."
	same "$(interests 200 | weft-replay -s a.sock --top-speed -j | jq -c '[.packets_in, .packets_out]')" "[200,200]"
	eventually sh -c "test \$(grep -ao video got | wc -l) = 200"
}

@test "-i puts the same bytes on a wire, and frames other links as Ethernet" {
	need_root
	namespace lab
	# shellcheck disable=SC2154 # set by namespace
	inside=(ip netns exec "$lab")
	"${inside[@]}" sysctl -qw net.ipv6.conf.default.disable_ipv6=1
	ip -n "$lab" link add near type veth peer far
	ip -n "$lab" link set near up
	ip -n "$lab" link set far up
	interests 100 >in.pcapng
	background "${inside[@]}" timeout 20 tcpdump -Z root -i far -c 101 -w got.pcap 2>tcpdump.log
	listener=$!
	eventually grep -q listening tcpdump.log
	"${inside[@]}" weft-replay -i near --rate 5kpps in.pcapng
	weft-craft -j udp dst=9 | jq 'del(.eth) | .link = "raw"' | weft-craft | "${inside[@]}" weft-replay -i near
	wait $listener
	weft-dump -j got.pcap | jq -c 'del(.time)' >got
	same "$(head -n 100 got)" "$(weft-dump -j in.pcapng | jq -c 'del(.time)')"
	same "$(tail -n 1 got | jq .udp.dst)" 9
}

@test "an endless --explain stops when the disk is full" {
	echo '{}' >empty.json
	weft-craft ndn interest /a >one
	run -1 sh -c 'timeout 20 weft-replay -c empty.json --explain --loop 0 one >/dev/full'
	contains "$output" "No space left on device"
}
