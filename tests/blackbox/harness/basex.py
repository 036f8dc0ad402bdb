"""A client of BaseX's protocol that keeps the exact bytes of replies, and a real BaseX server."""

import atexit
import functools
import hashlib
import itertools
import os
import re
import shutil
import socket
import struct
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

JAR = os.environ.get("TWIGCACHE_BASEX_JAR", "/usr/share/java/basex.jar")
JAVA = ["java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", "-Xmx1g"]
PASSWORD = "admin"
VERSION = "string(db:system()/*[1]/*[1])"  # the elements are named in the server's language

QUERY, NEXT, CLOSE, BIND, RESULTS, EXECUTE, INFO, OPTIONS, CREATE, ADD = range(10)
PUT, PUT_BINARY, CONTEXT, UPDATING, FULL = 0x0C, 0x0D, 0x0E, 0x1E, 0x1F
UPLOADS = (CREATE, ADD, PUT, PUT_BINARY)

ESCAPED_STRING = re.compile(rb"(?:[^\0\xff]++|\xff.)*+", re.DOTALL)
TIMING = re.compile(r"\d+(\.\d+)? ms")


class BaseXError(Exception):
    """The server refused a request."""


def encode(text):
    return text.encode() if isinstance(text, str) else text


def md5(text):
    return hashlib.md5(text.encode()).hexdigest()


