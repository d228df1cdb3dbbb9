"""Seeded small models from the whole grammar, whose posteriors SciPy gives on a grid."""

import warnings
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from tests.helpers import SIGMAS, run_here

REAL, POSITIVE, UNIT, FIXED = "real", "positive", "unit", "fixed"
_PLACED = [(REAL, 0.5), (POSITIVE, 1.5)]
# Each family in SciPy, and for each parameter its kind and a usual value.
FAMILIES = {
    "normal": (stats.norm, _PLACED),
    "cauchy": (stats.cauchy, _PLACED),
    "t": (stats.t, [(POSITIVE, 4), *_PLACED]),
    "laplace": (stats.laplace, _PLACED),
    "logistic": (stats.logistic, _PLACED),
    "gumbel": (stats.gumbel_r, _PLACED),
    "uniform": (lambda low, high: stats.uniform(low, high - low), [(FIXED, 0), (POSITIVE, 3)]),
    "exponential": (lambda rate: stats.expon(0, 1 / rate), [(POSITIVE, 0.7)]),
    "half_normal": (lambda scale: stats.halfnorm(0, scale), [(POSITIVE, 2)]),
    "half_cauchy": (lambda scale: stats.halfcauchy(0, scale), [(POSITIVE, 1)]),
    "gamma": (lambda a, rate: stats.gamma(a, 0, 1 / rate), [(POSITIVE, 2.5), (POSITIVE, 1.5)]),
    "inverse_gamma": (lambda a, s: stats.invgamma(a, 0, s), [(POSITIVE, 3), (POSITIVE, 2)]),
    "weibull": (lambda k, s: stats.weibull_min(k, 0, s), [(POSITIVE, 1.5), (POSITIVE, 2)]),
    "chi_square": (stats.chi2, [(POSITIVE, 3)]),
    "f": (stats.f, [(POSITIVE, 5), (POSITIVE, 7)]),
    "beta": (stats.beta, [(POSITIVE, 2), (POSITIVE, 3)]),
    "lognormal": (lambda m, s: stats.lognorm(s, 0, np.exp(m)), [(REAL, 0.3), (POSITIVE, 0.8)]),
    "poisson": (stats.poisson, [(POSITIVE, 3)]),
    "bernoulli": (stats.bernoulli, [(UNIT, 0.4)]),
    "bernoulli_logit": (lambda eta: stats.bernoulli(special.expit(eta)), [(REAL, 0.3)]),
    "binomial": (stats.binom, [(FIXED, 7), (UNIT, 0.4)]),
    "negative_binomial": (stats.nbinom, [(POSITIVE, 3), (UNIT, 0.5)]),
}
NAMES = list(FAMILIES)
ON_THE_LINE, POSITIVE_PRIORS, COUNTS = NAMES[:6], NAMES[6:17], NAMES[17:]
LINKS = {POSITIVE: ("exp({})", np.exp), UNIT: ("expit({})", special.expit)}
METHODS = ("smc", "nuts", "adaptive_metropolis", "sir")


@dataclass
class SmallModel:
    model: str
    data: dict
    estimand: str
    truth: float


def _call(name, arguments):
    return f"{name}({', '.join(map(str, arguments))})"


def _log_density(law, x):
    return law.logpmf(x) if hasattr(law.dist, "logpmf") else law.logpdf(x)


def _grid(low, high, discrete):
    """Points and the log of their widths, crowded toward the ends."""
    if discrete:
        x = np.arange(max(low, 0), min(high, 400) + 1)
        return x, np.zeros(len(x))
    t = np.linspace(-4, 4, 100_001)
    if np.isinf(low):
        x = np.sinh(4 * t)
    elif np.isinf(high):
        x = low + np.exp(np.sinh(t))
    else:
        x = low + (high - low) * special.expit(np.sinh(t))
    return x, np.log(np.gradient(x))


def _prior(rng, kind):
    """Its text, a grid with its log masses, and the link to the parameter."""
    link = LINKS[kind] if kind != REAL and rng.random() < 0.4 else ("{}", lambda x: x)
    direct = {REAL: NAMES, POSITIVE: POSITIVE_PRIORS, UNIT: ["beta"]}[kind]
    # Under a link, a heavy tail would put mass where the parameter is beyond floats.
    name = rng.choice(direct if link[0] == "{}" else ["normal", "laplace", "logistic", "gumbel"])
    values = [usual for _, usual in FAMILIES[name][1]]
    law, text = FAMILIES[name][0](*values), _call(name, values)
    low, high = map(float, law.support())
    if rng.random() < 0.3 and name not in COUNTS:
        low = round(law.ppf(rng.choice([0.2, 0.9])), 2)
        high = rng.choice([high, round(law.ppf(0.995), 2)])
        text += f" in [{low}, {high}]"
    x, log_width = _grid(low, high, name in COUNTS)
    return text, x, _log_density(law, x) + log_width, link


