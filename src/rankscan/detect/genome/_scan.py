"""The scan of a genome: long events first, then short ones by the detector that suits the reads."""

import numpy as np

from rankscan._settings import Settings
from rankscan.detect.genome._hits import ScanHits
from rankscan.detect.genome._long_events import find_long_events
from rankscan.detect.genome._long_reads import scan_long_reads
from rankscan.detect.genome._noise import with_noise
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._short_reads import scan_short_reads, with_fitted_baseline
from rankscan.detect.genome._step_scan import LONG_EVENT_ALPHA_FRACTION, fit_steps
from rankscan.model._bins import Bins
from rankscan.stats._arrays import Records
from rankscan.stats._multiscale import MultiscaleTest


def scan_genome(
    bins: Bins, test: MultiscaleTest, junctions: Records, panel: Panel | None, settings: Settings
) -> tuple[Bins, ScanHits]:
    """Find the intervals whose depth is significant at the genome-wide level ``settings.alpha``.

    Returns the corrected bins, with the noise and the limits of detection among their facts, and
    the hits, as rows of those bins.
    """
    # Each correction rebinds ``bins``, so that the arrays of the one before are freed.
    bins = with_noise(bins)
    steps = fit_steps(bins, settings.alpha * LONG_EVENT_ALPHA_FRACTION)
    long_events = find_long_events(bins, steps, panel)

    if bins.facts.read_span:
        # No baseline is fitted: the scan for breakpoints needs none.
        bins = bins.scaled(np.float32(steps.normal_ratio))
        return scan_long_reads(bins, steps, long_events, junctions, settings.alpha)

    bins, is_fitted = with_fitted_baseline(bins, steps, long_events)
    return scan_short_reads(bins, is_fitted, steps, long_events, test, junctions, settings)
