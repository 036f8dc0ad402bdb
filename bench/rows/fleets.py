"""Several proxies in front of one store."""

import re
from contextlib import ExitStack, closing
from typing import Any

from harness.fleet import Fleet, await_views, until_hit
from harness.twigcache import wait_until

from ..lab import Lab
from ..report import Findings, size

VIEW = "//person/name"
CHANGES = 3


def pulled_bytes(member: Any) -> float:
    metrics = member.request("GET", "/metrics").body.decode()
    return float(re.findall(r"^twigcache_refresh_bytes_total (\S+)", metrics, re.MULTILINE)[0])


def load_of_changes(lab: Lab, database: str, count: int, shared: bool) -> list[str]:
    with ExitStack() as stack:
        proxies = stack.enter_context(closing(Fleet(lab.new_path("fleet"), lab.basex.url)))
        options = {"max_stale": "1s", "redis": proxies.redis.url if shared else None}
        members = [proxies.add(**options) for _ in range(count)]
        for member in members[:1] if shared else members:
            member.cache.add_view(database, VIEW)
        await_views(members, VIEW)
        clients = [stack.enter_context(member.connect()) for member in members]
        first = f"(collection('{database}'){VIEW})[1]"

        def change() -> list[float]:
            """Returns the totals so far."""
            value = lab.basex.new_name("name")
            clients[0].xquery(f"replace value of node {first} with '{value}'")
            for member, client in zip(members, clients):
                wait_until(lambda: until_hit(member, client, f"string({first})") == value)
            return [proxies.total("pulls"), sum(map(pulled_bytes, members)),
                    proxies.total("copied_bytes")]

        totals = [change() for _ in range(1 + CHANGES)]
    pulls, pulled, copied = ((b - a) / CHANGES for a, b in zip(totals[0], totals[-1]))
    return [f"{pulls:.1f}", size(pulled), size(copied)]


def fleet(lab: Lab, out: Findings) -> None:
    """the store's load after a change, with one proxy and with three"""
    database = lab.basex.new_name()
    with lab.basex.connect() as client:
        client.execute(f"CREATE DB {database} {lab.generated(lab.scale / 20)}")
    out.table(["For each change", "Pulls", "Pulled", "Copied"],
              [[name, *load_of_changes(lab, database, count, shared)]
               for name, count, shared in [("One proxy", 1, True), ("A fleet of three", 3, True),
                                           ("Three with no Redis", 3, False)]])
