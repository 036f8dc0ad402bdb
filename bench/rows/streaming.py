"""Answers in one pass, while the document is being read."""

import functools
import os
import select
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from statistics import median

from harness import twigcache

from .. import proteins
from ..lab import SOURCE, Folder, Lab
from ..measure import TIMEOUT, Usage, Word, program, require, run_command, typical
from ..report import Findings, duration, number, size, times
from ..workloads import WU

EARLY = "//item/name"
LOCAL = {**{name: WU.queries[name] for name in ("Q1", "Q2", "Q3")},
         f"`{EARLY}`": EARLY,
         "`//closed_auction[price > 100]/date`": "//closed_auction[price > 100]/date"}
HEAD_SIZE = 32 << 10  # less than a pipe holds
ENTRIES_AT_SCALE_1 = 40_000


def command(*arguments: Word) -> list[Word]:
    return [twigcache.executable(), *arguments]


def in_turns(repeats: int, commands: Sequence[Sequence[Word]]) -> list[Usage]:
    """The typical run of each. A change in the machine's speed meets them all alike."""
    turns = [[run_command(*one) for one in commands] for _ in range(repeats)]
    return [typical(usages) for usages in zip(*turns)]


def label(document: Path) -> str:
    return size(document.stat().st_size)


def queries(out: Findings, document: Path, repeats: int, with_xmllint: bool) -> list[Usage]:
    run_command(program("expat"), document)  # into the page cache
    expat, *scans = in_turns(repeats, [[program("expat"), document],
                                       *(command("scan", query, document)
                                         for query in LOCAL.values())])
    lines = [[name, duration(ours.seconds), times(ours.seconds / expat.seconds),
              size(ours.peak_bytes)] for name, ours in zip(LOCAL, scans)]
    header = [f"{label(document)}; expat takes {duration(expat.seconds)}", "scan", "Against expat",
              "Peak memory"]
    out.at_most(f"Time against expat on {label(document)}, the worst query",
                max(ours.seconds for ours in scans) / expat.seconds, 1.5)
    peak = max(ours.peak_bytes for ours in scans)
    out.target(f"Peak memory on {label(document)}", size(peak), "under 32 MB", peak < 32e6)
    if with_xmllint:
        ratios = []
        for query, ours, line in zip(LOCAL.values(), scans, lines):
            theirs = run_command("xmllint", "--xpath", query, document)
            require(ours.output == theirs.output, f"the answers to {query} differ")
            ratios.append(theirs.seconds / ours.seconds)
            line += [duration(theirs.seconds), size(theirs.peak_bytes), times(ratios[-1])]
        header += ["xmllint", "Its peak", "Speed-up"]
        out.at_least("Against `xmllint --xpath`, the least", min(ratios), 3)
    out.table(header, lines)
    return scans


def first_answer_once_started(lab: Lab, document: Path) -> float:
    """Opening a FIFO waits for the scan to do so, which is when it has started."""
    fifo = lab.new_path("fifo")
    os.mkfifo(fifo)
    with document.open("rb") as file:
        head = file.read(HEAD_SIZE)
    with subprocess.Popen(command("scan", EARLY, fifo), stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process, fifo.open("wb", 0) as pipe:
        assert process.stdout
        start = time.perf_counter()
        pipe.write(head)
        answered = select.select([process.stdout], [], [], TIMEOUT)[0] and process.stdout.read(1)
        seconds = time.perf_counter() - start
    require(bool(answered), f"{EARLY} has no answer at the start")
    return seconds


def first_answers(lab: Lab, out: Findings, runs: dict[Path, Usage]) -> None:
    lines = []
    for document, run in runs.items():
        repeats = range(lab.effort.repeats)
        whole = median(run_command(*command("scan", EARLY, document)).first_seconds
                       for _ in repeats[:3])
        reading = median(first_answer_once_started(lab, document) for _ in repeats)
        lines.append([label(document), duration(run.seconds)])
        for since, seconds in [("the command's start", whole), ("the first input", reading)]:
            share = seconds / run.seconds
            lines[-1].append(f"{duration(seconds)}, {number(100 * share)}%")
            out.target(f"First answer on {label(document)}, from {since}",
                       f"{number(100 * share)}%", "at most 1%", share <= 0.01)
    out.table(["First answer", "Total", "From the command's start", "From the first input"], lines)


def sibling_runs(lab: Lab, scale: float) -> tuple[Path, list[Usage]]:
    document = lab.new_path("proteins").with_suffix(".xml")
    expected = proteins.write_proteins(document, int(ENTRIES_AT_SCALE_1 * scale))
    runs = in_turns(min(3, lab.effort.repeats),
                    [command("scan", query, document) for query in proteins.QUERIES.values()])
    for name, run in zip(proteins.QUERIES, runs):
        require(run.output == expected[name], f"the answer to {name} is wrong")
    return document, runs


def siblings(lab: Lab, out: Findings) -> None:
    (small, before), (large, after) = (sibling_runs(lab, n * lab.scale) for n in (1, 10))
    growth = [late.seconds / early.seconds for early, late in zip(before, after)]
    out.table(["Siblings", label(small), label(large), "Growth", "Peak memory at each size"],
              [[name, duration(early.seconds), duration(late.seconds), times(factor),
                f"{size(early.peak_bytes)}, {size(late.peak_bytes)}"]
               for name, early, late, factor in zip(proteins.QUERIES, before, after, growth)])
    out.at_most("P1 to P3 with ten times the data, the worst", max(growth), 12)


class QuietHandler(SimpleHTTPRequestHandler):
    def do_GET(self) -> None:
        with suppress(ConnectionError):  # A check of the token hangs up after the headers.
            super().do_GET()

    def log_message(self, format: str, *arguments: object) -> None:
        pass


@contextmanager
def published(document: Path) -> Iterator[str]:
    handler = functools.partial(QuietHandler, directory=os.fspath(document.parent))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/{document.name}"
        finally:
            server.shutdown()


def miss(lab: Lab, document: Path, scanned: Usage) -> list[str]:
    folder = Folder(lab.new_path("cache"))
    with published(document) as url:
        folder.command("source", "add", SOURCE, url)
        require(folder.cache.verdict(SOURCE, EARLY) == "miss", f"{EARLY} was not a miss")
        download = run_command("curl", "-sSf", "--noproxy", "*", "-o", os.devnull, url)
        ours = folder.command("query", SOURCE, EARLY)
    require(ours.output == scanned.output, "the miss has another answer than the scan")
    return [label(document), duration(ours.first_seconds), duration(ours.seconds),
            size(ours.peak_bytes), duration(download.seconds)]


def scan(lab: Lab, out: Findings) -> None:
    """twigcache scan against expat and xmllint, and a streamed miss"""
    early = list(LOCAL.values()).index(EARLY)
    large = lab.generated(round(10 * lab.scale, 3))
    runs = {lab.xmark: queries(out, lab.xmark, lab.effort.repeats, with_xmllint=True)[early],
            large: queries(out, large, 1, with_xmllint=False)[early]}
    first_answers(lab, out, runs)
    siblings(lab, out)
    out.table(["Miss", "First item", "Total", "Peak memory", "The download alone, by curl"],
              [miss(lab, document, run) for document, run in runs.items()])
