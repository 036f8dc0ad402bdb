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


def zipf_requests(count: int, ask: Callable[[str], str]) -> list[tuple[int, str]]:
    """Pairs of a template's rank and a query. `ask` evaluates a query on the document."""
    @functools.cache
    def constants(path: str) -> list[str]:
        values = ask(f"distinct-values({path})").split("\n")
        return sorted(value.replace("&", "&amp;").replace("'", "''") for value in values)

    templates = [(result.format(f"{record}[{test}]"), f"{record}/{path}")
                 for record, (tests, results) in RECORDS.items()
                 for test, path in tests for result in results]
    chance = random.Random(1)
    templates = chance.sample(templates, TEMPLATE_COUNT)
    ranks = range(TEMPLATE_COUNT)
    return [(rank, templates[rank][0].format(chance.choice(constants(templates[rank][1]))))
            for rank in chance.choices(ranks, [1 / (rank + 1) for rank in ranks], k=count)]
