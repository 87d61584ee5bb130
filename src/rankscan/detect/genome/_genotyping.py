"""Measure the copies of an event between its breakpoints, and what the filters ask of it."""

from typing import NamedTuple

import numpy as np

from rankscan.detect._mean_depth import DepthMeter
from rankscan.detect.genome._breakpoints import BaseBinDepth, PlacedBreakpoint, base_bin_depth
from rankscan.detect.genome._hits import ratio_per_bin
from rankscan.detect.genome._junction_tests import JunctionEstimate
from rankscan.detect.genome._local_variation import VariationMeter
from rankscan.detect.genome._long_events import LEAST_CELL_FRACTION, shortest_mosaic
from rankscan.detect.genome._panel import Panel
from rankscan.detect.genome._step_scan import ratios_are_alike
from rankscan.finish._candidates import Breakpoint, Candidate, build_call
from rankscan.finish._genotypes import Estimate, Genotyper
from rankscan.model._bins import CALLABLE_CHANGE, Bins, Mask
from rankscan.model._calls import Call
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Flags, Records

# Bins. A shorter event is genotyped from base bins, which follow its breakpoints more closely.
_SHORT_EVENT = 100
# Copies. A wave leaves no junction, so the floor that guards against waves is lower there.
_LEAST_CHANGE_AT_JUNCTION = 0.35
# A change is fractional if it falls short of one whole copy by more than both of these.
_SHORTFALL = 0.25  # copies
_SHORTFALL_IN_ERRORS = 3.5  # standard errors
# Copies. Over megabases, paralogues leave far fewer reads; GC bias can leave this many.
_SHORTFALL_OF_VAST_LOSS = 0.2
_LONGEST_PALINDROMES = 5_000_000  # bp; those of AZFc on the human Y span 4 Mb
_PARTIAL_END_IN_ERRORS = 3  # standard errors of one base bin
_WAVE_ERROR = 0.8  # of the waves' height, by which they move the estimate of a short event


class PlacedEvent(NamedTuple):
    """One segment between two breakpoints."""

    contig: int
    left: PlacedBreakpoint
    right: PlacedBreakpoint
    is_gain: bool
    p_value: float
    is_significant: bool = True

    @property
    def start(self) -> int:
        return self.left.position

    @property
    def end(self) -> int:
        return self.right.position

    @property
    def has_junction(self) -> bool:
        return min(self.left.supporting_reads, self.right.supporting_reads) > 1


class _Measurement(NamedTuple):
    """What depth or reads say of an event."""

    estimate: Estimate
    error: float  # its standard error in copies, with that of waves
    by_depth: bool = True
    is_ambiguous: bool = False  # many of its reads have a low MAPQ
    may_be_mosaic: bool = False
    allowed_shortfall: float = _SHORTFALL


