"""BaseX's REST API for the tests: the real one at $TWIGCACHE_REST_URL, or else a stand-in.

The variable is like http://127.0.0.1:8080/rest, and that server's admin has the password "admin".
The tests make databases and users with random names there, and drop them afterwards.
"""

import base64
import http.client
import http.server
import os
import re
import secrets
import socket
import threading
from urllib.parse import parse_qsl, quote, unquote, unquote_plus, urlencode, urlsplit
from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

from . import basex
from .twigcache import Response

REAL_URL = os.environ.get("TWIGCACHE_REST_URL")
OUTPUT_PARAMETERS = ("encoding", "indent", "item-separator", "media-type", "method",
                     "omit-xml-declaration")


def authorization(user, password=basex.PASSWORD):
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def query_body(text, *variables, **parameters):
    """What a POST sends. A variable is (name, value) or (name, value, type)."""
    def element(tag, values):
        pairs = zip(("name", "value", "type"), values)
        return f"<{tag}" + "".join(f" {key}={quoteattr(value)}" for key, value in pairs) + "/>"

    return (f'<query xmlns="http://basex.org/rest"><text>{escape(text)}</text>'
            + "".join(element("variable", variable) for variable in variables)
            + "".join(element("parameter", pair) for pair in parameters.items()) + "</query>")


class Client:
    """One connection, for as long as the server keeps it."""

    def __init__(self, host, port, root):
        self.root = root
        self.connection = http.client.HTTPConnection(host, port, timeout=120)

    def send(self, method, path="", body=None, headers=None, user="admin"):
        headers = {**({"Authorization": authorization(user)} if user else {}), **(headers or {})}
        body = body.encode() if isinstance(body, str) else body
        self.connection.request(method, f"{self.root}/{path}", body, headers)
        response = self.connection.getresponse()
        return Response(response.status, response.headers, response.read())

    def get(self, path, query, user="admin", headers=None, **parameters):
        target = f"{quote(path)}?{urlencode({'query': query, **parameters})}"
        return self.send("GET", target, None, headers, user)

    def close(self):
        self.connection.close()


class Store:
    """The REST server, reached directly. Given a BaseX server, it is a stand-in over that."""

    def __init__(self, server=None):
        real = None if server else REAL_URL
        self.stand_in = None if real else StandIn(server or basex.shared_server())
        parts = urlsplit(real or f"http://127.0.0.1:{self.stand_in.server_port}/rest")
        self.host, self.port, self.root = parts.hostname, parts.port, parts.path.rstrip("/")
        self.url = f"http://admin@{self.host}:{self.port}{self.root}"
        self.made = []
        version = self.send("GET", "?" + urlencode({"query": basex.VERSION})).body
        self.major = int(version.split(b".")[0])
        self.db_get = "db:open" if self.major < 10 else "db:get"

    def send(self, *arguments, **options):
        client = Client(self.host, self.port, self.root)
        try:
            return client.send(*arguments, **options)
        finally:
            client.close()

    def change(self, *arguments):
        response = self.send(*arguments)
        assert response.status in (200, 201), response.body

    def command(self, text):
        self.change("GET", "?" + urlencode({"command": text}))

    def update(self, database, text):
        self.change("POST", database, query_body(text))

    def new_name(self, kind):
        self.made.append((kind, f"twig{secrets.token_hex(6)}"))
        return self.made[-1][1]

    def new_database(self, documents):
        """From one document or from {path: document}."""
        name = self.new_name("DB")
        self.command(f"CREATE DB {name}")
        for path, xml in (documents if isinstance(documents, dict)
                          else {"only.xml": documents}).items():
            self.change("PUT", f"{name}/{quote(path)}", xml, {"Content-Type": "application/xml"})
        return name

    def new_user(self, permission):
        name = self.new_name("USER")
        self.command(f"CREATE USER {name} {basex.PASSWORD}")
        self.command(f"GRANT {permission} TO {name}")
        return name

    def close(self):
        if self.stand_in:
            self.stand_in.shutdown()
            self.stand_in.server_close()
            return
        for kind, name in self.made:
            self.command(f"DROP {kind} {name}")


class Refusal(Exception):
    """A status and a message."""


