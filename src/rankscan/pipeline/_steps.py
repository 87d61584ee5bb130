"""The one sequence of steps from an input to its calls. Snakemake runs each as a job; ``finish`` runs them in turn."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from rankscan.annotate._alleles import on_genome, with_alleles
from rankscan.annotate._genes import name_genes
from rankscan.annotate._inheritance import with_inheritance
from rankscan.detect.genome._junctions import find_junctions
from rankscan.finish._karyotype import contig_copies
from rankscan.finish._summary import summarise
from rankscan.model._result import Result
from rankscan.pipeline._work import Work
from rankscan.reads._coverage import base_bin_size_for, measure_coverage


def extend_reads(work: Work) -> None:
    coverage = measure_coverage(
        work.sample.path,
        work.shared.reference,
        lanes=work.sample.lanes,
        column=work.sample.column,
        cell=base_bin_size_for(work.settings.bin_size),
        threads=work.threads,
        progress=work.progress,
    )
    work.coverage.put(coverage)


def bin_depth(work: Work) -> None:
    work.bins.put(work.preset.bin_depth(work.coverage.get(), work.shared.reference, work.settings))


def calibrate(work: Work) -> None:
    work.null.put(work.preset.calibrate(len(work.bins.get().counts), work.threads))


def rank_scan(work: Work) -> None:
    junctions = find_junctions(work.coverage.get())
    profile, findings = work.preset.scan(
        work.bins.get(), work.null.get(), junctions, work.shared.panel, work.settings
    )
    work.profile.put(profile)
    work.findings.put(findings)


def merge_calls(work: Work) -> None:
    profile, coverage, settings = work.profile.get(), work.coverage.get(), work.settings
    calls = work.preset.call(profile, work.findings.get(), coverage, settings)
    facts = replace(
        profile.facts, warnings=(*profile.facts.warnings, *work.preset.last_check(profile, calls))
    )
    if settings.genes and work.shared.gene_index:
        calls, notices = name_genes(calls, profile.layout, work.shared.gene_index, settings.genes)
        facts = replace(facts, notices=(*facts.notices, *notices))
    profile = profile.with_facts(facts)
    result = Result(summarise(work.sample.name, coverage.source, profile, calls), tuple(calls))
    if work.shared.parents:
        result = with_inheritance(result, work.shared.parents)
    if work.shared.alleles:
        sites = on_genome(work.shared.alleles, profile.layout, settings.snvs)
        result = with_alleles(result, sites, contig_copies(profile, calls), settings.alpha)
    work.result.put(result)


class Step(NamedTuple):
    run: Callable[[Work], None]
    is_done: Callable[[Work], bool]


SEQUENCE = (
    Step(extend_reads, lambda work: work.coverage.is_filled),
    Step(bin_depth, lambda work: work.bins.is_filled),
    Step(calibrate, lambda work: work.null.is_filled),
    Step(rank_scan, lambda work: work.findings.is_filled),
    Step(merge_calls, lambda work: work.result.is_filled),
)


def finish(work: Work) -> Result:
    """Run the steps that are still to be done, in this process."""
    for step in SEQUENCE:
        if not step.is_done(work):
            step.run(work)
    return work.result.get()
