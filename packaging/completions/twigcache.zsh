#compdef twigcache
# The command knows what may come next. Where it offers nothing, a file may.
local -a offers
offers=(${(f)"$($words[1] __complete "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
compadd -a offers || _files
