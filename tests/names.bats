#!/usr/bin/env bats
# The FIB and its stores, as weftctl shows them.

load helpers

STORES=(front-coded statistical dictionary)

# configure STORE ROW...: writes node.json, with the faces "up" and "near".
configure() {
	jq -n --arg host "$HOST" --arg store "$1" '{version: 1,
		faces: [{name: "up", remote: "udp://\($host):7001"}, {name: "near", remote: "udp://\($host):7002"}],
		ndn: {store: $store, fib: $ARGS.positional}}' --jsonargs "${@:2}" >node.json
}

FROM_FILE='{"prefixes_from": "routes.txt", "nexthops": ["up"]}'

offline() { weftctl -c node.json "$@"; }
live() { weftctl -s node.sock "$@"; }
prefixes() { "$1" -j show ndn.fib "${@:2}" | jq -r .prefix | paste -sd ' '; }
matches() { "$1" -j lookup ndn.fib "${@:2}" | jq -r .match.prefix | paste -sd ' '; }
fib_is() { "$1" -j stats | jq -e ".ndn.fib | $2"; }
sites() { seq -f '/site/%.0f/index.html' "$1" >routes.txt; }

@test "every store matches the longest prefix by component, whatever its bytes" {
	printf '%s\n' /a /a/b /a/bc/d /a%2Fb /a%00 /a/%00%01%FF /a/... /a/seg=1 >routes.txt
	for store in "${STORES[@]}"; do
		configure "$store" "$FROM_FILE"
		same "$(matches offline /a/b/c /a/bc /ab /a%2Fb/c /a%00/b /a/%00%01%FF/x /a/.../x)" \
			"/a/b /a null /a%2Fb /a%00 /a/%00%01%FF /a/..."
		same "$(matches offline /a/seg=1/x /a/%01 /)" "/a/seg=1 /a null"
	done
}

@test "every store searches by wildcard and by range, in the order of bytes" {
	printf '%s\n' / /z /a/b/mymoviepart2 /a/b/mymovie /a/b/mymoviepart10/x /a/b/n /a/b /aa /a/.x \
		/a/seg=1 /a/seg=12 /a/seg=2 >routes.txt
	for store in "${STORES[@]}"; do
		configure "$store" "$FROM_FILE"
		same "$(prefixes offline '/a/b/mymovie*')" \
			"/a/b/mymovie /a/b/mymoviepart10/x /a/b/mymoviepart2"
		same "$(prefixes offline '/a/b/*' -n 2)" "/a/b/mymovie /a/b/mymoviepart10/x"
		same "$(prefixes offline --from /a/b/n --to /z)" "/a/b/n /aa"
		same "$(prefixes offline '/a*' --from /a/b/n)" "/a/b/n /aa"
	done
	same "$(prefixes offline /a/b)" /a/b
	same "$(prefixes offline '/a/.*')" /a/.x
	same "$(prefixes offline '/a/seg=1*')" "/a/seg=1 /a/seg=12"
	same "$(prefixes offline '*part*/x')" /a/b/mymoviepart10/x
	same "$(prefixes offline '/*' -n 2)" "/ /a/seg=1"
	same "$(prefixes offline '/q*')" ""
}

@test "rows print back as they are typed, cheapest next hop first" {
	configure front-coded
	start_weftd node -c node.json
	live add ndn.fib prefix=/a nexthops=up,near
	live add ndn.fib '{"prefix": "ndn:/b/", "nexthops": [{"face": "up", "cost": 9}, "near"], "pattern": "subscribe"}'
	live -j show ndn.fib >rows
	same "$(cat rows)" '{"prefix":"/a","nexthops":["up","near"]}
{"prefix":"/b","nexthops":["near",{"face":"up","cost":9}],"pattern":"subscribe"}'
	live del ndn.fib - <rows
	same "$(prefixes live)" ""
	live add ndn.fib - <rows
	live -j show ndn.fib | cmp - rows
}

