"""In several dimensions: the target's marginals and pairs, under each proposal's draws."""

import itertools
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from simpkg.arrays import Array
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.proposals import floats, pictured
from simpkg.report.figures.view import View
from simpkg.text import shorten

_MOST_PROPOSALS, _BINS = 4, 24
_TARGET = "#c8c8c8"


def _limits(target: Array, drawn: Array, heaviest: Array) -> Array:
    """For each variable: the target's bulk, and the proposal's unless it is far wider."""
    low, high = np.quantile(target, [0.005, 0.995], axis=0)
    reach = np.maximum(high - low, 1e-12 + 1e-9 * np.abs(high))
    others = np.vstack([np.quantile(drawn, [0.05, 0.95], axis=0), heaviest])
    low = np.clip(others.min(axis=0), low - reach, low) - 0.05 * reach
    return np.column_stack([low, np.clip(others.max(axis=0), high, high + reach) + 0.05 * reach])


def _marginal(axes: Any, target: Array, drawn: Array, limits: Array, colour: str) -> None:
    edges = np.linspace(limits[0], limits[1], _BINS + 1)
    own, theirs = (np.histogram(values, edges)[0] / len(values) for values in (target, drawn))
    axes.stairs(own, edges, fill=True, color=_TARGET)
    axes.stairs(theirs, edges, color=colour, lw=1.3)
    axes.set_ylim(0, 1.15 * max(own.max(), theirs.max()))
    axes.set_yticks([])


def marginals(view: View) -> Drawn | None:
    pictures = dict(list(pictured(view, "scatter").items())[:_MOST_PROPOSALS])
    if not pictures:
        return None
    names = next(iter(pictures.values()))["scatter"]["names"]
    shown = [(k,) for k in range(len(names))] + [*itertools.combinations(range(len(names)), 2)]
    figure, grid = canvas.panels(len(shown) * len(pictures), columns=3, height=0.95)
    for index, (proposal, picture) in enumerate(pictures.items()):
        target, drawn, heaviest = (
            floats(picture["scatter"][part]) for part in ("target", "drawn", "heaviest")
        )
        limits, colour = _limits(target, drawn, heaviest), view.palette.colour(proposal)
        own = grid[index * len(shown) :]
        share = picture["scatter"]["share"]
        canvas.heading(
            own[1], f"{shorten(proposal, 20)}: ringed draws have {share:.0%} of the weight", 1
        )
        for axes, (first, *second) in zip(own, shown, strict=False):
            axes.set(xlim=limits[first], xlabel=shorten(names[first], 18))
            axes.xaxis.set_major_locator(MaxNLocator(2))
            if not second:
                _marginal(axes, target[:, first], drawn[:, first], limits[first], colour)
                axes.plot(
                    heaviest[:, first], 0 * heaviest[:, first], "|", color=canvas.ALARM, ms=12
                )
                continue
            pair = [first, *second]
            axes.plot(*target[:, pair].T, ".", color=_TARGET, ms=4)
            axes.plot(*drawn[:, pair].T, ".", color=colour, ms=1.3)
            axes.plot(*heaviest[:, pair].T, "o", mec=canvas.ALARM, mfc="none", ms=7)
            axes.set(ylim=limits[second[0]], ylabel=shorten(names[second[0]], 14))
            axes.yaxis.set_major_locator(MaxNLocator(3))
    keys = [
        canvas.key("target", ls="", marker="s", color=_TARGET),
        *(
            canvas.key(name, ls="", marker=".", color=view.palette.colour(name))
            for name in pictures
        ),
        canvas.key("heaviest weights", ls="", marker="o", mfc="none", color=canvas.ALARM),
    ]
    return Drawn(
        canvas.finish(figure, keys),
        "The target under each proposal's draws",
        "Marginals and pairs of the first few variables. Grey is the target, from the weighted"
        " draws that theory and the reference start from. Grey with no colour over it is mass that"
        " the proposal seldom visits, and the heaviest weights gather at its edge.",
    )
