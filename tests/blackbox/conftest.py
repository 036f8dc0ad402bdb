"""The fixtures that the black-box tests share."""

import pytest

pytest.register_assert_rewrite("harness")

from harness import basex as basex_harness, rest, twigcache  # noqa: E402
from harness.proxy import Proxy  # noqa: E402
from harness.relay import Relay  # noqa: E402


def pytest_terminal_summary(terminalreporter):
    if any("test_rest.py" in report.nodeid for report in terminalreporter.stats.get("passed", [])):
        terminalreporter.write_line("REST tests ran against " + (
            rest.REAL_URL or "a stand-in over basexserver: TWIGCACHE_REST_URL names no real one"))


@pytest.fixture
def cache(tmp_path):
    """A new cache folder. Its servers are stopped afterwards, and must end cleanly."""
    cache = twigcache.Cache(tmp_path / "cache")
    yield cache
    cache.close()


@pytest.fixture(scope="session")
def basex():
    """A real BaseX server, shared by all tests of this process."""
    return basex_harness.shared_server()


@pytest.fixture(scope="module")
def proxy(tmp_path_factory, basex):
    """A proxy that a module's tests share. Its leases end by writes alone."""
    cache = twigcache.Cache(tmp_path_factory.mktemp("cache"))
    yield Proxy(cache, basex, max_stale="3600s")
    cache.close()


@pytest.fixture
def relay(basex):
    relay = Relay(basex.port)
    yield relay
    relay.close()
