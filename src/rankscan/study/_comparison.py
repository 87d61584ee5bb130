"""The paper's comparison on read depth: the segments of the rank scan and of RSI, as ``--preset paper`` finds them."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings
from rankscan.detect.paper._rsi import rsi_segments
from rankscan.formats._depth_table import sample_columns
from rankscan.model._bins import Mask
from rankscan.model._calls import Call, RsiSegment
from rankscan.pipeline._samples import Sample
from rankscan.pipeline._steps import bin_depth, finish
from rankscan.pipeline._work import Work
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.reads._header import kind_of
from rankscan.report._histogram import plot_histograms
from rankscan.study._experiment import Trials, write_table

# The paper's figures for chr19 of NA19240. We do not have its reads, so they are context and not a target.
_PUBLISHED = {"reads": 10**6, "locations": 1_281_502, "rank scan segments": 34, "RSI segments": 30}


def compare(
    stem: Path, coverage: Coverage, settings: Trials, label: str, sizes: Sequence[tuple[str, int]]
) -> None:
    """Write a summary, the segments and their histograms. Each carries the label, which says what the data are."""
    work = Work.in_memory(
        Sample(label, coverage.source), Settings(preset="paper", seed=settings.seed), settings.cores
    )
    work.coverage.put(coverage)
    bin_depth(work)
    profile = work.bins.get()
    if (
        coverage.library
    ):  # a chromosome starts with a gap, whose zeros would make all the rest look raised
        work.bins.put(profile := profile.without(profile.counts.cumsum() == 0, Mask.UNCOVERED))
    found: dict[str, Sequence[Call | RsiSegment]] = {
        "rank scan": finish(work).calls,
        "RSI": rsi_segments(coverage, profile, work.preset.rsi_sign),
    }
    rows = [
        (label, method, one.contig, one.start, one.end, one.mean_depth)
        for method in found
        for one in found[method]
    ]
    segments = pd.DataFrame(rows, columns=["data", "method", "chrom", "start", "end", "mean_depth"])

    measures: dict[str, float] = {
        **dict(sizes),
        "bases scanned": len(profile.counts) * profile.layout.width,
    }
    depths = []
    for method in found:
        ours = segments[segments["method"] == method]
        measures[f"{method} segments"] = len(ours)
        measures[f"{method} bases"] = (ours["end"] - ours["start"]).sum()
        measures[f"{method} median depth"] = ours["mean_depth"].median()
        depths.append(ours["mean_depth"].tolist())
    summary = [(label, name, value, _PUBLISHED.get(name)) for name, value in measures.items()]

    headings = ["data", "measure", "value", "paper_chr19"]
    write_table(stem.with_suffix(".tsv"), pd.DataFrame(summary, columns=headings), digits=12)
    write_table(stem.with_suffix(".segments.tsv"), segments)
    plot_histograms(stem.with_suffix(".png"), depths[0], depths[1], label)


def run_on_table(out: Path, settings: Trials, table: Path, sample: str | None) -> None:
    if kind_of(table) != "table":
        raise InputError(
            table, "it holds reads, not binned depth", "Use `rankscan study chr19 --reads` for it."
        )
    if sample is None and (samples := sample_columns(table)):
        raise OptionError(
            f"{table} holds several samples: choose one of {', '.join(samples)} with --sample."
        )
    label = f"{sample} in {table.name}" if sample else table.name
    compare(out / "depth", measure_coverage(table, column=sample), settings, label, ())
