"""With --login local the proxy checks passwords itself, and pools its connections to the store."""

import contextlib
import re
import select
import time

import pytest

from harness import basex as wire
from harness.basex import (BIND, CLOSE, EXECUTE, INFO, PASSWORD, QUERY, RESULTS, UPDATING,
                           BaseXError, Client, md5, request)
from harness.proxy import Proxy, watched
from harness.twigcache import for_store, in_time, wait_until
from test_login import Visitor, salted, store  # noqa: F401

NAMES = "//name/string()"
PERSON = "try { //person[1] } catch * { 'closed' }"
# The second is not provably a read, so its client keeps the connection until it leaves.
STATE = ("declare variable $a external := 'unbound'; "
         + for_store(f"<state>{{ $a, {PERSON} }}</state>"))
WHOLE_STATE = f"<state>{{ user:current(), db:system()//(bindings, maxlen), {PERSON} }}</state>"


@pytest.fixture
def proxy(tmp_path, basex):
    """Each test has its own, since refusals are remembered. A user's pool has one connection."""
    with watched(tmp_path / "cache", basex, login="local", pool_size=1) as proxy:
        yield proxy


@pytest.fixture
def user(proxy):
    return proxy.new_user("read")


def digest(user, password=PASSWORD):
    return md5(f"{user}:BaseX:{password}")


def accepts(proxy, user, password=PASSWORD, address=None):
    try:
        Client(proxy.server.port, user, password, address=address).close()
    except BaseXError:
        return False
    return True


def end_connections_of(proxy, user):
    for link in proxy.relay.links_of(user):
        link.cut()
    wait_until(lambda: all(link.ended for link in proxy.relay.links_of(user)))


@pytest.mark.parametrize("option", [["--login", "remote"], ["--pool-size", "0"],
                                    ["--pool-size", "many"]], ids=str)
def test_bad_options(cache, basex, option):
    result = cache.run("serve", "--upstream", basex.url, "--listen", "127.0.0.1:0",
                       "--admin", "127.0.0.1:0", *option, status=2)
    assert option[0][2:] in result.stderr


@pytest.mark.threads
def test_logins_have_nonces_of_their_own_and_cost_the_store_nothing(proxy, user):
    assert accepts(proxy, user)
    fetches, greetings = proxy.relay.sent.count(b"list-details"), []
    for _ in range(50):
        with Visitor(proxy.server.port) as client:
            greetings.append(client.read_text())
            client.send(None, user, md5(digest(user) + greetings[-1].partition(":")[2]))
            assert client.read_byte() == 0
    assert all(re.fullmatch(r"BaseX:\d{10,}", greeting) for greeting in greetings)
    assert len(set(greetings)) == 50
    numbers = [int(greeting[6:]) for greeting in greetings]
    assert numbers != sorted(numbers)
    assert not proxy.relay.links_of(user)
    assert proxy.relay.sent.count(b"list-details") - fetches < 10  # renewals go by the clock


@pytest.mark.parametrize("forge", [
    lambda right, earlier: earlier,
    lambda right, earlier: right[:-1],
    lambda right, earlier: right + "0",
    lambda right, earlier: right[:-1] + "10"[right[-1] == "1"],
    lambda right, earlier: "",
], ids=["replayed", "short", "long", "last digit", "empty"])
def test_nothing_is_answered_after_a_wrong_hash(proxy, user, forge):
    query = f"collection('{proxy.new_database()}'){NAMES}"
    with Visitor(proxy.server.port) as first, Visitor(proxy.server.port) as second:
        earlier, right = (md5(digest(user) + each.nonce()) for each in (first, second))
        with proxy.counting(hits=1):
            first.send(None, user, earlier, f"XQUERY {query}")
            assert first.read_byte() == 0 and first.receive(None).text == "Ann\nBob & Co"
            second.send(None, user, forge(right, earlier), f"XQUERY {query}")
            assert second.rest() == b"\1"


