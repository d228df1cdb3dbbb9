"""Where to draw a target of one variable."""

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.targets.distributions.base import DISCRETE
from simpkg.theory.exact import Theory


def axis(theory: Theory, tail: float = 0.005, margin: float = 0.15) -> Array:
    """Points over the bulk of the target and a little beyond, closest where it has most mass."""
    geometry = theory.geometry
    line = geometry.line
    try:
        bulk = geometry.ppf(np.linspace(tail, 1 - tail, 80))
    except NotApplicable:
        bulk = line.centre + np.linspace(-5, 5, 80)
    # Heavy tails would squeeze the body of the target into a line.
    reach = 6 * (bulk[71] - bulk[8])
    low, high = max(bulk[0], bulk[8] - reach), min(bulk[-1], bulk[71] + reach)
    beyond = margin * (high - low)
    low, high = max(low - beyond, line.low), min(high + beyond, line.high)
    x = np.r_[np.linspace(low, high, 160), bulk[(bulk > low) & (bulk < high)]]
    return np.unique(np.round(x) if theory.target.kind == DISCRETE else x)
