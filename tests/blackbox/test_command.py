"""The command, on a folder that it opens itself and through a running server."""

import json
import os
import pty
import re
import shutil
import stat
import subprocess

import pytest

from harness import shop
from harness.twigcache import executable, for_store, in_time, wait_until

NAMES = "//person/name/text()"


@pytest.fixture(params=["alone", "served"])
def either(request, cache):
    """A cache with the source `shop`, with and without a server."""
    if request.param == "served":
        cache.serve()
    cache.file = shop.add(cache)
    return cache


def test_a_miss_a_view_and_a_hit(either):
    assert either.ask("shop", NAMES) == ("miss", shop.names())
    added = either.run("view", "add", "shop", "//person", "--name", "people")
    assert added.stdout.startswith("people is ready")
    assert either.ask("shop", NAMES) == ("hit", shop.names())
    assert either.query("shop", "//person[.//interest]/@id") == 'id="p0"\nid="p2"\n'
    assert either.query("shop", "//person[@id = 'nobody']") == ""
    assert re.search(r"^people +shop +defined +ready .* //person$",
                     either.run("view", "list").stdout, re.MULTILINE)
    assert re.search(r"^xpath +//person$", either.run("view", "show", "people").stdout,
                     re.MULTILINE)

    either.run("view", "drop", "people")
    assert either.ask("shop", NAMES) == ("miss", shop.names())
    assert either.stats()["store_bytes"] == 0


def test_a_changed_file_is_never_answered_from_old_views(either):
    either.add_view("shop", "//person")
    shop.write(either.file, shop.document(revision="b"))

    def hits():
        verdict, items = either.ask("shop", NAMES)
        assert items == shop.names(revision="b")
        return verdict == "hit"

    wait_until(hits)


def test_explain_shows_the_views_of_each_node_and_how_to_make_a_hit(either):
    query = "//site/people/person[.//interest]/name"
    either.add_view("shop", "//person[.//interest]/name", "--name", "keen")
    either.add_view("shop", "//site/people", "--structure-only", "--name", "frame")
    lines = either.run("explain", "shop", query).stdout
    assert lines.startswith("hit: 2 items")
    assert re.search(r"^ +/name \(result\) +2 +2 +2 .*keen$", lines, re.MULTILINE)

    query = "//item[price > 5][name != \"it's\"]/@id"
    lines = either.run("explain", "shop", query).stdout
    assert lines.startswith("miss (uncovered)")
    assert re.search(r"/price.*NOT COVERED", lines)
    either.paste(lines.splitlines()[-1])
    assert either.ask("shop", query) == ("hit", ['id="i1"', 'id="i2"'])


def test_explain_suggests_content_only_where_it_is_needed(either):
    query = "//*[*]/price"
    structure = " view add --structure-only shop '//*/*'"
    lines = either.run("explain", "shop", query).stdout.splitlines()[-2:]
    assert lines[0].endswith(" view add shop '//*/price'") and lines[1].endswith(structure)
    either.paste("\n".join(lines))
    assert either.ask("shop", query)[0] == "hit"


def test_a_bad_xpath_gets_a_caret_and_changes_nothing(either, tmp_path):
    lines = either.run("view", "add", "shop", "//é[@id = ]/a", status=1).stderr.splitlines()
    assert lines[0].startswith("twigcache: column 11: ")
    assert lines[1:] == ["  //é[@id = ]/a",
                         "            ^"]

    views = tmp_path / "views.txt"
    views.write_text("# people\n//person\n\n//item[\n")
    error = either.run("view", "add", "shop", "--file", views, status=1).stderr
    assert error.startswith(f"twigcache: {views}, line 4, column 8: ")
    assert either.views() == []


def test_a_malformed_document_is_named_with_its_place_and_changes_nothing(either, tmp_path):
    folder = tmp_path / "documents"
    folder.mkdir()
    shop.write(folder / "good.xml", shop.document())
    either.run("source", "add", "many", folder)
    either.add_view("many", "//person")
    before = either.stats()["store_bytes"]

    shop.write(folder / "bad.xml", "<a>\n<b></a>")
    for command in (["view", "add", "many", "//item"], ["query", "many", NAMES]):
        assert re.search(r"bad\.xml\D+2\D+\d+: ", either.run(*command, status=1).stderr)
    assert [view["xpath"] for view in either.views()] == ["//person"]
    assert either.stats()["store_bytes"] == before


def test_views_from_a_file_are_built_in_one_pass_and_not_twice(cache):
    server = cache.serve()
    shop.add(cache)
    add, lines = ["view", "add", "shop", "--file", "-"], ["# all", "//name", "//é", "//name"]
    for end, encoding in [("\r\n", "utf-8-sig"), ("\r", "utf-8"), ("\r\n", "utf-16")]:
        cache.run(*add, input=end.join(lines).encode(encoding))
    error = cache.run(*add, input="\r\n".join(lines).encode("latin-1"), status=1).stderr
    assert "line 3: it is not UTF-8" in error
    for line, cause in [("\ufeff//a", "line 2: column 1 has the invisible character U+FEFF"),
                        ("//é\u200d ", "line 2: column 4 has the invisible character U+200D"),
                        ("//a[b\u00a0= 1]", "found U+00A0 NO-BREAK SPACE")]:
        assert cause in cache.run(*add, input=f"# all\u00a0\n{line}".encode(), status=1).stderr
    assert [view["xpath"] for view in cache.views()] == ["//name", "//é"]
    assert server.stats()["pulls"] == 1


