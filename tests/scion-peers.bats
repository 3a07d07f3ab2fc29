#!/usr/bin/env bats
# weftd among the programs of scionproto/scion, found on PATH or in the directory SCION_BIN.

load helpers
PATH=$PATH${SCION_BIN:+:$SCION_BIN}

# cable NAME ADDRESS MAC NEIGHBOUR...: one of the links that braccept expects.
cable() {
	local neighbour
	ip -n "$inner" link add "veth_$1" mtu 8000 address "f0:0d:ca:fe:00:$3" type veth \
		peer name "veth_$1_host" mtu 8000 netns "$outer"
	ip netns exec "$inner" ethtool -K "veth_$1" rx off tx off >/dev/null
	ip -n "$inner" address add "$2" dev "veth_$1"
	ip -n "$inner" link set "veth_$1" up
	ip -n "$outer" link set "veth_$1_host" up
	for neighbour in "${@:4}"; do
		ip -n "$inner" neigh add "$neighbour" lladdr f0:0d:ca:fe:be:ef dev "veth_$1"
	done
}

# acceptance BFD [OPTION]: fails if any case does.
acceptance() {
	local inner outer name link
	namespace inner
	namespace outer
	for name in "$inner" "$outer"; do
		ip netns exec "$name" sysctl -qw net.ipv6.conf.default.disable_ipv6=1
	done
	cable int 192.168.0.11/24 01 192.168.0.{12,13,14,51,61,71}
	for link in 12 13 14 15; do cable "${link}1" "192.168.$link.2/31" $link "192.168.$link.3"; done
	cp -r "$SHARED/captures/scion/topology/router_multi" conf
	jq -n --argjson bfd "$1" '{version: 1, scion: {topology: "conf/topology.json", router: "brA",
		master_key: "conf/keys/master0.key", scmp_authentication: true, $bfd}}' >node.json
	NETNS=$inner start_weftd router -c node.json
	ip netns exec "$outer" braccept -artifacts . -log.console info "${@:2}" 2>braccept.log
}

@test "braccept: forwarding, SCMP and traceroute" {
	need_peer braccept ethtool
	need_shared
	need_root
	acceptance false
	same "$(grep -c 'expected packet was captured' braccept.log)" 53
}

@test "braccept: BFD" {
	need_peer braccept ethtool
	need_shared
	need_root
	acceptance true -bfd
	same "$(grep -c 'expected packet was captured' braccept.log)" 2
}

# The network. weftd is router 1 of AS 110, beside a reference sibling, and the only one of AS 112.
#
#        120 === 110          AS, router, interface, what the far end is, and the same of the far end
#               /   \
#            111 --- 112
#                     |
#                    113
LINKS='[[110, 2, 3, "core", 120, 1, 1, "core"],
        [110, 1, 1, "child", 111, 1, 41, "parent"],
        [110, 1, 2, "child", 112, 1, 1, "parent"],
        [111, 1, 5, "peer", 112, 1, 6, "peer"],
        [112, 1, 7, "child", 113, 1, 1, "parent"]]'

# The link to AS 113 runs over IPv6.
write_topology() {
	jq -n --argjson n "$1" --argjson links "$LINKS" '
	def end_of: (if .[0] == 113 or .[4] == 113 then "[::1]" else "127.0.\(.[0]).\(.[1])" end)
		+ ":\(40000 + .[0] * 100 + .[2])";
	def far: .[4:] + .[:4];
	{cs: {addr: "127.0.\($n).10:31000"}} as $services
	| {isd_as: "1-ff00:0:\($n)", mtu: 1472, dispatched_ports: "31000-32767",
	   attributes: (if $n % 10 == 0 then ["core"] else [] end),
	   control_service: $services, discovery_service: $services,
	   border_routers: (reduce ($links[] | ., far | select(.[0] == $n)) as $l ({};
		.["br\($l[1])"] |= (.internal_addr = "127.0.\($n).\($l[1]):31002"
		| .interfaces["\($l[2])"] = {isd_as: "1-ff00:0:\($l[4])", link_to: $l[3], mtu: 1472,
			underlay: {local: ($l | end_of), remote: ($l | far | end_of)}}
			+ if $l[3] == "peer" then {remote_interface_id: $l[6]} else {} end)))}'
}

# reference PROGRAM AS ID [LINE]...
reference() {
	local name=$2-$3
	printf '%s\n' "general = {id = '$3', config_dir = 'gen/ASff00_0_$2'}" \
		"log.console.level = 'error'" "${@:4}" >"$name.toml"
	background ip netns exec "$net" "$1" --config "$name.toml" 2>"$name.log"
	disown # or the shell reports how it ended
}

