"""A tumour's depth over what it would be with no tumour, in bins calm enough to take logarithms of."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rankscan._errors import InputError
from rankscan._settings import Settings, sex_chromosomes
from rankscan.detect.exome._panel import excluded
from rankscan.detect.tumour._counting import joined
from rankscan.model._contig_names import is_alternate, is_organelle
from rankscan.model._regions import Regions
from rankscan.prepare._sex_contigs import sex_contigs_of_rows
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Flags, Floats, Ints
from rankscan.stats._polynomials import polynomial_terms
from rankscan.stats._robust import known_medians, robust_sd

Letters = NDArray[np.str_]  # of each row's sex chromosome; empty on an autosome
_PAR = "P"  # has an autosome's copies, but goes with X or Y when a cell loses one
_LEAST_MAPPABILITY = 0.8
_LEAST_REFERENCE = (
    0.25  # of the references' usual depth; a row with less is mostly a gap or a repeat
)
_NARROW_ROW, _AROUND_A_GAP = 100_000, 25  # bp, and rows
_CALM = 0.2  # noise of a bin, as a share of its depth
_LOWEST_RATIO = 0.03  # misplaced reads leave as much
_FEWEST_BINS = 20
_BINS_FOR_A_TERM = 60  # of the polynomials in GC and the like


@dataclass(frozen=True)
class Ratios:
    """A value for each bin."""

    regions: Regions
    logs: Floats  # log2, before any bias is taken out
    shares: Floats  # in proportion to the inverse of its variance
    normal: Ints
    is_autosomal: Flags
    covariates: Floats  # a row for each term that bias may follow
    controls: Floats  # their logs, a row for each; none if there is a matched normal
    sex: str


def measure_ratios(
    sample: Counts, normal: Floats | None, controls: Floats, sex: str | None, settings: Settings
) -> Ratios:
    from scipy.ndimage import uniform_filter1d

    regions, counts = sample.regions, sample.values
    references = controls if normal is None else normal[None]
    letters = _letters(regions, counts if normal is None else normal, settings.par)
    usable = _usable(sample, settings.exclude)
    if not (autosomal := usable & (letters == "")).any():
        autosomal, letters = usable, np.full(len(regions), "")
    expected = _by_size(regions, counts, autosomal)
    stated = sex_chromosomes(sex or "", "ZW" if "Z" in letters else "XY")
    sex = stated or _sex_of((counts if normal is None else normal) / expected, letters, usable)
    copies = _copies(letters, sex, settings.ploidy)
    if len(references):
        each = np.array(
            [_per_copy(row, expected, letters, usable, settings.ploidy) for row in references]
        )
        expected = known_medians(each)
        usable &= expected > _LEAST_REFERENCE * np.nanmedian(expected[autosomal])
    else:
        usable &= ~_is_gap(counts / expected, regions, autosomal)
        if (
            np.median(regions.ends - regions.starts) <= _NARROW_ROW
        ):  # beside a wide gap lie collapsed repeats
            usable &= uniform_filter1d(usable * 1.0, _AROUND_A_GAP) > 0.6
    usable &= copies > 0
    if usable.sum() < _FEWEST_BINS or not np.median(counts[usable]) > 0:
        cause = f"only {(usable & (counts > 0)).sum()} of its rows can be judged, and {_FEWEST_BINS} with reads are needed"
        raise InputError(sample.source, cause, "Give more reads or narrower rows, or exclude less.")

    regions, counts, expected, copies = (
        regions.take(usable),
        counts[usable],
        expected[usable],
        copies[usable],
    )
    noise = (
        robust_sd(np.diff(ratios := counts / expected / copies)) / np.sqrt(2) / np.median(ratios)
    )
    firsts = regions.groups_of(
        int(np.clip((noise / _CALM) ** 2 + 0.9, 1, max(len(counts) // 500, 1)))
    )
    totals, bins = np.add.reduceat(expected, firsts), joined(regions, firsts)

    def logs_of(values: Floats) -> Floats:
        ratios = np.add.reduceat(values, firsts) / totals
        return np.log2(np.maximum(ratios / np.median(ratios), _LOWEST_RATIO))

    others = (
        [logs_of(np.where(np.isfinite(row[usable]), row[usable], expected)) for row in each]
        if normal is None and len(references)
        else []
    )
    shares = np.clip(totals / np.median(totals), 0.1, 1.5)
    properties = [bins.gc, bins.mappability, np.log(totals) if len(references) else None]
    covariates = polynomial_terms(
        [values for values in properties if values is not None],
        len(bins),
        values_per_term=_BINS_FOR_A_TERM,
        max_degree=4,
        max_z=4,
    )
    logs, controls = logs_of(counts / copies), np.array(others).reshape(-1, len(bins))
    return Ratios(
        bins, logs, shares, copies[firsts], letters[usable][firsts] == "", covariates, controls, sex
    )


def _letters(regions: Regions, counts: Floats, par_file: Path | None) -> Letters:
    """Most references mask the PARs of Y, so that all their reads land on X. In the others, each keeps its own."""
    letters, in_par = np.full(len(regions), ""), np.zeros(len(regions), bool)
    middles = (regions.starts + regions.ends) // 2
    for one in sex_contigs_of_rows(regions.grid, par_file):
        own = regions.contigs == one.contig
        letters[own], in_par[own] = one.letter, one.in_pars(middles[own])
    on_minor = counts[in_par & np.isin(letters, ["Y", "W"])]
    on_major = in_par & np.isin(letters, ["X", "Z"])
    if on_major.any() and not (
        len(on_minor) and np.nanmedian(on_minor) > np.nanmedian(counts[on_major]) / 4
    ):
        letters[on_major] = _PAR
    return letters


def _usable(sample: Counts, exclude: Path | None) -> Flags:
    regions = sample.regions
    skipped = np.array([is_organelle(name) or is_alternate(name) for name in regions.grid.names])
    usable = np.isfinite(sample.values) & ~skipped[regions.contigs] & ~excluded(regions, exclude)
    if regions.gc is not None:
        usable &= regions.gc > 0
    return (
        usable
        if regions.mappability is None
        else usable & (regions.mappability >= _LEAST_MAPPABILITY)
    )


def _by_size(regions: Regions, counts: Floats, chosen: Flags) -> Floats:
    """A table does not say whether it holds sums or means. Rows of unequal size show which."""
    sizes = (regions.ends - regions.starts) / np.median(regions.ends - regions.starts)
    as_means, as_sums = (
        np.abs(np.diff(np.log(values[chosen] + 1e-9))).clip(max=1).sum()
        for values in (counts, counts / sizes)
    )
    return sizes if as_sums < as_means else np.ones(len(sizes))


def _is_gap(ratios: Floats, regions: Regions, autosomal: Flags) -> Flags:
    """With no reference, only GC tells a gap from a loss of all copies; and normal cells always leave some reads."""
    return (ratios <= 0.02 * np.median(ratios[autosomal])) & (regions.gc is None)


def _sex_of(ratios: Floats, letters: Letters, usable: Flags) -> str:
    major, minor = ("Z", "W") if "Z" in letters else ("X", "Y")
    levels = {
        letter: np.nanmedian(ratios[rows])
        for letter in ("", major, minor)
        if (rows := usable & (letters == letter)).any()
    }
    if major not in levels:
        return ""
    return (
        major + minor
        if levels[major] < 0.75 * levels[""]
        or (levels.get(minor, 0) > 0.3 * levels[""] and levels[major] < 0.9 * levels[""])
        else major * 2
    )


def _copies(letters: Letters, sex: str, ploidy: int) -> Ints:
    return np.select(
        [letters == letter for letter in "XYZW"], [sex.count(letter) for letter in "XYZW"], ploidy
    )


def _per_copy(
    counts: Floats, sizes: Floats, letters: Letters, usable: Flags, ploidy: int
) -> Floats:
    copies = _copies(letters, _sex_of(counts / sizes, letters, usable), ploidy)
    return (
        counts / np.where(copies > 0, copies, np.nan) / np.nanmean(counts[usable & (letters == "")])
    )


def bias_weights(values: Floats, covariates: Floats, shares: Floats) -> Floats:
    """Of a regression that outliers move little."""
    weights = shares
    for _ in range(3):
        weighted = covariates * weights
        found = np.linalg.lstsq(weighted @ covariates.T, weighted @ values, 1e-9)[0]
        left = values - found @ covariates
        weights = shares / (1 + (left / (3 * (robust_sd(left) or 1))) ** 2)
    return found


def bias_in(values: Floats, covariates: Floats, shares: Floats) -> Floats:
    return bias_weights(values, covariates, shares) @ covariates
