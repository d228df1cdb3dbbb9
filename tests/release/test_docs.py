"""Follow each page as a reader would.

A block after `<!-- file: NAME -->` is saved under that name, and one after `<!-- run -->` is run.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from simpkg.execution.tables import estimates_schema
from simpkg.methods import METHODS
from simpkg.report.analysis.summary import summary_columns
from simpkg.targets.distributions.catalogue import PARAMETERS
from tests.helpers import ROOT

pytestmark = pytest.mark.release

PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"<!-- (?:file: (\S+)|run) -->\n```(\w+)\n(.*?)```", re.DOTALL)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_examples_run(tmp_path, page):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    }
    for name, language, code in BLOCK.findall(page.read_text()):
        if name:
            (tmp_path / name).write_text(code)
            continue
        program = [sys.executable] if language == "python" else ["bash", "-e"]
        done = subprocess.run(
            [*program, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, code + done.stdout + done.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        (
            "methods.md",
            [
                *METHODS,
                *(option for method in METHODS.values() for option in method.Options.declared()),
            ],
        ),
        ("study-file.md", PARAMETERS),
        (
            "results.md",
            [
                name
                for name in (*summary_columns(), *estimates_schema().names)
                if not name.endswith("_mcse")
            ],
        ),
    ],
)
def test_the_reference_is_complete(page, names):
    written = (ROOT / "docs" / page).read_text()
    assert [name for name in names if not re.search(rf"`{name}\b", written)] == []
