"""From coverage to a profile: bins, masks, ploidy and GC."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.depth import _masks
from rankscan.depth._gc import correct_for_gc
from rankscan.depth._ploidy import count_chromosomes, organelles
from rankscan.depth._profile import Mask, Profile, ProfileFacts
from rankscan.depth._survey import end_margin, survey
from rankscan.formats._fasta import Reference
from rankscan.formats._genome import Grid
from rankscan.formats._summary import SkippedContigs
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Bytes, Flags, Ints, Numbers
from rankscan.stats._robust import level_of

FEWEST_BINS = 20  # judged; with fewer, no order of the ranks is rare enough to be significant
_EXAMPLES = 5  # names kept of the contigs skipped for one reason


def bin_fragments(coverage: Coverage, reference: Reference | None, settings: Settings) -> Profile:
    seen, ploidy = survey(coverage, reference), settings.ploidy
    mask = seen.mask.copy()
    if coverage.ambiguous is not None:
        ambiguous = coverage.grid.add_up(coverage.ambiguous, seen.grid.width)
        mask[(mask == 0) & _masks.mostly_ambiguous(seen.counts, ambiguous, seen.usual)] = Mask.AMBIGUOUS
    grid = seen.grid.with_width(settings.bin_size or seen.grid.width)
    mask = seen.grid.look_up(mask, grid)
    counts = rebin(coverage.source, coverage.counts, coverage.grid, grid) if settings.bin_size else seen.counts
    counts = counts.astype(np.float32)
    mask[(mask == 0) & _masks.near_contig_ends(grid, end_margin(coverage))] = Mask.GAP
    mask[np.isnan(counts)] = Mask.MISSING
    counts = np.nan_to_num(counts, copy=False)
    notices = (*seen.notices, *apply_exclusions(grid, mask, settings.exclude))

    judged_bins = np.diff(np.append(0, np.cumsum(mask == 0, dtype=np.int32))[grid.offsets])
    skipped = {"organelle": organelles(grid), "too short": np.diff(grid.offsets) < _masks.FEWEST_CONTIG_BINS}
    mask[grid.per_bin(skipped["organelle"] | (judged_bins < _masks.FEWEST_CONTIG_BINS)) & (mask == 0)] = (
        Mask.SKIPPED_CONTIG
    )
    karyotype = count_chromosomes(grid, counts, mask == 0, ploidy, seen.sliced)
    mask[karyotype.copies == 0] = Mask.SKIPPED_CONTIG
    absent = [contig for contig in karyotype.contigs if not karyotype.copies[grid.bins_of(contig)].any()]
    skipped["no reads"] = np.diff(np.append(0, np.cumsum(counts > 0, dtype=np.int32))[grid.offsets]) == 0
    skipped["absent sex chromosome"] = np.isin(np.arange(len(grid.names)), absent)
    skipped["masked"] = judged_bins < _masks.FEWEST_CONTIG_BINS

    facts = ProfileFacts(
        library=coverage.library,
        ploidy=ploidy,
        sliced=seen.sliced,
        notices=notices,
        sex=karyotype.sex,
        skipped_contigs=_first_reasons(grid, skipped),
        depth_scale=coverage.library.bases_per_fragment / grid.width if coverage.library else 1,
    )
    profile = flat_profile(coverage.source, grid, mask, counts, karyotype.copies, facts)
    if reference is not None:
        profile = correct_for_gc(profile, reference, seen.matches, coverage.fragment_length)
    return profile


def rebin(source: Path, values: Numbers, cells: Grid, grid: Grid) -> Numbers:
    if grid.width % cells.width:
        cause = f"its bins of {cells.width} bp do not add up to bins of {grid.width} bp"
        raise InputError(source, cause, f"Leave --bin-size out, or give a multiple of {cells.width}.")
    return cells.add_up(values, grid.width)


def apply_exclusions(grid: Grid, mask: Bytes, exclude: Path | None) -> list[str]:
    if exclude is None:
        return []
    excluded, notices = _masks.read_exclusions(grid, exclude)
    mask[excluded & (mask != Mask.UNCOVERED)] = Mask.EXCLUDED
    return notices


def flat_profile(source: Path, grid: Grid, mask: Bytes, counts: Numbers, copies: Ints, facts: ProfileFacts) -> Profile:
    """A profile that expects the same depth of every copy."""
    judged = mask == 0
    counts, copies, shares = counts[judged], copies[judged], grid.widths()[judged] / grid.width
    if len(counts) < FEWEST_BINS or not (level := level_of(counts / copies / shares) or counts.mean()):
        cause = f"only {len(counts)} bins of {grid.width:,} bp can be judged, and the scan needs {FEWEST_BINS}"
        raise InputError(source, cause, "Give more reads or a longer region, or exclude less.")
    whole = bool((counts == counts.round()).all())
    facts = replace(facts, whole_counts=whole)
    return Profile(grid, mask, counts, shares * np.float32(level), copies, facts)


def _first_reasons(grid: Grid, skipped: dict[str, Flags]) -> tuple[SkippedContigs, ...]:
    """Count each skipped contig once, under the first reason that holds."""
    reasons, left = [], np.ones(len(grid.names), bool)
    for reason, flags in skipped.items():
        if len(contigs := np.flatnonzero(flags & left)):
            examples = tuple(grid.names[contig] for contig in contigs[:_EXAMPLES])
            reasons.append(SkippedContigs(reason, len(contigs), examples))
        left &= ~flags
    return tuple(reasons)
