"""What a kind of estimand is: a functional, with its estimator and its form in a study file."""

from dataclasses import dataclass
from typing import ClassVar, Self

from simpkg.arrays import Array
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.estimation.estimators import Estimator, Setting
from simpkg.targets.space import Function
from simpkg.targets.specs import EstimandSpec
from simpkg.targets.target import Target
from simpkg.theory.functional import Functional


class Estimand(Functional):
    """A quantity that a problem asks for. `Functional` has what theory asks of it."""

    noun: ClassVar[str]  # as a message calls it
    takes_controls: ClassVar[bool] = False  # its estimator uses control variates

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        """Whether the description can be of this kind."""
        raise NotImplementedError

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        """The estimand that is described, given its functions."""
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
    """An estimand of one function's distribution at a probability: `{KEY: level, of: h}`."""

    level: float

    key: ClassVar[str]  # in a study file, and in `EstimandSpec`

    always_self_normalized = True

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        return getattr(spec, cls.key) is not None

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        return cls(parts, getattr(spec, cls.key))
