"""Samples called in this process, with their working data at hand, for experiments that need many runs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rankscan._settings import Settings
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._panel_fit import build_panel
from rankscan.formats._fasta import load_reference
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.pipeline._samples import Sample
from rankscan.pipeline._steps import bin_depth, finish
from rankscan.pipeline._work import Shared, Work
from rankscan.reads._coverage import Coverage


def work_on(
    source: Path | Coverage,
    fasta: Path | None = None,
    *,
    panel: Panel | None = None,
    **settings: Any,
) -> Work:
    """A sample whose steps are yet to be run. The settings are not checked."""
    shared = Shared(load_reference(fasta) if fasta else None, panel=panel)
    path = source.source if isinstance(source, Coverage) else source
    work = Work.in_memory(
        Sample(path.name, path), Settings(reference=fasta, **settings), shared=shared
    )
    if isinstance(source, Coverage):
        work.coverage.put(source)
    return work


def call_in_process(
    source: Path | Coverage,
    fasta: Path | None = None,
    *,
    panel: Panel | None = None,
    **settings: Any,
) -> tuple[Bins, list[Call]]:
    """The final profile and the passing calls."""
    result = finish(work := work_on(source, fasta, panel=panel, **settings))
    return work.profile.get(), result.passing


def panel_of(
    coverages: Sequence[Coverage], scratch: Path, fasta: Path | None = None, **settings: Any
) -> Panel:
    paths = [scratch / f"{number}.zip" for number in range(len(coverages))]
    for coverage, path in zip(coverages, paths, strict=True):
        bin_depth(work := work_on(coverage, fasta, **settings))
        work.bins.get().save(path)
    return build_panel(paths, scratch)
