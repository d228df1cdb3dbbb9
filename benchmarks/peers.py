"""The same work as a careful user would write it with other tools.

Each computes E|X| for t(3) from Cauchy candidates, with n = 1000 and a standard error.
"""

import numpy as np
from scipy import stats

from benchmarks.ours import Work

N = 1000
TARGET, PROPOSAL = stats.t(3), stats.cauchy()


def _mean_and_se(values):
    return values.mean(axis=-1), values.std(axis=-1, ddof=1) / np.sqrt(values.shape[-1])


def _loop(replicates, one) -> Work:
    """`one` runs a replicate, and gives its candidates, its estimate and its diagnostics."""

    def work():
        rng = np.random.default_rng(1)
        rows = [one(rng) for _ in range(replicates)]
        return sum(row[0] for row in rows), np.mean([row[1] for row in rows])

    return work


def uniforms() -> Work:
    def work():
        rng, block = np.random.default_rng(1), np.empty(1 << 14)
        for _ in range(2000):
            rng.random(out=block)
        return 2000 * block.size, np.nan

    return work


def _weighted(rng, size):
    x = PROPOSAL.rvs(size=size, random_state=rng)
    return x, TARGET.logpdf(x) - PROPOSAL.logpdf(x)


def importance_loop() -> Work:
    from arviz_stats.base import array_stats

    def one(rng):
        x, log_w = _weighted(rng, N)
        w = np.exp(log_w)
        return (
            N,
            *_mean_and_se(w * np.abs(x)),
            w.sum() ** 2 / (w @ w),
            array_stats.psislw(-log_w)[1],
        )

    return _loop(500, one)


def importance_array() -> Work:
    def work():
        x, log_w = _weighted(np.random.default_rng(1), (2000, N))
        w = np.exp(log_w)
        estimate, _se = _mean_and_se(w * np.abs(x))
        _ess = w.sum(axis=1) ** 2 / (w * w).sum(axis=1)
        return x.size, estimate.mean()

    return work


def importance_jax() -> Work:
    import jax

    jax.config.update("jax_enable_x64", True)
    import jax.numpy as jnp
    from jax.scipy import stats as densities

    def one(key):
        x = jax.random.cauchy(key, (N,), dtype=jnp.float64)
        w = jnp.exp(densities.t.logpdf(x, 3) - densities.cauchy.logpdf(x))
        return *_mean_and_se(w * jnp.abs(x)), w.sum() ** 2 / (w @ w)

    compiled, keys = jax.jit(jax.vmap(one)), jax.random.split(jax.random.key(1), 4000)
    return lambda: (len(keys) * N, float(jax.block_until_ready(compiled(keys))[0].mean()))


def importance_openturns() -> Work:
    import openturns as ot

    target, proposal = ot.Student(3.0), ot.Student(1.0)

    def one(rng):
        x = proposal.getSample(N)
        w = np.exp(np.asarray(target.computeLogPDF(x) - proposal.computeLogPDF(x))[:, 0])
        return N, *_mean_and_se(w * np.abs(np.asarray(x)[:, 0])), w.sum() ** 2 / (w @ w)

    return _loop(500, one)


def importance_pypmc() -> Work:
    from pypmc.density.student_t import StudentT
    from pypmc.sampler.importance_sampling import ImportanceSampler

    target, proposal = (StudentT(np.zeros(1), np.eye(1), df) for df in (3.0, 1.0))

    def one(rng):
        legacy = np.random.RandomState(rng.integers(2**32))
        sampler = ImportanceSampler(target.evaluate, proposal, prealloc=N, rng=legacy)
        sampler.run(N)
        w = sampler.weights[:][:, 0]
        return N, *_mean_and_se(w * np.abs(sampler.samples[:][:, 0])), w.sum() ** 2 / (w @ w)

    return _loop(30, one)


def sir_loop() -> Work:
    from arviz_stats.base import array_stats

    def one(rng):
        x, log_w = _weighted(rng, 10 * N)
        w, h = np.exp(log_w - log_w.max()), np.abs(x)
        w /= w.sum()
        squares = (h - w @ h) ** 2
        se = np.sqrt(w**2 @ squares + w @ squares / N)
        return 10 * N, rng.choice(h, N, p=w).mean(), se, 1 / (w @ w), array_stats.psislw(-log_w)[1]

    return _loop(200, one)


def rejection_loop() -> Work:
    bound = TARGET.pdf(1) / PROPOSAL.pdf(1)

    def one(rng):
        kept, candidates = np.empty(0), 0
        while len(kept) < N:
            x, log_w = _weighted(rng, int(1.05 * bound * (N - len(kept))) + 10)
            kept = np.r_[kept, x[rng.random(len(x)) * bound < np.exp(log_w)]]
            candidates += len(x)
        return candidates, *_mean_and_se(np.abs(kept[:N]))

    return _loop(600, one)


def metropolis_loop() -> Work:
    from arviz_stats.base import array_stats

    def one(rng):
        x, log, chain = 0.0, TARGET.logpdf(0.0), np.empty(N + 500)
        for step in range(len(chain)):
            candidate = x + PROPOSAL.rvs(random_state=rng)
            if np.log(rng.random()) < (new := TARGET.logpdf(candidate)) - log:
                x, log = candidate, new
            chain[step] = abs(x)
        return len(chain), chain[500:].mean(), array_stats.ess(chain[None, 500:], method="mean")

    return _loop(4, one)
