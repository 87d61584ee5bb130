"""A tumour's depth over what it would be with no tumour, as log2 ratios of bins of low variance."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.model._genome import is_alternate, is_organelle
from rankscan.model._regions import Regions
from rankscan.prepare._binning import LEAST_MAPPABILITY
from rankscan.prepare._sex import Sex, SexLevels, decide_sex
from rankscan.prepare._sex_contigs import Linkage, sex_contigs_of_regions
from rankscan.reads._counted import Counts
from rankscan.stats._arrays import Bytes, Flags, Floats, Ints
from rankscan.stats._polynomials import polynomial_terms
from rankscan.stats._robust import known_medians, robust_sd

_LEAST_IN_CONTROLS = 0.25  # of their usual depth; a row with less is mostly a gap or a repeat
_GAP_DEPTH = 0.02  # of the usual depth; normal cells leave more, even where a tumour has no copies
# Beside a wide gap lie collapsed repeats. So a narrow row needs callable rows around it.
_NARROW_ROW = 100_000  # bp
_AROUND_A_ROW = 25  # rows
_LEAST_CALLABLE_AROUND = 0.6
_HIGHEST_NOISE = 0.2  # of a bin, as a fraction of its depth; noisier rows are joined
_FEWEST_JOINED_BINS = 500  # but no further than to this many
_LOWEST_RATIO = 0.03  # misplaced reads leave as much
_FEWEST_BINS = 20
_BINS_FOR_A_TERM = 60  # of the polynomials in GC and the like


@dataclass(frozen=True)
class Ratios:
    """A value for each callable bin."""

    regions: Regions
    log2_ratios: Floats  # before any bias is taken out
    weights: Floats  # in proportion to the inverse of its variance
    expected_copies: Ints
    is_autosomal: Flags
    covariates: Floats  # a row for each term that bias may follow
    controls: Floats  # their log2 ratios, a row for each; none if there is a matched normal
    sex: Sex


class _Rows(NamedTuple):
    """A value for each row of the input, for measuring the tumour and its controls alike."""

    linkage: Bytes
    is_usable: Flags
    sizes: Floats  # relative, if counts grow with them; else all 1
    system: str | None
    ploidy: int

    @property
    def is_autosomal(self) -> Flags:
        return self.is_usable & (self.linkage == Linkage.AUTOSOME)

    def expected_copies(self, counts: Floats, stated_sex: str | None) -> tuple[Sex, Ints]:
        """The sex of a sample with these counts, and the copies that it gives each row."""
        depths = counts / self.sizes
        per_copy = (_median(depths[self.is_autosomal]) or 1) / self.ploidy

        def level(rows: Flags) -> float | None:
            median = _median(depths[rows])
            return None if median is None else median / per_copy

        levels = SexLevels(
            major=level(self.is_usable & (self.linkage == Linkage.MAJOR)),
            minor=level(self.is_usable & (self.linkage == Linkage.MINOR)),
            may_have_changed=True,
        )
        sex = decide_sex(levels, stated_sex, self.system, self.ploidy)
        minor_par_level = level(self.linkage == Linkage.MINOR_PAR) or 0
        return sex, sex.expected_copies(self.linkage, minor_par_level).astype(int)

    def per_copy(self, counts: Floats) -> Floats:
        """A control's counts for one copy, over its mean; NaN on a chromosome that it lacks."""
        _, copies = self.expected_copies(counts, None)
        return counts / np.where(copies > 0, copies, np.nan) / np.nanmean(counts[self.is_autosomal])


def measure_ratios(
    sample: Counts,
    normal: Floats | None,
    controls: Floats,
    stated_sex: str | None,
    is_excluded: Flags,
    settings: Settings,
) -> Ratios:
    """Against the matched normal if there is one, else the controls, else an even depth."""
    rows = _describe_rows(sample, is_excluded, settings)
    sex, copies = rows.expected_copies(sample.values if normal is None else normal, stated_sex)
    if normal is not None:
        controls = normal[None]
    controls = np.array([rows.per_copy(control) for control in controls])
    if len(controls):
        expected = known_medians(controls)
        usual = np.nanmedian(expected[rows.is_autosomal])
        is_callable = rows.is_usable & (expected > _LEAST_IN_CONTROLS * usual)
    else:
        expected = rows.sizes
        is_callable = _outside_gaps(sample, rows)
    is_callable &= copies > 0
    if is_callable.sum() < _FEWEST_BINS or not np.median(sample.values[is_callable]) > 0:
        raise _too_few_reads(sample, is_callable)

    expected = expected[is_callable]
    copies = copies[is_callable]
    counts = sample.values[is_callable]
    regions = sample.regions.take(is_callable)
    firsts = regions.groups_of(_rows_to_a_bin(counts / expected / copies))
    bins = regions.joined(firsts)
    expected_sums = np.add.reduceat(expected, firsts)

    def log2_ratios(counts_per_copy: Floats) -> Floats:
        ratios = np.add.reduceat(counts_per_copy, firsts) / expected_sums
        return np.log2(np.maximum(ratios / np.median(ratios), _LOWEST_RATIO))

    control_ratios = []
    if normal is None:
        for control in controls:
            known = control[is_callable]
            control_ratios.append(log2_ratios(np.where(np.isfinite(known), known, expected)))
    return Ratios(
        regions=bins,
        log2_ratios=log2_ratios(counts / copies),
        weights=np.clip(expected_sums / np.median(expected_sums), 0.1, 1.5),
        expected_copies=copies[firsts],
        is_autosomal=rows.linkage[is_callable][firsts] == Linkage.AUTOSOME,
        covariates=_covariates(bins, np.log(expected_sums) if len(controls) else None),
        controls=np.array(control_ratios).reshape(-1, len(bins)),
        sex=sex,
    )


