#!/bin/bash
# A SCION router that is offered more than it can forward: its rate, its control socket and its BFD.
# It has a processor to itself, and the loads and weftctl share another.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

scion_files "$HOST" "$HOST"
jq --arg host "$HOST" '.border_routers.other = {internal_addr: "\($host):30002", interfaces: {"4":
	{isd_as: "1-4", link_to: "child", underlay: {local: "\($host):50004", remote: "\($host):40004"}}}}
	' topology.json >siblings.json
for name in br other; do
	jq -n --arg router $name '{scion: {topology: "siblings.json", $router}}' >$name.json
	start_weftd $name taskset -c "$LAST_CPU"
done
taskset -cp "$FIRST_CPU" $$ >/dev/null

stats() { weftctl -s br.sock -j stats | jq "$1"; }
sibling() { weftctl -s br.sock -j show scion.interfaces 4 | jq -er "$1"; }
eventually sibling '.state == "up"'

# A host sends to the socket that the sibling's BFD packets share.
scion_packet 2 >sample.pcapng
load() { udp-load "$1" "$2" "$HOST:41001" "$HOST:30001" "$HOST:40002" <sample.pcapng; }
rate() { per_cpu_second "${PID[br]}" load "$1" "$TIME"; }

turns rate -- flood burst | row overload "packets forwarded in a flood, against the peak" '>= 0.9'
report "  trains of 64 that the socket had no room for" "$(stats '.drops["socket-full"] // 0')" "some"

load flood 5s >/dev/null &
for ((request = 0; request < 50; request++)); do
	began=$EPOCHREALTIME
	weftctl -s br.sock stats >/dev/null
	echo "$began $EPOCHREALTIME"
	sleep 0.05
done >requests
wait $!
record overload "milliseconds for weftctl stats, the worst of 50" '<= 100' \
	"$(awk '$2 - $1 > worst { worst = $2 - $1 } END { print 1000 * worst }' requests)"
record overload "BFD sessions that failed" '<= 0' "$(sibling .failures)"
report "  timeouts excused, as the socket had overflowed" "$(stats .scion.bfd_excused)"
