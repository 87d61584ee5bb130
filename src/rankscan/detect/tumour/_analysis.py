"""From a sample's depth ratios to its segments, the test for any tumour, and the copy numbers."""

from dataclasses import dataclass

import numpy as np

from rankscan.detect.tumour._presence import (
    MIN_CONTROLS_FOR_TEST,
    control_components,
    corrected_controls,
    p_value_by_controls,
)
from rankscan.detect.tumour._purity_ploidy import TumourCopies, copies_under, fit_purity_and_ploidy
from rankscan.detect.tumour._ratios import Ratios
from rankscan.detect.tumour._segments import Segmentation, segment_tumour
from rankscan.model._summary import TumourFit
from rankscan.prepare._allele_frequencies import AlleleFrequencies
from rankscan.stats._arrays import Flags, Floats, Ints, Records

# Of the bins, 20 Mb of a human genome; a shorter change may be inherited, or paralogues.
_LONG_FRACTION = 1 / 150
_MAX_UNSEEN_PURITY = 0.06  # of a tumour that only the controls show
_PURITY_MARGIN = 1.15  # times the purity that the largest change implies
_MIN_SUBCLONAL_DISTANCE = 0.25  # copies from a whole number
_SURE_Z = 3.0  # standard errors
_MIN_P_VALUE = 1e-300
_ALL_CELLS_ALIKE = TumourFit(purity=1, ploidy=2)  # how copies are counted with no tumour


@dataclass(frozen=True)
class Analysis:
    """All that was found in one sample."""

    segmentation: Segmentation
    segments: Records
    p_value: float  # of the test for any tumour
    fits: list[TumourFit]  # the best first; none if there is no tumour
    copies: TumourCopies  # of each segment, under the best fit

    @property
    def is_subclonal(self) -> Flags:
        if not self.fits:
            return np.zeros(len(self.segments), bool)
        return _is_between_whole_copies(self.copies)

    @property
    def fit(self) -> TumourFit:
        """That under which the copies were counted."""
        return self.fits[0] if self.fits else _ALL_CELLS_ALIKE

    @property
    def mean_copies(self) -> float:
        """Of an autosome over all cells, the normal ones too. A log2 ratio of 0 stands for it."""
        return self.fit.purity * self.fit.ploidy + 2 * (1 - self.fit.purity)

    def change_p_values(self) -> Floats:
        """For each segment: the genome-wide p-value of its depth, against its normal copies."""
        deviations = self.segments["log2_ratio"] - np.log2(2 / self.mean_copies)
        z_scores = deviations / np.sqrt(self.segments["log2_variance"])
        return _genome_wide(self.segments, np.abs(z_scores), sides=2)

    def imbalance_p_values(self) -> Floats:
        """For each segment: the genome-wide p-value of its alleles, against equal copies."""
        return _genome_wide(self.segments, _allele_z_scores(self.segments), sides=1)


def analyse(
    ratios: Ratios,
    frequencies: AlleleFrequencies | None,
    alpha: float,
    purity: float | None,
    ploidy: float | None,
) -> Analysis:
    """Segment a sample and test it for any tumour; if it has one, fit its purity and ploidy.

    A purity or ploidy that is given is not fitted. With a purity, a tumour is taken to be there
    whatever the test says.
    """
    controls = corrected_controls(ratios)
    components: Floats = np.empty((0, len(ratios.log2_ratios)))
    if len(controls):
        components = control_components(controls)
    segmentation = segment_tumour(ratios, components, frequencies)
    segments = segmentation.segments_between(segmentation.breakpoints)
    p_value = _tumour_p_value(segments, ratios, controls, has_alleles=frequencies is not None)

    fits = []
    if p_value <= alpha or purity is not None:
        fits = fit_purity_and_ploidy(segments, purity, ploidy, _max_purity(segments))
    if fits:
        breakpoints = _copy_number_changes(segments, copies_under(segments, fits[0]), ratios)
        segments = segmentation.segments_between(breakpoints)
    return Analysis(
        segmentation=segmentation,
        segments=segments,
        p_value=float(np.clip(p_value, _MIN_P_VALUE, 1)),
        fits=fits,
        copies=copies_under(segments, fits[0] if fits else _ALL_CELLS_ALIKE),
    )


def _tumour_p_value(
    segments: Records, ratios: Ratios, controls: Floats, has_alleles: bool
) -> float:
    """Depth is tested against the controls if there are enough, and else by the long segments."""
    is_long = _is_long(segments)
    if len(controls) < MIN_CONTROLS_FOR_TEST:
        p_values = _joint_p_values(segments) if has_alleles else _depth_p_values(segments)
        return float(p_values[is_long].min(initial=1))
    by_depth = p_value_by_controls(ratios, controls)
    if not has_alleles:
        return by_depth
    by_alleles = float(_allele_p_values(segments)[is_long].min(initial=1))
    return 2 * min(by_depth, by_alleles)  # corrected for the two tests


