"""Learned views: from misses to hits, within the budget, without loading the store."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import shop
from harness.twigcache import for_store, wait_until
from test_operations import reload, serve

PEOPLE, PADDING = 100, 1000


def learn(server, source, xpath):
    wait_until(lambda: server.ask(source, xpath)[0] == "hit", f"a hit for {xpath}")


@pytest.mark.threads
def test_after_a_few_lookups_every_id_hits(cache, basex):
    database = basex.new_database(shop.document(PEOPLE))
    server = cache.serve(basex.url, learn=None)
    with server.connect() as client:
        client.execute(f"OPEN {database}")

        def look_up(person):
            assert client.xquery(f"//person[@id = 'p{person}']/name/text()") == shop.name(person)

        for person in range(3):
            look_up(person)
        wait_until(lambda: server.stats()["learned"])
        before = server.stats()["hits"]
        for person in range(3, PEOPLE):
            look_up(person)
        wait_until(lambda: server.stats()["hits"] == before + PEOPLE - 3)

    views = cache.views()
    assert {(view["origin"], view["state"]) for view in views} == {("learned", "ready")}
    assert all(view["bytes"] > 0 for view in views)
    assert max(view["hits"] for view in views) >= PEOPLE - 3
    assert server.stats()["pulls"] == 1

    server.stop()
    server = cache.serve(basex.url)
    assert server.ask(database, "//person[@id = 'p7']/name/text()") == ("hit", [shop.name(7)])


def test_one_pull_learns_for_every_shape_that_has_missed(cache, tmp_path):
    """Learning is off at first, since one slow miss would start a pull before the others came."""
    shop.add(cache)
    config = tmp_path / "twigcache.ini"
    server = serve(cache, config, "learn = off\n", learn=None)
    once = ["//item[price > 10]/name", "count(//person[profile/interest])"]
    for xpath in once:
        assert server.ask("shop", xpath)[0] == "miss"
    reload(server, config, "learn = on\n")
    learn(server, "shop", "//person/@id")
    for xpath in once + ["//item[price < 5]/name", "//item[name = 'x']/price"]:
        assert server.ask("shop", xpath)[0] == "hit", xpath
    assert server.stats()["pulls"] == 1


def test_suggestions_can_be_pasted(cache):
    shop.add(cache)
    server = cache.serve(learn="off")
    queries = [f"//item[price > {i}]/name" for i in range(5)] + ["count(//person[profile])"]
    for xpath in queries:
        server.ask("shop", xpath)
    suggestions = cache.json("view", "suggest")["suggestions"]
    assert {view["misses"] for view in suggestions} == {5, 1}
    assert cache.views() == []

    cache.paste(cache.run("view", "suggest").stdout)
    assert [server.ask("shop", xpath)[0] for xpath in queries] == ["hit"] * len(queries)
    assert cache.json("view", "suggest")["suggestions"] == []


def test_stats_break_misses_and_passes_down(cache, basex):
    database = basex.new_database(shop.document())
    server = cache.serve(basex.url)
    cache.add_view(database, "//person")
    with server.connect() as client:
        client.execute(f"OPEN {database}")
        for xpath in ["//person", "//item", "//item", "//person[", for_store("//person")]:
            client.command("XQUERY " + xpath)
    wait_until(lambda: server.stats()["passes"] == 2)
    stats = cache.stats()
    assert (stats["hits"], stats["misses"], stats["miss_reasons"]["uncovered"]) == (1, 2, 2)
    assert (stats["pass_reasons"]["syntax"], stats["pass_reasons"]["language"]) == (1, 1)
    assert "misses        2 (40.0%)\n  uncovered   2\n" in cache.run("stats").stdout


@pytest.fixture
def one_view(cache):
    """What the notes of the people take on disk."""
    shop.add(cache, people=PEOPLE, padding=PADDING)
    name = cache.add_view("shop", "//person/note")
    size = cache.stats()["store_bytes"]
    cache.run("view", "drop", name)
    return size


def test_the_view_that_earns_least_per_byte_gives_way(cache, one_view):
    server = cache.serve(learn="on", budget=one_view * 3 // 2)
    learn(server, "shop", "//item/price")
    learn(server, "shop", "//person/note")
    cache.add_view("shop", "//item/note")
    assert server.ask("shop", "//person/note")[0] == "miss"
    assert server.ask("shop", "//item/price")[0] == "hit"
    stats = server.stats()
    assert stats["evicted"] == 1 and stats["store_bytes"] <= stats["budget_bytes"]


def test_sources_share_the_budget(cache, one_view):
    shop.add(cache, "other", people=PEOPLE, padding=PADDING)
    server = cache.serve(learn="on", budget=one_view * 3 // 2)
    learn(server, "other", "//person/note")
    cache.add_view("shop", "//item/note")
    assert [view["source"] for view in cache.views()] == ["shop"]


def test_a_new_view_waits_for_room_in_a_source_that_is_being_built(cache, one_view, basex, relay):
    database = basex.new_database(shop.document(PEOPLE, padding=PADDING))
    shop.add(cache, "large", people=2 * PEOPLE, padding=PADDING)
    server = cache.serve(relay.url, learn="on", budget=one_view * 3 // 2)
    learn(server, database, "//person/note")
    with ThreadPoolExecutor(2) as pool:
        with relay.hold_back(b"<person ") as pulling:
            refreshing = pool.submit(cache.run, "view", "refresh", database)
            assert pulling.wait(60)
            pulls = server.stats()["pulls"]
            adding = pool.submit(cache.add_view, "shop", "//item/note")
            wait_until(lambda: server.stats()["pulls"] == pulls + 1)
            # The wait holds no lock, and a view that could never fit does not wait.
            cache.run("view", "drop", cache.add_view("shop", "//item/price"))
            assert "--budget" in cache.run("view", "add", "large", "/", status=1).stderr
            assert not adding.done()
        refreshing.result()
        adding.result()
    assert [view["source"] for view in cache.views()] == ["shop"]
    assert server.stats()["evicted"] == 1


def test_a_defined_view_is_never_evicted_and_one_too_many_is_refused(cache, one_view):
    server = cache.serve(learn="on", budget=one_view * 3 // 2)
    cache.add_view("shop", "//person/note", "--name", "mine")
    error = cache.run("view", "add", "shop", "//item/note", status=1).stderr
    size, budget = re.search(r"take (\d+) bytes, which needs a --budget of (\d+)K", error).groups()
    assert one_view * 3 // 2 < int(size) <= int(budget) * 1024

    wait_until(lambda: server.ask("shop", "//item/note") and server.stats()["evicted"])
    learn(server, "shop", "//item/price")
    assert server.ask("shop", "//item/note")[0] == "miss"
    assert server.ask("shop", "//person/note")[0] == "hit"
    assert server.stats()["store_bytes"] <= one_view * 3 // 2


def test_defining_a_learned_view_makes_it_the_users(cache):
    shop.add(cache)
    server = cache.serve(learn="on")
    learn(server, "shop", "//item/price")
    [learned] = cache.views()
    cache.add_view("shop", learned["xpath"])
    assert [view["origin"] for view in cache.views()] == ["defined"]


def test_a_source_that_keeps_changing_is_left_alone_until_it_is_quiet(cache, basex, relay):
    database = basex.new_database(shop.document(PEOPLE))
    server = cache.serve(relay.url, learn="on")
    cache.add_view(database, "//person")
    looks = []

    def write_after_each_look(data):
        """However slow the machine is, the server then never sees one token twice."""
        if re.match(rb"[\d.]+ \d{4}-", data):
            with basex.connect() as direct:
                direct.xquery(f"replace value of node (collection('{database}')//price)[1] "
                              f"with {len(looks)}")
            looks.append(data)
        return data

    relay.on_reply = write_after_each_look
    with server.connect() as client:
        client.execute(f"OPEN {database}")
        for write in range(60):
            client.xquery(f"replace value of node (//name)[1] with {write}")
            assert client.xquery("(//person/name)[1]/text()") == str(write)
    wait_until(lambda: len(looks) >= 10, "ten looks at the token")
    stats = server.stats()
    assert stats["pulls"] + stats["failed_pulls"] <= 2
    relay.on_reply = lambda data: data
    learn(server, database, "//person/name")
