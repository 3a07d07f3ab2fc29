#!/bin/bash
# In the lab of scion.json, sends a datagram from one leaf AS through the core to the other, and
# prints what arrives.
set -euo pipefail
network=$(dirname "$0")/scion.json
scratch=$(mktemp -d)
trap 'jobs -p | xargs -r kill; rm -r "$scratch"' EXIT

address() { weft-net status -j | jq -r --arg node "$1" 'select(.node == $node).address'; }
left=$(address left) right=$(address right)

keys=()
while read -r as key; do
	keys+=(--key "scion=$as=$key")
done < <(jq -r '.ases[] | "\(.as) \(.key)"' "$network")

weft-net exec right socat -u UDP-RECVFROM:31000 "CREATE:$scratch/packet" &

# A link carries nothing until BFD has brought it up, which takes a moment.
# The SCION packet follows 82 bytes of pcap, Ethernet, IP and UDP headers.
for _ in {1..60}; do
	weft-craft "${keys[@]}" udp dst=31002 scion "src=1-ff00:0:111,$left" "dst=1-ff00:0:112,$right" \
		up='1-ff00:0:111 1>1 1-ff00:0:110' down='1-ff00:0:110 2>1 1-ff00:0:112' \
		udp dst=31000 payload=68656c6c6f --pcap | tail -c +83 >"$scratch/sent"
	weft-net exec left socat -u "OPEN:$scratch/sent" "UDP-SENDTO:$left:31002"
	sleep 0.25
	[[ ! -s $scratch/packet ]] || break
done
test -s "$scratch/packet"
wait
tail -c 5 "$scratch/packet" && echo
