"""From a sample's depth ratios to its segments, the test for any tumour, and the copy numbers."""

from dataclasses import dataclass

import numpy as np

from rankscan.detect.tumour._bins import gaps_before
from rankscan.detect.tumour._control_fit import ControlFit
from rankscan.detect.tumour._copies import MIN_SUBCLONAL_DISTANCE, TumourCopies
from rankscan.detect.tumour._presence import (
    MIN_P_VALUE,
    allele_z_scores,
    amplification_p_value,
    detection_limit,
    genome_wide,
    median_log2_ratio,
    tumour_p_value,
)
from rankscan.detect.tumour._purity_ploidy import SURE_Z, Fit, Fits, fit_purity_and_ploidy
from rankscan.detect.tumour._ratios import Ratios
from rankscan.detect.tumour._segments import Segmentation, segment_tumour
from rankscan.model._sample import Sample
from rankscan.prepare._allele_frequencies import AlleleFrequencies
from rankscan.stats._arrays import Flags, Floats, Ints, Records

# Log2. Fixed tissue is captured otherwise than its normal or the controls, so that whole arms of a
# tumour that an array shows flat lie off by up to this.
CAPTURE_WAVES = 0.125


@dataclass(frozen=True)
class Analysis:
    """All that was found in one sample."""

    segmentation: Segmentation
    p_value: float  # of the test for any tumour
    detection_limit: float | None  # the least purity that this test could show
    is_tested: bool
    has_tumour: bool
    fits: Fits  # with no tumour, one in which all cells are alike
    copies: TumourCopies  # of each segment, under the best fit

    @property
    def segments(self) -> Records:
        return self.copies.segments

    @property
    def fit(self) -> Fit:
        return self.fits.best

    @property
    def shows_copies(self) -> bool:
        """Genes are captured unevenly, so the depth of a normal alone says nothing of them."""
        return self.is_tested or not self.segmentation.ratios.is_capture

    @property
    def is_subclonal(self) -> Flags:
        return self.copies.is_subclonal & self.has_tumour

    def change_p_values(self) -> Floats:
        """For each segment: the genome-wide p-value of its depth, against its normal copies."""
        deviations = self.segments["log2_ratio"] - np.log2(2 / self.fit.mean_copies)
        z_scores = deviations / np.sqrt(self.segments["log2_variance"])
        return genome_wide(self.segments, np.abs(z_scores), sides=2)

    def imbalance_p_values(self) -> Floats:
        """For each segment: the genome-wide p-value of its alleles, against equal copies."""
        return genome_wide(self.segments, allele_z_scores(self.segments), sides=1)


def analyse(
    ratios: Ratios, frequencies: AlleleFrequencies | None, sample: Sample, alpha: float
) -> Analysis:
    """Segment a sample and test it for any tumour; if it has one, fit its purity and ploidy.

    A purity or ploidy that is given is not fitted. With a purity, a tumour is taken to be there
    whatever the test says. A normal with nothing to be compared with is not tested.
    """
    segmentation = segment_tumour(ratios, ControlFit.of(ratios), frequencies)
    segments = segmentation.segments_between(segmentation.breakpoints)
    is_tested = ratios.is_compared or not sample.is_healthy
    by_long_changes = p_value = 1.0
    if is_tested:
        by_long_changes = tumour_p_value(segmentation, segments)
        p_value = min(by_long_changes, amplification_p_value(segments, ratios.is_compared))

    has_tumour = p_value <= alpha or sample.purity is not None
    fits = Fits(Fit(purity=1, baseline=2, level=median_log2_ratio(segments)), [], (1, 1))
    if has_tumour:
        has_long_changes = by_long_changes <= alpha
        fits = fit_purity_and_ploidy(
            segments, sample.purity, sample.tumour_ploidy, has_long_changes
        )
    waves = CAPTURE_WAVES if ratios.is_capture and sample.purity is None else 0

    def copies_of(segments: Records) -> TumourCopies:
        return TumourCopies.under(segments, fits, has_tumour, waves)

    breakpoints = _breakpoints_to_keep(copies_of(segments), ratios, has_tumour)
    return Analysis(
        segmentation=segmentation,
        p_value=float(np.clip(p_value, MIN_P_VALUE, 1)),
        detection_limit=detection_limit(segmentation, segments, alpha) if is_tested else None,
        is_tested=is_tested,
        has_tumour=has_tumour,
        fits=fits,
        copies=copies_of(segmentation.segments_between(breakpoints)),
    )


def _breakpoints_to_keep(copies: TumourCopies, ratios: Ratios, has_tumour: bool) -> Ints:
    """Neighbours become one if they have the same copies and state, and much the same depth."""
    segments = copies.segments
    contigs = ratios.regions.contigs[segments["start"]]
    scores = [state.score for state in copies.states]
    labels = np.array([contigs, segments["expected_copies"], copies.totals, copies.minors, scores])
    changes_label = np.diff(labels, axis=1).any(axis=0)

    errors = np.hypot(copies.errors[1:], copies.errors[:-1])
    least_step = MIN_SUBCLONAL_DISTANCE if has_tumour else 0
    changes_depth = np.abs(np.diff(copies.estimates)) > np.maximum(least_step, SURE_Z * errors)
    # Two short changes beside a centromere say nothing of what lies between them.
    gaps = gaps_before(ratios.regions)[segments["start"][1:]]
    is_apart = gaps > segments["length"][1:] + segments["length"][:-1]
    is_kept = changes_label | changes_depth | (is_apart & (np.array(scores[1:]) != 0))
    return np.r_[0, segments["start"][1:][is_kept], segments["end"][-1]]
