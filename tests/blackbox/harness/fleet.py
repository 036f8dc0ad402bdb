"""Real Redis and HAProxy on loopback, and proxies that act as one through them."""

import contextlib
import os
import shutil
import socket
import subprocess

from . import basex
from .twigcache import Cache, wait_until

BALANCER = """
defaults
    mode tcp
    timeout connect 5s
    timeout client 5m
    timeout server 5m
    retries 3
    option redispatch 1
listen twigcache
    bind 127.0.0.1:{port}
    balance roundrobin
    option httpchk GET /healthz
"""


class Daemon:
    """A server process on `port`, which can be killed and started again."""

    def __init__(self, port, program, *arguments):
        self.port = port
        self.command = [shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin") or program,
                        *map(str, arguments)]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.command, stdout=subprocess.DEVNULL)
        wait_until(self.listens, f"the start of {self.command[0]}")

    def listens(self):
        assert self.process.poll() is None, f"{self.command[0]} has ended"
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def close(self):
        self.process.kill()
        self.process.wait()


class Redis(Daemon):
    """It saves nothing, so it starts empty each time."""

    PASSWORD = "not-for-logs"

    def __init__(self, folder):
        port = basex.free_port()
        self.url = self.url_at(port)
        super().__init__(port, "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "",
                         "--dir", folder, "--requirepass", self.PASSWORD)

    def url_at(self, port):
        return f"redis://:{self.PASSWORD}@127.0.0.1:{port}"

    def call(self, *words):
        return subprocess.run(["redis-cli", "-h", "127.0.0.1", "-p", str(self.port), *words],
                              env={**os.environ, "REDISCLI_AUTH": self.PASSWORD}, check=True,
                              capture_output=True, text=True).stdout.strip()


class Fleet:
    """Members have a long --max-stale by default, so that only the fleet's rules end leases."""

    def __init__(self, folder, upstream):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.upstream = upstream
        self.members = []
        self.stack = contextlib.ExitStack()
        self.redis = self.stack.enter_context(contextlib.closing(Redis(folder)))

    def close(self):
        self.stack.close()

    def add(self, cache=None, **options):
        """Starts a member, on a new folder unless there is a `cache`."""
        cache = cache or Cache(self.folder / f"member{len(self.members)}")
        self.stack.callback(cache.close)
        self.members.append(cache.serve(self.upstream, **{"redis": self.redis.url,
                                                          "max_stale": "3600s", **options}))
        return self.members[-1]

    def grow(self, count, **options):
        members = [self.add(**options) for _ in range(count)]
        self.await_members()
        return members

    @property
    def running(self):
        return [member for member in self.members if not member.ended]

    def await_members(self):
        wait_until(lambda: all(member.stats()["fleet_members"] == len(self.running)
                               for member in self.running), "the members' seeing each other")

    def total(self, counter):
        return sum(member.stats()[counter] for member in self.running)

    def balance(self):
        """Starts HAProxy in front of the members, and returns its port."""
        port, file = basex.free_port(), self.folder / "haproxy.cfg"
        file.write_text(BALANCER.format(port=port) + "".join(
            f"    server s{member.port} 127.0.0.1:{member.port} check port {member.admin_port}\n"
            for member in self.running))
        self.stack.callback(Daemon(port, "haproxy", "-db", "-f", file).close)
        return port


def await_views(members, *xpaths):
    def listed(member):
        return sorted(view["xpath"] for view in member.api("GET", "/v1/views")["views"])

    wait_until(lambda: all(listed(member) == sorted(xpaths) for member in members), f"{xpaths}")


def until_hit(member, client, query):
    def hit():
        before = member.stats()["hits"]
        reply = client.xquery(query)
        return member.stats()["hits"] > before and [reply]

    return wait_until(hit, f"a hit on {query}")[0]
