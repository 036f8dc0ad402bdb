"""The cache folder: those of earlier releases, damage to its catalog, and waiting for it."""

import fcntl
import os
import re
import shutil
import signal
import struct
import subprocess
import tarfile
import termios
from pathlib import Path

import pytest

from harness import shop
from harness.twigcache import executable, wait_until

NAMES = "//person/name/text()"
TIMEOUT = 60

# Written by commit 8c3bc96 with these commands, and never to be written again. Its sources have
# the text of shop.document(). Their tokens cannot recur, so any query rebuilds the views first.
# tests/unit/test_storage.c reads the stored data itself.
FORMAT_1 = shop.PROJECT / "tests/folders/format-1.tar.gz"
FORMAT_1_COMMANDS = [
    ["source", "add", "shop", "/proc/self/cwd/shop.xml"],
    ["source", "add", "other", "/proc/self/cwd/other.xml"],
    ["view", "add", "shop", "//person", "--name", "people"],
    ["view", "add", "shop", "//profile", "--name", "dropped"],
    ["view", "add", "other", "//item[price > 5]", "--name", "dear"],
    ["view", "drop", "dropped"],
    ["view", "add", "shop", "//item", "--name", "items", "--structure-only"],
]
FORMAT_1_VIEWS = {"people": ("shop", "//person", False), "items": ("shop", "//item", True),
                  "dear": ("other", "//item[price > 5]", False)}


def unpack(path, cache):
    with tarfile.open(path) as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            path = cache.folder / member.name
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            path.write_bytes(archive.extractfile(member).read())


def definitions(views):
    return {view["name"]: (view["source"], view["xpath"], view["structure_only"]) for view in views}


def test_a_folder_of_format_1_opens_whole(cache, tmp_path, monkeypatch):
    unpack(FORMAT_1, cache)
    assert definitions(cache.views()) == FORMAT_1_VIEWS
    monkeypatch.chdir(tmp_path)
    for name in ("shop.xml", "other.xml"):
        shop.write(tmp_path / name, shop.document())
    assert cache.ask("shop", NAMES) == ("hit", shop.names())
    assert cache.ask("shop", "count(//item)") == ("hit", ["3"])
    assert cache.ask("other", "//item[price > 5]/name/text()") == ("hit", ["Item 1", "Item 2"])
    assert cache.add_view("shop", "//price") == "view-5"
    assert set(definitions(cache.views())) == {*FORMAT_1_VIEWS, "view-5"}


# Written by `serve` of commit 8c3bc96, and never to be written again. Its upstream, BaseX 9.7.2,
# had the database "format1" with these documents. The last view was learned, and the others added.
# The folder remembers that upstream's port, so open it only with an --upstream.
UPSTREAM_1 = shop.PROJECT / "tests/folders/format-1-upstream.tar.gz"
UPSTREAM_1_TOKEN = b"9.7.2 2026-12-24T19:07:14.531Z 2026-12-24T19:07:14.508Z"
UPSTREAM_1_DOCUMENTS = {
    "shop.xml": shop.document(),
    "odd é.xml": '<!--top--><r xmlns:n="urn:n"><?p d?><n:e a="&lt;&#x9;">é &amp; 😀</n:e></r>',
    "long.xml": f"<long>{''.join(f'<w>{n}</w>' for n in range(9000))}</long>",
    **{f"many/{n}.xml": f'<d n="{n}"><v>{n * n}</v></d>' for n in range(300)}}  # three segments
UPSTREAM_1_VIEWS = {
    "people": ("format1", "//person", False), "items": ("format1", "//item", True),
    "odd": ("format1", "/r/..", False), "long": ("format1", "/long", False),
    "large": ("format1", "/d[v > 100]", False), "view-6": ("format1", "//price", False)}


