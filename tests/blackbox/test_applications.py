"""Queries as applications write them, against a real BaseX: each must be a hit with its bytes."""

import json
import lzma
import os
from pathlib import Path

import pytest
from harness.basex import EXECUTE, RESULTS
from harness.pair import EVERYTHING, Pair, default_proxy
from harness.twigcache import wait_until

DOCUMENTS = {
    "books/a.xml": '<book id="1"><title>A</title><price>5</price>'
                   '<part><title>I</title></part></book>',
    "books/b c.xml": '<book id="2"><title>B</title><price>n/a</price></book>',
    "index.xml": '<index><see href="books/b c.xml"/><see href="books/a.xml"/></index>',
}


@pytest.fixture(scope="module")
def proxy(basex, tmp_path_factory):
    yield from default_proxy(basex, tmp_path_factory.mktemp("applications"))


@pytest.fixture(scope="module")
def pair(basex, proxy):
    with Pair(basex, proxy, DOCUMENTS, [EVERYTHING]) as pair:
        yield pair


@pytest.mark.parametrize("query", [
    "//book ! (db:name(.), db:path(.), base-uri(title), document-uri(root()), document-uri(.))",
    "for $see in //see return GET('DB', $see/@href)/book/title",
    "for $see in //see return doc('DB/' || $see/@href)/book[price = '5']/title",
    "collection('DB/')//part, collection('DB//books')/book/title",
    "declare variable $db := 'DB'; declare variable $all := GET($db); $all//book[@id = '2']/title",
    "//title ! path(), //@id/path(), //part//text() ! path(.), path(//nope), //index/path(..)",
    r"//see ! analyze-string(@href, '(\w+)/((\w) )?(\w)')",
    r"<r>{ //see ! analyze-string(@href, '(b)|[.]')/fn:match }</r>",
    r"analyze-string(string((//see)[1]/@href), '(\w+)[.](\w+)')//fn:group[@nr = '2']/string()",
    "//price ! (try { xs:integer(.) } catch * { $err:code })",
    "//book ! (try { <p>{ format-number(xs:decimal(price) * 2, '0.0') }</p> } catch * { 'none' })",
    "//book ! (try { if (xs:integer(price) > 1) then 'dear' else 'cheap' } catch * { 'none' })",
    "try { for $b in //book[xs:integer(@id) > 1] return $b/title } catch * { 'caught' }",
    "//price ! (if (. castable as xs:integer) then xs:integer(.) + 1 else 0)",
    "//book/* ! (typeswitch (.) case element(title) return string() case $p as element(part) "
    "return data($p/title) default return 0)",
    "//book ! (switch (@id) case '1' return 'one' default return 'other')",
    "declare function local:copy($n) { if ($n instance of element()) then element "
    "{ upper-case(name($n)) } { $n/@*, $n/node() ! local:copy(.) } else $n }; "
    "//book ! local:copy(.)",
    "declare function local:find($id as xs:string) as element()? { GET('DB')//book[@id = $id] }; "
    "local:find('2')/title, local:find('1')/price",
    "declare function local:has($path) { if (GET('DB', $path)) then 'yes' else 'no' }; "
    "local:has('nope')",
    "declare variable $path external := 'nope'; not(GET('DB', $path)), "
    "//book[collection('DB/' || $path)], boolean(GET('DB', $path || '')) or //nope",
    "declare function local:need($n) { if ($n) then $n else error() }; local:need(//part)/title",
    "for $b in //book order by $b/part/title return ($b/part/title, $b/part[title = 'x']/title)",
    "/descendant::title[1][contains(text(), 'I')]",
    "/descendant::*[2][starts-with(title, 'I')]",
])
def test_hits(basex, pair, query):
    for opcode in (EXECUTE, RESULTS):
        assert pair.hit(query.replace("GET", basex.db_get).replace("DB", pair.name), opcode).ok


