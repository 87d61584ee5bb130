"""From a genome's coverage to its bins: masks, the roles of contigs, expected copies and GC."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._fasta import Reference
from rankscan.model._bins import BinFacts, Bins, ContigFacts, Mask, Role
from rankscan.model._genome import Grid
from rankscan.model._words import bases
from rankscan.prepare._assemblies import Assembly
from rankscan.prepare._assembly_masks import (
    assembly_notices,
    lost_from_y,
    placeholder_gaps,
    satellite_bins,
)
from rankscan.prepare._contig_roles import first_roles, relative_depths, skipped_contigs
from rankscan.prepare._exclusions import excluded_bins
from rankscan.prepare._gc import correct_for_gc, correct_for_given_gc
from rankscan.prepare._masks import mostly_ambiguous, near_contig_ends
from rankscan.prepare._ploidy import count_chromosomes
from rankscan.prepare._sex_contigs import find_sex_contigs
from rankscan.prepare._survey import Survey, end_margin, survey
from rankscan.prepare._targets import expecting_targets, with_targets
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers
from rankscan.stats._robust import level_of
from rankscan.stats._runs import cover

FEWEST_BINS = 20  # callable; with fewer, no order of the ranks is rare enough to be significant
# In a table's own column; below it, the loss of reads comes near to half a copy.
LEAST_MAPPABILITY = 0.8
# The masks of bins that have sequence and a count, but whose depth may not be that of their copies.
_DOUBTS = (Mask.SATELLITE, Mask.AMBIGUOUS, Mask.NO_READS)


def bin_fragments(coverage: Coverage, reference: Reference | None, settings: Settings) -> Bins:
    """Bins of fragments, or of a table's depth, each with the count that one copy should give."""
    _check_stated_reads(coverage, settings.reads)
    coverage = with_targets(coverage, settings.reads)
    covered = survey(coverage, reference)
    grid = covered.grid.with_width(settings.bin_size or covered.grid.width)
    counts = covered.counts
    if settings.bin_size:
        counts = rebin(coverage.source, coverage.counts, coverage.grid, grid)
    counts = counts.astype(np.float32)
    gc = None if coverage.gc is None else _means(coverage.gc, coverage.grid, grid)
    slack = 0 if coverage.library else coverage.grid.width
    sex_contigs = find_sex_contigs(grid, slack, settings.par, settings.assembly)
    assembly = sex_contigs.assembly
    mask = _first_mask(coverage, covered, grid, counts, gc, assembly)
    counts = np.nan_to_num(counts, copy=False)
    exclusion_notices = apply_exclusions(grid, mask, settings.exclude)

    depths = relative_depths(grid, counts, mask, coverage.library is not None)
    roles = first_roles(grid, counts, mask, depths)
    is_skipped = grid.per_bin(roles != Role.CHROMOSOME)
    _mask_callable(mask, is_skipped, Mask.SKIPPED_CONTIG)

    copies = count_chromosomes(grid, counts, mask, sex_contigs, covered.sliced, settings)
    is_absent = copies.per_contig == 0
    roles[is_absent] = Role.ABSENT_SEX_CHROMOSOME
    mask[(copies.per_bin == 0) | grid.per_bin(is_absent)] = Mask.SKIPPED_CONTIG
    is_mixed = _near_par_bounds(grid, copies.per_bin, coverage.fragment_length)
    _mask_callable(mask, is_mixed, Mask.AMBIGUOUS)
    gaps_are_known = reference is not None or gc is not None
    if not gaps_are_known:
        is_gap = placeholder_gaps(grid, counts, assembly, end_margin(coverage))
        _mask_callable(mask, is_gap, Mask.NO_READS)
    if sex_contigs.minor is not None and not covered.sliced:
        on_y = mask[grid.bins_of(sex_contigs.minor)]
        on_y[lost_from_y(on_y == Mask.NO_READS, grid.width, assembly, gaps_are_known)] = Mask.NONE

    facts = BinFacts(
        library=coverage.library,
        ploidy=settings.ploidy,
        sliced=covered.sliced,
        notices=(
            *covered.notices,
            *assembly_notices(grid, assembly),
            *exclusion_notices,
            *copies.sex.notices,
        ),
        warnings=copies.sex.warnings,
        sex=copies.sex.letters,
        sex_is_stated=copies.sex.is_stated,
        assembly=assembly.name if assembly else None,
        skipped_contigs=skipped_contigs(grid, roles),
        depth_scale=coverage.library.bases_per_fragment / grid.width if coverage.library else 1,
        has_mappability=coverage.mappability is not None,
        stated_reads=settings.reads,
    )
    is_doubted = np.isin(mask, _DOUBTS) & ~is_skipped
    bins = flat_bins(coverage.source, grid, mask, counts, copies.per_bin, facts, is_doubted)
    bins = replace(bins, contigs=ContigFacts(roles, copies.per_contig, settings.ploidy * depths))
    if coverage.targets and not covered.sliced:
        bins = expecting_targets(bins, coverage.targets)
    if reference is not None:
        return correct_for_gc(bins, reference, covered.matches, coverage.fragment_length)
    if gc is not None:
        return correct_for_given_gc(bins, gc)
    return bins