def test_names_are_checked_and_sources_take_their_views_along(either, tmp_path):
    either.add_view("shop", "//person", "--name", "v")
    for command, message in [
        (["view", "add", "shop", "//item", "--name", "v"], "a view named 'v' already"),
        (["view", "add", "shop", "//item", "--name", "a/b"], "letters, digits"),
        (["view", "add", "shop", "doc('other')//a"], "reads 'other'"),
        (["view", "drop", "../x"], "no view named '../x'"),
        (["source", "add", "shop", tmp_path], "a source named 'shop' already"),
        (["source", "add", "gone", tmp_path / "gone.xml"], "gone.xml"),
        (["query", "shop", "//a[. contains text 'b']"], "column 7: 'contains text'"),
    ]:
        assert message in either.run(*command, status=1).stderr
    either.run("source", "drop", "shop")
    assert either.views() == either.json("source", "list")["sources"] == []
    assert either.file.exists()


def test_variables_and_json_items(cache):
    shop.add(cache)
    reply = cache.json("query", "shop", "declare variable $id external; //person[@id = $id]/name",
                       "--bind", "id=p0", "--bind=id=p2")
    assert reply["items"] == [{"type": "element", "value": f"<name>Person {i}</name>"}
                              for i in (0, 2)]


def test_views_survive_a_restart_with_no_new_pull(cache, basex):
    database = basex.new_database(shop.document())
    server = cache.serve(basex.url)
    shop.add(cache)
    for source in ("shop", database):
        cache.add_view(source, "//person")
    server.stop()
    assert cache.ask(database, NAMES) == ("hit", shop.names())

    server = cache.serve(basex.url)
    for source in ("shop", database):
        assert server.ask(source, NAMES) == ("hit", shop.names())
    assert [view["state"] for view in cache.views()] == ["ready", "ready"]
    assert server.stats()["pulls"] == 0


def test_a_database_as_a_source_answers_misses_and_passes(cache, basex):
    database = basex.new_database({"a.xml": shop.document(1), "b.xml": shop.document(2)})
    cache.run("source", "add", "remote", f"{basex.url}/{database}")
    expected = shop.names(1) + shop.names(2)
    assert cache.ask("remote", NAMES) == ("miss", expected)
    cache.add_view("remote", "//person")
    assert cache.ask("remote", NAMES) == ("hit", expected)
    assert cache.ask("remote", for_store("<n>{count(//item)}</n>")) == ("pass", ["<n>3</n>"])
    assert "FORG0001" in cache.run("query", "remote", "//person[name > 1]", status=1).stderr


def test_a_password_stays_out_of_the_folder_the_log_and_the_messages(cache, basex, tmp_path):
    database, user, secret = basex.new_database("<a/>"), basex.new_name("user"), "s3cr3t-w0rd"
    with basex.connect() as admin:
        admin.execute(f"CREATE USER {user} {secret}")
        admin.execute(f"GRANT read TO {user}")
    (tmp_path / "password").write_text(secret + "\n")
    server = cache.serve(basex.url.replace("admin", user), log_level="debug",
                         password_file=tmp_path / "password")
    cache.add_view(database, "/a")
    url = basex.url.replace("admin", f"{user}:{secret}")
    said = (cache.run("source", "add", "x", f"{url}/{database}", status=1).stderr
            + cache.run("serve", "--upstream", url, status=2).stderr
            + cache.run("source", "list").stdout)
    server.kill()  # so that no file comes or goes while they are read
    assert secret not in said + server.log
    files = [path for path in cache.folder.rglob("*") if path.is_file()]
    assert not any(secret.encode() in path.read_bytes() for path in files)
    assert stat.S_IMODE(cache.folder.stat().st_mode) == 0o700
    assert stat.S_IMODE((cache.folder / "token").stat().st_mode) == 0o600


def test_a_command_may_start_before_the_server_that_it_needs(cache, basex):
    database = basex.new_database(shop.document())

    def attempt(_):
        cache.close()
        shutil.rmtree(cache.folder, ignore_errors=True)
        command = cache.spawn("view", "add", database, "//person")
        wait_until((cache.folder / "catalog").exists, "the command's opening the folder")
        cache.serve(basex.url)
        return cache.finish(command, status=None).returncode == 0

    in_time(1, attempt)  # the command waits a second for a server
    assert cache.servers[-1].ask(database, NAMES) == ("hit", shop.names())


