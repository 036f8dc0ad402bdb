"""Crashes, damage and failing disks lose no definition and give no wrong answer."""

import http.client
import random
import re
import resource
import threading
import time

import pytest

from harness import shop
from harness.basex import Client
from harness.twigcache import EFFORT, has_faults, wait_until

NAMES = "//person/name/text()"


def await_hit(ask, source, expected):
    """Every answer on the way must be right too."""
    def hits():
        verdict, items = ask(source, NAMES)
        assert items == expected
        return verdict == "hit"

    wait_until(hits, "a hit")


class ViewChanges:
    """Changes views at random, and knows which must and which may exist."""

    XPATHS = ["//person/name", "//item", "//item[price > 50]/name", "//profile", "//*/@id"]

    def __init__(self, chance):
        self.chance = chance
        self.certain, self.pending, self.count = {"people"}, None, 0

    def step(self, server):
        droppable = sorted(self.certain - {"people"})
        action = self.chance.choice(["add", "add", "refresh"] + ["drop"] * len(droppable))
        if action == "add":
            self.count += 1
            self.pending = f"v{self.count}"
            view = {"name": self.pending, "xpath": self.chance.choice(self.XPATHS)}
            server.api("POST", "/v1/sources/shop/views", {"views": [view]})
        elif action == "drop":
            self.pending = self.chance.choice(droppable)
            server.api("DELETE", f"/v1/views/{self.pending}")
        else:
            server.api("POST", "/v1/refresh")
        self.certain ^= {self.pending} - {None}
        self.pending = None

    def reconcile(self, names):
        assert names - {self.pending} == self.certain - {self.pending}
        self.certain, self.pending = names, None


def test_kill_9_at_random_points(cache):
    people, chance = 200, random.Random(9)
    file = shop.add(cache, people=people)
    cache.add_view("shop", "//person", "--name", "people")
    changes, revision = ViewChanges(chance), ""
    for turn in range(10 * EFFORT):
        server = cache.serve()
        changes.reconcile({view["name"] for view in server.api("GET", "/v1/views")["views"]})
        assert server.ask("shop", "count(//item[price > 50]/name)")[1] == [str(people - 6)]
        await_hit(server.ask, "shop", shop.names(people, revision))

        if chance.random() < 0.3:
            revision = f"-{turn}"
            shop.write(file, shop.document(people, revision))
        killer = threading.Timer(chance.uniform(0, 0.2), server.process.kill)
        killer.start()
        with pytest.raises((ConnectionError, http.client.HTTPException)):
            for _ in range(100000):
                changes.step(server)
        killer.join()
        server.kill()
    changes.reconcile({view["name"] for view in cache.views()})


def test_kill_9_of_a_command_that_has_the_folder(cache):
    chance = random.Random(9)
    shop.add(cache, people=200)
    start = time.monotonic()
    acknowledged = {cache.add_view("shop", "//person")}
    duration = time.monotonic() - start
    for turn in range(5 * EFFORT):
        process = cache.spawn("view", "add", "shop", "//item", "--name", f"v{turn}")
        time.sleep(chance.uniform(0.3, 1.1) * duration)
        process.kill()
        if b"is ready" in process.communicate()[0]:
            acknowledged.add(f"v{turn}")
        assert cache.ask("shop", NAMES) == ("hit", shop.names(200))
    assert acknowledged <= {view["name"] for view in cache.views()}


