"""A long run that stands in for the truth where nothing better is known.

It is many independent replicates. Their spread is its stated error, and if they disagree with
their own standard errors, or a few stand far out, no truth is claimed.
"""

from collections.abc import Iterator

import numpy as np

from simpkg.arrays import Array
from simpkg.diagnostics.pareto import pareto_k
from simpkg.diagnostics.weights import Weights
from simpkg.distributions.base import CONTINUOUS
from simpkg.distributions.multivariate import Elliptical
from simpkg.errors import CellFailure, NotApplicable
from simpkg.methods.base import Case, Method
from simpkg.methods.block import Outcome, run_block
from simpkg.methods.chain import Chain
from simpkg.methods.direct import MonteCarlo
from simpkg.methods.estimation.draws import Failures, note_faults
from simpkg.methods.faults import WatchedTarget
from simpkg.methods.gibbs import Gibbs
from simpkg.problems.estimands import Constant, Estimand
from simpkg.problems.problem import Problem
from simpkg.theory.truth import CONSTANT_RANGE, Theory, Truth

_REPLICATES = 128
_HELD_VALUES = 16_000_000
_LONGEST, _SHORTEST = 32_000, 2_000


class TunedWalk(Chain):
    """A random walk on unbounded coordinates, tuned beforehand on a crowd of scattered chains."""

    name = "metropolis"

    def prepare(self) -> None:
        super().prepare()
        self._geometry = geometry = self.case.problem.geometry
        rng, dim = np.random.default_rng(0), geometry.dim
        self.cov = geometry.free_covariance
        modes = np.array([peak.place for peak in geometry.peaks])[
            np.arange(_REPLICATES) % len(geometry.peaks)
        ]
        self._free = modes + rng.standard_normal(modes.shape) @ np.linalg.cholesky(self.cov).T
        self._free = np.where(
            np.isfinite(geometry.free_density(self._free))[:, None], self._free, modes
        )
        self._step = 2.38 / np.sqrt(dim)
        for _ in range(10):
            states, moves = self._walk(rng, 200, {})
            self._step *= np.exp(2 * (moves.mean() / 200 - 0.25))
            crowd = states[::10].reshape(-1, dim)
            self.mean, self.cov = crowd.mean(axis=0), 0.2 * self.cov + 0.8 * np.cov(crowd.T)
        self._crowd = self._free

    def take(self, first: int, count: int) -> None:
        self._free = self._crowd[first : first + count]

    def _walk(
        self, rng: np.random.Generator, steps: int, failures: Failures
    ) -> tuple[Array, Array]:
        state, density = self._free, self._geometry.free_density
        candidates = (
            self._step * rng.standard_normal((steps, *state.shape)) @ np.linalg.cholesky(self.cov).T
        )
        allowance = rng.standard_exponential((steps, len(state)))
        states, logs, current = np.empty_like(candidates), np.empty_like(allowance), density(state)
        moves = np.zeros(len(state))
        for step in range(steps):
            candidates[step] += state
            logs[step] = density(candidates[step])
            move = logs[step] + allowance[step] > current
            state = states[step] = np.where(move[:, None], candidates[step], state)
            current, moves = np.where(move, logs[step], current), moves + move
        if np.isnan(logs).any():
            failures |= note_faults(
                logs.T, self._geometry.box.bounded(candidates)[0].swapaxes(0, 1), self.target, None
            )
        self._free = state
        return states, moves

    def walk(
        self, rng: np.random.Generator, state: Array, steps: int, target: WatchedTarget
    ) -> Iterator[tuple[Array, Array]]:
        states, moves = self._walk(rng, steps, target.failures)
        return ((x, moves / steps) for x in self._geometry.box.bounded(states)[0])


def _sampler(problem: Problem, theory: Theory, n: int, needs_constant: bool) -> Method:
    target = problem.target
    if target.exact:
        return MonteCarlo(Case(problem, theory, n, MonteCarlo.Options()))
    case = Case(problem, theory, n, Chain.Options(burn_in=n // 8))
    if target.conditionals and not (needs_constant and target.kind == CONTINUOUS):
        try:
            return Gibbs(case)
        except CellFailure:
            pass  # the conditionals are wrong, and the density is the authority
    return TunedWalk(case)


def _pooled(outcomes: list[Outcome], description: str) -> Truth:
    if reasons := [reason for outcome in outcomes for reason in outcome.failures.values()]:
        return Truth(note=f"A reference run failed. {reasons[0]}")
    estimates, ses = (
        np.concatenate([o.columns[name] for o in outcomes]) for name in ("estimate", "se")
    )
    spread, typical = estimates.std(ddof=1), np.median(ses)
    if not (0 < spread < 1.5 * typical and ses.max() < 4 * typical):
        return Truth(
            note=(
                "A reference run was tried, but its replicates did not agree well enough to stand"
                " for the truth."
            )
        )
    error = float(spread / np.sqrt(len(estimates)))
    return Truth(float(estimates.mean()), "reference", description, error=error)


def _constant(walk: TunedWalk, estimand: Constant, rng: np.random.Generator) -> Truth:
    proposal, n = Elliptical(walk.mean, walk.cov, 4.0), walk.case.n
    batches = (proposal.sample(rng, (n,)) for _ in range(32))
    log = np.concatenate(
        [walk.case.problem.geometry.free_density(z) - proposal.logpdf(z) for z in batches]
    )
    weights = Weights.from_log(log[None])
    log_mean = float(weights.shift[0] + np.log(weights.scaled.mean()))
    if not pareto_k(weights.scaled)[0] < 0.5 or not (
        estimand.log or abs(log_mean) < CONSTANT_RANGE
    ):
        return Truth(note="A reference run could not pin the constant down.")
    relative = float(weights.scaled.std() / weights.scaled.mean() / np.sqrt(len(log)))
    value = log_mean if estimand.log else float(np.exp(log_mean))
    description = f"importance sampling with {len(log):,} draws"
    return Truth(value, "reference", description, error=relative * (1 if estimand.log else value))


def run_reference(
    problem: Problem, theory: Theory, estimands: dict[str, Estimand], rng: np.random.Generator
) -> dict[str, Truth]:
    target = problem.target
    n = int(
        min(
            _LONGEST,
            3e6 / target.cost,
            max(_HELD_VALUES / _REPLICATES / target.space.dim, 4 * _SHORTEST),
        )
    )
    if n < _SHORTEST / 10:
        return dict.fromkeys(estimands, Truth(note="The target is too costly for a reference run."))
    constants = {key: one for key, one in estimands.items() if isinstance(one, Constant)}
    others = {key: one for key, one in estimands.items() if key not in constants}
    try:
        with np.errstate(all="ignore"):
            method = _sampler(problem, theory, max(n, _SHORTEST), bool(constants))
            truths = {
                key: _constant(method, one, rng)
                for key, one in constants.items()
                if isinstance(method, TunedWalk)
            }
        rows = int(np.clip(_HELD_VALUES // (method.case.n * target.space.dim), 1, _REPLICATES))
        blocks = []
        for first in range(0, _REPLICATES if others else 0, rows):
            count = min(rows, _REPLICATES - first)
            if isinstance(method, TunedWalk):
                method.take(first, count)
            blocks.append(run_block(method, list(others.values()), rng, count))
    except (NotApplicable, CellFailure) as reason:
        return dict.fromkeys(estimands, Truth(note=f"No reference run could be made. {reason}"))
    description = f"{method.name} with {_REPLICATES} replicates of {method.case.n:,} draws"
    return truths | {
        key: _pooled([block[k] for block in blocks], description) for k, key in enumerate(others)
    }