class EventGenotyper:
    """Makes a call of each kind of event, or None if nothing of the event is left to call."""

    def __init__(
        self, bins: Bins, coverage: Coverage, segments: Records, panel: Panel | None
    ) -> None:
        """``segments`` are the long events, within which short ones may lie."""
        self._bins = bins
        self._coverage = coverage
        self._segment_ratios = ratio_per_bin(segments, len(bins.counts))
        self._genotyper = Genotyper(bins)
        self._mean_depth = DepthMeter(coverage)
        in_panel = panel.variation_on(bins.layout) if panel else None
        self._variation = VariationMeter(bins, self._genotyper, in_panel)

    def call_segment(self, event: PlacedEvent, segment: np.void) -> Call | None:
        """An event that was found by its steps, at the ratio of its SEGMENT record."""
        bins = self._bins
        rows = slice(segment["start"], segment["end"])
        size = rows.stop - rows.start
        expected_copies = int(bins.expected_copies[rows.start])
        copies = float(segment["ratio"] * expected_copies)
        per_copy = bins.per_copy[rows].sum(dtype=np.float64)
        variance_per_copy = float(bins.dispersion_over(size) / per_copy)
        sampling_error = np.sqrt(copies * variance_per_copy) if bins.facts.read_span else 0
        is_beyond_chance = abs(copies - expected_copies) > _SHORTFALL_IN_ERRORS * sampling_error
        is_vast_loss = not event.is_gain and size >= shortest_mosaic(bins)
        measurement = _Measurement(
            Estimate(copies, expected_copies, variance_per_copy),
            error=np.hypot(expected_copies * segment["error"], sampling_error),
            may_be_mosaic=bool(segment["mosaic"] and is_beyond_chance),
            allowed_shortfall=_SHORTFALL_OF_VAST_LOSS if is_vast_loss else _SHORTFALL,
        )
        return self._call(event, measurement)

    def call_by_reads(self, event: PlacedEvent, by_reads: JunctionEstimate) -> Call | None:
        """An event that rests on its junction alone."""
        rows = self._rows_of(event)
        if rows.start >= rows.stop:
            return None
        expected_copies = int(self._bins.expected_copies[rows.start])
        variance_per_copy = float(by_reads.error**2 / expected_copies)
        estimate = Estimate(float(by_reads.copies), expected_copies, variance_per_copy)
        return self._call(event, _Measurement(estimate, by_reads.error, by_depth=False))

    def call_by_depth(self, event: PlacedEvent) -> Call | None:
        """A short event, at the depth between its breakpoints.

        Within a long event, ``event.is_gain`` is relative to that; the call's type is not.
        """
        rows = self._rows_of(event)
        if event.start >= event.end or rows.start >= rows.stop:
            return None
        measurement = self._measure(event, rows)
        estimate = measurement.estimate
        surrounding_ratio = float(self._segment_ratios[(rows.start + rows.stop) // 2])
        if surrounding_ratio != 1:
            if not _stands_out(estimate, surrounding_ratio):
                return None
            event = event._replace(is_gain=estimate.copies > estimate.normal)
        return self._call(event, measurement)

    def _rows_of(self, event: PlacedEvent) -> slice:
        return self._bins.callable_within(event.contig, event.start, event.end)

    def _measure(self, event: PlacedEvent, rows: slice) -> _Measurement:
        estimate = self._genotyper.estimate(event.contig, event.start, event.end)
        assert estimate is not None  # some bins are callable
        error = self._error_by_depth(event, rows, estimate.normal)
        if rows.stop - rows.start >= _SHORT_EVENT:
            return _Measurement(estimate, error)

        depth = base_bin_depth(self._bins, self._coverage, event.contig, rows)
        middles = depth.starts + self._coverage.grid.width / 2
        inside = (middles >= event.start) & (middles <= event.end)
        if not inside.any():
            return _Measurement(estimate, error)
        inside = _without_partial_ends(depth, inside, self._bins.dispersion)
        count = float(depth.counts[inside].sum())
        per_copy = float(depth.expected[inside].sum()) / estimate.normal
        estimate = Estimate.from_counts(count, per_copy, estimate.normal, self._bins.dispersion)
        if self._coverage.ambiguous is None:
            return _Measurement(estimate, error)
        low_mapq = self._coverage.ambiguous[depth.indices[inside]].sum()
        return _Measurement(estimate, error, is_ambiguous=low_mapq > max(count / 2, per_copy / 4))

    def _error_by_depth(self, event: PlacedEvent, rows: slice, expected_copies: int) -> float:
        """The standard error of an estimate, in copies."""
        per_copy = self._bins.per_copy[rows].sum(dtype=np.float64)
        sampling_error = np.sqrt(expected_copies * self._bins.dispersion / per_copy)
        # Waves move an estimate in proportion to its true value.
        one_copy_off = expected_copies + 1 if event.is_gain else expected_copies - 1
        waves = self._bins.facts.waves or 0
        wave_error = max(one_copy_off, 0.5) * _WAVE_ERROR * waves
        return np.hypot(sampling_error, wave_error)

    def _call(self, event: PlacedEvent, measurement: _Measurement) -> Call | None:
        if event.start >= event.end:
            return None
        grid = self._bins.layout
        rows = self._rows_of(event)
        callable_bases = (rows.stop - rows.start) * grid.width
        by_chance = _SHORTFALL_IN_ERRORS * measurement.error
        estimate = measurement.estimate
        change = abs(estimate.copies - estimate.normal)
        is_long = event.end - event.start >= shortest_mosaic(self._bins) * grid.width
        may_be_mosaic = (
            measurement.may_be_mosaic
            and change >= LEAST_CELL_FRACTION
            and event.end - event.start >= self._shortest_mosaic(event.contig, estimate.normal)
        )
        variation = self._variation(rows)
        if may_be_mosaic and change < 1 - _SHORTFALL:
            is_uneven = variation.is_uneven_for_a_mosaic(estimate)
        else:
            is_uneven = not event.has_junction and variation.is_uneven(estimate, is_long)
        candidate = Candidate(
            contig=grid.names[event.contig],
            contig_length=int(grid.lengths[event.contig]),
            start=_as_reported(event.left),
            end=_as_reported(event.right),
            is_gain=bool(event.is_gain),
            estimate=measurement.estimate,
            p_value=event.p_value,
            mean_depth=self._mean_depth(event.contig, event.start, event.end),
            by_depth=measurement.by_depth,
            least_change=self._least_change(event, measurement),
            most_shortfall=max(measurement.allowed_shortfall, by_chance),
            is_significant=event.is_significant,
            masked_as=Mask.AMBIGUOUS if measurement.is_ambiguous else Mask.NONE,
            prominence=variation.prominence(estimate) if measurement.by_depth else None,
            is_uneven=is_uneven,
            may_be_mosaic=may_be_mosaic,
            callable_fraction=callable_bases / (event.end - event.start),
        )
        return build_call(candidate)

    def _shortest_mosaic(self, contig: int, expected_copies: int) -> int:
        """In bp. A man's X and Y have palindromes of megabases, whose CNVs look like mosaics."""
        grid = self._bins.layout
        shortest = shortest_mosaic(self._bins) * grid.width
        if expected_copies >= self._bins.facts.ploidy:
            return shortest
        return max(shortest, min(_LONGEST_PALINDROMES, int(grid.lengths[contig]) // 4))

    def _least_change(self, event: PlacedEvent, measurement: _Measurement) -> float:
        """The change, in copies, that a passing call needs."""
        least = _LEAST_CHANGE_AT_JUNCTION if event.has_junction else CALLABLE_CHANGE
        if event.is_gain and self._bins.facts.read_span:
            # A short gain rests on few long reads, whose number varies widely.
            lowest_whole_copy = 1 - 2 * measurement.error
            least = min(least, max(lowest_whole_copy, _LEAST_CHANGE_AT_JUNCTION))
        return least


def _without_partial_ends(depth: BaseBinDepth, inside: Flags, dispersion: float) -> Flags:
    """An end bin that is surely nearer to normal than the others are holds the breakpoint."""
    rows = np.flatnonzero(inside)
    if len(rows) < 2:
        return inside
    deviations = depth.counts[rows] / depth.expected[rows] - 1
    deviations *= np.sign(deviations.sum())
    level = deviations[1:-1].mean() if len(rows) > 2 else deviations.max()
    kept = inside.copy()
    for end in (0, -1):
        error = np.sqrt(dispersion / depth.expected[rows[end]])
        kept[rows[end]] = level - deviations[end] <= _PARTIAL_END_IN_ERRORS * error
    return kept


def _as_reported(placed: PlacedBreakpoint) -> Breakpoint:
    reads = (placed.splits, placed.pairs, placed.clips)
    return Breakpoint(placed.position, placed.low, placed.high, *reads)


def _stands_out(estimate: Estimate, surrounding_ratio: float) -> bool:
    """Whether a short event within a long one differs both from that and from the normal."""
    surrounding_copies = round(surrounding_ratio * estimate.normal)
    if estimate.nearest in (estimate.normal, surrounding_copies):
        return False
    ratio = estimate.copies / estimate.normal
    return not ratios_are_alike(ratio, surrounding_ratio, estimate.normal)
