"""What the walks through PyMC's and NumPyro's distributions share."""

import numpy as np
from scipy import stats

from tests.helpers import SIGMAS

_WIDE = stats.t(3, scale=1.5)


def wide_points(dim, count=4096):
    """Quasi-random points with heavy tails."""
    return _WIDE.ppf(stats.qmc.Sobol(dim, scramble=False).random(count) + 0.5 / count)


def weights_of(points, logs):
    return np.exp(np.nan_to_num(logs, nan=-np.inf) - _WIDE.logpdf(points).sum(axis=1))


def has_unit_mass(points, logs):
    """Of a log density at `wide_points`. The error allowed is that of independent points."""
    weights = weights_of(points, logs)
    return abs(weights.mean() - 1) < SIGMAS * weights.std() / len(weights) ** 0.5


def slopes_by_differences(adapter, points):
    steps = 1e-6 * np.eye(points.shape[1])
    ahead, behind = (
        adapter.log_density((points[:, None] + move).reshape(-1, len(steps)))
        for move in (steps, -steps)
    )
    return (ahead - behind).reshape(points.shape) / 2e-6
