"""The proxy under a failing upstream, under load, and as it stops."""

import contextlib
import os
import random
import re
import resource
import select
import signal
import socket

import pytest

from harness import basex as basex_harness
from harness.basex import EXECUTE, QUERY, RESULTS, request
from harness.proxy import PEOPLE, Proxy
from harness.twigcache import EFFORT, SANITIZER_REPORT, for_store, has_faults, wait_until

ENDLESS = "XQUERY (1 to 1000000000) ! <a>{ . }</a>"
ALLOCATIONS = 250  # more than a server makes in starting and in one conversation
MEGABYTE = "<a>" + f"<b>{'x' * 993}</b>" * 1000 + "</a>"


def count_in(name):
    return f"count(collection('{name}')//name)"


@contextlib.contextmanager
def own_store(**options):
    with contextlib.closing(basex_harness.Server(**options)) as store:
        yield store


def measured_proxy(cache, basex, **options):
    """AddressSanitizer keeps neither freed memory nor the frames of calls that have returned."""
    sanitizer = cache.env["ASAN_OPTIONS"] + ":quarantine_size_mb=0:detect_stack_use_after_return=0"
    return Proxy(cache, basex, env={"ASAN_OPTIONS": sanitizer}, **options)


@pytest.mark.threads
def test_a_store_that_is_down_then_hangs_then_dies_then_returns(cache):
    with own_store() as store:
        proxy = Proxy(cache, store, max_stale="0")
        with pytest.raises(ConnectionError):
            proxy.connect()
        assert "cannot reach the upstream" in proxy.server.log

        store.start()
        query = count_in(proxy.new_database())
        with proxy.connect() as waiting, proxy.connect() as idle, proxy.connect() as reading:
            assert proxy.until_hit(waiting, query) == "2"
            store.process.send_signal(signal.SIGSTOP)
            os.waitpid(store.process.pid, os.WUNTRACED)
            waiting.send(None, f"XQUERY {query}")
            waiting.socket.settimeout(0.3)
            with pytest.raises(TimeoutError):
                waiting.fill()
            assert proxy.stats()["hits"] == 1
            store.process.send_signal(signal.SIGCONT)
            waiting.socket.settimeout(60)
            assert waiting.receive(None).text == "2"

            reading.send(None, ENDLESS)
            reading.fill()
            store.kill()
            with pytest.raises(ConnectionError):
                reading.receive(None)
            assert reading.unread.startswith(b"<a>1</a>\n<a>2</a>") and 0 not in reading.unread
            with pytest.raises(ConnectionError):
                idle.fill()

        store.start()
        with proxy.connect() as client:
            assert proxy.until_hit(client, query) == "2"


@pytest.mark.parametrize("marker", [b"plain/", b"Z "], ids=["options", "token"])
def test_a_store_that_dies_while_we_ask_it_something(cache, basex, relay, marker):
    proxy = Proxy(cache, basex, relay.url)
    query = count_in(proxy.new_database())
    relay.on_reply = lambda data: None if marker in data else data
    with proxy.connect() as client, proxy.counting(hits=0), pytest.raises(ConnectionError):
        client.xquery(query)
    relay.on_reply = lambda data: data
    with proxy.twin() as twin:
        twin.hit(query)


def test_a_store_that_breaks_the_protocol(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url)
    with proxy.connect() as client, pytest.raises(ConnectionError):
        relay.on_reply = lambda data: data.replace(b"0\0\0", b"7\0\0")
        client.query("<a/>")
    assert "did not take a query object" in proxy.server.log


def converse(client, name):
    by_id = "declare variable $id external; //person[@id = $id]/name"
    return [client.command(f"OPEN {name}"), client.command("SET BINDINGS other=1"),
            client.command("XQUERY //name"), client.command("XQUERY <a/>"),
            client.query(by_id, RESULTS, [("id", "p1", "")]),
            client.query(f"{by_id}/{for_store('<a/>')}", EXECUTE,
                         [("id", "p1", ""), ("more", "", "")])]


def test_a_failed_allocation_changes_no_reply(cache, basex):
    """It may keep the server from starting, or cost a client its connection."""
    if not has_faults():
        pytest.skip("needs a build with TWIGCACHE_FAULTS")
    name = basex.new_database(PEOPLE)
    first = cache.serve(basex.url)
    cache.add_view(name, "//person")
    first.stop()
    with basex.connect() as direct:
        expected = converse(direct, name)

    completed = 0
    for nth in [ALLOCATIONS, *random.Random(1).sample(range(1, ALLOCATIONS),
                                                      min(6 * EFFORT, ALLOCATIONS - 1))]:
        server = cache.serve(basex.url, verify="1", ready=False,
                             env={"TWIGCACHE_FAULT": f"memory:{nth}"})
        wait_until(lambda: server.process.poll() is not None or "admin API on" in server.log)
        if server.process.poll() is not None:
            server.ended = True
            assert server.process.returncode == 1 and not SANITIZER_REPORT.search(server.log)
            continue
        # The fault may have cost it its server.json.
        server.port = int(re.search(r"listening on \S+:(\d+)", server.log)[1])
        with contextlib.suppress(ConnectionError), server.connect() as client:
            assert converse(client, name) == expected, nth
            completed += 1
        server.stop()
    assert completed > 0


