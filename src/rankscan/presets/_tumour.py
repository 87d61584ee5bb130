"""Tumours and plasma: a test for any tumour, then its purity, its ploidy and the copies of each segment."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from rankscan._settings import Settings
from rankscan.annotate._alleles import on_genome
from rankscan.detect.tumour import _counting, _results
from rankscan.detect.tumour._analysis import analyse
from rankscan.detect.tumour._controls import Controls, on_rows_of
from rankscan.detect.tumour._presence import MIN_CONTROLS_FOR_TEST
from rankscan.detect.tumour._ratios import measure_ratios
from rankscan.formats._fasta import Reference
from rankscan.formats._json import to_json
from rankscan.model._regions import CountTable
from rankscan.model._result import Result
from rankscan.model._summary import AlleleFacts, Summary, TumourFacts
from rankscan.model._words import counted
from rankscan.prepare._allele_frequencies import AlleleFrequencies
from rankscan.presets._preset import RANK_SCAN_PAPER, Words
from rankscan.presets._preset_of_batches import BatchPreset, Called, Case, Rows
from rankscan.reads._counted import Counted
from rankscan.stats._robust import robust_sd

_AS_GOOD = 2.5  # log odds; a fit that is less behind is a warning
_FEWEST_SITES = 50  # heterozygous; fewer say nothing


class _Tumour(BatchPreset):
    words = Words(
        references=(RANK_SCAN_PAPER,),
        no_gc="needs a reference FASTA",
        no_sex="no sex chromosome to count",
    )
    most_references = 60

    @property
    def results(self) -> tuple[str, ...]:
        return ("contigs.tsv", "segments.tsv", "genes.tsv", "tumour.json")

    def fits_panel(self, mode: str, references: int, has_controls: bool) -> bool:
        """Other tumours are no references, unless the user says so."""
        return mode == "cohort" or (mode == "auto" and has_controls)

    def count(
        self,
        paths: Sequence[Path],
        reference: Reference | None,
        settings: Settings,
        threads: int,
        progress: Callable[[float], None],
    ) -> Counted:
        return _counting.count_tumour(paths, reference, settings, threads, progress)

    def of_table(
        self, path: Path, table: CountTable, reference: Reference | None, settings: Settings
    ) -> Counted:
        return _counting.of_table(path, table, reference, settings)

    def fit_panel(self, references: Sequence[Case], settings: Settings) -> Controls:
        return Controls.of([case.counts for case in references])

    def load_panel(self, path: Path) -> Controls:
        return Controls.load(path)

    def call(self, case: Case, panel: Controls | None, settings: Settings) -> Called:
        sample, partner = case.counts, case.normal
        normal = partner and on_rows_of(
            sample, partner.counts.regions, partner.counts.values, partner.counts.source
        )
        controls = (
            panel.for_sample(sample) if panel and not partner else np.empty((0, len(sample.values)))
        )
        ratios = measure_ratios(sample, normal if partner else None, controls, case.sex, settings)
        own, theirs = (
            one and one.alleles and on_genome(one.alleles, ratios.regions.grid, settings.snvs)
            for one in (case, partner)
        )
        strangers = bool(own and theirs and _results.is_other_person(own, theirs))
        balance = AlleleFrequencies.of(own, None if strangers else theirs or None) if own else None
        balance = balance if balance and len(balance.sites) >= _FEWEST_SITES else None
        analysis = analyse(ratios, balance, settings.alpha, case.purity, case.ploidy)

        compared_with = (
            partner.name if partner else counted(len(controls), "control") if len(controls) else ""
        )
        facts, estimates = (
            _results.facts_of(analysis, compared_with),
            _results.estimates_of(analysis),
        )
        calls, contigs = tuple(_results.calls_of(analysis)), list(_results.contigs_of(analysis))
        passing, sizes = (
            [call for call in calls if call.passes],
            ratios.regions.ends - ratios.regions.starts,
        )
        whole = int((sample.regions.ends - sample.regions.starts).sum())
        summary = Summary(
            library=None,
            ploidy=settings.ploidy,
            notices=(
                *sample.notices,
                *_notices(case, len(controls), ratios.regions.gc is not None),
            ),
            warnings=tuple(_warnings(facts, strangers)),
            sex=ratios.sex,
            sex_is_stated=bool(case.sex),
            panel_samples=len(controls) or None,
            noise=robust_sd(np.diff(analysis.segmentation.log2_ratios)) * np.log(2) / np.sqrt(2),
            sample=case.name,
            source=str(sample.source),
            bin_size=int(np.median(sizes)),
            depth=float(np.nanmedian(sample.values)),
            depth_unit="per row",
            genome_bases=whole,
            judged_bases=min(int(sizes.sum()), whole),
            masked_bases=(),
            callable_share=min(int(sizes.sum()) / whole, 1),
            losses=sum(call.kind == "DEL" for call in passing),
            gains=sum(call.kind == "DUP" for call in passing),
            filtered=len(calls) - len(passing),
            called_bases=sum(call.end - call.start for call in passing),
            alleles=AlleleFacts(len(balance.sites), 0) if balance else None,
            tumour=facts,
        )
        tables = {
            "segments.tsv": Rows(_results.SEGMENT_HEADINGS, list(_results.segment_rows(analysis))),
            "genes.tsv": Rows(_results.GENE_HEADINGS, _results.gene_rows(analysis, case.genes)),
        }
        result = Result(summary, calls, tuple(_results.loh_of(analysis)))
        return Called(
            result,
            estimates,
            contigs,
            tables,
            {"tumour.json": to_json(facts)},
            balance.sites if balance else None,
        )

    def method(self, summary: Summary, level: str) -> list[str]:
        assert summary.tumour
        against = f" and divided by that of {summary.tumour.compared_with}" * bool(
            summary.tumour.compared_with
        )
        tracks = "Depth and allele balance were" if summary.alleles else "Depth was"
        null = (
            "the controls, each left out in turn"
            if (summary.panel_samples or 0) >= MIN_CONTROLS_FOR_TEST
            else "its noise and waves"
        )
        return [
            f"Depth was counted in bins{against}, and corrected for GC where that was known.",
            f"{tracks} segmented by recursive scans of intervals.",
            f"The sample was tested for any tumour against {null}, at {level}.",
            "Purity and ploidy were those under which the segments lie nearest to whole copies.",
        ]


def _warnings(facts: TumourFacts, strangers: bool) -> Iterator[str]:
    if strangers:
        yield f"Its genotypes differ from those of {facts.compared_with}: the normal is not from the same person."
    if rivals := [fit for fit in facts.alternatives if fit.log_odds > -_AS_GOOD]:
        listed = "; ".join(
            f"purity {fit.purity:.2f} with ploidy {fit.ploidy:.1f}" for fit in rivals
        )
        yield f"Other fits are about as good: {listed}. If you know better, give --purity or --tumour-ploidy."


def _notices(case: Case, controls: int, has_gc: bool) -> Iterator[str]:
    if not case.normal and controls < MIN_CONTROLS_FOR_TEST:
        yield f"With no normal and fewer than {MIN_CONTROLS_FOR_TEST} controls, a tumour of under 10 % may be missed."
    if not (case.normal or controls or has_gc):
        yield "There is no GC correction, so its waves can pass for a tumour. Give --reference, a normal or controls."


PRESET = _Tumour()
