"""The log mass of an interval, as one node of a tree."""

import functools
from dataclasses import dataclass
from typing import Any

from simpkg.arrays import Array
from simpkg.families import Family
from simpkg.families.intervals import Interval
from simpkg.formulas.language.vectors import call
from simpkg.formulas.nodes import Node


@dataclass(frozen=True)
class LogMass:
    family: Family

    def __call__(self, low: Any, high: Any, *parameters: Any) -> Array:
        return Interval(self.family, low, high, *parameters).log_mass


_one_for_each = functools.cache(LogMass)  # so that equal terms are seen to be equal


def log_mass(family: Family, low: Node, high: Node, *parameters: Node) -> Node:
    """log P(low < X <= high)."""
    return call(_one_for_each(family), low, high, *parameters)
