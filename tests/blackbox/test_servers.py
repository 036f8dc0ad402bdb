"""Servers with other line ends and languages, and documents with any path."""

import contextlib
import zipfile
from urllib.parse import quote, urlencode

import pytest

from harness import basex as wire, fleet as fleets, rest
from harness.proxy import Proxy
from harness.relay import Relay
from harness.twigcache import EFFORT, Cache, wait_until
from test_rest import HIT, RestProxy, verdict

LINES = {"a.xml": '<!--top\n--><r xmlns:n="urn:n"><!--c\nd--><?p e\nf?><n:e a="1&#10;2&#13;&#10;3">'
                  "g\nh&#13;\ni&#13;j</n:e><m>t\nt<i>u</i><j><k/></j></m>"
                  "<v>1</v><v>2</v><v>3\n4</v><v>5</v></r>",
         "b.xml": "<r><v>6</v></r>"}
QUERIES = ["/", "/*", "//v", "//m", "//*:e", "//text()", "//comment()", "//@a", "//nothing",
           "//processing-instruction()", "//*:e/string()", "//*:e/data()", "//@a/string()",
           "//v/string-length()", "count(//v[. = '3&#10;4'])", "string-join(//v, '&#10;')",
           "declare option output:indent 'yes'; /*", "declare option output:indent 'no'; /*"]

with zipfile.ZipFile(wire.JAR) as jar:
    LANGUAGES = sorted(name[5:-5] for name in jar.namelist() if name.endswith(".lang"))
if EFFORT == 1:  # one has brackets around the timing, and one starts with it
    LANGUAGES = ["German", "Japanese"]

URIS = ["a b.xml", " edge /s.xml ", "é/日本 😀.xml", "it's \"so\".xml", "a&b<c>.xml", "a%20b.xml",
        "a#b.xml", "a?b=c.xml", "a;b+c,d@e:f.xml", "{a}|^`~*$(b)!.xml", ".hidden/.xml"]
NO_URIS = ["50% off.xml", "report[1].xml", "a#b#c.xml", "100%/[x]/%.xml"]
CONTROLS = ["tab\tline\nreturn\r.xml"]
PATHS = URIS + NO_URIS + CONTROLS


def jvm(newline):
    return [*wire.JAVA, f"-Dline.separator={newline}"]


def literal(text):
    return '"' + "".join(f"&#{ord(c)};" if c in '"&\r' else c for c in text) + '"'


def expect_hits(twin, queries):
    """In every way that the protocol has to run a query. The twin compares the replies."""
    for query in queries:
        with twin.proxy.counting(hits=4):
            twin.xquery(query)
            number = twin.call(wire.QUERY, query).text
            for opcode in (wire.EXECUTE, wire.RESULTS, wire.FULL):
                twin.call(opcode, number).checked()
            twin.call(wire.INFO, number).checked()
            twin.call(wire.CLOSE, number)


def pad(server, database):
    """Gives it several segments, so that a refresh compares digests."""
    with server.connect() as admin:
        admin.xquery(f"(1 to 256) ! db:add('{database}', <pad/>, . || '.xml')")
    return database


def items_of(server, database, query):
    with server.connect() as client:
        client.execute(f"OPEN {database}")
        items = client.query(query, wire.RESULTS).checked().items
        client.execute("CLOSE")
    return [item.decode() for _, item in items]


def expect_verified(server, count):
    wait_until(lambda: server.stats()["verified"] >= count, "the comparisons")
    assert server.stats()["differences"] == 0


@pytest.fixture(scope="module")
def own():
    """A server that tests restart."""
    server = wire.Server()
    yield server.start()
    server.close()


@pytest.fixture(scope="module")
def windows():
    server = wire.Server(jvm("\r\n"))
    yield server.start()
    server.close()


def test_hits_have_the_servers_line_ends(cache, windows):
    proxy = Proxy(cache, windows, max_stale="3600s", verify=1)
    name = proxy.new_database(LINES, "/")
    with proxy.twin() as twin:
        twin.execute(f"OPEN {name}")
        assert twin.hit("//v/text()") == "1\r\n2\r\n3\r\n4\r\n5\r\n6"
        assert twin.hit("//*:e/string()") == "g\r\nh\r\r\ni\rj"
        expect_hits(twin, QUERIES)
        expect_verified(proxy.server, 2 + 4 * len(QUERIES))
        twin.execute(r"SET SERIALIZER newline=\n")
        assert twin.no_hit("//v/text()").text == "1\n2\n3\n4\n5\n6"


