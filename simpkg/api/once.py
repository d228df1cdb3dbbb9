"""One sampler, run once, with no files."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simpkg.arrays import Array, reuse_memory
from simpkg.errors import CellFailure, RunError, StudyError
from simpkg.methods.block import Keeper, run_block
from simpkg.methods.estimation.draws import Draws
from simpkg.study.forecast.predictions import Forecast
from simpkg.study.forecast.rows import CellRow
from simpkg.study.load import load_study
from simpkg.study.plan import plan_cells
from simpkg.study.prepared import PreparedStudy
from simpkg.study.reading.objects import dimension_of, plain
from simpkg.study.resolved import Study
from simpkg.targets.distributions.foreign import is_distribution
from simpkg.targets.specs import EstimandSpec, FunctionSpec
from simpkg.targets.usercode.code import lending
from simpkg.theory.exact import Truth

MethodChoice = str | Mapping[str, Any] | Callable[..., Any]
_DIAGNOSTICS = ("ess", "acceptance_rate", "pareto_k", "rhat", "draws", "evaluations")


@dataclass(frozen=True)
class Sample:
    draws: Array
    """Shaped (n,), or (n, dimensions)."""
    log_weight: Array | None
    diagnostics: dict[str, float]
    """Those of ess, acceptance_rate, pareto_k, rhat, draws and evaluations that apply, and the
    method's own."""


@dataclass(frozen=True)
class Estimate:
    value: float
    se: float
    lower: float
    upper: float
    diagnostics: dict[str, float]
    warnings: list[str]
    """What theory and the diagnostics hold against the interval. None is no proof of it."""


@contextmanager
def _one_cell(
    target: Any, estimand: Any, method: MethodChoice, n: int, proposal: Any, **settings: float
) -> Iterator[Study]:
    if callable(target) and not is_distribution(target) and (dim := dimension_of(proposal)) > 1:
        target = {"log_density": target, "variables": {"x": {"size": dim}}}
    problem = {"target": target, "estimands": {"estimand": estimand}}
    study = {"problems": {"problem": problem}, "methods": [method], "sample_sizes": [n]}
    proposals = {} if proposal is None else {"proposals": {"proposal": proposal}}
    with lending() as lend:
        yield load_study(plain({**study, **proposals, **settings, "keep_draws": 0}, lend))


class _Rows:
    """Batches, copied into one array as they come, so that their own memory is used again."""

    def __init__(self, expected: int) -> None:
        self._expected, self._filled = expected, 0
        self._rows: Array = np.empty(0)

    def add(self, batch: Array) -> None:
        end = self._filled + len(batch)
        if end > len(self._rows):
            larger = np.empty((max(self._expected, end, 2 * self._filled), *batch.shape[1:]))
            larger[: self._filled] = self._rows[: self._filled].reshape(-1, *batch.shape[1:])
            self._rows = larger
        self._rows[self._filled : end], self._filled = batch, end

    @property
    def whole(self) -> Array:
        return self._rows[: self._filled]


class _Replicate:
    def __init__(
        self, study: Study, rng: np.random.Generator, keeper: Keeper | None = None
    ) -> None:
        if not isinstance(rng, np.random.Generator):
            raise StudyError("rng must be a NumPy Generator, such as numpy.random.default_rng(1)")
        self.cell, *others = plan_cells(study)
        if others or len(study.problems[self.cell.problem].estimands) > 1:
            raise StudyError("expected one method, proposal and estimand, not a sweep or a vector")
        reuse_memory()
        setup = PreparedStudy(study).set_up(self.cell)
        for status, reason in setup.refusals.values():
            raise StudyError(reason) if status == "skipped" else RunError(reason)
        self.method, (self.estimand,) = setup.runs[0].method, setup.runs[0].estimands.values()
        if self.method.spawns:
            rng = np.random.default_rng(rng.integers(2**63, size=4))
        try:
            (outcome,) = run_block(self.method, [self.estimand], rng, 1, keeper)
        except CellFailure as failure:
            raise RunError(str(failure)) from None
        if outcome.failures:
            raise RunError(outcome.failures[0])
        self.columns = {name: np.asarray(one, float) for name, one in outcome.columns.items()}

    @property
    def diagnostics(self) -> dict[str, float]:
        names = (*_DIAGNOSTICS, *(column.name for column in self.method.columns))
        return {name: float(self.columns[name][0]) for name in names if name in self.columns}


def sample(
    target: Any,
    method: MethodChoice,
    n: int,
    rng: np.random.Generator,
    *,
    proposal: Any = None,
    ratio: float = 10,
    estimand: Any = None,
) -> Sample:
    """Draw once from one sampler. The arguments are written as in a study file,
    and a function or a SciPy distribution can stand where `file.py:name` would.

    `estimand` is what an adaptive method adapts to, and what a chain's ESS is of. Without one,
    adaptation aims at the target itself, and the ESS is that of the first coordinate.
    """
    aim = "1" if estimand is None else estimand
    with _one_cell(target, aim, method, n, proposal, ratios=ratio) as study:
        (own,) = study.problems.values()
        if estimand is None and own.methods[0].kind.is_chain:
            first = EstimandSpec((FunctionSpec(own.target.variables[0].columns[0]),))
            study = replace(study, problems={"problem": replace(own, estimands={"first": first})})
        x, logs = _Rows(own.sample_sizes[0]), _Rows(own.sample_sizes[0])

        def keep(_: Array, draws: Draws) -> None:
            x.add(draws.x[0])
            if draws.weights:
                logs.add(draws.weights.log[0])

        replicate = _Replicate(study, rng, keep)
    return Sample(x.whole, logs.whole if len(logs.whole) else None, replicate.diagnostics)


def estimate(
    target: Any,
    estimand: Any,
    method: MethodChoice,
    n: int,
    rng: np.random.Generator,
    *,
    proposal: Any = None,
    ratio: float = 10,
    confidence: float = 0.95,
) -> Estimate:
    """Estimate one quantity with one run of one sampler. The arguments are as for `sample`."""
    from simpkg.report.analysis.results import Replicates
    from simpkg.report.analysis.summary import measured_row
    from simpkg.report.analysis.verdicts import Judge
    from simpkg.theory.pilot.events import event_of

    settings = {"ratios": ratio, "confidence": confidence}
    with _one_cell(target, estimand, method, n, proposal, **settings) as study:
        replicate = _Replicate(study, rng)
        forecast = Forecast.of(replicate.method, replicate.estimand)
        known = replicate.method.theory.truth(replicate.estimand)
    value, se, lower, upper = (
        float(replicate.columns[name][0]) for name in ("estimate", "se", "lower", "upper")
    )
    cell = CellRow.of(study, replicate.cell, "estimand", Truth(), forecast)
    row = measured_row(Replicates(cell, replicate.columns, None), confidence)
    alone = replace(row, empirical_se=se, coverage=math.nan)
    truth = Truth(is_event=event_of(replicate.estimand) is not None)
    warnings = Judge(confidence, 1).objections(alone, truth)
    if not known.can_be_sampled:
        warnings.insert(0, known.note)
    return Estimate(value, se, lower, upper, replicate.diagnostics, warnings)
