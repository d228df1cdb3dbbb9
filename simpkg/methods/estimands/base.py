"""What a kind of estimand is: a functional, with its estimator and its form in a study file."""

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self

from simpkg.arrays import Array
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.estimation.estimators import Estimator, Setting
from simpkg.records import Record
from simpkg.targets.space import Function
from simpkg.targets.specs import EstimandSpec
from simpkg.targets.target import Target
from simpkg.theory.functional import Functional


class Typesetter(Protocol):
    """The pieces of a line of mathematics, as `report.maths` makes them."""

    def words(self, text: str) -> str: ...
    def symbol(self, name: str) -> str: ...
    def operator(self, sign: str) -> str: ...
    def formula(self, text: object) -> str: ...
    def expectation(self, text: object) -> str: ...


class Estimand(Functional):
    """A quantity that a problem asks for. `Functional` has what theory asks of it."""

    keys: ClassVar[tuple[str, ...]]  # any of which names this kind in a study file
    noun: ClassVar[str]  # as a message calls it
    streams: ClassVar[bool] = True  # its estimator keeps running sums, and not every value
    takes_controls: ClassVar[bool] = False  # its estimator uses control variates

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        """Whether the description can be of this kind."""
        raise NotImplementedError

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        """The estimand that is described, given its functions."""
        raise NotImplementedError

    @classmethod
    def written(cls, spec: EstimandSpec, parts: list[Any]) -> Any:
        """Its entry in a study file, given those of its functions."""
        raise NotImplementedError

    @classmethod
    def wording(cls, entry: Record, maths: Typesetter) -> str:
        """A study file's entry as a line of mathematics."""
        raise NotImplementedError

    def estimator(self, setting: Setting) -> Estimator:
        """A new estimator of it, for one block of replicates."""
        raise NotImplementedError

    def log_interest(self, draws: Draws, target: Target) -> Array | float:
        """The log of the factor on the target that an adaptive proposal aims at, at each draw."""
        return 0.0

    def for_pooling(self) -> "Estimand":
        """The form in which a reference run estimates it."""
        return self


@dataclass(frozen=True, eq=False)
class AtALevel(Estimand):
    """An estimand of one function's distribution at a probability: `{KEY: level, of: h}`.

    It has one key, and `EstimandSpec` has the level under the same name.
    """

    level: float

    streams = False
    always_self_normalized = True

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        return getattr(spec, cls.keys[0]) is not None

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        return cls(parts, getattr(spec, cls.keys[0]))

    @classmethod
    def written(cls, spec: EstimandSpec, parts: list[Any]) -> Record:
        return {cls.keys[0]: getattr(spec, cls.keys[0]), "of": parts[0]}

    @classmethod
    def wording(cls, entry: Record, maths: Typesetter) -> str:
        (key,) = cls.keys
        level, subject = maths.formula(entry[key]), maths.formula(entry.get("of", "x"))
        return maths.words("the ") + level + maths.words(f" {key.replace('_', ' ')} of ") + subject
