#!/usr/bin/env bats
# What every protocol has of several workers: the setting, the threads and their sockets.
# bats file_tags=threads

load helpers

ctl() { weftctl -s "$1.sock" -j "${@:2}"; }
counter() { [[ $(ctl "$1" stats | jq "$2") == "$3" ]]; }
threads() { cat /proc/"$1"/task/*/comm | grep -c '^weftd/'; }

# b has four workers and no route, so it answers each Interest with a Nack. a has eight links to it.
pair() {
	jq -n --arg at "udp://$HOST:6363" --argjson more "${1:-{\}}" \
		'{workers: 4, faces: [{name: "peers", local: $at} + $more]}' >b.json
	jq -n --arg at "udp://$HOST:6363" '{workers: 1,
		faces: [range(8) | {name: "up\(.)", remote: $at}],
		ndn: {fib: [range(8) | {prefix: "/x\(.)", nexthops: ["up\(.)"]}]}}' >a.json
	start_weftd a -c a.json
	start_weftd b -c b.json
}

# ask FIRST LAST: that many Interests on each link.
ask() { weft-craft ndn interest "/x{0..7}/{$1..$2}" ip.src=192.0.2.9 | weft-replay -q -t -s a.sock; }
answered() { counter a '[.faces | to_entries[] | select(.key | startswith("up")) | .value.packets_in] | add' "$1"; }

@test "the number is checked, printed back, and kept until a restart" {
	for bad in 0 33 '"many"'; do
		echo "{\"workers\": $bad}" >bad.json
		run -1 weftd -n -c bad.json
		contains "$output" "bad.json: workers: "
	done
	echo '{}' >none.json
	WEFT_WORKERS=99 run -1 weftd -c none.json
	contains "$output" "WEFT_WORKERS: "

	echo '{"Workers": 4}' >b.json
	start_weftd b -c b.json
	eventually test "$(threads "$WEFTD_PID")" = 3
	same "$(ctl b config | jq .workers)" 4
	ctl b apply b.json
	echo '{"workers": 2, "faces": [{"name": "new", "local": "udp://'"$HOST"':6363"}]}' >two.json
	run -1 ctl b apply two.json
	contains "$output" "workers: going from 4 to 2 takes a restart"
	same "$(ctl b show faces)" ""
}

@test "each worker has a socket, and a second daemon cannot join them" {
	pair
	same "$(ss -Hlun "src $HOST:6363" | wc -l)" 4
	run -1 weftd -c b.json -s second.sock
	contains "$output" "Address already in use"
	ctl b del faces peers
	same "$(ss -Hlun "src $HOST:6363" | wc -l)" 0
}

@test "counters and a capture show one node" {
	pair
	background weftctl -s b.sock capture >seen.pcapng
	probe() { ask "$((++asked))" "$asked" && [[ $(weft-dump seen.pcapng) ]]; }
	asked=0
	eventually probe
	ask 1000 1099
	total=$((8 * (asked + 100)))
	eventually answered $total
	same "$(ctl b stats | jq -c '[.packets_in, .packets_out, .drops["no-route"],
		([.faces[].packets_in] | add), ([.faces[].packets_out] | add), ([.workers[]] | add)] | unique')" "[$total]"
	same "$(ctl b show faces | jq -s length)" 9
	contains "$(weftctl -s b.sock stats --prometheus)" 'weft_worker_packets_total{worker="3"}'
	captured() { [[ $(weft-dump -j seen.pcapng | jq -r 'select(.ndn.name | test("/1...$")) | .ndn.type' | sort | uniq -c | xargs) == "800 interest 800 nack" ]]; }
	eventually captured
}

@test "a face's rate holds for all workers together" {
	pair '{"rate": "1pps", "queue": 10}'
	ask 1 50
	eventually counter b .packets_in 400
	run ctl b stats
	(($(jq '.drops["queue-full"]' <<<"$output") >= 8 * 30))
	(($(jq .packets_out <<<"$output") <= 8 * 20))
}

@test "no packet is lost while tables and faces change" {
	pair
	change() {
		for ((i = 0; i < 15; i++)); do
			ctl b add faces extra "local=udp://$HOST:7000" &&
				ctl b add ndn.fib "/other/$i" nexthops=extra && ctl b apply b.json || return
		done
	}
	change 3>&- &
	changer=$!
	for ((round = 0; round < 10; round++)); do
		ask "${round}000" "${round}099"
		eventually answered $((800 * (round + 1)))
	done
	wait $changer
	same "$(ctl b stats | jq -c .drops)" '{"no-route":8000}'
}

@test "every thread gives up root" {
	need_root
	echo '{"workers": 3}' >b.json
	ASAN_OPTIONS=detect_leaks=0 start_weftd b -c b.json -u nobody
	same "$(grep -hE '^(Uid|NoNewPrivs|CapEff)' /proc/"$WEFTD_PID"/task/*/status | awk '{print $2}' | sort -u | xargs)" \
		"0000000000000000 1 $(id -u nobody)"
}