def test_rest_hits_have_the_servers_line_ends(cache, windows):
    with contextlib.closing(rest.Store(windows)) as store:
        proxy = RestProxy(cache, store, verify=1)
        name = proxy.new_database(LINES, "/")
        assert proxy.hit(name, "//v/text()") == "1\r\n2\r\n3\r\n4\r\n5\r\n6"
        for query in QUERIES:
            proxy.hit(name, query)
            assert proxy.server.ask(name, query) == ("hit", items_of(windows, name, query))
        expect_verified(proxy.server, 1 + len(QUERIES))


def test_the_commands_hits_equal_its_misses(cache, windows):
    name = windows.new_database(LINES)
    cache.run("source", "add", "s", f"{windows.url}/{name}")
    query = "(/r, //*:e/string())"
    expected = items_of(windows, name, query)
    assert cache.ask("s", query) == ("miss", expected)
    printed = cache.query("s", query)
    cache.add_view("s", "/")
    assert cache.ask("s", query) == ("hit", expected)
    assert cache.query("s", query) == printed


def test_a_refresh_sends_only_what_has_changed_whatever_the_line_ends_and_paths(cache, windows):
    def document(word):
        return f"<d><!--x\ny--><v>{word}\n{word}</v></d>"

    name = pad(windows, windows.new_database({path: document("kept") for path in PATHS}))
    with contextlib.closing(Relay(windows.port)) as relay:
        proxy = Proxy(cache, windows, relay.url)
        proxy.server.add_view(name, "//v")
        received = bytearray()
        relay.on_reply = lambda data: received.extend(data) or data
        with proxy.connect() as client:
            client.execute(f"OPEN {name}")
            client.add("[last]%", "<v>new\none</v>")
            assert proxy.until_hit(client, "(//v)[last()]") == "<v>new\r\none</v>"
        assert b"new\none" in received and b"kept" not in received


@pytest.mark.parametrize("markup", ["<!--a{}b-->", "<?p a{}b?>"])
def test_a_carriage_return_in_a_comment_or_pi_does_not_pass_for_a_line_feed(cache, basex, markup):
    name = pad(basex, basex.new_database("<r>" + markup.format("\n") + "</r>"))
    cache.run("source", "add", "s", f"{basex.url}/{name}")
    cache.add_view("s", "/")
    with basex.connect() as admin:
        admin.xquery(f"replace value of node collection('{name}')/r/node() with 'a&#13;b'")
    assert cache.ask("s", "/r/node()") == ("miss", [markup.format("\r")])


def test_stored_views_follow_a_server_that_restarts_with_other_line_ends(cache, own):
    if own.jvm != wire.JAVA:
        own.restart(wire.JAVA)
    proxy = Proxy(cache, own, max_stale="3600s")
    name = proxy.new_database(LINES, "/")
    for newline in "\r\n", "\r", "\n":
        own.restart(jvm(newline))
        for restarted in False, True:
            if restarted:
                proxy.server.stop()
                proxy = Proxy(cache, own, max_stale="3600s")
            with proxy.twin() as twin:
                twin.execute(f"OPEN {name}")
                assert proxy.until_hit(twin, "//v/text()") == newline.join("123456")
                expect_hits(twin, ["/"])
        assert proxy.stats()["pulls"] == 0


