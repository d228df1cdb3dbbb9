"""An edit to any module that a study loads from its folder is noticed."""

import sys

import numpy as np
import pytest

import simpkg
from simpkg.study.load import load_study
from tests.helpers import run_here, stored_files, study, write

AT_THE_TOP = "{}\ndef h(x):\n    return SCALE * x\n"
INSIDE = "def h(x):\n    {}\n    return SCALE * x\n"
LAYOUTS = {
    "a package": ("h.py", AT_THE_TOP, "from model.params import SCALE", "model/params.py"),
    "its __init__": ("h.py", AT_THE_TOP, "from model import SCALE", "model/__init__.py"),
    "a submodule": ("h.py", INSIDE, "from a.b import c; SCALE = c.SCALE", "a/b/c.py"),
    "in a function": ("h.py", INSIDE, "from params import SCALE", "params.py"),
    "relative": ("model/h.py", AT_THE_TOP, "from .params import SCALE", "model/params.py"),
    "from above": ("code/h.py", INSIDE, "from params import SCALE", "params.py"),
    "by name": ("h.py", INSIDE, "SCALE = __import__('params').SCALE", "params.py"),
    "by a computed name": (
        "h.py",
        INSIDE,
        "import importlib; SCALE = importlib.import_module('model.p' + '1').SCALE",
        "model/p1.py",
    ),
    "by sys.path": (
        "h.py",
        INSIDE,
        "import sys; sys.path.append('lib'); from params import SCALE",
        "lib/params.py",
    ),
}


def save(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_edit_is_never_pooled_with_the_old_results(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(sys, "path", list(sys.path))
    main, template, line, module = LAYOUTS[layout]
    save(tmp_path / main, template.format(line))
    save(tmp_path / module, "SCALE = 1\n")
    source = study("normal", f"{main}:h", "monte_carlo", n=20)
    before = run_here(write(tmp_path / "s.yaml", source), tmp_path / "out").estimates["estimate"]
    save(tmp_path / module, "SCALE = 2\n")
    write(tmp_path / "s.yaml", source | {"replicates": 80})
    after = run_here(tmp_path / "s.yaml", tmp_path / "out").estimates["estimate"]
    np.testing.assert_allclose(after[:40], 2 * before)


def test_a_module_that_is_not_imported_is_not_tracked(tmp_path):
    save(tmp_path / "h.py", AT_THE_TOP.format("from model.params import SCALE"))
    save(tmp_path / "model/params.py", "SCALE = 1\n")
    write(tmp_path / "s.yaml", study("normal", "h.py:h", "monte_carlo", n=20))
    run_here(tmp_path / "s.yaml", tmp_path / "out")
    files = stored_files(tmp_path / "out")
    save(tmp_path / "model/plots.py", "import this\n")
    run_here(tmp_path / "s.yaml", tmp_path / "out")
    assert stored_files(tmp_path / "out") == files


def test_the_callers_own_stale_import_is_not_used_and_not_disturbed(tmp_path, monkeypatch):
    save(tmp_path / "q.py", "def q(x):\n    from centre import AT\n    return -(x - AT)**2\n")
    save(tmp_path / "centre.py", "AT = 100\n")
    stale = type(sys)("centre")
    stale.AT = 0
    monkeypatch.setitem(sys.modules, "centre", stale)
    drawn = simpkg.sample(f"{tmp_path}/q.py:q", "inversion", 50, np.random.default_rng(0))
    assert drawn.draws.min() > 90
    assert sys.modules["centre"] is stale


def test_another_studys_module_does_not_shadow_a_package(tmp_path):
    save(tmp_path / "first" / "model.py", "def h(x):\n    return x\n")
    load_study(write(tmp_path / "first" / "s.yaml", study(estimand="model.py:h")))
    save(tmp_path / "h.py", AT_THE_TOP.format("from model.params import SCALE"))
    save(tmp_path / "model" / "params.py", "SCALE = 2\n")
    assert load_study(write(tmp_path / "s.yaml", study(estimand="h.py:h")))
