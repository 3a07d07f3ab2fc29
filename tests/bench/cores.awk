# The cores that 100 Gbit/s would take at the measured cost of a packet, as a table for the docs.

function cells(rate) {
	if (!rate)
		return " | | |"
	return sprintf(" %.0f | %.1f | %.1f |", 1e9 / rate, 100e9 / 8 / 200 / rate, 100e9 / 8 / 1538 / rate)
}

function protocol(what,    words) {
	split(what, words, /[ ,v]/)
	return words[1]
}

$1 == "udp" { udp[protocol($2)] = $5 * ($2 ~ /exchanges/ ? 2 : 1) }
$1 == "xdp" { xdp[protocol($2)] = $5 }
$1 == "workers" && $2 ~ /CPU-second/ { engine[protocol($2)] = $6 }

END {
	print "| | Engine alone: ns | cores, small | cores, full | UDP with offloads: ns | small | full | AF_XDP, copying: ns | small | full |"
	print "|---|--:|--:|--:|--:|--:|--:|--:|--:|--:|"
	for (i = 1; i <= split("NDN SCION LISP BPP IP", names, " "); i++)
		print "| " names[i] " |" cells(engine[names[i]]) cells(udp[names[i]]) cells(xdp[names[i]])
}
