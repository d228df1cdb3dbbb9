import pytest

from tests.helpers import ROOT


@pytest.fixture(scope="module")
def shared_builds():
    """Tests compile each Stan program once between them, and leave the user's cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(ROOT / ".pytest_cache" / "builds"))
        yield
