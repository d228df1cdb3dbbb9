"""What the places of a vector stand for: groups, the rows of a table, or positions alone."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field

from simpkg.errors import StudyError
from simpkg.labels import Labels, Levels, Rows


@dataclass(eq=False)
class Axis:
    """Vectors that are combined place by place come to share one.

    A vector that is sized by a number has no levels at first. It collects the columns that index
    it, and `take_levels` then gives it theirs.
    """

    name: str  # of a vector that has it, for messages
    size: int
    levels: Levels | None = None
    rows: Rows | None = None
    slice_of: Sequence[str] | None = None  # labels to show, by which nothing is matched
    indices: dict[str, Labels] = field(default_factory=dict)
    is_named: bool = False  # a name holds it, so it lasts until the formulas are built again
    is_asked: bool = False  # for an element by its label, before it had any
    is_final: bool = False  # so there is no more hope of one
    _merged_into: "Axis | None" = None

    @property
    def shared(self) -> "Axis":
        axis = self
        while axis._merged_into:
            axis = axis._merged_into
        return axis

    @property
    def keys(self) -> tuple[Labels, ...]:
        return self.rows.keys if self.rows else ()

    @property
    def captions(self) -> Sequence[str] | None:
        if self.levels:
            return self.levels.names
        return self.keys[0].each if self.keys else self.slice_of

    def absorb(self, other: "Axis") -> None:
        if other is not self:
            other._merged_into, self.indices = self, self.indices | other.indices
            self.is_asked |= other.is_asked
            self.is_named |= other.is_named

    def take_levels(self) -> bool:
        """Whether it has now gained levels."""
        if self.levels or self.keys or not self.indices:
            return False
        self.levels = levels_for(self.name, self.size, list(self.indices.values()))
        return True

    def row_counts(self) -> list[int]:
        """For each level, the rows that index it."""
        assert self.levels is not None
        counts = [0] * self.size
        for index in self.indices.values():
            places = self.levels.places_of(index.levels)
            for place, count in zip(places, index.counts, strict=True):
                counts[place] += int(count) * bool(place >= 0)
        return counts


def union(columns: Sequence[Labels]) -> Levels:
    return functools.reduce(Levels.joined, (column.levels for column in columns))


def levels_for(name: str, size: int, indices: Sequence[Labels]) -> Levels:
    """For a vector that has only a size. Whole numbers with gaps are positions."""
    levels = union(indices)
    if len(levels) == size:
        return levels
    columns = list(dict.fromkeys(index.name for index in indices))
    whole = levels.numbers and all(number.denominator == 1 for number in levels.numbers)
    if levels.numbers and whole and levels.numbers[0] >= 0 and levels.numbers[-1] <= size:
        from_zero, from_one = levels.numbers[0] == 0, levels.numbers[-1] == size
        if from_zero != from_one:
            return Levels.of_numbers(range(from_one, size + from_one))
    over = columns[0] if len(columns) == 1 else f"levels({', '.join(columns)})"
    unclear = " They are not positions either, which need 0 or the size to show how they count."
    hint = unclear if whole and len(levels) < size else ""
    raise StudyError(
        f"the index {' and '.join(columns)} has {len(levels)} distinct values, and the vector has"
        f" {size} elements.{hint} Size the vector by its"
        f" labels, as in {name}[{over}] ~ normal(0, 1)"
    )
