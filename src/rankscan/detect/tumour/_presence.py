"""Is there any tumour? The test against controls, each of which is left out in turn to give the null."""

import numpy as np

from rankscan.detect.tumour._ratios import Ratios, bias_in
from rankscan.stats._arrays import Floats, Ints
from rankscan.stats._robust import robust_sd

FEWEST_FOR_A_TEST = 5  # controls
_MOST_BINS = 3000  # a weak tumour shows only over whole arms
_PIECES = 50  # of the genome: about a human chromosome's arm
_MOST_PATTERNS, _CONTROLS_FOR_A_PATTERN = 4, 4
_PRIOR_CONTROLS = 8  # the usual spread of a piece counts for as many


def control_patterns(rows: Floats) -> Floats:
    """The waves that controls show with strengths of their own."""
    centred = rows - rows.mean(axis=0)
    spreads = np.array([[robust_sd(row) or 1] for row in centred])
    scaled = np.clip(centred / spreads, -3, 3)
    directions = np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1]
    patterns = directions[:, : min(len(rows) // _CONTROLS_FOR_A_PATTERN, _MOST_PATTERNS)].T @ scaled
    return patterns / np.maximum(patterns.std(axis=1, keepdims=True), 1e-9)


def corrected_controls(ratios: Ratios) -> Floats:
    return np.array(
        [
            row - bias_in(row, ratios.covariates, ratios.shares * ratios.is_autosomal)
            for row in ratios.controls
        ]
    )


def p_value_by_controls(ratios: Ratios, controls: Floats) -> float:
    from scipy.special import stdtr

    regions, shares = ratios.regions.take(ratios.is_autosomal), ratios.shares * ratios.is_autosomal
    firsts = regions.groups_of(-(-len(regions) // _MOST_BINS))
    rows = np.vstack([ratios.logs - bias_in(ratios.logs, ratios.covariates, shares), controls])[
        :, ratios.is_autosomal
    ]
    rows = np.add.reduceat(rows, firsts, axis=1) / np.diff(firsts, append=len(regions))
    pieces = _pieces(regions.take(firsts).bounds)
    left = [
        _left_of(rows[0], rows[1:]),
        *(_left_of(row, np.delete(rows[1:], i, 0)) for i, row in enumerate(rows[1:])),
    ]
    scores = np.array([_piece_scores(row, pieces) for row in left])
    squares, count = scores[1:] ** 2, len(controls)
    totals = squares.sum(axis=0) - np.vstack([0 * squares[0], squares])
    others = np.append(count, np.full(count, count - 1))[:, None]
    variances = (totals + _PRIOR_CONTROLS * totals.mean(axis=1, keepdims=True) / others) / (
        others + _PRIOR_CONTROLS
    )
    own, *null = np.log(np.mean(scores**2 / np.maximum(variances, 1e-12), axis=1) + 1e-12)
    spread = max(np.std(null, ddof=1), np.sqrt(2 / scores.shape[1])) * np.sqrt(1 + 1 / count)
    return float(stdtr(count - 1, (np.mean(null) - own) / spread))


def _pieces(bounds: Ints) -> Ints:
    """The first bin of each. None crosses a contig's end."""
    counts = np.maximum(np.round(np.diff(bounds) / bounds[-1] * _PIECES), 1).astype(int)
    starts = (
        np.linspace(start, end, count + 1)[:-1]
        for start, end, count in zip(bounds, bounds[1:], counts, strict=False)
    )
    return np.setdiff1d(np.concatenate(list(starts)).astype(int), bounds[-1:])


def _left_of(values: Floats, controls: Floats) -> Floats:
    values = values - controls.mean(axis=0)
    spreads = controls.std(axis=0) + np.median(controls.std(axis=0)) + 1e-9
    return (
        values
        - bias_in(
            values, np.vstack([np.ones(len(values)), control_patterns(controls)]), spreads**-2
        )
    ) / spreads


def _piece_scores(values: Floats, pieces: Ints) -> Floats:
    """In units of the sample's own noise, since samples differ in depth."""
    noise = max(robust_sd(np.diff(values)) / np.sqrt(2), 1e-9)
    reach = 3 * max(robust_sd(values), noise)
    return (
        np.add.reduceat(np.clip(values, -reach, reach), pieces)
        / noise
        / np.sqrt(np.diff(pieces, append=len(values)))
    )
