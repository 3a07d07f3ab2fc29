# The table of targets. With -v bare=1 it has no headings, and with -v markdown=1 it is for the docs.

function line(what, ours, theirs, figure, target, result) {
	if (markdown)
		return sprintf("| %s | %s | %s | %s | %s | %s |\n", what, ours, theirs, figure, target, result)
	return sprintf("%-58s %11s %11s %8s  %-7s %s\n", what, ours, theirs, figure, target, result)
}

{ rows[$1] = rows[$1] line((markdown ? "" : "  ") $2, number($5), number($6), number($4), $3, verdict($3, $4)) }

END {
	if (bare)
		printf "%s", rows[$1]
	if (bare || !NR)
		exit
	printf "%s%s", markdown ? "" : "\n== targets\n", line("", "Weft", "Other", "Ratio", "Target", "")
	if (markdown)
		print "|---|--:|--:|--:|---|---|"
	for (i = 1; i <= groups; i++)
		if (order[i] in rows)
			printf "%s%s", markdown ? "| **" titles[order[i]] "** | | | | | |\n" : titles[order[i]] "\n", rows[order[i]]
	printf "\n%d of %d targets are met.\n", met, targets
}
