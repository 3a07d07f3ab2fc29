#!/usr/bin/env bats
# Keys and passwords appear in no output, and the daemon's powers are its owner's alone.

load helpers

PASSWORD=hunter2secret
HOP_KEY=c4483b58dfef3029fe71c6f73fb3bfe4
MASTER_KEY=IAOYbTs/CobLFV3T3jt6lQ==

setup() {
	weft_setup
	echo $MASTER_KEY >master.key
	jq --arg net "${HOST%.*}" '.border_routers |= {br1: (.br1 | .internal_addr = "\($net).1:31002"
		| .interfaces |= with_entries(.value.underlay = {local: "\($net).1:5000\(.key)", remote: "\($net).2:5000\(.key)"}))}' \
		"$ROOT/examples/scion/topology.json" >topology.json
	jq -n --arg key $PASSWORD --arg hop_key $HOP_KEY --arg host "$HOST" '{
		scion: {topology: "topology.json", router: "br1", $hop_key, second_master_key: "master.key"},
		lisp: {roles: ["xtr", "map-server"], rlocs: [$host], database: [{eid: "10.1.0.0/24"}],
			map_servers: [{address: $host, $key}], sites: [{eid: "10.1.0.0/16", $key}], rtrs: [{address: $host, $key}]}}' >node.json
}

# tells_nothing FILE: which is not empty, and has no secret, as text or in hexadecimal.
tells_nothing() {
	[[ -s $1 ]]
	run -1 grep -aiE "$PASSWORD|$HOP_KEY|${MASTER_KEY:8:14}|$(printf %s $PASSWORD | od -An -tx1 | tr -d ' ')|$(
		base64 -d master.key | od -An -tx1 | tr -d ' ')" "$1"
}

@test "nothing that a daemon shows or logs has a secret" {
	local table
	start_weftd weftd -c node.json
	background socat -t 60 - UNIX-CONNECT:weftd.sock <<<'{"id": 1, "method": "watch", "params": {"tables": true}}' >events
	background weftctl capture >packets
	eventually test -s events
	weftctl add lisp.sites 10.2.0.0/16 key=$PASSWORD
	weftctl set scion.hop_key=$HOP_KEY
	kill -HUP "$WEFTD_PID"
	eventually grep -q reloaded weftd.log
	{
		for table in $(weftctl -j show | jq -r .name); do
			echo "{\"id\": 1, \"method\": \"show\", \"params\": {\"table\": \"$table\"}}"
		done | socat -t 20 - UNIX-CONNECT:weftd.sock
		weftctl show lisp.sites
		weftctl lookup lisp.sites 10.1.0.1
		weftctl config
		weftctl -c node.json -j config
		weftctl stats
		weftctl stats --prometheus
		cat events packets weftd.log
	} >shown
	contains "$(<events)" lisp.sites
	contains "$(<shown)" '(hidden)'
	tells_nothing shown
}

@test "what is saved has the secrets, and is the owner's alone" {
	start_weftd weftd -c node.json
	weftctl config | weftctl apply -
	weftctl save saved.json
	same "$(stat -c %a saved.json) $(jq -r '.lisp.sites[0].key' saved.json)" "600 $PASSWORD"
}

@test "--explain, weft-craft and weft-dump show no secret" {
	weft-craft ip src=192.0.2.9 "dst=$HOST" lisp map-register want_notify eid=10.1.5.0/24 rlocs=192.0.2.9 key=$PASSWORD >in.pcapng
	weft-craft --key scion=master.key face=scion-1 scion at=1-ff00:0:110 'up=1-ff00:0:111 1>1 1-ff00:0:110' udp >>in.pcapng
	{
		weft-replay -c node.json --explain in.pcapng
		weft-replay -c node.json --explain -j in.pcapng
		weft-replay -c node.json --show lisp.sites in.pcapng
		weft-dump -v --key lisp=$PASSWORD --key scion=master.key in.pcapng
		weft-dump -j --key lisp=$PASSWORD --key scion=master.key in.pcapng
	} >shown 2>&1
	tells_nothing shown
}

