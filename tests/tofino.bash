# Shared by the tests of weft-tofino that run its programs. They need p4c-bm2-ss and simple_switch on
# PATH, and bmv2's Python modules where python3 finds them. A case is a directory with node.json and
# in.pcapng, and perhaps lesson.pcapng, which the node has seen before.
# Compiled programs are kept in $WEFT_P4_CACHE, if that is set.

need_switch() {
	need_peer p4c-bm2-ss simple_switch
	python3 -c 'import bm_runtime.standard.Standard' 2>/dev/null || skip "bm_runtime is not installed"
	need_root
}

# Frames as JSON, each with its time, face and bytes, and back.
frames() { python3 "$ROOT/tests/tofino/frames.py"; }
unframe() { python3 "$ROOT/tests/tofino/frames.py" --write; }

# In jq, with the report in $report: a face's port.
# shellcheck disable=SC2016
PORT_OF='def port: . as $face | first($report[0].ports[] | select(.face == ($face, ($face | sub("/.*"; ""))))).port;'

# compiled DIR: prints the name of the compiled form of DIR/switch.p4.
compiled() {
	local json
	json=${WEFT_P4_CACHE:-$BATS_RUN_TMPDIR}/$(sha256sum <"$1/switch.p4" | cut -c -16).json
	[[ -e $json ]] || { p4c-bm2-ss --Wdisable "$1/switch.p4" -o "$json.$$" && mv "$json.$$" "$json"; } || return
	echo "$json"
}

# prepare CASE [OPTION...]: generates the switch, with those options, and decides each packet's port.
prepare() {
	weft-tofino -c "$1/node.json" -o "$1" -t bmv2 -j "${@:2}" >"$1/report.json"
	frames <"$1/in.pcapng" >"$1/in.json"
	weft-replay -q -j --explain -c "$1/node.json" "$1/in.pcapng" |
		jq -r --slurpfile report "$1/report.json" --slurpfile frames "$1/in.json" -s "$PORT_OF"'
		[., $frames] | transpose[] | "\(.[0].face | port // $report[0].ports[0].port) \(.[1].data)"' >"$1/in"
}

# run_switch CASE...: all of one program. Leaves CASE/out.
run_switch() {
	local program
	program=$(compiled "$1")
	unshare --net --mount sh -c 'mount -t sysfs none /sys; exec "$@"' - \
		python3 "$ROOT/tests/tofino/switch.py" "$program" "$@" 2>switch.log
}

# fates CASE: for each packet, "switch" if the switch sent it on, "cpu", "both" or "drop".
fates() {
	awk -v cpu="$(jq .cpu_port "$1/report.json")" -v count="$(wc -l <"$1/in")" '
		{ if ($2 == cpu) punted[$1] = 1; else sent[$1] = 1 }
		END { for (i = 0; i < count; i++)
			print sent[i] ? (punted[i] ? "both" : "switch") : punted[i] ? "cpu" : "drop" }' "$1/out"
}

# What the switch sent, with the packet's time; the CPU port's frames have the face "cpu".
switch_frames() {
	jq -Rc --slurpfile report "$1/report.json" --slurpfile frames "$1/in.json" 'split(" ") |
		{time: $frames[.[0] | tonumber].time, data: .[2],
		 face: (if .[1] == "\($report[0].cpu_port)" then "cpu" else .[1] end)}' "$1/out"
}

# by_port CASE: replaces the face of each frame with its port.
by_port() { frames | jq -c --slurpfile report "$1/report.json" "$PORT_OF"'.face |= "\(port)"'; }

# after_lesson CASE FILE OPTION...: replays standard input, and keeps what that alone brings about.
after_lesson() {
	local known=0
	[[ ! -e $1/lesson.pcapng ]] ||
		known=$(weft-replay -q -j -c "$1/$2" "${@:3}" "$1/lesson.pcapng" </dev/null | wc -l)
	{ cat "$1/lesson.pcapng" 2>/dev/null || true; cat; } | weft-replay -q -c "$1/$2" "${@:3}" | by_port "$1" |
		tail -n +$((known + 1))
}

# agrees CASE [JQ-FILTER [OPTION...]]: the switch, with the engine behind its CPU port, sends on each
# port what weft-replay does alone. The filter is applied to both sides; the options are weft-replay's.
agrees() {
	local show="del(.time) | ${2:-.}"
	jq --slurpfile report "$1/report.json" '.tofino.cpu_device = "cpu" |
		.tofino.ports //= $report[0].ports' "$1/node.json" >"$1/slow.json"
	same "$({
		switch_frames "$1" | jq -c 'select(.face != "cpu")'
		switch_frames "$1" | jq -c 'select(.face == "cpu")' | unframe |
			after_lesson "$1" slow.json "${@:3}"
	} | unframe | weft-dump -j | jq -cS "$show" | sort)" "$(
		after_lesson "$1" node.json "${@:3}" <"$1/in.pcapng" | unframe |
			weft-dump -j | jq -cS "$show" | sort
	)"
}
