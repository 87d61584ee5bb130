"""The few lines that a run ends with."""

from collections.abc import Sequence

from rankscan.model._messages import Message
from rankscan.model._summary import Summary, TumourFacts
from rankscan.model._words import bases, counted, depth
from rankscan.report._tumour_words import interval_in_words, limit_in_words, purity_in_words

_MOST_SAMPLES = 20
_MOST_NOTICES = 10


def digest(summaries: Sequence[Summary], run_warnings: Sequence[Message] = ()) -> str:
    """Lines for the terminal: the samples, then the run's warnings, then notes."""
    warnings = [f"warning: {warning.text}" for warning in run_warnings]
    return "\n".join([*_sample_lines(summaries), *warnings, *_notice_lines(summaries)])


def _sample_lines(summaries: Sequence[Summary]) -> list[str]:
    """Of many samples, those with warnings come first."""
    if len(summaries) <= _MOST_SAMPLES:
        return [line for summary in summaries for line in _describe(summary)]
    warned_first = sorted(summaries, key=lambda summary: not summary.warnings)
    warned = sum(bool(summary.warnings) for summary in summaries)
    rest = counted(len(summaries) - _MOST_SAMPLES, "more sample")
    last_line = f"... and {rest} in cohort.samples.tsv; {warned:,} in all have warnings"
    return [*_sample_lines(warned_first[:_MOST_SAMPLES]), last_line]


def _notice_lines(summaries: Sequence[Summary]) -> list[str]:
    notices = list(dict.fromkeys(notice for summary in summaries for notice in summary.notices))
    lines = [f"note: {notice}" for notice in notices[:_MOST_NOTICES]]
    if len(notices) > _MOST_NOTICES:
        lines.append(f"... and {counted(len(notices) - _MOST_NOTICES, 'more note')} in the report")
    return lines


def _describe(summary: Summary) -> list[str]:
    return [
        f"{summary.sample}: {_calls(summary)}",
        f"  {_metrics(summary)}",
        *(f"  warning: {warning.text}" for warning in summary.warnings),
    ]


def _calls(summary: Summary) -> str:
    if summary.has_failed:
        return "failed"
    phrases = []
    if summary.called_bases:
        extent = bases(summary.called_bases)
        phrases.append(f"{summary.losses:,} DEL and {summary.gains:,} DUP over {extent}")
    if summary.mosaics:
        phrases.append(counted(summary.mosaics, "mosaic"))
    return "; ".join(phrases) or "no calls"


def _metrics(summary: Summary) -> str:
    phrases = []
    if summary.tumour:
        phrases.append(_tumour_fit(summary.tumour))
    phrases.append(f"depth {depth(summary.depth, summary.depth_unit)}")
    if summary.targets:
        targets = f"{summary.targets.detectable:,} of {summary.targets.targets:,} targets"
        phrases.append(f"a lone loss is detectable at {targets}")
    else:
        phrases.append(f"bins of {bases(summary.bin_size)}")
    if summary.assumed_reads:
        phrases.append(f"taken as {summary.assumed_reads} reads")
    if summary.known_sex:
        phrases.append(summary.known_sex)
    if summary.smallest_loss:
        phrases.append(f"finds one-copy losses from {bases(summary.smallest_loss)}")
    return "; ".join(phrases)


def _tumour_fit(facts: TumourFacts) -> str:
    if not facts.is_tested:
        return "not tested for a tumour"
    p_value = f"p = {facts.p_value:.2g}"
    if not facts.purity:
        return f"no tumour found ({p_value}; {limit_in_words(facts)})"
    purity = f"{purity_in_words(facts.purity)} ({interval_in_words(facts)})"
    return f"purity {purity}, ploidy {facts.ploidy:.2f} ({p_value})"