def reset_on_close(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def request(opcode, *strings):
    """The bytes of a request. A command has the opcode None."""
    strings = [encode(string) for string in strings]
    if opcode in UPLOADS:
        strings[1] = re.sub(rb"[\0\xff]", b"\xff\\g<0>", strings[1])
    return (b"" if opcode is None else bytes([opcode])) + b"".join(s + b"\0" for s in strings)


@dataclass
class Reply:
    """Two replies are equal if their bytes are, apart from timings."""

    ok: bool
    result: bytes = b""
    items: list = field(default_factory=list)  # of (type byte, bytes)
    info: str = ""  # or the error message

    def __post_init__(self):
        self.info = without_timings(self.info)

    def checked(self):
        if not self.ok:
            raise BaseXError(self.info)
        return self

    @property
    def text(self):
        return self.checked().result.decode()


def without_timings(text):
    return TIMING.sub("N ms", text)


class Client:
    """One session. `call` returns a Reply whatever happens; the other methods raise on errors."""

    def __init__(self, port, user="admin", password=PASSWORD, timeout=60, address=None):
        self.socket = socket.create_connection(("127.0.0.1", port), timeout,
                                               address and (address, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.unread = bytearray()
        try:
            self.log_in(user, password)
        except BaseException:
            self.close()
            raise

    def log_in(self, user, password):
        realm, nonce = self.read_string().decode().split(":")
        self.send(None, user, md5(md5(f"{user}:{realm}:{password}") + nonce))
        if self.read_byte():
            raise BaseXError("Access denied.")

    def close(self):
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def fill(self):
        more = self.socket.recv(1 << 20)
        if not more:
            raise ConnectionResetError("the server closed the connection")
        self.unread += more

    def read_byte(self):
        if not self.unread:
            self.fill()
        byte = self.unread[0]
        del self.unread[0]
        return byte

    def read_string(self):
        end = 0
        while True:
            end = ESCAPED_STRING.match(self.unread, end).end()
            if self.unread[end:end + 1] == b"\0":
                break
            self.fill()
        string = bytes(self.unread[:end])
        del self.unread[:end + 1]
        return re.sub(rb"(?s)\xff(.)", rb"\1", string) if 0xFF in string else string

    def read_text(self):
        return self.read_string().decode(errors="replace")

    def send(self, opcode, *strings):
        self.socket.sendall(request(opcode, *strings))

    def receive(self, opcode):
        if opcode is None or opcode in UPLOADS:
            result = self.read_string() if opcode is None else b""
            info = self.read_text()
            return Reply(not self.read_byte(), result, info=info)
        result, items = b"", []
        if opcode in (RESULTS, FULL):
            while kind := self.read_byte():
                if kind == 1:  # no type: an error within the last item, whose end was the list's
                    return Reply(False, result, items, self.read_text())
                items.append((kind, self.read_string()))
        elif opcode == INFO:
            result = without_timings(self.read_text()).encode()
        else:
            result = self.read_string()
        ok = not self.read_byte()
        return Reply(ok, result, items, "" if ok else self.read_text())

    def call(self, opcode, *strings):
        self.send(opcode, *strings)
        return self.receive(opcode)

    def command(self, text):
        return self.call(None, text)

    def execute(self, text):
        """The result of a command."""
        return self.command(text).text

    def xquery(self, text):
        return self.execute("XQUERY " + text)

    def create(self, name, xml=""):
        """Creates a database and leaves it open."""
        self.call(CREATE, name, xml).checked()

    def add(self, path, xml):
        self.call(ADD, path, xml).checked()

    def query(self, text, opcode=EXECUTE, bindings=()):
        """Prepares, runs and closes a query. `bindings` are (name, value, type) triples."""
        query = self.call(QUERY, text).text
        for binding in bindings:
            self.call(BIND, query, *binding).checked()
        reply = self.call(opcode, query)
        self.call(CLOSE, query).checked()
        return reply


def free_port():
    """Reserves a port until this process ends, so that nobody else gets it while its server is
    down. A server that sets SO_REUSEADDR can still listen on it."""
    reservation = socket.socket()
    atexit.register(reservation.close)
    reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    reservation.bind(("127.0.0.1", 0))
    return reservation.getsockname()[1]


class Server:
    """A BaseX server on loopback with a home of its own. It can be killed and started again."""

    names = itertools.count()

    def __init__(self, jvm=JAVA, **options):
        self.jvm = jvm
        self.home = tempfile.mkdtemp(prefix="twigcache-basex-")
        self.port = free_port()
        self.url = f"basex://admin@127.0.0.1:{self.port}"
        self.options = {"path": self.home, "LOG": "false", **options}
        self.process = None
        self.write_admin()

    def write_admin(self):
        """Sets the admin's password: from version 10 on, a new server has no default one."""
        digest = md5(f"admin:BaseX:{PASSWORD}")
        salted = hashlib.sha256(f"1{PASSWORD}".encode()).hexdigest()
        os.mkdir(f"{self.home}/data")
        with open(f"{self.home}/data/users.xml", "w") as users:
            users.write(
                '<users><user name="admin" permission="admin">'
                f'<password algorithm="digest"><hash>{digest}</hash></password>'
                f'<password algorithm="salted-sha256"><salt>1</salt><hash>{salted}</hash>'
                "</password></user></users>")

    def java(self, main, *arguments):
        """The command line of one of BaseX's programs, such as BaseXClient."""
        options = [f"-Dorg.basex.{name}={value}" for name, value in self.options.items()]
        return [*self.jvm, *options, "-cp", JAR, f"org.basex.{main}", *arguments]

    def start(self):
        with open(f"{self.home}/server.log", "a+") as log:
            self.process = subprocess.Popen(
                self.java("BaseXServer", "-n127.0.0.1", f"-p{self.port}"),
                cwd=self.home, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            deadline = time.monotonic() + 120
            while self.process.poll() is None and time.monotonic() < deadline:
                try:
                    with self.connect() as client:
                        version = client.xquery(VERSION)
                    self.version = version
                    self.major = int(version.split(".")[0])
                    self.db_get = "db:open" if self.major < 10 else "db:get"
                    return self
                except ConnectionError:
                    time.sleep(0.05)
            self.kill()
            log.seek(0)
            raise RuntimeError(f"BaseX did not start: {log.read()}")

    def restart(self, jvm=None, language=None):
        """Optionally with another JVM command, or a language, which only .basex can set."""
        self.kill()
        self.jvm = jvm or self.jvm
        if language:
            file = Path(self.home, ".basex")
            file.write_text(re.sub(r"(?m)^LANG =.*$", f"LANG = {language}", file.read_text()))
        return self.start()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def close(self):
        self.kill()
        shutil.rmtree(self.home, ignore_errors=True)

    def connect(self, user="admin", password=PASSWORD):
        return Client(self.port, user, password)

    def in_use(self, name):
        """Whether a session has this database open, or belongs to this user."""
        with self.connect() as admin:
            return name in admin.execute("SHOW SESSIONS").split()

    def new_name(self, prefix="db"):
        """A name for a database or a user that no other test has. Its length does not depend on
        the tests that ran before, since random queries are chosen by their length."""
        return f"{prefix}{next(self.names):04}"

    def new_database(self, documents):
        """Creates a database from one document or from {path: document}, and returns its name."""
        name = self.new_name()
        with self.connect() as client:
            if isinstance(documents, dict):
                client.create(name)
                for path, xml in documents.items():
                    client.add(path, xml)
            else:
                client.create(name, documents)
            client.execute("CLOSE")
        return name


@functools.cache
def shared_server():
    """The server of this process. Tests keep out of each other's way with new_name()."""
    server = Server()
    atexit.register(server.close)
    return server.start()
