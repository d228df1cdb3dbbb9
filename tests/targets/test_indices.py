"""Formulas of variables that count from 1, or have several indices."""

from dataclasses import replace

import numpy as np
import pytest

from simpkg.errors import StudyError
from simpkg.targets.derived import DerivedValue
from simpkg.targets.space import Space
from simpkg.targets.specs import FunctionSpec, VariableSpec

DATA = {"N": np.array(3.0), "y": np.array([5.0, 6, 7]), "X": np.array([[1.0, 2], [3, 4]])}
POINT = np.array([[10.0, 20, 30, 11, 12, 13, 21, 22, 23]])


def space(first):
    shapes = {"lambda": (3,), "S": (2, 3)}
    return Space([VariableSpec.shaped(name, shape, first) for name, shape in shapes.items()])


def value(text, first=1):
    spec = FunctionSpec(text, columns=dict.fromkeys(DATA, ""))
    return space(first).function(spec, DATA)(POINT)[0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lambda[1]", 10),
        ("lambda[N] + lambda[N - 1]", 50),
        ("lambda[2:3]", [20, 30]),
        ("lambda[:2]", [10, 20]),
        ("lambda[2:3][1]", 20),
        ("(lambda * y)[2]", 120),
        ("S[1,2]^2", 144),
        ("S[2][3]", 23),
        ("S[2]", [21, 22, 23]),
        ("S[:, 2]", [12, 22]),
        ("sum(S) + S[2, 1:2] @ lambda[1:2]", 102 + 210 + 440),
        ("X[2, 1] * lambda[X[1, 2]] + y[1]", 65),
        ("X[:, 2] * S[:, 1]", [22, 84]),
        ("(S)[2,1]", 21),
    ],
)
def test_indices_count_from_one_and_a_range_includes_its_end(text, expected):
    assert value(text) == expected


def test_a_matrix_that_counts_from_zero_has_pythons_ranges():
    assert value("S[0, 1] + lambda[0] + S[-1, -1]", first=0) == 45
    assert value("S[1, 1:3]", first=0) == [22, 23]
    assert value("S[1, :-1]", first=0) == [21, 22]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lambda[0]", "index 0 is out of range: expected 1 to 3"),
        ("lambda[-1]", "out of range"),
        ("lambda[2:4]", "index 4 is out of range"),
        ("S[3, 1]", "expected 1 to 2"),
        ("S[1, 1, 1]", "too many indices"),
        ("S[:, 1:2]", "along one index"),
        ("lambda[y]", "not one whole number"),
        ("sum(S * S)", "S has several indices"),
    ],
)
def test_an_index_that_could_be_misread_is_refused(text, message):
    with pytest.raises(StudyError, match=message):
        value(text)


def test_elements_are_named_as_they_are_indexed():
    assert space(1).columns[2:5] == ["lambda[3]", "S[1,1]", "S[1,2]"]
    assert space(1).indices_of("S", 6)[-1] == "[2,3]"
    assert space(1).indices_of("2 * S[1]", 3) == ["[1]", "[2]", "[3]"]


@pytest.mark.parametrize("name", ["pi", "e", "inf", "gamma", "log", "is", "from", "None", "sum"])
@pytest.mark.parametrize("is_derived", [False, True])
def test_a_name_that_means_something_else_here_is_the_models(name, is_derived):
    variable = VariableSpec.shaped(name, (9,), 1)
    derived = {name: lambda: DerivedValue(variable, lambda rows: rows)}
    own = (
        Space([replace(variable, name="free")], derived=derived)
        if is_derived
        else Space([variable])
    )
    assert own.function(FunctionSpec(f"{name}[2]"), {})(POINT) == 20
