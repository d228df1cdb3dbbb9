"""Find what is linear in the data, however it was written.

A linear predictor becomes one matrix product. Its sum over the rows, and its sum of squares, become
sufficient statistics, whose cost does not grow with the rows.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas.language.vectors import stack, times
from simpkg.formulas.nodes import Node, in_order, is_number, join, make, number, reduce, total

_ONE = number(1)
_SHORTEST = 16  # rows; fewer are not worth a matrix
_QR_ROWS = 8192  # at a time
# A dense product costs about this many times less for each entry than a sparse one.
_DENSE_ADVANTAGE = 12


class _Term(NamedTuple):
    matrix: Any  # dense or sparse, with a column for each element of `by`
    by: Node  # a scalar or a short vector; the constant 1 for an offset

    @property
    def dense(self) -> bool:
        return isinstance(self.matrix, np.ndarray)


@dataclass(frozen=True)
class _Affine:
    """The sum of its terms."""

    terms: tuple[_Term, ...]

    def scaled(self, factor: Any) -> "_Affine":
        def scale(term: _Term) -> _Term:
            matrix = term.matrix * factor
            return _Term(matrix if term.dense else matrix.tocsr(), term.by)

        return _Affine(tuple(map(scale, self.terms)))

    def merged(self) -> list[_Term]:
        matrices: dict[Node, Any] = {}
        for matrix, by in self.terms:
            matrices[by] = matrices[by] + matrix if by in matrices else matrix
        return [_Term(matrix, by) for by, matrix in matrices.items()]


def _affine(node: Node, rows: int, known: dict[Node, _Affine | None]) -> _Affine | None:
    if node not in known:
        known[node] = _read_affine(node, rows, known)
    return known[node]


def _read_affine(node: Node, rows: int, known: dict[Node, _Affine | None]) -> _Affine | None:
    if node.fixed:
        finite = np.isfinite(node.value).all()
        return _Affine((_Term(np.broadcast_to(node.value, (rows, 1)), _ONE),)) if finite else None
    if node.size is None:
        return _Affine((_Term(np.broadcast_to(1.0, (rows, 1)), node),))
    if node.op == "matmul":
        return _Affine((_Term(node.value, node.args[0]),))
    if node.op not in ("+", "-", "neg", "*", "/"):
        return None
    forms = [form for arg in node.args if (form := _affine(arg, rows, known))]
    if len(forms) < len(node.args):
        return None
    if node.op in ("+", "-", "neg"):
        last = forms[-1] if node.op == "+" else forms[-1].scaled(-1.0)
        return _Affine((forms[0].terms if len(forms) == 2 else ()) + last.terms)
    for side in (1, 0) if node.op == "*" else (1,):
        factor, other = node.args[side], forms[1 - side]
        if factor.fixed and (node.op == "*" or np.all(factor.value)):
            return other.scaled(factor.value if node.op == "*" else 1 / factor.value)
        # s (y - x) stays as it is: s y - s x would lose the digits of a small difference.
        if factor.size is None and (
            len(other.terms) == 1 or all(t.by is not _ONE for t in other.terms)
        ):
            return _Affine(tuple(_Term(m, make(node.op, by, factor)) for m, by in other.terms))
    return None


def _triangle(terms: Sequence[_Term], weights: Array) -> Array:
    """R with |R v| = |A v|, by QR. Forming A'A instead would square the loss of digits."""
    factor: Any = np.empty((0, sum(term.matrix.shape[1] for term in terms)))
    for start in range(0, len(weights), _QR_ROWS):
        rows = slice(start, start + _QR_ROWS)
        block = np.hstack([t.matrix[rows] if t.dense else t.matrix[rows].toarray() for t in terms])
        factor = np.linalg.qr(np.vstack([factor, block * np.sqrt(weights[rows])]), mode="r")
    return factor


class _Rewriter:
    def __init__(self) -> None:
        self._forms: dict[int, dict[Node, _Affine | None]] = {}
        self.node = functools.cache(self._node)

    def _form(self, node: Node) -> _Affine | None:
        rows = node.size or 0
        return _affine(node, rows, self._forms.setdefault(rows, {})) if rows >= _SHORTEST else None

    def _stacked(self, terms: Sequence[_Term]) -> Node:
        return stack([self.node(term.by) for term in terms])

    def _node(self, node: Node) -> Node:
        if node.op == "reduce sum" and (node.args[0].size or 0) >= _SHORTEST:
            return self._sum(node.args[0], _ONE)
        form = None if node.fixed or node.op == "matmul" else self._form(node)
        if form and sum(t.matrix.shape[1] for t in form.terms if t.by is not _ONE) > 1:
            terms = form.merged()
            dense = [term for term in terms if term.dense]
            products = [times(t.matrix, self.node(t.by)) for t in terms if not t.dense]
            if len(dense) == 1 and not dense[0].by.size:
                products.append(make("*", number(dense[0].matrix), self.node(dense[0].by)))
            elif dense:
                products.append(times(np.hstack([t.matrix for t in dense]), self._stacked(dense)))
            return join("+", products)
        return replace(node, args=tuple(map(self.node, node.args))) if node.args else node

    def _sum(self, node: Node, weights: Node) -> Node:
        """The sum over the rows of constant weights times the node."""
        rows, args = node.size or 1, node.args
        if node.fixed:
            return reduce("sum", make("*", weights, node))
        column = np.broadcast_to(weights.value, (rows, 1))

        def each(arg: Node) -> Node:
            return (
                self._sum(arg, weights)
                if arg.size
                else make("*", number(column.sum()), self.node(arg))
            )

        if node.op in ("+", "-", "neg"):
            return make(node.op, *map(each, args))
        if node.op == "require" and args[0].size is None:
            return make(node.op, self.node(args[0]), each(args[1]))
        for side in {"*": (1, 0), "/": (1,)}.get(node.op, ()):
            factor, other = args[side], args[1 - side]
            if factor.size is None:
                return make(node.op, each(other), self.node(factor))
            if factor.fixed and np.isfinite((more := make(node.op, weights, factor)).value).all():
                return (
                    self._sum(other, more)
                    if other.size
                    else make("*", total(more), self.node(other))
                )
        if node.op == "matmul":
            sums = number(node.value.T @ column[:, 0])
            return reduce("sum", make("*", sums, self.node(args[0])))
        squared = node.op == "**" and is_number(args[1], 2) or node.op == "*" and args[0] is args[1]
        if squared and (short := self._sum_of_squares(args[0], column)):
            return short
        whole = self.node(node)
        return Node("reduce sum", (whole if weights is _ONE else make("*", weights, whole),))

    def _sum_of_squares(self, base: Node, weights: Array) -> Node | None:
        if base.op in ("*", "/") and base.args[1].size is None:
            inner = self._sum_of_squares(base.args[0], weights)
            return inner and make(base.op, inner, make("**", self.node(base.args[1]), number(2)))
        form, sign = self._form(base), 1.0 if weights.min() >= 0 else -1.0
        if form is None or (sign * weights).min() < 0:
            return None
        terms = form.merged()
        width = sum(term.matrix.shape[1] for term in terms)
        if width >= len(weights) or width**2 > _DENSE_ADVANTAGE * len(weights) * len(terms):
            return None
        residuals = times(_triangle(terms, sign * weights), self._stacked(terms))
        return make("*", number(sign), Node("reduce sum", (make("**", residuals, number(2)),)))


def with_matrix_products(roots: Sequence[Node]) -> list[Node]:
    if all((node.size or 0) < _SHORTEST for node in in_order(roots)):
        return list(roots)
    return list(map(_Rewriter().node, roots))
