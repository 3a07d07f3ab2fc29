#!/usr/bin/env bats
# The scenarios of "BPP over P4", section V, in virtual time. h1 sends an echo request each second
# through s1, s2 and s3 to h2, and h3 floods s2 at 10 s and at 100 s. Every node's queue holds 1,024
# packets and sends 10 a second.

load helpers

NANOSECONDS='def ns: split(".") | (.[0] | tonumber) * 1e9 + (.[1] | tonumber);'

pass() { weft-replay -q -c "$ROOT/examples/bpp/$1.json" "${@:2}"; }

# scenario FLOOD WORD...: leaves what each node received in s1.json to s3.json, and h2's in h2.json.
scenario() {
	weft-craft -j --time 0 --interval 1s ip src=10.0.1.1 dst=10.0.2.2 "${@:2}" icmp 'seq={0..139}' >s1.json
	{
		weft-craft s1.json | pass s1 --face h1 | weft-dump -j
		for start in 10.0505 100.0505; do
			weft-craft -j --time $start -n "$1" ip src=10.0.3.3 dst=10.0.2.2 udp | jq -c '.face = "h3"'
		done
	} | jq -sc 'sort_by(.time | tonumber)[]' >s2.json
	weft-craft s2.json | pass s2 | weft-dump -j >s3.json
	weft-craft s3.json | pass s3 | weft-dump -j >h2.json
}

# The time that each echo request took, in seconds.
delays() { jq -s "map(select(.icmp) | (.time | tonumber) - .icmp.seq) | $1" h2.json; }

@test "scenario 1: stale packets are dropped where plain IP delivers them late" {
	scenario 200
	same "$(delays length)" 140
	same "$(delays 'max > 15')" true
	fresh=$(jq -c 'select(.icmp and (.time | tonumber) - .icmp.seq <= 1.3) | .icmp.seq' h2.json | wc -l)

	scenario 200 bpp 'program=sum queue_time meta[0]; if meta[0] > 1s then drop'
	# One second in queues, and a tenth on each of three links.
	same "$(delays 'max <= 1.3001')" true
	same "$(delays "length >= $fresh and length < 110")" true
	same "$(jq -s 'map(.icmp.seq // empty) | contains([9, 50, 99, 139]) and (any(. == 12, . == 102) | not)' h2.json)" true
}

@test "scenario 2: the telemetry equals the queues' own record" {
	scenario 200 bpp 'program=sum node_time meta[0]; sum queue_time meta[1]; append node_id meta[2];
		append queue_time meta[5]; append enqueue_depth meta[8]; append dequeue_depth meta[11]'

	# From the times at which packets reached s2 and left it, a tenth of a second after their turn.
	jq -nc --slurpfile in s2.json --slurpfile out s3.json "$NANOSECONDS"'
		($in | map(.time | ns)) as $came | ($out | map((.time | ns) - 1e8)) as $left
		| range($in | length) as $i | select($in[$i].icmp)
		| [$left[$i] - $came[$i], ($left[:$i] | map(select(. > $came[$i])) | length),
			($came[$i + 1:] | map(select(. < $left[$i])) | length)]' >expected
	jq -c 'select(.icmp) | .bpp.metadata | map(tonumber)' h2.json >told
	same "$(jq -c '[.[6], .[9], .[12]]' told)" "$(cat expected)"
	same "$(jq -c '[.[0] == .[1], .[1] == .[5] + .[6] + .[7], .[2:5]]' told | uniq -c | xargs)" '140 [true,true,[1,2,3]]'
	same "$(jq -s 'map(.[9]) | max > 180' told)" true
}

@test "scenario 2, with a full queue: the deepest and longest are those that the face reports" {
	weft-craft -n 1100 ip dst=10.0.2.2 bpp 'program=put enqueue_depth meta[0]; put queue_time meta[1]' \
		icmp --interval 1us >flood.pcapng
	same "$(pass s2 -j --show faces flood.pcapng | jq -c 'select(.name == "s2-s3") | [.queue_peak, .queue_wait, .queue_drops]')" \
		'[1024,"102398976us",75]'
	same "$(pass s2 flood.pcapng | weft-dump -j | tail -1 | jq -c .bpp.metadata)" '["1023","102398976000"]'
}
