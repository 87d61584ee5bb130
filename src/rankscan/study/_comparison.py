"""The paper's comparison on read depth.

It sets the segments of the rank scan beside those of RSI, as ``--preset paper`` finds them.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings
from rankscan.detect._work import Work
from rankscan.detect.paper._rsi import rsi_segments
from rankscan.formats._depth_table import sample_columns
from rankscan.model._bins import Mask
from rankscan.model._calls import Call, RsiSegment
from rankscan.model._sample import Sample
from rankscan.pipeline._steps import prepare, run_steps
from rankscan.presets._paper import PRESET
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.reads._header import kind_of
from rankscan.report._histogram import plot_histograms
from rankscan.study._experiment import Trials, write_table

# The paper's figures for chr19 of NA19240. We do not have its reads, so they are context and not a
# target.
_PUBLISHED = {"reads": 10**6, "locations": 1_281_502, "rank scan segments": 34, "RSI segments": 30}

_SegmentsByMethod = Mapping[str, Sequence[Call | RsiSegment]]


def run_on_table(out: Path, trials: Trials, table: Path, sample: str | None) -> None:
    """Compare the two methods on a table of binned depth, or on one sample's column of it."""
    if kind_of(table) != "table":
        fix = "Use `rankscan study chr19 --reads` for it."
        raise InputError(table, "it holds reads, not binned depth", fix)
    if sample is None:
        samples = ", ".join(sample_columns(table))
        if samples:
            raise OptionError(
                f"{table} holds several samples: choose one of {samples} with --sample."
            )
    label = f"{sample} in {table.name}" if sample else table.name
    coverage = measure_coverage(table, column=sample)
    compare(out / "depth", coverage, trials, label, sizes={})


def compare(
    stem: Path, coverage: Coverage, trials: Trials, label: str, sizes: Mapping[str, int]
) -> None:
    """Write a summary, the segments and their histograms.

    Each carries the label, which says what the data are. ``sizes`` are the summary's first rows.
    """
    by_method, bases_scanned = _find_segments(coverage, trials, label)
    segments = _segment_table(by_method, label)
    measures: dict[str, float] = {**sizes, "bases scanned": bases_scanned}
    depths = {}
    for method in by_method:
        rows = segments[segments["method"] == method]
        measures[f"{method} segments"] = len(rows)
        measures[f"{method} bases"] = (rows["end"] - rows["start"]).sum()
        measures[f"{method} median depth"] = rows["mean_depth"].median()
        depths[method] = rows["mean_depth"].tolist()
    write_table(stem.with_suffix(".tsv"), _summary_table(measures, label), digits=12)
    write_table(stem.with_suffix(".segments.tsv"), segments)
    plot_histograms(stem.with_suffix(".png"), depths["rank scan"], depths["RSI"], label)


def _find_segments(coverage: Coverage, trials: Trials, label: str) -> tuple[_SegmentsByMethod, int]:
    """The segments of each method, and the number of bases that were scanned."""
    settings = Settings(preset="paper", seed=trials.seed)
    work = Work(Sample(label, coverage.source), settings, threads=trials.cores)
    work.coverage.put(coverage)
    prepare(work)
    bins = work.bins.get()
    if coverage.library:
        # A chromosome starts with a gap, whose zeros would make all the rest look raised.
        is_before_first_read = bins.counts.cumsum() == 0
        bins = bins.without(is_before_first_read, Mask.UNCOVERED)
        work.bins.put(bins)
    by_method: _SegmentsByMethod = {
        "rank scan": run_steps(work).result.calls,
        "RSI": rsi_segments(coverage, bins, PRESET.rsi_sign),
    }
    return by_method, len(bins.counts) * bins.layout.width


def _segment_table(by_method: _SegmentsByMethod, label: str) -> pd.DataFrame:
    rows = [
        (label, method, segment.contig, segment.start, segment.end, segment.mean_depth)
        for method, segments in by_method.items()
        for segment in segments
    ]
    return pd.DataFrame(rows, columns=["data", "method", "chrom", "start", "end", "mean_depth"])


def _summary_table(measures: Mapping[str, float], label: str) -> pd.DataFrame:
    rows = [(label, name, value, _PUBLISHED.get(name)) for name, value in measures.items()]
    return pd.DataFrame(rows, columns=["data", "measure", "value", "paper_chr19"])
