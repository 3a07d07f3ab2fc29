#!/usr/bin/env bats
# NDN and P4 in a live weftd with three workers.
# bats file_tags=threads

load applications

setup() {
	weft_setup
	export WEFT_WORKERS=3
}

counted() { weftctl -j stats | jq -c "$1"; }

# function_of NAME MEMBERS STATEMENTS: writes NAME.p4.
function_of() {
	printf '#include <endn.p4>\ncontrol C(in metadata_t meta) { %s apply { %s } }\nFunction(C()) main;\n' \
		"$2" "$3" >"$1.p4"
}

@test "one file's segments spread over the workers, and are shown and served as one cache" {
	local name=/a/b/c/d/e/f/g/h
	start_node weft
	sample 600000
	serving --size 1000 $name sample
	weft-ndn get $name | cmp - sample
	same "$(counted '[.workers | ."0", ."1", ."2" | . > 200] + [.workers.primary < 10]')" "[true,true,true,true]"
	same "$(weftctl -j show ndn.cs "$name/v=*" | jq -r '.name | sub(".*="; "")')" "$(seq 0 599)"
	weft-ndn get $name | cmp - sample
	same "$(counted '[.ndn.cs_hits >= 600, .ndn.drops.unsolicited // 0]')" "[true,0]"
	contains "$(weftctl -j lookup ndn.cs $name/32=metadata)" '"size"'
	weftctl del ndn.cs $name
	same "$(counted .ndn.cs_entries)" 0
}

@test "fragments and acknowledgements cross a link whose packets are in every worker" {
	local end='mtu: 1200}] | .ndn.links = [{face: "link", reliability: true}]'
	start_node far '.faces += [{name: "link", local: "udp://HOST:7002", remote: "udp://HOST:7001", '"$end"
	start_node near '.faces += [{name: "link", local: "udp://HOST:7001", remote: "udp://HOST:7002", '"$end"' |
		.ndn.fib = [{prefix: "/", nexthops: ["link"]}]'
	sample 400000
	at far serving /file sample
	weft-ndn get --window 4 /file | cmp - sample
	same "$(weftctl -j show ndn.links link | jq '.reassembled >= 50 and .data_in > .reassembled')" true
	same "$(at far weftctl -j show ndn.links link | jq '.fragmented >= 50')" true
}

@test "a subscriber gets a stream whole and in order" {
	start_node weft '.ndn.fib = [{prefix: "/news", pattern: "subscribe"}]'
	background weft-ndn publish --wait /news < <(seq 2000)
	eventually registered /news
	same "$(weft-ndn subscribe -c 2000 -t 10s /news)" "$(seq 2000)"
}

@test "a counter counts every packet, in one worker, and a function without state runs in all" {
	function_of counts 'Counter(1) seen;' 'seen.count(0);'
	function_of plain '' 'if (face_named("apps") == NO_FACE) { drop(); }'
	start_node weft '.functions = (["plain", "counts"] | map({name: ., source: "\(.).p4"})) |
		.ndn.fib = (["plain", "counts"] | map({prefix: "/\(.)", function: .}))'
	sample 300000
	for name in plain counts; do
		serving --size 1000 /$name/v=1 sample
		weft-ndn get /$name/v=1 | cmp - sample
	done
	same "$(weftctl -j show functions | jq -c '[.name, .worker, .runs >= 600]' | xargs)" \
		"[plain,null,true] [counts,1,true]"
	same "$(weftctl -j show p4.counters | jq .packets)" "$(weftctl -j show functions counts | jq .runs)"
}

@test "a renaming function is replaced, gaining and losing state, while a file goes through it" {
	local rename='if (meta.kind == Kind.INTEREST) { replace_prefix("/old", "/new"); }
		else { replace_prefix("/new", "/old"); }'
	function_of 0 '' "$rename"
	function_of 1 'Counter(1) seen;' "seen.count(0); $rename"
	weft-p4c 0.p4 >0.o
	weft-p4c 1.p4 >1.o
	start_node weft '.functions = [{name: "f", object: "0.o"}] | .ndn.fib = [{prefix: "/old", function: "f"}]'
	sample 400000
	serving --size 100 /new/v=1 sample
	background weft-ndn get --window 20 -l 20s -o copy /old/v=1
	for ((turn = 1; turn < 5; turn++)); do weftctl add functions name=f object=$((turn % 2)).o; done
	wait $!
	cmp copy sample
	# A busy machine makes the consumer ask twice, and the second answer finds nobody waiting.
	same "$(counted '[.ndn.unsatisfied, (.drops | with_entries(select(.key | test("unsolicited") | not)))]')" '[0,{}]'
}
