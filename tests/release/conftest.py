import pytest

from tests.helpers import ROOT


@pytest.fixture(scope="module")
def shared_builds():
    """Tests compile each Stan program once between them, and leave the user's cache alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(ROOT / ".pytest_cache" / "builds"))
        yield


@pytest.fixture(scope="module")
def interpreted():
    """PyTensor compiles nothing, which is far quicker for a small model that is seldom called."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield
