"""Compares many random queries with a real BaseX, and reports every difference.

    cd tests/blackbox && TWIGCACHE=... python3 -m harness.differential --queries 200000 --seed 0

TWIGCACHE_BASEX_JAR picks the server. Each seed stands for one database with its views and queries,
so `--seed N --queries 1` repeats the one in which something differed.
"""

import argparse
import itertools
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from . import basex, generate, twigcache
from .basex import CLOSE, EXECUTE, FULL, QUERY, RESULTS
from .generate_xquery import XQueryWriter
from .pair import DYNAMIC_ERROR, EVERYTHING, XQUERY, Pair, with_sorted_declarations

QUERIES_PER_DATABASE = 500
BATCH = 20  # so few that the requests fit into a socket's buffer
SERIALIZERS = ["", "indent=yes", "indent=no"] * 3 + ["method=xml", "method=text", "item-separator=|"]


@dataclass
class Difference:
    seed: int
    query: str
    serializer: str
    opcode: int | None
    theirs: basex.Reply
    ours: basex.Reply
    documents: str | dict

    def __str__(self):
        def show(reply):
            return repr((reply.result or reply.items) if reply.ok else reply.info)[:400]

        return (f"{self.query}\n  seed {self.seed}, opcode {self.opcode}, "
                f"serializer '{self.serializer}'\n  store: {show(self.theirs)}\n"
                f"  cache: {show(self.ours)}")


@dataclass
class Outcome:
    queries: int = 0
    hits: int = 0
    errors: int = 0  # that the store reports
    skipped_errors: int = 0  # as Pair.compare() allows
    differences: list = field(default_factory=list)

    def add(self, other):
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


class Pipeline:
    """Asks both sessions of a pair a batch at a time, so that neither server waits for us."""

    def __init__(self, pair):
        self.clients = pair.direct, pair.proxied
        self.statements = itertools.count()

    def requests(self, query, opcode):
        if opcode is XQUERY:
            return [(None, f"XQUERY {query}")]
        statement = str(next(self.statements))
        return [(QUERY, query), (opcode, statement), (CLOSE, statement)]

    def ask(self, batch):
        """Takes (query, opcode) pairs. Yields the store's reply and ours to each."""
        groups = [self.requests(*asked) for asked in batch]
        for client in self.clients:
            client.socket.sendall(b"".join(basex.request(*r) for group in groups for r in group))
        for (query, _), group in zip(batch, groups):
            try:
                yield [with_sorted_declarations([client.receive(r[0]) for r in group][len(group) // 2])
                       for client in self.clients]
            except OSError as error:
                raise RuntimeError(f"no reply to {query}") from error


def narrow_views(random, writer):
    """Views that keep some names whole, and some random paths."""
    names = random.sample("abcn", 3)
    paths = [f"//{name}" for name in names] + ["//@x"] + [writer.body("M", 40) for _ in range(10)]
    return ["declare namespace p = 'urn:p'; " + path for path in paths]


def run(store, proxy, seed, count, xpath_share):
    """Asks `count` queries of one new database. `xpath_share` of them are from generate.py."""
    random = Random(seed)
    sparse, narrow = seed % 3 == 2, seed % 3 == 1
    namespaces = not sparse and seed % 4 == 3
    documents = (generate.sparse_documents(random) if sparse
                 else generate.documents(random, namespaces))
    views = narrow_views(random, generate.QueryWriter(random, namespaces)) if narrow else [EVERYTHING]
    outcome = Outcome()
    with Pair(store, proxy, documents, views, optimize=random.random() < 0.7) as pair:
        roots = [""] * 20 + [f"collection('{pair.name}')"]
        writer = XQueryWriter(random, namespaces, pair.name, store.db_get, roots)

        def some_query():
            if random.random() >= xpath_share:
                return writer.query()
            return writer.body("O", longest=110) if sparse else writer.prolog() + writer.body()

        pipeline, before = Pipeline(pair), pair.hits()
        while outcome.queries < count:
            serializer = random.choice(SERIALIZERS)
            pair.execute(f"SET SERIALIZER {serializer}")
            batch = [(some_query(), random.choice([XQUERY, XQUERY, EXECUTE, RESULTS, RESULTS, FULL]))
                     for _ in range(BATCH)]
            for (query, opcode), (theirs, ours) in zip(batch, pipeline.ask(batch)):
                outcome.queries += 1
                outcome.errors += not theirs.ok
                if ours.ok and DYNAMIC_ERROR.search(theirs.info):
                    outcome.skipped_errors += 1
                elif ours != theirs:
                    outcome.differences.append(
                        Difference(seed, query, serializer, opcode, theirs, ours, documents))
        outcome.hits = pair.hits() - before
    return outcome


def run_many(store, proxy, first_seed, count, xpath_share):
    total, start = Outcome(), time.monotonic()
    for seed in itertools.count(first_seed):
        outcome = run(store, proxy, seed, QUERIES_PER_DATABASE, xpath_share)
        total.add(outcome)
        for difference in outcome.differences:
            print(difference, flush=True)
        if total.queries >= count:
            break
    print(f"BaseX {store.version}, seeds {first_seed} to {seed}: {total.queries} queries, "
          f"{total.hits} hits, {total.errors} errors of which {total.skipped_errors} were skipped, "
          f"{len(total.differences)} differences; "
          f"{total.queries / (time.monotonic() - start):.0f} queries a second")
    return total


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--queries", type=int, default=10000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first database")
    parser.add_argument("--xpath-share", type=float, default=0.25,
                        help="how many of the queries are plain XPath and FLWOR")
    options = parser.parse_args()
    store = basex.shared_server()
    with tempfile.TemporaryDirectory(prefix="twigcache-differential-") as folder:
        cache = twigcache.Cache(Path(folder, "cache"))
        try:
            total = run_many(store, cache.serve(store.url), options.seed, options.queries,
                             options.xpath_share)
        finally:
            cache.close()
    return 1 if total.differences else 0


if __name__ == "__main__":
    sys.exit(main())
