"""Proxies that share a Redis act as one. See docs/fleet.md."""

import contextlib
import http.client
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import rest
from harness.basex import Client
from harness.fleet import Fleet, await_views, until_hit
from harness.history import History, values_in
from harness.relay import Relay
from harness.twigcache import EFFORT, in_time, wait_until

TERM = 1  # seconds: the longest lease in a fleet
DOCUMENT = "<a><v>0</v><w>x</w></a>"


@pytest.fixture
def fleet(tmp_path, basex):
    with contextlib.closing(Fleet(tmp_path, basex.url)) as fleet:
        yield fleet


def update(name, value):
    return f"replace value of node (collection('{name}')//v)[1] with '{value}'"


def shared_database(fleet, basex, documents=DOCUMENT):
    name = basex.new_database(documents)
    fleet.running[0].add_view(name, "//v")
    await_views(fleet.running, "//v")
    return name


def test_a_write_is_seen_at_once_whoever_is_cut_off(fleet, basex):
    """Both ways, and through the admin API too: with Redis, with one of the two cut off in silence,
    and with Redis hung."""
    with contextlib.closing(Relay(fleet.redis.port)) as link:
        near, far = fleet.add(), fleet.add(redis=fleet.redis.url_at(link.listener.getsockname()[1]))
        fleet.await_members()
        name = shared_database(fleet, basex)
        query = values_in(name)

        def write_both_ways(value):
            with near.connect() as first, far.connect() as second:
                until_hit(near, first, query)
                second.xquery(update(name, f"{value}a"))
                assert first.xquery(query) == f"{value}a"
                until_hit(far, second, query)
                first.xquery(update(name, f"{value}b"))
                assert second.xquery(query) == f"{value}b"
            wait_until(lambda: near.ask(name, query)[0] == "hit")
            far.ask(name, update(name, f"{value}c"))
            assert near.ask(name, query)[1] == [f"{value}c"]

        write_both_ways("together")
        with link.hold_back(b""):
            write_both_ways("cut")
        fleet.await_members()
        fleet.redis.process.send_signal(signal.SIGSTOP)
        write_both_ways("hung")


def test_the_rest_proxy_takes_part(tmp_path):
    with contextlib.closing(rest.Store()) as store, \
            contextlib.closing(Fleet(tmp_path, store.url)) as fleet:
        members = fleet.grow(2)
        name = shared_database(fleet, store)
        reader, writer = (fleet.stack.enter_context(contextlib.closing(
            rest.Client("127.0.0.1", member.port, store.root))) for member in members)

        def write(value):
            wait_until(lambda: "; hit" in reader.get(name, "//v").headers["Cache-Status"], "a hit")
            assert writer.send("POST", name, rest.query_body(update(name, value))).status == 200
            assert reader.get(name, "string(//v)").body.decode() == value

        for value in "123":
            write(value)
        fleet.redis.process.send_signal(signal.SIGSTOP)
        write("hung")


def test_a_write_waits_for_a_member_that_does_not_answer(fleet, basex):
    writer, sleeper = fleet.grow(2)
    name = shared_database(fleet, basex)
    with writer.connect() as first, sleeper.connect() as second:
        until_hit(sleeper, second, values_in(name))
        sleeper.process.send_signal(signal.SIGSTOP)
        try:
            first.xquery(update(name, "new"))
            second.send(None, f"XQUERY {values_in(name)}")
        finally:
            sleeper.process.send_signal(signal.SIGCONT)
        assert second.receive(None).text == "new"


def test_with_no_redis_every_hit_is_checked(fleet, basex):
    fleet.redis.close()
    member = fleet.add()
    name = shared_database(fleet, basex)
    assert member.stats()["fleet_members"] == 0
    with member.connect() as client, basex.connect() as direct:
        for value in "123":
            until_hit(member, client, values_in(name))
            direct.xquery(update(name, value))
            assert client.xquery(values_in(name)) == value
    fleet.redis.start()
    fleet.await_members()