def _check_stated_reads(coverage: Coverage, stated: str | None) -> None:
    """Alignments show their own lengths, and were counted accordingly."""
    if coverage.library is None or stated is None:
        return
    found = "long" if coverage.has_long_reads else "short"
    if found != stated:
        length = bases(coverage.library.read_length)
        cause = f"--reads says {stated}, but its reads are {found} ({length})"
        raise InputError(coverage.source, cause, "Leave --reads out: only a table needs it.")


def _first_mask(
    coverage: Coverage,
    covered: Survey,
    grid: Grid,
    counts: Floats,
    gc: Floats | None,
    assembly: Assembly | None,
) -> Bytes:
    """What the input and its assembly show not to be callable."""
    mask = covered.mask.copy()
    if coverage.ambiguous is not None:
        low_mapq = coverage.grid.add_up(coverage.ambiguous, covered.grid.width)
        is_ambiguous = mostly_ambiguous(covered.counts, low_mapq, covered.usual)
        _mask_callable(mask, is_ambiguous, Mask.AMBIGUOUS)
    mask = covered.grid.look_up(mask, grid)
    _mask_callable(mask, near_contig_ends(grid, end_margin(coverage)), Mask.GAP)
    mask[np.isnan(counts)] = Mask.MISSING
    if gc is not None:
        mask[np.isnan(gc) & np.isin(mask, (Mask.NONE, Mask.NO_READS))] = Mask.GAP
    shows_repeats = coverage.mappability is not None or coverage.ambiguous is not None
    is_satellite = satellite_bins(grid, assembly, shows_repeats and not coverage.has_long_reads)
    _mask_callable(mask, is_satellite, Mask.SATELLITE)
    mask[is_satellite & (mask == Mask.NO_READS)] = Mask.GAP
    if coverage.mappability is not None:
        mappability = _means(coverage.mappability, coverage.grid, grid)
        _mask_callable(mask, mappability < LEAST_MAPPABILITY, Mask.AMBIGUOUS)
    return mask


def _near_par_bounds(grid: Grid, copies: Bytes, fragment_length: int) -> Flags:
    """Where expected copies change within a contig, bins and fragments may hold both sides."""
    reach = 1 + fragment_length // grid.width
    changes = np.flatnonzero(copies[1:] != copies[:-1]) + 1
    changes = np.setdiff1d(changes, grid.offsets)
    return cover(grid.size, np.maximum(changes - reach, 0), np.minimum(changes + reach, grid.size))


def _mask_callable(mask: Bytes, chosen: Flags, reason: Mask) -> None:
    """A bin that is masked already keeps its reason."""
    mask[chosen & (mask == Mask.NONE)] = reason


def _means(values: Floats, base_bins: Grid, grid: Grid) -> Floats:
    sums = base_bins.add_up(values, grid.width)
    sizes = base_bins.add_up(np.ones_like(values), grid.width)
    return (sums / sizes).astype(np.float32)


def rebin(source: Path, values: Numbers, base_bins: Grid, grid: Grid) -> Numbers:
    if grid.width % base_bins.width:
        cause = f"its bins of {base_bins.width} bp do not add up to bins of {grid.width} bp"
        fix = f"Leave --bin-size out, or give a multiple of {base_bins.width}."
        raise InputError(source, cause, fix)
    return base_bins.add_up(values, grid.width)


def apply_exclusions(grid: Grid, mask: Bytes, exclude: Path | None) -> tuple[str, ...]:
    """Returns any notices."""
    is_excluded, notices = excluded_bins(grid, exclude)
    mask[is_excluded & (mask != Mask.UNCOVERED)] = Mask.EXCLUDED
    return notices


def flat_bins(
    source: Path,
    grid: Grid,
    mask: Bytes,
    counts: Numbers,
    copies: Ints,
    facts: BinFacts,
    is_doubted: Flags | None = None,
) -> Bins:
    """Bins that expect the same depth of every copy. The masks of doubted ones are put off."""
    is_callable = mask == Mask.NONE
    is_kept = is_callable if is_doubted is None else is_callable | is_doubted
    is_sure = is_callable[is_kept]
    counts = counts[is_kept]
    copies = copies[is_kept]
    relative_widths = grid.widths()[is_kept] / grid.width
    level = 0.0
    if is_sure.sum() >= FEWEST_BINS:
        level = level_of((counts / copies / relative_widths)[is_sure]) or counts[is_sure].mean()
    if not level:
        cause = (
            f"only {is_sure.sum()} bins of {grid.width:,} bp are callable, "
            f"and the scan needs {FEWEST_BINS}"
        )
        raise InputError(source, cause, "Give more reads or a longer region, or exclude less.")
    facts = replace(facts, whole_counts=bool((counts == counts.round()).all()))
    per_copy = relative_widths * np.float32(level)
    doubts = None if is_doubted is None else mask[is_kept]
    return Bins(grid, mask * ~is_kept, counts, per_copy, copies, facts, doubts=doubts)
