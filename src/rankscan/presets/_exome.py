"""Exomes and gene panels: each target against what other samples lead one to expect."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from rankscan._settings import Settings
from rankscan.annotate._alleles import on_genome, with_alleles
from rankscan.detect.exome import _counting, _panel, _tables
from rankscan.detect.exome._calls import judge
from rankscan.detect.exome._panel import TargetPanel
from rankscan.detect.exome._verdict import summarise
from rankscan.formats._fasta import Reference
from rankscan.model._regions import CountTable
from rankscan.model._result import Result
from rankscan.model._summary import Summary, TargetFacts
from rankscan.prepare._allele_frequencies import heterozygous
from rankscan.presets._preset import RANK_SCAN_PAPER, Words
from rankscan.presets._preset_of_batches import BatchPreset, Called, Case, Rows
from rankscan.reads._counted import Counted


class _Exome(BatchPreset):
    words = Words(
        references=(RANK_SCAN_PAPER,), no_gc="", no_sex="too few targets on X or on autosomes"
    )
    counts_false_calls = True
    more_columns = ("targets",)
    most_references = _panel.MOST_REFERENCES

    @property
    def results(self) -> tuple[str, ...]:
        return ("contigs.tsv", "targets.tsv", "genes.tsv")

    def fits_panel(self, mode: str, references: int, has_controls: bool) -> bool:
        return True

    def check_run(self, settings: Settings, references: int, reads: Sequence[Path]) -> None:
        if reads and settings.targets is None:
            raise _counting.no_targets(reads[0])
        if not settings.saved_panel and (
            settings.panel == "none" or references < _panel.FEWEST_REFERENCES
        ):
            raise _panel.too_few_references(references * (settings.panel != "none"))

    def count(
        self,
        paths: Sequence[Path],
        reference: Reference | None,
        settings: Settings,
        threads: int,
        progress: Callable[[float], None],
    ) -> Counted:
        return _counting.count_targets(paths, settings.targets, reference, threads, progress)

    def of_table(
        self, path: Path, table: CountTable, reference: Reference | None, settings: Settings
    ) -> Counted:
        return _counting.of_table(path, table, settings.targets, reference)

    def fit_panel(self, references: Sequence[Case], settings: Settings) -> TargetPanel:
        return _panel.fit_panel(
            [case.counts for case in references], [case.sex for case in references], settings
        )

    def load_panel(self, path: Path) -> TargetPanel:
        return TargetPanel.load(path)

    def call(self, case: Case, panel: TargetPanel, settings: Settings) -> Called:
        panel.check(sample := case.counts)
        counts, own = (
            _panel.as_fragments(sample),
            np.equal(panel.members, _panel.checksum(sample.values)),
        )
        sexed = panel.sex.of(counts, case.sex)
        if settings.exclude:
            counts = np.where(
                _panel.excluded(sample.regions, settings.exclude), np.float32("nan"), counts
            )
        judged = judge(sample.regions, counts, sexed.normal, own, panel, settings.false_calls)
        numbers = (int((sexed.normal > 0).sum()), int(judged.detectable.sum()), int((~own).sum()))
        facts, contigs = (
            TargetFacts(*numbers, panel.references.noise, settings.false_calls),
            list(_tables.contig_copies(judged)),
        )
        summary = summarise(case.name, sample, judged, sexed, panel.sex.ploidy, facts, contigs)
        tables = {
            "targets.tsv": Rows(_tables.TARGET_HEADINGS, _tables.target_rows(judged)),
            "genes.tsv": Rows(_tables.GeneResult._fields, _tables.gene_results(judged)),
        }
        result, sites = (
            Result(summary, judged.calls),
            case.alleles and on_genome(case.alleles, sample.regions.grid, settings.snvs),
        )
        if sites:
            result = with_alleles(result, sites, contigs, settings.alpha)
        return Called(
            result,
            judged.estimates,
            contigs,
            tables,
            sites=sites.take(heterozygous(sites)) if sites else None,
        )

    def method(self, summary: Summary, level: str) -> list[str]:
        assert summary.targets
        return [
            "Each fragment was counted once, for the target that it overlaps most, or counts were taken from a table.",
            f"Expected counts came from a ridge regression on {summary.targets.references} reference samples.",
            "Runs of targets were scored by a heavy-tailed likelihood ratio for each number of copies.",
            "The threshold was calibrated by permutation, on the residuals of the references, each left out in turn, "
            f"for at most {summary.targets.false_calls:.2g} false calls in a sample.",
        ]


PRESET = _Exome()
