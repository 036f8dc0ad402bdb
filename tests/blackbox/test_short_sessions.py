"""Clients that connect for each request. What holds for local logins too is tested with both."""

import contextlib
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import basex as wire, rest
from harness.basex import ADD, BIND, CLOSE, CREATE, EXECUTE, PUT, PUT_BINARY, QUERY, RESULTS
from harness.history import values_in
from harness.proxy import LOGINS, Proxy, watched
from harness.twigcache import for_store, in_time, wait_until
from test_rest import HIT, RestProxy, verdict

NAMES = "//name/string()"
BY_ID = "declare variable $id external; //person[@id = $id]/name"
OLD, NEW = "<a><v>old</v></a>", "<a><v>new</v></a>"
UPDATE = "replace value of node collection('{db}')//v with 'new'"
STATE = "<state>{ db:system()//bindings, try { //person[1] } catch * { 'closed' } }</state>"
CHECK, OPTIONS = b"inputdate", b"runquery"  # words of the proxy's own queries


@pytest.fixture(scope="module", params=LOGINS)
def login(request):
    return request.param


@pytest.fixture(scope="module")
def proxy(tmp_path_factory, basex, login):
    with watched(tmp_path_factory.mktemp("cache"), basex, login=login) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def people(proxy):
    return proxy.new_database()


@pytest.fixture
def user(proxy, people):
    """Has a lease on `people`. The proxy's own connections are the admin's, so none is theirs."""
    user = proxy.new_user("read")
    visit(proxy, user, people)
    return user


def visit(proxy, user, database, query=NAMES):
    with proxy.twin(user) as twin:
        twin.execute(f"OPEN {database}")
        return twin.hit(query)


def converse(client, requests, **words):
    """Sends commands and (opcode, string...) tuples, and returns the replies."""
    requests = [(None, each) if isinstance(each, str) else each for each in requests]
    return [client.call(opcode, *(string.format(**words) for string in strings))
            for opcode, *strings in requests]


@pytest.mark.parametrize("requests, hits", [
    (["OPEN {db}", f"XQUERY {NAMES}"], 1),
    (["open {db}", "xquery //person", "close", "close", "exit"], 1),
    (["XQUERY collection('{db}')//age", "CLOSE", "QUIT"], 1),
    (["OPEN {db}", "OPEN {db}", (QUERY, BY_ID), (BIND, "0", "id", "p1", ""), (RESULTS, "0"),
      (CLOSE, "0"), "EXIT"], 1),
    (["SET SERIALIZER indent=no", "OPEN {db}", "XQUERY /site", "set serializer indent=yes",
      "XQUERY /site", "SET SERIALIZER", "XQUERY /site"], 3),
    (["OPEN {db}", "SET BINDINGS id=p1", f"XQUERY {BY_ID}", "SET BINDINGS x=a,,b,$id=p2",
      f"XQUERY {BY_ID}", "SET BINDINGS"], 2),
    (['<open name="{db}"/>', "<set option='serializer'>indent=no</set>",
      '<set option="bindings">id=p2</set>', f"<xquery>{BY_ID}</xquery>", "<close/>", "<exit/>"], 1),
], ids=["plain", "lower case", "nothing open", "object", "serializer", "bindings", "XML"])
def test_a_session_under_a_lease_sends_the_store_no_request(proxy, login, people, user, requests,
                                                            hits):
    def is_quiet():
        sent, logins = proxy.relay.requests_of(user), len(proxy.relay.links_of(user))
        with proxy.counting(hits=3 * hits, misses=0, passes=0):
            for _ in range(3):
                with proxy.twin(user) as twin:
                    assert all(reply.ok for reply in converse(twin, requests, db=people))
        return (proxy.relay.requests_of(user) == sent
                and len(proxy.relay.links_of(user)) == logins + 3 * (login == "relay"))

    # A renewal of the lease, or the tidying after the first session, may fall into a round.
    assert any(is_quiet() for _ in range(5)), proxy.relay.requests_of(user)[-500:]


@pytest.mark.threads
def test_all_sessions_of_a_user_share_the_options_and_the_lease(proxy, people):
    def ask(_):
        with proxy.connect(user) as client:
            client.execute(f"OPEN {people}")
            return client.xquery(NAMES)

    user, start = proxy.new_user("read"), time.monotonic()
    with proxy.counting(hits=41), ThreadPoolExecutor(4) as pool:
        assert {ask(0), *pool.map(ask, range(40))} == {"Ann\nBob & Co"}
    allowed = 1 + int(time.monotonic() - start)  # a lease is renewed once a second
    for word in OPTIONS, CHECK:
        assert 1 <= proxy.relay.requests_of(user).count(word) <= allowed, word


