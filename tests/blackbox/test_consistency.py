"""No hit is older than an acknowledged write, or outlives a right. See docs/consistency.md."""

import time

import pytest

from harness.basex import ADD, CREATE, EXECUTE, FULL, PUT, QUERY, RESULTS, UPDATING
from harness.history import History, values_in
from harness.proxy import Proxy
from harness.twigcache import EFFORT, has_faults, wait_until

OLD, NEW = "<a><v>old</v></a>", "<a><v>new</v></a>"
UPDATE = "replace value of node collection('{db}')//v with 'new'"

# Each is a list of commands and (opcode, string...) requests, and what the values are afterwards.
WRITES = {
    "replace value": ([f"XQUERY {UPDATE}"], "new"),
    "insert": (["XQUERY insert node <v>new</v> into collection('{db}')/a"], "old\nnew"),
    "delete": (["XQUERY delete node collection('{db}')//v"], ""),
    "rename": (["XQUERY rename node collection('{db}')//v as 'w'"], ""),
    "db:add": ([f"XQUERY db:add('{{db}}', {NEW}, 'b.xml')"], "old\nnew"),
    "eval-update": (["XQUERY xquery:eval-update('del' || 'ete node collection(\"{db}\")//v')"], ""),
    "EXECUTE opcode": ([(QUERY, UPDATE), (EXECUTE, "0")], "new"),
    "RESULTS opcode": ([(QUERY, UPDATE), (UPDATING, "0"), (RESULTS, "0")], "new"),
    "FULL opcode": ([(QUERY, UPDATE), (FULL, "0")], "new"),
    "long query": ([f"XQUERY (:{'x' * 300_000}:) {UPDATE}"], "new"),
    "long object": ([(QUERY, f"(:{'x' * 300_000}:) {UPDATE}"), (EXECUTE, "0")], "new"),
    "ADD": (["OPEN {db}", f"ADD TO b.xml {NEW}"], "old\nnew"),
    "ADD opcode": (["OPEN {db}", (ADD, "b.xml", NEW)], "old\nnew"),
    "PUT": (["OPEN {db}", f"{{put}} a.xml {NEW}"], "new"),
    "PUT opcode": (["OPEN {db}", (PUT, "a.xml", NEW)], "new"),
    "DELETE": (["OPEN {db}", "DELETE a.xml"], ""),
    "CREATE DB": ([f"CREATE DB {{db}} {NEW}"], "new"),
    "CREATE opcode": ([(CREATE, "{db}", NEW)], "new"),
    "DROP and CREATE": (["DROP DB {db}", f"CREATE DB {{db}} {NEW}"], "new"),
    "DROP and CHECK": (["DROP DB {db}", "CHECK {db}"], ""),
    "ALTER DB": ([f"CREATE DB {{db}}x {NEW}", "CLOSE", "DROP DB {db}", "ALTER DB {db}x {db}"],
                 "new"),
    "COPY": ([f"CREATE DB {{db}}x {NEW}", "CLOSE", "COPY {db}x {db}"], "new"),
    "script": ([f'EXECUTE "XQUERY {UPDATE}"'], "new"),
    "RUN": (["RUN {file}"], "new"),
    "XML syntax": ([f"<xquery>{UPDATE}</xquery>"], "new"),
}


@pytest.mark.parametrize("kind", WRITES)
def test_a_write_is_seen_at_once_and_hits_resume(proxy, basex, tmp_path, kind):
    requests, expected = WRITES[kind]
    name = proxy.new_database({"a.xml": OLD}, view="//v")
    words = {"db": name, "put": "REPLACE" if basex.major < 10 else "PUT", "file": tmp_path / "u.xq"}
    words["file"].write_text(UPDATE.format(**words))
    with proxy.twin() as reader, proxy.connect() as writer:
        assert reader.hit(values_in(name)) == "old"
        for request in requests:
            opcode, *strings = (None, request) if isinstance(request, str) else request
            writer.call(opcode, *(string.format(**words) for string in strings)).checked()
            reader.command(f"XQUERY {values_in(name)}")
        assert proxy.until_hit(reader, values_in(name)) == expected


def test_rename_and_restore(proxy):
    name = proxy.new_database({"a.xml": OLD}, view="//v")
    query = f"collection('{name}/a.xml')//v/string()"
    with proxy.twin() as reader, proxy.connect() as writer:
        writer.execute(f"CREATE BACKUP {name}")
        assert proxy.until_hit(reader, query) == "old"
        writer.execute(f"OPEN {name}")
        writer.execute("RENAME a.xml b.xml")
        assert proxy.until_hit(reader, query) == ""
        writer.execute("CLOSE")
        writer.execute(f"RESTORE {name}")
        assert proxy.until_hit(reader, query) == "old"


