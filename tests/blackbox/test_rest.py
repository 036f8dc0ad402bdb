"""The REST proxy in front of BaseX. Each reply through it is compared with a direct one."""

import threading
from urllib.parse import quote

import pytest

from harness import rest, shop, twigcache
from harness.nginx import Nginx
from harness.rest import query_body
from harness.twigcache import EFFORT, for_store, wait_until

HIT = "hit"
NAMES = "//person/name/text()"
FIRST = "(//person/name)[1]/text()"
VARIABLE = "declare variable $id external; //person[@id = $id]/name"
LATE_ERROR = "(1 to 9000) ! (if (. < 9000) then <n>{.}</n> else error())"
ODD = ('<r xmlns:n="urn:n"><!--c--><?p d?><n:e a="&lt;&#9;&quot;">é &amp; &#13;\U0001F600</n:e>'
       "<m>t<i>u</i><j><k/></j></m></r>")


def verdict(response):
    """Such as "hit" or "fwd=miss; detail=uncovered"."""
    name, _, parameters = response.headers["Cache-Status"].partition("; ")
    assert name == "twigcache"
    return parameters


def rename(name):
    return f'replace value of node (//person/name)[1] with "{name}"'


class RestProxy(rest.Client):
    """A client of a new proxy. Each request goes to the store too, so a write would run twice."""

    def __init__(self, cache, store, url=None, **options):
        self.cache, self.store = cache, store
        self.server = cache.serve(url or store.url, **{"max_stale": "3600s", **options})
        super().__init__("127.0.0.1", self.server.port, store.root)

    def alone(self):
        return rest.Client("127.0.0.1", self.server.port, self.root)

    def send(self, *arguments, **options):
        ours, theirs = super().send(*arguments, **options), self.store.send(*arguments, **options)
        assert (ours.status, ours.body) == (theirs.status, theirs.body)
        for name in ("Content-Type", "WWW-Authenticate"):
            assert ours.headers[name] == theirs.headers[name]
        assert ours.headers["Date"].endswith(" GMT")
        return ours

    def new_database(self, documents=shop.document(), view="/*"):
        name = self.store.new_database(documents)
        self.server.add_view(name, view)
        return name

    def hit(self, *arguments, **options):
        response = self.get(*arguments, **options)
        assert verdict(response) == HIT
        return response.body.decode()

    def until_hit(self, *arguments):
        wait_until(lambda: verdict(self.get(*arguments)) == HIT, "a hit")


@pytest.fixture(scope="module")
def store():
    store = rest.Store()
    yield store
    store.close()


@pytest.fixture(scope="module")
def shared(tmp_path_factory, store):
    cache = twigcache.Cache(tmp_path_factory.mktemp("cache"))
    yield RestProxy(cache, store)
    cache.close()


@pytest.fixture
def proxy(shared):
    yield shared
    shared.close()


@pytest.fixture(scope="module")
def database(shared):
    return shared.new_database()


def test_a_get_is_a_hit_with_the_stores_bytes_and_headers(proxy, store, database):
    before = proxy.server.stats()["hits"]
    assert proxy.hit(database, NAMES) == "\n".join(shop.names())
    queries = ["//person", "//person/@id", "count(//item)", "//nothing", "//item[price > 5]/name",
               "declare option output:indent 'no'; //item",
               "declare option output:indent 'yes'; /*"]
    for query in queries:
        for indent in ({}, {"indent": "yes"}, {"indent": "no"}):
            proxy.hit(database, query, **indent)
    assert proxy.server.stats()["hits"] == before + 1 + 3 * len(queries)
    assert (proxy.get(database, NAMES).headers["Server"]
            == store.send("GET", "?query=1").headers["Server"])


def test_a_query_may_name_its_database(proxy, store, database):
    other = store.new_database("<a/>")
    for function in (store.db_get, "collection", "doc"):
        for path in ("", database):
            proxy.hit(path, f"{function}('{database}')//name")
    named = f"collection('{database}')//name"
    assert verdict(proxy.get(other, named)) == "fwd=bypass; detail=no-source"
    assert proxy.get("missing", named).status == 404
    assert proxy.get("", NAMES).status == 500


