"""Build a tree by running NumPy code on stand-ins for its arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from simpkg.families.special import Symbolic
from simpkg.formulas.language.stable import stable
from simpkg.formulas.nodes import Node, number
from simpkg.formulas.ranges import range_of

_OPERATIONS = {
    **{"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "=="},
    **{"negative": "neg", "absolute": "abs", "minimum": "min", "maximum": "max"},
}


def as_node(value: Any) -> Node:
    return value.node if isinstance(value, Tracer) else number(value)


class Tracer(Symbolic, NDArrayOperatorsMixin):
    def __init__(self, node: Node) -> None:
        self.node = node

    def apply(self, name: str, *args: Any) -> "Tracer":
        return Tracer(stable(name, *map(as_node, args)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **_: Any) -> "Tracer":
        return self.apply(_OPERATIONS.get(ufunc.__name__, ufunc.__name__), *args)

    @property
    def largest(self) -> float:
        return range_of(self.node)[1]


def traced(function: Callable[..., Any], *args: Node) -> Node:
    return as_node(function(*map(Tracer, args)))
