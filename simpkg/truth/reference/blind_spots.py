"""How far out an estimate may be that rests on the pilot's fit, where that fit's tails are thin.

Weights cannot show the mass that no draw comes near, and every route that draws from the fit, or
moves in its coordinates, misses the same. So chains that owe the fit only their starts look for it.
"""

from collections.abc import Mapping

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.base import Case, Method
from simpkg.methods.block import run_block
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws
from simpkg.samplers.diagnostics.pareto import largest, pareto_k, tail_length
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.nuts import run_nuts
from simpkg.theory.pilot.pool import Pool

_EVEN, _LIGHT_TAIL = 0.8, 0.3  # an ESS as a share of the draws, and a Pareto k
_MOST_CHAINS, _FEWEST_CHAINS, _BURN_IN, _KEPT = 32, 4, 150, 300
_UNSEEN = np.log(1000)  # a weight over the mean: the fit has under a thousandth of the mass there


def _may_be_thin(pool: Pool) -> bool:
    count = len(pool.weights)
    (k,) = pareto_k(largest(pool.weights[None].copy(), tail_length(count) + 1), count)
    return pool.efficiency < _EVEN and not k < _LIGHT_TAIL


class _WithAndWithout(Method):
    """Two replicates of the same draws: all of them, and those that the fit would have seen."""

    estimates_constant = True
    x: Array
    is_unseen: Array

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        log_weight = np.where([np.zeros_like(self.is_unseen), self.is_unseen], -np.inf, 0.0)
        return Draws(np.stack([self.x, self.x]), Weights.from_log(log_weight), self_normalized=True)


def blind_spots(case: Case, estimands: Mapping[str, Estimand]) -> dict[str, float]:
    """By how much each estimand changes without the mass that the fit lacks, if it lacks any."""
    pilot, rng = case.pilot, np.random.default_rng(0)
    assert pilot is not None
    count, density = min(pilot.affordable_chains // 2, _MOST_CHAINS), pilot.geometry.free_density
    if count < _FEWEST_CHAINS or not _may_be_thin(pilot.pool):
        return {}
    with np.errstate(all="ignore"):
        starts = pilot.typical_draws[:count]
        run = run_nuts(density.with_gradient, rng, starts, _KEPT, _BURN_IN, 0.9, max_depth=6)
        free = run.draws.reshape(-1, density.dim)
        log_weight = density(free) - pilot.approximation.logpdf(free) - pilot.pool.log_mass
    method = _WithAndWithout(case)
    method.x, method.is_unseen = density.points(free), log_weight > _UNSEEN
    if not method.is_unseen.any():
        return {}
    outcomes = run_block(method, list(estimands.values()), rng, replicates=2)
    changes = (np.ptp(outcome.columns["estimate"]) for outcome in outcomes)
    return dict(zip(estimands, map(float, np.nan_to_num(list(changes))), strict=True))
