#!/bin/bash
# A million routes or mappings against a thousand, with each packet for one of them at random: in
# weftd under its cheapest load, UDP with GSO and GRO, and in the engine alone.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

declare -A AT=([1000000]=$HOST [1000]=${HOST%1}2)
FAR=${HOST%1}3

nanoseconds() { awk '{ print $1 ? 1e9 / $1 : 0, $2 ? 1e9 / $2 : 0 }'; }

# rows COUNT FORMAT: in scattered order, the prefixes that udp-load --spread reaches.
rows() {
	awk -v count="$1" -v format="$2\n" 'BEGIN { for (i = 0; i < count; i++) {
		n = i * 7919 % count
		printf format, sprintf("%d.%d.%d.0/22", 11 + n / 16384, n / 64 % 256, n % 64 * 4) } }'
}

# in_daemon WHAT TABLE ROW: with node.json, which is for $HOST.
in_daemon() {
	local count
	for count in "${!AT[@]}"; do
		sed "s/$HOST/${AT[$count]}/g" node.json >"$count.json"
		start_weftd "$count"
		rows "$count" "$3" | weftctl -s "$count.sock" add "$2" -
	done
	turns rate -- 1000000 1000 | nanoseconds | row tables "$1, weftd" '<= 2'
	stop "${!AT[@]}"
}

rate() { per_cpu_second "${PID[$1]}" packets "$1"; }
packets() { udp-load --ip --spread "$1" burst "$TIME" "$FAR:7001" "${AT[$1]}:5001" "$FAR:4341" <load.pcapng; }

# in_engine WHAT WORKLOAD [TARGET]
in_engine() {
	engine --routes 1000000 --against 1000 --turns "$RUNS" "$2" 1024000 | nanoseconds |
		row tables "$1, the engine alone" "${3:-}"
}

in_engine "NDN routes" ndn '<= 2'

weft-craft ip src=10.1.0.1 dst=11.0.0.1 udp payload=zeros:100 >load.pcapng
ip_node "{local: \"udp://$HOST:5001\", remote: \"udp://$FAR:7001\"}" \
	"{local: \"udp://$HOST:5002\", remote: \"udp://$FAR:4341\"}" | jq 'del(.bpp)' >plain.json

# With one locator and one source port, a train leaves whole and the kernel costs least.
jq --arg own "$HOST" '.lisp = {rlocs: [$own], database: ["10.1.0.0/16"], source_ports: 0}' plain.json >node.json
in_daemon "LISP mappings" lisp.map_cache "{\"eid\": \"%s\", \"rlocs\": [\"$FAR\"]}"
in_engine "LISP mappings" lisp

cp plain.json node.json
in_daemon "IPv4 routes" ip.routes '{"prefix": "%s", "face": "core"}'
in_engine "IPv4 routes" ip
