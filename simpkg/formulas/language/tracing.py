"""Build a tree by running NumPy code on stand-ins for its arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from simpkg.families.special import Symbolic
from simpkg.formulas.language.stable import stable
from simpkg.formulas.nodes import Node, common_size, number
from simpkg.formulas.ranges import range_of

_OPERATIONS = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="},
    **{"negative": "neg", "absolute": "abs", "minimum": "min", "maximum": "max"},
}


def as_node(value: Any) -> Node:
    return value.node if isinstance(value, Tracer) else number(value)


def _known_extreme(op: str, first: Node, second: Node) -> Node | None:
    """The greater or the lesser of two, where their ranges already show which it is."""
    for lesser, greater in ((first, second), (second, first)):
        chosen = greater if op == "max" else lesser
        if range_of(lesser)[1] <= range_of(greater)[0]:
            return chosen if chosen.size == common_size([first, second]) else None
    return None


class Tracer(Symbolic, NDArrayOperatorsMixin):
    def __init__(self, node: Node) -> None:
        self.node = node

    def apply(self, name: str, *args: Any) -> "Tracer":
        nodes = list(map(as_node, args))
        known = _known_extreme(name, *nodes) if name in ("min", "max") else None
        return Tracer(known or stable(name, *nodes))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **_: Any) -> "Tracer":
        return self.apply(_OPERATIONS.get(ufunc.__name__, ufunc.__name__), *args)

    @property
    def largest(self) -> float:
        return range_of(self.node)[1]


def traced(function: Callable[..., Any], *args: Node) -> Node:
    return as_node(function(*map(Tracer, args)))
