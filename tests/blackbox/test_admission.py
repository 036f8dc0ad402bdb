"""Both proxies, the admin API, the command and `explain` agree on what may hit."""

import contextlib

import pytest

from harness import basex as wire, rest
from harness.proxy import Proxy
from harness.twigcache import Cache, wait_until
from test_rest import RestProxy, verdict

DOCUMENT = "<r><a>1</a><a>2</a><p>0.1234567890123</p><p>12345678.125</p></r>"


def cases(name, basex):
    """Queries with their verdicts."""
    def has(function):
        known = basex.major <= 10 if function == "db:open" else basex.major >= 10
        return "hit" if known else "miss"

    return {"//a": "hit", f"doc('{name}')//a": "hit", f"collection('{name}')//a": "hit",
            f"db:open('{name}')//a": has("db:open"), f"db:get('{name}')//a": has("db:get"),
            "max(//a)": "hit", "max(//a) * 1e23": "miss", "//a/(. * 1e23)": "miss",
            "1 + 1": "pass", "doc('no-such')//a": "pass"}


def test_every_way_in_gives_one_verdict(cache, basex, tmp_path):
    proxy = Proxy(cache, basex, max_stale="3600s")
    name = proxy.new_database(DOCUMENT, "/")
    with contextlib.closing(rest.Store(basex)) as store, \
            contextlib.closing(Cache(tmp_path / "rest")) as other, proxy.twin() as twin:
        rest_proxy = RestProxy(other, store)
        rest_proxy.server.add_view(name, "/")
        twin.execute(f"OPEN {name}")
        for query, expected in cases(name, basex).items():
            hits = int(expected == "hit")
            with proxy.counting(hits=hits):
                direct = twin.command("XQUERY " + query)
            assert (verdict(rest_proxy.get(name, query)) == "hit") == hits, query
            assert cache.verdict(name, query) == expected, query
            with proxy.counting(hits=hits):
                cache.run("query", name, query, status=0 if direct.ok else 1)


def test_only_a_query_that_may_write_ends_leases_whichever_way_it_comes(cache, basex, relay):
    name = basex.new_database(DOCUMENT)
    server = cache.serve(relay.url, max_stale="3600s")
    cache.add_view(name, "/")

    def write_and_ask(value, between):
        with basex.connect() as direct:
            direct.xquery(f"replace value of node collection('{name}')//a[1] with {value}")
        assert server.ask(name, between)[0] == "pass"
        return server.ask(name, "//a[1]/text()")[1]

    wait_until(lambda: server.ask(name, "//a[1]/text()") == ("hit", ["1"]))
    assert write_and_ask(7, "<only-reads/>") == ["1"]
    assert write_and_ask(8, "delete node //absent") == ["8"]


def test_the_api_gets_the_same_items_from_a_kept_reply(cache, tmp_path):
    """A kept reply is cut into batches anywhere. One of these sizes has a cut at each place."""
    count = 100_000
    file = tmp_path / "many.xml"
    file.write_text("<r>" + "<a>x</a>" * count + "</r>")
    cache.run("source", "add", "many", str(file))
    server = cache.serve()
    cache.add_view("many", "//a")
    for first in ["", "y", "yy"]:
        xpath = f"('{first}', //a/text(), 1, true())"
        path = "/v1/sources/many/query"
        replies = [server.api("POST", path, {"query": xpath, "format": "json"}) for _ in range(2)]
        assert replies[0] == replies[1] and replies[0]["verdict"] == "hit"
        assert [(item["type"], item["value"]) for item in replies[0]["items"]] == [
            ("xs:string", first), *[("text", "x")] * count, ("xs:integer", "1"),
            ("xs:boolean", "true")]


def test_the_command_alone_gives_the_stores_error_for_a_function_that_it_lacks(cache, basex):
    if basex.major == 10:
        pytest.skip("this version has both functions")
    name = basex.new_database(DOCUMENT)
    cache.run("source", "add", "t", f"{basex.url}/{name}")
    cache.add_view("t", "/")
    assert cache.ask("t", f"{basex.db_get}('{name}')//a/text()") == ("hit", ["1", "2"])
    query = f"{'db:get' if basex.major < 10 else 'db:open'}('{name}')//a"
    assert "XPST0017" in cache.run("query", "t", query, status=1).stderr
    told = cache.json("explain", "t", query)
    assert (told["verdict"], told["reason"]) == ("miss", "error")


def test_a_user_who_may_not_call_doc_keeps_the_hits_of_collection(cache, basex):
    """From 11 on, doc() takes more than the right to read."""
    name, user = basex.new_database(DOCUMENT), basex.new_name("user")
    with basex.connect() as admin:
        admin.execute(f"CREATE USER {user} {wire.PASSWORD}")
        admin.execute(f"GRANT read TO {user}")
    server = cache.serve(basex.url.replace("admin", user), max_stale="3600s")
    server.add_view(name, "/")
    refused = basex.major >= 11
    cache.run("query", name, f"doc('{name}')//a", status=int(refused))
    assert cache.verdict(name, f"doc('{name}')//a") == ("miss" if refused else "hit")
    assert cache.ask(name, f"collection('{name}')//a/text()") == ("hit", ["1", "2"])


def test_the_command_leaves_a_uri_to_the_store_where_an_option_changes_its_meaning(cache):
    with contextlib.closing(wire.Server(WITHDB="false").start()) as server:
        name = server.new_database(DOCUMENT)
        cache.run("source", "add", "t", f"{server.url}/{name}")
        cache.add_view("t", "/")
        assert cache.ask("t", "//a/text()") == ("hit", ["1", "2"])
        assert cache.verdict("t", f"doc('{name}')//a") == "miss"
        assert "FODC0002" in cache.run("query", "t", f"doc('{name}')//a", status=1).stderr
