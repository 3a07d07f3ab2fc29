#!/usr/bin/env bats
# weft-sim: the thesis's experiments, every service of the catalog, and what the program writes.
# shellcheck disable=SC2016,SC2154 # jq has its own variables; bats sets stderr

load helpers
load networks

plain() { jq -f "$NETWORKS/plain.jq" "$NETWORKS/$1.json" | weft-sim >plain; }

# serving SERVICES [JQ]: the summary of the fork with that chain.
serving() { fork ".namespaces[0].services = [$1] | ${2:-.}" | weft-sim --summary; }

@test "4.3.1: regions are kept apart, held to 250 a second, and quicker than plain NDN" {
	weft-sim --capture SR2,Sc -w link.pcapng "$NETWORKS/geo-gating.json" >lines
	plain geo-gating
	holds 'all(.lost == 0) and all(.served_by | has("RP1") and has("RP2") | not)' lines
	holds 'all(.served_by[if .flow == "Consumers 1" then "RP2" else "RP1" end] == null)' lines
	same "$(weft-dump -j link.pcapng | jq -r '.ndn.name | split("/")[2]' | sort -u)" region2
	holds 'map(select(.time > 10) | .served_by | .RP1 // .RP2) | length == 18 and all(near(250; 1))' lines
	holds '[map(.served_by) | (map(.P1), map(.P2), map(.P3)) | add] | min > 400 and max - min <= 1' lines
	holds 'group_by([.time, .flow]) | length == 40 and all(.[0].rtt_ms < .[1].rtt_ms)' <(cat lines plain)
}

@test "4.3.2: a notification slows only /sensor and ends the loss, and alerts always arrive" {
	weft-sim "$NETWORKS/iot-video.json" >lines
	plain iot-video
	holds 'map(select(.time >= 20 and .time < 30).lost) | add > 100' plain
	holds 'all(.lost == 0)' lines
	holds 'map(select(.flow == "/sensor/alert")) | length == 80 and all(.received == 1 and .max_ms < 60)' \
		<(cat lines plain)
	holds 'map(select(.time | IN(15, 25, 35)) | select(.flow == "/sensor").sent | . / 5 | round) == [14, 7, 14]' lines
	holds 'map(select(.time == 25 and .flow != "/sensor").received) == [1, 20, 100]' lines
}

@test "5.5: two flows get 750 kbit/s each, with no loss and a steady delay near 48 ms" {
	weft-sim "$NETWORKS/bandwidth-share.json" >lines
	plain bandwidth-share
	holds 'map(select(.time > 10 and .time < 30)) | length == 38 and all(.throughput_bps | near(750000; 5000))' lines
	holds 'map(select(.time | IN(5, 35))) | all(.throughput_bps | near(1055000; 5000))' lines
	holds 'all(.lost == 0) and (map(select(.sent > 0)) | all(.delay_ms >= 48 and .max_ms < 52))' lines
	holds 'map(select(.time == 20)) | (map(.lost) | add > 100) and any(.delay_ms > 300)' plain
}

@test "a link's delay, rate, queue and loss are as arithmetic says" {
	triangle '.links[0].rate = "1Mbps" | .traffic[0].rate = "10/s"' | weft-sim --summary |
		holds '.[0] | .sent == 40 and .lost == 0 and (.rtt_ms | near(4 + 8 * (1092 + 32) / 1000; 0.1))'
	triangle '.links[0] += {rate: "440kbps", queue: 5}' | weft-sim --summary |
		holds '.[0] | (.loss | near(0.49; 0.02)) and (.throughput_bps | near(440000; 5000)) and .max_ms < 130'
	triangle '.links[0].loss = "10%" | .traffic[0].rate = "500/s"' | weft-sim --summary --stats 2>stats |
		holds '.[0].loss | near(0.19; 0.03)'
	holds '.[0] | .events > 2000 and (.drops | keys == ["link-loss"])' stats
}

@test "the same seed gives the same bytes, and another does not" {
	triangle '.links[0].loss = "5%" | .traffic[0].arrivals = "poisson"' >net.json
	weft-sim --capture a,c -w one.pcapng --plot one.svg net.json >one
	weft-sim --capture c:a -w two.pcapng --plot two.svg net.json >two
	cmp one two && cmp one.pcapng two.pcapng && cmp one.svg two.svg
	[[ $(weft-sim --seed 2 net.json) != "$(<one)" ]]
}

@test "alternates take over from a failed link, and new routes where there are none" {
	local outage='.links[0].outages = [{start: "1s", stop: "3s"}]'
	triangle "$outage" | weft-sim |
		holds 'map(select(.sent > 0)) | map(.rtt_ms | round)[1:3] == [20, 20] and .[3].rtt_ms < 6 and (map(.lost) | add <= 1)'
	triangle "$outage | .alternates = 0" | weft-sim --summary | holds '.[0].lost | near(10; 1)'
}

@test "balancers reach producers several hops away" {
	serving '"round_robin"' | holds '.[0].served_by == {east: 200, west: 200}'
	serving '{service: "weighted", weights: [3, 1]}' | holds '.[0].served_by == {east: 300, west: 100}'
	serving '{service: "steer", to: "east"}' | holds '.[0].served_by == {east: 400}'
	serving '"rtt"' | holds '.[0] | .lost == 0 and .served_by.west > 360 and .served_by.east > 10'
	serving '"rtt"' '.links[3].loss = "100%"' | holds '.[0].served_by.east > 250'
}

