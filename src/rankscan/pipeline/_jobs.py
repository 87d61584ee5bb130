"""The workflow's jobs: a sample's steps on stored files, what is written from them, and what all samples share.

Each may run in a process of its own, so the heavy imports wait for the job that needs them.
"""

import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

from rankscan._settings import Settings
from rankscan.annotate._genes import cached_gene_index
from rankscan.annotate._inheritance import Parent
from rankscan.cohort._sites import genotype_cohort
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._panel import Panel
from rankscan.detect.paper._rsi import rsi_segments
from rankscan.finish._genotypes import BinGenotyper
from rankscan.formats._atomic import atomic
from rankscan.formats._fasta import Reference, load_reference
from rankscan.formats._json import from_json
from rankscan.formats._layout import RunFiles, SampleFiles, folder_name
from rankscan.formats._vcf import write_cohort_vcf, write_sample_vcf
from rankscan.model._bins import Bins
from rankscan.model._calls import Loh, write_bed, write_calls_bed, write_rsi_bed
from rankscan.model._result import Result
from rankscan.model._sites import Sites
from rankscan.pipeline._batches import Batch, batch_preset
from rankscan.pipeline._samples import Sample
from rankscan.pipeline._steps import SEQUENCE
from rankscan.pipeline._work import Shared, Work
from rankscan.prepare._allele_counts import gather_alleles
from rankscan.prepare._allele_frequencies import heterozygous
from rankscan.presets import preset_named
from rankscan.presets._preset import genome_preset
from rankscan.reads._counted import Counted

_OF_THE_SAMPLE = ("name", "path", "column", "lanes", "father", "mother")


@dataclass(frozen=True)
class Job:
    run: RunFiles
    folder: str  # the sample's; empty in a job that serves all samples
    folders: tuple[str, ...]
    sample: Sample
    batch: tuple[Sample, ...]
    counted_with: Mapping[
        str, str
    ]  # for each input file of the batch, the folder that holds its counts
    relatives: tuple[Sample, ...]  # the normals and parents of the batch
    with_alleles: Sequence[str]  # the names of the samples that have them
    snv_column: int | None
    failed: Sequence[str]  # what to say of the samples that were left out
    settings: Settings  # those that the job's rule does not name are at their defaults
    panel_file: Path | None
    threads: int
    progress: Callable[[float], None]

    @classmethod
    def parse(cls, described: Any, threads: int, progress: Callable[[float], None]) -> Self:
        """From the JSON that ``Plan.job`` writes."""
        options = described["options"]
        reading = {"reference": options.get("cram_reference"), "bin_size": options.get("cell")}
        settings = from_json(reading | options.get("settings", options), Settings)
        own = {"name": "", "path": ""} | {
            key: options[key] for key in _OF_THE_SAMPLE if key in options
        }
        sample = from_json(own, Sample)
        panel_file = Path(options["panel_file"]) if options.get("panel_file") else None
        where = (
            RunFiles(Path(described["out"])),
            described["sample"] or "",
            tuple(options.get("folders", options.get("references", ()))),
        )
        batch, relatives = (
            from_json(options.get(key, ()), tuple[Sample, ...]) for key in ("batch", "relatives")
        )
        alleles = (options.get("with_alleles") or (), options.get("snv_column"))
        return cls(
            *where,
            sample,
            batch,
            options.get("counted_with", {}),
            relatives,
            *alleles,
            options.get("failed", ()),
            settings,
            panel_file,
            threads,
            progress,
        )

    @property
    def files(self) -> SampleFiles:
        return self.run.sample(self.folder)

    def reference(self) -> Reference | None:
        return (
            Reference(self.settings.reference, self.run.reference)
            if self.settings.reference
            else None
        )

    def work(self) -> Work:
        shared = Shared(
            self.reference(),
            self.run.genes,
            Panel.load(self.panel_file) if self.panel_file else None,
        )
        shared = (
            replace(shared, alleles=Sites.load(self.files.alleles)) if self.with_alleles else shared
        )
        parents = {role: partial(self._parent, name) for role, name in self.sample.parents.items()}
        work = Work.in_memory(
            self.sample, self.settings, self.threads, replace(shared, parents=parents)
        )
        return replace(work, progress=self.progress).on_disk(self.files)

    def _parent(self, name: str) -> Parent:
        files = self.run.sample(folder_name(name))
        profile = Bins.load(files.profile)
        return Parent(
            name, profile.facts.sex, BinGenotyper(profile), ScanHits.load(files.findings).junctions
        )

    def open_batch(self) -> Batch:
        def counted(path: Path) -> Counted:
            return Counted.load(self.run.sample(self.counted_with[str(path)]).counts)

        def alleles(sample: Sample) -> Sites | None:
            return (
                Sites.load(self.run.sample(sample.folder).alleles)
                if sample.name in self.with_alleles
                else None
            )

        return Batch(self.settings, counted, self.run.genes, alleles, self.relatives)


