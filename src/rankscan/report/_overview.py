"""The table of a run's samples."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from markupsafe import Markup

from rankscan.model._summary import Summary
from rankscan.model._words import bases
from rankscan.presets._preset import Words
from rankscan.report import _verdict
from rankscan.report._templates import render
from rankscan.report._verdict import Measure

_WITH_BARS = ("Depth", "Noise", "Losses", "Gains", "Called")


class _Row(NamedTuple):
    summary: Summary
    link: str
    measures: list[Measure]


def overview(summaries: Sequence[Summary], links: Sequence[str], words: Words) -> Markup:
    """Samples with warnings come first."""
    rows = [
        _Row(summary, link, _measures(summary, words))
        for summary, link in zip(summaries, links, strict=True)
    ]
    columns = zip(*(row.measures for row in rows), strict=True)
    return render(
        "overview.html",
        rows=sorted(rows, key=lambda row: not row.summary.warnings),
        full_bars=[
            max(one.number or 0 for one in column) * (column[0].name in _WITH_BARS)
            for column in columns
        ],
        warned=sum(bool(summary.warnings) for summary in summaries),
        median_calls=round(median(summary.losses + summary.gains for summary in summaries)),
    )


def _measures(summary: Summary, words: Words) -> list[Measure]:
    return [
        *_verdict.measures(summary, words),
        Measure("Losses", f"{summary.losses:,}", "", summary.losses),
        Measure("Gains", f"{summary.gains:,}", "", summary.gains),
        Measure("Called", bases(summary.called_bases), "", summary.called_bases),
    ]
