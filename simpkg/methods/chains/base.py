"""What all Markov chains share. Each replicate is one chain, and all advance in step."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.formulas.values import nested_numbers
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import DependentDraws, Draws, Estimate, Failures
from simpkg.methods.faults import WatchedTarget
from simpkg.methods.options import Kind, Options, option, whole
from simpkg.samplers.diagnostics.chains import ess_and_rhat, rhat_between
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.target import Target
from simpkg.theory.prediction import Prediction
from simpkg.theory.variance import without_a_formula

HELD_VALUES = 6_000_000
_STRETCH_VALUES = 1 << 16
DISPERSED = "dispersed"
Start = str | float | list[float] | Mapping[str, float | list[float]]


@dataclass
class ChainDraws(DependentDraws):
    dispersed: bool = False  # then the chains of a block can be compared with each other

    def spread(self, values: Array) -> Estimate:
        ess, rhat = ess_and_rhat(values)
        if self.dispersed and len(values) > 1:
            rhat = np.full(len(values), rhat_between(values))
        sd = values.std(axis=1, ddof=1)
        se = np.where(np.isnan(ess), 0.0, sd / np.sqrt(ess))
        # The variance is itself estimated from about a quarter as many independent pieces.
        df = np.where(np.isnan(ess), 1.0, np.maximum(ess / 4, 1.0))
        return Estimate(values.mean(axis=1), se, df, {"ess": ess, "rhat": rhat})


def choose(moves: Array, candidate: Array, state: Array) -> Array:
    return np.where(moves if state.ndim == 1 else moves[:, None], candidate, state)


def never_moved(x: Array, target: Target) -> Failures:
    """A failure for each chain that stood still. One discrete variable may well do so."""
    still = (x == x[:, :1]).all(axis=1).reshape(len(x), -1)
    stuck = still.any(axis=1) if target.kind == CONTINUOUS else still.all(axis=1)
    return {
        int(row): "The chain never moved"
        + ("" if still[row].all() else f" in {target.space.columns[still[row].argmax()]}")
        + f" from {target.space.name_point(x[row, 0])}, so it has no ESS. Its steps may be too"
        " large for the target, or its start a singular point: try another proposal or start."
        for row in np.flatnonzero(stuck)
    }


def starting_point(start: Any, target: Target, name: str = "start") -> Array:
    """The user's `start` as coordinates, if the target has mass there."""
    space = target.space
    try:
        if isinstance(start, Mapping):
            if set(start) != set(space.slots):
                raise ValueError
            point = np.concatenate(
                [np.full(slot.size or 1, start[key], float) for key, slot in space.slots.items()]
            )
        else:
            point = np.full(space.dim, start, dtype=float)
    except ValueError:
        raise CellFailure(
            f"{name} must give a value for each of {space.dim} coordinates"
            f" ({', '.join(space.slots)})"
        ) from None
    if not np.isfinite(target.log_density(space.points(point[None]))[0]):
        raise CellFailure(f"the {name} {space.name_point(point)} is outside the target's support")
    return point


def _start(raw: Any) -> Start:
    if str(raw).lower() == DISPERSED:
        return DISPERSED
    if isinstance(raw, dict):
        return {name: nested_numbers(value) for name, value in raw.items()}
    return nested_numbers(raw)


START = Kind(_start, {}, takes_lists=True)


@dataclass(frozen=True)
class ChainOptions(Options):
    burn_in: int = option(500, whole(0, 10**9), "Steps that are thrown away")
    start: Start | None = option(None, START, "A point, a value for each variable, or dispersed")


