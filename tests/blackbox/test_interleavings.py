"""Random sessions of several users take turns, and each gets what a direct session gets. With a
small pool, whatever one client leaves on a connection would show in another's replies."""

import itertools
import random
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness.basex import (BIND, CLOSE, CONTEXT, EXECUTE, FULL, INFO, OPTIONS, PUT, QUERY, RESULTS,
                           UPDATING, request, reset_on_close)
from harness.proxy import LOGINS, PEOPLE, watched
from harness.twigcache import EFFORT, for_store

BY_ID = "declare variable $id external; //person[@id = $id]/name"

# In these, DB stands for a random database.
OPENS = ["OPEN DB", "OPEN DB", "open  DB ", "<open name='DB'/>", "CLOSE", "<close/>"]
SETS = ["SET SERIALIZER", "SET SERIALIZER indent=yes", "set serializer indent=no",
        "<set option='serializer'>indent=yes</set>", "<set option='SERIALIZER'/>", "SET BINDINGS",
        "SET BINDINGS id=p1", "set Bindings  $id=p2,x=a,,b ", "<set option='bindings'>id=p2</set>"]
ODD_SETS = [
    *(f"SET SERIALIZER {value}" for value in [
        "method=text", "indent=no,item-separator=|", "indent=maybe", "indent", " indent=no ",
        "indent=no;", '"indent=yes"', "indent=true", "INDENT=no", "indent=no,indent=yes"]),
    *(f"SET BINDINGS {value}" for value in [
        "=abc", "id=p1,id=p2", "p:x=1", "id", ",", 'id="p1"', '"id=p1;x"', "id=p1;", "id=p1; CLOSE",
        "id=é\U0001F600", "id=a\nb", "id=<&>'", "id=%", "id=\tp1", "id=" + "x" * 5000]),
    *(f"SET {option}" for option in [
        "MAXLEN 7", "MAXLEN x", "SERIALIZE", "RUNQUERY false", "QUERYINFO", "RUNS 2",
        "DEFAULTDB on", "WITHDB false", "NOTHING 1", "", "SERIALIZER=indent=no"]),
    "<set option='bindings'> id=p1;\n\"x\" </set>", "<set option='bindings'>id=&#13;&lt;</set>",
    "<set option='maxlen'>9</set>", "<set/>"]
SCRIPTS = ['EXECUTE "OPEN DB; SET BINDINGS id=p2"', 'EXECUTE "SET MAXLEN 5\nOPEN DB\nCLOSE"',
           'EXECUTE "CLOSE; XQUERY error()"', "OPEN DB; CLOSE", "open DB ;", "OPEN DB/a", "OPEN",
           "close;", "CLOSE DB", "NOTHING", "<commands><open name='DB'/></commands>",
           "<execute>SET SERIALIZER indent=yes</execute>"]
COMMANDS = ["INFO", "INFO", "INFO DB", "LIST DB", "GET BINDINGS", "SHOW OPTIONS BINDINGS"]
QUERIES = [
    "//person", "//name/string()", "count(//age)", "/*", ".", BY_ID, BY_ID, "//w",
    "collection('DB')//person", "doc('DB')//name", "count(collection())", "sum(//age)",
    "<a>{ //person[1] }</a>", for_store("<a>{ //person[1] }</a>"),
    "declare variable $id external := 'none'; <a>{ $id }</a>",
    "<a>{ user:current(), db:system()//(bindings, maxlen, serializer) }</a>",
    "distinct-values(. ! db:name(.))[db:exists(.)]", "1 +", "(1, 2, error())"]
ODD_QUERIES = ["db:option('bindings'), db:option('serializer')?indent",
               "declare option db:maxlen '3'; <a/>",
               "declare option db:serializer 'method=text'; declare variable $id external; <a/>"]
VALUES = [("p1", ""), ("p2", "xs:string"), ("p1\1p2", ""), ("7", "xs:byte"), ("x", "xs:integer")]


