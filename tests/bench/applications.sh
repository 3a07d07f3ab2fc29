#!/bin/bash
# What applications see: registering prefixes and fetching a file, beside NFD and ndn-tools if they
# are on PATH.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

export HOME=$SCRATCH NDN_CLIENT_TRANSPORT=unix://$SCRATCH/ndn.sock
export NDN_CLIENT_PIB=pib-memory: NDN_CLIENT_TPM=tpm-memory:
MEGABYTES=${MEGABYTES:-200}

start_weftd() { weftd 2>/dev/null & }

start_nfd() {
	sed "s|path SOCKET|path $SCRATCH/ndn.sock|" "$ROOT/tests/interop/nfd.conf" >nfd.conf
	unshare --net nfd -c nfd.conf 2>/dev/null &
}

begin() {
	"start_$1"
	FORWARDER=$!
	eventually test -S ndn.sock
	[[ $1 == weftd ]] || eventually nfdc route list origin app
}

finish() {
	kill "$@" "$FORWARDER"
	wait "$@" "$FORWARDER" || true
}

kilobytes() { awk '/^VmRSS/ { print $2 }' "/proc/$FORWARDER/status"; }

# registrations FORWARDER COUNT
registrations() {
	local memory seconds client
	begin "$1"
	memory=$(kilobytes) seconds=$(cpu_seconds "$FORWARDER")
	register ndn.sock "$2" >progress &
	client=$!
	eventually grep -q "done" progress
	# NFD answers before it has changed its FIB.
	[[ $1 == weftd ]] || eventually bash -c "(( \$(nfdc fib list | wc -l) > $2 ))"
	seconds=$(awk "BEGIN { print $(cpu_seconds "$FORWARDER") - $seconds }")
	report "$1, $2 routes: registrations a CPU-second" "$(ratio "$2" "$seconds" 0)"
	report "$1, $2 routes: bytes of memory a route" "$(((($(kilobytes) - memory) << 10) / $2))"
	finish $client
}

# transfer FORWARDER SERVER CLIENT
transfer() {
	local server began
	begin "$1"
	$2 /file/v=1 <content >/dev/null 2>&1 &
	server=$!
	eventually bash -c "weft-ndn get --window 1 /file/v=1 | head -c 1 | grep -qa ''"
	began=$EPOCHREALTIME
	$3 /file/v=1 | cmp - content
	report "$2, $1, $3: MB a second" \
		"$(ratio "$MEGABYTES" "$(awk "BEGIN { print $EPOCHREALTIME - $began }")" 0)"
	finish $server
}

head -c "${MEGABYTES}MB" /dev/urandom >content
for count in 5000 100000 1000000; do registrations weftd $count; done
transfer weftd "weft-ndn serve" "weft-ndn get"
if have nfd && have ndnget && unshare --net true 2>/dev/null; then
	registrations nfd 5000
	transfer weftd "ndnserve -q" "ndnget -q"
	transfer nfd "ndnserve -q" "ndnget -q"
else
	skipped "NFD and ndn-tools" "they need root, and to be on PATH"
fi