class Chain(Method):
    Options: ClassVar[type[Any]] = ChainOptions
    options: ChainOptions
    is_chain = True
    nanoseconds = 250.0
    estimate_nanoseconds = 60.0
    step_nanoseconds = 3e4
    evaluates_target = True

    @classmethod
    def draws_per_replicate(cls, n: int, ratio: float | None, options: ChainOptions) -> float:
        return n + options.burn_in

    @classmethod
    def block_rows(
        cls, n: int, ratio: float | None, dim: int, options: ChainOptions
    ) -> tuple[int, int]:
        # A step costs the same for one chain as for a hundred, so blocks are wide.
        return 128, min(max(HELD_VALUES // (n * dim), 1), 1024)

    @classmethod
    def check_options(cls, options: ChainOptions, target: Target) -> None:
        if options.start not in (None, DISPERSED):
            starting_point(options.start, target)

    def prepare(self) -> None:
        if self.case.n < 8:
            raise NotApplicable("A chain needs n of at least 8 to estimate its autocorrelation.")
        given, self.dispersed = self.options.start, self.options.start == DISPERSED
        own = given is not None and not self.dispersed
        self.start = starting_point(given, self.target) if own else self.pilot.start

    def starts(self, rng: np.random.Generator, replicates: int) -> Array:
        """The chains' first states, shaped (replicates, dim)."""
        if self.dispersed:
            return self.pilot.dispersed(rng, replicates)
        return np.tile(self.start, (replicates, 1))

    def walk(
        self, rng: np.random.Generator, state: Array, steps: int, target: WatchedTarget
    ) -> Iterator[tuple[Array, Array]]:
        """After each step, every chain's state, and whether it moved."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        state = self.target.space.points(self.starts(rng, replicates))
        x, accepted = np.empty((replicates, n, *state.shape[1:])), np.zeros(replicates)
        # Random numbers are drawn for a stretch of steps at a time.
        stretch, burn_in = max(_STRETCH_VALUES // state.size, 16), self.options.burn_in
        watched = WatchedTarget(self.target)
        for begin in [*range(-burn_in, 0, stretch), *range(0, n, stretch)]:
            steps = min(stretch, (0 if begin < 0 else n) - begin)
            walked = list(self.walk(rng, state, steps, watched))
            state = walked[-1][0]
            if begin >= 0:
                states, moves = map(np.array, zip(*walked, strict=True))
                x[:, begin : begin + steps] = states.swapaxes(0, 1)
                accepted += moves.sum(axis=0)
        failures = never_moved(x, self.target) | watched.failures
        counts: dict[str, Any] = {
            "draws": n + burn_in,
            "evaluations": (n + burn_in) * self.evaluates_target,
        }
        if self.evaluates_target:
            counts |= {"accepted": accepted, "trials": n}
        return ChainDraws(x, failures=failures, counts=counts, dispersed=self.dispersed)

    def predict(self, estimand: Estimand) -> Prediction:
        return without_a_formula(self.theory, estimand)


class FreeChain(Chain):
    """A chain that tunes itself, and moves on the unbounded coordinates."""

    uses_proposal = False

    @classmethod
    def block_rows(
        cls, n: int, ratio: float | None, dim: int, options: ChainOptions
    ) -> tuple[int, int]:
        return 128, min(max(4 * HELD_VALUES // ((n + 2 * options.burn_in) * dim), 1), 256)

    def prepare(self) -> None:
        if self.target.kind != CONTINUOUS:
            raise NotApplicable(
                f"{self.name} needs a continuous target, and this one is {self.target.kind}. Use"
                " metropolis or gibbs."
            )
        super().prepare()
        self.density = self.case.problem.geometry.free_density
        if not np.isfinite(self.density.box.free(self.start)).all():
            if self.options.start not in (None, DISPERSED):
                raise CellFailure("The start is on the edge of the support. Move it inside.")
            self.start = self.density.box.bounded(self.pilot.peaks[0].place)[0]

    def free_starts(self, rng: np.random.Generator, replicates: int) -> Array:
        return self.density.box.free(self.starts(rng, replicates))

    def drawn(self, free: Array, failures: Failures, **details: Any) -> Draws:
        x = self.density.points(free)
        failures = never_moved(x, self.target) | failures
        return ChainDraws(x, failures=failures, dispersed=self.dispersed, **details)
