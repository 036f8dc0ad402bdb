"""Output methods and their parameters: each hit has the bytes that BaseX itself sends."""

import contextlib
import random

import pytest

from harness import basex as basex_harness, rest, twigcache
from harness.basex import EXECUTE, FULL, RESULTS
from harness.proxy import Proxy
from harness.rest import query_body
from test_rest import HIT, RestProxy, verdict

XML = ('<r xmlns:n="urn:n"><p id="1" n:k="a/b"><name>Ann "A" &amp; \\ é</name><age>31</age></p>'
       '<p id="2"><name>B&#9;o&#13;&#10;b&#x85;&#x2028;</name><age>4.5</age><e><f/></e></p>'
       '<m>t<i>u</i><j xml:space="preserve"><k/></j><j><k/></j></m><!--c--><?t d?></r>')
ATOMICS = ["1", "-2.50", "1.5e0", "0e0", "-number(count(/*) - 1)", "0.015e0", "1200e0",
           "xs:float(0.5)", "true()", "''",
           "'<&amp;\"/&#10;&#x7F;'", "xs:anyURI('a/b')", "xs:byte(3)", "xs:token('t')",
           "xs:date('2001-02-03')", "xs:dayTimeDuration('PT1H')", "xs:yearMonthDuration('P0M')",
           "QName('urn:q', 'q:n')", "xs:QName('n')", "data((//name)[1])", "string((//name)[2])",
           "number((//age)[2])", "string-join((1 to 201) ! 'é')"]
NODES = ["(//p)[2]", "(//m)[1]", "(//f)[1]", "(//name/text())[2]", "(//comment())[1]",
         "(//processing-instruction())[1]", "<a/>", "<a><b>x&#10;</b><c><d/></c></a>",
         "<a>{ (//e)[1] }</a>", "text { '' }", "text { 'x<' }", "comment { 'c' }"]
DOCUMENTS = ["document { <a><b/></a> }", "document { <a/>, <b/> }", "document { 't' }", "(/)"]
ATTRIBUTES = ["(//@*:k)[1]", "attribute a { '\"' }", "attribute { QName('urn:q', 'q:a') } { 1 }"]
PEOPLE = ("array { for $p in //p return map { 'id': number($p/@id), 'name': string($p/name), "
          "'e': $p/e, 'adult': $p/age > 18, 'tags': [] } }")


def sequence(chance, leaves, depth, kinds, sizes=(0, 1, 1, 2, 3, 4)):
    """Random items, of which some are containers of these kinds."""
    def item():
        kind = chance.choice([*kinds, "", ""]) if depth else ""
        values = [sequence(chance, leaves, depth - 1, kinds, sizes)
                  for _ in range(chance.randrange(4) if kind else 0)]
        if kind == "map":
            keys = chance.sample(["'a'", "'name'", "'x/\"y'", "'id'", "7"], len(values))
            return "map { " + ", ".join(map(": ".join, zip(keys, values))) + " }"
        return "[" + ", ".join(values) + "]" if kind else chance.choice(chance.choice(leaves))

    return "(" + ", ".join(item() for _ in range(chance.choice(sizes))) + ")"


def value_for(chance, method):
    """A value that the method can write."""
    if method == "json":
        return sequence(chance, [ATOMICS, NODES], 3, ["map", "array"], (0, 1, 1, 1))
    if method == "basex":
        return sequence(chance, [ATOMICS, NODES, DOCUMENTS + ATTRIBUTES], 2, ["map", "array"])
    return sequence(chance, [ATOMICS, ATOMICS, NODES, NODES, DOCUMENTS], 2, ["array"])


def parameters_for(chance, method):
    choices = {"indent": ["yes", "no"], "omit-xml-declaration": ["yes", "no"],
               "encoding": ["UTF-8", "utf-8"], "media-type": ["text/x-y"]}
    if method != "json":
        choices["item-separator"] = ["", ",", "<&", " - "]
    return {"method": method} | {name: chance.choice(values) for name, values in choices.items()
                                 if chance.random() < 0.4}


def literal(text):
    return "'" + text.replace("&", "&amp;") + "'"


def prolog(parameters):
    return "".join(f"declare option output:{name} {literal(value)};"
                   for name, value in parameters.items())


def setting(parameters):
    return "SET SERIALIZER " + "".join(f"{name}={value.replace(',', ',,')},"
                                       for name, value in parameters.items())


def on_data(value):
    """Only a query that reads a database can be a hit."""
    return f"if (/r) then {value} else ()"


@pytest.fixture(scope="module")
def database(proxy):
    return proxy.new_database(XML, view="/")


@pytest.fixture
def twin(proxy, database):
    with proxy.twin() as twin:
        twin.execute(f"OPEN {database}")
        yield twin


