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
from simpkg.judging.verdicts import outlook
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
    """Open the results of a finished study.

    Parameters
    ----------
    folder : str or path
        A results folder, written by this version of simpkg or an earlier one.

    Returns
    -------
    Results
        The tables `summary`, `estimates` and `draws`, each read when it is first used.

    Raises
    ------
    StudyError
        If the folder holds no finished study.
    RunError
        If one of its files is missing or damaged.

    Examples
    --------
    With the folder that the example of `run` leaves:

    >>> results = simpkg.load("results/moments")
    >>> results.summary["method"].tolist()
    ['monte_carlo']
    """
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
    """Run, resume or extend a study, and open its results.

    Work that the results folder already holds is not done again. Progress is printed.

    Parameters
    ----------
    study : str, path or mapping
        A study file, or a mapping with the same keys. Jobs run in other processes, so a mapping
        names Python code as ``file.py:name``.
    out : str or path, optional
        The results folder. By default ``results/NAME``, from the study's name.
    cores : int, optional
        The most cores to use. By default all. The results do not depend on it.
    report : bool, default True
        Whether to draw the figures and write the page, as well as the tables.
    replace : bool, default False
        Whether to use a folder that holds a study of another name.
    fresh : bool, default False
        Whether to discard the saved work, and compute everything again.

    Returns
    -------
    Results
        As `load` gives them.

    Raises
    ------
    StudyError
        For bad input.
    RunError
        If the run stops, or no cell gives a result.

    Examples
    --------
    >>> study = {
    ...     "name": "moments",
    ...     "problems": {"normal": {"target": "normal", "estimands": {"square": "x^2"}}},
    ...     "methods": ["monte_carlo"],
    ...     "sample_sizes": [500],
    ...     "replicates": 200,
    ... }
    >>> results = simpkg.run(study, cores=1, report=False)
    >>> results.summary[["estimand", "n", "truth"]]
      estimand    n  truth
    0   square  500    1.0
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
    """Check a study, and predict each cell from theory, without simulating it.

    Parameters
    ----------
    study : str, path or mapping
        A study file, or a mapping with the same keys. In a mapping, a function or a SciPy
        distribution can stand where ``file.py:name`` would.

    Returns
    -------
    pandas.DataFrame
        A row for each cell and estimand, with the summary's columns for its names, status, truth
        and theory. `prediction` says in words what theory makes of the cell.

    Raises
    ------
    StudyError
        With every mistake that was found.

    Examples
    --------
    A normal proposal is too light in the tails for a t target:

    >>> study = {
    ...     "problems": {"t3": {"target": {"family": "t", "df": 3}, "estimands": {"a": "abs(x)"}}},
    ...     "methods": ["importance"],
    ...     "proposals": {"cauchy": "cauchy", "normal": "normal"},
    ...     "sample_sizes": [1000],
    ... }
    >>> simpkg.check(study)[["proposal", "truth", "theory_variance"]]
      proposal     truth  theory_variance
    0   cauchy  1.102658         0.000516
    1   normal  1.102658              inf
    """
    with lending() as lend:
        resolved = load_study(plain(study, lend) if isinstance(study, Mapping) else study)
        rows, _ = gather_theory(resolved, plan_cells(resolved), None)
    records = [
        vars(row) | {"prediction": str(outlook(row))} for own in rows.values() for row in own
    ]
    frame = pd.DataFrame(records, columns=_CHECK_COLUMNS)
    frame.loc[frame["theory_variance"].isna(), "theory_variance_mcse"] = np.nan
    points = {name: one.sweep.at for name, one in resolved.problems.items() if one.sweep}
    for name in resolved.parameters:
        frame[f"param_{name}"] = [points.get(one, {}).get(name, np.nan) for one in frame["problem"]]
    return frame
