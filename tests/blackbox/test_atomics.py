"""Doubles, quotients, dates and formatted numbers are hits, with BaseX's own bytes."""

import random

import pytest

from harness.basex import RESULTS
from harness.pair import EVERYTHING, Pair, default_proxy


@pytest.fixture(scope="module")
def proxy(basex, tmp_path_factory):
    yield from default_proxy(basex, tmp_path_factory.mktemp("atomics"))


def orders(count):
    pick = random.Random(1)
    return "<r>" + "".join(
        f'<o n="{pick.randint(1, 999)}" price="{pick.randint(100, 99999) / 100}" '
        f'day="{pick.randint(1990, 2030)}-{pick.randint(1, 12):02}-{pick.randint(1, 28):02}" '
        f'wait="PT{pick.randint(0, 5000)}M" note="{pick.choice(["7", "7.5", "none", ""])}"/>'
        for _ in range(count)) + "</r>"


def test_computed_values_hit(basex, proxy):
    with Pair(basex, proxy, orders(200), [EVERYTHING]) as pair:
        for value in [
            "$o/@price * 1.19",
            "string($o/@price * 1234567.1)",
            "xs:integer($o/@n) div 7",
            "2.20371 * xs:decimal($o/@price)",
            "round(xs:decimal($o/@price) div 3, 2)",
            "round-half-to-even($o/@price div 7, 3)",
            "xs:float($o/@price)",
            "xs:short($o/@n)",
            "format-number($o/@price * 100, '#,##0.00')",
            "format-integer($o/@n, 'I')",
            "$o/@note castable as xs:integer",
            "$o/@note castable as xs:double",
            "$o/@note castable as xs:date",
            "xs:date($o/@day) + xs:yearMonthDuration('P13M')",
            "xs:date($o/@day) - xs:date('2000-01-01')",
            "xs:dateTime(xs:date($o/@day)) + xs:dayTimeDuration($o/@wait)",
            "$o/@day < xs:date('2010-06-15')",
            "year-from-date($o/@day)",
            "format-date($o/@day, '[FNn,*-3], [D01] [MNn] [Y0001]')",
            "QName('urn:o', concat('p:o', $o/@n))",
        ]:
            pair.hit(f"for $o in //o return {value}", RESULTS)
        for query in [
            "avg(//o/xs:integer(@n) ! (. + 1))",
            "max(//o/xs:date(@day))",
            "sum(//o/xs:dayTimeDuration(@wait))",
            "for $o in //o order by xs:date($o/@day), $o/@n return string($o/@n)",
        ]:
            pair.hit(query, RESULTS)
