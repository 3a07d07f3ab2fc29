#!/bin/bash
# The FIB's stores against a hash table and a trie. A full run takes up to two minutes and rewrites
# the table in docs/names.md and the plot beside it. NAMES_MOST=1000000 stops sooner and only prints.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

FULL=10000000
MOST=${NAMES_MOST:-$FULL}
DOMAINS=$SHARED/names/domains.txt
BYTES=4 SLOWEST=6 ALONE=7 BURST=8

[[ -f $DOMAINS ]] || { skipped "FIB stores" "no ../shared/names" && exit; }

# figure STRUCTURE ROUTES COLUMN
figure() { awk -F'\t' -v s="$1" -v n="$2" -v c="$3" '$2 == s && $3 == n { print $c }' results; }
render() { awk -v as="$1" -f "$ROOT/tests/bench/names-report.awk" results; }

for ((routes = 1000; routes <= MOST; routes *= 10)); do
	((routes <= $(wc -l <"$DOMAINS"))) && kind=domains || kind=derived
	names "$DOMAINS" $routes | sed "s/^/$kind\t/"
	largest=$routes
done >results
names "$SHARED/names/urls.txt" all | sed 's/^/URLs\t/' >>results

report "FIB: bytes a route on domains.txt, front-coded" "$(figure front-coded 100000 $BYTES)" 16
report "FIB: bytes a route on domains.txt, statistical" "$(figure statistical 100000 $BYTES)" 11
for routes in 100000 "$largest"; do
	report "FIB: memory, statistical to hash table, $routes routes" \
		"$(ratio "$(figure statistical "$routes" $BYTES)" "$(figure hash-table "$routes" $BYTES)" 2)" 0.20
done
for store in front-coded:1.00 statistical:1.50 dictionary:1.50; do
	report "FIB: match time, ${store%:*} to hash table, $largest routes" \
		"$(ratio "$(figure "${store%:*}" "$largest" $BURST)" "$(figure hash-table "$largest" $ALONE)" 2)" \
		"${store#*:}"
done
for structure in front-coded statistical dictionary hash-table; do
	report "FIB: slowest of $largest insertions, $structure" \
		"$(ratio "$(figure $structure "$largest" $SLOWEST)" 1000000 2) ms"
done
if have valgrind; then
	# Each query is timed three times.
	report "FIB: instructions a match, 100000 routes, front-coded" \
		"$(ratio "$(instructions 'match_bursts*' names "$DOMAINS" all front-coded 10000)" 30000 0)"
fi

if ((MOST < FULL)); then
	render table
	exit
fi
{
	sed '/^<!-- make bench/q' "$ROOT/docs/names.md"
	printf '\nMeasured on %s.\n\n' "$(sed -n '/^model name/{s/.*: //p;q}' /proc/cpuinfo)"
	render table
	echo
	sed -n '/^<!-- end/,$p' "$ROOT/docs/names.md"
} >page
render plot >"$ROOT/docs/names.svg"
cp page "$ROOT/docs/names.md"
