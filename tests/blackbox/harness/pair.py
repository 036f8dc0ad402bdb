"""Asks a real BaseX twice, directly and through the proxy, and compares the bytes."""

import re

from . import twigcache

EVERYTHING = "/"
XQUERY = None
DYNAMIC_ERROR = re.compile(r"\[(FORG000[16]|FOAR000[12]|FOCA0002|XPTY0004)\]")
DECLARATIONS = re.compile(rb'(?: xmlns(?::\w+)?="[^"]*")+')


def with_sorted_declarations(reply):
    """The order of namespace declarations in a start tag is not promised."""
    def sort(text):
        return DECLARATIONS.sub(lambda found: b" ".join(sorted(found[0].split(b" "))), text)

    reply.result = sort(reply.result)
    reply.items = [(kind, sort(text)) for kind, text in reply.items]
    return reply


class Pair:
    """Two sessions on one new database, of which one goes through the proxy."""

    def __init__(self, basex, proxy, documents, views, optimize=False):
        self.proxy = proxy
        self.documents = documents
        self.skippable_errors = 0
        self.direct = basex.connect()
        self.name = basex.new_name()
        self.direct.execute("SET CHOP false" if basex.major < 10 else "SET STRIPWS false")
        if isinstance(documents, str):
            self.direct.create(self.name, documents)
        else:
            self.direct.create(self.name)
            for path, xml in documents.items():
                self.direct.add(path, xml)
        if optimize:
            self.direct.execute("OPTIMIZE")
        proxy.cache.run("view", "add", self.name, "--file", "/dev/stdin",
                        input="\n".join(views).encode())
        self.proxied = proxy.connect()
        self.execute(f"OPEN {self.name}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.proxied.close()
        self.direct.close()

    def execute(self, command):
        self.direct.execute(command)
        self.proxied.execute(command)

    def hits(self):
        return self.proxy.stats()["hits"]

    def compare(self, query, opcode=XQUERY, bindings=()):
        """Returns the reply."""
        theirs, ours = (
            with_sorted_declarations(client.command(f"XQUERY {query}") if opcode is XQUERY
                                     else client.query(query, opcode, bindings))
            for client in (self.direct, self.proxied))
        # XQuery lets an evaluator skip an error on a node that the result does not depend on.
        if ours.ok and DYNAMIC_ERROR.search(theirs.info) and self.skippable_errors:
            self.skippable_errors -= 1
        else:
            assert ours == theirs, f"{query}\nwith {bindings} on {self.documents}"
        return ours

    def hit(self, query, opcode=XQUERY, bindings=()):
        before = self.hits()
        reply = self.compare(query, opcode, bindings)
        assert self.hits() == before + 1, f"{query} was no hit"
        return reply


def default_proxy(basex, folder):
    """For a fixture to yield from: a proxy with the default --max-stale."""
    cache = twigcache.Cache(folder / "cache")
    yield cache.serve(basex.url)
    cache.close()
