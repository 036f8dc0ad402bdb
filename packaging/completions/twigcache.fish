# The command knows what may come next. Where it offers nothing, a file may.
function __twigcache_offers
    set -l words (commandline -opc)
    set -l current (commandline -ct)
    set -l offers ($words[1] __complete $words[2..] "$current" 2>/dev/null)
    string join \n -- $offers
    set -q offers[1]; or __fish_complete_path "$current"
end
complete -c twigcache -f -a '(__twigcache_offers)'
