"""Columns as a Stan program's data block declares them, and Stan's objections to them."""

import json
import re
from collections.abc import Mapping

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.phrases import first_few
from simpkg.records import Record

_LARGEST_INT = 2**31 - 1
_MISMATCH = re.compile(
    r"mismatch in .*variable name=([^;]+);.*declared=\((.*?)\); dims found=\((.*?)\)(.*)"
)
_ABSENT = re.compile(r"variable does not exist.*variable name=([^;]+);")


def _lacking(names: list[str]) -> StudyError:
    return StudyError(f"the program's data block has {first_few(names, 8)}, which the data lacks")


def as_declared(declared: Record, given: Mapping[str, Array]) -> dict[str, Array]:
    """Stan checks the sizes and the bounds. This finds what it can without a minute's compiling."""
    for name in (name for name, one in declared.items() if not isinstance(one["type"], str)):
        raise StudyError(f"{name} is a tuple, which simpkg cannot take as data; declare its parts")
    absent = [name for name in declared if name not in given]
    may_be_empty = any(one.ndim == 0 and one == 0 for one in given.values())
    if absent := [name for name in absent if not (may_be_empty and declared[name]["dimensions"])]:
        raise _lacking(absent)
    return {
        name: _shaped(name, given[name], **declared[name]) for name in declared if name in given
    }


def _shaped(name: str, values: Array, type: str, dimensions: int) -> Array:
    is_whole = (values == np.round(values)) & (np.abs(values) <= _LARGEST_INT)
    if type == "int" and not is_whole.all():
        raise StudyError(f"{name} is declared int, and the data has {values[~is_whole].flat[0]:g}")
    dimensions += type == "complex"
    if not dimensions and values.ndim == 1 and len(np.unique(values)) == 1:
        return values[0].reshape(())  # a table can hold a constant only by repeating it
    # R writes a vector of one element as a number.
    return values.reshape([1] * dimensions) if not values.ndim else values


def as_json(data: Mapping[str, Array]) -> str:
    """Stan takes a whole number for a real, but not 3.0 for an int."""

    def plainest(values: Array) -> object:
        is_whole = np.all((values == np.round(values)) & (np.abs(values) <= _LARGEST_INT))
        return (values.astype(int) if is_whole else values).tolist()

    return json.dumps({name: plainest(values) for name, values in data.items()})


def reworded(refusal: str) -> StudyError:
    def size(dims: str) -> str:
        return f"of size {dims.replace(',', ' by ')}" if dims else "one number"

    if found := _MISMATCH.search(refusal):
        name, declared, given, place = found.groups()
        return StudyError(
            f"{name} is {size(given)} in the data, and must be {size(declared)}{place}"
        )
    if found := _ABSENT.search(refusal):
        return _lacking([found[1]])
    return StudyError(f"the program refuses the data: {refusal}")
