"""The few lines that a run ends with."""

from collections.abc import Sequence

from rankscan.model._summary import Summary
from rankscan.model._words import bases, counted, depth

_MOST_SAMPLES = 20
_MOST_NOTICES = 10


def digest(summaries: Sequence[Summary]) -> str:
    """Of many samples, those with warnings come first."""
    many = len(summaries) > _MOST_SAMPLES
    shown = (
        sorted(summaries, key=lambda summary: not summary.warnings)[:_MOST_SAMPLES]
        if many
        else summaries
    )
    lines = [line for summary in shown for line in _describe(summary)]
    if many:
        warned = sum(bool(summary.warnings) for summary in summaries)
        lines.append(
            f"... and {counted(len(summaries) - len(shown), 'more sample')}; {warned:,} in all have warnings"
        )
    notices = list(dict.fromkeys(notice for summary in summaries for notice in summary.notices))
    lines += [f"note: {notice}" for notice in notices[:_MOST_NOTICES]]
    if len(notices) > _MOST_NOTICES:
        lines.append(f"... and {counted(len(notices) - _MOST_NOTICES, 'more note')} in the report")
    return "\n".join(lines)


def _describe(summary: Summary) -> list[str]:
    calls = f"{summary.losses:,} DEL and {summary.gains:,} DUP over {bases(summary.called_bases)}"
    facts = [
        f"depth {depth(summary.depth, summary.depth_unit)}",
        f"bins of {bases(summary.bin_size)}",
    ]
    if targets := summary.targets:
        facts[1] = (
            f"a lone loss is detectable at {targets.detectable:,} of {targets.targets:,} targets"
        )
    if tumour := summary.tumour:
        found_as = (
            f"purity {tumour.purity:.2f}, ploidy {tumour.ploidy:.2f}"
            if tumour.purity
            else "no tumour found"
        )
        facts.insert(0, f"{found_as} (p = {tumour.p_value:.2g})")
    if summary.known_sex:
        facts.append(summary.sex)
    if smallest := summary.smallest_loss:
        facts.append(f"finds one-copy losses from {bases(smallest)}")
    found = [calls] * bool(summary.called_bases) + [counted(summary.mosaics, "mosaic")] * bool(
        summary.mosaics
    )
    return [
        f"{summary.sample}: {'; '.join(found) or 'no calls'}",
        f"  {'; '.join(facts)}",
        *(f"  warning: {warning}" for warning in summary.warnings),
    ]