def test_views_are_shared_and_outlive_redis(fleet, basex):
    first, second = fleet.grow(2)
    name = basex.new_database(DOCUMENT)
    first.add_view(name, "//v", name="values")
    second.add_view(name, "//w", name="words", structure_only=True)
    await_views(fleet.running, "//v", "//w")
    assert first.api("GET", "/v1/views/words")["structure_only"]

    second.stop()
    first.api("DELETE", "/v1/views/words")
    wait_until(lambda: any(int(version) % 2 == 0
                           for version in fleet.redis.call("HVALS", "twigcache:views").split()))
    fleet.redis.close()
    first.add_view(name, "/a/v")
    fleet.redis.start()
    fleet.add(second.cache)
    late = fleet.add()
    await_views(fleet.running, "//v", "/a/v")
    wait_until(lambda: late.ask(name, "//v/string()") == ("hit", ["0"]))


def test_learned_views_are_shared(fleet, basex):
    learner, other = fleet.add(learn="on"), fleet.add()
    name = basex.new_database(DOCUMENT)
    with learner.connect() as first, other.connect() as second:
        assert until_hit(learner, first, values_in(name)) == "0"
        assert until_hit(other, second, values_in(name)) == "0"
    assert {view["origin"] for view in other.api("GET", "/v1/views")["views"]} == {"learned"}


def test_one_member_pulls_and_the_others_copy(fleet, basex):
    """The members have their views in different orders."""
    name = basex.new_database({f"{i}.xml": f"<a><v>{i}</v><w>w{i}</w></a>" for i in range(300)})
    fleet.redis.close()
    members = [fleet.add() for _ in range(3)]
    for member, xpath in zip(members, ["//v", "//a[v = '7']/w", "//a[v = '8']/w"]):
        member.add_view(name, xpath)
    fleet.redis.start()
    await_views(members, "//v", "//a[v = '7']/w", "//a[v = '8']/w")
    fleet.await_members()

    def change(value):
        with fleet.running[0].connect() as client:
            client.xquery(update(name, value))
        for member in fleet.running:
            wait_until(lambda: member.ask(name, "(//v)[1]/string()") == ("hit", [value]))
            for i in 7, 8:
                assert member.ask(name, f"//a[v = '{i}']/w") == ("hit", [f"<w>w{i}</w>"])

    def totals():
        return [fleet.total(counter) for counter in ("pulls", "copies", "copied_bytes")]

    def pulls_once(number):
        """The first change leaves all with the same three segments, and the second touches one."""
        nonlocal copied
        change(f"first{number}")
        before = totals()
        change("new")
        pulls, copies, copied = (now - then for now, then in zip(totals(), before))
        return (pulls, copies) == (1, 2)

    copied = None
    in_time(TERM, pulls_once)  # a member that is silent for longer loses its build lock
    late = fleet.add()
    wait_until(lambda: late.ask(name, "count(//v)") == ("hit", ["300"]))
    assert late.stats()["pulls"] == 0 and copied / 2 < 0.6 * late.stats()["copied_bytes"]
    late.api("POST", f"/v1/sources/{name}/refresh")
    assert late.stats()["pulls"] == 1

    # Its token opens one route, and a member whose source of copies is gone asks the store.
    _, token, address = fleet.redis.call("GET", f"twigcache:offer:{name}").split()
    owner = next(member for member in fleet.running if member.url.endswith(address))
    for path, given, status in [(f"/v1/fleet/{name}", token, 200), ("/v1/stats", token, 401),
                                (f"/v1/fleet/{name}?segment=x", token, 400),
                                (f"/v1/fleet/{name}?segment=1", token, 404),
                                (f"/v1/fleet/{name}", "0" * len(token), 401)]:
        reply = owner.request("GET", path, headers={"Authorization": f"Bearer {given}"})
        assert reply.status == status
    owner.kill()
    late = fleet.add()
    wait_until(lambda: late.ask(name, "(//v)[1]/string()") == ("hit", ["new"]))
    assert "cannot copy from" in late.log and late.stats()["pulls"] == 1


def test_a_build_lock_is_released_once_a_hung_redis_is_back(tmp_path, basex, relay):
    with contextlib.closing(Fleet(tmp_path, relay.url)) as fleet, ThreadPoolExecutor(1) as pool:
        member, = fleet.grow(1)
        name = basex.new_database(DOCUMENT)
        with relay.hold_back(b"<v>0</v>") as pulling:
            adding = pool.submit(member.add_view, name, "//v")
            assert pulling.wait(60)
            assert fleet.redis.call("GET", f"twigcache:turn:{name}")
            fleet.redis.process.send_signal(signal.SIGSTOP)
            wait_until(lambda: member.stats()["fleet_members"] == 0, "the loss of Redis")
        adding.result()
        fleet.redis.process.send_signal(signal.SIGCONT)
        wait_until(lambda: not fleet.redis.call("GET", f"twigcache:turn:{name}"), "the release")


