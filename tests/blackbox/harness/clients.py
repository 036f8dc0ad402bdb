"""BaseX's own command-line client."""

import os
import shutil
import subprocess


def run_basexclient(basex, port, *arguments):
    program = basex.java("BaseXClient")
    if "TWIGCACHE_BASEX_JAR" not in os.environ:
        program = [shutil.which("basexclient")]
    command = [*program, "-n127.0.0.1", f"-p{port}", "-Uadmin", "-Padmin", *arguments]
    return subprocess.run(command, env={**os.environ, "HOME": basex.home}, cwd=basex.home,
                          check=True, capture_output=True, text=True, timeout=120).stdout


def printed(basex, *results):
    return "".join(result + "\n" * (basex.major >= 12) for result in results)
