"""The proxy speaks BaseX's protocol: a client gets what it would get without it."""

import socket
import time
from pathlib import Path

import pytest

from harness.basex import (ADD, BIND, CLOSE, CONTEXT, EXECUTE, FULL, INFO, NEXT, OPTIONS, PUT,
                           PUT_BINARY, QUERY, RESULTS, UPDATING, BaseXError, request)
from harness.clients import printed, run_basexclient
from harness.proxy import Proxy
from harness.twigcache import for_store

NAMES = "//person/name"
BY_ID = "declare variable $id external; //person[@id = $id]/name/string()"
WINDOW = 256 * 1024  # what the proxy holds of one request
LONG = WINDOW + 40_000


@pytest.fixture(scope="module")
def people(proxy):
    return proxy.new_database()


@pytest.fixture
def twin(proxy, people):
    with proxy.twin() as twin:
        twin.execute(f"OPEN {people}")
        yield twin


def test_two_views_answer_a_query_that_the_store_never_sees(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url)
    name = proxy.new_database(view="//person[.//interest]/name")
    cache.add_view(name, "//site/people", "--structure-only")
    query = "//site/people/person[.//interest]/name"
    with proxy.counting(hits=1, misses=0, passes=0):
        output = run_basexclient(basex, proxy.server.port, "-c", f"OPEN {name}", "-q", query)
    assert output == printed(basex, "<name>Ann</name>")
    with proxy.twin() as twin:
        twin.execute(f"OPEN {name}")
        with proxy.counting(hits=1):
            assert twin.query(query).text == "<name>Ann</name>"
        assert query.encode() not in relay.sent
        with proxy.counting(misses=1, passes=1):
            assert twin.xquery("sum(//age)") == "78"
            assert twin.xquery(for_store("<a>{ count(/) }</a>")) == "<a>1</a>"


def test_a_wrong_password_is_the_stores_to_refuse(proxy, people):
    with pytest.raises(BaseXError), proxy.counting(hits=0, misses=0, passes=0):
        proxy.connect(password="wrong")


def test_nothing_is_answered_before_the_login(proxy, people):
    with socket.create_connection(("127.0.0.1", proxy.server.port), 60) as client:
        client.sendall(request(None, "admin", "0" * 32) + request(QUERY, "1")
                       + request(None, f"XQUERY collection('{people}')"))
        assert client.makefile("rb").read().partition(b"\0")[2] == b"\1"


@pytest.mark.threads
@pytest.mark.parametrize("setting", ["", "indent=yes", "indent=no"])
def test_hits_have_the_stores_bytes(proxy, twin, setting):
    twin.execute(f"SET SERIALIZER {setting}")
    queries = ["/site", NAMES, "//@id", "//name/text()", "//name/string()", "count(//age)",
               "//nobody", "exists(//interest)", "declare option output:indent 'yes'; //person"]
    with proxy.counting(hits=8 * len(queries)):
        for query in 2 * queries:
            twin.xquery(query)
            for opcode in EXECUTE, RESULTS, FULL:
                twin.query(query, opcode).checked()


def test_documents_as_items(proxy, basex):
    name = proxy.new_database({"a.xml": "<a/>", "sub/b c.xml": "<!--x--><b/>"}, view="/")
    with proxy.twin() as twin, proxy.counting(hits=6):
        for opcode in EXECUTE, RESULTS, FULL:
            twin.query(f"collection('{name}')", opcode).checked()
            twin.query(f"doc('{name}/a.xml')", opcode).checked()


def test_only_this_versions_functions_hit(proxy, basex, people):
    with proxy.twin() as twin:
        for function, exists in ("open", basex.major <= 10), ("get", basex.major >= 10):
            with proxy.counting(hits=int(exists)):
                assert twin.command(f"XQUERY db:{function}('{people}')//age").ok == exists


