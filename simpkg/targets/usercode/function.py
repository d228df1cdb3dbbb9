"""A user's Python function of an array of points, held to its contract."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, Outage, StudyError
from simpkg.targets.opaque import OpaqueFunction
from simpkg.targets.usercode.code import Code

_WORKING_VALUES = 1 << 20
_CONTRACT = "it must take an array of points and return an array with one number for each"


def named_arguments(function: Callable[..., Any], after: int = 0) -> dict[str, bool]:
    """And whether each is required."""
    try:
        parameters = list(inspect.signature(function).parameters.values())[after:]
    except (TypeError, ValueError):
        return {}
    named = (p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY))
    return {p.name: p.default is p.empty for p in named}


def data_parameters(function: Callable[..., Any]) -> dict[str, bool]:
    """The arguments after the first, which name data columns."""
    return named_arguments(function, after=1)


class UserFunction(OpaqueFunction):
    """Gives NaN at the points where the function raises, so only their replicates fail."""

    size = None

    def __init__(
        self,
        function: Callable[..., Any],
        code: Code,
        dim: int,
        data: dict[str, Array] | None = None,
    ) -> None:
        self._function, self._code, self.dim, self._data = function, code, dim, data or {}
        self.text = f"{code.locate(function)}: {getattr(function, '__name__', 'it')}"
        rows = max((np.size(column) for column in self._data.values()), default=1)
        self.cost = 10.0 * rows
        self._chunk = max(_WORKING_VALUES // rows, 1)

    def _call(self, points: Array) -> Array:
        # A copy, so that a function which changes its argument cannot change the draws.
        with np.errstate(all="ignore"):
            result = np.asarray(self._code.call(self._function, points.copy(), **self._data))
        if result.ndim == 0 and len(points) == 1:
            result = result.reshape(1)
        if result.shape != (len(points),) or result.dtype.kind not in "biuf":
            raise CellFailure(
                f"{self.text} returned {result.dtype} of shape {result.shape} for points of "
                f"shape {points.shape}; {_CONTRACT}"
            )
        return result.astype(float)

    def _call_around_errors(self, points: Array) -> Array:
        try:
            return self._call(points)
        except (CellFailure, Outage, MemoryError):
            raise
        except (Exception, SystemExit):
            if len(points) == 1:
                return np.full(1, np.nan)
            halves = np.array_split(points, 2)
            return np.concatenate([self._call_around_errors(half) for half in halves])

    def __call__(self, x: Array) -> Array:
        points = x.reshape(-1) if self.dim == 1 else x.reshape(-1, self.dim)
        starts = range(0, len(points), self._chunk)
        values = [self._call_around_errors(points[at : at + self._chunk]) for at in starts]
        return np.concatenate([np.empty(0), *values]).reshape(
            x.shape if self.dim == 1 else x.shape[:-1]
        )

    def explain(self, point: Array) -> str:
        try:
            self._call(np.reshape(point, (1,) if self.dim == 1 else (1, self.dim)))
        except (Exception, SystemExit) as error:
            return f" ({self._code.explain(error)})"
        return f" ({self.text})"

    def probe(self, points: Array) -> None:
        """Refuse a function that always raises, is not vectorised, or mixes its points up."""
        alone: dict[int, float] = {}
        raised: BaseException | None = None
        try:
            for index in range(len(points)):
                try:
                    alone[index] = self._call(points[index : index + 1])[0]
                except (CellFailure, Outage):
                    raise
                except (Exception, SystemExit) as error:
                    raised = raised or error
            if raised and not alone:
                hint = f"; {_CONTRACT}" if isinstance(raised, TypeError) else ""
                raise StudyError(self._code.explain(raised) + hint)
            self._probe_together(points[list(alone)], np.array(list(alone.values())))
        except (CellFailure, Outage) as error:
            raise StudyError(str(error)) from None

    def _probe_together(self, points: Array, expected: Array) -> None:
        for attempts_left in (2, 1, 0):  # a function may fail now and then for reasons of its own
            try:
                together = self._call(points)
                break
            except (CellFailure, Outage):
                raise
            except (Exception, SystemExit) as error:
                if not attempts_left:
                    where = self._code.explain(error)
                    raise StudyError(
                        f"{where}. The function is not vectorised: {_CONTRACT}"
                    ) from None
        if not np.allclose(together, expected, rtol=1e-6, atol=1e-9, equal_nan=True):
            raise StudyError(
                f"{self.text} gives a point different values alone and among others; {_CONTRACT}, "
                "which depends on that point alone"
            )


class UserGradient:
    """Takes points as the user's density does, and returns a slope for each coordinate."""

    def __init__(self, code: Code, dim: int, data: dict[str, Array]) -> None:
        self._function, self._code, self._dim, self._data = code.load(), code, dim, data
        self.text = code.locate(self._function)

    def __call__(self, rows: Array) -> Array:
        points = rows[:, 0] if self._dim == 1 else rows
        try:
            with np.errstate(all="ignore"):
                found = self._code.call(self._function, points.copy(), **self._data)
            slopes = np.asarray(found, dtype=float)
        except Outage:
            raise
        except (Exception, SystemExit) as error:
            raise CellFailure(self._code.explain(error)) from None
        if slopes.shape != points.shape:
            raise CellFailure(
                f"{self.text}: a gradient must have the shape of its points, {points.shape}, not"
                f" {slopes.shape}"
            )
        return slopes.reshape(rows.shape)
