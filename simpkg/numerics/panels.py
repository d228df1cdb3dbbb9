"""Adaptive Clenshaw-Curtis quadrature of many integrals at once, on the log scale.

The rule includes each panel's ends, so no jump can hide between the last node and the end. Its
error is read from the last Chebyshev coefficients, as in Trefethen (2013), Approximation Theory and
Approximation Practice.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from simpkg.arrays import Array
from simpkg.numerics.results import Values

_DEGREE = 16
NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, _DEGREE))
WEIGHTS = chebyshev.chebval(1.0, chebyshev.chebint(TO_CHEBYSHEV, lbnd=-1))
_MAX_ROUNDS = 48
_NOISE_MARGIN, _NARROWEST = 4, 64  # a panel is left alone within its rounding, or at so many floats
_HALVING_ROUNDS = 3  # what is left then is mostly a jump, on which quarters close in sooner


@dataclass
class Panels:
    owner: Array  # which integral a panel belongs to
    left: Array
    right: Array
    log_unit: Array  # `heights` times exp(log_unit) is the integrand times half the width
    heights: Array
    sums: Array  # the integral, the integral of the absolute value, and the error
    noise: Array

    def take(self, rows: Array) -> "Panels":
        return Panels(*(column[rows] for column in vars(self).values()))

    def join(self, other: "Panels") -> "Panels":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Panels(*(np.concatenate(pair) for pair in pairs))

    def scaled(self, owners: int) -> tuple[Array, Array]:
        """Each integral's log scale, and the panels' sums in units of it."""
        scale = np.full(owners, -np.inf)
        np.maximum.at(scale, self.owner, self.log_unit)
        scale[np.isneginf(scale)] = 0.0
        return scale, self.sums * np.exp(self.log_unit - scale[self.owner])[:, None]

    def totals(self, owners: int = 1) -> tuple[Array, ...]:
        """For each integral: its value, absolute value and error, and their log scale."""
        scale, sums = self.scaled(owners)
        return (*(np.bincount(self.owner, column, owners) for column in sums.T), scale)


def _measure(
    evaluate: Callable[[Array, Array], Values], owner: Array, left: Array, right: Array
) -> Panels:
    half = (right - left) / 2
    x = (left + half)[:, None] + half[:, None] * NODES
    x[:, 0], x[:, -1] = left, right
    values = evaluate(owner, x)
    usable = np.isfinite(values.log)
    log = np.where(usable, values.log, -np.inf)
    peak = log.max(axis=1)
    heights = np.where(usable, values.sign * np.exp(log - peak[:, None]), 0.0)
    error = np.abs(heights @ TO_CHEBYSHEV[-3:].T).sum(axis=1)
    sums = np.column_stack([heights @ WEIGHTS, np.abs(heights) @ WEIGHTS, error])
    noise = np.where(usable, values.noise * np.abs(heights), 0.0).max(axis=1)
    return Panels(owner, left, right, peak + np.log(half), heights, sums, noise)


def refine(
    evaluate: Callable[[Array, Array], Values],
    left: Array,
    right: Array,
    tolerance: float,
    budget: int,
    owner: Array | None = None,
) -> Panels:
    """Split panels until each one's error is within `tolerance` of its integral."""
    owner = np.zeros(len(left), dtype=int) if owner is None else owner
    owners = int(owner.max(initial=0)) + 1
    panels = _measure(evaluate, owner, left, right)
    for turn in range(_MAX_ROUNDS):
        _, sums = panels.scaled(owners)
        absolute = np.bincount(panels.owner, sums[:, 1], owners)[panels.owner]
        share = np.nan_to_num(sums[:, 2] / absolute)
        width = panels.right - panels.left
        split = (share > tolerance) & (panels.sums[:, 2] > _NOISE_MARGIN * panels.noise)
        split &= width > _NARROWEST * np.spacing(np.abs(panels.left))
        pieces = 2 if turn < _HALVING_ROUNDS else 4
        if pieces * split.sum() > budget // 4:  # spend what is left on the worst panels
            split &= share >= np.quantile(share[split], 0.75)
        budget -= pieces * int(split.sum())
        if not split.any() or budget < 0:
            break
        cuts = np.linspace(panels.left[split], panels.right[split], pieces + 1, axis=1)
        owner = np.repeat(panels.owner[split], pieces)
        children = _measure(evaluate, owner, cuts[:, :-1].ravel(), cuts[:, 1:].ravel())
        panels = panels.take(~split).join(children)
    return panels
