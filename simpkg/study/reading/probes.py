"""Try users' functions at a few points, before the run."""

import numpy as np

from simpkg.arrays import Array, central_differences
from simpkg.errors import StudyError
from simpkg.targets.building import over_variables
from simpkg.targets.space import Space
from simpkg.targets.specs import TargetSpec
from simpkg.targets.target import Target


def probe_points(spec: TargetSpec, space: Space) -> Array:
    """A few points of the support, at which to try users' functions before the run."""
    rng = np.random.default_rng(0)
    count = 7 if space.dim != 7 else 9
    if spec.base:
        return over_variables(spec.base, space, truncated=True).sample(rng, (count,))
    x = space.box.bounded(rng.standard_normal((count, space.dim)))[0]
    return space.points(
        np.clip(np.round(x), np.ceil(space.box.low), np.floor(space.box.high))
        if spec.discrete
        else x
    )


def check_gradient(target: Target, probes: Array) -> None:
    """A wrong gradient would only slow a sampler down, and never show."""
    assert target.factor is not None and target.factor_gradient is not None
    rows, factor = probes.reshape(len(probes), -1), target.factor
    with np.errstate(all="ignore"):
        expected = central_differences(lambda at: factor(target.space.points(at)), rows)
        given = target.factor_gradient(rows)
        allowed = 1e-3 * np.abs(expected).max(axis=1) + 1e-6 * (1 + np.abs(factor(probes)))
        wrong = ~(np.abs(given - expected) <= allowed[:, None]) & np.isfinite(expected)
    if wrong.any(axis=1).mean() > 0.25:  # one point may lie at a kink
        row, axis = np.argwhere(wrong)[0]
        raise StudyError(
            f"at {target.space.name_point(rows[row])} the gradient in {target.space.columns[axis]}"
            f" is {given[row, axis]:.6g}, but differences of the density give"
            f" {expected[row, axis]:.6g}"
        )