@pytest.mark.parametrize("commands, hit", [
    (["OPEN nowhere"], False),
    (["CLOSE"], False),
    (["CLOSE", "open {db};"], True),
    (["CLOSE", "CHECK {db}"], True),
    (["CLOSE", '<open name="{db}"/>'], True),
    (["<close/>"], False),
    (["CLOSE", 'EXECUTE "OPEN {db}; SET SERIALIZER indent=no"'], True),
    (['EXECUTE "XQUERY 1\nCLOSE"'], False),
    (['<set option="serializer">method=text</set>'], True),
    (['<set option="serializer">method=html</set>'], False),
    (["CLOSE; OPEN {db}"], True),
    (["SET SERIALIZER method=json"], False),
    (["SET SERIALIZER indent=no,item-separator=x"], True),
    (["SET SERIALIZER encoding=UTF-16"], False),
    (["SET SERIALIZER limit=3"], False),
    (["SET SERIALIZER method=text", "SET SERIALIZER"], True),
    (["SET SERIALIZER nonsense=1"], True),
    (["SET SERIALIZE false"], False),
    (["SET SERIALIZE", "SET SERIALIZE"], True),
    (["SET RUNQUERY false"], False),
    (["SET RUNS 2"], False),
    (["SET WITHDB false"], False),
    (["SET COPYNODE false"], False),
    (["SET DEFAULTDB true"], False),
    (["SET BINDINGS =abc"], False),
    (["SET BINDINGS p:x=1"], False),
    (["SET BINDINGS unused=1"], True),
    (["SET MAXLEN 3"], True),
    (["XQUERY declare option db:serializer 'method=text'; 1"], True),
], ids=str)
def test_the_sessions_state_is_followed(proxy, twin, people, commands, hit):
    twin.hit("//person")
    for command in commands:
        twin.command(command.format(db=people))
    with proxy.counting(hits=2 * hit):
        twin.command("XQUERY //person")
        twin.query("//person")


@pytest.mark.parametrize("option", ["QUERYINFO", "XMLPLAN"])
def test_a_longer_info_comes_from_the_store(proxy, people, option):
    with proxy.connect() as client, proxy.counting(hits=0):
        client.execute(f"OPEN {people}")
        client.execute(f"SET {option} true")
        assert len(client.command(f"XQUERY {NAMES}").info.splitlines()) > 5


def test_a_named_database_hits_whatever_is_open(proxy, twin, people):
    other = proxy.new_database("<name>Cy</name>")
    assert twin.hit(f"collection('{other}')//name/string()") == "Cy"
    assert twin.no_hit(f"count((collection('{other}')//name, //name))").text == "3"
    twin.execute("CLOSE")
    assert twin.hit(f"count(collection('{people}')//name)") == "2"


def test_a_uri_that_is_also_the_input_of_a_database(proxy, basex):
    name = basex.new_name()
    file = Path(basex.home, name, "a.xml")
    file.parent.mkdir()
    file.write_text("<a>file</a>")
    query = f"collection('{name}/a.xml')/a/string()"
    with proxy.twin() as twin, proxy.connect() as writer:
        for database in f"{name}x", name:
            writer.execute(f"CREATE DB {database} {file}")
        writer.xquery("replace value of node /a with 'database'")
        proxy.cache.add_view(name, "/*")
        twin.execute(f"OPEN {name}x")
        twin.no_hit(query)
        twin.execute(f"OPEN {name}")
        assert twin.hit(query) == "database"
        writer.add("b.xml", "<a>more</a>")
        proxy.until_hit(twin, "/a")
        twin.no_hit(query)


@pytest.mark.parametrize("stays_on", [True, False])
def test_a_private_database_hides_the_real_one(proxy, stays_on):
    name = proxy.new_database()
    with proxy.twin() as twin:
        twin.hit(f"collection('{name}')//name")
        twin.execute("SET MAINMEM true")
        twin.create(name, "<name>private</name>")
        twin.execute(f"SET MAINMEM {stays_on}")
        assert twin.no_hit("//name/string()").text == "private"
        twin.no_hit(f"collection('{name}')//name")


@pytest.mark.parametrize("body", ["1", "1 div 0", "declare variable $v external; $v"])
@pytest.mark.parametrize("opcodes", [[EXECUTE], [UPDATING, EXECUTE], [OPTIONS, RESULTS]], ids=str)
def test_options_that_a_prolog_leaves_behind(twin, basex, opcodes, body):
    unusual = "indent=no" if basex.major < 10 else "indent=yes"
    query = twin.call(QUERY, f"declare option db:serializer '{unusual}'; {body}").text
    twin.hit("//person")
    for opcode in opcodes:
        twin.call(opcode, query)
        twin.hit("//person")
    twin.command(f"XQUERY declare option db:serializer '{unusual}'; {body}")
    twin.hit("//person")


def test_opening_and_writing_read_no_session_options(cache, basex, relay):
    proxy = Proxy(cache, basex, relay.url)
    first, second = proxy.new_database("<a>1</a>"), proxy.new_database("<a>2</a>")
    with proxy.connect() as client, proxy.counting(hits=4):
        for name, value in 2 * [(first, "1"), (second, "2")]:
            client.execute(f"OPEN {name}")
            client.xquery("delete node ()")
            assert client.xquery("string(/a)") == value
            client.execute("CLOSE")
            assert not client.command("XQUERY string(/a)").ok
    assert relay.sent.count(b"runquery") == 1


@pytest.mark.parametrize("update", ["db:drop('{0}')", "db:alter('{0}', '{0}x')",
                                    "db:create('{0}', <name>new</name>, 'a.xml')"])
