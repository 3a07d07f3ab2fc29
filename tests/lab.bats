#!/usr/bin/env bats
# The lab: real daemons in namespaces.
# shellcheck disable=SC2016 # jq and the inner shells have their own variables

load helpers
load networks

setup() {
	weft_setup
	need_root
	need_tool ip
	unset WEFT_LAB
}

teardown() {
	weft-net down
	if [[ -n ${OUTSIDE:-} ]]; then
		as_nobody weft-net down
		rm -r "$OUTSIDE"
	fi
	weft_teardown
}

as_nobody() {
	XDG_RUNTIME_DIR=$OUTSIDE PATH=$OUTSIDE:$PATH setpriv --reuid=65534 --regid=65534 --clear-groups "$@"
}

# The lab's daemons, and then the process that started them.
lab_pids() { pgrep -f "^weftd -c $PWD/weft-lab-default/" | xargs ps -o pid=,ppid= -p | xargs -n 1 | sort -un; }
gone() { ! ps -o stat= -p "$(xargs <<<"$1")" | grep -qv Z; }
sent_to() { weft-net exec a weftctl -j show faces "$1" | jq .packets_out; }

@test "a lab comes up, reroutes, takes a new document and goes without a trace" {
	triangle >net.json
	weft-net up net.json
	run -1 weft-net up net.json
	contains "$output" 'already up'
	weft-net exec A weft-ndn ping -c 1 /c
	same "$(sent_to c) $(sent_to b)" '1 0'

	weft-net link c a down
	weft-net status -j | holds 'map(.state) == ["up", "up", "up", "down", "up", "up"]'
	contains "$(weft-net exec a ip -br link show eth2)" DOWN
	weft-net exec a weft-ndn ping -c 1 /c
	same "$(sent_to c) $(sent_to b)" '1 1'
	weft-net link a c up
	eventually weft-net exec a weft-ndn ping -c 1 /c
	same "$(sent_to b)" 1

	triangle '.namespaces += [{prefix: "/b", producers: ["b"]}]' | weft-net apply
	eventually weft-net exec c weft-ndn ping -c 1 /b
	run -1 weft-net apply <(triangle '.nodes += ["d"]')
	run -7 weft-net exec b sh -c 'exit 7'

	local pids
	pids="$(lab_pids) $(weft-net exec b sh -c 'env -i sleep 600 >/dev/null 2>&1 3>&- & echo $!')"
	weft-net down
	gone "$pids"
	[[ ! -e weft-lab-default ]]
	run -1 weft-net status
}

@test "down clears up after a crash, and a lab that cannot start leaves nothing" {
	triangle | weft-net up
	local pids keeper
	pids="$(lab_pids) $(weft-net exec b sh -c 'sleep 600 >/dev/null 2>&1 3>&- & echo $!')"
	keeper=$(readlink weft-lab-default/a.netns | cut -d / -f 3)
	kill -KILL "$keeper"
	eventually gone "$keeper"
	run -1 weft-net status
	contains "$output" crashed
	weft-net down
	gone "$pids"
	[[ ! -e weft-lab-default ]]

	run -1 weft-net up <(triangle '.nodes[2] = {name: "c", config: {faces: [{name: "x", local: "unix:///dev/null/x"}]}}')
	contains "$output" "node 'c': weftd:"
	[[ ! -e weft-lab-default ]]
	run -1 pgrep -f "^weftd -c $PWD/"
}

@test "a lab needs no root where user namespaces are allowed" {
	((EUID == 0)) || skip 'the other tests have run without root'
	setpriv --reuid=65534 --regid=65534 --clear-groups unshare -rn true || skip 'user namespaces are not allowed'
	OUTSIDE=$(mktemp -d /tmp/weft-lab.XXXXXX)
	cp "$(command -v weft-net)" "$(command -v weftd)" "$(command -v weft-ndn)" "$OUTSIDE"
	chown 65534 "$OUTSIDE"
	triangle >"$OUTSIDE/net.json"
	cd "$OUTSIDE"
	as_nobody weft-net up net.json
	as_nobody weft-net link a c down
	as_nobody weft-net exec a weft-ndn ping -c 1 /c
	as_nobody weft-net traffic -d 200ms --summary | holds '.[0].received == 20'
	cd "$BATS_TEST_TMPDIR"
}

# At a fifth of the rates, for the sanitizers. A busy machine can only add to a delay.
@test "geo-gating in the lab agrees with its simulation" {
	jq '.duration = "3s" | del(.traffic[].start) |
		(.. | .rate? | strings | select(endswith("/s"))) |= "\(.[:-2] | tonumber / 5)/s"' \
		"$NETWORKS/geo-gating.json" >net.json
	weft-net up net.json
	{ weft-sim --summary net.json && weft-net traffic --summary; } >both
	holds 'group_by(.flow) | length == 2 and all(. as [$sim, $lab] | $lab.sent == $sim.sent and $lab.lost == 0 and
		($lab.served_by | keys) == ($sim.served_by | keys) and
		($lab.served_by | .RP1 // .RP2 | near($sim.served_by | .RP1 // .RP2; 16)) and
		$lab.rtt_ms > $sim.rtt_ms - 2 and $lab.rtt_ms < 2 * $sim.rtt_ms)' both
}

@test "UDP flows share their link in the lab too" {
	jq '.duration = "2s" | del(.traffic[] | .start, .stop) | .links[].rate = "300kbps"' \
		"$NETWORKS/bandwidth-share.json" | weft-net up
	weft-net traffic | holds 'map(select(.time == 1)) | length == 2 and all(.lost == 0 and (.sent | near(35; 4)))'
}

@test "a datagram crosses three SCION ASes" {
	need_tool socat
	weft-net up "$NETWORKS/scion.json"
	same "$("$NETWORKS/scion.sh" 3>&-)" hello
}

@test "two LISP sites ping each other across a third node" {
	need_tool ping
	weft-net up "$NETWORKS/lisp.json"
	eventually weft-net exec west ping -c 1 -W 1 10.2.0.1
	weft-net exec east weftctl -j show lisp.map_cache | holds '.[0].rlocs[0].packets > 0'
}
