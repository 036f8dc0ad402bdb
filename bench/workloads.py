"""The fixed queries, and the views that answer them."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Workload:
    queries: dict[str, str]  # by their names in tables
    views: Sequence[str]
    structure_views: Sequence[str] = ()


def unnamed(*queries: str) -> dict[str, str]:
    return {f"`{query}`": query for query in queries}


# No query is a view. Each needs a join over lists that two or three views cover between them.
WU = Workload(
    {"Q1": "//site/people/person[.//interest]/name",
     "Q2": "//site/regions/namerica/item[.//quantity][.//mail//to]/name",
     "Q3": "//open_auction[.//description[text//keyword]][initial][quantity]//bidder/date",
     "Q4": "/site[.//person[.//creditcard]/address[country]//zipcode]//africa//incategory"},
    views=["//person[.//interest]/name",
           "//namerica/item[.//quantity]/name",
           "//open_auction[initial][quantity]//bidder/date",
           "//africa//incategory"],
    structure_views=["//site/people",
                     "//site/regions",
                     "//item[.//mail//to]",
                     "//open_auction[.//description[text//keyword]]",
                     "//site//person[.//creditcard]/address[country]//zipcode"])

VALUES = Workload(
    unnamed("//closed_auction[price > 400]/date",
            "//item[contains(name, 'gold')]/name",
            "//listitem//listitem//keyword"),
    views=["//closed_auction[price]/date", "//item/name", "//listitem//keyword"])

KANJIDIC = Workload(
    unnamed("//character[misc/grade = 1]/literal",
            "//character[.//meaning = 'water']/literal",
            "//character[misc/jlpt][.//nanori]/codepoint/cp_value[@cp_type = 'ucs']",
            "count(//rmgroup[meaning]/reading[@r_type = 'ja_on'])"),
    views=["//character[misc]/literal", "//rmgroup", "//character/codepoint"],
    structure_views=["//character//nanori"])

CLDR = Workload(
    unnamed("//territories/territory[@type = 'PE']",
            "/ldml[identity/language/@type = 'de']//calendar[@type = 'gregorian']//month",
            "//currency[@type = 'EUR'][symbol]/displayName",
            "count(//unit[displayName]/unitPattern[@count = 'few'])"),
    views=["//territories/territory", "/ldml/identity", "//calendar[@type]//month", "//currency",
           "//unit[displayName]/unitPattern"])

LOOKUP_VIEW = "//person[@id]/name"


def for_store(query: str) -> str:
    """Makes it a pass, at next to no cost to the store: full text is not evaluated here."""
    return f"<n>{{{query}}}</n>['a' contains text 'a']"


def lookup(person: int) -> str:
    return f"//person[@id = 'person{person}']/name"


# Each takes time in the square of the records if it is evaluated as it is written.
JOINS = Workload(
    unnamed("for $o in //o return //c[@id = $o/@c]/name",
            "//c[not(@id = //o/@c)]",
            "//c[v > avg(//c/v)]",
            "let $s := //c/name return for $i in 1 to count($s) return $s[$i]",
            "//c/following-sibling::c[position() <= 3]",
            "//c[@k = preceding-sibling::c[1]/@k]",
            "//c/following::name[1]",
            "for $k in distinct-values(//c/@k) return sum(//c[@k = $k]/v)")
    | {"`//c[@id = (…)]`, with 10,000 literals":
       "//c[@id = ({})]".format(", ".join(f"'c{3 * i}'" for i in range(10_000)))},
    ["/r"])
