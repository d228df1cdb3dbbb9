"""A function that can be evaluated and not read, with the methods that a formula has."""

from collections.abc import Sequence

import numpy as np

from simpkg.arrays import Array, ArrayFunction


class OpaqueFunction:
    def __call__(self, x: Array) -> Array:
        raise NotImplementedError

    def signed_log(self, x: Array) -> tuple[Array, Array]:
        values = self(x)
        with np.errstate(all="ignore"):
            return np.log(np.abs(values)), np.sign(values)

    def explain(self, point: Array) -> str:
        return ""

    def switches(self) -> Sequence[ArrayFunction]:
        return ()