def test_variables_come_from_the_url_or_the_body(proxy, database):
    assert proxy.hit(database, VARIABLE, id="p1", unused="a b+c") == "<name>Person 1</name>"
    assert verdict(proxy.send("GET", f"{database}?query={quote(VARIABLE)}&$id=p2")) == HIT
    priced = "declare variable $p external; //item[price >= $p]/name"
    for body in (query_body(VARIABLE, ("id", "p0")), query_body("//person", indent="yes"),
                 query_body(priced, ("p", "9", "xs:integer")), query_body(priced, ("p", "9")),
                 '<?xml version="1.0" encoding="UTF-8"?>\n<query>\n <text> <![CDATA[//item[price '
                 "< 20]]]>/name </text>\n</query>"):
        for media in ("application/xml", "text/xml; charset=utf-8",
                      "application/x-www-form-urlencoded"):
            assert verdict(proxy.send("POST", database, body, {"Content-Type": media})) == HIT
    pieces = [bytes([byte]) for byte in query_body(NAMES).encode()]
    assert verdict(proxy.send("POST", f"{database}?indent=ignored", pieces)) == HIT


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("excess, wanted", [(0, HIT), (1, "fwd=bypass; detail=no-query")])
def test_the_longest_body_that_hits(proxy, database, excess, wanted, chunked):
    body = query_body(NAMES).encode().ljust(256 * 1024 + excess)
    assert verdict(proxy.send("POST", database, [body] if chunked else body)) == wanted


def test_a_path_below_the_database_narrows_the_context(proxy):
    name = proxy.new_database({"a/1.xml": "<d>1</d>", "a/é b.xml": "<d>2</d>",
                               "ab.xml": "<d>3</d>"})
    for path, wanted in {"": "123", "/": "123", "/a": "12", "/a/": "12", "/a/é b.xml": "2",
                         "/ab.xml": "3"}.items():
        assert proxy.hit(name + path, "/d/text()") == "\n".join(wanted)
    assert verdict(proxy.get(f"{name}/nothing", "/d")) == "fwd=miss; detail=unsure"


def test_whatever_could_change_the_reply_goes_to_the_store(proxy, database):
    session, query = "fwd=bypass; detail=session", f"{database}?query={quote(VARIABLE)}"
    for more in ("&id=p1&method=html", "&id=p1&limit=9", "&id=p1&id=p2", "&id=p%011",
                 "&id=p1&SERIALIZE=false", "&id=p1&context=%3Ca/%3E", "&id=p1&indent=maybe",
                 "&id=p1&indent=yes&indent=no"):
        assert verdict(proxy.send("GET", query + more)) != HIT
    assert verdict(proxy.get(database, NAMES, headers={"Origin": "http://a.example"})) == session
    for body in (query_body(NAMES, method="html"), query_body(NAMES, ("x", "a", "xs:integer")),
                 query_body(VARIABLE, ("id", "p0"), ("id", "p1")),
                 "<query><text>//person<!-- -->/name</text></query>", "<query><text>//person"):
        assert verdict(proxy.send("POST", database, body)) != HIT
    assert verdict(proxy.get(database, for_store("//item"))) == "fwd=bypass; detail=language"
    assert verdict(proxy.get(database, "//person[")) == "fwd=bypass; detail=syntax"
    assert verdict(proxy.get(database, VARIABLE)) == "fwd=miss; detail=error"
    assert verdict(proxy.send("GET", f"{database}/only.xml")) == "fwd=bypass; detail=no-query"
    assert proxy.get(database, LATE_ERROR).status == 200


def test_large_and_odd_documents_are_pulled_and_served_whole(proxy):
    people = f"<person>{'x' * 1000}</person>" * 1200
    name = proxy.new_database({"big.xml": f"<a>{people}</a>", "odd.xml": ODD})
    response = proxy.get(name, "//person")
    assert (verdict(response), response.headers["Transfer-Encoding"]) == (HIT, "chunked")
    assert len(response.body) > 1_200_000
    for query in ("/r", "/r/node()", "//@a", "string(/r/*[1])"):
        proxy.hit(name, query)


