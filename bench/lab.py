"""What the rows share: documents, a BaseX server and cache folders, each made when first wanted."""

import functools
import gzip
import itertools
import lzma
import shutil
import socket
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import basex, twigcache

from .measure import (TIMEOUT, Endpoint, Evaluator, Run, Usage, Word, evaluator, program, require,
                      run_command)
from .patterns import Patterns
from .workloads import Workload

SOURCE = "data"  # the name of a folder's one file source
BYTES_AT_SCALE_1 = 116e6
VIEW_DEPTH = 4


@dataclass(frozen=True)
class Effort:
    seconds: float  # of one measurement
    repeats: int  # of a command
    pool_size: int
    zipf_requests: int


FULL = Effort(seconds=1, repeats=5, pool_size=8000, zipf_requests=3000)
QUICK = Effort(seconds=0.02, repeats=1, pool_size=80, zipf_requests=300)


class Folder:
    """A cache folder."""

    def __init__(self, path: Path):
        self.path = path
        self.cache = twigcache.Cache(path)

    def command(self, *arguments: Word) -> Usage:
        return run_command(twigcache.executable(), "--dir", self.path, *arguments)

    def add_views(self, source: str, views: Sequence[str], *options: str) -> Usage:
        listing = self.path.with_suffix(".views")
        listing.write_text("".join(f"{view}\n" for view in views))
        return self.command("view", "add", source, "--file", listing, *options)

    def cover(self, source: str, workload: Workload) -> "Folder":
        self.add_views(source, workload.views)
        if workload.structure_views:
            self.add_views(source, workload.structure_views, "--structure-only")
        return self

    @contextmanager
    def planner(self) -> Iterator[Evaluator]:
        with evaluator("planner", self.path, SOURCE) as planner:
            yield planner


@dataclass
class Proxy(Endpoint):
    folder: Folder
    server: Any
    verdict: str | None = "hits"  # the counter that every measured request must raise

    def measure(self, sockets: Sequence[socket.socket], queries: Sequence[str],
                seconds: float) -> Run:
        before = self.server.stats()
        return self.checked(super().measure(sockets, queries, seconds), before)

    def sessions(self, queries: Sequence[str], seconds: float) -> Run:
        before = self.server.stats()
        return self.checked(super().sessions(queries, seconds), before)

    def checked(self, run: Run, before: dict[str, Any]) -> Run:
        after = self.server.stats()
        if self.verdict:
            counted = after[self.verdict] - before[self.verdict]
            require(counted == len(run.latencies),
                    f"{counted} of {len(run.latencies)} requests like {next(iter(run.answers))} "
                    f"were {self.verdict}: {after['miss_reasons']}, {after['pass_reasons']}")
        return run


class Lab:
    def __init__(self, scratch: Path, stack: ExitStack, effort: Effort, data: Path | None,
                 scale: float):
        self.scratch, self.stack, self.effort = scratch, stack, effort
        self.seconds = effort.seconds
        self.numbers = itertools.count()
        self.databases: dict[Path, str] = {}
        self.xmark = self.unpacked(data) if data else self.generated(scale)
        self.scale = self.xmark.stat().st_size / BYTES_AT_SCALE_1 if data else scale

    def new_path(self, kind: str) -> Path:
        return self.scratch / f"{kind}{next(self.numbers)}"

    def generated(self, scale: float) -> Path:
        path = self.scratch / f"xmark-{scale}.xml"
        if not path.exists():
            with path.open("wb") as file:
                subprocess.run([program("xmark"), str(scale)], stdout=file, check=True)
        return path

    def unpacked(self, path: Path) -> Path:
        if path.suffix not in (".gz", ".xz"):
            return path.resolve()
        copy = self.new_path("document").with_suffix(".xml")
        with gzip.open(path) if path.suffix == ".gz" else lzma.open(path) as packed:
            with copy.open("wb") as file:
                shutil.copyfileobj(packed, file)
        return copy

    @functools.cached_property
    def patterns(self) -> Patterns:
        """From a fixed document, so that every run has the same ones."""
        return Patterns(self.generated(0.05))

    @functools.cached_property
    def pool(self) -> list[str]:
        return self.patterns.distinct(self.effort.pool_size, VIEW_DEPTH)

    @functools.cached_property
    def basex(self) -> Any:
        """With the JVM's defaults, as Debian's basexserver has them."""
        return self.stack.enter_context(closing(basex.Server(jvm=["java"]))).start()

    def store(self, documents: Path) -> Endpoint:
        """A database of this file or folder, with BaseX's default indexes."""
        if documents not in self.databases:
            name = self.basex.new_name()
            with basex.Client(self.basex.port, timeout=TIMEOUT) as client:
                client.execute(f'CREATE DB {name} {documents}')
            self.databases[documents] = name
        return Endpoint(self.basex.port, self.databases[documents])

    def ask(self, store: Endpoint, query: str) -> str:
        with self.basex.connect() as client:
            client.execute(f"OPEN {store.database}")
            return str(client.xquery(query))

    def folder(self, documents: Path) -> Folder:
        """A new one, with these documents as SOURCE."""
        folder = Folder(self.new_path("cache"))
        folder.command("source", "add", SOURCE, documents)
        return folder

    @contextmanager
    def proxy(self, store: Endpoint, workload: Workload | None, **options: Any) -> Iterator[Proxy]:
        """Unless the options say otherwise, it keeps no replies and learns no views."""
        folder = Folder(self.new_path("cache"))
        with closing(folder.cache):
            server = folder.cache.serve(f"basex://admin@127.0.0.1:{store.port}",
                                        **{"result_cache": 0, "learn": "off", **options})
            if workload:
                folder.cover(store.database, workload)
            yield Proxy(server.port, store.database, folder, server)

    def warm(self, runner: Endpoint | Evaluator, query: str, **options: Any) -> Run:
        """Measures one query after a warm-up."""
        return runner.run([query], self.seconds, warm_up=self.seconds / 4, **options)
