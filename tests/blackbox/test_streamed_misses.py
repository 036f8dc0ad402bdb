"""Misses that are answered while the document arrives, and the builds that share their pass.

Earliness is shown by a host that holds back the rest of its document until the test lets it go.
"""

import hashlib
import http.client
import http.server
import json
import re
import signal
import socket
import threading
from pathlib import Path

import pytest

from harness import shop
from harness.twigcache import wait_until

NAMES = "//person/name/text()"
ITEMS = "//item/name/text()"
ITEM_NAMES = ["Item 0", "Item 1", "Item 2"]
AFTER_FIRST = "</person>"
TIMEOUT = 60


class Host(http.server.ThreadingHTTPServer):
    """Serves one document. `replies` has the status of each request."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/shop.xml"
        self.validates = True
        self.replies = []
        self.go = threading.Event()
        self.waiting = threading.Semaphore(0)
        self.hung_up = threading.Event()
        self.publish(shop.document())

    def publish(self, text, hold_after=None, cut=False):
        """With `cut`, what was held back never comes."""
        self.body = text.encode()
        self.etag = f'"{hashlib.sha1(self.body).hexdigest()}"'
        self.barrier = hold_after and self.body.index(hold_after.encode()) + len(hold_after)
        self.cut = cut
        self.replies.clear()
        self.go.clear()

    def await_barrier(self):
        assert self.waiting.acquire(timeout=TIMEOUT)


class Handler(http.server.BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def client_stays(self):
        """Waits to be let go."""
        self.server.waiting.release()
        self.connection.settimeout(0.01)
        while not self.server.go.is_set():
            try:
                if not self.connection.recv(1):
                    return False
            except TimeoutError:
                pass
        self.connection.settimeout(None)
        return True

    def do_GET(self):
        host = self.server
        body, barrier = host.body, host.barrier or 0
        status = 304 if self.headers["If-None-Match"] == host.etag else 200
        host.replies.append(status)
        self.send_response(status)
        if host.validates:
            self.send_header("ETag", host.etag)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if status == 304:
            return
        try:
            self.wfile.write(body[:barrier])
            if barrier and not self.client_stays():
                host.hung_up.set()
            elif not host.cut:
                self.wfile.write(body[barrier:])
        except ConnectionError:
            host.hung_up.set()


@pytest.fixture
def host():
    host = Host()
    threading.Thread(target=host.serve_forever, args=(0.02,)).start()
    yield host
    host.go.set()
    host.shutdown()
    host.server_close()


def serve(cache, location, view=None, **options):
    server = cache.serve(**{"max_stale": 0, "timeout": "1h", **options})
    server.api("POST", "/v1/sources", {"name": "shop", "location": str(location)})
    if view:
        server.add_view("shop", view)
    return server


class Reply:
    """A query's reply, read as far as a test asks."""

    def __init__(self, server, query=None, format="xml", **fields):
        self.connection = http.client.HTTPConnection("127.0.0.1", server.admin_port, TIMEOUT)
        self.connection.connect()
        self.connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        body = {"format": format, **({"query": query} if query else {}), **fields}
        self.connection.request("POST", "/v1/sources/shop/query", json.dumps(body),
                                {"Authorization": f"Bearer {server.token}"})
        self.response = None
        self.body = b""

    def until(self, ending):
        self.response = self.response or self.connection.getresponse()
        while ending not in self.body:
            chunk = self.response.read1()
            assert chunk, self.body
            self.body += chunk
        return self

    def whole(self):
        try:
            return self.until(b"").body + self.response.read()
        finally:
            self.close()

    def close(self):
        if self.response:
            self.response.close()
        self.connection.close()


def lines(texts):
    return "".join(f"{text}\n" for text in texts).encode()


FIRST_ITEM = {"xml": b"Person 0\n", "json": b'"Person 0"}', "frames": b"Person 0P\0\0\0\0"}


@pytest.mark.threads
def test_an_item_comes_before_the_rest_in_every_format(cache, host):
    server = serve(cache, host.url)
    for format, first in FIRST_ITEM.items():
        host.publish(shop.document())
        at_once = Reply(server, NAMES, format).whole()
        host.publish(shop.document(), AFTER_FIRST)
        reply = Reply(server, NAMES, format).until(first)
        assert reply.response.headers["Cache-Status"] == "twigcache; fwd=miss; detail=uncovered"
        host.go.set()
        assert reply.whole().replace(b"P\0\0\0\0", b"") == at_once.replace(b"P\0\0\0\0", b"")
        assert host.replies == [200]
    assert server.ask("shop", NAMES) == ("miss", shop.names())
    assert server.stats()["misses"] == 7


@pytest.mark.threads
@pytest.mark.parametrize("served", [False, True])
def test_the_command_prints_at_once_and_builds_in_the_same_pass(cache, host, served):
    if served:
        serve(cache, host.url, "//person")
    else:
        cache.run("source", "add", "shop", host.url)
        cache.add_view("shop", "//person")
    host.publish(shop.document(revision="b"), AFTER_FIRST)
    with cache.spawn("query", "shop", NAMES, bufsize=0) as process:
        first = process.stdout.readline()
        host.go.set()
        assert first + cache.finish(process).stdout.encode() == lines(shop.names(revision="b"))
    assert cache.ask("shop", NAMES) == ("hit", shop.names(revision="b"))
    assert host.replies == [200, 304]