def test_a_lease_serves_no_other_user_and_ends_with_the_right(proxy, people, user):
    def is_refused(who):
        with proxy.twin(who) as twin, proxy.counting(hits=0):
            return not any(reply.ok for reply in converse(
                twin, ["OPEN {db}", f"XQUERY {NAMES}", "XQUERY collection('{db}')"], db=people))

    assert is_refused(proxy.new_user("none"))
    with proxy.connect() as admin:
        admin.execute(f"GRANT none ON {people} TO {user}")
    assert is_refused(user)


@pytest.mark.parametrize("milliseconds", [0, 200])
def test_new_sessions_see_changes_behind_the_proxy_within_max_stale(cache, basex, login,
                                                                    milliseconds):
    proxy = Proxy(cache, basex, login=login, max_stale=f"{milliseconds}ms")
    name, user = proxy.new_database(OLD), proxy.new_user("read")
    with basex.connect() as admin:
        for change in f"XQUERY {UPDATE.format(db=name)}", f"GRANT none TO {user}":
            with proxy.twin(user) as twin:
                twin.execute(f"OPEN {name}")
                proxy.until_hit(twin, "//v")
            admin.execute(change)
            time.sleep(milliseconds / 1000)
            with proxy.twin(user) as twin:
                converse(twin, [f"OPEN {name}", "XQUERY //v"])


@pytest.mark.parametrize("commands", [
    ["OPEN {db}"],
    ["OPEN {db}", "CLOSE"],
    ["OPEN {db}", "OPEN nowhere"],
    ["OPEN {db}", "OPEN {barred}"],
    ["OPEN {db}", "OPEN {db}/a"],
    ["OPEN {db}", "XQUERY <a/>", "CLOSE", "SET BINDINGS a=1"],
    ["SET SERIALIZER indent=no", "OPEN {db}", "SET BINDINGS a=1;b"],
    ["SET SERIALIZER indent=yes", "OPEN {db}", "SET SERIALIZER nonsense"],
    ["SET SERIALIZER indent=yes", "SET BINDINGS a=1", "OPEN {db}", "XQUERY <a/>", "SET SERIALIZER",
     "SET BINDINGS"],
    ["<set option='bindings'> a=\"&lt;&amp;\n'; b </set>", "<open name='{db}'/>"],
], ids=str)
def test_the_store_is_brought_up_to_date_for_what_is_relayed(proxy, basex, people, user, commands):
    barred = basex.new_database(OLD)
    with basex.connect() as admin:
        admin.execute(f"GRANT none ON {barred} TO {user}")
    for requests in ([(None, f"XQUERY {STATE}")], [(QUERY, STATE), (EXECUTE, "0")],
                     [(None, "INFO DB")], [(None, f'EXECUTE "XQUERY {NAMES}"')],
                     [(None, f"XQUERY (:{'x' * 300_000}:) {STATE}")]):
        with proxy.twin(user) as twin:
            twin.pipeline(*[(None, text.format(db=people, barred=barred)) for text in commands],
                          *requests, (None, "XQUERY //person"), (None, "CLOSE"))


def test_a_database_without_views_is_opened_at_the_store(proxy, basex, user):
    name = basex.new_database(OLD)
    for count in 1, 2:
        with proxy.twin(user) as twin:
            twin.execute(f"OPEN {name}")
            assert proxy.relay.requests_of(user).count(f"OPEN {name}".encode()) >= count


@pytest.mark.parametrize("command, hit", [
    ("<xquery>//person[age &lt; 40]/name</xquery>", True),
    ("<xquery><![CDATA[//person[age < 40]/name]]></xquery>", True),
    ("<xquery>//name[. = 'Bob &amp;amp; Co']</xquery>", True),
    ("<xquery>\n  //n&#97;me\n</xquery>\n", True),
    ("<xquery>//name<!-- c -->/string()</xquery>", None),
    ("<commands><xquery>//name</xquery></commands>", None),
    ("<xquery>//name<a>/x</a></xquery>", None),
    ("<xquery xmlns='urn:x'>//name</xquery>", None),
    ("<xquery a='1'>//name</xquery>", False),
    ("<XQUERY>//name</XQUERY>", False),
    (" <xquery>//name</xquery>", False),
    ("<xquery>//name</xquery><close/>", None),
    ("<xquery>//name", False),
    ("<xquery/>", False),
    ("<open/>", False),
    ("<open name='{db}' path='nothing'/>", False),
    ("<open name='{db}' other='1'/>", False),
    ("<close>now</close>", False),
    ("<set option='serializer' value='indent=no'/>", False),
    ("<quit/>", False),
])
def test_the_xml_syntax(proxy, people, command, hit):
    """None stands for either verdict."""
    with proxy.twin() as twin:
        twin.execute(f"OPEN {people}")
        with proxy.counting(hits=hit):
            reply = twin.command(command.format(db=people))
        if not (reply.ok and "quit" in command):
            twin.command("XQUERY //person")


