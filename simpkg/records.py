"""Plain data, as it is read from or written to a file."""

from typing import Any

Record = dict[str, Any]
