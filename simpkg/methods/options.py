"""How a method declares its options and its own columns of results.

The study reader, the JSON Schema, `simpkg list` and the tables all follow from these.
"""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, Self

from simpkg.errors import unknown
from simpkg.formulas import values
from simpkg.records import Record, Recorded
from simpkg.samplers.intervals import NORMAL, SKEW_CORRECTED, WILSON
from simpkg.targets.specs import FunctionSpec

_NUMBER = {"type": ["number", "string"]}
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "t": True, "y": True}
_TRUTHS |= {"false": False, "no": False, "off": False, "0": False, "f": False, "n": False}


def _same(value: Any) -> Any:
    return value


@dataclass(frozen=True)
class Kind:
    """A type of option. `check` turns what a person typed into a record, or raises ValueError."""

    check: Callable[[Any], Any]
    schema: Record
    load: Callable[[Any], Any] = _same  # from a record to the value that the method sees
    dump: Callable[[Any], Any] = _same
    group: type["Group"] | None = None  # where it is a mapping of further options
    takes_lists: bool = False


def _flag(raw: Any) -> bool:
    if str(raw).lower() not in _TRUTHS:
        raise ValueError(f"expected true or false, not {values.shown(raw)}")
    return _TRUTHS[str(raw).lower()]


def number(expected: str, holds: Callable[[float], bool]) -> Kind:
    return Kind(lambda raw: values.as_finite(raw, expected, holds), _NUMBER)


def whole(least: int, most: int = 10**15) -> Kind:
    return Kind(lambda raw: values.as_whole(raw, least, most), _NUMBER)


def choice(*names: str) -> Kind:
    def check(raw: Any) -> str:
        if str(raw).lower() not in names:
            raise ValueError(unknown("choice", values.shown(raw), names))
        return str(raw).lower()

    return Kind(check, {"enum": list(names)})


FLAG = Kind(_flag, {"type": "boolean"})
POSITIVE = number("a positive number", lambda value: value > 0)
SHARE = number("a number between 0 and 1", lambda value: 0 < value < 1)


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    kind: Kind
    help: str
    changes_draws: bool

    @property
    def required(self) -> bool:
        return self.default is dataclasses.MISSING


def option(default: Any, kind: Kind, help: str, changes_draws: bool = True) -> Any:
    """A field of a method's `Options`. One that leaves the draws alone keeps the same streams."""
    return dataclasses.field(default=default, metadata={"option": (kind, help, changes_draws)})


def interval_option(default: str, *others: str) -> Any:
    return option(
        default, choice(default, *others), f"Or {' or '.join(others)}", changes_draws=False
    )


@dataclass(frozen=True)
class Group:
    """Named options, stored as a record of those that differ from their defaults."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {
            field.name: Option(field.name, field.default, *field.metadata["option"])
            for field in dataclasses.fields(cls)
        }

    @classmethod
    def from_record(cls, record: Record) -> Self:
        declared = cls.declared()
        return cls(**{name: declared[name].kind.load(value) for name, value in record.items()})

    def _changed(self) -> Iterator[Option]:
        return (own for own in self.declared().values() if getattr(self, own.name) != own.default)

    def record(self) -> Record:
        return {own.name: own.kind.dump(getattr(self, own.name)) for own in self._changed()}

    def drawing_record(self) -> Record:
        drawing = {own.name for own in self._changed() if own.changes_draws}
        return {name: value for name, value in self.record().items() if name in drawing}


def group_schema(group: type[Group]) -> Record:
    declared = [own for own in group.declared().values() if own.help]
    return {
        "type": "object",
        "properties": {own.name: own.kind.schema | {"description": own.help} for own in declared},
        "required": [own.name for own in declared if own.required],
        "additionalProperties": False,
    }


def mapping(group: type[Group]) -> Kind:
    return Kind(_same, group_schema(group), group.from_record, group.record, group)


@dataclass(frozen=True)
class Stop(Group):
    width: float = option(dataclasses.MISSING, POSITIVE, "Stop when the interval is narrower")
    max_draws: int | None = option(None, whole(1), "The cap; by default 1000 n")


@dataclass(frozen=True)
class Control(Recorded):
    function: FunctionSpec
    mean: float | None = None


CONTROLS = Kind(
    values.as_list,
    {"type": ["array", "object", "string", "number"]},
    lambda records: tuple(map(Control.from_record, records)),
    lambda controls: [one.record() for one in controls],
    takes_lists=True,
)


class Options(Group):
    """The base of every method's options. Shared code reads these five, which are off here."""

    stop: Stop | None = None
    antithetic: bool = False
    control_variates: tuple[Control, ...] = ()
    pareto_k: bool = False
    interval: str = NORMAL

    def check(self) -> "Options":
        """Raises ValueError if the options do not go together. May fill in what they imply."""
        return self


@dataclass(frozen=True)
class WeightOptions(Options):
    pareto_k: bool = option(True, FLAG, "Fit the tail of the weights", changes_draws=False)


@dataclass(frozen=True)
class VarianceOptions(Options):
    antithetic: bool = option(False, FLAG, "Draw in pairs, from u and 1 - u")
    control_variates: tuple[Control, ...] = option((), CONTROLS, "Functions to regress on")


@dataclass(frozen=True)
class StreamOptions(VarianceOptions):
    stop: Stop | None = option(None, mapping(Stop), "Add batches of n up to a width")
    interval: str = interval_option(NORMAL, SKEW_CORRECTED, WILSON)

    def check(self) -> Options:
        if self.interval != NORMAL and (self.stop or self.control_variates):
            raise ValueError(f"interval: {self.interval} does not go with stop or control_variates")
        if self.interval == WILSON and self.antithetic:
            raise ValueError("interval: wilson needs independent draws, not antithetic pairs")
        return self


@dataclass(frozen=True)
class Column:
    """A number that a method gives for each replicate, in `Draws.columns`."""

    name: str
    help: str
    summary: Literal["mean", "mean with error", "median"] | None = "mean"
    warning: Callable[[float, int], str] = lambda value, n: ""
    """What the summarised value holds against a cell of size n, as a sentence with no full stop."""
    advice: str = ""
    """What follows the warning in a verdict, from its first comma on: the harm, and the cure."""