def _median(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None


def _describe_rows(sample: Counts, is_excluded: Flags, settings: Settings) -> _Rows:
    regions = sample.regions
    names = regions.genome.names
    is_skipped = np.array([is_organelle(name) or is_alternate(name) for name in names])
    is_usable = np.isfinite(sample.values) & ~is_skipped[regions.contigs] & ~is_excluded
    if regions.gc is not None:
        is_usable &= regions.gc > 0
    if regions.mappability is not None:
        is_usable &= regions.mappability >= LEAST_MAPPABILITY
    if not (sample.values[is_usable] > 0).any():
        raise _too_few_reads(sample, is_usable)

    sex_contigs = sex_contigs_of_regions(regions, settings)
    linkage = sex_contigs.linkage(regions)
    if linkage[is_usable].all():  # with no autosome, there is nothing to count X against
        linkage[:] = Linkage.AUTOSOME
    sizes = _relative_sizes(sample, is_usable & (linkage == Linkage.AUTOSOME))
    system = sex_contigs.system if linkage.any() else None
    return _Rows(linkage, is_usable, sizes, system, settings.ploidy)


def _relative_sizes(sample: Counts, chosen: Flags) -> Floats:
    """A table does not say whether it holds sums or means. Rows of unequal size show which."""

    def roughness(values: Floats) -> float:
        return np.abs(np.diff(np.log(values[chosen] + 1e-9))).clip(max=1).sum()

    widths = sample.regions.widths()
    sizes = widths / np.median(widths)
    are_sums = roughness(sample.values / sizes) < roughness(sample.values)
    return sizes if are_sums else np.ones(len(sizes))


def _outside_gaps(sample: Counts, rows: _Rows) -> Flags:
    """With no controls, only GC tells a gap in the assembly from a loss of all copies."""
    from scipy.ndimage import uniform_filter1d

    is_callable = rows.is_usable.copy()
    if sample.regions.gc is None:
        depths = sample.values / rows.sizes
        is_callable &= depths > _GAP_DEPTH * np.median(depths[rows.is_autosomal])
    if np.median(sample.regions.widths()) <= _NARROW_ROW:
        callable_around = uniform_filter1d(is_callable.astype(float), _AROUND_A_ROW)
        is_callable &= callable_around > _LEAST_CALLABLE_AROUND
    return is_callable


def _too_few_reads(sample: Counts, is_callable: Flags) -> InputError:
    with_reads = (sample.values[is_callable] > 0).sum()
    cause = (
        f"only {with_reads} of its callable rows have reads; "
        f"most of them must, and {_FEWEST_BINS} at least"
    )
    return InputError(sample.source, cause, "Give more reads or narrower rows, or exclude less.")


def _rows_to_a_bin(ratios: Floats) -> int:
    noise = robust_sd(np.diff(ratios)) / np.sqrt(2) / np.median(ratios)
    wanted = (noise / _HIGHEST_NOISE) ** 2 + 0.9
    return int(np.clip(wanted, 1, max(len(ratios) // _FEWEST_JOINED_BINS, 1)))


def _covariates(bins: Regions, log_expected: Floats | None) -> Floats:
    properties = [bins.gc, bins.mappability, log_expected]
    known = [values for values in properties if values is not None]
    return polynomial_terms(
        known, len(bins), values_per_term=_BINS_FOR_A_TERM, max_degree=4, max_z=4
    )


def bias_weights(values: Floats, covariates: Floats, weights: Floats) -> Floats:
    """The coefficients of a regression that outliers move little."""
    robust_weights = weights
    for _ in range(3):
        weighted = covariates * robust_weights
        coefficients = np.linalg.lstsq(weighted @ covariates.T, weighted @ values, 1e-9)[0]
        residuals = values - coefficients @ covariates
        scale = 3 * (robust_sd(residuals) or 1)
        robust_weights = weights / (1 + (residuals / scale) ** 2)
    return coefficients


def bias_in(values: Floats, covariates: Floats, weights: Floats) -> Floats:
    """The part of the values that follows the covariates."""
    return bias_weights(values, covariates, weights) @ covariates
