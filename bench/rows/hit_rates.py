"""How many queries hit, when nobody has chosen the views for them."""

from functools import reduce
from operator import add
from statistics import fmean

from ..lab import SOURCE, Lab
from ..measure import evaluator, require
from ..report import Findings, duration, percent, size
from ..templates import PATHS, XQUERY, Results, zipf_requests

WINDOWS, LEARNING_WINDOWS = 12, 4
QUERY_COUNT, QUERY_DEPTH, POOL_STEPS = 100, 9, 8
RULE_1 = "Rule 1"
# By the planner's variant. A structure-only view keeps no subtree for rule 2 to use.
STRUCTURE_RULES = {RULE_1: "no-kept-rule no-summary-rule", "Rules 1 and 3": "nodes"}
CONTENT_RULES = {"Rules 1 and 2, with content": "no-summary-rule",
                 "All three, with content": "nodes"}


def zipf(lab: Lab, out: Findings) -> None:
    """learning from an empty cache, on 200 templates with random constants"""
    learn(lab, out, PATHS)


def zipf_xquery(lab: Lab, out: Findings) -> None:
    """the same with constructors, maps, functions and grouping"""
    learn(lab, out, XQUERY)


def learn(lab: Lab, out: Findings, results: Results) -> None:
    store = lab.store(lab.xmark)
    requests = zipf_requests(lab.effort.zipf_requests, results, lambda query: lab.ask(store, query))
    queries = [query for _, query in requests]
    width = len(queries) // WINDOWS
    ends = range(width, len(queries) + 1, width)
    budget = lab.xmark.stat().st_size // 2

    runs, totals = [], [0]
    with lab.proxy(store, None, learn="on", budget=budget) as cache:
        cache.verdict = None
        for end in ends:
            runs.append(cache.run(queries[end - width:end], 0))
            totals.append(cache.server.stats()["hits"])
        stats = cache.server.stats()
    require(stats["store_bytes"] <= budget, "the views are over their budget")
    # The store would need minutes for all of them, so it gets the last request of each template.
    reduce(add, runs).require_answers_of(store.run(list(dict(requests).values()), 0))

    ours = [(after - before) / width for before, after in zip(totals, totals[1:])]
    exact = [1 - (len(set(queries[:end])) - len(set(queries[:end - width]))) / width
             for end in ends]
    learning = LEARNING_WINDOWS * width
    out.table(["Requests", "twigcache's hits", "An exact-text cache's", "Mean time"], [
        [name, percent(fmean(ours[part])), percent(fmean(exact[part])),
         duration(reduce(add, runs[part]).mean)]
        for name, part in [(f"The first {learning:,}", slice(LEARNING_WINDOWS)),
                           (f"The next {len(queries) - learning:,}",
                            slice(LEARNING_WINDOWS, None))]])
    out.blocks.append(f"It ended with {stats['views']} views in {size(stats['store_bytes'])} of a "
                      f"budget of {size(budget)}, after {stats['pulls']} pulls and "
                      f"{stats['evicted']} evictions.")
    out.percent_lines(f"Hits in each {width} requests, %", "Requests", ends,
                      {"twigcache": ours, "Exact-text cache": exact})
    steady = fmean(ours[LEARNING_WINDOWS:])
    out.target(f"Hits after the first {learning:,} requests", percent(steady), "at least 95%",
               steady >= 0.95)


def curves(lab: Lab, counts: range, queries: list[str], rules: dict[str, str],
           *options: str) -> dict[str, list[float]]:
    """The share of hits under each set of rules, as the pool grows."""
    document = lab.generated(lab.scale / 25)
    with evaluator("pugixml", document) as pugixml:
        expected = pugixml.run(queries, 0).answers
    rates: dict[str, list[float]] = {name: [] for name in rules}
    folder = lab.folder(document)
    for count in counts:
        folder.add_views(SOURCE, lab.pool[count - counts.step:count], *options)
        with folder.planner() as planner:
            for name, variant in rules.items():
                hits = {query: answer for query, answer
                        in planner.run(queries, 0, variant).answers.items() if answer}
                for query, answer in hits.items():
                    require(answer == expected[query], f"the answers to {query} differ")
                rates[name].append(len(hits) / len(queries))
    return rates


def coverage(lab: Lab, out: Findings) -> None:
    """Wu's curve: 100 random queries against 1,000 to 8,000 random views"""
    paths = lab.patterns.distinct(QUERY_COUNT, QUERY_DEPTH)
    step = len(lab.pool) // POOL_STEPS
    counts = range(step, len(lab.pool) + 1, step)
    rates = curves(lab, counts, [f"count({path})" for path in paths], STRUCTURE_RULES,
                   "--structure-only") | curves(lab, counts, paths, CONTENT_RULES)
    out.table(["Views", *rates], [[f"{count:,}", *map(percent, shares)]
                                  for count, *shares in zip(counts, *rates.values())])
    out.percent_lines("Random queries that hit, %", "Views", counts, rates)
    out.target(f"Hits by rule 1 alone with {len(lab.pool):,} views", percent(rates[RULE_1][-1]),
               "97%, as in the thesis", rates[RULE_1][-1] >= 0.97)
