"""Regressions with 3,000 rows and 8 coefficients, and the radon model, for simpkg and for JAX."""

import numpy as np

from tests.problems import like_radon

LIKELIHOODS = {
    "logistic": "y ~ bernoulli_logit(X @ beta)",
    "Poisson": "y ~ poisson(exp(X @ beta))",
    "normal": "y ~ normal(X @ beta, 1)",
}
COEFFICIENTS = 8


def generated(kind, rows=3000):
    rng = np.random.default_rng(0)
    X = np.c_[np.ones(rows), rng.normal(size=(rows, COEFFICIENTS - 1))]
    eta = X @ np.linspace(-0.4, 0.4, COEFFICIENTS)
    y = {
        "logistic": 1.0 * (rng.logistic(size=rows) < eta),
        "Poisson": rng.poisson(np.exp(eta)),
        "normal": rng.normal(eta),
    }
    return {"X": X, "y": y[kind]}


def target(kind):
    if kind == "radon":
        return like_radon()
    model = f"beta[{COEFFICIENTS}] ~ normal(0, 5)\n{LIKELIHOODS[kind]}"
    return {"model": model, "data": generated(kind)}


def jax_density(kind, data=None):
    """Of one point, up to a constant."""
    import jax

    jax.config.update("jax_enable_x64", True)
    jnp = jax.numpy
    data = {name: jnp.asarray(column) for name, column in (data or target(kind)["data"]).items()}

    def regression(beta):
        eta, y = data["X"] @ beta, data["y"]
        terms = {
            "logistic": lambda: y * eta - jnp.logaddexp(0, eta),
            "Poisson": lambda: y * eta - jnp.exp(eta),
            "normal": lambda: -((y - eta) ** 2) / 2,
        }
        return terms[kind]().sum() - beta @ beta / 50

    def radon(x):
        mu, beta, tau, sigma, z = *x[:4], x[4:]
        level = (mu + tau * z)[data["county_idx"] - 1] + beta * data["floor_measure"]
        residuals = (data["log_radon"] - level) / sigma
        prior = -(mu**2 + beta**2) / 200 - (tau**2 + sigma**2 + z @ z) / 2
        return prior - residuals @ residuals / 2 - len(level) * jnp.log(sigma)

    return radon if kind == "radon" else regression
