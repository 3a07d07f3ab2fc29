# Shared by the tests of weft-net and weft-sim.
# shellcheck disable=SC2034 # the tests use it

NETWORKS=$ROOT/examples/networks

# fork [JQ]: a consumer, and two producers that are 20 ms and 2 ms behind the node "core".
fork() {
	jq -n '{nodes: ["edge", "core", "mid", "east", "west"],
		links: [{from: "edge", to: "core", rate: "10Mbps", delay: "5ms"},
			{from: "core", to: "east", delay: "20ms"},
			{from: "core", to: "mid", delay: "1ms"}, {from: "mid", to: "west", delay: "1ms"}],
		namespaces: [{prefix: "/v", producers: ["east", "west"], services: []}],
		traffic: [{consumer: "edge", namespace: "/v", rate: "100/s", stop: "4s"}]} | '"${1:-.}"
}

# triangle [JQ]: a reaches the producer c directly, or by way of b.
triangle() {
	jq -n '{nodes: ["a", "b", "c"],
		links: [{from: "a", to: "c", delay: "2ms"}, {from: "a", to: "b", delay: "5ms"},
			{from: "b", to: "c", delay: "5ms"}],
		namespaces: [{prefix: "/c", producers: ["c"], services: []}],
		traffic: [{consumer: "a", namespace: "/c", rate: "100/s", stop: "4s"}]} | '"${1:-.}"
}

# holds JQ [FILE]: the condition is true of the list of JSON lines, which is shown if it is not.
holds() {
	local lines
	lines=$(cat "${2:--}")
	jq -es "def near(\$x; \$by): (. - \$x | fabs) <= \$by; length > 0 and ($1)" <<<"$lines" >/dev/null ||
		{ printf 'not true: %s\n%s\n' "$1" "$(head -n 60 <<<"$lines")" && return 1; }
}
