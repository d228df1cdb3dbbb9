"""Every family against mpmath, over all that a sampler can reach."""

import mpmath
import numpy as np
import pytest

from simpkg.families import FAMILIES
from simpkg.families.continuous import Half
from simpkg.families.symmetric import Symmetric
from simpkg.formulas import Expression, Slot
from tests.exact_families import DIGITS, exact
from tests.helpers import SIGMAS

CASES = 60
ROUNDING = 8 * 2.0**-52


def _log_uniform(rng, low, high):
    return 10 ** rng.uniform(low, high)


def _parameter(rng, family, name):
    if name in ("loc", "low"):
        return rng.choice([0.0, rng.normal(), 1e9])
    if name in ("mu", "eta"):
        return rng.normal() * rng.choice([1, 100])
    if name == "p":
        small = _log_uniform(rng, -15, 0)
        return rng.choice([small, 1 - small, rng.random()])
    if (family, name) == ("binomial", "n"):
        return np.ceil(_log_uniform(rng, 0, rng.choice([2, 15])))
    if name == "sigma":
        return _log_uniform(rng, -8, 1)
    if name in ("scale", "rate", "high") and family != "poisson":
        return _log_uniform(rng, -100, 100) if rng.random() < 0.4 else _log_uniform(rng, -3, 3)
    return _log_uniform(rng, -8, 15) if rng.random() < 0.6 else _log_uniform(rng, -1, 2)


def cases(name, count=CASES):
    """A value and parameters. Most values are draws, moved out by up to 300 times their spread."""
    family, rng = FAMILIES[name], np.random.default_rng(list(name.encode()))
    while count:
        parameters = [_parameter(rng, name, key) for key in family.parameters]
        if name == "uniform":
            parameters[1] += parameters[0]
        with np.errstate(all="ignore"):
            first, second = np.asarray(family.draw(rng, (2,), *parameters), float)
            stretch = rng.choice([0, 3, 30, 300])
            if isinstance(family, Symmetric | Half) or rng.random() < 0.5:
                x = first + stretch * (first - second)
            else:
                x = first * np.divide(first, second) ** stretch
        x = np.round(x) if family.discrete else x
        low, high = family.support(*parameters)
        inside = low <= x <= min(high, 2**53) if family.discrete else low < x < high
        if inside and (x == 0 or 1e-190 < abs(x) < 1e190) and (family.discrete or first != second):
            count -= 1
            yield [float(x), *map(float, parameters)]


def moved_by_rounding(name, args, values):
    """How far the exact values move when each real input is changed in its last bits."""
    whole = (0, 1) if name == "binomial" else (0,) * FAMILIES[name].discrete
    moves = np.zeros(3)
    for k in set(range(len(args))) - set(whole):
        with mpmath.workdps(DIGITS):
            nudged = [*args[:k], args[k] * (1 - mpmath.mpf(ROUNDING)), *args[k + 1 :]]
            pairs = zip(exact(name, *nudged), values, strict=True)
            moves += [0.0 if new == old else float(abs(new - old)) for new, old in pairs]
    return moves


def formulas(name):
    slots = {key: Slot(k) for k, key in enumerate(["x", *FAMILIES[name].parameters])}
    kinds = ("lpdf", "lcdf", "lccdf")
    return [Expression.parse(f"{name}_{kind}({', '.join(slots)})", slots) for kind in kinds]


@pytest.mark.parametrize("name", FAMILIES)
def test_the_density_and_both_tails_keep_their_digits(name):
    family, written = FAMILIES[name], formulas(name)
    for args in cases(name):
        values = exact(name, *args)
        expected = np.array([float(one) for one in values])
        with np.errstate(all="ignore"):
            functions = (family.log_density, family.log_cdf, family.log_sf)
            on_arrays = [one(np.array(args[:1]), *args[1:]) for one in functions]
        in_formulas = [one(np.array([args])) for one in written]
        # A log density near 0 is an accident of its units. A log tail near 0 has digits to keep.
        allowed = 1e-10 * np.maximum(np.abs(expected), [1, 1e-290, 1e-290])
        for found in (np.hstack(on_arrays), np.hstack(in_formulas)):
            with np.errstate(invalid="ignore"):
                error = np.where(found == expected, 0, np.abs(found - expected))
            if not np.all(error <= allowed):
                slack = moved_by_rounding(name, args, values)
                assert np.all(error <= allowed + slack), (args, found, expected)


