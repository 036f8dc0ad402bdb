"""Constructed nodes have BaseX's bytes, with namespaces and with stored nodes in them."""

import random

import pytest

from harness.basex import RESULTS
from harness.pair import EVERYTHING, Pair

PLAIN = """<r><a i="1">t&amp;<b><c>u</c><c/></b><!--k--><e/></a><a i="2"><b/><?p?>v</a></r>"""
NAMESPACED = """<r xmlns="urn:d" xmlns:p="urn:p" xmlns:q="urn:q"><a i="1" p:j="2">t<b><c>u</c>\
<q:c/></b><p:e xmlns:y="urn:y"><c/></p:e></a><a xmlns=""><p:b><c/></p:b></a></r>"""

PROLOG = "declare namespace p = 'urn:p'; declare namespace z = 'urn:z'; "
NAMES = ["x", "y", "b", "p:x", "z:y"]
DECLARATIONS = ["xmlns='urn:d'", "xmlns='urn:o'", "xmlns=''", "xmlns:p='urn:p'", "xmlns:p='urn:o'",
                "xmlns:y='urn:y'"]
ATTRIBUTES = ["k='{1, 2}'", "z:k='&lt;'", "p:l='{(//*:c)[1]}'"]
FIRST = ["{(//@*)[1]}", "{(//@*)[2]}", "{attribute m {}}", "{attribute Q{urn:u}m {1}}"]
LEAVES = ["t", "{1, 'a'}", "{''}", "<!--c-->", "<?p?>", "{/}", "{//*:b}", "{(//*:c)[1]}", "{//*:e}",
          "{/*/*[2]}", "{//text()}", "{/*/*/node()}", "{element {local-name(/*)} {}}"]
AXES = ["child", "descendant", "descendant-or-self", "parent", "ancestor", "following", "preceding",
        "following-sibling", "preceding-sibling"]


def random_element(chance, namespaces, depth=0):
    def maybe(choices, odds):
        return chance.choice(choices) if chance.random() < odds else ""

    def child():
        if depth == 2 or chance.random() < 0.6:
            return chance.choice(LEAVES)
        inner = random_element(chance, namespaces, depth + 1)
        return chance.choice([inner, inner, f"{{{inner}/*}}", f"{{document {{{inner}}}}}"])

    name = chance.choice(NAMES if namespaces else NAMES[:3])
    tag = " ".join([name, maybe(DECLARATIONS, 0.4 * namespaces),
                    maybe(ATTRIBUTES if namespaces else ATTRIBUTES[:1], 0.3)])
    content = maybe(FIRST, 0.2) + "".join(child() for _ in range(chance.randrange(4)))
    return f"<{tag}>{content}</{name}>"


def random_query(chance, namespaces):
    steps = "".join(
        f"/{chance.choice(AXES if later else AXES[:3])}::{chance.choice(['*', 'node()'])}"
        + chance.choice(["", "", "[1]", "[last()]"])
        for later in range(chance.randrange(4)))
    # A query that reads no database is a pass.
    return f"{PROLOG}count(/*), {random_element(chance, namespaces)}{steps}"


def test_constructors_hit(basex, proxy):
    with Pair(basex, proxy, PLAIN, [EVERYTHING]) as pair:
        for query in [
            "for $a in //a return <x n='{$a/@i}'>{$a/text()}-{$a/b}</x>",
            "<x>{//a[1]/@i, //a/node()}</x>",
            "<x>{/}</x>//c/ancestor::*/name()",
            "(for $a in //a return <x><y>{$a/@i}</y></x>)/y",
            "document {//b}, text {//c}, comment {//c}, attribute {name(/*)} {//c}",
            "processing-instruction p {//nope}, <x>{//processing-instruction()}</x>",
            "deep-equal(//a[2]/b, <b/>), //a/has-children(), innermost(//*)/name()",
        ]:
            pair.hit(query)
            pair.hit(query, RESULTS)


def test_constructors_with_namespaces_hit(basex, proxy):
    with Pair(basex, proxy, NAMESPACED, [EVERYTHING]) as pair:
        for query in [
            "<x>{//*:b}</x>",
            "<x xmlns='urn:d'>{//c}</x>",
            "<x xmlns='urn:o' xmlns:p='urn:p'>{/*/*}</x>",
            "<x>{//*:a[1]/@*}</x>",
            "<x>{/}</x>//*:c",
            "<z:x xmlns:z='urn:z' xmlns:y='urn:y'><y z:k='{count(/*)}'/></z:x>/(., y)",
            "for $e in /*/*[1]//* return element {node-name($e)} {$e/text()}",
            "namespace-uri-for-prefix('q', /*/*[2])",
        ]:
            pair.hit(query)


@pytest.mark.parametrize("document", [PLAIN, NAMESPACED], ids=["plain", "namespaced"])
def test_random_constructors_equal_the_stores(basex, proxy, document):
    chance, rounds = random.Random(15), 150
    with Pair(basex, proxy, document, [EVERYTHING]) as pair:
        before = pair.hits()
        for _ in range(rounds):
            pair.compare(random_query(chance, namespaces=chance.random() < 0.5))
        assert pair.hits() - before > rounds / 2
