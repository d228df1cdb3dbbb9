"""Hold a formula, as floats compute it, against the same formula in high precision.

Two samplers agree if they share one wrong density, so no truth is stated before this check. It
looks at points across the mass, and at points where the computed density has ended.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.formulas import Expression
from simpkg.formulas.language.habits import stable_way
from simpkg.formulas.language.parse import as_written
from simpkg.formulas.nodes import in_order
from simpkg.formulas.precise import PreciseEvaluation
from simpkg.numerics.results import Integral
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE
from simpkg.targets.space import Function
from simpkg.theory.pilot.run import Pilot

# An error matters if it is this large a share of the value, over this large a share of the mass.
_LEAST_ERROR, _LEAST_EFFECT = 1e-3, 1e-6
_LEVELS = (0.5, 0.02, 0.98, 1e-4, 1 - 1e-4, 0.2, 0.8, 3e-6, 1 - 3e-6)  # of the mass
_LEVELS_PAST_THE_END = (0.5, 0.1, 0.9)
_MOST_ORDERS = 4  # coordinates along which the mass is gone through
_ROWS_TO_SPEND, _FEWEST_POINTS, _MOST_POINTS = 3e6, 3, 40
_WITNESSES, _DIGITS_FAR_OUT = 4, 340  # enough digits to add 1 to the largest float
_NEIGHBOURS = 8
_FALSE_MASS, _FALSE_SHARE = 1.0, 1e-6  # an excess in the log density that could fake a divergence
_BESIDE_A_LANDMARK = 2.0**-30  # relative; so near a pole, quadrature goes by its trend


@dataclass(frozen=True, eq=False)
class _Probes:
    """Points shaped (k, dim), each of which stands for a volume."""

    x: Array
    log_density: Array
    log_volume: Array
    log_guess: Array  # of the density, at points where the computed one has none


def _at_levels(log_masses: Array, order: Array, levels: tuple[float, ...]) -> list[int]:
    totals = np.cumsum(scipy.special.softmax(log_masses[order]))
    return order[np.minimum(np.searchsorted(totals, levels), len(order) - 1)].tolist()


def _is_far_above(log: float, other: float) -> bool:
    return log - other > _FALSE_MASS + _FALSE_SHARE * abs(log)


def _complaint(what: str, formula: Expression, at: PreciseEvaluation, where: str) -> str:
    path = at.path_to_loss(formula.tree)
    term = next(filter(None, map(as_written, reversed(path))), formula.text)
    return (
        f"{what} cannot be computed as it is written: '{term[:120]}' loses its digits, and at"
        f" {where}. {stable_way(path[-1])}."
    )


class Accuracy:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._geometry, self._target = pilot, pilot.geometry, pilot.geometry.target
        own = self._target.formula if self._target.model else self._target.factor
        self._formula = own if isinstance(own, Expression) else None

    def _on_the_line(self) -> _Probes:
        line = self._geometry.line
        x, marks = line.mesh, np.array([line.low, line.high, *line.landmarks.points])
        if self._target.kind != DISCRETE:
            x = x[~np.isclose(x[:, None], marks, rtol=_BESIDE_A_LANDMARK, atol=0).any(axis=1)]
        log, volume = self._geometry.log_density(x), np.log(np.gradient(x) if len(x) > 1 else [1.0])
        if not (known := np.isfinite(log)).any():
            return _Probes(x[:, None], log, volume, -np.abs(x - line.centre))
        low, high = x[known][_at_levels((log + volume)[known], np.arange(known.sum()), (0.1, 0.9))]
        # The density is supposed to fall away from its last value as quickly as its bulk does.
        places = np.round(np.interp(x, x[known], np.arange(known.sum()))).astype(int)
        nearest = np.flatnonzero(known)[places]
        guess = log[nearest] - np.abs(x - x[nearest]) / (high - low or 1.0)
        return _Probes(x[:, None], log, volume, guess)

    def _scattered(self) -> _Probes:
        """Scattered probes that count alike, where no pilot run is to be had."""
        rng, count = np.random.default_rng(0), 200
        if self._target.kind != CONTINUOUS or self._target.base:
            x = self._geometry.scattered(rng, count)
        else:
            x = self._geometry.box.bounded(rng.standard_normal((count, self._geometry.dim)))[0]
        log = self._target.log_density(x)
        return _Probes(x, log, -np.where(np.isfinite(log), log, 0.0), np.zeros(count))

    def _from_the_pilot(self) -> _Probes:
        pool, density = self._pilot.pool, self._geometry.free_density
        jacobian, log_source = density.log_jacobian(pool.free), pool.source.logpdf(pool.free)
        volume = jacobian - log_source
        return _Probes(
            density.points(pool.free), pool.log_density - jacobian, volume, pool.log_mass - volume
        )

    @cached_property
    def _probes(self) -> _Probes:
        if self._geometry.dim == 1:
            return self._on_the_line()
        try:
            return self._scattered() if self._target.exact else self._from_the_pilot()
        except NotApplicable:
            return self._scattered()

    def _log_masses(self, integrands: Sequence[Function]) -> tuple[Array, Array]:
        """Each probe's share as computed, and as guessed where it has none."""
        probes = self._probes
        weight = probes.log_volume
        if integrands:
            x = self._target.space.points(probes.x)
            weight = weight + np.max([h.signed_log(x)[0] for h in integrands], axis=0)
        known = np.isfinite(probes.log_density)
        masses = np.where(known, probes.log_density, probes.log_guess) + weight
        masses = np.where(masses < np.inf, masses, -np.inf)
        ended = ~known & ~np.isposinf(probes.log_density)
        return np.where(known, masses, -np.inf), np.where(ended, masses, -np.inf)

    def _across_the_mass(self, log_masses: Array, formula: Expression) -> list[tuple[int, float]]:
        """As many probes as the formula's rows allow, each with the share of the mass beyond it."""
        if np.isneginf(log_masses).all():
            return []
        slots = self._target.space.slots.values()
        orders = [np.argsort(self._probes.x[:, slot.start]) for slot in slots][:_MOST_ORDERS]
        chosen = np.array([_at_levels(log_masses, order, _LEVELS) for order in orders]).T
        pairs = zip(_LEVELS, chosen.tolist(), strict=True)
        found = [(index, min(level, 1 - level)) for level, own in pairs for index in own]
        rows = max(node.size or 1 for node in in_order([formula.tree]))
        return found[: int(np.clip(_ROWS_TO_SPEND / rows, _FEWEST_POINTS, _MOST_POINTS))]

    @remembered
    def _error_at(self, index: int) -> tuple[float, float]:
        """The formula at a probe, as computed and in high precision."""
        assert self._formula is not None
        point = self._probes.x[index]
        computed = self._formula(self._target.space.points(point[None]))[0]
        return float(computed), PreciseEvaluation(point).value(self._formula.tree)

    def _density_errors(self, integrands: Sequence[Function]) -> Iterator[tuple[int, float]]:
        """Probes, each with the share of the integral that is wrong if it is typical."""
        assert self._formula is not None
        probes, (masses, guessed) = self._probes, self._log_masses(integrands)
        for index, share in self._across_the_mass(masses, self._formula):
            computed, exact = self._error_at(index)
            if (error := abs(computed - exact)) > _LEAST_ERROR + 1e-12 * abs(exact):
                yield index, share * min(error, 1.0)
        if np.isneginf(guessed).all():
            return
        log_share = scipy.special.logsumexp(guessed) - scipy.special.logsumexp(masses)
        for index in _at_levels(guessed, np.arange(len(guessed)), _LEVELS_PAST_THE_END):
            exact = self._error_at(index)[1]
            if not self._target.model and self._target.base:
                x = self._target.space.points(probes.x[[index]])
                exact += self._target.base.logpdf(x)[0]
            if math.isfinite(exact):
                yield index, np.exp(log_share + exact - probes.log_guess[index])

    def _of_density(self, integrands: Sequence[Function]) -> str:
        if self._formula is None:
            return ""
        errors = (
            index for index, share in self._density_errors(integrands) if share > _LEAST_EFFECT
        )
        if (index := next(errors, None)) is None:
            return ""
        point = self._probes.x[index]
        return self._wrong_at(point, self._error_at(index)[0], PreciseEvaluation(point))

    def _wrong_at(self, point: Array, computed: float, precise: PreciseEvaluation) -> str:
        assert self._formula is not None
        exact = precise.value(self._formula.tree)
        where = f"{self._target.space.name_point(point)} its log is {computed:.8g} for {exact:.8g}"
        return _complaint("The density", self._formula, precise, where)

    def _too_high_at(self, point: Array) -> str:
        assert self._formula is not None
        computed = float(self._formula(self._target.space.points(point[None]))[0])
        precise = PreciseEvaluation(point, _DIGITS_FAR_OUT)
        is_false = _is_far_above(computed, precise.value(self._formula.tree))
        return self._wrong_at(point, computed, precise) if is_false else ""

    def _rough_at(self, point: Array) -> str:
        """A complaint, if rounding shows as noise here in code that has no formula."""
        space = self._target.space
        nudged = point + np.arange(_NEIGHBOURS)[:, None] * np.spacing(point)
        logs = self._target.log_density(space.points(nudged))
        if not (np.isfinite(logs).all() and _is_far_above(logs.max(), logs.min())):
            return ""
        return (
            f"The density loses its digits: at {space.name_point(point)} its log changes by"
            f" {np.ptp(logs):.2g} between neighbouring floats. Take differences of large terms"
            " before they are rounded, or bound the variables."
        )

    def of_divergence(self, found: Integral) -> str:
        """Why it is only lost digits that keep the density up where an integral diverges."""
        if self._target.exact or found.witness is None:
            return ""
        check = self._too_high_at if self._formula else self._rough_at
        with np.errstate(all="ignore"):
            points = found.witness[np.isfinite(self._target.log_density(found.witness))]
            chosen = points[::-1][:: len(points) // _WITNESSES + 1]
            return next(filter(None, (check(np.atleast_1d(one)) for one in chosen)), "")

    def _of_function(self, h: Expression) -> str:
        masses = self._log_masses(())[0]
        chosen = self._across_the_mass(masses, h)[: 2 * _MOST_ORDERS + 1]
        points = self._probes.x[[index for index, _ in chosen]]
        evaluations = [PreciseEvaluation(point) for point in points]
        exact = np.array([one.value(h.tree) for one in evaluations])
        computed = h(self._target.space.points(points))
        size = np.abs(exact[np.isfinite(exact)]).max(initial=0.0)
        for k in np.flatnonzero(np.abs(computed - exact) > max(_LEAST_ERROR * size, 1e-300)):
            where = self._target.space.name_point(points[k])
            where += f" it is {computed[k]:.8g} for {exact[k]:.8g}"
            return _complaint("The estimand", h, evaluations[k], where) if size > 1e-50 else ""
        return ""

    @cached_property
    def of_density(self) -> str:
        """Why the density as computed cannot be believed, or nothing."""
        with np.errstate(all="ignore"):
            return self._of_density(())

    def of_functions(self, functions: Sequence[Function], integrands: Sequence[Function]) -> str:
        """Why these functions cannot be believed, or the density where an integrand is large."""
        formulas = [h for h in functions if isinstance(h, Expression) and h.degree > 1]
        if self.of_density or not formulas:
            return self.of_density
        with np.errstate(all="ignore"):
            faults = (self._of_function(h) for h in formulas)
            own = next(filter(None, faults), "")
            return own or (self._of_density(integrands) if self._geometry.dim == 1 else "")
