"""Seeded problems with closed-form answers, in 3 to 40 dimensions, and a study's score on them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import signal, special, stats

from tests.helpers import SIGMAS, run_here

LOG_Z = {"log_normalizing_constant": True}
FITTED = {"fitted": {"family": "t", "df": 5, "fit": True}}
LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


@dataclass
class Generated:
    problem: dict
    truths: dict


def _density(text, data, **variables):
    sized = {name: {"size": size} if size else ["-inf", "inf"] for name, size in variables.items()}
    return {"variables": sized, "log_density": text, "data": data}


def _posterior(target, estimands, truths):
    problem = {"target": target, "estimands": estimands, "proposals": FITTED}
    return Generated(problem | {"methods": ["self_normalized"]}, truths)


def mixture(rng, dim):
    count = rng.integers(2, 5)
    shares, widths = rng.dirichlet(np.full(count, 0.8)), np.exp(rng.uniform(-1.5, 1, count))
    centres = rng.normal(0, rng.choice([3, 10, 40]), (count, dim))
    heights = np.log(shares) - dim * (np.log(widths) + LOG_ROOT_TWO_PI) + 3
    terms = [
        f"exp({heights[k]:.17g} - sum((x - c{k})^2)/{2 * widths[k] ** 2:.17g})"
        for k in range(count)
    ]
    data = {f"c{k}": centre.tolist() for k, centre in enumerate(centres)}
    return _posterior(
        _density(f"log({' + '.join(terms)})", data, x=dim),
        {"mean": "x[0]", "square": "x[1]^2", "z": LOG_Z},
        {
            "mean": shares @ centres[:, 0],
            "square": shares @ (centres[:, 1] ** 2 + widths**2),
            "z": 3,
        },
    )


def funnel(rng, dim):
    sd, cut = rng.uniform(1, 3), rng.uniform(1, 2)
    text = f"-v^2/{2 * sd**2} - {(dim - 1) / 2}*v - sum(z^2)*exp(-v)/2"
    return _posterior(
        _density(text, {}, v=None, z=dim - 1),
        {"mean": "v", "neck": f"v < {-cut * sd}", "z": LOG_Z},
        {"mean": 0, "neck": stats.norm.sf(cut), "z": np.log(sd) + dim * LOG_ROOT_TWO_PI},
    )


def banana(rng, dim):
    sd, bend = rng.uniform(1, 10), rng.uniform(0.02, 0.3)
    text = f"-a^2/{2 * sd**2} - (b + {bend}*a^2)^2/2 - sum(z^2)/2"
    return _posterior(
        _density(text, {}, a=None, b=None, z=dim - 2),
        {"mean": "b", "square": "a^2", "z": LOG_Z},
        {"mean": -bend * sd**2, "square": sd**2, "z": np.log(sd) + dim * LOG_ROOT_TWO_PI},
    )


def regression(rng, dim):
    """Its columns have scales from 0.001 to 1000, and its variance is unknown."""
    rows, size = int(rng.integers(60, 400)), dim - 1
    scales = 10 ** rng.uniform(-3, 3, size)
    X = (rng.normal(size=(rows, size)) + rng.normal(0, 2, size)) * scales
    y = X @ (rng.normal(size=size) / scales) + rng.normal(size=rows)
    model = "v ~ inverse_gamma(3, 2)\n" + f"b[{size}] ~ normal(0, wide*sqrt(v))\n"
    data = {"X": X.tolist(), "y": y.tolist(), "wide": (3 / scales).tolist()}
    standard = 3 * X / scales
    precision = np.eye(size) + standard.T @ standard
    centre = np.linalg.solve(precision, standard.T @ y)
    shape, scale = 3 + rows / 2, 2 + (y @ y - centre @ precision @ centre) / 2
    log_z = special.gammaln(shape) - special.gammaln(3) + 3 * np.log(2) - shape * np.log(scale)
    log_z -= rows * LOG_ROOT_TWO_PI + np.linalg.slogdet(precision)[1] / 2
    return _posterior(
        {"model": model + "y ~ normal(X @ b, sqrt(v))", "data": data},
        {"slope": "b[0]", "variance": "v", "z": LOG_Z},
        {"slope": 3 * centre[0] / scales[0], "variance": scale / (shape - 1), "z": log_z},
    )


def regions(rng, dim):
    """Half-spaces at right angles, in units that differ."""
    count = rng.integers(2, 4)
    axes = stats.ortho_group.rvs(dim, random_state=rng)[:count]
    cuts, units = rng.uniform(3, 4.5) + rng.uniform(0, 0.6, count), 10 ** rng.uniform(-1, 1, count)
    event = " or ".join(f"sum(a{k}*x) > {cuts[k] * units[k]}" for k in range(count))
    data = {f"a{k}": (axes[k] * units[k]).tolist() for k in range(count)}
    problem = {
        "target": {"family": "normal", "dim": dim, "data": data},
        "estimands": {"event": event},
        "methods": ["subset_simulation"],
    }
    return Generated(problem, {"event": -np.expm1(stats.norm.logcdf(cuts).sum())})


def normal_pair(rng, dim):
    axes = stats.ortho_group.rvs(dim, random_state=rng)
    sizes, mean = np.exp(rng.uniform(-2, 2, dim)), rng.normal(0, 3, dim)
    ratios = np.exp(rng.normal(0.1, 0.5 / np.sqrt(dim), dim))
    ratios[0] = rng.choice([0.4, 1.0])
    cov, wider = ((axes * own) @ axes.T for own in (sizes, sizes * ratios))
    normal = {"family": "multivariate_normal", "mean": mean.tolist()}
    problem = {
        "target": normal | {"cov": cov.tolist()},
        "estimands": {"product": "x[0]*x[1]", "gap": "abs(x[0] - x[2])"},
        "proposals": {"g": normal | {"cov": wider.tolist()}},
        "methods": ["self_normalized"],
    }
    sd = np.sqrt(cov[0, 0] + cov[2, 2] - 2 * cov[0, 2])
    gap = stats.foldnorm(abs(mean[0] - mean[2]) / sd, scale=sd).mean()
    return Generated(problem, {"product": cov[0, 1] + mean[0] * mean[1], "gap": gap})


def tail_of_sum(term, count, level, points=2**18):
    """P(sum > level) for terms that are never negative, by convolution on a grid."""
    edges = (np.arange(points + 1) - 0.5) * level / (points - 0.5)
    masses, total = -np.diff(term.sf(edges)), np.ones(1)
    for digit in f"{count:b}":
        total = signal.fftconvolve(total, total)[:points]
        total = signal.fftconvolve(total, masses)[:points] if digit == "1" else total
    return 1 - total.sum()


def heavy_sum(rng, dim):
    """Of 5 to 50 terms, which is large because one of them is."""
    count, chance = round(np.interp(dim, [3, 40], [5, 50])), 10 ** rng.uniform(-7, -3.5)
    index, sigma, shape = rng.uniform([0.8, 0.8, 0.25], [3, 2.5, 0.6]).tolist()
    family, total, term = [
        ({"family": "exponential", "rate": index}, "sum(exp(x) - 1)", stats.lomax(index)),
        ({"family": "lognormal", "sigma": sigma}, "sum(x)", stats.lognorm(sigma)),
        ({"family": "weibull", "shape": shape}, "sum(x)", stats.weibull_min(shape)),
        ({"family": "half_cauchy"}, "sum(x)", stats.halfcauchy()),
        ({"family": "cauchy"}, "sum(x)", stats.cauchy()),
    ][rng.integers(5)]
    level = float(count * term.isf(0.2) + term.isf(chance / count))
    is_stable = family["family"] == "cauchy"
    exact = term.sf(level / count) if is_stable else tail_of_sum(term, count, level)
    problem = {
        "target": family | {"dim": count},
        "estimands": {"ruin": f"{total} > {level}"},
        "methods": ["subset_simulation"],
    }
    return Generated(problem, {"ruin": exact})


def periodic(rng, dim):
    """A sinusoid that is seen at nearly whole times, so that its frequency has aliases."""
    rows, span, highest = dim + 15, int(rng.integers(60, 300)), rng.uniform(1.2, 3.2)
    t = rng.choice(span, rows, replace=False) + rng.normal(0, rng.uniform(0.005, 0.05), rows)
    noise, phase = rng.uniform(0.4, 0.9), rng.uniform(0, 2 * np.pi)
    y = rng.normal(1.3 * np.sin(2 * np.pi * rng.uniform(0.05, 0.95) * t + phase), noise)
    model = f"""
        f ~ uniform(0.01, {highest})
        a ~ normal(0, 2)
        b ~ normal(0, 2)
        y ~ normal(a*cos(2*pi*f*t) + b*sin(2*pi*f*t), {noise})
    """
    # Given f it is a linear regression, so a and b are integrated out.
    edges = np.r_[np.linspace(0.01, 0.5, 20_000, endpoint=False), np.linspace(0.5, highest, 80_001)]
    f = (edges[1:] + edges[:-1]) / 2
    angles = 2 * np.pi * f[:, None] * t
    columns = np.stack([np.cos(angles), np.sin(angles)], axis=1) * 2 / noise
    precision, pull = np.eye(2) + columns @ columns.transpose(0, 2, 1), columns @ y / noise
    explained = np.vecdot(pull, np.linalg.solve(precision, pull[..., None])[..., 0])
    log = (explained - np.linalg.slogdet(precision)[1]) / 2 + stats.norm.logpdf(y, 0, noise).sum()
    log += np.log(np.diff(edges) / (highest - 0.01))
    shares = special.softmax(log)
    return _posterior(
        {"model": model, "data": {"t": t.tolist(), "y": y.tolist()}},
        {"frequency": "f", "square": "f^2", "z": LOG_Z},
        {"frequency": shares @ f, "square": shares @ f**2, "z": special.logsumexp(log)},
    )


def scales(rng, dim):
    """Crossed effects, of which the first has so few levels that its scale has a long tail."""
    few, noise = int(rng.integers(4, 9)), rng.uniform(1, 6)
    many = max(dim - few, 4)
    effects = rng.normal(0, rng.uniform(1, 6), (few, 1)) + rng.normal(0, rng.uniform(1, 4), many)
    y = rng.normal(effects, noise)
    model = "mu ~ normal(0, 10); s ~ half_normal(10); r ~ half_normal(5)\n"
    if rng.random() < 0.5:
        model += f"a[i] ~ normal(0, s); b[j] ~ normal(0, r); y ~ normal(mu + a[i] + b[j], {noise})"
    else:
        model += "a[i] ~ normal(0, 1); b[j] ~ normal(0, 1)\n"
        model += f"y ~ normal(mu + s*a[i] + r*b[j], {noise})"
    i, j = np.indices(y.shape).reshape(2, -1) + 1
    # The design is balanced, so the rows' means, the columns' and the whole one are independent.
    edges = np.linspace(0, 70, 14_001)
    s, r = (edges[1:, None] + edges[:-1, None]) / 2, np.linspace(0.025, 29.975, 600)
    log = -(s**2) / 200 - r**2 / 50
    for means, variance in (
        (y.mean(1), s**2 + noise**2 / many),
        (y.mean(0), r**2 + noise**2 / few),
    ):
        log = log - ((len(means) - 1) * np.log(variance) + len(means) * means.var() / variance) / 2
    whole = 100 + s**2 / few + r**2 / many + noise**2 / y.size
    shares = special.softmax(log - (np.log(whole) + y.mean() ** 2 / whole) / 2).sum(axis=1)
    return _posterior(
        {"model": model, "data": {"y": y.ravel().tolist(), "i": i.tolist(), "j": j.tolist()}},
        {"mean": "s", "upper": {"quantile": 0.95, "of": "s"}},
        {"mean": shares @ s[:, 0], "upper": np.interp(0.95, shares.cumsum(), edges[1:])},
    )


KINDS = (mixture, funnel, banana, regression, regions, normal_pair, heavy_sum, periodic, scales)


def generated(seed, largest=40):
    rng = np.random.default_rng(seed)
    dim = int(np.exp(rng.uniform(np.log(3), np.log(largest + 1))))
    return KINDS[seed % len(KINDS)](rng, dim)


def score(one, folder, replicates=400, n=500):
    """Counts of right, missing and wrong truths, and of trusted cells, true and false.

    Truths from a reference run are also counted as sampled, and as within two errors if they are.
    """
    study = {"replicates": replicates, "sample_sizes": n, "keep_draws": 0}
    results = run_here(study | {"problems": {"p": one.problem}}, folder)
    counts = Counter()
    for row in results.summary.itertuples():
        exact = one.truths[row.estimand]
        right = abs(row.truth - exact) <= SIGMAS * row.truth_error + 1e-6 * abs(exact) + 1e-12
        counts["missing" if np.isnan(row.truth) else "right" if right else "wrong"] += 1
        if row.truth_source == "reference":
            counts["sampled"] += 1
            counts["within two errors"] += bool(abs(row.truth - exact) <= 2 * row.truth_error)
        if row.verdict == "trusted":
            own = results.estimates.query("estimand == @row.estimand")
            coverage = ((own["lower"] <= exact) & (exact <= own["upper"])).mean()
            counts["trusted" if coverage >= 0.9 else "falsely trusted"] += 1
    return counts, results.summary
