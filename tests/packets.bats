#!/usr/bin/env bats
# weft-craft and weft-dump.

load helpers

# field FILTER WORD...: part of the JSON of what the words make.
field() { weft-craft "${@:2}" | weft-dump -j | jq -c "$1"; }

# refused STATUS MESSAGE COMMAND...
refused() {
	run "-$1" --separate-stderr "${@:3}"
	# shellcheck disable=SC2154 # run sets it
	contains "$stderr" "$2"
}

# Adds up the captured lengths in the packet blocks of what weft-dump writes.
captured_bytes() {
	weft-dump -w - | od -An -v -w4 -tu4 --endian=little | awk '{ word[NR] = $1 } END {
		for (at = 1; at < NR; at += word[at + 1] / 4) if (word[at] == 6) sum += word[at + 5]
		print sum }'
}

@test "every format gives the packets and bytes that tshark counted" {
	need_shared
	while read -r file packets bytes; do
		same "$file $(weft-dump "$SHARED/captures/formats/$file" | wc -l)" "$file $packets"
		same "$file $(captured_bytes <"$SHARED/captures/formats/$file")" "$file $bytes"
	done < <(tail -n +2 "$SHARED/captures/formats/expected.tsv")
}

@test "every recorded capture comes back from JSON byte for byte" {
	need_shared
	mapfile -t files < <(find -L "$SHARED/captures" -name '*.pcap*' ! -name '*.tsv')
	((${#files[@]} > 30))
	weft-dump -w original.pcapng "${files[@]}"
	weft-dump -j "${files[@]}" >all.json
	weft-craft all.json | cmp - original.pcapng
	jq -S . all.json | weft-craft | cmp - original.pcapng
}

@test "tshark reads the same frames from what we wrote as from the originals" {
	need_shared
	need_tool tshark mergecap
	frames() {
		tshark -n -r "$1" -o frame.generate_md5_hash:TRUE -T fields -e frame.time_epoch \
			-e frame.len -e frame.cap_len -e frame.encap_type -e frame.md5_hash 2>/dev/null
	}
	# tshark gives simple packet blocks no time at all.
	mapfile -t files < <(find -L "$SHARED/captures/formats" -name '*.pcap*' ! -name '*section*')
	mergecap -a -I none -w theirs.pcapng "${files[@]}"
	weft-dump -j "${files[@]}" | weft-craft >ours.pcapng
	same "$(frames ours.pcapng)" "$(frames theirs.pcapng)"
}

@test "recorded NDN traffic decodes to every row that Wireshark's dissector found" {
	need_shared
	for expected in "$SHARED"/captures/ndn/*.expected.tsv; do
		# The dissector's names are spelt our way by crafting them.
		jq -R 'split("\t") | {ndn: {type: .[1], name: .[2], auto_digest: false}}' "$expected" |
			weft-craft -j | jq -r '.ndn | "\(.type) \(.name)"' |
			paste -d ' ' <(cut -f 1 "$expected") - | sort >wanted
		weft-dump -jN "${expected%.expected.tsv}" |
			jq -r '.number as $n | (., .more[]?, .reassembled[]?).ndn // empty |
				"\($n) \(.type) \(.name)"' | sort >found
		same "$(comm -23 wanted found)" ""
		[[ -s wanted ]]
	done
}

@test "the packets known to be invalid are flagged, and no others" {
	need_shared
	cd "$SHARED/captures/ndn"
	flagged=$(for file in *.pcap; do
		weft-dump -N "$file" | awk -v f="${file%.pcap}" '/\[malformed ndn: / { print f, $1 }'
	done | LC_ALL=C sort | xargs)
	same "$flagged" "ipv4-udp-fragmented 1 ipv4-udp-fragmented 2 ipv4-udp-fragmented 8 \
ipv6-websocket-segmented 6 ndnlpv2 1 ndnlpv2 2"
	same "$(weft-dump -j ipv4-tcp-multi-ndn-packets-in-segment.pcap | jq '.more | length' | xargs)" \
		"0 0 3 0"
}

@test "files are recovered from NDNLPv2 fragments and from a TCP stream" {
	need_shared
	content='.ndn | select(.type == "data" and (.name | contains("metadata") | not)).content'
	file=$(awk 'BEGIN { for (i = 0; i < 20000; i++) printf "%02x", i % 251 }')
	cd "$SHARED/captures/ndn"
	[[ $(weft-dump -jR nfd-udp4-lpfrag.pcap | jq -j "$content") == "$file" ]]
	[[ $(weft-dump -j nfd-udp4-lpfrag.pcap | jq -j ".reassembled[]? | $content") == "$file" ]]
	same "$(weft-dump -jR nfd-tcp4-segments.pcap | jq -j "$content" | wc -c)" 40000
	same "$(weft-dump -R ipv4-udp-fragmented.pcap udp port 6363 | wc -l)" 5
}

@test "tshark finds the lengths and checksums of what we craft correct" {
	need_tool tshark
	{
		weft-craft ndn interest '/a/{8..11}'
		weft-craft ndn data /a content=random:1001 ip.src=2001:db8::7 vlan=3,4
		weft-craft tcp ndn interest '/a/{9..10}'
		weft-craft ip6 tcp syn options=020405b401
		weft-craft ip options=9404000001 udp payload=odd
		weft-craft ip6 extensions=hop-by-hop,destination udp payload=odd
		weft-craft ip6 extensions.type=routing \
			extensions.data=02010000000020010db8000000000000000000000009 udp
		weft-craft icmp payload=odd
		weft-craft icmp6 payload=odd
		weft-craft lisp iid=1 inner ip6 udp payload=odd
		weft-craft sll udp
		weft-craft sll2 udp
		weft-craft loopback ip6 udp
		weft-craft link=loop udp
		weft-craft link=raw udp
		weft-craft ppp udp
		weft-craft udp payload=7bc4 # sums to zero
	} >all.pcapng
	verdicts=$(tshark -n -r all.pcapng -o ip.check_checksum:TRUE -o udp.check_checksum:TRUE \
		-o tcp.check_checksum:TRUE -T fields -e udp.checksum.status -e tcp.checksum.status \
		-e icmp.checksum.status -e icmpv6.checksum.status -e ip.checksum.status 2>/dev/null)
	same "$(tr -d '1,\t\n' <<<"$verdicts")" ""
	same "$(grep -c 1 <<<"$verdicts")" 21
	same "$(tshark -n -r all.pcapng -Y '_ws.malformed || _ws.expert.severity >= warning' 2>/dev/null)" ""
	contains "$(weft-dump -v all.pcapng | tail -n 4)" "checksum: 0xffff (right)"
}

@test "JSON and words give the same bytes, and missing layers get defaults" {
	weft-craft --seed 1 >json.pcapng <<-'END'
		{"time":"1766286000.000000000","face":"up","eth":{"src":"02:00:00:00:00:01","dst":"02:00:00:00:00:02"},
		 "ip":{"src":"192.0.2.1","dst":"192.0.2.2","ttl":64},"udp":{"src":6363,"dst":6363},
		 "ndn":{"type":"interest","name":"/video/seg=1","nonce":"1a2b3c4d"}}
		{"ip":{"src":"192.0.2.1","dst":"192.0.2.2"},"udp":{"dst":4341},"lisp":{"iid":42},"inner":{"ip":{"src":"10.1.0.1","dst":"10.2.0.1"},"udp":{"dst":9},"payload":"00ff"}}
	END
	{
		weft-craft --seed 1 ndn interest /video/seg=1 nonce=1a2b3c4d face=up
		weft-craft --time 1766286000.001 lisp iid=42 ip src=10.1.0.1 dst=10.2.0.1 udp payload=00ff
	} | weft-dump -w - | cmp - json.pcapng
	same "$(weft-dump -j -c 1 json.pcapng)" \
		'{"time":"1766286000.000000000","face":"up","eth":{"src":"02:00:00:00:00:01","dst":"02:00:00:00:00:02"},"ip":{"src":"192.0.2.1","dst":"192.0.2.2","ttl":64},"udp":{"src":6363,"dst":6363},"ndn":{"type":"interest","name":"/video/seg=1","nonce":"1a2b3c4d"}}'
	same "$(TZ=UTC weft-dump json.pcapng)" \
		"03:00:00.000000 up 192.0.2.1:6363 > 192.0.2.2:6363 udp ndn interest /video/seg=1 nonce=1a2b3c4d
03:00:00.001000 192.0.2.1:4341 > 192.0.2.2:4341 udp lisp data iid=42 | 10.1.0.1:9 > 10.2.0.1:9 udp, 2 bytes"
}

@test "a word finds its layer" {
	same "$(field keys_unsorted eth ndn /a)" '["time","eth","ndn"]'
	same "$(field '[.eth.vlan, .ip.ttl, .udp.dst]' ndn /a vlan=5 ttl=3 dport=7)" '[[{"id":5}],3,7]'
	same "$(field '[.ip.src, .inner.ip.src]' lisp ip.src=::1 inner.ip.src=10.0.0.1)" '["::1","10.0.0.1"]'
	same "$(field .eth.vlan eth 'vlan[1].id=2' vlan.0.priority=3)" '[{"id":0,"priority":3},{"id":2}]'
	same "$(field '[.ip.df, .tcp.flags]' TCP syn ack ip.df)" '[true,["syn","ack"]]'
	same "$(field '[.inner.udp.dst, .udp.dst]' scion udp dst=80)" '[80,30041]'
	printf 'a\0' >file
	for payload in 6100 0x6100 @file; do same "$(field .payload udp payload=$payload)" '"6100"'; done
	same "$(field .payload udp payload=text:61)" '"3631"'
}

@test "series combine as a shell's do, and a seed fixes every byte" {
	same "$(field .ndn.name ndn '/{1..2}/{09..10}' | xargs)" "/1/09 /1/10 /2/09 /2/10"
	same "$(field .ip.ttl -n 2 ip 'ttl={9..2..3}' | xargs)" "9 6 3 9 6 3"
	same "$(field .time --time 5 --rate 4pps -n 3 udp | xargs)" "5.000000000 5.250000000 5.500000000"
	same "$(field .tcp.seq -n 3 tcp payload=zeros:10 | xargs)" "0 10 20"
	cmp <(weft-craft --seed 7 -n 9 ndn /a) <(weft-craft --seed 7 -n 9 ndn /a)
	[[ $(field .ndn.nonce --seed 7 ndn /a) != "$(field .ndn.nonce --seed 8 ndn /a)" ]]
	[[ $(field .ndn.nonce ndn /a) != "$(field .ndn.nonce ndn /a)" ]]
}

@test "a wrong length or checksum is written as given and printed; an edit is made valid" {
	same "$(field '[.ip.checksum, .udp.length, .udp.checksum]' udp length=8 checksum=1)" '[null,null,1]'
	same "$(field .error udp length=7)" '"udp: bad-length"'
	contains "$(weft-craft udp checksum=1 | weft-dump -v)" "checksum: 0x0001 (wrong)"
	cmp <(weft-craft --seed 1 ndn data /a | weft-dump -j | jq '.ndn.name = "/longer"' | weft-craft) \
		<(weft-craft --seed 1 ndn data /longer)
}

@test "what fields cannot express is kept raw, until a field is edited" {
	weft-craft udp dst=6363 payload=05fd00050703080161 | weft-dump -j >long.json
	same "$(jq -c '[.ndn.name, .ndn.raw]' long.json)" '["/a","05fd00050703080161"]'
	same "$(weft-craft -j long.json)" "$(cat long.json)"
	same "$(jq '.ndn.name = "/x"' long.json | weft-craft -j | jq -c '[.ndn.name, .ndn.raw]')" '["/x",null]'
	same "$(field '[.payload, .error]' udp dst=6363 payload=05ff)" '["05ff","ndn: truncated"]'
}

@test "an edit also counts in a raw layer that only -d decoded" {
	weft-craft udp src=7000 dst=7000 payload=05fd00050703080161 | weft-dump -j -d 7000=ndn >long.json
	same "$(weft-craft long.json | weft-dump -j -d 7000=ndn)" "$(cat long.json)"
	jq '.ndn.name = "/x"' long.json | weft-craft | weft-dump -j -d 7000=ndn >edited.json
	same "$(jq -c '[.ndn.name, .ndn.raw]' edited.json)" '["/x",null]'
}

@test "bad words are refused before anything is written" {
	refused 2 "did you mean 'lifetime'" weft-craft ndn interest /a lifetme=2s
	refused 2 "did you mean 'interest'" weft-craft ndn intrest /a
	refused 2 "needs quotes" weft-craft ndn /a/{1..2}
	refused 2 "length would be 70008; the limit is 65535" weft-craft udp payload=zeros:70000
	refused 2 "cannot share a level" weft-craft udp tcp
	refused 2 "IPv4 and the other IPv6" weft-craft ip src=::1 dst=10.0.0.1
	echo kept >out
	refused 2 "ip.ttl: '260' is not a whole number from 0 to 255" weft-craft -o out ip 'ttl={250..260}'
	refused 1 "both read and written" weft-craft -o out out
	refused 1 "both read and written" weft-dump -w out out
	same "$(cat out)" kept
}

@test "bad JSON is placed by file, line and key, after the packets ahead of it" {
	printf '{"udp":{}}\n\n{"eth":\n{"vlan":[{"idd":1}]}}\n' >in.json
	refused 1 "in.json:3: eth.vlan[0]: unknown key 'idd'; did you mean 'id'?" weft-craft -o out in.json
	same "$(weft-dump out | wc -l)" 1
	refused 1 "stdin:3: " weft-craft -j <<<$'{"ip":\n\n oops}'
	refused 1 "did you mean 'udp'" weft-craft '{"upd":{}}'
	refused 1 "did you mean it inside 'eth'" weft-craft '{"vlan":5}'
	refused 1 "missing.json: No such file" weft-craft missing.json
	refused 1 "cannot mix link types" weft-craft --pcap -o out '{"udp":{}}' '{"link":"raw","udp":{}}'
}

@test "JSON may come with a byte-order mark, CRLF, in UTF-16 or as one list" {
	weft-craft --seed 1 udp 'dst={1..2}' >expected
	printf '\xef\xbb\xbf{"UDP":{"Dst":1}}\r\n\r\n{"udp":{"dst":"2"}}' | weft-craft --seed 1 | cmp - expected
	echo '{"udp":{"dst":1}} {"udp":{"dst":2}}' | iconv -t UTF-16 | weft-craft --seed 1 | cmp - expected
	weft-dump -j expected | jq -s . | weft-craft | cmp - expected
}

@test "a cut file gives its whole packets, then an error; a full disk is an error too" {
	weft-craft --pcap -n 3 udp | head -c -1 >cut.pcap
	refused 1 "cut.pcap: offset 140: cut short at byte 197, after 2 whole packets" weft-dump cut.pcap
	same "${#lines[@]}" 2
	weft-craft ndn data /a >data.pcapng
	refused 1 "missing.pem: No such file" weft-dump -k missing.pem data.pcapng
	refused 1 "not a pcap or pcapng file" weft-dump <<<"some text"
	refused 1 "No space left" weft-craft -o /dev/full udp
	refused 1 "No space left" sh -c 'weft-craft udp | weft-dump >/dev/full'
}

@test "filters work across link types" {
	{ weft-craft udp 'dst={1..3}' && weft-craft link=raw udp dst=2 && weft-craft loopback ip6 udp dst=2; } >in
	same "$(weft-dump in udp dst port 2 | wc -l)" 3
	same "$(weft-dump -f ip6 <in | wc -l)" 1
	same "$(gzip <in | weft-dump -c 1 'not port 1' | cut -d ' ' -f 4)" 192.0.2.2:2
	same "$(weft-dump --pcap in port 3 | weft-dump | cut -d ' ' -f 2-)" "192.0.2.1:9 > 192.0.2.2:3 udp"
	refused 0 "matches nothing of link type 101" weft-dump in ether host 02:00:00:00:00:01
	refused 2 "syntax error" weft-dump in udp prot 1
}

@test "a layer is found on any port that it is recognised on, or told to be on" {
	same "$(field .ndn.name ndn /a udp.src=1 udp.dst=2)" '"/a"'
	same "$(field .ndn.name tcp src=1 dst=2 ndn /a)" '"/a"'
	same "$(weft-craft lisp iid=3 udp.src=1 udp.dst=2 | weft-dump -j -d 2=lisp | jq .lisp.iid)" 3
}

@test "a packet is passed on while its pipe is still open" {
	mkfifo in
	background sh -c 'weft-craft <in | weft-dump -w - | weft-dump >out'
	exec 4>in
	echo '{"udp":{"dst":77}}' >&4
	eventually grep :77 out
	exec 4>&-
}

@test "a terminal gets text, and names from a capture cannot steer it" {
	need_tool script
	contains "$(TERM=dumb script -qec 'weft-craft ndn /a' /dev/null </dev/null)" "udp ndn interest /a"
	weft-craft udp face=$'a\e[2J"\n' >in
	contains "$(weft-dump in)" 'a\x1b[2J"\x0a 192'
	weft-dump -j in | weft-craft | cmp - in
}

@test "completion offers layers, fields and values" {
	same "$(weft-craft --complete nd)" ndn
	same "$(weft-craft --complete ndn life)" lifetime=
	same "$(weft-craft --complete ndn inner.ip.tt)" inner.ip.ttl=
	same "$(weft-craft --complete tcp flags=s)" flags=syn
	contains "$(weft-craft --list eth)" drop_eligible
}

@test "live capture, filtered, until a count or a signal" {
	need_root
	namespace lab
	# shellcheck disable=SC2154 # namespace sets it
	inside=(ip netns exec "$lab")
	background "${inside[@]}" weft-dump -i lo -j -c 1 udp port 7 >counted 2>counted.log
	counted=$!
	background "${inside[@]}" weft-dump -i any -w all.pcapng udp 2>all.log
	all=$!
	eventually grep listening counted.log
	eventually grep listening all.log
	"${inside[@]}" bash -c 'echo -n a >/dev/udp/127.0.0.1/8; echo -n b >/dev/udp/127.0.0.1/7'
	wait $counted
	same "$(jq -c '[.face, .udp.dst, .payload]' counted)" '["lo",7,"62"]'
	eventually sh -c 'weft-dump all.pcapng | grep :7\ '
	kill $all
	wait $all
	same "$(weft-dump -j all.pcapng | jq -r .payload | xargs)" "61 62"
	refused 1 "nowhere0: " "${inside[@]}" weft-dump -i nowhere0
}
