"""summary.tex in a real LaTeX."""

import shutil
import subprocess

import pytest

from tests.helpers import run_here, study
from tests.report.test_report import hostile_study

pytestmark = [
    pytest.mark.release,
    pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex"),
]


def long_names_and_numbers():
    source = study(
        {"family": "normal", "loc": 1e9}, "x", ["rejection", "sir"], n=[50, 20_000], ratios=[1.125]
    )
    source["proposals"] = {"W" * 90 + "_λΩ": {"family": "t", "df": [2, 3], "loc": 1e9}}
    source["problems"]["p"]["estimands"]["m" * 200] = "1e-7 * (x > 1e9)"
    return source


@pytest.mark.parametrize("source", [hostile_study(), long_names_and_numbers()], ids=["odd", "long"])
def test_the_tables_fit_the_page(tmp_path, source):
    run_here(source, tmp_path)
    for options in ("a4paper", "letterpaper", "a4paper,12pt"):
        (tmp_path / "paper.tex").write_text(
            rf"\documentclass[{options}]{{article}}\usepackage{{booktabs,longtable}}"
            r"\begin{document}\input{summary}\end{document}"
        )
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "paper"], cwd=tmp_path, capture_output=True
        )
        log = done.stdout.decode(errors="replace")
        assert done.returncode == 0, log
        assert "Overfull" not in log