def test_a_fleets_copies_keep_line_ends_and_paths(tmp_path, windows):
    name = windows.new_database({"50% off.xml": LINES["a.xml"]})
    with contextlib.closing(fleets.Fleet(tmp_path / "fleet", windows.url)) as fleet:
        members = fleet.grow(2)
        members[0].add_view(name, "/")
        query = f"collection('{name}')"
        with windows.connect() as direct:
            for member in members:
                with member.connect() as client:
                    assert fleets.until_hit(member, client, query) == direct.xquery(query)
                    assert client.query(query, wire.FULL) == direct.query(query, wire.FULL)
        assert fleet.total("copies") == 1


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_server_may_speak_any_language(cache, tmp_path, own, language):
    own.restart(jvm("\r\n" if language == "German" else "\n"), language)
    proxy = Proxy(cache, own, max_stale="3600s")
    name = proxy.new_database()
    for user in "admin", proxy.new_user("read"):
        with proxy.twin(user) as twin:
            assert ("was opened" in twin.command(f"OPEN {name}").info) == (language == "English")
            expect_hits(twin, ["//name", f"collection('{name}')//age"])
            twin.execute("SET SERIALIZE false")
            assert twin.no_hit("//name").text == ""

    with contextlib.closing(Cache(tmp_path / "other")) as other:
        stranger = own.url.replace("admin", proxy.new_user("none"))
        for url, cause in (f"{own.url}/none", "has no database"), (f"{stranger}/{name}", "may not"):
            assert cause in other.run("source", "add", "s", url, status=None).stderr
        with contextlib.closing(rest.Store(own)) as store:
            rest_proxy = RestProxy(other, store)
            rest_proxy.server.add_view(name, "//name")
            rest_proxy.hit(name, "//name")


def indexed_database(proxy, documents):
    """The first lookup of a path makes BaseX write an index of them, which changes the token."""
    name = proxy.store.new_database(documents)
    with proxy.store.connect() as admin:
        admin.xquery(f"collection('{name}/none')")
    proxy.server.add_view(name, "/")
    return name


@pytest.fixture(scope="module")
def odd(proxy):
    return indexed_database(proxy, {path: f"<d n='{n}'/>" for n, path in enumerate(PATHS)})


def test_a_document_may_have_any_path(proxy, basex, odd):
    with proxy.twin() as twin:
        twin.execute(f"OPEN {odd}")
        expect_hits(twin, ["/", f"collection('{odd}')"])
        for number, path in enumerate(PATHS):
            query = f"{basex.db_get}('{odd}', {literal(path)})"
            assert twin.hit(f"string({query}/d/@n)") == str(number)
            assert proxy.server.ask(odd, query) == ("hit", [f'<d n="{number}"/>'])
            expect_hits(twin, [query])


@pytest.mark.parametrize("function", ["doc", "collection"])
def test_a_path_in_a_uri_hits_unless_the_server_refuses_it(proxy, odd, function):
    def call(path):
        return f"{function}({literal(f'{odd}/{path}')})"

    with proxy.twin() as twin:
        for number, path in enumerate(PATHS):
            if path in NO_URIS:
                assert "[FODC000" in twin.no_hit(call(path)).info
            else:
                assert twin.hit(call(path)) == f'<d n="{number}"/>'
        assert not twin.no_hit(call("é" * 400)).ok


def test_a_path_is_normalized_as_the_server_does_it(proxy, basex, odd):
    with proxy.twin() as twin:
        for path in "é\\日本 😀.xml", "/é//./日本 😀.xml", "é", "é/", "\\é\\":
            for query in f"{basex.db_get}('{odd}', '{path}')", f"collection('{odd}/{path}')":
                assert twin.hit(query) == '<d n="2"/>'
        for path in "é/..", "é/../a b.xml", "a b.", "a b.xml/", "no*thing":
            twin.no_hit(f"{basex.db_get}('{odd}', '{path}')")


def test_a_path_that_differs_in_case_alone_is_left_to_the_server(proxy, basex):
    """On Windows and macOS, it selects those documents too."""
    name = indexed_database(proxy, {"Dir/a.xml": "<a/>", "dir/b.xml": "<b/>", "É.xml": "<c/>",
                                    "İz.xml": "<d/>"})
    with proxy.twin() as twin:
        for path in "dir", "dir/", "DIR/A.xml", "é.xml", "i\u0307z.xml":
            twin.no_hit(f"collection('{name}/{path}')")
        for path, expected in (("É.xml", "<c/>"), ("dir/b.xml", "<b/>"), ("di", ""),
                               ("İz.xml", "<d/>")):
            assert twin.hit(f"collection('{name}/{path}')") == expected


