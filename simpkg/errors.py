"""The ways in which a study, a method or a cell can say no."""

from collections.abc import Iterable
from difflib import get_close_matches


class StudyError(ValueError):
    """Bad input. The message names what is wrong and what is expected.

    Examples
    --------
    >>> try:
    ...     simpkg.sample("normal", "monte_carl", 100, np.random.default_rng(1))
    ... except simpkg.StudyError as error:
    ...     print(error)
    study: methods[0]: unknown method 'monte_carl'; did you mean 'monte_carlo'?
    """


class RunError(RuntimeError):
    """A run that did not finish, or results that are damaged. The input was fine.

    Examples
    --------
    >>> def broken(rng, n):
    ...     raise ArithmeticError("no draws")
    >>> try:
    ...     simpkg.sample("normal", broken, 100, np.random.default_rng(1))
    ... except simpkg.RunError as error:
    ...     print("no draws" in str(error))
    True
    """


class Outage(RunError):
    """Memory or a file was lacking. That may pass, so it is never stored as a result."""


def is_passing(error: BaseException | None) -> bool:
    """Whether an error is, or came from, a shortage that another try may not meet."""
    while error is not None and not isinstance(error, MemoryError | OSError):
        error = error.__cause__ or error.__context__
    return error is not None


def unexpected(error: BaseException) -> str:
    """The reason to give for a cell that an error of any kind has stopped."""
    ours = isinstance(error, StudyError | RunError | CellFailure)
    what = str(error) if ours else f"{type(error).__name__}: {error}"
    return f"{what[:300].rstrip('.: ')}. The next run will try again."


class NotApplicable(Exception):
    """The method cannot apply to this case, which is then `skipped`."""


class CellFailure(Exception):
    """No replicate of this cell can be believed, so the cell is `failed`."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Word the refusal of a name, with its nearest match or else the choices."""
    choices = sorted(known)
    by_lower = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(name[:100].lower(), by_lower, n=1)
    return _refusal(what, name, [by_lower[match] for match in nearest], choices)


def misspelt(what: str, name: str, known: Iterable[str]) -> str:
    """For names of mathematics, where a similar one means something else."""
    choices = sorted(known)
    slips = [choice for choice in choices if _is_slip(name[:100].lower(), choice.lower())]
    return _refusal(what, name, slips, choices)


def _is_slip(typed: str, meant: str) -> bool:
    """Two neighbours swapped, or a letter doubled; in a long name, one letter wrong."""
    inner = range(1, len(meant) - 1)
    swapped = {meant[:k] + meant[k + 1] + meant[k] + meant[k + 2 :] for k in range(len(meant) - 1)}
    doubled = {meant[: k + 1] + meant[k:] for k in range(len(meant))}
    if typed == meant or (len(meant) > 2 and typed in swapped | doubled):
        return True
    if len(meant) > 5 and typed[:-1] == meant[:-1]:
        return True
    shorter = {meant[:k] + meant[k + 1 :] for k in inner}
    also_shorter = {typed[:k] + typed[k + 1 :] for k in range(1, len(typed) - 1)}
    return len(meant) > 4 and bool(({typed} | also_shorter) & ({meant} | shorter))


def _refusal(what: str, name: str, matches: list[str], choices: list[str]) -> str:
    if len(matches) == 1:
        return f"unknown {what} '{name[:100]}'; did you mean '{matches[0]}'?"
    listed = f"; expected one of: {', '.join(choices[:80])}" if choices else ""
    return f"unknown {what} '{name[:100]}'{listed}"
