"""Files as people have them: whatever their form, a file source gives the same results."""

import gzip
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def source(cache, tmp_path):
    """Writes files into a folder, and makes that the source "s", or its file `only`."""
    def add(files, only=""):
        folder = tmp_path / "documents"
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        cache.run("source", "add", "s", folder / only)
        return folder
    return add


def expect(cache, answers, view="/"):
    """Checks the answers as misses, which read the files, and then as hits on the view."""
    for query, items in answers.items():
        assert cache.ask("s", query) == ("miss", items), query
    cache.add_view("s", view)
    for query, items in answers.items():
        assert cache.ask("s", query) == ("hit", items), query


def expect_refusal(cache, *phrases):
    for command in (["query", "s", "count(//*)"], ["view", "add", "s", "//*"]):
        refusal = cache.run(*command, status=1)
        assert refusal.stdout == ""
        for phrase in phrases:
            assert phrase in refusal.stderr
    assert cache.views() == []


def declared(encoding, body):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{body}'


def test_encodings(cache, source):
    samples = {"UTF-8": "é日😀", "UTF-16": "é日😀", "UTF-16BE": "é😀", "UTF-32": "é😀",
               "ISO-8859-1": "Größe", "ISO-8859-2": "Łódź", "ISO-8859-15": "œ€",
               "windows-1251": "мир", "windows-1252": "“5€”", "KOI8-R": "мир",
               "Shift_JIS": "表示\\~", "EUC-JP": "日本語", "ISO-2022-JP": "日本語",
               "GB18030": "中文😀", "Big5": "中文", "EUC-KR": "한국"}
    forms = [(declared(name, f"<a b='{text}'>{text}</a>").encode(name), text)
             for name, text in samples.items()]
    forms += [("<a b='é'>é</a>".encode(codec), "é") for codec in ("utf-8", "utf-8-sig", "utf-16")]
    source({f"{i:02}.xml": content for i, (content, _) in enumerate(forms)})
    expect(cache, {"/a": [f'<a b="{text}">{text}</a>' for _, text in forms],
                   "count(/a[@b = 'мир'])": ["2"]})


def test_line_ends_and_white_space(cache, source):
    document = "<a>\n  <b c='1\n2'> x\ty </b>\n</a>\n"
    source({f"{i}.xml": document.replace("\n", end) for i, end in enumerate(["\n", "\r\n", "\r"])})
    expect(cache, {"/a": ['<a>\n  <b c="1 2"> x\ty </b>\n</a>'] * 3, "count(//text())": ["9"]})


def test_cdata_comments_and_instructions(cache, source):
    source({"d.xml": "<?style sheet?><!--top--><a>x<![CDATA[<&]]>&#121;<!--in--><?p q?>z</a>"})
    expect(cache, {"/": ["<?style sheet?><!--top--><a>x&lt;&amp;y<!--in--><?p q?>z</a>"],
                   "/a/text()/string()": ["x<&y", "z"],
                   "//comment()": ["<!--top-->", "<!--in-->"],
                   "//processing-instruction('p')": ["<?p q?>"]})


def test_which_files_of_a_folder_are_documents(cache, source):
    source({"b.xml": "<n>b</n>", "A.XML": "<n>A</n>", "c/d é.Xml.GZ": gzip.compress(b"<n>d</n>"),
            "e.xml.gz": gzip.compress("<n>e</n>".encode("utf-16")),
            "notes.txt": "<", "b.xml~": "<", "._b.xml": "<", ".git/f.xml": "<"})
    expect(cache, {"/n/text()": ["A", "b", "d", "e"], "collection('s/c')/n": ["<n>d</n>"],
                   "db:get('s', 'c/d é.Xml.GZ')/n": ["<n>d</n>"]})


def test_a_lone_file_may_have_any_name(cache, source):
    source({"feed.rss": gzip.compress(b"<a>1</a>")}, only="feed.rss")
    expect(cache, {"/a": ["<a>1</a>"]})


def test_internal_entities_and_defaults(cache, source):
    source({"d.xml": "<!DOCTYPE a [<!ENTITY co 'Tools &amp; Co'><!ENTITY by '<b>&co;</b>'>"
                     "<!ATTLIST b lang CDATA 'en'>]><a>&by;<b lang='&co;'/></a>"})
    expect(cache, {"//b[@lang = 'en']": ['<b lang="en">Tools &amp; Co</b>'],
                   "//b/@lang/string()": ["en", "Tools & Co"]})


@pytest.mark.parametrize("only", ["", "dblp.xml"], ids=["folder", "file"])
def test_a_dtd_beside_the_document_is_read_and_watched(cache, source, only):
    document = declared("ISO-8859-1", "<!DOCTYPE dblp SYSTEM 'dblp.dtd'><dblp>M&uuml;ller</dblp>")
    folder = source({"dblp.xml": document, "dblp.dtd": "<!ENTITY uuml '&#252;'>"}, only)
    expect(cache, {"string(/dblp)": ["Müller"]})
    (folder / "dblp.dtd").write_text("<!ENTITY uuml 'ue'>")
    assert cache.ask("s", "string(/dblp)")[1] == ["Mueller"]


def test_a_dtd_elsewhere_is_done_without(cache, source, tmp_path):
    (tmp_path / "outer.dtd").write_text("<!ATTLIST a read CDATA 'yes'>")
    source({"d.xml": "<!DOCTYPE a SYSTEM '../outer.dtd'><a/>"})
    expect(cache, {"/a": ["<a/>"]})