def test_a_session_that_lasts_holds_its_database_open(cache, basex):
    proxy = Proxy(cache, basex, max_stale="3600s")
    name = proxy.new_database()
    visit(proxy, "admin", name)
    wait_until(lambda: not basex.in_use(name))
    with proxy.connect() as client, basex.connect() as admin:
        client.execute(f"OPEN {name}")
        wait_until(lambda: basex.in_use(name), "the OPEN at the store")
        assert not admin.command(f"DROP DB {name}").ok
        with proxy.counting(hits=1):
            client.xquery(NAMES)
        client.execute("CLOSE")
        admin.execute(f"DROP DB {name}")


@pytest.mark.parametrize("opcode", [None, EXECUTE, RESULTS])
def test_a_database_that_is_dropped_while_a_client_has_it_open(proxy, basex, user, opcode):
    def attempt(_):
        name = proxy.new_database()
        visit(proxy, user, name)
        wait_until(lambda: not basex.in_use(name))
        with proxy.connect(user) as client, proxy.connect() as admin, basex.connect(user) as direct:
            client.execute(f"OPEN {name}")
            if not admin.command(f"DROP DB {name}").ok:
                return False
            for text in for_store("try { count(//name) } catch * { 0 }"), NAMES, NAMES:
                reply = client.query(text, opcode) if opcode else client.command(f"XQUERY {text}")
                assert not reply.ok and reply.info.endswith(direct.command(f"OPEN {name}").info)
            assert client.xquery("<a/>") == "<a/>"
            client.execute("CLOSE")
            admin.execute(f"CREATE DB {name} <name/>")
            for command in f"XQUERY {NAMES}", f"XQUERY {STATE}", "CLOSE":
                assert client.command(command) == direct.command(command)
        return True

    in_time(1, attempt)


def test_a_session_gets_no_lease_from_a_later_user_of_its_name(proxy, basex, people):
    user, query = proxy.new_user("none"), f"collection('{people}'){NAMES}"
    with proxy.twin(user) as old, basex.connect() as admin:
        time.sleep(1)  # the time for which a relayed login shares its user's leases
        admin.execute(f"CREATE USER {user} other")
        admin.execute(f"GRANT read TO {user}")
        with proxy.connect(user, "other") as new, proxy.counting(hits=1):
            new.xquery(query)
        for _ in range(2):
            with proxy.counting(hits=0), contextlib.suppress(ConnectionError):
                assert not old.command(f"XQUERY {query}").ok
                old.execute("CLOSE")


# The requests, the values that they leave, and whether other databases keep their leases.
WRITES = {
    "ADD": (["OPEN {db}", f"ADD TO b.xml {NEW}"], "old\nnew", True),
    "DELETE": (["OPEN {db}", "DELETE a.xml"], "", True),
    "PUT": (["OPEN {db}", f"{{put}} a.xml {NEW}"], "new", True),
    "RENAME": (["OPEN {db}", "RENAME a.xml b.xml"], "old", True),
    "OPTIMIZE": (["OPEN {db}", "OPTIMIZE"], "old", True),
    "uploads": (["OPEN {db}", (PUT, "a.xml", NEW), (ADD, "b.xml", NEW), (PUT_BINARY, "c", "c")],
                "new\nnew", True),
    "CREATE opcode": ([(CREATE, "{db}", NEW)], "new", True),
    "CREATE DB": ([f"CREATE DB {{db}} {NEW}"], "new", True),
    "DROP DB": (["DROP DB {db}"], None, True),
    "DROP DB with a pattern": (["DROP DB {db}*"], None, False),
    "update": ([f"XQUERY {UPDATE}"], "new", False),
    "script": (['EXECUTE "OPEN {db}; DELETE a.xml"'], "", False),
}


@pytest.mark.parametrize("kind", WRITES)
def test_a_write_ends_the_leases_of_its_database(proxy, basex, user, kind):
    requests, expected, others_last = WRITES[kind]

    def read(name):
        with proxy.connect(user) as client:
            reply = client.command(f"XQUERY {values_in(name)}")
        return reply.text if reply.ok else None

    def attempt(_):
        name, other = (proxy.new_database({"a.xml": OLD}) for _ in range(2))
        with proxy.counting(hits=2):
            assert read(name) == read(other) == "old"
        with basex.connect() as direct, proxy.connect() as writer:
            direct.xquery(UPDATE.format(db=other))  # shows only once the lease has ended
            for reply in converse(writer, requests, db=name,
                                  put="REPLACE" if basex.major < 10 else "PUT"):
                reply.checked()
        assert read(name) == expected
        return read(other) == ("old" if others_last else "new")

    in_time(1, attempt)


