"""A stream of requests as an application on XMark might make them: a few shapes often, most of
them seldom, and each with constants from the document."""

import functools
import random
from collections.abc import Callable

TEMPLATE_COUNT = 200

# Each kind of record has tests and results. A test is a predicate and the path of its constants.
RECORDS = {
    "//person": (
        [("@id = '{}'", "@id"), ("name = '{}'", "name"), ("emailaddress = '{}'", "emailaddress"),
         ("address/city = '{}'", "address/city"), ("address/zipcode = '{}'", "address/zipcode"),
         ("profile/@income > {}", "profile/@income"), ("profile/age = {}", "profile/age"),
         ("profile/interest/@category = '{}'", "profile/interest/@category"),
         ("watches/watch/@open_auction = '{}'", "watches/watch/@open_auction")],
        ["{}/name", "{}/emailaddress", "{}/address", "{}/phone", "{}/profile/education",
         "{}[creditcard]/name", "{}/homepage/text()", "count({})"]),
    "//item": (
        [("@id = '{}'", "@id"), ("name = '{}'", "name"), ("location = '{}'", "location"),
         ("incategory/@category = '{}'", "incategory/@category"),
         ("mailbox/mail/date = '{}'", "mailbox/mail/date")],
        ["{}/name", "{}/location", "{}/payment", "{}/quantity", "{}/incategory",
         "{}[mailbox/mail]/name", "{}//mail/from", "count({})"]),
    "//open_auction": (
        [("@id = '{}'", "@id"), ("seller/@person = '{}'", "seller/@person"),
         ("itemref/@item = '{}'", "itemref/@item"), ("initial > {}", "initial"),
         ("bidder/personref/@person = '{}'", "bidder/personref/@person"),
         ("current < {}", "current"), ("interval/end = '{}'", "interval/end")],
        ["{}/current", "{}/initial", "{}/bidder/increase", "{}/bidder[1]/date", "{}/interval",
         "{}[reserve]/itemref", "{}/seller", "count({}/bidder)"]),
    "//closed_auction": (
        [("buyer/@person = '{}'", "buyer/@person"), ("seller/@person = '{}'", "seller/@person"),
         ("itemref/@item = '{}'", "itemref/@item"), ("price > {}", "price"),
         ("date = '{}'", "date")],
        ["{}/price", "{}/date", "{}/buyer", "{}/itemref", "{}/annotation/happiness",
         "{}[type = 'Featured']/price", "count({})"]),
}

# For each kind of record: a child that it has once, one that it may lack, and a number.
FIELDS = {"//person": ("name", "address/city", "profile/@income"),
          "//item": ("name", "payment", "quantity"),
          "//open_auction": ("type", "privacy", "initial"),
          "//closed_auction": ("date", "type", "price")}
FORMS = [
    "for $r in RECORDS return <row key='{ $r/ONE }'>{ $r/MAYBE/text() }</row>",
    "<page>{ for $r at $i in subsequence(RECORDS, 1, 20) return <li n='{ $i }'>{ $r/ONE }</li> }"
    "</page>",
    "declare option output:method 'json'; array { RECORDS ! "
    "map { 'one': string(ONE), 'maybe': string(MAYBE) } }",
    "for $r in RECORDS let $n := number($r/NUMBER) where $n > 0 order by $n descending, $r/ONE "
    "count $c where $c <= 10 return $r/ONE || ': ' || format-number($n, '#,##0.00')",
    "for $r in RECORDS group by $k := string($r/MAYBE) order by $k "
    "return element group { attribute key { $k }, count($r) }",
    "declare function local:label($r as element()) as xs:string "
    "{ replace(normalize-space($r/ONE), '[^A-Za-z0-9]+', '-') }; RECORDS ! local:label(.)",
    "(RECORDS ! tokenize(ONE)[1]) => sort() => string-join(', ')",
    "declare variable $found := RECORDS; <result total='{ count($found) }'>{ for $r in head($found)"
    " return switch (count($r/MAYBE)) case 0 return 'none' default return data($r/MAYBE) }"
    "</result>",
    "declare function local:names($n) { name($n), $n/* ! local:names(.) }; "
    "serialize(<names>{ RECORDS[1]/ONE ! local:names(.) }</names>)",
]

Results = dict[str, list[str]]  # by the kind of record; {} stands for the records that pass a test


def fill(form: str, one: str, maybe: str, number: str) -> str:
    return (form.replace("{", "{{").replace("}", "}}").replace("RECORDS", "{}")
            .replace("ONE", one).replace("MAYBE", maybe).replace("NUMBER", number))


PATHS: Results = {record: results for record, (_, results) in RECORDS.items()}
XQUERY: Results = {record: [fill(form, *FIELDS[record]) for form in FORMS] for record in RECORDS}


def zipf_requests(count: int, results: Results,
                  ask: Callable[[str], str]) -> list[tuple[int, str]]:
    """Pairs of a template's rank and a query. `ask` evaluates a query on the document."""
    @functools.cache
    def constants(path: str) -> list[str]:
        values = ask(f"distinct-values({path})").split("\n")
        return sorted(value.replace("&", "&amp;").replace("'", "''") for value in values)

    def request(result: str, records: str, path: str) -> str:
        return result.format(records.format(chance.choice(constants(path))))

    templates = [(result, f"{record}[{test}]", f"{record}/{path}")
                 for record, (tests, _) in RECORDS.items()
                 for test, path in tests for result in results[record]]
    chance = random.Random(1)
    templates = chance.sample(templates, TEMPLATE_COUNT)
    ranks = range(TEMPLATE_COUNT)
    return [(rank, request(*templates[rank]))
            for rank in chance.choices(ranks, [1 / (rank + 1) for rank in ranks], k=count)]
