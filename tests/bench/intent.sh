#!/bin/bash
# How long intents take to compile: the thesis's eight, and many on separate namespaces.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

example=$ROOT/examples/abilene

seconds() {
	local TIMEFORMAT=%R
	for _ in 1 2 3; do { time weft-intent compile -q -n "$@" >/dev/null; } 2>&1; done | median
}

report "the eight intents of the thesis, compiled (s)" \
	"$(seconds "$example/net.json" "$example/intents.txt")" "about 1"
for count in 10 100 500; do
	jq --argjson count "$count" \
		'.namespaces += [range($count) | {prefix: "/n\(.)", producers: ["Kansas City"]}]' \
		"$example/net.json" >net.json
	awk -v count="$count" '/\/[MU]/ { forms[n++] = $0 } END { for (i = 0; i < count; i++) {
		line = forms[i % n]; sub(/\/(MyApp|UrgentContent)/, "/n" i, line); print line } }' \
		"$example/intents.txt" >intents.txt
	report "$count intents on separate namespaces (ms each)" \
		"$(ratio "$(seconds net.json intents.txt)e3" "$count")" "no growth"
done