@pytest.mark.threads
def test_a_host_with_no_validators_is_read_once(cache, host):
    host.validates = False
    host.publish(shop.document(), AFTER_FIRST)
    server = serve(cache, host.url)
    host.publish(shop.document())
    server.add_view("shop", "//person")
    host.replies.clear()
    assert server.ask("shop", ITEMS) == ("miss", ITEM_NAMES)
    assert host.replies == [200] and server.stats()["pulls"] == 1
    server.stop()

    host.publish(shop.document(revision="b"), AFTER_FIRST)
    with cache.spawn("query", "shop", NAMES, bufsize=0) as process:
        assert process.stdout.readline() == b"Person 0b\n"
        host.go.set()
        cache.finish(process)
    assert host.replies == [200]
    host.shutdown()
    host.server_close()
    stale = cache.json("query", "shop", NAMES, "--stale-if-error", "1h")
    assert [item["value"] for item in stale["items"]] == shop.names(revision="b")


@pytest.mark.threads
def test_the_second_miss_builds_the_learned_views(cache, host):
    server = serve(cache, host.url, learn="on")
    host.publish(shop.document())
    verdicts = [server.ask("shop", NAMES) for _ in range(2)]
    assert verdicts[0] == ("miss", shop.names()) and verdicts[1][1] == shop.names()
    wait_until(lambda: server.stats()["learned"] > 0)
    assert server.ask("shop", NAMES) == ("hit", shop.names())
    # On a loaded machine the first miss alone may cost enough for a pull of its own.
    assert host.replies.count(200) == 2 or miss_seconds(server) >= 0.5


def miss_seconds(server):
    metrics = server.request("GET", "/metrics").body.decode()
    return float(re.search(r'_sum{verdict="miss"} (\S+)', metrics)[1])


@pytest.mark.threads
def test_two_misses_build_once_and_nothing_is_published_early(cache, host):
    server = serve(cache, host.url, "//person")
    host.publish(shop.document(revision="b"), AFTER_FIRST)
    replies = [Reply(server, NAMES).until(b"Person 0b\n") for _ in range(2)]
    assert server.stats()["pulls"] == 1
    host.go.set()
    assert [reply.whole() for reply in replies] == [lines(shop.names(revision="b"))] * 2
    assert server.ask("shop", NAMES) == ("hit", shop.names(revision="b"))
    assert server.stats()["pulls"] == 2 and host.replies.count(200) == 2


@pytest.mark.threads
def test_a_client_that_leaves_ends_the_read(cache, host):
    server = serve(cache, host.url)
    for query in (NAMES, "count(//person)"):
        host.publish(shop.document(), AFTER_FIRST)
        reply = Reply(server, query)
        host.await_barrier()
        reply.close()
        assert host.hung_up.wait(TIMEOUT)
        host.hung_up.clear()
    wait_until(lambda: server.stats()["misses"] == 2)


@pytest.mark.threads
def test_a_limit_and_a_closed_pipe_end_the_read(cache, host):
    cache.run("source", "add", "shop", host.url)
    host.publish(shop.document(), AFTER_FIRST)
    pattern = ("match", "shop", "path person/name#n; return #n", "--limit", "1", "--timeout", "1h")
    assert cache.run(*pattern).stdout == "<name>Person 0</name>\n"
    assert cache.run(*pattern, "--count").stdout == "1\n"
    with cache.spawn("query", "shop", NAMES, "--timeout", "1h") as process:
        assert process.stdout.readline() == b"Person 0\n"
        process.stdout.close()
        assert process.wait(TIMEOUT) == -signal.SIGPIPE


@pytest.mark.threads
def test_a_build_outlives_its_client_but_not_its_server(cache, host):
    server = serve(cache, host.url, "//person")
    host.publish(shop.document(revision="b"), AFTER_FIRST)
    reply = Reply(server, pattern="path person/name#n; return #n", limit=1)
    assert reply.whole() == b"<name>Person 0b</name>\n"
    host.go.set()
    wait_until(lambda: server.stats()["pulls"] == 2)
    assert host.replies == [200]
    wait_until(lambda: server.ask("shop", NAMES) == ("hit", shop.names(revision="b")))

    host.publish(shop.document(revision="c"), AFTER_FIRST)
    Reply(server, NAMES).until(b"Person 0c\n").close()
    server.stop()
    assert host.hung_up.wait(TIMEOUT)


def bulky(revision=""):
    """Its answer to //blob is larger than the buffers of two sockets and a queue."""
    blobs = f"<blob>{'x' * 40_000}</blob>" * 600
    return f"<all>{blobs}{shop.document(revision=revision)}</all>"


