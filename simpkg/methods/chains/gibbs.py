"""Gibbs sampling: draw each variable in turn from its distribution given all the others.

A slip in deriving a conditional gives a chain that looks healthy and samples something else.
So each one is first compared with the target's density, of which it must be a slice.

Geman and Geman (1984), Stochastic relaxation, Gibbs distributions, and the Bayesian restoration of
images.
"""

from collections.abc import Iterator

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.families.base import RANGES
from simpkg.methods.chains.base import Chain
from simpkg.methods.estimation.draws import Failures
from simpkg.methods.faults import WatchedTarget
from simpkg.targets.target import Conditional

_REDRAWS = 200


class Gibbs(Chain):
    """Cycles through the target's `conditionals`."""

    name = "gibbs"
    uses_proposal = False
    evaluates_target = False
    nanoseconds = 150.0
    step_nanoseconds = 2e5

    def prepare(self) -> None:
        if not self.target.conditionals:
            raise NotApplicable("The target has no conditionals. Give them, or use metropolis.")
        super().prepare()
        rng, state = np.random.default_rng(0), np.tile(self.start, (16, 1))
        for conditional in self.target.conditionals * 3:
            before = state.copy()
            self._update(rng, state, conditional, {})
            self._check(conditional, before, state)

    def _check(self, conditional: Conditional, before: Array, after: Array) -> None:
        space, part = self.target.space, conditional.coordinates
        with np.errstate(all="ignore"):
            family = conditional.given(before, space)
            claimed = (family.logpdf(after[:, part]) - family.logpdf(before[:, part])).sum(axis=1)
            old, new = (self.target.log_density(space.points(x)) for x in (before, after))
            wrong = np.abs(new - old - claimed) > 1e-6 * (1 + np.abs(claimed)) + 1e-12 * np.abs(old)
        if wrong.any():
            row = wrong.argmax()
            raise CellFailure(
                f"The conditional of {conditional.name} does not match the target: a move from"
                f" {space.name_point(before[row])} changes the log density by"
                f" {new[row] - old[row]:.6g}, and the conditional's by {claimed[row]:.6g}. Correct"
                " one of them."
            )

    def _update(
        self, rng: np.random.Generator, state: Array, conditional: Conditional, failures: Failures
    ) -> None:
        space, part = self.target.space, conditional.coordinates
        family = conditional.given(state, space)
        valid = np.ones(len(state), dtype=bool)
        for name, value in family.parameters.items():
            valid &= np.all(
                RANGES[family.family.parameters[name].range](np.atleast_2d(value)), axis=1
            )
        if not valid.all():
            for row in np.flatnonzero(~valid):
                failures.setdefault(
                    int(row),
                    f"The conditional of {conditional.name} has an impossible parameter at"
                    f" {space.name_point(state[row])}.",
                )
            if not valid.any():
                return
            family = conditional.given(state[valid], space)
        box = self.case.problem.geometry.box  # the variables' bounds and the prior's
        low, high = box.low[part], box.high[part]
        drawn = family.sample(rng, (int(valid.sum()), part.stop - part.start))
        for _ in range(_REDRAWS):  # a variable's bounds truncate its conditional
            outside = (drawn < low) | (drawn > high)
            if not outside.any():
                break
            drawn = np.where(outside, family.sample(rng, drawn.shape), drawn)
        else:
            for row in np.flatnonzero(valid)[outside.any(axis=1)]:
                failures.setdefault(
                    int(row),
                    f"The conditional of {conditional.name} has almost no mass inside its bounds.",
                )
            drawn = np.where(outside, state[valid, part], drawn)
        state[valid, part] = drawn

    def walk(
        self, rng: np.random.Generator, state: Array, steps: int, target: WatchedTarget
    ) -> Iterator[tuple[Array, Array]]:
        for _ in range(steps):
            state = state.reshape(len(state), -1).copy()
            for conditional in self.target.conditionals:
                self._update(rng, state, conditional, target.failures)
            yield self.target.space.points(state), np.ones(len(state), dtype=bool)
