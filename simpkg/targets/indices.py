"""Read the indices of a formula as another tool writes them: from 1, and into matrices.

simpkg's own formulas count from 0, and know a variable only as a scalar or a vector.
"""

import ast
import copy
from collections.abc import Callable, Mapping

import numpy as np

from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import name_of, syntax, unparsed
from simpkg.formulas.nodes import Node

Shapes = Mapping[str, tuple[int, ...]]
_OF_ALL_ELEMENTS = ("sum", "mean", "min", "max", "prod")


class _Reindexer(ast.NodeTransformer):
    def __init__(
        self, grids: Shapes, matrices: Shapes, first: int, parse: Callable[[str], Node]
    ) -> None:
        self._grids, self._matrices, self._first, self._parse = grids, matrices, first, parse

    def grid_of(self, node: ast.AST) -> tuple[int, ...]:
        return self._grids.get(name_of(node), ()) if isinstance(node, ast.Name) else ()

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if self.grid_of(node):  # its product would silently be taken element by element
            name = name_of(node)
            raise StudyError(
                f"{name} has several indices, so a formula takes one element or one row or column"
                f" of it, as in {name}[{self._first}, :]. Compute anything more in the model"
            )
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        is_whole = len(node.args) == 1 and self.grid_of(node.args[0])
        ignores_shape = getattr(node.func, "id", "") in _OF_ALL_ELEMENTS
        return node if is_whole and ignores_shape else self.generic_visit(node)

    def _place(self, index: ast.expr, size: int) -> int:
        written, tree = unparsed(index), self._parse(unparsed(self.visit(index)))
        if not tree.fixed or tree.size is not None or tree.value != int(tree.value):
            raise StudyError(
                f"the index {written} is not one whole number. Compute such a selection in the"
                " model"
            )
        place = int(tree.value) - self._first
        if not (0 if self._first else -size) <= place < size:
            last = size - 1 + self._first
            raise StudyError(f"index {written} is out of range: expected {self._first} to {last}")
        return place

    def _selection(self, index: ast.expr, size: int) -> int | slice:
        if not isinstance(index, ast.Slice):
            return self._place(index, size)
        if index.step:
            raise StudyError(f"a range such as {unparsed(index)} can have no step here")
        start = self._place(index.lower, size) if index.lower else None
        # Counted from 1 a range includes its end, and counted from 0 it does not.
        stop = self._place(index.upper, size + 1 - self._first) if index.upper else size
        return slice(start, stop + self._first)

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        indices, whole = _indices(node)
        written, grid = unparsed(node), self.grid_of(whole)
        if not (grid or self._first):
            return self.generic_visit(node)
        value = unparsed(whole if grid else self.visit(whole))
        shape = grid or self._matrices.get(value) or (self._parse(value).size or 0,)
        if len(indices) > len(shape) or not shape[0]:
            raise StudyError(f"{written} has too many indices")
        chosen = tuple(map(self._selection, indices, shape))
        own = (_flattened(chosen, grid, written),) if grid else chosen
        return syntax(f"({value})[{', '.join(map(_as_text, own))}]")


def _indices(node: ast.Subscript) -> tuple[list[ast.expr], ast.expr]:
    """a[1][2] is a[1, 2]."""
    own = list(node.slice.elts) if isinstance(node.slice, ast.Tuple) else [node.slice]
    if isinstance(node.value, ast.Subscript):
        earlier, whole = _indices(node.value)
        if not any(isinstance(index, ast.Slice) for index in earlier):
            return earlier + own, whole
    return own, node.value


def _flattened(chosen: tuple[int | slice, ...], grid: tuple[int, ...], written: str) -> int | slice:
    places = np.arange(np.prod(grid)).reshape(grid)[chosen]
    if places.ndim > 1 or not places.size:
        raise StudyError(f"{written} must be one element, or lie along one index")
    if not places.ndim:
        return int(places)
    step = places[1] - places[0] if len(places) > 1 else 1
    return slice(places[0], places[-1] + 1, step)


def _as_text(one: int | slice) -> str:
    return f"{one.start or 0}:{one.stop}:{one.step or 1}" if isinstance(one, slice) else str(one)


def with_own_indices(
    text: str, grids: Shapes, matrices: Shapes, first: int, parse: Callable[[str], Node]
) -> str:
    """`grids` are variables and `matrices` are data. `parse` reads a part of the formula."""
    tree, reindexer = copy.deepcopy(syntax(text)), _Reindexer(grids, matrices, first, parse)
    return text if reindexer.grid_of(tree) else unparsed(reindexer.visit(tree))
