"""Whole studies: check one, run it, and open its results."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from simpkg.api.results import Results
from simpkg.errors import RunError, StudyError
from simpkg.execution.gather import gather_theory
from simpkg.execution.job_plan import study_for
from simpkg.execution.owner import owner_environment
from simpkg.report.analysis.verdicts import outlook
from simpkg.study.forecast.rows import KEYS
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.reading.objects import plain
from simpkg.targets.usercode.code import lending

Location = str | os.PathLike[str]
_CHECK_COLUMNS = [
    *KEYS,
    *(
        "status",
        "reason",
        "truth",
        "truth_source",
        "theory_variance",
        "theory_variance_mcse",
        "theory_finite",
    ),
    *("theory_acceptance", "theory_ess", "theory_bias", "chosen", "prediction"),
    *("theory_coverage", "n_for_coverage", "theory_coverage_reason"),
]


def load(folder: Location) -> Results:
    """Open a results folder."""
    return Results(folder)


def run(
    study: Location | Mapping[str, Any],
    out: Location | None = None,
    cores: int | None = None,
    *,
    report: bool = True,
    replace: bool = False,
    fresh: bool = False,
) -> Results:
    """Run a study, given as a file or as a mapping with the same keys, and open its results.

    Raises StudyError for bad input, and RunError if the run stops or no cell gives a result.
    """
    resolved, results = study_for(out, study)
    if cores is not None and (not isinstance(cores, int) or cores < 1):
        raise StudyError(f"cores must be a whole number of at least 1, not {cores!r}")
    results.check_owner(resolved.name, replace)
    settings = {
        "study": resolved.record(),
        "out": str(results.root),
        "cores": cores,
        "with_report": report,
        "replace": replace,
        "fresh": fresh,
    }
    environment = os.environ | {"PYTHONIOENCODING": "utf-8"} | owner_environment()
    # A process of its own: Snakemake needs an event loop, and a notebook's is taken.
    command = [sys.executable, "-P", "-u", "-m", "simpkg.cli.child"]
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
    }
    with subprocess.Popen(command, env=environment, encoding="utf-8", **pipes) as child:
        assert child.stdin and child.stdout
        error = "The run stopped."
        try:
            with child.stdin:
                json.dump(settings, child.stdin)
            for line in child.stdout:
                if line.startswith("error: "):
                    error = line.removeprefix("error: ").strip()
                else:
                    print(line, end="")
        except BaseException:
            child.kill()
            raise
    if child.returncode:
        raise RunError(error)
    return Results(results.root)


def check(study: Location | Mapping[str, Any]) -> pd.DataFrame:
    """What theory predicts for each cell and estimand, without simulating.

    Raises StudyError for bad input. A mapping may hold functions and SciPy distributions.
    """
    with lending() as lend:
        resolved = load_study(plain(study, lend) if isinstance(study, Mapping) else study)
        rows, _ = gather_theory(resolved, plan_cells(resolved), None)
    records = [vars(row) | {"prediction": outlook(row)} for own in rows.values() for row in own]
    frame = pd.DataFrame(records, columns=_CHECK_COLUMNS)
    frame.loc[frame["theory_variance"].isna(), "theory_variance_mcse"] = np.nan
    points = {name: one.sweep.at for name, one in resolved.problems.items() if one.sweep}
    for name in resolved.parameters:
        frame[f"param_{name}"] = [points.get(one, {}).get(name, np.nan) for one in frame["problem"]]
    return frame
