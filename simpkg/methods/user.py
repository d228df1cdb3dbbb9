"""A user's own sampler: `function(rng, n, ...)`, given whichever further arguments it names.

It returns one replicate's draws, its draws and their log weights, or an estimate of its own.
"""

import contextlib
import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable, Outage, StudyError
from simpkg.methods.base import Method
from simpkg.methods.chains.base import ChainDraws, never_moved
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimation.draws import Draws, Failures, Reported
from simpkg.methods.options import FLAG, Kind, WeightOptions, option
from simpkg.records import Record
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.intervals import critical_value
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.geometry import Geometry
from simpkg.targets.space import Function
from simpkg.targets.usercode.code import Code

ARGUMENTS = ("rng", "n", "target", "proposal", "estimand")
_REPORTED = ("estimate", "se", "evaluations")


def arguments_of(function: Callable[..., Any], code: Code) -> dict[str, bool]:
    """The function's arguments by name, and whether each is required."""
    parameters = inspect.signature(function).parameters if callable(function) else {}
    starred = (one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL) for one in parameters.values())
    if not {"rng", "n"} <= set(parameters) or any(starred):
        raise StudyError(
            f"{code.locate(function)}: a method takes the arguments rng and n, and target, "
            "proposal,"
            " estimand and options of its own if it needs them, each by name"
        )
    return {name: one.default is one.empty for name, one in parameters.items()}


class _CountedTarget:
    def __init__(self, geometry: Geometry) -> None:
        self._target, self.dim, self.evaluations = geometry.target, geometry.dim, 0
        self.low, self.high = geometry.box.low.copy(), geometry.box.high.copy()

    def log_density(self, x: Any) -> Array:
        x = np.asarray(x, dtype=float)
        self.evaluations += x.size // self.dim
        log = self._target.log_density(x[None])[0]
        if np.isnan(log).any():
            raise ValueError(self._target.fault(x[np.isnan(log)][0]))
        return log


class _Proposal:
    def __init__(self, distribution: Distribution) -> None:
        self._distribution = distribution

    def sample(self, rng: np.random.Generator, size: int) -> Array:
        return self._distribution.sample(rng, (size,))

    def logpdf(self, x: Any) -> Array:
        return self._distribution.logpdf(np.asarray(x, dtype=float)[None])[0]


def _of_any_points(function: Function) -> Callable[[Any], Array]:
    return lambda x: function(np.asarray(x, dtype=float)[None])[0]


@dataclass(frozen=True, kw_only=True)
class UserOptions(WeightOptions):
    code: Code = option(MISSING, Kind(lambda record: record, {}, Code.from_record, Code.record), "")
    chain: bool = option(False, FLAG, "The draws are a Markov chain")
    arguments: Record | None = option(None, Kind(dict, {}), "")  # the function's own options
    reads_estimand: bool = option(False, FLAG, "", changes_draws=False)


