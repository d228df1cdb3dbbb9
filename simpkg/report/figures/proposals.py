"""Why a proposal works or fails: its tails, its weights, and its running estimates."""

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from simpkg.arrays import Array
from simpkg.report.figures import canvas
from simpkg.report.figures.canvas import Drawn
from simpkg.report.figures.marks import DotPlot, measured
from simpkg.report.figures.view import View
from simpkg.samplers.diagnostics.pareto import warning_level


def floats(values: object) -> Array:
    """From JSON, where NaN is null and infinity is text."""
    return np.array(values, dtype=object).astype(float)


def pictured(view: View, part: str) -> dict[str, dict]:
    return {
        name: own
        for name in view.proposals
        if (own := view.details.proposals.get(name, {})).get(part)
    }


def densities(view: View) -> Drawn | None:
    if not (pictures := pictured(view, "densities")):
        return None
    figure, (left, right) = canvas.panels(2, columns=2, height=1.9, sharex=True)
    peaks, ratios = [], []
    for name, picture in pictures.items():
        x, target, proposal = (
            floats(picture["densities"][part]) for part in ("x", "target", "proposal")
        )
        with np.errstate(invalid="ignore"):
            ratios.append(
                np.where(
                    np.isfinite(proposal), np.exp(np.clip(target - proposal, -600, 600)), np.nan
                )
            )
        peaks += [
            np.quantile(log[np.isfinite(log)], 0.99)
            for log in (target, proposal)
            if np.isfinite(log).any()
        ]
        left.plot(
            x,
            np.where(np.isfinite(proposal), np.exp(proposal), np.nan),
            **view.palette.pen(name),
        )
        right.plot(x, ratios[-1], **view.palette.pen(name))
    left.plot(x, np.exp(target), color=canvas.INK, lw=5, alpha=0.22, zorder=1.5)
    top = np.exp(np.clip(max(peaks, default=0), -600, 600))
    least = np.exp(target[np.isfinite(target)]).min(initial=np.inf)
    canvas.log_axis(left, "y", (min(max(least / 5, top * 1e-6), top / 5), top * 2), most=7)
    weights = np.concatenate([*ratios, [1.0]])
    canvas.log_axis(
        right,
        "y",
        (np.clip(np.nanmin(weights) / 1.5, 1e-6, 0.5), np.clip(np.nanmax(weights) * 1.5, 2, 1e4)),
        most=8,
    )
    right.axhline(1, color=canvas.FAINT, lw=0.8, zorder=1.5)
    left.set(xlabel="x", ylabel="density")
    right.set(xlabel="x", ylabel="weight: target / proposal")
    keys = [
        canvas.key("target", lw=5, alpha=0.22),
        *(canvas.key(name, **view.palette.pen(name)) for name in pictures),
    ]
    return Drawn(
        canvas.finish(figure, keys),
        "The target, the proposals and the weight function",
        "Both on a log scale. Where a proposal dives under the target, its weight climbs. A weight"
        " that leaves the top of the plot means rare draws that carry much of the answer; a flat or"
        " falling one is safe.",
    )


def weight_tails(view: View) -> Drawn | None:
    if not (pictures := pictured(view, "tail")):
        return None
    figure, (axes,) = canvas.panels(1, height=1.9)
    tails = {
        name: [floats(own["tail"][part]) for part in ("weight", "share")]
        for name, own in pictures.items()
    }
    for name, (weight, share) in tails.items():
        axes.plot(weight, share, **view.palette.pen(name))
    rarest = min(share[0] for _, share in tails.values())
    heaviest = max(weight[0] for weight, _ in tails.values())
    guide = np.array([1.0, rarest**-0.7])
    axes.plot(guide, guide ** (-1 / 0.7), color=canvas.INK, lw=5, alpha=0.22)
    canvas.log_axis(axes, "x", (0.3, max(2 * heaviest, 10)), most=8)
    canvas.log_axis(axes, "y", (rarest / 1.5, 1.5), most=6)
    axes.set(xlabel="weight / mean weight", ylabel="share of draws with more")
    keys = [
        *(canvas.key(name, **view.palette.pen(name)) for name in pictures),
        canvas.key("slope of k = 0.7", lw=5, alpha=0.22),
    ]
    return Drawn(
        canvas.finish(figure, keys),
        "The tails of the weights",
        "From a separate set of draws. A curve that drops straight down has bounded weights. One "
        "that runs out like the grey line, or flatter, has a tail too heavy to average over.",
    )


def pareto_shapes(view: View, estimand: str) -> Drawn | None:
    rows = view.rows(estimand, largest=True).dropna(subset=["pareto_k", "pareto_k_wh"], how="all")
    if rows.empty:
        return None
    panels = {"of w": "pareto_k", "of w h": "pareto_k_wh"}
    plot = DotPlot(pd.concat(measured(rows, rows[name], panel=of) for of, name in panels.items()))
    for of in panels:
        axes = plot.draw(of, (-0.5, 1.5), f"median k {of}")
        axes.axvline(warning_level(rows["draws"].min()), color=canvas.INK, ls="--", lw=1)
        axes.set_xticks([0, 0.5, 1])
    return Drawn(
        canvas.finish(plot.figure, [canvas.key("warning level", ls="--", lw=1)]),
        f"Pareto k: {estimand}",
        f"At n = {rows['n'].max():,}. Below 0.5 the tail has a variance, and an arrowhead at the"
        " left is a bounded one. A k under the warning level proves nothing: it sees only the"
        " weights that were drawn. Equal weights have no k." + plot.cut,
    )


def running(view: View, estimand: str) -> Drawn | None:
    pictures = {
        name: own for name, own in pictured(view, "running").items() if estimand in own["running"]
    }
    paths = {name: floats(own["running"][estimand]) for name, own in pictures.items()}
    if not any(np.isfinite(path).any() for path in paths.values()):
        return None
    figure, grid = canvas.panels(len(pictures), columns=3, height=1.4, sharex=True)
    truth, at = view.truth(estimand), floats(next(iter(pictures.values()))["at"])
    for axes, (name, path) in zip(grid, paths.items(), strict=True):
        gaps = np.column_stack([path, np.full(len(path), np.nan)])
        axes.plot(
            np.tile(np.r_[at, np.nan], len(path)),
            gaps.ravel(),
            color=view.palette.colour(name),
            lw=0.6,
        )
        if truth is not None:
            axes.axhline(truth, color=canvas.INK, lw=1, ls="--")
        late = path[:, len(at) // 3 :]
        late = late[np.isfinite(late)]
        edges = [*np.quantile(late, [0.02, 0.98])] if len(late) else []
        low, high = canvas.span(edges + ([truth] if truth is not None else []), log=False)
        axes.set_ylim(low - 0.3 * (high - low), high + 0.5 * (high - low))
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.ticklabel_format(axis="y", useOffset=False)
        canvas.heading(axes, name, 4)
    canvas.log_axis(grid[0], "x", (at[0] * 0.9, at[-1] * 1.1), most=3)
    kind = "self-normalised" if next(iter(pictures.values()))["self_normalized"] else "plain"
    return Drawn(
        canvas.finish(
            figure,
            ([canvas.key("truth", ls="--", lw=1)] if truth is not None else []),
            "draws so far",
            "running estimate",
        ),
        f"Running estimates: {estimand}",
        f"Each line is a separate run of {kind} importance sampling. With a finite variance they"
        " close in like a funnel. With an infinite one they drift off the truth, and now and then"
        " jump when one huge weight arrives. Each panel has its own scale.",
    )
