#!/usr/bin/env bats
# Client libraries that others wrote, unmodified, against weftd. tests/interop/install gets them.

load applications

INTEROP=$ROOT/build/interop

setup() {
	weft_setup
	[[ -e $INTEROP/installed ]] || missing "tests/interop/install has not run"
	export HOME=$PWD PATH=$INTEROP/bin:$PATH PYTHONDONTWRITEBYTECODE=1
	PYTHON=(python "$ROOT/tests/interop/python_ndn.py")
	# Node looks for packages beside the script.
	cp "$ROOT/tests/interop/ndnts.mjs" .
	ln -s "$INTEROP/node_modules" .
	sample
}

start_open_node() {
	start_node weft '.faces += [{name: "tcp", local: "tcp://127.0.0.1:0"},
		{name: "ws", local: "ws://127.0.0.1:0"}]'
}

bound() { weftctl -j lookup faces "$1" | jq -r .match.bound; }

# exchanges COMMAND...: the client serves the sample and fetches it, from itself and with weft-ndn.
exchanges() {
	background "$@" serve /theirs sample >client.log 2>&1
	eventually registered /theirs
	"$@" get /theirs | cmp - sample
	at weft weft-ndn get /theirs | cmp - sample
	at weft serving /ours sample
	"$@" get /ours | cmp - sample
}

@test "python-ndn's appv2 registers a prefix and fetches a file" {
	start_node weft
	exchanges "${PYTHON[@]}" appv2
	same "$(cat client.log)" registered
}

@test "python-ndn's older API registers a prefix and fetches a file" {
	start_node weft
	exchanges "${PYTHON[@]}" app
	same "$(cat client.log)" registered
}

@test "NDNts registers a prefix and fetches a file" {
	start_node weft
	exchanges node ndnts.mjs
	same "$(rib /theirs '[.origin, .child_inherit, .capture, has("expires")]')" \
		'["client",false,true,true]'
}

@test "NDNts does so over WebSocket" {
	start_open_node
	NDN_CLIENT_TRANSPORT=$(bound ws) exchanges node ndnts.mjs
}

@test "NDNts announces a prefix over TCP, and python-ndn fetches from it" {
	start_open_node
	NDN_CLIENT_TRANSPORT=$(bound tcp) background node ndnts.mjs announce /announced sample
	eventually registered /announced
	same "$(rib /announced '[.origin, .cost]')" '["prefixann",2048]'
	"${PYTHON[@]}" app get /announced | cmp - sample
	kill "${CHILDREN[-1]}"
	eventually unregistered /announced
}

@test "python-ndn's own nfdc reads the datasets" {
	start_node weft
	serving /ours sample
	pyndnsec init-pib >/dev/null
	contains "$(pynfdc status)" "weft-"
	contains "$(pynfdc face)" "unix://$PWD/weft.ndn"
	contains "$(pynfdc route)" "/ours"
}

@test "python-ndn and Weft accept each other's signatures" {
	openssl genpkey -quiet -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out ecdsa.key
	openssl genpkey -quiet -algorithm RSA -pkeyopt rsa_keygen_bits:1024 -out rsa.key
	openssl genpkey -quiet -algorithm ED25519 -out ed25519.key
	echo secret >hmac.key
	local kind type key
	for kind in ecdsa rsa ed25519 hmac; do
		key=$kind.key
		[[ $kind != hmac ]] || key=hmac:@$key
		for type in interest data; do
			weft-craft --pcap --key "$key" ndn $type /a sign=$kind | tail -c +83 >$type.tlv
		done
		python "$ROOT/tests/interop/signatures.py" $kind $kind.key interest.tlv data.tlv >theirs
		same "$(weft-craft theirs | weft-dump -j --key "$key" | jq -c '[.ndn.verified]' | xargs)" \
			"[true] [true]"
	done
}

@test "an application that knows only NFD's socket finds weftd --nfd" {
	need_root
	export -f eventually
	# /run is the test's own, as is the network.
	# shellcheck disable=SC2016 # the inner shell expands it
	unshare --mount --net bash -ec '
		mount -t tmpfs none /run
		ip link set lo up
		weftd --nfd -s weft.sock 2>weft.log & daemon=$!
		trap "kill \$daemon; wait" EXIT
		eventually test -S /run/nfd/nfd.sock
		"$@" serve /theirs sample >client.log 2>&1 &
		eventually grep -q registered client.log
		weft-ndn get /theirs | cmp - sample' - "${PYTHON[@]}" appv2 3>&-
}
