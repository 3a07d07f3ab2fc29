# Completion for every Weft program. Each program answers for itself, through --complete.

function __weft_offer
    set -l words (commandline -opc | string replace -r '^~/' "$HOME/")
    set -l typed (commandline -ct | string unescape)
    $words[1] --complete $words[2..] "$typed" 2>/dev/null
end

# This file is installed under each program's name, and so may be read more than once.
for program in weftd weftctl weft-{craft,dump,replay,ndn,p4c,intent,net,sim,tofino}
    complete -c $program | string length -q
    or complete -c $program -f -n 'count (__weft_offer) >/dev/null' -a '(__weft_offer)'
end