def test_an_update_that_takes_the_open_database_away(proxy, update):
    name = proxy.new_database()
    with proxy.connect() as client:
        client.execute(f"OPEN {name}")
        proxy.until_hit(client, "//name")
        updated = client.command(f"XQUERY {update.format(name)}").ok  # version 12 refuses
        # What the store says, since no view has a constructor.
        expected = client.command("XQUERY (//name, <a/>)[name() = 'name']")
        reply = client.command("XQUERY //name")
        assert (reply.ok, reply.result) == (expected.ok, expected.result)
        if updated and "create" in update:
            assert proxy.until_hit(client, f"collection('{name}')/name/string()") == "new"


@pytest.mark.parametrize("option, hit", [
    ("id=p1", True), (" $id =p2,x=1", True), ("x=a,,b,id=p1,rest", True), ("id=p1,,", True),
    ("id=", True), ("id=p1,id=p2", False), ("other=1", False),
])
def test_the_bindings_option(proxy, twin, option, hit):
    twin.execute(f"SET BINDINGS {option}")
    with proxy.counting(hits=2 * hit):
        twin.command("XQUERY declare variable $id external; (//person[@id = $id]/name, $id)")
        twin.query(BY_ID)


@pytest.mark.parametrize("binds, hit", [
    ([("v", "31", "")], True),
    ([("$v", "47", "xs:integer"), ("unused", "", "")], True),
    ([("v", "3.1e1", "xs:double")], True),
    ([("v", "47.0", "xs:decimal")], True),
    ([("v", "31\x0147", "xs:integer")], True),
    ([("v", "31\2xs:integer\x0147\2xs:double", "")], True),
    ([("v", "", "empty-sequence()")], True),
    ([("v", "31\1", "")], False),
    ([("v", "31", ""), ("v", "47", "")], False),
    ([("a", "1", ""), ("b", "2", ""), ("v", "31", "xs:byte"), ("c", "3", "")], False),
    ([("v", "x" * LONG, "")], False),
    ([("a", "1", ""), ("v", "thirty", "xs:integer")], False),
    ([("v", "1", "xs:nothing")], False),
    ([], False),
], ids=lambda value: str(value)[:60])
def test_bound_variables(proxy, twin, binds, hit):
    query = twin.call(QUERY, "declare variable $v external; //person[age = $v]/name").text
    with proxy.counting(hits=int(hit)):
        for bind in binds:
            twin.call(BIND, query, *bind)
        twin.call(RESULTS, query)
        twin.call(RESULTS, query)  # the bindings are gone


def test_a_variable_that_is_bound_both_ways(proxy, twin):
    twin.execute("SET BINDINGS id=p1")
    with proxy.counting(hits=0):
        twin.query(BY_ID, bindings=[("id", "p2", "")]).checked()


def test_query_objects_keep_their_ids_and_lives(proxy, twin):
    texts = [NAMES, "<a/>", "1 +", BY_ID, "(1, 2, error())", "//age"]
    hit, passed, broken, bound, failing, idle = ids = [twin.call(QUERY, q).text for q in texts]
    assert ids == [str(number) for number in range(len(texts))]
    with proxy.counting(hits=4):
        for opcode, *strings in [
            (RESULTS, failing), (EXECUTE, failing), (INFO, hit), (EXECUTE, hit), (INFO, hit),
            (EXECUTE, passed), (INFO, passed), (EXECUTE, broken), (CLOSE, broken), (INFO, broken),
            (UPDATING, hit), (FULL, hit), (RESULTS, hit), (INFO, hit),
            (CONTEXT, hit, "<person><name/></person>", "document-node()"), (EXECUTE, hit),
            (EXECUTE, hit), (BIND, bound, "id", "p1", ""), (OPTIONS, bound), (EXECUTE, bound),
            (BIND, bound, "id", "p2", ""), (EXECUTE, bound), (NEXT, idle), (EXECUTE, idle),
            (CLOSE, hit), (EXECUTE, hit), (CLOSE, "99"), (EXECUTE, "01"), (EXECUTE, ""),
            (QUERY, "1"),
        ]:
            twin.call(opcode, *strings)


def test_an_object_sees_the_session_as_it_is_at_execution(proxy, twin):
    other = proxy.new_database('<person id="p1"><name>Cy</name></person>')
    plain, bound = twin.call(QUERY, "//name/string()").text, twin.call(QUERY, BY_ID).text
    twin.call(BIND, bound, "id", "p1", "")
    twin.execute(f"OPEN {other}")
    assert twin.call(EXECUTE, bound).text == "Cy"
    with proxy.counting(hits=1):
        assert twin.call(EXECUTE, plain).text == "Cy"


