"""Resolve the formulas and Python functions of one problem, and the data that they use."""

import hashlib
import math
import numbers
import re
from pathlib import Path
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.expressions import CONSTANTS, names_in
from simpkg.problems.space import Space
from simpkg.problems.specs import FunctionSpec
from simpkg.records import Record
from simpkg.study import schema
from simpkg.study.checking import at, check
from simpkg.study.data import read_data
from simpkg.study.document import Document, Place
from simpkg.usercode.code import Code
from simpkg.usercode.function import UserFunction, data_parameters
from simpkg.values import as_list, as_number, shown


def names_code(raw: Any) -> bool:
    return isinstance(raw, str) and bool(re.search(r"\.py\s*:", raw))


def function_spec(raw: Any, folder: Path) -> Record:
    if isinstance(raw, dict) and list(raw) == ["python"]:
        return Code.read(str(raw["python"]), folder).record()
    if names_code(raw):
        return Code.read(raw, folder).record()
    if isinstance(raw, bool) or not isinstance(raw, str | numbers.Real):
        raise StudyError(f"expected a formula such as abs(x), or file.py:name, not {shown(raw)}")
    return {"expression": str(raw)}


class Functions:
    """Collects a problem's functions first, since they decide which data columns are read."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._pending: list[tuple[Place, Record, dict[str, bool], int | None]] = []

    def add(self, place: Place, raw: Any, size: int | None = None) -> Record:
        """The description, which `finish` completes. `size` allows a vector of that length."""
        spec: Record = {}
        with at(self._document, place):
            spec = function_spec(raw, self._document.folder)
            if "expression" in spec:
                names = {
                    name: name not in CONSTANTS for name in sorted(names_in(spec["expression"]))
                }
            elif callable(function := Code.from_record(spec).load()):
                names = data_parameters(function)
            else:
                raise StudyError(f"{spec['python']} is not a function")
            self._pending.append((place, spec, names, size))
        return spec

    def finish(
        self, space: Space, place: Place, raw_data: Any, probes: Array
    ) -> dict[str, list[float]]:
        wanted: dict[str, bool] = {}
        for _, _, names, _ in self._pending:
            for name in names.keys() - space.slots.keys():
                wanted[name] = wanted.get(name, False) or names[name]
        data = self._read(place, raw_data, dict(sorted(wanted.items())), space)
        if data is None:
            return {}
        arrays = {name: np.array(column) for name, column in data.items()}
        digests = {
            name: hashlib.sha256(column.tobytes()).hexdigest()[:32]
            for name, column in arrays.items()
        }
        for own, spec, names, size in self._pending:
            with at(self._document, own):
                if "python" in spec and (
                    lacking := [n for n in names if names[n] and n not in data]
                ):
                    raise StudyError(
                        f"{spec['python']} has the argument '{lacking[0]}'. The first argument"
                        " holds the points, and each later one must name a column of the target's"
                        " data"
                    )
                # Every column is in scope while checking, so that a slip finds its nearest match.
                scope = (
                    {"columns": digests}
                    if "expression" in spec
                    else {"columns": names.keys() & data}
                )
                function = space.function(FunctionSpec.from_record(spec | scope), arrays)
                spec["columns"] = {name: digests[name] for name in names if name in data}
                if isinstance(function, UserFunction):
                    function.probe(probes)
                elif function.size not in (None, size):
                    raise StudyError(
                        f"'{function.text[:60]}' gives {function.size} values for each point; "
                        "add them with sum(...), or pick one as in x[0]"
                    )
        return {name: column for name, column in data.items() if name in wanted}

    def _read(
        self, place: Place, raw: Any, wanted: dict[str, bool], space: Space
    ) -> dict[str, Any] | None:
        if raw is None:
            return {}
        if isinstance(raw, dict) and not isinstance(raw.get("file"), str):
            return self._inline(place, raw, space)
        source = check(
            self._document, place, schema.DataFile, {"file": raw} if isinstance(raw, str) else raw
        )
        if source:
            with at(self._document, place):
                path = self._document.folder / Path(source.file).expanduser()
                found = read_data(path, wanted, source.sheet, source.decimal)
                return {name: column.tolist() for name, column in found.items()}
        return None

    def _inline(self, place: Place, raw: dict[str, Any], space: Space) -> dict[str, Any] | None:
        data: dict[str, Any] = {}
        for name, column in raw.items():
            with at(self._document, (*place, name)):
                if name in space.slots or not name.isidentifier():
                    raise StudyError(
                        "a column needs a name of letters, digits and _ that no variable has"
                    )
                values = []
                for row, cell in enumerate(as_list(column), 1):
                    try:
                        values.append(float(cell) if isinstance(cell, bool) else as_number(cell))
                    except ValueError as error:
                        raise StudyError(f"row {row}: {error}") from None
                    if math.isinf(values[-1]):
                        raise StudyError(f"row {row}: expected a finite number")
                data[name] = values if isinstance(column, list) else values[0]
        return data if len(data) == len(raw) else None