def test_a_database_made_from_one_oddly_named_file_hits(proxy, basex, tmp_path):
    name = basex.new_name()
    (tmp_path / name).mkdir()
    file = tmp_path / name / "report[1].xml"
    file.write_text("<r/>")
    with basex.connect() as admin:
        admin.execute(f"CREATE DB {name} {file}")
        admin.execute("CLOSE")
    proxy.server.add_view(name, "/")
    with proxy.twin() as twin:
        assert twin.hit(f"doc('{name}')") == "<r/>"


def test_a_pull_locks_no_other_database(cache, basex, relay):
    name = pad(basex, basex.new_database({"50% off.xml": "<a/>"}))
    proxy = Proxy(cache, basex, relay.url)
    proxy.server.add_view(name, "/")
    with proxy.connect() as client:
        client.execute(f"OPEN {name}")
        client.add("[2].xml", "<b/>")
        proxy.until_hit(client, "/")
    queries = {text.decode() for text in bytes(relay.sent).split(b"\0") if b"document-uri" in text}
    assert len(queries) == 3  # everything, the digests, and what has changed
    with basex.connect() as admin:
        admin.execute("SET QUERYINFO true")
        for query in queries:
            assert f"Read Locking: {name}\n" in admin.command(f"XQUERY {query}").info


def test_a_rest_path_may_name_any_document(cache):
    with contextlib.closing(rest.Store()) as store:
        proxy = RestProxy(cache, store, verify=1)
        # The REST module of BaseX 11 does not find a path with a character above U+FFFF.
        paths = [path for path in URIS + NO_URIS if store.major != 11 or "😀" not in path]
        name = proxy.new_database({path: f"<d n='{n}'/>" for n, path in enumerate(paths)}, "/")
        for number, path in enumerate(paths):
            assert proxy.hit(f"{name}/{path}", "string(/d/@n)") == str(number)
        bracketed = f"{name}/report[1].xml?query=/d"
        assert verdict(proxy.send("GET", bracketed)) == HIT
        expect_verified(proxy.server, len(paths) + 1)


@pytest.mark.parametrize("refused", [("%25", "[", "%F0"), ("%C3", "%F0")])
def test_a_path_that_the_web_server_refuses_is_no_hit(cache, basex, refused):
    with contextlib.closing(rest.Store(basex)) as store:
        proxy = RestProxy(cache, store)
        paths = "50% off.xml", "[1].xml", "é.xml", "😀.xml"
        name = proxy.new_database({path: "<a/>" for path in paths})
        store.stand_in.refused = refused
        for path in quote("[1].xml"), "[1].xml", *map(quote, paths), "":
            response = proxy.send("GET", f"{name}/{path}?{urlencode({'query': '/*'})}")
            expected = (400, False) if any(part in path for part in refused) else (200, True)
            assert (response.status, verdict(response) == HIT) == expected


def test_url_parameters_are_read_as_the_servers_version_reads_them(cache):
    """From 11 on, it decodes no names, and skips a parameter without a value."""
    with contextlib.closing(rest.Store()) as store:
        proxy = RestProxy(cache, store)
        name = proxy.new_database("<r><a>1</a><a/></r>")
        query = quote("declare variable $v external; //a[. = $v]")
        assert verdict(proxy.send("GET", f"{name}?query={query}&v=")) == HIT
        for parameters in (f"query={query}&%24v=1", f"query={query}&%76=1", f"query={query}&v",
                           f"%71uery={query}&v=1"):
            response = proxy.send("GET", f"{name}?{parameters}")
            assert (verdict(response) == HIT) == (store.major < 11)


def test_a_miss_over_rest_binds_a_sequence_on_every_version(cache):
    with contextlib.closing(rest.Store()) as store:
        proxy = RestProxy(cache, store)
        path = f"/v1/sources/{store.new_database('<r/>')}/query"
        query = "declare variable $v external; <a/>, $v"
        for values in ["a", "b", "c"], [1, 2], ["a", 2]:
            reply = proxy.server.request(
                "POST", path, {"query": query, "variables": {"v": values}, "format": "json"})
            if values == ["a", 2] and store.major >= 11:
                assert b"several types to $v" in reply.body
            else:
                assert [item["value"] for item in reply.json["items"][1:]] == [*map(str, values)]
