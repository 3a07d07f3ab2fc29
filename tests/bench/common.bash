# Shared by the benchmarks. Each runs in a scratch directory, with the optimised programs on PATH.
# shellcheck disable=SC2034 # the benchmarks use these variables

set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
SHARED=${WEFT_SHARED:-$ROOT/../shared}
PATH=$ROOT/build/bin:$ROOT/build/bench:$ROOT/build/tools:$PATH:/usr/sbin:/sbin
HOST=127.$((SRANDOM % 250 + 2)).$((SRANDOM % 256)).1
SCRATCH=$(mktemp -d)
NAMESPACES=()
export LC_ALL=C.UTF-8 XDG_RUNTIME_DIR=$SCRATCH

clean_up() {
	local name
	jobs -p | xargs -r kill 2>/dev/null || true
	for name in "${NAMESPACES[@]}"; do
		ip netns pids "$name" | xargs -r kill -KILL 2>/dev/null || true
		ip netns delete "$name"
	done
	wait
	rm -rf "$SCRATCH"
}
trap clean_up EXIT
cd "$SCRATCH" || exit

# report WHAT FIGURE [TARGET]
report() { printf '%-62s %16s%s\n' "$1" "$2" "${3:+   target: $3}"; }
skipped() { report "$1" "skipped: $2"; }
have() { command -v "$1" >/dev/null; }

# ratio A B [DECIMALS]
ratio() { awk -v a="$1" -v b="$2" -v d="${3:-1}" 'BEGIN { printf "%.*f", d, b ? a / b : 0 }'; }

# median: of the numbers on standard input.
median() { sort -g | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'; }

# cpu_seconds PID: the processor time of all its threads so far.
cpu_seconds() { cat "/proc/$1"/task/*/schedstat | awk '{ t += $1 } END { printf "%.6f", t / 1e9 }'; }

# instructions FUNCTION COMMAND...: those executed inside FUNCTION, counted by callgrind.
instructions() {
	valgrind -q --tool=callgrind --callgrind-out-file=callgrind.out --toggle-collect="$1" \
		"${@:2}" >/dev/null
	awk '/^(summary|totals):/ { print $2; exit }' callgrind.out
}

# eventually COMMAND...: retries for 30 seconds.
eventually() {
	local deadline=$((SECONDS + 30))
	until "$@" >/dev/null 2>&1; do
		((SECONDS < deadline)) || { echo "never came true: $*" >&2 && return 1; }
		sleep 0.05
	done
}

# namespace VARIABLE: makes a network namespace that goes with the run, and stores its name.
namespace() {
	printf -v "$1" 'weft-%s-%s' "$1" $SRANDOM
	ip netns add "${!1}"
	NAMESPACES+=("${!1}")
	ip -n "${!1}" link set lo up
}
