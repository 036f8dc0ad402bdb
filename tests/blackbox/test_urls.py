"""Documents at a URL, against nginx, and against a scripted host for what nginx will not do."""

import gzip
import http.server
import json
import os
import socket
import threading
import time

import pytest

from harness import shop
from harness.nginx import Nginx
from harness.twigcache import wait_until

NAMES = "//person/name/text()"
PASSWORD = "s3cret word"
DIRECTIVES = """
    if (-f $document_root/down) { return 503; }
    location /dated/ { etag off; if_modified_since before; }
    location /bare/ { ssi on; ssi_types *; }
    location /zipped/ { gzip on; gzip_types *; if ($http_accept_encoding !~ gzip) { return 406; } }
    location /latin/ { default_type 'text/xml; Charset="ISO-8859-1"'; }
    location /private/ { auth_basic test; auth_basic_user_file users; }
    location = /latest { if (-f $document_root/switched) { return 302 /b.xml; } return 302 /a.xml; }
    location = /inward { return 301 /private/shop.xml; }
    location = /outward { return 302 SECURE/public.xml; }
    location = /downward { return 302 PLAIN/public.xml; }
    location = /up-and-down { return 302 SECURE/downward; }
    location = /loop { return 302 /loop; }
    location = /to-file { return 302 file://$document_root/public.xml; }
"""


@pytest.fixture
def nginx(tmp_path_factory):
    server = Nginx(tmp_path_factory.mktemp("nginx"), DIRECTIVES, {"reader": PASSWORD})
    yield server
    server.stop()


@pytest.fixture
def host():
    """It sends `reply` as it is. With None it stays silent."""
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            if server.reply is None:
                server.asked_in_vain.set()
                over.wait(300)
            else:
                self.wfile.write(server.reply)

    over = threading.Event()
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.url = f"http://127.0.0.1:{server.server_port}/shop.xml"
    server.asked_in_vain = threading.Event()
    threading.Thread(target=server.serve_forever, args=(0.02,)).start()
    yield server
    over.set()
    server.shutdown()
    server.server_close()


@pytest.fixture(autouse=True)
def no_hold_timeout(cache):
    """Otherwise a query that waits half a second for a download is streamed, as a miss."""
    cache.env["TWIGCACHE_FAULT_NO_HOLD_TIMEOUT"] = "1"


def add(cache, url, *options):
    cache.run("source", "add", "shop", url, *options)
    cache.add_view("shop", "//person")


def refusal(cache, url, *options, **spawn):
    return cache.run("source", "add", "other", url, *options, status=1, **spawn).stderr


@pytest.mark.parametrize("path, status", [
    ("shop.xml", 304), ("dated/shop.xml", 304), ("zipped/shop.xml", 304), ("bare/shop.xml", 200)])
def test_changes_are_followed(cache, nginx, path, status):
    nginx.publish(path, shop.document())
    add(cache, f"{nginx.url}/{path}")
    before = len(nginx.requests(path))
    assert cache.ask("shop", NAMES) == ("hit", shop.names())
    assert nginx.requests(path)[before:] == [(status, "-")]

    nginx.publish(path, shop.document(revision="b"), age=600)  # as when a backup is restored
    assert cache.ask("shop", NAMES) == ("hit", shop.names(revision="b"))
    assert cache.ask("shop", "count(doc('shop/shop.xml')//item)") == ("miss", ["3"])


def test_a_change_that_leaves_the_validators_alike(cache, nginx):
    written = nginx.publish("shop.xml", shop.document(revision="a"), age=-60).stat().st_mtime
    add(cache, f"{nginx.url}/shop.xml")
    os.utime(nginx.publish("shop.xml", shop.document(revision="b")), (written, written))
    assert cache.ask("shop", NAMES) == ("hit", shop.names(revision="b"))


def test_a_young_document_settles_without_a_pull(cache, nginx):
    file = nginx.publish("shop.xml", shop.document(), age=-60)
    server = cache.serve(max_stale=0)
    add(cache, f"{nginx.url}/shop.xml")
    os.utime(file, (time.time() - 60,) * 2)
    assert [server.ask("shop", NAMES) for _ in range(2)] == [("hit", shop.names())] * 2
    assert nginx.requests("shop.xml")[-1] == (304, "-")
    assert server.stats()["pulls"] == 1


@pytest.mark.threads
def test_a_server_leases_and_refreshes(cache, nginx):
    nginx.publish("shop.xml", shop.document())
    server = cache.serve(max_stale="1h")
    add(cache, f"{nginx.url}/shop.xml")
    assert server.ask("shop", NAMES) == ("hit", shop.names())
    nginx.stop()
    assert server.ask("shop", NAMES) == ("hit", shop.names())
    server.stop()

    nginx.start()
    server = cache.serve(max_stale=0)
    nginx.publish("shop.xml", shop.document(revision="b"))
    assert server.ask("shop", NAMES)[1] == shop.names(revision="b")
    wait_until(lambda: server.ask("shop", NAMES) == ("hit", shop.names(revision="b")))