class UserMethod(Method):
    name = "python"
    Options = UserOptions
    options: UserOptions
    weighted = True
    spawns = True
    nanoseconds = 500.0

    @classmethod
    def runs_for_each_estimand(cls, options: UserOptions) -> bool:
        return options.reads_estimand

    def prepare(self) -> None:
        self._code = self.options.code
        self._function = self._code.load()
        self._arguments = arguments_of(self._function, self._code).keys() & ARGUMENTS
        estimand = self.case.estimand
        if isinstance(estimand, Means) and estimand.value:
            raise NotApplicable(
                "It takes the estimand as one function, and this has several means."
            )
        if estimand:
            _ = self._reports  # so that it can decline now

    def _call(self, rng: np.random.Generator, n: int) -> tuple[Any, int]:
        """The function's result, and how often it evaluated the target."""
        target, estimand = _CountedTarget(self.case.problem.geometry), self.case.estimand
        offered = {
            "rng": rng,
            "n": n,
            "target": target,
            "proposal": self.case.proposal and _Proposal(self.proposal),
            "estimand": _of_any_points(estimand.parts[0]) if estimand and estimand.parts else None,
        }
        given = {name: offered[name] for name in self._arguments}
        own = copy.deepcopy(self.options.arguments or {})
        return self._code.call(self._function, **given, **own), target.evaluations

    @cached_property
    def _reports(self) -> bool:
        """Whether it returns an estimate of its own. Only running it can tell."""
        try:
            return isinstance(self._call(np.random.default_rng(0), self.case.n)[0], Mapping)
        except NotImplementedError as reason:
            raise NotApplicable(f"{self._code.name} declines it: {reason}") from None
        except Outage:
            raise
        except (Exception, SystemExit):
            return False  # its replicates will say why

    def declines(self, estimand: Estimand) -> str:
        told = self.options.reads_estimand
        if told and estimand.parts and estimand.mean_of is None and self._reports:
            return (
                "Its own estimate is taken to be of the estimand's mean, and this is"
                f" {estimand.noun}."
            )
        if isinstance(estimand, Constant) and (estimand.log or not told):
            with contextlib.suppress(NotApplicable):
                return "" if self._reports else super().declines(estimand)
        return super().declines(estimand)

    def _shaped(self, result: Any, n: int) -> tuple[Array, Array | None]:
        dim = self.target.space.dim
        shape = (n,) if dim == 1 else (n, dim)
        try:
            x, log = result if isinstance(result, tuple) else (result, None)
            x, log = np.asarray(x, float), log if log is None else np.asarray(log, float)
            found = f"shape {x.shape}" + (
                "" if log is None else f" with log weights of shape {log.shape}"
            )
            if x.shape == shape and (log is None or (log.shape == (n,) and not self.options.chain)):
                return x, log
        except (TypeError, ValueError):
            found = type(result).__name__
        raise CellFailure(
            f"{self._code.locate(self._function)}: expected draws of shape {shape}, alone"
            f" or (unless it is a chain) in a tuple with log weights of shape ({n},), but got"
            f" {found}."
        )

    def _reported(self, results: dict[int, Any], evaluations: Array, failures: Failures) -> Draws:
        where, values = self._code.locate(self._function), np.full((2, len(evaluations)), np.nan)
        for row, result in results.items():
            try:
                if result.keys() - set(_REPORTED):
                    raise ValueError
                values[:, row] = float(result["estimate"]), float(result["se"])
                evaluations[row] = int(result.get("evaluations", evaluations[row]))
            except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
                raise CellFailure(
                    f"{where}: expected a number for each of estimate and se, and for evaluations "
                    "if"
                    f" it is given, but got {str(result)[:100]}."
                ) from None
            if values[1, row] < 0 or evaluations[row] < 0:
                failures[row] = f"{where}: its se or its evaluations are negative."
        (estimate, se), z = values, critical_value(self.case.confidence)
        return Reported(
            self.target.space.points(np.empty((len(se), 0, self.target.space.dim))),
            failures=failures,
            counts={
                "draws": np.where(evaluations, evaluations, self.case.n),
                "evaluations": evaluations,
            },
            results={
                "estimate": estimate,
                "se": se,
                "lower": estimate - z * se,
                "upper": estimate + z * se,
            },
        )

    def _drawn(self, results: dict[int, Any], evaluations: Array, failures: Failures) -> Draws:
        shape = len(evaluations), self.case.n
        x = self.target.space.points(np.full((*shape, self.target.space.dim), np.nan))
        log_weight, weighted = np.zeros(shape), False
        for row, result in results.items():
            x[row], log = self._shaped(result, self.case.n)
            if log is not None:
                log_weight[row], weighted = log, True
            if not (np.isfinite(x[row]).all() and (log_weight[row] < np.inf).all()):
                failures[row] = (
                    f"{self._code.locate(self._function)}: a draw or its log weight is"
                    " NaN or infinite."
                )
        if self.options.chain or self.target.kind == CONTINUOUS:
            failures = never_moved(x, self.target) | failures
        # What the function rejected is not seen, but each candidate needs an evaluation.
        counts = {"draws": np.maximum(evaluations, self.case.n), "evaluations": evaluations}
        if self.options.chain:
            return ChainDraws(x, failures=failures, counts=counts)
        weights = Weights.from_log(log_weight) if weighted else None
        return Draws(x, weights, self_normalized=True, failures=failures, counts=counts)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        results: dict[int, Any] = {}
        failures: Failures = {}
        evaluations = np.zeros(replicates)
        for row, own in enumerate(rng.spawn(replicates)):
            try:
                result, evaluations[row] = self._call(own, n)
                results[row] = copy.deepcopy(result)  # it may reuse its arrays
            except Outage:
                raise
            except (Exception, SystemExit) as error:
                failures[row] = self._code.explain(error)
        if any(isinstance(result, Mapping) for result in results.values()):
            return self._reported(results, evaluations, failures)
        return self._drawn(results, evaluations, failures)
