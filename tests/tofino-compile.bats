#!/usr/bin/env bats
# The examples through p4c's Tofino back end, which takes minutes for each. WEFT_TOFINO_TARGET may
# name tofino2. Binaries are kept in $WEFT_P4_CACHE, if that is set.

load helpers

TARGET=${WEFT_TOFINO_TARGET:-tofino}

# Prints the name of the compiler's output for out/switch.p4.
binary() {
	local path arch=tna
	[[ $TARGET == tofino ]] || arch=t2na
	path=${WEFT_P4_CACHE:-$PWD}/$(sha256sum <out/switch.p4 | cut -c -16).$TARGET
	[[ -e $path ]] ||
		{ p4c --target "$TARGET" --arch "$arch" -Xp4c=-g -o binary out/switch.p4 >&2 && mv binary "$path"; } || return
	echo "$path"
}

# compiles NAME [OPTION...]: node.json gives a binary that takes its entries, and is near the estimate.
compiles() {
	local path
	need_peer p4c p4c-barefoot bfas
	weft-tofino -jc node.json -t "$TARGET" -o out "${@:2}" >report.json
	path=$(binary)
	[[ -s $path/pipe/$TARGET.bin ]]
	# Unmended, p4c 1.2.5.16 leaves every select out of the parser: see docs/tofino.md.
	grep -qE 'match: \[ (half|byte)' "$path/pipe/switch.bfa"

	PYTHONPATH=$ROOT/tests/tofino python3 -B out/load.py --address "$path/bfrt.json" >loaded
	same "$(sed 's/.*\.//' loaded)" "$(jq -r '.entries[].table' out/entries.json)"
	same "$(jq -r --slurpfile schema "$path/bfrt.json" \
		'[.tables[].table] - [$schema[0].tables[].name | sub(".*\\."; "")] | .[]' report.json)" ''

	jq -c '.resources.mau.mau_stages | {stages: length, sram: map(.rams.srams[]) | length,
		tcam: map(.tcams.tcams[]) | length}' "$path/pipe/logs/resources.json" >used.json
	echo "# $1: $(<used.json), estimated $(jq -c '{stages, sram, tcam}' report.json)" >&3
	[[ $TARGET == tofino2 ]] || jq -es 'def near(f; $slack): (.[0] | f) - (.[1] | f) | fabs <= $slack;
		near(.stages; 1) and near(.sram; 10 + .[0].sram / 10) and near(.tcam; 5 + .[0].tcam / 10)' used.json report.json
}

example() { jq "${2:-.}" "$ROOT/examples/tofino/$1.json" >node.json; }

@test "SCION compiles with 300,000 hop fields" {
	example scion ".scion.topology = \"$ROOT/examples/scion/topology.json\" | .scion.hops =
		[{seg_id: 7, timestamp: 1790000000, exp_time: 63, cons_ingress: 1, cons_egress: 2, mac: \"0102030405ff\"}]"
	compiles scion
}

@test "LISP compiles with 100,000 mappings" {
	example lisp '.lisp.map_cache += [{eid: "198.51.100.0/24", action: "native"}]'
	weft-craft face=site ip src=10.1.0.1 dst=198.51.100.7 udp src=1000 dst=2000 >flow.pcapng
	compiles lisp --learn flow.pcapng
	grep -q nat_in loaded
}

@test "NDN compiles" {
	example ndn
	compiles ndn
}

@test "BPP compiles" {
	example bpp
	compiles bpp
}
