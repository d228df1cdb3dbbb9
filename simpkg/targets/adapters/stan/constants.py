"""Where a program's integral would not be its evidence: dropped constants, and unit vectors."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from simpkg.arrays import Array
from simpkg.targets.adapters.stan.library import CompiledProgram
from simpkg.targets.adapters.stan.program import Program

_TRIALS = 16  # at each reach
_NEAR, _FAR = (2, 2), (5, 12)  # Stan itself starts within 2 of zero
_MAY_VARY = re.compile(r"\b(if|while|target\s*\(\s*\))|\?|_lup[dm]f")
_SOLVER = re.compile(r"\b(ode_|dae|integrate_|solve_|algebra_|laplace_)\w*\s*\(")  # slow far out


def why_constants_are_dropped(program: Program, compiled: CompiledProgram, dim: int) -> str:
    """Nothing, if the density that keeps them is a multiple of the one that Stan samples."""
    text = "\n".join(text for _, text in program.sources)
    may_vary = _MAY_VARY.search(text)
    reaches = np.repeat(_NEAR + _FAR if may_vary and not _SOLVER.search(text) else _NEAR, _TRIALS)
    rows = reaches[:, None] * np.random.default_rng(0).uniform(-1, 1, (len(reaches), dim))
    sampled = compiled.log_density(rows, constants=False)[0]
    rows, sampled = rows[np.isfinite(sampled)], sampled[np.isfinite(sampled)]
    # With gradients, so that a solver takes the same steps in both.
    dropped = compiled.log_density(rows, True, np.empty(rows.shape))[0] - sampled
    if not len(dropped):
        return ""
    if not np.isfinite(dropped).any():
        return (
            f"terms that `~` or `_lupdf` drop in {program.name} are infinite or undefined, as for"
            " data outside a distribution's support. Check the data"
        )
    best = dropped[sampled.argmax()]
    if may_vary and not np.all(np.abs(dropped - best) <= 1e-6 + 1e-9 * np.abs(sampled)):
        return (
            f"the terms that `~` or `_lupdf` drop in {program.name} change with the parameters, as"
            " in a branch or a mixture. To keep them, use `target +=` with `_lpdf` or `_lpmf`"
        )
    return ""


def log_radial_mass(point: Array, vectors: Iterable[Array]) -> float:
    """Of the unit vectors among the parameters' `vectors` at one unconstrained point.

    Stan draws such a one as x/|x|, and adds -|x|²/2. This is the integral of that over the length,
    without which the density is one on the sphere's surface.
    """
    total = 0.0
    for vector in vectors:
        if 1 < (size := len(vector)) <= len(point) and math.isclose(vector @ vector, 1):
            windows = sliding_window_view(point, size)
            directions = windows / np.linalg.norm(windows, axis=1, keepdims=True)
            if np.abs(directions - vector).max(axis=1).min() < 1e-12:
                total += (size / 2 - 1) * math.log(2) + math.lgamma(size / 2)
    return total