def _is_long(segments: Records) -> Flags:
    """The autosomal segments that are long enough to show a tumour."""
    min_length = _LONG_FRACTION * segments["length"].sum()
    return segments["is_autosomal"] & (segments["length"] >= min_length)


def _test_count(segments: Records) -> float:
    """One for each long segment: it is mostly a contig or an arm, so hardly chosen by the data."""
    return max(float(_is_long(segments).sum()), 1)


def _genome_wide(segments: Records, z_scores: Floats, sides: int) -> Floats:
    """P-values. A short segment was chosen by the data, and could have started at any bin."""
    from scipy.special import ndtr

    bins = segments["length"].sum()
    is_long = segments["length"] >= _LONG_FRACTION * bins
    tests = np.where(is_long, max(is_long.sum(), 1), bins)
    return np.clip(sides * tests * ndtr(-z_scores), _MIN_P_VALUE, 1)


def _median_log2_ratio(segments: Records) -> float:
    """That of the median autosomal bin's segment."""
    autosomal = segments[segments["is_autosomal"]]
    bin_counts = autosomal["end"] - autosomal["start"]
    return float(np.median(np.repeat(autosomal["log2_ratio"], bin_counts)))


def _depth_z_scores(segments: Records) -> Floats:
    deviations = segments["log2_ratio"] - _median_log2_ratio(segments)
    return deviations / np.sqrt(segments["log2_variance"])


def _allele_z_scores(segments: Records) -> Floats:
    return segments["imbalance"] / np.sqrt(segments["imbalance_variance"])


def _depth_p_values(segments: Records) -> Floats:
    """Two-sided, and corrected for the number of tests."""
    from scipy.special import ndtr

    tails = ndtr(-np.abs(_depth_z_scores(segments)))
    return np.clip(2 * _test_count(segments) * tails, _MIN_P_VALUE, 1)


def _allele_p_values(segments: Records) -> Floats:
    from scipy.special import ndtr

    return _test_count(segments) * ndtr(-_allele_z_scores(segments))


def _joint_p_values(segments: Records) -> Floats:
    """Of depth and alleles together, by the chi-squared tail with two degrees of freedom."""
    by_alleles = np.maximum(_allele_z_scores(segments), 0)
    chi_squares = _depth_z_scores(segments) ** 2 + by_alleles**2
    return _test_count(segments) * np.exp(-chi_squares / 2)


def _max_purity(segments: Records) -> float:
    """The highest purity at which a change that shows the tumour is still a whole copy.

    Beyond it, all of them would be subclonal.
    """
    depth_ratios = 2 ** (segments["log2_ratio"] - _median_log2_ratio(segments))
    has_depth_change = np.abs(_depth_z_scores(segments)) > _SURE_Z
    by_depth = 2 * np.abs(depth_ratios - 1) * has_depth_change

    baf_deviations = np.sqrt(np.maximum(segments["imbalance"], 0))
    has_imbalance = _allele_z_scores(segments) > _SURE_Z
    by_alleles = 4 * baf_deviations * has_imbalance

    purities = np.maximum(by_depth, by_alleles)[_is_long(segments)]
    highest = float(purities.max(initial=0))
    if highest == 0:
        return _MAX_UNSEEN_PURITY
    return _PURITY_MARGIN * highest


def _is_between_whole_copies(copies: TumourCopies) -> Flags:
    distances = np.abs(copies.estimates - copies.totals)
    return distances > np.maximum(_MIN_SUBCLONAL_DISTANCE, _SURE_Z * copies.errors)


def _copy_number_changes(segments: Records, copies: TumourCopies, ratios: Ratios) -> Ints:
    """The breakpoints that are left when neighbours with the same copies are merged.

    Two stay apart if their estimates differ and either lies clearly between two numbers.
    """
    contigs = ratios.regions.contigs[segments["start"]]
    states = np.array([contigs, segments["expected_copies"], copies.totals, copies.minors])
    changes_state = np.diff(states, axis=1).any(axis=0)

    is_subclonal = _is_between_whole_copies(copies)
    is_beside_subclonal = is_subclonal[1:] | is_subclonal[:-1]
    changes_estimate = np.abs(np.diff(copies.estimates)) > _MIN_SUBCLONAL_DISTANCE / 2
    is_kept = changes_state | (is_beside_subclonal & changes_estimate)
    return np.r_[0, segments["start"][1:][is_kept], segments["end"][-1]]
