#!/bin/bash
# Each protocol over UDP sockets on loopback, beside a relay that passes the same trains on unread.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

# The relay has the same ports as weftd, on another address. LISP's far end needs a third.
declare -A AT=([weftd]=$HOST [relay]=${HOST%1}2)
FAR=${HOST%1}3

rate() { per_cpu_second "${PID[$2]}" "$1" "${AT[$2]}"; }

# compare WHAT CONFIGURATION LOAD PORT SOURCE-PORT SINK
compare() {
	local at=${AT[relay]}
	cp "$2" weftd.json
	start_weftd weftd
	start relay udp-relay offload "$at:$4" "$HOST:$5" "$6"
	eventually listening "$at:$4"
	PORT=$4 SOURCE=$HOST:$5 SINK=$6 turns rate "$3" -- weftd relay | row udp "$1" '>= 0.5'
	stop weftd relay
}

exchanges() { ndn-load burst "$TIME" "$1:$PORT" "$SOURCE" "$SINK"; }
payloads() { udp-load burst "$TIME" "$SOURCE" "$1:$PORT" "$SINK" <load.pcapng; }
packets() { udp-load --ip burst "$TIME" "$SOURCE" "$1:$PORT" "$SINK" <load.pcapng; }

# flows WORD...: a train for each of 64 flows.
flows() {
	weft-craft -j ip src=10.1.0.1 'dst=10.2.0.{1..64}' "$@" udp payload=zeros:100 |
		jq -c 'range(32) as $_ | .' | weft-craft
}

# face PORT REMOTE-PORT
face() { echo "{local: \"udp://$HOST:$1\", remote: \"udp://$HOST:$2\"}"; }

ndn_node "$HOST" >ndn.json
compare "NDN, exchanges" ndn.json exchanges 6363 7001 "$HOST:7002"

scion_files "$HOST" "$HOST"
scion_packet 3 payload=zeros:100 >load.pcapng
compare SCION scion.json payloads 50001 40001 "$HOST:40002"

ip_node "$(face 5001 7001)" "$(face 5002 7002)" >ip.json
jq --arg own "$HOST" --arg far "$FAR" 'del(.bpp, .ip.routes[1]) | .lisp = {rlocs: [$own],
	database: ["10.1.0.0/16"], map_cache: [{eid: "10.2.0.0/16", rlocs: [$far]}]}' ip.json >lisp.json
flows >load.pcapng
compare "LISP encapsulation" lisp.json packets 5001 7001 "$FAR:4341"
compare IPv4 ip.json packets 5001 7001 "$HOST:7002"

flows bpp "$BPP_PROGRAM" >load.pcapng
compare BPP ip.json packets 5001 7001 "$HOST:7002"
