#!/usr/bin/env bats
# weftctl, on a file and on a daemon; and what a wrong configuration is told.

load helpers

setup() {
	weft_setup
	cat >node.json <<-EOF
		{"version": 1,
		 "faces": [{"name": "apps", "local": "unix://apps.sock"},
		           {"name": "up", "remote": "udp://$HOST:6363"}],
		 "ndn": {"fib": [{"prefix": "/video", "nexthops": ["up"]}]}}
	EOF
}

ctl() { weftctl -s a.sock "$@"; }
prefixes() { weftctl "$@" -j show ndn.fib | jq -r .prefix | grep -v ^/localhost | xargs; }
rows() { seq "$1" | jq -c '{prefix: "/bulk/\(.)", nexthops: ["up"]}'; }

refused() {
	jq "$1" node.json >bad.json
	run -1 weftd -n -c bad.json
	contains "$output" "weftd: bad.json: $2"
}

@test "a wrong configuration names the file, the field and the cause" {
	weftd -n -c node.json
	refused '.faces[1].remote = "udp://192.0.2.1"' "faces[1].remote: '192.0.2.1' has no port"
	refused '.faces[1].remot = 1' "faces[1]: unknown field 'remot'; did you mean 'remote'?"
	refused '.faces[1].delay = 5' "faces[1].delay: '5' is not a time with a unit"
	refused '.faces += [.faces[0]]' "faces[2]: 'apps' is given twice"
	refused 'del(.faces[1].remote)' "faces[1]: a face needs 'local', 'remote' or both"
	refused '.ndn.fib[0].nexthops = ["upp"]' "ndn.fib[0].nexthops[0]"
	refused '.ndn.fibs = []' "ndn: unknown field 'fibs'; did you mean 'fib'?"
	refused '.nnd = {}' "unknown section 'nnd'; did you mean 'ndn'?"
	refused '.version = 2' "version: 2 is from a later Weft"
	printf '{\n "faces": [,]}' >bad.json
	run -1 weftd -n -c bad.json
	contains "$output" "bad.json:2:12: "
}

@test "a file as Windows saves it, or in other letter case, means the same" {
	expected=$(weftctl -c node.json config)
	sed 's/$/\r/; s/"faces"/"Faces"/; s/"remote"/"REMOTE"/; s/udp:/UDP:/' node.json | iconv -t UTF-16 >saved.json
	same "$(weftctl -c saved.json config)" "$expected"
}

@test "paths are relative to the file" {
	mkdir deep && mv node.json deep
	same "$(weftctl -c deep/node.json -j lookup faces apps | jq -r .match.local)" "unix://$(pwd -P)/deep/apps.sock"
}

@test "show, describe and lookup need no daemon" {
	contains "$(weftctl -c node.json show)" ndn.fib
	contains "$(weftctl -c node.json describe faces)" "idle_timeout"
	same "$(weftctl -c node.json -j show faces 'u*' | jq -r .name)" up
	same "$(printf '/video/a\r\n\n/audio' | weftctl -c node.json -j lookup ndn.fib - | jq -c '[.key, .match.prefix]')" \
		'["/video/a","/video"]'$'\n''["/audio",null]'
	run -1 weftctl -c node.json show fib
	contains "$output" "did you mean 'ndn.fib'?"
}

@test "-c edits the file, and leaves the rest of it as it was written" {
	weftctl -c node.json add ndn.fib prefix=/a/seg=1 nexthops=up,apps
	weftctl -c node.json del ndn.fib /video
	weftctl -c node.json add faces slow "remote=udp://$HOST:1" rate=1Mbps queue=5
	weftctl -c node.json set ndn.store=statistical
	same "$(jq -c '[.faces[0].local, .faces[2].queue, .ndn.store, [.ndn.fib[].prefix]]' node.json)" \
		'["unix://apps.sock",5,"statistical",["/a/seg=1"]]'
}

@test "-c changes nothing when the result would not load" {
	cp node.json before
	run -1 weftctl -c node.json del faces up
	run -1 weftctl -c node.json add ndn.fib - < <(rows 3 && echo '{"prefix": 7')
	contains "$output" "stdin:4: "
	cmp node.json before
}

@test "add and del on a daemon, with what show -j prints" {
	start_weftd a -c node.json
	rows 700 | ctl add ndn.fib -
	ctl -j show ndn.fib '/bulk/*' >shown
	same "$(wc -l <shown)" 700
	same "$(ctl -n 3 show ndn.fib '/bulk/*' | wc -l)" 3
	ctl del ndn.fib - <shown
	same "$(prefixes -s a.sock)" /video
	ctl add ndn.fib - <shown
	ctl -j show ndn.fib '/bulk/*' | cmp - shown
	ctl -j show faces | ctl add faces -
	run -1 ctl del ndn.fib /absent
}

@test "a bad row deep in a stream takes back those before it" {
	start_weftd a -c node.json
	run -1 ctl add ndn.fib - < <(echo '/video nexthops=apps' && rows 600 && echo '/x nexthops=nowhere')
	contains "$output" "stdin:602: "
	same "$(prefixes -s a.sock)" /video
	same "$(ctl -j lookup ndn.fib /video | jq -c .match.nexthops)" '["up"]'
}

@test "apply keeps unchanged faces, and a refused one changes nothing" {
	start_weftd a -c node.json
	ids=$(ctl -j show faces | jq -c '[.name, .id, .bound]')
	jq '.ndn.fib[0].prefix = "/audio"' node.json >next.json
	ctl apply next.json
	same "$(prefixes -s a.sock)" /audio
	before=$(ctl config)
	jq '.faces += [{name: "new", local: "unix://new.sock"}] | .ndn.fib = [] |
		.lisp = {rlocs: ["x"]}' next.json >bad.json
	run -1 ctl apply bad.json
	jq '.faces += [{name: "new", local: "unix://new.sock"}] | .ndn.fib[0].nexthops = ["gone"]' node.json >bad.json
	run -1 ctl apply bad.json
	same "$(ctl config)" "$before"
	same "$(ctl -j show faces | jq -c '[.name, .id, .bound]')" "$ids"
	[[ ! -e new.sock ]]
}

