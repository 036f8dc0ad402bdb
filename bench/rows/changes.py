"""What a small change costs."""

import random
import re
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from statistics import median
from typing import Any

from harness.relay import Relay

from ..lab import QUICK, SOURCE, Folder, Lab
from ..measure import TIMEOUT, require
from ..report import Findings, duration, percent, size, times

VIEW = "//order[line]/state"
QUERY = "count(//order[line][state = 'changed'])"
TURNS = 3


def order(number: int, state: str) -> str:
    chance = random.Random(number)
    lines = "".join(f'<line article="a{chance.randrange(10 ** 6)}"><count>{chance.randrange(20)}'
                    f"</count><price>{chance.randrange(10 ** 5) / 100}</price></line>"
                    for _ in range(80))
    return f'<order id="o{number}"><state>{state}</state>{lines}</order>'


def measure(out: Findings, title: str, folder: Folder, server: Any, source: str,
            replace: Callable[[int], object], moved: Callable[[], int]) -> list[str]:
    """`replace` changes one more document, and `moved` counts the bytes so far."""
    folder.add_views(source, [VIEW])

    def is_fresh() -> bool:
        """With a query that reads next to nothing, so that the bytes are the refresh's."""
        reply = server.api("POST", f"/v1/sources/{source}/explain", {"query": "count(/)"})
        return bool(reply["verdict"] == "hit")

    fulls: list[tuple[float, int]] = []
    incremental: list[tuple[float, int]] = []
    for turn in range(TURNS):
        before = moved()
        fulls.append((folder.command("view", "refresh", source).seconds, moved() - before))
    for turn in range(TURNS):
        # A change soon after a refresh makes the next refresh back off.
        time.sleep(8 * (incremental or fulls)[-1][0])
        before, pulls = moved(), server.stats()["pulls"]
        replace(turn)
        start = time.monotonic()
        require(not is_fresh(), "the change was not noticed")
        while server.stats()["pulls"] == pulls or not is_fresh():
            require(time.monotonic() < start + TIMEOUT, "hits did not resume")
            time.sleep(0.005)
        incremental.append((time.monotonic() - start, moved() - before))
        require(server.ask(source, QUERY) == ("hit", [str(turn + 1)]), "the change was lost")

    full_time, full_bytes, part_time, part_bytes = (
        median(column) for rows in (fulls, incremental) for column in zip(*rows))
    out.at_least(f"{title}: a full refresh against one change, in time", full_time / part_time, 10)
    out.target(f"{title}: one change's share of the bytes", percent(part_bytes / full_bytes),
               "at most 2%", part_bytes <= 0.02 * full_bytes)
    return [title, duration(full_time), duration(part_time), times(full_time / part_time),
            size(full_bytes), size(part_bytes)]


def bytes_read(pid: int) -> int:
    found = re.search(r"rchar: (\d+)", Path(f"/proc/{pid}/io").read_text())
    assert found
    return int(found[1])


def incremental(lab: Lab, out: Findings) -> None:
    """hits after one of 10,000 documents has changed, against a full refresh"""
    count = 300 if lab.effort is QUICK else 10000
    documents = lab.new_path("orders")
    documents.mkdir()
    for number in range(count):
        (documents / f"{number:05}.xml").write_text(order(number, "open"))
    store = lab.store(documents)

    def victim(turn: int) -> tuple[str, str]:
        number = (turn + 1) * count // (TURNS + 1)
        return f"{number:05}.xml", order(number, "changed")

    folder = lab.folder(documents)
    with closing(folder.cache):
        server = folder.cache.serve(learn="off")
        lines = [measure(out, "A folder", folder, server, SOURCE,
                         lambda turn: (documents / victim(turn)[0]).write_text(victim(turn)[1]),
                         lambda: bytes_read(server.process.pid))]

    folder, received = Folder(lab.new_path("cache")), [0]

    def count_reply(data: bytes) -> bytes:
        received[0] += len(data)
        return data

    with closing(Relay(store.port)) as relay, closing(folder.cache):
        relay.on_reply = count_reply
        server = folder.cache.serve(relay.url, learn="off")
        with server.connect() as client:
            client.execute(f"OPEN {store.database}")
            put = "REPLACE" if lab.basex.major < 10 else "PUT"
            lines.append(measure(out, "BaseX", folder, server, store.database,
                                 lambda turn: client.execute(" ".join([put, *victim(turn)])),
                                 lambda: received[0] + len(relay.sent)))
    out.table(["Source", "Full refresh", "One change", "Speed-up", "Bytes, full", "Bytes, one"],
              lines)