class World:
    """Only `busy` is written to, so that the others keep their views."""

    def __init__(self, proxy):
        self.proxy = proxy
        self.numbers = itertools.count()
        people, secret, self.busy = (
            proxy.new_database({"a.xml": PEOPLE.replace("Ann", name)}, "/") for name in "ABC")
        self.databases = [people, people, secret, self.busy, proxy.new_database({}, "/"),
                          proxy.store.new_database(PEOPLE), "nowhere"]
        self.users = reader, writer, guest = [proxy.new_user(r) for r in ("read", "read", "none")]
        with proxy.store.connect() as admin:
            admin.execute(f"GRANT none ON {secret} TO {reader}")
            admin.execute(f"GRANT write ON {self.busy} TO {writer}")
            admin.execute(f"GRANT read ON {people} TO {guest}")
        self.users += [reader, reader, "admin"]

    def run(self, seed, steps, width, writes):
        chance, sessions = random.Random(seed), []
        try:
            for _ in range(steps):
                if len(sessions) < width:
                    sessions.append(Session(self, chance))
                session = chance.choice(sessions)
                if not session.step(writes):
                    sessions.remove(session)
        finally:
            for session in sessions:
                session.close()

    def sessions_by_connection(self):
        """For each connection to the store, the sessions whose queries it carried."""
        found = []
        for link in self.proxy.relay.links:
            tags = set(re.findall(r"\(:(\w+) (\d+):\)", link.requests.decode(errors="replace")))
            assert {user for user, _ in tags} <= {link.user}
            found.append(tags)
        return found


