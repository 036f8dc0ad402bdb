"""Small requests, where the request path counts for more than the join."""

import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import reduce
from operator import add

from .. import peers, workloads
from ..lab import Lab
from ..measure import Run, connect, digest, load, loopback_floor, require
from ..report import Findings, duration, number, size, times
from ..workloads import LOOKUP_VIEW, WU, Workload

CONNECTIONS = 16
TURNS = 3  # Rivals that are close take turns, so that a drift in the machine's speed hits them all.
LOOKUPS = Workload({}, [LOOKUP_VIEW])

PASSED = {"A constant": "<n>1</n>",
          "A lookup": workloads.for_store(workloads.lookup(1)),
          "Q1": workloads.for_store(WU.queries["Q1"])}


def lookup(lab: Lab, out: Findings) -> None:
    """a person by a new @id each time, against BaseX with its index"""
    store = lab.store(lab.xmark)
    queries = [workloads.lookup(i) for i in range(int(lab.ask(store, "count(//person)")))]
    random.Random(1).shuffle(queries)
    practice, fresh = queries[::2], queries[1::2]
    with lab.proxy(store, LOOKUPS) as cache:
        store.run(practice, 5 * lab.seconds)
        theirs = store.run(fresh, 0)
        cache.run(practice, lab.seconds)
        ours = cache.run(fresh, 0)
    ours.require_answers_of(theirs)
    out.table([f"{len(fresh):,} lookups", "Median", "p99"],
              [[name, duration(run.median), duration(run.p99)]
               for name, run in [("BaseX", theirs), ("twigcache", ours)]])
    out.at_least("Lookup by `@id` against BaseX", theirs.median / ours.median, 2)


def passed(lab: Lab, out: Findings) -> None:
    """what the proxy adds to a query that it does not understand"""
    store = lab.store(lab.xmark)
    lines = []
    with lab.proxy(store, LOOKUPS) as cache:
        cache.verdict = "passes"
        for name, query in PASSED.items():
            store.run([query], 2 * lab.seconds)
            turns = [(store.run([query], lab.seconds / 2),
                      cache.run([query], lab.seconds / 2),
                      loopback_floor(1, lab.seconds / 10)) for _ in range(TURNS)]
            direct, relayed, floor = (reduce(add, runs) for runs in zip(*turns))
            relayed.require_answers_of(direct)
            added, allowed = relayed.median - direct.median, floor.median + 0.05 * direct.median
            lines.append([name, size(direct.reply_size),
                          *map(duration, (direct.median, relayed.median, added, floor.median))])
            out.target(f"Time added to a passed query: {name}", duration(added),
                       f"at most {duration(allowed)}", added <= allowed)
    out.table(["Query", "Result", "Direct", "Through the proxy", "Added", "Loopback round trip"],
              lines)


def repeated(lab: Lab, out: Findings) -> None:
    """one query over and over on 16 connections, against nginx and Varnish"""
    def over_http(port: int, path: str, connections: int = CONNECTIONS) -> Run:
        with ExitStack() as stack:
            sockets = connect(stack, port, connections)
            load("http", sockets, [path], warm_up)
            run = load("http", sockets, [path], seconds)
        require(run.answers[path] == digest(bodies[path]), "an HTTP cache sent other bytes")
        return run

    # A turn is as long as a lease, so it includes a renewal on each connection.
    seconds, warm_up = lab.seconds, lab.seconds / 10
    store = lab.store(lab.xmark)
    queries = {"/small": workloads.lookup(1), "/large": WU.queries["Q1"]}
    bodies = {path: lab.ask(store, query).encode() for path, query in queries.items()}
    covering = Workload({}, [*WU.views, LOOKUP_VIEW], WU.structure_views)
    runs: dict[str, list[Run]] = {"twigcache": [], "nginx": [], "Varnish": []}
    with lab.proxy(store, covering, result_cache="64M") as cache, peers.origin(bodies) as origin, \
            peers.nginx(lab.new_path("nginx"), origin.server_port) as nginx, \
            peers.varnish(lab.new_path("varnish"), origin.server_port) as varnish:
        for path, query in queries.items():
            first = cache.run([query], 0, CONNECTIONS, warm_up=2 * seconds)
            require(first.answers[query] == digest(bodies[path]), f"the answers to {query} differ")
            for port in (nginx, varnish):
                over_http(port, path, connections=1)
            turns = [(cache.run([query], seconds, CONNECTIONS, warm_up), over_http(nginx, path),
                      over_http(varnish, path)) for _ in range(TURNS)]
            require(origin.requests[path] == 2, "an HTTP cache did not serve from its cache")
            for name, own_turns in zip(runs, zip(*turns)):
                runs[name].append(reduce(add, own_turns))

    sizes = [size(len(body)) for body in bodies.values()]
    out.table(["Requests a second", *sizes], [
        [name, *(f"{number(run.rate)} (client {run.busy / run.seconds:.0%} busy)" for run in both)]
        for name, both in runs.items()])
    rates = {name: [run.rate for run in both] for name, both in runs.items()}
    out.bars("Requests a second on 16 connections", sizes, rates)
    for reply, ours, *rivals in zip(sizes, *rates.values()):
        out.at_least(f"Repeated {reply} reply against the faster of nginx and Varnish",
                     ours / max(rivals), 1)


def refresh(lab: Lab, out: Findings) -> None:
    """small hits on one database while another is being refreshed"""
    store, large = lab.store(lab.generated(lab.scale / 10)), lab.store(lab.xmark)
    queries = [workloads.lookup(0), workloads.lookup(1)]
    with lab.proxy(store, LOOKUPS) as cache, ThreadPoolExecutor() as background:
        cache.folder.cover(large.database, WU)
        idle = cache.run(queries, 2 * lab.seconds, warm_up=lab.seconds / 4)
        loading = background.submit(cache.run, queries, 4 * lab.seconds)
        refreshes = [cache.folder.command("view", "refresh", large.database)]
        while not loading.done():
            refreshes.append(cache.folder.command("view", "refresh", large.database))
        busy = loading.result()
    busy.require_answers_of(store.run(queries, 0))
    out.table(["Small hits", "Median", "p99", "Slowest", "p99 against idle"],
              [[name, *map(duration, (run.median, run.p99, max(run.latencies))),
                times(run.p99 / idle.p99)]
               for name, run in [("Idle", idle), ("During refreshes", busy)]])
    out.blocks.append(f"A refresh under that load took {duration(refreshes[0].seconds)}.")
