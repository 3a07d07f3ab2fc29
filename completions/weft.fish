# Completion for every Weft program. Each program answers for itself, through --complete.

function __weft_offer
    set -l words (commandline -opc)
    set -l typed (commandline -ct)
    $words[1] --complete $words[2..] "$typed" 2>/dev/null
end

# This file is installed under each program's name.
set -l program (basename (status filename) .fish)
complete -c $program -f -n 'count (__weft_offer) >/dev/null' -a '(__weft_offer)'
