#!/bin/bash
# Does cost grow in proportion? Runs each kind of input at a usual size and at ten times that, and
# prints the processor time and peak memory of both, which hold while the machine is busy. It fails
# if ten times the input takes over 25 times the time, or 12 times the memory. Words select cases.
# shellcheck disable=SC2317 # grows() calls the makers
# shellcheck source=tests/bench/common.bash
source "$(dirname "$0")/common.bash"

WANTED=${*:-.}
UP='{name: "up", remote: "udp://192.0.2.2:6363"}'
TUN='{name: "site", local: "tun://site"}'
ADDRESS='"10.\(. / 65536 | floor).\(. / 256 | floor % 256).\(. % 256)"'
failed=0

# Each of these writes the file "in", for a size.
json() { jq -nc --argjson n "$2" "$1" >in; }
lines() { seq "$2" | sed "s|.*|$1|" >in; }
senders() { jq -nc "range($1) | {ip: {src: $ADDRESS, dst: \"192.0.2.1\"}, ndn: {type: \"interest\", name: \"/\(.)\"}}" | weft-craft >in; }
interests() { weft-craft --interval 1us ndn interest "/video/{1..$1}" >in; }
p4() { {
	echo '#include <endn.p4>'
	echo 'control C(in metadata_t meta) { Register<bit<32>>(4096) r; apply {'
	seq "$1" | sed 's/.*/if (r.read(&) > &) { r.write(&, meta.nexthop_count); }/'
	echo '} } Function(C()) main;'
} >in; }
ring() { jq -nc --argjson n "$1" '{nodes: [range($n) | "n\(.)"],
	links: [range($n) | {from: "n\(.)", to: "n\((. + 1) % $n)", delay: "1ms"}],
	namespaces: [{prefix: "/v", producers: ["n0"]}], traffic: [{consumer: "n5", namespace: "/v", rate: "100/s", stop: "1s"}]}' >in; }
gml() { {
	echo 'graph ['
	seq "$1" | awk -v n="$1" '{ print "node [ id", $1, "label \"None\" Latitude", $1 % 80, "Longitude 1 ] edge [ source", $1, "target", $1 % n + 1, "]" }'
	echo ']'
} >in; }
intents() {
	jq --argjson n "$1" '.namespaces = [range($n) | {prefix: "/n\(. + 1)", producers: ["Denver"]}] | del(.traffic, .regions)' \
		"$ROOT/examples/abilene/net.json" >intended.json
	lines 'Cache /n& for 10 minutes' "$1"
}

# measure COMMAND...: sets 'seconds' and 'kilobytes'. The command has "in" as its input too.
measure() {
	local TIMEFORMAT='%3U %3S' user system
	{ time /usr/bin/time -o memory -f %M "$@" <in >/dev/null 2>said; } 2>spent || { cat said >&2 && exit 1; }
	read -r user system <spent
	seconds=$(awk "BEGIN { print $user + $system }") kilobytes=$(<memory)
}

# grows WHAT SIZE MAKER... -- COMMAND...
grows() {
	local what=$1 size=$2 maker=() before_seconds before_kilobytes
	grep -qiE "${WANTED// /|}" <<<"$what" || return 0
	while [[ $3 != -- ]]; do
		maker+=("$3") && shift
	done
	shift 3
	"${maker[@]}" "$size" && measure "$@"
	before_seconds=$seconds before_kilobytes=$kilobytes
	"${maker[@]}" $((10 * size)) && measure "$@"
	printf '| %s | %d | %.3f | %.3f | %s | %s | %s |\n' "$what" "$size" "$before_seconds" "$seconds" \
		"$(ratio "$seconds" "$before_seconds")" "$(ratio "$before_kilobytes" 1024)" "$(ratio "$kilobytes" 1024)"
	awk "BEGIN { exit $seconds > 25 * $before_seconds || $kilobytes > 12 * $before_kilobytes }" ||
		{ echo "worse than proportional: $what" >&2 && failed=1; }
}

jq -n "{faces: [$UP, {name: \"peers\", local: \"udp://192.0.2.1:6363\"}], ndn: {fib: [{prefix: \"/\", nexthops: [\"up\"]}]}}" >node.json
jq '.ndn.fib = [{prefixes_from: "in", nexthops: ["up"]}]' node.json >listed.json

echo '| Input | Usual size | CPU-s | at ten times | ratio | MiB | at ten times |'
echo '|---|--:|--:|--:|--:|--:|--:|'
grows 'Packet JSON, crafted' 20000 lines '{"ndn": {"type": "interest", "name": "/video/&"}}' -- weft-craft
grows 'Packets, dumped as JSON' 50000 interests -- weft-dump -j
grows 'Pending Interests, replayed' 50000 interests -- weft-replay -c node.json
grows 'Senders, replayed' 800 senders -- weft-replay -c node.json
grows 'Faces in a configuration' 1000 json "{faces: [range(\$n) | {name: \"f\(.)\", remote: \"udp://\($ADDRESS):6363\"}]}" -- weftd -n -c in
grows 'Listeners in a configuration' 1000 json "{faces: [range(\$n) | {name: \"f\(.)\", local: \"udp://\($ADDRESS):6363\"}]}" -- weftd -n -c in
grows 'NDN routes in a configuration' 10000 json "{faces: [$UP], ndn: {fib: [range(\$n) | {prefix: \"/a/\(.)\", nexthops: [\"up\"]}]}}" -- weftctl -c in config
grows 'IP routes in a configuration' 10000 json "{faces: [$TUN], ip: {routes: [range(\$n) | {prefix: ($ADDRESS + \"/32\"), face: \"site\"}]}}" -- weftctl -c in config
grows 'LISP mappings in a configuration' 5000 json "{lisp: {rlocs: [\"192.0.2.1\"], map_cache: [range(\$n) | {eid: ($ADDRESS + \"/32\"), rlocs: [\"192.0.2.2\"]}]}}" -- weftctl -c in config
grows 'Names in a route list' 100000 lines '/com/example/&' -- weftd -n -c listed.json
grows 'Rows on standard input' 5000 lines '/a/& nexthops=up' -- sh -c 'cp node.json edited.json && exec weftctl -c edited.json add ndn.fib -'
grows 'Keys on standard input' 10000 lines '/a/&' -- weftctl -c node.json lookup ndn.fib -
grows 'P4 statements' 150 p4 -- weft-p4c
grows 'Sentences, parsed' 100 intents -- weft-intent parse -n intended.json
grows 'Intents, proved and compiled' 100 intents -- weft-intent compile -q -n intended.json
grows 'Nodes of a topology, imported' 1000 gml -- weft-net import
grows 'Nodes of a network, built' 200 ring -- weft-net build
grows 'Nodes of a network, simulated' 200 ring -- weft-sim
grows 'Tofino entries for NDN routes' 400 json "$(<"$ROOT/examples/tofino/ndn.json") | .tofino.sizes.names = 8192 | .ndn.fib = [range(\$n) | {prefix: \"/a/\(.)\", nexthops: [\"up\"]}]" -- weft-tofino -q -c in -o switch
exit $failed
