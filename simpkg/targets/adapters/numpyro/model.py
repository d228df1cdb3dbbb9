"""A NumPyro model with its data, compiled by JAX to take a block of points at once."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import Outage, StudyError
from simpkg.extras import optional
from simpkg.targets.adapters.base import identifier
from simpkg.targets.adapters.unconstrained import Parameter, UnconstrainedAdapter
from simpkg.targets.derived import DerivedValue
from simpkg.targets.specs import VariableSpec
from simpkg.targets.usercode.code import Code

# JAX compiles again for each size of block, so blocks are padded to one of these.
_SMALL_BLOCK, _LARGE_BLOCK, _WORKING_VALUES = 32, 512, 1 << 20


@contextmanager
def double_precision() -> Iterator[None]:
    """Only for as long as simpkg calls JAX, so that the user's own setting stands."""
    optional("numpyro")
    with optional("jax").enable_x64(True):
        yield


def _as_argument(values: Array) -> Any:
    """Whole numbers may be sizes or indices, which JAX needs as integers."""
    if np.all((values == np.round(values)) & (np.abs(values) < 2**31)):
        values = values.astype(int)
    return values if values.ndim else values.item()


class NumpyroModel(UnconstrainedAdapter):
    title = "the NumPyro model"

    def __init__(self, code: Code, data: Mapping[str, Array]) -> None:
        arguments = {name: _as_argument(values) for name, values in data.items()}
        rows = max((values.size for values in data.values()), default=1)
        self._block = int(np.clip(_WORKING_VALUES // max(rows, 1), _SMALL_BLOCK, _LARGE_BLOCK))
        with double_precision():
            self._code, self._model = code, functools.partial(code.load(), **arguments)
            sites = self._call(self._sites)
        self._shapes = {name: self._free_shape(site) for name, site in sites.items()}
        self._shapes = {name: shape for name, shape in self._shapes.items() if shape is not None}
        jax = optional("jax")
        self._density = self._on_blocks(lambda point: [self._at_point(point)])
        self._with_gradient = self._on_blocks(jax.value_and_grad(self._at_point))
        super().__init__(
            [
                Parameter(identifier(name), math.prod(shape), [identifier(name)])
                for name, shape in self._shapes.items()
            ],
            {
                identifier(name): functools.partial(self._quantity, name, np.shape(site["value"]))
                for name, site in sites.items()
            },
        )

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with double_precision():
                return self._code.call(function, *arguments)
        except (Outage, StudyError):
            raise
        except (Exception, SystemExit) as error:
            raise StudyError(self._code.explain(error)) from None

    def _sites(self) -> dict[str, Any]:
        """The latent variables and the deterministics, in the model's own order."""
        from numpyro import handlers
        from numpyro.infer import init_to_uniform

        started = handlers.substitute(handlers.seed(self._model, 0), substitute_fn=init_to_uniform)
        sites = {}
        for name, site in handlers.trace(started).get_trace().items():
            is_latent = site["type"] == "sample" and not site["is_observed"]
            if is_latent and site["fn"].support.is_discrete:
                raise StudyError(
                    f"{name} is a discrete latent variable, which has no gradient and no fitted"
                    " proposal. Sum it out of the model, as MixtureSameFamily does"
                )
            if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
                raise StudyError(f"the plate {name} subsamples, so the density would be random")
            if (is_latent or site["type"] == "deterministic") and np.size(site["value"]):
                sites[name] = site
        return sites

    def _free_shape(self, site: Any) -> Any:
        from numpyro.distributions import biject_to

        if site["type"] != "sample":
            return None
        return biject_to(site["fn"].support).inverse_shape(np.shape(site["value"]))

    def _by_name(self, point: Any) -> dict[str, Any]:
        values, start = {}, 0
        for name, shape in self._shapes.items():
            values[name] = point[start : start + math.prod(shape)].reshape(shape)
            start += math.prod(shape)
        return values

    def _at_point(self, point: Any) -> Any:
        from numpyro.infer.util import potential_energy

        return -potential_energy(self._model, (), {}, self._by_name(point))

    def _on_blocks(self, of_point: Callable[[Any], Any]) -> Callable[[Array], list[Array]]:
        jax = optional("jax")
        function = jax.jit(jax.vmap(of_point))

        def in_blocks(rows: Array) -> list[Array]:
            size = _SMALL_BLOCK if len(rows) <= self._block // 2 else self._block
            padded = np.zeros((max(-(-len(rows) // size), 1), size, self.dim))
            padded.reshape(-1, self.dim)[: len(rows)] = rows
            pieces = [function(block) for block in padded]
            return [np.concatenate(parts)[: len(rows)] for parts in zip(*pieces, strict=True)]

        return functools.partial(self._call, in_blocks)

    def _quantity(self, name: str, shape: tuple[int, ...]) -> DerivedValue:
        from numpyro.infer.util import constrain_fn

        def at_point(point: Any) -> Any:
            found = constrain_fn(self._model, (), {}, self._by_name(point), True)
            return [optional("jax").numpy.asarray(found[name], dtype=float).ravel()]

        function = self._on_blocks(at_point)
        variable = VariableSpec.shaped(identifier(name), shape, self.first_index)
        return DerivedValue(variable, lambda rows: function(rows)[0])

    def free_log_density(self, rows: Array) -> Array:
        return self._rejecting(self._density(rows)[0])

    def free_with_gradient(self, rows: Array) -> tuple[Array, Array]:
        logs, gradients = self._with_gradient(rows)
        return self._rejecting(logs), gradients
