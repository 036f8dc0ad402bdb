"""A query whose client has gone ends, and none keeps a server from stopping."""

import contextlib
import json
import socket
from pathlib import Path

import pytest

from harness.twigcache import wait_until

ENDLESS = "count(//a[some $x in //a, $y in //a, $z in //a satisfies $x/@n + $y/@n + $z/@n < 0])"
DOCUMENT = "<r>" + "".join(f'<a n="{i}"/>' for i in range(2000)) + "</r>"


def threads(server):
    return len(list(Path(f"/proc/{server.process.pid}/task").iterdir()))


def processor_ticks(server):
    fields = Path(f"/proc/{server.process.pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[11])


@contextlib.contextmanager
def asking(server, source, query, route="query"):
    """A client that leaves at the end of the block."""
    body = json.dumps({"query": query}).encode()
    with socket.create_connection(("127.0.0.1", server.admin_port)) as client:
        client.sendall(f"POST /v1/sources/{source}/{route} HTTP/1.1\r\nHost: 127.0.0.1\r\n"
                       f"Authorization: Bearer {server.token}\r\n"
                       f"Content-Length: {len(body)}\r\n\r\n".encode() + body)
        yield


def until_busy(server, ticks=30):
    start = processor_ticks(server)
    wait_until(lambda: processor_ticks(server) > start + ticks, "the query's start")


def serve_file(cache, tmp_path, view):
    (tmp_path / "a.xml").write_text(DOCUMENT)
    cache.run("source", "add", "t", tmp_path / "a.xml")
    if view:
        cache.add_view("t", view)
    return cache.serve()


@pytest.mark.threads
@pytest.mark.parametrize("view, route", [("/", "query"), (None, "query"), ("/", "explain")])
def test_a_query_ends_when_its_client_leaves(cache, tmp_path, view, route):
    server = serve_file(cache, tmp_path, view)
    with asking(server, "t", ENDLESS, route):
        until_busy(server)
        busy = threads(server)
    wait_until(lambda: threads(server) < busy, "the query's end")


LONG_TEXT = "let $t := string-join(1 to 400000) return "


@pytest.mark.threads
@pytest.mark.parametrize("call", ["translate($t, translate($t, '0', '') || '0', '')",
                                  "distinct-values(for $i in 1 to 1000000 return $t)",
                                  "for $i in 1 to 1000000 group by $k := $t return 1",
                                  "for $i in 1 to 200000 order by $t return $i"])
def test_one_long_call_ends_when_its_client_leaves(cache, tmp_path, call):
    server = serve_file(cache, tmp_path, "/")
    with asking(server, "t", LONG_TEXT + call):
        until_busy(server, ticks=150)
        busy = threads(server)
    wait_until(lambda: threads(server) < busy, "the query's end")


def test_a_killed_command_takes_its_query_along(cache, tmp_path):
    server = serve_file(cache, tmp_path, "/")
    with cache.spawn("query", "t", ENDLESS) as command:
        until_busy(server)
        busy = threads(server)
        command.kill()
    wait_until(lambda: threads(server) < busy, "the query's end")


def test_a_server_stops_though_a_client_waits(cache, tmp_path):
    server = serve_file(cache, tmp_path, "/")
    with asking(server, "t", ENDLESS):
        until_busy(server)
        server.stop()


def test_nobody_waits_for_the_store_once_the_client_has_left(cache, basex, relay):
    name = basex.new_database("<r>held back</r>")
    server = cache.serve(relay.url)
    with relay.hold_back(b"held back") as reached:
        with asking(server, name, "string(/r)"):
            assert reached.wait(60)
            busy = threads(server)
        wait_until(lambda: threads(server) < busy, "the query's end")
