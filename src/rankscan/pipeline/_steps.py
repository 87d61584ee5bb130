"""The one sequence of steps from an input to its result, for every preset.

Snakemake runs them in jobs, on files. ``run_steps`` runs them in turn, in memory.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from rankscan.annotate._alleles import on_genome, with_alleles
from rankscan.annotate._genes import check_genes, name_targets, with_genes
from rankscan.annotate._inheritance import Parent, with_inheritance
from rankscan.detect._work import Work
from rankscan.finish._finishing import finish_calls
from rankscan.finish._genotypes import Genotyper
from rankscan.formats._vcf import with_true_lengths
from rankscan.model._bins import AnyBins
from rankscan.model._result import Finished, Result
from rankscan.prepare._allele_counts import gather_alleles
from rankscan.prepare._allele_frequencies import heterozygous
from rankscan.presets import preset_named
from rankscan.presets._preset import Preset


def preset_of(work: Work) -> Preset:
    return preset_named(work.settings.preset)


def count(work: Work) -> None:
    """Read the input, once: fragments in base bins or in regions, and junction evidence."""
    preset_of(work).count(work)


def count_alleles(work: Work) -> None:
    """The reads of each allele, at the sites of the sample's VCF."""
    sample = work.sample
    assert sample.snvs
    sites = gather_alleles(
        sample.snvs,
        sample.snv_column,
        sample.name,
        sample.files,
        work.shared.reference,
        work.threads,
        work.progress,
    )
    work.alleles.put(sites)


def prepare(work: Work) -> None:
    """A genome's bins, each with its mask and with the count that one copy should give."""
    preset_of(work).prepare(work)


def calibrate(work: Work) -> None:
    """The null distribution of a genome's scan statistic."""
    preset_of(work).calibrate(work)


def detect(work: Work) -> None:
    """The detector's calls and QC metrics, and the bins with their final expected depth."""
    detection = preset_of(work).detect(work)
    work.final_bins.put(detection.bins)
    if detection.sites is not None:
        work.drawn_sites.put(detection.sites)
    work.detected.put(detection.result)


def merge_calls(work: Work) -> Finished:
    """Resolve overlaps, and add genes, alleles and inheritance. Nothing is called again."""
    bins: AnyBins = work.final_bins.get()
    result = finish_calls(work.detected.get(), bins.genome)
    finished = with_regions(work, result, bins)
    if finished.genes and work.settings.genes:
        result = result.with_notices(check_genes(work.settings.genes, finished.genes, bins.layout))
    named = finished.genes or finished.targets
    if named:
        result = with_genes(result, bins.genome, named)
    if work.sample.parents:
        result = _with_parents(result, work)
    if work.sample.snvs and preset_of(work).is_germline:
        result = _with_alleles(result, work, bins)
    result = _with_contig_lengths(result, work, bins)
    work.result.put(result)
    return finished._replace(result=result)


def with_regions(work: Work, result: Result, bins: AnyBins) -> Finished:
    """With the run's genes, and with the sample's targets, which those genes then name."""
    genes = work.shared.genes
    targets = preset_of(work).targets(work)
    if genes and targets:
        targets = name_targets(targets, genes)
    return Finished(result, bins, genes, targets)


def _with_parents(result: Result, work: Work) -> Result:
    def parent(name: str) -> Parent:
        relative = work.relatives[name]
        bins = relative.final_bins.get()
        return Parent(name, bins.facts.sex, Genotyper(bins), preset_of(work).junctions(relative))

    parents = {role: partial(parent, name) for role, name in work.sample.parents.items()}
    result = with_inheritance(result, parents)
    return replace(result, summary=replace(result.summary, has_parents=True))


def _with_alleles(result: Result, work: Work, bins: AnyBins) -> Result:
    sites = on_genome(work.alleles.get(), bins.genome, work.sample.snvs)
    work.drawn_sites.put(sites.take(heterozygous(sites)))
    return with_alleles(result, sites, work.settings.alpha)


def _with_contig_lengths(result: Result, work: Work, bins: AnyBins) -> Result:
    """Those of the reference, as in the VCF's header."""
    if work.shared.reference is None or bins.facts.library:
        return result
    lengths = with_true_lengths(bins.genome, work.shared.reference).contigs
    contigs = (replace(contig, length=lengths[contig.name]) for contig in result.contigs)
    return replace(result, contigs=tuple(contigs))


class Step(NamedTuple):
    run: Callable[[Work], None]
    is_done: Callable[[Work], bool]


_COUNTING = (
    Step(count, lambda work: work.coverage.is_filled or work.counts.is_filled),
    Step(count_alleles, lambda work: work.sample.snvs is None or work.alleles.is_filled),
)
_CALLING = (
    Step(prepare, lambda work: work.bins.is_filled),
    Step(calibrate, lambda work: work.null.is_filled),
    Step(detect, lambda work: work.detected.is_filled),
)


def count_inputs(work: Work) -> None:
    """The steps that read the user's files, unless they are done."""
    _run(_COUNTING, work)


def run_steps(work: Work) -> Finished:
    """All that are still to be done, in this process. Those of its relatives must be done."""
    _run((*_COUNTING, *_CALLING), work)
    return merge_calls(work)


def _run(steps: tuple[Step, ...], work: Work) -> None:
    for step in steps:
        if not step.is_done(work):
            step.run(work)
