"""The expected copies of each bin of a genome: X and Y are measured against the autosomes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan._settings import Settings
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid
from rankscan.prepare._sex import Sex, SexLevels, decide_sex
from rankscan.prepare._sex_contigs import Linkage, SexContigs
from rankscan.stats._arrays import Bytes, Flags, Floats
from rankscan.stats._robust import dispersion_of, level_of
from rankscan.stats._runs import runs

_LONGEST_PAR = 12_000_000  # bp; about twice that of cattle and dogs
_PAR_STARTS_WITHIN = 200_000  # bp of the contig's first callable bin, past the repeats at its tip
_PAR_EVIDENCE = 15.0  # log likelihood ratio; chance gives as much about once in a million
# More of a chromosome than this, with more copies than this, is more than misplaced reads give.
_PRESENT_FRACTION = 0.15
_PRESENT_COPIES = 0.5
_FEWEST_BINS = 20  # to measure a depth on
_PARTS = 20  # of a sex chromosome, so that a PAR fills few of them


class ExpectedCopies(NamedTuple):
    per_bin: Bytes  # 0 where nothing can be called
    per_contig: Bytes
    sex: Sex


class _Depth(NamedTuple):
    """A value for each bin of the grid."""

    grid: Grid
    counts: Floats
    mask: Bytes
    linkage: Bytes

    @property
    def is_autosomal(self) -> Flags:
        """Whether it is callable too."""
        return (self.mask == Mask.NONE) & (self.linkage == Linkage.AUTOSOME)


def count_chromosomes(
    grid: Grid,
    counts: Floats,
    mask: Bytes,
    sex_contigs: SexContigs,
    sliced: bool,
    settings: Settings,
) -> ExpectedCopies:
    """The sex, and the copies that it gives each bin and each contig."""
    depth = _Depth(grid, counts, mask, sex_contigs.linkage(grid))
    per_copy = 0.0
    if sex_contigs.contigs and depth.is_autosomal.sum() >= _FEWEST_BINS:
        per_copy = level_of(counts[depth.is_autosomal]) / settings.ploidy
    levels = _measure(depth, per_copy, sex_contigs, sliced) if per_copy else SexLevels()
    system = sex_contigs.system if sex_contigs.contigs else None
    sex = decide_sex(levels, settings.sex, system, settings.ploidy)

    contig_linkage = np.zeros(len(grid.names), np.uint8)
    if sex_contigs.major is not None:
        contig_linkage[sex_contigs.major] = Linkage.MAJOR
    if sex_contigs.minor is not None:
        contig_linkage[sex_contigs.minor] = Linkage.MINOR
    per_contig = sex.expected_copies(contig_linkage)
    per_bin = sex.expected_copies(depth.linkage)
    if per_copy:
        _share_pars(depth, per_copy, per_bin, sex)

    if per_copy and sex_contigs.pars is None:
        for contig in sex_contigs.contigs:
            if 0 < per_contig[contig] < sex.par_copies:
                notices = _infer_pars(depth, per_copy, per_bin, contig, sex)
                sex = replace(sex, notices=(*sex.notices, *notices))
    return ExpectedCopies(per_bin, per_contig, sex)


def _measure(depth: _Depth, per_copy: float, sex_contigs: SexContigs, sliced: bool) -> SexLevels:
    def copies_of(contig: int) -> Floats:
        """Of its bins outside the PARs that are callable, or would be if they had reads."""
        bins = depth.grid.bins_of(contig)
        outside_pars = np.isin(depth.linkage[bins], (Linkage.MAJOR, Linkage.MINOR))
        is_measured = np.isin(depth.mask[bins], (Mask.NONE, Mask.NO_READS))
        return depth.counts[bins][outside_pars & is_measured] / per_copy

    levels = SexLevels(is_doubtful=sliced)
    if sex_contigs.major is not None:
        copies = copies_of(sex_contigs.major)
        levels = levels._replace(major=_level_where_present(copies), major_parts=_parts(copies))
    if sex_contigs.minor is not None:
        levels = levels._replace(minor=_level_where_present(copies_of(sex_contigs.minor)))
    return levels


def _parts(copies: Floats) -> list[float]:
    """The level of each of some equal parts of a chromosome."""
    count = min(_PARTS, len(copies) // _FEWEST_BINS)
    return [level_of(part) for part in np.array_split(copies, count)] if count else []


def _level_where_present(copies: Floats) -> float:
    """A chromosome is there even if most of it is lost, or is a gap that has no reads."""
    parts = _parts(copies)
    present = [level for level in parts if level > _PRESENT_COPIES]
    if len(present) > _PRESENT_FRACTION * len(parts):
        return float(np.median(present))
    return level_of(copies) if len(copies) else 0.0


def _share_pars(depth: _Depth, per_copy: float, copies: Bytes, sex: Sex) -> None:
    """Set the copies of each PAR whose reads Y has a part of. A reference may mask only one."""

    def pars(linkage: Linkage) -> list[slice]:
        starts, ends = runs(depth.linkage == linkage, depth.grid.offsets)
        return list(map(slice, starts, ends))

    on_y = pars(Linkage.MINOR_PAR)
    if not on_y:
        return
    for number, on_x in enumerate(pars(Linkage.MAJOR_PAR)):
        twin = on_y[min(number, len(on_y) - 1)]
        level = level_of(depth.counts[twin]) / per_copy
        for par in (on_x, twin):
            copies[par] = sex.expected_copies(depth.linkage[par], level)


def _infer_pars(depth: _Depth, per_copy: float, copies: Bytes, contig: int, sex: Sex) -> list[str]:
    """Set the copies of the tips of a contig where its partner's reads pile up too.

    This needs no coordinates for the species. Returns a notice, since a gain would look the same.
    """
    autosomal = depth.counts[depth.is_autosomal]
    usual = np.full(len(autosomal), per_copy * sex.ploidy, np.float32)
    dispersion = dispersion_of(autosomal, usual)

    bins = depth.grid.bins_of(contig)
    is_callable = depth.mask[bins] == Mask.NONE
    alone = int(copies[bins.start])
    shared = sex.par_copies
    # As independent reads, so that the likelihood is Poisson's.
    reads = depth.counts[bins] / dispersion
    reads_per_copy = per_copy / dispersion
    evidence = reads * np.log(shared / alone) - reads_per_copy * (shared - alone)
    evidence = np.minimum(evidence, reads_per_copy * shared) * is_callable
    for direction in (1, -1):
        tip = _shared_tip(evidence[::direction], is_callable[::direction], depth.grid.width)
        copies[bins][::direction][tip] = shared

    starts, ends = runs(copies[bins] == shared, np.array([0]))
    if not len(starts):
        return []
    places = map(depth.grid.place, bins.start + starts, bins.start + ends - 1)
    return [
        f"From its depth, {' and '.join(places)} was taken as pseudoautosomal. "
        "A gain there would look the same: give --par to be sure."
    ]


def _shared_tip(evidence: Floats, is_callable: Flags, width: int) -> slice:
    """The bins at a contig's start whose log likelihood ratios favour a PAR, if there are any."""
    first = int(is_callable.argmax())
    longest = min(_LONGEST_PAR // width, len(evidence) // 2)
    totals = np.append(0, np.cumsum(evidence[first : first + longest]))
    latest_start = min(_PAR_STARTS_WITHIN // width, len(evidence) // 20)
    at_starts = np.where(np.arange(len(totals)) <= latest_start, totals, np.inf)
    gains = totals - np.minimum.accumulate(at_starts)
    end = int(gains.argmax())
    if gains[end] < _PAR_EVIDENCE:
        return slice(0, 0)
    start = int(totals[: min(latest_start, end) + 1].argmin())
    starts_after_tip = totals[start] < -_PAR_EVIDENCE / 3
    return slice(first + start if starts_after_tip else 0, first + end)
