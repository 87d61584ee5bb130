"""A sample's quality in words."""

from typing import Any, NamedTuple

from rankscan.report._words import bases, counted, depth, percent

_UNKNOWN = "n/a"


class Measure(NamedTuple):
    name: str
    text: str
    note: str
    number: float | None = None  # to sort by


def headline(summary: dict[str, Any]) -> str:
    return counted(len(summary["warnings"]), "warning") if summary["warnings"] else "Sound"


def findings(summary: dict[str, Any]) -> str:
    filtered = f" {counted(summary['filtered'], 'more candidate')} did not pass." if summary["filtered"] else ""
    if not summary["losses"] + summary["gains"]:
        return "No copy-number change was called." + filtered.replace("more ", "")
    calls = f"{counted(summary['losses'], 'loss', 'losses')} and {counted(summary['gains'], 'gain')}"
    return f"{calls} over {bases(summary['called_bases'])}.{filtered}"


def measures(summary: dict[str, Any]) -> list[Measure]:
    """The same six for every sample, whether or not each could be measured."""
    library, noise, gc_bias = summary["library"], summary["noise"], summary.get("gc_bias")
    reads = f"reads of {bases(library['read_length'])}" if library else "in the depth table's unit"
    waves = f"; waves {percent(summary['waves'])}" if "waves" in summary else ""
    judged = f"{bases(summary['judged_bases'])} of {bases(summary['genome_bases'])}"
    return [
        Measure("Depth", depth(summary["depth"], summary["depth_unit"]), reads, summary["depth"]),
        Measure("Noise", percent(noise), f"per bin of {bases(summary['bin_size'])}{waves}", noise),
        Measure("GC bias", _UNKNOWN, "not corrected" if is_paper(summary) else "needs a reference FASTA")
        if gc_bias is None
        else Measure("GC bias", percent(gc_bias), "before correction", gc_bias),
        _sex(summary),
        Measure("Callable", percent(summary["callable_share"]), judged, summary["callable_share"]),
        _smallest(summary),
    ]


def is_paper(summary: dict[str, Any]) -> bool:
    """Only the default preset measures its limits."""
    return "smallest_event" not in summary


def _sex(summary: dict[str, Any]) -> Measure:
    if is_paper(summary):
        return Measure("Sex", _UNKNOWN, "not counted in this preset")
    if summary["sliced"]:
        return Measure("Sex", _UNKNOWN, "slices cannot tell")
    if not summary["sex"]:
        return Measure("Sex", _UNKNOWN, "no sex chromosome to count")
    return Measure("Sex", summary["sex"], "counted against autosomes")


def _smallest(summary: dict[str, Any]) -> Measure:
    name = "Smallest detectable loss"
    if is_paper(summary):
        return Measure(name, _UNKNOWN, "this preset seeks gains only")
    sizes = {event: bases(size) if size else "none" for event, size in summary["smallest_event"].items()}
    note = f"gain {sizes['gain']}; total loss {sizes['total_loss']}"
    return Measure(name, sizes["loss"], note, summary["smallest_event"]["loss"])


def notes(summary: dict[str, Any]) -> list[str]:
    """What the reader should know, short of a warning."""
    found = list(summary["notices"])
    if is_paper(summary):
        found.append(
            "The paper preset corrects for nothing and counts both reads of a pair, "
            "so on real genomes it makes far more false calls than alpha says."
        )
    return found
