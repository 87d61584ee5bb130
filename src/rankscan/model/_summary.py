"""What is known of a sample apart from its bins and its calls. None stands for what was not measured."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LibraryStats:
    """How many reads there were, and how long they and their fragments are, in bp."""

    reads: int
    read_length: float
    bases_per_fragment: float
    fragment_length: float
    longest_fragment: float
    mate_pair_span: float = (
        0  # nearly the longest, if many pairs are too long or odd to be counted at their middles
    )
    distinct_per_base: float | None = (
        None  # fragments that duplicate marking can leave; None if it has not been done
    )
    is_long: bool | None = (
        None  # then bases are counted, not fragments; None in counts that 0.1.0 stored
    )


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
    """The shortest events, in bp, that depth alone finds nine times in ten; None if no length will do."""

    loss: int | None
    gain: int | None
    total_loss: int | None


@dataclass(frozen=True)
class MosaicLimit:
    """The smallest share of cells in which a change of this length is found nine times in ten; None if none is."""

    fraction: float | None
    length: int


@dataclass(frozen=True)
class ContigCopies:
    name: str
    length: int
    normal_copies: int
    estimate: float
    note: str  # gain, loss, mosaic gain or mosaic loss if all of it has changed; why it was skipped; or nothing


@dataclass(frozen=True)
class TargetFacts:
    """Of an exome or a gene panel."""

    targets: int
    detectable: int  # targets at which a loss of one copy, alone, is found nine times in ten
    references: int
    references_noise: float
    false_calls: float  # to expect, at most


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
class TumourFacts:
    """With no tumour found, the purity is 0."""

    p_value: float
    purity: float
    ploidy: float
    alternatives: tuple[TumourFit, ...]
    compared_with: str
    altered_share: float
    subclonal_share: float


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What the steps learn of a sample, each adding its own."""

    library: LibraryStats | None  # None for a depth table
    ploidy: int
    sliced: bool = False
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sex: str = ""
    sex_is_stated: bool = False
    assembly: str | None = None
    skipped_contigs: tuple[SkippedContigs, ...] = ()
    gc_curve: GcCurve | None = None
    gc_bias: float | None = None
    panel_samples: int | None = None
    dispersion: float = 1.0  # variance over mean of one bin
    spread: float = (
        1.0  # how much wider sums of neighbouring bins are than those of independent ones
    )
    read_span: float = (
        0.0  # bp; how long the reads are, if so long that neighbouring bins share most of them
    )
    noise: float = 0.0
    waves: float | None = None
    smallest_event: SmallestEvents | None = None
    smallest_mosaic: MosaicLimit | None = None


@dataclass(frozen=True, kw_only=True)
class Summary(Facts):
    """The facts that tell whether a sample's calls can be believed."""

    sample: str
    source: str
    bin_size: int
    depth: float  # per base for reads, and in the table's own unit for a table
    depth_unit: str
    genome_bases: int
    judged_bases: int
    masked_bases: tuple[MaskedBases, ...]
    callable_share: float
    losses: int
    gains: int
    filtered: int
    called_bases: int
    mosaics: int = 0
    targets: TargetFacts | None = None
    alleles: AlleleFacts | None = None
    tumour: TumourFacts | None = None
    karyotype: tuple[ContigCopies, ...] = ()  # the longest contigs, and those that have changed

    @property
    def smallest_loss(self) -> int | None:
        return self.smallest_event.loss if self.smallest_event else None

    @property
    def known_sex(self) -> str | None:
        """Slices cannot tell."""
        return None if self.sliced else self.sex or None
