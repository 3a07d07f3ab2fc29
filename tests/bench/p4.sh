#!/bin/bash
# P4 functions: what round robin adds to an exchange, replacement under load, and a thousand at once.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"
LOAD_SECONDS=3
example=$ROOT/examples/p4/round_robin.p4

routes=$SHARED/names/domains.txt
if [[ -f $routes ]]; then
	plain=$(per_packet --names "$routes" ndn)
	with=$(per_packet --names "$routes" --function "$example" ndn)
	report "p4: round robin, instructions an exchange" "$(ratio "$with" 0.5 0)"
	report "  times the engine's $(ratio "$plain" 0.5 0)" "$(ratio "$with" "$plain" 3)" "at most 1.15"
	rate() { engine --names "$routes" ${1:+--function "$1"} ndn 1024000; }
	report "  times its time" "$(turns rate -- '' "$example" | awk '{ printf "%.2f\n", $1 / $2 }' | median)" \
		"at most 1.15"
else
	skipped "p4: round robin" "no $routes"
fi

ends=("$HOST:6363" "$HOST:7001" "$HOST:7002")
jq -n --arg source "$example" --arg here "udp://${ends[0]}" --arg there "udp://${ends[2]}" '
	{faces: [{name: "peers", local: $here}, {name: "up", local: $here, remote: $there}],
	 functions: [{name: "f", $source}],
	 ndn: {fib: [{prefix: "/bench", nexthops: ["up"], function: "f"}]}}' >node.json
weftd -c node.json -s weftd.sock 2>weftd.log &
daemon=$!
ctl() { weftctl -s weftd.sock "$@"; }
eventually ctl stats

# Two different programs take turns, over one connection, with a pause of 4 ms between them.
requests=()
for size in 1 2; do
	code=$(sed "s/(1) turn/($size) turn/" "$example" | weft-p4c | od -An -v -tx1 | tr -d ' \n')
	requests+=("$(jq -cn --arg code "$code" '{jsonrpc: "2.0", id: 1, method: "add",
		params: {table: "functions", rows: [{name: "f", $code, keep: true}]}}')")
done
mkfifo silence
ndn-load burst ${LOAD_SECONDS}s "${ends[@]}" >exchanges &
load=$!
for ((turn = 0; ; turn++)); do
	kill -0 $load 2>/dev/null || break
	echo "${requests[turn % 2]}"
	read -rt 0.004 <>silence || true
done | socat -t 5 - UNIX-CONNECT:weftd.sock >replies
wait $load
loads=$(($(ctl -j show functions | jq .loads) - 1))
report "p4: replacements a second, under $(ratio "$(<exchanges)" $LOAD_SECONDS 0) exchanges a second" \
	"$(ratio $loads $LOAD_SECONDS 0)" "at least 100"
# Every Interest must have run the function and gone on, and every Data that came back too.
report "  packets lost" "$(ctl -j stats | jq '.ndn.interests_in - .ndn.interests_out +
	.ndn.data_in - .ndn.data_out + .ndn.interests_in - .p4.runs')" 0

jq --arg source "$example" '.functions += [range(1000) | {name: "f\(.)", $source}] |
	.ndn.fib += [range(1000) | {prefix: "/\(.)", nexthops: ["up"], function: "f\(.)"}]' node.json >many.json
resident() { awk '/^RssAnon/ { print $2 }' /proc/$daemon/status; }
before=$(resident) start=$EPOCHREALTIME
ctl apply many.json
took=$(awk -v a="$EPOCHREALTIME" -v b="$start" 'BEGIN { printf "%.0f", 1000 * (a - b) }')
report "p4: functions loaded at once" "$(ctl -j stats | jq .p4.functions)" "at least 1000"
report "  milliseconds to apply them, each with a route" "$took"
report "  KiB of memory for each" "$(ratio $(($(resident) - before)) 1000)"