class Session:
    """Most sessions are tame: they change nothing that would cost them their place in the pool."""

    def __init__(self, world, chance):
        self.world, self.chance = world, chance
        self.user, self.tame = chance.choice(world.users), chance.random() < 0.6
        self.tag = f"(:{self.user} {next(world.numbers)}:)"
        self.ours = world.proxy.connect(self.user)
        self.direct = world.proxy.store.connect(self.user)
        self.history, self.objects, self.next_object = [], [], 0

    def close(self):
        self.ours.close()
        self.direct.close()

    def pick(self, texts):
        """In INFO DB it is a keyword."""
        return re.sub(r"(?<!INFO )\bDB\b", self.chance.choice(self.world.databases),
                      self.chance.choice(texts))

    def query(self):
        text = self.pick(QUERIES if self.tame else QUERIES + ODD_QUERIES)
        return text + " " + self.tag * (self.chance.random() < 0.5)

    def command(self):
        kind = self.chance.choices([OPENS, SETS, COMMANDS, QUERIES, ODD_SETS, SCRIPTS],
                                   [5, 3, 1, 10, 0 if self.tame else 4, 0 if self.tame else 2])[0]
        if kind is not QUERIES:
            return None, self.pick(kind)
        syntax = self.chance.choice(["XQUERY {}", "xquery\n{}", "<xquery><![CDATA[{}]]></xquery>"])
        return None, syntax.format(self.query())

    def compare(self, *requests):
        """Sends the requests in one write, and returns the last reply."""
        self.history += requests
        for client in self.ours, self.direct:
            client.socket.sendall(b"".join(request(*each) for each in requests))
        for opcode, *strings in requests:
            ours, direct = self.ours.receive(opcode), self.direct.receive(opcode)
            for reply in ours, direct:
                # BaseX gives the database of a bound context a random number for a name.
                reply.info = re.sub(r"permission: \d+\.$", "permission: N.", reply.info)
                if strings == ["INFO"]:
                    reply.result = re.sub(rb"Used Memory: .*", b"", reply.result)
                if strings == ["INFO DB"]:  # each side makes its own database in memory
                    reply.result = re.sub(rb"INPUTDATE: .*", b"", reply.result)
            assert ours == direct, "\n".join(
                [f"{self.tag} at {opcode, *strings}, of", *(repr(r)[:200] for r in self.history)])
        return ours

    def new_object(self):
        self.next_object += 1
        return str(self.next_object - 1), (QUERY, self.query())

    def use_object(self):
        if not self.objects or self.chance.random() < 0.2:
            number, prepare = self.new_object()
            self.objects.append(number)
            self.compare(prepare)
        number = self.chance.choice(self.objects)
        opcode = self.chance.choice([BIND, BIND, EXECUTE, EXECUTE, RESULTS, FULL, INFO, CLOSE]
                                    + [CONTEXT, UPDATING, OPTIONS] * (not self.tame))
        strings = {BIND: ("id", *self.chance.choice(VALUES)), CONTEXT: (PEOPLE, "document-node()")}
        if not self.compare((opcode, number, *strings.get(opcode, ()))).ok or opcode == CLOSE:
            self.objects.remove(number)

    def use_any_id(self):
        """It may be one that another client has on the same connection."""
        number = str(self.chance.randrange(self.next_object + 3))
        if not self.compare((EXECUTE, number)).ok and number in self.objects:
            self.objects.remove(number)

    def pipeline(self):
        number, prepare = self.new_object()
        self.compare(*(self.command() for _ in range(self.chance.randrange(4))), prepare,
                     (BIND, number, "id", "p1", ""), (RESULTS, number), (CLOSE, number),
                     self.command())

    def create_in_memory(self):
        """Under a new name, since BaseX shows it to other sessions that use the same one."""
        self.compare((None, "SET MAINMEM true"),
                     (None, f"CREATE DB {self.world.proxy.store.new_name()} <person/>"))

    def write(self):
        """Runs once. A refusal changes nothing, so that is compared."""
        value, busy = next(self.world.numbers), self.world.busy
        write = None, f"XQUERY replace value of node (collection('{busy}')//age)[1] with {value}"
        if self.user != "admin" and self.chance.random() < 0.5:
            write = PUT, "w.xml", f"<w><age>{value}</age></w>"
        self.history.append(write)
        reply = self.ours.call(*write)
        if not reply.ok:
            assert reply == self.direct.call(*write), self.history
        elif self.tame:
            written = f"XQUERY collection('{busy}')//age = {value}"
            assert self.compare((None, written)).text == "true"

    def leave(self):
        way = self.chance.choice(["close", "exit", "reset", "unanswered", "in a request"])
        if way == "exit":
            # With some BINDINGS, BaseX refuses every command in the XML syntax.
            if self.compare((None, self.chance.choice(["exit", "QUIT", "<exit/>"]))).ok:
                assert self.ours.socket.recv(1) == b""
        elif way in ("unanswered", "in a request"):
            data = request(*self.command()) + request(*self.command())
            self.ours.socket.sendall(data if way == "unanswered" else data[:-3])
        if way == "reset" or self.chance.random() < 0.2:
            reset_on_close(self.ours.socket)
        self.close()

    def step(self, writes):
        """Returns whether the session goes on."""
        actions = {lambda: self.compare(self.command()): 60, self.use_object: 18, self.pipeline: 6,
                   self.use_any_id: 2, self.leave: 10, self.write: 2 * writes,
                   self.create_in_memory: not self.tame}
        [action] = self.chance.choices(list(actions), actions.values())
        action()
        return action != self.leave


@pytest.fixture(params=LOGINS)
def world(request, tmp_path, basex):
    with watched(tmp_path / "cache", basex, login=request.param, pool_size=2) as proxy:
        world = World(proxy)
        world.pools = request.param == "local"
        yield world


def expect_hits_and_reuse(world):
    assert world.proxy.stats()["hits"] > 20
    assert (max(map(len, world.sessions_by_connection())) > 1) == world.pools


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_sessions_that_take_turns(world, seed):
    world.run(seed, steps=1000, width=6, writes=True)
    expect_hits_and_reuse(world)


@pytest.mark.threads
@pytest.mark.parametrize("seed", range(EFFORT))
def test_sessions_that_run_at_once(world, seed):
    """Nobody writes, since a write could come between a reply and the direct one."""
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda thread: world.run(f"{seed} {thread}", 300, 2, False), range(6)))
    expect_hits_and_reuse(world)
