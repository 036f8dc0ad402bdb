"""The admin listener: its routes against docs/openapi.yaml, its token, and its limits."""

import http.client
import re
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlencode

import jsonschema
import pytest
import yaml

from harness import shop, twigcache
from harness.twigcache import for_store

QUERY = "/v1/sources/shop/query"
LOOKUP = "declare variable $id external; //person[@id = $id]/name"
MANY = 4000


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Tests leave its sources and views as they are."""
    cache = twigcache.Cache(tmp_path_factory.mktemp("api") / "cache")
    server = cache.serve()
    shop.add(cache, people=MANY, padding=100)
    cache.add_view("shop", "//person")
    yield server
    cache.close()


def closed(node):
    """The document, with no object allowed to have fields that it does not list."""
    if isinstance(node, list):
        return [closed(item) for item in node]
    if not isinstance(node, dict):
        return node
    extra = {"additionalProperties": False} if "properties" in node else {}
    return {**extra, **{key: closed(value) for key, value in node.items()}}


OPENAPI = closed(yaml.safe_load((shop.PROJECT / "docs/openapi.yaml").read_text()))
OPERATIONS = {(method.upper(), path): operation for path, item in OPENAPI["paths"].items()
              for method, operation in item.items() if method != "parameters"}


def validate(value, holder):
    """`holder` is a response or a request body."""
    components = OPENAPI["components"]
    if "$ref" in holder:
        kind, name = holder["$ref"].removeprefix("#/components/").split("/")
        holder = components[kind][name]
    schema = holder["content"]["application/json"]["schema"]
    jsonschema.Draft202012Validator({**schema, "components": components}).validate(value)


def test_the_openapi_file_has_the_routes_of_the_server():
    table = (shop.PROJECT / "cache/admin/api.c").read_text()
    assert set(re.findall(r'\{"([A-Z]+)", "(/[^"]*)"', table)) == {
        (method, re.sub(r"\{\w+\}", "*", path)) for method, path in OPERATIONS}


def test_every_operation_answers_as_documented(cache, tmp_path):
    server = cache.serve()
    file = shop.write(tmp_path / "shop.xml", shop.document())
    succeeded = set()

    def call(method, route, body=None, status=200, **parameters):
        operation = OPERATIONS[method, route]
        if body:
            validate(body, operation["requestBody"])
        path = route.format(source="shop", view="v", file="style.css", id=1)
        response = server.request(method, f"{path}?{urlencode(parameters)}", body)
        assert response.status == status, response.body
        documented = operation["responses"]["200" if status == 200 else "default"]
        if status == 200:
            succeeded.add((method, route))
        if "application/json" not in (types := documented.get("content", ["application/json"])):
            assert response.headers.get_content_type() in types
            return None
        validate(response.json, documented)
        return response.json

    source = "/v1/sources/{source}"
    call("GET", "/")
    call("GET", "/ui/{file}")
    call("GET", "/healthz")
    call("GET", "/metrics")
    call("POST", "/v1/sources", {"name": "shop", "location": str(file)})
    call("POST", "/v1/sources", {"name": "shop", "location": str(tmp_path)}, 409)
    call("POST", f"{source}/views", {"views": [{"xpath": "//person", "name": "v"}]})
    error = call("POST", f"{source}/views", {"views": [{"xpath": "/a"}, {"xpath": "/a]"}]}, 400)
    assert (error["error"]["index"], error["error"]["offset"]) == (1, 2)
    call("GET", f"{source}/query", query="//item", format="json")
    call("POST", f"{source}/query", {"query": LOOKUP, "variables": {"id": "p1"}, "format": "json"})
    call("POST", f"{source}/query", {"query": "//person[name > 1]"}, 422)
    assert [call("GET", f"{source}/explain", query=query)["verdict"]
            for query in ("//person", "//item", for_store("/"))] == ["hit", "miss", "pass"]
    call("POST", f"{source}/explain", {"query": LOOKUP, "variables": {"id": ["p0", "p1"]}})
    pairs = "path person#p/name#n; return #p, #n"
    for route in (f"{source}/query", f"{source}/explain"):
        for body in ({"pattern": pairs, "limit": 1}, {"pattern": pairs, "count": True},
                     {"pattern": pairs, "meaningful": True}, {"keywords": ["interest"]},
                     {"keywords": ["name", "price"]}):
            call("POST", route, {**body, "format": "json"})
    assert call("GET", "/v1/suggestions")["suggestions"]
    call("POST", f"{source}/refresh")
    call("POST", "/v1/refresh")
    call("GET", "/v1/stats")
    call("GET", "/v1/fleet/{source}")
    call("GET", "/v1/fleet/{source}", status=404, segment="1")
    call("GET", "/v1/views/{view}")
    file.unlink()
    assert call("GET", "/v1/sources")["sources"][0]["state"] == "failed"
    assert "shop.xml" in call("GET", "/v1/views")["views"][0]["error"]
    call("DELETE", "/v1/views/{view}")
    call("DELETE", "/v1/views/{view}", status=404)
    call("DELETE", source)
    assert call("GET", "/v1/differences") == {"differences": []}
    assert call("DELETE", "/v1/differences") == {"cleared": 0}
    call("DELETE", "/v1/differences/{id}", status=404)
    # Only a store can differ. test_templates.py checks the reply to this one.
    assert set(OPERATIONS) - succeeded == {("DELETE", "/v1/differences/{id}")}


def test_only_health_metrics_and_the_files_of_the_page_are_open(server):
    open_paths = ("/", "/ui/style.css", "/healthz", "/metrics")
    for method, route in OPERATIONS:
        path = route.format(source="shop", view="view-1", file="style.css", id=1)
        for headers in ({}, {"Authorization": f"Bearer {server.token[:-1]}"}):
            response = server.request(method, path, headers=headers)
            assert response.status == (200 if path in open_paths else 401), path
    assert server.ask("shop", "count(//person)") == ("hit", [str(MANY)])


def test_a_query_as_xml_or_json(server):
    target = f"{QUERY}?" + urlencode([("query", LOOKUP), ("$id", "p1"), ("$id", "p2")])
    response = server.request("GET", target)
    assert response.body == b"<name>Person 1</name>\n<name>Person 2</name>\n"
    assert response.headers["Content-Type"].startswith("application/xml")
    assert response.headers["Cache-Status"] == "twigcache; hit"

    headers = {"Authorization": f"Bearer {server.token}", "Accept": "application/json"}
    assert server.request("GET", target, headers=headers).json["items"][1] == {
        "type": "element", "value": "<name>Person 2</name>"}

    response = server.request("POST", QUERY, {
        "query": "declare variable $most external; count(//item[price < $most])",
        "variables": {"most": 100}})
    assert response.body == b"10\n"
    assert response.headers["Cache-Status"] == "twigcache; fwd=miss; detail=uncovered"


def test_a_variable_stays_text(server):
    reply = server.api("POST", QUERY, {"query": LOOKUP, "variables": {"id": "p1' or '1'='1"},
                                       "format": "json"})
    assert reply == {"verdict": "hit", "items": []}
    text = 'say "\\" \n\t é \U0001F600'
    reply = server.api("POST", QUERY, {"query": "declare variable $t external; $t",
                                       "variables": {"t": text}, "format": "json"})
    assert reply["items"][0]["value"] == text


@pytest.mark.threads
def test_large_results_stream_to_several_clients_while_one_stalls(server):
    with socket.create_connection(("127.0.0.1", server.admin_port)) as stalled:
        stalled.sendall(head(server, f"GET {QUERY}?query=//person/descendant-or-self::*"))
        with ThreadPoolExecutor(3) as pool:
            refresh = pool.submit(server.api, "POST", "/v1/refresh")
            for verdict, items in pool.map(lambda _: server.ask("shop", "//person"), range(4)):
                assert (verdict, len(items)) == ("hit", MANY)
                assert items[-1].startswith(f'<person id="p{MANY - 1}">')
            refresh.result()


@pytest.mark.parametrize("method, target, body, status, message", [
    ("GET", "/v2/stats", None, 404, "no route"),
    ("PUT", "/v1/views", None, 405, "does not take PUT"),
    ("GET", "/v1/sources/other/query?query=1", None, 404, "no source named 'other'"),
    ("GET", QUERY, None, 400, '"query"'),
    ("GET", f"{QUERY}?query=1&query=2", None, 400, "repeated"),
    ("GET", f"{QUERY}?query=1%00", None, 400, "zero byte"),
    ("GET", f"{QUERY}?query=%FF", None, 400, "not UTF-8"),
    ("GET", f"{QUERY}?query=1&format=csv", None, 400, "xml, json or frames"),
    ("POST", QUERY, "//a", 400, "not valid JSON"),
    ("POST", QUERY, "[" * 100000, 400, "not valid JSON"),
    ("POST", QUERY, {"query": "1", "varables": {}}, 400, '"varables"'),
    ("POST", QUERY, {"query": "1", "variables": {"a": None}}, 400, "$a"),
    ("POST", QUERY, {"query": "1", "variables": {"a": []}}, 400, "$a"),
    ("POST", QUERY, {"query": "(" * 100000}, 422, ""),
    ("POST", "/v1/sources", {"name": "x", "location": "x.xml"}, 400, "location"),
    ("POST", "/v1/sources/shop/views", {"views": [1]}, 400, '"xpath"'),
], ids=lambda value: str(value)[:30])
def test_a_bad_request_is_told_why(server, method, target, body, status, message):
    response = server.request(method, target, body)
    assert response.status == status
    assert message in response.json["error"]["message"]


def head(server, request, *headers):
    lines = [f"{request} HTTP/1.1", "Host: x", f"Authorization: Bearer {server.token}", *headers]
    return ("\r\n".join(lines) + "\r\n\r\n").encode()


def statuses(server, data):
    """Those of the responses to these bytes, up to the end of the connection."""
    with socket.create_connection(("127.0.0.1", server.admin_port), 60) as connection:
        connection.sendall(data)
        return [int(code) for code in
                re.findall(rb"HTTP/1\.1 (\d+)", connection.makefile("rb").read())]


def test_heads_and_bodies_have_limits(server):
    last = "Connection: close"
    assert statuses(server, head(server, "GET /v1/stats", last, "X: " + "x" * 60000)) == [200]
    assert statuses(server, head(server, "GET /v1/stats", "X: " + "x" * 70000)) == [431]
    assert statuses(server, head(server, "GET /" + "x" * 70000)) == [431]

    limit, post = 16 << 20, f"POST {QUERY}"
    body = b'{"query": "1"}'.ljust(limit)
    assert statuses(server, head(server, post, last, f"Content-Length: {limit}") + body) == [200]
    assert statuses(server, head(server, post, f"Content-Length: {limit + 1}")) == [413]
    chunked = head(server, post, "Transfer-Encoding: chunked")
    assert statuses(server, chunked + b"%x\r\n%s " % (limit + 1, body)) == [413]


def test_framing(server):
    post, body = f"POST {QUERY}", b'{"query": "1"}'
    length, last = f"Content-Length: {len(body)}", "Connection: close"
    assert statuses(server, b"not HTTP\r\n\r\n") == [400]
    for method in "BREW", "get", "GETS", "PLAY", "QUERY":
        assert statuses(server, head(server, f"{method} /v1/stats")) == [501]
    assert statuses(server, head(server, post, length, "Transfer-Encoding: chunked")) == [400]
    assert statuses(server, head(server, post, length, last, "Expect: 100-continue")
                    + body) == [100, 200]
    assert statuses(server, head(server, post, length) + body + head(server, "HEAD /v1/views")
                    + head(server, "GET /nothing", last)) == [200, 200, 404]


def test_connections_past_the_limit_are_turned_away(cache):
    server = cache.serve()
    with ExitStack() as stack:
        for _ in range(256):
            stack.enter_context(socket.create_connection(("127.0.0.1", server.admin_port)))
        assert statuses(server, b"") == [503]

    def is_back():
        try:
            return server.request("GET", "/healthz").status == 200
        except (ConnectionError, http.client.HTTPException):
            return False

    twigcache.wait_until(is_back)
