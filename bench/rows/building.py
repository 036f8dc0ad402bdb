"""What views cost to make and to keep, and how that grows with the data."""

import random
import re
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from .. import workloads
from ..lab import SOURCE, Folder, Lab
from ..measure import Usage, evaluator, program, require, run_command, typical
from ..report import Findings, duration, size, times
from ..workloads import LOOKUP_VIEW, WU

FOUR_VIEWS = list(WU.queries.values())
PEOPLE_AT_SCALE_1 = 25500
MEMORY_SETTING = 32 << 20
# Between them, these read most of a document's bytes.
WIDE_VIEWS = ["//item", "//person", "//open_auction"]
WIDE_QUERIES = ["//item[quantity > 1]/description", "//person[creditcard]/address",
                "//open_auction[privacy][reserve]/annotation", "//item//mail[text/keyword]/from"]


def built(lab: Lab, document: Path, views: Sequence[str], *options: str) -> tuple[Folder, Usage]:
    folder = lab.folder(document)
    return folder, folder.add_views(SOURCE, views, *options)


def disk_usage(folder: Folder) -> int:
    return sum(path.stat().st_blocks * 512 for path in folder.path.rglob("*"))


def build(lab: Lab, out: Findings) -> None:
    """time, memory and disk for 4 and for 8,000 views, against a bare expat parse"""
    turns = [(run_command(program("expat"), lab.xmark), *built(lab, lab.xmark, FOUR_VIEWS))
             for _ in range(lab.effort.repeats)]
    parses, folders, builds = zip(*turns)
    expat, four = typical(parses), typical(builds)
    pool_folder, pool = built(lab, lab.xmark, lab.pool, "--structure-only")
    for query in FOUR_VIEWS:
        require(folders[0].cache.verdict(SOURCE, query) == "hit", f"{query} was not a hit")
    require(pool_folder.cache.stats()["views"] == len(lab.pool), "some views were not added")

    pool_name = f"{len(lab.pool):,} structure-only views"
    jobs = [("expat with no handlers", expat, None),
            ("Q1 to Q4 as views", four, folders[0]),
            (pool_name, pool, pool_folder),
            ("pugixml's DOM", run_command(program("pugixml"), lab.xmark), None),
            ("libxml2's DOM", run_command("xmllint", "--noout", lab.xmark), None)]
    out.table([f"From {size(lab.xmark.stat().st_size)} of XML", "Time", "Against expat",
               "Peak memory", "Folder on disk"],
              [[name, duration(usage.seconds), times(usage.seconds / expat.seconds),
                size(usage.peak_bytes), size(disk_usage(folder)) if folder else ""]
               for name, usage, folder in jobs])
    out.at_most("Time for four views against expat", four.seconds / expat.seconds, 3)
    out.at_most(f"Time for {pool_name} against expat", pool.seconds / expat.seconds, 50)
    for figure, measured, allowed in [
            ("Peak memory for four views", four.peak_bytes, lab.xmark.stat().st_size / 4 + 64e6),
            (f"Folder with {pool_name}", disk_usage(pool_folder), 32e6)]:
        out.target(figure, size(measured), f"at most {size(allowed)}", measured <= allowed)


def one_shot(lab: Lab, out: Findings) -> None:
    """twigcache query with no server, against xmllint --xpath"""
    folder = lab.folder(lab.xmark).cover(SOURCE, WU)
    lines, ratios = [], []
    for name, query in WU.queries.items():
        require(folder.cache.ask(SOURCE, query)[0] == "hit", f"{query} was not a hit")
        theirs = typical([run_command("xmllint", "--xpath", query, lab.xmark)
                          for _ in range(min(3, lab.effort.repeats))])
        ours = typical([folder.command("query", SOURCE, query)
                        for _ in range(2 * lab.effort.repeats - 1)])
        require(ours.output == theirs.output, f"the answers to {query} differ")
        ratios.append(theirs.seconds / ours.seconds)
        lines.append([name, duration(theirs.seconds), duration(ours.seconds), times(ratios[-1])])
    out.table(["Query", "xmllint", "twigcache", "Speed-up"], lines)
    out.at_least("One command against `xmllint`, the least of Q1 to Q4", min(ratios), 20)


def times_at(lab: Lab, scale: float) -> dict[str, float]:
    document = lab.generated(scale)
    run_command(program("expat"), document)  # into the page cache
    builds = [built(lab, document, FOUR_VIEWS)[1] for _ in range(min(3, lab.effort.repeats))]
    seconds = {"Building four views": typical(builds).seconds}

    people = range(int(PEOPLE_AT_SCALE_1 * scale))
    lookups = [workloads.lookup(i) for i in random.Random(1).sample(people, min(len(people), 5000))]
    folder = lab.folder(document).cover(SOURCE, workloads.Workload(
        {}, [*WU.views, LOOKUP_VIEW], WU.structure_views))
    with folder.planner() as planner, evaluator("pugixml", document) as pugixml:
        for name, query in WU.queries.items():
            run = lab.warm(planner, query, variant="bytes")
            run.require_answers_of(pugixml.run([query], 0))
            seconds[name] = run.median
        planner.run(lookups[::2], 0, "bytes")
        run = planner.run(lookups[1::2], 0, "bytes")
        require(all(run.answers.values()), "a lookup was not a hit")
        run.require_answers_of(pugixml.run(lookups[1:4:2], 0))
    return seconds | {"Lookup by `@id`": run.median}


def serving_memory(lab: Lab, scale: float) -> tuple[int, int]:
    """The size of a store that has most of the document, and the peak of a server that reads it."""
    folder, _ = built(lab, lab.generated(scale), WIDE_VIEWS, "--budget", "1T")
    with closing(folder.cache):
        server = folder.cache.serve(memory=MEMORY_SETTING, result_cache=0, budget="1T")
        for query in 2 * WIDE_QUERIES:
            reply = server.request("POST", f"/v1/sources/{SOURCE}/query", {"query": query})
            require(reply.status == 200, f"{query} failed: {reply.body[:200]!r}")
        stats = server.stats()
        require(stats["hits"] == 2 * len(WIDE_QUERIES), "a wide query was not a hit")
        peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.process.pid}/status").read_text())
        assert peak
        return stats["store_bytes"], int(peak[1]) * 1024


def tenfold(lab: Lab, out: Findings) -> None:
    """building, querying and serving with ten times the data"""
    scales = [lab.scale, 10 * lab.scale]
    small, large = (times_at(lab, scale) for scale in scales)
    stores, peaks = zip(*(serving_memory(lab, scale) for scale in scales))
    growth = {name: large[name] / small[name] for name in small}
    out.table(["XML", *(size(lab.generated(scale).stat().st_size) for scale in scales), "Growth"], [
        *([name, duration(small[name]), duration(large[name]), times(growth[name])]
          for name in small),
        *([name, *map(size, sizes), times(sizes[1] / sizes[0])] for name, sizes in [
            ("Store for the wide views", stores),
            (f"Server's peak with `--memory {MEMORY_SETTING >> 20}M`", peaks)])])
    out.at_most("Build time with ten times the data", growth["Building four views"], 12)
    out.at_most("Query time, the worst of Q1 to Q4", max(growth[name] for name in WU.queries), 12)
    out.at_most("Lookup time", growth["Lookup by `@id`"], 1.5)
    out.at_most("The server's peak memory", peaks[1] / peaks[0], 1.5)
