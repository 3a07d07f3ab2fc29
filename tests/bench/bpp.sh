#!/bin/bash
# What a packet with two BPP commands costs in the engine, beside a plain IP packet of its size.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

counted() { ratio "$(instructions engine_receive bpp "$1" "$2" 10)" 64000 0; }
timed() { for _ in 1 2 3 4 5; do bpp "$1" "$2" 1000; done | median; }

# compare MEASURE UNIT FAMILY
compare() {
	local plain commands mixed
	plain=$($1 plain "$3") commands=$($1 commands "$3") mixed=$($1 mixed "$3")
	report "IPv$3, plain: $2 a packet" "$plain"
	report "IPv$3, two commands: $2 a packet" "$commands"
	report "  times plain" "$(ratio "$commands" "$plain" 2)" "at most 2"
	report "  the same when eight programs take turns" "$(ratio "$mixed" "$plain" 2)"
}

for family in 4 6; do
	if have valgrind; then compare counted instructions $family; else skipped instructions "no valgrind"; fi
	compare timed nanoseconds $family
done