def test_a_redirect_to_another_document_with_the_same_etag(cache, nginx):
    written = nginx.publish("a.xml", shop.document(revision="a")).stat().st_mtime
    os.utime(nginx.publish("b.xml", shop.document(revision="b")), (written, written))
    add(cache, f"{nginx.url}/latest")
    nginx.publish("switched", "")
    assert cache.ask("shop", NAMES) == ("hit", shop.names(revision="b"))


DECLARED = '<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>'.encode("latin1")
UNDECLARED = "<a>é</a>".encode("latin1")


def test_only_a_charset_of_the_document_counts(cache, host):
    server = cache.serve(max_stale=0)
    for media_type, body in [
            ("application/gzip; charset=binary", gzip.compress(DECLARED)),
            ("application/x-gzip;charset=UTF-8", gzip.compress(DECLARED)),
            ("application/octet-stream; charset=utf-8", DECLARED),
            ("text/xml; charset=BINARY", DECLARED),
            ("text/xml; charset=unknown-8bit", DECLARED),
            ('text/xml; charset=""', DECLARED),
            ('application/xml; note="a\\"; charset=utf-8"', DECLARED),
            ('Application/Atom+XML ; type="a;b" ;CHARSET = latin1 ; c=d', UNDECLARED),
            ("text/plain; charset='latin1'", UNDECLARED),
            ("application/xml; charset=latin1", gzip.compress(UNDECLARED))]:
        host.reply = b"HTTP/1.0 200 OK\r\nContent-Type: %b\r\n\r\n%b" % (media_type.encode(), body)
        server.api("POST", "/v1/sources", {"name": "shop", "location": host.url})
        assert server.ask("shop", "string(/a)")[1] == ["é"], media_type


def test_no_proxy_of_the_environment_is_used(cache, nginx):
    nginx.publish("shop.xml", shop.document())
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        proxy.setblocking(False)
        env = {name: f"http://127.0.0.1:{proxy.getsockname()[1]}"
               for name in ("http_proxy", "https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY")}
        env.update(no_proxy=None, NO_PROXY=None)
        server = cache.serve(env=env, ca_file=nginx.certificate)
        cache.run("source", "add", "a", f"{nginx.url}/shop.xml", env=env)
        cache.run("source", "add", "b", f"{nginx.tls_url}/shop.xml", "--server", server.url,
                  env=env)
        assert "certificate" in cache.run("stats", "--server", nginx.tls_url, env=env,
                                          status=1).stderr
        with pytest.raises(BlockingIOError):
            proxy.accept()


def test_encodings(cache, nginx):
    nginx.publish("latin/a.xml", '<?xml version="1.0" encoding="UTF-8"?><a>é</a>'.encode("latin1"))
    nginx.publish("a.xml.gz", gzip.compress("<a>é</a>".encode()))
    for name, path in (("latin", "latin/a.xml"), ("zipped", "a.xml.gz")):
        cache.run("source", "add", name, f"{nginx.url}/{path}")
        assert cache.query(name, "/a") == "<a>é</a>\n"


def test_tls_is_verified(cache, nginx):
    nginx.publish("public.xml", shop.document())
    url, trust = f"{nginx.tls_url}/public.xml", ("--ca-file", nginx.certificate)
    assert "certificate" in refusal(cache, url)
    assert "less secure" in refusal(cache, f"{nginx.tls_url}/downward", *trust)
    assert "less secure" in refusal(cache, f"{nginx.url}/up-and-down", *trust)
    assert nginx.requests("public.xml") == []
    add(cache, url, *trust)
    assert cache.ask("shop", NAMES) == ("hit", shop.names())
    cache.run("source", "add", "other", url, env={"SSL_CERT_FILE": nginx.certificate})


def test_a_certificate_for_another_host(cache, tmp_path_factory):
    nginx = Nginx(tmp_path_factory.mktemp("nginx"), certified="DNS:other.invalid")
    try:
        message = refusal(cache, nginx.tls_url, "--ca-file", nginx.certificate)
        assert "certificate subject name matches target" in message and "'127.0.0.1'" in message
    finally:
        nginx.stop()


