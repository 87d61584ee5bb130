"""The table of a run's samples."""

from collections.abc import Sequence
from statistics import median
from typing import Any

from rankscan.report import _verdict
from rankscan.report._html import Markup, fill, join, tag
from rankscan.report._verdict import Measure
from rankscan.report._words import bases, counted

_WITH_BARS = ("Depth", "Noise", "Losses", "Gains", "Called")


def overview(summaries: Sequence[dict[str, Any]], links: Sequence[str]) -> Markup:
    """Samples with warnings come first."""
    rows = [_measures(summary) for summary in summaries]
    largest = [max(measure.number or 0 for measure in column) for column in zip(*rows, strict=True)]
    order = sorted(range(len(rows)), key=lambda i: not summaries[i]["warnings"])
    warned = sum(bool(summary["warnings"]) for summary in summaries)
    calls = median(summary["losses"] + summary["gains"] for summary in summaries)
    return fill(
        "overview.html",
        title=counted(len(summaries), "sample"),
        state="warned" if warned else "sound",
        headline=f"{warned:,} with warnings" if warned else "All sound",
        findings=f"The median sample has {counted(round(calls), 'call')}. Choose a sample to see its calls.",
        headings=join(
            tag("th", tag("button", name), scope="col") for name in ("Sample", "Verdict", *(m.name for m in rows[0]))
        ),
        rows=join(_row(summaries[i], links[i], rows[i], largest) for i in order),
    )


def _measures(summary: dict[str, Any]) -> list[Measure]:
    return [
        *_verdict.measures(summary),
        Measure("Losses", f"{summary['losses']:,}", "", summary["losses"]),
        Measure("Gains", f"{summary['gains']:,}", "", summary["gains"]),
        Measure("Called", bases(summary["called_bases"]), "", summary["called_bases"]),
    ]


def _row(summary: dict[str, Any], link: str, measures: list[Measure], largest: list[float]) -> Markup:
    badge = tag("span", _verdict.headline(summary), class_=f"badge {'warned' if summary['warnings'] else 'sound'}")
    warnings = (tag("small", warning) for warning in summary["warnings"])
    cells = [
        tag("th", tag("a", summary["sample"], href=link), scope="row"),
        tag("td", badge, *warnings, data_number=len(summary["warnings"])),
    ]
    for measure, most in zip(measures, largest, strict=True):
        bar = f"--bar:{(measure.number or 0) / most:.0%}" if measure.name in _WITH_BARS and most else None
        cells.append(tag("td", measure.text, title=measure.note or None, data_number=measure.number, style=bar))
    return tag("tr", *cells)
