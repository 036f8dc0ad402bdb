"""Runs the measuring programs of bench/programs, and checks what they report."""

import json
import os
import select
import socket
import statistics
import subprocess
import tempfile
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from harness import basex, twigcache

TIMEOUT = 900  # seconds, for any one program

Digest = tuple[int, int]  # the size and the CRC-32 of an answer
Word = str | Path


class Invalid(Exception):
    """A measurement does not count: answers differed, say, or a hit was none."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise Invalid(message)


def digest(answer: bytes) -> Digest:
    return len(answer), zlib.crc32(answer)


def program(name: str) -> Path:
    return Path(twigcache.executable()).parent / "bench" / name


@dataclass
class Run:
    """Times are seconds. `answers` has None for a request that was not answered."""

    seconds: float
    busy: float  # the processor time of the measuring program
    latencies: list[float]
    answers: dict[str, Digest | None]

    @staticmethod
    def parse(line: str, requests: Sequence[str]) -> "Run":
        require(bool(line), "a measuring program failed")
        report = json.loads(line)
        answers = [(answer[0], answer[1]) if answer else None for answer in report["answers"]]
        return Run(report["seconds"], report["busy"],
                   [latency / 1e9 for latency in report["latencies"]],
                   dict(zip(requests, answers, strict=True)))

    def __add__(self, other: "Run") -> "Run":
        return Run(self.seconds + other.seconds, self.busy + other.busy,
                   self.latencies + other.latencies, self.answers | other.answers)

    @property
    def median(self) -> float:
        return statistics.median(self.latencies)

    @property
    def mean(self) -> float:
        return statistics.fmean(self.latencies)

    @property
    def p99(self) -> float:
        return sorted(self.latencies)[len(self.latencies) * 99 // 100]

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds

    @property
    def reply_size(self) -> int:
        return max(answer[0] for answer in self.answers.values() if answer)

    def require_answers_of(self, reference: "Run") -> None:
        for request, expected in reference.answers.items():
            found = self.answers[request]
            require(found is not None, f"{request} was not a hit")
            require(found == expected, f"the answers to {request} differ: {found}, {expected}")


def run_load(arguments: Sequence[object], requests: Sequence[str],
             descriptors: Sequence[int] = ()) -> Run:
    done = subprocess.run([program("load"), *map(str, arguments)],
                          input="".join(f"{request}\n" for request in requests), encoding="utf-8",
                          stdout=subprocess.PIPE, pass_fds=descriptors, timeout=TIMEOUT)
    return Run.parse(done.stdout, requests)


def load(protocol: str, sockets: Sequence[socket.socket], requests: Sequence[str],
         seconds: float) -> Run:
    """Makes every request once, and goes round again for as long as the time lasts."""
    for connection in sockets:
        connection.setblocking(True)
    descriptors = [connection.fileno() for connection in sockets]
    return run_load([protocol, seconds, *descriptors], requests, descriptors)


@dataclass
class Endpoint:
    """A database on a port that speaks BaseX's protocol."""

    port: int
    database: str

    def run(self, queries: Sequence[str], seconds: float, connections: int = 1,
            warm_up: float = 0) -> Run:
        with ExitStack() as stack:
            clients = [stack.enter_context(basex.Client(self.port)) for _ in range(connections)]
            for client in clients:
                client.execute(f"OPEN {self.database}")
            sockets = [client.socket for client in clients]
            if warm_up:
                load("basex", sockets, queries, warm_up)
            run = self.measure(sockets, queries, seconds)
        return run

    def measure(self, sockets: Sequence[socket.socket], queries: Sequence[str],
                seconds: float) -> Run:
        return load("basex", sockets, queries, seconds)

    def sessions(self, queries: Sequence[str], seconds: float) -> Run:
        """A whole session for each query, until the time or the queries run out. The run has
        only the queries that were asked."""
        run = run_load(["sessions", seconds, self.port, "admin", basex.PASSWORD, self.database],
                       queries)
        run.answers = {query: run.answers[query] for query in queries[:len(run.latencies)]}
        return run


def connect(stack: ExitStack, port: int, count: int) -> list[socket.socket]:
    return [stack.enter_context(without_delay(socket.create_connection(("127.0.0.1", port))))
            for _ in range(count)]


def without_delay(connection: socket.socket) -> socket.socket:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def loopback_floor(reply_size: int, seconds: float) -> Run:
    """The load client against a server that does no work."""
    with ExitStack() as stack:
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        client = connect(stack, listener.getsockname()[1], 1)
        served = stack.enter_context(without_delay(listener.accept()[0])).fileno()
        parrot = stack.enter_context(subprocess.Popen([program("parrot"), str(reply_size)],
                                                      stdin=served))
        stack.callback(parrot.kill)
        run = load("basex", client, ["1"], seconds)
    return run


@contextmanager
def idle_server(reply_size: int) -> Iterator[Endpoint]:
    """A server that accepts any login, and does no work."""
    with ExitStack() as stack:
        listener = stack.enter_context(without_delay(socket.create_server(("127.0.0.1", 0))))
        parrot = stack.enter_context(subprocess.Popen(
            [program("parrot"), str(reply_size), "sessions"], stdin=listener.fileno()))
        stack.callback(parrot.kill)
        yield Endpoint(listener.getsockname()[1], "none")


class Evaluator:
    """A program that holds a document or its views, and times queries in its own process."""

    def __init__(self, process: "subprocess.Popen[str]"):
        self.process = process

    def run(self, queries: Sequence[str], seconds: float, variant: str = "nodes",
            warm_up: float = 0) -> Run:
        if warm_up:
            self.run(queries, warm_up, variant)
        assert self.process.stdin and self.process.stdout
        print(seconds, variant, *queries, sep="\t", file=self.process.stdin, flush=True)
        return Run.parse(self.process.stdout.readline(), queries)


@contextmanager
def evaluator(name: str, *arguments: Word) -> Iterator[Evaluator]:
    with subprocess.Popen([program(name), *arguments], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield Evaluator(process)
        except BaseException:
            process.kill()
            raise


@dataclass
class Usage:
    seconds: float
    peak_bytes: int
    output: bytes
    first_seconds: float  # until the first byte of output


def run_command(*command: Word) -> Usage:
    """GNU time gives the memory, since our own child would start with Python's peak."""
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        with subprocess.Popen(["time", "-f%M", "-o", peak.name, *command], stdin=subprocess.DEVNULL,
                              stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            try:
                select.select([process.stdout, process.stderr], [], [], TIMEOUT)
                first_seconds = time.perf_counter() - start
                output, errors = process.communicate(timeout=TIMEOUT)
            finally:
                process.kill()
        seconds = time.perf_counter() - start
        require(process.returncode == 0, f"{command[0]} failed: {errors.decode()}")
        return Usage(seconds, int(peak.read()) * 1024, output, first_seconds)


def processor_time(pid: int) -> float:
    """Of all the threads that the process has had, in steps of a clock tick."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    user, system = fields[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def typical(usages: Sequence[Usage]) -> Usage:
    """The one that took the median time."""
    return sorted(usages, key=lambda usage: usage.seconds)[len(usages) // 2]
