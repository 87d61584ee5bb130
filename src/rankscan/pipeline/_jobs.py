"""The workflow's jobs: a sample's steps on stored files, and what all samples share.

Each may run in a process of its own, so the heavy imports wait for the job that needs them.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from rankscan._settings import Settings
from rankscan.annotate._genes import load_genes
from rankscan.cohort._sample_table import sample_table
from rankscan.cohort._sites import genotype_cohort
from rankscan.cohort._tumours import cohort_genes, cohort_segments
from rankscan.detect._work import SavedPanel, Shared, Slot, Work
from rankscan.detect.paper._rsi import rsi_segments
from rankscan.formats._atomic import atomic
from rankscan.formats._fasta import Reference, load_reference
from rankscan.formats._json import from_json
from rankscan.formats._layout import RunFiles, SampleFiles, with_indexes
from rankscan.formats._records import load_regions, load_result, save_regions
from rankscan.formats._tables import loh_table, rsi_table, warning_table, write_table
from rankscan.formats._vcf import write_cohort_vcf
from rankscan.model._messages import Message, first_of_each_code
from rankscan.model._sample import Failure, Sample, folder_name
from rankscan.pipeline import _steps
from rankscan.pipeline._results import LOH_BED, set_aside_others, write_results
from rankscan.presets import preset_named
from rankscan.presets._preset import GridPreset, Preset, RegionPreset
from rankscan.reads._counted import Counted

_Record = TypeVar("_Record")


@dataclass(frozen=True)
class _Options:
    """What a job may be told besides settings and its sample. ``Plan.job`` writes them."""

    cram_reference: Path | None = None
    cell: int | None = None  # the width of base bins
    panel_file: Path | None = None
    normals: tuple[Sample, ...] = ()
    parents: tuple[Sample, ...] = ()
    controls: tuple[Sample, ...] = ()
    folders: tuple[str, ...] = ()
    folders_with_snvs: tuple[str, ...] = ()
    folders_of_tumours: tuple[str, ...] = ()  # not those of normals and controls
    inputs_in_out: tuple[Path, ...] = ()  # the user's inputs that lie among the results
    failed: tuple[Failure, ...] = ()
    run_warnings: tuple[Message, ...] = ()


@dataclass(frozen=True)
class Job:
    run: RunFiles
    sample: Sample  # it has no name in a job that serves all samples
    settings: Settings  # those that the job's rule does not name are at their defaults
    options: _Options
    threads: int
    progress: Callable[[float], None]

    @classmethod
    def parse(cls, described: Any, threads: int, progress: Callable[[float], None]) -> Self:
        """From the JSON that ``Plan.job`` writes, whose options have the names of these fields."""
        given = described["options"]
        options = from_json(given, _Options)
        settings = from_json(given.get("settings", given), Settings)
        settings = replace(
            settings,
            reference=settings.reference or options.cram_reference,
            bin_size=settings.bin_size or options.cell,
        )
        sample = from_json({"name": described["sample"] or "", "path": ""} | given, Sample)
        return cls(RunFiles(Path(described["out"])), sample, settings, options, threads, progress)

    @property
    def preset(self) -> Preset:
        return preset_named(self.settings.preset)

    @property
    def files(self) -> SampleFiles:
        return self.run.sample(self.sample.folder)

    @cached_property
    def reference(self) -> Reference | None:
        if self.settings.reference is None:
            return None
        return Reference(self.settings.reference, self.run.reference)

    def work(self) -> Work:
        genes = load_regions(self.run.genes) if self.settings.genes else None
        others = (*self.options.normals, *self.options.parents)
        relatives = {sample.name: self.work_of(sample) for sample in others}
        shared = Shared(self.reference, genes, self._panel())
        work = Work(self.sample, self.settings, shared, self.threads, self.progress, relatives)
        return work.on_disk(self.run)

    def work_of(self, sample: Sample) -> Work:
        """Of another sample, for reading what its steps have made."""
        return Work(sample, self.settings, Shared(self.reference)).on_disk(self.run)

    def _panel(self) -> SavedPanel | None:
        path = self.options.panel_file
        if path is None:
            return None
        if isinstance(self.preset, RegionPreset) and path.is_file():
            return _kept(self.preset.load_panel, path)
        return self.preset.load_panel(path)


def _kept(load: Callable[[Path], _Record], path: Path) -> _Record:
    """A worker calls many exomes, and what they share takes longer to load than one to call."""
    return cast(_Record, _load_once(load, path.absolute(), path.stat().st_ctime_ns))


@lru_cache(maxsize=2)  # a panel, and the counts of a table
def _load_once(load: Callable[[Path], object], path: Path, changed: int) -> object:
    return load(path)


def _summarise_reference(job: Job) -> None:
    assert job.settings.reference
    with atomic(job.run.reference) as temporary:
        shutil.copyfile(load_reference(job.settings.reference).summary, temporary)


def _index_genes(job: Job) -> None:
    assert job.settings.genes
    save_regions(load_genes(job.settings.genes), job.run.genes)


def _fit_panel(job: Job) -> None:
    controls = [job.work_of(sample) for sample in job.options.controls]
    job.preset.fit_panel(controls, job.run.work).save(job.run.panel)


def _merge_calls(job: Job) -> None:
    write_results(job.files, _steps.merge_calls(job.work()), job.preset, job.reference)


def _call_regions(job: Job) -> None:
    from rankscan.report._pages import write_sample_page

    work = replace(job.work(), counts=Slot(), detected=Slot())
    counts_file = job.run.sample(job.sample.counts_folder).counts
    work.counts.put(_kept(Counted.load, counts_file))
    _steps.detect(work)
    finished = _steps.merge_calls(work)
    write_sample_page(job.files, finished, job.settings)
    write_results(job.files, finished, job.preset, job.reference)


def _rsi(job: Job) -> None:
    preset = job.preset
    assert isinstance(preset, GridPreset)
    work = job.work()
    bins = work.bins.get().without_doubted()
    segments = rsi_segments(work.coverage.get(), bins, preset.rsi_sign)
    write_table(job.files.result("rsi.bed"), rsi_table(segments))


def _loh(job: Job) -> None:
    write_table(job.files.result(LOH_BED), loh_table(load_result(job.files.calls)))


def _plot_histograms(job: Job) -> None:
    from rankscan.report._histogram import write_histogram

    write_histogram(job.files)


def _sample_report(job: Job) -> None:
    from rankscan.report._pages import write_sample_page

    work = job.work()
    finished = _steps.with_regions(work, work.result.get(), work.final_bins.get())
    write_sample_page(job.files, finished, job.settings)


def _cohort(job: Job) -> None:
    cohort = genotype_cohort([job.run.sample(folder) for folder in job.options.folders])
    write_cohort_vcf(job.run.cohort, cohort, job.reference)


def _tumour_cohort(job: Job) -> None:
    tumours = [job.run.sample(folder) for folder in job.options.folders_of_tumours]
    segments, genes = job.run.of_tumours
    write_table(segments, cohort_segments(tumours))
    write_table(genes, cohort_genes(tumours))


def _summarise_run(job: Job) -> None:
    run = job.run
    options = job.options
    summaries = [load_result(run.sample(folder).calls).summary for folder in options.folders]
    of_samples = [warning for summary in summaries for warning in summary.run_warnings]
    warnings = [*options.run_warnings, *first_of_each_code(of_samples)]
    failed = [folder_name(failure.sample) for failure in options.failed]
    set_aside_others(run, {*options.folders, *failed}, _results_and_inputs(job))
    if job.settings.genes is None:
        run.genes.unlink(missing_ok=True)  # or `rankscan plot` would show those of an earlier run
    write_table(run.warnings, warning_table(warnings))
    write_table(run.sample_table, sample_table(summaries, options.failed))


def _results_and_inputs(job: Job) -> set[Path]:
    """All that may stay in the folder of the results."""
    run = job.run
    options = job.options
    paths = {run.report, run.sample_table, run.warnings}
    paths.update(run.out / path for path in options.inputs_in_out)
    if options.panel_file == run.panel:
        paths.add(run.panel)
    if not job.preset.is_germline:
        paths.update(run.of_tumours)
    if len(options.folders) > 1:
        paths.update(with_indexes(run.cohort))
    for folder in options.folders:
        paths.update(map(run.sample(folder).result, job.preset.results))
    paths.update(run.sample(folder).result(LOH_BED) for folder in options.folders_with_snvs)
    return paths


def _report(job: Job) -> None:
    from rankscan.report._pages import write_report

    write_report(job.run, job.options.folders, job.preset.words, job.options.failed)


def _on_work(step: Callable[[Work], None]) -> Callable[[Job], None]:
    return lambda job: step(job.work())


# By the rule's name. Where two rules do one step, both names are released.
JOBS: dict[str, Callable[[Job], None]] = {
    "summarise_reference": _summarise_reference,
    "index_genes": _index_genes,
    "extend_reads": _on_work(_steps.count),
    "count_regions": _on_work(_steps.count),
    "count_alleles": _on_work(_steps.count_alleles),
    "bin_depth": _on_work(_steps.prepare),
    "panel": _fit_panel,
    "batch_panel": _fit_panel,
    "calibrate": _on_work(_steps.calibrate),
    "rank_scan": _on_work(_steps.detect),
    "call_regions": _call_regions,
    "merge_calls": _merge_calls,
    "rsi": _rsi,
    "loh": _loh,
    "plot_histograms": _plot_histograms,
    "sample_report": _sample_report,
    "cohort": _cohort,
    "tumour_cohort": _tumour_cohort,
    "summarise_run": _summarise_run,
    "report": _report,
}
