"""The REST proxy as an HTTP/1.1 relay: conversations in which the test is both peers."""

import http.client
import random
import signal
import socket
import threading

import pytest

from harness import twigcache
from harness.basex import free_port

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
READ = b"GET /rest/db HTTP/1.1\r\nHost: a\r\n\r\n"
PUT = b"PUT /rest/db HTTP/1.1\r\nHost: a\r\n"


class Peer:
    def __init__(self, connection):
        connection.settimeout(60)
        self.socket, self.send = connection, connection.sendall
        self.input = connection.makefile("rb")

    def head(self):
        """The first line, and the fields."""
        return self.input.readline().decode().strip(), http.client.parse_headers(self.input)

    def chunk(self):
        size = int(self.input.readline(), 16)
        return self.input.read(size + 2)[:-2]

    def chunks(self):
        return b"".join(iter(self.chunk, b""))

    def message(self):
        line, fields = self.head()
        chunked = fields["Transfer-Encoding"] == "chunked"
        length = int(fields["Content-Length"] or 0)
        return line, fields, self.chunks() if chunked else self.input.read(length)

    def status(self):
        return int(self.message()[0].split()[1])

    def close(self):
        self.input.close()
        self.socket.close()


class Scene:
    """A proxy, and the listener that is its upstream."""

    def __init__(self, cache, **options):
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.origin = f"127.0.0.1:{self.listener.getsockname()[1]}"
        self.server = cache.serve(f"http://admin@{self.origin}/rest", **options)
        self.peers = []

    def ask(self, request):
        self.peers.append(Peer(socket.create_connection(("127.0.0.1", self.server.port))))
        self.peers[-1].send(request)
        return self.peers[-1]

    def accept(self):
        self.listener.settimeout(60)
        self.peers.append(Peer(self.listener.accept()[0]))
        return self.peers[-1]

    def assert_no_caller(self):
        self.listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            self.listener.accept()

    def close(self):
        for each in [*self.peers, self.listener]:
            each.close()


@pytest.fixture
def scene(cache):
    scene = Scene(cache)
    yield scene
    scene.close()


@pytest.fixture(scope="module")
def untouched(tmp_path_factory):
    """For tests in which nothing reaches the upstream."""
    cache = twigcache.Cache(tmp_path_factory.mktemp("cache"))
    scene = Scene(cache)
    yield scene
    scene.close()
    cache.close()


def test_only_end_to_end_fields_cross(scene):
    client = scene.ask(b"GET /a/../b%2f?c=%zz HTTP/1.1\r\nHost: a\r\nConnection: x-hop, upgrade\r\n"
                       b"X-Hop: 1\r\nUpgrade: h2c\r\nTE: trailers\r\nProxy-Authorization: p\r\n"
                       b"X-Empty:\r\nX-Two: 1\r\nX-Two: 2\r\nAccept-Encoding: gzip\r\n\r\n")
    store = scene.accept()
    line, fields, _ = store.message()
    assert line == "GET /a/../b%2f?c=%zz HTTP/1.1"
    assert fields.items() == [("Host", scene.origin), ("X-Empty", ""), ("X-Two", "1"),
                              ("X-Two", "2"), ("Accept-Encoding", "gzip"),
                              ("Via", "1.1 twigcache")]
    store.send(b"HTTP/1.1 103 Early\r\nX-Early: 1\r\n\r\nHTTP/1.1 302 Look There\r\nDate: d\r\n"
               b"Connection: x-hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\n"
               b"Content-Encoding: gzip\r\nLocation: http://%b/next\r\n"
               b"Cache-Status: inner; hit\r\nContent-Length: 3\r\n\r\nraw" % scene.origin.encode())
    line, fields, body = client.message()
    assert (line, body) == ("HTTP/1.1 302 Look There", b"raw")
    assert fields.items() == [
        ("Date", "d"), ("Content-Encoding", "gzip"), ("Location", "/next"),
        ("Cache-Status", "inner; hit"), ("Cache-Status", "twigcache; fwd=bypass; detail=no-query"),
        ("Content-Length", "3")]


