# Shared by the tests of P4 functions on NDN packets.

load helpers

# node SOURCE [FILTER]: writes node.json, after a jq filter. Consumers are on faces c and d, and
# /a leads to x, y and z through the function f. SOURCE is a file here or an example.
node() {
	local source=$1
	[[ -f $source ]] || source=$ROOT/examples/p4/$1
	jq -n --arg source "$source" '
		def row: .ndn.fib[0];
		{faces: (["c", "d", "x", "y", "z"] | to_entries |
			map({name: .value, remote: "udp://192.0.2.\(.key + 1):6363"})),
		 functions: [{name: "f", $source}],
		 ndn: {fib: [{prefix: "/a", nexthops: ["x", "y", "z"], function: "f"}]}}
		| '"${2:-.}" >node.json
}

# function_of MEMBERS STATEMENTS: writes f.p4.
function_of() {
	printf '#include <endn.p4>\ncontrol C(in metadata_t meta) { %s apply { %s } }\nFunction(C()) main;\n' \
		"$1" "$2" >f.p4
}

# replay [OPTION...]: each line of the input is MILLISECONDS FACE WORD..., and a series in it comes
# a millisecond apart.
replay() {
	local time from words
	while read -r time from words; do
		# shellcheck disable=SC2086 # they are words
		weft-craft -j --time "$((1000 + time / 1000)).$(printf %03d $((time % 1000)))" "face=$from" ndn $words
	done | sort -s -t '"' -k 4,4 | weft-craft | weft-replay -q -c node.json "$@"
}

# sent [FILTER [OPTION...]]: what the node sends, by default as FACE TYPE NAME, a line each.
sent() {
	replay "${@:2}" | weft-dump -j | jq -r "${1:-[.face, .ndn.type, .ndn.name]}"' | map(tostring) | join(" ")'
}

# drops: the reasons, of the packets that were dropped.
drops() { replay --explain -j | jq -r '.drop // empty'; }
