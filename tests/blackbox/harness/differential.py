"""Compares many random queries with a real BaseX, and reports every difference.

    cd tests/blackbox && TWIGCACHE=... python3 -m harness.differential --queries 200000 --seed 0

TWIGCACHE_BASEX_JAR picks the server. Each seed stands for one database with its views and queries,
so `--seed N --queries 500` repeats the one in which something differed.
"""

import argparse
import contextlib
import itertools
import os
import re
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random

from . import basex, generate, twigcache
from .basex import CLOSE, EXECUTE, FULL, QUERY, RESULTS
from .generate_xquery import XQueryWriter
from .pair import DYNAMIC_ERROR, EVERYTHING, XQUERY, Pair, with_sorted_declarations

QUERIES_PER_DATABASE = 500
DATABASES_PER_CACHE = 50
SHOWN_PER_DATABASE = 3  # more differences than this mostly have one cause
HANG_SECONDS = 4
BATCH = 20  # so few that the requests fit into a socket's buffer
SERIALIZERS = ["", "indent=yes", "indent=no"] * 3 + [
    "method=xml", "method=text", "item-separator=|"]
TOKEN = re.compile(r"'[^']*'|[$@]?[\w.-]+(?::[\w-]+)?|[:!<>]=|//|::|\S")


@dataclass
class Difference:
    seed: int
    query: str
    serializer: str
    opcode: int | None
    theirs: basex.Reply
    ours: basex.Reply
    optimized: str = ""  # what the store made of the query

    def __str__(self):
        theirs, ours = (repr((reply.result or reply.items) if reply.ok else reply.info)
                        for reply in (self.theirs, self.ours))
        start = max(0, len(os.path.commonprefix([theirs, ours])) - 50)
        return (f"{self.query}\n"
                f"  seed {self.seed}, opcode {self.opcode}, serializer '{self.serializer}'\n"
                f"  as:    {self.optimized[:300]}\n"
                f"  store: {'...' * (start > 0)}{theirs[start:start + 150]}\n"
                f"  cache: {'...' * (start > 0)}{ours[start:start + 150]}")


@dataclass
class Outcome:
    queries: int = 0
    verdicts: Counter = field(default_factory=Counter)  # 'hit', and the reasons for the others
    errors: int = 0  # that the store reports
    skipped_errors: int = 0  # as Pair.compare() allows
    differences: list = field(default_factory=list)
    hangs: list = field(default_factory=list)  # the queries to which the store never replied

    @property
    def hits(self):
        return self.verdicts["hit"]

    def add(self, other):
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) + value)


class StoreHangs(Exception):
    """Some queries send BaseX's optimizer into a loop that only a restart ends."""


