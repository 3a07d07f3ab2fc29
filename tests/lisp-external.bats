#!/usr/bin/env bats
# weftd as the external data plane of lispers.net, whose part socat plays.

load helpers
load lisp

setup() {
	weft_setup
	need_tool socat
	PEER=${HOST%.*}.1
	node "{rlocs: [\"$HOST\"], lispers_net: \".\"}" \
		".faces = [{name: \"site\", protocol: \"ip\", local: \"udp://$HOST:7000\", remote: \"udp://$PEER:7000\"},
			{name: \"wan\", protocol: \"ip\", local: \"udp://$HOST:7001\", remote: \"udp://$PEER:7001\"}]"
	start_weftd d -c node.json
	background socat -u UNIX-RECV:lispers.net-itr CREATE:told
	weftctl -s d.sock -j capture >captured 2>capture.log 3>&- &
	CHILDREN+=($!)
	eventually grep capturing capture.log
	tell '{"type": "database-mappings", "database-mappings": [{"instance-id": "0", "eid-prefix": "10.1.0.0/24"}]}'
}

tell() { echo "$1" >message && socat -u -b 4000000 OPEN:message UNIX-SENDTO:lisp-ipc-data-plane,sndbuf=4000000; }
was_told() { eventually jq -es "any($1)" told; }
was_sent() { eventually jq -es "any($1)" captured; }
from_site() { weft-craft --pcap ip src=10.1.0.1 "dst=$1" udp | tail -c 28 | socat -u - "UDP-SENDTO:$HOST:7000,bind=$PEER:7000"; }
cached() { weftctl -s d.sock -j show lisp.map_cache | jq -es "$1"; }

# mapping OPCODE PREFIX RLOCS
mapping() { echo "{\"type\": \"map-cache\", \"opcode\": \"$1\", \"instance-id\": \"0\", \"eid-prefix\": \"$2\", \"rlocs\": [$3]}"; }
rloc() { echo "{\"rloc\": \"$1\", \"priority\": \"$2\", \"weight\": \"100\", \"port\": \"${3:-4341}\"}"; }

@test "a miss becomes a discovery, its mapping releases the packet, and statistics follow" {
	from_site 10.2.0.1
	was_told '. == {type: "discovery", interface: "", "instance-id": "0", "source-eid": "10.1.0.1", "dest-eid": "10.2.0.1"}'
	tell '{"type": "etr-nat-port", "port": 40001}'
	tell "$(mapping add 10.2.0.0/24 "$(rloc 127.0.0.10 10),$(rloc "$PEER" 9 5000)")"
	was_sent ".ip.dst == \"$PEER\" and .udp.dst == 5000"
	tell "$(mapping add 10.2.0.0/24 "$(rloc "$PEER" 1)")"
	eventually cached '.[0].rlocs | length == 1'
	from_site 10.2.0.2
	was_sent '.udp == {src: 40001, dst: 4341} and .inner.ip.dst == "10.2.0.2"'
	printf '\0\0\0\0\0\0\0\0x' | socat -u - "UDP-SENDTO:$HOST:40001"
	was_told '.type == "statistics" and (.entries[0] | .["eid-prefix"] == "10.2.0.0/24" and .rlocs[0]["packet-count"] == 1)'
	was_told '.type == "decap-statistics" and .["bad-inner-version"]["packet-count"] == 1'
}

@test "a whole cache replaces the last, an empty locator set forwards natively, and nonsense changes nothing" {
	tell "$(mapping add 10.3.0.0/24 "$(rloc "$PEER" 1)")"
	tell "$(jq -nc '{type: "entire-map-cache", entries: [range(1000) | {type: "map-cache", opcode: "add",
		"instance-id": "0", "eid-prefix": "10.4.\(. / 250 | floor).\(. % 250)/32", rlocs: []}]}')"
	tell "$(mapping delete 10.4.0.0/32)"
	tell '{"type": "map-cache", "opcode": "add", "eid-prefix": "10.4.0.1/32", "rlocs": [{"rloc": "nowhere"}]}'
	tell '[not json'
	eventually sh -c 'weftctl -s d.sock -j stats | jq -e ".drops[\"bad-lispers-message\"] == 2"'
	cached 'length == 999 and all(.action == "native" and .origin == "lispers.net")'
	from_site 10.4.0.1
	was_sent '.face == "wan"'
}

@test "it asks for a restart until lispers.net speaks, and leaves it the control port" {
	weftctl -s d.sock set "lisp.lispers_net=$PWD/other"
	background socat -u UNIX-RECV:other/lispers.net-itr CREATE:told
	was_told '. == {type: "restart"}'
	[[ ! -e lisp-ipc-data-plane ]]
	same "$(weftctl -s d.sock -j show lisp.database)" ""
	same "$(weftctl -s d.sock show faces | grep -c :4342)" 0
}
