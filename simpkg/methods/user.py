"""A user's own sampler: `function(rng, n, target)`, with `proposal` if it names that argument.

It returns one replicate's draws, or its draws and their log weights.
"""

import inspect
from collections.abc import Callable
from dataclasses import MISSING, dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.diagnostics.weights import Weights
from simpkg.distributions.base import CONTINUOUS, Distribution
from simpkg.errors import CellFailure, Outage, StudyError
from simpkg.methods.base import Method
from simpkg.methods.chain import ChainDraws, never_moved
from simpkg.methods.estimation.draws import Draws, Failures
from simpkg.methods.options import FLAG, Kind, WeightOptions, option
from simpkg.problems.target import Target
from simpkg.usercode.code import Code

ARGUMENTS = ("rng", "n", "target", "proposal")


def arguments_of(function: Callable[..., Any], code: Code) -> list[str]:
    parameters = inspect.signature(function).parameters if callable(function) else {}
    required = {
        name for name, parameter in parameters.items() if parameter.default is parameter.empty
    }
    if not {"rng", "n"} <= set(parameters) or required - set(ARGUMENTS):
        raise StudyError(
            f"{code.locate(function)}: a method takes the arguments rng and n, and "
            "target and proposal if it needs them"
        )
    return [name for name in ARGUMENTS if name in parameters]


class _CountedTarget:
    def __init__(self, target: Target) -> None:
        self._target, self.dim, self.evaluations = target, target.space.dim, 0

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


@dataclass(frozen=True, kw_only=True)
class UserOptions(WeightOptions):
    code: Code = option(MISSING, Kind(lambda record: record, {}, Code.from_record, Code.record), "")
    chain: bool = option(False, FLAG, "The draws are a Markov chain")


class UserMethod(Method):
    name = "python"
    Options = UserOptions
    options: UserOptions
    weighted = True
    spawns = True
    nanoseconds = 500.0

    def prepare(self) -> None:
        self._code = self.options.code
        self._function = self._code.load()
        self._arguments = arguments_of(self._function, self._code)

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

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        x = self.target.space.points(np.full((replicates, n, self.target.space.dim), np.nan))
        log_weight, weighted, evaluations = np.zeros((replicates, n)), False, np.zeros(replicates)
        failures: Failures = {}
        for row, own in enumerate(rng.spawn(replicates)):
            target = _CountedTarget(self.target)
            offered = {
                "rng": own,
                "n": n,
                "target": target,
                "proposal": self.case.proposal and _Proposal(self.proposal),
            }
            try:
                given = {name: offered[name] for name in self._arguments}
                result = self._code.call(self._function, **given)
            except Outage:
                raise
            except (Exception, SystemExit) as error:
                failures[row] = self._code.explain(error)
                continue
            x[row], log = self._shaped(result, n)
            evaluations[row] = target.evaluations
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
        counts = {"draws": np.maximum(evaluations, n), "evaluations": evaluations}
        if self.options.chain:
            return ChainDraws(x, failures=failures, counts=counts)
        return Draws(
            x,
            Weights.from_log(log_weight) if weighted else None,
            True,
            failures=failures,
            counts=counts,
        )
