#!/usr/bin/env bats
# What compiled intents do to a network, in the simulator.
# shellcheck disable=SC2016 # the variables in quotes are jq's

load helpers

NET=$ROOT/examples/abilene/net.json

# served FILTER SENTENCE...: who serves Seattle's 160 requests, in the network that the filter makes.
served() {
	jq '.duration = "4s" | .traffic = [{consumer: "Seattle", namespace: "/Video", rate: "40/s"}]
		| '"$1" "$NET" | weft-intent compile -q -n - "${@:2}" | weft-sim --summary | jq -cS .served_by
}

@test "Abilene shows the results of the thesis" {
	weft-sim -d 150s "$NET" >plain
	weft-intent compile -q -n "$NET" "$ROOT/examples/abilene/intents.txt" | weft-sim -d 150s >intents
	holds() {
		jq -ne --slurpfile plain plain --slurpfile intents intents '
			def during($flow; $from; $to): map(select(.flow == $flow and
				(.time | tonumber) > $from and (.time | tonumber) < $to));
			def rtt($flow; $from; $to): during($flow; $from; $to) | map(.rtt_ms // empty) | add / length;
			def gain($flow): ($plain | rtt($flow; 1; 99)) - ($intents | rtt($flow; 1; 99));
			def rush($producer): map(select((.time | tonumber) > 104 and (.time | tonumber) < 145)
				| .served_by[$producer] // 0) | add / 40;
			'"$1"
	}
	holds '[gain("New York", "Los Angeles")] | all(. > 24 and . < 36)'
	holds 'gain("Houston") | fabs < 2'
	holds '$intents | rush("Indianapolis") | . > 98 and . < 102'
	holds '$intents | during("New York"; 104; 145) | all(.served_by."Kansas City" > 0)'
	holds '$intents | rtt("UrgentContent"; 0; 14) > 100 and rtt("UrgentContent"; 28; 150) < 20'
	holds '($intents | map(.lost) | add) == 0 and ($plain | map(.lost) | add) > 500'
}

@test "without the congestion intent, the rush fills New York's link" {
	worst() { weft-intent compile -q -n "$NET" | weft-sim --summary -d 115s -f 'New York' | jq '.max_ms | floor'; }
	(($(grep -v congestion "$ROOT/examples/abilene/intents.txt" | worst) > 300))
	(($(worst <"$ROOT/examples/abilene/intents.txt") < 200))
}

@test "producers get the shares that were asked for" {
	same "$(served . 'Split /Video between Denver and Atlanta 3:1')" '{"Atlanta":40,"Denver":120}'
	same "$(served . 'Atlanta should serve /Video from 23:00 to 01:00')" '{"Atlanta":160}'
	same "$(served . 'Atlanta should serve /Video from 01:00 to 23:00')" '{"Denver":160}'
}

@test "a gated producer's neighbours go to the next nearest, also through an alias" {
	local gate='Denver can only serve /Video to the east coast'
	local alias='.namespaces += ["/Movies"] | .traffic[0].namespace = "/Movies"'

	same "$(served . "$gate")" '{"Kansas City":160}'
	same "$(served "$alias" 'Map /Movies to /Video')" '{"Denver":160}'
	same "$(served "$alias" 'Map /Movies to /Video' "$gate")" '{"Kansas City":160}'
}

@test "standbys serve while the primary is cut off, and no longer" {
	served '.duration = "10s" | .links[] |= if .from == "Atlanta" or .to == "Atlanta"
		then .outages = [{start: "2s", stop: "4s"}] else . end' \
		'Denver and Kansas City should serve /Video when Atlanta is down' |
		jq -e '.Denver > 30 and .Denver < 60 and ."Kansas City" > 30 and .Atlanta > 250'
}

@test "a delivery pattern becomes the catalog's service" {
	weft-intent compile -q -n "$NET" 'Let consumers subscribe to /Video' |
		jq -e '.services | length == 1 and .[0].service == "subscribe" and .[0].code == null'
	same "$(served . 'Push /Video to consumers')" '{"Denver":160}'
}
