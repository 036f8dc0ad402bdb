"""The order of includes is checked, and the guide to the code names what is there."""

import re
import shutil
import subprocess

import pytest

from harness.shop import PROJECT


@pytest.mark.parametrize("file, header, fault", [
    ("cache/engine/query/a.c", "cache/engine/query/hit.h", None),
    ("cache/engine/query/a.c", "cache/engine/build/view_txn.h", None),
    ("cache/engine/engine.c", "cache/engine/manage/manage.h", None),
    ("client/command/a.c", "twigcache.h", None),
    ("base/a.c", "storage/segment.h", "is not below"),
    ("cache/engine/build/a.c", "cache/engine/query/hit.h", "is not below"),
    ("cache/engine/build/a.c", "cache/engine/engine.h", "is not below"),
    ("cache/proxy/basex_tcp/a.c", "cache/proxy/basex_rest/exchange.h", "is not below"),
    ("cache/engine/build/a.c", "cache/engine/registry/private.h", "is private"),
    ("cache/engine/build/a.c", "cache/backend/basex/token.h", "is not for the engine"),
    ("client/command/a.c", "base/span.h", "is not for the command"),
    ("cache/new/a.c", "base/span.h", "is in no module"),
    ("cache/server/a.c", "../engine/engine.h", "is in no module"),
])
def test_an_include_against_the_order_is_named(tmp_path, file, header, fault):
    shutil.copytree(PROJECT / "scripts", tmp_path / "scripts")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f'#include "{header}"\n')
    run = subprocess.run([tmp_path / "scripts/check-layers", file], capture_output=True, text=True)
    if fault:
        assert run.returncode == 1 and run.stdout.startswith(f"{file}:1: ") and fault in run.stdout
    else:
        assert (run.returncode, run.stdout) == (0, "")


def test_the_architecture_names_only_files_and_functions_that_exist():
    layers = ["base", "storage", "planner", "views", "cache", "client"]
    guide = (PROJECT / "docs/architecture.md").read_text()
    paths = re.findall(rf"`((?:{'|'.join(layers)}|tests|scripts)/[\w./]*)`", guide)
    assert paths and [path for path in paths if not (PROJECT / path).exists()] == []

    code = "".join(file.read_text() for layer in layers for file in (PROJECT / layer).rglob("*.c"))
    defined = set(re.findall(r"^\w[\w *]*?(\w+)\(", code, re.MULTILINE))
    assert set(re.findall(r"`(\w+_\w+)\(\)`", guide)) - defined == set()
    for path, function in re.findall(r"`([\w/]+\.c)`, `(\w+)\(\)`", guide):
        assert f"{function}(" in (PROJECT / path).read_text(), (path, function)
