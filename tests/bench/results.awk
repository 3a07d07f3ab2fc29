# What table.awk, plot.awk and cores.awk share. They read the rows that common.bash recorded: group,
# what, target, figure, ours, theirs.

function group(name, title) { order[++groups] = name; titles[name] = title }

BEGIN {
	FS = "\t"
	group("udp", "Over UDP, against a relay with GSO and GRO: packets a CPU-second")
	group("xdp", "Over AF_XDP, against a bare relay: packets a CPU-second")
	group("workers", "Two workers against one, fed from memory: packets a second")
	group("tables", "A million against a thousand: nanoseconds a packet")
	group("replay", "weft-replay -i: frames a CPU-second")
	group("delay", "Delay at light load, 99th percentile: microseconds")
	group("peers", "Against the peers: packets or NDN exchanges a CPU-second")
	group("overload", "Under overload")
}

# Three significant digits.
function number(value,    text, unit) {
	if (value !~ /^[0-9]/)
		return value
	if (value < 100)
		return value == int(value) ? value + 0 : sprintf(value < 10 ? "%.2f" : "%.1f", value)
	for (unit = 1; value / unit >= 1000; unit *= 10)
		continue
	for (text = sprintf("%.0f", int(value / unit + 0.5) * unit); match(text, /[0-9][0-9][0-9][0-9](,|$)/);)
		text = substr(text, 1, RSTART) "," substr(text, RSTART + 1)
	return text
}

function verdict(target, figure,    parts) {
	if (figure !~ /^[0-9]/ || split(target, parts, " ") < 2)
		return ""
	figure += 0
	targets++
	if (parts[1] == ">=" ? figure < parts[2] : parts[1] == "<=" ? figure > parts[2] : figure >= parts[2])
		return "NOT MET"
	met++
	return "met"
}
