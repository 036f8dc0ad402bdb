"""The fixtures that the black-box tests share."""

import pytest

pytest.register_assert_rewrite("harness")

from harness import basex as basex_harness, twigcache  # noqa: E402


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
