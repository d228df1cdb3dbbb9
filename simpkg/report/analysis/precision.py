"""How many draws the recommended cell needs for a standard error of 1%."""

import math
from dataclasses import dataclass

from simpkg import limits
from simpkg.judging.measures import ROUNDING_SPREAD
from simpkg.judging.rows import SummaryRow
from simpkg.judging.verdicts import is_on_a_step
from simpkg.theory.exact import Truth

_GOAL = 0.01
_FEWEST = 30  # draws; no error is extrapolated below this
_NEAR_ZERO, _CLEAR_OF_ZERO = 1e-6, 4.0  # in one estimate's errors, and in the truth's own
_STEEP = 1.2  # a power of n by which the variance falls, as it does for Sobol points


@dataclass(frozen=True)
class Precision:
    """`draws` give the error that is wanted. With `reached`, they are known to give less."""

    draws: float
    cell: SummaryRow
    of_logarithm: bool
    reached: float | None = None  # as a multiple of the error that is wanted

    @property
    def n(self) -> int:
        return _rounded(self.draws * self.cell.n / self.cell.draws)

    def __str__(self) -> str:
        wanted = "0.01, which is 1% of the constant," if self.of_logarithm else "1%"
        if self.reached is not None:
            error = float(f"{self.reached * _GOAL:.2g}")
            size = f"{error:g}" if self.of_logarithm else f"{100 * error:g}%"
            return f"At n = {self.cell.n:,}, the least that was run, its standard error is {size}."
        if self.draws > limits.STREAMED_VALUES:
            return f"A standard error of {wanted} is beyond any n that can be run."
        claim = f"A standard error of {wanted} takes about {_rounded(self.draws):,} draws"
        claim += f" (n = {self.n:,})" if self.cell.ratio > 1 else ""
        if self.n < self.cell.n / 10:
            claim += f", though its interval was judged at n = {self.cell.n:,}"
        return f"{claim}."


def _rounded(count: float) -> int:
    """To two digits, but a power of two is kept."""
    return round(count if math.log2(count).is_integer() else math.ceil(float(f"{count:.2g}")))


def _variance(row: SummaryRow) -> float:
    return row.cost() / row.draws


def _between(small: SummaryRow, large: SummaryRow, wanted: float) -> float:
    power = math.log(_variance(small) / _variance(large)) / math.log(large.draws / small.draws)
    times = (_variance(small) / wanted) ** (1 / power)
    # Sobol points are balanced only in powers of two.
    times = 2 ** math.ceil(math.log2(times)) if power > _STEEP else times
    return min(small.draws * times, large.draws)


def precision_of(
    best: SummaryRow, sizes: list[SummaryRow], truth: Truth, of_logarithm: bool
) -> Precision | None:
    """`sizes` are its rows at every n. A truth of zero has no 1%, and an atom no smooth error."""
    size = 1.0 if of_logarithm else abs(best.truth)
    nil = max(_NEAR_ZERO * best.empirical_se, _CLEAR_OF_ZERO * best.truth_error)
    is_exact = not _variance(best) > (ROUNDING_SPREAD * best.mean) ** 2
    if is_exact or is_on_a_step(best, truth) or not (of_logarithm or size > nil):
        return None
    wanted = (_GOAL * size) ** 2
    by_root_n = best.cost() / wanted
    follows_root_n = best.is_borne_out or best.kind.direct
    if _variance(best) > wanted or (follows_root_n and by_root_n >= _FEWEST):
        return Precision(by_root_n, best, of_logarithm)
    # Theory does not vouch for 1 / sqrt(n), so a smaller n is known only from those that were run.
    enough = best
    for row in sorted((row for row in sizes if row.draws < best.draws), key=lambda row: -row.draws):
        if _variance(row) > wanted:
            return Precision(_between(row, enough, wanted), enough, of_logarithm)
        enough = row
    return Precision(enough.draws, enough, of_logarithm, math.sqrt(_variance(enough) / wanted))
