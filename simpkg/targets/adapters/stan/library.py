"""The Python side of bridge.cpp: one compiled program with its data."""

import ctypes
import weakref
from collections.abc import Mapping
from ctypes import c_bool, c_char_p, c_int, c_long, c_uint, c_void_p
from enum import IntEnum
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.targets.adapters.stan.build import built_library
from simpkg.targets.adapters.stan.data import as_json, reworded
from simpkg.targets.adapters.stan.program import Program, toolchain

# The result's type, and then the arguments'.
_SIGNATURES: dict[str, list[Any]] = {
    "last_text": [c_char_p],
    "with_data": [c_void_p, c_char_p],
    "release": [None, c_void_p],
    "names": [c_char_p, c_void_p, c_int],
    "undrawn": [c_char_p],
    "log_density": [c_long, c_void_p, c_long, c_void_p, c_bool, c_void_p, c_void_p],
    "values": [c_bool, c_void_p, c_long, c_void_p, c_int, c_uint, c_long, c_void_p, c_void_p],
}
NO_DRAWS = 0  # the seed that leaves out the random generated quantities


class Block(IntEnum):
    UNCONSTRAINED = -1
    PARAMETERS = 0
    TRANSFORMED_PARAMETERS = 1
    GENERATED_QUANTITIES = 2


def _load(program: Program) -> Any:
    path = built_library(program)
    # Loaded here and not found by a path in the library, which any environment can then use.
    for threading in (toolchain() / "lib").glob("libtbb.[sd]*"):
        if threading.suffix in (".2", ".dylib"):
            ctypes.CDLL(str(threading))
    library = ctypes.PyDLL(str(path))  # it keeps the GIL, since Stan's autodiff is not thread-safe
    for name, (result, *arguments) in _SIGNATURES.items():
        library_function = getattr(library, name)
        library_function.restype, library_function.argtypes = result, arguments
    return library


class CompiledProgram:
    """Points are rows on Stan's unconstrained scale."""

    def __init__(self, program: Program, data: Mapping[str, Array]) -> None:
        self._program, self._library = program, _load(program)
        self.objection = ""  # why the density was last rejected, or undefined
        self._model = self._library.with_data(as_json(data).encode())
        if not self._model:
            raise reworded(self.last_message())
        weakref.finalize(self, self._library.release, self._model)
        self.undrawn: list[str] = self._library.undrawn().decode().split()

    def last_message(self) -> str:
        return self._program.plainly(self._library.last_text().decode(errors="replace"))

    def names(self, block: Block) -> list[str]:
        """Of each element in this block and the earlier ones, as in `Sigma.2.1`."""
        return self._library.names(self._model, block).decode().split()

    def log_density(
        self, rows: Array, constants: bool, gradients: Array | None = None
    ) -> tuple[Array, int]:
        """With the number of points that were rejected. It fills in `gradients`.

        `constants` are the terms that `~` and `_lupdf` drop when Stan samples.
        """
        rows, logs = np.ascontiguousarray(rows, dtype=float), np.empty(len(rows))
        slopes = None if gradients is None else gradients.ctypes.data
        rejected = self._library.log_density(
            self._model, len(rows), rows.ctypes.data, constants, logs.ctypes.data, slopes
        )
        if rejected or np.isnan(logs).any():
            self.objection = self.last_message()
        return logs, rejected

    def values(self, rows: Array, block: Block, places: Array, seed: int) -> tuple[Array, bool]:
        """Those at some places among `names`, and whether the program drew a random number."""
        rows, places = np.ascontiguousarray(rows, dtype=float), places.astype(c_long)
        out = np.empty((len(rows), len(places)))
        wanted = len(places), places.ctypes.data, out.ctypes.data
        drew = self._library.values(self._model, len(rows), rows.ctypes.data, block, seed, *wanted)
        return out, drew
