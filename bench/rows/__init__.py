"""The rows, in the order of docs/benchmarks.md. A row's docstring is its line in --help."""

from . import (building, changes, connecting, fleets, hit_rates, losing, matching, queries,
               searching, serving, streaming, xquery)

ROWS = {row.__name__.replace("_", "-"): row for row in [
    queries.proxy,
    queries.in_process,
    queries.values,
    xquery.xmark,
    xquery.joins,
    queries.real_data,
    queries.remote,
    queries.bitmaps,
    queries.many_views,
    serving.lookup,
    connecting.sessions,
    serving.passed,
    losing.slower,
    serving.repeated,
    serving.refresh,
    fleets.fleet,
    building.build,
    changes.incremental,
    building.one_shot,
    building.tenfold,
    hit_rates.zipf,
    hit_rates.zipf_xquery,
    hit_rates.coverage,
    matching.partial,
    searching.search,
    streaming.scan,
]}
