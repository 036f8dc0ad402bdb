"""Patterns that XPath cannot say."""

from pathlib import Path
from statistics import geometric_mean, median

from ..lab import FULL, SOURCE, Lab
from ..measure import digest, require
from ..partial import Dag, write_recursive
from ..report import Findings, duration, times

# Each with an equivalent XQuery that makes one pass, rather than one for each order.
PARTIAL = {
    "path d//c#x, a/b//#x; return #x":
        "//d//c[ancestor::b/parent::a]",
    "path a//d#x, b//c; return #x":
        "//d[ancestor::a][ancestor::c/ancestor::b or .//c/ancestor::b]",
    "path a/a, b/c#x, d//d; return #x":
        "//(a, c, d)[ancestor-or-self::a/parent::a][ancestor-or-self::d[2]]"
        "/ancestor-or-self::c[parent::b]",
    "path a, b#x, c, d; return #x":
        "//(a, b, c, d)[ancestor-or-self::a][ancestor-or-self::c][ancestor-or-self::d]"
        "/ancestor-or-self::b",
    "path a//c#x, b//#x; path #x//d, #x//a; path #x/c/d; return #x":
        "//c[ancestor::a][ancestor::b][c/d][.//d//a or .//a//d]",
}
DIVERGENT = {
    "path c#x//a#1; path #x//b#2; apart ordered #2, #1; return #x":
        "//c[let $last := (.//a)[last()] "
        "return some $b in .//b satisfies $b << $last and empty($b intersect $last/ancestor::b)]",
    "path c#x/d#1; path #x//d#2; apart #1, #2; return #x, #1, #2":
        "for $c in //c, $one in $c/d, $other in $c//d except $one/descendant-or-self::d return 1",
}


def recursive(lab: Lab, elements: int) -> Path:
    path = lab.new_path("recursive").with_suffix(".xml")
    write_recursive(path, elements)
    return path


def partial(lab: Lab, out: Findings) -> None:
    """partial and divergent patterns, against their expansion and against BaseX"""
    small = recursive(lab, 5000)  # On more, BaseX would take minutes over an expansion.
    document = recursive(lab, 1_500_000) if lab.effort == FULL else small
    store, sample = lab.store(document), lab.store(small)
    folder = lab.folder(document)
    folder.add_views(SOURCE, ["/r"])
    lines, over_expansion, over_basex = [], [], []
    with folder.planner() as planner:
        for pattern, xquery in (PARTIAL | DIVERGENT).items():
            count = lab.ask(store, f"count({xquery})")
            counted = planner.run([pattern], 0, "pattern count").answers[pattern]
            require(counted == digest(f"{count}\n".encode()), f"{pattern} has not {count} answers")
            theirs = lab.warm(store, f"count({xquery})").median
            ours = lab.warm(planner, pattern, variant="pattern").median
            lines.append([f"`{pattern}`", f"{int(count):,}", duration(ours), duration(theirs),
                          times(theirs / ours), "", "", ""])
            if pattern not in PARTIAL:
                continue
            trees = Dag(pattern).expansion()
            require(lab.ask(sample, f"({' | '.join(trees)})/db:node-pre(.)")
                    == lab.ask(sample, f"({xquery})/db:node-pre(.)"),
                    f"the expansion of {pattern} has other answers")
            run = planner.run(trees, lab.seconds, warm_up=lab.seconds / 4)
            require(all(run.answers.values()), f"a part of {pattern} was not a hit")
            expanded = sum(median(run.latencies[i::len(trees)])
                           for i in range(len(trees)))
            lines[-1][-3:] = [str(len(trees)), duration(expanded), times(expanded / ours)]
            over_expansion.append(expanded / ours)
            over_basex.append(theirs / ours)
    out.table(["Pattern", "Answers", "twigcache", "BaseX", "Speed-up", "Tree patterns",
               "Their time", "Speed-up"], lines)
    out.at_least("Partial patterns against their expansion, geometric mean",
                 geometric_mean(over_expansion), 3)
    out.at_least("Against their expansion, the least", min(over_expansion), 3)
    out.at_least("Against BaseX, the least", min(over_basex), 20)
