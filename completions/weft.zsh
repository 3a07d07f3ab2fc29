#compdef weftd weftctl weft-craft weft-dump weft-replay weft-ndn weft-p4c weft-intent weft-net weft-sim weft-tofino
# Each program answers for itself, through --complete.

local -a typed offered
typed=("${(@Q)words[1,CURRENT-1]}" "${(Q)PREFIX}")
typed=("${(@)typed/#\~\//$HOME/}")
offered=(${(f)"$($typed[1] --complete "${(@)typed[2,-1]}" 2>/dev/null)"})
if (( $#offered )); then
	compadd -S '' -- ${(M)offered:#*[=.]}
	compadd -- ${offered:#*[=.]}
	return 0
fi
_files
