"""match and search, on every kind of source, through the command and the API."""

from urllib.parse import urlencode

import pytest

from harness import shop, twigcache
from harness.nginx import Nginx
from harness.twigcache import wait_until

# Each source's content is in two parts, which a folder has in its first and last documents.
CONTENT = {
    "books": (
        "<year><publisher><subject><book><title>A</title></book></subject></publisher></year>"
        "<year><book><title>No publisher</title><subject/></book></year>",
        "<publisher><year><book><title>B</title><subject/></book>"
        "<book><title>No subject</title></book></year></publisher>"
        "<d><a><c><b/></c><c><a/><b/></c></a><a><b><c/></b></a></d>"),
    "bib": (
        "<article><title>X</title><year>1999</year><author>Mary</author></article>"
        "<article><title>Y</title><year>2001</year><author>John</author></article>",
        "<thesis><title>Z</title><year>2005</year><by><author>Mary</author></by></thesis>")}
BOOKS, BIB = (f"<r>{early}{late}</r>" for early, late in CONTENT.values())

TITLES = "path year//book#b, publisher//#b, subject; path #b/title#t; return #t"
APART = "path a#a//b#b; path #a//c#c; apart #b, #c; return #a, #b, #c"
ORDERED = APART.replace("apart", "apart ordered")
A = "<a><c><b/></c><c><a/><b/></c></a>"
DIVERGENT = [[A, "<b/>", "<c><a/><b/></c>"], [A, "<b/>", "<c><b/></c>"]]

KEYWORDS = ["title", "year", "author=Mary"]
AS_PATTERN = 'path title#t; path year#y; path author#a="Mary"; return #t, #y, #a'
FOUND = [[["<title>X</title>", "<year>1999</year>", "<author>Mary</author>"]],
         [["<title>Z</title>", "<year>2005</year>", "<author>Mary</author>"]]]


def add(server, name, text, view=None):
    file = shop.write(server.cache.folder.parent / f"{name}.xml", text)
    server.api("POST", "/v1/sources", {"name": name, "location": str(file)})
    if view:
        server.api("POST", f"/v1/sources/{name}/views", {"views": [{"xpath": view}]})


def values(tuples):
    return [[item["value"] for item in each] for each in tuples]


def lines(tuples, indent=""):
    return "".join(indent + "\t".join(each) + "\n" for each in tuples)


def group_lines(groups):
    return "".join(f"{group['xpath']}\n" + lines(values(group["tuples"]), "  ") for group in groups)


def post(server, source, route="query", **body):
    return server.request("POST", f"/v1/sources/{source}/{route}", body)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    cache = twigcache.Cache(tmp_path_factory.mktemp("patterns") / "cache")
    server = cache.serve()
    add(server, "books", BOOKS, view="/r")
    add(server, "bib", BIB, view="/r")
    yield server
    cache.close()


@pytest.fixture
def nginx(tmp_path_factory):
    server = Nginx(tmp_path_factory.mktemp("nginx"))
    yield server
    server.stop()


@pytest.fixture(params=["file", "folder", "url", "database"])
def publish(request, tmp_path):
    """Gives the location of a source with the content of this name."""
    def publish(name):
        early, late = CONTENT[name]
        whole = f"<r>{early}{late}</r>"
        if request.param == "url":
            nginx = request.getfixturevalue("nginx")
            nginx.publish(name, whole)
            return f"{nginx.url}/{name}"
        if request.param == "database":
            basex = request.getfixturevalue("basex")
            return f"{basex.url}/{basex.new_database(whole)}"
        if request.param == "file":
            return str(shop.write(tmp_path / name, whole))
        (tmp_path / name).mkdir()
        for number, part in enumerate([early, *[""] * 260, late]):  # three segments
            shop.write(tmp_path / name / f"{number:03}.xml", f"<r>{part}</r>")
        return str(tmp_path / name)

    return publish


def check_examples(verdict, titles, divergent, found):
    assert [reply["verdict"] for reply in (titles, divergent, found)] == [verdict] * 3
    assert titles["items"] == [{"type": "element", "value": f"<title>{t}</title>"} for t in "AB"]
    assert values(divergent["tuples"]) == DIVERGENT
    assert [values(group["tuples"]) for group in found["groups"]] == FOUND


def test_the_examples_in_process(cache, publish):
    def check(verdict):
        check_examples(verdict, cache.json("match", "books", TITLES),
                       cache.json("match", "books", APART), cache.json("search", "bib", *KEYWORDS))

    for name in CONTENT:
        cache.run("source", "add", name, publish(name))
    check("miss")
    for name in CONTENT:
        cache.add_view(name, "/r")
    check("hit")