@pytest.mark.parametrize("name", ["nobody", "", "ADMIN", "admin ", "adm"])
def test_an_unknown_user_is_refused(proxy, basex, name):
    with Visitor(proxy.server.port) as client:
        client.socket.sendall(request(None, name, md5(digest("admin") + client.nonce())))
        assert client.rest() == b"\1"


def test_a_new_user_and_a_new_password_work_at_once(proxy, basex):
    assert accepts(proxy, "admin")
    user = proxy.new_user("read")
    assert accepts(proxy, user)
    with basex.connect() as admin:
        admin.execute(f"ALTER PASSWORD {user} other")
    with proxy.connect(user, "other") as client:
        assert client.xquery("user:current()") == user


def test_the_first_logins_of_new_users_count_as_no_failures(proxy):
    """Each is unknown until the digests are read again. So many failures would cost 9.5 s."""
    for _ in range(25):
        Client(proxy.server.port, proxy.new_user("read"), timeout=8).close()


@pytest.mark.parametrize("by_admin, change", [
    (True, "ALTER PASSWORD {0} other"),
    (False, "PASSWORD other"),
    (True, "XQUERY user:password('{0}', 'other')"),
    (True, "<alter-password name='{0}'>other</alter-password>"),
    (True, "ALTER USER {0} {0}x"),
    (True, "DROP USER {0}"),
])
def test_an_old_password_stops_at_once_if_changed_through_the_proxy(proxy, user, by_admin, change):
    assert accepts(proxy, user)
    with proxy.connect("admin" if by_admin else user) as client:
        client.execute(change.format(user))
        assert not accepts(proxy, user)


@pytest.mark.parametrize("milliseconds", [0, 200])
@pytest.mark.parametrize("change", ["ALTER PASSWORD {} other", "DROP USER {}"])
def test_an_old_password_stops_within_max_stale(cache, basex, change, milliseconds):
    proxy = Proxy(cache, basex, login="local", max_stale=f"{milliseconds}ms")
    user = proxy.new_user("read")
    assert accepts(proxy, user)
    with basex.connect() as admin:
        admin.execute(change.format(user))
    time.sleep(milliseconds / 1000)
    assert not accepts(proxy, user)


def test_a_session_with_an_old_password_gets_no_new_connection(proxy, user):
    with proxy.connect(user) as old, proxy.connect() as admin:
        admin.execute(f"ALTER PASSWORD {user} other")
        assert accepts(proxy, user, "other")
        with pytest.raises(ConnectionError):
            old.xquery("<old/>")
    assert b"<old/>" not in proxy.relay.sent


def test_a_user_who_is_made_again_inherits_no_lease(proxy, basex, user):
    name = proxy.new_database()
    with proxy.connect(user) as client, proxy.counting(hits=1):
        client.xquery(f"collection('{name}'){NAMES}")
    with proxy.connect() as admin:
        wait_until(lambda: admin.command(f"DROP USER {user}").ok)
        admin.execute(f"CREATE USER {user} {PASSWORD}")
    with proxy.twin(user) as twin:
        assert not twin.no_hit(f"collection('{name}'){NAMES}").ok


@pytest.mark.threads
def test_wrong_passwords_wait_for_their_own_address_only(tmp_path, basex):
    def attempt(number):
        with watched(tmp_path / str(number), basex, login="local") as proxy:
            user = proxy.new_user("read")
            times = [time.monotonic()]
            for _ in range(2):
                assert not accepts(proxy, user, "wrong")
                times.append(time.monotonic())
            with Visitor(proxy.server.port) as third:
                third.send(None, user, md5(third.nonce()))
                assert not accepts(proxy, user, "wrong", address="127.0.0.2")
                assert accepts(proxy, user)
                times.append(time.monotonic())
                overtaken = not select.select([third.socket], [], [], 0)[0]
                assert third.rest() == b"\1"
            assert times[2] - times[1] > 0.45 and time.monotonic() - times[2] > 0.95
            assert not proxy.relay.links_of(user)
        return overtaken and times[1] - times[0] < 0.45 and times[3] - times[2] < 0.45

    in_time(1.9, attempt)


