"""Numbers such as -1e300 that stand in for the log of zero, and are read as that.

Taken at its word, a floor is a density that never falls, with a peak wherever a climb starts on it.
"""

import re
from dataclasses import replace
from functools import cached_property

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.formulas.nodes import Node, number
from simpkg.formulas.ranges import range_of
from simpkg.targets.space import Space

_DEEP = 600.0  # in logs, below the highest value that was seen
_SURELY_A_FLOOR, _NO_DIGITS = -1e9, -1e15  # if it is a round number, and whatever it is
_LOGS_OF_TINY = -746.0, -660.0  # as of p + 1e-300
_SAME, _WITH_OTHER_TERMS = 1e-12, 1e-3  # relative; a sure floor may have terms added to it
_PROBES, _PROBE_SCALES, _RECURRING = 96, (0.3, 1e3), 3


def _stands_for_log_zero(value: float) -> bool:
    """A model's own constants, such as a null likelihood, are not round numbers."""
    digits = f"{-value:.9e}".partition("e")[0].replace(".", "").rstrip("0")
    is_round = len(digits) <= 2 or re.fullmatch("9+", digits) is not None
    return value <= _NO_DIGITS or is_round or _LOGS_OF_TINY[0] < value < _LOGS_OF_TINY[1]


def _without_other_terms(value: float) -> float:
    return float(f"{value:.5e}") if _NO_DIGITS < value < _SURELY_A_FLOOR / 2 else value


def _is_floor(node: Node, other: Node, sign: int) -> bool:
    if not node.fixed or node.size or not -np.inf < (value := sign * node.value) <= _SURELY_A_FLOOR:
        return False
    return _stands_for_log_zero(value) and max(sign * end for end in range_of(other)) > value / 2


def without_floors(tree: Node, sign: int = 1) -> Node:
    """A log density's formula, with minus infinity for each branch that is a floor.

    `sign` is the one with which this part enters the whole.
    """
    op, args = tree.op, tree.args
    signs: list[int] = []  # of each argument, or 0 for one that is no term of the whole
    if op in ("+", "reduce sum", "max", "min"):
        signs = [sign] * len(args)
    elif op in ("-", "neg"):
        signs = [sign, -sign][-len(args) :]
    elif op in ("where", "require"):
        signs = [0, sign, sign]
    elif op in ("*", "/") and any(one.fixed and one.size is None for one in args[op == "/" :]):
        factor = next(one.value for one in args[::-1] if one.fixed and one.size is None)
        signs = [0 if one.fixed else sign * int(np.sign(factor)) for one in args]
    new = [
        without_floors(one, own) if own else one
        for one, own in zip(args, signs or [0] * len(args), strict=False)
    ]
    if op in ("where", "max" if sign > 0 else "min"):
        for own, other in ((-1, -2), (-2, -1)):
            if _is_floor(args[own], args[other], sign):
                new[own] = number(-sign * np.inf)
    return tree if tuple(new) == args else replace(tree, args=tuple(new))


class Floors:
    """The floors of a function that cannot be read: deep values that it has at several points."""

    def __init__(self, function: ArrayFunction, space: Space) -> None:
        self._function, self._space = function, space
        self._has_none = False

    @cached_property
    def _levels(self) -> Array:
        rng, space = np.random.default_rng(0), self._space
        scales = np.geomspace(*_PROBE_SCALES, _PROBES)[:, None]
        scales = np.where(space.box.limited, np.minimum(scales, 3.0), scales)
        free = scales * rng.standard_normal((_PROBES, space.dim))
        with np.errstate(all="ignore"):
            log = self._function(space.points(space.box.bounded(free)[0]))
        log = log[np.isfinite(log)]
        top = log.max(initial=-np.inf)
        deep = log < top - max(_DEEP, 2 * _WITH_OTHER_TERMS * abs(top))
        if top <= _SURELY_A_FLOOR and np.all(log[~deep] == top):
            deep[:] = True  # no probe has found the region that has the mass
        values, counts = np.unique(list(map(_without_other_terms, log[deep])), return_counts=True)
        levels = list(filter(_stands_for_log_zero, values[counts >= _RECURRING]))
        self._has_none = not levels
        return np.array(levels)

    def removed(self, log: Array) -> Array:
        """The function is probed only once it has given a deep value."""
        if self._has_none or not (log < -_DEEP).any():
            return log
        for level in self._levels:
            reach = _WITH_OTHER_TERMS if level <= _SURELY_A_FLOOR else _SAME
            log = np.where(np.abs(log / level - 1) < reach, -np.inf, log)
        return log
