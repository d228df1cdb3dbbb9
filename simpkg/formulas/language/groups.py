"""Match vectors by their labels: when they are combined, and when a column indexes one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError, unknown
from simpkg.formulas.language import vectors
from simpkg.formulas.language.axes import Axis, levels_for
from simpkg.formulas.nodes import Node, number
from simpkg.labels import Column, Data, Labels, Levels, clean_label


def along(axis: Axis | None, node: Node) -> Node:
    """The node as a new vector on this axis, and no longer a column of labels."""
    if (axis, None) == (node.axis, node.labels):
        return node
    return replace(node, axis=axis, labels=None)


def data_node(name: str, data: Data) -> Node:
    column = data if isinstance(data, Column) else Column(data)
    if column.values is None:
        assert column.labels is not None
        node = Node("text", size=len(column.labels.codes))
    else:
        node = vectors.data_node(column.values)
    size = len(node.value) if node.op == "matrix" else node.size
    if size is None:
        return node
    return replace(
        node, axis=Axis(name, size, rows=column.rows, is_named=True), labels=column.labels
    )


def _axis(node: Node) -> Axis | None:
    return node.axis.shared if node.axis else None


def is_index(node: Node) -> bool:
    return node.op == "text" or (node.fixed and node.size is not None)


def labels_of(index: Node, name: str) -> Labels:
    """A column's own, or else those of its numbers."""
    if not index.labels and not np.isfinite(index.value).all():
        raise StudyError(f"the index {name} is not a finite number in every row")
    return index.labels or Labels.of_numbers(name, index.value[:, 0])


def _picked(vector: Node, rows: Array) -> Node:
    picked = Node("text", size=len(rows)) if vector.op == "text" else vectors.picked(vector, rows)
    return replace(picked, labels=vector.labels and vector.labels.at(rows))


def _rows_by_key(axis: Axis, wanted: Levels) -> Array | None:
    """In a table of groups: the row of each wanted label, or -1. None if no key has any."""
    found = [
        np.append(np.argsort(key.codes), -1)[key.levels.places_of(wanted)] for key in axis.keys
    ]
    best = max(found, key=lambda rows: np.sum(rows >= 0), default=None)
    return best if best is not None and best.max() >= 0 else None


def _places(axis: Axis, wanted: Levels) -> Array | None:
    return axis.levels.places_of(wanted) if axis.levels else _rows_by_key(axis, wanted)


def _in_order_of(node: Node, lead: Axis, levels: Levels, order: Array) -> Node:
    """`order` has the place among `levels` of each of the lead's elements."""
    axis = _axis(node)
    if (
        axis is None
        or axis is lead
        or (axis.rows and lead.rows and axis.rows.table == lead.rows.table)
    ):
        return node
    if (places := _places(axis, levels)) is None:
        return node
    # A table may describe more groups than are wanted.
    if places.min() < 0 or (axis.levels and axis.size != lead.size):
        has, lacks, names, at = lead, axis, levels.names, places
        if places.min() >= 0:
            assert axis.levels is not None
            has, lacks, names, at = axis, lead, axis.levels.names, levels.places_of(axis.levels)
        raise StudyError(
            f"{lead.name} and {axis.name} have different labels: {has.name} has"
            f" '{names[at.argmin()]}', and {lacks.name} does not. Declare both over the same"
            " labels, or index each by a column"
        )
    rows = places[order]
    return node if np.array_equal(rows, np.arange(axis.size)) else _picked(node, rows)


def _refuse_unequal_drops(axes: Sequence[Axis]) -> None:
    if len({axis.rows.dropped if axis.rows else () for axis in axes}) > 1:
        raise StudyError(
            f"{' and '.join(dict.fromkeys(axis.name for axis in axes))} come from tables that lost"
            " different rows to missing: drop. Put them in one file"
        )


def aligned(args: Sequence[Node], over: Axis | None = None) -> tuple[list[Node], Axis | None]:
    """The vectors in one order, which is that of `over` or of the first with labels."""
    axes = [axis for axis in (over, *map(_axis, args)) if axis]
    labelled = next((axis for axis in axes if axis.levels), None)
    numbered = [axis for axis in axes if not axis.keys]
    if labelled and labelled.levels:
        order = np.arange(labelled.size)
        return [_in_order_of(arg, labelled, labelled.levels, order) for arg in args], labelled
    if keyed := next((axis for axis in axes if axis.keys), None):
        args = [_in_order_of(arg, keyed, keyed.keys[0].levels, keyed.keys[0].codes) for arg in args]
    else:
        _refuse_unequal_drops([axis for axis in axes if axis.rows])
    for axis in numbered:
        if axis.size == numbered[0].size:
            numbered[0].absorb(axis.shared)
    return list(args), numbered[0] if numbered else keyed