WRITES = {
    "get": lambda name: ("GET", f"{name}?query={quote(rename('New'))}"),
    "post": lambda name: ("POST", name, query_body(rename("New"))),
    "command": lambda name: ("GET", f"{name}?command={quote('XQUERY ' + rename('New'))}"),
    "put": lambda name: ("PUT", f"{name}/only.xml", [b"<person><name>", b"New</name></person>"],
                         {"Content-Type": "application/xml"}),
    "delete": lambda name: ("DELETE", f"{name}/only.xml"),
}


@pytest.mark.parametrize("kind", WRITES)
def test_a_write_through_the_proxy_is_seen_at_once(proxy, kind):
    name = proxy.new_database({"only.xml": shop.document(),
                               "z.xml": "<person><name>New</name></person>"})
    assert proxy.hit(name, FIRST) == "Person 0"
    writer = proxy.alone()
    assert writer.send(*WRITES[kind](name)).status in (200, 201)
    writer.close()
    assert proxy.get(name, FIRST).body == b"New"
    proxy.until_hit(name, FIRST)


def test_a_write_behind_our_back_waits_for_the_lease_unless_the_client_insists(proxy, store):
    name = proxy.new_database()
    client = proxy.alone()
    assert verdict(client.get(name, FIRST)) == HIT
    store.update(name, rename("New"))
    response = client.get(name, FIRST, headers={"Cache-Control": "no-cache"})
    assert (response.body, verdict(response)) == (b"New", "fwd=stale; detail=stale")
    client.close()


def test_a_lease_serves_only_the_credentials_that_earned_it(proxy, store, database):
    proxy.hit(database, NAMES)
    proxy.hit(database, NAMES, user=store.new_user("read"))
    refused = proxy.get(database, NAMES, user=store.new_user("none"))
    assert (refused.status, verdict(refused)) == (404, "fwd=miss; detail=no-lease")
    client = proxy.alone()
    for value in (rest.authorization("admin", "wrong"), None, 'Digest username="admin"'):
        response = client.get(database, NAMES, None, value and {"Authorization": value})
        assert response.status == 401 and b"Person" not in response.body
        assert response.headers["WWW-Authenticate"] == 'Basic realm="BaseX"'
        proxy.hit(database, NAMES)
    assert verdict(response) == "fwd=bypass; detail=session"
    client.close()


def test_with_no_staleness_allowed_every_change_is_seen_at_once(cache, store):
    proxy = RestProxy(cache, store, max_stale=0)
    name, user = proxy.new_database(), store.new_user("read")
    proxy.hit(name, FIRST, user=user)
    store.command(f"GRANT none TO {user}")
    assert proxy.get(name, FIRST, user=user).status == 404
    store.update(name, rename("New"))
    assert proxy.get(name, FIRST).body == b"New"


@pytest.mark.threads
def test_no_reader_sees_less_than_was_written_before_it_asked(proxy):
    name, written, failures = proxy.new_database(), [0], []
    writer = proxy.alone()
    writer.get(name, rename("0"))

    def read():
        client = proxy.alone()
        try:
            while written[0] is not None:
                least = written[0] or 0
                assert int(client.get(name, FIRST).body) >= least
        except Exception as failure:
            failures.append(failure)
        client.close()

    readers = [threading.Thread(target=read) for _ in range(3)]
    for reader in readers:
        reader.start()
    try:
        for number in range(1, 1 + 3 * EFFORT):
            wait_until(lambda: verdict(writer.get(name, FIRST)) == HIT, "a hit")
            assert writer.get(name, rename(number)).status == 200
            written[0] = number
    finally:
        written[0] = None
        for reader in readers:
            reader.join()
        writer.close()
    assert not failures