def test_hits_alone_keep_a_session_alive(cache):
    with own_store(KEEPALIVE=6) as store:
        proxy = Proxy(cache, store.start(), max_stale="3600s")
        query = count_in(proxy.new_database())

        def hit():
            with proxy.counting(hits=1):
                busy.query(query).checked()

        def idle_is_closed():
            hit()
            store.connect().close()  # only now does the server look for idle sessions
            return select.select([idle.socket], [], [], 0.1)[0]

        with proxy.connect() as busy:
            hit()
            with proxy.connect() as idle:  # later, so that it would outlive an idle `busy`
                wait_until(idle_is_closed, "the end of the idle session")
                with pytest.raises(ConnectionError):
                    idle.fill()
            assert busy.xquery("<a/>") == "<a/>"


@pytest.mark.threads
def test_sigterm_finishes_requests_in_flight(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url)
    name = proxy.new_database(MEGABYTE)
    with proxy.connect() as idle, proxy.connect() as passed, proxy.connect() as served:
        with relay.hold_back(b"<late/>") as reached, proxy.counting(hits=1):
            passed.send(None, "XQUERY <late/>")
            assert reached.wait(60)
            served.xquery(f"count(collection('{name}')//b)")
        with relay.hold_back(b"<later/>") as reached:
            assert passed.receive(None).text == "<late/>"
            passed.send(None, "XQUERY <later/>")
            served.send(None, f"XQUERY for $n in 1 to 20 return collection('{name}')/a")
            served.fill()
            assert reached.wait(60)
            proxy.server.process.terminate()
            with pytest.raises(ConnectionError):
                idle.fill()
            with pytest.raises(ConnectionError):
                proxy.connect()
        assert passed.receive(None).text == "<later/>"
        assert served.receive(None).result.count(b"<b>") == 20_000
        assert proxy.server.process.wait(60) == 0


def test_a_thousand_connections(proxy):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 8192), hard))
    query = count_in(proxy.new_database())
    before = proxy.descriptors()
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(proxy.connect()) for _ in range(1000)]
        with proxy.counting(hits=len(clients)):
            for first in range(0, len(clients), 50):
                for client in clients[first:first + 50]:
                    client.send(None, f"XQUERY {query}")
                assert {client.receive(None).text for client in clients[first:first + 50]} == {"2"}
    wait_until(lambda: proxy.descriptors() < before + 20, "the release of the sockets")


def test_connections_past_the_limit_are_closed(cache, basex):
    def few_files():
        resource.setrlimit(resource.RLIMIT_NOFILE, (200, 200))

    proxy = Proxy(cache, basex, popen={"preexec_fn": few_files})
    assert "allows 50 connections" in proxy.server.log
    with contextlib.ExitStack() as stack:
        clients = [stack.enter_context(proxy.connect()) for _ in range(50)]
        with pytest.raises(ConnectionError):
            proxy.connect()
        assert clients[0].xquery("1") == "1"
        clients.pop().close()

        def admitted():
            with contextlib.suppress(ConnectionError):
                return stack.enter_context(proxy.connect())

        assert wait_until(admitted).xquery("2") == "2"


def send_until_stalled(client, data, most):
    """Returns how many bytes the proxy took before it stopped reading."""
    client.socket.settimeout(0.5)
    sent = 0
    with contextlib.suppress(TimeoutError):
        while sent < most:
            client.socket.sendall(data)
            sent += len(data)
    return sent


def test_clients_that_stop_reading_cost_little_and_delay_nobody(cache, basex):
    proxy = measured_proxy(cache, basex)
    large = f"collection('{proxy.new_database(MEGABYTE)}')/a"
    query = count_in(proxy.new_database())
    with contextlib.ExitStack() as stack:
        passed, served, flooding, other = (stack.enter_context(proxy.connect()) for _ in range(4))
        proxy.until_hit(other, large)
        before = proxy.resident_megabytes()

        passed.send(None, ENDLESS)
        served.send(None, f"XQUERY for $n in 1 to 500 return {large}")
        passed.fill()
        served.fill()
        assert send_until_stalled(flooding, request(None, f"XQUERY {large}") * 1000, 1e8) < 1e8
        for _ in range(50):
            assert other.xquery(query) == "2"
            assert other.xquery("<a/>") == "<a/>"
        assert proxy.resident_megabytes() - before < 24
        assert proxy.stats()["passes"] == 50


@pytest.mark.threads
def test_clients_that_vanish_at_any_point(proxy):
    name = proxy.new_database(MEGABYTE)
    script = b"".join([request(None, f"OPEN {name}"), request(QUERY, "(/a, /a, /a)"),
                       request(RESULTS, "0"), request(QUERY, "<a/>"), request(EXECUTE, "1")])
    before = proxy.descriptors()
    for size in range(len(script) + 1):
        with proxy.connect() as client:
            client.socket.sendall(script[:size])
            if size % 2:
                client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1" + bytes(7))
    wait_until(lambda: proxy.descriptors() <= before, "the release of the sockets")
    with proxy.twin() as twin:
        twin.hit(f"count(collection('{name}')//b)")


def test_memory_is_flat_over_reads_and_writes(cache, basex):
    proxy = measured_proxy(cache, basex, result_cache="256K")
    name = proxy.new_database("<a><v>0</v>" + "<b><c>text</c></b>" * 1000 + "</a>")

    def soak(rounds):
        for number in rounds:
            with proxy.connect() as client:
                client.execute(f"OPEN {name}")
                client.xquery(f"replace value of node //v with {number}")
                assert proxy.until_hit(client, "string(//v)") == str(number)
                for n in range(100):
                    client.xquery(f"(//b[position() > {n}], {number})")
                    client.query("declare variable $n external; //b[$n]", RESULTS,
                                 [("n", str(n), "xs:integer")]).checked()
                    client.xquery(f"<a>{n}</a>")
        return proxy.resident_megabytes()

    warm = soak(range(6))
    assert soak(range(6, 6 + 8 * EFFORT)) - warm < 12
