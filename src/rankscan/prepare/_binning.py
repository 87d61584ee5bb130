"""From coverage to a profile: bins, masks, ploidy and GC."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._fasta import Reference
from rankscan.model._bins import BinFacts, Bins, ContigFacts, Mask, Role
from rankscan.model._genome import Grid
from rankscan.prepare import _masks
from rankscan.prepare._contig_roles import first_roles, relative_depths, skipped_contigs
from rankscan.prepare._gc import correct_for_gc, correct_for_given_gc
from rankscan.prepare._ploidy import count_chromosomes
from rankscan.prepare._sex_contigs import find_sex_contigs
from rankscan.prepare._survey import end_margin, survey
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Floats, Ints, Numbers
from rankscan.stats._robust import level_of

FEWEST_BINS = 20  # judged; with fewer, no order of the ranks is rare enough to be significant
_LEAST_MAPPABILITY = (
    0.8  # in a table's own column; below it, the loss of reads comes near to half a copy
)


def bin_fragments(coverage: Coverage, reference: Reference | None, settings: Settings) -> Bins:
    seen, ploidy = survey(coverage, reference), settings.ploidy
    mask = seen.mask.copy()
    if coverage.ambiguous is not None:
        ambiguous = coverage.grid.add_up(coverage.ambiguous, seen.grid.width)
        mask[(mask == 0) & _masks.mostly_ambiguous(seen.counts, ambiguous, seen.usual)] = (
            Mask.AMBIGUOUS
        )
    grid = seen.grid.with_width(settings.bin_size or seen.grid.width)
    mask = seen.grid.look_up(mask, grid)
    counts = (
        rebin(coverage.source, coverage.counts, coverage.grid, grid)
        if settings.bin_size
        else seen.counts
    )
    counts = counts.astype(np.float32)
    mask[(mask == 0) & _masks.near_contig_ends(grid, end_margin(coverage))] = Mask.GAP
    mask[np.isnan(counts)] = Mask.MISSING
    counts = np.nan_to_num(counts, copy=False)
    if coverage.mappability is not None:
        mask[
            (mask == 0) & (_means(coverage.mappability, coverage.grid, grid) < _LEAST_MAPPABILITY)
        ] = Mask.AMBIGUOUS
    if coverage.gc is not None:
        mask[(mask == 0) & np.isnan(gc := _means(coverage.gc, coverage.grid, grid))] = Mask.GAP
    notices = (*seen.notices, *apply_exclusions(grid, mask, settings.exclude))

    depths = relative_depths(grid, counts, mask, are_sums=coverage.library is not None)
    roles = first_roles(grid, counts, mask, depths)
    mask[grid.per_bin(roles != Role.CHROMOSOME) & (mask == 0)] = Mask.SKIPPED_CONTIG
    sex_contigs, assembly = find_sex_contigs(
        grid, 0 if coverage.library else coverage.grid.width, settings.par
    )
    karyotype = count_chromosomes(grid, counts, mask, sex_contigs, seen.sliced, settings)
    mask[karyotype.copies == 0] = Mask.SKIPPED_CONTIG
    absent = karyotype.contig_copies == 0
    mask[grid.per_bin(absent)], roles[absent] = Mask.SKIPPED_CONTIG, Role.ABSENT_SEX_CHROMOSOME

    facts = BinFacts(
        library=coverage.library,
        ploidy=ploidy,
        sliced=seen.sliced,
        notices=(*notices, *karyotype.notices),
        warnings=karyotype.warnings,
        sex=karyotype.sex,
        sex_is_stated=karyotype.is_stated,
        assembly=assembly,
        skipped_contigs=skipped_contigs(grid, roles),
        depth_scale=coverage.library.bases_per_fragment / grid.width if coverage.library else 1,
    )
    profile = flat_profile(coverage.source, grid, mask, counts, karyotype.copies, facts)
    profile = replace(profile, contigs=ContigFacts(roles, karyotype.contig_copies, ploidy * depths))
    if reference is not None:
        profile = correct_for_gc(profile, reference, seen.matches, coverage.fragment_length)
    elif coverage.gc is not None:
        profile = correct_for_given_gc(profile, gc)
    return profile


def _means(values: Floats, cells: Grid, grid: Grid) -> Floats:
    sums, sizes = (cells.add_up(part, grid.width) for part in (values, np.ones_like(values)))
    return (sums / sizes).astype(np.float32)


def rebin(source: Path, values: Numbers, cells: Grid, grid: Grid) -> Numbers:
    if grid.width % cells.width:
        cause = f"its bins of {cells.width} bp do not add up to bins of {grid.width} bp"
        raise InputError(
            source, cause, f"Leave --bin-size out, or give a multiple of {cells.width}."
        )
    return cells.add_up(values, grid.width)


def apply_exclusions(grid: Grid, mask: Bytes, exclude: Path | None) -> list[str]:
    if exclude is None:
        return []
    excluded, notices = _masks.read_exclusions(grid, exclude)
    mask[excluded & (mask != Mask.UNCOVERED)] = Mask.EXCLUDED
    return notices


def flat_profile(
    source: Path, grid: Grid, mask: Bytes, counts: Numbers, copies: Ints, facts: BinFacts
) -> Bins:
    """A profile that expects the same depth of every copy."""
    judged = mask == 0
    counts, copies, shares = counts[judged], copies[judged], grid.widths()[judged] / grid.width
    if len(counts) < FEWEST_BINS or not (
        level := level_of(counts / copies / shares) or counts.mean()
    ):
        cause = f"only {len(counts)} bins of {grid.width:,} bp can be judged, and the scan needs {FEWEST_BINS}"
        raise InputError(source, cause, "Give more reads or a longer region, or exclude less.")
    whole = bool((counts == counts.round()).all())
    facts = replace(facts, whole_counts=whole)
    return Bins(grid, mask, counts, shares * np.float32(level), copies, facts)
