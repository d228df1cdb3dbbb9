"""Predicted against measured coverage: python -m benchmarks.coverage [FIRST_SEED END_SEED [CSV]]

Each seed gives one cell: a family, an estimand, a method, a proposal, an n and a confidence.
"""

import math
import sys

import numpy as np
import pandas as pd

from simpkg.arrays import reuse_memory
from simpkg.theory.coverage.predict import good_coverage
from tests.helpers import Case

_STANDARD = "sum(x) / sqrt(3)"  # of three standard normals
REPLICATES = 20_000
MOST_DRAWS = 30_000  # in a replicate at n_for_coverage; a larger one takes too long to check


def _family(rng):
    """With a centre and a spread that are roughly its own."""
    u, shape = rng.uniform, round(math.exp(rng.uniform(-0.7, 2.5)), 2)
    df, rate, sigma = round(u(5, 15), 1), round(u(0.5, 12), 1), round(u(0.2, 0.7), 2)
    families = [
        ({"family": "normal", "loc": 1}, 1, 1),
        ({"family": "t", "df": df}, 0, 1.2),
        ({"family": "gamma", "shape": shape}, shape, shape**0.5),
        ({"family": "lognormal", "mu": 0, "sigma": sigma}, 1.1, 1.2 * sigma),
        ({"family": "beta", "a": 1 + shape, "b": 3}, (1 + shape) / (4 + shape), 0.17),
        ({"family": "laplace"}, 0, 1.4),
        ({"family": "poisson", "rate": rate}, rate, rate**0.5),
        ({"log_density": f"-x^4 + {sigma}*x"}, 0.15, 0.6),
        ({"family": "normal", "dim": 3}, 0, 1),
    ]
    return families[rng.integers(len(families))]


def generated(seed):
    rng = np.random.default_rng(seed)
    target, centre, spread = _family(rng)
    x = _STANDARD if "dim" in target else "x"
    z = f"(({x} - {centre:.3f}) / {spread:.3f})"
    estimands = [x, f"{z}^2", f"abs({z})", f"max({z}, 0)", f"exp(-{z}^2)", f"cos({z})"]
    estimand = rng.choice([*estimands, *[f"{z} > {rng.uniform(0, 2):.2f}"] * 2])
    methods = ["monte_carlo", "importance", "importance", "self_normalized", "self_normalized"]
    method = {"method": str(rng.choice([*methods, "sir", "sir"]))}
    if "log_density" in target:
        density_only = {"monte_carlo": "inversion", "importance": "self_normalized"}
        method["method"] = density_only.get(method["method"], method["method"])
    if rng.random() < (0.5 if method["method"] == "sir" else 0.2):
        method["interval"] = "naive" if method["method"] == "sir" else "skew_corrected"
    if method["method"] not in ("monte_carlo", "inversion"):
        method["pareto_k"] = False
    kinds = [
        {"family": "normal"},
        {"family": "cauchy"},
        {"family": "t", "df": 3},
        {"family": "laplace"},
    ]
    proposal = kinds[rng.integers(len(kinds))] | {
        "loc": round(centre + spread * rng.uniform(-0.7, 1.2), 3),
        "scale": round(spread * rng.uniform(0.9, 2.2), 3),
    }
    if target.get("family") == "poisson":
        proposal = {"family": "poisson", "rate": round(centre * rng.uniform(0.8, 1.5), 2)}
    n = round(math.exp(rng.uniform(math.log(20), math.log(5000))))
    settings = {
        "ratios": int(rng.choice([1, 2, 5, 10])),
        "confidence": float(rng.choice([0.95] * 6 + [0.9, 0.99])),
    }
    return (target, str(estimand), method, proposal), n, settings


def score(seed):
    (target, estimand, method, proposal), n, settings = generated(seed)

    def cell(n, **options):
        return Case(target, estimand, method | options, proposal, n=n, **settings)

    def measured(case):
        alone = Case("normal", estimand.replace(_STANDARD, "x")) if "dim" in target else case
        return case.simulate(REPLICATES, alone.truth.value).measures["coverage"]

    case = cell(n)
    if case.refusal:
        return None
    coverage, ratio = case.coverage, case.cell.ratio or 1
    row = {"seed": seed, "n": n, "estimand": estimand, **method, **settings, **coverage.record()}
    # Where theory has nothing to say, there is nothing to check.
    row["measured"] = measured(case) if coverage.value or coverage.mend else math.nan
    if coverage.mend:
        row["mended"] = measured(cell(n, interval=coverage.mend))
    if coverage.least_n and coverage.least_n * ratio <= MOST_DRAWS:
        row["at_least_n"] = measured(cell(int(coverage.least_n)))
    return row


def show(cells):
    def line(what, hits):
        print(f"| {what} | {hits.sum()} of {len(hits)} ({hits.mean():.1%}) |")

    stated, goal = cells.dropna(subset="value"), good_coverage(cells["confidence"])
    error = stated["value"] - stated["measured"]
    has_moments = cells["value"].notna() | cells["reason"].str.contains("too far from normal")
    print(f"{len(cells)} cells, with {REPLICATES:,} replicates each\n\n| | cells |\n|---|--:|")
    line("a stated prediction is within 1 point", error.abs() <= 0.01)
    line("it is 3 points too hopeful", error >= 0.03)
    line(
        "it is stated, given the moments and n of 500 or more",
        cells["value"].notna()[has_moments & (cells["n"] >= 500)],
    )
    line(
        "at n_for_coverage, it is within half a point of the goal, or above",
        (cells["at_least_n"] - goal).dropna() >= -0.005,
    )
    line(
        "the advised interval covers more often", (cells["mended"] - cells["measured"]).dropna() > 0
    )
    line(
        "it is within half a point of the goal, or above",
        (cells["mended"] - goal).dropna() >= -0.005,
    )
    low, high = 100 * error.min(), 100 * error.max()
    unchecked = (cells["least_n"].notna() & cells["at_least_n"].isna()).sum()
    print(f"\nPredicted less measured runs from {low:.2f} to {high:.2f} points.")
    print(f"{unchecked} values of n_for_coverage were too large to check.")


if __name__ == "__main__":
    reuse_memory()
    seeds = range(*map(int, sys.argv[1:3] or (0, 300)))
    table = pd.DataFrame(filter(None, map(score, seeds)))
    if sys.argv[3:]:
        table.to_csv(sys.argv[3], index=False)
    show(table)
