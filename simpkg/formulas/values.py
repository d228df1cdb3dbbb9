"""Single values as people type them. A ValueError says what was expected."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from simpkg import limits
from simpkg.formulas import constant


def shown(value: Any) -> str:
    kinds = {dict: "a mapping", list: "a list", type(None): "an empty value"}
    return kinds.get(type(value)) or str(value)[:60]


def as_number(value: Any) -> float:
    """A number, or text such as `1e5`, `100_000` or `pi/2`."""
    if isinstance(value, str):
        try:
            number = float(value)
        except ValueError:
            try:
                number = constant(value)
            except ValueError as error:
                raise ValueError(
                    f"expected a number or a constant such as pi/2, not '{value[:60]}' ({error})"
                ) from None
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = float(value)
    else:
        raise ValueError(f"expected a number, not {shown(value)}")
    if math.isnan(number):
        raise ValueError("expected a number, not NaN")
    return number


def as_whole(value: Any, least: int, most: int) -> int:
    if isinstance(value, str) and re.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+", value):
        raise ValueError(
            f"write {value} with no separator, as {re.sub('[.,]', '', value)} or with _"
        )
    exact = isinstance(value, str) and re.fullmatch(r"[0-9]{1,40}", value)
    number = int(value) if exact or type(value) is int else as_number(value)
    if not least <= number <= most or number != int(number):
        raise ValueError(f"expected a whole number from {least} to {most:,}, not {shown(value)}")
    return int(number)


def as_name(value: Any) -> str:
    if isinstance(value, dict | list) or value is None:
        raise ValueError(f"expected a name, not {shown(value)}")
    name = unicodedata.normalize(
        "NFC", str(value).lower() if isinstance(value, bool) else str(value)
    ).strip()
    if not 0 < len(name) <= limits.NAME_LENGTH or any(
        unicodedata.category(c) in ("Cc", "Cs") for c in name
    ):
        raise ValueError(f"expected a name on one line, of 1 to {limits.NAME_LENGTH} characters")
    return name


def as_list(value: Any) -> list[Any]:
    items = value if isinstance(value, list) else [value]
    if not items or value is None:
        raise ValueError("expected at least one value")
    return items


def as_finite(value: Any, expected: str, holds: Callable[[float], bool]) -> float:
    if not (math.isfinite(number := as_number(value)) and holds(number)):
        raise ValueError(f"expected {expected}, not {shown(value)}")
    return number


def nested_numbers(value: Any) -> Any:
    return list(map(nested_numbers, value)) if isinstance(value, list) else as_number(value)


def as_plain(value: Any) -> Any:
    """What a value with no declared type most likely is: text that reads as a number is one."""
    if isinstance(value, list):
        return [as_plain(item) for item in value]
    if isinstance(value, dict):
        return {key: as_plain(item) for key, item in value.items()}
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d[\d_]*", value):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value):
        return float(value)
    return value
