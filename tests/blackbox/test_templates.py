"""Each new template is compared with the store, and one that differs goes to the store for good.

A relay stands in for a fault in the optimizer: it changes what the store says to one query."""

import contextlib

import pytest

from harness import rest
from harness.basex import EXECUTE, FULL, RESULTS
from harness.proxy import PEOPLE, Proxy
from harness.twigcache import wait_until
from test_admin_api import OPERATIONS, validate
from test_rest import RestProxy, verdict

GREETING = "//person[@id = '{}']/concat(name, '!')"
ANN, BOB = GREETING.format("p1"), GREETING.format("p2")
OTHER = "//person[1]/name/string()"
LABEL = b"twigcache-"
ENDLESS = "count(//x" + "/following::x/preceding::x" * 3 + ")"


def comparing(cache, basex, url=None, **options):
    return Proxy(cache, basex, url, **{"max_stale": "3600s", "verify_templates": "on", **options})


def with_fault(relay, wrong=b"Ann?\0\0"):
    relay.on_reply = lambda data: data.replace(b"Ann!\0\0", wrong)


def compared(server):
    stats = server.stats()
    return stats["compared_free"], stats["compared_run"], stats["compared_inconclusive"]


def until_compared(server, count):
    wait_until(lambda: sum(compared(server)) >= count, "the comparisons", timeout=120)
    return compared(server)


def differing(server):
    return [row["query"] for row in server.api("GET", "/v1/differences")["differences"]]


def documented(server, method, route, **names):
    reply = server.api(method, route.format(**names))
    validate(reply, OPERATIONS[method, route]["responses"]["200"])
    return reply


@contextlib.contextmanager
def session(proxy, name):
    with proxy.connect() as client:
        client.execute(f"OPEN {name}")
        yield client


@pytest.mark.threads
def test_a_miss_is_compared_for_free(cache, basex, relay):
    proxy = comparing(cache, basex, relay.url)
    name = basex.new_database('<a xmlns:q="urn:q" xmlns:p="urn:p"><p:v x="1"/><v x="2"/></a>')
    with session(proxy, name) as client, proxy.counting(hits=0):
        client.xquery("/a/*")
        for opcode, query in (EXECUTE, "//v"), (RESULTS, "//@x"), (FULL, "/, //v/@x"):
            client.query(query, opcode).checked()
        assert proxy.server.ask(name, "/a/*/name()") == ("miss", ["p:v", "v"])
    proxy.server.add_view(name, "/")
    with session(proxy, name) as client, proxy.counting(hits=5):
        for query in "/a/*", "//v", "//@x", "/, //v/@x", "/a/*/name()":
            client.xquery(query)
    free, run, inconclusive = until_compared(proxy.server, 5)
    assert (free + run, inconclusive, differing(proxy.server)) == (5, 0, [])
    assert run == relay.sent.count(LABEL) == 0


@pytest.mark.threads
@pytest.mark.parametrize("documents", [{"1.xml": PEOPLE}, {"1.xml": PEOPLE, "2.xml": "<site/>"}])
def test_a_hit_is_run_once_for_its_template_with_no_database_open(cache, basex, relay, documents):
    proxy = comparing(cache, basex, relay.url)
    name = proxy.new_database(documents)
    query = ("xquery version '3.1'; declare namespace n = 'a;b'; declare variable $id external; "
             "//person[@id = $id]/name")
    with session(proxy, name) as client, proxy.counting(hits=2):
        for id in "p1", "p2":
            client.query(query, RESULTS, [("id", id, "")]).checked()
    assert until_compared(proxy.server, 1) == (0, 1, 0)
    assert relay.sent.count(b"//person[@id = $id]") == 1 and b"<open" not in relay.sent
    assert (proxy.stats()["differences"], proxy.stats()["verified"]) == (0, 0)


@pytest.mark.threads
def test_the_default_collection_is_no_difference(cache, basex):
    proxy = comparing(cache, basex)
    assert proxy.server.ask(proxy.new_database(), "count(collection ()//name)") == ("hit", ["2"])
    assert until_compared(proxy.server, 1) == (0, 1, 0)
    assert differing(proxy.server) == []