def _observations(rng, name, law):
    y = law.rvs(rng.choice([1, 2, 5, 20]), random_state=rng)
    if name in COUNTS and rng.random() < 0.5:  # all or nothing
        return np.full(len(y), rng.choice([end for end in law.support() if np.isfinite(end)]))
    return y if name in COUNTS else y.round(4)


def _likelihood(rng, name, y, arguments):
    """Its line, and a function of a frozen law and one value."""
    form, call = (
        rng.choice(["plain", "plain", "above", "between", "censored"]),
        _call(name, arguments),
    )
    if form == "plain" or name.startswith("bernoulli") or name == "uniform":
        return f"y ~ {call}", _log_density
    if form == "censored":
        line = f"target += {name}_lcdf(y | {', '.join(map(str, arguments))})"
        return line, lambda law, value: law.logcdf(value)
    low, high = y.min() - 0.25 * (name not in COUNTS), np.inf if form == "above" else y.max() + 1
    below = low - (name in COUNTS)

    def truncated(law, value):
        mass = np.where(
            law.cdf(below) < 0.5, law.cdf(high) - law.cdf(below), law.sf(below) - law.sf(high)
        )
        return np.where(mass > 1e-280, _log_density(law, value) - np.log(mass), np.nan)

    return f"y ~ {call} in [{low}, {high}]", truncated


def _attempt(rng, name):
    make, parameters = FAMILIES[name]
    values = [usual for _, usual in parameters]
    unknown = rng.choice([k for k, (kind, _) in enumerate(parameters) if kind != FIXED])
    prior, x, log_mass, (link_text, link) = _prior(rng, parameters[unknown][0])
    y = _observations(rng, name, make(*values))
    groups = np.arange(len(y)) % rng.choice([1, 1, 2, 3])
    variable = "a[g]" if groups.max() or rng.random() < 0.2 else "a"
    before, after = values[:unknown], values[unknown + 1 :]
    line, term = _likelihood(rng, name, y, [*before, link_text.format(variable), *after])
    law = make(*before, link(x), *after)
    log = log_mass + sum(term(law, value) for value in y[groups == 0])
    log[np.abs(link(x)) > 1e10] = np.nan  # with such a shape, SciPy's densities are noise
    known = np.isfinite(log)
    if not known.any():
        return None
    weights = np.exp(log[known] - log[known].max())
    # Where SciPy has no value, the posterior must have died away, or have a true edge.
    beside_a_gap = np.convolve(np.isnan(log), np.ones(3))[1:-1][known] > 0
    if weights[beside_a_gap].max(initial=0) > 1e-6:
        return None
    return SmallModel(
        f"{variable} ~ {prior}\n{line}",
        {"y": y.tolist(), "g": groups.tolist()},
        "arctan(a)" if variable == "a" else "arctan(a[0])",
        weights @ np.arctan(x[known]) / weights.sum(),
    )


def small_model(seed):
    rng = np.random.default_rng(seed)
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while (found := _attempt(rng, NAMES[seed % len(NAMES)])) is None:
            pass
    return found


def outcome(seed, folder):
    """One word for the truth, and one for each cell that crashed or whose mean is far out."""
    one = small_model(seed)
    problem = {"target": {"model": one.model, "data": one.data}, "estimands": {"e": one.estimand}}
    study = {
        "replicates": 32,
        "sample_sizes": 320,
        "methods": ["self_normalized", METHODS[seed // len(NAMES) % len(METHODS)]],
        "proposals": {"prior": "prior", "fitted": {"family": "t", "df": 4, "fit": True}},
        "problems": {"p": problem},
    }
    summary = run_here(study, folder).summary
    first = summary.iloc[0]
    # The grid's own error is 1e-4 where the density jumps.
    right = abs(first.truth - one.truth) <= SIGMAS * first.truth_error + 2e-4
    counts = Counter(["missing" if np.isnan(first.truth) else "right" if right else "wrong"])
    said = summary["reason"].fillna("") + summary["verdict_reason"].fillna("")
    counts["crashed"] = int(said.str.contains("will try again").sum())
    counts["failed"] = int((summary["status"] == "failed").sum())
    return +counts, summary