def test_logins_are_relayed_if_the_upstreams_user_is_no_admin(cache, basex, relay, proxy, user):
    proxy.server.stop()
    proxy = Proxy(cache, basex, relay.url.replace("admin", user), login="local")
    name, other = proxy.new_database(), proxy.new_user("read")
    for count in 1, 2, 3:
        with proxy.twin(other) as twin:
            twin.execute(f"OPEN {name}")
            twin.hit(NAMES)
        assert len(relay.links_of(other)) == count
    assert not accepts(proxy, other, "wrong")
    assert proxy.server.log.count("relaying logins") == 1
    basex.connect().close()  # ends the delay


def test_a_salted_login_goes_to_a_store_that_gives_no_digests(cache, store):  # noqa: F811
    with Visitor(cache.serve(store.url, login="local").port) as client:
        nonce = client.nonce()
        client.send(None, "admin", "")
        client.read_text()
        client.send(None, salted(nonce))
        assert client.read_byte() == 0 and client.execute("LIST") == "LIST"


def test_digests_stay_in_memory(tmp_path, basex):
    with watched(tmp_path / "cache", basex, login="local", log_level="debug",
                 log_queries="on") as proxy:
        name, user = proxy.new_database(), proxy.new_user("read")
        with proxy.twin(user) as twin:
            twin.execute(f"OPEN {name}")
            twin.hit(NAMES)
            twin.xquery(STATE)
        assert not accepts(proxy, user, "wrong")
        texts = [proxy.server.request("GET", path).body for path in ("/metrics", "/v1/stats")]
    texts.append(proxy.server.log.encode())
    texts += [file.read_bytes() for file in proxy.cache.folder.rglob("*") if file.is_file()]
    for secret in digest(user), digest("admin"):
        assert not any(secret.encode() in text or bytes.fromhex(secret) in text for text in texts)


@pytest.mark.threads
def test_misses_run_as_their_user_and_share_a_connection(proxy, user):
    name, users = proxy.new_database(), [user, proxy.new_user("none")]
    for number in range(10):
        for who in users:
            with proxy.twin(who) as twin:
                if number % 2:
                    twin.pipeline((None, f"OPEN {name}"), (None, "SET SERIALIZER indent=yes"),
                                  (None, f"SET BINDINGS n={number}"))
                assert who in twin.xquery(WHOLE_STATE) == twin.query(WHOLE_STATE).text
    assert [len(proxy.relay.links_of(who)) for who in users] == [1, 1]


def test_a_client_gives_its_connection_back_and_keeps_its_state(proxy, basex, user):
    name = proxy.new_database()
    with proxy.connect(user) as first, proxy.twin(user) as second:
        for command in f"OPEN {name}", "SET BINDINGS a=mine", "SET SERIALIZER indent=yes":
            first.execute(command)
        state = first.xquery(STATE)
        assert "mine" in state and "Ann" in state
        wait_until(lambda: not basex.in_use(name), "the return of the connection")
        for _ in range(2):
            second.xquery(STATE)
            assert first.xquery(STATE) == state
    assert len(proxy.relay.links_of(user)) == 1