def test_the_examples_through_a_server_with_the_suggested_views(server, publish, tmp_path):
    def check(verdict):
        check_examples(verdict, *(post(server, source, **body, format="json").json
                                  for source, body in requests))

    books, bib = (f"{name}-{tmp_path.name}" for name in CONTENT)
    requests = [(books, {"pattern": TITLES}), (books, {"pattern": APART}),
                (bib, {"keywords": KEYWORDS})]
    for name, source in zip(CONTENT, (books, bib)):
        server.api("POST", "/v1/sources", {"name": source, "location": publish(name)})
    before = server.stats()
    check("miss")
    for source, body in requests:
        views = post(server, source, "explain", **body).json["suggestions"]
        server.api("POST", f"/v1/sources/{source}/views", {"views": views})
    assert {"xpath": "//*", "structure_only": True} in views
    check("hit")
    assert [server.stats()[key] - before[key] for key in ("hits", "misses", "passes")] == [3, 3, 0]


def test_one_returned_node_prints_as_a_query_does(cache, basex):
    """An older BaseX indents, and may take this namespace for a prefix."""
    name = basex.new_database("<r><a><b>1\n2</b><c/></a><n xmlns:p='plain'><m/></n></r>")
    cache.serve(basex.url)
    for _ in ("miss", "hit"):
        assert cache.run("match", name, "path a#a; return #a").stdout == cache.query(name, "//a")
        assert cache.run("match", name, "path a#a; path n/m#m; return #a, #m").stdout == (
            '<a><b>1&#xA;2</b><c/></a>\t<m xmlns:p="plain"/>\n')
        cache.add_view(name, "/r")


@pytest.mark.parametrize("arguments, body, expected", [
    (["match", ORDERED], {"pattern": ORDERED}, lines(DIVERGENT[:1])),
    (["match", APART, "--limit", 1], {"pattern": APART, "limit": 1}, lines(DIVERGENT[:1])),
    (["match", APART, "--limit", 0], {"pattern": APART, "limit": 0}, ""),
    (["match", APART, "--count"], {"pattern": APART, "count": True}, "2\n"),
    (["match", TITLES, "--limit=1"], {"pattern": TITLES, "limit": 1}, "<title>A</title>\n"),
    (["match", TITLES, "--count", "--limit", 1], {"pattern": TITLES, "count": True, "limit": 1},
     "1\n"),
    (["search", *KEYWORDS, "--count"], {"keywords": KEYWORDS, "count": True}, "2\n"),
    (["search", "none", "--count"], {"keywords": ["none"], "count": True}, "0\n"),
    (["search", *KEYWORDS, "--limit", 0], {"keywords": KEYWORDS, "limit": 0}, ""),
])
def test_the_command_and_the_api_agree(server, arguments, body, expected):
    command, *rest = arguments
    source = "books" if command == "match" else "bib"
    done = server.cache.run(command, source, *rest)
    assert (done.stdout, done.stderr) == (expected, "")
    assert post(server, source, **body).body.decode() == expected
    reply = post(server, source, **body, format="json").json
    assert reply == server.cache.json(command, source, *rest) and reply["verdict"] == "hit"
    assert reply.get("count") == (int(expected) if "count" in body else None)


def test_groups_stand_under_the_query_to_write(server):
    cache = server.cache
    reply = cache.json("search", "bib", *KEYWORDS)
    groups = reply["groups"]
    assert [server.ask("bib", f"{group['xpath']}/title/text()") for group in groups] == [
        ("hit", ["X"]), ("hit", ["Z"])]
    assert cache.run("search", "bib", *KEYWORDS).stdout == group_lines(groups)
    assert cache.run("match", "bib", AS_PATTERN, "--meaningful").stdout.count("\n") == 4
    meaningful = post(server, "bib", pattern=AS_PATTERN, meaningful=True, format="json").json
    assert [values(group["tuples"]) for group in meaningful["groups"]] == FOUND

    def get(**parameters):
        return server.request("GET", f"/v1/sources/bib/query?{urlencode(parameters, True)}")

    assert get(keywords=KEYWORDS, format="json").json == reply
    assert get(keywords=KEYWORDS).body.decode() == group_lines(groups)
    assert get(keywords=KEYWORDS, limit=1).body.decode() == group_lines(groups[:1])
    assert get(pattern=AS_PATTERN, meaningful="true", count="true", limit=5).body == b"2\n"

    every = get(keywords="title", format="json").json["groups"]
    sizes = [len(group["tuples"]) for group in every]
    assert sorted(sizes) == [1, 2]
    for limit in range(5):
        first = get(keywords="title", limit=limit, format="json").json["groups"]
        assert [each for group in first for each in group["tuples"]] == [
            each for group in every for each in group["tuples"]][:limit]
        assert all(group["tuples"] for group in first)
        assert int(get(keywords="title", limit=limit, count="true").body) == min(limit, 3)


