"""The proxy in front of a real BaseX, and sessions whose replies are compared with BaseX's."""

import contextlib
import re
from pathlib import Path

from . import basex
from .relay import Relay
from .twigcache import Cache, wait_until

LOGINS = ["relay", "local"]
PEOPLE = ('<site><people><person id="p1"><name>Ann</name><age>31</age><interest/></person>'
          '<person id="p2"><name>Bob &amp; Co</name><age>47</age></person></people></site>')


class Proxy:
    """A twigcache server on `cache`. It reaches `store` directly, or through a relay at `url`.
    It compares templates only if there is no relay, whose tests watch what the store is sent."""

    def __init__(self, cache, store, url=None, **options):
        self.cache = cache
        self.store = store
        options = {"verify_templates": "off" if url else "on", **options}
        self.server = cache.serve(url or store.url, **options)
        self.connect = self.server.connect
        self.stats = self.server.stats

    def new_database(self, documents=PEOPLE, view="/*"):
        """By default, its view covers every query on elements."""
        name = self.store.new_database(documents)
        self.server.add_view(name, view)
        return name

    def new_user(self, permission):
        name = self.store.new_name("user")
        with self.store.connect() as admin:
            admin.execute(f"CREATE USER {name} {basex.PASSWORD}")
            admin.execute(f"GRANT {permission} TO {name}")
        return name

    def twin(self, user="admin"):
        return Twin(self, user)

    @contextlib.contextmanager
    def counting(self, hits=0, misses=None, passes=None):
        """Asserts how many queries get each verdict within the block."""
        before = self.stats()
        yield
        after = self.stats()
        for name, wanted in {"hits": hits, "misses": misses, "passes": passes}.items():
            assert wanted in (None, after[name] - before[name]), f"{name}: {before} to {after}"

    def until_hit(self, client, query):
        """Repeats a query until it is a hit. Every reply on the way must be the same."""
        replies = []

        def is_hit():
            before = self.stats()["hits"]
            replies.append(client.xquery(query))
            return self.stats()["hits"] > before

        wait_until(is_hit, f"a hit on {query}")
        assert len(set(replies)) == 1
        return replies[0]

    def resident_megabytes(self):
        status = Path(f"/proc/{self.server.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024

    def descriptors(self):
        """Counts open files, except the /dev/null that each libuv loop opens on first use."""
        count = 0
        for link in Path(f"/proc/{self.server.process.pid}/fd").iterdir():
            with contextlib.suppress(FileNotFoundError):
                count += link.readlink() != Path("/dev/null")
        return count


@contextlib.contextmanager
def watched(folder, store, **options):
    """A Proxy on a new cache folder, whose `relay` sees what it sends to the store. By default its
    leases end by writes alone."""
    with contextlib.closing(Relay(store.port)) as relay, contextlib.closing(Cache(folder)) as cache:
        proxy = Proxy(cache, store, relay.url, **{"max_stale": "3600s", **options})
        proxy.relay = relay
        yield proxy


class Twin(basex.Client):
    """A session through the proxy and a direct one. Each request goes to both, and the replies must
    be the same. A write would run twice."""

    def __init__(self, proxy, user):
        self.direct = proxy.store.connect(user)
        self.proxy = proxy
        super().__init__(proxy.server.port, user)

    def close(self):
        self.direct.close()
        super().close()

    def call(self, opcode, *strings):
        reply = super().call(opcode, *strings)
        assert reply == self.direct.call(opcode, *strings), (opcode, strings)
        return reply

    def pipeline(self, *requests):
        """Sends (opcode, string...) tuples in one write."""
        def replies(client):
            client.socket.sendall(b"".join(basex.request(*request) for request in requests))
            return [client.receive(opcode) for opcode, *_ in requests]

        ours = replies(self)
        assert ours == replies(self.direct)
        return ours

    def hit(self, query):
        with self.proxy.counting(hits=1):
            return self.xquery(query)

    def no_hit(self, query):
        """The Reply, which may be an error."""
        with self.proxy.counting(hits=0):
            return self.command("XQUERY " + query)
