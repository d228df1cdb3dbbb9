"""Work out each result about an object once."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from simpkg.errors import NotApplicable

F = TypeVar("F", bound=Callable[..., Any])


def remembered(function: F) -> F:
    """Keeps results and refusals on the first argument, so that they are freed along with it."""

    @functools.wraps(function)
    def once(owner: object, *args: Any, **keywords: Any) -> Any:
        memory, key = vars(owner).setdefault("_memory", {}), (function, *args, *keywords.items())
        if key not in memory:
            try:
                memory[key] = function(owner, *args, **keywords)
            except NotApplicable as refusal:
                memory[key] = NotApplicable(*refusal.args)  # without the frames that it holds
        if isinstance(found := memory[key], NotApplicable):
            raise NotApplicable(*found.args)
        return found

    return cast(F, once)
