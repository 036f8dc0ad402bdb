"""How long a hit takes when its join runs."""

from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path
from statistics import geometric_mean

from ..lab import SOURCE, Lab
from ..measure import Endpoint, Evaluator, Run, evaluator, loopback_floor
from ..peers import slow_link
from ..report import Findings, duration, size, times
from ..workloads import CLDR, KANJIDIC, VALUES, WU, Workload

KANJIDIC_FILE = Path("/usr/share/edict/kanjidic2.xml.gz")
CLDR_FOLDER = Path("/usr/share/unicode/cldr/common/main")
ROUND_TRIP = 0.020
TURNS = 20

Pairs = dict[str, tuple[Run, Run]]  # by query: the reference's run, and ours


def compare(out: Findings, pairs: Pairs, *header: str) -> list[float]:
    """Checks the answers, makes the table, and returns the speed-ups."""
    lines, ratios = [], []
    for name, (reference, ours) in pairs.items():
        ours.require_answers_of(reference)
        ratios.append(reference.median / ours.median)
        lines.append([name, size(ours.reply_size), duration(reference.median),
                      duration(ours.median), duration(ours.p99), times(ratios[-1])])
    out.table([header[0], "Result", *header[1:], "Its p99", "Speed-up"], lines)
    return ratios


def in_turns(lab: Lab, query: str, *both: tuple[Evaluator, str]) -> tuple[Run, Run]:
    """For two sides that are close: a machine's speed drifts, and must do so for both alike."""
    turns = [[planner.run([query], lab.seconds / TURNS, variant) for planner, variant in both]
             for _ in range(TURNS + 1)]
    first, second = (reduce(add, runs) for runs in zip(*turns[1:]))
    return first, second


def through_proxy(lab: Lab, store: Endpoint, workload: Workload) -> Pairs:
    with lab.proxy(store, workload) as cache:
        for query in workload.queries.values():  # The JVM needs longer than others to warm up.
            store.run([query], lab.seconds)
        return {name: (lab.warm(store, query), lab.warm(cache, query))
                for name, query in workload.queries.items()}


def proxy(lab: Lab, out: Findings) -> None:
    """Wu's Q1 to Q4 through the proxy, against BaseX"""
    pairs = through_proxy(lab, lab.store(lab.xmark), WU)
    ratios = compare(out, pairs, "Query", "BaseX", "twigcache")
    out.table(["Query", *pairs], [["A server that only sends the bytes", *(
        duration(loopback_floor(ours.reply_size, lab.seconds / 4).median)
        for _, ours in pairs.values())]])
    out.bars("Times as fast as BaseX, through the proxy", list(pairs), {"twigcache": ratios})
    out.at_least("Q1 to Q4 against BaseX, geometric mean", geometric_mean(ratios), 100)
    out.at_least("The least of the four", min(ratios), 50)


def in_process(lab: Lab, out: Findings) -> None:
    """the same in process, against pugixml on a loaded DOM"""
    ratios = {}
    with evaluator("pugixml", lab.xmark) as pugixml, \
            lab.folder(lab.xmark).cover(SOURCE, WU).planner() as planner:
        for variant, title in [("nodes", "To nodes"), ("bytes", "To serialized bytes")]:
            pairs = {name: (lab.warm(pugixml, query, variant=variant),
                            lab.warm(planner, query, variant=variant))
                     for name, query in WU.queries.items()}
            ratios[title] = compare(out, pairs, title, "pugixml", "twigcache")
            out.at_least(f"Q1 to Q4 against pugixml, {title.lower()}, geometric mean",
                         geometric_mean(ratios[title]), 100)
    out.bars("Times as fast as pugixml, in process", list(WU.queries), ratios)


def values(lab: Lab, out: Findings) -> None:
    """value tests and a recursive pattern, against BaseX"""
    pairs = through_proxy(lab, lab.store(lab.xmark), VALUES)
    for name, ratio in zip(pairs, compare(out, pairs, "Query", "BaseX", "twigcache")):
        out.at_least(f"{name} against BaseX", ratio, 30)


def real_data(lab: Lab, out: Findings) -> None:
    """kanjidic2 and CLDR through the proxy, against BaseX"""
    for title, documents, workload in [("kanjidic2", lab.unpacked(KANJIDIC_FILE), KANJIDIC),
                                       ("CLDR", CLDR_FOLDER, CLDR)]:
        pairs = through_proxy(lab, lab.store(documents), workload)
        compare(out, pairs, title, "BaseX", "twigcache")


def remote(lab: Lab, out: Findings) -> None:
    """Q1 to Q4 with a 20 ms round trip to the store"""
    store = lab.store(lab.xmark)
    lines = []
    with slow_link(store.port, ROUND_TRIP) as port:
        far = replace(store, port=port)
        with lab.proxy(far, WU) as cache:
            for name, query in WU.queries.items():
                # Long enough for leases to be renewed. Unlike a median, a mean counts that.
                ours = cache.run([query], 3 * lab.seconds, warm_up=lab.seconds / 4)
                theirs = lab.warm(far, query)
                ours.require_answers_of(theirs)
                lines.append([name, duration(theirs.mean), duration(ours.mean),
                              duration(max(ours.latencies)), times(theirs.mean / ours.mean)])
    out.table(["Query", "BaseX, mean", "twigcache, mean", "Its slowest", "Speed-up"], lines)


def bitmaps(lab: Lab, out: Findings) -> None:
    """what the views' bitmaps gain over the same join on whole lists"""
    every_element = replace(WU, structure_views=[*WU.structure_views, "//*"])
    with lab.folder(lab.xmark).cover(SOURCE, every_element).planner() as planner:
        pairs = {name: in_turns(lab, query, (planner, "no-bitmaps"), (planner, "nodes"))
                 for name, query in WU.queries.items()}
    compare(out, pairs, "Query", "Whole lists", "With bitmaps")


def many_views(lab: Lab, out: Findings) -> None:
    """a query among 8,000 views, against only those that it needs"""
    crowd = replace(WU, structure_views=[*WU.structure_views, *lab.pool])
    lines, ratios = [], []
    with lab.folder(lab.xmark).cover(SOURCE, WU).planner() as few, \
            lab.folder(lab.xmark).cover(SOURCE, crowd).planner() as many:
        for name, query in WU.queries.items():
            firsts = [planner.run([query], 0).median for planner in (few, many)]
            alone, crowded = in_turns(lab, query, (few, "nodes"), (many, "nodes"))
            crowded.require_answers_of(alone)
            ratios.append(crowded.median / alone.median)
            lines.append([name, duration(alone.median), duration(crowded.median),
                          times(ratios[-1]), *map(duration, firsts)])
    out.table(["Query", "Its own views", f"{len(lab.pool):,} more", "Ratio",
               "First run, own views", "First run, all"], lines)
    out.at_most(f"Time with {len(lab.pool):,} more views, the worst of Q1 to Q4", max(ratios), 1.5)