@test "a mistake does not repeat the secret in it" {
	local words
	while read -ra words; do
		run ! "${words[@]}"
		echo "$output"
	done >shown <<-END
		weftctl -c node.json add lisp.sites 10.0.0.0/8 $PASSWORD
		weftctl -c node.json add lisp.sites 10.0.0.0/8 0 $PASSWORD
		weftctl -c node.json add lisp.sites $PASSWORD
		weftctl -c node.json add lisp.sites 10.0.0.0/8 key= $PASSWORD
		weftctl -c node.json add lisp.sites 10.0.0.0/8 $PASSWORD==
		weftctl -c node.json add lisp.sites 10.0.0.0/8 password=$PASSWORD
		weftctl -c node.json add lisp.map_servers 192.0.2.1,key=$PASSWORD
		weftctl -c node.json add lisp.sites {"eid":"10.0.0.0/8","key":$PASSWORD}
		weftctl -c node.json del lisp.sites 10.0.0.0/8 $PASSWORD
		weftctl -c node.json set scion.hop_key=${HOP_KEY}0
		weftctl -c node.json set scion.hop_key= $HOP_KEY
		weftctl -c node.json set scion.second_master_key=$MASTER_KEY
		weft-craft --key scion=${MASTER_KEY%=} udp
		weft-craft --key ndn=hmac:$PASSWORD udp
		weft-ndn ping --key hmac:$PASSWORD /a
	END
	run -1 weft-craft <<<'{"lisp": {"key": "'$PASSWORD'\q"}}'
	echo "$output" >>shown
	contains "$(<shown)" "a word is no iid"
	tells_nothing shown
}

@test "a switch's program, entries and report have no secret" {
	jq --arg key $HOP_KEY --arg root "$ROOT" '.scion += {topology: "\($root)/examples/scion/topology.json", hop_key: $key}' \
		"$ROOT/examples/tofino/scion.json" >scion.json
	jq --arg key $PASSWORD '.lisp.map_servers = [{address: "192.0.2.10", $key}]' "$ROOT/examples/tofino/lisp.json" >lisp.json
	weft-tofino -c scion.json -o scion >shown
	weft-tofino -j -c lisp.json -o lisp >>shown
	cat scion/* lisp/* >>shown
	tells_nothing shown
}

@test "weft-net keeps keys in files of the owner's, and shows none" {
	jq --arg key $MASTER_KEY '.ases[].key = $key' "$ROOT/examples/networks/scion.json" >net.json
	weft-net build -o out net.json >shown
	weft-net draw net.json >>shown
	same "$(grep -rlF $MASTER_KEY out | xargs stat -c %a | xargs)" "600 600 600"
	jq -n --arg host "$HOST" '{nodes: [{name: "a", address: $host}], links: []}' >net.json
	weft-net build -o . net.json
	start_weftd a -c a.json
	jq --arg key $PASSWORD '.nodes[0].config.lisp.sites = [{eid: "10.0.0.0/8", $key}]' net.json | weft-net apply -n -s . >>shown
	contains "$(<shown)" 10.0.0.0/8
	tells_nothing shown
}

@test "the control socket is its owner's alone, whatever the umask" {
	need_root
	umask 0
	start_weftd weftd
	same "$(stat -c %a weftd.sock)" 600
	chmod 755 .
	run -1 setpriv --reuid nobody --clear-groups socat - UNIX-CONNECT:weftd.sock </dev/null
	contains "$output" "Permission denied"
}

@test "with -u no thread keeps a privilege, and the socket passes to that user" {
	need_root
	echo '{"workers": 2, "faces": [{"name": "low", "local": "udp://'"$HOST"':363"}]}' >node.json
	ASAN_OPTIONS=detect_leaks=0 start_weftd weftd -c node.json -u nobody
	same "$(cat "/proc/$WEFTD_PID"/task/*/status | grep -E '^(Uid|Gid|Groups|Cap(Prm|Eff|Amb)|NoNewPrivs)' | sort -u | xargs)" \
		"CapAmb: 0000000000000000 CapEff: 0000000000000000 CapPrm: 0000000000000000 Gid: 65534 65534 65534 65534 Groups: 65534 NoNewPrivs: 1 Uid: 65534 65534 65534 65534"
	same "$(stat -c '%U %a' weftd.sock)" "nobody 600"
}