def test_an_entity_elsewhere_is_refused(cache, source, tmp_path):
    (tmp_path / "outer.ent").write_text("text")
    source({"d.xml": f"<!DOCTYPE a [<!ENTITY outer SYSTEM '{tmp_path}/outer.ent'>]><a>&outer;</a>"})
    expect_refusal(cache, "&outer; cannot be resolved", "own folder")


NESTED_ENTITIES = "<!DOCTYPE a [<!ENTITY e0 '{}'>{}]><a>&e9;</a>".format(
    "x" * 1000, "".join(f"<!ENTITY e{i + 1} '{f'&e{i};' * 10}'>" for i in range(9)))

UNREADABLE = {
    "malformed": ("<a>\n <b></c></a>", "line 2, column 7: mismatched tag"),
    "empty": ("", "the document is empty"),
    "cut short": ("<a><b/>", "ends before its root element does"),
    "undeclared encoding": ("<a>café </a>".encode("cp1252"), "do not fit the encoding UTF-8"),
    "wrong encoding": (declared("US-ASCII", "<a>é</a>"), "do not fit the encoding US-ASCII"),
    "unknown encoding": (declared("x-none", "<a/>"), "unknown encoding x-none"),
    "unknown entity": ("<a b='&nbsp;'/>", "the entity &nbsp; is not declared"),
    "absent DTD": ("<!DOCTYPE a SYSTEM 'a.dtd'><a>&uuml;</a>",
                   '&uuml; is not declared, and the DTD "a.dtd" is not in the document\'s folder'),
    "gzip cut short": (gzip.compress(b"<a/>")[:-3], "the gzip data is cut short"),
    "too deep": ("<a>" * 10001 + "</a>" * 10001, "deeper than 10000 levels"),
    "expansion": (NESTED_ENTITIES, "entity expansion"),
}


@pytest.mark.parametrize("case", UNREADABLE)
def test_an_unreadable_document_is_named_with_the_cause(cache, source, case):
    content, cause = UNREADABLE[case]
    source({"fine.xml": "<a/>", "inner/odd.xml": content})
    expect_refusal(cache, "inner/odd.xml", cause)


def test_the_greatest_depth(cache, source):
    document = "<a>" * 10000 + "x" + "</a>" * 10000
    source({"d.xml": document})
    expect(cache, {"/a": [document], "count(//a//a[a])": ["9998"],
                   "count(//text()/ancestor::a)": ["10000"], "string(/a/a)": ["x"]})


def test_a_text_node_of_20_megabytes(cache, source):
    text = "QUJD é &amp; 日本\n" * 1_000_000
    source({"d.xml": f"<a><before/><blob>{text}</blob><after>1</after></a>"})
    expect(cache, {"count(//blob/text())": ["1"], "string-length(//blob)": ["12000000"]})
    assert cache.query("s", "//blob | //after") == f"<blob>{text}</blob>\n<after>1</after>\n"


def named(*names):
    return "".join(f"/*[local-name() = '{name}']" for name in names)


# Each has xmllint's options, and conditions to count besides those that suit any document.
REAL_DATA = {
    "kanjidic2": ("/usr/share/edict/kanjidic2.xml.gz", ["--dtdattr"],
                  ["//character[misc/grade = 1]//meaning[not(@m_lang)]", "//literal[. = '水']"]),
    # Its DTD lies in another folder, so its defaults do not apply.
    "CLDR": ("/usr/share/unicode/cldr/common/main", [],
             ["//territory[@type = 'PE'][contains(., 'Per')]", "/ldml[identity/script]//month"]),
    "Gio": ("/usr/share/gir-1.0/Gio-2.0.gir", [],
            [f"/{named('class', 'method')}[@throws]", "//@*[starts-with(name(), 'glib:')]",
             "//*[namespace-uri() = 'http://www.gtk.org/introspection/glib/1.0']"]),
    "MIME": ("/usr/share/mime/packages/freedesktop.org.xml", ["--dtdattr"],
             [f"/{named('glob')}[@weight = 50]", f"/{named('comment')}[@xml:lang = 'ja']",
              "//glob"]),
}


@pytest.mark.parametrize("name", REAL_DATA)
def test_real_data_agrees_with_xmllint(cache, name):
    location, options, paths = REAL_DATA[name]
    files = sorted(Path(location).glob("*.xml")) or [location]

    def xmllint(query):
        return subprocess.run(["xmllint", "--nonet", "--noent", "--nocdata", *options, "--xpath",
                               query, *files], check=True, capture_output=True).stdout.decode()

    counts = [f"count({path})" for path in ["//*", "//@*", "//text()", "/*//comment()", *paths]]
    by_file = [line.split() for line in xmllint("concat({})".format(", ' ', ".join(counts)))
               .splitlines()]
    cache.run("source", "add", "s", location)
    cache.add_view("s", "/")
    server = cache.serve()
    for query, column in zip(counts, zip(*by_file), strict=True):
        assert server.ask("s", query) == ("hit", [str(sum(map(int, column)))]), query
    verdict, texts = server.ask("s", "/*/string()")
    is_same_text = "".join(f"{text}\n" for text in texts) == xmllint("string(/*)")
    assert verdict == "hit" and is_same_text  # pytest would take minutes to show the difference
