#!/bin/bash
# The SCION router: instructions a packet in the engine, and weftd beside the reference router.
# SCION_BIN is the directory of the reference programs, if they are not on PATH.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"
PATH=$PATH${SCION_BIN:+:$SCION_BIN}
PACKETS=12800
SECONDS_EACH=2

mkdir keys
openssl rand -base64 16 | tee keys/master0.key >keys/master1.key
cat >topology.json <<END
{"isd_as": "1-100", "mtu": 1472, "dispatched_ports": "all",
 "border_routers": {"br": {"internal_addr": "$HOST:30001", "interfaces": {
  "1": {"isd_as": "1-1", "link_to": "parent", "mtu": 1472, "bfd": {"disable": true},
        "underlay": {"local": "$HOST:50001", "remote": "$HOST:40001"}},
  "2": {"isd_as": "1-200", "link_to": "child", "mtu": 1472, "bfd": {"disable": true},
        "underlay": {"local": "$HOST:50002", "remote": "$HOST:40002"}},
  "3": {"isd_as": "1-3", "link_to": "child", "mtu": 1472, "bfd": {"disable": true},
        "underlay": {"local": "$HOST:50003", "remote": "$HOST:40003"}}}}}}
END
echo '{"version": 1, "scion": {"topology": "topology.json"}}' >node.json
cat >router.toml <<END
general = {id = "br", config_dir = "."}
log.console.level = "error"
router = {receive_buffer_size = 4194304, send_buffer_size = 4194304}
END

# packet HOPS [WORD]...: as in the paper's Table 1, our hop field is the last but one.
packet() {
	local as path=''
	for ((as = 1; as < $1 - 1; as++)); do path+="1-$as 2>1 "; done
	weft-craft --key scion=keys/master0.key scion "down=${path}1-100 2>1 1-200" at=1-100 udp "${@:2}"
}

# count WHAT CONFIG FACE [TARGET] <CAPTURE
count() {
	local total
	total=$(instructions engine_receive scion-load engine "$2" "$3" $PACKETS)
	report "scion: instructions a packet, $1" "$(ratio "$total" $PACKETS 0)" "${4:-}"
}

packet 2 | count "2 hops" node.json scion-internal "at most 400"
packet 17 | count "17 hops" node.json scion-1 "at most 400"
packet 33 | count "33 hops" node.json scion-1 "at most 400"
weft-craft --key scion=keys/master0.key scion 'up=1-3 1>3 1-100' 'down=1-100 2>1 1-200' at=1 udp |
	count "segment change (two MACs)" node.json scion-3
packet 17 | tee sample.pcapng | weft-dump -j --key scion=keys/master0.key | jq --slurpfile n node.json '
	[.scion.segments[] | {timestamp} + .hops[] | del(.verified)] as $hops
	| $n[0] | .scion += {mode: "table", $hops}' >table.json
count "table mode" table.json scion-1 <sample.pcapng

# rate PID KIND: packets forwarded in a second of that process's processor time.
rate() {
	local before packets
	before=$(cpu_seconds "$1")
	packets=$(scion-load "$2" "$HOST:40001" "$HOST:50001" "$HOST:40002" $SECONDS_EACH <sample.pcapng)
	ratio "$packets" "$(awk -v a="$(cpu_seconds "$1")" -v b="$before" 'BEGIN { print a - b }')" 0
}

listening() { [[ $(ss -Hlun -a "src $HOST:50002") ]]; }

# measure NAME COMMAND...: the median of three runs of each load goes to NAME.burst and NAME.single.
measure() {
	local kind pid
	"${@:2}" 2>"$1.log" &
	pid=$!
	eventually listening
	for kind in burst single; do
		for _ in 1 2 3; do rate $pid $kind && echo; done | median >"$1.$kind"
	done
	kill $pid
	wait $pid || true
}

packet 3 payload=zeros:100 >sample.pcapng
measure weftd weftd -c node.json -s weftd.sock
! have router || measure reference router --config router.toml

for kind in burst single; do
	[[ $kind == burst ]] && load="saturating load" || load="packet by packet"
	report "scion: weftd, packets a CPU-second, $load" "$(<weftd.$kind)"
	if ! have router; then
		skipped "scion: reference router, $load" "not on PATH"
		continue
	fi
	report "scion: reference router, the same" "$(<reference.$kind)"
	report "scion: weftd over the reference router, $load" \
		"$(ratio "$(<weftd.$kind)" "$(<reference.$kind)")" "$([[ $kind == single ]] || echo 5)"
done

# A host floods the socket that a sibling's BFD packets share, with the router at low priority.
jq --arg host "$HOST" '.border_routers.other = {internal_addr: "\($host):30002", interfaces: {"4":
	{isd_as: "1-4", link_to: "child", underlay: {local: "\($host):50004", remote: "\($host):40004"}}}}
	' topology.json >siblings.json
for name in br other; do
	jq --arg router $name '.scion = {topology: "siblings.json", $router}' node.json >$name.json
	nice -n 10 weftd -c $name.json -s $name.sock 2>$name.log &
done
sibling() { weftctl -s br.sock -j show scion.interfaces 4 | jq -er "$1"; }
eventually sibling '.state == "up"'
packet 2 payload=zeros:1000 >sample.pcapng
floods=()
for n in 1 2 3; do
	scion-load flood "$HOST:4100$n" "$HOST:30001" "$HOST:4200$n" 5 <sample.pcapng >/dev/null &
	floods+=($!)
done
wait "${floods[@]}"
report "scion: BFD failures in 5 s of overload" "$(sibling .failures)" 0
report "scion: BFD timeouts excused meanwhile" "$(weftctl -s br.sock -j stats | jq .scion.bfd_excused)"
