"""The configuration file and its reloading, the metrics, and the log."""

import itertools
import json
import re
import signal
import subprocess

import pytest

from harness import shop
from harness.proxy import Proxy
from harness.twigcache import wait_until

NAMES = "//person/name/text()"
SHOP = "[source shop]\nlocation = shop.xml\n"
PEOPLE = "[view people]\nsource = shop\nxpath = //person\n"
ITEMS = "[view items]\nsource = shop\nxpath = //item\n"
CONFORMED = "the sources and views are as configured"


@pytest.fixture
def config(tmp_path):
    shop.write(tmp_path / "shop.xml", shop.document())
    return tmp_path / "twigcache.ini"


def reload(server, config, text, awaited=CONFORMED):
    before = server.log.count(awaited)
    config.write_text(text)
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: server.log.count(awaited) > before, awaited)


def serve(cache, config, text, **options):
    config.write_text(text)
    server = cache.serve(config=config, **options)
    wait_until(lambda: CONFORMED in server.log)
    return server


def views(server):
    return {view["name"]: view["xpath"] for view in server.api("GET", "/v1/views")["views"]}


def metrics(server):
    response = server.request("GET", "/metrics", headers={})
    assert response.status == 200
    return response.body.decode()


def samples(text):
    return {name: float(value) for name, value in re.findall(r"^twigcache_(.*) (\S+)$", text, re.M)}


def test_a_file_declares_settings_sources_and_views(cache, config):
    xpath = f"//person[name = 'a ; b # {'é' * 300}']"
    server = serve(cache, config, f"\ufeff# Comment\r\nbudget = 5M\r\nlearn = on\r\n\r\n{SHOP}"
                   f"[view long]\n  source = shop\n  xpath = {xpath}\n  structure-only = on\n"
                   + PEOPLE.strip())
    assert views(server) == {"long": xpath, "people": "//person"}
    assert server.api("GET", "/v1/views/long")["structure_only"]
    assert server.ask("shop", NAMES) == ("hit", shop.names())
    assert (server.stats()["budget_bytes"], server.stats()["pulls"]) == (5 << 20, 1)
    server.stop()

    config.write_text("dir = cache\nbudget = 5M\n")
    done = cache.run("--config", config, "query", "shop", NAMES, env={"TWIGCACHE_DIR": None})
    assert done.stdout.splitlines() == shop.names()
    assert cache.serve(config=config, budget="7M").stats()["budget_bytes"] == 7 << 20


@pytest.mark.threads
def test_a_reload_follows_the_file_and_leaves_the_rest(cache, config):
    server = serve(cache, config, SHOP + PEOPLE + ITEMS)
    cache.add_view("shop", "//price", "--name", "by-hand")
    reload(server, config, "budget = 9M\nmemory = 1G\n" + SHOP + PEOPLE.replace("person", "name"))
    assert views(server) == {"people": "//name", "by-hand": "//price"}
    assert server.stats()["budget_bytes"] == 9 << 20
    assert re.findall(r"'(\S+)' needs a restart", server.log) == ["memory"]

    pulls = server.stats()["pulls"]
    reload(server, config, config.read_text())
    assert server.stats()["pulls"] == pulls

    reload(server, config, "budget = 1M\nbudget = 2M\n", "line 2")
    assert server.stats()["budget_bytes"] == 9 << 20 and len(views(server)) == 2

    reload(server, config, SHOP.replace("shop.xml", "later.xml") + PEOPLE, "not yet as configured")
    assert server.ask("shop", NAMES)[1] == shop.names()
    shop.write(config.with_name("later.xml"), shop.document(edition="b"))
    wait_until(lambda: views(server) == {"people": "//person"})
    assert server.ask("shop", NAMES) == ("hit", shop.names(edition="b"))

    cache.run("source", "add", "by-hand", config.with_name("shop.xml"))
    server.stop()
    server = serve(cache, config, "")
    assert [each["name"] for each in server.api("GET", "/v1/sources")["sources"]] == ["by-hand"]


