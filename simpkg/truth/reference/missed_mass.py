"""Search for mass that the pilot's fit lacks, from places that its own search did not try."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.records import Record
from simpkg.samplers.tempering import most_moves, temper
from simpkg.targets.modes.peaks import Peak
from simpkg.targets.modes.search import affordable_starts, best_and_others, climb_from
from simpkg.theory.pilot.run import Pilot
from simpkg.theory.pilot.starts import tempering_start

_NEGLIGIBLE = 14.0  # log mass below the total: a millionth
_UNCOVERED = 4.0  # log weight at a peak, above the mean weight
_ROUNDS, _MOST_STARTS = 3, 64
_COSTLY_TO_TEMPER = 2000
_PARTICLES, _WIDTH = 512, 10.0
_TEMPERATURES, _MOVES = 40, 1000  # it need not finish, since the particles then climb


def missed_peaks(pilot: Pilot, places: Array) -> list[Peak]:
    """Those that matter and that the fit does not cover, by climbing from free coordinates."""
    density, pool = pilot.geometry.free_density, pilot.pool
    places = places[np.isfinite(places).all(axis=1)]
    count = min(affordable_starts(density.target), _MOST_STARTS)
    with np.errstate(all="ignore"):
        starts = places if len(places) <= count else best_and_others(density, places, count)
        if not len(starts):
            return []
        log_mass = pool.log_mass
        return [
            peak
            for peak in climb_from(density, starts, list(pilot.peaks))
            if peak not in pilot.peaks
            and peak.log_mass > log_mass - _NEGLIGIBLE
            and peak.height - pool.source.logpdf(peak.place[None])[0] > log_mass + _UNCOVERED
        ]


def _tempered(pilot: Pilot, rng: np.random.Generator) -> Array:
    """Particles cooled from the prior, or from far wider than the fit."""
    density = pilot.geometry.free_density
    if density.target.cost > _COSTLY_TO_TEMPER:
        return np.empty((0, density.dim))
    start = tempering_start(pilot, from_prior=True, particles=_PARTICLES, width=_WIDTH)
    densities = partial(start.densities, free_density=density)
    with np.errstate(all="ignore"):
        first = start.sample(rng, (1, 2, _PARTICLES // 2))
        steps = min(_TEMPERATURES, _MOVES // most_moves(density.dim))
        run = temper(lambda z, _: densities(z), start.basins, rng, first, steps)
        return start.free(run.particles.reshape(-1, density.dim))


def with_peaks(pilot: Pilot, more: Sequence[Peak]) -> Pilot:
    peaks = sorted([*pilot.peaks, *more], key=lambda peak: (peak.root is None, -peak.log_mass))
    return Pilot(pilot.geometry, peaks) if more else pilot


class Search(NamedTuple):
    pilot: Pilot
    is_whole: bool = True  # nothing suggests that there are more modes to be found
    found_more: bool = False


def search_further(first: Pilot, hints: Array) -> Search:
    def search() -> Record:
        rng, pilot = np.random.default_rng(0), with_peaks(first, missed_peaks(first, hints))
        for _ in range(_ROUNDS):
            if not (more := missed_peaks(pilot, _tempered(pilot, rng))):
                break
            pilot = with_peaks(pilot, more)
        further = [peak.record() for peak in pilot.peaks if peak not in first.peaks]
        return {"peaks": further, "ended": not more}

    found = first.geometry.keep(["further peaks", hints.tolist()], search)
    pilot = with_peaks(first, list(map(Peak.from_record, found["peaks"])))
    modes, found_more = first.geometry.modes, pilot is not first
    is_whole = found["ended"] and not (modes.is_cut_short and count_modes(pilot) > 1)
    pilot = pilot.sharpened() if is_whole else pilot
    pilot = pilot.with_background(modes.background) if modes.background else pilot
    return Search(pilot, is_whole, found_more)


def count_modes(pilot: Pilot) -> int:
    proper = [peak.log_mass for peak in pilot.peaks if peak.root is not None]
    return max(sum(mass > max(proper) - _NEGLIGIBLE for mass in proper), 1)
