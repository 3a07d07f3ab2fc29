#!/bin/sh
# The main pipeline: craft packets, replay them through a node, and dump what it sent.
set -eu
cd "$(dirname "$0")"

traffic() {
	weft-craft --seed 1 --time 1 ndn interest '/video/seg={0..1}'
	weft-craft --seed 2 --time 1.01 ndn data '/video/seg={0..1}' content=hello face=up \
		ip.src=192.0.2.2 ip.dst=192.0.2.254
	weft-craft --seed 3 --time 1.02 ndn interest /video/seg=0 ip.src=192.0.2.9
	weft-craft --seed 4 --time 1.03 ndn interest /audio
}

echo "What arrives at the node of examples/node.json:"
traffic | weft-dump
echo
echo "What it sends: two Interests, their Data, one answer from its cache, and a Nack."
traffic | weft-replay -q -c node.json | weft-dump
echo
echo "Why:"
traffic | weft-replay -c node.json --explain