@test "limits drop or offload the excess" {
	serving '{service: "rate_limit", rate: "25/s"}' | holds '.[0].received | near(110; 1)'
	serving '{service: "rate_limit", rate: 25, offload: "east"}' |
		holds '.[0] | .lost == 0 and (.served_by.west | near(110; 1))'
	serving '{service: "throughput_limit", rate: "400kbps"}' | holds '.[0].throughput_bps | near(430000; 10000)'
	serving '{service: "heavy_hitter", threshold: 30, block: true}' | holds '.[0].received | near(120; 10)'
}

@test "congestion is avoided by the alternate" {
	local tight='.links[].rate = "600kbps" | .links[].queue = 10'
	triangle "$tight" | weft-sim --summary | holds '.[0].lost > 100'
	triangle "$tight"' | .namespaces[0].services = ["avoid_congestion"]' | weft-sim --summary | holds '.[0].lost == 0'
}

@test "priority overtakes, and best effort gives way" {
	local two='.links[0].rate = "1Mbps" | .namespaces += [{prefix: "/c/2"}] | .traffic += [.traffic[0] | .namespace = "/c/2"]'
	triangle "$two"' | .namespaces[1].services = ["priority"]' | weft-sim --summary |
		holds '.[0].lost > 200 and .[1].lost == 0 and .[1].max_ms < 25'
	triangle "$two"' | .namespaces[1].services = ["best_effort"]' | weft-sim --summary |
		holds '.[1].lost > 200 and .[0].lost == 0 and .[0].max_ms < 60'
}

@test "caches keep, forget and prefetch as told" {
	local popular='.traffic[0] += {contents: 10, rate: "50/s"}'
	serving '' "$popular" | holds '.[0].rtt_ms < 1'
	serving '{service: "cache", lifetime: "200ms"}' "$popular" | holds '.[0].rtt_ms | near(7; 3)'
	serving '"no_cache"' "$popular" | holds '.[0].rtt_ms > 14'
	serving '"prefetch"' | holds '.[0] | .lost == 0 and .rtt_ms < 1'
}

@test "an alias, multicast, push and subscription all deliver" {
	serving '' '.services = [{service: "alias", namespace: "/other", of: "/v"}] | .traffic[0].namespace = "/other"' |
		holds '.[0].served_by == {west: 400}'
	triangle '.namespaces[0].services = [{service: "multicast", at: "a"}]' | weft-sim --capture a,b -j |
		holds 'map(select(.ndn.type == "interest")) | length == 400'
	for pattern in push subscribe; do
		triangle ".namespaces[0].services = [\"$pattern\"]"' | .traffic += [.traffic[0] | .consumer = "b"]' |
			weft-sim --summary --stats 2>stats | holds 'map(.delay_ms) == [2, 5] and all(.sent >= 350 and .lost == 0)'
		holds '.[0].drops == {}' stats
	done
	serving '"subscribe"' | holds '.[0].served_by == {west: 350}'
}

@test "a chain runs in order, stops at a drop, and may have a service that parses" {
	serving '"count", {service: "rate_limit", rate: 25, at: "core"}, "bandwidth_share", "priority",
		{service: "weighted", weights: [1, 4]}' | holds '.[0].served_by | (.east | near(22; 1)) and (.west | near(88; 1))'
}

@test "plots are well-formed whatever a flow is called, and show what was asked for" {
	need_tool python3
	triangle '.name = "<b>&\u0007" | .traffic[0].name = "</text>\"é"' >net.json
	weft-sim net.json >before.jsonl
	weft-sim --plot rtt.svg --plot all.svg --compare before.jsonl net.json >/dev/null
	text() { python3 -c 'import sys, xml.etree.ElementTree as t; print(*t.parse(sys.argv[1]).getroot().itertext())' "$1"; }
	contains "$(text rtt.svg)" '</text>"é'
	contains "$(text rtt.svg)" before
	[[ $(text rtt.svg) != *Loss* ]]
	contains "$(text all.svg)" 'Loss (%)'
	same "$(grep -c 'fill="none".*L.*L.*L' all.svg)" 6
}

@test "progress goes to standard error, and mistakes are refused before the run" {
	triangle >net.json
	run --separate-stderr -0 weft-sim --progress -d 1s net.json
	contains "$stderr" 'simulated 1.0 s of 1.0 s'
	for words in '--capture a,z' '--flow nobody' '--plot no/such.svg' '--plot x.svg --compare net.json'; do
		# shellcheck disable=SC2086 # several words
		run --separate-stderr -1 weft-sim $words net.json
		same "$output" ''
	done
	run -2 weft-sim -i 0 net.json
	[[ ! -e x.svg ]]
}

@test "a node whose name is not ASCII produces that name" {
	echo '{"nodes": ["東京", "São Paulo"], "links": [{"from": "東京", "to": "São Paulo"}],
		"traffic": [{"consumer": "東京", "namespace": "/São_Paulo"},
			{"consumer": "São Paulo", "namespace": "/東京"}]}' |
		weft-sim -d 1s --summary | holds 'length == 2 and all(.received == 10)'
}

@test "Cogentco simulates" {
	need_shared
	weft-net import "$SHARED/topologies/Cogentco.gml" | weft-sim -d 300ms --summary |
		holds 'length == 197 and all(.sent == 3 and .lost == 0 and .rtt_ms > 0)'
}
