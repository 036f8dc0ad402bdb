"""Measures twigcache and its peers, and writes the figures into docs/benchmarks.md."""

import argparse
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import ExitStack
from pathlib import Path

from . import report
from .lab import FULL, QUICK, Lab
from .measure import Invalid
from .rows import ROWS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"
PEERS = ["basex", "libexpat1", "libpugixml-dev", "libsaxonhe-java", "libxml2-utils", "nginx",
         "varnish"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "scripts/bench", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="rows:\n" + "\n".join(f"  {name:12} {row.__doc__}" for name, row in ROWS.items()))
    parser.add_argument("rows", nargs="*", metavar="ROW", help="the rows to run (all)")
    document = parser.add_mutually_exclusive_group()
    document.add_argument("--data", type=Path, metavar="FILE",
                          help="an XMark document, which may be packed with gzip or xz")
    document.add_argument("--scale", type=float, help="the scale of a generated one (0.5: 58 MB)")
    parser.add_argument("--print-only", action="store_true", help="leave the page as it is")
    parser.add_argument("--quick", action="store_true",
                        help="only check that the rows work, on little data; implies --print-only")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; choose from {', '.join(ROWS)}")
    if arguments.data and not arguments.data.is_file():
        parser.error(f"{arguments.data} is not a file")
    if arguments.scale is None:
        arguments.scale = 0.01 if arguments.quick else 0.5
    if not arguments.scale >= 0.001:
        parser.error("the scale must be at least 0.001")
    return arguments


def describe_machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return (f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else os.uname().machine} "
            f"with {memory / 2 ** 30:.0f} GiB")


def describe_peers() -> str:
    packages = subprocess.run(["dpkg-query", "-W", "-f${Package} ${Version}\n", *PEERS],
                              capture_output=True, text=True).stdout
    return f"Debian's packages: {', '.join(packages.splitlines())}."


def run_row(lab: Lab, name: str) -> report.Findings | None:
    print(f"\n## {name}\n", flush=True)
    start = time.monotonic()
    findings = report.Findings(name)
    try:
        ROWS[name](lab, findings)
    except Invalid as invalid:
        print(f"The row does not count: {invalid}", file=sys.stderr)
        return None
    except Exception:  # The other rows are still worth their time.
        traceback.print_exc()
        return None
    print(f"{findings.text}\n\n({time.monotonic() - start:.0f} s)", flush=True)
    return findings


def main() -> int:
    arguments = parse_arguments()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the servers are stopped
    data = f"--data {arguments.data.name}" if arguments.data else f"--scale {arguments.scale:g}"
    targets, failed = [], []
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="twigcache-bench-")))
        lab = Lab(scratch, stack, QUICK if arguments.quick else FULL, arguments.data,
                  arguments.scale)
        for name in arguments.rows or ROWS:
            findings = run_row(lab, name)
            if not findings:
                failed.append(name)
                continue
            targets += findings.targets
            findings.blocks.append(f"From `scripts/bench {data} {name}` on {describe_machine()}.")
            if not arguments.quick and not arguments.print_only:
                report.write(PAGE, findings, list(ROWS), describe_peers())
    print(f"\n## summary\n\n{report.summary(targets)}")
    if failed:
        print(f"\nThese rows failed: {' '.join(failed)}", file=sys.stderr)
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
