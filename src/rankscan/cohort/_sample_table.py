"""cohort.samples.tsv: each sample's verdict, warning codes and metrics, for scripts to read."""

from collections.abc import Sequence

from rankscan.model._metrics import METRICS, Metric
from rankscan.model._result import Table
from rankscan.model._sample import Failure, folder_name
from rankscan.model._summary import Summary

_HEADINGS = ("sample", "folder", "verdict", "warnings", *(metric.name for metric in METRICS))


def sample_table(summaries: Sequence[Summary], failures: Sequence[Failure]) -> Table:
    """A row for each sample of the run, those that failed last."""
    rows = [_row(summary) for summary in summaries]
    for name in dict.fromkeys(failure.sample for failure in failures):
        rows.append([name, ".", "failed", ".", *map(_no_value, METRICS)])
    return Table(_HEADINGS, rows)


def _row(summary: Summary) -> list[object]:
    codes = dict.fromkeys(warning.code for warning in summary.warnings)
    row: list[object] = [
        summary.sample,
        folder_name(summary.sample),
        _verdict(summary),
        ",".join(codes) or ".",
    ]
    for metric in METRICS:
        value = metric.value(summary)
        row.append(_no_value(metric) if value is None else value)
    return row


def _verdict(summary: Summary) -> str:
    if summary.has_failed:
        return "failed"
    return "warning" if summary.warnings else "sound"


def _no_value(metric: Metric) -> str:
    return "." if metric.unit == "text" else "NA"
