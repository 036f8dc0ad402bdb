"""Logins through the proxy, and connections that never log in, as the store sees them."""

import contextlib
import hashlib
import os
import signal
import socket
import socketserver
import threading

import pytest

from harness.basex import PASSWORD, BaseXError, Client, request
from harness.twigcache import wait_until

SALT = "salted-sha256:pepper"


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def salted(nonce, password="admin", salt="pepper"):
    return sha256(sha256(salt + password) + nonce)


def digest(nonce, password="admin"):
    inner = hashlib.md5(f"admin:BaseX:{password}".encode()).hexdigest()
    return hashlib.md5((inner + nonce).encode()).hexdigest()


class Session(socketserver.StreamRequestHandler):
    def read(self):
        """As in BaseX, the end of the stream ends a string too."""
        return b"".join(iter(lambda: self.rfile.read(1).strip(b"\0"), b"")).decode()

    def write(self, text):
        for byte in text.encode():
            self.wfile.write(bytes([byte]))

    def log_in(self, nonce):
        self.server.may_greet.wait()
        self.write(f"BaseX:{nonce}\0")
        self.server.names.append(self.read())
        if (given := self.read()) or not self.server.salts:
            return self.server.digests and given == digest(nonce)
        self.write(SALT + "\0")
        return self.read() == salted(nonce)

    def handle(self):
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.server.connections.append(self.connection)
        try:
            accepted = self.log_in(str(self.client_address[1]))
        except ConnectionError:
            self.server.logins.append("reset")
            return
        self.server.logins.append("accepted" if accepted else "failed")
        with contextlib.suppress(ConnectionError):
            self.write("\0" if accepted else "\1")
            while command := self.read():
                self.server.commands.append(command)
                self.write("\0no queries\0\1" if "XQUERY" in command else f"{command}\0\0\0")


class Store(socketserver.ThreadingTCPServer):
    """Has BaseX's login, that of version 13 if it `salts`, and then echoes commands."""

    daemon_threads = True
    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Session)
        self.salts = self.digests = True
        self.connections, self.names, self.logins, self.commands = [], [], [], []
        self.may_greet = threading.Event()
        self.may_greet.set()
        self.url = f"basex://admin@127.0.0.1:{self.server_address[1]}"

    def outcomes(self):
        """Once every connection has had one."""
        wait_until(lambda: len(self.logins) == len(self.connections) > 0, "the end of the logins")
        return self.logins


@pytest.fixture
def store():
    with Store() as store:
        threading.Thread(target=store.serve_forever, args=(0.01,), daemon=True).start()
        yield store
        store.may_greet.set()
        store.shutdown()


@pytest.fixture
def server(cache, store):
    return cache.serve(store.url)


class Visitor(Client):
    """A connection that has not logged in."""

    def log_in(self, user, password):
        pass

    def nonce(self):
        return self.read_text().partition(":")[2]

    def rest(self):
        return bytes(self.unread) + self.socket.makefile("rb").read()

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, b"\1" + bytes(7))
        self.close()

    def leave(self):
        """Returns when the proxy has closed its side too."""
        self.socket.shutdown(socket.SHUT_WR)
        self.rest()


def test_a_salted_login_in_turns(server, store):
    with Visitor(server.port) as client:
        nonce = client.nonce()
        client.send(None, "admin", "")
        assert client.read_text() == SALT
        client.send(None, salted(nonce))
        assert client.read_byte() == 0
        assert client.execute("LIST") == "LIST"
    assert store.outcomes() == ["accepted"]


@pytest.mark.parametrize("chunk", [1, 2, 7, 1000])
@pytest.mark.parametrize("password", ["admin", "wrong"])
def test_a_salted_login_that_is_pipelined(server, store, chunk, password):
    with Visitor(server.port) as client:
        script = request(None, "admin", "", salted(client.nonce(), password))
        script += request(None, "LIST") if password == "admin" or chunk == 1000 else b""
        for at in range(0, len(script), chunk):
            client.socket.sendall(script[at:at + chunk])
        client.socket.shutdown(socket.SHUT_WR)
        ending = b"\0LIST\0\0\0" if password == "admin" else b"\1"
        assert client.rest() == SALT.encode() + b"\0" + ending
    assert store.outcomes() == ["accepted" if password == "admin" else "failed"]
    assert store.commands == (["LIST"] if password == "admin" else [])


def test_our_own_logins_follow_the_store_to_salts_and_back(cache, server, store):
    def own_login():
        cache.run("source", "add", "db", f"{store.url}/db", status=None)
        return store.outcomes()[-1]

    store.digests = False
    with Visitor(server.port) as client:
        client.send(None, "admin", "", salted(client.nonce()))
        client.leave()
    assert own_login() == "accepted"
    store.salts, store.digests = False, True
    assert [own_login(), own_login()] == ["failed", "accepted"]
    assert store.logins.count("failed") == 1


def test_an_empty_hash_fails_where_there_is_no_salt(server, store):
    store.salts = False
    with Visitor(server.port) as client:
        client.send(None, "admin", "", salted(client.nonce()), "", "1", "LIST")
        assert client.rest() == b"\1"
    assert store.outcomes() == ["failed"] and not store.commands


