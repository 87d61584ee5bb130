"""A sample's metrics as MultiQC custom content. MultiQC joins all samples' files into one table."""

import json
import re
from pathlib import Path
from typing import Any

from rankscan.formats._atomic import write_text
from rankscan.model._metrics import METRICS, Metric
from rankscan.model._summary import Summary

# MultiQC cuts a name at what looks like a file's ending, and so shows `a` and `a.sorted` as one.
_LIKE_AN_ENDING = re.compile(
    r"\.(?=[A-Za-z])|_(?=counts|qual|trimme[dr]|vep|fastqc|(val|summary|matrix|mqc)$)"
)
_WHOLE = "{:,.0f}"
_STYLE_OF_UNIT: dict[str, dict[str, Any]] = {
    "": {"min": 0},
    "%": {"suffix": "%", "min": 0},
    "bp": {"format": _WHOLE, "suffix": " bp", "min": 0},
    "count": {"format": _WHOLE, "min": 0},
    "text": {},
}
_STYLE_OF_METRIC: dict[str, dict[str, Any]] = {
    "warnings": {"scale": "Oranges"},
    "callable_percent": {"max": 100},
    "bin_size": {"hidden": True},
}
_WARNINGS = Metric(
    "warnings",
    "Warnings",
    "Number of warnings; warnings.tsv and the report spell them out",
    lambda summary: len(summary.warnings),
    "count",
)


def write_multiqc(path: Path, label: str, summary: Summary) -> None:
    """MultiQC puts ``label`` into its page as it is, so it must hold no markup."""
    metrics = [metric for metric in (_WARNINGS, *METRICS) if metric.in_multiqc]
    values = {metric.name: metric.value(summary) for metric in metrics}
    measured = {name: value for name, value in values.items() if value is not None}
    content = {
        "id": "rankscan",
        "section_name": "rankscan",
        "description": "Copy-number calls from read depth, and the quality of each sample.",
        "plot_type": "table",
        "pconfig": {"id": "rankscan_summary", "title": "rankscan: summary"},
        "headers": {metric.name: _header(metric) for metric in metrics},
        "data": {_LIKE_AN_ENDING.sub("-", label): measured},
    }
    write_text(path, json.dumps(content, indent=1) + "\n")


def _header(metric: Metric) -> dict[str, Any]:
    style = _STYLE_OF_UNIT[metric.unit] | _STYLE_OF_METRIC.get(metric.name, {})
    return {"title": metric.title, "description": metric.meaning, **style}
