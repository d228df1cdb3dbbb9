"""What a run of a NumPyro model shows: its latent variables, and what cannot be sampled."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro import handlers
from numpyro.distributions import constraints
from numpyro.infer import init_to_uniform

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.targets.adapters.refusals import discrete_latent, latent_atom

Sites = Mapping[str, Any]
_PARTS = ("base_dist", "component_distribution", "component_distributions", "init_dist")
_WITH_ATOMS = ("Delta", "HurdleProbs")


class Latent(NamedTuple):
    """A latent variable on NumPyro's unconstrained scale."""

    shape: tuple[int, ...]
    used: Array  # the places of the elements that are sampled; the others stay at zero

    def filled(self, coordinates: Any) -> Any:
        if len(self.used) < (size := math.prod(self.shape)):
            coordinates = jax.numpy.zeros(size).at[self.used].set(coordinates)
        return coordinates.reshape(self.shape)


class AsSampled(numpyro.primitives.Messenger):
    """The model as NumPyro's samplers run it: its params and its random keys are fixed.

    `CircularReparam` repeats an angle's density along the whole line, and one turn is kept.
    """

    def __init__(self, model: Callable[[], Any], sites: Sites) -> None:
        self._angles = {
            f"{name}_unwrapped"
            for name, site in sites.items()
            if site["type"] == "deterministic" and f"{name}_factor" in sites
        }
        super().__init__(handlers.substitute(model, data=fixed_values(sites)))

    def process_message(self, message: dict[str, Any]) -> None:
        if message["type"] == "prng_key" and message["value"] is None:
            message["value"] = jax.random.key(0)
        if message["type"] == "sample" and message["name"] in self._angles:
            shapes = message["fn"].batch_shape, message["fn"].event_shape
            message["fn"] = dist.ImproperUniform(constraints.circular, *shapes)


class _Refusals(numpyro.primitives.Messenger):
    """A site is looked at before it is given a value, which NumPyro may fail to find."""

    def process_message(self, site: dict[str, Any]) -> None:
        if site["type"] == "sample" and not site["is_observed"]:
            _refuse_latent(site["name"], site["fn"])
        if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
            raise StudyError(
                f"the plate {site['name']} subsamples, so the density would be random. Remove its"
                " subsample_size"
            )


def _layers(distribution: Any) -> Iterator[Any]:
    """It, and those that it is made of."""
    yield distribution
    for part in (getattr(distribution, name, None) for name in _PARTS):
        for one in part if isinstance(part, list | tuple) else [part]:
            if isinstance(one, dist.Distribution):
                yield from _layers(one)


def _refuse_latent(name: str, distribution: Any) -> None:
    support = distribution.support
    if support.is_discrete:
        raise discrete_latent(name, "MixtureSameFamily")
    for layer in _layers(distribution):
        if any(kind.__name__ in _WITH_ATOMS for kind in type(layer).__mro__):
            raise latent_atom(name, type(layer).__name__)
    while hasattr(support, "base_constraint"):
        support = support.base_constraint
    if isinstance(support, type(constraints.complex)):
        raise StudyError(f"{name} is complex. Sample its real and imaginary parts")
    try:
        dist.biject_to(support)
    except NotImplementedError:
        raise StudyError(
            f"NumPyro has no unconstrained scale for {name}, whose support is {support}. Sample"
            " another variable and derive it, as ProjectedNormalReparam does for a sphere"
        ) from None


def run_once(model: Callable[[], Any], seed: int) -> Sites:
    """At a random point, which may be one where a distribution's argument is out of range."""
    seeded = handlers.seed(_Refusals(model), seed)
    with numpyro.validation_enabled(False):
        return handlers.trace(
            handlers.substitute(seeded, substitute_fn=init_to_uniform)
        ).get_trace()


def fixed_values(sites: Sites) -> dict[str, Any]:
    return {
        name: one["value"] for name, one in sites.items() if one["type"] in ("param", "mutable")
    }


def _latent(name: str, sites: Sites) -> Latent:
    site = sites[name]
    shape = dist.biject_to(site["fn"].support).inverse_shape(np.shape(site["value"]))
    used = np.ones(shape, bool)
    # Under obs_mask, the elements that were observed have a latent twin with no density at all.
    if name.endswith("_unobserved") and name.replace("_unobserved", "_observed") in sites:
        masks = [one._mask for one in _layers(site["fn"]) if hasattr(one, "_mask")]
        for mask in map(np.asarray, masks[-1:]):
            used &= mask.reshape(mask.shape + (1,) * (len(shape) - len(site["fn"].batch_shape)))
    return Latent(shape, np.flatnonzero(used))


def latent_variables(sites: Sites) -> dict[str, Latent]:
    """In the model's own order."""
    sampled = (name for name, site in sites.items() if site["type"] == "sample")
    return {name: _latent(name, sites) for name in sampled if not sites[name]["is_observed"]}


def value_shapes(sites: Sites) -> dict[str, tuple[int, ...]]:
    """Of the latent variables, and of the deterministics that hold real numbers."""
    shapes = {}
    for name, site in sites.items():
        if site["type"] == "deterministic" or (
            site["type"] == "sample" and not site["is_observed"]
        ):
            try:
                values = np.asarray(site["value"])
            except (TypeError, ValueError):
                continue
            if values.size and values.dtype.kind in "biuf":
                shapes[name] = values.shape
    return shapes