def test_structure_alone_does_not_cover_what_is_printed(server):
    add(server, "bare", BOOKS)
    server.api("POST", "/v1/sources/bare/views",
               {"views": [{"xpath": "//*", "structure_only": True}]})
    for body in ({"pattern": APART}, {"keywords": ["book", "title"]}):
        verdicts = [post(server, "bare", route, **body, count=count, format="json").json["verdict"]
                    for count in (False, True) for route in ("query", "explain")]
        assert verdicts[:2] == ["miss", "miss"] and verdicts[2] == verdicts[3]


def test_a_search_with_no_answer_says_so(server):
    done = server.cache.run("search", "bib", "title", "author=Nobody")
    assert done.stdout == "" and "no answer" in done.stderr
    assert server.cache.json("search", "bib", "none") == {"verdict": "hit", "groups": []}


def test_explain_tells_the_languages_apart(server):
    def explain(*arguments, source="books", status=0):
        return server.cache.run("explain", source, *arguments, status=status)

    assert explain(APART).stdout.startswith("hit: 2 tuples\n")
    assert explain(f"(: ; :) declare namespace p = 'a;b'; {TITLES}").stdout.startswith("hit: 2 it")
    assert explain("path //title").stdout.startswith("hit: 0 items")
    assert explain("path[@d contains text 'z'] => count()").stdout.startswith("pass")
    assert explain("paths a").stdout.startswith("pass")
    assert "column 10" in explain("path a// ; return #a", status=1).stderr
    assert "column 1:" in explain("--match", "//title", status=1).stderr

    xpaths = [group["xpath"] for group in server.cache.json("search", "bib", *KEYWORDS)["groups"]]
    said = explain("--search", *KEYWORDS, source="bib").stdout.splitlines()
    assert said[0].startswith("hit: 2 groups") and said[2:] == xpaths
    assert explain(AS_PATTERN, "--meaningful", source="bib").stdout.startswith("hit: 2 groups")


@pytest.mark.parametrize("arguments", [
    ["match", "bib", "path", "a"], ["match", "bib", TITLES, "--limit", "-1"],
    ["match", "bib", TITLES, "--limit", "1x"], ["match", "bib", TITLES, "--limit", "9" * 20],
    ["search", "bib"], ["search", "bib", "a", "--meaningful"], ["query", "bib", "/", "--count"],
    ["explain", "bib", "a", "b"], ["explain", "bib", "--match", "--search", "a"],
    ["explain", "bib", "--match", TITLES, "--bind", "a=1"]])
def test_wrong_usage(cache, arguments):
    assert "Usage" in cache.run(*arguments, status=2).stderr


def test_a_fault_is_shown_and_changes_nothing(cache, basex):
    name = basex.new_database(BIB)
    cache.serve(basex.url)
    said = cache.run("match", name, "path a#a;\npath #a/ ; return #a", status=1).stderr.splitlines()
    assert said[0].startswith("twigcache: line 2, column 10: ")
    assert said[1:] == ["  path #a/ ; return #a", "           ^"]
    assert "twigcache match" in cache.run("query", name, TITLES, status=1).stderr
    cache.run("match", name, "delete node //title", status=1)
    assert '"1st"' in cache.run("search", name, "title", "1st", status=1).stderr
    assert cache.run("match", name, "path title#t; return #t", "--count").stdout == "3\n"


@pytest.mark.parametrize("body, named", [
    ({}, "exactly one"), ({"query": "/", "pattern": TITLES}, "exactly one"),
    ({"query": "/", "limit": 1}, "limit"), ({"query": "/", "count": True}, "count"),
    ({"keywords": ["a"], "meaningful": True}, "meaningful"),
    ({"pattern": TITLES, "variables": {"a": 1}}, "variables"), ({"pattern": None}, "pattern"),
    ({"pattern": TITLES, "limit": -1}, "limit"), ({"pattern": TITLES, "limit": 1.5}, "limit"),
    ({"pattern": TITLES, "count": "yes"}, "count"), ({"keywords": "a"}, "keywords"),
    ({"keywords": []}, "keywords"), ({"keywords": ["a", 1]}, "keywords"),
    ({"keywords": ["a", "b#1; return #1"]}, "b#1; return #1")])
