#!/usr/bin/env bats
# BPP: its text language, a node's commands and policy, the edge, and the dissector.
# shellcheck disable=SC2154 # run and namespace set variables

load ip

EXAMPLE='sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then drop'
EVERYTHING='parallel put meta[0] state[7]; parallel min 18446744073709551615 meta[300], max 1500us meta[1]; '\
'if node_time <= 2s or enqueue_depth != dequeue_depth and not hops >= 70000 or now < 7ns then priority 3, reroute 1; '\
'append node_id meta[2], append memory_use, sum packet_length state[0]'

reads_as() { same "$(weft-craft -j bpp "program=$1" | jq -r .bpp.program)" "$2"; }

# metadata PROGRAM [WORD...]: what leaves the node.
metadata() { from_a bpp "program=$1" "${@:2}" udp | sent '.bpp.metadata | map(tonumber)'; }

@test "programs round-trip, in both families and both profiles" {
	reads_as "$EVERYTHING" "$EVERYTHING"
	for words in "ip version=4 bpp" "ip version=6 bpp template"; do
		# shellcheck disable=SC2086 # several words
		weft-craft $words "program=$EXAMPLE" metadata=1,2 udp payload=ff >one.pcapng
		weft-dump -j one.pcapng | tee one.json | weft-craft | cmp - one.pcapng
		same "$(jq -c '[.bpp.program, .bpp.metadata[1], .bpp.raw, .payload]' one.json)" "[\"$EXAMPLE\",\"2\",null,\"ff\"]"
	done
}

@test "weft-dump finds BPP under another protocol number when it is told to" {
	for version in 4 6; do
		weft-craft ip "version=$version" protocol=254 bpp program=drop udp dst=254 >one.pcapng
		weft-dump -j -d 254=bpp one.pcapng | tee one.json | weft-craft | cmp - one.pcapng
		same "$(jq -c '[.ip.protocol, .bpp.program, .udp.dst]' one.json)" '[254,"drop",254]'
	done
	run -2 weft-dump -d 256=bpp one.pcapng
}

@test "other spellings read as the usual one" {
	reads_as $'PUT 0x10 Metadata[1] # why\r\n set priority 2 and DROP;' 'put 16 meta[1]; priority 2, drop'
	reads_as 'parallel { put 1.5s meta[0]; drop }' 'parallel put 1500ms meta[0]; parallel drop'
	reads_as 'if hops=1&&(hops<2||hops>3) then drop' 'if hops == 1 and hops < 2 or hops == 1 and hops > 3 then drop'
	reads_as 'sum time_in_queue meta[0], max time_in_node meta[1]' 'sum queue_time meta[0], max node_time meta[1]'
	reads_as 'if not (hops < 1 or hops > 2) then drop' 'if not hops < 1 and not hops > 2 then drop'
}

@test "a bad program is refused with its column and cause" {
	while IFS='|' read -r program cause; do
		run ! weft-craft bpp "program=$program"
		contains "$output" "$cause"
	done <<-EOF
		drop; summ 1 meta[0]|column 7: unknown action 'summ'; did you mean 'sum'?
		put queue_tim meta[0]|did you mean 'queue_time'?
		put meta[1] 7|column 13: put takes a source and then a destination
		if hops > 1 drop|expected 'and', 'or' or 'then'
		put 1 state[8]|column 13
		put -1 meta[0]|column 5
		put 18446744073709551616 meta[0]|column 5
		if $(printf '(%.0s' {1..99})|nest at most 16
		if $(printf '(hops<1 or hops>2) and %.0s' {1..9}) hops=1 then drop|at most 51 comparisons
	EOF
}

@test "the template has one shape, and refuses what does not fit it" {
	node '.bpp = {}'
	same "$(from_a bpp template program='put 7 meta[9]' udp | sent '.bpp.metadata[9]')" '"7"'
	for program in drop 'if hops > 1 or now < 4s then sum 1 meta[0], drop'; do
		contains "$(weft-craft bpp template "program=$program" | weft-dump -v)" "length: 140"
	done
	for program in 'drop, drop, drop' 'put 5s meta[0]' 'drop; drop; drop; drop; drop' 'append 1'; do
		run ! weft-craft bpp template "program=$program"
		contains "$output" "the template"
	done
}

@test "without a bpp section, commands pass as plain IP; the protocol number can be changed" {
	node
	same "$(from_a bpp program=drop udp | sent '[.ip.ttl, .bpp.hops]')" '[63,null]'
	node '.bpp = {protocol: 254}'
	same "$(from_a bpp program=drop udp | drops)" none
	same "$(from_a protocol=254 bpp program=drop udp | drops)" drop-command
}

