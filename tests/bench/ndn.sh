#!/bin/bash
# The NDN forwarder: instructions an exchange in the engine, and weftd beside NFD, ndnd and a relay
# without offloads. NDN_BIN is the directory of those two, if they are not on PATH. They listen on
# every address, so each forwarder has a network namespace, and without root they do not run.
# shellcheck source=tests/bench/nodes.bash
. "$(dirname "$0")/nodes.bash"

if [[ -f $SHARED/names/domains.txt ]] && have valgrind; then
	report "ndn: instructions an exchange, 100,000 routes" \
		"$(ratio "$(per_packet --names "$SHARED/names/domains.txt" ndn)" 0.5 0)" "at most 2000"
fi

declare -A INSIDE
! is_root || HOST=127.0.0.1
ends=("$HOST:6363" "$HOST:7001" "$HOST:7002")
export HOME=$PWD

ndn_node "$HOST" | sed s/ndn.sock/weftd-apps.sock/ >weftd.json
sed "s|path SOCKET|path $PWD/NFD-apps.sock|" "$ROOT/tests/interop/nfd.conf" >nfd.conf
cat >ndnd.yml <<END
core: {log_level: ERROR}
faces:
  udp: {enabled_multicast: false}
  tcp: {enabled: false}
  websocket: {enabled: false}
  unix: {socket_path: $PWD/ndnd-apps.sock}
END

# launch NAME COMMAND...
launch() {
	local lab=''
	! is_root || namespace lab
	INSIDE[$1]=${lab:+ip netns exec $lab}
	# shellcheck disable=SC2086 # several words, or none
	start "$1" ${INSIDE[$1]} "${@:2}"
	SIDES+=("$1")
}

# A peer may drop the producer's face and route while its port is closed.
ready() {
	local -x NDN_CLIENT_TRANSPORT=unix://$PWD/$1-apps.sock
	[[ $(${INSIDE[$1]} ss -Hlun "sport = 6363") ]] || return
	case $1 in
	NFD)
		nfdc face create "udp4://${ends[2]}" persistency permanent
		nfdc route add /bench "udp4://${ends[2]}" cost 10
		;;
	ndnd) timeout 5 ndnd fw route-add prefix=/bench "face=udp4://${ends[2]}" cost=10 ;;
	esac
}

# load KIND UDP|Unix NAME
load() {
	if [[ $2 == UDP ]]; then
		${INSIDE[$3]} ndn-load "$1" "$TIME" "${ends[@]}"
	else
		ndn-load "$1" "$TIME" "$PWD/$3-apps.sock"
	fi
}

delay() { eventually ready "$1" && load delay UDP "$1"; }
rate() { eventually ready "$3" && per_cpu_second "${PID[$3]}" load "$@"; }

# against GROUP WHAT PEER TARGET: a row from the file of figures.
against() {
	local i
	for i in "${!SIDES[@]}"; do
		[[ ${SIDES[i]} != "$3" ]] || { row "$1" "$2, against $3" "$4" $((i + 1)) <figures && return; }
	done
	record "$1" "$2, against $3" "$4" skipped "$(column 1 <figures)"
}

SIDES=()
launch weftd weftd -c weftd.json -s weftd.sock
if is_root && have nfd; then launch NFD nfd -c nfd.conf; fi
if is_root && have ndnd; then launch ndnd ndnd fw run ndnd.yml; fi

turns delay -- "${SIDES[@]}" >figures
against delay "NDN, there and back" NFD '< 1'
against delay "NDN, there and back" ndnd '< 1'

for transport in UDP Unix; do
	turns rate burst $transport -- "${SIDES[@]}" >figures
	against peers "NDN over $transport" NFD '>= 50'
	against peers "NDN over $transport" ndnd '>= 10'
	RUNS=$((RUNS / 3 + 2)) turns rate single $transport -- "${SIDES[@]}" >figures
	against peers "NDN over $transport, packet by packet" NFD ''
	against peers "NDN over $transport, packet by packet" ndnd ''
done

is_root || exit 0
launch relay udp-relay plain "${ends[@]}"
turns rate burst UDP -- weftd relay | row peers "NDN over UDP, against a relay without offloads" '>= 3'