def run_job(name: str, job: Job) -> None:
    """A rule's name is that of a step, of a writer, or of both."""
    for step in SEQUENCE:
        if step.run.__name__ == name:
            step.run(job.work())
    if name in _WRITERS:
        _WRITERS[name](job)


def _summarise_reference(job: Job) -> None:
    assert job.settings.reference
    with atomic(job.run.reference) as temporary:
        shutil.copyfile(load_reference(job.settings.reference).summary, temporary)


def _index_genes(job: Job) -> None:
    assert job.settings.genes
    with atomic(job.run.genes) as temporary:
        shutil.copyfile(cached_gene_index(job.settings.genes), temporary)


def _panel(job: Job) -> None:
    from rankscan.detect.genome._panel_fit import build_panel

    build_panel([job.run.sample(folder).bins for folder in job.folders], job.run.work).save(
        job.run.panel
    )


def _rsi(job: Job) -> None:
    work = job.work()
    write_rsi_bed(
        job.files.result("rsi.bed"),
        rsi_segments(work.coverage.get(), work.bins.get(), work.preset.rsi_sign),
    )


def _tables(job: Job) -> None:
    files, result = job.files, Result.load(job.files.calls)
    profile = Bins.load(files.profile)
    write_sample_vcf(
        files.result("cnv.vcf.gz"),
        result.summary.sample,
        profile.layout,
        result.calls,
        job.reference(),
    )
    write_calls_bed(files.result("cnv.bed"), result.calls, (), bool(job.sample.parents))
    if job.with_alleles:
        sites = Sites.load(files.alleles).on(profile.layout)
        sites.take(heterozygous(sites)).save(files.drawn_sites)
    for table in genome_preset(job.settings.preset).tables:
        table.write(files.result(table.ending), result, profile)


def _views(job: Job) -> None:
    from rankscan.report._sample_outputs import write_sample_outputs

    write_sample_outputs(job.files, job.settings)


def _count_regions(job: Job) -> None:
    preset = batch_preset(job.settings.preset)
    preset.count(job.sample.files, job.reference(), job.settings, job.threads, job.progress).save(
        job.files.counts
    )


def _count_alleles(job: Job) -> None:
    assert job.settings.snvs
    reading = (job.sample.files, job.reference(), job.threads, job.progress)
    gather_alleles(job.settings.snvs, job.snv_column, job.sample.name, *reading).save(
        job.files.alleles
    )


def _loh(job: Job) -> None:
    write_bed(
        job.files.result("loh.bed"),
        Loh._fields,
        (one.row for one in Result.load(job.files.calls).loh),
    )


def _batch_panel(job: Job) -> None:
    job.open_batch().fit_panel(job.batch).save(job.run.panel)


def _call_batch(job: Job) -> None:
    from rankscan.report._batch_outputs import write_batch_outputs

    batch = job.open_batch()
    panel = batch.preset.load_panel(job.panel_file) if job.panel_file else None
    for done, sample in enumerate(job.batch):
        job.progress(done / len(job.batch))
        called = batch.call(sample, panel)
        write_batch_outputs(
            job.run.sample(sample.folder),
            called,
            job.settings,
            job.reference(),
            bool(sample.parents),
        )


def _cohort(job: Job) -> None:
    samples = [job.run.sample(folder) for folder in job.folders]
    cohort = genotype_cohort(
        [files.calls for files in samples], [files.profile for files in samples]
    )
    write_cohort_vcf(job.run.cohort, cohort, job.reference())


def _report(job: Job) -> None:
    from rankscan.report._page import write_report

    write_report(job.run, job.folders, preset_named(job.settings.preset).words, job.failed)


_WRITERS = {
    "summarise_reference": _summarise_reference,
    "index_genes": _index_genes,
    "panel": _panel,
    "rsi": _rsi,
    "merge_calls": _tables,
    "plot_histograms": _views,
    "count_regions": _count_regions,
    "count_alleles": _count_alleles,
    "loh": _loh,
    "batch_panel": _batch_panel,
    "call_batch": _call_batch,
    "cohort": _cohort,
    "report": _report,
}