class StandIn(http.server.ThreadingHTTPServer):
    """As much of the REST API as the tests use. A real BaseX server does all the work."""

    request_queue_size = socket.SOMAXCONN

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), Handler)
        self.basex = server
        self.refused = ()  # a path that contains one of these gets 400, as from a stricter server
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    BUFFER = 32768  # as in BaseX, an error after this many bytes of a reply still has status 200
    DELIMITERS = {"\ue001": "\1", "\ue002": "\2"}  # placeholders: ElementTree lacks XML 1.1

    def log_message(self, *_):
        pass

    def read_body(self):
        if "Transfer-Encoding" not in self.headers:
            return self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = b""
        while size := int(self.rfile.readline(), 16):
            body += self.rfile.read(size + 2)[:-2]
        self.rfile.readline()
        return body

    def log_in(self):
        scheme, _, secret = self.headers.get("Authorization", "").partition(" ")
        if scheme != "Basic":
            raise Refusal(401, "Basic authentication expected.")
        try:
            return self.server.basex.connect(*base64.b64decode(secret).decode().split(":", 1))
        except basex.BaseXError as error:
            raise Refusal(401, str(error))

    def serve(self):
        body = self.read_body()
        target = urlsplit(self.path)
        self.database, _, self.below = unquote(target.path)[len("/rest/"):].partition("/")
        try:
            if any(part in target.path for part in self.server.refused):
                raise Refusal(400, "Ambiguous path.")
            with self.log_in() as self.session:
                opened = self.session.command(f"OPEN {self.database}" if self.database else "CLOSE")
                if not opened.ok:
                    raise Refusal(404, opened.info)
                status, media, body = getattr(self, self.command.lower())(target.query, body)
                self.session.execute("CLOSE")
        except Refusal as refusal:
            status, media, body = refusal.args[0], "text/plain", refusal.args[1].encode()
        except basex.BaseXError as error:
            status, media, body = 500, "text/plain", str(error).encode()
        self.send_response(status)
        if status == 401:
            self.send_header("WWW-Authenticate", 'Basic realm="BaseX"')
        self.send_header("Content-Type", f"{media}; charset=UTF-8")
        if len(body) >= self.BUFFER:
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        else:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_POST = do_PUT = do_DELETE = serve

    def get(self, parameters, _):
        pairs = parse_qsl(parameters, keep_blank_values=True)
        if self.server.basex.major >= 11:  # it decodes no names, and skips what has no value
            parts = (each.partition("=") for each in parameters.split("&"))
            pairs = [(name, unquote_plus(value)) for name, equals, value in parts if equals]
        given = dict(reversed(pairs))
        if "command" in given:
            return 200, "text/plain", self.session.execute(given["command"]).encode()
        output = {name: given.pop(name) for name in OUTPUT_PARAMETERS if name in given}
        text = given.pop("query", ".")
        return self.query(text, [(name, value, "") for name, value in given.items()], output)

    def post(self, _, body):
        if body.startswith(b'<?xml version="1.1"'):
            body = body.replace(b"&#1;", b"&#xE001;").replace(b"&#2;", b"&#xE002;")
        try:
            root = ElementTree.fromstring(body)
        except ElementTree.ParseError as error:
            raise Refusal(400, str(error))
        variables = {}
        for each in root.findall("{*}variable"):
            name, value = each.get("name"), each.get("value")
            if self.server.basex.major < 11:
                value = value.translate(str.maketrans(self.DELIMITERS))
            elif name in variables:
                value = f"{variables[name][1]}\1{value}"
            variables[name] = name, value, each.get("type", "")
        output = {each.get("name"): each.get("value") for each in root.findall("{*}parameter")}
        return self.query(root.findtext("{*}text"), variables.values(), output)

    def put(self, _, body):
        self.session.call(basex.PUT, self.below, body).checked()
        return 201, "text/plain", b""

    def delete(self, *_):
        self.session.execute(f"DELETE {self.below}")
        return 200, "text/plain", b""

    def query(self, text, variables, output):
        # One declaration voids the request's parameters, except for Content-Type, and lets the
        # server's configuration apply.
        declared = dict(re.findall(r"declare option output:([\w-]+) ['\"](.*?)['\"];", text))
        if self.below or not declared:
            self.session.execute("SET SERIALIZER " + "".join(
                f"{name}={value.replace(',', ',,')},"
                for name, value in (declared or output).items()))
        if self.below:  # the other protocol cannot open a part of a database
            context = f'{self.server.basex.db_get}("{self.database}", {quoteattr(self.below)})'
            text = f'xquery:eval({quoteattr(text)}, map {{ "": {context} }})'
        reply = self.session.query(text, bindings=variables)
        if len(reply.result) < self.BUFFER:
            reply.checked()
        typed = output | {name: value for name, value in declared.items()
                          if value not in ("", "basex")}
        usual = {"text": "text/plain", "json": "application/json"}.get(typed.get("method", ""))
        return 200, typed.get("media-type") or usual or "application/xml", reply.result