@pytest.mark.parametrize("method", ["basex", "xml", "text", "json"])
def test_random_values_under_random_parameters(proxy, twin, method):
    chance = random.Random(method)
    for _ in range(40):
        value, parameters = value_for(chance, method), parameters_for(chance, method)
        declared = {name: given for name, given in parameters.items() if chance.random() < 0.5}
        overridden = {name: given for name, given in parameters_for(chance, "text").items()
                      if name in declared}
        twin.execute(setting(parameters | overridden))
        query = prolog(declared) + on_data(value)
        opcodes = [EXECUTE]
        if "document" not in value:
            opcodes.append(FULL)
        # Outside an item, BaseX breaks its own protocol with a declaration or a null.
        if not (method == "json" and value == "()"
                or method == "xml" and parameters.get("omit-xml-declaration") == "no"):
            opcodes.append(RESULTS)
        options = ", ".join(f"'{name}': {literal(given)}" for name, given in parameters.items())
        for opcode in opcodes:
            with proxy.counting(hits=1):
                twin.query(query, opcode).checked()
        twin.execute("SET SERIALIZER")
        twin.hit(on_data(f"serialize({value}, map {{ {options} }})"))


def test_each_atomic_type_has_its_type_byte(proxy, twin):
    values = [f"xs:{name}('{text}')" for text, names in {
        "a": "untypedAtomic string normalizedString token language NMTOKEN Name NCName ID IDREF "
             "ENTITY anyURI QName",
        "1": "boolean float double decimal integer long int short byte nonNegativeInteger "
             "positiveInteger unsignedLong unsignedInt unsignedShort unsignedByte",
        "-1": "nonPositiveInteger negativeInteger", "P1D": "duration dayTimeDuration",
        "P1M": "yearMonthDuration", "2001-02-03": "date", "04:05:06": "time",
        "2001-02-03T04:05:06Z": "dateTime"}.items() for name in names.split()]
    for opcode in RESULTS, FULL:
        with proxy.counting(hits=1):
            twin.query(on_data("(" + ", ".join(values) + ")"), opcode).checked()


def test_the_servers_line_end_is_followed(cache):
    store = basex_harness.Server(jvm=[*basex_harness.JAVA, "-Dline.separator=\r\n"])
    with contextlib.closing(store):
        store.start()
        proxy = Proxy(cache, store)
        name, chance = proxy.new_database(XML, view="/"), random.Random(1)
        with proxy.twin() as twin:
            twin.execute(f"OPEN {name}")
            for method in 10 * ["basex", "xml", "text", "json"]:
                value = value_for(chance, method)
                twin.hit(prolog(parameters_for(chance, method)) + on_data(value))
                twin.hit(on_data(f"serialize({value}, map {{ 'method': '{method}' }})"))


def test_a_kept_reply_is_only_for_its_own_parameters(twin):
    settings = ["", "method=text", "method=xml", "item-separator=a", "item-separator=b",
                "item-separator=", "method=xml,omit-xml-declaration=no",
                "method=xml,omit-xml-declaration=no,encoding=utf-8"]
    replies = set()
    for value in 2 * settings:
        twin.execute(f"SET SERIALIZER {value}")
        replies.add(twin.hit("//age, 1, 2"))
    assert len(replies) == len(settings)


@pytest.mark.parametrize("value", [
    "method=json,indent=yes", "indent=no, method=xml,omit-xml-declaration=no,",
    "method=basex,encoding=UTF-8,media-type=", "item-separator=,,,media-type=a/b",
    "item-separator= ,", "item-separator=; ", "item-separator=;", "item-separator=%41/+"])
@pytest.mark.parametrize("tracked", [True, False])
def test_a_sessions_parameters_reach_the_store_and_its_checks(proxy, database, value, tracked):
    with proxy.twin() as twin:
        twin.execute(f"OPEN {database}")
        if not tracked:
            twin.execute("SET SERIALIZER method=html")
        twin.execute(f"SET SERIALIZER {value}")
        twin.hit("array { //age ! string() }")
        twin.no_hit("[1, 2]")
        twin.command("XQUERY declare option output:method 'text'; db:system()//serializer")


@pytest.mark.parametrize("declared, value", [
    ("method 'json'", "(1, 2)"), ("method 'json'", "[(1, 2)]"), ("method 'json'", "[1e0 div 0]"),
    ("method 'json'", "map { 1: 1, '1': 2 }"), ("method 'json'", "[//@id[. = 1]]"),
    ("method 'json'", "<json type='object'/>"), ("method 'json'", "document { <json>a</json> }"),
    ("method 'json'", "[QName('http://www.w3.org/2005/xpath-functions', 'null'), (1, 2)]"),
    ("method 'xml'", "//@id"), ("method 'text'", "map { }"), ("indent 'no'", "function() { 1 }"),
    ("method 'html'", "<br/>"), ("encoding 'US-ASCII'", "'é'"), ("limit '2'", "'abc'"),
    ("indent 'no'", "try { serialize(//@id) } catch * { $err:code }"),
    ("indent 'no'", "serialize(<a><b/></a>, map { 'indent': 1 })"),
])
def test_errors_and_other_options_are_left_to_the_store(twin, declared, value):
    twin.no_hit(f"declare option output:{declared}; {on_data(value)}")


