#!/bin/bash
# A million routes or mappings against a thousand. Each packet is for one of them at random, and the
# engine is fed from memory, so that no system call hides a cache miss.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

# compare WHAT WORKLOAD
compare() {
	engine --routes 1000000 --against 1000 --turns "$RUNS" "$2" 1024000 |
		awk '{ print 1e9 / $1, 1e9 / $2 }' | row tables "$1" '<= 2'
}

compare "NDN routes" ndn
compare "LISP mappings" lisp
compare "IPv4 routes" ip
