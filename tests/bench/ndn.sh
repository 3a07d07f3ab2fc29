#!/bin/bash
# The NDN forwarder: instructions an exchange in the engine, and weftd beside bare relays, NFD and
# ndnd. NDN_BIN is the directory of those two, if they are not on PATH. They listen on every
# address, so they run only where a network namespace can be made for them.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"
PATH=$PATH${NDN_BIN:+:$NDN_BIN}
EXCHANGES=20480
RUNS=${RUNS:-3}
TIME=${TIME:-700ms}

routes=$SHARED/names/domains.txt
if [[ -f $routes ]]; then
	report "ndn: engine, instructions an exchange, 100,000 routes" \
		"$(ratio "$(instructions measured ndn-engine "$routes" $EXCHANGES)" $EXCHANGES 0)" \
		"at most 2000"
	report "ndn: engine, nanoseconds an exchange" "$(ndn-engine "$routes" $((50 * EXCHANGES)))"
else
	skipped "ndn: engine" "no $routes"
fi

inside=() lab=''
if unshare --net true 2>/dev/null; then
	namespace lab
	inside=(ip netns exec "$lab")
	HOST=127.0.0.1
fi
ends=("$HOST:6363" "$HOST:7001" "$HOST:7002")
socket=$PWD/ndn.sock
export HOME=$PWD NDN_CLIENT_TRANSPORT=unix://$socket

cat >node.json <<END
{"version": 1,
 "faces": [{"name": "apps", "local": "unix://$socket"},
           {"name": "peers", "local": "udp://${ends[0]}"},
           {"name": "up", "local": "udp://${ends[0]}", "remote": "udp://${ends[2]}"}],
 "ndn": {"fib": [{"prefix": "/bench", "nexthops": [{"face": "up", "cost": 10}]}]}}
END
sed "s|path SOCKET|path $socket|" "$ROOT/tests/interop/nfd.conf" >nfd.conf
cat >ndnd.yml <<END
core: {log_level: ERROR}
faces:
  udp: {enabled_multicast: false}
  tcp: {enabled: false}
  websocket: {enabled: false}
  unix: {socket_path: $socket}
END

# rate PID KIND ADDRESS...: exchanges in a second of that process's processor time.
rate() {
	local before exchanges
	before=$(cpu_seconds "$1")
	# A run in which nothing was answered says so, and is left out of the median.
	exchanges=$("${inside[@]}" ndn-load "$2" "$TIME" "${@:3}") || return 0
	ratio "$exchanges" "$(awk -v a="$(cpu_seconds "$1")" -v b="$before" 'BEGIN { print a - b }')" 0
	echo
}

ready() {
	[[ $("${inside[@]}" ss -Hlun "sport = 6363") ]] || return
	case $1 in
	weftd) [[ -S $socket ]] ;;
	NFD)
		nfdc face create "udp4://${ends[2]}" persistency permanent
		nfdc route add /bench "udp4://${ends[2]}" cost 10
		;;
	ndnd) timeout 5 ndnd fw route-add prefix=/bench "face=udp4://${ends[2]}" cost=10 ;;
	esac
}

# measure NAME COMMAND...: the median of each load goes to NAME.TRANSPORT.KIND.
measure() {
	local kind pid run
	rm -f "$socket"
	"${inside[@]}" "${@:2}" >"$1.log" 2>&1 &
	pid=$!
	for kind in burst single; do
		for ((run = 0; run < RUNS; run++)); do
			# A peer may drop the producer's face and route while its port is closed.
			eventually ready "$1"
			rate $pid $kind "${ends[@]}"
		done | median >"$1.UDP.$kind"
	done
	for kind in burst single; do
		[[ -S $socket ]] || break
		for ((run = 0; run < RUNS; run++)); do rate $pid $kind "$socket"; done |
			median >"$1.Unix.$kind"
	done
	kill $pid
	wait $pid || true
}

measure weftd weftd -c node.json -s weftd.sock
measure relay ndn-load relay "${ends[@]}"
measure offload-relay ndn-load offload-relay "${ends[@]}"
if [[ $lab ]] && have nfd; then measure NFD nfd -c nfd.conf; fi
if [[ $lab ]] && have ndnd; then measure ndnd ndnd fw run ndnd.yml; fi

# compare LOAD NAME TITLE TARGET
compare() {
	if [[ ! -f $2.$1 ]]; then
		skipped "  over $3" "not on PATH, or not root"
		return
	fi
	if [[ -z $(<"$2.$1") ]]; then
		skipped "  over $3" "it did not answer"
		return
	fi
	report "  over $3 ($(<"$2.$1"))" "$(ratio "$(<"weftd.$1")" "$(<"$2.$1")" 2)" \
		"$([[ $1 == *.single ]] || echo "$4")"
}

for load in {UDP,Unix}.{burst,single}; do
	[[ $load == *.burst ]] && kind=saturated || kind="packet by packet"
	report "ndn: weftd, exchanges a CPU-second, ${load%.*}, $kind" "$(<"weftd.$load")"
	if [[ $load == UDP.* ]]; then
		compare "$load" relay "a bare recvmmsg/sendmmsg relay" 3
		compare "$load" offload-relay "a bare relay with GSO and GRO" 0.5
	fi
	compare "$load" NFD NFD 50
	compare "$load" ndnd ndnd 10
done