def test_the_stored_data_of_format_1_gives_hits(cache, basex, relay):
    """The database has the old token, through the relay, but other content. So neither a miss nor
    a rebuild could give these answers."""
    with basex.connect() as admin:
        admin.create("format1", "<item><name>Other</name></item>")
    relay.on_reply = lambda data: re.sub(rb"^[\d.]+ \d{4}-\S+Z \S+Z", UPSTREAM_1_TOKEN, data)
    unpack(UPSTREAM_1, cache)
    server = cache.serve(relay.url)
    views = cache.views()
    assert definitions(views) == UPSTREAM_1_VIEWS
    assert {view["state"] for view in views} == {"ready"}
    assert [view["xpath"] for view in views if view["origin"] == "learned"] == ["//price"]
    for query, items in {
        "//person[@id = 'p1']": ['<person id="p1"><name>Person 1</name></person>'],
        "//person[.//interest]/name/text()": ["Person 0", "Person 2"],
        "count(//item)": ["3"],
        "//price/text()": ["0", "10", "20"],
        "collection('format1/odd é.xml')/r/..": [UPSTREAM_1_DOCUMENTS["odd é.xml"]],
        "/long": [UPSTREAM_1_DOCUMENTS["long.xml"]],
        "/d[v > 100]": [UPSTREAM_1_DOCUMENTS[f"many/{n}.xml"] for n in range(11, 300)],
        "/d[v > 100][@n = '299']/v/text()": ["89401"],
    }.items():
        assert cache.ask("format1", "declare option output:indent 'no';" + query) == ("hit", items)
    assert cache.ask("format1", "//item/name/text()") == ("miss", ["Other"])
    assert server.stats()["pulls"] == 0


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def flip(path):
    data = bytearray(path.read_bytes())
    if data:
        data[len(data) // 2] ^= 4
    path.write_bytes(data)


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


def expect_refusal(cache, *command):
    before = contents(cache.folder)
    message = cache.run(*command, status=1).stderr
    assert f"{cache.folder}/catalog is damaged" in message and "from a backup" in message
    assert contents(cache.folder) == before


def damage_each_file(cache, expected, damages):
    """Returns the names of the files whose damage was refused."""
    good, refused = cache.folder.with_name("good"), set()
    shutil.copytree(cache.folder, good)
    for name in os.listdir(good / "catalog"):
        for damage in damages(name) if (good / "catalog" / name).stat().st_size else []:
            damage(cache.folder / "catalog" / name)
            before = contents(cache.folder)
            result = cache.run("view", "list", status=None)
            if result.returncode == 0:
                assert definitions(cache.views()) == expected, (name, damage)
            else:
                assert "is damaged" in result.stderr and contents(cache.folder) == before
                refused.add(name.strip("-.0123456789"))
            shutil.rmtree(cache.folder)
            shutil.copytree(good, cache.folder)
    return refused


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_damage_to_the_catalog_is_refused_or_harmless(cache, ending):
    shop.add(cache)
    server = cache.serve()
    for name in ("person", "item"):
        server.add_view("shop", f"//{name}", name=name)
    expected = definitions(server.api("GET", "/v1/views")["views"])
    getattr(server, ending)()
    refused = damage_each_file(
        cache, expected, lambda name: [] if "OPTIONS" in name else [flip, halve, Path.unlink])
    assert refused == {"log", "sst", "MANIFEST", "CURRENT"}

    halve(max((cache.folder / "catalog").glob("*.log")))
    expect_refusal(cache, "serve", "--admin", "127.0.0.1:0")
    expect_refusal(cache, "view", "add", "shop", "//name")
    shutil.rmtree(cache.folder / "catalog")
    expect_refusal(cache, "view", "list")
    shutil.copytree(cache.folder.with_name("good") / "catalog", cache.folder / "catalog")
    assert cache.ask("shop", NAMES) == ("hit", shop.names())


def test_damage_to_a_folder_of_format_1_is_noticed(cache):
    unpack(FORMAT_1, cache)
    # With no checksum, a log that is cut short looks like a crash.
    refused = damage_each_file(
        cache, FORMAT_1_VIEWS,
        lambda name: [] if "OPTIONS" in name else [flip if ".log" in name else halve, Path.unlink])
    assert refused == {"log", "sst", "MANIFEST", "CURRENT"}
    cache.views()
    halve(max((cache.folder / "catalog").glob("*.log")))
    expect_refusal(cache, "view", "list")


PEOPLE = 3000
PERSON_PATTERN = "path person#p; return #p"


@pytest.fixture
def bulky(cache):
    """The people come to many times what pipes and buffers hold."""
    shop.add(cache, people=PEOPLE, padding=200)


def start_unread(cache, *command, **options):
    """Starts a command on a small pipe, and returns when it has begun to write."""
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    process = cache.spawn(*command, stdout=writer, **options)
    os.close(writer)
    wait_until(lambda: struct.unpack("i", fcntl.ioctl(reader, termios.FIONREAD, b"0000"))[0])
    return process, os.fdopen(reader, "rb")


@pytest.mark.threads
@pytest.mark.parametrize("view, command", [
    ("//person", ["query", "shop", "//person"]),
    (None, ["query", "shop", "//person"]),
    (None, ["match", "shop", PERSON_PATTERN, "--json"]),
    ("/", ["search", "shop", "person", "note"]),
    ("//person[" + " or ".join(["name = '" + "x" * 900 + "'"] * 12) + "]", ["view", "list"]),
], ids=["hit", "streamed", "match", "search", "report"])
def test_a_reader_that_has_stopped_holds_up_no_other_command(cache, bulky, tmp_path, view, command):
    if view:
        cache.add_view("shop", view)
    with open(tmp_path / "expected", "wb") as file:
        cache.run(*command, stdout=file)
    (tmp_path / "spool").mkdir()
    process, output = start_unread(cache, *command, env={"TMPDIR": tmp_path / "spool"})
    with output:
        cache.run("stats", "--wait", f"{TIMEOUT}s")
        assert process.poll() is None
        assert output.read() == (tmp_path / "expected").read_bytes()
    assert cache.finish(process).stderr == ""
    assert os.listdir(tmp_path / "spool") == []


def test_a_shell_loop_may_query_for_each_item(cache, bulky):
    script = """"$0" query shop //person 2>&1 | {
        for n in 1 2; do read -r x; "$0" query shop "(//item)[$n]/name/text()" --wait 1m; done
        wc -l; }"""
    printed = subprocess.check_output(["bash", "-eo", "pipefail", "-c", script, executable()],
                                      env=cache.env, text=True)
    assert printed.splitlines() == ["Item 0", "Item 1", str(PEOPLE - 2)]


@pytest.mark.parametrize("awaited", [False, True])
def test_a_reader_that_leaves_ends_the_command(cache, bulky, awaited):
    cache.add_view("shop", "//person")
    process, output = start_unread(cache, "query", "shop", "//person")
    if awaited:
        cache.run("stats", "--wait", f"{TIMEOUT}s")
    output.close()
    cache.finish(process, -signal.SIGPIPE)

    process, output = start_unread(cache, "query", "shop", "//person", restore_signals=False)
    output.close()
    assert cache.finish(process, 1).stderr == "twigcache: cannot write the output: Broken pipe\n"


def test_with_no_room_for_the_output_both_sides_are_told_why_one_waits(cache, bulky, tmp_path):
    expected = cache.query("shop", "//person").encode()
    process, output = start_unread(cache, "query", "shop", "//person",
                                   env={"TMPDIR": tmp_path / "missing"})
    holder = f"is in use by another process (pid {process.pid})"
    assert holder in cache.run("stats", "--wait", "0", status=1).stderr
    screen, terminal = os.openpty()
    waiter = cache.spawn("stats", stderr=terminal)
    with output, open(screen, "rb") as shown:
        assert b"cannot be kept in" in process.stderr.readline()
        assert holder.encode() in shown.readline()
        server = cache.serve(ready=False)
        wait_until(lambda: holder in server.log)
        assert output.read() == expected
        cache.finish(process)
        cache.finish(waiter)
    os.close(terminal)
    server.wait_until_ready()