@test "what config prints applies again, and what is saved comes back after a kill" {
	start_weftd a -c node.json
	ctl add ndn.fib /kept nexthops=up
	before=$(ctl config)
	ctl apply - <<<"$before"
	ctl save
	kill -KILL "$WEFTD_PID"
	stop_weftd "$WEFTD_PID" || true
	start_weftd a -c node.json
	same "$(ctl config)" "$before"
	run -1 ctl save /dev/full
	contains "$output" "No space left"
}

@test "stats as lines, JSON and for Prometheus; top shows rates" {
	start_weftd a -c node.json
	weft-craft ndn interest '/video/{1..5}' ip.src=192.0.2.9 | weft-replay -q -t -s a.sock
	contains "$(ctl stats)" "faces.up.packets_out 5"
	same "$(ctl -j stats | jq .packets_in)" 5
	ctl stats --prometheus >metrics
	grep -qx 'weft_face_packets_out_total{face="up"} 5' metrics
	run ! grep -Ev '^(# HELP .*|# TYPE [a-z0-9_]+ (counter|untyped)|[a-z0-9_]+(\{[a-z]+="[^"]*"\})? [0-9.]+)$' metrics
	contains "$(ctl top -n 1 --interval 10ms)" "PPS OUT"
}

@test "promtool accepts the metrics, of a face with an odd name too" {
	need_peer promtool
	weftctl -c node.json add faces 'a"b\c' "remote=udp://$HOST:7009"
	weftctl -c node.json stats --prometheus | promtool check metrics
}

@test "on a terminal, top redraws one screen with the rates and drops of the moment" {
	need_tool tmux
	start_weftd a -c node.json
	start_terminal weftctl -s a.sock top --interval 200ms
	eventually screen_has '^up +0 +0 +0 +0'
	weft-craft ndn interest '/{1..3000}' ip.src=192.0.2.9 >unrouted.pcapng
	background weft-replay -q -r 100pps -s a.sock unrouted.pcapng
	eventually screen_has '^no-route +[1-9]'
	same "$(screen_has '^FACE' | wc -l)" 1
}

@test "capture gives a face's packets as pcapng, and watch gives events" {
	start_weftd a -c node.json
	background timeout 20 weftctl -s a.sock capture up -n 2 >got.pcapng 2>capture.log
	capture=$!
	background timeout 20 weftctl -s a.sock -j watch -n 1 >events 2>watch.log
	watch=$!
	eventually grep -q capturing capture.log
	eventually grep -q watching watch.log
	weft-craft ndn interest '/video/{1..2}' ip.src=192.0.2.9 | weft-replay -q -t -s a.sock
	wait $capture $watch
	same "$(weft-dump -j got.pcapng | jq -r '[.face, .ip.dst, .ndn.name] | join(" ")' | xargs)" \
		"up $HOST /video/1 up $HOST /video/2"
	same "$(jq -r '.event + " " + .face' events)" "face-created udp://192.0.2.9:6363"
}

@test "completion knows the verbs, tables, fields and faces" {
	# shellcheck source=completions/weft.bash
	source "$ROOT/completions/weft.bash"
	offered() { COMP_LINE=$1 COMP_POINT=${#1} _weft weftctl || true; echo "${COMPREPLY[*]}"; }
	same "$(offered 'weftctl loo')" lookup
	same "$(offered 'weftctl --js')" --json
	same "$(offered 'weftctl add ndn.fi')" ndn.fib
	same "$(offered 'weftctl add ndn.fib nex')" nexthops=
	same "$(offered 'weftctl -c node.json add ndn.fib nexthops=u')" up
	same "$(offered 'weftctl -c node.json capture ')" "apps up"
}

@test "text from a file cannot reach the terminal as an escape" {
	jq '.["\u001b[2J"] = 1' node.json >bad.json
	run -1 weftctl -c bad.json show
	contains "$output" '\x1b[2J'
}

@test "without a daemon it says so" {
	run -1 weftctl show
	contains "$output" "is weftd running?"
	run -2 weftctl shwo
	contains "$output" "did you mean 'show'?"
}

@test "a refused stream of faces to delete leaves their routes" {
	start_weftd a
	weftctl -s a.sock add faces up "remote=udp://$HOST:6363"
	weftctl -s a.sock add ndn.fib /a nexthops=up
	run -1 weftctl -s a.sock del faces - < <(echo up && sleep 0.3 && echo nonesuch)
	contains "$output" "stdin:2: faces has no row 'nonesuch'"
	same "$(weftctl -s a.sock show ndn.fib)" "/a nexthops=up"
}

@test "a face made on demand is passed over by add, and is not saved in a route" {
	start_weftd a
	weftctl -s a.sock add faces peers "local=udp://$HOST:6363"
	weftctl -s a.sock save saved.json
	echo junk >"/dev/udp/$HOST/6363"
	eventually weftctl -s a.sock add ndn.fib /a nexthops=258
	weftctl -s a.sock -j show faces >faces.json
	run -0 weftctl -s a.sock add faces - <faces.json
	contains "$output" "which was made on demand"
	run -1 weftctl -s a.sock save saved.json
	contains "$output" "not saved, as it would not load: '/a' in ndn.fib: face 'udp://"
	weftd -n -c saved.json
	run -2 weftctl -s a.sock save -
}
