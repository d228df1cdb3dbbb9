"""Closed forms for a normal target, alone or under a normal proposal."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.formulas import Expression, calculus
from simpkg.numerics.ascent import curvature_at
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.distributions.multivariate import Elliptical, Independent
from simpkg.targets.distributions.univariate import Univariate
from simpkg.targets.geometry import Geometry
from simpkg.theory.linear import Linear

_LONG = 1e4  # a quadratic's differences are exact at any length, and long ones round less
_SINGULAR = 1e-10  # an eigenvalue that is zero but for rounding, where the target's own are 1


def is_polynomial(h: object, most: float = 1000) -> bool:
    return isinstance(h, Expression) and h.degree <= most


@dataclass(frozen=True, eq=False)
class Normal:
    """exp(log_mass) times the density of mean + root z."""

    mean: Array
    root: Array
    log_mass: float = 0.0

    def mean_and_sd(self, straight: Expression) -> tuple[float, float]:
        (value,), (slope,) = straight.with_gradient(self.mean[None])
        return float(value), float(np.linalg.norm(slope @ self.root))

    def moments(self, linear: Linear) -> tuple[float, float] | None:
        """The mean and the mean square of a quadratic, or of a half-space's indicator."""
        if all(is_polynomial(h, 2) for h in linear.functions):
            return self._of_quadratic(linear)
        (weight, h), *others = linear.terms
        if others or not isinstance(h, Expression) or h.tree.op not in ("<", "<=", ">", ">="):
            return None
        excess = calculus.limit_state(h.tree, lambda _: 1.0)
        if excess is None or calculus.degree(excess) != 1:
            return None
        centre, sd = self.mean_and_sd(Expression(excess, h.dim, h.text))
        if not sd:
            return None
        chances = scipy.special.ndtr([centre / sd, -centre / sd])
        values = np.array([weight + linear.offset, linear.offset])
        return float(chances @ values), float(chances @ values**2)

    def _of_quadratic(self, linear: Linear) -> tuple[float, float]:
        dim = len(self.mean)
        value, slope, bend = linear.offset, np.zeros(dim), np.zeros((dim, dim))
        for weight, h in linear.terms:
            (own_value,), (own_slope,) = h.with_gradient(self.mean[None])
            value, slope = value + weight * own_value, slope + weight * own_slope @ self.root
            if h.degree == 2:
                ends = h.with_gradient(self.mean + np.vstack([self.root.T, -self.root.T]))[1]
                bend += weight * (ends[:dim] - ends[dim:]) @ self.root / 2
        mean = float(value + np.trace(bend) / 2)
        return mean, float(mean**2 + slope @ slope + np.sum(bend**2) / 2)

    def has_weight_moment(self, proposal: "Normal", power: int) -> bool:
        """Whether (f / g)^power has a mean under g."""
        stretch = np.linalg.norm(np.linalg.solve(proposal.root, self.root), 2)
        return bool(power - (power - 1) * stretch**2 > _SINGULAR)

    def squared_over(self, proposal: "Normal") -> "Normal | None":
        """f^2 / g, which is a normal too if 2 F^-1 - G^-1 is positive definite."""
        # In this normal's standard coordinates z, the proposal's are `offset + stretch z`.
        stretch = np.linalg.solve(proposal.root, self.root)
        offset = np.linalg.solve(proposal.root, self.mean - proposal.mean)
        sizes, axes = np.linalg.eigh(2 * np.eye(len(offset)) - stretch.T @ stretch)
        if sizes.min() < _SINGULAR:
            return None
        root = axes / np.sqrt(sizes)
        pull = offset @ stretch @ root
        log_mass = (offset @ offset + pull @ pull - np.log(sizes).sum()) / 2
        log_mass -= np.linalg.slogdet(stretch)[1]
        return Normal(self.mean + self.root @ root @ pull, self.root @ root, float(log_mass))


def as_normal(distribution: Distribution | None) -> Normal | None:
    if isinstance(distribution, Elliptical) and math.isinf(distribution.df):
        return Normal(distribution.mean, distribution.root)
    if not isinstance(distribution, Independent):
        return None
    normals = [
        (part.parameters["loc"], part.parameters["scale"])
        for part in distribution.parts
        if isinstance(part, Univariate) and part.name == "normal"
    ]
    if len(normals) < distribution.dim:
        return None
    centres, scales = np.array(normals, dtype=float).T
    return Normal(centres, np.diag(scales))


def normal_target(geometry: Geometry) -> Normal | None:
    """Read from the family or the formula, and never guessed from the density's values."""
    target, box = geometry.target, geometry.box
    if target.kind != CONTINUOUS or box.limited.any():
        return None
    if family := as_normal(target.exact):
        return family
    if target.formula is None or target.formula.degree != 2:
        return None
    try:
        peak = geometry.peaks[0]
    except NotApplicable:
        return None
    if peak.root is None:
        return None
    # For a quadratic, one more step of Newton's method is exact.
    function = target.formula.with_gradient
    sizes, axes = np.linalg.eigh(curvature_at(function, peak.place, _LONG * peak.root) / _LONG**2)
    if not np.allclose(sizes, 1, atol=0.2):
        return None
    root = peak.root @ axes / np.sqrt(sizes)
    mean = peak.place + root @ (function(peak.place[None])[1][0] @ root)
    volume = np.linalg.slogdet(root)[1] + geometry.dim * math.log(2 * math.pi) / 2
    return Normal(mean, root, float(function(mean[None])[0][0] + volume))
