# Completion for every Weft program. Each program answers for itself, through --complete.

_weft() {
	local line=${COMP_LINE:0:COMP_POINT} words offer shown quoted=false
	# shellcheck disable=SC2162 # backslashes are to be read as the shell would
	read -a words <<<"$line"
	[[ $line == *[^\\][[:space:]] ]] && words+=("")
	[[ ${words[-1]} == *[\'\"]* ]] && quoted=true
	words=("${words[@]//[\'\"]/}")
	words=("${words[@]/#\~\//$HOME/}")
	# Bash replaces only what follows the last '=' or ':', or an open quote.
	shown=${words[-1]%"${words[-1]##*[=:]}"}
	$quoted && shown=${words[-1]%"$2"}
	COMPREPLY=()
	while IFS= read -r offer; do
		offer=${offer#"$shown"}
		$quoted || [[ -z $offer ]] || printf -v offer %q "$offer"
		COMPREPLY+=("${offer//\\,/,}")
	done < <("${words[0]}" --complete "${words[@]:1}" 2>/dev/null)
	if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *[=.] ]]; then
		compopt -o nospace 2>/dev/null
	fi
	return 0
}

complete -o default -F _weft weftd weftctl weft-craft weft-dump weft-replay weft-ndn weft-p4c weft-intent weft-net weft-sim weft-tofino
