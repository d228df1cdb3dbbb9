"""Models with known answers that several tests and the benchmarks share."""

import numpy as np

SCHOOLS = {"y": [28, 8, -3, 7, -1, 1, 18, 12], "s": [15, 10, 16, 11, 9, 11, 10, 18]}
_HYPERPRIORS = "mu ~ normal(0, 5)\ntau ~ half_cauchy(5)\n"
CENTRED = {
    "data": SCHOOLS,
    "model": _HYPERPRIORS + "theta[8] ~ normal(mu, tau)\ny ~ normal(theta, s)",
}
NON_CENTRED = {
    "data": SCHOOLS,
    "model": _HYPERPRIORS + "z[8] ~ normal(0, 1)\ntheta = mu + tau*z\ny ~ normal(theta, s)",
}
SCHOOLS_MU, SCHOOLS_TAU = 4.396821, 3.597705

FUNNEL = {
    "variables": {"v": ["-inf", "inf"], "z": {"size": 9}},
    "log_density": "-v^2/18 - 4.5*v - sum(z^2)*exp(-v)/2",
}
BANANA = {
    "variables": {"a": ["-inf", "inf"], "b": ["-inf", "inf"], "z": {"size": 6}},
    "log_density": "-a^2/200 - (b + 0.1*a^2 - 10)^2/2 - sum(z^2)/2",
}
TWO_MODES = {
    "variables": {"x": {"size": 5}},
    "log_density": "logaddexp(-sum(x^2)/2, -sum((x - 9)^2)/2)",
}
EGG_BOX = {
    "model": "a ~ uniform(0, 10*pi); b ~ uniform(0, 10*pi); target += (2 + cos(a/2)*cos(b/2))^5"
}


def shells(dim):
    return {
        "model": f"""
            x[{dim}] ~ uniform(-6, 6)
            left = normal_lpdf(sqrt((x[0] + 3.5)^2 + sum(x[1:]^2)), 2, 0.1)
            right = normal_lpdf(sqrt((x[0] - 3.5)^2 + sum(x[1:]^2)), 2, 0.1)
            target += logaddexp(left, right)
        """
    }


RARE_EVENTS = {
    "RP107": ("x[10] ~ normal(0, 1)", "sum(x) > 5*sqrt(10)", 2.866516e-7),
    "RP54": ("x[20] ~ exponential(1)", "sum(x) < 8.951", 9.906031e-4),
    "RP8": (
        "x[4] ~ lognormal(mean=120, sd=12); u ~ lognormal(mean=50, sd=10); v ~ lognormal(mean=40,"
        " sd=8)",
        "x[0] + 2*x[1] + 2*x[2] + x[3] < 5*u + 5*v",
        7.898e-4,
    ),
    "four branches": (
        "a ~ normal(0, 1); b ~ normal(0, 1); s = (a + b)/sqrt(2)",
        "abs(s) > 3 + 0.1*(a - b)^2 or abs(a - b) > 7/sqrt(2)",
        2.222795e-3,
    ),
}
"""From the reliability benchmark in OpenTURNS' otbenchmark: a model, an event and its chance."""

VARYING_INTERCEPTS = """
    mu ~ normal(0, 10)
    beta ~ normal(0, 10)
    tau ~ half_normal(1)
    sigma ~ half_normal(1)
    z[county_idx] ~ normal(0, 1)
    a = mu + tau*z
    log_radon ~ normal(a[county_idx] + beta*floor_measure, sigma)
"""


def like_radon(groups=85, rows=919):
    """Generated data with the size and the shape of the Minnesota radon survey."""
    rng = np.random.default_rng(1)
    shares = rng.lognormal(0, 1, groups)
    county = np.r_[np.arange(groups), rng.choice(groups, rows - groups, p=shares / shares.sum())]
    floor = 1.0 * (rng.random(rows) < 0.17)
    level = rng.normal(1.5, 0.32, groups)[county] - 0.66 * floor
    columns = {
        "county_idx": county + 1,
        "floor_measure": floor,
        "log_radon": rng.normal(level, 0.73),
    }
    return {"model": VARYING_INTERCEPTS, "data": {k: v.tolist() for k, v in columns.items()}}
