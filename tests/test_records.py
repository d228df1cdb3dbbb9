import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from simpkg.records import Recorded


@dataclass(frozen=True)
class Part(Recorded):
    bounds: tuple[float, float]
    size: int | None = None

    omits_defaults = True


@dataclass(frozen=True)
class Whole(Recorded):
    parts: Mapping[str, Part]
    choice: Part | bool = False
    word: str = field(default="inf", metadata={"key": "name"})


def test_a_record_is_plain_json_and_comes_back_typed():
    whole = Whole({"a": Part((0.0, math.inf))}, Part((-1.0, 1.0), size=0))
    record = json.loads(json.dumps(whole.record(), allow_nan=False))
    assert record == {
        "parts": {"a": {"bounds": [0.0, "inf"]}},
        "choice": {"bounds": [-1.0, 1.0], "size": 0},
        "name": "inf",
    }
    assert Whole.from_record(record) == whole


def test_a_field_that_an_older_record_lacks_takes_its_default():
    assert Whole.from_record({"parts": {}}) == Whole({})


def test_an_inline_field_spreads_its_entries_and_may_be_absent():
    @dataclass(frozen=True)
    class Shares(Recorded):
        of: tuple[Fraction, ...]
        part: Part | None = field(default=None, metadata={"inline": True, "key": "bounds"})

        omits_defaults = True

    for shares, record in [
        (Shares((Fraction(1, 3),)), {"of": ["1/3"]}),
        (Shares((), Part((0.0, 1.0), 2)), {"of": [], "bounds": [0.0, 1.0], "size": 2}),
    ]:
        assert shares.record() == record
        assert Shares.from_record(record) == shares
