"""Numbers for the pictures of one proposal: its density, its weights, and running estimates."""

import numpy as np

from simpkg.arrays import Array, Spec
from simpkg.distributions.base import Distribution
from simpkg.methods import curves
from simpkg.methods.estimation.draws import weigh
from simpkg.problems.estimands import Estimand, Means
from simpkg.theory.truth import Theory

_RUNS = 24


def densities(theory: Theory, proposal: Distribution) -> Spec:
    x = curves.axis(theory, tail=0.001, margin=0.4)
    return {
        "x": x,
        "target": theory.geometry.log_density(x) - (theory.constant.log or 0.0),
        "proposal": proposal.logpdf(x),
    }


def weighted_runs(
    theory: Theory,
    proposal: Distribution,
    estimands: dict[str, Estimand],
    self_normalized: bool,
    rng: np.random.Generator,
) -> Spec:
    target = theory.target
    n = int(np.clip(2e5 / target.cost, 100, 10_000))
    draws = weigh(proposal.sample(rng, (_RUNS, n)), target, proposal)
    assert draws.weights is not None
    good = [
        row for row in range(_RUNS) if row not in draws.failures and draws.weights.total[row] > 0
    ]
    if not good:
        return {}
    scaled, unit = (
        draws.weights.scaled[good],
        np.exp(draws.weights.shift[good] - draws.weights.shift[good].max()),
    )
    pooled = np.sort((scaled * unit[:, None]).ravel())[::-1]
    ranks = np.unique(np.geomspace(1, len(pooled), 90).astype(int))
    at = np.unique(np.geomspace(10, n, 150).astype(int))
    sizes = (
        np.cumsum(scaled, axis=1)[:, at - 1]
        if self_normalized
        else at * np.exp(-draws.weights.shift[good, None])
    )
    running: dict[str, Array] = {}
    for key, estimand in estimands.items():
        if isinstance(estimand, Means):
            sums = [
                np.cumsum(scaled * draws.values(h, {}, target)[good], axis=1)[:, at - 1]
                for h in estimand.parts
            ]
            means = np.stack(sums, axis=-1) / sizes[..., None]
            running[key] = estimand.combine(means.reshape(-1, len(sums)))[0].reshape(len(good), -1)
    tail = {"weight": pooled[ranks - 1] / pooled.mean(), "share": ranks / len(pooled)}
    return {"tail": tail, "at": at, "running": running, "self_normalized": self_normalized}
