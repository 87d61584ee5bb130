"""A tumour's depth over what it would be with no tumour, as log2 ratios of bins of low variance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rankscan._settings import Settings
from rankscan.detect.tumour._bins import run_starts
from rankscan.detect.tumour._rows import (
    FEWEST_BINS,
    Rows,
    describe_rows,
    is_capture,
    kinds_of,
    too_few_reads,
)
from rankscan.model._regions import Regions
from rankscan.prepare._arms import arms_of
from rankscan.prepare._assemblies import Assembly, assemblies_with_room
from rankscan.prepare._assembly_masks import satellite_bins
from rankscan.prepare._sex import Sex
from rankscan.prepare._sex_contigs import Linkage
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints
from rankscan.stats._robust import known_medians, robust_sd

LOWEST_RATIO = 0.03  # misplaced reads leave as much
_LEAST_IN_CONTROLS = 0.25  # of their usual depth; a row with less is mostly a gap or a repeat
_GAP_DEPTH = 0.02  # of the usual depth; normal cells leave more, even where a tumour has no copies
# Beside a wide gap lie collapsed repeats. So a narrow row needs callable rows around it.
_NARROW_ROW = 100_000  # bp
_AROUND_A_ROW = 25  # rows
_LEAST_CALLABLE_AROUND = 0.6
_HIGHEST_NOISE = 0.2  # of a bin, as a fraction of its depth; noisier rows are joined
_FEWEST_JOINED_BINS = 500  # but no further than to this many


@dataclass(frozen=True)
class Ratios:
    """A value for each callable bin."""

    regions: Regions
    log2_ratios: Floats  # before any bias is taken out
    weights: Floats  # among bins of one kind, in proportion to the inverse of its variance
    expected_copies: Ints
    linkage: Bytes
    log_expected: Floats | None  # the depth of the normal or the controls, if there are any
    controls: Floats  # their log2 ratios, a row for each; none if there is a matched normal
    rows_per_bin: Ints  # of the input
    is_capture: bool
    sex: Sex
    assembly: Assembly | None

    @property
    def is_compared(self) -> bool:
        return self.log_expected is not None

    @cached_property
    def is_autosomal(self) -> Flags:
        return self.linkage == Linkage.AUTOSOME

    @cached_property
    def kinds(self) -> list[Flags]:
        return kinds_of(self.regions.is_off_target)

    @cached_property
    def bounds(self) -> Ints:
        """In bins: those of the contigs, and where the expected copies change."""
        copy_changes = np.flatnonzero(np.diff(self.expected_copies)) + 1
        return np.union1d(self.regions.offsets, copy_changes)

    @cached_property
    def arm_bounds(self) -> Ints:
        """The same with the centromeres. Those of the human assemblies lie much alike."""
        regions = self.regions
        assembly = self.assembly or next(iter(assemblies_with_room(regions)), None)
        centromeres = [
            regions.offsets[arm.contig] + regions.middles(arm.contig).searchsorted(arm.start)
            for arm in arms_of(regions.genome, assembly)
        ]
        return np.union1d(self.bounds, np.array(centromeres, int))


def measure_ratios(
    sample: Counts,
    normal: Floats | None,
    controls: Floats,
    stated_sex: str | None,
    is_excluded: Flags,
    settings: Settings,
) -> Ratios:
    """Against the matched normal if there is one, else the controls, else an even depth."""
    rows = describe_rows(sample, is_excluded, settings)
    counts = rows.relative(sample.values)
    sex, copies = rows.expected_copies(
        counts if normal is None else rows.relative(normal), stated_sex
    )
    if normal is not None:
        controls = normal[None]
    controls = np.array([rows.per_copy(control) for control in controls])
    if len(controls):
        expected = known_medians(controls)
        is_callable = rows.is_usable & (expected > _LEAST_IN_CONTROLS / rows.ploidy)
        # People differ in their satellites, and stray reads come from there more than elsewhere.
        is_callable &= ~(rows.is_off_target & satellite_bins(sample.regions, rows.assembly, False))
    else:
        expected = rows.sizes
        is_callable = _outside_gaps(sample.regions, counts, rows)
    is_callable &= (copies > 0) & np.isfinite(counts)
    is_callable = _without_empty_kinds(is_callable, counts, rows)
    if not is_callable.any():
        raise too_few_reads(sample, rows.is_usable)

    expected = expected[is_callable]
    copies = copies[is_callable]
    counts = counts[is_callable] / copies
    regions = sample.regions.take(is_callable)
    firsts = _first_rows_of_bins(regions, counts / expected, copies)
    bins = _side_by_side(regions.joined(firsts))
    kinds = kinds_of(bins.is_off_target)
    expected_sums = np.add.reduceat(expected, firsts)

    def log2_ratios(counts_per_copy: Floats) -> Floats:
        ratios = np.add.reduceat(counts_per_copy, firsts) / expected_sums
        return np.log2(np.maximum(_over_medians(ratios, kinds), LOWEST_RATIO))

    control_ratios = []
    if normal is None:
        for control in controls:
            known = control[is_callable]
            control_ratios.append(log2_ratios(np.where(np.isfinite(known), known, expected)))
    return Ratios(
        regions=bins,
        log2_ratios=log2_ratios(counts),
        weights=np.clip(_over_medians(expected_sums, kinds), 0.1, 1.5),
        expected_copies=copies[firsts],
        linkage=rows.linkage[is_callable][firsts],
        log_expected=np.log(expected_sums) if len(controls) else None,
        controls=np.array(control_ratios, np.float32).reshape(-1, len(bins)),
        rows_per_bin=np.diff(firsts, append=len(regions)),
        is_capture=is_capture(sample.regions),
        sex=sex,
        assembly=rows.assembly,
    )


def _side_by_side(bins: Regions) -> Regions:
    """An off-target bin ends where a target within it starts."""
    ends = bins.ends.copy()
    has_next = np.flatnonzero((np.diff(bins.contigs) == 0) & bins.is_off_target[:-1])
    ends[has_next] = np.clip(bins.starts[has_next + 1], bins.starts[has_next] + 1, ends[has_next])
    return replace(bins, ends=ends)


def _over_medians(values: Floats, kinds: list[Flags]) -> Floats:
    relative = np.empty(len(values))
    for kind in kinds:
        relative[kind] = values[kind] / (np.median(values[kind]) or 1)
    return relative


def _outside_gaps(regions: Regions, relative: Floats, rows: Rows) -> Flags:
    """With no controls, only GC tells a gap in the assembly from a loss of all copies."""
    from scipy.ndimage import uniform_filter1d

    is_callable = rows.is_usable.copy()
    if regions.gc is None:
        is_callable &= relative / rows.sizes > _GAP_DEPTH
    if np.median(regions.widths()) <= _NARROW_ROW:
        callable_around = uniform_filter1d(is_callable.astype(float), _AROUND_A_ROW)
        is_callable &= callable_around > _LEAST_CALLABLE_AROUND
    return is_callable & ~satellite_bins(regions, rows.assembly, shows_repeats=True)


def _without_empty_kinds(is_callable: Flags, counts: Floats, rows: Rows) -> Flags:
    """Amplicons, for one, leave no reads off their targets."""
    kept = is_callable.copy()
    for kind in kinds_of(rows.is_off_target):
        known = counts[kind & is_callable]
        if len(known) < FEWEST_BINS or not np.median(known) > 0:
            kept[kind] = False
    return kept


def _first_rows_of_bins(regions: Regions, ratios: Floats, copies: Ints) -> Ints:
    """Noisy rows are joined, but only with their near neighbours."""
    sizes = np.ones(len(regions), int)
    for kind in kinds_of(regions.is_off_target):
        noise = robust_sd(np.diff(ratios[kind])) / np.sqrt(2) / np.median(ratios[kind])
        wanted = (noise / _HIGHEST_NOISE) ** 2 + 0.9
        sizes[kind] = int(np.clip(wanted, 1, max(kind.sum() // _FEWEST_JOINED_BINS, 1)))
    changes_copies = np.diff(copies, prepend=0) != 0
    return regions.groups_of(sizes, run_starts(regions) | changes_copies)