def test_the_api_refuses_what_does_not_apply(server, body, named):
    for route in ("query", "explain"):
        response = post(server, "bib", route, **body)
        assert response.status == 400 and named in response.json["error"]["message"]


def test_text_stays_text(server):
    value = "a\"b'c; return #1 & <x>\t\\\r\n(: é"
    written = "a\"b'c; return #1 &amp; &lt;x&gt;\t\\&#xD;\n(: é"
    add(server, "odd", f"<r><p><v>{written}</v><w><!--\n--></w></p><p><v>a</v><w/></p></r>")
    keywords = [f"v={value}", "w"]
    [group] = server.cache.json("search", "odd", *keywords)["groups"]
    assert values(group["tuples"]) == [[f"<v>{written}</v>", "<w><!--\n--></w>"]]
    assert server.ask("odd", f"count({group['xpath']})")[1] == ["1"]
    assert post(server, "odd", keywords=keywords, format="json").json["groups"] == [group]

    printed = server.cache.run("search", "odd", *keywords).stdout
    heading, line, end = printed.split("\n")
    assert server.ask("odd", f"count({heading})")[1] == ["1"]
    assert line == "  <v>{}</v>\t<w><!--&#xA;--></w>".format(
        written.replace("\t", "&#x9;").replace("\n", "&#xA;"))
    assert post(server, "odd", keywords=keywords).body.decode() == printed


@pytest.mark.parametrize("served", [False, True])
def test_tuples_stream_until_the_reader_has_gone(cache, served):
    """There are 10^12 of them. A server that went on would not stop in time."""
    if served:
        cache.serve()
    wide = "<r>" + "".join(f"<a>{i}</a>" for i in range(1000)) + "</r>"
    cache.run("source", "add", "wide", shop.write(cache.folder.parent / "wide.xml", wide))
    process = cache.spawn("match", "wide", "path a#p; path a#q; path a#r; path a#s; "
                                           "return #p, #q, #r, #s")
    for number in range(20000):
        assert process.stdout.readline().decode() == (
            f"<a>0</a>\t<a>0</a>\t<a>{number // 1000}</a>\t<a>{number % 1000}</a>\n")
    process.stdout.close()
    assert process.wait(60) == -13 and process.stderr.read() == b""


def test_a_blow_up_is_refused_without_reading_the_source_again(server):
    names = "abcdefgh"
    level = "".join(f"<{name}>{'<' + '/><'.join(names) + '/>'}</{name}>" for name in names)
    add(server, "knot", "<r>" + "".join(f"<{n}>{level}</{n}>" for n in names) + "</r>", "/r")
    before = server.stats()
    response = post(server, "knot", keywords=list(names))
    assert (response.status, response.json["error"]["code"]) == (422, "limit")
    assert post(server, "knot", "explain", keywords=list(names)).json["reason"] == "limit"
    assert server.stats()["misses"] == before["misses"]


@pytest.mark.threads
@pytest.mark.parametrize("text, body", [(BOOKS, {"pattern": APART}), (BIB, {"keywords": KEYWORDS})],
                         ids=["match", "search"])
def test_misses_are_learned_from(cache, text, body):
    server = cache.serve(learn="on")
    add(server, "bib", text)
    missed = [post(server, "bib", **body) for _ in range(2)]
    assert "fwd=miss" in missed[0].headers["Cache-Status"]
    wait_until(lambda: post(server, "bib", "explain", **body).json["verdict"] == "hit")
    hit = post(server, "bib", **body)
    assert (hit.headers["Cache-Status"], hit.body) == ("twigcache; hit", missed[0].body)
    assert any(view["hits"] for view in cache.views())


def test_views_stand_in_for_a_host_that_is_down(cache, nginx):
    nginx.publish("bib.xml", BOOKS)
    cache.run("source", "add", "bib", f"{nginx.url}/bib.xml", "--stale-if-error", "1h")
    cache.add_view("bib", "//d")
    nginx.stop()
    reply = cache.json("match", "bib", "path d//" + ORDERED.removeprefix("path "))
    assert reply["stale"] and values(reply["tuples"]) == DIVERGENT[:1]
    done = cache.run("search", "bib", "c", "--count")
    assert done.stdout == "3\n" and "stale" in done.stderr
    assert "cannot fetch" in cache.run("search", "bib", "title", "year", status=1).stderr
