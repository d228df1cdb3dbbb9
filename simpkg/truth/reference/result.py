"""What a reference run concluded, with all that is needed to take it further."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simpkg.methods.estimands.constant import CONSTANT_RANGE, extreme_constant
from simpkg.records import Recorded
from simpkg.theory.exact import Truth
from simpkg.truth.reference.agreement import MASS, Confirmation
from simpkg.truth.reference.pooling import Finding

_ONE_FIT = "; both start from one fit, so only the search vouches for its modes"


@dataclass(frozen=True)
class Reference(Recorded):
    """By estimand key: the truth's finding with those that confirm it, or why there is none."""

    confirmed: Mapping[str, Confirmation] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    mass: Finding | None = None  # the target's log normalising constant
    modes: int = 0
    found_more: bool = False  # than theory's own search did
    found: Mapping[str, Sequence[Finding]] = field(default_factory=dict)  # by every route
    chosen: str = ""  # the user's own route
    longest_runs: Mapping[str, float] = field(default_factory=dict)  # of each route, as planned
    seconds: float = 0.0  # planned, of all its runs
    wanted_budget: float = 0.0  # that would have allowed it to be as precise as was asked

    @property
    def keys(self) -> list[str]:
        """The keys of the estimands that routes were run for."""
        return [key for key in self.found if key != MASS]

    def _basis(self, found: Confirmation, unit: float) -> str:
        def by(check: Finding) -> str:
            closeness = unit * found.closeness(check)
            return f"by {check.route} " + (f"to within {closeness:.2g}" if closeness else "exactly")

        best = found.best
        run = f"{best.route} with {best.replicates} replicates of n = {best.n:,}"
        if not found.checks:
            return f"{run}, which no other route confirmed"
        words = f"{run}, confirmed {by(found.checks[0])}"
        if found.is_coarse:
            words += ", which is so coarse that the error given is that route's"
        if self.modes > 1 and best.from_fit and found.checks[0].from_fit:
            free = found.check_without_fit
            words += f", and without the fit {by(free)}" if free else _ONE_FIT
        return words

    def truth(self, key: str, constant: str | None) -> Truth | None:
        """An estimand's truth. `constant` is "plain" or "log" for the normalising constant."""
        if key in self.failures:
            return Truth(note=self.failures[key], modes=self.modes)
        if (found := self.confirmed.get(key)) is None:
            return None
        value, unit = found.best.value, 1.0
        if constant == "plain":
            if abs(value) > CONSTANT_RANGE:
                return extreme_constant(value)
            value = unit = math.exp(value)
        return Truth(
            value,
            "reference",
            self._basis(found, unit),
            error=unit * found.error,
            log_mass=self.mass.value if self.mass else None,
            modes=self.modes,
        )