@test "serial commands see each other, and parallel ones do not" {
	node '.bpp = {}'
	same "$(metadata 'put meta[0] meta[1]; put meta[1] meta[0]' metadata=1,2)" '[1,1]'
	same "$(metadata 'parallel { put meta[0] meta[1]; put meta[1] meta[0] }' metadata=1,2)" '[2,1]'
	node '.bpp = {} | .faces[1].mtu = 16000'
	same "$(metadata "$(printf 'sum 1 meta[999]; %.0s' {1..200})" | jq -c '[length, .[999]]')" '[1000,200]'
}

@test "append fills the hop's slot, or adds one" {
	node '.bpp = {node_id: 9}'
	same "$(metadata 'append node_id meta[1]' hops=1 metadata=0,0,0)" '[0,0,9]'
	same "$(from_a6 bpp program='append node_id' udp payload=aa | through | sent '[.bpp.metadata, .udp.checksum, .payload]')" \
		'[["9","9"],null,"aa"]'
	same "$(from_a bpp program='append 1' udp payload=zeros:1450 | drops)" no-slot
}

@test "the error flags choose between drop, skip and report" {
	node '.bpp = {}'
	local words=(bpp 'program=put 1 meta[5], put 2 meta[0]; sum 7 meta[0]' metadata=0)
	same "$(from_a "${words[@]}" | drops)" no-slot
	same "$(from_a "${words[@]}" on_error=skip | sent '.bpp | [.metadata, .reported]')" '[["7"],null]'
	same "$(from_a "${words[@]}" on_error=report | sent '.bpp | [.metadata, .reported]')" '[["7"],"no-slot"]'
}

@test "each lie and each unknown has its reason" {
	node '.bpp = {steps: 2}'
	while read -r reason words; do
		# shellcheck disable=SC2086 # several words
		from_a bpp $words udp payload=zeros:32 >lie.pcapng
		same "$words: $(drops <lie.pcapng)" "$words: $reason"
		weft-dump -j lie.pcapng | weft-craft | cmp - lie.pcapng
	done <<-EOF
		bad-version version=2
		bad-flags on_error=3
		bad-length length=2000
		bad-length length=18
		bad-commands-length commands_length=1
		bad-metadata-length metadata=0 metadata_length=7
		bad-command-length commands=000602ff00
		bad-command-chain commands=400502ff00
		bad-conditions-length commands=800a040120002002ff00
		bad-actions-length commands=000503ff00
		bad-template template commands=000502ff00
		unknown-action commands=0005024200
		bad-condition commands=800b05072000200002ff00
		bad-parameter commands=000906020220012001
		step-budget program=drop,drop,drop
	EOF
}

@test "statelets are per flow, bounded, and expire" {
	node '.bpp = {max_statelets: 2, statelet_lifetime: "1s"}'
	local words=(bpp 'program=sum 1 state[0]; put state[0] meta[0]' on_error=report udp)
	same "$(from_a "${words[@]}" 'dst={1..3}' -n 2 | sent '.bpp | .reported // .metadata[0]' | xargs)" \
		'1 1 no-statelet 2 2 no-statelet'
	same "$(from_a "${words[@]}" -n 3 --interval 999ms | sent '.bpp.metadata[0]' | xargs)" '1 2 3'
	same "$(from_a "${words[@]}" -n 3 --interval 1s | sent '.bpp.metadata[0]' | xargs)" '1 1 1'
	same "$(from_a "${words[@]}" -n 3 | through -j --show bpp.statelets | jq -c '[.port, .state[0]]')" '[9,3]'
}

@test "a priority set at one node overtakes at the next" {
	node '.bpp = {}'
	from_a bpp 'program=sum 1 state[0]; if state[0] == 4 then set priority 5' udp 'payload=0{1..4}' \
		-j | weft-craft | through >marked.pcapng
	node '.faces[1].rate = "10pps"'
	same "$(sent '[.payload, .ip.tos // 0]' <marked.pcapng | xargs)" '[01,0] [04,160] [02,0] [03,0]'
}

@test "reroute is off until allowed, and goes only where the operator says" {
	node '.bpp = {paths: [{id: 1, face: "a"}]}'
	same "$(from_a bpp program='reroute 1' | drops)" forbidden
	node '.bpp = {paths: [{id: 1, face: "a"}], actions: ["reroute"]} | .faces[].rate = "10pps"'
	same "$(from_a bpp program='reroute 1' | sent '[.face, .bpp.hops]')" '["a",1]'
	same "$(from_a bpp program='reroute 2' | drops)" no-path
	same "$(from_a bpp program=drop on_error=skip | sent .face)" '"b"'
}

