"""The part of a page that is about one sample."""

from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

from markupsafe import Markup

from rankscan._settings import Settings
from rankscan.model._bins import Mask
from rankscan.model._words import short_names
from rankscan.presets._preset import genome_preset
from rankscan.report import _methods, _verdict
from rankscan.report._comparison import Segments, shares_covered
from rankscan.report._page_data import MOST_CALLS, MOST_RSI_SEGMENTS, page_data
from rankscan.report._result import SampleResult
from rankscan.report._templates import render


class _MethodFacts(NamedTuple):
    losses: int
    gains: int
    total_length: int
    median_length: float | None
    covered: int  # segments that the other method covers half of


def article(result: SampleResult, folder: str, settings: Settings) -> Markup:
    summary, preset = result.summary, genome_preset(settings.preset)
    return render(
        "sample.html",
        folder=folder,
        summary=summary,
        findings=_verdict.findings(summary),
        measures=_verdict.measures(summary, preset.words),
        karyotype=zip(
            short_names([contig.name for contig in summary.karyotype]),
            summary.karyotype,
            strict=True,
        ),
        aneuploidy=_verdict.aneuploidy(summary),
        notes=[*summary.notices, *preset.words.notes, *_limits(result)],
        compared=[
            _method_facts(result, result.passing, result.rsi),
            _method_facts(result, result.rsi, result.passing),
        ],
        masked=[
            (Mask[masked.reason.upper()].words, masked.bases) for masked in summary.masked_bases
        ],
        methods=_methods.paragraph(summary, settings),
        references=preset.words.references,
        parameters=_methods.parameters(summary, settings),
        data=page_data(result, preset),
    )


def _limits(result: SampleResult) -> Iterator[str]:
    for found, most, what in (
        (result.calls, MOST_CALLS, "calls"),
        (result.rsi, MOST_RSI_SEGMENTS, "RSI segments"),
    ):
        if len(found) > most:
            yield f"This page shows the {most:,} strongest of {len(found):,} {what}; the result files hold all."


def _method_facts(result: SampleResult, segments: Segments, others: Segments) -> _MethodFacts:
    lengths = [segment.end - segment.start for segment in segments]
    losses = sum(segment.kind == "DEL" for segment in segments)
    covered = int((shares_covered(result, segments, others) >= 0.5).sum())
    return _MethodFacts(
        losses, len(segments) - losses, sum(lengths), median(lengths) if lengths else None, covered
    )
