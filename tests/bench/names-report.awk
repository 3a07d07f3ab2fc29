# Turns the lines that names.c prints into a Markdown table (-v as=table) or an SVG plot (-v as=plot).
# Rows are: data set, structure, routes, bytes, insertion, slowest, alone, burst, wildcard.

function commas(n) {
	n = sprintf("%.0f", n)
	while (n ~ /[0-9][0-9][0-9][0-9](,|$)/)
		sub(/[0-9][0-9][0-9](,|$)/, ",&", n)
	return n
}

function cell(n) { return n == "" ? "" : commas(n) }

function label(name) {
	sub(/hash-table/, "hash table", name)
	return name
}

function log10(n) { return log(n) / log(10) }
function x_at(left, routes) { return left + (log10(routes) - 3) / 4 * WIDTH }
function y_at(value, top) { return TOP + HEIGHT - value / top * HEIGHT }

function text(x, y, anchor, words, style) {
	printf "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\"%s>%s</text>\n", x, y, anchor, style, words
}

# A round step that covers the values in at most six.
function step_for(most,    step, i) {
	for (step = 1; most > 6 * step; i++)
		step *= i % 3 == 1 ? 2.5 : 2
	return step
}

function panel(left, title, values,    most, key, step, top, v, s, i, points, ticks) {
	for (key in values)
		most = values[key] > most ? values[key] : most
	step = step_for(most)
	top = step * (int(most / step) + 1)
	text(left - 36, TOP - 16, "start", title, " font-weight=\"bold\"")
	for (v = 0; v <= top; v += step) {
		printf "<path d=\"M%d %.1fh%d\" stroke=\"#ddd\"/>\n", left, y_at(v, top), WIDTH
		text(left - 8, y_at(v, top) + 4, "end", commas(v))
	}
	split("1k 10k 100k 1M 10M", ticks, " ")
	for (i = 1; i <= 5; i++)
		text(x_at(left, 10 ^ (i + 2)), TOP + HEIGHT + 18, "middle", ticks[i])
	text(left + WIDTH / 2, TOP + HEIGHT + 36, "middle", "routes")
	for (s = 1; s <= kinds; s++) {
		points = ""
		for (i = 1; i <= count[s]; i++)
			points = points sprintf(" %.1f,%.1f", x_at(left, routes[s, i]), y_at(values[s, i], top))
		printf "<polyline points=\"%s\" %s/>\n", substr(points, 2), stroke(s)
	}
}

function stroke(s) {
	return sprintf("fill=\"none\" stroke=\"%s\" stroke-width=\"2\" stroke-dasharray=\"%s\"",
		       COLOURS[s], DASHES[s])
}

function plot(    s, x) {
	print "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 900 380\" width=\"900\"" \
	      " font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">"
	print "<title>Memory and look-up time of the FIB stores</title>"
	print "<rect width=\"900\" height=\"380\" fill=\"#fff\"/>"
	panel(56, "Bytes a route", bytes)
	panel(510, "Nanoseconds a longest match (stores in bursts)", time)
	for (s = 1; s <= kinds; s++) {
		x = 130 * s
		printf "<path d=\"M%d 358h28\" %s/>\n", x, stroke(s)
		text(x + 34, 362, "start", label(names[s]))
	}
	print "</svg>"
}

BEGIN {
	FS = "\t"
	TOP = 40; HEIGHT = 250; WIDTH = 360
	split("#0072b2 #009e73 #e69f00 #d55e00 #777777", COLOURS, " ")
	split("none,none,2 3,7 4,7 4", DASHES, ",")
	if (as == "table") {
		print "| Names | Routes | Structure | Bytes a route | Match in a burst, ns | Match alone, ns" \
		      " | Wildcard, ns | Insertion, ns | Slowest insertion, µs |"
		print "|---|--:|---|--:|--:|--:|--:|--:|--:|"
	}
}

as == "table" {
	group = ($1 $3) == last ? " |" : $1 " | " commas($3)
	last = $1 $3
	printf "| %s | %s | %s | %s | %s | %s | %s | %s |\n", group, label($2), $4, cell($8), cell($7),
	       cell($9), cell($5), commas($6 / 1000)
}

$1 != "URLs" {
	if (!($2 in number))
		names[number[$2] = ++kinds] = $2
	s = number[$2]
	routes[s, ++count[s]] = $3
	bytes[s, count[s]] = $4 + 0
	time[s, count[s]] = ($8 == "" ? $7 : $8) + 0
}

END {
	if (as == "plot")
		plot()
}
