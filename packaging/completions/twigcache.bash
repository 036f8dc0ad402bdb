# shellcheck shell=bash
# The command knows what may come next. Where it offers nothing, a file may.
_twigcache() {
    local words
    # COMP_WORDS would be split at each ':' and '='.
    read -ra words <<<"${COMP_LINE:0:COMP_POINT}"
    [[ ${COMP_LINE:COMP_POINT-1:1} == ' ' ]] && words+=('')
    mapfile -t COMPREPLY < <("$1" __complete "${words[@]:1}" 2>/dev/null)
}
complete -o default -F _twigcache twigcache
