"""Data as a NumPyro model's arguments, whose types and kind of array change what it computes."""

import functools
import inspect
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.extras import optional
from simpkg.targets.usercode.function import named_arguments

_MOST_RETYPINGS = 64


def _unwrapped(model: Any) -> Any:
    """A handler that is used as a decorator hides its model's signature."""
    if isinstance(model, functools.partial):
        return functools.partial(_unwrapped(model.func), *model.args, **model.keywords)
    is_handler = isinstance(model, optional("numpyro").primitives.Messenger)
    return _unwrapped(model.fn) if is_handler and model.fn else model


def arguments_of(model: Callable[..., Any]) -> dict[str, bool] | None:
    """And whether each is required. None if it takes any keyword and names none."""
    inner = _unwrapped(model)
    if named := named_arguments(inner):
        return named
    parameters = inspect.signature(inner).parameters.values()
    return None if any(one.kind is one.VAR_KEYWORD for one in parameters) else {}


def _is_whole(values: Array) -> bool:
    return bool(np.all((values == np.round(values)) & (np.abs(values) < 2**31)))


def written_type(values: Array, cells: Sequence[Any]) -> str | None:
    """Of whole numbers that are not written as integers: "bool" or "float"."""
    if not (values.size and _is_whole(values)):
        return None
    if isinstance(cells, np.ndarray):  # its type is lost, and a float is never misread in silence
        return "float"
    written = {str(cell).strip() for cell in cells}
    if any(text.isalpha() for text in written) and np.isin(values, (0, 1)).all():
        return "bool"
    return "float" if any(set(text) & set(".,eE") for text in written) else None


class InvertedIntegers(ValueError):
    """`~` of 0 and 1 gives -1 and -2, which are valid indices and never what was meant."""


class _Integers(np.ndarray):
    """An array of integers for a trial run."""

    def __invert__(self) -> Any:
        if self.dtype.kind == "i" and np.isin(self, (0, 1)).all():
            raise InvertedIntegers(
                "the model applies ~ to integers that are all 0 or 1, which gives -1 and -2. Write"
                " the column as true and false, or compare it with 0"
            )
        return super().__invert__()


def _typings(data: Mapping[str, Array], written: Mapping[str, str]) -> Iterator[dict[str, str]]:
    """As they are written, and then with ever more of the whole columns changed."""
    whole = [name for name in data if _is_whole(data[name])]
    own = dict.fromkeys(data, "float") | dict.fromkeys(whole, "int") | dict(written)
    subsets = (some for k in range(len(whole) + 1) for some in itertools.combinations(whole, k))
    for changed in itertools.islice(subsets, _MOST_RETYPINGS):
        yield own | {name: "float" if own[name] == "int" else "int" for name in changed}
    if 2 ** len(whole) > _MOST_RETYPINGS:
        yield own | dict.fromkeys(whole, "int")


def typed_arguments(
    data: Mapping[str, Array], written: Mapping[str, str]
) -> Iterator[dict[str, Any]]:
    """Numbers and NumPy arrays, in the order to try them."""
    for types in _typings(data, written):
        typed = {name: values.astype(types[name]) for name, values in data.items()}
        scalars = {name: typed.pop(name).item() for name in data if not data[name].ndim}
        for values in typed.values():
            values.flags.writeable = False  # the model is run several times
        yield scalars | typed


def in_jax_arrays(arguments: Mapping[str, Any]) -> dict[str, Any]:
    put = optional("jax").device_put
    return {name: put(one) if np.ndim(one) else one for name, one in arguments.items()}


def jax_would_hide(error: Exception) -> bool:
    """Whether it is a mistake that NumPy's arrays show, and JAX's pass over."""
    is_stray_index = isinstance(error, IndexError) and "out of bounds" in str(error)
    return is_stray_index or isinstance(error, InvertedIntegers)


def guarded(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: one.view(_Integers) if isinstance(one, np.ndarray) and one.dtype.kind == "i" else one
        for name, one in arguments.items()
    }
