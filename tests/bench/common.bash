# Shared by the benchmarks. Each runs in a scratch directory, with the optimised programs on PATH.
# shellcheck disable=SC2034 # the benchmarks use these variables

set -euo pipefail
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
SHARED=${WEFT_SHARED:-$ROOT/../shared}
PATH=$ROOT/build/bin:$ROOT/build/bench:$ROOT/build/tools:$PATH:/usr/sbin:/sbin${NDN_BIN:+:$NDN_BIN}${SCION_BIN:+:$SCION_BIN}
HOST=127.$((SRANDOM % 250 + 2)).$((SRANDOM % 256)).1
SCRATCH=$(mktemp -d)
NAMESPACES=()
RUNS=${RUNS:-11} TIME=${TIME:-250ms} # the turns of each side in a comparison, and a load's length
declare -A PID
read -r FIRST_CPU LAST_CPU < <(taskset -cp $$ | sed -E 's/.*: ([0-9]+)(.*[,-]([0-9]+))?$/\1 \3/; s/^(.*) $/\1 \1/')
export LC_ALL=C.UTF-8 XDG_RUNTIME_DIR=$SCRATCH

clean_up() {
	local name
	jobs -p | xargs -r kill 2>/dev/null || true
	disown -a # or the shell would tell of each that is killed
	for name in "${NAMESPACES[@]}"; do
		ip netns pids "$name" | xargs -r kill -KILL 2>/dev/null || true
		ip netns delete "$name"
	done
	for name in "${PID[@]}"; do tail -s 0.05 --pid "$name" -f /dev/null; done
	rm -rf "$SCRATCH"
}
trap clean_up EXIT
cd "$SCRATCH" || exit

# report WHAT FIGURE [TARGET]
report() { printf '%-62s %16s%s\n' "$1" "$2" "${3:+   target: $3}"; }
skipped() { report "$1" "skipped: $2"; }
have() { command -v "$1" >/dev/null; }
is_root() { unshare --net true 2>/dev/null; }

# ratio A B [DECIMALS]
ratio() { awk -v a="$1" -v b="$2" -v d="${3:-1}" 'BEGIN { printf "%.*f", d, b ? a / b : 0 }'; }

# median: of the numbers on standard input.
median() { sort -g | awk '{ v[NR] = $1 } END { print v[int((NR + 1) / 2)] }'; }

# column NUMBER: the median of that column of standard input.
column() { awk -v c="$1" '{ print $c }' | median; }

# cpu_seconds PIDS: the processor time of all their threads so far.
cpu_seconds() {
	local pid
	for pid in $1; do cat "/proc/$pid"/task/*/schedstat; done | awk '{ t += $1 } END { printf "%.6f", t / 1e9 }'
}

# per_cpu_second PIDS COMMAND...: the first number that it prints, over the time that they took.
per_cpu_second() {
	local before amount
	before=$(cpu_seconds "$1")
	read -r amount _ < <("${@:2}") || amount=0
	awk -v n="$amount" -v a="$(cpu_seconds "$1")" -v b="$before" 'BEGIN { printf "%.0f\n", n / (a - b + 1e-9) }'
}

# instructions FUNCTION COMMAND...: those executed inside FUNCTION, counted by callgrind.
instructions() {
	valgrind -q --tool=callgrind --callgrind-out-file=callgrind.out --toggle-collect="$1" \
		"${@:2}" >/dev/null
	awk '/^totals:/ { print $2 }' callgrind.out
}

# per_packet ARGUMENT...: the instructions for each packet of engine.c's workload.
per_packet() { ratio "$(instructions measured --instr-atstart=no engine "$@" 40960)" 40960; }

# turns COMMAND... -- SIDE...: a line for each of $RUNS rounds, with the first word that COMMAND SIDE
# prints for each side, or 0. The machine's speed drifts, so only figures on one line compare.
turns() {
	local command=() run side figure
	while [[ $1 != -- ]]; do command+=("$1") && shift; done
	for ((run = 0; run < RUNS; run++)); do
		for side in "${@:2}"; do
			figure=$("${command[@]}" "$side") || figure=0
			printf '%s ' "${figure%% *}"
		done
		echo
	done
}

# row GROUP WHAT TARGET [COLUMN] <TURNS: a row of the table of targets, from the median ratio of the
# first column to the second, or to COLUMN. TARGET is as in '>= 3', and may be empty.
row() {
	local pairs
	pairs=$(awk -v c="${4:-2}" '$1 > 0 && $c > 0 { print $1, $c, $1 / $c }')
	[[ $pairs ]] || { record "$1" "$2" "$3" failed && return; }
	record "$1" "$2" "$3" "$(column 3 <<<"$pairs")" "$(column 1 <<<"$pairs")" "$(column 2 <<<"$pairs")"
}

# record GROUP WHAT TARGET FIGURE|skipped|failed [OURS THEIRS]
record() {
	local IFS=$'\t'
	echo "$*" | tee -a "${WEFT_RESULTS:-/dev/null}" | awk -v bare=1 -f "$ROOT/tests/bench/results.awk" -f "$ROOT/tests/bench/table.awk"
}

# start NAME COMMAND...: runs until it is stopped or the benchmark ends; its pid is ${PID[NAME]}.
start() {
	"${@:2}" >"$1.log" 2>&1 &
	PID[$1]=$!
}

stop() {
	local name
	for name; do
		kill "${PID[$name]}"
		wait "${PID[$name]}" || true
		unset "PID[$name]"
	done
}

# start_weftd NAME [COMMAND]...: with NAME.json and NAME.sock, perhaps under a command such as nice.
start_weftd() {
	start "$1" "${@:2}" weftd -c "$1.json" -s "$PWD/$1.sock"
	eventually weftctl -s "$1.sock" stats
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
