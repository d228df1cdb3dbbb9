"""The same work as a careful user would write it with other tools, with n = 1000."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

N = 1000


@dataclass(frozen=True)
class Workload:
    """An importance-sampling cell, as simpkg, SciPy and JAX would each be told of it."""

    target: Any  # frozen SciPy distributions, which simpkg takes too
    proposal: Any
    estimand: str
    h: Callable[[Any], Any]
    formula: str | None = None  # for simpkg, in place of the target


def _mean_and_se(values):
    return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])


def _loop(replicates, one):
    """`one` runs a replicate, and gives its candidates, its estimate and its diagnostics."""

    def work():
        rng = np.random.default_rng(1)
        rows = [one(rng) for _ in range(replicates)]
        return sum(row[0] for row in rows), np.mean([row[1] for row in rows])

    return work


def _weighted(load, rng, size):
    x = load.proposal.rvs(size=size, random_state=rng)
    return x, load.target.logpdf(x) - load.proposal.logpdf(x)


def importance_loop(load):
    from arviz_stats.base import array_stats

    def one(rng):
        x, log_w = _weighted(load, rng, N)
        w = np.exp(log_w)
        k = array_stats.psislw(-np.maximum(log_w, -700))[1]
        return N, *_mean_and_se(w * load.h(x)), w.sum() ** 2 / (w @ w), k

    return _loop(100, one)


def _in_jax(frozen):
    """Its log density, and a sampler from a key."""
    import jax
    from jax.scipy import stats

    if not hasattr(frozen, "dist"):
        mean, cov = frozen.mean, frozen.cov
        return (
            lambda x: stats.multivariate_normal.logpdf(x, mean, cov),
            lambda key: jax.random.multivariate_normal(key, mean, cov, (N,)),
        )
    name, shapes, placed = frozen.dist.name, frozen.args, frozen.kwds
    draw = getattr(jax.random, {"norm": "normal", "expon": "exponential"}.get(name, name))
    return (
        lambda x: getattr(stats, name).logpdf(x, *shapes, **placed),
        lambda key: placed.get("loc", 0) + placed.get("scale", 1) * draw(key, *shapes, shape=(N,)),
    )


def importance_jax(load):
    import jax

    jax.config.update("jax_enable_x64", True)
    (log_f, _), (log_g, draw) = _in_jax(load.target), _in_jax(load.proposal)

    def one(key):
        x = draw(key)
        w = jax.numpy.exp(log_f(x) - log_g(x))
        return *_mean_and_se(w * load.h(x)), w.sum() ** 2 / (w @ w)

    compiled, keys = jax.jit(jax.vmap(one)), jax.random.split(jax.random.key(1), 500)
    return lambda: (len(keys) * N, float(jax.block_until_ready(compiled(keys))[0].mean()))


def sir_loop(load):
    from arviz_stats.base import array_stats

    def one(rng):
        x, log_w = _weighted(load, rng, 10 * N)
        w, h = np.exp(log_w - log_w.max()), load.h(x)
        w /= w.sum()
        squares = (h - w @ h) ** 2
        se = np.sqrt(w**2 @ squares + w @ squares / N)
        return 10 * N, rng.choice(h, N, p=w).mean(), se, 1 / (w @ w), array_stats.psislw(-log_w)[1]

    return _loop(50, one)


def rejection_loop(load):
    grid = np.linspace(-10, 10, 20_001)
    bound = (load.target.pdf(grid) / load.proposal.pdf(grid)).max()

    def one(rng):
        kept, candidates = np.empty(0), 0
        while len(kept) < N:
            x, log_w = _weighted(load, rng, int(1.05 * bound * (N - len(kept))) + 10)
            kept = np.r_[kept, x[rng.random(len(x)) * bound < np.exp(log_w)]]
            candidates += len(x)
        return candidates, *_mean_and_se(load.h(kept[:N]))

    return _loop(200, one)


def metropolis_loop(load):
    from arviz_stats.base import array_stats

    def one(rng):
        x, log, chain = 0.0, load.target.logpdf(0.0), np.empty(N + 500)
        for step in range(len(chain)):
            candidate = x + load.proposal.rvs(random_state=rng)
            if np.log(rng.random()) < (new := load.target.logpdf(candidate)) - log:
                x, log = candidate, new
            chain[step] = load.h(x)
        return len(chain), chain[500:].mean(), array_stats.ess(chain[None, 500:], method="mean")

    return _loop(2, one)
