#!/bin/bash
# Runs the README's examples as they are written, after scripts/demo and scripts/test.
# They use fixed ports and leave servers running, so scripts/test-debian runs this in namespaces of
# its own.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
export HOME=$scratch PATH=$PWD/build/release:$PATH
# Java takes the home folder from the password file.
export JAVA_ARGS=-Duser.home=$scratch

# example TEXT    runs the README's block of commands that contains it
example() {
    local block
    block=$(awk -v RS= -v text="$1" '/^    / && index($0, text)' README.md)
    expect "The README has a block with '$1'" -n "$block"
    echo "$block" >&2
    eval "$block" >"$scratch/output"
}

# expect CLAIM TEST_ARGUMENT...
expect() {
    test "${@:2}" || { echo "Not true: $1" >&2 && exit 1; }
}

example 'CREATE DB xmark'
example 'twigcache serve'
query='//site/people/person[.//interest]/name'
direct=$(basexclient -p1984 -Uadmin -Padmin -c 'OPEN xmark' -q "$query")
expect "BaseX finds names" "${direct:0:6}" = '<name>'
expect "The proxy gives BaseX's bytes" "$(tail -c "${#direct}" "$scratch/output")" = "$direct"
hits=$(twigcache stats --json | python3 -c 'import json, sys; print(json.load(sys.stdin)["hits"])')
expect "The query is a hit" "$hits" = 1

example 'source add kanji'
expect "query and scan find the kanji for one" "$(grep -c '^<literal>一<' "$scratch/output")" = 2
expect "search finds the kanji for tree" "$(grep -c '木.*tree' "$scratch/output")" -ge 1
echo "The examples work, and the query was a hit."
