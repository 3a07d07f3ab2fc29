#!/bin/bash
# The SCION router: instructions a packet in the engine, and weftd beside the reference router.
# SCION_BIN is the directory of the reference programs, if they are not on PATH.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

# count WHAT CONFIG FACE [TARGET] <CAPTURE
count() { report "scion: instructions a packet, $1" "$(per_packet --face "$3" "$2")" "${4:-}"; }

scion_files "$HOST" "$HOST"
if have valgrind; then
	scion_packet 2 | count "2 hops" scion.json scion-internal "at most 400"
	scion_packet 17 | count "17 hops" scion.json scion-1 "at most 400"
	scion_packet 33 | count "33 hops" scion.json scion-1 "at most 400"
	weft-craft --key scion=keys/master0.key scion 'up=1-3 1>3 1-100' 'down=1-100 2>1 1-200' at=1 udp |
		count "segment change (two MACs)" scion.json scion-3
	scion_packet 17 | tee sample.pcapng | weft-dump -j --key scion=keys/master0.key |
		jq --slurpfile n scion.json '[.scion.segments[] | {timestamp} + .hops[] | del(.verified)] as $hops
			| $n[0] | .scion += {mode: "table", $hops}' >table.json
	count "table mode" table.json scion-1 <sample.pcapng
fi

# The reference router has the same ports, on another address.
declare -A AT=([scion]=$HOST [reference]=${HOST%1}2)
sides=(scion)
start_weftd scion
if have router; then
	mkdir reference
	cp -r keys reference
	sed "s/$HOST/${AT[reference]}/" topology.json >reference/topology.json
	cat >router.toml <<-END
		general = {id = "br", config_dir = "reference"}
		log.console.level = "error"
		router = {receive_buffer_size = 4194304, send_buffer_size = 4194304}
	END
	start reference router --config router.toml
	eventually listening "${AT[reference]}:50002"
	sides+=(reference)
fi

load() { scion_load "$1" "$TIME" "${AT[$2]}" <sample.pcapng; }
rate() { per_cpu_second "${PID[$2]}" load "$@"; }

# compare GROUP WHAT TARGET COMMAND...
compare() {
	local what="$2, against the reference router"
	turns "${@:4}" -- "${sides[@]}" >figures
	if have router; then row "$1" "$what" "$3" <figures; else record "$1" "$what" "$3" skipped "$(column 1 <figures)"; fi
}

scion_packet 3 payload=zeros:100 >sample.pcapng
compare delay SCION '< 1' load delay
compare peers SCION '>= 5' rate burst
compare peers "SCION, packet by packet" '' rate single
