"""A NumPyro model that has been given its data, as JAX functions of one unconstrained point."""

import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np
import numpyro
from numpyro.infer.util import constrain_fn, potential_energy

from simpkg.arrays import Array
from simpkg.errors import StudyError, is_passing
from simpkg.targets.adapters.numpyro.arguments import (
    guarded,
    in_jax_arrays,
    jax_would_hide,
    typed_arguments,
)
from simpkg.targets.adapters.numpyro.sites import (
    AsSampled,
    fixed_values,
    latent_variables,
    run_once,
    value_shapes,
)

_TRUNCATION = r"scatter inputs .* from dtype=float\d+ to dtype=(u?int|bool)"


def _with_arguments(model: Callable[..., Any], arguments: Mapping[str, Any]) -> Callable[[], Any]:
    if not any(isinstance(one, jax.Array) for one in arguments.values()):
        return functools.partial(model, **arguments)

    def run() -> Any:
        with jax.ensure_compile_time_eval():  # so that data can still size and mask
            return model(**arguments)

    return run


class Density:
    def __init__(self, model: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        self._given = _with_arguments(model, arguments)
        self._sites = run_once(_with_arguments(model, guarded(arguments)), seed=0)
        self._model = AsSampled(self._given, self._sites)
        self.latents, self.shapes = latent_variables(self._sites), value_shapes(self._sites)
        self.dim = sum(len(one.used) for one in self.latents.values())

    def _by_name(self, point: Any) -> dict[str, Any]:
        values, start = {}, 0
        for name, latent in self.latents.items():
            values[name] = latent.filled(point[start : start + len(latent.used)])
            start += len(latent.used)
        return values

    def log(self, point: Any) -> Any:
        return -potential_energy(self._model, (), {}, self._by_name(point))

    def with_gradient(self, point: Any) -> Any:
        try:
            return jax.value_and_grad(self.log)(point)
        except ValueError:  # a while_loop can only be differentiated forwards
            return self.log(point), jax.jacfwd(self.log)(point)

    def values(self, names: list[str], point: Any) -> list[Any]:
        found = constrain_fn(self._model, (), {}, self._by_name(point), True)
        return [jax.numpy.asarray(found[name], dtype=float).ravel() for name in names]

    def refuse_random_params(self) -> None:
        """NumPyro's samplers hold a param at its first value, which may depend on their seed."""
        if not (ours := fixed_values(self._sites)):
            return
        sites = run_once(self._given, seed=1)
        theirs, leaves = fixed_values(sites), jax.tree.leaves
        random = [
            name
            for name in ours
            if not all(map(np.array_equal, leaves(ours[name]), leaves(theirs[name])))
        ]
        if not random:
            return
        point = self._by_name(np.random.default_rng(0).uniform(-1, 1, self.dim))
        both = self._model, AsSampled(self._given, sites)
        with numpyro.validation_enabled(False):
            first, second = (potential_energy(model, (), {}, point) for model in both)
        if not np.array_equal(first, second, equal_nan=True):
            raise StudyError(
                f"the param {random[0]} starts at a random value, and stays there, so the density"
                " would depend on a seed. Give it a fixed value, or a prior with numpyro.sample"
            )


class _Progress(numpyro.primitives.Messenger):
    """Counts the statements that a model gets through."""

    statements = 0

    def postprocess_message(self, message: dict[str, Any]) -> None:
        self.statements += 1


def _traced(model: Callable[..., Any], arguments: Mapping[str, Any]) -> Density:
    with warnings.catch_warnings():
        warnings.filterwarnings("error", _TRUNCATION)
        density = Density(model, arguments)
        jax.eval_shape(density.log, np.zeros(density.dim))
    density.refuse_random_params()
    return density


def density_of(
    model: Callable[..., Any], data: Mapping[str, Array], written: Mapping[str, str]
) -> Density:
    """With the first form of the data that it runs on, or the error of the furthest try."""
    failures: list[tuple[int, Exception]] = []
    for typed in typed_arguments(data, written):
        for arguments in (typed, in_jax_arrays(typed)):
            try:
                with (progress := _Progress()):
                    return _traced(model, arguments)
            except Exception as error:
                if isinstance(error, StudyError) or is_passing(error):
                    raise
                failures.append((progress.statements, error))
                if jax_would_hide(error):
                    break
    raise max(failures, key=lambda failure: failure[0])[1]
