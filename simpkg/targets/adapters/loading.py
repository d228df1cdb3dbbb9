"""From the description of another tool's model to its adapter."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simpkg.labels import Data, numbers_of
from simpkg.targets.adapters.base import Adapter
from simpkg.targets.adapters.numpyro.model import NumpyroModel, Source
from simpkg.targets.adapters.pymc.model import load_pymc
from simpkg.targets.adapters.stan.model import StanModel
from simpkg.targets.adapters.stan.program import Program
from simpkg.targets.specs import TargetSpec

_latest: dict[object, Adapter] = {}  # one problem is built several times over as it is read


def _with_data(
    kind: Callable[..., Adapter], source: Any, digests: Mapping[str, str], data: Mapping[str, Data]
) -> Adapter:
    if (key := (source, *sorted(digests.items()))) not in _latest:
        _latest.clear()
        _latest[key] = kind(source, {name: numbers_of(data[name]) for name in digests})
    return _latest[key]


def load_adapter(spec: TargetSpec, data: Mapping[str, Data]) -> Adapter:
    if stan := spec.stan:
        program = Program(Path(stan.reference).name, tuple(sorted(stan.sources.items())))
        return _with_data(StanModel, program, stan.columns, data)
    if numpyro := spec.numpyro:
        source = Source(numpyro.code, tuple(sorted((numpyro.written_as or {}).items())))
        return _with_data(NumpyroModel, source, numpyro.columns or {}, data)
    assert spec.pymc is not None
    return load_pymc(spec.pymc.code)
