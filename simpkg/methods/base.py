"""What a method is: a way to draw a block of replicates, and what theory says of it."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.methods import options as declared
from simpkg.methods.controls import resolve_controls
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.options import Column
from simpkg.methods.problem import Problem
from simpkg.records import Record
from simpkg.samplers.intervals import SKEW_CORRECTED, WILSON
from simpkg.targets.distributions.base import Distribution, open_uniforms
from simpkg.targets.target import NORMAL_NANOSECONDS, Target
from simpkg.theory.coverage.predict import (
    NO_EXPANSION,
    Averaging,
    Coverage,
    predict_coverage,
    unknown,
)
from simpkg.theory.exact import Theory
from simpkg.theory.linear import Linear
from simpkg.theory.pilot.run import Pilot
from simpkg.theory.prediction import Caution, Prediction
from simpkg.theory.variance import predict_average

BLOCK_VALUES = 1 << 17  # measured: smaller blocks pay for Python, larger ones leave the cache
_GRADIENT = 2.0  # times the cost of the density
_COORDINATE_NANOSECONDS = 25.0


@dataclass(frozen=True, eq=False)
class Case:
    problem: Problem
    theory: Theory
    n: int
    options: declared.Options
    proposal: Distribution | None = None
    ratio: float | None = None
    confidence: float = 0.95
    estimand: Estimand | None = None  # set where the draws depend on it
    pilot: Pilot | None = None  # in place of theory's own


class Method:
    """A way to draw, made for one case.

    Construction raises NotApplicable to decline the case, or CellFailure to fail it.
    The class variables are a method's traits. Other code asks about those, never about its name.
    """

    name: ClassVar[str]
    Options: ClassVar[type[Any]] = declared.Options
    columns: ClassVar[tuple[Column, ...]] = ()

    uses_proposal: ClassVar[bool] = True
    uses_ratio: ClassVar[bool] = False
    streams: ClassVar[bool] = False  # a replicate can be drawn in batches
    spawns: ClassVar[bool] = False  # generators from rng's seed, whatever state it is in
    adapts: ClassVar[bool] = False  # to each estimand in turn
    goal: ClassVar[str | None] = None  # what `optimize: true` aims at
    estimates_constant: ClassVar[bool] = False
    direct: ClassVar[bool] = False  # its cost is the yardstick for the others'
    rejects: ClassVar[bool] = False  # its proposal decides its cost, and not its error
    weighted: ClassVar[bool] = False  # its draws have weights
    smooths: ClassVar[bool] = False  # it turns an infinite variance into bias
    resamples: ClassVar[bool] = False  # it adds the error of n exact draws
    is_chain: ClassVar[bool] = False
    steps: ClassVar[bool] = False  # its proposal is a random walk's step
    needs_proposal: ClassVar[bool] = True  # or it uses one only if the study has any
    uses_gradient: ClassVar[bool] = False
    events_only: ClassVar[bool] = False

    # For planning only.
    nanoseconds: ClassVar[float] = 40.0  # for each draw
    estimate_nanoseconds: ClassVar[float] = 20.0  # for each draw, and each estimand after the first
    replicate_nanoseconds: ClassVar[float] = 2000.0
    step_nanoseconds: ClassVar[float] = 0.0  # for each step of a whole block

    log_bound: float | None = None

    def __init__(self, case: Case) -> None:
        self.case, self.theory, self.target = case, case.theory, case.problem.target
        self.options, self.pilot = case.options, case.pilot or case.theory.pilot
        self.controls = resolve_controls(case.options.control_variates, case.problem, case.theory)
        self.prepare()
        if self.options.antithetic:
            with np.errstate(all="ignore"):  # to decline now if the source has no inverse CDF
                self.draw(np.random.default_rng(0), 1, 32)

    @classmethod
    def runs_for_each_estimand(cls, options: Any) -> bool:
        return cls.adapts or options.stop is not None

    @classmethod
    def draws_per_replicate(cls, n: int, ratio: float | None, options: Any) -> float:
        """The draws in one replicate, as guessed from the study alone, for planning."""
        return n

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        """One draw's cost in evaluations of the density alone, as guessed for planning."""
        return 1.0

    @classmethod
    def draw_nanoseconds(cls, dim: int, cost: float, gradient_effort: float) -> float:
        """The planned time of one such evaluation, on a target of this cost."""
        density = 0.0 if cls.direct else NORMAL_NANOSECONDS * (cost - 1)
        density *= _GRADIENT * gradient_effort if cls.uses_gradient else 1
        return cls.nanoseconds + _COORDINATE_NANOSECONDS * (dim - 1) + density

    @classmethod
    def block_rows(cls, n: int, ratio: float | None, dim: int, options: Any) -> tuple[int, int]:
        """Replicates in the first block, and in the largest."""
        most = int(BLOCK_VALUES // (cls.draws_per_replicate(n, ratio, options) * dim))
        return 32, min(max(most, 1), 128 if options.stop else most + 1)

    @classmethod
    def check_options(cls, options: Any, target: Target) -> None:
        """Raise CellFailure, while the study is read, for options that do not suit the target."""

    @property
    def proposal(self) -> Distribution:
        assert self.case.proposal is not None
        return self.case.proposal

    @property
    def usable_n(self) -> int:
        """The number of draws used: antithetic pairs leave out an odd one."""
        return self.case.n // 2 * 2 if self.options.antithetic else self.case.n

    def prepare(self) -> None:
        """Check the case and compute what all blocks share."""

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        raise NotImplementedError

    def predict(self, estimand: Estimand) -> Prediction:
        return Prediction()

    @property
    def averaging(self) -> Averaging | None:
        """How it averages independent draws, if it does, so that coverage has a theory."""
        return None

    def predict_coverage(self, estimand: Estimand, prediction: Prediction) -> Coverage:
        options, case = self.options, self.case
        if prediction.finite is False:
            return unknown("the variance is infinite")
        if self.averaging is None or options.stop or options.antithetic or self.controls:
            return unknown(NO_EXPANSION)
        if prediction.misses:
            return unknown("the proposal misses part of the target")
        return predict_coverage(self.theory, estimand, self.averaging, case.n, case.confidence)

    def illustrate(self, rng: np.random.Generator) -> Record | None:
        """Numbers for the picture that explains this method."""
        return None

    def declines(self, estimand: Estimand) -> str:
        if estimand.needs_mass and not self.estimates_constant:
            return f"{self.name} gives no estimate of {estimand.noun}. Use self_normalized."
        if self.controls and not estimand.takes_controls:
            return "Control variates apply to means and functions of means only."
        interval = self.options.interval
        if interval == SKEW_CORRECTED and estimand.mean_of is None:
            return "The skew-corrected interval is for the mean of one function."
        if interval == WILSON and not self.theory.is_probability(estimand):
            return "Wilson's interval is for a probability, such as x > 3."
        return ""

    def predict_independent(
        self,
        estimand: Estimand,
        proposal: Distribution | None = None,
        *,
        self_normalized: bool = False,
        theory: Theory | None = None,
    ) -> Prediction:
        """The prediction for n independent draws, with this case's options."""
        antithetic = self.options.antithetic
        normalized = self_normalized or estimand.always_self_normalized
        found = predict_average(
            theory or self.theory,
            estimand,
            proposal,
            self_normalized=normalized,
            antithetic=antithetic,
            controls=self.controls,
        ).per(self.usable_n)
        for control, _ in self.controls:
            if self.theory.moment(Linear.of(control), 2, proposal).finite is False:
                found = replace(found, caution=Caution.HEAVY_CONTROL.worded(control=control.text))
        return replace(found.only_finiteness(), ess=None) if self.options.stop else found

    def sample_from(
        self, source: Distribution, rng: np.random.Generator, replicates: int, n: int
    ) -> tuple[Array, int]:
        """Draws, in antithetic pairs if asked, and the size of an independent group."""
        if not self.options.antithetic:
            return source.sample(rng, (replicates, n)), 1
        if source.symmetric:
            first = source.sample(rng, (replicates, n // 2))
            pairs = [first, 2 * source.centre - first]
        else:
            u = open_uniforms(rng, (replicates, n // 2, source.uniforms))
            pairs = [source.from_uniforms(u), source.from_uniforms(1 - u)]
        return np.stack(pairs, axis=2).reshape(replicates, -1, *pairs[0].shape[2:]), 2

    def refuse_antithetic(self) -> None:
        if self.options.antithetic:
            raise NotApplicable(
                "Antithetic pairs need each draw to come from a fixed set of uniforms, and "
                f"{self.name} draws do not. Use inversion or importance."
            )
