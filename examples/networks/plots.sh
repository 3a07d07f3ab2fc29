#!/bin/bash
# Runs the three experiments, with and without their services, and draws them in the given directory.
set -euo pipefail
here=$(dirname "$0") out=${1:-.}
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

# plot EXPERIMENT METRICS LABEL: the run without the service is dashed.
plot() {
	jq -f "$here/plain.jq" "$here/$1.json" | weft-sim >"$scratch/$3"
	weft-sim --summary --plot "$out/$1.svg" --metric "$2" --compare "$scratch/$3" "$here/$1.json"
}

plot geo-gating rtt 'plain NDN'
plot iot-video throughput,loss 'without notification'
plot bandwidth-share delay,throughput,loss 'UDP without the service'
