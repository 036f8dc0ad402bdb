"""Real clients, BaseX's own and npm's, with relayed and with local logins."""

import subprocess

import pytest

from harness.clients import printed, run_basexclient
from harness.proxy import LOGINS, PEOPLE, watched
from harness.twigcache import for_store

BY_ID = "declare variable $id external; //person[@id = $id]/name/string()"


@pytest.fixture(scope="module", params=LOGINS)
def proxy(request, tmp_path_factory, basex):
    with watched(tmp_path_factory.mktemp("cache"), basex, login=request.param) as proxy:
        yield proxy


@pytest.fixture(scope="module")
def people(proxy):
    return proxy.new_database()


def run_node(script, *arguments):
    return subprocess.run(["node", "-e", script, *map(str, arguments)], check=True,
                          stdout=subprocess.PIPE, text=True, timeout=120).stdout.splitlines()


def test_basexclient_with_its_options(proxy, basex, people):
    arguments = ["-i", people, "-bid=p2", "-sindent=no", "-q", BY_ID, "-q", "/site"]
    with proxy.counting(hits=2):
        output = run_basexclient(basex, proxy.server.port, *arguments)
    assert output == printed(basex, "Bob & Co", PEOPLE)


def test_basexclient_with_commands(proxy, basex, people):
    arguments = ["-c", f"open {people}; set bindings id=p1", "-q", BY_ID,
                 "-q", "<a>{ db:option('bindings'), count(//age) }</a>"]
    with proxy.counting(hits=1):
        output = run_basexclient(basex, proxy.server.port, *arguments)
    assert output == printed(basex, "Ann", "<a>id=p1 2</a>")


NODE_SCRIPT = """
const [port, database, text] = process.argv.slice(1);
const session = new (require("basex").Session)("127.0.0.1", +port, "admin", "admin");
const print = (error, reply) => console.log(error ? "error" : JSON.stringify(reply.result));
session.execute("open " + database, () => {});
session.execute("xquery //age/string()", print);
const query = session.query(text);
query.bind("id", "p1", "", () => {});
query.results(print);
query.close(() => session.query("1 +").execute((...reply) => (print(...reply), session.close())));
"""


def test_the_node_client(proxy, people):
    with proxy.counting(hits=2):
        output = run_node(NODE_SCRIPT, proxy.server.port, people, BY_ID)
    assert output == ['"31\\n47"', '["Ann"]', "error"]


NODE_SHORT_SESSIONS = """
const [port, database, ...queries] = process.argv.slice(1);
(function next() {
    if (!queries.length) return;
    const session = new (require("basex").Session)("127.0.0.1", +port, "admin", "admin");
    session.execute("open " + database, () => {});
    session.execute("xquery " + queries.shift(), (error, reply) => {
        console.log(error ? "error" : reply.result);
        session.close(next);
    });
})();
"""


def test_the_node_client_connects_for_each_request(proxy, people):
    queries = ["count(//age)", for_store("<a>{ count(//age) }</a>"),
               "string((//name)[1])", "1 +"]
    with proxy.counting(hits=10):
        output = run_node(NODE_SHORT_SESSIONS, proxy.server.port, people, *5 * queries)
    assert output == 5 * ["2", "<a>2</a>", "Ann", "error"]
