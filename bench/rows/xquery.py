"""XQuery as applications write it: XMark's queries, and joins as the data grows."""

import json
import os
from collections.abc import Iterable
from functools import reduce
from operator import add
from pathlib import Path
from statistics import geometric_mean

from ..lab import SOURCE, Folder, Lab
from ..measure import require
from ..peers import saxon_time
from ..report import Findings, duration, size, times
from ..workloads import JOINS, Workload

SMALL, LARGE = 10_000, 100_000
TURNS = 10
WARM_SECONDS = 60  # A run that takes this long has warmed itself up.


def cover_as_explained(folder: Folder, source: str, queries: Iterable[str]) -> None:
    """Adds the views that `explain` asks for."""
    for query in queries:
        for view in folder.cache.json("explain", source, "--", query).get("suggestions", []):
            folder.add_views(source, [view["xpath"]],
                             *(["--structure-only"] if view["structure_only"] else []))


def xmark(lab: Lab, out: Findings) -> None:
    """XMark's 20 queries, from $TWIGCACHE_CASES/xmark, against BaseX and Saxon-HE"""
    listing = Path(os.environ.get("TWIGCACHE_CASES", ""), "xmark", "queries.json")
    require(listing.is_file(), "set TWIGCACHE_CASES to a folder that has xmark/queries.json")
    queries = {name: query.replace("\n", " ")
               for name, query in json.loads(listing.read_text("utf-8")).items()}
    store = lab.store(lab.xmark)
    lines, ratios = [], []
    with lab.proxy(store, Workload({}, ["/site/categories"])) as cache:
        cover_as_explained(cache.folder, store.database, queries.values())
        for name, query in queries.items():
            theirs = store.run([query], 2 * lab.seconds)  # The JVM needs longer to warm up.
            ours = lab.warm(cache, query)
            if theirs.median < WARM_SECONDS:
                turns = [(store.run([query], lab.seconds / TURNS),
                          cache.run([query], lab.seconds / TURNS)) for _ in range(TURNS)]
                theirs, ours = (reduce(add, runs) for runs in zip(*turns))
            ours.require_answers_of(theirs)
            ratios.append(theirs.median / ours.median)
            lines.append([name, size(ours.reply_size), duration(theirs.median),
                          duration(ours.median), times(ratios[-1])])
    for line, query in zip(lines, queries.values()):
        line.append(duration(saxon_time(lab.xmark, query, 2 * lab.seconds)))
    out.table(["Query", "Result", "BaseX", "twigcache", "Speed-up", "Saxon-HE"], lines)
    out.at_least("XMark's 20 queries against BaseX, geometric mean", geometric_mean(ratios), 50)
    out.at_least("The least of the 20", min(ratios), 2)


def records(lab: Lab, count: int) -> Path:
    """As many customers as orders, with ten customers to each value of @k."""
    path = lab.new_path("records").with_suffix(".xml")
    path.write_text("".join([
        "<r>",
        *(f'<c id="c{i}" k="k{i // 10}"><name>n{i}</name><v>{i % 97}</v></c>'
          for i in range(count)),
        *(f'<o c="c{i * 7919 % (count + count // 10)}"/>' for i in range(count)),
        "</r>"]))
    return path


def joins(lab: Lab, out: Findings) -> None:
    """joins and positions in process, on 10,000 and 100,000 records"""
    small, large = (lab.folder(records(lab, count)).cover(SOURCE, JOINS)
                    for count in (SMALL, LARGE))
    lines, ratios = [], []
    with small.planner() as few, large.planner() as many:
        for name, query in JOINS.queries.items():
            for planner in few, many:
                planner.run([query], lab.seconds / 4)
            runs = [reduce(add, turns) for turns in zip(*(
                [planner.run([query], lab.seconds / TURNS) for planner in (few, many)]
                for _ in range(TURNS)))]
            require(all(run.answers[query] for run in runs), f"{name} was not a hit")
            ratios.append(runs[1].median / runs[0].median)
            lines.append([name, *(duration(run.median) for run in runs), times(ratios[-1])])
    out.table(["Query", f"{SMALL:,} records", f"{LARGE:,} records", "Ratio"], lines)
    out.at_most("Time with ten times the records, the worst query", max(ratios), 15)
