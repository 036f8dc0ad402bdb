"""The programs of examples/, linked against the shared library."""

import json
import re
import subprocess
from pathlib import Path

from harness import shop
from harness.twigcache import executable


def example(cache, name, *arguments, **env):
    program = Path(executable()).parent / "examples" / name
    return cache.finish(subprocess.Popen([program, *arguments], env={**cache.env, **env},
                                         stdout=subprocess.PIPE, stderr=subprocess.PIPE))


def test_in_process_on_a_file(cache, tmp_path):
    file = shop.write(tmp_path / "shop.xml", shop.document())
    result = example(cache, "in_process", cache.folder, file, "p2", "nobody", "p0")
    assert result.stdout == "p2: Person 2 (hit)\np0: Person 0 (hit)\n"


def test_in_process_as_a_cache_of_a_database(cache, basex):
    database = basex.new_database(shop.document())
    arguments = cache.folder, f"{basex.url}/{database}", "p0"
    assert example(cache, "in_process", *arguments).stdout == "p0: Person 0 (hit)\n"
    with basex.connect() as client:
        client.execute(f"OPEN {database}")
        client.xquery("replace value of node (//name)[1] with 'Ada'")
    assert example(cache, "in_process", *arguments).stdout == "p0: Ada (hit)\n"


def test_remote(cache):
    server = cache.serve()
    shop.add(cache)
    cache.add_view("shop", "//item")
    result = example(cache, "remote", server.url, "shop", "//item[price > 5]/@id",
                     TWIGCACHE_TOKEN=server.token)
    assert result.stdout == 'attribute\tid="i1"\nattribute\tid="i2"\n'
    assert json.loads(result.stderr)["verdict"] == "hit"


def test_scan(cache, tmp_path):
    file = shop.write(tmp_path / "shop.xml", shop.document())
    assert example(cache, "scan", file, "p2", "nobody", "p0").stdout == "Person 0\nPerson 2\n"


def test_the_library_exports_the_header_and_nothing_else():
    library = Path(executable()).parent / "client/libtwigcache.so"
    symbols = subprocess.check_output(["nm", "-Dgj", "--defined-only", library], text=True)
    header = (shop.PROJECT / "client/twigcache.h").read_text()
    assert set(symbols.split()) == set(re.findall(r"^TWIG_API .*?(twig_\w+)\(", header, re.M))
    dynamic = subprocess.check_output(["readelf", "-d", library], text=True)
    assert re.search(r"soname: \[libtwigcache\.so\.\d+\]", dynamic)
