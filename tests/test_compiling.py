import os
import subprocess
import sys

import pytest

MODULE = """
from simpkg.compiling import compiled

@compiled
def twice(x):
    return 2 * x

print(twice(21), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_cache_is_rebuilt(tmp_path, suffix):
    (tmp_path / "m.py").write_text(MODULE)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def value_and_hits():
        return subprocess.check_output([sys.executable, tmp_path / "m.py"], env=environment).split()

    assert value_and_hits() == [b"42", b"0"]
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert [value_and_hits(), value_and_hits()] == [[b"42", b"0"], [b"42", b"1"]]
