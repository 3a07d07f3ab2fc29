#!/bin/bash
# Builds and simulates Cogentco, and then ten copies of it in a ring. In both, every node asks one of
# 16 producers in its own copy for 10 Data a second, and has a route to every producer.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

topology=$SHARED/topologies/Cogentco.gml
[[ -e $topology ]] || { skipped 'weft-sim on Cogentco' 'no corpus' && exit; }
weft-net import --rate 1Gbps "$topology" >one.json

copies() {
	jq --argjson n "$1" '. as $one | [.nodes[].name] as $names | def at($c): "\(.)#\($c)";
		{duration: "2s", nodes: [range($n) as $c | $names[] | at($c)],
		 links: [range($n) as $c | ($one.links[] | (.from, .to) |= at($c)),
			 (select($n > 1) | {from: ($names[0] | at($c)), to: ($names[100] | at(($c + 1) % $n)), delay: "10ms"})],
		 producers: [range($n) as $c | range(16) | {name: ($names[. * 12] | at($c)), namespaces: ["/\($c)/\(.)"]}],
		 traffic: [range($n) as $c | $names | keys[] | {consumer: ($names[.] | at($c)), namespace: "/\($c)/\(. % 16)"}]}' one.json
}

for n in 1 10; do
	copies $n >net.json
	weft-sim --summary --stats net.json 2>stats.json | jq -es 'all(.sent == 20 and .lost == 0)' >/dev/null
	figure() { jq -r "$1" stats.json; }
	nodes=$(figure .nodes)
	/usr/bin/time -f '%U %S' -o time weft-net build -o "out$n" net.json
	report "$nodes nodes: weft-net build, CPU seconds" "$(awk '{ print $1 + $2 }' time)"
	report "$nodes nodes: weft-sim's setup, CPU seconds" "$(figure '.setup_cpu_ms / 1000')"
	report "$nodes nodes: 2 virtual seconds, CPU seconds" "$(figure '.run_cpu_ms / 1000')"
	report "$nodes nodes: events" "$(figure .events)"
	report "$nodes nodes: events a CPU second" "$(figure .events_per_second)"
	report "$nodes nodes: memory, MiB" "$(figure '.memory_bytes / 1048576 | round')"
done