@pytest.mark.threads
def test_a_stuck_reader_holds_up_no_refresh(cache, tmp_path):
    path = shop.write(tmp_path / "shop.xml", shop.document())
    server = serve(cache, path, "//person")
    shop.write(path, bulky("b"))
    reply = Reply(server, "//blob").until(b"</blob>")
    server.add_view("shop", "//item")
    assert server.ask("shop", NAMES) == ("hit", shop.names(revision="b"))
    assert server.stats()["misses"] == 0
    assert reply.whole().count(b"</blob>\n") == 600
    assert server.stats()["misses"] == 1


@pytest.mark.threads
def test_a_file_that_changes_under_a_slow_reader(cache, tmp_path):
    path = shop.write(tmp_path / "shop.xml", bulky())
    cache.run("source", "add", "shop", path)
    with cache.spawn("query", "shop", "//blob") as process:
        process.stdout.read(1)
        shop.write(path, shop.document())
        assert "changed while it was being read" in cache.finish(process, status=1).stderr


@pytest.mark.threads
@pytest.mark.parametrize("cut, cause", [(True, "bytes (remaining|missing)"),  # as curl words it
                                        (False, "mismatched tag")])
def test_a_broken_document_never_looks_whole(cache, host, cut, cause):
    server = serve(cache, host.url, "//item", stale_if_error="1h")

    def publish():
        host.publish(shop.document().replace("</items>", "</wrong>"), AFTER_FIRST, cut)

    for format, first in FIRST_ITEM.items():
        publish()
        reply = Reply(server, NAMES, format).until(first)
        host.go.set()
        if format == "frames":
            assert re.search(rb'E.\0\0\0{.*%b.*}\n?$' % cause.encode(), reply.whole(), re.DOTALL)
            continue
        with pytest.raises(http.client.IncompleteRead) as caught:
            reply.whole()
        assert not caught.value.partial.endswith(b"]}\n")

    publish()
    with cache.spawn("query", "shop", NAMES, bufsize=0) as process:
        assert process.stdout.readline() == b"Person 0\n"
        host.go.set()
        assert re.search(cause, cache.finish(process, status=1).stderr)
    assert server.stats()["pulls"] == 1


def test_a_small_broken_file_gives_only_its_error(cache, tmp_path):
    path = shop.write(tmp_path / "shop.xml", shop.document()[:-3])
    response = serve(cache, path).request("POST", "/v1/sources/shop/query", {"query": NAMES})
    assert response.status == 422 and b"Person" not in response.body


def test_a_miss_on_a_folder_rebuilds_only_what_has_changed(cache, tmp_path):
    folder = tmp_path / "many"
    folder.mkdir()
    for number in range(400):
        (folder / f"{number:03}.xml").write_text(f"<d><n>{number}</n><m>{number}</m></d>")
    server = serve(cache, folder, "//n")
    expected = [str(number) for number in range(400)]
    for number in (0, 200, 399):
        expected[number] = "new"
        shop.write(folder / f"{number:03}.xml", "<d><n>new</n><m>new</m></d>")
        assert server.ask("shop", "//m/text()") == ("miss", expected)
        wait_until(lambda: server.ask("shop", "//n/text()") == ("hit", expected))
    assert server.stats()["pulls"] == 4


def test_a_miss_past_the_matchers_limit_is_answered_from_temporary_views(cache, tmp_path):
    query = "//b[ancestor::a[c]][ancestor::a[d]]"
    deep = "<a>" * 9000 + "<b/>" + "</a>" * 8999 + "<c/><d/></a>"
    path = shop.write(tmp_path / "shop.xml", deep)
    assert "too many conditions" in cache.run("scan", query, path, status=1).stderr
    assert serve(cache, path).ask("shop", query) == ("miss", ["<b/>"])


GIO = 'declare namespace g = "http://www.gtk.org/introspection/core/1.0"; '
REAL_DATA = {
    "Gio": ("/usr/share/gir-1.0/Gio-2.0.gir", "//*:interface",
            [GIO + "//g:interface/g:method[@throws = '1'][not(.//g:array)]", "//*:interface/@*",
             "//*:interface/*:signal/*:doc/text()", "count(//*:interface//*:type[@name = 'utf8'])",
             "//*:interface[*:signal/*:parameters or *:property]/*:prerequisite"]),
    "MIME": ("/usr/share/mime/packages/freedesktop.org.xml", "//*:mime-type",
             ["//*:mime-type[*:magic]/*:glob", "//*:mime-type[*:treemagic]",
              "//*:mime-type[*:magic]/*:comment[@xml:lang = 'ja']",
              "//*:mime-type[*:magic]//*:match[*:match]/@value"]),
}


@pytest.mark.parametrize("name", REAL_DATA)
def test_misses_give_the_bytes_of_hits(cache, name):
    location, view, queries = REAL_DATA[name]
    server = serve(cache, Path(location))

    def ask(verdict):
        replies = [server.request("POST", "/v1/sources/shop/query", {"query": query})
                   for query in queries]
        assert all(verdict in reply.headers["Cache-Status"] and reply.body for reply in replies)
        return [hashlib.sha1(reply.body).hexdigest() for reply in replies]

    for query in queries:  # which scan refuses unless they can be streamed
        cache.run("scan", query, input=b"<a/>")
    misses = ask("miss")
    server.add_view("shop", view)
    assert misses == ask("hit")