@test "a wrong row names its field and its cause" {
	refused() {
		configure front-coded "$1"
		run -1 weftd -n -c node.json
		contains "$output" "$2"
	}
	refused '{"nexthops": ["up"]}' "ndn.fib[0]: 'prefix' is missing"
	refused '{"prefix": "/a", "prefixes_from": "x", "nexthops": ["up"]}' "not both"
	refused '{"prefix": "/a", "nexthops": []}' "nexthops: a route needs at least one"
	refused '{"prefix": "/a", "nexthops": ["up", "up"]}' "nexthops[1]: 'up' is given twice"
	refused '{"prefix": "/a", "nexthops": ["down"]}' "'down'"
	refused "{\"prefix\": \"/$(printf '%05000d' 0)\", \"nexthops\": [\"up\"]}" "the limit is 4096"
	refused "$FROM_FILE" "routes.txt: No such file"
	echo example.com >routes.txt
	refused "$FROM_FILE" "routes.txt:1: 'example.com' is not a name"
}

@test "a file of prefixes may come from any editor" {
	printf '/a\r\n\r\n# b\r\n  /c  \r\n/a' | iconv -t UTF-16 >routes.txt
	configure front-coded "$FROM_FILE"
	same "$(prefixes offline)" "/a /c"
	run -1 offline del ndn.fib /a
	contains "$output" "routes.txt: delete it there"
}

@test "a reload follows the file of prefixes, all or nothing" {
	printf '%s\n' /a /b /c >routes.txt
	configure dictionary "$FROM_FILE" '{"prefix": "/c", "nexthops": ["near"]}'
	start_weftd node -c node.json
	same "$(live config | jq -c '[.ndn.fib[] | .prefix // .prefixes_from]')" "[\"$PWD/routes.txt\",\"/c\"]"
	live -j show ndn.fib >before

	printf '%s\n' /b /c /d /e/../f >routes.txt
	configure statistical '{"prefixes_from": "routes.txt", "nexthops": ["near", "up"]}'
	run -1 live apply node.json
	contains "$output" "routes.txt:4: "
	live -j show ndn.fib | cmp - before
	fib_is live '.store == "dictionary"'

	sed -i '$d' routes.txt
	live apply node.json
	same "$(live -j show ndn.fib | jq -r '.prefix + .nexthops[1]' | paste -sd ' ')" "/bup /cup /dup"
	live del ndn.fib prefixes_from=routes.txt
	same "$(prefixes live)" ""
}

@test "routes go with their face, and give their memory back" {
	sites 20000
	configure front-coded "$FROM_FILE" '{"prefix": "/site", "nexthops": ["up", "near"]}'
	start_weftd node -c node.json
	fib_is live '.routes == 20001 and .bytes > 200000'
	live del faces up
	same "$(live -j lookup ndn.fib /site/7/index.html | jq -c .match)" '{"prefix":"/site","nexthops":["near"]}'
	eventually fib_is live '.routes == 1 and .bytes < 8000'
}

@test "a running daemon changes store without losing a route or a packet" {
	sites 20000
	configure front-coded "$FROM_FILE"
	start_weftd node -c node.json
	live -j show ndn.fib >before
	same "$(wc -l <before)" 20000
	for store in statistical dictionary front-coded; do
		weft-craft ndn interest "/site/{1..2000}/index.html/$store" >interests
		live set "ndn.store=$store" ndn.bucket_size=7 ndn.ring_size=16
		weft-replay -q -s node.sock -f near -r 10kpps interests
		live -j show ndn.fib | cmp - before
		eventually fib_is live ".store == \"$store\" and .bucket_size == 7 and (.rebuilding | not)"
	done
	same "$(live -j show faces up | jq .packets_out)" 6000
}

@test "real domains take at most 16 bytes a route, and 11 in the statistical store" {
	need_shared
	ln -s "$SHARED/names/domains.txt" routes.txt
	configure front-coded "$FROM_FILE"
	fib_is offline '.routes == 100000 and .bytes_per_route <= 16'
	configure statistical "$FROM_FILE"
	fib_is offline '.routes == 100000 and .bytes_per_route <= 11'
}
