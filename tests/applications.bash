# For the tests that run NDN applications, Weft's and other people's.
# shellcheck disable=SC2034 # the tests use these variables

load helpers

# start_node NAME [JQ]: a weftd whose applications connect to NAME.ndn, its configuration being put
# through JQ, in which HOST stands for $HOST. Applications go to the node that started last.
start_node() {
	jq -n --arg socket "unix://$PWD/$1.ndn" \
		"{version: 1, faces: [{name: \"apps\", local: \$socket}]} | ${2:-.}" | sed "s/HOST/$HOST/" >"$1.json"
	start_weftd "$1" -c "$1.json"
	export NDN_CLIENT_TRANSPORT=unix://$PWD/$1.ndn WEFT_SOCKET=$PWD/$1.sock
}

# at NAME COMMAND...: runs an application on that node. at_background: until the test ends.
at() { NDN_CLIENT_TRANSPORT=unix://$PWD/$1.ndn WEFT_SOCKET=$PWD/$1.sock "${@:2}"; }
at_background() { at "$1" background "${@:2}"; }

# rib PREFIX FILTER: jq's view of each route. registered PREFIX: whether there is one.
rib() { weftctl -j show ndn.rib "$1" | jq -c "$2"; }
registered() { [[ -n $(rib "$1" .) ]]; }
unregistered() { ! registered "$1"; }

sample() { head -c "${1:-100000}" /dev/urandom >sample; }

# serving ARGUMENT...: starts weft-ndn serve, and returns once it has registered.
serving() {
	local log=serve-$SRANDOM.log
	background weft-ndn serve "$@" 2>"$log"
	eventually grep -q serving "$log"
}
