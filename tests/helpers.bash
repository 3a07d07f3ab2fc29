# Shared by the bats files. Each test runs in an empty directory of its own, with the sanitized
# programs on PATH. A file that defines setup or teardown calls weft_setup or weft_teardown in it.
# shellcheck disable=SC2034 # the tests use these variables

bats_require_minimum_version 1.5.0

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
SHARED=${WEFT_SHARED:-$ROOT/../shared}
PATH=${WEFT_BUILD:-$ROOT/build/san}/bin:${WEFT_BUILD:-$ROOT/build/san}/tools:$PATH:/usr/sbin:/sbin
PATH=${WEFT_THREADS:+$WEFT_THREADS/bin:}$PATH

weft_setup() {
	cd "$BATS_TEST_TMPDIR" || return
	set -o pipefail
	# A loopback address of the test's own, so that tests run side by side on the usual ports.
	HOST=127.$((SRANDOM % 250 + 2)).$((SRANDOM % 256)).$((SRANDOM % 250 + 2))
	# Default sockets land in the test's directory.
	export XDG_RUNTIME_DIR=$PWD
	unset WEFT_SOCKET NDN_CLIENT_TRANSPORT
	DAEMONS=() CHILDREN=() NAMESPACES=()
}

# Fails the test if a daemon crashed, leaked or would not stop.
weft_teardown() {
	local pid name failed=0
	[[ ! -S $BATS_TEST_TMPDIR/tmux.sock ]] || terminal kill-server 2>/dev/null || true
	for pid in "${CHILDREN[@]}"; do kill "$pid" 2>/dev/null || true; done
	for pid in "${DAEMONS[@]}"; do stop_weftd "$pid" || failed=1; done
	for name in "${NAMESPACES[@]}"; do
		ip netns pids "$name" | xargs -r kill -KILL 2>/dev/null || true
		ip netns delete "$name"
	done
	if ((failed)) || [[ -z ${BATS_TEST_COMPLETED:-} ]]; then
		tail -n 40 "$BATS_TEST_TMPDIR"/*.log 2>/dev/null || true
	fi
	return $failed
}

setup() { weft_setup; }
teardown() { weft_teardown; }

# What CI must have is a failure there, and a skip elsewhere.
missing() {
	[[ -z ${CI:-} ]] || { echo "$1" && return 1; }
	skip "$1"
}

need_shared() { [[ -d $SHARED/captures ]] || missing "the corpus is not in ../shared"; }
need_root() {
	need_live
	unshare --net true 2>/dev/null || missing "network namespaces need root"
}

# WEFT_OFFLINE leaves out the tests that use real sockets, for an emulator that lacks their options.
need_live() { [[ -z ${WEFT_OFFLINE:-} ]] || skip "only the offline tests were asked for"; }

# need_tool NAME...: programs that `make deps test` installs. need_peer: those that it does not.
need_tool() {
	local name
	for name; do command -v "$name" >/dev/null || missing "$name is not installed" || return; done
}

need_peer() {
	local name
	for name; do command -v "$name" >/dev/null || skip "$name is not on PATH"; done
}

# eventually COMMAND...: retries for 20 seconds.
eventually() {
	local deadline=$((SECONDS + 20))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < deadline)) || { echo "never came true: $*" && "$@" && return; } || return 1
		sleep 0.05
	done
}

# background COMMAND...: runs until the test ends; its pid is in $!.
background() {
	"$@" <&0 3>&- &
	CHILDREN+=($!)
}

# namespace VARIABLE: makes a network namespace that goes with the test, and stores its name.
namespace() {
	printf -v "$1" 'weft-%s-%s' "$1" $SRANDOM
	ip netns add "${!1}"
	NAMESPACES+=("${!1}")
	ip -n "${!1}" link set lo up
}

# [NETNS=namespace] start_weftd NAME ARGUMENT...: the control socket is NAME.sock, the log NAME.log
# and the pid $WEFTD_PID. Returns once the daemon answers.
start_weftd() {
	local name=$1
	shift
	need_live
	${NETNS:+ip netns exec "$NETNS"} weftd -s "$PWD/$name.sock" "$@" >"$name.log" 2>&1 3>&- &
	WEFTD_PID=$!
	DAEMONS+=("$WEFTD_PID")
	eventually answers_or_died "$name.sock"
	kill -0 "$WEFTD_PID"
}

answers_or_died() { weftctl -s "$1" stats || ! kill -0 "$WEFTD_PID"; }

# stop_weftd PID: its exit status must be 0.
stop_weftd() {
	local i
	for i in "${!DAEMONS[@]}"; do [[ ${DAEMONS[i]} != "$1" ]] || unset 'DAEMONS[i]'; done
	kill "$1" 2>/dev/null || true
	wait "$1"
}

# start_terminal COMMAND...: runs it in a tmux of the test's own, which `terminal` then commands.
start_terminal() { terminal -f /dev/null new-session -d -x 100 -y 24 "$@" 3>&-; }
terminal() { tmux -S "$BATS_TEST_TMPDIR/tmux.sock" "$@"; }
screen_has() { terminal capture-pane -p | grep -E -- "$1"; }

# same ACTUAL EXPECTED, and contains TEXT PART: assertions that show both sides.
same() { [[ $1 == "$2" ]] || { printf 'expected:\n%s\ngot:\n%s\n' "$2" "$1" && return 1; }; }
contains() { [[ $1 == *"$2"* ]] || { printf 'no "%s" in:\n%s\n' "$2" "$1" && return 1; }; }
