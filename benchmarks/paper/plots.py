"""The results against the history's size, as small SVG files."""

from __future__ import annotations

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper.draws import Result
from benchmarks.paper.plan import Results
from benchmarks.paper.tables import losses, methods_in

AXIS_LABELS = {"pricing": "Regret in dollars", "warfarin": "Mean squared dose error"}
COLOURS = {"tree": "#d55e00", "forest": "#0072b2", "lasso": "#009e73", "constant": "0.6", "crm": "#cc79a7", "lb": "0.1"}
LINES = {"direct": "--", "penalised": "-", "": ":"}
NAMES = {"constant": "Constant", "crm": "CRM", "lb": "LB"}


def save_plots(results: Results, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for experiment in AXIS_LABELS.keys() & results.keys():
        figure = _plot(results[experiment], AXIS_LABELS[experiment])
        # Text stays text, and the same results give the same bytes.
        with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "paper"}):
            figure.savefig(folder / f"paper-{experiment}.svg", metadata={"Date": None})


def _plot(by_size: dict[int, list[Result]], label: str) -> Figure:
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes, sizes = figure.subplots(), list(by_size)
    for method in methods_in(by_size):
        name, _, kind = method.partition(" ")
        means = np.array([losses(draws, method).mean() for draws in by_size.values()])
        style = {"color": COLOURS[name], "linestyle": LINES[kind], "marker": "o", "markersize": 3}
        axes.plot(sizes, means, label=NAMES.get(method, method), **style)
    axes.set(xscale="log", xlabel="Rows of history", ylabel=label)
    axes.set_xticks(sizes, [f"{rows:,}" for rows in sizes])
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    return figure
