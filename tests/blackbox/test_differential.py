"""Every query goes to a real BaseX twice, directly and through the proxy. The bytes must agree.

TWIGCACHE_TEST_EFFORT multiplies the number of databases, and TWIGCACHE_TEST_SEED picks others.
For a long run that reports every difference, see harness/differential.py.
"""

import os
import re
import subprocess
from random import Random

import pytest

from harness import differential, generate, twigcache
from harness.basex import EXECUTE, FULL, RESULTS
from harness.pair import EVERYTHING, XQUERY, Pair, default_proxy

FIRST_SEED = int(os.environ.get("TWIGCACHE_TEST_SEED", "0"))


@pytest.fixture(scope="module")
def proxy(basex, tmp_path_factory):
    yield from default_proxy(basex, tmp_path_factory.mktemp("differential"))


def seeds(usual):
    return range(FIRST_SEED, FIRST_SEED + usual * twigcache.EFFORT)


def ask_in_some_way(pair, random, prolog, body):
    """As a command or a query object, perhaps with one constant bound to a variable."""
    opcode = random.choice([XQUERY, EXECUTE, RESULTS, FULL])
    constants = list(re.finditer(r"(?<=[=<>,] )(?:'([^']*)'|(\d+)(?![\d.e]))(?!\))", body))
    if opcode is XQUERY or not constants or random.random() < 0.7:
        return pair.compare(prolog + body, opcode)
    constant = random.choice(constants)
    binding = ("k", constant[2], "xs:integer") if constant[2] else ("k", constant[1], "")
    body = f"{body[:constant.start()]}$k{body[constant.end():]}"
    return pair.compare(f"{prolog}declare variable $k external; {body}", opcode, [binding])


@pytest.mark.parametrize("seed", seeds(8))
def test_any_query_on_a_view_of_everything(basex, proxy, seed):
    random = Random(seed)
    namespaces = seed % 3 == 0
    documents = generate.documents(random, namespaces)
    with Pair(basex, proxy, documents, [EVERYTHING], optimize=random.random() < 0.5) as pair:
        roots = [""] * 12 + [f"collection('{pair.name}')", f"{basex.db_get}('{pair.name}', 'sub')",
                             f"doc('{pair.name}{'' if isinstance(documents, str) else '/1.xml'}')"]
        writer = generate.QueryWriter(random, namespaces, roots)
        before, count = pair.hits(), 0
        pair.skippable_errors = 5
        for indent in ("", "indent=yes", "indent=no"):
            pair.execute(f"SET SERIALIZER {indent}")
            for count in range(count + 1, count + 81):
                ask_in_some_way(pair, random, writer.prolog(), writer.body())
        assert pair.hits() - before >= 0.6 * count


@pytest.mark.parametrize("seed", seeds(12))
def test_lookups_and_positions_on_sparse_documents(basex, proxy, seed):
    """Here the optimizer relies most on its indexes and statistics."""
    random = Random(seed)
    documents = generate.sparse_documents(random)
    with Pair(basex, proxy, documents, [EVERYTHING], optimize=random.random() < 0.8) as pair:
        roots = [""] * 12 + [f"collection('{pair.name}')",
                             f"doc('{pair.name}{'' if isinstance(documents, str) else '/1.xml'}')"]
        writer = generate.QueryWriter(random, False, roots)
        prologs = ["", "declare default element namespace 'urn:p'; " * ("urn:p" in str(documents))]
        before, count = pair.hits(), 150
        pair.skippable_errors = 5
        for _ in range(count):
            ask_in_some_way(pair, random, random.choice(prologs), writer.body("O", longest=110))
        assert pair.hits() - before >= 0.4 * count


@pytest.mark.parametrize("seed", seeds(4))
def test_any_query_on_narrow_views(basex, proxy, seed):
    """The views are random paths, and the queries are those, others, and mixtures of both."""
    random = Random(-1 - seed)
    namespaces = seed % 3 == 0
    writer = generate.QueryWriter(random, namespaces)
    prolog = writer.prolog()
    paths = [writer.body("M", longest=40) for _ in range(30)]
    with Pair(basex, proxy, generate.documents(random, namespaces),
              [prolog + path for path in paths]) as pair:
        before = pair.hits()
        pair.skippable_errors = 5
        for path in paths:
            for query in (path, f"{path}[{writer.body('P', 40)}]", f"{path}/{writer.body('R', 40)}",
                          f"count({path} | {random.choice(paths)})", writer.body()):
                ask_in_some_way(pair, random, prolog, query)
        assert pair.hits() - before >= len(paths)


@pytest.mark.parametrize("seed", seeds(6))
def test_the_xquery_of_applications(basex, proxy, seed):
    """On a view of everything, on narrow views, and on sparse documents, in turn."""
    outcome = differential.run(basex, proxy, seed, 120, xpath_share=0)
    assert not outcome.differences
    assert outcome.skipped_errors <= 5
    assert outcome.hits >= 0.3 * outcome.queries


