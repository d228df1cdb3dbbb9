"""The Python interface."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from simpkg.analysis.results import Results
from simpkg.arrays import Array
from simpkg.errors import CellFailure, RunError, StudyError
from simpkg.execution.folder import Folder, default_folder
from simpkg.execution.owner import owner_environment
from simpkg.methods.block import run_block
from simpkg.methods.estimation.draws import Draws
from simpkg.problems.space import Space
from simpkg.problems.specs import EstimandSpec, FunctionSpec
from simpkg.study.load import load_study, plain
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.resolved import Study
from simpkg.usercode.code import lending

Location = str | os.PathLike[str]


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
) -> Results:
    """Run a study, given as a file or as a mapping with the same keys, and open its results.

    Raises StudyError for bad input, and RunError if the run stops or no cell gives a result.
    """
    resolved = load_study(study)
    if cores is not None and (not isinstance(cores, int) or cores < 1):
        raise StudyError(f"cores must be a whole number of at least 1, not {cores!r}")
    folder = Path(out) if out is not None else default_folder(resolved.name)
    Folder(folder).check_owner(resolved.name, replace)
    settings = {
        "study": resolved.record(),
        "out": str(folder),
        "cores": cores,
        "with_report": report,
        "replace": replace,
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
    return Results(folder)


@dataclass(frozen=True)
class Sample:
    draws: Array
    """Shaped (n,), or (n, dimensions)."""
    log_weight: Array | None
    diagnostics: dict[str, float]
    """Those of ess, acceptance_rate, pareto_k, rhat, draws and evaluations that apply."""


def sample(
    target: Any,
    method: str | Mapping[str, Any],
    n: int,
    rng: np.random.Generator,
    *,
    proposal: Any = None,
    ratio: float = 10,
    estimand: Any = None,
) -> Sample:
    """Draw once from one sampler. The arguments are written as in a study file,
    and a function or a frozen SciPy distribution can stand where `file.py:name` would.

    `estimand` is what an adaptive method adapts to, and what a chain's ESS is of. Without one,
    adaptation aims at the target itself, and the ESS is that of the first coordinate.
    """
    if not isinstance(rng, np.random.Generator):
        raise StudyError("rng must be a NumPy Generator, such as numpy.random.default_rng(1)")
    problem = {"target": target, "estimands": {"estimand": "1" if estimand is None else estimand}}
    sweep = {"methods": [method], "sample_sizes": [n], "ratios": [ratio], "keep_draws": 0}
    proposals = {} if proposal is None else {"proposals": {"proposal": proposal}}
    with lending() as lend:
        study = load_study(plain({"problems": {"problem": problem}} | sweep | proposals, lend))
        return _draw_once(study, rng, has_estimand=estimand is not None)


def _draw_once(study: Study, rng: np.random.Generator, has_estimand: bool) -> Sample:
    own = study.problems["problem"]
    if not has_estimand and own.methods[0].kind.is_chain:
        first = EstimandSpec((FunctionSpec(Space(own.target.variables).columns[0]),))
        study = replace(study, problems={"problem": replace(own, estimands={"estimand": first})})
    cells = plan_cells(study)
    if len(cells) > 1:
        raise StudyError("proposal must be one distribution, not a sweep")
    setup = PreparedStudy(study).set_up(cells[0])
    for status, reason in setup.refusals.values():
        raise StudyError(reason) if status == "skipped" else RunError(reason)
    if setup.runs[0].method.spawns:
        rng = np.random.default_rng(rng.integers(2**63, size=4))
    batches: list[Draws] = []
    try:
        (outcome,) = run_block(
            setup.runs[0].method,
            list(setup.runs[0].estimands.values()),
            rng,
            1,
            lambda _, draws: batches.append(draws),
        )
    except CellFailure as failure:
        raise RunError(str(failure)) from None
    if outcome.failures:
        raise RunError(outcome.failures[0])
    logs = [batch.weights.log[0] for batch in batches if batch.weights]
    names = ("ess", "acceptance_rate", "pareto_k", "rhat", "draws", "evaluations")
    return Sample(
        np.concatenate([batch.x[0] for batch in batches]),
        np.concatenate(logs) if logs else None,
        {name: float(outcome.columns[name][0]) for name in names if name in outcome.columns},
    )
