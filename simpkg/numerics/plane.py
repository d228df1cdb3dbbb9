"""Integrals over two variables, as one adaptive integral inside another.

Each is done twice, in both orders and on different meshes, and counts only if the two agree.
"""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.box import Box
from simpkg.numerics.panels import refine
from simpkg.numerics.results import Integral, Integrand, Values, confirm

_TOLERANCE = 2e-5
_DIED_AWAY = 14.0  # on the log scale: the outermost ring holds under a millionth of the mass
_EVALUATIONS = 12_000_000
_RINGS = 160  # squares around the main mode, evenly spaced in asinh of the distance
_MESH_RATIOS = 3.0, 3.7  # from each cut to the next, in the first integral and in its check
_INNER_TOLERANCE, _OUTER_TOLERANCE = 1e-8, 3e-7  # the inner integrals must look smooth to the outer
_INNER_PANELS, _OUTER_PANELS = 120, 160

# Not a zero: a small region may lie between the nodes.
NO_MASS = Integral(None, note="quadrature in two dimensions found no mass")


class _OverBudget(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Plane:
    box: Box
    modes: Array  # in free coordinates, the main one first
    scales: Array  # a row for each mode

    def _free_integrand(self, integrand: Integrand, free: Array) -> Values:
        x, log_jacobian = self.box.bounded(free)
        values = integrand(x)
        return values._replace(log=values.log + log_jacobian)

    def _converges(self, integrand: Integrand) -> Integral | None:
        """Compare the mass in rings at ever greater distances from the main mode."""
        centre, scale = self.modes[0], self.scales[0]
        low, high = (np.arcsinh((end - centre) / scale) for end in self.box.reach(centre, scale))
        steps = np.arange(-_RINGS, _RINGS + 1)
        axes = [np.abs(steps) / _RINGS * np.where(steps < 0, low[k], high[k]) for k in (0, 1)]
        u = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        values = self._free_integrand(integrand, centre + scale * np.sinh(u))
        mass = values.log + np.log(np.cosh(u)).sum(axis=-1)
        ring = np.maximum.outer(np.abs(steps), np.abs(steps))
        if np.isnan(mass[np.abs(u).max(axis=-1) < 2]).any():
            return Integral(None, note="it is undefined near the mode")
        readable = (values.noise < 1e-3 * np.maximum(np.abs(values.log), 1)) & ~np.isnan(mass)
        highest = np.full(_RINGS + 1, -np.inf)
        np.maximum.at(highest, ring[readable], mass[readable])
        if not np.isfinite(highest).any():
            return None
        inner, outer = highest[[_RINGS * 7 // 8, _RINGS]]
        if outer < highest.max() - _DIED_AWAY and outer <= inner:
            return None
        return Integral(None, note="simpkg cannot tell whether it diverges")

    def _mesh(self, axis: int, ratio: float) -> Array:
        low, high = (end[axis] for end in self.box.reach(self.modes[0], self.scales[0]))
        offsets = np.r_[0, np.cumprod(ratio * 1.25 ** np.maximum(np.arange(20) - 3, 0)) / 2]
        parts = [np.array([low, high])]
        for rank, (mode, scale) in enumerate(zip(self.modes, self.scales, strict=True)):
            reach = offsets if rank == 0 else offsets[:5]
            parts += [mode[axis] + side * scale[axis] * reach for side in (-1, 1)]
        mesh = np.unique(np.concatenate(parts))
        return mesh[(mesh >= low) & (mesh <= high)]

    def _nested(self, integrand: Integrand, outer_axis: int, ratio: float) -> tuple[float, ...]:
        """The integral, that of its absolute value, its error, and the log of their unit."""
        inner_mesh, outer_mesh = self._mesh(1 - outer_axis, ratio), self._mesh(outer_axis, ratio)
        spent = 0
        inner_sums: list[tuple[Array, ...]] = []

        def inner_integrals(_: Array, positions: Array) -> Values:
            flat = positions.ravel()

            def along(owner: Array, x: Array) -> Values:
                nonlocal spent
                spent += x.size
                if spent > _EVALUATIONS:
                    raise _OverBudget
                pair = np.broadcast_arrays(flat[owner][:, None], x)
                free = np.stack(pair[::-1] if outer_axis else pair, axis=-1)
                return self._free_integrand(integrand, free)

            left, right = np.tile(inner_mesh[:-1], len(flat)), np.tile(inner_mesh[1:], len(flat))
            owner = np.repeat(np.arange(len(flat)), len(inner_mesh) - 1)
            panels = refine(along, left, right, _INNER_TOLERANCE, _INNER_PANELS * len(flat), owner)
            total, absolute, error, scale = panels.totals(len(flat))
            inner_sums.append((flat, np.log(absolute) + scale, np.log(error) + scale))
            log = np.log(np.abs(total)) + scale
            return Values(log.reshape(positions.shape), np.sign(total).reshape(positions.shape))

        panels = refine(
            inner_integrals, outer_mesh[:-1], outer_mesh[1:], _OUTER_TOLERANCE, _OUTER_PANELS
        )
        total, absolute, error, scale = (float(column[0]) for column in panels.totals())
        # Inner integrals may cancel, so the yardstick for errors is their absolute size.
        at, log_absolute, log_error = (
            np.concatenate(part) for part in zip(*inner_sums, strict=True)
        )
        order = np.argsort(at)
        unit = max(scale, log_absolute.max()) if absolute else log_absolute.max()
        shrink = np.exp(scale - unit) if absolute else 0.0
        size, slack = (
            float(np.trapezoid(np.exp(log[order] - unit), at[order]))
            for log in (log_absolute, log_error)
        )
        return total * shrink, size, error * shrink + slack, unit

    def integrate(self, integrand: Integrand) -> Integral:
        with np.errstate(all="ignore"):
            if verdict := self._converges(integrand):
                return verdict
            try:
                total, absolute, error, scale = self._nested(integrand, 0, _MESH_RATIOS[0])
                again, _, _, other_scale = self._nested(integrand, 1, _MESH_RATIOS[1])
            except _OverBudget:
                return Integral(None, note="quadrature in two dimensions did not converge")
            if not absolute > 0:
                return NO_MASS
            gap = abs(total - again * np.exp(other_scale - scale))
        result = confirm(total, absolute, max(error, gap), scale, _TOLERANCE)
        # A pole inside the plane shows only as a failure to converge.
        return result if result.log is not None else Integral(None, note=result.note)