def test_query_objects_stay_their_clients_own(proxy, user):
    text = "declare variable $v external := 'unbound'; <{}>{{ $v }}</{}>"
    with proxy.twin(user) as first, proxy.twin(user) as second:
        twins = {"a": first, "b": second}
        for tag, twin in twins.items():
            assert twin.call(QUERY, text.format(tag, tag)).text == "0"
        for requests in ([(BIND, "0", "v", "{}", "")], [(EXECUTE, "0")],
                         [(INFO, "0"), (RESULTS, "0"), (BIND, "0", "v", "1", "xs:byte")],
                         [(EXECUTE, "0"), (EXECUTE, "1"), (UPDATING, "0")], [(EXECUTE, "0")]):
            for tag, twin in twins.items():
                for opcode, *strings in requests:
                    twin.call(opcode, *(string.format(tag) for string in strings))
        first.call(CLOSE, "0")
    with proxy.twin(user) as third:
        for number in "0", "1", "2":
            assert not third.call(EXECUTE, number).ok
        third.query(STATE).checked()


@pytest.mark.threads
@pytest.mark.parametrize("keeps", ["a query object", "an updated database"])
def test_a_busy_session_that_keeps_its_connection_gives_up_its_slot(proxy, basex, keeps):
    with proxy.connect() as busy, proxy.connect() as waiting:
        busy.execute(f"OPEN {basex.new_database('<a/>')}")
        query = busy.call(QUERY, "<a/>").text
        work = (EXECUTE, query) if keeps == "a query object" else (None, "XQUERY delete node /a/b")
        busy.call(*work).checked()
        waiting.send(None, "XQUERY <b/>")
        wait_until(lambda: busy.call(*work).ok and select.select([waiting.socket], [], [], 0)[0])
        assert waiting.receive(None).text == "<b/>"


def test_a_check_does_not_wait_for_a_miss(proxy, user):
    query = f"collection('{proxy.new_database()}'){NAMES}"
    with proxy.connect(user) as slow, proxy.connect(user) as reader:
        with proxy.relay.hold_back(b"<late/>") as reached, proxy.counting(hits=1):
            slow.send(None, "XQUERY <late/>")
            assert reached.wait(60)
            reader.xquery(query)
        assert slow.receive(None).text == "<late/>"


def test_hits_after_a_miss_let_go_of_the_database(cache, basex):
    proxy = Proxy(cache, basex, login="local", max_stale="100ms")
    name = proxy.new_database()
    with proxy.connect() as client:
        client.execute(f"OPEN {name}")
        client.xquery("<a/>")
        wait_until(lambda: client.xquery(NAMES) and not basex.in_use(name))


def test_a_right_password_does_not_wait_for_wrong_ones_from_its_address(proxy):
    with contextlib.ExitStack() as stack:
        guesses = [stack.enter_context(Visitor(proxy.server.port)) for _ in range(30)]
        for guess in guesses:
            guess.nonce()
            guess.send(None, "admin", "0" * 32)
        wait_until(lambda: "refusing a login" in proxy.server.log)
        assert accepts(proxy, "admin")
        assert len(select.select([guess.socket for guess in guesses], [], [], 0)[0]) < 19


def test_a_full_pool_delays_only_the_misses_of_its_user(tmp_path, basex):
    with contextlib.ExitStack() as stack:
        proxy = stack.enter_context(watched(tmp_path / "cache", basex, login="local", pool_size=2))
        query, user = f"collection('{proxy.new_database()}'){NAMES}", proxy.new_user("read")
        reader, leaver, *clients = (stack.enter_context(proxy.connect(user)) for _ in range(7))
        with proxy.counting(hits=2):
            reader.xquery(query)
            with proxy.relay.hold_back(b"<late>"):
                for number, client in enumerate(clients):
                    client.send(None, f"XQUERY <late>{number}</late>")
                wait_until(lambda: proxy.relay.sent.count(b"<late>") >= 2)
                leaver.send(None, "XQUERY <gone/>")
                wire.reset_on_close(leaver.socket)
                leaver.close()
                reader.xquery(query)
                with proxy.connect() as other:
                    assert other.xquery("<a/>") == "<a/>"
                assert proxy.relay.sent.count(b"<late>") == 2
        for number, client in enumerate(clients):
            assert client.receive(None).text == f"<late>{number}</late>"
        assert len(proxy.relay.links_of(user)) <= 3  # the leaver may have cost one


