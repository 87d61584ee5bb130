"""Power against the strength of one anomalous interval in normal noise: the design of Figures 1 and 2."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

from rankscan.stats._arrays import Floats
from rankscan.study._experiment import ALPHA, Trials


class Method(NamedTuple):
    name: str
    colour: str
    line: str
    rejects: Callable[
        [Floats, int, np.random.Generator], bool
    ]  # given the data and the anomaly's length


class Design(NamedTuple):
    n: int
    lengths: Sequence[int]
    strengths: Sequence[float]
    repeats: int


def with_anomaly(n: int, length: int, t: float, rng: np.random.Generator) -> Floats:
    """Standard normal noise, raised by t sqrt(2 log n / length) on one interval placed at random."""
    x = rng.standard_normal(n)
    start = rng.integers(n - length + 1)
    x[start : start + length] += t * np.sqrt(2 * np.log(n) / length)
    return x


def power_table(design: Design, methods: Sequence[Method], settings: Trials) -> pd.DataFrame:
    """Each method's share of rejections on the same data, with its 95 % Wilson interval."""

    def trial(length: int, t: float, rng: np.random.Generator) -> list[bool]:
        x = with_anomaly(design.n, length, t, rng)
        return [method.rejects(x, length, rng) for method in methods]

    rows = []
    for length in design.lengths:
        for t in design.strengths:
            verdicts = settings.repeat(
                f"{design.n} {length} {t:g}", design.repeats, partial(trial, length, t)
            )
            for method, rejections in zip(methods, np.sum(verdicts, axis=0), strict=True):
                interval = binomtest(rejections, design.repeats).proportion_ci(method="wilson")
                rows.append(
                    (
                        design.n,
                        length,
                        t,
                        method.name,
                        design.repeats,
                        rejections / design.repeats,
                        *interval,
                    )
                )
    return pd.DataFrame(
        rows, columns=["n", "length", "t", "method", "repeats", "power", "power_low", "power_high"]
    )


def power_figure(table: pd.DataFrame, methods: Sequence[Method]) -> Figure:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, table["length"].nunique(), sharey=True, squeeze=False)[0]
    for axes, (length, panel) in zip(panels, table.groupby("length"), strict=True):
        for method in methods:
            curve = panel[panel["method"] == method.name]
            axes.plot(
                curve["t"],
                curve["power"],
                method.line,
                color=method.colour,
                markersize=4,
                label=method.name,
            )
            axes.fill_between(
                curve["t"],
                curve["power_low"],
                curve["power_high"],
                color=method.colour,
                alpha=0.13,
                lw=0,
            )
        axes.axhline(ALPHA, color="grey", linestyle=":", label=f"level {ALPHA}")
        axes.axvline(1, color="grey", linestyle="-.", linewidth=1, label="minimax boundary")
        axes.set(title=f"Anomaly of length {length}", xlabel="Signal strength t")
    panels[0].set_ylabel("Power, with 95 % interval")
    panels[0].legend(loc="upper left", frameon=False)
    figure.suptitle(
        f"Simulated normal data: N = {table['n'][0]:,}, {table['repeats'][0]:,} repeats"
    )
    return figure