def test_an_empty_hash_gets_what_the_real_store_gives(proxy, basex):
    for port in basex.port, proxy.server.port:
        with Visitor(port) as client:
            nonce = client.nonce()
            client.send(None, "admin", "")
            if basex.major < 13:
                assert client.read_byte() == 1
            else:
                client.send(None, salted(nonce, salt=client.read_text().partition(":")[2]))
                assert client.read_byte() == 0 and client.xquery("1 + 1") == "2"
        basex.connect().close()  # ends the delay


@pytest.mark.parametrize("login", [b"stop:\0", b"stop:\0hash\0", b"x" * 256 * 1024,
                                   b"\x16\3\1\0\x79\1\0\0\x75\3\3",
                                   b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4"],
                         ids=["stop", "stop with a hash", "endless", "TLS", "HTTP 2"])
def test_logins_that_the_store_never_sees(server, store, login):
    with Visitor(server.port) as client:
        client.nonce()
        client.socket.sendall(login)
        assert client.rest() == b"\1"
    assert store.outcomes() == ["reset"] and not store.names


@pytest.mark.threads
@pytest.mark.parametrize("ending", [Visitor.close, Visitor.reset])
@pytest.mark.parametrize("sent", [None, b"", b"GET / HTTP/1.0\r\n\r\n", b"admin\0" + b"0" * 32])
def test_health_checks_are_no_failed_logins(server, store, ending, sent):
    for _ in range(10):
        client = Visitor(server.port)
        if sent is not None:
            client.nonce()
            client.socket.sendall(sent)
        ending(client)
    with server.connect() as client:
        assert client.execute("LIST") == "LIST"
    server.stop()
    assert [login for login in store.outcomes() if login != "reset"] == ["accepted"]


def test_asking_for_the_salt_alone_is_no_failed_login(server, store):
    with Visitor(server.port) as client:
        client.send(None, "admin", "")
        client.leave()
    assert store.outcomes() == ["reset"]


@pytest.mark.parametrize("ending", [Visitor.close, Visitor.reset])
def test_a_wrong_password_counts_though_its_client_has_gone(server, store, ending):
    client = Visitor(server.port)
    client.send(None, "admin", digest(client.nonce(), "wrong"))
    ending(client)
    assert store.outcomes() == ["failed"]
    with pytest.raises(BaseXError):
        server.connect(password="wrong")


def serve_on_one_loop(cache, store):
    """Each event loop has a spare connection of its own."""
    core = {min(os.sched_getaffinity(0))}
    return cache.serve(store.url, popen={"preexec_fn": lambda: os.sched_setaffinity(0, core)})


def test_checks_and_the_next_client_share_a_connection(cache, store):
    server = serve_on_one_loop(cache, store)
    nonces = set()
    for _ in range(10):
        with Visitor(server.port) as client:
            nonces.add(client.nonce())
            client.leave()
    with server.connect() as first, server.connect() as second:
        assert (first.execute("LIST"), second.execute("INFO")) == ("LIST", "INFO")
    assert len(nonces) == 1 and store.outcomes() == ["accepted", "accepted"]


def test_a_spare_connection_is_not_used_once_closed_nor_kept_for_long(cache, store):
    server = serve_on_one_loop(cache, store)
    for closed in True, False:
        with Visitor(server.port) as client:
            client.leave()
        if closed:
            store.connections[0].shutdown(socket.SHUT_WR)
            server.connect().close()
    assert sorted(store.outcomes()) == ["accepted", "reset", "reset"]


@pytest.mark.parametrize("greeted", [True, False])
@pytest.mark.parametrize("how", ["stop", "kill"])
def test_the_end_of_the_proxy_is_no_failed_login(server, store, how, greeted):
    if not greeted:
        store.may_greet.clear()
    with Visitor(server.port) as client:
        wait_until(lambda: store.connections)
        if greeted:
            client.nonce()
        getattr(server, how)()
    store.may_greet.set()
    assert store.outcomes() == ["reset"]


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_command_that_ends_before_its_login_is_no_failed_one(cache, store, how):
    store.may_greet.clear()
    command = cache.spawn("source", "add", "db", f"{store.url}/db")
    wait_until(lambda: store.connections)
    command.send_signal(how)
    command.communicate(timeout=60)
    store.may_greet.set()
    assert set(store.outcomes()) == {"reset"}


def test_a_bare_connection_to_the_rest_proxy_reaches_no_store(cache, store):
    server = cache.serve(f"http://admin@127.0.0.1:{store.server_address[1]}/rest")
    for ending in Visitor.reset, Visitor.close, Visitor.leave:
        with Visitor(server.port) as client:
            ending(client)
    server.stop()
    assert not store.connections


def test_a_password_file_may_come_from_windows(cache, basex, tmp_path):
    location = f"{basex.url}/{basex.new_database('<r/>')}"
    file = tmp_path / "password"
    arguments = "--password-file", file, "source", "add", "t", location
    file.write_text(f"{PASSWORD}\r\n", "utf-16")
    assert "is in UTF-16" in cache.run(*arguments, status=1).stderr
    file.write_text(f"{PASSWORD}\r\n", "utf-8-sig")
    cache.run(*arguments)
    assert cache.run("--password-file", file, "query", "t", "/r").stdout == "<r/>\n"