@pytest.mark.threads
def test_a_template_that_differs_goes_to_the_store_until_it_is_cleared(cache, basex, relay):
    proxy = comparing(cache, basex, relay.url)
    name = proxy.new_database()
    with_fault(relay)
    with session(proxy, name) as client:
        assert client.xquery(ANN) == "Ann!"
        wait_until(lambda: proxy.stats()["differences"] == 1, "the difference")
        with proxy.counting(hits=1, misses=2):
            assert client.query(ANN, EXECUTE).text == "Ann?"
            client.xquery(BOB)
            client.xquery(OTHER)
    assert proxy.stats()["miss_reasons"]["differs"] == 2
    assert f"differs from the store's reply: {ANN}" in proxy.server.log
    assert b"twigcache_differing_templates 1\n" in proxy.server.request("GET", "/metrics").body
    assert ANN in cache.run("difference", "list").stdout

    proxy.server.kill()
    assert cache.json("explain", name, BOB)["reason"] == "differs"
    assert cache.ask(name, BOB)[0] == "miss"
    server = cache.serve(relay.url, verify_templates="off")
    assert (server.ask(name, BOB)[0], server.ask(name, OTHER)[0]) == ("miss", "hit")
    [row] = documented(server, "GET", "/v1/differences")["differences"]
    assert (row["source"], row["query"]) == (name, ANN)
    assert server.request("DELETE", f"/v1/differences/{row['id'] + 1}").status == 404
    assert documented(server, "DELETE", "/v1/differences/{id}", id=row["id"]) == {"cleared": 1}
    assert server.ask(name, BOB)[0] == "hit"
    server.stop()
    assert cache.json("difference", "clear") == {"cleared": 0}
    assert cache.json("difference", "list") == {"differences": []}


@pytest.mark.threads
def test_after_a_miss_not_one_wrong_hit_is_served(cache, basex, relay):
    proxy = comparing(cache, basex, relay.url)
    name = basex.new_database(PEOPLE)
    with_fault(relay)
    with session(proxy, name) as client, proxy.counting(hits=0):
        assert client.query(ANN, EXECUTE).text == "Ann?"
        proxy.server.add_view(name, "/")
        assert client.query(ANN, EXECUTE).text == "Ann?"
    assert differing(proxy.server) == [ANN]
    cache.run("source", "drop", name)
    assert differing(proxy.server) == []


@pytest.mark.threads
@pytest.mark.parametrize("message, differs", [(b"Stopped at 1/1:\n[FORG0001] No.", True),
                                              (b"Interrupted.", False),
                                              (b"[basex:permission] No.", False)])
def test_an_error_of_the_query_is_a_difference(cache, basex, relay, message, differs):
    proxy = comparing(cache, basex, relay.url)
    name = proxy.new_database()
    with_fault(relay, b"\0\1" + message + b"\0")
    assert proxy.server.ask(name, ANN) == ("hit", ["Ann!"])
    assert until_compared(proxy.server, 1) == (0, differs, not differs)
    assert differing(proxy.server) == [ANN] * differs


@pytest.mark.threads
def test_a_write_around_the_proxy_is_no_difference(cache, basex):
    proxy = comparing(cache, basex)
    name = basex.new_database(PEOPLE)
    rename = "replace value of node (//name)[1] with '{}'".format
    with session(proxy, name) as client, basex.connect() as direct:
        direct.execute(f"OPEN {name}")
        assert client.xquery(ANN) == "Ann!"
        direct.xquery(rename("Eve"))
        proxy.server.add_view(name, "/")
        assert until_compared(proxy.server, 1) == (0, 1, 0)

        assert client.xquery(ANN) == "Eve!"
        direct.xquery(rename("Joy"))
        assert client.xquery(OTHER) == "Eve"  # the lease still holds
        assert until_compared(proxy.server, 2) == (0, 1, 1)
    assert (proxy.stats()["differences"], differing(proxy.server)) == (0, [])


