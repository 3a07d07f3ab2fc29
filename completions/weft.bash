# Completion for every Weft program. Each program answers for itself, through --complete.

_weft() {
	local line=${COMP_LINE:0:COMP_POINT} words typed shown
	read -ra words <<<"$line"
	[[ $line == *[[:space:]] ]] && words+=("")
	typed=${words[-1]}
	mapfile -t COMPREPLY < <("$1" --complete "${words[@]:1}" 2>/dev/null)
	if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *[=.] ]]; then
		compopt -o nospace 2>/dev/null
	fi
	# Bash replaces only what follows the last '=' or ':'.
	shown=${typed%"${typed##*[=:]}"}
	COMPREPLY=("${COMPREPLY[@]#"$shown"}")
}

complete -o default -F _weft weftd weftctl weft-craft weft-dump weft-replay weft-ndn weft-p4c weft-intent weft-net weft-sim weft-tofino
