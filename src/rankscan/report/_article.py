"""The part of a page that is about one sample."""

from collections.abc import Iterator
from statistics import median
from typing import Any

from rankscan.cnv._profile import Mask
from rankscan.report import _methods, _verdict
from rankscan.report._comparison import Segments, shares_covered
from rankscan.report._html import Markup, as_json, fill, join, table_rows, tag
from rankscan.report._page_data import MOST_CALLS, MOST_RSI_SEGMENTS, page_data
from rankscan.report._result import SampleResult
from rankscan.report._windows import mask_name
from rankscan.report._words import bases, counted, percent


def article(result: SampleResult, folder: str, settings: dict[str, Any]) -> Markup:
    summary = result.summary
    remarks = [tag("li", warning, class_="warning") for warning in summary["warnings"]]
    remarks += [tag("li", note) for note in (*_verdict.notes(summary), *_limits(result))]
    tiles = (
        tag("div", tag("dt", measure.name), tag("dd", tag("strong", measure.text), tag("small", measure.note)))
        for measure in _verdict.measures(summary)
    )
    methods = (_method_facts(result, result.passing, result.rsi), _method_facts(result, result.rsi, result.passing))
    return fill(
        "sample.html",
        folder=folder,
        name=summary["sample"],
        state="warned" if summary["warnings"] else "sound",
        headline=_verdict.headline(summary),
        findings=_verdict.findings(summary),
        measures=join(tiles),
        remarks=join(remarks),
        comparison=table_rows((name, *(facts[name] for facts in methods)) for name in methods[0]),
        judged=table_rows(_judged(summary)),
        methods=_methods.paragraph(summary, settings),
        references=join(tag("li", reference) for reference in _methods.references(settings)),
        parameters=table_rows(_methods.parameters(summary, settings).items()),
        data=as_json(page_data(result)),
    )


def _limits(result: SampleResult) -> Iterator[str]:
    for found, most, what in ((result.calls, MOST_CALLS, "calls"), (result.rsi, MOST_RSI_SEGMENTS, "RSI segments")):
        if len(found) > most:
            yield f"This page shows the {most:,} strongest of {len(found):,} {what}; the result files hold all."


def _method_facts(result: SampleResult, segments: Segments, others: Segments) -> dict[str, str]:
    lengths = [segment.end - segment.start for segment in segments]
    losses = sum(segment.kind == "DEL" for segment in segments)
    return {
        "Losses": f"{losses:,}",
        "Gains": f"{len(segments) - losses:,}",
        "Total length": bases(sum(lengths)),
        "Median length": bases(median(lengths)) if lengths else "n/a",
        "At least half covered by the other": f"{(shares_covered(result, segments, others) >= 0.5).sum():,}",
    }


def _judged(summary: dict[str, Any]) -> Iterator[tuple[str, str, str]]:
    masked = {f"Masked: {mask_name(Mask[key.upper()])}": count for key, count in summary["masked_bases"].items()}
    for name, count in {"Judged": summary["judged_bases"], **masked}.items():
        yield name, bases(count), percent(count / summary["genome_bases"])
    for reason, skipped in summary["skipped_contigs"].items():
        examples = ", ".join(skipped["examples"][:3]) + ", ..." * (skipped["count"] > 3)
        yield f"Skipped, {reason}: {examples}", counted(skipped["count"], "contig"), ""