def test_pipelined_requests_keep_their_order_on_one_pooled_connection(scene):
    client = scene.ask(READ + b"HEAD /rest HTTP/1.1\r\nHost: a\r\n\r\n" + READ
                       + PUT + b"Content-Length: 1\r\n\r\nx\r\n"
                       + PUT + b"Content-Length: 0\r\n\r\n")
    store = scene.accept()
    for method, body, reply in [("GET", b"", OK), ("HEAD", b"", OK[:-2]),
                                ("GET", b"", b"HTTP/1.1 304 Same\r\n\r\n"),
                                ("PUT", b"x", b"HTTP/1.1 204 Done\r\n\r\n"), ("PUT", b"", OK)]:
        line, fields, got = store.message()
        assert (line.split()[0], got, fields["Content-Type"]) == (method, body, None)
        store.send(reply)
    assert client.message()[2] == b"ok"
    assert client.head()[1]["Content-Length"] == "2"
    assert [client.status() for _ in range(3)] == [304, 204, 200]
    scene.assert_no_caller()


def test_any_method_is_the_upstreams_to_judge(scene):
    methods = ["BREW", "get", "GETS", "GE", "PLAY", "PRI", "QUERY", "PROPFIND", "M_1!"]
    rest = b" /rest?query=1 HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\nx"
    client = scene.ask(b"".join(method.encode() + rest for method in methods))
    store = scene.accept()
    for method in methods:
        line, _, body = store.message()
        assert (line, body) == (f"{method} /rest?query=1 HTTP/1.1", b"x")
        store.send(b"HTTP/1.1 501 No\r\nContent-Length: 0\r\n\r\n")
        assert client.status() == 501


