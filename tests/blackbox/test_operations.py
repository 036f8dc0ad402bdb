"""The configuration file and its reloading, the metrics, and the log."""

import itertools
import json
import re
import signal
import subprocess

import pytest

from harness import shop
from harness.proxy import Proxy
from harness.twigcache import for_store, wait_until

NAMES = "//person/name/text()"
SHOP = "[source shop]\nlocation = shop.xml\n"
PEOPLE = "[view people]\nsource = shop\nxpath = //person\n"
ITEMS = "[view items]\nsource = shop\nxpath = //item\n"
APPLIED = "the sources and views are as configured"


@pytest.fixture
def config(tmp_path):
    shop.write(tmp_path / "shop.xml", shop.document())
    return tmp_path / "twigcache.ini"


def reload(server, config, text, awaited=APPLIED):
    before = server.log.count(awaited)
    config.write_bytes(text if isinstance(text, bytes) else text.encode())
    server.process.send_signal(signal.SIGHUP)
    wait_until(lambda: server.log.count(awaited) > before, awaited)


def serve(cache, config, text, **options):
    config.write_text(text)
    server = cache.serve(config=config, **options)
    wait_until(lambda: APPLIED in server.log)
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
    shop.write(config.with_name("later.xml"), shop.document(revision="b"))
    wait_until(lambda: views(server) == {"people": "//person"})
    assert server.ask("shop", NAMES) == ("hit", shop.names(revision="b"))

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
    ("[source a]\nlocation = http://me:s3cret@127.0.0.1/\n", 2, "password"),
    (SHOP + "[view v]\nsource = shop\n", 3, "needs a source and an xpath"),
    (SHOP + PEOPLE.replace("//person", "//person]"), 5, "byte 9"),
    (SHOP + PEOPLE.replace("= shop", "= shpo"), 4, "no [source shpo]"),
    (SHOP + PEOPLE.replace("people", "v" * 60), 3, "at most 49"),
    (f"# {'x' * 70000}\n", 1, "64 KiB"),
], ids=range(12))
def test_a_bad_file_is_refused_with_its_line(cache, config, text, line, cause):
    config.write_text(text)
    message = cache.run("stats", "--config", config, status=2).stderr
    assert f"{config}, line {line}: " in message and cause in message and "s3cret" not in message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_any_line_ends_and_byte_order_marks(cache, config, encoding):
    server = serve(cache, config, "")
    for number, end in enumerate(["\r", "\r\n", "\n"]):
        xpath = f"//person[name = 'é\u00a0{number}']"
        text = "\ufeff# first\n\n" + SHOP + PEOPLE.replace("//person\n", xpath)
        reload(server, config, text.replace("\n", end).encode(encoding))
        assert views(server) == {"people": xpath}


def test_a_comment_may_be_in_any_encoding(cache, config):
    server = serve(cache, config, "")
    reload(server, config, ("# Zoé\r" + SHOP + PEOPLE).encode("latin-1"))
    assert views(server) == {"people": "//person"}


