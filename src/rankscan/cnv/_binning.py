"""From coverage to a profile: bins, masks, ploidy and GC."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rankscan._errors import InputError
from rankscan.cnv import _masks
from rankscan.cnv._arrays import level_of
from rankscan.cnv._gc import correct_for_gc
from rankscan.cnv._ploidy import count_chromosomes, organelles
from rankscan.cnv._profile import Mask, Profile
from rankscan.cnv._resolution import choose_width, refuse_targeted
from rankscan.formats._fasta import Reference
from rankscan.formats._genome import Grid, naming_notice, some_names
from rankscan.reads._coverage import Coverage
from rankscan.stats._jit import Array

_FEWEST_BINS = 20


@dataclass
class Survey:
    """What an input covers, seen in bins wide enough to tell an empty one from chance."""

    grid: Grid
    counts: Array
    usual: float
    mask: Array
    sliced: bool
    matches: Array
    notices: list[str]


def survey(coverage: Coverage, reference: Reference | None) -> Survey:
    cells, counts = coverage.grid, coverage.arrays["counts"]
    missing = None if coverage.library else np.isnan(counts)
    counts = counts if missing is None else np.nan_to_num(counts)
    refuse_targeted(coverage, counts)
    width, usual = choose_width(coverage, counts)
    grid, margin = cells.with_width(width), _margin(coverage)
    counts = cells.add_up(counts, width)
    mask, matches, notices = np.zeros(grid.size, np.uint8), np.empty(0, int), list(coverage.notices)
    if reference is not None:
        matches = reference.match(coverage.source, grid.names, grid.lengths, None if coverage.library else cells.width)
        mask[_masks.gaps(grid, reference, matches, margin)] = Mask.GAP
        notices += naming_notice(reference.path, grid.names, reference.grid.names, matches)
        if absent := [grid.names[contig] for contig in np.flatnonzero(matches < 0).tolist()]:
            notices.append(f"The reference lacks {len(absent):,} contigs ({some_names(absent)}): no GC or gaps there.")
    if missing is not None:
        mask[cells.add_up(missing, width)] = Mask.MISSING
    cuts = coverage.get("cuts", np.empty((0, 2), int))
    empty, sliced = _masks.never_covered(grid, counts, usual, mask > 0, cuts, reference is not None, margin)
    mask = np.where(mask > 0, mask, empty)
    if sliced:
        notices.append("The input covers only part of its genome, and was judged only where it has reads.")
    return Survey(grid, counts, usual, mask, sliced, matches, notices)


def _margin(coverage: Coverage) -> int:
    """How far from a gap or an end the midpoints of fragments grow scarce."""
    return round(0.6 * coverage.library.get("longest_fragment", 0))


def bin_depth(
    coverage: Coverage,
    reference: Reference | None = None,
    *,
    exclude: Path | None = None,
    ploidy: int = 2,
    bin_size: int | None = None,
) -> Profile:
    seen = survey(coverage, reference)
    if "ambiguous" in coverage.arrays:
        ambiguous = coverage.grid.add_up(coverage.arrays["ambiguous"], seen.grid.width)
        seen.mask[(seen.mask == 0) & _masks.mostly_ambiguous(seen.counts, ambiguous, seen.usual)] = Mask.AMBIGUOUS
    grid = seen.grid.with_width(bin_size or seen.grid.width)
    mask = seen.grid.look_up(seen.mask, grid)
    counts = (seen.counts if bin_size is None else rebin(coverage, "counts", coverage.grid, grid)).astype(np.float32)
    mask[(mask == 0) & _masks.near_contig_ends(grid, _margin(coverage))] = Mask.GAP
    mask[np.isnan(counts)] = Mask.MISSING
    counts = np.nan_to_num(counts, copy=False)
    seen.notices += apply_exclusions(grid, mask, exclude)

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

    profile = flat_profile(coverage, grid, mask, counts, karyotype.copies, seen)
    scale = coverage.library["bases_per_fragment"] / grid.width if coverage.library else 1
    profile = profile.noting(
        depth_scale=scale, ploidy=ploidy, sex=karyotype.sex, skipped_contigs=_first_reasons(grid, skipped)
    )
    if reference is not None:
        profile = correct_for_gc(profile, reference, seen.matches, coverage.fragment_length)
    return profile


def rebin(coverage: Coverage, name: str, cells: Grid, grid: Grid) -> Array:
    if grid.width % cells.width:
        cause = f"its bins of {cells.width} bp do not add up to bins of {grid.width} bp"
        raise InputError(coverage.source, cause, f"Leave --bin-size out, or give a multiple of {cells.width}.")
    return cells.add_up(coverage.arrays[name], grid.width)


def apply_exclusions(grid: Grid, mask: Array, exclude: Path | None) -> list[str]:
    if exclude is None:
        return []
    excluded, notices = _masks.read_exclusions(grid, exclude)
    mask[excluded & (mask != Mask.UNCOVERED)] = Mask.EXCLUDED
    return notices


def flat_profile(coverage: Coverage, grid: Grid, mask: Array, counts: Array, copies: Array, seen: Survey) -> Profile:
    """A profile that expects the same depth of every copy."""
    judged = mask == 0
    counts, copies, shares = counts[judged], copies[judged], grid.widths()[judged] / grid.width
    if len(counts) < _FEWEST_BINS or not (level := level_of(counts / copies / shares) or counts.mean()):
        cause = f"only {len(counts)} bins of {grid.width:,} bp can be judged, and the scan needs {_FEWEST_BINS}"
        raise InputError(coverage.source, cause, "Give more reads or a longer region, or exclude less.")
    whole = bool((counts == counts.round()).all())
    facts = {"whole_counts": whole, "sliced": seen.sliced, "library": coverage.library, "notices": seen.notices}
    return Profile(grid, mask, counts, shares * np.float32(level), copies, facts)


def _first_reasons(grid: Grid, skipped: dict[str, Array]) -> dict[str, dict[str, object]]:
    """Count each skipped contig once, under the first reason that holds."""
    reasons, left = {}, np.ones(len(grid.names), bool)
    for reason, flags in skipped.items():
        if len(contigs := np.flatnonzero(flags & left)):
            reasons[reason] = {"count": len(contigs), "examples": [grid.names[contig] for contig in contigs[:5]]}
        left &= ~flags
    return reasons
