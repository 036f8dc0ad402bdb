"""The status page, in a real browser."""

import functools
import http.server
import threading

import pytest

from harness import shop
from harness.browser import Browser
from harness.twigcache import wait_until

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def chromium():
    with Browser() as browser:
        yield browser


@pytest.fixture
def server(cache):
    server = cache.serve()
    shop.add(cache)
    return server


@pytest.fixture
def browser(chromium, server):
    yield chromium
    chromium.get("about:blank")
    chromium.get_log("browser")


def visit(browser, cache):
    """Returns when all parts are drawn, so that nothing moves away under a click."""
    browser.get(cache.run("ui").stdout.strip())
    browser.wait_for("#connection", "live")
    wait_until(lambda: browser.texts("#totals b") and browser.texts("#sources tbody tr"))


def ask(browser, query, button="#explain", variables=""):
    for name, text in (("query", query), ("variables", variables)):
        browser.execute_script("arguments[0].value = arguments[1]",
                               browser.find(f"[name={name}]"), text)
    browser.find(button).click()


def test_the_link_needs_a_server_and_its_token(cache):
    assert "needs a running server" in cache.run("ui", status=1).stderr
    server = cache.serve()
    link = f"{server.url}/#token={server.token}"
    assert cache.run("ui").stdout == link + "\n"
    assert cache.json("ui") == {"link": link}
    remote = ("ui", "--server", server.url + "/")
    assert cache.run(*remote, env={"TWIGCACHE_TOKEN": server.token}).stdout == link + "\n"
    assert "token" in cache.run(*remote, env={"TWIGCACHE_TOKEN": "wrong"}, status=1).stderr


def test_the_server_has_every_file_and_no_other(server):
    for file in (shop.PROJECT / "cache/admin/page").iterdir():
        response = server.request("GET", f"/ui/{file.name}", headers={})
        assert (response.status, response.body) == (200, file.read_bytes())
    for path, status in (("/ui/none.js", 404), ("/ui/..%2Ftoken", 404), ("/ui/../v1/stats", 401),
                         (f"/v1/stats?token={server.token}", 401)):
        assert server.request("GET", path, headers={}).status == status, path


def test_a_miss_becomes_a_hit_at_the_press_of_a_button(browser, server, cache):
    assert server.ask("shop", "//item")[0] == "miss"
    visit(browser, cache)
    browser.wait_for("#misses code", "//item")
    browser.wait_for("#hit-rate figcaption b", "–")
    browser.find("#misses button").click()
    browser.wait_for("#views code", "//item")
    browser.wait_for("#misses code")

    assert [server.ask("shop", "//item/price")[0] for _ in range(3)] == ["hit"] * 3
    browser.wait_for("#hit-rate figcaption b", "100%")
    hits, others, tail = browser.texts("#latency figcaption b")
    assert hits.endswith("s") and others == "–" and tail.endswith("s")
    assert len(browser.texts("path.rate[d^=M], path.hits[d^=M], path.tail[d^=M]")) == 3
    wait_until(lambda: browser.texts("#totals b")[:5] == ["75%", "3", "1", "0", "1"])
    [view] = cache.views()
    browser.wait_for("#views td", view["name"], "//item", "shop", "defined", "ready",
                     str(view["nodes"]), f"{view['bytes']} B", "3")
    browser.wait_for("#sources td:is(:nth-child(2), :last-child)", "ready", "3")

    loaded = browser.execute_script(
        "return performance.getEntriesByType('resource').map((entry) => entry.name)")
    assert loaded and all(url.startswith(server.url) and server.token not in url for url in loaded)
    assert browser.get_log("browser") == []
    server.stop()
    browser.wait_for("#connection .badge", "offline")


