# Each ratio that has a target, as a bar from 1 on a logarithmic scale, in SVG.

function x(ratio) { return LEFT + (log(ratio) / log(10) + 2) * DECADE }

function text(at, y, words, style) {
	return sprintf("<text x=\"%.0f\" y=\"%.0f\"%s>%s</text>\n", at, y + 4, style, words)
}

function box(from, to, y, height, colour) {
	return sprintf("<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%d\" fill=\"%s\"/>\n",
		from < to ? from : to, y - height / 2, from < to ? to - from : from - to, height, colour)
}

function bar(row, y,    field, target, end, mark, label) {
	split(row, field, FS)
	split(field[3], target, " ")
	end = x(field[4] < 0.01 ? 0.01 : field[4])
	mark = x(target[2])
	if (field[4] < 1)
		label = text((end < mark ? end : mark) - 6, y, number(field[4]), " text-anchor=\"end\"")
	else
		label = text((end > mark ? end : mark) + 6, y, number(field[4]), "")
	return text(24, y, field[2], "") label \
		box(x(1), end, y, 10, verdict(field[3], field[4]) == "met" ? MET : MISSED) \
		box(mark - 1, mark + 1, y, 16, INK)
}

BEGIN { WIDTH = 900; LEFT = 400; DECADE = 90; PITCH = 18; MET = "#2a78b5"; MISSED = "#d9661f"; INK = "#222" }

$3 != "" && $6 != "" { rows[$1, ++count[$1]] = $0 }

END {
	y = 44
	for (i = 1; i <= groups; i++) {
		if (!count[order[i]])
			continue
		y += PITCH + 6
		body = body box(0, WIDTH, y, PITCH, "#f0f0f0") text(12, y, titles[order[i]], " font-weight=\"bold\"")
		for (j = 1; j <= count[order[i]]; j++)
			body = body bar(rows[order[i], j], y += PITCH)
	}
	printf "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 %d %d\" width=\"%d\" ", WIDTH, y + 40, WIDTH
	printf "font-family=\"sans-serif\" font-size=\"12\" fill=\"%s\">\n", INK
	print "<title>Weft's ratios and their targets</title>"
	printf "%s", box(0, WIDTH, y / 2 + 20, y + 40, "#fff")
	printf "%s", text(12, 18, "Weft's figure over the other's", " font-size=\"15\" font-weight=\"bold\"")
	printf "%s%s", box(500, 520, 18, 10, MET), text(526, 18, "met", "")
	printf "%s%s", box(580, 600, 18, 10, MISSED), text(606, 18, "not met", "")
	printf "%s%s", box(690, 692, 18, 16, INK), text(700, 18, "target", "")
	for (tick = 0.01; tick < 1001; tick *= 10) {
		printf "%s", box(x(tick) - 0.5, x(tick) + 0.5, y / 2 + 34, y - 44, "#ccc")
		printf "%s", text(x(tick), 46, tick, " text-anchor=\"middle\"")
		printf "%s", text(x(tick), y + 24, tick, " text-anchor=\"middle\"")
	}
	printf "%s</svg>\n", body
}
