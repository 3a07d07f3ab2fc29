#!/usr/bin/env bats
# Every file that people type means the same however their editor saved it, or is refused with the
# cause.
# shellcheck disable=SC1112 # the typographic quotes are meant

load helpers

setup() {
	weft_setup
	cp "$ROOT"/examples/{node.json,abilene/net.json} .
}

forms() {
	printf '\xef\xbb\xbf' | cat - "$1" >bom
	sed 's/$/\r/' bom >crlf
	iconv -t UTF-16 "$1" >utf16
	sed 's/$/\r/' "$1" | iconv -t UTF-16BE >utf16be
	sed 's/$/\n \n/; 1s/^/\n/' "$1" >blank
}

# reads_alike FILE COMMAND...: the command reads the file named "typed", which is also its input.
reads_alike() {
	local form
	forms "$1"
	cp "$1" typed
	"${@:2}" <typed >expected
	[[ -s expected ]]
	for form in bom crlf utf16 utf16be blank; do
		cp $form typed
		"${@:2}" <typed | cmp - expected
	done
}

# refused TEXT CAUSE COMMAND...: the text is in "typed" and on standard input; it may have escapes.
refused() {
	printf '%b' "$1" >typed
	run -1 "${@:3}" <typed
	contains "$output" "$2"
}

routes() {
	jq '.ndn.fib = [{prefixes_from: "typed", nexthops: ["up"]}]' node.json >routed.json
	weftctl -c routed.json show ndn.fib
}

machine() {
	mkdir -p library
	cp "$ROOT/examples/abilene/library/embargo.json" library
	cp typed library/embargo.machine
	weft-intent machine -L library -n net.json 'Block /MyApp in the east coast'
}

added() { cp node.json edited.json && weftctl -c edited.json add ndn.fib - && cat edited.json; }
topology() { jq '.scion = {topology: "typed", router: "br1", hop_key: ("00" * 16)}' node.json | weftctl -c - show faces; }

@test "configurations, SCION topologies and networks" {
	reads_alike node.json weftctl -c typed config
	reads_alike "$ROOT/examples/scion/topology.json" topology
	reads_alike net.json weft-net draw
}

@test "packet JSON, route lists, and rows and keys on standard input" {
	printf '%s\n' '{"ndn": {"type": "interest", "name": "/café"}}' '{"udp":' '{"dst": 9}}' >packets
	reads_alike packets weft-craft --seed 1 --time 1
	printf '%s\n' /video/café /b >names
	reads_alike names routes
	reads_alike names weftctl -c node.json lookup ndn.fib -
	printf '%s\n' '/café nexthops=up' '{"prefix": "/b", "nexthops": ["up"]}' >rows
	reads_alike rows added
}

@test "P4, sentences and Event-B" {
	reads_alike "$ROOT/examples/p4/round_robin.p4" weft-p4c
	head -n 3 "$ROOT/examples/abilene/intents.txt" >sentences
	reads_alike sentences weft-intent parse -n net.json
	reads_alike "$ROOT/examples/abilene/library/embargo.machine" machine
}

@test "topologies in each format" {
	printf '%s\n' 'graph [' 'node [ id 1 label "Zürich" ]' 'node [ id 2 ]' 'edge [ source 1 target 2 ]' ']' >gml
	printf '%s\n' '[nodes]' 'a: _' 'b: _' '[links]' 'a:b delay=3ms' >mini-ndn
	printf '%s\n' router 'a NA 1 2' 'b NA 3 4' link 'a b 1Mbps 9 2ms 20' >ndnsim
	for format in gml mini-ndn ndnsim; do reads_alike $format weft-net import; done
}

@test "a sentence may have the quotes of any language" {
	printf '%s\n' 'Cache /MyApp for 1 hour' 'Cache “/MyApp” for 1 hour…' 'Cache ‘/MyApp’ for 1 hour' \
		'Cache „/MyApp“ for 1 hour' $'Cache «\xc2\xa0/MyApp\xc2\xa0» for 1\xe2\x80\xafhour' '“Cache /MyApp for 1 hour.”' >sentences
	same "$(weft-intent parse -n net.json sentences | uniq -c | awk '{ print $1, $2 }')" "6 cache:"
}

@test "lists that were joined or pasted keep no invisible character" {
	printf '\xef\xbb\xbf/a\r\n\xef\xbb\xbf/b\xc2\xa0\r\n' >typed
	same "$(routes | cut -d ' ' -f 1 | xargs)" "/a /b"
}

@test "a legacy code page is refused wherever it would be misread" {
	refused '/a\n/caf\xe9\n' 'typed:2: the byte 0xe9 is not UTF-8' routes
	refused 'graph [\nnode [ id 1 label "Z\xfcrich" ] ]' 'stdin:2: the byte 0xfc is not UTF-8' weft-net import
	refused 'Cache \x93/MyApp\x94 for 1 hour' 'the byte 0x93 is not UTF-8' weft-intent parse -n net.json
	refused '{"ndn": {"name": "/caf\xe9"}}' 'stdin:1: the text is not UTF-8' weft-craft
	refused '{"faces": ["caf\xe9"]}' 'the text is not UTF-8' weftd -n -c typed
}

@test "what only looks like code is named" {
	refused '{“version”: 1}' 'typed:1:2: a typographic quote' weftd -n -c typed
	refused '{\xc2\xa0"version": 1}' 'a no-break space' weftd -n -c typed
	refused '{"version": 1,}' 'a comma with nothing after it' weftd -n -c typed
	refused '{"faces": [1,]}' 'a comma with nothing after it' weftd -n -c typed
	refused '// mine\n{}' 'a comment' weftd -n -c typed
	refused '' 'it is empty' weftd -n -c typed
	refused "{'udp': {}}" 'a single quote' weft-craft
	refused 'graph [ node [ id 1 label “New York” ] ]' 'a typographic quote' weft-net import
	refused 'const\xc2\xa0bit<8> a = 1;' 'a no-break space' weft-p4c -n
	refused 'MACHINE “embargo”' 'a typographic quote' machine
}
