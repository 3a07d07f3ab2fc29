#!/bin/bash
# weft-craft against scapy, weft-dump against tshark and tcpdump, and whether memory stays flat.
# Rates are packets a CPU-second. The others' start-up is not counted against them.
# shellcheck source=tests/bench/common.bash
. "$(dirname "$0")/common.bash"

PACKETS=${PACKETS:-400000}
SLOW_PACKETS=$((PACKETS / 50)) # for scapy and tshark
RUNS=$((RUNS / 3 + 2))

# cpu COMMAND...: in seconds.
cpu() {
	local TIMEFORMAT='%3U %3S'
	{ time "$@" >/dev/null 2>&1; } 2>&1 | awk '{ print $1 + $2 }'
}

# rate COUNT FILE COMMAND...: of COMMAND FILE, less what it spends on a single packet.
rate() {
	local whole start
	whole=$(cpu "${@:3}" "$2")
	start=$(cpu "${@:3}" one.pcap)
	awk -v n="$1" -v a="$whole" -v b="$start" 'BEGIN { printf "%.0f\n", (a > b ? n / (a - b) : 0) }'
}

interests() { weft-craft --seed 1 --pcap ndn interest "/video/seg={1..$1}" lifetime=2s; }

# The same Interests, their TLV written by hand, as scapy has no NDN layer.
scapy_rate() {
	"$1" - $((SLOW_PACKETS / 4)) <<-'END'
		import os, sys, time
		from scapy.all import IP, UDP, Ether, PcapWriter, Raw
		def tlv(kind, value): return bytes([kind, len(value)]) + value
		count, start = int(sys.argv[1]), time.process_time()
		with PcapWriter(os.devnull) as out:
		    for n in range(count):
		        name = tlv(7, tlv(8, b"video") + tlv(50, n.to_bytes(4, "big")))
		        interest = tlv(5, name + tlv(10, os.urandom(4)) + tlv(12, b"\x07\xd0"))
		        out.write(Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
		                  / IP(src="192.0.2.1", dst="192.0.2.2") / UDP(sport=6363, dport=6363)
		                  / Raw(interest))
		print(round(count / (time.process_time() - start)))
	END
}

crafted() {
	if [[ $1 == weft ]]; then ratio "$PACKETS" "$(cpu interests "$PACKETS")" 0 && echo; else scapy_rate "$1"; fi
}

bench_craft() {
	local python what="weft-craft, a series of Interests, against scapy"
	for python in python3 /usr/bin/python3; do
		"$python" -c 'import scapy' 2>/dev/null || continue
		turns crafted -- weft "$python" | row peers "$what" '>= 500'
		return
	done
	record peers "$what" '>= 500' skipped "$(crafted weft)"
}

# dumped FILE SIDE
dumped() {
	case $2 in
	json) rate "$PACKETS" "$1" weft-dump -j ;;
	text) rate "$PACKETS" "$1" weft-dump ;;
	tshark) rate "$SLOW_PACKETS" few.pcap tshark -n -T ek -r ;;
	tcpdump) rate "$PACKETS" "$1" tcpdump -n -r ;;
	esac
}

# compare WHAT TARGET FILE SIDE PEER
compare() {
	if have "$5"; then
		turns dumped "$3" -- "$4" "$5" | row peers "$1" "$2"
	else
		record peers "$1" "$2" skipped "$(dumped "$3" "$4")"
	fi
}

# bench_dump WHAT FILE
bench_dump() {
	weft-dump -c "$SLOW_PACKETS" --pcap "$2" >few.pcap
	compare "weft-dump -j, $1, against tshark -T ek" '>= 50' "$2" json tshark
	compare "weft-dump, $1, against tcpdump -n" '>= 3' "$2" text tcpdump
}

peak_kilobytes() { env time -f %M -o peak "$@" >/dev/null 2>&1 && cat peak; }

# bench_memory WHAT SMALL LARGE COMMAND...
bench_memory() {
	local small large
	small=$(peak_kilobytes "${@:4}" "$2")
	large=$(peak_kilobytes "${@:4}" "$3")
	report "$1, peak kB as the input grows tenfold" "$small to $large" flat
}

interests 1 >one.pcap
interests "$PACKETS" >ndn.pcap
interests $((PACKETS / 10)) >tenth.pcap
weft-craft --seed 1 --pcap -n $((PACKETS / 100)) tcp 'src={40000..40099}' dst=5001 ack=1 \
	options=0101080a0000000100000002 payload=zeros:100 >tcp.pcap

bench_craft
bench_dump NDN ndn.pcap
bench_dump "TCP" tcp.pcap

if ! env time true 2>/dev/null; then
	skipped "memory" "no GNU time"
	exit
fi
weft-dump -j tenth.pcap >tenth.json
weft-dump -j -c $((PACKETS / 100)) tenth.pcap >hundredth.json
echo '{"version": 1, "faces": [{"name": "up", "remote": "udp://192.0.2.9:6363"}],
	"ndn": {"fib": [{"prefix": "/", "nexthops": ["up"]}]}}' >node.json
bench_memory "weft-craft, words" "/a/{1..$((PACKETS / 10))}" "/a/{1..$PACKETS}" weft-craft ndn
bench_memory "weft-craft, JSON" hundredth.json tenth.json weft-craft
bench_memory "weft-dump -j" tenth.pcap ndn.pcap weft-dump -j
bench_memory "weft-replay" tenth.pcap ndn.pcap weft-replay -c node.json