def test_writes_that_are_not_flushed(proxy):
    name = proxy.new_database(OLD)
    with proxy.connect() as reader, proxy.connect() as writer:
        writer.execute("SET AUTOFLUSH false")
        writer.execute(f"OPEN {name}")
        for value in map(str, range(60)):
            writer.xquery(f"replace value of node //v with '{value}'")
            assert reader.xquery(values_in(name)) == value
            if value.endswith("9"):
                assert proxy.until_hit(reader, values_in(name)) == value


def test_a_client_reads_its_own_pipelined_write(proxy):
    name = proxy.new_database(OLD)
    with proxy.connect() as client:
        proxy.until_hit(client, values_in(name))
        client.send(None, f"XQUERY {UPDATE.format(db=name)}", f"XQUERY {values_in(name)}")
        assert [client.receive(None).text, client.receive(None).text] == ["", "new"]


def test_a_write_during_a_pull(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url, max_stale="3600s")
    name = proxy.new_database(OLD)
    with proxy.connect() as client:
        with relay.hold_back(b"<v>between</v>") as pulled:
            client.xquery(f"replace value of node collection('{name}')//v with 'between'")
            assert pulled.wait(60)
            client.xquery(UPDATE.format(db=name))
            assert client.xquery(values_in(name)) == "new"
        assert proxy.until_hit(client, values_in(name)) == "new"


def test_a_write_voids_a_check_in_flight(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url, max_stale="3600s")
    name = proxy.new_database(OLD)
    with proxy.connect() as reader, proxy.connect() as writer:
        dates = writer.xquery(f"string(db:property('{name}', 'timestamp'))")
        with relay.hold_back(dates.encode()) as checked:
            reader.send(None, f"XQUERY {values_in(name)}")
            assert checked.wait(60)
            writer.xquery(UPDATE.format(db=name))
        assert reader.receive(None).text in ("old", "new")
        assert reader.xquery(values_in(name)) == "new"


@pytest.mark.threads
def test_no_read_is_older_than_an_acknowledged_write(proxy):
    assert History(proxy).run(400 * EFFORT) == []


def test_the_history_checker_notices_when_leases_outlive_writes(cache, basex):
    if not has_faults():
        pytest.skip("needs a build with TWIGCACHE_FAULTS")
    proxy = Proxy(cache, basex, max_stale="3600s", env={"TWIGCACHE_FAULT_KEEP_LEASES": 1})
    assert History(proxy).run(400) != []


@pytest.mark.parametrize("milliseconds", [0, 300])
def test_changes_behind_the_proxy_show_within_max_stale(cache, basex, milliseconds):
    proxy = Proxy(cache, basex, max_stale=f"{milliseconds}ms")
    name, user = proxy.new_database(OLD), proxy.new_user("read")
    with proxy.twin(user) as reader, basex.connect() as admin:
        assert reader.hit(values_in(name)) == "old"
        admin.xquery(UPDATE.format(db=name))
        time.sleep(milliseconds / 1000)
        assert proxy.until_hit(reader, values_in(name)) == "new"
        admin.execute(f"GRANT none TO {user}")
        time.sleep(milliseconds / 1000)
        assert not reader.no_hit(values_in(name)).ok


def test_a_job_that_writes_after_its_reply(cache, basex):
    proxy = Proxy(cache, basex, max_stale="0")
    name = proxy.new_database(OLD)
    with proxy.connect() as client, basex.connect() as direct:
        module = "jobs" if basex.major < 10 else "job"
        client.xquery(f'{module}:eval("{UPDATE.format(db=name)}", (), map {{ "start": "PT0.2S" }})')
        client.xquery(values_in(name))
        wait_until(lambda: direct.xquery(values_in(name)) == "new")
        assert proxy.until_hit(client, values_in(name)) == "new"


def queries_on(basex, name):
    return [f"{function}('{name}')//v" for function in ("collection", "doc", basex.db_get)]


def test_a_user_without_rights_gets_the_stores_refusal(proxy, basex):
    name = proxy.new_database(OLD)
    barred = proxy.new_user("read")
    with proxy.twin() as admin:
        admin.direct.execute(f"GRANT none ON {name} TO {barred}")
        for query in queries_on(basex, name):
            admin.hit(query)
    for user in proxy.new_user("none"), barred:
        with proxy.twin(user) as twin, proxy.counting(hits=0):
            assert not twin.command(f"OPEN {name}").ok
            for query in "//v", *queries_on(basex, name):
                assert not twin.command(f"XQUERY {query}").ok
                assert not twin.query(query, RESULTS).ok


