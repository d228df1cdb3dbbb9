"""A CDF and its inverse, tabulated from the panels of a density's integral."""

import numpy as np
from numpy.polynomial import chebyshev

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.numerics.line import Line
from simpkg.numerics.panels import TO_CHEBYSHEV
from simpkg.numerics.results import Integrand

_CUTS = np.linspace(-1, 1, 129)
_HEIGHT_AT_CUTS = chebyshev.chebvander(_CUTS, 16) @ TO_CHEBYSHEV
_MASS_TO_CUTS = chebyshev.chebvander(_CUTS, 17) @ chebyshev.chebint(TO_CHEBYSHEV, lbnd=-1)


class InverseTable:
    """Cubic Hermite pieces of x against u; on the integers, the generalised inverse."""

    def __init__(self, line: Line, density: Integrand) -> None:
        layout = line.lay_out(density)
        if layout.verdict:
            raise NotApplicable(f"The density cannot be inverted: {layout.verdict.note}.")
        pieces = [np.empty((0, 5))]  # left, width, log mass, and dx/du at each end as a ratio
        with np.errstate(all="ignore"):
            if layout.lattice is not None:
                points, values = layout.lattice
                pieces.append(np.column_stack(np.broadcast_arrays(points, 0.0, values.log, 1, 1)))
            if (panels := layout.panels) is not None:
                mass = np.maximum(np.diff(panels.heights @ _MASS_TO_CUTS.T, axis=1), 0)
                height = np.maximum(panels.heights @ _HEIGHT_AT_CUTS.T, 0) * np.diff(_CUTS)[0]
                cuts = np.linspace(panels.left, panels.right, len(_CUTS), axis=1)
                # Slopes of at most 3 keep each piece monotone.
                slopes = [np.fmin(mass / ends, 3) for ends in (height[:, :-1], height[:, 1:])]
                log_mass = np.log(mass) + panels.log_unit[:, None]
                columns = [cuts[:, :-1], np.diff(cuts, axis=1), log_mass, *slopes]
                pieces.append(np.column_stack([column.ravel() for column in columns]))
            pieces += [
                np.array([[rest.left, rest.width, rest.log, 1, 1]]) for rest in layout.remainders
            ]
        table = np.concatenate(pieces)
        table = table[np.isfinite(table[:, 2])]
        if not len(table):
            raise NotApplicable("The density cannot be inverted: no mass was found.")
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        self._left, self._width, log_mass, self._start_slope, self._end_slope = table.T.copy()
        cumulative = np.cumsum(np.exp(log_mass - log_mass.max()))
        self._levels = np.r_[0.0, cumulative / cumulative[-1]]
        self._discrete = line.discrete

    def _offset(self, piece: Array, t: Array) -> Array:
        bend = (self._start_slope[piece] - 1) * (1 - t) - (self._end_slope[piece] - 1) * t
        return self._width[piece] * (t + t * (1 - t) * bend)

    def ppf(self, u: Array) -> Array:
        piece = np.clip(np.searchsorted(self._levels, u) - 1, 0, len(self._left) - 1)
        below = self._levels[piece]
        t = (u - below) / np.maximum(self._levels[piece + 1] - below, 1e-300)
        x = self._left[piece] + self._offset(piece, t)
        return np.round(x) if self._discrete else x

    def cdf(self, x: Array) -> Array:
        piece = np.maximum(np.searchsorted(self._left, x, side="right") - 1, 0)
        t = np.zeros(np.shape(x))
        for step in 0.5 ** np.arange(1, 41):
            t += step * (self._left[piece] + self._offset(piece, t + step) <= x)
        return self._levels[piece] + t * (self._levels[piece + 1] - self._levels[piece])