@pytest.mark.parametrize("xml, query, expected", [
    ('<s><b><i c="r"/></b><b><i c="r"/></b></s>', "//i[@c='r'][2]", ""),
    ("<l><d><by>A</by><by>B</by></d><d><by>C</by></d></l>", "count(//by[1]), count((//by)[1])",
     "2\n1"),
    ('<a><r l="x"/><r l=""/><r/></a>', "count(//r[@l != ''])", "1"),
    ('<db><p id="1" gone="no"/><p id="2"/></db>',
     "for $x in //* where $x/@id = '1' and $x/@gone = 'no' return $x", '<p id="1" gone="no"/>'),
    ("<r><n>one<br/>two</n></r>", "count(//n[contains(., 'two')])", "1"),
])
def test_queries_that_caches_get_wrong(basex, proxy, xml, query, expected):
    with Pair(basex, proxy, xml, [EVERYTHING]) as pair:
        assert pair.hit(query).text == expected


SHOP = """<shop>
  <entry id="e1"><name>Lima</name><price>250</price><tag>old</tag><tag>far</tag></entry>
  <entry id="e2"><name>Oslo</name><price>150.5</price><tag>far</tag><by><who>A</who></by></entry>
  <entry id="e3"><name>Bern</name><note>one<br/>two</note><price>50</price></entry>
</shop>"""


@pytest.mark.parametrize("view, queries", [
    ("//entry[name]", ["//entry[name='Lima']", "//name[.='Lima']/parent::entry",
                       "//entry/name[text()='Lima']/..", "//*[local-name()='entry'][name]"]),
    ("//entry[price > 100]", ["//entry[price > 200]"]),
    ("//entry", [
        "xquery version '3.1'; (: c :) //entry[@id eq 'e2']/name/string()",
        "//entry[name = ('Lima', 'Oslo')]/@id/data()",
        "//entry[price > 100 and price < 200]/*/name()",
        "//entry[price * 2 = 500 or price + 1 < 60]/name",
        "//entry[by/who]/by",
        "//entry[tag] intersect //entry[price < 200], //entry except //entry[tag]",
        "//entry[empty(tag) or ends-with(lower-case(name), 'ma')]/upper-case(name)",
        "distinct-values(//entry/tag), string-join(//entry/@id, ',')",
        "subsequence(//entry, 2, 1), sum(//entry[not(by)]/price), min(//price), max(//price)",
        "//entry/tag[last()]/preceding-sibling::*[1]",
        "//who/ancestor-or-self::*[@id]/following::price",
        "for $e in //entry return $e/name",
        "for $e in //entry order by count($e/by) descending return string($e/@id)",
        "for $e in //entry let $p := number($e/price) where $p > 60 order by $p descending "
        "return $e/name/text()",
    ]),
])
def test_everyday_queries_hit(basex, proxy, view, queries):
    with Pair(basex, proxy, SHOP, [view]) as pair:
        for query in queries:
            for opcode in (XQUERY, EXECUTE, RESULTS, FULL):
                reply = pair.hit(query, opcode)
                assert reply.result or reply.items


def test_one_plan_serves_all_bound_values(basex, proxy):
    query = "declare variable $id external; //entry[@id = $id]/price/string()"
    with Pair(basex, proxy, SHOP, ["//entry"]) as pair:
        for value, expected in (("e1", "250"), ("e3", "50"), ("' or '", "")):
            assert pair.hit(query, EXECUTE, [("id", value, "")]).text == expected
        between = ("declare variable $from external; declare variable $to external; "
                   "count(//entry[@id >= $from and @id < $to])")
        assert pair.hit(between, EXECUTE, [("from", "e1", ""), ("to", "e3", "")]).text == "2"
        pair.compare(between, EXECUTE, [("from", "e1", ""), ("to", "e1", "")])
        pair.execute("SET BINDINGS id=e2")
        assert pair.hit(query).text == "150.5"


def test_an_error_is_the_stores_own(basex, proxy):
    with Pair(basex, proxy, SHOP, [EVERYTHING]) as pair:
        before = pair.hits()
        assert "XPTY0004" in pair.compare("//note[contains(text(), 'two')]").info
        assert pair.hits() == before


def test_basexclient_prints_the_same(basex, proxy):
    with Pair(basex, proxy, SHOP, [EVERYTHING]) as pair:
        queries = ["//entry[@id = $id]", "count(//tag), //@id", "/"]
        arguments = ["-Uadmin", "-Padmin", "-c", f"OPEN {pair.name}", "-bid=e2"]
        for query in queries:
            arguments += ["-q", f"declare variable $id external; {query}"]
        before = pair.hits()
        theirs, ours = (
            subprocess.run(basex.java("BaseXClient", "-n127.0.0.1", f"-p{port}", *arguments),
                           capture_output=True, check=True, timeout=120).stdout
            for port in (basex.port, proxy.port))
        assert ours == theirs and b"Oslo" in ours
        assert pair.hits() == before + len(queries)