def test_a_password_goes_to_its_host_alone(cache, nginx):
    nginx.publish("private/shop.xml", shop.document())
    nginx.publish("public.xml", shop.document())
    site = nginx.url.replace("//", "//reader@")
    assert "name a user" in refusal(cache, f"{nginx.url}/private/shop.xml")
    assert "TWIGCACHE_PASSWORD" in refusal(cache, f"{site}/private/shop.xml")
    message = refusal(cache, nginx.url.replace("//", "//reader:s3cret@"))
    assert "does not belong" in message and "s3cret" not in message

    server = cache.serve(env={"TWIGCACHE_PASSWORD": PASSWORD}, ca_file=nginx.certificate,
                         log_level="debug")
    add(cache, f"{site}/inward")
    assert server.ask("shop", NAMES) == ("hit", shop.names())
    cache.run("source", "add", "outward", f"{site}/outward")
    assert nginx.requests("public.xml") == [(200, "-")]
    said = cache.run("source", "list", "--json").stdout
    server.stop()
    assert "s3cret" not in said + server.log
    assert not [file for file in cache.folder.rglob("*")
                if file.is_file() and b"s3cret" in file.read_bytes()]


def test_bad_locations(cache, nginx):
    nginx.publish("public.xml", shop.document())
    assert "status 404" in refusal(cache, f"{nginx.url}/missing.xml")
    assert "redirects" in refusal(cache, f"{nginx.url}/loop")
    assert "unknown scheme" in refusal(cache, f"{nginx.url}/to-file")
    assert "not a valid URL" in refusal(cache, "http://")
    assert "only a source at" in refusal(cache, nginx.folder / "www", "--timeout", "1s")
    assert cache.json("source", "list")["sources"] == []


def test_downloads_that_break_off(cache, host):
    def reply(body, *headers):
        return "\r\n".join(["HTTP/1.1 200 OK", "Connection: close", *headers, "", body]).encode()

    host.reply = reply(shop.document(), 'ETag: "a"')
    add(cache, host.url)
    newer = shop.document(revision="b")
    for host.reply, cause in [
            (reply(newer, 'ETag: "b"', f"Content-Length: {len(newer) + 9}"), "9 bytes"),
            (reply(f"{len(newer):x}\r\n{newer}\r\n", "Transfer-Encoding: chunked"), "closed"),
            (reply(newer[:100], 'ETag: "b"'), "cut short")]:
        assert cause in cache.run("query", "shop", NAMES, status=1).stderr
        stale = cache.json("query", "shop", NAMES, "--stale-if-error", "1h")
        assert stale["stale"] and [item["value"] for item in stale["items"]] == shop.names()

    host.reply = None
    assert "timed out" in cache.run("query", "shop", NAMES, "--timeout", "200ms", status=1).stderr
    host.reply = reply(newer, 'ETag: "b"')
    assert cache.ask("shop", NAMES) == ("hit", shop.names(revision="b"))


def test_stale_answers_of_the_command(cache, nginx):
    file = nginx.publish("shop.xml", shop.document())
    add(cache, f"{nginx.url}/shop.xml", "--stale-if-error", "1h")
    assert "stale" not in cache.json("query", "shop", NAMES)
    nginx.stop()
    done = cache.run("query", "shop", NAMES)
    assert done.stdout.splitlines() == shop.names() and "stale" in done.stderr
    assert cache.json("explain", "shop", NAMES)["stale"]
    assert "cannot fetch" in cache.run("query", "shop", "//item", status=1).stderr

    nginx.start()
    file.unlink()
    assert "404" in cache.run("query", "shop", NAMES, status=1).stderr
    nginx.stop()
    assert "cannot fetch" in cache.run("query", "shop", NAMES, status=1).stderr


def test_stale_answers_of_the_api(cache, nginx):
    def ask():
        return server.request("POST", "/v1/sources/shop/query", {"query": NAMES, "format": "json"})

    nginx.publish("shop.xml", shop.document())
    server = cache.serve(max_stale=0, stale_if_error="1h")
    add(cache, f"{nginx.url}/shop.xml")
    switch = nginx.publish("down", "")
    response = ask()
    assert response.headers["Cache-Status"] == "twigcache; hit; detail=stale-if-error"
    assert response.json["stale"] and response.json["age_seconds"] == int(response.headers["Age"])
    assert json.loads(cache.run("query", "shop", NAMES, "--json").stdout)["stale"]
    assert server.stats()["stale_hits"] == 2
    switch.unlink()
    assert ask().headers["Cache-Status"] == "twigcache; hit"

    server.stop()
    nginx.publish("down", "")
    server = cache.serve(max_stale=0, stale_if_error="1ms")
    assert ask().status == 502


def test_a_silent_host_does_not_hold_up_a_stop(cache, host):
    host.reply = f"HTTP/1.0 200 OK\r\n\r\n{shop.document()}".encode()
    add(cache, host.url, "--timeout", "1h")
    host.reply = None
    server = cache.serve()
    wait_until(host.asked_in_vain.is_set, "the check at the start")
    server.stop()