def test_a_write_goes_to_the_database_that_was_opened_last(proxy, user):
    first, second = (proxy.new_database({"a.xml": OLD}) for _ in range(2))
    for name in first, second:
        visit(proxy, "admin", name, "//v")
        visit(proxy, user, name, "//v")
    with proxy.connect() as writer, proxy.twin(user) as reader:
        converse(writer, [f"OPEN {first}", "XQUERY <a/>", f"OPEN {second}", (PUT, "a.xml", NEW)])
        assert [reader.xquery(values_in(name)) for name in (first, second)] == ["old", "new"]
        converse(writer, [f'EXECUTE "OPEN {first}"', "XQUERY 1"])
        reader.hit(values_in(first))
        writer.execute("DELETE a.xml")
        assert reader.xquery(values_in(first)) == ""


@pytest.mark.parametrize("method, body, expected", [("PUT", NEW, b"new"), ("DELETE", None, b"")])
def test_a_write_over_rest_ends_the_leases_of_its_database(cache, method, body, expected):
    def attempt(_):
        name, other = (proxy.new_database({"a.xml": OLD}) for _ in range(2))
        for database in name, other:  # on one connection, since each thread has its own leases
            assert verdict(client.get(database, "//v/string()")) == HIT
        store.update(other, UPDATE.format(db=other))
        client.send(method, f"{name}/a.xml", body, {"Content-Type": "application/xml"})
        assert client.get(name, "//v/string()").body == expected
        return client.get(other, "//v/string()").body == b"old"

    with contextlib.closing(rest.Store()) as store:
        with contextlib.closing(RestProxy(cache, store)) as proxy:
            with contextlib.closing(proxy.alone()) as client:
                in_time(1, attempt)


def test_the_next_session_notices_a_restart(tmp_path):
    def expect_the_stores_replies():
        for proxy in proxies:
            for _ in range(2):
                with proxy.twin() as twin:
                    converse(twin, [f"OPEN {name}", f"XQUERY {NAMES}", f"XQUERY {BY_ID}",
                                    "SET SERIALIZER indent=yes", "SET BINDINGS id=p1"])
                    proxy.until_hit(twin, BY_ID)
                    twin.xquery(STATE)
                    twin.execute("CLOSE")
            with proxy.twin() as twin:
                twin.xquery(STATE)

    with contextlib.ExitStack() as stack:
        store = stack.enter_context(contextlib.closing(wire.Server())).start()
        proxies = [stack.enter_context(watched(tmp_path / login, store, login=login))
                   for login in LOGINS]
        name = proxies[0].new_database()
        proxies[1].server.add_view(name, "/*")
        expect_the_stores_replies()
        store.options["BINDINGS"] = "id=p2"  # the token stays the same
        store.restart(language="German")
        expect_the_stores_replies()
        store.restart([*wire.JAVA, "-Dline.separator=\r\n"])
        expect_the_stores_replies()


def test_the_engine_reuses_its_connection_and_survives_its_end(tmp_path, basex):
    def until_hit(value):
        wait_until(lambda: proxy.server.ask(name, "//v/string()") == ("hit", [value]), "a hit")

    with watched(tmp_path / "cache", basex, max_stale="0") as proxy, basex.connect() as direct:
        name = proxy.new_database(OLD)
        for value in map(str, range(5)):
            direct.xquery(f"replace value of node collection('{name}')//v with {value}")
            until_hit(value)
        # A check can overlap with a pull. Misses open the database, on connections of their own.
        assert sum(b"//v/string()" not in link.sent for link in proxy.relay.links) <= 3
        for link in list(proxy.relay.links):
            link.cut()
        assert proxy.server.ask(name, "//v/string()") == ("hit", ["4"])
        for link in list(proxy.relay.links):
            link.cut()
        proxy.server.add_view(proxy.store.new_database(OLD), "/*")


@pytest.mark.threads
def test_connections_that_are_made_ahead_are_few_and_end_by_a_reset(tmp_path, basex):
    def waiting():
        return [link for link in proxy.relay.links if not link.sent and not link.ended]

    def burst():
        for _ in range(50):
            proxy.connect().close()
        return waiting()

    with watched(tmp_path / "cache", basex) as proxy:
        closed = wait_until(burst, "a connection ahead of time")
        assert len(closed) < 25
        for link in closed:
            link.cut()
        wait_until(lambda: all(link.ended for link in closed))
        wait_until(burst, "a connection ahead of time")
        proxy.server.stop()
        wait_until(lambda: not waiting())
        assert all(link.sent or link.was_reset or link in closed for link in proxy.relay.links)
