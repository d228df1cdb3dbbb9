"""Adaptive importance sampling by cross-entropy.

The best proposal is proportional to |h| f. Each round draws from the current proposal and moves
it toward that by weighted maximum likelihood. The estimate then comes from n fresh draws of the
last proposal, so its interval is an ordinary one. The best-fitting normal is often too narrow
to have a variance, so a tenth of those draws come from a Cauchy of the same centre and scale.

An event in several dimensions is approached by levels instead, as in `samplers.levels`.

De Boer, Kroese, Mannor and Rubinstein (2005), A tutorial on the cross-entropy method.
"""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws, Failures, note_faults
from simpkg.methods.options import Column, WeightOptions, option, whole
from simpkg.methods.weighted.importance import require_normalized
from simpkg.records import Record
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.ellipses import EllipseMixtures
from simpkg.samplers.levels import DRAWS_FOR_EACH_DIMENSION, ShiftedNormals, aim
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.multivariate import Elliptical, Independent
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.distributions.univariate import Univariate
from simpkg.targets.geometry import Geometry
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.pilot.events import NormalInputs, event_of
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.build import build_proposal
from simpkg.theory.proposals.search import WEIGHTED

_DEFENSIVE = 0.1
_DEFAULT_START = DistributionSpec("t", {"df": 5.0}, fit=True, inflate=1.5)


def _is_ellipse(proposal: Distribution | None) -> bool:
    return isinstance(proposal, Univariate) and proposal.name in ("normal", "t", "cauchy")


@remembered
def _defensive_part(geometry: Geometry, df: float) -> Distribution:
    return Univariate("t", df=df, loc=geometry.line.centre)


def draws_toward(
    aimed: ShiftedNormals,
    inputs: NormalInputs,
    rng: np.random.Generator,
    n: int,
    self_normalized: bool,
) -> Draws:
    """Weighted draws of the target, from normals that were shifted toward an event."""
    # Where the weights must be normalised, half of the draws are for their sum.
    mixture = aimed.with_unshifted(_DEFENSIVE if inputs.exact else 0.5)
    u, spent = mixture.sample(rng, n), n + aimed.evaluations
    weights = Weights.from_log(mixture.log_weight(u) + inputs.log_ratio(u))
    counts = {"draws": spent, "evaluations": spent}
    return Draws(inputs.points(u), weights, self_normalized, counts=counts)


@dataclass(frozen=True)
class AdaptiveOptions(WeightOptions):
    rounds: int = option(8, whole(1, 200), "Rounds of adaptation")
    round_draws: int | None = option(None, whole(20, 10**6), "By default n/10, from 200 to 5000")
    components: int = option(1, whole(1, 64), "Of the mixture; an event needs one for each region")