@pytest.mark.parametrize("query", [
    # BaseX does not evaluate what fails here.
    "try { (//price ! xs:integer(.))[1] } catch * { 'caught' }",
    "try { some $p in //price satisfies xs:integer($p) = 5 } catch * { 'caught' }",
    "//price ! (try { let $n := xs:integer(.) return 'valid' } catch * { 'caught' })",
    "//price ! (try { exists(xs:date(string())) } catch * { 'caught' })",
    "//price ! (try { count(<a>{ xs:integer(.) }</a>) } catch * { 'caught' })",
    "//price ! (try { if (xs:integer(.) > 1) then 1 else 1 } catch * { 'caught' })",
    "declare function local:f($n as xs:integer) { 1 }; "
    "//price ! (try { local:f(.) } catch * { 0 })",
    # It does here, although the book that fails has no part.
    "try { //book[xs:integer(price) > 1]/part } catch * { 'caught' }",
    "try { //book[xs:integer(price) > 1 and @id = '1']/title } catch * { 'caught' }",
    "try { //book[abs(price) > 0][part] } catch * { 'caught' }",
    "try { //book[name(*)][nope] } catch * { 'caught' }",
    "try { for $b in //book order by $b/* return $b/nope } catch * { 'caught' }",
    "declare function local:f() { GET('DB')//book[xs:integer(price) > 0][part] }; "
    "(if (//nope) then local:f() else (), try { local:f() } catch * { 'caught' })",
    "//book[if (part) then true() else error()]/part",
    "for $b in //book let $ok := $b/part or error() where $b/part return ($ok, $b/part)",
    "declare function local:check($b) { $b/part or error() }; //book[local:check(.)]/part",
    "declare variable $n := xs:integer(GET('DB')//book[@id = '2']/price); try { $n } catch * { 0 }",
])
def test_an_error_is_raised_and_caught_as_the_store_does(basex, pair, query):
    pair.compare(query.replace("GET", basex.db_get).replace("DB", pair.name))


@pytest.mark.parametrize("source", ["GET($db, $path)", "collection($db || '/' || $path)",
                                    "doc(concat('/', $db, '/', $path))"])
def test_a_database_and_a_path_from_variables(basex, proxy, pair, source):
    query = ("declare variable $db external; declare variable $path external; "
             + source.replace("GET", basex.db_get) + "/book/title")
    with Pair(basex, proxy, {"books/a.xml": "<book><title>Other</title></book>"},
              [EVERYTHING]) as other, basex.connect() as third:
        third.execute(f"OPEN {other.name}")  # The last session to close it changes its token.
        other.execute("CLOSE")
        for asking in (pair, other):
            for database, title in [(pair.name, "A"), (other.name, "Other")]:
                reply = asking.hit(query, EXECUTE,
                                   [("db", database, ""), ("path", "books/a.xml", "")])
                assert reply.text == f"<title>{title}</title>"
        # The name that the query starts with is not the one that it computes.
        before = pair.hits()
        pair.compare(f"declare variable $db external; {basex.db_get}(replace($db, '.+', "
                     f"'{other.name}'))/book/title", EXECUTE, [("db", pair.name, "")])
        assert pair.hits() == before
    for path in ("nope.xml", "books", "../x", "a[1].xml", ""):
        pair.compare(query, EXECUTE, [("db", pair.name, ""), ("path", path, "")])


def test_paths_from_the_data_select_documents_and_folders(basex, proxy):
    documents = {f"f{i % 3}/g{i % 2}/{i}.xml": f"<d>{i}</d>" for i in range(300)}
    paths = ["f1", "f1/", "f", "f2/g0", "f2/g0/2.xml", "f2/g0/2", "", "g0"]
    documents["list.xml"] = "<l>" + "".join(f"<p>{path}</p>" for path in paths) + "<q>F1</q></l>"
    with Pair(basex, proxy, documents, [EVERYTHING]) as pair:
        query = f"for $p in //{{}} return string-join({basex.db_get}('{pair.name}', $p)/d, ' ')"
        assert [len(line.split()) for line in pair.hit(query.format("p")).text.split("\n")] == [
            100, 100, 0, 50, 1, 0, 300, 0]
        before = pair.hits()
        pair.compare(query.format("q"))  # It would select f1 where file names ignore case.
        assert pair.hits() == before


def test_views_are_learned_for_a_database_that_a_variable_names(basex, cache):
    name = basex.new_database(DOCUMENTS)
    server = cache.serve(basex.url, learn="on")
    query = ("declare variable $db external; declare function local:names($n) { name($n), "
             f"$n/* ! local:names(.) }}; <r>{{ {basex.db_get}($db)/book ! local:names(.) }}</r>")
    with server.connect() as client:
        def hits():
            reply = client.query(query, EXECUTE, [("db", name, "")])
            assert reply.text == "<r>book title price part title book title price</r>"
            return server.stats()["hits"]
        wait_until(hits, "a hit")


def test_the_queries_of_xmark(basex, cache):
    cases = Path(os.environ.get("TWIGCACHE_CASES", "missing"))
    document = cases.parent / "data" / "xmark-0.05.xml.xz"
    if not document.is_file():
        pytest.skip("TWIGCACHE_CASES names no folder with XMark's data beside it")
    server = cache.serve(basex.url)
    with Pair(basex, server, lzma.decompress(document.read_bytes()).decode(), ["/site"]) as pair:
        pair.documents = "XMark"
        for query in json.loads((cases / "xmark" / "queries.json").read_text()).values():
            assert pair.hit(query).ok