def test_serialize_has_the_stores_defaults(twin):
    twin.hit("serialize(//p), serialize((//m, 1, 2), ()), serialize(//name/text())")
    twin.hit(f"json:serialize({PEOPLE}), json:serialize(//nothing)")
    twin.hit("serialize((//e, 1), <output:serialization-parameters> <output:indent value='yes'/>"
             "<output:item-separator value='|'/></output:serialization-parameters>)")


def test_a_long_result_is_whole(proxy, twin):
    for declared, body in [("indent 'yes'", "(1 to 40000) ! <row n='{ . }'>{ $e }</row>"),
                           ("method 'json'", "array { (1 to 60000) ! map { 'e': $e } }")]:
        assert len(twin.hit(f"declare option output:{declared}; let $e := //e return {body}")) > 2e6


def test_the_command_gives_the_same_items_for_a_hit_and_a_miss(proxy, database):
    def items(name, query):
        reply = proxy.cache.json("query", name, "--", query)
        return reply["verdict"], [(item["type"], item["value"]) for item in reply["items"]]

    uncovered = proxy.store.new_database(XML)
    for query in (on_data("(<a/>, [1], map { }, xs:int(1), xs:date('2001-02-03'), text { 't' })"),
                  "declare option output:method 'json';" + PEOPLE,
                  "declare option output:method 'text'; //name"):
        missed = items(uncovered, query)
        assert missed[0] == "miss" and items(database, query) == ("hit", missed[1])


def test_a_file_gives_one_text_under_output_options(cache, tmp_path):
    (tmp_path / "a.xml").write_text("<r><a>1</a><a>2</a></r>")
    cache.run("source", "add", "a", str(tmp_path / "a.xml"))
    for declared, body, wanted in [
            ("item-separator ';'", "//a", "<a>1</a>;<a>2</a>"), ("method 'text'", "//a", "12"),
            ("method 'json'", "array { //a ! number() }", "[1,2]"),
            ("method 'json'", "//b", "null")]:
        items = cache.json("query", "a", "--", f"declare option output:{declared}; {body}")["items"]
        assert [(item["type"], item["value"]) for item in items] == [("xs:string", wanted)]
    items = cache.json("query", "a", "--", "[1], map { }, xs:byte(1), <a/>")["items"]
    assert [item["type"] for item in items] == ["array", "map", "xs:byte", "element"]
    assert "SENR0001" in cache.run("query", "a", "function() { 1 }", status=1).stderr


@contextlib.contextmanager
def rest_proxy(folder, store):
    with contextlib.closing(store), contextlib.closing(twigcache.Cache(folder)) as cache:
        with contextlib.closing(RestProxy(cache, store)) as proxy:
            yield proxy


def test_rest_takes_parameters_from_the_request_unless_the_prolog_has_any(tmp_path):
    with rest_proxy(tmp_path, rest.Store()) as proxy:
        name = proxy.new_database(XML)
        for declared in ({}, {"indent": "no"}, {"method": "basex"}, {"method": "json"},
                         {"media-type": "application/x-mine+xml"}):
            for given in ({}, {"method": "json", "indent": "yes"}, {"media-type": "text/csv"},
                          {"method": "text", "item-separator": ", "},
                          {"method": "xml", "omit-xml-declaration": "no", "encoding": "UTF-8"}):
                query = prolog(declared) + "array { //e, //age ! string() }"
                proxy.hit(name, query, **given)
                assert verdict(proxy.send("POST", name, query_body(query, **given))) == HIT
        assert verdict(proxy.get(name, "//e", **{"media-type": "a/b; c=d"})) != HIT


def test_rest_leaves_a_prolog_to_a_store_with_parameters_of_its_own(tmp_path):
    with contextlib.closing(basex_harness.Server(SERIALIZER="item-separator=|")) as server:
        server.start()
        with rest_proxy(tmp_path, rest.Store(server)) as proxy:
            name = proxy.new_database(XML)
            assert proxy.hit(name, "//age/text()") == "31\n4.5"
            declared = proxy.get(name, "declare option output:method 'text'; //age")
            assert (declared.body, verdict(declared) == HIT) == (b"31|4.5", False)
            proxy.hit(name, "//age/text()")
