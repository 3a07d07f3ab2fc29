#!/bin/bash
# A million routes go into a running weftd, are listed, and move to another store, while Interests
# cross it over UDP at a fixed rate. One more weftd sends them, and a third answers each with a Nack.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

PARTS=10 PART=100000 RATE=20000

# node NAME PORT [NEXT_PORT]
node() {
	jq -n --arg at "udp://$HOST:$2" --arg next "${3:+udp://$HOST:$3}" '
		{faces: [{name: "in", local: $at}]} | if $next == "" then . else
		.faces += [{name: "up", local: $at, remote: $next}] |
		.ndn.fib = [{prefix: "/traffic", nexthops: ["up"]}] end' >"$1.json"
	start_weftd "$1"
}

fib() { weftctl -s router.sock -j stats | jq -e ".ndn.fib | $1"; }
sender() { weftctl -s sender.sock -j show faces up | jq "$1"; }

# The pipe is short, so the time at which a part has been written is when it has been loaded.
feed() {
	local part
	for part in part.*; do
		echo "$(cpu_seconds "$router") $EPOCHREALTIME" >>marks
		cat "$part"
	done
	echo "$(cpu_seconds "$router") $EPOCHREALTIME" >>marks
}

awk -v count=$((PARTS * PART)) 'BEGIN { for (i = 0; i < count; i++)
	printf "{\"prefix\":\"/site/%d/videos\",\"nexthops\":[\"up\"]}\n", i * 7368787 % 10000019 }' |
	split -l $PART - part.

node sink 7003
node router 7002 7003
router=${PID[router]}
node sender 7001 7002
weft-replay -q -s sender.sock -f in -r ${RATE}pps \
	<(weft-craft ndn interest '/traffic/{1..10000000}' 2>/dev/null) &
traffic=$!

feed | weftctl -s router.sock add ndn.fib -
listed=$(weftctl -s router.sock -j show ndn.fib '/site/*' | wc -l)
weftctl -s router.sock set ndn.store=statistical
eventually fib '.store == "statistical" and (.rebuilding | not)'
kill $traffic
sleep 0.5

rates() { awk -v c="$1" -v n=$PART 'NR > 1 { print int(n / ($c - last)) } { last = $c }' marks; }

report "routes loaded through weftctl add, and listed" "$listed" $((PARTS * PART))
report "routes a second, median tenth" "$(rates 2 | median)"
report "routes a CPU-second of weftd, median tenth" "$(rates 1 | median)"
report "the same, last tenth to first" \
	"$(ratio "$(rates 1 | sed -n '$p')" "$(rates 1 | sed -n 1p)" 2)"
report "Interests sent meanwhile, at $RATE a second" "$(sender .packets_out)"
report "Interests or answers lost" "$(sender '.packets_out - .packets_in')" 0
