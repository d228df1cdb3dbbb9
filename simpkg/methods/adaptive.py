"""Adaptive importance sampling by cross-entropy.

The best proposal is proportional to |h| f. Each round draws from the current proposal and moves
it toward that by weighted maximum likelihood. The estimate then comes from n fresh draws of the
last proposal, so its interval is an ordinary one. The best-fitting normal is often too narrow
to have a variance, so a tenth of those draws come from a Cauchy of the same centre and scale.

De Boer, Kroese, Mannor and Rubinstein (2005), A tutorial on the cross-entropy method.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.diagnostics.weights import Weights
from simpkg.distributions.multivariate import Elliptical, Independent, radial_logpdf
from simpkg.distributions.univariate import Univariate
from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimation.draws import Draws, Failures, note_faults
from simpkg.methods.importance import require_normalized
from simpkg.methods.options import Column, WeightOptions, option, whole
from simpkg.problems.estimands import Constant, Estimand, Quantile
from simpkg.records import Record
from simpkg.theory.search import WEIGHTED
from simpkg.theory.variance import Prediction

_DEFENSIVE = 0.1
_TEMPERING = 0.5 ** np.arange(14)


@dataclass
class _Ellipses:
    """A normal or t for each replicate."""

    centre: Array
    root: Array
    df: float

    def draw(
        self, rng: np.random.Generator, n: int, defensive: float
    ) -> tuple[Array, Array, Array]:
        """Points shaped (replicates, n, dim), their log density, and their squared distance."""
        replicates, dim = self.centre.shape
        z = rng.standard_normal((replicates, n, dim))
        heavy = (
            rng.random((replicates, n)) < defensive
            if defensive
            else np.zeros((replicates, n), bool)
        )
        z[heavy] /= np.abs(rng.standard_normal((int(heavy.sum()), 1)))
        if np.isfinite(self.df):
            z[~heavy] *= np.sqrt(self.df / rng.chisquare(self.df, (int((~heavy).sum()), 1)))
        distance = np.einsum("rni,rni->rn", z, z)
        log = radial_logpdf(distance, dim, self.df)
        if defensive:
            log = np.logaddexp(
                log + np.log1p(-defensive), radial_logpdf(distance, dim, 1) + np.log(defensive)
            )
        log -= np.log(np.einsum("rii->ri", self.root)).sum(axis=1, keepdims=True)
        steps = z * self.root if dim == 1 else z @ self.root.transpose(0, 2, 1)
        return self.centre[:, None] + steps, log, distance

    def move(self, x: Array, log_weight: Array, distance: Array) -> None:
        dim = x.shape[2]
        hits = np.isfinite(log_weight).sum(axis=1)
        weights = _tempered(log_weight, np.minimum(hits / 2, 10 * dim))
        pull = weights * (self.df + dim) / (self.df + distance) if np.isfinite(self.df) else weights
        centre = np.einsum("rn,rni->ri", pull, x) / pull.sum(axis=1, keepdims=True)
        offsets = x - centre[:, None]
        cov = (offsets * pull[..., None]).transpose(0, 2, 1) @ offsets
        # A little of the old scale, so that a few heavy draws cannot collapse the proposal.
        old = self.root @ self.root.transpose(0, 2, 1)
        doubt = np.minimum(dim * np.vecdot(weights, weights), 1)[:, None, None]
        cov = (1 - doubt) * cov + doubt * old * 0.75
        found = (hits > 2 * dim) & np.isfinite(cov).all(axis=(1, 2))
        self.centre = np.where(found[:, None], centre, self.centre)
        # With no draw on the event there is nothing to move toward, so look farther.
        self.root = np.linalg.cholesky(np.where(found[:, None, None], cov, 4 * old))


def _tempered(log_weight: Array, least_ess: Array) -> Array:
    """Normalised weights, flattened just enough that they do not rest on a few draws."""
    result = np.zeros_like(log_weight)
    rows = np.arange(len(log_weight))
    for power in _TEMPERING:
        weights = Weights.from_log(power * log_weight[rows])
        result[rows] = weights.normalized
        rows = rows[weights.ess < least_ess[rows]]
        if not len(rows):
            break
    return result


@dataclass(frozen=True)
class AdaptiveOptions(WeightOptions):
    rounds: int = option(8, whole(1, 200), "Rounds of adaptation")
    round_draws: int | None = option(None, whole(20, 10**6), "By default n/10, from 200 to 5000")


class AdaptiveImportance(Method):
    """Moves a normal, t or Cauchy proposal toward |h| f before estimating."""

    name = "adaptive_importance"
    Options = AdaptiveOptions
    options: AdaptiveOptions
    columns = (
        Column("adapted_loc", "The final centre, in one dimension"),
        Column("adapted_scale", "The final scale, in one dimension"),
    )
    adapts = weighted = estimates_constant = True
    goal = WEIGHTED
    nanoseconds = 220.0

    @classmethod
    def _round_draws(cls, n: int, options: AdaptiveOptions) -> int:
        return options.round_draws or min(max(n // 10, 200), 5000)

    @classmethod
    def draws_per_replicate(cls, n: int, ratio: float | None, options: AdaptiveOptions) -> float:
        return n + options.rounds * cls._round_draws(n, options)

    def prepare(self) -> None:
        if self.target.normalized:
            require_normalized(self.theory)
        start: Any = self.proposal
        if isinstance(start, Elliptical):
            self._start = start.mean, start.root, start.df
            return
        parts: Any = start.parts if isinstance(start, Independent) else [start]
        if not all(
            isinstance(part, Univariate) and part.name in ("normal", "t", "cauchy")
            for part in parts
        ):
            raise NotApplicable("Adaptation needs a normal, t or Cauchy proposal to start from.")
        df = min(
            part.parameters.get("df", 1.0 if part.name == "cauchy" else np.inf) for part in parts
        )
        centre, scale = (
            np.array([part.parameters[key] for part in parts], dtype=float)
            for key in ("loc", "scale")
        )
        self._start = centre, np.diag(scale), df

    def _weigh(self, x: Array, log_g: Array, failures: Failures) -> Draws:
        points = self.target.space.points(x)
        log = self.target.log_density(points) - log_g
        for row, fault in note_faults(log, points, self.target, None).items():
            failures.setdefault(row, fault)
        log[~(log < np.inf)] = -np.inf
        return Draws(points, Weights.from_log(log), not self.target.normalized, failures=failures)

    def _log_interest(self, draws: Draws) -> Any:
        """log |h|, or what stands for it where the weights are self-normalised."""
        estimand, weights = self.case.estimand, draws.weights
        assert weights is not None
        if estimand is None or isinstance(estimand, Constant | Quantile):
            return 0.0
        values = [draws.values(part, draws.failures, self.target) for part in estimand.parts]
        if not draws.self_normalized and len(values) == 1:
            return np.log(np.abs(values[0]))
        means = np.stack([np.vecdot(weights.normalized, value) for value in values], axis=1)
        if draws.self_normalized:
            values = [value - means[:, [k]] for k, value in enumerate(values)]
        size = np.abs(
            np.einsum("rk,krn->rn", np.nan_to_num(estimand.combine(means)[1], nan=1.0), values)
        )
        # Half of the effort stays on the target itself, for the sum of the weights.
        return np.log(size + draws.self_normalized * np.vecdot(weights.normalized, size)[:, None])

    def _adapt(
        self, rng: np.random.Generator, replicates: int, failures: Failures
    ) -> list[_Ellipses]:
        centre, root, df = self._start
        path = [_Ellipses(np.tile(centre, (replicates, 1)), np.tile(root, (replicates, 1, 1)), df)]
        for _ in range(self.options.rounds):
            current = _Ellipses(**vars(path[-1]))
            x, log_g, distance = current.draw(
                rng, self._round_draws(self.case.n, self.options), 0.0
            )
            draws = self._weigh(x, log_g, failures)
            assert draws.weights is not None
            log_weight = draws.weights.log + self._log_interest(draws)
            current.move(x, np.where(np.isnan(log_weight), -np.inf, log_weight), distance)
            path.append(current)
        return path

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        failures: Failures = {}
        final = self._adapt(rng, replicates, failures)[-1]
        draws = self._weigh(*final.draw(rng, n, _DEFENSIVE)[:2], failures)
        spent = self.draws_per_replicate(n, None, self.options)
        draws.counts = {"draws": spent, "evaluations": spent}
        if self.target.space.dim == 1:
            draws.columns = {
                "adapted_loc": final.centre[:, 0],
                "adapted_scale": final.root[:, 0, 0],
            }
        return draws

    def predict(self, estimand: Estimand) -> Prediction:
        """The last proposal is random, but its Cauchy part decides whether there is a variance."""
        if self.target.space.dim > 1:
            return Prediction()
        key = ("defensive", min(self._start[2], 1.0))
        if key not in self.theory.memo:
            self.theory.memo[key] = Univariate(
                "t", df=key[1], loc=self.case.problem.geometry.line.centre
            )
        found = self.predict_independent(
            estimand, self.theory.memo[key], not self.target.normalized
        )
        return Prediction(None, found.finite, found.undecided, found.note).only_finiteness()

    def illustrate(self, rng: np.random.Generator) -> Record:
        path = self._adapt(rng, 12, {})
        centres = np.array([step.centre[:, 0] for step in path]).T
        return {
            "kind": "adaptation",
            "centre": centres,
            "scale": np.array([step.root[:, 0, 0] for step in path]).T,
        }
