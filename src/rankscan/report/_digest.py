"""The few lines that a run ends with."""

from collections.abc import Sequence
from typing import Any

_MOST_SAMPLES = 20


def bases(count: float) -> str:
    return f"{count / 1e6:.3g} Mb" if count >= 1e6 else f"{count / 1e3:.3g} kb" if count >= 1e3 else f"{count:.0f} bp"


def digest(summaries: Sequence[dict[str, Any]]) -> str:
    lines = []
    for summary in summaries[:_MOST_SAMPLES]:
        facts = [f"{summary['losses']} DEL and {summary['gains']} DUP over {bases(summary['called_bases'])}"]
        facts += [f"depth {summary['depth']:.3g} {summary['depth_unit']}", f"bins of {bases(summary['bin_size'])}"]
        if summary["sex"] and not summary["sliced"]:
            facts.append(summary["sex"])
        if smallest := summary.get("smallest_event", {}).get("loss"):
            facts.append(f"smallest detectable one-copy loss {bases(smallest)}")
        lines.append(f"{summary['sample']}: {'; '.join(facts)}")
        lines += [f"  warning: {warning}" for warning in summary["warnings"]]
    if len(summaries) > _MOST_SAMPLES:
        lines.append(f"... and {len(summaries) - _MOST_SAMPLES} more samples")
    notices = dict.fromkeys(notice for summary in summaries for notice in summary["notices"])
    return "\n".join([*lines, *(f"note: {notice}" for notice in notices)])
