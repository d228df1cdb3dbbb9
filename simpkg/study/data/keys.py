"""Find the tables that have a row for each group, and the column that says which group."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, field

import numpy as np

from simpkg.labels import Column, Labels, Rows


@dataclass(eq=False)
class ReadTable:
    """The columns of one source that have one length."""

    name: str  # of the source, for messages
    identity: str
    columns: dict[str, Column] = field(default_factory=dict)
    unused: list[Labels] = field(default_factory=list)  # those that could be keys
    dropped: tuple[int, ...] = ()

    @property
    def labels(self) -> list[Labels]:
        return [column.labels for column in self.columns.values() if column.labels]


def _shares_labels(key: Labels, others: Sequence[Labels]) -> bool:
    return any(key.levels.places_of(other.levels).max() >= 0 for other in others)


def _labels_elsewhere(table: ReadTable, tables: Sequence[ReadTable]) -> list[Labels]:
    return [labels for other in tables if other is not table for labels in other.labels]


def rows_of(table: ReadTable, tables: Sequence[ReadTable], sizes: Set[str]) -> Rows:
    """A column that repeats no label is a key if it sizes a vector, or is met in another table.

    Numbers must have the same header there, since any two columns may count from 1.
    """
    elsewhere = _labels_elsewhere(table, tables)
    headers = {labels.name for labels in elsewhere}

    def is_key(labels: Labels) -> bool:
        named = labels.name in sizes or labels.name in headers
        return named or (labels.levels.numbers is None and _shares_labels(labels, elsewhere))

    keys = [one for one in (*table.labels, *table.unused) if one.are_distinct and is_key(one)]
    keys.sort(key=lambda key: key.name not in sizes)
    return Rows(table.identity, tuple(keys), table.dropped)


def possible_keys(table: ReadTable, tables: Sequence[ReadTable]) -> Iterator[str]:
    """Warnings for a table without a key, if an unused column would put it in another order."""
    for key in table.unused:
        shuffled = np.any(np.diff(key.codes) < 0)
        for other in _labels_elsewhere(table, tables) if shuffled else []:
            if key.levels.numbers and key.levels.numbers == other.levels.numbers:
                yield (
                    f"the rows of {table.name} are matched to the groups of {other.name} by"
                    f" position, though its column {key.name} has their labels in another order."
                    f" To match by that, name it {other.name} too."
                )