UNCLEAR = [
    ("#\rlearn = on\r\rbudget = 1 G\r", 4, "not a size"),
    ("#\r\nlearn = on\r\nbudget = x".encode("utf-16"), 3, "not a size"),
    ("\nbudget = 1G\u00a0\n", 2, "column 12 has the invisible character U+00A0 NO-BREAK SPACE"),
    ("budget = 1\u202fG\n", 1, "U+202F NARROW NO-BREAK SPACE: budget: "),
    ("bud\u00adget = 1G\n", 1, "U+00AD SOFT HYPHEN"),
    ("learn = on\n\x1a", 2, "U+001A"),
    (SHOP + "\ufeff" + PEOPLE, 3, "U+FEFF"),
    (SHOP.replace("source ", "source\u00a0"), 1, "U+00A0"),
    (SHOP.replace(".xml", ".xml\u200b"), 2, "U+200B ZERO WIDTH SPACE"),
    (SHOP + PEOPLE.replace("= shop", "= sh\u2060op"), 4, "U+2060 WORD JOINER"),
    (SHOP + PEOPLE.replace("//person", "//person\u200d"), 5, "U+200D"),
    *(("upstream = basex://admin@127.0.0.1:1\n" + PEOPLE.replace("shop", name), 3, "not the name")
      for name in ("", '"shop"', "shop # ours", "sh\u2060op")),
    (SHOP + "\ntimeout = 1s\n", 4, "only a source at an http"),
    ("[source a/b]\nlocation = x\n", 1, "a source's name"),
    (SHOP + PEOPLE.replace("]", "] structure-only = on"), 3, "a line of its own"),
    (("#\n" + SHOP).replace("\n", "\u2028"), 1, "U+2028 LINE SEPARATOR"),
    (("; a\n" + SHOP).replace("\n", "\x85"), 1, "U+0085"),
    (("#\n" + SHOP).encode("utf-16-le"), 1, "zero byte"),
    (("#\n" + SHOP).encode("utf-32"), 1, "zero byte"),
    (b"#\n" + bytes(100), 2, "zero byte"),
    (SHOP.encode("utf-16")[:-1], 2, "not valid UTF-16"),
    (b"#\rdir = \xe9", 2, "not UTF-8"),
]


def test_a_file_that_is_not_understood_drops_nothing(cache, config):
    server = serve(cache, config, SHOP + PEOPLE)
    for text, line, cause in UNCLEAR:
        reload(server, config, text, "keeping the old settings")
        message = server.log.splitlines()[-1]
        assert f"{config}, line {line}: " in message and cause in message
    server.stop()
    config.write_text(("#\n" + SHOP).replace("\n", "\v"))
    assert "U+000B" in cache.run("serve", "--config", config, status=2).stderr
    assert [view["name"] for view in cache.views()] == ["people"]


def test_a_pipe_is_not_read_again_as_an_empty_file(cache, config):
    server = cache.serve(config="/dev/stdin", ready=False, popen={"stdin": subprocess.PIPE})
    with server.process.stdin as pipe:
        pipe.write((SHOP.replace("= ", f"= {config.parent}/") + PEOPLE).encode())
    wait_until(lambda: APPLIED in server.log)
    server.wait_until_ready().process.send_signal(signal.SIGHUP)
    wait_until(lambda: "cannot be read again" in server.log)
    assert views(server) == {"people": "//person"}


CONTROLS = "\x85\x9b\u061c\u200f\u2028\u2029\u202e\u2066"


@pytest.mark.parametrize("form", ["text", "json"])
def test_no_character_breaks_or_turns_a_line_of_the_log(cache, config, form):
    server = serve(cache, config, SHOP + PEOPLE, log_format=form, log_queries="on")
    server.ask("shop", f"//person[name = 'é\u200c{CONTROLS}']")
    lead = r"\x85\x9B" if form == "text" else r"\u0085\u009B"
    assert f"'é\u200c{lead}" r"\u061C\u200F\u2028\u2029\u202E\u2066'" in server.log


def test_no_character_acts_on_the_terminal(cache, config):
    cache.run("source", "add", "shop", config.parent / "shop.xml")
    cache.add_view("shop", f"//person[name = 'a{CONTROLS}é']")
    assert f"'a{' ' * len(CONTROLS)}é'" in cache.run("view", "list").stdout
    for word in (CONTROLS + "\x1b").encode(), b"\x9b\xff":
        for words in [word], ["stats", b"--x" + word], ["stats", "--wait", word], [
                "query", "shop", b"//a]" + word], ["view", "add", "shop", "--file", word]:
            process = cache.spawn(*words)
            message = process.communicate()[1].decode()
            assert process.returncode in (1, 2) and message.replace("\n", "").isprintable(), words

    query = f"declare namespace p = 'a{CONTROLS}b'; //p:a"
    advice = cache.run("explain", "shop", query).stdout.partition("make it a hit:")[2]
    assert advice.replace("\n", "").isprintable()
    cache.paste(advice)
    assert CONTROLS in cache.views()[-1]["xpath"] and cache.verdict("shop", query) == "hit"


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
    server.request("POST", "/v1/sources/shop/query", {"query": for_store("/")})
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