def test_the_strings_after_an_unknown_id_are_requests(twin):
    for client in twin, twin.direct:
        client.send(BIND, "7", "XQUERY 1", "XQUERY count(//name)", "XQUERY 3")
        replies = [client.receive(opcode) for opcode in (BIND, None, None, None)]
        assert replies[0].info == "Unknown Query ID: 7"
        assert [reply.text for reply in replies[1:]] == ["1", "2", "3"]


def test_objects_that_are_never_closed(proxy, twin):
    padding = "(:" + "x" * 100_000 + ":)"
    ids = [twin.call(QUERY, f"{padding} (//name)[{1 + n % 2}]").text for n in range(40)]
    with proxy.counting(hits=1, passes=1):
        assert twin.call(EXECUTE, ids[0]).text == twin.call(EXECUTE, ids[-2]).text


@pytest.mark.threads
def test_pipelined_requests_are_answered_in_order(proxy, twin, people):
    round_ = [(None, f"XQUERY {NAMES}"), (None, "XQUERY <a/>"), (None, "XQUERY //age + 1"),
              (None, "CLOSE"), (None, f"XQUERY {NAMES}"), (None, f"OPEN {people}"),
              *[(None, f"XQUERY <n>{n}</n>") for n in range(40)]]
    requests = []
    for number in map(str, range(5)):
        requests += [*round_, (QUERY, BY_ID), (BIND, number, "id", "p1", ""), (RESULTS, number),
                     (CLOSE, number)]
    with proxy.counting(hits=10):
        twin.pipeline(*requests)


def test_requests_that_come_a_byte_at_a_time(proxy, twin):
    requests = [(None, "xquery\n//age"), (QUERY, BY_ID), (BIND, "0", "id", "p1", ""), (FULL, "0")]
    with proxy.counting(hits=2):
        for opcode, *strings in requests:
            for byte in request(opcode, *strings):
                twin.socket.sendall(bytes([byte]))
                time.sleep(0.001)
            assert twin.receive(opcode) == twin.direct.call(opcode, *strings)


def test_a_client_that_has_stopped_sending_gets_its_replies(proxy, twin):
    with proxy.counting(hits=1):
        twin.socket.sendall(request(None, "XQUERY <a/>") + request(None, "XQUERY count(//age)"))
        twin.socket.shutdown(socket.SHUT_WR)
        assert [twin.receive(None).text, twin.receive(None).text] == ["<a/>", "2"]
    assert twin.socket.recv(1) == b""


def test_exit_closes_the_connection(twin):
    assert twin.command("exit").ok
    assert twin.socket.recv(1) == b""


def test_long_queries_are_passed_on(proxy, twin):
    query = f"{NAMES} (:{'x' * LONG}:)"
    with proxy.counting(hits=1, passes=2):
        assert twin.xquery(query) == twin.query(query).text == twin.query(NAMES).text


@pytest.mark.parametrize("excess", [0, 1])
def test_the_longest_request_that_hits(proxy, twin, excess):
    padding = WINDOW + excess - len(request(None, f"XQUERY {NAMES} (::)"))
    with proxy.counting(hits=1 - excess, passes=excess):
        assert twin.xquery(f"{NAMES} (:{'x' * padding}:)").startswith("<name>")


def test_uploads_and_binary_results(proxy, basex):
    name = basex.new_name()
    data = bytes(range(256)) * 4000 + b"\xff\xff\0\xff"
    with proxy.connect() as client:
        client.create(name, "<a/>")
        client.call(ADD, "b.xml", f"<b>{'x' * LONG}</b>").checked()
        client.call(PUT, "c.xml", "<c/>").checked()
        client.call(PUT_BINARY, "data", data).checked()
        assert not client.call(ADD, "bad.xml", "<d>" + "<" * LONG).ok
        assert client.xquery("string-join(/*/(name() || string-length()))") == f"a0b{LONG}c0"
        function = "db:retrieve" if basex.major < 10 else "db:get-binary"
        assert client.query(f"{function}('{name}', 'data')", RESULTS).items[0][1] == data
        command = "RETRIEVE" if basex.major < 10 else "BINARY GET"
        assert client.command(f"{command} data").result == data


@pytest.mark.threads
@pytest.mark.parametrize("result_cache", ["0", "64M"])
def test_long_hits(cache, basex, result_cache):
    proxy = Proxy(cache, basex, result_cache=result_cache)
    name = proxy.new_database("<a>" + f"<b>{'x' * 993}</b>" * 2000 + "</a>")
    with proxy.twin() as twin, proxy.counting(hits=4):
        twin.execute(f"OPEN {name}")
        for _ in range(2):
            assert len(twin.xquery("//b")) > 2_000_000
            assert len(twin.query("(/a, /a, /a)", RESULTS).items) == 3
