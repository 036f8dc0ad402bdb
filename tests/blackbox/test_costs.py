"""Work that does not pay is not repeated, and no view is learned for it. The store sums a range by
a formula, where the evaluator adds each term."""

import contextlib
import itertools
import re
import time

import pytest

from harness import rest
from harness.proxy import Proxy
from harness.twigcache import in_time, wait_until
from test_rest import RestProxy, verdict

SLOW_STORE = 0.25  # seconds: a store that takes longer may rightly count as slower than the views
SUMS = "for $o in //o[@n >= {}] return sum(1 to 2 * count(//c/name) + xs:integer($o/@n))"
BOUND_SUMS = "declare variable $from external; " + SUMS.format("number($from)")


def records(count):
    pairs = (f'<c id="c{i}"><name>n{i}</name></c><o n="{i}"/>' for i in range(count))
    return f"<r>{''.join(pairs)}</r>"


def warm_up(basex, name):
    with basex.connect() as client:
        client.execute(f"OPEN {name}")
        for _ in range(10):
            client.xquery(SUMS.format(0))


@pytest.fixture(scope="module")
def large(basex):
    name = basex.new_database(records(5000))
    warm_up(basex, name)
    return name


def slower(server):
    return server.stats()["miss_reasons"]["slower"]


def until_slower(server, name, ask):
    """Repeats `ask(query)` with new constants until a miss is counted as "slower". Returns False
    instead if the store was timed as far slower than the views, which can end all timing."""
    before, numbers = slower(server), itertools.count(1)

    def store_has_lost():
        timings = re.findall(rf"{name}: timed a query: (\S+) ms at the store, (\S+) ms", server.log)
        return any(float(store) > max(8 * float(own), 1000 * SLOW_STORE) for store, own in timings)

    wait_until(lambda: ask(SUMS.format(next(numbers) / 100))
               and (slower(server) > before or store_has_lost()))
    return slower(server) > before


def test_a_query_that_the_store_does_faster_is_left_to_it(cache, basex, large):
    proxy = Proxy(cache, basex, max_stale="3600s")
    with proxy.twin() as twin:
        twin.execute(f"OPEN {large}")
        twin.no_hit(SUMS.format(0))
        proxy.server.add_view(large, "/")

        def is_no_longer_tried(_):
            before = slower(proxy.server)
            for first in range(1, 7):
                twin.no_hit(SUMS.format(first))
            assert slower(proxy.server) == before + 6
            told = cache.json("explain", large, SUMS.format(9))
            assert (told["verdict"], told["reason"]) == ("miss", "slower")
            return "were answered sooner" in told["message"]

        in_time(SLOW_STORE, is_no_longer_tried)
        assert proxy.server.ask(large, SUMS.format(9))[0] == "miss"
        assert twin.hit("//c[@id = 'c7']/name/text()") == "n7"


@pytest.mark.threads
def test_slow_hits_are_found_out_with_no_miss(cache, basex):
    proxy = Proxy(cache, basex, max_stale="3600s", log_level="debug")

    def attempt(_):
        name = proxy.new_database(records(600), "/")
        warm_up(basex, name)
        with proxy.twin() as twin:
            twin.execute(f"OPEN {name}")
            twin.hit(SUMS.format(0))
            return until_slower(proxy.server, name, twin.xquery)

    in_time(SLOW_STORE, attempt)


def test_lookups_and_large_results_stay_hits(cache, basex, large):
    proxy = Proxy(cache, basex, max_stale="3600s", result_cache=0)
    proxy.server.add_view(large, "/")
    with proxy.twin() as twin:
        twin.execute(f"OPEN {large}")
        for digit in range(10):
            twin.hit(f"//c[name = 'n{digit}']/@id/string()")
            twin.hit(f"//o[@n > {digit}]")


@pytest.mark.threads
def test_a_store_that_is_slow_to_be_timed_holds_up_no_refresh(cache, basex, relay):
    name = basex.new_database(records(300))
    proxy = Proxy(cache, basex, url=relay.url, result_cache=0)
    proxy.server.add_view(name, "/")
    query = f"count(distinct-values({SUMS.format(0)})) || ' were summed'"
    with proxy.connect() as client, relay.hold_back(b"300 were summed") as reached:
        client.execute(f"OPEN {name}")
        wait_until(lambda: proxy.server.ask(name, query)[0] == "hit" and reached.wait(0.2))
        client.xquery("insert node <new/> into /r")
        assert proxy.until_hit(client, "count(//new)") == "1"


@pytest.mark.threads
def test_opening_the_database_is_no_part_of_the_stores_time(cache, basex, relay):
    server = cache.serve(relay.url, max_stale="3600s", log_level="debug")

    def delay_opening(data):
        if b"was opened" in data:
            time.sleep(2)
        return data

    def attempt(_):
        name = basex.new_database(records(600))
        warm_up(basex, name)
        server.add_view(name, "/")
        return until_slower(server, name, lambda query: server.ask(name, query))

    relay.on_reply = delay_opening
    in_time(SLOW_STORE, attempt)
    assert slower(server) == server.stats()["misses"] == 1


def learned(cache):
    return [view["xpath"] for view in cache.views()]


@pytest.mark.threads
def test_no_view_is_learned_for_a_query_that_would_not_hit(cache, basex, large):
    proxy = Proxy(cache, basex, learn="on", log_level="debug")
    with proxy.twin() as twin:
        twin.execute(f"OPEN {large}")
        for first in range(3):
            twin.query(BOUND_SUMS, bindings=[("from", str(first), "")]).checked()
        wait_until(lambda: "cannot hit" in proxy.server.log)
        twin.query(BOUND_SUMS, bindings=[("from", "1", "")]).checked()
        assert cache.json("view", "suggest")["suggestions"] == []

        # Another query still gets its views, and only those.
        proxy.until_hit(twin, "count(//c[@id = 'c1'])")
        assert not [xpath for xpath in learned(cache) if "//o" in xpath or "name" in xpath]


def test_no_view_is_learned_for_a_result_that_cannot_be_sent(cache, basex):
    with contextlib.closing(rest.Store(basex)) as store:
        name = store.new_database("<r><p>1</p><p>2</p><q/></r>")
        proxy = RestProxy(cache, store, learn="on", log_level="debug")
        for _ in range(2):
            assert verdict(proxy.get(name, "//p/(. * 1e23)")) != "hit"
        wait_until(lambda: "cannot hit" in proxy.server.log)
        proxy.until_hit(name, "count(//q)")
        assert [xpath for xpath in learned(cache) if "//p" in xpath] == []
        # The same views are learned for a query that they do help.
        proxy.until_hit(name, "//p/(. + 1)")


def test_nothing_is_pulled_for_what_the_text_rules_out(cache, basex):
    name = basex.new_database("<r><p>1</p></r>")
    server = cache.serve(basex.url, learn="on", log_level="debug")
    for _ in range(2):
        assert server.ask(name, "//p, position()")[0] == "miss"
    wait_until(lambda: "cannot hit" in server.log)
    assert (server.stats()["pulls"], learned(cache)) == (0, [])