def test_a_right_to_one_database_is_enough(proxy, basex):
    name, other, user = proxy.new_database(OLD), proxy.new_database(OLD), proxy.new_user("none")
    with basex.connect() as admin:
        admin.execute(f"GRANT read ON {name} TO {user}")
    with proxy.twin(user) as twin:
        for query in 2 * queries_on(basex, name):
            allowed = basex.major < 11 or not query.startswith("doc")
            with proxy.counting(hits=int(allowed)):
                assert twin.command(f"XQUERY {query}").ok == allowed
        twin.execute(f"OPEN {name}")
        twin.hit("//v")
        assert not twin.no_hit(values_in(other)).ok


@pytest.mark.parametrize("opened", [False, True])
def test_a_right_that_is_revoked_through_the_proxy_ends_at_once(proxy, basex, opened):
    name, user = proxy.new_database(OLD), proxy.new_user("read")
    query = "//v" if opened else values_in(name)
    with proxy.twin(user) as twin, proxy.connect() as admin:
        if opened:
            twin.execute(f"OPEN {name}")
        twin.hit(query)
        if basex.major >= 10:
            twin.xquery("<a/>")  # opens the database at the store
        admin.execute(f"GRANT none TO {user}")
        # From version 10 on, a session keeps reading the database that it has open.
        assert twin.command(f"XQUERY {query}").ok == (opened and basex.major >= 10)
        admin.execute(f"GRANT read TO {user}")
        proxy.until_hit(twin, query)


def test_reads_that_are_passed_on_end_no_lease(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url, max_stale="3600s")
    name = proxy.new_database(OLD)
    with proxy.twin() as reader, proxy.connect() as other, basex.connect() as direct:
        reader.hit(values_in(name))
        with relay.hold_back(b"Z "):  # between a token's two dates
            direct.xquery(UPDATE.format(db=name))
            for command in f"OPEN {name}", "SET RUNS 1", "LIST", "XQUERY <a>{ fn:true() }</a>":
                other.execute(command)
            reader.send(None, f"XQUERY {values_in(name)}")
            assert reader.receive(None).text == "old"


@pytest.mark.threads
def test_verified_hits_agree(cache, basex):
    proxy = Proxy(cache, basex, verify="1")
    name = proxy.new_database('<a xmlns:q="urn:q" xmlns:p="urn:p"><p:v x="1">&amp;</p:v><v/></a>')
    query = "declare variable $x external; //*[@x = $x]"
    with proxy.connect() as client, proxy.counting(hits=6):
        client.xquery(values_in(name))
        client.execute(f"OPEN {name}")
        client.xquery("declare option output:indent 'yes'; /a")
        client.xquery("//*[. = '&amp;' or . = \"\"]/name()")
        for opcode in EXECUTE, RESULTS, FULL:
            client.query(query, opcode, [("x", "1\x012", "xs:integer")]).checked()
        client.execute(f"DROP DB {basex.new_database(OLD)}")
    wait_until(lambda: proxy.stats()["verified"] == 6 or "verify" in proxy.server.log)
    assert (proxy.stats()["verified"], proxy.stats()["differences"]) == (6, 0), proxy.server.log


def test_only_a_share_of_hits_is_verified(cache, basex):
    proxy = Proxy(cache, basex, verify="0.25")
    name = proxy.new_database(OLD)
    with proxy.connect() as client, proxy.counting(hits=20):
        for _ in range(20):
            client.xquery(values_in(name))
    wait_until(lambda: proxy.stats()["verified"] >= 5)
    assert proxy.stats()["verified"] == 5


def test_verification_finds_a_wrong_hit_and_the_source_is_rebuilt(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url, verify="1")
    relay.on_reply = lambda data: data.replace(b"<v>old</v>", b"<v>bad</v>")
    name = proxy.new_database(OLD)
    with proxy.connect() as client, relay.hold_back(b"<v>old</v>") as rebuilding:
        assert client.xquery(values_in(name)) == "bad"
        assert rebuilding.wait(60)
        with proxy.counting(hits=0):
            assert client.xquery(values_in(name)) == "old"
    with proxy.connect() as client:
        assert proxy.until_hit(client, values_in(name)) == "old"
    assert proxy.stats()["differences"] == 1
    assert f"differs from the store's reply: {values_in(name)}" in proxy.server.log
