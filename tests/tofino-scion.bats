#!/usr/bin/env bats
# The SCION pipeline on bmv2, against weft-replay.

load helpers
load tofino

@test "the forwarding vectors, and damaged copies of them, give the engine's bytes" {
	need_shared
	need_switch
	python3 -B "$ROOT/tests/tofino/vectors.py" make "$SHARED"/captures/scion/vectors/forwarding-*.jsonl
	run_switch case-*
	run -0 python3 -B "$ROOT/tests/tofino/vectors.py" judge
	same "$(grep -v ^damaged <<<"$output")" "$(printf '%s\n' 'rejected cpu 28' 'valid switch 141')"
}
