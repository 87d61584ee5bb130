"""An event with its breakpoints becomes a call: its copy number, and whether it passes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._breakpoints import PlacedBreakpoint, base_bin_depth
from rankscan.detect.genome._hits import ratio_per_bin
from rankscan.detect.genome._junction_tests import JunctionEstimate
from rankscan.detect.genome._long_events import shortest_mosaic
from rankscan.detect.genome._step_scan import ratios_are_alike
from rankscan.finish._genotypes import BinGenotyper, DepthMeter, genotype
from rankscan.model._bins import CALLABLE_CHANGE, Bins
from rankscan.model._calls import Call, Filter
from rankscan.model._contig_names import is_alternate
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Records

# Bins. A shorter event is genotyped from base bins, which follow its breakpoints more closely.
_SHORT_EVENT = 100
# Copies. A wave leaves no junction, so the floor that guards against waves is lower there.
_LEAST_CHANGE_AT_JUNCTION = 0.35
# A change is fractional if it falls short of one whole copy by more than both of these.
_SHORTFALL = 0.25  # copies
_SHORTFALL_IN_ERRORS = 3.5  # standard errors
# Copies. Over megabases, paralogues leave far fewer reads; GC bias can leave this many.
_SHORTFALL_OF_VAST_LOSS = 0.2
_LEAST_CALLABLE_FRACTION = 0.25  # of a call; with less, it is mostly a guess across masks
_WAVE_ERROR = 0.8  # of the waves' height, by which they move the estimate of a short event


class PlacedEvent(NamedTuple):
    """One segment between two breakpoints."""

    contig: int
    left: PlacedBreakpoint
    right: PlacedBreakpoint
    is_gain: bool
    p_value: float

    @property
    def start(self) -> int:
        return self.left.position

    @property
    def end(self) -> int:
        return self.right.position


class _Measurement(NamedTuple):
    """What depth or reads say of an event. The first four fields are those of GENOTYPE."""

    copy_number: int
    estimate: float
    expected_copies: int
    quality: int
    error: float  # the standard error of the estimate, in copies
    is_ambiguous: bool = False  # many of its reads have a low MAPQ
    allowed_shortfall: float = _SHORTFALL


def _measurement(genotypes: Records, error: float) -> _Measurement:
    """From an array of one GENOTYPE."""
    copy_number, estimate, expected_copies, quality = genotypes[0].tolist()
    return _Measurement(copy_number, estimate, expected_copies, quality, error)


class EventGenotyper:
    """Makes a call of each kind of event, or None if nothing of the event is left to call."""

    def __init__(self, bins: Bins, coverage: Coverage, segments: Records) -> None:
        """``segments`` are the long events, within which short ones may lie."""
        self._bins = bins
        self._coverage = coverage
        self._segment_ratios = ratio_per_bin(segments, len(bins.counts))
        self._genotype_regions = BinGenotyper(bins)
        self._mean_depth = DepthMeter(coverage)

    def call_segment(self, event: PlacedEvent, segment: np.void) -> Call | None:
        """An event that was found by its steps, at the ratio of its SEGMENT record."""
        bins = self._bins
        rows = slice(segment["start"], segment["end"])
        size = rows.stop - rows.start
        expected_copies = int(bins.expected_copies[rows.start])
        copies = segment["ratio"] * expected_copies
        per_copy = bins.per_copy[rows].sum(dtype=np.float64, keepdims=True)
        dispersion = bins.dispersion_over(size)
        genotypes = genotype(copies * per_copy, per_copy, np.array([expected_copies]), dispersion)

        sampling_error = np.sqrt(copies * dispersion / per_copy[0]) if bins.facts.read_span else 0
        error = np.hypot(expected_copies * segment["error"], sampling_error)
        measurement = _measurement(genotypes, error)
        if not event.is_gain and size >= shortest_mosaic(bins):
            measurement = measurement._replace(allowed_shortfall=_SHORTFALL_OF_VAST_LOSS)

        call = self._call(event, measurement)
        if call is not None and segment["mosaic"] and _is_partial_change(call, sampling_error):
            return replace(call, filter=Filter.FRACTIONAL, is_mosaic=True)
        return call

    def call_by_reads(self, event: PlacedEvent, estimate: JunctionEstimate) -> Call | None:
        """The junction shows that the copies have changed, so the quality is that of how far."""
        rows = self._rows_of(event)
        if rows.start >= rows.stop:
            return None
        expected_copies = int(self._bins.expected_copies[rows.start])
        if event.is_gain:
            copies = max(estimate.copies, expected_copies + 1)
        else:
            copies = min(estimate.copies, expected_copies - 1)
        # The count for each copy that would give an estimate with this error.
        per_copy = np.array([estimate.error**-2])
        dispersion = 1 / expected_copies
        genotypes = genotype(copies * per_copy, per_copy, np.array([expected_copies]), dispersion)
        genotypes["estimate"] = estimate.copies

        call = self._call(event, _measurement(genotypes, estimate.error))
        return None if call is None else replace(call, by_depth=False)

    def call_by_depth(self, event: PlacedEvent) -> Call | None:
        """A short event, at the depth between its breakpoints.

        Within a long event, ``event.is_gain`` is relative to that; the call's type is not.
        """
        rows = self._rows_of(event)
        if event.start >= event.end or rows.start >= rows.stop:
            return None
        measurement = self._measure(event, rows)
        surrounding_ratio = float(self._segment_ratios[(rows.start + rows.stop) // 2])
        if surrounding_ratio != 1:
            if not _stands_out(measurement, surrounding_ratio):
                return None
            event = event._replace(is_gain=measurement.estimate > measurement.expected_copies)
        return self._call(event, measurement)

    def _rows_of(self, event: PlacedEvent) -> slice:
        return self._bins.callable_within(event.contig, event.start, event.end)

    def _measure(self, event: PlacedEvent, rows: slice) -> _Measurement:
        region = np.array([[event.contig], [event.start], [event.end]])
        genotypes = self._genotype_regions(*region)
        expected_copies = int(genotypes["normal_copies"][0])
        error = self._error_by_depth(event, rows, expected_copies)
        if rows.stop - rows.start >= _SHORT_EVENT:
            return _measurement(genotypes, error)

        depth = base_bin_depth(self._bins, self._coverage, event.contig, rows)
        middles = depth.starts + self._coverage.grid.width / 2
        inside = (middles >= event.start) & (middles <= event.end)
        if not inside.any():
            return _measurement(genotypes, error)
        count = float(depth.counts[inside].sum())
        per_copy = float(depth.expected[inside].sum()) / expected_copies
        genotypes = genotype(
            np.array([count]),
            np.array([per_copy]),
            genotypes["normal_copies"],
            self._bins.dispersion,
        )
        measurement = _measurement(genotypes, error)
        if self._coverage.ambiguous is None:
            return measurement
        low_mapq = self._coverage.ambiguous[depth.indices[inside]].sum()
        return measurement._replace(is_ambiguous=low_mapq > max(count / 2, per_copy / 4))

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
        left, right = event.left, event.right
        return Call(
            contig=grid.names[event.contig],
            start=event.start,
            end=event.end,
            kind="DUP" if event.is_gain else "DEL",
            copy_number=_changed_copy_number(event, measurement),
            estimate=round(measurement.estimate, 2),
            normal_copies=measurement.expected_copies,
            quality=measurement.quality,
            p_value=event.p_value,
            start_range=_start_range(event),
            end_range=_end_range(event, int(grid.lengths[event.contig])),
            mean_depth=self._mean_depth(event.contig, event.start, event.end),
            splits=max(left.splits, right.splits),
            pairs=max(left.pairs, right.pairs),
            clips=left.clips + right.clips,
            filter=self._filter(event, measurement),
        )

    def _filter(self, event: PlacedEvent, measurement: _Measurement) -> Filter:
        """The first reason that holds."""
        gained = measurement.estimate - measurement.expected_copies
        change = gained if event.is_gain else -gained
        if not event.is_gain and is_alternate(self._bins.layout.names[event.contig]):
            return Filter.ALTERNATE
        if change < self._least_change(event, measurement):
            return Filter.SMALL_EFFECT
        if _is_surely_fractional(change, measurement):
            return Filter.FRACTIONAL
        if measurement.is_ambiguous:
            return Filter.AMBIGUOUS
        if self._is_mostly_masked(event):
            return Filter.MASKED
        return Filter.PASS

    def _least_change(self, event: PlacedEvent, measurement: _Measurement) -> float:
        """The change, in copies, that a passing call needs."""
        has_junction = min(event.left.supporting_reads, event.right.supporting_reads) > 1
        least = _LEAST_CHANGE_AT_JUNCTION if has_junction else CALLABLE_CHANGE
        if event.is_gain and self._bins.facts.read_span:
            # A short gain rests on few long reads, whose number varies widely.
            lowest_whole_copy = 1 - 2 * measurement.error
            least = min(least, max(lowest_whole_copy, _LEAST_CHANGE_AT_JUNCTION))
        return least

    def _is_mostly_masked(self, event: PlacedEvent) -> bool:
        rows = self._rows_of(event)
        callable_bases = (rows.stop - rows.start) * self._bins.layout.width
        return callable_bases < _LEAST_CALLABLE_FRACTION * (event.end - event.start)


def _is_surely_fractional(change: float, measurement: _Measurement) -> bool:
    allowed = max(measurement.allowed_shortfall, _SHORTFALL_IN_ERRORS * measurement.error)
    return 1 - change > allowed


def _is_partial_change(call: Call, sampling_error: float) -> bool:
    """Whether a call is of less than a whole copy, and yet of more than chance gives."""
    is_under_a_copy = call.filter in (Filter.SMALL_EFFECT, Filter.FRACTIONAL)
    return is_under_a_copy and call.fraction > _SHORTFALL_IN_ERRORS * sampling_error


def _stands_out(measurement: _Measurement, surrounding_ratio: float) -> bool:
    """Whether a short event within a long one differs both from that and from the normal."""
    expected_copies = measurement.expected_copies
    surrounding_copies = round(surrounding_ratio * expected_copies)
    if measurement.copy_number in (expected_copies, surrounding_copies):
        return False
    ratio = measurement.estimate / expected_copies
    return not ratios_are_alike(ratio, surrounding_ratio, expected_copies)


def _changed_copy_number(event: PlacedEvent, measurement: _Measurement) -> int:
    """The measured one, but at least a copy off in the event's direction."""
    if event.is_gain:
        return max(measurement.copy_number, measurement.expected_copies + 1)
    return min(measurement.copy_number, measurement.expected_copies - 1)


def _start_range(event: PlacedEvent) -> tuple[int, int]:
    """It holds the start, and reaches neither before the contig nor past the event."""
    low = max(min(event.left.low, event.start), 0)
    high = max(min(event.left.high, event.end), event.start)
    return low, high


def _end_range(event: PlacedEvent, contig_length: int) -> tuple[int, int]:
    """It holds the end, and reaches neither before the event nor past the contig."""
    low = min(max(event.right.low, event.start), event.end)
    high = min(max(event.right.high, event.end), contig_length)
    return low, high
