"""A problem, built from its description."""

from collections.abc import Mapping, Sequence

from simpkg.labels import Data
from simpkg.methods.estimands import build_estimand
from simpkg.records import Keep, keep_nothing
from simpkg.targets.building import build_target
from simpkg.targets.geometry import Geometry
from simpkg.targets.specs import EstimandSpec, TargetSpec


class Problem:
    """A target with its geometry, its data and its estimands by name."""

    def __init__(
        self,
        target: TargetSpec,
        estimands: Mapping[str, EstimandSpec],
        data: Mapping[str, Data],
        modes: Sequence[Sequence[float]] = (),
        keep: Keep = keep_nothing,
    ) -> None:
        self.data = data
        self.target = build_target(target, data)
        self.space = self.target.space
        self.geometry = Geometry(self.target, modes, keep)
        self.estimands = {
            name: build_estimand(spec, self.space, data) for name, spec in estimands.items()
        }
