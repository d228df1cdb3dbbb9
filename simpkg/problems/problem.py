"""A problem, built from its resolved description."""

import numpy as np

from simpkg.arrays import Spec
from simpkg.problems.estimands import build_estimand
from simpkg.problems.geometry import Geometry
from simpkg.problems.target import build_target


class Problem:
    def __init__(self, spec: Spec) -> None:
        self.data = {name: np.asarray(column, dtype=float) for name, column in spec["data"].items()}
        for column in self.data.values():
            column.flags.writeable = False  # users' functions are handed these
        self.target = build_target(spec["target"], self.data)
        self.space = self.target.space
        self.geometry = Geometry(self.target)
        self.estimands = {
            name: build_estimand(estimand, self.space, self.data)
            for name, estimand in spec["estimands"].items()
        }
