"""Which of the routes' findings confirm each other, and which routes were found wrong.

A route confirms a value only by a check that could have failed: it must be precise enough to
disagree, and must not be one that has been found wrong.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from simpkg.formulas import Expression
from simpkg.methods.estimands.base import Estimand
from simpkg.records import Recorded
from simpkg.truth.reference.pooling import AGREEMENT, Finding

MASS = "log mass"  # the key of the target's log normalising constant
# A check tells nothing if its error is over this many times the value's own, and also over this
# share of the value's scale.
_COMPARABLE, _TELLING = 3.0, 1 / 30


@dataclass(frozen=True)
class Confirmation(Recorded):
    """The finding that is taken for the truth, and those that agree with it, the best first."""

    best: Finding
    checks: Sequence[Finding] = ()  # none for a user's own route that no other could check

    @property
    def findings(self) -> list[Finding]:
        return [self.best, *self.checks]

    def telling_error(self, check: Finding) -> float:
        """The largest error that a check may have."""
        return max(_COMPARABLE * self.best.error, _TELLING * check.scale)

    @property
    def is_coarse(self) -> bool:
        return bool(self.checks) and self.checks[0].error > self.telling_error(self.checks[0])

    @property
    def error(self) -> float:
        """The value's standard error, which is the check's if only a coarse one confirms it."""
        return self.checks[0].error if self.is_coarse else self.best.error

    def closeness(self, check: Finding) -> float:
        """The least difference that would have failed a check."""
        return AGREEMENT * math.hypot(self.best.error, check.error)

    @property
    def check_without_fit(self) -> Finding | None:
        telling = (one for one in self.checks if one.error <= self.telling_error(one))
        return next((one for one in telling if not one.from_fit), None)

    @property
    def rests_on_fit(self) -> bool:
        return self.best.from_fit and not self.check_without_fit

    def against(self, value: float, error: float) -> list[Finding]:
        """The findings that rule out another estimate. None do, unless the best does."""
        if not self.best.rules_out(value, error):
            return []
        return [one for one in self.findings if one.rules_out(value, error)]


def _confirmation(findings: Sequence[Finding]) -> Confirmation | None:
    """The first finding that others agree with, if those rule out whatever opposes it.

    One that agrees with both sides of a dispute decides nothing.
    """
    voters = [one for one in findings if not one.only_confirms]
    for place, best in enumerate(voters):
        checks = [one for one in findings if one is not best and one.agrees_with(best)]
        opposed = filter(best.contradicts, voters)
        prevails = all(any(map(one.contradicts, checks)) for one in opposed)
        if checks and prevails and not any(map(best.agrees_with, voters[:place])):
            return Confirmation(best, sorted(checks, key=lambda one: one.error))
    return None


def _coordinates(estimand: Estimand) -> set[int] | None:
    """The coordinates that it depends on, or None if that cannot be read."""
    formulas = [part for part in estimand.parts if isinstance(part, Expression)]
    if len(formulas) < len(estimand.parts):
        return None
    return set().union(*(part.coordinates for part in formulas))


class Findings:
    """All that the routes have found for one problem, by each estimand's key."""

    def __init__(
        self, estimands: Mapping[str, Estimand], found: Mapping[str, Sequence[Finding]], chosen: str
    ) -> None:
        """`chosen` names the user's own route, if there is one."""
        self._coordinates = {key: _coordinates(one) for key, one in estimands.items()}
        self.found = {key: list(found.get(key, ())) for key in (*estimands, MASS)}
        self.chosen = chosen
        self.confirmed = self._concluded()

    def add(self, findings: Mapping[str, Finding]) -> None:
        """A longer run replaces its route's earlier one, unless it is doubted and bears it out."""
        for key, new in findings.items():
            old = next((one for one in self.found[key] if one.route == new.route), None)
            if old and new.doubt and not old.doubt and not old.rules_out(new.value, 0.0):
                continue
            self.found[key] = [one for one in self.found[key] if one is not old] + [new]
        self.confirmed = self._concluded()

    def healthy(self, key: str) -> list[Finding]:
        """The findings that are not doubted: the user's choice first, then the most precise."""
        healthy = (one for one in self.found[key] if not one.doubt)
        return sorted(healthy, key=lambda one: (one.route != self.chosen, one.error))

    def _outweighed(self, key: str, sign: float = 1.0) -> set[str]:
        """The routes that found clearly less of a positive integral than another did."""
        pairs = itertools.permutations(self.healthy(key), 2)
        return {a.route for a, b in pairs if sign * (b.value - a.value) > 0 and a.contradicts(b)}

    def _is_rare(self, key: str) -> bool:
        return any(one.is_rare for one in self.found[key])

    def whole(self, key: str) -> list[Finding]:
        """The healthy findings that missed no part of the target, or of a rare event."""
        healthy, lacking = self.healthy(key), self._outweighed(MASS)
        if healthy and self._is_rare(key):
            lacking |= self._outweighed(key, 1 if healthy[0].value < 0.5 else -1)
        return [one for one in healthy if one.route not in lacking]

    def _related(self, key: str) -> list[str]:
        """The estimands that share a variable with this one."""
        own = self._coordinates[key]
        return [
            other
            for other, theirs in self._coordinates.items()
            if own is None or theirs is None or own & theirs
        ]

    def _outvoted(self, key: str, found: Confirmation) -> list[Finding]:
        pair = found.findings[:2]
        return [one for one in self.found[key] if all(map(one.contradicts, pair))]

    def discredited(self) -> dict[str, set[str]]:
        """The routes that may not speak for each estimand, for what they gave for another.

        One that passed its own checks and was outvoted is out everywhere. One that was doubted and
        outvoted, or is in a dispute that nothing decides, is out for that estimand's variables.
        Missing a rare event says nothing of a route.
        """
        keys = [key for key in self._coordinates if not self._is_rare(key)]
        votes = {key: found for key in keys if (found := _confirmation(self.whole(key)))}
        outvoted = {key: self._outvoted(key, found) for key, found in votes.items()}
        wrong = {one.route for own in outvoted.values() for one in own if not one.doubt}
        out = {key: set(wrong) for key in self._coordinates}
        for key in keys:
            voters = [a for a in self.whole(key) if not (a.only_confirms or a.route in wrong)]
            disputing = [one for one in voters if any(map(one.contradicts, voters))]
            if routes := {one.route for one in outvoted.get(key, disputing)}:
                for other in self._related(key):
                    out[other] |= routes
        return out

    def _concluded(self) -> dict[str, Confirmation]:
        confirmed = {}
        for key, out in self.discredited().items():
            standing = [one for one in self.whole(key) if one.route not in out]
            if [one.route for one in self.healthy(key)] == [self.chosen] and standing:
                confirmed[key] = Confirmation(standing[0])
            elif found := _confirmation(standing):
                confirmed[key] = found
        return confirmed
