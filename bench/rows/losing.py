"""Queries on which the views gain least against the store."""

from functools import reduce
from operator import add
from pathlib import Path

from ..lab import Lab
from ..measure import loopback_floor
from ..report import Findings, duration, times
from ..workloads import Workload

RECORDS_AT_SCALE_1 = 10_000
FIRST_RUNS = 5
TURNS = 10
QUERIES = {"A join": "for $o in //o return //c[@id = $o/@c]/name",
           "A join of 50": "for $o in //o[@n < 50] return //c[@id = $o/@c]/name",
           "A count for each": "for $c in //c return count(//o[@c = $c/@id])",
           "A long sum": "sum(//o/(@n * 7 + string-length(@c))) div 3e0"}
SETUPS = {"learning": None, "a view of `/`": Workload({}, ["/"])}


def records(lab: Lab, count: int) -> Path:
    path = lab.new_path("records").with_suffix(".xml")
    pairs = (f'<c id="c{i}"><name>n{i}</name></c><o n="{i}" c="c{i * 7 % count}"/>'
             for i in range(count))
    path.write_text(f"<r>{''.join(pairs)}</r>")
    return path


def slower(lab: Lab, out: Findings) -> None:
    """queries for which BaseX has a good plan, after their first runs"""
    lines, worst = [], 0.0
    hop = loopback_floor(1, lab.seconds / 10).median
    usual = round(RECORDS_AT_SCALE_1 * lab.scale)
    for count in usual, 10 * usual:
        store = lab.store(records(lab, count))
        for name, query in QUERIES.items():
            store.run([query], 2 * lab.seconds)
            for setup, views in SETUPS.items():
                with lab.proxy(store, views, learn="off" if views else "on") as cache:
                    cache.verdict = None
                    first = [cache.run([query], 0).median for _ in range(FIRST_RUNS)]
                    turns = [(store.run([query], lab.seconds / TURNS),
                              cache.run([query], lab.seconds / TURNS)) for _ in range(TURNS)]
                direct, ours = (reduce(add, runs) for runs in zip(*turns))
                ours.require_answers_of(direct)
                worst = max(worst, (ours.median - hop) / direct.median)
                lines.append([name, f"{count:,}", setup, duration(max(first)),
                              duration(direct.median), duration(ours.median),
                              times(ours.median / direct.median)])
    out.table(["Query", "Records", "With", "Slowest first run", "Direct", "Through the proxy",
               "Ratio"], lines)
    out.at_most("Time less one round trip against BaseX's, the worst", worst, 1.2)
