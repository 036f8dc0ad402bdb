"""The Debian package, and the ways in which another project uses this one, away from the checkout.

They need a build without sanitizers, so `scripts/test install` runs them on their own.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import shop
from harness.twigcache import executable

pytestmark = pytest.mark.install


def run(*command, **options):
    result = subprocess.run(command, text=True, capture_output=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run("cpack", "-B", folder, cwd=Path(executable()).parent)
    [deb] = folder.glob("twigcache_*.deb")
    return deb


@pytest.fixture(scope="module")
def usr(package):
    run("dpkg-deb", "--extract", package, package.parent / "root")
    return package.parent / "root/usr"


def check_example(program, folder, **env):
    file = shop.write(folder / "shop.xml", shop.document())
    assert run(program, folder / "cache", file, "p1", env=env) == "p1: Person 1 (hit)\n"


def cmake_build(source, build, *options):
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", *options)
    run("cmake", "--build", build, "--target", "in_process")


def test_the_package_depends_on_every_library_that_it_loads(package, usr):
    depends = run("dpkg-deb", "--field", package, "Depends")
    named = {entry.split()[0] for entry in depends.split(",")}
    dynamic = run("readelf", "-d", usr / "bin/twigcache", *usr.rglob("libtwigcache.so"))
    assert "PATH" not in dynamic
    needed = set(re.findall(r"\(NEEDED\).*\[(.+)\]", dynamic))
    delivered = {Path(path).name for path in run("dpkg", "--listfiles", *named).splitlines()}
    assert needed and needed <= delivered


def test_the_package_needs_the_versions_that_it_was_built_against(package):
    entries = run("dpkg-deb", "--field", package, "Depends").strip().split(", ")
    bounds = dict(re.fullmatch(r"(\S+) \(>= (\S+)\)", entry).groups() for entry in entries)
    assert len(bounds) == len(entries)
    architecture = run("dpkg", "--print-architecture").strip()

    def installed(name):
        return run("dpkg-query", "--show", "--showformat=${Version}", f"{name}:{architecture}")

    assert bounds["libexpat1"] == installed("libexpat1-dev")
    assert bounds == {name: installed(name) for name in bounds}


def test_an_expat_that_is_too_old_is_named(tmp_path):
    (tmp_path / "expat.pc").write_text("Name: expat\nDescription: old\nVersion: 2.2.10\n")
    result = subprocess.run(["cmake", "-S", shop.PROJECT, "-B", tmp_path / "build", "-G", "Ninja"],
                            env={**os.environ, "PKG_CONFIG_PATH": tmp_path},
                            text=True, capture_output=True)
    message = " ".join(result.stderr.split())
    assert result.returncode and "needs expat 2.4 or later" in message and "2.2.10" in message


def test_warnings_are_errors_only_on_request(tmp_path):
    def is_strict(*options):
        run("cmake", "-S", shop.PROJECT, "-B", tmp_path, "-G", "Ninja", *options)
        return "-Werror" in (tmp_path / "compile_commands.json").read_text()

    assert not is_strict()
    assert is_strict("-DTWIGCACHE_WERROR=ON")


def test_the_unpacked_package_does_the_main_job(usr, cache, basex, monkeypatch, tmp_path):
    monkeypatch.setenv("TWIGCACHE", str(usr / "bin/twigcache"))
    monkeypatch.chdir(tmp_path)
    database = basex.new_database(shop.document())
    server = cache.serve(basex.url)
    cache.add_view(database, "//person[.//interest]/name")
    cache.add_view(database, "//site/people", "--structure-only")
    with server.connect() as proxied, basex.connect() as direct:
        for client in (proxied, direct):
            client.execute(f"OPEN {database}")
        query = "//site/people/person[.//interest]/name"
        assert proxied.xquery(query) == direct.xquery(query) != ""
    assert server.stats()["hits"] == 1


def test_the_manual_the_unit_and_the_completions_are_sound(usr, tmp_path):
    assert run("groff", "-man", "-ww", "-z", usr / "share/man/man1/twigcache.1") == ""
    run("bash", "-n", usr / "share/bash-completion/completions/twigcache")
    assert (usr / "share/zsh/vendor-completions/_twigcache").exists()
    assert (usr / "share/fish/vendor_completions.d/twigcache.fish").exists()

    unit = (usr / "lib/systemd/system/twigcache.service").read_text()
    assert "\nExecStart=twigcache serve " in unit
    if not shutil.which("systemd-analyze"):
        pytest.skip("there is no systemd to check the unit")
    copy = tmp_path / "twigcache.service"
    copy.write_text(unit.replace("ExecStart=", f"ExecStart={usr}/bin/"))
    assert run("systemd-analyze", "verify", "--man=no", copy) == ""
    run("systemd-analyze", "security", "--offline=yes", "--threshold=15", copy)


def test_an_example_builds_through_pkg_config(usr, tmp_path):
    [description] = usr.rglob("twigcache.pc")
    flags = run("pkg-config", "--cflags", "--libs", "twigcache",
                env={**os.environ, "PKG_CONFIG_PATH": description.parent}).split()
    strict = ["-Werror"] if os.environ.get("TWIGCACHE_WERROR") == "ON" else []
    run("cc", "-std=c99", "-pedantic", "-Wall", *strict,
        usr / "share/doc/twigcache/examples/in_process.c", *flags, "-o", tmp_path / "example")
    check_example(tmp_path / "example", tmp_path, LD_LIBRARY_PATH=description.parents[1])


def test_an_example_builds_through_find_package(tmp_path):
    prefix = tmp_path / "prefix"
    run("cmake", "--install", Path(executable()).parent, "--prefix", prefix)
    cmake_build(prefix / "share/doc/twigcache/examples", tmp_path / "build",
                f"-DCMAKE_PREFIX_PATH={prefix}")
    check_example(tmp_path / "build/in_process", tmp_path)


def test_another_project_fetches_this_one(tmp_path):
    repository, project = tmp_path / "repository", tmp_path / "project"
    shutil.copytree(shop.PROJECT, repository,
                    ignore=lambda at, _: [".git", "build"] if at == str(shop.PROJECT) else [])
    for command in (["init", "-b", "main"], ["add", "."], ["commit", "-m", "Copy"]):
        run("git", "-c", "user.name=test", "-c", "user.email=test@localhost", *command,
            cwd=repository)
    project.mkdir()
    shutil.copy(repository / "examples/in_process.c", project)
    (project / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.20)
        project(other C)
        include(FetchContent)
        FetchContent_Declare(twigcache GIT_REPOSITORY file://{repository} GIT_TAG main)
        FetchContent_MakeAvailable(twigcache)
        add_executable(in_process in_process.c)
        target_link_libraries(in_process PRIVATE twigcache::twigcache)
    """)
    cmake_build(project, tmp_path / "build")
    check_example(tmp_path / "build/in_process", tmp_path)
