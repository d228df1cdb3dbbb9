"""Find where a continuous target's mass lies, and fit an approximation to it.

The modes and their curvature are tried first. Where they are not enough, as when a hierarchical
density peaks far from its mass, short chains find the mass. The seed and the budget are fixed, so
the result depends on the problem alone.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.records import Record
from simpkg.samplers.crank_nicolson import Basins
from simpkg.samplers.diagnostics.weights import tempered
from simpkg.samplers.nuts import run_nuts
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.geometry import Geometry
from simpkg.targets.modes.peaks import Peak
from simpkg.theory.pilot.approximation import Approximation
from simpkg.theory.pilot.pool import Pool
from simpkg.theory.pilot.transport import Transport
from simpkg.theory.pilot.transport_fit import fit_transport, without_noise

_POOL_BUDGET, _CHAIN_BUDGET = 5e7, 1.5e9  # in evaluations of a normal density, of 10 ns each
_MODE_SUFFICES, _GOOD = 0.25, 0.4  # ESS as a share of the draws
_WARM_UP, _KEPT, _TYPICAL_STEPS = 120, 130, 40
_WORTH_REFITTING, _LEAST_EFFICIENCY = 0.7, 0.05  # ESS as a share of the draws
# Ratios of a new fit's efficiency to the old one's.
_REFIT_HELPS, _CHAINS_HELP, _SIMPLER_SUFFICES, _AS_EVEN = 1.05, 1.3, 0.6, 0.98
_MOST_CHAINS, _CHAIN_ROUNDS, _STRAIGHTENED_PARTS = 48, 3, 6
_EVEN_SHARE = 0.1  # of mass that is spread over all peaks, since Laplace's masses may be far out
_SHARPENING_ROUNDS = 6  # at most
_BACKGROUND_SHARE, _LIGHT_PART = 0.7, 1e-3  # beside the 1 that the fit's parts have
_SHARP, _SHARPENING_DRAWS, _SHARPENING_VALUES = 0.7, 40_000, 1_200_000
START_SPREAD = 0.7  # of chains on a straightened target: inside the fit, whose tails may be poor
_run_chains = partial(run_nuts, n=_KEPT, burn_in=_WARM_UP, target_acceptance=0.85)
_APART = 4.0  # standard deviations between two chains that are in different modes


def basins_of(peaks: Sequence[Peak]) -> Basins:
    return Basins(
        np.array([peak.place for peak in peaks]),
        np.array([peak.spread for peak in peaks]),
        np.array([peak.height for peak in peaks]),
    )


def _groups(paths: Array, logs: Array, labels: Array) -> Iterator[Array]:
    """The draws of each set of chains that overlap, in place and in height."""
    scaled = paths / np.maximum(np.median(paths.std(axis=1), axis=0), 1e-300)
    means = scaled.mean(axis=1)
    gaps = means[None] - means[:, None]
    along = (scaled @ gaps.transpose(0, 2, 1)).std(axis=1)
    near = np.vecdot(gaps, gaps) <= _APART * (along + along.T) / 2
    heights, spreads = logs.mean(axis=1), logs.std(axis=1)
    near &= np.abs(heights - heights[:, None]) <= _APART * (spreads + spreads[:, None]) / 2 + 1e-9
    count, group = scipy.sparse.csgraph.connected_components(near & (labels == labels[:, None]))
    return (paths[group == k].reshape(-1, paths.shape[2]) for k in range(count))


class Pilot:
    def __init__(self, geometry: Geometry, peaks: Sequence[Peak] | None = None) -> None:
        self.geometry, self._given = geometry, peaks

    @property
    def peaks(self) -> Sequence[Peak]:
        return self._given or self.geometry.peaks

    @property
    def _proper(self) -> list[Peak]:
        return [peak for peak in self.peaks if peak.root is not None]

    def _pool(self, source: Approximation, seed: int, most: int = 0) -> Pool:
        wanted = most or max(8000, 300 * self.geometry.dim, 1000 * len(source.parts))
        count = int(np.clip(_POOL_BUDGET / self.geometry.target.cost, 200, wanted))
        with np.errstate(all="ignore"):
            return Pool.of(source, self.geometry.free_density, seed, count)

    def _at_peaks(self, peaks: Sequence[Peak]) -> Approximation:
        masses = scipy.special.softmax([peak.log_mass for peak in peaks])
        parts = [Transport(peak.place, peak.spread) for peak in peaks]
        return Approximation(parts, masses + _EVEN_SHARE / len(peaks))

    @cached_property
    def mode_suffices(self) -> bool:
        """Whether the first peak and its curvature describe the mass around it."""
        first = self.peaks[0]
        if first.root is None:
            return False
        pool = self._pool(self._at_peaks([first]), 0, most=2000)
        needed = _MODE_SUFFICES ** max(1, self.geometry.dim / 10)  # small misfits multiply
        return pool.efficiency > max(needed, _LEAST_EFFICIENCY)

    @property
    def affordable_chains(self) -> int:
        target = self.geometry.target
        each = 2 * target.cost * target.gradient_effort * (_WARM_UP + _KEPT) * _TYPICAL_STEPS
        return int(min(_CHAIN_BUDGET / _CHAIN_ROUNDS / each, _MOST_CHAINS))

    def _first_starts(self, rng: np.random.Generator, count: int) -> Array:
        """At the peaks, and away from them, since a peak may be a trap."""
        density, base = self.geometry.free_density, self.geometry.target.base
        scattered = rng.uniform(-2, 2, (8 * count, density.dim))
        if base:
            scattered[::2] = density.free(base.sample(rng, (4 * count,)))
        scattered = scattered[np.isfinite(density(scattered))][: count // 2]
        places = np.array([peak.place for peak in self.peaks])
        return np.vstack(
            [np.resize(places, (max(count - len(scattered), len(places)), density.dim)), scattered]
        )

    def _from_paths(self, paths: Array) -> Approximation | None:
        proper = self._proper
        basins = basins_of(proper).of(paths) if proper else np.zeros(paths.shape[:2], dtype=int)
        labels = np.array([np.bincount(own).argmax() for own in basins])
        parts = []
        for draws in _groups(paths, self.geometry.free_density(paths), labels):
            with contextlib.suppress(np.linalg.LinAlgError):  # chains that were stuck
                parts.append(fit_transport(draws, np.full(len(draws), 1 / len(draws))))
        return Approximation(parts, np.ones(len(parts))) if parts else None

    def _straightened_paths(
        self, rng: np.random.Generator, source: Approximation, count: int
    ) -> Array:
        """Draws of chains in an earlier fit's coordinates, where a funnel's chains can mix."""
        paths, density = [], self.geometry.free_density.with_gradient
        for index in np.argsort(-source.shares)[:_STRAIGHTENED_PARTS]:
            part, chains = source.parts[index], max(round(count * source.shares[index]), 2)
            starts = START_SPREAD * rng.standard_normal((4 * chains, source.dim))
            starts = starts[np.isfinite(part.pulled_back(density, starts)[0])][:chains]
            run = _run_chains(partial(part.pulled_back, density), rng, starts, max_depth=5)
            paths.append(part.forward(run.draws)[0])
        return np.concatenate(paths)

    def _improved(self, pool: Pool) -> Pool:
        """By refitting to its own weighted draws, for as long as that helps."""
        if pool.efficiency and len(pool.source.parts) > 1:
            pool = self._pool(pool.reshared(), 1)
        for seed in range(2, 6):
            if not 0 < pool.efficiency < _WORTH_REFITTING:
                break
            better = self._pool(pool.refitted(), seed)
            if better.efficiency < _REFIT_HELPS * pool.efficiency:
                pool = max(pool, better, key=lambda one: one.efficiency)
                break
            pool = self._pool(better.reshared(), seed) if len(better.source.parts) > 1 else better
        if pool.efficiency and len(pool.source.parts) > 1:
            # One part for each mode can straighten it, which several pieces cannot.
            merged = pool.refitted(overlap=0.02 if len(self.peaks) > 1 else 0.0)
            if len(merged.parts) < len(pool.source.parts):
                simpler = self._pool(merged, 6)
                return simpler if simpler.efficiency > _SIMPLER_SUFFICES * pool.efficiency else pool
        return pool

    def _kept(self, name: str, fit: Callable[[], Pool]) -> Pool:
        """A fit is saved without its draws, which are quick to make again."""

        def recipe() -> Record:
            pool = fit()
            parts = [part.record() for part in pool.source.parts]
            shares = pool.source.shares.tolist()
            return {"parts": parts, "shares": shares, "seed": pool.seed, "count": len(pool.free)}

        found = self.geometry.keep([name, [peak.record() for peak in self.peaks]], recipe)
        source = Approximation(
            list(map(Transport.from_record, found["parts"])), np.array(found["shares"])
        )
        return self._pool(source, found["seed"], found["count"])

    @cached_property
    def pool(self) -> Pool:
        """Weighted draws of the best fit."""
        return self._kept("fit", self._fit)

    def _fit(self) -> Pool:
        """From the peaks, or else from rounds of chains."""
        rng, count = np.random.default_rng(0), self.affordable_chains
        with np.errstate(all="ignore"):
            best = self._pool(self._at_peaks(self.peaks), 0)
            good = _GOOD ** max(1, self.geometry.dim / 25)  # small misfits multiply
            if best.efficiency > _GOOD or count < 2:
                return self._improved(best)
            density = self.geometry.free_density.with_gradient
            paths = _run_chains(density, rng, self._first_starts(rng, count), max_depth=6).draws
            for turn in range(_CHAIN_ROUNDS):
                if (source := self._from_paths(paths)) is None:
                    break
                pool = self._improved(self._pool(source, turn))
                gained = pool.efficiency > _CHAINS_HELP * best.efficiency
                best = max(pool, best, key=lambda one: one.efficiency)
                if best.efficiency > good or turn == _CHAIN_ROUNDS - 1 or (turn and not gained):
                    break
                paths = self._straightened_paths(rng, pool.source, count)
        if not best.efficiency:
            raise NotApplicable("A pilot run found no mass: check the target and its support.")
        return best

    def sharpened(self) -> "Pilot":
        """Refitted to far more draws, which reach deeper into a neck or a tail."""
        sharper = Pilot(self.geometry, self._given)
        sharper.pool = self._kept("sharpened", self._sharpen)
        return sharper

    def with_background(self, background: Peak) -> "Pilot":
        """With one wide part in place of the light ones, however little mass is seen there."""
        fit, masses = self.approximation, self.pool.masses
        heavy, wider = np.flatnonzero(masses > _LIGHT_PART), Pilot(self.geometry, self._given)
        parts = [*(fit.parts[k] for k in heavy), Transport(background.place, background.spread)]
        shares = np.r_[masses[heavy] + _EVEN_SHARE / len(heavy), _BACKGROUND_SHARE]
        wider.pool = self._pool(Approximation(parts, shares), self.pool.seed, len(self.pool.free))
        return wider

    def _sharpen(self) -> Pool:
        best = self.pool
        count = min(_SHARPENING_DRAWS, _SHARPENING_VALUES // self.geometry.dim)
        if best.efficiency < _SHARP or any(part.layers for part in best.source.parts):
            best = latest = self._pool(best.source, 10, count)
            for seed in range(11, 11 + _SHARPENING_ROUNDS):
                before = latest
                with np.errstate(all="ignore"):
                    latest = self._pool(latest.refitted(), seed, count)
                best = latest if latest.evenness > _AS_EVEN * best.evenness else best
                # A fit that still gains is still reaching into mass that it lacked.
                still_gains = latest.efficiency > _REFIT_HELPS * before.efficiency
                is_sharp = seed > 11 and best.efficiency > _SHARP
                if best is not latest or (not still_gains and (is_sharp or seed > 12)):
                    break
        return best

    @property
    def approximation(self) -> Approximation:
        return self.pool.source

    @cached_property
    def _resampled(self) -> Array:
        """Indices of nearly unweighted draws."""
        least = min(30 * self.geometry.dim, len(self.pool.free) // 4)
        weights = tempered(self.pool.log_weight[None], np.array([least]))[0]
        return np.random.default_rng(0).choice(len(weights), 20_000, p=weights)

    @property
    def typical_draws(self) -> Array:
        return self.pool.free[self._resampled]

    @cached_property
    def free_moments(self) -> tuple[Array, Array]:
        """A centre and a covariance for a proposal."""
        if self.mode_suffices:
            return self.peaks[0].place, self.geometry.free_covariance
        draws, shares = self.typical_draws, np.bincount(self._resampled) / len(self._resampled)
        cov = np.atleast_2d(np.cov(draws.T))
        return draws.mean(axis=0), without_noise(cov, float(1 / (shares @ shares)))

    @cached_property
    def start(self) -> Array:
        """Where a chain begins, shaped (dim,): the mode, unless that is far from the mass."""
        if self.geometry.dim == 1 or self.geometry.target.kind != CONTINUOUS or self.mode_suffices:
            return self.geometry.start
        typical = np.argsort(self.pool.log_density[self._resampled])[len(self._resampled) // 2]
        return self.geometry.box.bounded(self.typical_draws[typical])[0]

    def dispersed(self, rng: np.random.Generator, count: int) -> Array:
        """Starts shaped (count, dim), wider than the target, and evenly among its modes."""
        target = self.geometry.target
        if target.kind != CONTINUOUS:
            rows = self.geometry.scattered(rng, 20 * count)
        else:
            parts, density = self.approximation.parts, self.geometry.free_density
            wide = Approximation(parts, np.ones(len(parts)), 1 + 2 / np.sqrt(density.dim))
            rows = density.points(wide.sample(rng, (20 * count,))).reshape(-1, density.dim)
        inside = np.isfinite(target.log_density(target.space.points(rows)))
        inside &= np.isfinite(self.geometry.box.free(rows)).all(axis=1) | (
            target.kind != CONTINUOUS
        )
        return np.vstack([rows[inside], np.tile(self.start, (count, 1))])[:count]
