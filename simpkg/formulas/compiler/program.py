"""A tree compiled to a list of NumPy calls, which work in buffers that stay in the cache.

Points are taken a tile at a time. A sum over long data is a loop of its own over tiles of rows, so
no buffer grows with the data.
"""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.arrays import Array
from simpkg.formulas.compiler.steps import Step, nanoseconds, product_step, step
from simpkg.formulas.nodes import Node, in_order
from simpkg.formulas.operations import ELEMENTWISE

_TILE_VALUES = 1 << 14
_LONG = limits.DIMENSIONS  # so no variable is long
_POINTS_BESIDE_ROWS = 128


def _is_long(node: Node) -> bool:
    return (node.size or 0) > _LONG


def _is_over_rows(node: Node) -> bool:
    """Whether it turns long vectors into a short result."""
    return not _is_long(node) and any(map(_is_long, node.args))


def _can_tile_rows(nodes: Sequence[Node], roots: Sequence[Node]) -> bool:
    def by_rows(node: Node) -> bool:
        if _is_over_rows(node):
            return node.op in ("reduce sum", "matmul")
        if node.op == "matmul":
            return not _is_long(node.args[0])
        elementwise = node.op in ELEMENTWISE or node.op.startswith(("checked_", "call"))
        return node.fixed or elementwise or not _is_long(node)

    return all(map(by_rows, nodes)) and not any(map(_is_long, roots))


@dataclass(frozen=True)
class _RowLoop:
    rows: int
    sums: tuple[Node, ...]
    body: tuple[Node, ...]  # the long nodes that they need


def _schedule(nodes: Sequence[Node]) -> Iterator[Node | _RowLoop]:
    """Sums that do not wait for each other share one pass over their rows."""
    passes: dict[Node, int] = {}
    for node in nodes:
        passes[node] = max((passes[arg] for arg in node.args), default=0) + _is_over_rows(node)
    short = sorted((node for node in nodes if not _is_long(node)), key=passes.__getitem__)
    for _, group in itertools.groupby(short, key=passes.__getitem__):
        stage = list(group)
        sums = list(filter(_is_over_rows, stage))
        for rows in dict.fromkeys(node.args[0].size or 0 for node in sums):
            own = tuple(node for node in sums if node.args[0].size == rows)
            needed = in_order(
                [one.args[0] for one in own], lambda node: filter(_is_long, node.args)
            )
            yield _RowLoop(rows, own, tuple(needed))
        yield from (node for node in stage if not _is_over_rows(node))


class _Buffers:
    """Gives each node a buffer, and takes it back once nothing more will read the node."""

    def __init__(self, plan: Sequence[Node | _RowLoop], roots: Sequence[Node]) -> None:
        self._slots: dict[Node, int] = {}
        self._storage: dict[int, Array] = {}
        events = []  # what is written, and what is read
        for item in plan:
            written = [item] if isinstance(item, Node) else [*item.body, *item.sums]
            events.append((written, {arg for node in written for arg in node.args}))
        last = {node: at for at, (_, read) in enumerate(events) for node in read}
        free: list[int] = []
        fresh = itertools.count()
        for at, (written, read) in enumerate(events):
            for node in written:
                if not node.fixed and node not in self._slots:
                    self._slots[node] = free.pop() if free else next(fresh)
            done = (node for node in read if last[node] == at and node not in roots)
            free += sorted(self._slots[node] for node in done if not node.fixed)

    def view(self, node: Node, rows: int | None, points: int, capacity: int) -> Array:
        slot = self._slots[node]
        if slot not in self._storage:
            self._storage[slot] = np.empty(capacity)
        flat = self._storage[slot][: (rows or 1) * points]
        if rows is None:
            return flat
        # NumPy's loops are quick only along the longer side.
        return flat.reshape(rows, points, order="F" if points < min(rows, 32) else "C")


@dataclass(frozen=True)
class _Bound:
    """A program laid out for a number of points."""

    loads: list[tuple[Array, Any]]
    steps: list[Step]
    results: list[Any]


class Program:
    def __init__(self, roots: Sequence[Node]) -> None:
        self._roots, nodes = list(roots), in_order(roots)
        self.nanoseconds = sum(nanoseconds(node) for node in nodes if not node.fixed)
        # Variables come first, since they are loaded before any step runs.
        nodes.sort(key=lambda node: node.op != "var")
        tiled = any(map(_is_long, nodes)) and _can_tile_rows(nodes, roots)
        self._plan = list(_schedule(nodes) if tiled else nodes)
        longest = max(node.size or 1 for node in nodes if not (tiled and _is_long(node)))
        self._points = max(_TILE_VALUES // max(longest, 2), 1)
        if tiled or longest > _TILE_VALUES // _POINTS_BESIDE_ROWS and longest <= _LONG:
            self._points = _POINTS_BESIDE_ROWS
        self._capacity = max(self._points * longest, _TILE_VALUES)
        self._buffers = _Buffers(self._plan, roots)
        self._bound = functools.lru_cache(maxsize=16)(self._bind)

    def _array(self, node: Node, points: int, rows: slice | None = None) -> Any:
        tile = rows if _is_long(node) else None
        if node.fixed:
            return node.value[tile] if tile else node.value
        size = tile.stop - tile.start if tile else node.size
        return self._buffers.view(node, size, points, self._capacity)

    def _step(self, node: Node, out: Array, rows: slice | None = None) -> Step:
        args = [self._array(arg, out.shape[-1], rows) for arg in node.args]
        if node.op != "matmul":
            return step(node, args, out)
        if rows is None:
            return product_step(node.value, args[0], out)
        return product_step(
            node.value[rows] if _is_long(node) else node.value[:, rows], args[0], out
        )

    def _loop(self, loop: _RowLoop, points: int) -> Iterator[Step]:
        totals = [self._array(node, points) for node in loop.sums]
        partials = [np.empty_like(total) for total in totals]
        length = min(_TILE_VALUES // points, loop.rows)
        for start in range(0, loop.rows, length):
            rows = slice(start, min(start + length, loop.rows))
            for node in loop.body:
                if not node.fixed:
                    yield self._step(node, self._array(node, points, rows), rows)
            for node, total, partial in zip(loop.sums, totals, partials, strict=True):
                yield self._step(node, partial if start else total, rows)
                if start:
                    yield functools.partial(np.add, total, partial, total)

    def _bind(self, points: int) -> _Bound:
        loads, steps = [], []
        for item in self._plan:
            if isinstance(item, _RowLoop):
                steps += list(self._loop(item, points))
            elif item.op == "var":
                loads.append((self._array(item, points), item.coordinates))
            elif not item.fixed:
                steps.append(self._step(item, self._array(item, points)))
        return _Bound(loads, steps, [self._array(root, points) for root in self._roots])

    def tiles(self, x: Array) -> Iterator[tuple[slice, list[Any]]]:
        """For points shaped (k, dim): each tile's place, and the roots' values until the next."""
        for start in range(0, len(x), self._points):
            coordinates = x[start : start + self._points].T
            bound = self._bound(coordinates.shape[1])
            for buffer, where in bound.loads:
                buffer[...] = coordinates[where]
            for run in bound.steps:
                run()
            yield slice(start, start + self._points), bound.results
