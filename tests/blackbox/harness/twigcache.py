"""The twigcache command and its server, each on a cache folder of its own.

The executable comes from $TWIGCACHE. Whatever is run through here must end cleanly: a sanitizer's
report, a crash, or a server that does not exit with 0 fails the test.
"""

import http.client
import json
import os
import re
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from . import basex

SANITIZER_STATUS = 99
SANITIZER_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|runtime error:")
EFFORT = int(os.environ.get("TWIGCACHE_TEST_EFFORT", "1"))


def executable():
    path = os.environ.get("TWIGCACHE")
    if not path:
        raise RuntimeError("set TWIGCACHE to the path of the twigcache executable")
    return os.path.abspath(path)


def has_faults():
    """Whether the executable was built with TWIGCACHE_FAULTS."""
    return b"TWIGCACHE_FAULT\0" in Path(executable()).read_bytes()


def wait_until(condition, what="the condition", timeout=60):
    """Polls, and returns the first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not come about in {timeout} s"
        time.sleep(0.02)
    return value


def in_time(limit, attempt):
    """For an outcome that twigcache promises only if things take less than `limit` seconds.

    `attempt(number)` asserts what must hold at any speed, and returns whether it saw the outcome.
    One attempt has to see it. Another is made only after one that took too long to tell."""
    for number in range(5):
        start = time.monotonic()
        if attempt(number):
            return
        assert time.monotonic() - start >= limit, "the outcome is wrong, and no delay explains it"
    raise AssertionError("the outcome was wrong in every attempt")


def for_store(expression):
    """The same items from a pass that only reads: full text stays with the store."""
    return f"({expression})['a' contains text 'a']"


def as_options(options):
    """From max_stale=0 to --max-stale 0."""
    return [word for name, value in options.items() if value is not None
            for word in (f"--{name.replace('_', '-')}", str(value))]


@dataclass
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Cache:
    """A cache folder. Its commands go through its server whenever one is running."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.servers = []
        self.env = {name: value for name, value in os.environ.items()
                    if not name.startswith("TWIGCACHE_")}
        self.env.update(TWIGCACHE_DIR=str(folder), TWIGCACHE_PASSWORD=basex.PASSWORD)
        for name in ("ASAN_OPTIONS", "UBSAN_OPTIONS", "TSAN_OPTIONS"):
            self.env[name] = f"{os.environ.get(name, '')}:exitcode={SANITIZER_STATUS}"

    def spawn(self, *arguments, env=None, **popen):
        """Starts a command. In `env`, None unsets a variable."""
        merged = {name: str(value) for name, value in {**self.env, **(env or {})}.items()
                  if value is not None}
        popen = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE,
                 "stderr": subprocess.PIPE, **popen}
        words = [word if isinstance(word, bytes) else str(word) for word in arguments]
        return subprocess.Popen([executable(), *words], env=merged, **popen)

    @staticmethod
    def finish(process, status=0, input=None):
        """Waits for a command. `status` is what it must exit with; None allows 0, 1 and 2."""
        try:
            out, err = process.communicate(input, timeout=300)
        except subprocess.TimeoutExpired:
            process.kill()
            raise
        out, err = ((text or b"").decode(errors="replace") for text in (out, err))
        assert not SANITIZER_REPORT.search(err), err
        allowed = (0, 1, 2) if status is None else (status,)
        assert process.returncode in allowed, f"{process.args}: exit {process.returncode}\n{err}"
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def run(self, *arguments, status=0, input=None, **spawn):
        if input is not None:
            spawn["stdin"] = subprocess.PIPE
        return self.finish(self.spawn(*arguments, **spawn), status, input)

    def paste(self, lines):
        """Runs commands that twigcache has suggested, in a shell."""
        path = f"{Path(executable()).parent}:{os.environ['PATH']}"
        subprocess.run(["sh", "-ec", lines], env={**self.env, "PATH": path}, check=True)

    def json(self, *arguments):
        return json.loads(self.run("--json", *arguments).stdout)

    def query(self, source, xpath):
        return self.run("query", source, "--", xpath).stdout

    def ask(self, source, xpath):
        """The verdict, and the items' values."""
        reply = self.json("query", source, "--", xpath)
        return reply["verdict"], [item["value"] for item in reply["items"]]

    def verdict(self, source, xpath):
        return self.json("explain", source, "--", xpath)["verdict"]

    def add_view(self, source, xpath, *options):
        """Returns its name."""
        return self.json("view", "add", source, xpath, *options)["views"][0]["name"]

    def views(self):
        return self.json("view", "list")["views"]

    def stats(self):
        return self.json("stats")

    def serve(self, upstream=None, *, env=None, ready=True, popen=None, **options):
        """Starts a server on free ports. Unless `options` turn them on, it does not learn, and
        sends the store no queries to compare."""
        options = {"upstream": upstream, "listen": "127.0.0.1:0", "admin": "127.0.0.1:0",
                   "learn": "off", "verify_templates": "off", **options}
        self.servers.append(Server(self, as_options(options), env, popen or {}))
        return self.servers[-1].wait_until_ready() if ready else self.servers[-1]

    def close(self):
        for server in self.servers:
            server.stop()


