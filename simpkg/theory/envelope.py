"""The least M with q <= M g everywhere, which rejection sampling needs."""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.numerics.rays import Rays
from simpkg.numerics.results import Integrand, Values
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.modes.search import highest_point
from simpkg.theory.exact import Theory
from simpkg.theory.linear import ONE

_LEVELLED_OFF = 1e-3  # the most that a bounded log ratio still gains on its last step outward
# What a search may leave of the log bound: rounding on a line, and a climb's last gain in space.
_MARGIN_ON_LINE, _MARGIN_IN_SPACE = 1e-11, 1e-6
_RATIO = "the ratio of target to proposal"
_UNCOVERED = (
    "No finite envelope exists: the proposal's support misses part of the target. "
    "Use a proposal that covers the whole support."
)


@dataclass(frozen=True, eq=False)
class Envelope:
    log_bound: float
    touches: Array
    margin: float  # allows for what the search may have left, on the log scale


def _unbounded(finding: str, certain: bool = True, poles: tuple[float, ...] = ()) -> NotApplicable:
    lead = "No finite envelope exists" if certain else "No envelope was found"
    cure = f"a pole at x = {poles[0]:.6g}" if poles else "heavier tails, or with the target's poles"
    return NotApplicable(f"{lead}: {finding}. Use a proposal with {cure}.")


def log_ratio(theory: Theory, proposal: Distribution) -> Integrand:
    def at(x: Array) -> Values:
        log_q, log_g = theory.geometry.log_density(x), proposal.logpdf(x)
        absent = np.isneginf(log_q) | np.isneginf(log_g)
        terms = np.where(absent, 0.0, np.abs(log_q) + np.abs(log_g))
        return Values(np.where(absent, -np.inf, log_q - log_g), 1.0, terms)

    return at


@remembered
def find_envelope(theory: Theory, proposal: Distribution) -> Envelope:
    return (_on_line if theory.geometry.dim == 1 else _in_space)(theory, proposal)


def _on_line(theory: Theory, proposal: Distribution) -> Envelope:
    missed = theory.missed(ONE, 1, proposal).log
    spans = theory.geometry.box.lies_within(proposal.low, proposal.high)
    if not (spans if missed is None else missed == -np.inf):
        raise NotApplicable(_UNCOVERED)
    line = theory.geometry.line.including(proposal.landmarks)
    top, where = line.supremum(log_ratio(theory, proposal), called=_RATIO)
    if top.log is None:
        raise _unbounded(top.note, certain=top.finite is False, poles=top.poles)
    if top.log == -np.inf:
        raise NotApplicable("No point was found where the target's density is positive.")
    return Envelope(top.log, np.array(where), _MARGIN_ON_LINE)


def _in_space(theory: Theory, proposal: Distribution) -> Envelope:
    geometry, box = theory.geometry, theory.geometry.box
    if theory.target.kind != CONTINUOUS:
        raise NotApplicable(
            f"No envelope can be found for several variables that are {theory.target.kind}."
        )
    if not box.lies_within(proposal.low, proposal.high):
        raise NotApplicable(_UNCOVERED)
    ratio, rng = log_ratio(theory, proposal), np.random.default_rng(0)
    centre, reach = geometry.rays.centre, geometry.rays.reach
    if not theory.tails.has_bounded_weights(proposal) and theory.tails.grows(ratio, proposal):
        raise _unbounded(f"{_RATIO} grows without bound in a tail or at an edge")

    def height(free: Array) -> Array:
        values = ratio(box.bounded(np.clip(free, *reach))[0])
        return np.where(values.noise < 1e-7, values.log, -np.inf)

    pilot = proposal.sample(rng, (2000,))
    starts = np.vstack([box.free(pilot), *(peak.place for peak in geometry.peaks)])
    starts = starts[np.isfinite(starts).all(axis=1)]
    with np.errstate(all="ignore"):
        heights = height(starts)
    known = heights[np.isfinite(heights)]
    if not len(known):
        raise NotApplicable("No point was found where both densities are positive.")
    if np.ptp(known) < _MARGIN_IN_SPACE:  # the proposal is the target
        return Envelope(float(np.median(known)), box.bounded(centre)[0], _MARGIN_ON_LINE)
    with np.errstate(all="ignore"):
        top, log_bound = highest_point(height, starts, count=16 if geometry.dim <= 12 else 8)
    top = np.clip(top, *reach)
    if log_bound - height(_stepped_back(top, geometry.rays)[None])[0] > _LEVELLED_OFF:
        raise _unbounded(f"{_RATIO} grows as far as it can be followed", certain=False)
    return Envelope(log_bound, box.bounded(top)[0], _MARGIN_IN_SPACE)


def _stepped_back(free: Array, rays: Rays) -> Array:
    """The point moved inward in each coordinate that is as far out as floats allow."""
    limits = np.where(free < rays.centre, *rays.reach)
    inward = np.where(
        rays.box.limited, free - np.sign(free - rays.centre), (free + rays.centre) / 2
    )
    return np.where(free == limits, inward, free)