def test_the_tree_shows_the_views_of_each_node(browser, cache):
    cache.add_view("shop", "//person[.//interest]/name", "--name", "keen")
    cache.add_view("shop", "//site/people", "--structure-only", "--name", "top")
    visit(browser, cache)
    ask(browser, "//site/people/person[.//interest]/name")
    browser.wait_for(".verdict", "hit2 items")
    assert list(zip(browser.texts(".node code"), browser.texts(".node .cover")))[1:] == [
        ("//site", "top"), ("/people", "top"), ("/person", "keen"), ("//interest", "keen"),
        ("/name", "keen")]
    assert browser.texts(".tree li li li li li code") == ["//interest", "/name"]
    assert browser.texts(".node.result code") == ["/name"]

    ask(browser, "declare variable $id external; //item[@id = $id]/name", variables="id=i1")
    browser.wait_for(".verdict .badge", "miss")
    assert browser.texts(".node.uncovered")
    browser.find(".offer button").click()
    browser.wait_for(".verdict", "hit1 item")
    browser.find("#run").click()
    browser.wait_for("#answer pre", "<name>Item 1</name>\n")

    ask(browser, "//é]")
    browser.wait_for("#answer mark", "]")
    ask(browser, "//item", variables="id")
    browser.wait_for("#answer .trouble", "a variable is given as NAME=VALUE, not as id")


def test_queries_and_xml_stay_text(browser, server, cache, tmp_path):
    script = "<script>alert(1)</script>"
    file = shop.write(tmp_path / f"{MARKUP}.xml", f"<a>{script}<b>{'x' * 200000}</b></a>")
    cache.run("source", "add", "a", file)
    xpath = f"/a[. != '{MARKUP}']"
    cache.add_view("a", xpath)
    visit(browser, cache)
    browser.wait_for("#views code", xpath)
    assert str(file) in browser.texts("#sources small")

    ask(browser, xpath)
    browser.wait_for(".verdict .badge", "hit")
    assert MARKUP in "".join(browser.texts(".node code"))
    ask(browser, "/a/script", "#run")
    browser.wait_for("#answer pre", script + "\n")
    assert browser.texts("main img") == browser.find_elements("css selector", "main script") == []
    ask(browser, "/a/b", "#run")
    browser.wait_for("#answer pre", "<b>".ljust(50000, "x"))
    assert "TrustedHTML" in browser.execute_script(
        "try { document.body.innerHTML = '<p>' } catch (error) { return error.message }")


def test_the_page_needs_the_token_and_keeps_it_out_of_sight(browser, server):
    for fragment in ("", "#token=wrong"):
        browser.get("about:blank")
        browser.get(f"{server.url}/{fragment}")
        browser.wait_for("#locked code", "twigcache ui")
        assert browser.texts("main") == []

    browser.get(f"{server.url}/#token={server.token}")
    browser.wait_for("#sources b", "shop")
    assert browser.current_url == server.url + "/"
    assert browser.get_cookies() == [] and browser.execute_script("return localStorage.length") == 0
    browser.refresh()
    browser.wait_for("#sources b", "shop")


@pytest.fixture
def other_origin(tmp_path):
    (tmp_path / "site").mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, args=(0.05,)).start()
        yield f"http://127.0.0.1:{site.server_port}/"
        site.shutdown()


def test_another_origin_can_neither_call_nor_frame_it(browser, server, cache, other_origin):
    visit(browser, cache)
    browser.get(other_origin)
    outcomes = browser.execute_async_script("""
        const [url, token, done] = arguments;
        const headers = {Authorization: `Bearer ${token}`};
        const views = `${url}/v1/sources/shop/views`;
        const post = {method: "POST", body: '{"views": [{"xpath": "//item"}]}'};
        Promise.allSettled([
            fetch(location.href),
            fetch(`${url}/metrics`),
            fetch(views, {...post, headers}),
            fetch(views, {...post, mode: "no-cors", credentials: "include"}),
            new Promise((onload) => document.body.append(Object.assign(
                document.createElement("iframe"), {src: `${url}/#token=${token}`, onload}))),
        ]).then((all) => done(all.map((each) => each.status)));
    """, server.url, server.token)
    assert outcomes == ["fulfilled", "rejected", "rejected", "rejected", "fulfilled"]
    assert cache.views() == []
    wait_until(lambda: "frame-ancestors" in str(browser.get_log("browser")))
    browser.switch_to.frame(0)
    assert browser.find_elements("css selector", "#question") == []


def test_differences_are_listed(chromium, cache, basex, relay):
    server = cache.serve(relay.url, verify_templates="on")
    name = basex.new_database("<a>ours</a>")
    server.add_view(name, "/")
    relay.on_reply = lambda data: data.replace(b"ours\0", b"theirs\0")
    assert server.ask(name, "string(/a)") == ("hit", ["ours"])
    visit(chromium, cache)
    chromium.wait_for("#differences code", "string(/a)")
    chromium.get("about:blank")
    chromium.get_log("browser")
