"""Resolve a target that is another tool's model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import Uses
from simpkg.labels import plain_columns
from simpkg.study.columns import column_digest
from simpkg.study.identity import digest
from simpkg.study.reading.probes import probe_points
from simpkg.study.reading.sources import DataSources
from simpkg.targets.adapters.loading import load_adapter
from simpkg.targets.adapters.numpyro.arguments import arguments_of, written_type
from simpkg.targets.adapters.numpyro.precision import double_precision
from simpkg.targets.adapters.stan.data import as_declared
from simpkg.targets.adapters.stan.program import Program, toolchain_version
from simpkg.targets.adapters.target import adapted_target
from simpkg.targets.space import RESERVED_NAMES, stored_columns
from simpkg.targets.specs import PythonModelSpec, StanSpec, TargetSpec, VariableSpec
from simpkg.targets.target import Target
from simpkg.targets.usercode.code import Code


def _digests(sources: DataSources) -> dict[str, str]:
    return {name: column_digest(column) for name, column in sorted(sources.columns.items())}


def _read_numbers(sources: DataSources, wanted: Mapping[str, bool]) -> None:
    sources.may_be_empty = True
    sources.read(dict.fromkeys(wanted, False), Uses(numbers=frozenset(wanted)))


def _stan(reference: str, folder: Path, sources: DataSources) -> StanSpec:
    program, declared = Program.read(folder / Path(reference).expanduser())
    _read_numbers(sources, declared)
    if not sources.failed:
        sources.fix(as_declared(declared, plain_columns(sources.columns)))
    return StanSpec(reference, dict(program.sources), _digests(sources), toolchain_version())


def _pymc(reference: str, folder: Path, sources: DataSources) -> PythonModelSpec:
    return PythonModelSpec(Code.read(reference, folder), "", is_distribution=False)


def _numpyro(reference: str, folder: Path, sources: DataSources) -> PythonModelSpec:
    code = Code.read(reference, folder)
    with double_precision():  # of any arrays that its file makes
        if not callable(model := code.load()):
            raise StudyError(f"{code.reference} must be a function, not {type(model).__name__}")
    if (arguments := arguments_of(model)) is None:
        _read_numbers(sources, {})
        arguments = dict.fromkeys(filter(str.isidentifier, sources.headers), False)
    _read_numbers(sources, arguments)
    for name in (name for name, needed in arguments.items() if needed and not sources.failed):
        if name not in sources.columns:
            raise StudyError(f"{code.reference} has the argument {name}, which the data lacks")
    numbers = {} if sources.failed else plain_columns(sources.columns)
    types = {name: written_type(numbers[name], sources.cells[name]) for name in sorted(numbers)}
    written_as = {name: kind for name, kind in types.items() if kind} or None
    return PythonModelSpec(code, "", False, _digests(sources), written_as)


_READERS = {"stan": _stan, "pymc": _pymc, "numpyro": _numpyro}


def _described(tool: str, model: Any, variables: tuple[VariableSpec, ...]) -> TargetSpec:
    return TargetSpec(variables, **{tool: model})


def resolve_adapted(
    tool: str, reference: str, folder: Path, sources: DataSources
) -> tuple[TargetSpec, Target] | None:
    """None if there is a complaint about its data."""
    model = _READERS[tool](reference, folder, sources)
    if sources.failed:
        return None
    adapter = load_adapter(_described(tool, model, ()), sources.columns)
    target = adapted_target(adapter)
    if target.space.dim > limits.DIMENSIONS:
        raise StudyError(limits.TOO_MANY_DIMENSIONS)
    for name in set(stored_columns(adapter.variables)).intersection(RESERVED_NAMES):
        raise StudyError(f"the name {name} is taken by a column of the stored draws")
    if isinstance(model, PythonModelSpec):
        fingerprint = digest(
            [f"{log:.9g}" for log in target.log_density(probe_points(TargetSpec(()), target.space))]
        )
        model = replace(model, fingerprint=fingerprint, is_distribution=target.exact is not None)
    return _described(tool, model, tuple(adapter.variables)), target
