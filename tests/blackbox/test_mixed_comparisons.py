"""General comparisons with sequences that mix types, where no store is asked: each pair of items
is compared by its own rules."""

import pytest

XML = '<r><p n="a" k="2"/><p n="b" k="1"/><p n="c" k="02"/><p n="d" k="10"/></r>'

# Each condition, with the names of the p that it holds for.
STREAMABLE = {
    "@k = ('1', 2)": "abc",
    "@k = (2, '1')": "abc",
    "('02', 10.0) = @k": "cd",
    "@k != ('2', 2)": "bcd",
    "@k < ('1', 2)": "bc",
    "@k <= ('02', 1e0)": "bc",
    "@k > ('10', 5)": "ad",
    "('2', 10) <= @k": "ad",
    "not(@k = ('1', 2))": "d",
}
OTHERS = {
    "(@k, 7) = (2, 3)": "ac",
    "(@k, 'x') = ('x', 2)": "abcd",
    "@k = (../p[2]/@k, 10)": "bd",
    "let $v := ('1', 2) return @k = $v": "abc",
    "some $v in ('1', 2) satisfies @k = $v": "abc",
    "@k = ('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', '1', 3 to 20)": "bd",
    "@n = 'b' and @k = ('x', true())": "b",
}


@pytest.fixture
def file(cache, tmp_path):
    path = tmp_path / "s.xml"
    path.write_text(XML)
    cache.run("source", "add", "s", path)
    return path


def attributes(names):
    return [f'n="{name}"' for name in names]


def test_misses_and_hits(cache, file):
    for verdict in ("miss", "hit"):
        for condition, names in (STREAMABLE | OTHERS).items():
            assert cache.ask("s", f"//p[{condition}]/@n") == (verdict, attributes(names)), \
                condition
        cache.add_view("s", "/")


def test_scan(cache, file):
    for condition, names in STREAMABLE.items():
        found = cache.run("scan", f"//p[{condition}]/@n", file).stdout
        assert found.split() == attributes(names), condition


def test_external_variables(cache, file):
    query = ("declare variable $s external; declare variable $i as xs:integer external; "
             "//p[@k = ($s, $i)]/@n")
    bindings = ["--bind", "s=1", "--bind", "i=2"]
    assert cache.run("scan", query, file, *bindings).stdout.split() == attributes("abc")
    assert cache.run("query", "s", query, *bindings).stdout.split() == attributes("abc")
    cache.add_view("s", "/")
    assert cache.run("query", "s", query, *bindings).stdout.split() == attributes("abc")


def test_a_pair_that_fails_is_an_error_only_if_no_other_holds(cache, file):
    holds, fails = "//p[@n = ('a', 'b', 'c', 'd', 2)]/@n", "//p[@n = ('x', 2)]"
    assert cache.run("scan", holds, file).stdout.split() == attributes("abcd")
    assert "FORG0001" in cache.run("scan", fails, file, status=1).stderr
    for _ in ("miss", "hit"):
        assert cache.query("s", holds).split() == attributes("abcd")
        assert "FORG0001" in cache.run("query", "s", fails, status=1).stderr
        assert "XPTY0004" in cache.run("query", "s", "count(//p) = ('4', 5)", status=1).stderr
        cache.add_view("s", "/")