class AdaptiveImportance(Method):
    """Moves a normal or t proposal, or a mixture, toward |h| f before estimating."""

    name = "adaptive_importance"
    Options = AdaptiveOptions
    options: AdaptiveOptions
    columns = (
        Column("adapted_loc", "The final centre, in one dimension"),
        Column("adapted_scale", "The final scale, in one dimension"),
    )
    adapts = weighted = estimates_constant = True
    goal = WEIGHTED
    needs_proposal = False
    nanoseconds = 220.0

    @classmethod
    def _round_draws(cls, n: int, options: AdaptiveOptions) -> int:
        return options.round_draws or min(max(n // 10, 200), 5000)

    @classmethod
    def draws_per_replicate(cls, n: int, ratio: float | None, options: AdaptiveOptions) -> float:
        return n + options.rounds * cls._round_draws(n, options)

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: AdaptiveOptions) -> float:
        return 1 + dim * options.components / 8 * (dim > 1)  # levels take longer rounds

    def prepare(self) -> None:
        if self.target.normalized:
            require_normalized(self.theory)
        self._self_normalized = not self.target.normalized
        self._inputs: NormalInputs | None = None
        comparison = event_of(self.case.estimand)
        if comparison and (self.target.space.dim > 1 or not _is_ellipse(self.case.proposal)):
            with contextlib.suppress(NotApplicable):  # a target with several modes, say
                self._inputs = NormalInputs(self.pilot)
                self._event = self._inputs.event(comparison)
        if self._inputs is None:
            self._start = self._starting_ellipse()

    def _starting_ellipse(self) -> tuple[Array, Array, float]:
        start: Any = self.case.proposal or build_proposal(_DEFAULT_START, self.pilot)
        self._unbounded = start if isinstance(start, OnUnbounded) else None
        start = start.base if self._unbounded else start
        if isinstance(start, Elliptical):
            return start.mean, start.root, start.df
        parts: Any = start.parts if isinstance(start, Independent) else [start]
        if not all(map(_is_ellipse, parts)):
            raise NotApplicable("Adaptation needs a normal, t or Cauchy proposal to start from.")
        df = min(
            part.parameters.get("df", 1.0 if part.name == "cauchy" else np.inf) for part in parts
        )
        centre, scale = (
            np.array([part.parameters[key] for part in parts], dtype=float)
            for key in ("loc", "scale")
        )
        return centre, np.diag(scale), df

    def _weigh(self, x: Array, log_g: Array, failures: Failures) -> Draws:
        density = self.case.problem.geometry.free_density
        points = density.points(x) if self._unbounded else self.target.space.points(x)
        log = (density(x) if self._unbounded else self.target.log_density(points)) - log_g
        for row, fault in note_faults(log, points, self.target, None).items():
            failures.setdefault(row, fault)
        log[~(log < np.inf)] = -np.inf
        return Draws(points, Weights.from_log(log), self._self_normalized, failures=failures)

    def _adapt(
        self, rng: np.random.Generator, replicates: int, failures: Failures
    ) -> list[EllipseMixtures]:
        (centre, root, df), count = self._start, self.options.components
        shape = (replicates, count)
        each = max(self._round_draws(self.case.n, self.options) // count, 8)
        # Components that all began in one place would never part.
        scatter = rng.standard_normal((*shape, len(centre))) @ root.T if count > 1 else 0.0
        centres = np.tile(centre, (*shape, 1)) + scatter
        path = [
            EllipseMixtures(centres, np.tile(root, (*shape, 1, 1)), np.full(shape, 1 / count), df)
        ]
        for _ in range(self.options.rounds):
            x, distance = path[-1].draw_from_each(rng, each)
            together = x.reshape(replicates, -1, len(centre))
            draws = self._weigh(together, path[-1].logpdf(together), failures)
            assert draws.weights is not None
            estimand = self.case.estimand
            log_interest = estimand.log_interest(draws, self.target) if estimand else 0.0
            log_weight = (draws.weights.log + log_interest).reshape(distance.shape)
            log_weight[np.isnan(log_weight)] = -np.inf
            path.append(path[-1].moved(x, log_weight, distance))
        return [*path[:-1], path[-1].shared_by(log_weight)]

    def _draw_by_levels(
        self, inputs: NormalInputs, rng: np.random.Generator, replicates: int, n: int
    ) -> Draws:
        options = self.options
        enough = DRAWS_FOR_EACH_DIMENSION * max(inputs.dim, 2) * options.components
        round_draws = options.round_draws or max(self._round_draws(n, options), enough)
        aimed = aim(self._event, rng, replicates, options.components, options.rounds, round_draws)
        return draws_toward(aimed, inputs, rng, n, self._self_normalized)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        if self._inputs:
            return self._draw_by_levels(self._inputs, rng, replicates, n)
        failures: Failures = {}
        final = self._adapt(rng, replicates, failures)[-1]
        x = final.draw(rng, n, _DEFENSIVE)
        draws = self._weigh(x, final.logpdf(x, _DEFENSIVE), failures)
        spent = self.draws_per_replicate(n, None, self.options)
        draws.counts = {"draws": spent, "evaluations": spent}
        if final.centres[0].size == 1:
            draws.columns = {
                "adapted_loc": final.centres.ravel(),
                "adapted_scale": final.roots.ravel(),
            }
        return draws

    def predict(self, estimand: Estimand) -> Prediction:
        """Whether there is a variance, which the random proposal's defensive part decides."""
        if self._inputs and self._inputs.exact:
            return Prediction(finite=True)  # the weights are bounded, and so is an event
        if self._inputs or self.target.space.dim > 1:
            return Prediction()
        heavy = _defensive_part(self.case.problem.geometry, min(self._start[2], 1.0))
        found = self.predict_independent(estimand, heavy, self_normalized=self._self_normalized)
        return Prediction(None, found.finite, found.undecided, found.note).only_finiteness()

    def illustrate(self, rng: np.random.Generator) -> Record | None:
        if self._inputs:
            return None
        path = self._adapt(rng, 12, {})
        return {
            "kind": "adaptation",
            "centre": np.array([step.centres[:, 0, 0] for step in path]).T,
            "scale": np.array([step.roots[:, 0, 0, 0] for step in path]).T,
        }
