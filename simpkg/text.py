"""Numbers at a sensible precision, and users' text made safe for each format."""

import math
import re
from typing import Any


def is_missing(value: Any) -> bool:
    return value is None or value != value


def number(value: Any, digits: int = 3) -> str:
    if is_missing(value):
        return ""
    if math.isinf(value := float(value)):
        return "infinite"
    rounded = float(f"{value:.{digits}g}")
    if min(1e3, 10**digits) <= abs(rounded) < max(1e7, 10**digits) and rounded.is_integer():
        return f"{rounded:,.0f}"
    return _short_exponent(f"{value:.{digits}g}")


def _short_exponent(text: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d)", r"e\1\2", text)


def with_error(value: Any, error: Any) -> str:
    """`1.1027 (0.0013)`: the error to two digits, and the value to the same place."""
    if (
        is_missing(value)
        or is_missing(error)
        or not 0 < error < math.inf
        or math.isinf(value)
        or error < 1e-13 * abs(value)
    ):
        return number(value, 6)
    size = math.floor(math.log10(max(abs(value), error)))
    places = 1 - math.floor(math.log10(float(f"{error:.2g}")))
    if -4 <= size < 6 or (size >= 6 and places >= 0):
        return (
            f"{round(value, places) + 0.0:.{max(places, 0)}f}"
            f" ({round(error, places):.{max(places, 0)}f})"
        )
    places = max(places + size, 0)
    return f"{value / 10.0**size:.{places}f}e{size} ({error / 10.0**size:.{places}f}e{size})"


def markdown(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def spreadsheet(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )


def shorten(text: str, length: int) -> str:
    """Keeps both ends, since names in a sweep differ only at the end."""
    return (
        text if len(text) <= length else f"{text[: length // 3]}…{text[length // 3 + 1 - length :]}"
    )


def times(factor: float) -> str:
    rounded = float(f"{factor:.2g}")
    return f"{rounded:,.0f} times" if factor > 10 else f"{rounded:g} times"
