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


@dataclass(frozen=True, kw_only=True)
class Facts:
    """What the steps learn of a sample, each adding its own."""

    library: LibraryStats | None  # None for a depth table
    ploidy: int
    sliced: bool = False
    notices: tuple[str, ...] = ()
    sex: str = ""
    skipped_contigs: tuple[SkippedContigs, ...] = ()
    gc_curve: GcCurve | None = None
    gc_bias: float | None = None
    panel_samples: int | None = None
    dispersion: float = 1.0  # variance over mean of one bin
    spread: float = 1.0  # how much wider sums of neighbouring bins are than those of independent ones
    noise: float = 0.0
    waves: float | None = None
    smallest_event: SmallestEvents | None = None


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
    warnings: tuple[str, ...] = ()

    @property
    def smallest_loss(self) -> int | None:
        return self.smallest_event.loss if self.smallest_event else None

    @property
    def known_sex(self) -> str | None:
        """Slices cannot tell."""
        return None if self.sliced else self.sex or None
