"""The facts about a sample that tell whether its calls can be believed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankscan.cnv._arrays import level_of
from rankscan.cnv._profile import Mask, Profile
from rankscan.formats._calls import Call

_USUAL_SEXES = ("", "XX", "XY", "ZZ", "ZW")


def summarise(profile: Profile, calls: Sequence[Call]) -> dict[str, Any]:
    """``depth`` is per base for reads, and in the table's own unit for a table."""
    facts, grid, library = profile.facts, profile.grid, profile.facts["library"]
    widths = grid.widths()
    bases = {reason.name.lower(): int(widths[profile.mask == reason].sum(dtype=np.float64)) for reason in Mask}
    judged = bases.pop("none")
    passing = [call for call in calls if call.passes]
    summary = {
        **{name: value for name, value in facts.items() if name not in ("whole_counts", "depth_scale")},
        "bin_size": grid.width,
        "depth": level_of(profile.counts / profile.copies) * facts["ploidy"] * facts["depth_scale"],
        "depth_unit": "x" if library else "per bin",
        "genome_bases": int(grid.lengths.sum()),
        "judged_bases": judged,
        "masked_bases": {reason: count for reason, count in bases.items() if count},
        "callable_share": judged / int(grid.lengths.sum()),
        "losses": sum(call.kind == "DEL" for call in passing),
        "gains": sum(call.kind == "DUP" for call in passing),
        "filtered": len(calls) - len(passing),
        "called_bases": sum(call.end - call.start for call in passing),
    }
    return {**summary, "warnings": _warnings(summary, passing, grid.contigs)}


def _warnings(summary: dict[str, Any], calls: Sequence[Call], lengths: dict[str, int]) -> list[str]:
    warnings = []
    share = summary["called_bases"] / summary["judged_bases"]
    if summary["spread"] > 1.4 or summary.get("waves", 0) > 0.12:
        advice = "A panel of other samples helps." if "gc_bias" in summary else "A reference or a panel helps."
        warnings.append(f"Depth is wavy, so weak events are missed and long calls deserve a look. {advice}")
    if summary.get("gc_bias", 0) > 0.25:
        warnings.append("GC bias is strong. It was corrected, but calls in GC-rich or GC-poor sequence deserve a look.")
    if share > 0.1 and not summary["sliced"]:
        warnings.append(f"Calls cover {share:.0%} of what was judged, far more than in a usual germline sample.")
    if summary["callable_share"] < 0.6 and not summary["sliced"]:
        warnings.append(f"Only {summary['callable_share']:.0%} of the genome could be judged.")
    if summary["sex"] not in _USUAL_SEXES and not summary["sliced"] and summary["ploidy"] == 2:
        warnings.append(f"The sex chromosomes count as {summary['sex']}; calls on them are relative to that.")
    whole = [call for call in calls if call.end - call.start > 0.9 * lengths[call.contig] > 100_000]
    warnings += [f"Nearly all of {call.contig} has a copy number of {call.copy_number}." for call in whole[:5]]
    return warnings