def elementwise(function: Callable[..., Node], *args: Node) -> Node:
    ordered, axis = aligned(args)
    return along(axis, function(*ordered))


def _looked_up(vector: Node, axis: Axis, index: Labels, is_column: bool) -> Array:
    """The vector's place for each of the index's levels."""
    places = _places(axis, index.levels)
    if axis.is_named and not (axis.levels or axis.keys):  # it is built again once it has levels
        return np.arange(len(index.levels)) % axis.size
    # Numbers that were computed, as in a[g - 1], are not the labels that they came from.
    renumbered = places is not None and not is_column and places.min() < 0
    if places is None or (renumbered and len(places) == axis.size):
        return levels_for(axis.name, axis.size, [index]).places_of(index.levels)
    if places.min() < 0:
        level, known = int(places.argmin()), axis.captions or ()
        raise StudyError(
            f"{index.name} in row {index.first_row(level)} is not among the labels of"
            f" {axis.name}: {unknown('label', index.levels.names[level], known[:1000])}"
        )
    return places


def gathered(vector: Node, index: Node, name: str) -> Node:
    """For each row of the index, the vector's element with its label."""
    labels, axis = labels_of(index, name), _axis(vector)
    if axis is None:
        places = levels_for("a", vectors.length(vector), [labels]).places_of(labels.levels)
    else:
        axis.indices[name] = labels
        places = _looked_up(vector, axis, labels, is_column=index.labels is not None)
    return replace(_picked(vector, places[labels.codes]), axis=index.axis)


def element(vector: Node, which: int | slice) -> Node:
    """By position."""
    axis, labels = _axis(vector), vector.labels
    captions = axis and axis.captions
    if isinstance(which, int):
        found = vectors.part(vector, which)
        return replace(found, axis=None, labels=None, group=captions[which] if captions else None)
    size = len(range(vectors.length(vector))[which])
    found = Node("text", size=size) if vector.op == "text" and size else vectors.part(vector, which)
    own = Axis(axis.name if axis else "a", size, slice_of=captions[which] if captions else None)
    return replace(found, axis=own, labels=labels and labels.at(which))


def _place_of(label: str, names: Sequence[str], whose: str) -> int:
    if (cleaned := clean_label(label)) not in names:
        raise StudyError(f"among the labels of {whose}: {unknown('label', cleaned, names[:1000])}")
    return list(names).index(cleaned)


def element_by_label(vector: Node, label: str) -> Node:
    axis = _axis(vector)
    if axis and axis.captions:
        return element(vector, _place_of(label, axis.captions, axis.name))
    if axis is None or axis.is_final or not axis.is_named:
        raise StudyError(f"the vector has no labels to find '{label}' in; size it by a column")
    axis.is_asked = True
    return element(vector, 0)  # it is built again once its levels are known


def has_label(column: Node, label: str) -> Node:
    if not is_index(column):
        raise StudyError(f"only a column of the data can be compared with the label '{label}'")
    labels = labels_of(column, "the column")
    place = _place_of(label, labels.levels.names, labels.name)
    return along(column.axis, number(1.0 * (labels.codes == place)))


def for_each_group(node: Node, labels: Labels, values: Array) -> Node:
    """A vector with the rows of `labels`, if its `values` are the same within each group."""
    first = np.unique(labels.codes, return_index=True)[1]
    varies = ~np.isclose(values, values[first][labels.codes], rtol=1e-12, atol=0, equal_nan=True)
    if varies.any():
        label = labels.each[varies.argmax()]
        raise StudyError(
            f"a parameter differs between the rows in which {labels.name} is '{label}', and each"
            " group needs one value"
        )
    return vectors.picked(node, first)


def captions_of(node: Node) -> Sequence[str | None] | None:
    """The label of each element of a vector, or that of a scalar which is an element."""
    if node.size is None:
        return [node.group]
    return axis.captions if (axis := _axis(node)) else None


def give_levels(nodes: Iterable[Node]) -> bool:
    """Give levels to the vectors that columns have indexed. Whether to build again."""
    axes = list(dict.fromkeys(filter(None, map(_axis, nodes))))
    again = [axis.take_levels() or (axis.is_asked and not axis.is_final) for axis in axes]
    for axis in axes:
        axis.is_final |= axis.is_asked
    return any(again)