@pytest.mark.threads
@pytest.mark.parametrize("through_proxy, others", [(False, {}), (True, {}), (False, {"2": "<r/>"})])
def test_a_long_run_is_stopped_at_the_store(cache, basex, relay, through_proxy, others):
    proxy = comparing(cache, basex, relay.url)
    name = proxy.new_database({"1": "<r>" + "<x/>" * 600 + "</r>", **others})
    assert proxy.server.ask(name, ENDLESS) == ("hit", ["599"])
    wait_until(lambda: ENDLESS.encode() in relay.sent, "the run")
    with (proxy if through_proxy else basex).connect() as writer:
        writer.execute(f"OPEN {name}")
        writer.xquery("insert node <y/> into (/r)[1]")  # it waits for as long as the query runs
    assert until_compared(proxy.server, 1) == (0, 0, 1)


@pytest.mark.threads
def test_a_timing_that_is_cut_short_is_stopped_at_the_store(cache, basex):
    proxy = comparing(cache, basex, verify_templates="off", log_level="debug", result_cache=0)
    name = proxy.new_database("<r>" + "<x/>" * 20000 + "</r>")
    wait_until(lambda: proxy.server.ask(name, ENDLESS) and "timed a query" in proxy.server.log)
    with session(proxy, name) as writer:
        writer.xquery("insert node <y/> into /r")  # it waits for as long as the query runs


@pytest.mark.threads
def test_another_version_is_compared_anew(cache, basex, relay):
    proxy = comparing(cache, basex, relay.url, max_stale=0)
    name = proxy.new_database()
    assert proxy.server.ask(name, OTHER)[0] == "hit"
    until_compared(proxy.server, 1)
    with basex.connect() as direct:
        version = direct.xquery("string(db:system()/*[1]/*[1])").encode()
    relay.on_reply = lambda data: data.replace(version + b"|", version + b".1|").replace(
        version + b" ", version + b".1 ")
    cache.run("view", "refresh", name)
    assert "so templates are compared anew" in proxy.server.log
    assert proxy.server.ask(name, OTHER)[0] == "hit"
    assert until_compared(proxy.server, 2) == (0, 2, 0)


def test_comparing_can_be_turned_off(cache, basex, relay):
    proxy = comparing(cache, basex, relay.url, verify_templates="off")
    name = basex.new_database(PEOPLE)
    assert proxy.server.ask(name, OTHER)[0] == "miss"
    proxy.server.add_view(name, "/")
    assert [proxy.server.ask(name, query)[0] for query in (OTHER, ANN)] == ["hit", "hit"]
    assert compared(proxy.server) == (0, 0, 0)
    proxy.server.stop()
    assert LABEL not in relay.sent


@pytest.mark.threads
def test_over_rest(cache, basex):
    with contextlib.closing(rest.Store(basex)) as store:
        proxy = RestProxy(cache, store, verify_templates="on")
        name = store.new_database(PEOPLE)
        assert verdict(proxy.get(name, "//person")) != "hit"
        proxy.server.add_view(name, "/")
        proxy.hit(name, "//person")
        proxy.hit(name, ANN)
        assert until_compared(proxy.server, 2) == (1, 1, 0)
        assert differing(proxy.server) == []


PROLOGS = [
    "declare option output:method 'json'; map { 'n': count(//name) }",
    "declare option output:method 'text'; declare option output:item-separator '|'; //name",
    "declare variable $all := //name; declare function local:f($n) { <a>it's; { $n }</a> }; "
    "$all ! local:f(.)",
    "declare boundary-space preserve; declare default element namespace 'urn:n'; "
    "<a> { count(//*:name) } </a>",
    "//person/[string(@id)]",
]


@pytest.mark.threads
@pytest.mark.parametrize("documents", [{"1.xml": PEOPLE}, {"1.xml": PEOPLE, "2.xml": "<site/>"}])
def test_no_prolog_makes_a_run_differ(cache, basex, documents):
    proxy = comparing(cache, basex, verify=1)
    with session(proxy, proxy.new_database(documents, "/")) as client:
        for query in PROLOGS:
            with proxy.counting(hits=2):
                client.xquery(query)
                client.query(query, RESULTS).checked()
    wait_until(lambda: proxy.stats()["verified"] == 2 * len(PROLOGS) or differing(proxy.server))
    assert differing(proxy.server) == []
