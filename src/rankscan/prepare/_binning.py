"""From a genome's coverage to its bins: masks, the roles of contigs, expected copies and GC."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._fasta import Reference
from rankscan.model._bins import BinFacts, Bins, ContigFacts, Mask, Role
from rankscan.model._genome import Grid
from rankscan.prepare._contig_roles import first_roles, relative_depths, skipped_contigs
from rankscan.prepare._exclusions import excluded_bins
from rankscan.prepare._gc import correct_for_gc, correct_for_given_gc
from rankscan.prepare._masks import mostly_ambiguous, near_contig_ends
from rankscan.prepare._ploidy import count_chromosomes
from rankscan.prepare._sex_contigs import find_sex_contigs
from rankscan.prepare._survey import Survey, end_margin, survey
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints, Numbers
from rankscan.stats._robust import level_of

FEWEST_BINS = 20  # callable; with fewer, no order of the ranks is rare enough to be significant
# In a table's own column; below it, the loss of reads comes near to half a copy.
LEAST_MAPPABILITY = 0.8


def bin_fragments(coverage: Coverage, reference: Reference | None, settings: Settings) -> Bins:
    """Bins of fragments, or of a table's depth, each with the count that one copy should give."""
    covered = survey(coverage, reference)
    grid = covered.grid.with_width(settings.bin_size or covered.grid.width)
    counts = covered.counts
    if settings.bin_size:
        counts = rebin(coverage.source, coverage.counts, coverage.grid, grid)
    counts = counts.astype(np.float32)
    gc = None if coverage.gc is None else _means(coverage.gc, coverage.grid, grid)
    mask = _first_mask(coverage, covered, grid, counts, gc)
    counts = np.nan_to_num(counts, copy=False)
    exclusion_notices = apply_exclusions(grid, mask, settings.exclude)

    depths = relative_depths(grid, counts, mask, coverage.library is not None)
    roles = first_roles(grid, counts, mask, depths)
    _mask_callable(mask, grid.per_bin(roles != Role.CHROMOSOME), Mask.SKIPPED_CONTIG)

    slack = 0 if coverage.library else coverage.grid.width
    sex_contigs = find_sex_contigs(grid, slack, settings.par)
    copies = count_chromosomes(grid, counts, mask, sex_contigs, covered.sliced, settings)
    is_absent = copies.per_contig == 0
    roles[is_absent] = Role.ABSENT_SEX_CHROMOSOME
    mask[(copies.per_bin == 0) | grid.per_bin(is_absent)] = Mask.SKIPPED_CONTIG

    facts = BinFacts(
        library=coverage.library,
        ploidy=settings.ploidy,
        sliced=covered.sliced,
        notices=(*covered.notices, *exclusion_notices, *copies.sex.notices),
        warnings=copies.sex.warnings,
        sex=copies.sex.letters,
        sex_is_stated=copies.sex.is_stated,
        assembly=sex_contigs.assembly,
        skipped_contigs=skipped_contigs(grid, roles),
        depth_scale=coverage.library.bases_per_fragment / grid.width if coverage.library else 1,
    )
    bins = flat_bins(coverage.source, grid, mask, counts, copies.per_bin, facts)
    bins = replace(bins, contigs=ContigFacts(roles, copies.per_contig, settings.ploidy * depths))
    if reference is not None:
        return correct_for_gc(bins, reference, covered.matches, coverage.fragment_length)
    if gc is not None:
        return correct_for_given_gc(bins, gc)
    return bins


def _first_mask(
    coverage: Coverage, covered: Survey, grid: Grid, counts: Floats, gc: Floats | None
) -> Bytes:
    """What the input itself shows not to be callable."""
    mask = covered.mask.copy()
    if coverage.ambiguous is not None:
        low_mapq = coverage.grid.add_up(coverage.ambiguous, covered.grid.width)
        is_ambiguous = mostly_ambiguous(covered.counts, low_mapq, covered.usual)
        _mask_callable(mask, is_ambiguous, Mask.AMBIGUOUS)
    mask = covered.grid.look_up(mask, grid)
    _mask_callable(mask, near_contig_ends(grid, end_margin(coverage)), Mask.GAP)
    mask[np.isnan(counts)] = Mask.MISSING
    if coverage.mappability is not None:
        mappability = _means(coverage.mappability, coverage.grid, grid)
        _mask_callable(mask, mappability < LEAST_MAPPABILITY, Mask.AMBIGUOUS)
    if gc is not None:
        _mask_callable(mask, np.isnan(gc), Mask.GAP)
    return mask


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
    source: Path, grid: Grid, mask: Bytes, counts: Numbers, copies: Ints, facts: BinFacts
) -> Bins:
    """Bins that expect the same depth of every copy."""
    is_callable = mask == Mask.NONE
    counts = counts[is_callable]
    copies = copies[is_callable]
    relative_widths = grid.widths()[is_callable] / grid.width
    level = 0.0
    if len(counts) >= FEWEST_BINS:
        level = level_of(counts / copies / relative_widths) or counts.mean()
    if not level:
        cause = (
            f"only {len(counts)} bins of {grid.width:,} bp are callable, "
            f"and the scan needs {FEWEST_BINS}"
        )
        raise InputError(source, cause, "Give more reads or a longer region, or exclude less.")
    facts = replace(facts, whole_counts=bool((counts == counts.round()).all()))
    return Bins(grid, mask, counts, relative_widths * np.float32(level), copies, facts)
