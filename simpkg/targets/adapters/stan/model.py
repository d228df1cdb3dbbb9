"""A Stan program with its data, as an adapter."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.targets.adapters.stan.constants import log_radial_mass, why_constants_are_dropped
from simpkg.targets.adapters.stan.library import NO_DRAWS, Block, CompiledProgram
from simpkg.targets.adapters.stan.program import Program
from simpkg.targets.adapters.unconstrained import Parameter, UnconstrainedAdapter
from simpkg.targets.derived import DerivedValue
from simpkg.targets.specs import VariableSpec

_TRIALS = 64  # points at which a generated quantity is tried before the run


def _declared_name(element: str) -> str:
    return re.split("[.:]", element)[0]


def _by_quantity(elements: list[str]) -> dict[str, dict[tuple[int, ...], int]]:
    """Each element's place by its index. The tuple's `t.3:1` is `t_1[3]`, and `z.real` `z_real`."""
    found: dict[str, dict[tuple[int, ...], int]] = {}
    owners: dict[str, str] = {}
    for place, element in enumerate(elements):
        index = tuple(map(int, re.findall(r"\.(\d+)", element)))
        name = re.sub("[.:]", "_", re.sub(r"\.\d+", "", element))
        declared = _declared_name(element)
        if owners.setdefault(name, declared) != declared:
            raise StudyError(
                f"{name} is both a variable and simpkg's name for a part of"
                f" {min(owners[name], declared)}; rename one"
            )
        found.setdefault(name, {})[index] = place
    return found


class StanModel(UnconstrainedAdapter):
    first_index = 1

    def __init__(self, program: Program, data: Mapping[str, Array]) -> None:
        self.title = program.name
        self._compiled = compiled = CompiledProgram(program, data)
        self._elements = compiled.names(Block.GENERATED_QUANTITIES)
        self._places = _by_quantity(self._elements)
        blocks = Block.PARAMETERS, Block.TRANSFORMED_PARAMETERS
        self._block_ends = [len(compiled.names(block)) for block in blocks]
        sizes = Counter(map(_declared_name, compiled.names(Block.UNCONSTRAINED)))
        declared = {
            name: _declared_name(self._elements[min(places.values())])
            for name, places in self._places.items()
        }
        super().__init__(
            [
                Parameter(name, size, [part for part in declared if declared[part] == name])
                for name, size in sizes.items()
            ],
            {name: partial(self._quantity, name) for name in self._places},
        )
        if reason := why_constants_are_dropped(program, compiled, self.dim):
            self.warnings = [f"{reason}. Meanwhile they are left out, as in Stan."]
            self.why_no_evidence = f"there is no evidence, since {reason}"
        self._keeps_constants = not reason
        compiled.objection = ""  # those trials were not the study's points
        self._log_radial_mass = self._of_unit_vectors()

    def _places_of(self, name: str) -> tuple[Array, tuple[int, ...]]:
        """Row by row, where Stan goes column by column. With the quantity's shape."""
        indices = sorted(self._places[name])
        return np.array([self._places[name][index] for index in indices]), indices[-1]

    def _of_unit_vectors(self) -> float:
        points = np.random.default_rng(0).uniform(-2, 2, (_TRIALS, self.dim))
        every = np.arange(self._block_ends[0])
        values = self._compiled.values(points, Block.PARAMETERS, every, NO_DRAWS)[0]
        row = np.isnan(values).sum(axis=1).argmin()

        def vectors() -> Iterator[Array]:
            for places, shape in map(self._places_of, self._places):
                if shape and places[0] < len(every):
                    yield from values[row, places].reshape(-1, shape[-1])

        return log_radial_mass(points[row], vectors())

    def _quantity(self, name: str) -> DerivedValue:
        places, shape = self._places_of(name)
        block = Block(sum(places[0] >= end for end in self._block_ends))
        is_undrawn = _declared_name(self._elements[places[0]]) in self._compiled.undrawn

        def values(rows: Array) -> Array:
            first, drew = self._compiled.values(rows, block, places, NO_DRAWS if is_undrawn else 1)
            if drew:
                second = self._compiled.values(rows, block, places, seed=2)[0]
                if not np.array_equal(first, second, equal_nan=True):
                    raise StudyError(
                        f"{name} depends on random numbers that {self.title} draws, so it is no"
                        " function of the parameters. Use its expectation given them"
                    )
            return first

        if block == Block.GENERATED_QUANTITIES and not is_undrawn:
            values(np.random.default_rng(0).standard_normal((_TRIALS, self.dim)))
        variable = VariableSpec.shaped(name, shape, self.first_index)
        return DerivedValue(variable, values, self._compiled.last_message)

    def free_log_density(self, rows: Array, gradients: Array | None = None) -> Array:
        logs, rejected = self._compiled.log_density(rows, self._keeps_constants, gradients)
        self.rejections += rejected
        return logs - self._log_radial_mass

    def free_with_gradient(self, rows: Array) -> tuple[Array, Array]:
        gradients = np.zeros(rows.shape)
        return self.free_log_density(rows, gradients), gradients

    def objection(self) -> str:
        return self._compiled.objection

    def explain(self, point: Array) -> str:
        is_infinite = np.isposinf(self.log_density(point[None])[0])
        return self.title if is_infinite else self.objection()