start_as() {
	local dir=gen/ASff00_0_$1 router
	mkdir -p "$dir/keys" "$dir/certs"
	cp gen/trcs/*.trc "$dir/certs"
	openssl rand -base64 -out "$dir/keys/master0.key" 16
	openssl rand -base64 -out "$dir/keys/master1.key" 16
	write_topology "$1" >"$dir/topology.json"
	for router in $(jq -r '.border_routers | keys[]' "$dir/topology.json"); do
		if [[ $1$router == @(110|112)br1 ]]; then
			jq -n --arg topology "$dir/topology.json" \
				'{version: 1, scion: {$topology, router: "br1"}}' >"$1.json"
			NETNS=$net start_weftd "$1" -c "$1.json"
		else
			reference router "$1" "$router"
		fi
	done
	reference control "$1" cs "trust_db.connection = '$1-trust.db'" \
		"beacon_db.connection = '$1-beacon.db'" "path_db.connection = '$1-path.db'" \
		"beaconing = {epic = true, origination_interval = '1s', propagation_interval = '1s', registration_interval = '1s'}"
	reference daemon "$1" sd "trust_db.connection = '$1-sd-trust.db'" \
		"path_db.connection = '$1-sd-path.db'" "sd.address = '127.0.$1.11:30255'"
}

# from AS VERB AS [OPTION]...
from() {
	ip netns exec "$net" scion "$2" --sciond "127.0.$1.11:30255" --local "127.0.$1.20" \
		--format json "1-ff00:0:$3$([[ $2 == showpaths ]] || echo ",127.0.$3.20")" "${@:4}"
}

has_paths() { from "$1" showpaths "$2" --refresh | jq -e "[.paths[] | select(.status == \"alive\")] | length >= $3"; }

# crosses AS AS INTERFACE...: ping and traceroute both take the path through those interfaces.
crosses() {
	local sequence
	sequence=$(from "$1" showpaths "$2" | jq -r --arg hops "${*:3}" \
		'first(.paths[] | select([.hops[].interface] | join(" ") == $hops)).sequence')
	[[ $sequence ]]
	same "$(from "$1" ping "$2" -c 3 --interval 20ms --timeout 5s --sequence "$sequence" |
		jq '[.replies[] | select(.state == "success")] | length')" 3
	same "$(from "$1" traceroute "$2" --timeout 5s --sequence "$sequence" |
		jq -r '[.hops[] | select(.round_trip_times | length == 3).interface_id] | join(" ")')" "${*:3}"
}

@test "a network of reference services beacons, pings and traces through weftd" {
	need_peer router control daemon dispatcher scion scion-pki
	need_root
	local net as
	namespace net
	cat >net.topo <<-END
		ASes:
		  "1-ff00:0:110": {core: true, voting: true, authoritative: true, issuing: true}
		  "1-ff00:0:120": {core: true, cert_issuer: "1-ff00:0:110"}
		  "1-ff00:0:111": {cert_issuer: "1-ff00:0:110"}
		  "1-ff00:0:112": {cert_issuer: "1-ff00:0:110"}
		  "1-ff00:0:113": {cert_issuer: "1-ff00:0:110"}
	END
	scion-pki testcrypto -t net.topo -o gen >pki.log
	echo "dispatcher = {id = 'shim', local_udp_forwarding = true}" >shim.toml
	background ip netns exec "$net" dispatcher --config shim.toml 2>shim.log
	for as in 110 120 111 112 113; do start_as $as; done

	eventually has_paths 111 113 2
	eventually has_paths 113 120 1
	eventually has_paths 112 111 2
	eventually has_paths 120 112 1
	crosses 111 113 41 1 2 1 7 1
	crosses 111 113 5 6 7 1
	crosses 113 120 1 7 1 2 3 1
	crosses 112 111 6 5
	crosses 112 111 1 2 1 41
	crosses 120 112 1 3 2 1
	same "$(from 111 ping 113 --epic -c 3 --interval 20ms --timeout 5s --sequence '0 1-ff00:0:110 0*' |
		jq '[.replies[] | select(.state == "success")] | length')" 3
	for as in 110 112; do
		same "$(weftctl -s $as.sock -j show scion.interfaces | jq -sc 'map(.bfd) | unique')" '["up"]'
	done
}
