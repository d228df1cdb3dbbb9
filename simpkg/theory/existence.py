"""In several variables: look for the poles and heavy marginal tails that make an integral infinite.

An average of draws is always a number, so this is asked before any quadrature or reference run.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.formulas import calculus
from simpkg.formulas.nodes import in_order
from simpkg.numerics import tubes
from simpkg.numerics.rays import Rays
from simpkg.numerics.results import NO_DIGITS, Integral, Integrand
from simpkg.phrases import first_few
from simpkg.records import Record
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.geometry import Geometry
from simpkg.targets.modes.peaks import axis_widths
from simpkg.theory.poles import Pole, find_poles

_MOST_AXES = 12
_BUDGET = 1e9  # in evaluations of a normal density: about ten seconds
_CALLS_IN_A_TUBE = 60
_FLAT_DISTANCES, _FLAT_CHANGE = np.array([-1e10, -1e5, 1e5, 1e10]), 0.01  # in widths, and in logs
_BEYOND_BULK = 10.0  # standard deviations
_PLAIN_DISTANCE = 1e3
_WELL_INSIDE = 0.25  # of a width; out in a heavy tail, the distance is a few widths
_CLEAR_FALL = 10.0  # in logs, at ten widths; a normal falls by 50
_UNCLEAR = "simpkg cannot tell whether it diverges"


class Existence:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._target = geometry, geometry.target
        self._spent = 0.0  # on tubes, in the units of the budget

    @cached_property
    def _applies(self) -> bool:
        try:
            plain = self._geometry.dim > 1 and self._target.kind == CONTINUOUS
            return plain and bool(self._geometry.peaks)
        except NotApplicable:
            return False

    @remembered
    def _poles(self, h: Any) -> list[Pole]:
        return list(find_poles(self._geometry, h))

    @cached_property
    def _axes(self) -> list[int]:
        """Of many, each scalar and each vector's first element."""
        if self._geometry.dim <= _MOST_AXES:
            return list(range(self._geometry.dim))
        slots = sorted(self._target.space.slots.values(), key=lambda slot: slot.size or 0)
        return [slot.start for slot in slots[:_MOST_AXES]]

    @cached_property
    def _is_affordable(self) -> bool:
        each = self._target.cost * self._target.gradient_effort
        calls = 2 * len(self._axes) * _CALLS_IN_A_TUBE
        return each * calls * tubes.draws_for(self._geometry.dim) < _BUDGET

    def _counted_density(self, free: Array) -> tuple[Array, Array]:
        self._spent += 2 * len(free) * self._target.cost * self._target.gradient_effort
        return self._geometry.free_density.with_gradient(free)

    def _follow(self, rays: Rays, axis: int, side: int, as_logarithm: bool) -> tubes.Tube | None:
        centre, widths = rays.centre, rays.widths
        low, high = rays.reach
        log_distances = np.arange(tubes.STATIONS) * math.log(tubes.STRIDE)
        moves = log_distances if as_logarithm else widths[axis] * np.exp(log_distances)
        lengths = 0 * moves if as_logarithm else np.log(moves)
        places = centre[axis] + side * moves
        places = places[(low[axis] < places) & (places < high[axis])]
        return tubes.follow(self._counted_density, centre, widths, axis, places, lengths)

    def _bulk_reached_by(self, tube: tubes.Tube) -> Rays | None:
        """From a peak deep in a funnel's neck, a tube is too short to get out of the bulk."""
        rays, density = self._geometry.rays, self._geometry.free_density
        for station in reversed(tube.stations):
            place = station.points.mean(axis=0)
            widths, moved = axis_widths(density, place), abs(place - rays.centre)[tube.axis]
            across = np.outer([0, -10, 10], widths * (np.arange(len(place)) == tube.axis))
            here, *beside = density(place + across)
            if moved < _WELL_INSIDE * widths[tube.axis] and here - max(beside) > _CLEAR_FALL:
                return replace(rays, centre=place, root=np.diag(widths))
        return None

    def _followed(self, axis: int, as_logarithm: bool) -> Iterator[tubes.Tube]:
        for side in (1, -1):
            tube = self._follow(self._geometry.rays, axis, side, as_logarithm)
            if tube and (bulk := self._bulk_reached_by(tube)):
                tube = self._follow(bulk, axis, side, as_logarithm)
            if tube:
                yield tube

    def _find_tubes(self) -> Record:
        """Those of bounded variables first, since a scale that grows is mostly the cause."""
        bounded = self._geometry.box.limited.copy()  # their free coordinates are logarithms
        bounded[list(self._target.adapter.logarithmic if self._target.adapter else ())] = True
        found: list[tubes.Tube] = []
        for axis in sorted(self._axes, key=lambda axis: not bounded[axis]):
            if self._target.timing and self._spent > _BUDGET:
                break
            found += self._followed(axis, as_logarithm=bounded[axis])
        return {"tubes": [tube.record() for tube in found]}

    @cached_property
    def _tubes(self) -> list[tubes.Tube]:
        saved = self._geometry.keep("tubes", self._find_tubes) if self._is_affordable else {}
        return list(map(tubes.Tube.from_record, saved.get("tubes", [])))

    def _converges(self, tube: tubes.Tube, integrand: Integrand) -> bool | None:
        density = self._geometry.free_density
        return tube.converges(
            lambda free: integrand(density.points(free)).log + density.log_jacobian(free)
        )

    def _place(self, tube: tubes.Tube) -> str:
        name, box = self._target.space.captions[tube.axis], self._geometry.box
        edge = (box.high if tube.side > 0 else box.low)[tube.axis]
        if np.isfinite(edge):
            return f"as {name} nears {edge:g}"
        return f"in the {'right' if tube.side > 0 else 'left'} tail of {name}"

    def _found_in(self, tube: tubes.Tube, words: str, is_sure: bool) -> Integral:
        return Integral(
            finite=False if is_sure else None,
            note=f"{words} {self._place(tube)}",
            doubted=not is_sure,
            witness=self._geometry.free_density.points(tube.witness),
        )

    def objection(self, integrand: Integrand, functions: Sequence[Any] = ()) -> Integral | None:
        """A divergence, or else a doubt, or None. `functions` are factors of the integrand."""
        if not self._applies:
            return None
        with np.errstate(all="ignore"):
            for pole in (pole for h in functions for pole in self._poles(h)):
                if pole.diverges(integrand):
                    return Integral(finite=False, note=f"it diverges {pole.place}")
            answers = {self._converges(tube, integrand): tube for tube in reversed(self._tubes)}
            # A vague prior is flat for as far as floats can follow it, and is still proper.
            unclear = answers.get(None) if self._target.base else None
            if unclear and self._converges(unclear, self._geometry.density) is None:
                del answers[None]
        if False in answers:
            return self._found_in(answers[False], "it diverges", is_sure=True)
        if None in answers:
            return self._found_in(answers[None], _UNCLEAR, is_sure=False)
        return None

    def _flat_direction(self) -> Integral | None:
        """Variables that only a sum of theirs constrains leave a line with no slope anywhere."""
        centre, density = self._geometry.rays.centre, self._geometry.free_density
        widths = axis_widths(density, centre)
        z = np.random.default_rng(0).standard_normal((tubes.draws_for(len(centre)), len(centre)))
        points, unbounded = centre + 0.3 * widths * z, ~self._geometry.box.limited
        logs, slopes = density.with_gradient(points)
        if not (unbounded.any() and np.isfinite(logs.sum() + slopes.sum())):
            return None
        direction = np.zeros(len(centre))
        direction[unbounded] = np.linalg.svd((slopes * widths)[:, unbounded])[2][-1]
        # In a funnel's neck, the widths along the axes are far below the spread along its line.
        beyond_bulk = _BEYOND_BULK * np.max(self._geometry.rays.widths / widths)
        # Beside a jump the widths are next to nothing, and only a plain distance is far.
        past_a_jump = _PLAIN_DISTANCE / np.linalg.norm(direction * widths)
        distances = np.r_[_FLAT_DISTANCES, np.outer([-1, 1], [beyond_bulk, past_a_jump]).ravel()]
        far = points[:2] + distances[:, None, None] * direction * widths
        if not np.all(np.abs(density(far) - logs[:2]) < _FLAT_CHANGE) or logs[0] < NO_DIGITS:
            return None
        names = np.array(self._target.space.captions)[np.abs(direction) > 1e-6].tolist()
        note = f"it stays level along a line in {first_few(names, 4)}"
        return Integral(finite=False, note=note, witness=density.points(far[:, 0]))

    def _flat_log_scale(self) -> Integral | None:
        """The log of a scale leaves floats within a few stations, unless those lie closer."""
        formula, bounded = self._target.formula, self._geometry.box.limited
        powers = [node for node in in_order([formula.tree]) if node.op == "exp"] if formula else []
        logs = {k for node in powers if node.size is None for k in calculus.coordinates(node)}
        for axis in (axis for axis in self._axes if axis in logs and not bounded[axis]):
            for tube in self._followed(axis, as_logarithm=True):
                if self._converges(tube, self._geometry.density) is False:
                    return self._found_in(tube, "it stays level", is_sure=False)
        return None

    def of_mass(self) -> Integral | None:
        """The same for the target's own integral."""
        if not self._applies or self._target.base:
            return self.objection(self._geometry.density)
        with np.errstate(all="ignore"):
            found = self._flat_direction() or self.objection(self._geometry.density)
            if found or self._is_affordable:
                return found or self._flat_log_scale()
        if self._geometry.peaks[0].root is None:
            return Integral(None, note=f"{_UNCLEAR}, and it has no clear peak", doubted=True)
        return None
