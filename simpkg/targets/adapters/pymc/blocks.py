"""Graphs of one point, compiled to take a block of points at once."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch as to_minus_infinity
from pytensor import config
from pytensor.graph import FunctionGraph, vectorize_graph
from pytensor.graph.rewriting.basic import in2out

from simpkg.arrays import Array
from simpkg.errors import StudyError, is_passing
from simpkg.formulas.compiler.steps import KERNEL_ROWS

OnRows = Callable[[Array], list[Array]]
_WORKING_VALUES = 1 << 18


def _joined(pieces: Sequence[Sequence[Array]]) -> list[Array]:
    return [np.concatenate(parts) for parts in zip(*pieces, strict=True)]


def _around_failures(function: OnRows, rows: Array, undefined: Sequence[Array]) -> list[Array]:
    """PyMC's NUTS takes a failure of linear algebra for a point with no density."""
    try:
        return function(rows)
    except Exception as error:
        if is_passing(error):
            raise
        said = str(error).partition("\n")[0][:200]
        if not (undefined and (isinstance(error, np.linalg.LinAlgError) or "infs or NaNs" in said)):
            raise StudyError(f"the PyMC model fails: {type(error).__name__}: {said}") from None
    if len(rows) == 1:
        return list(undefined)
    return _joined(
        [_around_failures(function, half, undefined) for half in np.array_split(rows, 2)]
    )


class Compiler:
    def __init__(self, inputs: Sequence[Any], shapes: Sequence[tuple[int, ...]], rows: int) -> None:
        """`rows` counts the model's observations."""
        self._inputs, self._shapes, self._rows = inputs, shapes, rows
        self._ends = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        self.dim = self._ends[-1]

    def _parts(self, points: Any, count: Any) -> list[Any]:
        places = zip(self._inputs, self._shapes, self._ends, self._ends[1:], strict=False)
        return [
            points[:, start:end].reshape((count, *shape)).astype(one.dtype)
            for one, shape, start, end in places
        ]

    def _vectorised(self, outputs: list[Any]) -> OnRows:
        points = pt.tensor("points", shape=(None, self.dim), dtype="float64")
        parts = zip(self._inputs, self._parts(points, points.shape[0]), self._shapes, strict=True)
        blocks = {one: pt.specify_shape(part, (None, *shape)) for one, part, shape in parts}
        blocked = [
            new if new.ndim > old.ndim else pt.repeat(new[None], points.shape[0], axis=0)
            for old, new in zip(outputs, vectorize_graph(outputs, blocks), strict=True)
        ]
        if self._rows >= KERNEL_ROWS:
            from simpkg.targets.adapters.pymc.vectorised import with_kernels

            blocked = with_kernels(blocked)
        return pymc.compile([points], blocked, on_unused_input="ignore")

    def _point_by_point(self, outputs: list[Any]) -> OnRows:
        function = pymc.compile(self._inputs, outputs, on_unused_input="ignore")

        def in_turn(rows: Array) -> list[Array]:
            points = zip(*self._parts(rows, len(rows)), strict=True)
            each = [function(*map(np.asarray, point)) for point in points]
            return [np.array(values) for values in zip(*each, strict=True)]

        return in_turn

    def __call__(
        self, outputs: list[Any], inside: Array, undefined: Sequence[Array] = ()
    ) -> OnRows:
        """`inside` has a few points of the support, on which the fast form is tried.

        `undefined` has the outputs for one point at which a matrix cannot be factorised.
        """
        # A check that raises would fail a whole block for the sake of one point.
        graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False)
        in2out(to_minus_infinity).rewrite(graph)
        function = None
        # Not every operation can be vectorised, and each declines in its own way.
        quietly = config.change_flags(on_opt_error="ignore")
        with contextlib.suppress(Exception), quietly, np.errstate(all="ignore"):
            fast = self._vectorised(list(graph.outputs))
            _around_failures(fast, inside, undefined)
            function = fast
        chosen = function or self._point_by_point(list(graph.outputs))
        chunk = max(_WORKING_VALUES // (self._rows + self.dim), 1)

        def in_chunks(rows: Array) -> list[Array]:
            given = np.ascontiguousarray(rows if len(rows) else inside, dtype=float)
            with np.errstate(all="ignore"):
                chunks = (given[at : at + chunk] for at in range(0, len(given), chunk))
                pieces = [_around_failures(chosen, one, undefined) for one in chunks]
            return [values[: len(rows)] for values in _joined(pieces)]

        return in_chunks
