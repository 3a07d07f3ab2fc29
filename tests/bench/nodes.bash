# common.bash, and the nodes and packets that several benchmarks use.
# shellcheck source=tests/bench/common.bash disable=SC2034 # the benchmarks use these variables
. "$(dirname "${BASH_SOURCE[0]}")/common.bash"

BPP_PROGRAM='program=sum queue_time meta[0]; if meta[0] > 50ms and not meta[1] == 3 then drop'

# ndn_node HOST: /bench goes from port 6363 to port 7002, and applications have ndn.sock.
ndn_node() {
	jq -n --arg at "udp://$1" --arg socket "unix://$PWD/ndn.sock" '
		{faces: [{name: "apps", local: $socket}, {name: "peers", local: "\($at):6363"},
			{name: "up", local: "\($at):6363", remote: "\($at):7002"}],
		 ndn: {fib: [{prefix: "/bench", nexthops: [{face: "up", cost: 10}]}]}}'
}

# ip_node NEAR FAR: a router whose faces, site and core, are a "local" and perhaps a "remote".
ip_node() {
	jq -n "{faces: [{name: \"site\"} + $1, {name: \"core\"} + $2 | .protocol = \"ip\"], ip: {routes: [
		{prefix: \"10.1.0.0/16\", face: \"site\"}, {prefix: \"10.2.0.0/16\", face: \"core\"},
		{prefix: \"2001:db8:2::/48\", face: \"core\"}]}, bpp: {}}"
}

# scion_files OWN NEIGHBOURS: the keys and topology.json of 1-100. Its interface N is port 5000N of
# the first address, and the neighbour's is port 4000N of the second.
scion_files() {
	mkdir -p keys
	openssl rand -base64 16 | tee keys/master0.key >keys/master1.key
	jq -n --arg own "$1" --arg far "$2" '{isd_as: "1-100", mtu: 1472, dispatched_ports: "all",
		border_routers: {br: {internal_addr: "\($own):30001", interfaces: (
		[{isd_as: "1-1", link_to: "parent"}, {isd_as: ("1-200", "1-3"), link_to: "child"}]
		| with_entries(.key = "\(.key + 1)" | .value += {mtu: 1472, bfd: {disable: true},
			underlay: {local: "\($own):5000\(.key)", remote: "\($far):4000\(.key)"}}))}}}' >topology.json
	echo '{"scion": {"topology": "topology.json"}}' >scion.json
}

# scion_packet HOPS [WORD]...: as in the paper's Table 1, our hop field is the last but one.
scion_packet() {
	local as path=''
	for ((as = 1; as < $1 - 1; as++)); do path+="1-$as 2>1 "; done
	weft-craft --key scion=keys/master0.key scion "down=${path}1-100 2>1 1-200" at=1-100 udp "${@:2}"
}

# scion_load KIND TIME HOST <CAPTURE: in by interface 1 and out by 2.
scion_load() { udp-load "$1" "$2" "$3:40001" "$3:50001" "$3:40002"; }

# listening ADDRESS:PORT [COMMAND]...
listening() { [[ $("${@:2}" ss -Haun "src $1") ]]; }
