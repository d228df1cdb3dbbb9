"""Learn a target's scales and correlations from a stretch of one chain, for NUTS to step by.

For a normal the gradients' covariance is the inverse of the positions', so their geometric mean is
right after a few draws, long before the chain has crossed the target. It is found for each
coordinate first, and then along the directions in which the two still differ.

This minimises the Fisher divergence from a standard normal, as nutpie's low-rank adaptation does.
"""

from typing import NamedTuple

import numpy as np

from simpkg.arrays import Array

# In more dimensions than the first, only a few directions are learnt, and than the second, none.
_ALL_UP_TO, _FEW_UP_TO, _FEW = 40, 200, 8
_DRAWS_FOR_A_DIRECTION = 2
_NEGLIGIBLE = 0.1  # a log stretch that would gain less than its arithmetic costs
_RIDGE = 1e-6


class Root(NamedTuple):
    """Of a covariance: diag(scale) + left' right, where those two have a row for each direction."""

    scale: Array
    left: Array
    right: Array


def most_directions(dim: int) -> int:
    return dim if dim <= _ALL_UP_TO else _FEW if dim <= _FEW_UP_TO else 0


def _power(matrix: Array, exponent: float) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return (axes * np.maximum(sizes, _RIDGE**2) ** exponent) @ axes.T


def _stretches(positions: Array, gradients: Array, count: int) -> tuple[Array, Array]:
    """Standard deviations, and a row for the direction of each."""
    spread, steepness = positions.T @ positions, gradients.T @ gradients
    unit = np.trace(spread) / len(spread)  # the two share their diagonal, and a factor cancels
    gaps, axes = np.linalg.eigh(spread - steepness)
    basis = axes[:, np.argsort(-np.abs(gaps))[:count]]
    spread, steepness = (
        basis.T @ matrix @ basis / unit + _RIDGE * np.eye(count) for matrix in (spread, steepness)
    )
    half = _power(steepness, 0.5)
    inverse = np.linalg.inv(half)
    variances, axes = np.linalg.eigh(inverse @ _power(half @ spread @ half, 0.5) @ inverse)
    return np.sqrt(np.maximum(variances, _RIDGE**2)), (basis @ axes).T


def learnt_root(positions: Array, gradients: Array) -> Root | None:
    """None if the chain has not moved."""
    draws, dim = positions.shape
    with np.errstate(all="ignore"):
        # From the first, so that a chain which is stuck gives exactly zero.
        positions, gradients = positions - positions[0], gradients - gradients[0]
        positions, gradients = positions - positions.mean(0), gradients - gradients.mean(0)
        scale = np.sqrt(np.linalg.norm(positions, axis=0) / np.linalg.norm(gradients, axis=0))
    if not np.all(np.isfinite(scale) & (scale > 0)):
        return None
    count = most_directions(dim)
    if dim == 1 or not 0 < count <= draws / _DRAWS_FOR_A_DIRECTION:
        return Root(scale, np.empty((0, dim)), np.empty((0, dim)))
    stretches, directions = _stretches(positions / scale, gradients * scale, count)
    kept = np.abs(np.log(stretches)) > _NEGLIGIBLE
    return Root(scale, (stretches[kept, None] - 1) * directions[kept] * scale, directions[kept])
