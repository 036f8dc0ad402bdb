"""The benchmark. docs/benchmarks.md describes its method, and scripts/bench runs it."""
