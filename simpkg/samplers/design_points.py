"""A proposal for a rare event, with a component for each of its regions however many they are.

A region's design point is its nearest point to the origin, in standard normal inputs. A sum of
heavy-tailed terms is large because one term is, and so has a design point for each term. They are
found along rays, and a normal at each is then fitted to the draws that fall in the event.

Der Kiureghian and Dakessian (1998), Multiple design points in first and second-order reliability.
"""

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.levels import ShiftedNormals
from simpkg.samplers.normal_inputs import NormalEvent

_RAYS_FOR_EACH_DIMENSION, _FEWEST_RAYS, _MOST_POINTS = 16, 128, 256
_FARTHEST_INPUT = 8.0  # beyond it, a normal's probability rounds to 1
_ALONG_A_RAY, _BISECTIONS = np.linspace(0, 1, 17)[1:], 8
_TURNS = 8
_STEP = 0.05  # of a difference: wide, since a limit state of discrete inputs is a staircase
_APART = 1.5  # nearer than this, one normal covers two points
_WORKING_VALUES = 1_000_000
_REFITS, _DRAWS_FOR_EACH_COORDINATE, _FEWEST_DRAWS, _MOST_VALUES = 3, 20, 8000, 3_000_000
_NEGLIGIBLE = 1e-3  # of a component's mass, beside an even share
_EVEN_MASS = 0.3  # spread over all components, beside the 1 that goes by their masses


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _distances(event: NormalEvent, rays: Array) -> Array:
    """How far along each ray the event first happens. Infinite where it does not."""
    reach = _FARTHEST_INPUT / np.abs(rays).max(axis=1)
    happens = np.array([event.nearness(rays * (at * reach)[:, None])[1] for at in _ALONG_A_RAY])
    far = reach * _ALONG_A_RAY[happens.argmax(axis=0)]
    near = far - reach * _ALONG_A_RAY[0]
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        inside = event.nearness(rays * middle[:, None])[1]
        near, far = np.where(inside, near, middle), np.where(inside, middle, far)
    return np.where(happens.any(axis=0), far, np.inf)


def _normals(event: NormalEvent, points: Array) -> Array:
    """The direction in which the limit state rises at each point, or the point's own if none."""
    stencil = _STEP * np.vstack([np.zeros(event.dim), np.eye(event.dim)])
    pieces = np.array_split(points, -(-len(points) * stencil.size // _WORKING_VALUES))
    values = np.vstack([event.nearness(piece[:, None] + stencil)[0] for piece in pieces])
    normals = _unit(values[:, 1:] - values[:, :1])
    return np.where(np.isfinite(normals).all(axis=1, keepdims=True), normals, _unit(points))


def _distinct(points: Array) -> Array:
    """Indices of the points that have no nearer one close by, from the nearest."""
    left, kept = np.argsort(np.vecdot(points, points)), []
    while len(left):
        kept.append(left[0])
        left = left[np.linalg.norm(points[left] - points[left[0]], axis=1) > _APART]
    return np.array(kept, dtype=int)


def design_points(event: NormalEvent, rng: np.random.Generator) -> Array:
    """Those to which some ray leads, shaped (points, dim). No ray may meet a narrow region.

    At a design point the ray is normal to the event's edge, so each ray is turned toward the
    normal where it meets the edge, for as long as that brings it nearer.
    """
    axes, count = np.eye(event.dim), max(_RAYS_FOR_EACH_DIMENSION * event.dim, _FEWEST_RAYS)
    rays = np.vstack([axes, -axes, _unit(rng.standard_normal((count, event.dim)))])
    distances = _distances(event, rays)
    met = np.isfinite(distances)
    points = rays[met] * distances[met, None]
    pulls = np.ones(len(points))
    for _ in range(_TURNS if len(points) else 0):
        rays = _unit(points)
        turned = _unit(rays + pulls[:, None] * (_normals(event, points) - rays))
        distances = _distances(event, turned)
        is_nearer = distances < np.linalg.norm(points, axis=1)
        points[is_nearer] = turned[is_nearer] * distances[is_nearer, None]
        kept = _distinct(points)
        points, pulls = points[kept], np.where(is_nearer, pulls, pulls / 3)[kept]
    return points[:_MOST_POINTS]


def _as_mixture(centres: Array, masses: Array) -> ShiftedNormals:
    shares = masses / masses.sum() + _EVEN_MASS / len(masses)
    return ShiftedNormals(centres[None], shares[None] / shares.sum(), np.zeros(1))


def _refitted(
    mixture: ShiftedNormals, event: NormalEvent, rng: np.random.Generator
) -> ShiftedNormals:
    """One step of expectation-maximisation, on its own draws that fall in the event."""
    (centres,), dim = mixture.centres, event.dim
    count = np.clip(_DRAWS_FOR_EACH_COORDINATE * centres.size, _FEWEST_DRAWS, _MOST_VALUES // dim)
    (u,) = mixture.sample(rng, count)
    if not len(u := u[event.nearness(u)[1]]):
        return mixture
    log_weight = mixture.log_weight(u[None])[0] + (event.log_ratio(u) if event.log_ratio else 0.0)
    memberships = scipy.special.softmax(mixture.log_terms(u[None])[0], axis=0)
    weights = memberships * scipy.special.softmax(np.fmax(log_weight, -1e300))
    masses = weights.sum(axis=1)
    kept = masses > _NEGLIGIBLE / len(masses)
    weights = weights[kept] / masses[kept, None]
    # A move is shrunk by the share of it that is noise, which in many dimensions may be all.
    moves = weights @ u - centres[kept]
    noise = dim * np.vecdot(weights, weights) / np.vecdot(moves, moves)
    return _as_mixture(centres[kept] + np.fmax(1 - noise, 0)[:, None] * moves, masses[kept])


def fitted_to_event(event: NormalEvent, rng: np.random.Generator, starts: Array) -> ShiftedNormals:
    """One mixture of normals, whose centres begin at `starts`."""
    centres = starts[_distinct(starts)]
    mixture = _as_mixture(centres, np.ones(len(centres)))
    for _ in range(_REFITS):
        mixture = _refitted(mixture, event, rng)
    return mixture
