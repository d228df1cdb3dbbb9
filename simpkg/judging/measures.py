"""Performance measures over replicates, each with its Monte Carlo standard error."""

import math

import numpy as np

from simpkg.arrays import Array

# Beside the value: a spread that is only rounding, and the bias that such an estimate may have.
ROUNDING_SPREAD, ROUNDING_BIAS = 1e-12, 1e-9
MEASURES = (
    *("mean", "bias", "variance", "empirical_se", "mse", "model_se"),
    *("coverage", "bias_eliminated_coverage", "ci_width"),
    *("miss_below", "miss_above", "se_ratio"),
)
COLUMNS = (
    "replicates",
    "failures",
    "truth",
    *(name + suffix for name in MEASURES for suffix in ("", "_mcse")),
)


def _centred(values: Array) -> tuple[float, Array, float]:
    """The mean, and the deviations in a unit that keeps their fourth powers in range."""
    mean = values[0] + (values - values[0]).mean()
    deviations = values - mean
    unit = np.abs(deviations).max()
    return mean, deviations / (unit or 1.0), unit


def mean_and_mcse(name: str, values: Array) -> dict[str, float]:
    count = len(values)
    if not count:
        return {}
    mean, deviations, unit = _centred(values)
    error = (
        unit * math.sqrt(deviations @ deviations / (count * (count - 1))) if count > 1 else math.nan
    )
    return {name: mean, f"{name}_mcse": error}


def pooled_rate(name: str, rates: Array, trials: Array) -> dict[str, float]:
    """Total successes over total trials, with a ratio's standard error."""
    if not len(rates):
        return {}
    pooled = rates @ trials / trials.sum()
    error = mean_and_mcse(name, (rates - pooled) * trials)[f"{name}_mcse"] / trials.mean()
    return {name: pooled, f"{name}_mcse": error}


def covers(lower: Array, upper: Array, value: float) -> Array:
    # An exact estimate has an interval of no width, which rounding alone would make miss.
    slack = np.where(upper - lower <= ROUNDING_SPREAD * abs(value), ROUNDING_BIAS * abs(value), 0.0)
    return (lower - slack <= value) & (value <= upper + slack)


def share(name: str, hits: Array) -> dict[str, float]:
    rate = hits.mean()
    return {name: rate, f"{name}_mcse": math.sqrt(rate * (1 - rate) / len(hits))}


def measure(
    estimate: Array, se: Array | None, interval: tuple[Array, Array] | None, truth: float
) -> dict[str, float]:
    """For one group of replicates. Each measure uses the rows that have what it needs."""
    used = np.isfinite(estimate)
    errors = np.empty(0) if se is None else se[used & np.isfinite(se)]
    bounded = used & ~np.isnan(interval).any(axis=0) if interval else np.zeros_like(used)
    found: dict[str, float] = {
        "replicates": int(used.sum()),
        "failures": int((~used).sum()),
        "replicates_with_se": len(errors),
        "replicates_with_interval": int(bounded.sum()),
        "truth": truth,
    }
    if not used.any():
        return found
    estimate = estimate if used.all() else estimate[used]
    with np.errstate(over="ignore", invalid="ignore"):
        found |= mean_and_mcse("mean", estimate) | _spread(estimate) | _model_se(errors)
        if se is not None and len(errors) > 1 and found["variance"] > 0:
            found |= _se_ratio(estimate, se[used], found["model_se"] / found["empirical_se"])
        if not math.isnan(truth):
            found |= {"bias": found["mean"] - truth, "bias_mcse": found["mean_mcse"]}
            found |= mean_and_mcse("mse", (estimate - truth) ** 2)
        if interval and bounded.any():
            lower, upper = interval if bounded.all() else (end[bounded] for end in interval)
            found |= mean_and_mcse("ci_width", upper - lower)
            found |= share("bias_eliminated_coverage", covers(lower, upper, found["mean"]))
            found |= {} if math.isnan(truth) else _hits_and_misses(lower, upper, truth)
    return found


def _hits_and_misses(lower: Array, upper: Array, truth: float) -> dict[str, float]:
    hits = covers(lower, upper, truth)
    below, above = ~hits & (upper < truth), ~hits & (lower > truth)
    return share("coverage", hits) | share("miss_below", below) | share("miss_above", above)


def _se_ratio(estimate: Array, se: Array, ratio: float) -> dict[str, float]:
    """Its error allows for the two parts' correlation, which is strong for a skewed estimate."""
    known = np.isfinite(se)
    stated, seen = (se[known] / (se[known].max() or 1.0)) ** 2, _centred(estimate)[1] ** 2
    influence = (1 - seen / seen.mean()) / len(seen)  # of each replicate, on log(ratio^2)
    influence[known] += (stated / stated.mean() - 1) / len(stated) if ratio else 0.0
    return {"se_ratio": ratio, "se_ratio_mcse": ratio * math.sqrt(influence @ influence) / 2}


def _model_se(errors: Array) -> dict[str, float]:
    if not (squares := mean_and_mcse("square", errors**2)):
        return {}
    root = math.sqrt(squares["square"])
    return {"model_se": root, "model_se_mcse": squares["square_mcse"] / (2 * root) if root else 0.0}


def _spread(estimate: Array) -> dict[str, float]:
    """The error of a variance is taken from the fourth moment: estimates are often not normal."""
    count = len(estimate)
    if count < 2:
        return {}
    _, deviations, unit = _centred(estimate)
    squares = deviations**2
    variance = squares.sum() / (count - 1)
    error = math.sqrt(
        max(squares @ squares / count - variance**2 * (count - 3) / (count - 1), 0) / count
    )
    return {
        "variance": variance * unit**2,
        "variance_mcse": error * unit**2,
        "empirical_se": math.sqrt(variance) * unit,
        "empirical_se_mcse": error / (2 * math.sqrt(variance)) * unit if variance else 0.0,
    }
