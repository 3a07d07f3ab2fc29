#!/usr/bin/env bats
# LISP in weft-dump and weft-craft, against recorded traffic and tshark.

load helpers

setup() {
	weft_setup
	CAPTURES=$SHARED/captures/lisp
}

# From weft-dump's JSON to the columns of an expected file, which tshark wrote.
# shellcheck disable=SC2016 # jq's variables
COLUMNS_JQ='
def hex($digits): . as $n | "0x" + ([range($digits - 1; -1; -1) | ($n / pow(16; .) | floor) % 16 | "0123456789abcdef"[.:. + 1]] | add);
def bit: if . then 1 else 0 end;
def v4: select(contains(":") | not);
def v6: select(contains(":"));
def host: split("/")[0];
def number($names): . as $name | $names | index($name);
[recurse(.inner; . != null)] as $layers
| [$layers[].lisp // empty] as $all
| [$all[] | select(.type != "data")] as $control
| [$control[] | select(.type == "map-request")] as $requests
| [$control[] | select(.type != "map-request").records[]?] as $records
| [$records[].rlocs[]?] as $rlocs
| {"ip.src": [$layers[].ip.src | v4], "ip.dst": [$layers[].ip.dst | v4],
   "ipv6.src": [$layers[].ip.src | v6], "ipv6.dst": [$layers[].ip.dst | v6],
   "ip.ttl": [$layers[].ip | select(.src | v4).ttl], "ipv6.hlim": [$layers[].ip | select(.src | v6).ttl],
   "ip.dsfield": [$layers[].ip | select(.src | v4) | .tos // 0 | hex(2)],
   "udp.srcport": [$layers[].udp.src // empty], "udp.dstport": [$layers[].udp.dst // empty],
   "lisp-data.iid": [$all[] | if .tunneled then 16777215 else select(.type == "data").iid // empty end],
   "lisp.type": [$control[].type | sub("info-.*"; "info")
	| number(["", "map-request", "map-reply", "map-register", "map-notify", "map-notify-ack", "", "info", "ecm"])],
   "lisp.nonce": [$control[].nonce // empty],
   "lisp.records": [$control[].records // empty | length],
   "lisp.mreq.flags.probe": [$requests[].probe | bit], "lisp.mreq.flags.smr": [$requests[].smr | bit],
   "lisp.mreq.flags.smri": [$requests[].smr_invoked | bit],
   "lisp.mreq.itr_rloc_ipv4": [$requests[].itr_rlocs[] | v4], "lisp.mreq.itr_rloc_ipv6": [$requests[].itr_rlocs[] | v6],
   "lisp.mreq.record.prefix.ipv4": [$requests[].records[] | select(.iid | not).eid | host | v4],
   "lisp.mreq.record.prefix.ipv6": [$requests[].records[] | select(.iid | not).eid | host | v6],
   "lisp.mreq.record.prefix.length": [$requests[].records[].eid | split("/")[1]],
   "lisp.mrep.flags.probe": [$control[] | select(.type == "map-reply").probe | bit],
   "lisp.mreg.flags.pmr": [$control[] | select(.type == "map-register").proxy_reply | bit],
   "lisp.mreg.flags.wmn": [$control[] | select(.type == "map-register").want_notify | bit],
   "lisp.keyid": [$control[].algorithm // empty | number(["none", "sha1", "sha256"]) | hex(4)],
   "lisp.auth": [$control[].auth // empty], "lisp.xtrid": [$control[].xtr_id // empty],
   "lisp.mapping.ttl": [$records[].ttl], "lisp.mapping.auth": [$records[].authoritative | bit],
   "lisp.mapping.act": [$records[] | .action // "none" | number(["none", "native"])],
   "lisp.mapping.loccnt": [$records[].rlocs | length],
   "lisp.mapping.eid.ipv4": [$records[] | select(.iid | not).eid | host | v4],
   "lisp.mapping.eid.ipv6": [$records[] | select(.iid | not).eid | host | v6],
   "lisp.mapping.eid.masklen": [$records[].eid | split("/")[1]],
   "lisp.loc.priority": [$rlocs[].priority], "lisp.loc.weight": [$rlocs[].weight],
   "lisp.loc.flags": [$rlocs[] | (.reachable | bit) + 2 * (.probed | bit) + 4 * (.local | bit) | hex(4)],
   "lisp.loc.locator": [$rlocs[] | select(.name | not).address // empty],
   "lisp.lcaf.iid": [$control[] | .source_iid // empty, .records[]?.iid // empty],
   "lisp.lcaf.iid.ipv4": [$control[] | (select(.source_iid).source_eid, (.records[]? | select(.iid).eid | host)) | v4],
   "lisp.lcaf.iid.ipv6": [$control[] | (select(.source_iid).source_eid, (.records[]? | select(.iid).eid | host)) | v6],
   "lisp.lcaf.elp_hop.ipv4": [$rlocs[].path[]?.address],
   "lisp.lcaf.afi_list.ipv4": [$rlocs[] | select(.name).address], "lisp.lcaf.afi_list.dn": [$rlocs[].name // empty],
   "lisp.lcaf.natt.etrport": [$control[].nat.global_port // empty]}
| map_values(map(tostring) | join(","))'

# Prints the cells that differ. Where tshark stops short, only the cells that it filled count.
differences() {
	local nonces
	nonces=$(grep -o '0x[0-9a-f]\{16\}' "$1.expected.tsv" | sort -u | while read -r hex; do printf '{"%s":"%u"}' "$hex" "$hex"; done | jq -s add)
	weft-dump -j "$1" | jq -c "$COLUMNS_JQ" >ours.json
	jq -rsR --slurpfile ours ours.json --argjson nonces "$nonces" '
		(rtrimstr("\n") | split("\n") | map(split("\t"))) as $table | $table[0] as $names
		| if ($table | length) != ($ours | length) + 1 then "the number of frames differs" else
		range($ours | length) as $i | [$names, $table[$i + 1]] | transpose | map({(.[0]): (.[1] // "" | ltrimstr("<MISSING>"))}) | add
		| .["lisp.nonce"] |= ($nonces[.] // .) | . as $theirs
		| ($theirs["lisp.type"] | . == "5" or . == "8" or (. == "" and $ours[$i]["lisp-data.iid"] == "16777215")) as $short
		| $ours[$i] | to_entries[] | select(.value != $theirs[.key])
		| select($short and (.key as $key | .value | startswith($theirs[$key])) | not)
		| "frame \($i + 1) \(.key): \(.value), expected \($theirs[.key])" end' "$1.expected.tsv"
}

@test "every recorded frame decodes to its expected fields" {
	need_shared
	for capture in "$CAPTURES"/*.pcap; do
		echo "$capture"
		same "$(differences "$capture")" ""
	done
}

@test "every recorded HMAC verifies with its key, and none with another" {
	need_shared
	verdicts() {
		for capture in "$CAPTURES"/{oor,lispersnet}*.pcap; do weft-dump -j "$@" "$capture"; done |
			jq -r '.. | objects | select(.auth) | .verified' | sort | uniq -c | xargs
	}
	run verdicts -k lisp=lisp-test-key -k lisp=rtr-test-key
	[[ $output =~ ^([0-9]{2})\ true$ ]]
	same "$(verdicts -k lisp=lisp-test-kez)" "${BASH_REMATCH[1]} false"
}

@test "signing the recorded messages again gives the recorded bytes" {
	need_shared
	for capture in "$CAPTURES"/{oor_register_resolve_ping,lispersnet_encoded}.pcap; do
		same "$(weft-dump -j "$capture" | jq -c 'del(.lisp.auth?)' | weft-craft -j -k lisp=lisp-test-key)" "$(weft-dump -j "$capture")"
	done
}

@test "only the malformed recorded frame needs raw bytes to come back" {
	need_shared
	same "$(for capture in "$CAPTURES"/*.pcap; do weft-dump -j "$capture"; done | jq -c 'select(tostring | test("raw")) | [.lisp.type, .error]')" \
		'["map-notify","lisp: truncated"]'
}

@test "tshark reads each crafted message as what it is" {
	need_tool tshark
	{
		weft-craft lisp iid=42 nonce=5 locator_status=3 inner ip udp
		weft-craft lisp ecm inner lisp map-request eid=10.2.0.1 iid=7 source_eid=10.1.0.1
		weft-craft lisp map-request smr probe eid=fd02::/64 itr_rlocs=192.0.2.1,2001:db8::1
		weft-craft lisp map-reply eid=10.2.0.0/24 ttl=1h rlocs.0.path=192.0.2.13,192.0.2.12
		weft-craft lisp map-register eid=10.2.0.0/24 rlocs=192.0.2.12 key=k xtr_id=000102030405060708090a0b0c0d0e0f
		weft-craft lisp map-notify eid=10.2.0.0/24 action=drop key=k algorithm=sha1
		weft-craft lisp map-referral eid=10.0.0.0/8 rlocs=192.0.2.9
		weft-craft lisp info-request eid=10.2.0.0/24 key=k
		weft-craft lisp info-reply eid=10.2.0.0/24 nat.global=192.0.2.11 nat.global_port=9 nat.rtrs=192.0.2.13
	} >all.pcapng
	same "$(tshark -r all.pcapng -T fields -E separator=/s -e lisp-data.iid -e lisp.type -e lisp.lcaf.iid -e lisp.mreq.itr_rloc_ipv6 \
		-e lisp.mapping.ttl -e lisp.lcaf.elp_hop.ipv4 -e lisp.authlen -e lisp.lcaf.natt.etrport -e _ws.malformed | tr -s ' ' | xargs -L 1 -d '\n' | xargs)" \
		"42 8,1 7,7 1 2001:db8::1 2 60 192.0.2.13,192.0.2.12 3 1440 32 4 1440 20 6 1440 7 32 7 0 9"
	same "$(weft-dump -j all.pcapng | grep -c raw)" 0
}

@test "an address in a form that is not taken apart comes back whole" {
	local geo=0x40030000050000020000
	same "$(weft-craft lisp map-reply "eid='host'/0" "rlocs=$geo,02:00:00:00:00:09" | weft-dump -j |
		jq -c '.lisp | [.raw, (.records[] | .eid, .rlocs[].address)]')" "[null,\"'host'/0\",\"$geo\",\"02:00:00:00:00:09\"]"
}

@test "an EID needs no key" {
	same "$(weft-craft -j lisp map-request 10.2.0.1 | jq -r '.lisp.records[0].eid')" 10.2.0.1/32
	same "$(weft-craft -j lisp map-reply fd02::/64 rlocs=192.0.2.12 | jq -r '.lisp.records[0].eid')" fd02::/64
}

@test "a field that a message has no place for is refused" {
	refused() {
		run ! weft-craft lisp "${@:2}"
		contains "$output" "$1"
	}
	refused "map-reply has no flag 'smr'" map-reply smr
	refused "type map-request has no 'key'" map-request key=k
	refused "'rlocs' goes with 'eid'" map-reply rlocs=192.0.2.1
	refused "24 bits" iid=16777216
	refused "10.0.0.300" map-request eid=10.0.0.300
}
