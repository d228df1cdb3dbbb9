"""A NumPyro model with its data, compiled by JAX to take a block of points at once."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import Outage, StudyError
from simpkg.extras import optional
from simpkg.targets.adapters.base import identifier
from simpkg.targets.adapters.numpyro.precision import double_precision
from simpkg.targets.adapters.refusals import refuse_clashing_names
from simpkg.targets.adapters.unconstrained import Parameter, UnconstrainedAdapter
from simpkg.targets.derived import DerivedValue
from simpkg.targets.specs import VariableSpec
from simpkg.targets.usercode.code import Code

# JAX compiles again for each size of block, so blocks are padded to one of these.
_SMALL_BLOCK, _LARGE_BLOCK, _WORKING_VALUES = 32, 512, 1 << 20


class Source(NamedTuple):
    code: Code
    written_as: tuple[tuple[str, str], ...] = ()  # as in `PythonModelSpec`


class NumpyroModel(UnconstrainedAdapter):
    title = "the NumPyro model"

    def __init__(self, source: Source, data: Mapping[str, Array]) -> None:
        self._code, written = source
        rows = max((values.size for values in data.values()), default=1)
        self._block = int(np.clip(_WORKING_VALUES // max(rows, 1), _SMALL_BLOCK, _LARGE_BLOCK))
        with double_precision():
            from simpkg.targets.adapters.numpyro.density import density_of

            self._density = density = self._call(density_of, self._code.load(), data, dict(written))
        refuse_clashing_names(density.shapes)
        self._log = self._on_blocks(lambda point: [density.log(point)])
        self._with_gradient = self._on_blocks(density.with_gradient)
        self._latent = [name for name in density.shapes if name in density.latents]
        self._latent_values = self._on_blocks(functools.partial(density.values, self._latent))
        super().__init__(
            [
                Parameter(identifier(name), len(latent.used), [identifier(name)])
                for name, latent in density.latents.items()
                if len(latent.used)
            ],
            {identifier(name): functools.partial(self._quantity, name) for name in density.shapes},
        )

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            with double_precision():
                return self._code.call(function, *arguments)
        except (Outage, StudyError):
            raise
        except (Exception, SystemExit) as error:
            raise StudyError(self._code.explain(error)) from None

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

    def _quantity(self, name: str) -> DerivedValue:
        """The latent variables share one compiled function."""
        if name in self._latent:
            function, place = self._latent_values, self._latent.index(name)
        else:
            function, place = self._on_blocks(functools.partial(self._density.values, [name])), 0
        shape = self._density.shapes[name]
        variable = VariableSpec.shaped(identifier(name), shape, self.first_index)
        return DerivedValue(variable, lambda rows: function(rows)[place])

    def free_log_density(self, rows: Array) -> Array:
        return self._rejecting(self._log(rows)[0])

    def free_with_gradient(self, rows: Array) -> tuple[Array, Array]:
        logs, gradients = self._with_gradient(rows)
        return self._rejecting(logs), gradients