@test "commands from an untrusted face are ignored, stripped or dropped" {
	from_a bpp program='put 1 meta[0]' udp >in.pcapng
	node '.bpp = {faces: ["a"]}'
	same "$(sent .bpp.metadata <in.pcapng)" '["1"]'
	node '.bpp = {faces: ["b"]}'
	same "$(sent .bpp.metadata <in.pcapng)" '["0"]'
	node '.bpp = {faces: [], untrusted: "strip"}'
	same "$(sent '[.bpp, .udp.dst]' <in.pcapng)" '[null,9]'
	node '.bpp = {faces: ["b"], untrusted: "drop"}'
	same "$(drops <in.pcapng)" untrusted
}

@test "one edge adds a program, and the other gives the packet back as it was" {
	from_a6 tcp 'dst={79..80}' payload=random:100 >plain.pcapng
	node '.bpp.rules = [{protocol: "tcp", port: 80, program: "sum 2 meta[0]", metadata: [5]}]'
	through <plain.pcapng >wrapped.pcapng
	same "$(weft-dump -j wrapped.pcapng | jq -c .bpp.metadata | xargs)" 'null [7]'
	same "$(from_a df tcp dst=80 payload=zeros:1460 | sent .icmp.mtu)" 1473
	same "$(from_a tcp dst=80 payload=zeros:1460 | sent '[.face, .bpp]')" '["b",null]'
	node '.bpp.rules = [{port: 80, action: "strip"}]'
	same "$(sent 'del(.face, .eth) | .ip.ttl += 2' <wrapped.pcapng)" "$(weft-dump -j plain.pcapng | jq -c 'del(.eth)')"
}

@test "mistakes in the configuration are named" {
	refused '.bpp.rules = [{program: "put 1"}]' "program: column 6"
	refused '.bpp.rules = [{prefix: "::/0"}]' "needs a 'program'"
	refused '.bpp.rules = [{action: "strip", program: "drop"}]' "has no 'program'"
	refused '.bpp.rules = [{program: "put 1 meta[2000]"}]' "the limit is 8192"
	refused '.bpp.faces = ["c"]' "unknown face 'c'"
	refused '.bpp.protocol = 6' "6 is taken"
}

dissect() { tshark -X "lua_script:$1" -r "$2" -o udp.check_checksum:TRUE -T fields -E separator='|' "${@:3}"; }

@test "tshark reads what weft-dump reads" {
	need_tool tshark
	{
		from_a -j bpp "program=$EVERYTHING" metadata=1,18446744073709551615 hops=3 udp dst=7
		from_a6 -j bpp template "program=$EXAMPLE" udp dst=8
		for word in length=18 version=3 commands=400502ff00 commands=800a040120002002ff00; do
			from_a -j bpp "$word" udp
		done
	} | weft-craft >all.pcapng
	dissect "$ROOT/examples/bpp/bpp.lua" all.pcapng -e bpp.fault -e bpp.program -e bpp.metadata -e udp.dstport >theirs
	same "$(cat theirs)" "$(weft-dump -j all.pcapng | jq -r '[(.error // "" | ltrimstr("bpp: ")),
		.bpp.program, (.bpp.metadata // [] | join(",")), .udp.dst] | join("|")')"
}

@test "unmodified ping and iperf3 get a deadline and telemetry" {
	need_root
	need_tool ping iperf3
	namespace near
	namespace far
	wire "$near" wire "$far" wire
	NETNS=$near start_weftd near -c "$ROOT/examples/bpp/ingress.json"
	NETNS=$far start_weftd far -c "$ROOT/examples/bpp/egress.json"
	background weftctl -s far.sock -j watch >events 2>watch.log
	eventually grep -q watching watch.log

	ip netns exec "$near" ping -c 1 -W 10 10.2.0.2
	ip netns exec "$near" ping -c 1 -W 10 2001:db8:2::2
	transfer "$near" "$far" 10.2.0.2 -n 1M
	eventually grep -q '"tcp"' events
	same "$(jq -c 'select(.event == "bpp-metadata") | [.protocol, .hops, .metadata[1:]]' events | sort -u | xargs)" \
		'[icmp,2,[1,2]] [icmpv6,2,[1,2]] [tcp,2,[1,2]]'

	# Of twenty at once, at ten a second, only the first is on time.
	jq '.faces[1].rate = "10pps"' "$ROOT/examples/bpp/ingress.json" >slow.json
	weftctl -s near.sock apply slow.json
	run ip netns exec "$near" ping -q -c 20 -l 20 -W 1 10.2.0.2
	[[ $output =~ 20\ packets\ transmitted,\ [0-3]\ received ]]
	contains "$(weftctl -s near.sock stats)" drop-command
}
