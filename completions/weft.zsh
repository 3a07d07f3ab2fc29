#compdef weftd weftctl weft-craft weft-dump weft-replay weft-ndn weft-p4c weft-intent weft-net weft-sim weft-tofino
# Each program answers for itself, through --complete.

local -a offered
offered=(${(f)"$(${words[1]} --complete "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
if (( $#offered )); then
	compadd -S '' -- ${(M)offered:#*[=.]}
	compadd -- ${offered:#*[=.]}
	return 0
fi
_files
