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
    """The draws of one run of a sampler, as `sample` returns them.

    Attributes
    ----------
    draws : numpy.ndarray
        Shaped (n,), or (n, dimensions).
    log_weight : numpy.ndarray or None
        The log of each draw's weight, or None if the method does not weight its draws.
    diagnostics : dict
        Those of ess, acceptance_rate, pareto_k, rhat, draws and evaluations that apply, and the
        method's own.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> drawn = simpkg.sample("normal", "importance", 100, rng, proposal="cauchy")
    >>> drawn.draws.shape, drawn.log_weight.shape
    ((100,), (100,))
    """

    draws: Array
    log_weight: Array | None
    diagnostics: dict[str, float]


@dataclass(frozen=True)
class Estimate:
    """One estimate with its error, as `estimate` returns it.

    Attributes
    ----------
    value : float
        The estimate.
    se : float
        Its standard error, as the method states it.
    lower, upper : float
        The ends of its confidence interval.
    diagnostics : dict
        As for `Sample`.
    warnings : list of str
        What theory and the diagnostics hold against the interval. An empty list does not show
        that the interval covers: that takes the replicates of a study.

    Examples
    --------
    >>> rng, t3 = np.random.default_rng(1), {"family": "t", "df": 3}
    >>> found = simpkg.estimate(t3, "abs(x)", "importance", 1000, rng, proposal="normal")
    >>> found.warnings[0]
    'The variance is infinite (its integral diverges in both tails).'
    """

    value: float
    se: float
    lower: float
    upper: float
    diagnostics: dict[str, float]
    warnings: list[str]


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
    """Draw from a target with one run of one sampler. No file is written.

    Parameters
    ----------
    target : str, mapping, function or SciPy distribution
        As under ``target`` in a study file. A function is a log density of an array of points.
    method : str, mapping or function
        One entry of a study's ``methods``: a name, a mapping with options, or your own sampler.
    n : int
        The sample size.
    rng : numpy.random.Generator
        The source of the run's randomness.
    proposal : str, mapping or SciPy distribution, optional
        One of a study's ``proposals``, for a method that uses one.
    ratio : float, default 10
        For a method that resamples, m/n: the candidates for each draw.
    estimand : str, mapping or function, optional
        What an adaptive method adapts to, and what a chain's ESS is of. Without one, adaptation
        aims at the target itself, and the ESS is that of the first coordinate.

    Returns
    -------
    Sample
        The `draws`, any `log_weight`, and the `diagnostics`.

    Raises
    ------
    StudyError
        For bad input, or a method that cannot apply to this target.
    RunError
        If the run fails.

    Examples
    --------
    >>> rng, t3 = np.random.default_rng(1), {"family": "t", "df": 3}
    >>> drawn = simpkg.sample(t3, "rejection", 20_000, rng, proposal="cauchy")
    >>> drawn.draws.shape
    (20000,)
    >>> round(drawn.diagnostics["acceptance_rate"], 1)
    0.8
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
    """Estimate one quantity with one run of one sampler. No file is written.

    Parameters
    ----------
    target : str, mapping, function or SciPy distribution
        As under ``target`` in a study file. A function is a log density of an array of points.
    estimand : str, mapping or function
        One of a study's ``estimands``: a formula or function whose mean is wanted, or a mapping
        such as ``{"quantile": 0.9}``.
    method : str, mapping or function
        One entry of a study's ``methods``: a name, a mapping with options, or your own sampler.
    n : int
        The sample size.
    rng : numpy.random.Generator
        The source of the run's randomness.
    proposal : str, mapping or SciPy distribution, optional
        One of a study's ``proposals``, for a method that uses one.
    ratio : float, default 10
        For a method that resamples, m/n: the candidates for each draw.
    confidence : float, default 0.95
        The level of the interval.

    Returns
    -------
    Estimate
        The `value`, its `se`, the interval from `lower` to `upper`, `diagnostics` and `warnings`.

    Raises
    ------
    StudyError
        For bad input, or a method that cannot apply to this target.
    RunError
        If the run fails.

    Examples
    --------
    The variance of a density that is known only up to a constant:

    >>> rng = np.random.default_rng(1)
    >>> found = simpkg.estimate(
    ...     lambda x: -(x**2) / 2, "x^2", "self_normalized", 20_000, rng, proposal="cauchy"
    ... )
    >>> round(found.value, 1), round(found.se, 2), found.warnings
    (1.0, 0.01, [])
    """
    from simpkg.judging.measuring import Replicates, measured_row
    from simpkg.judging.verdicts import Judge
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
