"""Samples called in this process, with their working data at hand, for experiments of many runs."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from rankscan._settings import Settings
from rankscan.detect._work import Shared, Work
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._panel_fit import build_panel
from rankscan.formats._fasta import load_reference
from rankscan.formats._records import save_bins
from rankscan.model._bins import Bins
from rankscan.model._calls import Call
from rankscan.model._result import Finished
from rankscan.model._sample import Sample
from rankscan.model._sites import Sites
from rankscan.pipeline._steps import prepare, run_steps
from rankscan.presets import preset_named
from rankscan.reads._counted import Counted
from rankscan.reads._coverage import Coverage


def work_on(
    source: Path | Coverage,
    fasta: Path | None = None,
    *,
    panel: Panel | None = None,
    **settings: Any,
) -> Work:
    """A genome whose steps are yet to be run. The settings are not checked."""
    shared = Shared(load_reference(fasta) if fasta else None, panel=panel)
    path = source.source if isinstance(source, Coverage) else source
    work = Work(Sample(path.name, path), Settings(reference=fasta, **settings), shared)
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
    """The final bins and the passing calls."""
    work = work_on(source, fasta, panel=panel, **settings)
    result = run_steps(work).result
    return work.final_bins.get(), result.passing


def panel_of(
    coverages: Sequence[Coverage], scratch: Path, fasta: Path | None = None, **settings: Any
) -> Panel:
    paths = [scratch / f"{number}.zip" for number in range(len(coverages))]
    for coverage, path in zip(coverages, paths, strict=True):
        work = work_on(coverage, fasta, **settings)
        prepare(work)
        save_bins(work.bins.get(), path)
    return build_panel(paths, scratch)


def call_batch(
    counted: Counted,
    samples: Sequence[Sample],
    settings: Settings,
    controls: Sequence[Sample] = (),
    sites: Mapping[str, Sites] | None = None,
) -> dict[str, Finished]:
    """The exomes or tumours of one table, by their names, against a panel of the controls if any.

    A sample's column is the one that has its name, and so are its ``sites``. A tumour's normal need
    not be among the samples.
    """

    def work_of(sample: Sample) -> Work:
        work = Work(sample, settings)
        work.counts.put(counted)
        if sites and sample.name in sites:
            work = replace(work, sample=replace(sample, snvs=counted.source))
            work.alleles.put(sites[sample.name])
        if sample.normal:
            normal = work_of(Sample(sample.normal, counted.source, is_normal=True))
            work = replace(work, relatives={sample.normal: normal})
        return work

    shared = Shared()
    if controls:
        preset = preset_named(settings.preset)
        chosen = [work_of(control) for control in preset.choose_controls(controls)]
        shared = Shared(panel=preset.fit_panel(chosen, Path(tempfile.gettempdir())))
    return {sample.name: run_steps(replace(work_of(sample), shared=shared)) for sample in samples}