def test_bodies_stream_both_ways(scene):
    client = scene.ask(PUT + b"Transfer-Encoding: chunked\r\n\r\n3;x=y\r\none\r\n")
    store = scene.accept()
    assert store.head()[1]["Transfer-Encoding"] == "chunked"
    assert store.chunk() == b"one"
    client.send(b"3\r\ntwo\r\n0\r\nX-Trailer: 1\r\n\r\n")
    assert store.chunks() == b"two"
    store.send(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n5\r\nthree\r\n")
    assert client.head()[1]["Cache-Status"] == "twigcache; fwd=method; detail=no-query"
    assert client.chunk() == b"three"
    store.send(b"4\r\nfour\r\n0\r\nX-Trailer: 2\r\n\r\n")
    assert client.chunks() == b"four"


def fill(peer, block, limit):
    """Sends blocks until the peer stops taking them, and returns how many bytes it took."""
    sent = 0
    peer.socket.settimeout(0.3)
    with pytest.raises(TimeoutError):
        while sent < limit:
            sent += peer.socket.send(block[sent % len(block):])
    peer.socket.settimeout(60)
    return sent


@pytest.mark.threads
def test_the_slower_peer_sets_the_pace(scene):
    block, count = random.Random(1).randbytes(1 << 20), 48
    length = b"Content-Length: %d\r\n\r\n" % (count * len(block))

    def transfer(sender, receiver):
        sent = fill(sender, block, count * len(block))
        rest = threading.Thread(target=sender.send, args=(memoryview(block * count)[sent:],))
        rest.start()
        receiver.head()
        assert all(receiver.input.read(len(block)) == block for _ in range(count))
        rest.join()

    client = scene.ask(b"POST /rest HTTP/1.1\r\nHost: a\r\n" + length)
    store = scene.accept()
    transfer(client, store)
    store.send(b"HTTP/1.1 200 OK\r\n" + length)
    transfer(store, client)


def test_the_store_decides_whether_a_body_is_wanted(scene):
    request = PUT + b"Expect: 100-continue\r\nContent-Length: 4\r\n\r\n"
    client = scene.ask(request)
    store = scene.accept()
    assert store.head()[1]["Expect"] == "100-continue"
    store.send(b"HTTP/1.1 100 Continue\r\n\r\n")
    assert client.status() == 100
    client.send(b"body")
    assert store.input.read(4) == b"body"
    store.send(OK)
    assert client.status() == 200

    client.send(request)
    store.head()
    store.send(b"HTTP/1.1 401 No\r\nContent-Length: 0\r\n\r\n")
    line, fields = client.head()
    if " 100 " in line:  # the proxy waits a second for the store's word
        line, fields = client.head()
    assert (line, fields["Connection"], client.input.read()) == ("HTTP/1.1 401 No", "close", b"")


def test_a_body_that_may_be_a_query_is_asked_for_at_once(scene):
    client = scene.ask(b"POST /rest HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\n"
                       b"Transfer-Encoding: chunked\r\n\r\n")
    assert client.status() == 100
    body = b"x" * 600_000
    chunks = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
    sender = threading.Thread(target=client.send, args=(chunks,))
    sender.start()
    _, fields, got = scene.accept().message()
    sender.join()
    assert got == body and fields["Expect"] is None


def test_an_old_client_gets_no_chunks(scene):
    client = scene.ask(b"GET /rest HTTP/1.0\r\nConnection: keep-alive\r\n\r\n" * 2)
    store = scene.accept()
    for reply in (OK, b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"):
        store.message()
        store.send(reply)
    assert client.message()[1]["Connection"] == "keep-alive"
    assert (client.head()[1]["Connection"], client.input.read()) == ("close", b"ok")


@pytest.mark.parametrize("status, request_", [
    (400, PUT + b"Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n"),
    (400, PUT + b"Transfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n0\r\n\r\n"),
    (400, PUT + b"Content-Length: 1\r\nContent-Length: 2\r\n\r\nab"),
    (400, PUT + b"Content-Length: +1\r\n\r\na"),
    (400, PUT + b"Content-Length: 1, 1\r\n\r\na"),
    (400, PUT + b"Content-Length: 18446744073709551615\r\n\r\n"),
    (400, PUT + b"Content-Length:\r\n\r\n"),
    (400, PUT + b"Content-Length : 1\r\n\r\na"),
    (400, PUT + b"Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n"),
    (400, PUT + b"Transfer-Encoding: identity\r\n\r\n"),
    (501, PUT + b"Transfer-Encoding: gzip, chunked\r\n\r\n"),
    (400, b"PUT /rest HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n"),
    (400, b"POST /rest HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n"),
    (400, b"POST /rest HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\r\nabc0\r\n\r\n"),
    (400, b"POST /rest HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n1\na\n0\n\n"),
    (400, PUT + b"X: a\r\n b\r\n\r\n"),
    (400, PUT + b"X: a\nY: b\r\n\r\n"),
    (400, PUT + b"X: a\rY: b\r\n\r\n"),
    (400, PUT + b"X: a\0b\r\n\r\n"),
    (400, PUT + b"Host: b\r\n\r\n"),
    (400, b"GET /rest HTTP/1.1\r\n\r\n"),
    (400, b"GET /a\tb HTTP/1.1\r\nHost: a\r\n\r\n"),
    (400, b"GET ftp://127.0.0.1/ HTTP/1.1\r\nHost: a\r\n\r\n"),
    (400, b"G(T /rest HTTP/1.1\r\nHost: a\r\n\r\n"),
    (400, b"G\0T /rest HTTP/1.1\r\nHost: a\r\n\r\n"),
    (400, b"BREW\r\nHost: a\r\n\r\n"),
    (417, PUT + b"Expect: more\r\n\r\n"),
    (431, PUT + b"X: " + b"a" * 70_000),
    (431, PUT + b"X: a\r\n" * 200 + b"\r\n"),
    (505, b"GET /rest HTTP/2.0\r\nHost: a\r\n\r\n"),
], ids=lambda value: repr(value)[-60:])
def test_ambiguous_or_malformed_requests_are_refused(untouched, status, request_):
    client = untouched.ask(request_ + READ)
    assert (client.status(), client.input.read()) == (status, b"")
    untouched.assert_no_caller()


def test_only_the_configured_upstream_is_contacted(cache):
    with socket.create_server(("127.0.0.1", 0)) as other:
        place = b"127.0.0.1:%d" % other.getsockname()[1]
        scene = Scene(cache, env={name: f"http://{place.decode()}"
                                  for name in ("http_proxy", "all_proxy")})
        assert scene.ask(b"CONNECT %b HTTP/1.1\r\nHost: a\r\n\r\n" % place).status() == 501
        client = scene.ask(b"GET http://%b/rest?a HTTP/1.1\r\nHost: %b\r\n\r\n" % (place, place))
        store = scene.accept()
        line, fields, _ = store.message()
        assert (line, fields["Host"]) == ("GET /rest?a HTTP/1.1", scene.origin)
        store.send(b"HTTP/1.1 307 Go\r\nLocation: http://%b/\r\nContent-Length: 0\r\n\r\n" % place)
        assert client.message()[1]["Location"] == f"http://{place.decode()}/"
        other.setblocking(False)
        with pytest.raises(BlockingIOError):
            other.accept()
        scene.close()


def test_a_broken_reply_is_502_or_else_visibly_cut_short(scene):
    def reply_with(reply, request=READ):
        client, store = scene.ask(request), scene.accept()
        store.message()
        store.send(reply)
        return client, store

    for reply in (b"", b"nonsense\r\n\r\n", b"HTTP/1.1 200 OK\r\nX: ",
                  b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\nab",
                  b"HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n"):
        client, store = reply_with(reply)
        store.close()
        assert client.status() == 502

    unfinished = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nab\r\n"
    client, store = reply_with(unfinished)
    client.head()
    assert client.chunk() == b"ab"
    store.close()
    assert client.input.read() == b""

    client, store = reply_with(unfinished, b"GET /rest HTTP/1.0\r\n\r\n")
    client.head()
    store.close()
    with pytest.raises(ConnectionResetError):
        client.input.read()


@pytest.mark.parametrize("query, repeated", [(b"1", True), (b"delete+node+/a", False)])
def test_a_get_that_may_write_is_never_sent_twice(scene, query, repeated):
    client = scene.ask(READ + b"GET /rest/db?query=%b HTTP/1.1\r\nHost: a\r\n\r\n" % query)
    store = scene.accept()
    store.message()
    store.send(OK)
    store.message()
    store.close()
    again = scene.accept()
    assert bool(again.head()[0]) == repeated
    if repeated:
        again.send(OK)
    assert [client.status(), client.status()] == [200, 200 if repeated else 502]


def test_an_upstream_that_is_down_or_silent(cache):
    scene = Scene(cache, upstream_timeout="200ms")
    assert scene.ask(READ).status() == 504
    scene.server.stop()
    scene.server = cache.serve(f"http://admin@127.0.0.1:{free_port()}/rest")
    assert scene.ask(READ).status() == 502
    assert "the upstream failed" in scene.server.log
    scene.close()


def test_a_client_that_leaves_frees_the_upstream(scene):
    client = scene.ask(PUT + b"Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n")
    store = scene.accept()
    store.head()
    assert store.chunk() == b"a"
    client.close()
    assert store.input.read() == b""


def test_a_request_in_flight_outlasts_a_stop(scene):
    idle, client = scene.ask(b""), scene.ask(READ)
    client.socket.shutdown(socket.SHUT_WR)
    store = scene.accept()
    store.message()
    scene.server.process.send_signal(signal.SIGTERM)
    assert idle.input.read() == b""
    store.send(OK)
    assert client.message()[2] == b"ok"
    assert scene.server.process.wait(60) == 0
