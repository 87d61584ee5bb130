"""Tumours and plasma: a test for any tumour, then its purity, ploidy and segments."""

from collections.abc import Sequence
from pathlib import Path
from types import MappingProxyType

from rankscan._settings import Settings
from rankscan.annotate._alleles import on_genome
from rankscan.detect._detection import Detection
from rankscan.detect._work import Work
from rankscan.detect.tumour._bins import bins_for_reads, in_few_bins, read_tumour_table
from rankscan.detect.tumour._control_fit import MIN_CONTROLS_FOR_TEST
from rankscan.detect.tumour._controls import TumourPanel
from rankscan.detect.tumour._detector import Specimen, detect_tumour
from rankscan.detect.tumour._tables import arm_table, segment_table, tumour_gene_table
from rankscan.formats._json import to_json
from rankscan.formats._tables import contig_table
from rankscan.model._genome import Grid
from rankscan.model._regions import CountTable
from rankscan.model._summary import Summary
from rankscan.prepare._allele_counts import has_reads
from rankscan.presets._preset import RANK_SCAN_PAPER, RegionPreset, Words
from rankscan.reads._counted import Counted, Counts, count_on_targets, count_reads
from rankscan.reads._reader import Alignments


class _Tumour(RegionPreset):
    words = Words(
        references=(RANK_SCAN_PAPER,),
        no_gc="needs a reference FASTA",
        no_sex="no sex chromosome to count",
    )
    unused_settings = ("false_calls", "seed", "reads")
    tables = MappingProxyType(
        {
            "contigs.tsv": contig_table,
            "segments.tsv": segment_table,
            "genes.tsv": tumour_gene_table,
            "arms.tsv": arm_table,
        }
    )
    documents = MappingProxyType({"tumour.json": lambda result: to_json(result.summary.tumour)})
    most_controls = 60
    is_germline = False
    counts_off_target = True

    def unused_with(self, settings: Settings, inputs: Sequence[Path]) -> dict[str, str]:
        unused = super().unused_with(settings, inputs)
        if settings.targets:
            unused["bin_size"] = "with targets, those are the bins"
        elif settings.bin_size and inputs and all(map(_is_table, inputs)):
            unused["bin_size"] = "the preset tumour takes a table's rows for its bins"
        return unused

    def read_table(self, path: Path) -> CountTable:
        return read_tumour_table(path)

    def count_alignments(self, alignments: Alignments, work: Work) -> Counted:
        settings = work.settings
        reading = (work.shared.reference, work.threads, work.progress)
        if settings.targets:
            return count_on_targets(alignments, settings.targets, *reading, off_target=True)
        return count_reads(alignments, bins_for_reads(alignments, settings.bin_size), *reading)

    def counts_of(self, work: Work) -> Counts:
        return in_few_bins(super().counts_of(work))

    def detect(self, work: Work) -> Detection:
        tumour = self._specimen(work)
        normal = None
        if work.sample.normal:
            genome = tumour.counts.regions.genome
            normal = self._specimen(work.relatives[work.sample.normal], genome)
        panel = work.shared.panel
        return detect_tumour(tumour, normal, panel, work.settings, self.other_contigs(work))

    def _specimen(self, work: Work, genome: Grid | None = None) -> Specimen:
        """Its sites are numbered as in ``genome``; by default, as its own counts are."""
        counts = self.counts_of(work)
        if work.sample.snvs is None:
            return Specimen(work.sample, counts)
        sites = on_genome(work.alleles.get(), genome or counts.regions.genome, work.sample.snvs)
        return Specimen(work.sample, counts, sites)

    def fits_panel(self, mode: str, controls: int, are_stated: bool) -> bool:
        """Other tumours are no controls, unless the user says so."""
        return mode == "cohort" or (mode == "auto" and are_stated)

    def fit_panel(self, controls: Sequence[Work], scratch: Path) -> TumourPanel:
        return TumourPanel.of([self.counts_of(work) for work in controls if self.has_counts(work)])

    def load_panel(self, path: Path) -> TumourPanel:
        return TumourPanel.load(path)

    def method(self, summary: Summary, level: str) -> list[str]:
        assert summary.tumour
        counted = "Depth was counted in bins"
        if summary.tumour.compared_with:
            counted += f" and divided by that of {summary.tumour.compared_with}"
        measured = "Depth and B-allele frequency were" if summary.alleles else "Depth was"
        null = "a model of its noise and waves"
        if (summary.panel_samples or 0) >= MIN_CONTROLS_FOR_TEST:
            null = "the controls, each left out in turn"
        return [
            f"{counted}, and corrected by regression on GC and on any controls.",
            f"{measured} segmented by recursive scans of intervals.",
            f"The sample was tested for any tumour against {null}, at {level}.",
            "Purity and ploidy were the likeliest under a model of clonal and subclonal changes, "
            "with priors against long homozygous deletions and against a baseline other than two.",
        ]


def _is_table(path: Path) -> bool:
    """A file that a rule has yet to make is taken for reads."""
    from rankscan.formats._depth_frame import FRAME

    return path == FRAME or (path.is_file() and not has_reads(path))


PRESET = _Tumour()
