"""twigcache scan. Earliness is shown by what comes out before any more goes in."""

import gzip
import json
import os
import re
import select
import subprocess
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from harness.twigcache import EFFORT

TIMEOUT = 120  # seconds until silence counts as a failure; no test waits for it to pass

MIXED = """<?style sheet?><!--top-->
<shop xmlns:p="urn:p" p:open="yes">
  <item id="i1" note='"a" &amp; \\b&#9;'><name>Käse &lt;😀</name><price>4</price></item>
  <p:item id="i2"><name><![CDATA[x<y]]>z</name><!--in--><price>12</price></p:item>
  <item id="i3"><item id="i4"><name/></item><?p q?><price>9</price></item>
  <box xmlns="urn:d"><name p:a="1">inner</name></box>
</shop>"""


@pytest.fixture
def file(tmp_path):
    def write(content, name="document.xml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name
    return write


class Stream:
    """A scan between two pipes."""

    def __init__(self, cache, *arguments):
        self.cache = cache
        self.process = cache.spawn("scan", *arguments, stdin=subprocess.PIPE, bufsize=0)

    def send(self, text):
        self.process.stdin.write(text.encode() if isinstance(text, str) else text)

    def expect(self, text):
        wanted, got = text.encode(), b""
        while len(got) < len(wanted):
            assert select.select([self.process.stdout], [], [], TIMEOUT)[0], f"only {got} came"
            chunk = self.process.stdout.read(len(wanted) - len(got))
            assert chunk, self.process.stderr.read()
            got += chunk
        assert got == wanted

    def peak_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024

    def ends_by_itself(self, status):
        self.process.wait(TIMEOUT)
        return self.finish(status)

    def finish(self, status=0):
        return self.cache.finish(self.process, status)


@pytest.fixture
def stream(cache):
    started = []
    yield lambda *arguments: started.append(Stream(cache, *arguments)) or started[-1]
    for one in started:
        one.process.kill()
        one.process.wait()


def test_items_are_those_of_query(cache, file):
    document = file(MIXED)
    cache.run("source", "add", "s", document)
    server = cache.serve()
    for xpath in ["/", "//node() | //@*", "//item[price > 5]", "//*:item[not(name)]/@id",
                  "//name[../price = 12 or ancestor::item/@id = 'i3']",
                  "//*[following-sibling::*:box]/name/text()", "//nothing"]:
        reply = server.request("POST", "/v1/sources/s/query", {"query": xpath})
        assert cache.run("scan", xpath, document).stdout == reply.body.decode(), xpath
    everything = "/ | //node() | //@*"
    ours, theirs = (cache.run("--json", *words).stdout
                    for words in (["scan", everything, document], ["query", "s", everything]))
    assert ours == theirs.replace('"verdict": "miss", ', "")


def test_a_pattern_gives_what_match_does(cache, file):
    document = file(MIXED)
    cache.run("source", "add", "s", document)
    pattern = "path item, shop, name#n; return #n"
    expected = "<name xmlns:p=\"urn:p\">Käse &lt;😀</name>\n<name xmlns:p=\"urn:p\"/>\n"
    assert cache.run("match", "s", pattern).stdout == expected
    assert cache.run("scan", "--pattern", pattern, document).stdout == expected


def test_a_grammar_from_a_file_or_standard_input(cache, file):
    grammar = "(: a term that nothing defines :)\n$é = dt;\n//dl { ..., #$é, (!dd, ...)? }\n"
    document = file("<dl>\n<dt>1</dt> <dd/> <dt>2</dt> <dt>3</dt> <dd/> <dt>4</dt></dl>")
    expected = "<dt>2</dt>\n<dt>4</dt>\n"
    saved = file(grammar.replace("\n", "\r\n").encode("utf-16"), "g")
    assert cache.run("scan", "--grammar", saved, input=document.read_bytes()).stdout == expected
    assert cache.run("scan", "--grammar", "-", document, input=grammar.encode()).stdout == expected


@pytest.mark.parametrize("grammar, message", [
    ("\ufeff$é = a;\r\n$b = b;\r//#é { $c }".encode(), "g, line 3, column 8: the rule $c is not"),
    (b"//#a\n(: \xe9 :)", "g, line 2: it is not UTF-8"),
    (b"", "g, line 1, column 1: expected a model"),
])
def test_a_fault_in_a_grammar_has_its_place(stream, file, grammar, message):
    assert message in stream("--grammar", file(grammar, "g")).ends_by_itself(1).stderr


def test_variables_counts_and_limits(cache, file):
    document = file(MIXED)
    xpath = "declare variable $id external; //item[@id = $id]/@id"
    assert cache.run("scan", xpath, document, "--bind", "id=i4", "--bind", "id=i1").stdout == (
        'id="i1"\nid="i4"\n')
    assert "$id has no value" in cache.run("scan", xpath, document, status=1).stderr
    for words, count in [(["--count", "//item"], 3), (["count(//x)"], 0)]:
        assert cache.run("scan", *words, document).stdout == f"{count}\n"
        assert cache.json("scan", *words, document) == {"count": count}
    assert not cache.folder.exists()


# Each has a query for xmllint and us, or one for each, and one whose items inherit namespaces.
REAL_DATA = {
    "kanjidic2": ("/usr/share/edict/kanjidic2.xml.gz",
                  2 * ["//character[misc/grade = 1]//meaning[not(@m_lang)]"], None),
    "Gio": ("/usr/share/gir-1.0/Gio-2.0.gir",
            ["//*:method[@throws][following-sibling::*:field]/*:doc/text()",
             "//*[name() = 'method'][@throws][following-sibling::*[name() = 'field']]"
             "/*[name() = 'doc']/text()"],
            "declare namespace glib = 'http://www.gtk.org/introspection/glib/1.0'; "
            "//glib:signal[ancestor::*/@abstract]"),
    "MIME": ("/usr/share/mime/packages/freedesktop.org.xml",
             ["//*:comment[@xml:lang = 'ja'][../*:glob/@weight = 50]/text()",
              "//*[name() = 'comment'][@xml:lang = 'ja'][../*[name() = 'glob']/@weight = 50]"
              "/text()"],
             "//*:match[*:match or contains(@value, 'xml')]"),
}


@pytest.mark.parametrize("name", REAL_DATA)
def test_real_data_agrees_with_xmllint_and_query(cache, name):
    path, (ours, theirs), of_elements = REAL_DATA[name]
    expected = subprocess.check_output(["xmllint", "--nonet", "--dtdattr", "--xpath", theirs, path])
    assert cache.run("scan", ours, path).stdout.split("\n") == expected.decode().split("\n")
    if of_elements:
        cache.run("source", "add", "s", path)
        lines = cache.query("s", of_elements).split("\n")
        assert len(lines) > 100
        assert cache.run("scan", of_elements, path).stdout.split("\n") == lines


def test_input_of_every_kind(cache, file, tmp_path):
    text = "<!DOCTYPE a SYSTEM 'a.dtd'><a>Gr&ouml;ße</a>"
    file("<!ENTITY ouml 'ö'><!ATTLIST a b CDATA 'c'>", "a.dtd")
    expected = '<a b="c">Größe</a>\n'
    latin = f"<?xml version='1.0' encoding='ISO-8859-1'?>{text}".encode("latin-1")
    for content in (text.encode("utf-16"), gzip.compress(latin)):
        assert cache.run("scan", "/a", file(content)).stdout == expected
    assert cache.run("scan", "/a", "document.xml", cwd=tmp_path).stdout == expected

    os.mkfifo(tmp_path / "fifo")
    process = cache.spawn("scan", "/a", tmp_path / "fifo")
    file(text, "fifo")
    assert cache.finish(process).stdout == expected

    for words in ([], ["-"], ["/dev/fd/0"]):
        assert cache.run("scan", "//b", *words, input=b"<a><b/></a>").stdout == "<b/>\n"
    refusal = cache.run("scan", "/a", input=text.encode(), cwd=tmp_path, status=1)
    assert "&ouml; is not declared" in refusal.stderr


def test_input_that_cannot_be_read(cache, tmp_path):
    for words, message in [([tmp_path], "it is a folder"), ([tmp_path / "no"], "No such file"),
                           ([], "standard input, line 1, column 1: the document is empty")]:
        result = cache.run("scan", "--json", "//a", *words, status=1)
        assert message in result.stderr and result.stdout == ""


BROKEN = {"mismatch": "<a><b>1</b>\n<b>2</c>", "cut": "<a><b>1</b><b>2",
          "two roots": "<a><b>1</b></a><a/>", "encoding": b"<a><b>1</b>\xe9</a>",
          "gzip": gzip.compress(b"<a><b>1</b></a>")[:-4]}


@pytest.mark.parametrize("content", BROKEN.values(), ids=BROKEN)
def test_a_broken_document_gives_the_items_before_its_fault(cache, file, content):
    document = file(content)
    cache.run("source", "add", "s", document)
    result = cache.run("scan", "//b", document.name, cwd=document.parent, status=1)
    assert result.stdout == "<b>1</b>\n"
    assert result.stderr == cache.run("query", "s", "count(//b) + 1", status=1).stderr
    assert cache.run("scan", "--count", "//b", document, status=1).stdout == ""
    with pytest.raises(json.JSONDecodeError):
        json.loads(cache.run("scan", "--json", "//b", document, status=1).stdout)


@pytest.mark.parametrize("words, phrases", [
    (["//a[b = c]"], ["cannot be streamed", "twigcache query"]),
    (["sum(//a)"], ["sum", "twigcache query"]),
    (["--pattern", "path a#a//b#b; return #a, #b"], ["return", "twigcache match"]),
    (["//a[b"], ["column 6: ", "//a[b\n", "^"]),
    (["path a, b#b; return #b"], ["add --pattern"]),
    (["--locations", "count(//a)"], ["a count has no locations"]),
])
def test_a_refusal_comes_before_any_input(stream, words, phrases):
    result = stream(*words).ends_by_itself(1)
    assert result.stdout == "" and [one for one in phrases if one not in result.stderr] == []


@pytest.mark.parametrize("words, message", [
    ([], "missing"),
    (["//a", "or", "//b"], "needs quotes"),
    (["//a", ""], "empty"),
    (["//a", "--limit", "-1"], "whole number"),
    (["//a", "--count", "--locations"], "either --count or --locations"),
    (["--pattern", "--grammar", "g"], "either --pattern or --grammar"),
    (["--pattern", "path a", "--bind", "a=b"], "for an XPath"),
    (["--grammar", "g", "//a", "file"], "reads one file"),
    (["--grammar", "-"], "cannot both"),
])
def test_wrong_usage(cache, words, message):
    assert message in cache.run("scan", *words, status=2).stderr


def packer():
    compressor = zlib.compressobj(wbits=31)
    return lambda text: compressor.compress(text.encode()) + compressor.flush(zlib.Z_SYNC_FLUSH)


@pytest.mark.parametrize("form", ["utf-8", "utf-16-le", "gzip"])
def test_an_item_comes_as_soon_as_it_is_decided_and_whole(stream, form):
    encode = packer() if form == "gzip" else lambda text: text.encode(form)
    scan = stream("//a[b]/c")
    for text, output in [("<a><b/><c/>", "<c/>\n"),
                         ("<a><c>1</c><c>2</c><b>", "<c>1</c>\n<c>2</c>\n"),
                         ("</b></a><a><c>no</c></a><c>3</c>", "<c>3</c>\n")]:
        scan.send(encode(text))
        scan.expect(output)
    assert scan.finish(1).stdout == ""


def test_a_long_tag_is_not_held_back(stream):
    scan = stream("//b/@id")
    scan.send("<a>")
    for number, size in enumerate([5000, 300_000]):
        scan.send(f"<b id='{number}'/><b filler='{'x>' * size}")
        scan.expect(f'id="{number}"\n')
        scan.send("' id='long'/>")
        scan.expect('id="long"\n')


def test_locations_come_in_the_order_of_decision(cache, stream):
    document = "<a>\né<a>\n  <b></b></a>\n<b/></a>"
    scan = stream("--locations", "//a[b]")
    scan.send(document[:document.index("</b>")])
    scan.expect("2:2\n")
    scan.send(document[document.index("</b>"):])
    scan.expect("1:1\n")
    assert scan.finish().stdout == ""
    report = cache.run("scan", "--locations", "--json", "//a[b]", input=document.encode())
    assert json.loads(report.stdout) == {"locations": [
        {"type": "element", "line": 2, "column": 2, "decided": {"line": 3, "column": 3}},
        {"type": "element", "line": 1, "column": 1, "decided": {"line": 4, "column": 1}}]}


@pytest.mark.parametrize("words, output", [
    (["--limit", "2"], "<b>1</b>\n<b>2</b>\n"),
    (["--limit", "2", "--count"], "2\n"),
    (["--limit", "1", "--locations"], "1:4\n"),
    (["--limit", "1", "--json"], '{"items": [\n  {"type": "element", "value": "<b>1</b>"}]}\n'),
])
def test_a_limit_stops_the_reading(stream, words, output):
    scan = stream("//b", *words)
    scan.send("<a><b>1</b><b>2</b>")
    assert scan.ends_by_itself(0).stdout == output


def test_a_limit_of_none_reads_nothing(stream):
    assert stream("//b", "--limit", "0", "--json").ends_by_itself(0).stdout == '{"items": []}\n'


@pytest.mark.parametrize("items", [1, 10_000], ids=["while waiting", "while writing"])
def test_a_closed_pipe_ends_it_quietly(stream, items):
    scan = stream("//b")
    scan.send("<a xmlns:p='urn:a-long-name-that-each-item-repeats'>" + "<b/>" * items)
    scan.expect("<b xmlns:p")
    scan.process.stdout.close()
    assert scan.process.wait(TIMEOUT) == 0 and scan.process.stderr.read() == b""


def test_output_that_cannot_be_written_is_a_failure(cache):
    with open("/dev/full", "w") as full:
        result = cache.run("scan", "//b", input=b"<a><b/></a>", stdout=full, status=1)
    assert "cannot write the output: No space" in result.stderr


def test_a_large_item_comes_before_its_end(cache, stream):
    text = 'é"\n' * 400_000
    scan = stream("/a")
    with ThreadPoolExecutor(1) as pool:
        pool.submit(scan.send, f"<a>{text}")
        try:
            scan.expect(f"<a>{text[:300_000]}")
        finally:
            scan.process.kill()
    report = cache.run("scan", "--json", "/a", input=f"<a>{text}</a>".encode())
    is_same = json.loads(report.stdout)["items"] == [{"type": "element", "value": f"<a>{text}</a>"}]
    assert is_same


def test_memory_is_flat_on_an_endless_stream(stream):
    scan = stream("//entry[level = 'error']/message")
    scan.send("<log>")

    def peak_after(rounds):
        for _ in range(rounds):
            scan.send(f"<entry><message>{'x' * 200}</message><level>info</level></entry>" * 200)
        scan.send("<entry><message/><level>error</level></entry>")
        scan.expect("<message/>\n")
        return scan.peak_bytes()

    before = peak_after(20)
    assert peak_after(400) - before < 4e6  # after 20 MB of candidates


@pytest.mark.skipif(EFFORT == 1, reason="it fills 256 MB: raise TWIGCACHE_TEST_EFFORT")
def test_endless_distinct_names_meet_a_limit(stream):
    scan = stream("--count", "//b")
    with suppress(BrokenPipeError):
        scan.send("<a>")
        for number in range(100_000):
            scan.send(f"<a xmlns:p{number}{'x' * 2100}='u'/>")
    assert "distinct names" in scan.finish(1).stderr