@pytest.mark.parametrize("name", FAMILIES)
def test_the_gradients_keep_their_digits(name):
    """A slope is judged by how much it changes the log over its argument's own scale."""
    family, written = FAMILIES[name], formulas(name)
    real = range(2 if name == "binomial" else int(family.discrete), 1 + len(family.parameters))
    for args in cases(name, 20):
        values = exact(name, *args)
        if moved_by_rounding(name, args, values)[0] > 1e-7:
            continue  # the inputs do not hold the slope to six digits
        found = [one.with_gradient(np.array([args]))[1][0] for one in written]
        for k in real:
            is_location = family.symmetric or name in ("gumbel", "exponential")
            unit = abs(args[k]) or (args[0] if name in ("exponential", "uniform") else args[-1])
            with mpmath.workdps(DIGITS):
                step = mpmath.mpf(unit) * 1e-20
                ahead, behind = (
                    exact(name, *args[:k], args[k] + by, *args[k + 1 :]) for by in (step, -step)
                )
                slopes = [float((a - b) / (2 * step)) for a, b in zip(ahead, behind, strict=True)]
            for slope, own, value in zip(slopes, found, map(float, values), strict=True):
                if abs(value) < 1e6:
                    floor = (1e-8 + ROUNDING * max(np.abs(args[1:])) ** (not is_location)) / unit
                    assert own[k] == pytest.approx(slope, rel=1e-6, abs=floor), (args, k, value)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("poisson", [1e15]),
        ("poisson", [1e20]),
        ("binomial", [1e15, 0.3]),
        ("negative_binomial", [1e15, 0.5]),
        ("negative_binomial", [2.0, 1e-20]),
        ("gamma", [1e15, 1e100]),
        ("beta", [1e15, 3e15]),
        ("f", [1e15, 1e14]),
        ("t", [1e15, 1e9, 1.0]),
        ("t", [0.01, 0.0, 1e-100]),
        ("inverse_gamma", [0.02, 1e-100]),
    ],
)
def test_draws_follow_the_cdf_at_extreme_parameters(name, parameters):
    family, count = FAMILIES[name], 4000
    with np.errstate(all="ignore"):
        x = np.asarray(family.draw(np.random.default_rng(0), (count,), *parameters), float)
        assert np.isfinite(family.log_density(x, *parameters)).all()
        u = np.exp(family.log_cdf(x[:count], *parameters))
    for level in (0.05, 0.3, 0.7, 0.95):
        assert abs(np.mean(u <= level) - level) < SIGMAS * np.sqrt(level * (1 - level) / count)


@pytest.mark.parametrize("shape", [3.0, 1e6, 1e14])
@pytest.mark.parametrize("name", ["gamma", "beta"])
def test_a_likelihood_with_an_unknown_shape_has_sufficient_statistics(name, shape):
    def likelihood(rows):
        y = FAMILIES[name].draw(np.random.default_rng(0), (rows,), shape, 2 * shape)
        slots = {"a": Slot(0, range=(0, np.inf)), "b": Slot(1, range=(0, np.inf))}
        return Expression.parse(f"sum({name}_lpdf(y, a, b))", slots, {"y": y}), y

    (short, y), (long, _) = likelihood(20), likelihood(20_000)
    assert short.cost == long.cost
    expected = float(sum(exact(name, one, shape, 2 * shape)[0] for one in y))
    allowed = 1e-9 + 20 * ROUNDING * np.sqrt(shape)
    assert short(np.array([shape, 2 * shape])) == pytest.approx(expected, abs=allowed)


def test_tails_beyond_the_support_and_between_counts():
    x = np.array([-1.0, 2.5, 9.0])
    np.testing.assert_allclose(
        np.exp(Expression.parse("binomial_lcdf(x | 3, 0.5)")(x)), [0, 7 / 8, 1]
    )
    np.testing.assert_allclose(np.exp(Expression.parse("uniform_lccdf(x, 0, 5)")(x)), [1, 0.5, 0])
    assert Expression.parse("gamma_lccdf(x, 2)")(x)[0] == 0
    assert np.isnan(Expression.parse("normal_lcdf(1, 0, x)")(x)[0])


@pytest.mark.parametrize("name", FAMILIES)
def test_the_tails_at_the_ends_of_the_line(name):
    _, *parameters = next(cases(name))
    points = np.array([[-np.inf, *parameters], [np.inf, *parameters]])
    _, lower, upper = formulas(name)
    assert (lower(points).tolist(), upper(points).tolist()) == ([-np.inf, 0], [0, -np.inf])