@pytest.mark.parametrize("text, line, cause", [
    ("\nbudgte = 1G\n", 2, "no setting 'budgte'"),
    ("max-stale = soon\n", 1, "not a duration"),
    ("learn = on\nwords\nbudgte = 1\n", 2, "NAME = VALUE"),
    ("[server]\nlearn = on\n", 1, "a section is"),
    ("[source a]\n" + SHOP, 1, "empty"),
    (SHOP + SHOP, 3, "twice"),
    ("[source a]\nlocation = http://me:s3cret@127.0.0.1/\n", 1, "password"),
    (SHOP + "[view v]\nsource = shop\n", 3, "needs a source and an xpath"),
    (SHOP + PEOPLE.replace("//person", "//person]"), 5, "byte 9"),
    (SHOP + PEOPLE.replace("= shop", "= shpo"), 3, "no [source shpo]"),
    (SHOP + PEOPLE.replace("people", "v" * 60), 3, "at most 49"),
    (f"# {'x' * 70000}\n", 1, "64 KiB"),
], ids=range(12))
def test_a_bad_file_is_refused_with_its_line(cache, config, text, line, cause):
    config.write_text(text)
    message = cache.run("stats", "--config", config, status=2).stderr
    assert f"{config}, line {line}: " in message and cause in message and "s3cret" not in message


def test_a_reload_keeps_the_clients_of_the_proxy(cache, config, basex):
    database = basex.new_database(shop.document())
    declared = PEOPLE.replace("shop", database)
    config.write_text("max-stale = 1h\n" + declared)
    proxy = Proxy(cache, basex, config=config)
    with proxy.connect() as client, basex.connect() as direct:
        client.execute(f"OPEN {database}")
        assert proxy.until_hit(client, "count(//person)") == "3"
        reload(proxy.server, config, "max-stale = 0\nlog-queries = on\n" + declared)
        direct.execute(f"OPEN {database}")
        direct.xquery("delete node (//person)[1]")
        assert client.xquery("count(//person)") == "2"
        client.xquery("<passed/>")
    assert re.search(r"verdict=pass .*: <passed/>", proxy.server.log)


def test_metrics(cache, config):
    server = serve(cache, config, SHOP + PEOPLE)
    assert [server.ask("shop", query)[0] for query in (NAMES, NAMES, "//item")] == [
        "hit", "hit", "miss"]
    server.request("POST", "/v1/sources/shop/query", {"query": "<a/>"})
    text = metrics(server)
    checked = subprocess.run(["promtool", "check", "metrics"], input=text, text=True,
                             capture_output=True)
    assert checked.returncode == 0, checked.stderr

    found = samples(text)
    wanted = {'requests_total{verdict="hit",reason="hit"}': 2,
              'requests_total{verdict="miss",reason="uncovered"}': 1,
              'requests_total{verdict="pass",reason="language"}': 1,
              'request_duration_seconds_count{verdict="hit"}': 2,
              'request_duration_seconds_bucket{verdict="miss",le="+Inf"}': 1,
              "refreshes_total": 1, "refresh_bytes_total": len(shop.document()),
              "verification_differences_total": 0, "store_bytes": server.stats()["store_bytes"],
              'views{source="shop"}': 1, 'source_failed{source="shop"}': 0}
    assert {name: found[name] for name in wanted} == wanted
    assert 0 < found['request_duration_seconds_sum{verdict="hit"}'] < found["uptime_seconds"]
    uptime_since = samples(metrics(server))["uptime_seconds"]  # one reply has it before the age
    assert 0 < found['snapshot_age_seconds{source="shop"}'] < uptime_since
    manual = (shop.PROJECT / "docs/operations.md").read_text()
    assert [name for name in re.findall(r"TYPE twigcache_(\w+)", text)
            if f"`{name}`" not in manual] == []


def test_the_log(cache, config):
    query = '//person[name = "a\\b\n\u009b"]'
    server = serve(cache, config, "log-format = json\n" + SHOP + PEOPLE, log_level="debug")
    server.ask("shop", query)
    assert "name =" not in server.log
    reload(server, config, "log-format = json\nlog-queries = on\n" + SHOP + PEOPLE)

    def logged(text):
        server.ask("shop", text)
        lines = [json.loads(line) for line in server.log.splitlines()]
        assert all(set(line) == {"time", "level", "message"} for line in lines)
        return [line["message"] for line in lines
                if line["message"].startswith("query verdict=hit")][-1]

    assert logged(query).endswith(f"source=shop: {query}")

    # Whether a long line is cut within a character depends on the digits of its duration too.
    paddings, endings = itertools.cycle(["", "x"]), set()

    def is_cut_both_ways():
        message = logged(f"//person[name = '{next(paddings)}{'é' * 2000}']")
        endings.add((message.index("é") % 2, message[-1]))
        return len(dict(endings)) == 2

    wait_until(is_cut_both_ways)
    assert sorted(ending for _, ending in endings) == ["é", "\ufffd"]

    reload(server, config, "log-queries = on\n" + SHOP + PEOPLE)
    server.ask("shop", query)
    assert re.search(r'^\S+Z info query .*"a\\b\\x0A\\x9B"\]$', server.log, re.MULTILINE)