def test_commands_started_at_once_all_succeed(cache, tmp_path):
    file = shop.write(tmp_path / "shop.xml", shop.document())
    for process in [cache.spawn("source", "add", f"s{i}", file) for i in range(3)]:
        cache.finish(process)
    for process in [cache.spawn("view", "add", "s0", xpath) for xpath in ("//item", "//name")]:
        cache.finish(process)
    assert [source["views"] for source in cache.json("source", "list")["sources"]] == [2, 0, 0]


def test_a_server_elsewhere_needs_its_token(cache):
    server = cache.serve()
    stats, elsewhere = ["stats", "--json", "--server", server.url], {"TWIGCACHE_DIR": None}
    assert "TWIGCACHE_TOKEN" in cache.run(*stats, env=elsewhere, status=1).stderr
    assert "wrong" in cache.run(*stats, env={"TWIGCACHE_TOKEN": "x"}, status=1).stderr
    reply = cache.run(*stats, "--token-file", cache.folder / "token", env=elsewhere)
    assert json.loads(reply.stdout)["hits"] == 0
    assert "running" in cache.run("serve", "--admin", "127.0.0.1:0", status=1).stderr


def test_a_folder_of_other_files_is_left_alone(cache):
    (cache.folder / "data").mkdir(parents=True)
    assert "holds other files" in cache.run("stats", status=2).stderr
    assert os.listdir(cache.folder) == ["data"]


@pytest.mark.parametrize("served", [False, True])
def test_a_long_build_shows_progress_on_a_terminal(cache, basex, served):
    database = basex.new_database(shop.document())
    if served:
        cache.serve()
    cache.run("source", "add", "slow", f"{basex.url}/{database}")
    screen, terminal = pty.openpty()
    with basex.connect() as writer:
        # Readers wait for a writer, and this one waits for a file.
        go = cache.folder.parent / "go"
        writer.send(None, f"""XQUERY
            declare function local:wait($n) {{
                if ($n = 0 or file:exists('{go}')) then () else (prof:sleep(20), local:wait($n - 1))
            }};
            insert node <a>{{file:write('{go}.waiting', 1), local:wait(1500)}}</a>
            into {basex.db_get}('{database}')/site""")
        wait_until(go.with_suffix(".waiting").exists)
        process = cache.spawn("view", "add", "slow", "//person", stderr=terminal)
        os.close(terminal)
        shown = b""
        while b"Reading slow" not in shown:
            shown += os.read(screen, 4096)
        go.touch()
        writer.receive(None).checked()
    assert "is ready" in cache.finish(process).stdout
    os.close(screen)


@pytest.mark.parametrize("arguments, message", [
    ([], "Commands:"),
    (["view", "make"], "no command 'view make'"),
    (["query", "shop"], "missing"),
    (["query", "shop", "//a", "or", "//b"], "needs quotes"),
    (["stats", "--budget", "1G"], "does not take --budget"),
    (["stats", "--dir"], "needs its DIR"),
    (["serve", "--budget", "lots"], "not a size"),
    (["serve", "--max-stale", "5"], "not a duration"),
    (["serve", "--listen", "nowhere"], "listen"),
])
def test_wrong_usage(cache, arguments, message):
    result = cache.run(*arguments, status=2)
    assert message in result.stderr and result.stdout == ""
    assert not cache.folder.exists()


def test_output_that_cannot_be_written_is_a_failure(cache):
    with open("/dev/full", "w") as full:
        assert "cannot write" in cache.run("--help", stdout=full, status=1).stderr


def test_the_manuals_have_every_command_and_option(cache):
    overview = cache.run("--help").stdout
    commands = re.findall(r"^  ([a-z]+(?: [a-z]+)?) ", overview, re.MULTILINE)
    assert {"serve", "view add", "stats"} < set(commands)
    helps = overview + "".join(cache.run(*name.split(), "--help").stdout for name in commands)
    options = set(re.findall(r"^  (--[a-z-]+)", helps, re.MULTILINE))
    for manual in ("docs/cli.md", "packaging/twigcache.1"):
        text = (shop.PROJECT / manual).read_text().replace("\\-", "-")
        assert set(re.findall(r"--[a-z][a-z-]+", text)) - {"--data-urlencode"} == options, manual
        assert [name for name in commands if name not in text] == [], manual


def test_bash_completes_commands_options_and_names(cache):
    shop.add(cache)
    cache.add_view("shop", "//person", "--name", "people")

    def offers(line):
        script = ('. "$0"; COMP_LINE=$1 COMP_POINT=${#1}; _twigcache "$2"; echo "${COMPREPLY[@]}"')
        file = shop.PROJECT / "packaging/completions/twigcache.bash"
        return subprocess.check_output(["bash", "-c", script, file, line, executable()],
                                       env=cache.env, text=True).split()

    assert offers("twigcache s") == ["serve", "source", "search", "scan", "stats"]
    assert offers("twigcache --json view s") == ["show", "suggest"]
    assert offers("twigcache view add --st") == ["--structure-only", "--stale-if-error"]
    assert offers("twigcache u") == ["ui"]
    assert offers("twigcache query ") == ["shop"]
    assert offers("twigcache view drop p") == ["people"]
    assert offers("twigcache query --dir ") == offers("twigcache source add x ") == []
