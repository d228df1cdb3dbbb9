"""Look at a value again, where a cell that shows no fault of its own disagrees with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from simpkg.truth.reference.agreement import Confirmation
from simpkg.truth.reference.result import Reference
from simpkg.truth.reference.route import Use
from simpkg.truth.reference.run import LONG, SHORT, ReferenceRun

_ENOUGH_FROM_ONE_FIT = 3


@dataclass(frozen=True)
class Dissent:
    """A cell's estimate, on the scale of the reference's findings, and those that rule it out."""

    value: float
    error: float
    found: Confirmation
    may_know_a_mode: bool  # that neither a search nor the cell's draws can lead to

    @property
    def is_overruled(self) -> bool:
        """By two routes, either of which could have sided with the cell."""
        against = self.found.against(self.value, self.error)
        independent = not all(one.from_fit for one in against)
        return len(against) > 1 and (independent or not self.may_know_a_mode)

    @property
    def needs_no_other_route(self) -> bool:
        against = self.found.against(self.value, self.error)
        is_varied = len(against) >= _ENOUGH_FROM_ONE_FIT or not all(a.from_fit for a in against)
        return self.is_overruled and is_varied


def by_another_route(run: ReferenceRun, keys: Sequence[str]) -> Reference:
    """For each estimand, the first route that was not tried, and by choice one without the fit."""
    for key in keys:
        tried = {one.route for one in run.findings.found[key]}
        others = [r for r in run.routes(key) if not (r.name in tried or r.is_dearer_than(LONG))]
        others.sort(key=lambda route: (not route.aimed, route.uses_fit != Use.NONE))
        for route in others:
            if run.attempt(route, key, SHORT):
                break
    run.confirm()
    return run.result


def by_longer_runs(run: ReferenceRun, keys: Sequence[str]) -> Reference:
    """Of the two routes that each value rests on."""
    for key in keys:
        found = run.findings.confirmed.get(key)
        for finding in found.findings[:2] if found else []:
            if route := run.route(finding.route, key):
                run.attempt(route, key, 2 * LONG)
    run.confirm()
    return run.result
