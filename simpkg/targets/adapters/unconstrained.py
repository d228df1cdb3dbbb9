"""What Stan and NumPyro share: a density on an unconstrained scale, and a map to the parameters.

Neither says which of its parameters are merely bounded, so the map is tried at a few points.
Such a parameter keeps its own name and scale, and proposals and starts can be written for it.
"""

import functools
import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.numerics.box import Box
from simpkg.targets.adapters.base import Adapter
from simpkg.targets.derived import Derived, DerivedValue
from simpkg.targets.specs import WHOLE_LINE, VariableSpec

_TRIALS = 200
_LARGEST_LOG = 700.0
_DIGITS = 13  # of a bound, beside its scale: the rest is the rounding of the map


class Parameter(NamedTuple):
    name: str
    size: int  # on the unconstrained scale
    parts: Sequence[str]  # the quantities that hold its value: itself, unless it is a tuple


class _Bounded(NamedTuple):
    """Element k is `Box.bounded` of `sign` times the unconstrained coordinate `order[k]`."""

    support: tuple[float, float]
    order: Array
    sign: float


def _rounded(bound: float, scale: float) -> float:
    size = max(abs(bound), abs(scale))
    return round(bound, _DIGITS - math.ceil(math.log10(size))) + 0.0 if 0 < size < np.inf else bound


def _possible_supports(free: Array, values: Array) -> Iterator[tuple[float, float]]:
    """From one element's value at two points."""
    yield WHOLE_LINE
    yield _rounded(values[0] - math.exp(free[0]), 1), math.inf
    yield -math.inf, _rounded(values[0] + math.exp(free[0]), 1)
    shares = scipy.special.expit(free)
    width = (values[1] - values[0]) / (shares[1] - shares[0])
    low = values[0] - width * shares[0]
    yield _rounded(low, width), _rounded(low + width, width)


def _as_bounded(free: Array, values: Array) -> _Bounded | None:
    """If each element is one coordinate's usual transform, with the same bounds at every point."""
    defined = ~np.isnan(values).any(axis=1)
    free, values = free[defined], values[defined]
    if free.shape != values.shape or len(free) < _TRIALS // 10:
        return None
    for direction in (1, -1):  # an upper bound alone reverses the order
        order = np.argsort(direction * free[0])[np.argsort(np.argsort(values[0]))]
        ends = [free[:10, order[0]].argmin(), free[:10, order[0]].argmax()]
        for low, high in _possible_supports(free[ends, order[0]], values[ends, 0]):
            sign = -1.0 if math.isinf(low) and math.isfinite(high) else 1.0
            box = Box(np.full(len(order), low), np.full(len(order), high))
            expected = box.bounded(sign * free[:, order])[0]
            slack = 10.0 ** (2 - _DIGITS) * min(high - low, 1)
            if low < high and np.allclose(values, expected, rtol=1e-9, atol=slack):
                return _Bounded((float(low), float(high)), order, sign)
    return None


def _trial_points(dim: int) -> Array:
    """Near zero at first. Later ones are far out, where a bound may begin to move."""
    rng = np.random.default_rng(0)
    reach = np.geomspace(1, 500, _TRIALS)[:, None] ** rng.uniform(size=(_TRIALS, dim))
    return reach * rng.uniform(-1, 1, (_TRIALS, dim))


class UnconstrainedAdapter(Adapter):
    """The tool's functions take its own coordinates, and its density includes the Jacobian."""

    first_index = 0

    def __init__(self, parameters: Sequence[Parameter], quantities: Derived) -> None:
        """`quantities` has the parameters' parts, and all else that an estimand may name."""
        self.dim = sum(parameter.size for parameter in parameters)
        if not self.dim:
            raise StudyError(f"{self.title} has no parameters, so there is nothing to sample")
        self._order, self._sign = np.arange(self.dim), np.ones(self.dim)
        self._limits = np.outer(WHOLE_LINE, np.ones(self.dim))
        self.variables, start = [], 0
        for parameter in parameters:
            own = slice(start, start + parameter.size)
            parts = [quantities[name]() for name in parameter.parts]
            with np.errstate(all="ignore"):
                self.variables.append(self._variable(parameter, own, parts))
            start = own.stop
        self.logarithmic = np.flatnonzero(np.isfinite(self._limits).all(axis=0)).tolist()
        supports = [one.support for one in self.variables for _ in one.columns]
        self._box = Box(*np.array(supports).T)

        def derived(name: str) -> DerivedValue:
            value = quantities[name]()
            return DerivedValue(
                value.variable, lambda rows: value(self._unconstrained(rows)[0]), value.objection
            )

        names = [name for name in quantities if name not in {one.name for one in self.variables}]
        self.derived = {name: functools.cache(functools.partial(derived, name)) for name in names}

    def _variable(
        self, parameter: Parameter, own: slice, parts: list[DerivedValue]
    ) -> VariableSpec:
        trials = _trial_points(self.dim)
        if len(parts) == 1 and (bounded := _as_bounded(trials[:, own], parts[0](trials))):
            self._order[own], self._sign[own] = own.start + bounded.order, bounded.sign
            return replace(parts[0].variable, support=bounded.support)
        for axis in range(own.start, own.stop):
            self._limit(axis, trials[0], parts)
        is_scalar = len(parts) == 1 and not parts[0].variable.size
        shape = () if is_scalar else (parameter.size,)
        free = VariableSpec.shaped(f"{parameter.name}_unconstrained", shape, self.first_index)
        return replace(free, stands_for=tuple(part.variable for part in parts))

    def _limit(self, axis: int, point: Array, parts: list[DerivedValue]) -> None:
        """Where an exp has left floats the parameter stops moving, and its density is nonsense."""
        for side, end in enumerate([-_LARGEST_LOG, _LARGEST_LOG]):
            far = np.where(np.arange(self.dim) == axis, [[2 * end], [3 * end]], point)
            nearer, farther = np.hstack([part(far) for part in parts])
            if np.array_equal(nearer, farther, equal_nan=True):
                self._limits[side, axis] = end

    def _unconstrained(self, rows: Array) -> tuple[Array, Array, Array]:
        """The tool's coordinates, their derivatives by ours, and the derivatives of those' logs."""
        box, free = self._box, np.empty(rows.shape)
        with np.errstate(all="ignore"):
            free[:, self._order] = self._sign * box.free(rows)
            return free, 1 / box.stretch(rows), 1 / (box.high - rows) - 1 / (rows - box.low)

    def _inside(self, free: Array, slope: Array) -> Array:
        return ((self._limits[0] < free) & (free < self._limits[1]) & (slope < np.inf)).all(axis=1)

    def log_density(self, rows: Array) -> Array:
        free, slope, _ = self._unconstrained(rows)
        inside, log = self._inside(free, slope), np.full(len(rows), -np.inf)
        log[inside] = self.free_log_density(free[inside]) + np.log(slope[inside]).sum(axis=1)
        return log

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        free, slope, of_jacobian = self._unconstrained(rows)
        inside = self._inside(free, slope)
        log, gradients = np.full(len(rows), -np.inf), np.zeros(rows.shape)
        log[inside], gradients[inside] = self.free_with_gradient(free[inside])
        with np.errstate(all="ignore"):
            log[inside] += np.log(slope[inside]).sum(axis=1)
            return log, gradients[:, self._order] * self._sign * slope + of_jacobian

    @abstractmethod
    def free_log_density(self, rows: Array) -> Array: ...

    @abstractmethod
    def free_with_gradient(self, rows: Array) -> tuple[Array, Array]: ...