class Pipeline:
    """Asks both sessions of a pair a batch at a time, so that neither server waits for us."""

    def __init__(self, pair, timeout):
        self.direct, self.proxied = self.clients = pair.direct, pair.proxied
        self.statements = itertools.count()
        self.direct.socket.settimeout(timeout)

    def requests(self, query, opcode):
        if opcode is XQUERY:
            return [(None, f"XQUERY {query}")]
        statement = str(next(self.statements))
        return [(QUERY, query), (opcode, statement), (CLOSE, statement)]

    def ask(self, batch):
        """Takes (query, opcode) pairs. Returns the store's reply and ours to each."""
        groups = [self.requests(*asked) for asked in batch]
        requests = b"".join(basex.request(*request) for group in groups for request in group)
        for client in self.clients:
            client.socket.sendall(requests)
        replies = [[self.receive(client, query, group) for client in self.clients]
                   for (query, _), group in zip(batch, groups)]
        return [both if both[0] == both[1] else list(map(with_sorted_declarations, both))
                for both in replies]

    def receive(self, client, query, group):
        try:
            return [client.receive(request[0]) for request in group][len(group) // 2]
        except OSError as error:
            if client is self.direct and isinstance(error, TimeoutError):
                raise StoreHangs(query) from error
            raise RuntimeError(f"no reply to {query}") from error

    def optimized(self, query):
        self.direct.execute("SET QUERYINFO true")
        info = self.direct.command(f"XQUERY {query}").info
        self.direct.execute("SET QUERYINFO false")
        return "".join(re.findall(r"Optimized Query:\n(.*)", info))


def is_skipped_error(theirs, ours):
    return ours.ok and bool(DYNAMIC_ERROR.search(theirs.info))


def shorter_queries(query):
    """The query without each run of tokens in which the brackets balance, the shortest first."""
    tokens = [token.span() for token in TOKEN.finditer(query)]
    found = set()
    for first, (start, _) in enumerate(tokens):
        depth = 0
        for begin, end in tokens[first:]:
            depth += (query[begin] in "([{") - (query[begin] in ")]}")
            if depth < 0:
                break
            if depth == 0:
                found.add(query[:start] + query[end:].lstrip())
    return sorted(found, key=lambda text: (len(text), text))


def shrink(pipeline, difference):
    """Drops parts of the query for as long as the replies differ."""
    untried = shorter_queries(difference.query)
    while untried:
        batch, untried = untried[:BATCH], untried[BATCH:]
        replies = pipeline.ask([(query, difference.opcode) for query in batch])
        for query, (theirs, ours) in zip(batch, replies):
            if (theirs != ours and theirs.ok == difference.theirs.ok
                    and not is_skipped_error(theirs, ours)):
                difference.query, difference.theirs, difference.ours = query, theirs, ours
                untried = shorter_queries(query)
                break
    difference.optimized = pipeline.optimized(difference.query)


def some_opcode(random, query):
    """An XML declaration breaks the framing of BaseX's items, so that no client can read them."""
    by_item = [] if "omit-xml-declaration 'no'" in query else [RESULTS, RESULTS, FULL]
    return random.choice([XQUERY, XQUERY, EXECUTE, *by_item])


def verdicts(proxy):
    stats = proxy.stats()
    return Counter(hit=stats["hits"], **stats["miss_reasons"], **stats["pass_reasons"])


def narrow_views(random, writer):
    """Views that keep some names whole, and some random paths."""
    names = random.sample("abcn", 3)
    paths = [f"//{name}" for name in names] + ["//@x"] + [writer.body("M", 40) for _ in range(10)]
    return ["declare namespace p = 'urn:p'; " + path for path in paths]


def run(store, proxy, seed, count, xpath_share, timeout=60):
    """Asks `count` queries of one new database. `xpath_share` of them are from generate.py."""
    random = Random(seed)
    sparse, narrow = seed % 3 == 2, seed % 3 == 1
    namespaces = not sparse and seed % 4 == 3
    documents = (generate.sparse_documents(random) if sparse
                 else generate.documents(random, namespaces))
    views = (narrow_views(random, generate.QueryWriter(random, namespaces)) if narrow
             else [EVERYTHING])
    outcome = Outcome()
    with Pair(store, proxy, documents, views, optimize=random.random() < 0.7) as pair:
        roots = [""] * 20 + [f"collection('{pair.name}')"]
        writer = XQueryWriter(random, namespaces, pair.name, store.db_get, roots)

        def some_query():
            if random.random() >= xpath_share:
                return writer.query()
            return writer.body("O", longest=110) if sparse else writer.prolog() + writer.body()

        pipeline, before = Pipeline(pair, timeout), verdicts(proxy)
        try:
            while outcome.queries < count:
                serializer = random.choice(SERIALIZERS)
                pair.execute(f"SET SERIALIZER {serializer}")
                queries = [some_query() for _ in range(BATCH)]
                batch = [(query, some_opcode(random, query)) for query in queries]
                for (query, opcode), (theirs, ours) in zip(batch, pipeline.ask(batch)):
                    outcome.queries += 1
                    outcome.errors += not theirs.ok
                    if is_skipped_error(theirs, ours):
                        outcome.skipped_errors += 1
                    elif ours != theirs:
                        outcome.differences.append(
                            Difference(seed, query, serializer, opcode, theirs, ours))
            outcome.verdicts = verdicts(proxy) - before
            for difference in outcome.differences[:SHOWN_PER_DATABASE]:
                pair.execute(f"SET SERIALIZER {difference.serializer}")
                shrink(pipeline, difference)
        except StoreHangs as hang:
            outcome.verdicts = outcome.verdicts or verdicts(proxy) - before
            outcome.hangs.append(f"{hang}\n  seed {seed}: the store hangs")
    if outcome.hangs:
        store.restart()
    return outcome


def run_many(store, first_seed, count, xpath_share):
    """Prints what differs as it is found, and a summary at the end."""
    total, start = Outcome(), time.monotonic()
    seeds = itertools.count(first_seed)
    while total.queries < count:
        with serving(store) as proxy:
            for seed in itertools.islice(seeds, DATABASES_PER_CACHE):
                outcome = run(store, proxy, seed, min(QUERIES_PER_DATABASE, count - total.queries),
                              xpath_share, HANG_SECONDS)
                total.add(outcome)
                for finding in outcome.differences[:SHOWN_PER_DATABASE] + outcome.hangs:
                    print(finding, flush=True)
                if total.queries >= count or outcome.hangs:
                    break
    print(f"BaseX {store.version}, seeds {first_seed} to {seed}: {total.queries} queries, "
          f"{total.hits} hits, {total.errors} errors of which {total.skipped_errors} were skipped, "
          f"{len(total.hangs)} hangs of the store, {len(total.differences)} differences; "
          f"{total.queries / (time.monotonic() - start):.0f} queries a second")
    print("Verdicts:", ", ".join(f"{times} {why}" for why, times in total.verdicts.most_common()))
    return total


@contextlib.contextmanager
def serving(store):
    """A proxy that evaluates every query, and learns nothing from the store's replies."""
    with tempfile.TemporaryDirectory(prefix="twigcache-differential-") as folder:
        cache = twigcache.Cache(Path(folder, "cache"))
        try:
            yield cache.serve(store.url, verify_templates="off", result_cache=0)
        finally:
            cache.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--queries", type=int, default=10000)
    parser.add_argument("--seed", type=int, default=0, help="that of the first database")
    parser.add_argument("--xpath-share", type=float, default=0.25,
                        help="how many of the queries are plain XPath and FLWOR")
    options = parser.parse_args()
    total = run_many(basex.shared_server(), options.seed, options.queries, options.xpath_share)
    return 1 if total.differences else 0


if __name__ == "__main__":
    sys.exit(main())
