"""emcee, dynesty and vegas as simpkg methods, each run as its own documentation advises.

Each returns its own estimate and the error that it reports, and simpkg judges that error.
`estimand` is a function whose mean is wanted, or None for the log normalising constant.
"""

import dynesty
import emcee
import numpy as np
import vegas


def ensemble(rng, n, target, estimand, walkers=32):
    """n steps. The error comes from the autocorrelation time, of which a few are discarded."""
    if estimand is None:
        raise NotImplementedError("emcee gives no evidence.")
    sampler = emcee.EnsembleSampler(walkers, target.dim, target.log_density, vectorize=True)
    candidates = rng.uniform(target.low, target.high, (200, target.dim))
    best = candidates[target.log_density(candidates).argmax()]
    ball = best + 1e-4 * rng.standard_normal((walkers, target.dim))
    seed = np.random.MT19937(rng.integers(2**32)).state
    legacy = ("MT19937", seed["state"]["key"], seed["state"]["pos"])
    sampler.run_mcmc(emcee.State(ball, random_state=legacy), n)
    values = estimand(sampler.get_chain())
    burn_in = int(3 * emcee.autocorr.integrated_time(values, tol=0)[0])
    values = values[min(burn_in, n // 2) :]
    time = emcee.autocorr.integrated_time(values, tol=0)[0]
    return {"estimate": values.mean(), "se": values.std() * np.sqrt(time / values.size)}


def nested(rng, n, target, estimand, live_points=200):
    """From a uniform prior on the target's box. It stops by its own rule, and ignores n."""
    if estimand is not None:
        raise NotImplementedError("dynesty reports an error for the evidence alone.")
    width = target.high - target.low
    sampler = dynesty.NestedSampler(
        lambda x: float(target.log_density(x)),
        lambda u: target.low + width * u,
        target.dim,
        nlive=live_points,
        rstate=rng,
    )
    sampler.run_nested(print_progress=False)
    results = sampler.results
    return {"estimate": results.logz[-1] + np.log(width).sum(), "se": results.logzerr[-1]}


def adaptive_grid(rng, n, target, estimand, iterations=10, adapt=True):
    """n evaluations an iteration. A first set of iterations trains the grid, and is discarded.

    With `adapt` false the grid is then frozen, and the iterations are averaged without weights.
    """

    @vegas.lbatchintegrand
    def integrand(x):
        density = np.exp(target.log_density(x))
        return density if estimand is None else np.column_stack([density, density * estimand(x)])

    box = np.column_stack([target.low, target.high])
    integrator = vegas.Integrator(box, ran_array_generator=rng.random)
    integrator(integrand, nitn=iterations, neval=n)
    result = integrator(integrand, nitn=iterations, neval=n, adapt=adapt)
    value = np.log(result) if estimand is None else result[1] / result[0]
    return {"estimate": value.mean, "se": value.sdev}
