"""Operations that move values between the places of a vector: indices, slices and matrices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.formulas.nodes import (
    MATRICES,
    Node,
    common_size,
    join,
    make,
    number,
    reduce,
    refuse_text,
)


def data_node(values: Any) -> Node:
    if np.ndim(values) > 2:
        raise StudyError("data may have at most two dimensions")
    return (
        Node("matrix", value=np.asarray(values, float)) if np.ndim(values) == 2 else number(values)
    )


def length(vector: Node) -> int:
    if vector.size is None:
        raise StudyError("only a data column or a vector variable can be indexed")
    return vector.size


def _position(position: int, size: int) -> int:
    if not -size <= position < size:
        raise StudyError(f"index {position} is out of range: expected 0 to {size - 1}")
    return position % size


def part(vector: Node, which: int | slice) -> Node:
    """One element, or a slice."""
    refuse_text(vector)
    whole = range(length(vector))
    if isinstance(which, slice):
        start, size, step = whole[which].start, len(whole[which]), whole[which].step
        if not size:
            raise StudyError(f"the slice takes none of the {len(whole)} elements")
    else:
        which = start = _position(which, len(whole))
        size, step = None, 1
    if vector.fixed:
        return number(vector.value[which, 0])
    if vector.op == "var" and step == 1:
        return Node("var", (), vector.value + start, size, vector.range)
    return Node("part", (vector,), which, size)


def of_matrix(matrix: Node, places: Sequence[int | slice]) -> Node:
    if matrix.op != "matrix" or len(places) > 2:
        raise StudyError("only a matrix of data has rows and columns, as in X[:, 0]")
    for place, size in zip(places, matrix.value.shape, strict=False):
        if isinstance(place, int):
            _position(place, size)
    return data_node(matrix.value[tuple(places)])


def picked(vector: Node, places: Array) -> Node:
    """The elements at these places, which may repeat."""
    if vector.op == "matrix":
        return data_node(vector.value[places])
    if vector.fixed:
        return number(vector.value[places, 0])
    rows, shape = len(places), (len(places), length(vector))
    return times(
        scipy.sparse.csr_array((np.ones(rows), places, np.arange(rows + 1)), shape), vector
    )


def times(matrix: Any, vector: Node) -> Node:
    """A constant matrix, dense or sparse, times a vector."""
    if vector.fixed:
        return number(matrix @ vector.value[:, 0])
    return Node("matmul", (vector,), matrix, matrix.shape[0])


def columns(parts: Sequence[Node]) -> Node:
    if (rows := common_size(parts)) is None:
        raise StudyError("columns(...) needs at least one data column")
    if not all(one.fixed for one in parts):
        return Node("columns", tuple(parts))
    return data_node(np.hstack([np.broadcast_to(one.value, (rows, 1)) for one in parts]))


def product(left: Node, right: Node) -> Node:
    """`left @ right`."""
    refuse_text(left)
    refuse_text(right)
    if left.op == right.op == "matrix" and left.value.shape[1] == len(right.value):
        return data_node(left.value @ right.value)
    if right.op == "matrix" and left.size:
        left, right = data_node(right.value.T), left
    if left.op not in MATRICES and left.size and right.size:
        return reduce("sum", make("*", left, right))
    if left.op not in MATRICES or right.size is None:
        raise StudyError("@ takes a matrix and a vector, as in X @ beta; for numbers, write *")
    width = len(left.args) or left.value.shape[1]
    if width != right.size:
        raise StudyError(
            f"the matrix has {width} columns, and the vector has {right.size} elements"
        )
    if left.op == "matrix":
        return times(left.value, right)
    return join("+", [make("*", one, part(right, k)) for k, one in enumerate(left.args)])


def cumsum(vector: Node) -> Node:
    if common_size([vector]) is None:
        raise StudyError("cumsum(...) needs a data column or a vector variable")
    if vector.fixed:
        return number(np.cumsum(vector.value))
    return Node("cumsum", (vector,), size=vector.size)


def stack(parts: Sequence[Node]) -> Node:
    """Scalars and vectors, end to end."""
    if len(parts) == 1 and parts[0].size:
        return parts[0]
    if all(one.fixed for one in parts):
        return number(np.concatenate([np.ravel(one.value) for one in parts]))
    return Node("stack", tuple(parts), size=sum(one.size or 1 for one in parts))


def call(function: Callable[..., Any], *args: Node) -> Node:
    """A NumPy function of simpkg's own, element by element: a log mass, or its slope."""
    size = common_size(args)
    if all(arg.fixed for arg in args):
        with np.errstate(all="ignore"):
            return number(function(*(arg.value for arg in args)))
    return Node("call", args, function, size)


def rearranged(node: Node, args: Sequence[Any], points: int) -> Any:
    """The value of one of this module's nodes, from those of its arguments."""
    match node.op:
        case "part":
            return args[0][node.value]
        case "pad":  # the reverse of a part
            padded = np.zeros((node.size or 1, points))
            padded[node.value] = args[0]
            return padded
        case "matmul":
            return node.value @ args[0]
        case "cumsum":
            return np.cumsum(args[0], axis=0)
        case "stack":
            pairs = zip(args, node.args, strict=True)
            return np.vstack([np.broadcast_to(arg, (one.size or 1, points)) for arg, one in pairs])
    return node.value(*args)
