"""What is known of a sample apart from its bins and its calls. None is what was not measured.

These records are stored as JSON under their fields' names, so a new name needs an upgrade in
formats/_upgrades.py.
"""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any, Self

from rankscan.model._messages import Message


@dataclass(frozen=True)
class LibraryStats:
    """How many reads there were, and how long they and their fragments are, in bp."""

    reads: int
    read_length: float
    bases_per_fragment: float
    fragment_length: float
    longest_fragment: float
    # Nearly the longest pair, if many are too long or odd to be counted at their middles.
    mate_pair_span: float = 0
    # Fragments that duplicate marking can leave; None if it has not been done.
    distinct_per_base: float | None = None
    # Then bases are counted, not fragments. None in counts that 0.1.0 stored.
    is_long: bool | None = None


@dataclass(frozen=True)
class SkippedContigs:
    reason: str
    count: int
    examples: tuple[str, ...]


@dataclass(frozen=True)
class MaskedBases:
    reason: str
    bases: int


@dataclass(frozen=True)
class GcCurve:
    gc: tuple[float, ...]
    factor: tuple[float, ...]
    bins: tuple[int, ...]


@dataclass(frozen=True)
class SmallestEvents:
    """The shortest events, in bp, that depth alone finds nine times in ten; None if none is."""

    loss: int | None
    gain: int | None
    total_loss: int | None


@dataclass(frozen=True)
class MosaicLimit:
    """The least fraction of cells in which a change of this length is found nine times in ten."""

    fraction: float | None
    length: int


class ContigNote(StrEnum):
    """How all of a contig has changed, or why it was skipped. The values are released."""

    NONE = ""
    GAIN = "gain"
    LOSS = "loss"
    MOSAIC_GAIN = "mosaic gain"
    MOSAIC_LOSS = "mosaic loss"
    ORGANELLE = "organelle"
    ORGANELLE_OR_PLASMID = "organelle or plasmid"
    TOO_SHORT = "too short"
    NO_READS = "no reads"
    ABSENT_SEX_CHROMOSOME = "absent sex chromosome"
    ALTERNATE_OR_DECOY = "alternate or decoy"
    MASKED = "masked"
    NO_USABLE_TARGET = "no usable target"
    NOT_CALLABLE = "not judged"  # as released

    @property
    def is_mosaic(self) -> bool:
        return self in (ContigNote.MOSAIC_GAIN, ContigNote.MOSAIC_LOSS)

    @property
    def is_change(self) -> bool:
        return self.is_mosaic or self in (ContigNote.GAIN, ContigNote.LOSS)


@dataclass(frozen=True)
class ContigCopies:
    name: str
    length: int
    normal_copies: int
    estimate: float
    note: ContigNote


@dataclass(frozen=True)
class TargetFacts:
    """Of an exome or a gene panel."""

    targets: int
    detectable: int  # targets at which a loss of one copy, alone, is found nine times in ten
    controls: int
    controls_noise: float
    false_calls: float  # to expect, at most
    least_score: float | None = None  # the log likelihood ratio that a call needs
    # The variance of the mean of 1, 2, 4 and more targets, over that of independent ones.
    loss_inflation: tuple[float, ...] = ()
    gain_inflation: tuple[float, ...] = ()


@dataclass(frozen=True)
class AlleleFacts:
    heterozygous: int  # sites
    homozygous_share: float  # of the diploid contigs, in long runs


@dataclass(frozen=True)
class TumourFit:
    purity: float
    ploidy: float
    log_odds: float = 0.0  # against the best fit


@dataclass(frozen=True)
class Scars:
    """The three scores of homologous-recombination deficiency (HRD), and their sum."""

    loh: int
    tai: int
    lst: int
    sum: int


@dataclass(frozen=True)
class TumourFacts:
    """The content of tumour.json. With no tumour found, the purity is 0."""

    p_value: float
    purity: float
    ploidy: float
    alternatives: tuple[TumourFit, ...]
    compared_with: str
    altered_share: float
    subclonal_share: float
    purity_low: float | None = None  # the 95 % interval
    purity_high: float | None = None
    detection_limit: float | None = None  # the least purity that could have been seen
    baseline_copies: int | None = None  # those of most of the genome
    fraction_genome_altered: float | None = None  # as cBioPortal defines it
    hrd: Scars | None = None
    is_tested: bool = True  # a normal with nothing to be compared with is not


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What the steps learn of a sample, each adding its own."""

    library: LibraryStats | None  # None for a depth table
    ploidy: int
    sliced: bool = False
    notices: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()
    sex: str = ""
    sex_is_stated: bool = False
    assembly: str | None = None
    skipped_contigs: tuple[SkippedContigs, ...] = ()
    gc_curve: GcCurve | None = None
    gc_bias: float | None = None
    panel_samples: int | None = None
    dispersion: float = 1.0  # variance over mean of one bin
    spread: float = 1.0  # how much wider sums of neighbouring bins are than of independent ones
    read_span: float = 0.0  # bp; the reads' length, if neighbouring bins share most of them
    noise: float = 0.0
    waves: float | None = None
    smallest_event: SmallestEvents | None = None
    smallest_mosaic: MosaicLimit | None = None

    @property
    def is_corrected(self) -> bool:
        """Whether the waves of GC were taken out, by a reference, a table's column or a panel."""
        return self.gc_bias is not None or self.panel_samples is not None


@dataclass(frozen=True, kw_only=True)
class Summary(Facts):
    """The QC metrics that tell whether a sample's calls can be believed."""

    sample: str
    source: str
    bin_size: int
    depth: float  # per base for reads, and in the table's own unit for a table
    depth_unit: str
    genome_bases: int
    callable_bases: int
    callable_share: float
    masked_bases: tuple[MaskedBases, ...] = ()
    targets: TargetFacts | None = None
    alleles: AlleleFacts | None = None
    tumour: TumourFacts | None = None
    karyotype: tuple[ContigCopies, ...] = ()  # the longest contigs, and those that have changed
    # No detector sets the rest: they are known once its calls are finished.
    losses: int = 0
    gains: int = 0
    filtered: int = 0
    mosaics: int = 0
    called_bases: int = 0
    has_parents: bool = False
    run_warnings: tuple[Message, ...] = ()

    @classmethod
    def of(cls, facts: Facts, **more: Any) -> Self:
        inherited = {field.name: getattr(facts, field.name) for field in fields(Facts)}
        return cls(**inherited, **more)

    @property
    def has_failed(self) -> bool:
        """Whether it could not be judged, so that its lack of calls says nothing."""
        return any(warning.code.fails_sample for warning in self.warnings)

    @property
    def smallest_loss(self) -> int | None:
        return self.smallest_event.loss if self.smallest_event else None

    @property
    def assumed_reads(self) -> str | None:
        """Short or long, for a table of a genome's depth, which does not say."""
        if self.library or self.smallest_event is None:
            return None
        return "long" if self.read_span else "short"

    @property
    def known_sex(self) -> str | None:
        """Slices cannot tell."""
        if self.sliced or not self.sex:
            return None
        return self.sex
