"""An estimand as theory sees it: a functional, with a value and an influence function.

The kinds themselves are in `methods.estimands`, since each also estimates itself from draws.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from simpkg.arrays import Array
from simpkg.targets.space import Function
from simpkg.theory.linear import Linear

if TYPE_CHECKING:
    from simpkg.theory.averages import WeightedDraws
    from simpkg.theory.exact import Theory, Truth


@dataclass(frozen=True, eq=False)
class Functional:
    """A number that the target decides, through the functions `parts` of its variables."""

    parts: tuple[Function, ...]

    needs_mass: ClassVar[bool] = False  # it depends on the density's scale, which no draw shows
    always_self_normalized: ClassVar[bool] = False  # its estimate, whatever the method's weights

    def truth(self, theory: "Theory") -> "Truth":
        """Its value, or why there is none. Call `theory.truth`, which first checks the target."""
        raise NotImplementedError

    def influence(self, theory: "Theory", value: float) -> Linear | None:
        """Its influence function, not yet centred, given its true value. None if it has none."""
        raise NotImplementedError

    def influence_at(self, draws: "WeightedDraws") -> tuple[Array, float]:
        """Its influence function as estimated at each draw, and the relative error of the scale."""
        raise NotImplementedError

    def is_smooth(self, theory: "Theory", draws: "WeightedDraws") -> bool:
        """Whether it changes smoothly with the target, so that `influence_at` means something."""
        return True

    def stand_in(self, theory: "Theory") -> "Functional | None":
        """The mean to optimise a proposal for, where it has no variance of its own to lower."""
        return None

    @property
    def integrands(self) -> tuple[Function, ...]:
        """The functions whose size enters its error, so that their squares need a mean."""
        return self.parts

    @property
    def mean_of(self) -> Function | None:
        """The function h, if it is simply E h."""
        return None

    @property
    def is_mean_weight(self) -> bool:
        """Whether its estimate is simply the mean of the weights."""
        return False

    def is_centred(self, self_normalized: bool) -> bool:
        """Whether weights of this sort centre its influence function."""
        return self_normalized and not self.needs_mass
