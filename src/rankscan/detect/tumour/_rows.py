"""What is known of the rows of a tumour's input before it is compared with anything."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.model._genome import is_alternate, is_organelle
from rankscan.model._regions import Regions
from rankscan.prepare._assemblies import Assembly, assemblies_with_room
from rankscan.prepare._binning import LEAST_MAPPABILITY
from rankscan.prepare._sex import Sex, SexLevels, decide_sex
from rankscan.prepare._sex_contigs import Linkage, SexContigs, sex_contigs_of_regions
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints

FEWEST_BINS = 20
_MOST_CAPTURED = 0.25  # of the bases between its first and last target; an exome has 0.02


class Rows(NamedTuple):
    """A value for each row of the input, for measuring the tumour and its controls alike."""

    linkage: Bytes
    is_usable: Flags
    is_off_target: Flags
    sizes: Floats  # relative, if counts grow with them; else all 1
    system: str | None
    ploidy: int
    assembly: Assembly | None

    @property
    def is_autosomal(self) -> Flags:
        return self.is_usable & (self.linkage == Linkage.AUTOSOME)

    def relative(self, counts: Floats) -> Floats:
        """Over the usual count of each kind of row; NaN for a kind that has mostly no reads."""
        relative = np.full(len(counts), np.nan)
        for kind in kinds_of(self.is_off_target):
            usual = _median((counts / self.sizes)[kind & self.is_autosomal])
            if usual:
                relative[kind] = counts[kind] / usual
        return relative

    def expected_copies(self, relative: Floats, stated_sex: str | None) -> tuple[Sex, Ints]:
        """The sex of a sample with these relative counts, and the copies that it gives each row."""
        copies = self.ploidy * relative / self.sizes

        def level(rows: Flags) -> float | None:
            on_target = _median(copies[rows & ~self.is_off_target])
            if on_target is not None:
                return on_target
            # Most of Y is a gap, which only a reference would show.
            with_reads = rows & (copies > 0)
            return _median(copies[with_reads if with_reads.sum() >= FEWEST_BINS else rows])

        levels = SexLevels(
            major=level(self.is_usable & (self.linkage == Linkage.MAJOR)),
            minor=level(self.is_usable & (self.linkage == Linkage.MINOR)),
            may_have_changed=True,
        )
        sex = decide_sex(levels, stated_sex, self.system, self.ploidy)
        minor_par_level = level(self.linkage == Linkage.MINOR_PAR) or 0
        return sex, sex.expected_copies(self.linkage, minor_par_level).astype(int)

    def per_copy(self, counts: Floats) -> Floats:
        """A control's relative counts for one copy; NaN on a chromosome that it lacks."""
        relative = self.relative(counts)
        _, copies = self.expected_copies(relative, None)
        return relative / np.where(copies > 0, copies, np.nan)


def kinds_of(is_off_target: Flags) -> list[Flags]:
    """Targets and off-target bins have a depth, a bias and a noise of their own."""
    return [kind for kind in (~is_off_target, is_off_target) if kind.any()]


def is_capture(regions: Regions) -> bool:
    """Whether the rows are the targets of an exome or a panel, and not bins along a genome."""
    targets = regions.take(~regions.is_off_target)
    if not len(targets):
        return False
    spans = targets.joined(targets.groups_of(len(targets)))
    return bool(targets.widths().sum() < _MOST_CAPTURED * spans.widths().sum())


def describe_rows(sample: Counts, is_excluded: Flags, settings: Settings) -> Rows:
    regions = sample.regions
    names = regions.genome.names
    is_skipped = np.array([is_organelle(name) or is_alternate(name) for name in names])
    is_usable = np.isfinite(sample.values) & ~is_skipped[regions.contigs] & ~is_excluded
    if regions.gc is not None:
        is_usable &= regions.gc > 0
    if regions.mappability is not None:
        is_usable &= regions.mappability >= LEAST_MAPPABILITY
    if not (sample.values[is_usable] > 0).any():
        raise too_few_reads(sample, is_usable)

    sex_contigs = _sex_contigs(regions, settings)
    linkage = sex_contigs.linkage(regions)
    if linkage[is_usable].all():  # with no autosome, there is nothing to count X against
        linkage[:] = Linkage.AUTOSOME
    sizes = np.ones(len(regions))
    for kind in kinds_of(regions.is_off_target):
        is_measured = (is_usable & (linkage == Linkage.AUTOSOME))[kind]
        sizes[kind] = _relative_sizes(sample.values[kind], regions.widths()[kind], is_measured)
    return Rows(
        linkage=linkage,
        is_usable=is_usable,
        is_off_target=regions.is_off_target,
        sizes=sizes,
        system=sex_contigs.system if linkage.any() else None,
        ploidy=settings.ploidy,
        assembly=sex_contigs.assembly,
    )


def _sex_contigs(regions: Regions, settings: Settings) -> SexContigs:
    """With the assembly that the user names, or that the contigs or the rows show."""
    of_genome = sex_contigs_of_regions(regions, replace(settings, par=None))
    if of_genome.assembly is None:
        possible = assemblies_with_room(regions)
        if len(possible) == 1:
            inferred = replace(settings, par=None, assembly=possible[0].name)
            of_genome = sex_contigs_of_regions(regions, inferred)
    if settings.par is None:
        return of_genome
    return replace(sex_contigs_of_regions(regions, settings), assembly=of_genome.assembly)


def _relative_sizes(values: Floats, widths: Ints, chosen: Flags) -> Floats:
    """A table does not say whether it holds sums or means. Rows of unequal size show which."""

    def roughness(depths: Floats) -> float:
        return np.abs(np.diff(np.log(depths[chosen] + 1e-9))).clip(max=1).sum()

    sizes = widths / np.median(widths)
    are_sums = roughness(values / sizes) < roughness(values)
    return sizes if are_sums else np.ones(len(sizes))


def _median(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def too_few_reads(sample: Counts, is_callable: Flags) -> InputError:
    with_reads = (sample.values[is_callable] > 0).sum()
    cause = (
        f"only {with_reads} of its callable rows have reads; "
        f"most of them must, and {FEWEST_BINS} at least"
    )
    return InputError(sample.source, cause, "Give more reads or narrower rows, or exclude less.")
