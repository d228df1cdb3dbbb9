"""Labels of groups, and the columns of data that have them."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from simpkg.arrays import Array
from simpkg.records import Recorded


def clean_label(text: str) -> str:
    """Without the differences that nobody can see."""
    spaced = " ".join(text.split())
    visible = "".join(c for c in spaced if unicodedata.category(c) not in ("Cf", "Cc"))
    return unicodedata.normalize("NFC", " ".join(visible.split()))


def number_as_label(value: float) -> str:
    return str(int(value)) if float(value).is_integer() else repr(float(value))


@dataclass(frozen=True)
class Levels(Recorded):
    """Distinct labels, in the order of a vector's elements."""

    names: tuple[str, ...] = field(metadata={"key": "labels"})
    numbers: tuple[Fraction, ...] | None = None  # if all are numbers, so that 1.0 can find 1

    omits_defaults = True

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of_numbers(cls, values: Iterable[float]) -> "Levels":
        names = tuple(map(number_as_label, values))
        return cls(names, tuple(map(Fraction, names)))

    def places_of(self, other: "Levels") -> Array:
        """Where each of the other's labels is among these, or -1."""
        by_name = {name: place for place, name in enumerate(self.names)}
        by_number: dict[Fraction | None, int] = {
            number: place for place, number in enumerate(self.numbers or ())
        }
        pairs = zip(other.names, other.numbers or [None] * len(other), strict=True)
        return np.array([by_name.get(name, by_number.get(number, -1)) for name, number in pairs])

    def joined(self, other: "Levels") -> "Levels":
        """Numbers are sorted by value, and any other labels as text."""
        new = np.flatnonzero(self.places_of(other) < 0)
        if not len(new):
            return self
        names = [*self.names, *(other.names[k] for k in new)]
        if self.numbers is None or other.numbers is None:
            return Levels(tuple(sorted(names)))
        pairs = sorted(zip([*self.numbers, *(other.numbers[k] for k in new)], names, strict=True))
        return Levels(tuple(name for _, name in pairs), tuple(number for number, _ in pairs))

    def alike_but_for_case(self) -> Iterator[tuple[str, str]]:
        first: dict[str, str] = {}
        for name in self.names:
            if first.setdefault(name.casefold(), name) != name:
                yield first[name.casefold()], name


@dataclass(frozen=True, eq=False)
class Labels:
    """A label for each row."""

    name: str  # of the column
    levels: Levels
    codes: Array  # each row's place among the levels
    row_numbers: Sequence[int] | None = None  # in the file, for messages

    @classmethod
    def of_numbers(cls, name: str, values: Array) -> "Labels":
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(name, Levels.of_numbers(distinct), codes)

    @property
    def are_distinct(self) -> bool:
        return len(self.levels) == len(self.codes)

    @property
    def counts(self) -> Array:
        return np.bincount(self.codes, minlength=len(self.levels))

    @property
    def each(self) -> list[str]:
        return [self.levels.names[code] for code in self.codes]

    def at(self, rows: Array | slice) -> "Labels":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        names, numbers = self.levels.names, self.levels.numbers
        levels = Levels(tuple(names[k] for k in used), numbers and tuple(numbers[k] for k in used))
        return replace(self, levels=levels, codes=codes, row_numbers=None)

    def first_row(self, level: int) -> int:
        row = int(np.argmax(self.codes == level))
        return self.row_numbers[row] if self.row_numbers else row + 1


@dataclass(frozen=True, eq=False)
class Rows:
    """What is known of the rows of one table."""

    table: str
    keys: tuple[Labels, ...] = ()  # in a table of groups: the columns that name each row's group
    dropped: tuple[int, ...] = ()  # the places of rows that were left out


@dataclass(frozen=True, eq=False)
class Column:
    """Data that are more than numbers. A column of text has no `values`."""

    values: Array | None
    labels: Labels | None = None
    rows: Rows | None = None


Data = Array | Column


def numbers_of(data: Data) -> Array:
    """For code that knows nothing of labels, text is each row's place among the sorted labels."""
    if not isinstance(data, Column):
        return data
    if data.values is not None:
        return data.values
    assert data.labels is not None
    return data.labels.codes.astype(float)


def plain_columns(data: Mapping[str, Data]) -> dict[str, Array]:
    return {name: numbers_of(column) for name, column in data.items()}


def size_of(data: Data) -> int:
    return numbers_of(data).size


def captioned(name: str, group: str | None) -> str:
    """An estimand or a coordinate, as people are shown it."""
    return f"{name} ({group})" if isinstance(group, str) else name


def how_to_use_labels(column: str, label: str) -> str:
    return (
        f'Use it as an index, as in a[{column}], or compare it, as in {column} == "{label}". If a'
        " variable was meant, give it a name that no column has"
    )
