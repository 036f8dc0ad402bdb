"""Applications that connect, log in and open a database for every request."""

import random
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add
from typing import Any

from harness import twigcache

from .. import workloads
from ..lab import Lab, Proxy
from ..measure import Endpoint, Run, idle_server, processor_time
from ..peers import slow_link
from ..report import Findings, duration, times
from .queries import ROUND_TRIP
from .serving import LOOKUPS

ROUNDS = 4
REPLY_SIZE = 30  # about that of a lookup
WARM_UP_TURNS = 12  # The JVM compiles the code of a login only after thousands of them.
# Each session leaves a port in TIME_WAIT. Linux has 28,000 for a server's address, connect() slows
# down when half are taken, and on loopback they can be used again after a second.
MOST_SESSIONS_IN_A_TURN = 10_000

DIRECT = "BaseX"
HELD = "BaseX, database held open"
FLOOR = "A server that only sends bytes"
DEFAULT = "twigcache"
LOCAL = "twigcache `--login local`"
MODES: dict[str, dict[str, str]] = {DEFAULT: {}, LOCAL: {"login": "local"}}
NEAR, FAR = "on loopback", f"at {ROUND_TRIP * 1000:g} ms"
TARGETS = {NEAR: {DEFAULT: 2, LOCAL: 10}, FAR: {DEFAULT: 2, LOCAL: 100}}


@dataclass
class Side:
    """One way to get the answers, and what its turns have cost so far."""

    endpoint: Endpoint
    reference: Run  # BaseX's answers to the queries, in the order in which they are asked
    seconds: float  # of a turn
    asked: int = 0
    runs: list[Run] = field(default_factory=list)
    store_seconds: float = 0

    def ask(self, seconds: float) -> Run:
        """Goes on where the last turn ended, so that no text comes again before all the others."""
        queries = list(self.reference.answers)
        start = self.asked % len(queries)
        run = self.endpoint.sessions((queries[start:] + queries[:start])[:MOST_SESSIONS_IN_A_TURN],
                                     seconds)
        self.asked += len(run.latencies)
        self.reference.require_answers_of(run)
        return run

    def take_turn(self, store_pid: int) -> None:
        before = processor_time(store_pid)
        self.runs.append(self.ask(self.seconds))
        self.store_seconds += processor_time(store_pid) - before

    @property
    def total(self) -> Run:
        return reduce(add, self.runs)

    @property
    def store_time(self) -> float:
        return self.store_seconds / len(self.total.latencies)


@contextmanager
def copy_of(lab: Lab, store: Endpoint) -> Iterator[Endpoint]:
    """OPEN costs far less while any session has the database open, and an idle connection of a
    proxy might. With a copy each, the sides cannot help one another."""
    name = lab.basex.new_name()
    with lab.basex.connect() as client:
        client.execute(f"COPY {store.database} {name}")
    yield replace(store, database=name)
    with lab.basex.connect() as client:  # The last session's close may still be under way.
        twigcache.wait_until(lambda: client.command(f"DROP DB {name}").ok, f"the drop of {name}")


def measure(lab: Lab, store: Endpoint, lookups: Run, passes: Run,
            floor: Side | None = None) -> dict[str, dict[str, Side]]:
    """Returns the sides of each case, after their turns."""
    def proxy(**options: Any) -> Proxy:
        return stack.enter_context(lab.proxy(stack.enter_context(copy_of(lab, store)), LOOKUPS,
                                             **options))

    # A whole turn is as long as a lease. It begins with none, and includes a renewal.
    whole, half = lab.seconds, lab.seconds / 2
    with ExitStack() as stack:
        direct = stack.enter_context(copy_of(lab, store))
        stack.enter_context(lab.basex.connect()).execute(f"OPEN {store.database}")
        hit = {DIRECT: Side(direct, lookups, whole), HELD: Side(store, lookups, half)}
        passed = {DIRECT: Side(direct, passes, half)}
        expired = {DIRECT: hit[DIRECT]}
        for name, options in MODES.items():
            cache = proxy(**options)
            hit[name] = Side(cache, lookups, whole)
            passed[name] = Side(replace(cache, verdict="passes"), passes, half)
            expired[name] = Side(proxy(max_stale=0, **options), lookups, half)
        if floor:
            hit[FLOOR] = floor
        sides = [*hit.values(), *passed.values(), *(expired[name] for name in MODES)]
        for side in sides:
            side.ask(half)
        for _ in range(ROUNDS):
            for side in sides:
                side.take_turn(lab.basex.process.pid)
    return {"A hit": hit, "A pass": passed, "A hit with no lease": expired}


def report(out: Findings, where: str, cases: dict[str, dict[str, Side]]) -> None:
    out.table([f"A session {where}", "Through", "Sessions", "Mean", "Median", "Speed-up",
               "BaseX's processor time"],
              [[case, name, f"{len(side.total.latencies):,}", duration(side.total.mean),
                duration(side.total.median), times(sides[DIRECT].total.mean / side.total.mean),
                duration(side.store_time)]
               for case, sides in cases.items() for name, side in sides.items()])
    hit = cases["A hit"]
    for name in MODES:
        out.at_least(f"A session {where} against BaseX: {name}",
                     hit[DIRECT].total.mean / hit[name].total.mean, TARGETS[where][name])
    if where == NEAR:
        ours, theirs = hit[DEFAULT].store_time, hit[DIRECT].store_time
        out.target(f"BaseX's processor time for a session {where}: {DEFAULT}", duration(ours),
                   f"at most {duration(theirs)}", ours <= theirs)


def sessions(lab: Lab, out: Findings) -> None:
    """connect, log in, OPEN, one lookup and disconnect, against BaseX"""
    store = lab.store(lab.xmark)
    queries = [workloads.lookup(i) for i in range(int(lab.ask(store, "count(//person)")))]
    random.Random(1).shuffle(queries)
    lookups = store.run(queries, 0)
    passes = store.run([workloads.for_store(query) for query in queries], 0)
    practice = Side(store, lookups, lab.seconds)
    for _ in range(WARM_UP_TURNS):
        practice.ask(lab.seconds)
    with idle_server(REPLY_SIZE) as server:
        replies = server.sessions(queries[:MOST_SESSIONS_IN_A_TURN], 60)
        floor = Side(server, replies, lab.seconds / 2)
        report(out, NEAR, measure(lab, store, lookups, passes, floor))
    with slow_link(store.port, ROUND_TRIP) as port:
        report(out, FAR, measure(lab, replace(store, port=port), lookups, passes))