@pytest.mark.parametrize("commands", [
    ["SET MAXLEN 7"],
    ["<set option='maxlen'>7</set>"],
    ['EXECUTE "OPEN {db}; SET MAXLEN 7"'],
    ["CREATE DB {db}x <person/>"],
    ["SET MAINMEM true", "CREATE DB {db}y <person/>", "SET MAINMEM false"],
], ids=str)
def test_a_connection_that_cannot_be_restored_is_kept_and_then_closed(proxy, basex, commands):
    name, user = proxy.new_database(), proxy.new_user("create")
    with proxy.twin(user) as other:
        with proxy.connect(user) as client:
            for command in commands:
                client.execute(command.format(db=name))
            state = client.xquery(WHOLE_STATE)
            [kept] = proxy.relay.links_of(user)
            assert other.xquery(WHOLE_STATE) != state == client.xquery(WHOLE_STATE)
        wait_until(lambda: kept.ended, "the end of the connection", timeout=4)  # not as an idle one
        other.xquery(WHOLE_STATE)


def test_options_that_a_prolog_leaves_behind_show_to_nobody_else(proxy, user):
    for opcode in UPDATING, EXECUTE:
        with proxy.twin(user) as twin:
            twin.query("declare option db:maxlen '7'; <a/>", opcode)
            twin.xquery(WHOLE_STATE)
        with proxy.twin(user) as twin:
            twin.xquery(WHOLE_STATE)


@pytest.mark.threads
@pytest.mark.parametrize("sent", [request(None, "XQUERY (1 to 100000000) ! <a>{ . }</a>"),
                                  b"XQUERY (:" + b"x" * 300_000], ids=["reading", "sending"])
def test_a_client_that_stalls_does_not_hold_up_the_pool(proxy, user, sent):
    with proxy.twin(user) as other:
        with proxy.connect(user) as stalled:
            stalled.socket.sendall(sent)
            wait_until(lambda: sent[:30] in proxy.relay.sent)
            other.xquery(STATE)
        other.xquery(STATE)


def test_a_pooled_connection_that_the_store_has_closed(proxy, basex, user):
    name = proxy.new_database()
    with proxy.connect(user) as client:
        client.execute(f"OPEN {name}")
        state = client.xquery(STATE)
        wait_until(lambda: not basex.in_use(name), "the return of the connection")
        with proxy.connect(user) as other:  # has the connection once it is tidied, and leaves it so
            other.xquery("<a/>")
            other.execute("exit")
            assert other.socket.recv(1) == b""
        end_connections_of(proxy, user)
        assert client.xquery(STATE) == state


def test_idle_connections_do_not_keep_a_user_from_being_dropped(proxy, basex, user):
    with proxy.connect() as admin:
        with proxy.connect(user) as client:
            client.xquery("<a/>")
            client.execute("exit")
            assert client.socket.recv(1) == b""
        assert basex.in_use(user)
        admin.execute(f"DROP USER {user}")


def test_idle_connections_close_and_a_restart_is_still_noticed(cache):
    with contextlib.closing(wire.Server()) as own:
        proxy = Proxy(cache, own.start(), login="local", max_stale="3600s")
        name, user = proxy.new_database(), proxy.new_user("read")
        with proxy.connect(user) as client:
            client.execute(f"OPEN {name}")
            proxy.until_hit(client, NAMES)
            state = client.xquery(STATE)
            wait_until(lambda: not own.in_use(user), "the end of the idle connection")
            assert client.xquery(STATE) == state
        own.kill()
        with pytest.raises((ConnectionError, BaseXError)), proxy.connect(user) as client:
            client.xquery("<a/>")
        own.restart(language="German")
        with proxy.twin(user) as twin:
            twin.execute(f"OPEN {name}")
            proxy.until_hit(twin, NAMES)