class Server:
    def __init__(self, cache, arguments, env, popen):
        self.cache = cache
        self.ended = False
        self.log_file = tempfile.TemporaryFile("a+b")
        self.process = cache.spawn("serve", *arguments, env=env, stdout=self.log_file,
                                   stderr=self.log_file, **popen)

    @property
    def log(self):
        return os.pread(self.log_file.fileno(), 1 << 24, 0).decode(errors="replace")

    def wait_until_ready(self):
        def announcement():
            assert self.process.poll() is None, f"the server ended:\n{self.log}"
            try:
                found = json.loads((self.cache.folder / "server.json").read_text())
            except FileNotFoundError:
                return None
            return found if found["pid"] == self.process.pid else None

        found = wait_until(announcement, "the server's start")
        self.admin_port = int(found["admin"].rpartition(":")[2])
        self.port = int(found["listen"].rpartition(":")[2]) if "listen" in found else None
        self.url = f"http://127.0.0.1:{self.admin_port}"
        self.token = (self.cache.folder / "token").read_text().strip()
        return self

    def connect(self, user="admin", password=basex.PASSWORD):
        """A BaseX session through the proxy."""
        return basex.Client(self.port, user, password)

    def request(self, method, path, body=None, headers=None):
        """A request to the admin API, with the token unless there are `headers`."""
        if headers is None:
            headers = {"Authorization": f"Bearer {self.token}"}
        connection = http.client.HTTPConnection("127.0.0.1", self.admin_port, timeout=120)
        try:
            payload = json.dumps(body) if isinstance(body, dict) else body
            connection.request(method, path, payload, headers)
            response = connection.getresponse()
            return Response(response.status, response.headers, response.read())
        finally:
            connection.close()

    def api(self, method, path, body=None):
        response = self.request(method, path, body)
        assert response.status == 200, response.body
        return response.json

    def stats(self):
        """Through the API, which is quicker than the command."""
        return self.api("GET", "/v1/stats")

    def ask(self, source, xpath):
        """As Cache.ask(), and quicker."""
        reply = self.api("POST", f"/v1/sources/{source}/query", {"query": xpath, "format": "json"})
        return reply["verdict"], [item["value"] for item in reply["items"]]

    def add_view(self, source, xpath, /, **fields):
        """Through the API, which is quicker than the command."""
        self.api("POST", f"/v1/sources/{source}/views", {"views": [{"xpath": xpath, **fields}]})

    def end(self, how, expected):
        if self.ended:
            return
        self.ended = True
        self.process.send_signal(how)
        try:
            status = self.process.wait(60)
        except subprocess.TimeoutExpired:
            self.process.kill()
            status = f"none in time ({self.process.wait()})"
        assert not SANITIZER_REPORT.search(self.log), self.log
        assert status == expected, f"the server's exit status was {status}:\n{self.log}"

    def stop(self):
        self.end(signal.SIGTERM, 0)

    def kill(self):
        self.end(signal.SIGKILL, -signal.SIGKILL)