def flip_bits(path):
    data = bytearray(path.read_bytes())
    for at in range(0, len(data) * 3 // 4, 97):
        data[at] ^= 0x10
    path.write_bytes(data)


@pytest.mark.parametrize("pattern, damage", [
    ("*.sst", flip_bits),
    ("*.sst", lambda path: path.write_bytes(path.read_bytes()[:100])),
    ("*.sst", lambda path: path.unlink()),
    ("MANIFEST*", flip_bits),
    ("CURRENT", lambda path: path.unlink()),
], ids=["flipped", "truncated", "deleted", "manifest", "current"])
def test_damaged_data_is_rebuilt(cache, pattern, damage):
    shop.add(cache, people=300, padding=20)
    cache.add_view("shop", "//person", "--name", "people")
    files = list((cache.folder / "data").glob(pattern))
    assert files
    for file in files:
        damage(file)
    server = cache.serve()
    await_hit(server.ask, "shop", shop.names(300))
    assert server.stats()["pulls"] == 1
    assert server.api("GET", "/v1/views/people")["state"] == "ready"


def test_damage_under_a_running_server_sends_queries_to_the_store(cache, basex):
    database = basex.new_database(shop.document(300, padding=20))
    cache.run("source", "add", "shop", f"{basex.url}/{database}")
    cache.add_view("shop", "//person")
    server = cache.serve()
    assert cache.views()[0]["state"] == "ready"  # so the server has opened the data undamaged
    for file in (cache.folder / "data").glob("*.sst"):
        flip_bits(file)
    assert server.ask("shop", NAMES) == ("miss", shop.names(300))
    await_hit(server.ask, "shop", shop.names(300))
    assert server.stats()["discards"] == 1


def test_failed_writes_stop_caching_but_not_proxying(cache, basex):
    people = 300
    database = basex.new_database(shop.document(people, padding=200))
    server = cache.serve(basex.url)
    cache.add_view(database, "//person", "--name", "people")

    def limit_files(size):
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    with server.connect() as client:
        client.execute(f"OPEN {database}")
        for size in (20000, 1):  # the first leaves room for the catalog
            limit_files(size)
            assert "cannot write" in cache.run("view", "add", database, "//item", status=1).stderr
            client.xquery(f"replace value of node (//name)[1] with 'New {size}'")
            wait_until(lambda: cache.views()[0]["state"] == "failed")
            assert client.xquery("(//person/name)[1]/text()") == f"New {size}"
        assert "cannot write" in cache.run("view", "drop", "people", status=1).stderr

    limit_files(resource.RLIM_INFINITY)
    await_hit(server.ask, database, ["New 1"] + shop.names(people)[1:])
    cache.add_view(database, "//item", "--name", "items")
    server.stop()
    assert [view["name"] for view in cache.views()] == ["people", "items"]


def test_a_server_starts_on_a_disk_that_takes_no_writes(cache, basex):
    database = basex.new_database(shop.document())
    cache.serve(basex.url)
    cache.add_view(database, "//person")
    cache.close()

    process = cache.spawn(
        "serve", "--upstream", basex.url, "--listen", "127.0.0.1:0", "--admin", "127.0.0.1:0",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1)))
    try:
        port = next(found[1] for line in process.stderr
                    if (found := re.search(rb"listening on [\d.]+:(\d+)", line)))
        with Client(int(port)) as client:
            client.execute(f"OPEN {database}")
            assert client.xquery("count(//person), count(//item)") == "3\n3"
        assert "--server" in cache.run("stats", status=1).stderr
    finally:
        process.terminate()
        cache.finish(process)
    assert cache.ask(database, NAMES) == ("hit", shop.names())


def test_a_server_whose_storage_fails_for_good_still_answers(cache, basex):
    if not has_faults():
        pytest.skip("it needs a build with TWIGCACHE_FAULTS")
    database = basex.new_database(shop.document())
    server = cache.serve(basex.url, learn="on", env={"TWIGCACHE_FAULT": "storage:12+"})
    with server.connect() as client:
        client.execute(f"OPEN {database}")

        def has_given_up():
            assert client.xquery("count(//person)") == "3"
            return "injected storage fault" in server.log

        wait_until(has_given_up)
        assert client.xquery("count(//item)") == "3"


def test_a_database_that_cannot_be_read_is_reported_and_never_hits(cache, basex):
    database = basex.new_database(shop.document())
    server = cache.serve(basex.url)
    cache.add_view(database, "//person")
    with server.connect() as client:
        client.execute(f"OPEN {database}")
        client.xquery("insert node <second-root/> into /")
        wait_until(lambda: cache.views()[0]["state"] == "failed")
        assert re.search(rf"failed.*\n\n{database}: .*\.xml", cache.run("view", "list").stdout)
        assert client.xquery("count(//person)") == "3"
        assert (server.stats()["hits"], server.stats()["failed_pulls"]) == (0, 1)

        client.xquery("delete node /second-root")
    await_hit(server.ask, database, shop.names())
    assert cache.views()[0]["state"] == "ready"
