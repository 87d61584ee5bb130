"""A sample's summary as MultiQC custom content. MultiQC joins the files of all samples into one table."""

import json
import re
from pathlib import Path
from typing import Any

from rankscan.formats._atomic import write_text
from rankscan.model._summary import Summary

_WHOLE, _PERCENT = {"format": "{:,.0f}"}, {"suffix": "%", "min": 0}
# MultiQC cuts a name at what looks like a file's ending, and then shows one row for `a` and `a.sorted`.
_LIKE_AN_ENDING = re.compile(
    r"\.(?=[A-Za-z])|_(?=counts|qual|trimme[dr]|vep|fastqc|(val|summary|matrix|mqc)$)"
)
_COLUMNS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "warnings": (
        "Warnings",
        "Number of warnings; report.html spells them out",
        {**_WHOLE, "scale": "Oranges"},
    ),
    "depth": (
        "Depth",
        "Usual depth: per base for reads, in its own unit for a depth table",
        {"min": 0},
    ),
    "noise_percent": ("Noise", "Scatter of one bin about its expected depth", _PERCENT),
    "waves_percent": ("Waves", "Scatter of the slow baseline", _PERCENT),
    "gc_bias_percent": ("GC bias", "Scatter of the GC correction", _PERCENT),
    "sex": ("Sex", "Sex chromosomes, counted against the autosomes", {}),
    "callable_percent": (
        "Callable",
        "Share of the genome that was judged",
        {**_PERCENT, "max": 100},
    ),
    "bin_size": ("Bin size", "Width of a bin", {**_WHOLE, "suffix": " bp", "hidden": True}),
    "smallest_loss": (
        "Smallest loss",
        "Shortest one-copy loss found nine times in ten",
        {**_WHOLE, "suffix": " bp"},
    ),
    "losses": ("DEL", "Passing losses", {**_WHOLE, "min": 0}),
    "gains": ("DUP", "Passing gains", {**_WHOLE, "min": 0}),
    "called_bases": (
        "Called",
        "Length of all passing calls",
        {**_WHOLE, "suffix": " bp", "min": 0},
    ),
}


def write_multiqc(path: Path, label: str, summary: Summary) -> None:
    """MultiQC puts ``label`` into its page as it is, so it must hold no markup."""
    shares = {"noise": summary.noise, "waves": summary.waves, "gc_bias": summary.gc_bias}
    shares["callable"] = summary.callable_share
    values = {
        **{
            f"{name}_percent": round(100 * share, 2)
            for name, share in shares.items()
            if share is not None
        },
        "warnings": len(summary.warnings),
        "depth": round(summary.depth, 2),
        "sex": summary.known_sex,
        "bin_size": summary.bin_size,
        "smallest_loss": summary.smallest_loss,
        "losses": summary.losses,
        "gains": summary.gains,
        "called_bases": summary.called_bases,
    }
    content = {
        "id": "rankscan",
        "section_name": "rankscan",
        "description": "Copy-number calls from read depth, and the quality of each sample.",
        "plot_type": "table",
        "pconfig": {"id": "rankscan_summary", "title": "rankscan: summary"},
        "headers": {
            key: {"title": title, "description": text, **more}
            for key, (title, text, more) in _COLUMNS.items()
        },
        "data": {
            _LIKE_AN_ENDING.sub("-", label): {
                key: values[key] for key in _COLUMNS if values.get(key) is not None
            }
        },
    }
    write_text(path, json.dumps(content, indent=1) + "\n")
