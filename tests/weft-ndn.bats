#!/usr/bin/env bats
# weft-ndn, and the management that it relies on, against weftd.

load applications

# Nodes "near" and "far" with a UDP link, whose ends take the settings of $1 and $2.
start_pair() {
	start_node far ".faces += [{name: \"near\", local: \"udp://HOST:7002\",
		remote: \"udp://HOST:7001\"} + ${2:-{\}}]"
	start_node near ".faces += [{name: \"far\", local: \"udp://HOST:7001\",
		remote: \"udp://HOST:7002\"} + ${1:-{\}}] |
		.ndn.fib = [{prefix: \"/\", nexthops: [\"far\"]}]"
}

@test "with no options it finds a default weftd" {
	start_weftd weft
	serving /greeting <<<hello
	same "$(weft-ndn get /greeting)" hello
}

@test "files of any size arrive intact, from a file or a pipe" {
	start_node weft
	for size in 0 1 8000 8001 3000000; do
		sample $size
		serving /file/$size sample
		weft-ndn get /file/$size | cmp - sample
		rm sample
	done
	seq 20000 >lines
	serving --size 7 /piped < <(cat lines)
	weft-ndn get -j -o copy /piped >report
	cmp copy lines
	same "$(jq -c '[.bytes, .segments]' report)" '[108894,15557]'
}

@test "a version can be named, and a file that changes is a new one" {
	start_node weft
	serving /fixed/v=7 <<<seven
	same "$(weft-ndn get /fixed/v=7) $(weft-ndn get /fixed)" "seven seven"
	echo old >notes
	serving /notes notes
	same "$(weft-ndn get /notes)" old
	echo newer >notes
	eventually bash -c 'weft-ndn get /notes | grep -q newer'
}

@test "get backs off and recovers behind a narrow queue" {
	start_pair '{}' '{rate: "80Mbps", queue: 8, delay: "2ms"}'
	sample 2000000
	at far serving /file sample
	weft-ndn get -j -o copy /file >report
	cmp copy sample
	same "$(jq '.retransmissions > 0 and .retransmissions < .segments' report)" true
}

@test "a failed get says why, and leaves the output file as it was" {
	start_pair
	echo precious >copy
	run -1 weft-ndn get -o copy /nothing
	same "$output" "weft-ndn: /nothing: refused with a Nack: no-route"
	kill -STOP "${DAEMONS[0]}"
	run -1 weft-ndn get -o copy --timeout 200ms /silent
	same "$output" "weft-ndn: /silent: no answer"
	run -1 weft-ndn get -o copy --retries 1 --lifetime 50ms /silent/v=1
	kill -CONT "${DAEMONS[0]}"
	same "$output" "weft-ndn: /silent/v=1: segment 0: no answer to 2 Interests"
	same "$(cat copy) $(echo copy*)" "precious copy"
}

@test "get demands the signature of the key given" {
	start_node weft
	openssl genpkey -quiet -algorithm ED25519 -out key.pem
	openssl pkey -in key.pem -pubout -out key.pub
	serving --key key.pem /signed <<<true
	serving /unsigned <<<false
	same "$(weft-ndn get --key key.pub /signed)" true
	run -1 weft-ndn get --key key.pub /unsigned
	contains "$output" "not signed by the key given"
	run -1 weft-ndn get --key hmac:00 /signed
}

@test "on a terminal, get shows progress and content stays text" {
	need_tool script
	start_node weft
	printf 'a\033[2Jb\n' >escape
	serving /escape escape
	contains "$(script -qec 'weft-ndn get /escape' /dev/null)" 'a\x1b[2Jb'
	contains "$(script -qec 'weft-ndn get -o copy /escape' /dev/null)" "7 bytes in"
	same "$(weft-ndn get -o copy /escape 2>&1)" ""
}

@test "ping counts answers, Nacks and silence" {
	start_pair
	at far serving /there /dev/null
	run -0 weft-ndn ping -c 3 -i 1ms /there
	contains "${lines[2]}" "data from /there: seq=3 time="
	same "${lines[3]}" "3 sent, 3 received, 0 nacked, 0 lost"
	run -1 weft-ndn ping -j -c 1 /nowhere
	same "$(jq -sc '[.[0].type, .[0].reason, .[1].nacked]' <<<"$output")" '["nack","no-route",1]'
	kill -STOP "${DAEMONS[0]}"
	run -1 weft-ndn ping -c 2 -i 1ms -t 50ms /there
	kill -CONT "${DAEMONS[0]}"
	same "${lines[2]}" "2 sent, 0 received, 0 nacked, 2 lost"
}

@test "a route goes with its application, and outlasts a reload" {
	start_node weft
	serving /app <<<here
	weftctl apply weft.json
	same "$(weft-ndn get /app)" here
	same "$(weftctl config | jq -c '[.ndn.rib, .ndn.fib] | flatten | map(values)')" '[]'
	kill "${CHILDREN[-1]}"
	wait "${CHILDREN[-1]}"
	eventually unregistered /app
	same "$(weftctl -j show ndn.fib)" ""
}

@test "ndn.rib is configured, searched and edited like any table" {
	start_node weft '.faces += [{name: "a", remote: "udp://HOST:1"}, {name: "b", remote: "udp://HOST:2"}] |
		.ndn.rib = [{prefix: "/x", face: "a", cost: 5}, {prefix: "/x/y", face: "b", origin: "nlsr"}]'
	same "$(weftctl -j lookup ndn.fib /x/y/z | jq -c .match.nexthops)" '["b",{"face":"a","cost":5}]'
	same "$(weftctl -j lookup ndn.rib /x/z | jq -r .match.face)" a
	same "$(rib '/x/*' .prefix)" '"/x/y"'
	weftctl -j show ndn.rib /x >row
	weftctl del ndn.rib - <row
	same "$(weftctl -j lookup ndn.fib /x/y/z | jq -c .match.nexthops)" '["b"]'
	weftctl apply weft.json
	same "$(rib /x .)" "$(cat row)"
	run -1 weftctl add ndn.rib prefix=/z face=apps
	contains "$output" "'apps' only listens"
}

@test "from afar, only a trusted key may register" {
	openssl genpkey -quiet -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out key.pem
	openssl pkey -in key.pem -pubout -out key.pub
	start_node weft '.faces += [{name: "peers", local: "udp://HOST:6363", mtu: 1400}]'
	sample
	run -1 weft-ndn serve -s "udp://$HOST:6363" --key key.pem /far sample
	contains "$output" "403, No key is trusted"
	jq '.ndn.trusted_keys = ["key.pub"]' weft.json >trusting.json
	weftctl apply trusting.json
	run -1 weft-ndn serve -s "udp://$HOST:6363" /far sample
	contains "$output" "403, Not signed by a trusted key"
	serving -s "udp://$HOST:6363" --key key.pem /far sample
	weft-ndn get -s "udp://$HOST:6363" /far | cmp - sample
	jq '.ndn.trusted_keys = ["sample"]' weft.json >wrong.json
	run -1 weftctl apply wrong.json
	contains "$output" "trusted_keys[0]: $PWD/sample: "
}

@test "get reads a dataset, whose producer knows no metadata" {
	start_node weft
	weft-ndn get -o status /localhost/nfd/status/general
	grep -qa weft- status
}

@test "management can be turned off" {
	start_node weft '.ndn.management = false'
	run -1 weft-ndn serve /app /dev/null
	contains "$output" "cannot register /app"
}

@test "every subscriber gets every message, past the lifetime of its Interest" {
	start_node far '.faces += [{name: "peers", local: "udp://HOST:7002"}] |
		.ndn.fib = [{prefix: "/news", pattern: "subscribe"}]'
	start_node near '.faces += [{name: "far", remote: "udp://HOST:7002"}] |
		.ndn.fib = [{prefix: "/news", nexthops: ["far"], pattern: "subscribe"}]'
	at_background far weft-ndn subscribe -l 600ms /news >one
	at_background near weft-ndn subscribe -l 600ms -j /news >two
	until [[ -s one && -s two ]]; do
		((++tries < 100))
		at far weft-ndn publish -m ready /news/test
	done
	{ seq 8 && printf '\nlast'; } | at far weft-ndn publish -i 100ms /news/today
	eventually grep -q last one
	eventually grep -q last two
	same "$(grep -v ready one | tr '\n' ,)" 1,2,3,4,5,6,7,8,,last,
	same "$(jq -sc '.[-1] | [.name, .text, .content]' two)" '["/news/today/seq=9","last","6c617374"]'
}

@test "publish can wait for a subscriber, who can stop at a count or a silence" {
	start_node weft '.ndn.fib = [{prefix: "/news", pattern: "subscribe"}]'
	background weft-ndn publish --wait /news < <(seq 2000)
	eventually registered /news
	same "$(weft-ndn subscribe -c 2000 -t 10s /news)" "$(seq 2000)"
	run -1 weft-ndn subscribe -q -t 100ms /news
	same "$output" "weft-ndn: /news: timed out after 0 messages"
}

@test "mistakes are told apart from failures" {
	run -2 weft-ndn fetch /a
	run -2 weft-ndn pnig /a
	contains "$output" "did you mean 'ping'?"
	run -2 weft-ndn get
	run -2 weft-ndn get /a/seg=x
	run -2 weft-ndn get --freshness 1s /a
	contains "$output" "get does not take --freshness"
	run -2 weft-ndn serve --size 8800 /a /dev/null
	contains "$output" "a segment holds"
	run -1 weft-ndn get -s nobody.sock /a
	contains "$output" "cannot reach a forwarder at unix://$PWD/nobody.sock"
	start_node weft
	run -1 weft-ndn serve /a missing
	same "$output" "weft-ndn: missing: No such file or directory"
	run -1 weft-ndn serve /a .
	run -1 weft-ndn publish /a < <(echo short && head -c 9000 /dev/zero)
	contains "$output" "stdin:2: the message is over the limit"
}
