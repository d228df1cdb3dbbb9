"""A vector's elements, a line each: their values, and how well each one's interval covers."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from simpkg.judging.verdicts import TRUSTED
from simpkg.report.analysis.questions import Question
from simpkg.report.analysis.summary import as_frame
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.marks import THEORY_TICK, draw_marks, error_bars, measured
from simpkg.text import shorten

_LINE = 0.135  # inches


def forest(question: Question, palette: canvas.Palette, confidence: float) -> Drawn | None:
    """Of the cell to use, or failing that the nearest to it. Of a sweep, at its last point."""
    answer = question.answers[-1]
    ran = [row for row in answer.hardest if row.status == "ok"]
    if not ran:
        return None
    shown = answer.best or answer.candidate or max(ran, key=lambda row: (row.n, row.coverage))
    own = [row for row in question.rows if row.cell == shown.cell]
    rows: pd.DataFrame = palette.styled(as_frame(own)).assign(line=range(len(own)))
    doubted, reach = rows["verdict"] != TRUSTED, rows["ci_width"] / 2
    values = measured(
        rows, rows["mean"], (rows["mean"] - reach, rows["mean"] + reach), hollow=doubted
    )
    covers = measured(rows, rows["coverage"], error_bars(rows, "coverage"), hollow=doubted)

    figure, (left, right) = canvas.panels(
        2, height=0.3 + _LINE * len(own), sharey=True, width_ratios=(3, 2)
    )
    ends = values[["low", "high", "truth"]].to_numpy()
    limits = canvas.span([np.nanmin(ends), np.nanmax(ends)], log=False)
    left.plot(rows["truth"], rows["line"], **THEORY_TICK | {"ms": 9, "mew": 0.8}, zorder=3)
    draw_marks(left, values, "line", limits, upright=False, area=16)
    left.set(xlim=limits, xlabel="estimate", ylim=(len(own) - 0.4, -0.6))
    left.set_yticks(rows["line"], [shorten(row.caption, 26) for row in own], size=canvas.SMALL)
    left.xaxis.set_major_locator(MaxNLocator(3))
    limits = canvas.coverage_axis(right, "x", confidence, covers["low"], most=3)
    draw_marks(right, covers, "line", limits, upright=False, area=16)
    right.set_xlabel("coverage")
    keys = [canvas.key("truth", **THEORY_TICK)]
    keys += [canvas.key("not trusted", ls="", marker="o", mfc="white")] if doubted.any() else []
    where = f" on {answer.problem}" if question.is_swept else ""
    return Drawn(
        canvas.finish(figure, keys),
        f"The elements of {question.caption}",
        f"For {shown.label} at n = {shown.n:,}{where}. On the left is the mean estimate, with the"
        " interval of a typical run: that is Monte Carlo error, and not the target's own spread. On"
        " the right is how often the interval held the truth, with Wilson 95% error bars.",
    )
