"""The charts in docs/."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

DOCS = Path(__file__).resolve().parent.parent / "docs"
OURS, THEIRS = "#1f6fb2", "#d9822b"

plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "resample", "font.size": 9})
plt.rcParams.update({"axes.spines.top": False, "axes.spines.right": False})


def save(figure: Figure, name: str) -> None:
    figure.savefig(DOCS / name, bbox_inches="tight", metadata={"Date": None, "Creator": None})


def coverage(scores: pd.DataFrame, level: float) -> None:
    """One panel for each sample size, with a pair of dots for each case."""
    figure, panels = plt.subplots(1, scores.n.nunique(), sharex=True, sharey=True, figsize=(9, 4))
    for panel, (n, cases) in zip(panels, scores.groupby("n"), strict=True):
        panel.axvline(level, color="grey", linewidth=0.8)
        panel.plot(cases.scipy, cases.case, "x", color=THEIRS, label="SciPy's BCa")
        panel.plot(cases.auto, cases.case, "o", color=OURS, markersize=4, label="boot_ci")
        panel.set_title(f"n = {n}")
        panel.xaxis.set_major_formatter(PercentFormatter(1, 0))
    panels[0].invert_yaxis()
    panels[-1].legend(loc="lower left", frameon=False)
    figure.supxlabel(f"How often a {level:.0%} interval covers the truth")
    save(figure, "coverage.svg")


class Timing(Protocol):
    """A job, and how many times as fast as another tool it ran."""

    @property
    def name(self) -> str: ...
    @property
    def rows(self) -> int: ...
    @property
    def peer_name(self) -> str: ...
    @property
    def ratio(self) -> float: ...


def speed(outcomes: Sequence[Timing]) -> None:
    """A dot for each job, on a logarithmic scale of how many times as fast as its peer it ran."""
    figure, panel = plt.subplots(figsize=(6.5, 3.8))
    outcomes = sorted(outcomes, key=lambda outcome: outcome.rows)
    places, ratios = range(len(outcomes)), [outcome.ratio for outcome in outcomes]
    panel.hlines(places, 1, ratios, color=OURS, linewidth=1)
    panel.plot(ratios, places, "o", color=OURS, markersize=5)
    for place, outcome in enumerate(outcomes):
        label = f"{outcome.ratio:.{int(outcome.ratio < 20)}f}x {outcome.peer_name}"
        panel.annotate(label, (outcome.ratio, place), (7, 0), textcoords="offset points", va="center")
    panel.set_yticks(places, [f"{outcome.name}: {outcome.rows:,} rows" for outcome in outcomes])
    panel.set_xscale("log")
    panel.set_xlim(1, 6 * max(ratios))
    panel.xaxis.set_major_formatter("{x:g}x")
    panel.set_xlabel("Times as fast as the fastest other tool that we measured")
    panel.invert_yaxis()
    save(figure, "speed.svg")