def test_views_are_learned_and_hits_verified(cache, store):
    proxy = RestProxy(cache, store, learn="on", verify=1)
    name = store.new_database({"a/1.xml": shop.document(), "b.xml": shop.document(2)})
    assert verdict(proxy.get(name, NAMES)) == "fwd=miss; detail=uncovered"
    proxy.until_hit(name, NAMES)
    proxy.hit(f"{name}/a", NAMES, indent="yes")
    proxy.hit(name, f"declare variable $n external; {NAMES}[. = $n]", n="Person 1")
    wait_until(lambda: proxy.server.stats()["verified"] == 3, "three verifications")
    assert proxy.server.stats()["differences"] == 0


def test_the_command_asks_the_store_what_the_views_cannot_answer(proxy, store):
    cache, name = proxy.cache, proxy.new_database(view="//person")
    assert cache.ask(name, NAMES) == ("hit", shop.names())
    assert cache.ask(name, "//price/text()") == ("miss", ["0", "10", "20"])
    items = cache.json("query", name, "--bind", "v=a", "--bind", "v=<&\n", "--",
                       "declare (: ; :) variable $v external; declare option output:indent 'no';"
                       "<a><b/></a>, (//@id)[1], 1, 1.5, '', true(), $v")["items"]
    assert [(item["type"], item["value"]) for item in items] == [
        ("element", "<a><b/></a>"), ("attribute", 'id="p0"'), ("xs:integer", "1"),
        ("xs:decimal", "1.5"), ("xs:string", ""), ("xs:boolean", "true"), ("xs:string", "a"),
        ("xs:string", "<&\n")]
    assert cache.query(name, for_store("//nothing")) == ""
    assert cache.query(name, "declare option output:method 'text'; <a>t</a>") == "t\n"
    assert "1/3" in cache.run("query", name, "1+", status=1).stderr
    assert "no database" in cache.run("query", "missing", "1", status=1).stderr
    assert cache.query(name, rename("New")) == ""
    assert proxy.get(name, FIRST).body == b"New"


def test_a_reply_that_ends_before_its_sentinel_is_a_failure(proxy, database):
    failed = proxy.cache.run("query", database, LATE_ERROR, status=1)
    assert failed.stdout == "" and "after its reply had begun" in failed.stderr
    unwrapped = "declare option output:method 'xml'; " + LATE_ERROR
    assert "cut short" in proxy.cache.run("query", database, unwrapped, status=1).stderr


def test_a_wrong_password_is_named_and_stops_no_client(cache, store):
    proxy = RestProxy(cache, store, env={"TWIGCACHE_PASSWORD": "wrong"})
    name = store.new_database("<a/>")
    assert "refused the password" in cache.run("view", "add", name, "/a", status=1).stderr
    assert proxy.get(name, "/a").body == b"<a/>"


def test_an_upstream_behind_tls_needs_a_certificate_that_we_trust(cache, store, tmp_path):
    nginx = Nginx(tmp_path, f"location / {{ proxy_pass http://{store.host}:{store.port}; }}")
    url = f"https://admin@127.0.0.1:{nginx.tls_port}{store.root}"
    try:
        proxy = RestProxy(cache, store, url, ca_file=nginx.certificate)
        name = proxy.new_database()
        proxy.hit(name, NAMES)
        assert verdict(proxy.get(name, for_store("1"))) == "fwd=bypass; detail=language"
        for options in ({"url": url},
                        {"url": url.replace("127.0.0.1", "localhost"),
                         "ca_file": nginx.certificate}):
            proxy.server.stop()
            proxy = RestProxy(cache, store, **options)
            assert proxy.alone().get(name, NAMES).status == 502
            assert "certificate" in proxy.server.log
            assert "certificate" in cache.run("view", "refresh", name, status=1).stderr
    finally:
        nginx.stop()


def test_a_database_of_several_segments_is_refreshed(proxy):
    name = proxy.store.new_database({})
    proxy.store.update(
        name, f"for $i in 1 to 300 return db:add('{name}', <d>{{$i}}</d>, $i || '.xml')")
    proxy.cache.add_view(name, "/d")
    writer = proxy.alone()
    assert writer.get(name, "replace value of node /d[. = '200'] with 'new'").status == 200
    writer.close()
    proxy.until_hit(name, "/d/text()")
    assert "lists no changes" not in proxy.server.log