def test_damaged_copies_are_refused(fleet, basex):
    first, = fleet.grow(1)
    name = shared_database(fleet, basex, "<a><v>right</v></a>")
    with contextlib.closing(Relay(first.admin_port)) as relay:
        relay.on_reply = lambda data: data.replace(b"right", b"wrong")
        advert = fleet.redis.call("GET", f"twigcache:offer:{name}").rpartition(":")[0]
        fleet.redis.call("SET", f"twigcache:offer:{name}",
                         f"{advert}:{relay.listener.getsockname()[1]}")
        late = fleet.add()
        await_views([late], "//v")
    assert late.ask(name, "//v") == ("hit", ["<v>right</v>"])
    assert b"?segment=" in relay.sent and late.stats()["copies"] == 0


def test_the_password_is_never_shown(fleet, basex, cache):
    bare = f"redis://127.0.0.1:{fleet.redis.port}"
    fleet.grow(1, redis=bare, env={"TWIGCACHE_REDIS_PASSWORD": fleet.redis.PASSWORD})
    refused = fleet.add(redis=fleet.redis.url.replace("@", "x@"), log_level="debug")
    wait_until(lambda: "refuses the login" in refused.log)
    texts = [member.log for member in fleet.members]
    for url in f"{fleet.redis.url}/x", f"redis://u:{fleet.redis.PASSWORD}", fleet.redis.url[1:]:
        texts.append(cache.run("serve", "--upstream", basex.url, "--redis", url, "--listen",
                               "127.0.0.1:0", "--admin", "127.0.0.1:0", status=None).stderr)
        assert "redis://USER:PASSWORD@HOST" in texts[-1]
    assert not any(fleet.redis.PASSWORD in text for text in texts)
    assert "needs --upstream" in cache.run("serve", "--redis", bare, "--admin", "127.0.0.1:0",
                                           status=None).stderr


class Balanced:
    """The fleet behind HAProxy, as the history checker sees a proxy."""

    def __init__(self, fleet, store):
        self.fleet, self.store, self.port = fleet, store, fleet.balance()
        self.hits = {}

    def new_database(self, document):
        return shared_database(self.fleet, self.store, document)

    def stats(self):
        for member in self.fleet.running:
            with contextlib.suppress(OSError, http.client.HTTPException):
                self.hits[member] = member.stats()["hits"]
        return {"hits": sum(self.hits.values())}

    def connect(self):
        return Persistent(self.port)


class Persistent:
    """A session that repeats a request on a new connection when its proxy has died."""

    def __init__(self, port):
        self.port, self.client = port, Client(port)

    def repeat(self, method, text):
        for _ in range(5):
            try:
                self.client = self.client or Client(self.port)
                return getattr(self.client, method)(text)
            except ConnectionError:
                self.close()
        raise AssertionError("no proxy answers")

    def xquery(self, text):
        return self.repeat("xquery", text)

    def query(self, text):
        return self.repeat("query", text)

    def close(self):
        if self.client:
            self.client.close()
        self.client = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


@pytest.mark.threads
def test_no_stale_read_while_a_proxy_is_killed_and_redis_restarts(fleet, basex):
    members = fleet.grow(3)
    history = History(Balanced(fleet, basex))
    history.BURST = 3

    def restart_redis():
        fleet.redis.start()
        fleet.await_members()
        time.sleep(TERM)

    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(history.run, float("inf"))
        try:
            for event, writes in [(lambda: None, 30), (members[0].kill, 30), (fleet.redis.close, 8),
                                  (restart_redis, 30)]:
                event()
                wanted = sum(history.acknowledged) + writes * EFFORT
                wait_until(lambda: run.done() or sum(history.acknowledged) >= wanted, "writes",
                           60 * EFFORT)
            wait_until(lambda: run.done() or sum(history.interleavings) >= 50, "interleavings")
        finally:
            history.enough = True
        assert run.result() == []
    assert sum(history.interleavings) >= 50
    assert all(member.stats()["hits"] for member in fleet.running) and fleet.total("copies")
