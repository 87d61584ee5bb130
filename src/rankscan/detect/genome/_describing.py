"""An event with its edges becomes a call: its copy number, and whether it passes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rankscan.detect.genome._crossing import Crossing
from rankscan.detect.genome._edges import Edge, cells_of
from rankscan.detect.genome._mosaics import long_bins
from rankscan.detect.genome._pieces import are_alike
from rankscan.detect.genome._stretches import scales_of
from rankscan.finish._genotypes import BinGenotyper, DepthMeter, genotype
from rankscan.model._bins import CALLABLE_CHANGE, Bins
from rankscan.model._calls import Call, Filter
from rankscan.model._contig_names import is_alternate
from rankscan.reads._coverage import Coverage
from rankscan.stats._arrays import Records

_SHORT = 100  # bins; a shorter event is genotyped from cells, which follow its edges more closely
_LEAST_CHANGE_AT_JUNCTION = (
    0.35  # copies; a wave leaves no junction, so the floor that guards against waves is lower
)
_SHORTFALL, _SHORTFALL_IN_ERRORS = (
    0.25,
    3.5,
)  # of a change from one whole copy, before it counts as fractional
_SHORTFALL_OF_VAST_LOSS = (
    0.2  # over megabases, paralogues leave far fewer reads; GC bias can leave this many
)
_LEAST_JUDGED = 0.25  # of a call; with less, it is mostly a guess across masks


class Span(NamedTuple):
    contig: int
    left: Edge
    right: Edge
    is_gain: bool
    p_value: float


class _Depth(NamedTuple):
    genotype: Records
    error: float  # of the estimate, in copies
    is_ambiguous: bool = False
    shortfall: float = _SHORTFALL


class Describer:
    def __init__(self, profile: Bins, coverage: Coverage, stretches: Records) -> None:
        self._profile, self._coverage, self._scales = (
            profile,
            coverage,
            scales_of(stretches, len(profile.counts)),
        )
        self._genotyper, self._mean_depth = BinGenotyper(profile), DepthMeter(coverage)

    def long(self, span: Span, stretch: np.void) -> Call | None:
        profile, bins = self._profile, slice(stretch["start"], stretch["end"])
        normal, unit = (
            int(profile.expected_copies[bins.start]),
            profile.per_copy[bins].sum(dtype=np.float64, keepdims=True),
        )
        dispersion = profile.dispersion_over(bins.stop - bins.start)
        found = genotype(stretch["ratio"] * normal * unit, unit, np.array([normal]), dispersion)
        by_chance = (
            np.sqrt(stretch["ratio"] * normal * dispersion / unit[0])
            if profile.facts.read_span
            else 0
        )
        is_vast_loss = not span.is_gain and bins.stop - bins.start >= long_bins(profile)
        shortfall = _SHORTFALL_OF_VAST_LOSS if is_vast_loss else _SHORTFALL
        call = self._call(
            span, _Depth(found, np.hypot(normal * stretch["error"], by_chance), shortfall=shortfall)
        )
        if (
            call is None
            or not stretch["mosaic"]
            or call.filter not in (Filter.SMALL_EFFECT, Filter.FRACTIONAL)
        ):
            return call
        is_mosaic = call.fraction > _SHORTFALL_IN_ERRORS * by_chance
        return replace(call, filter=Filter.FRACTIONAL, is_mosaic=True) if is_mosaic else call

    def by_junction(self, span: Span, crossing: Crossing) -> Call | None:
        """The junction shows that the copies have changed, so the quality is that of how far."""
        judged = self._profile.callable_within(span.contig, span.left.position, span.right.position)
        if judged.start >= judged.stop:
            return None
        normal, units = (
            int(self._profile.expected_copies[judged.start]),
            np.array([crossing.error**-2]),
        )
        changed = (
            max(crossing.estimate, normal + 1)
            if span.is_gain
            else min(crossing.estimate, normal - 1)
        )
        found = genotype(changed * units, units, np.array([normal]), 1 / normal)
        found["estimate"] = crossing.estimate
        call = self._call(span, _Depth(found, crossing.error))
        return call and replace(call, by_depth=False)

    def short(self, span: Span) -> Call | None:
        """Within a long event, ``span.is_gain`` is relative to that; the call's type is not."""
        judged = self._profile.callable_within(span.contig, span.left.position, span.right.position)
        if span.left.position >= span.right.position or judged.start >= judged.stop:
            return None
        depth, middle = self._measure(span, judged), (judged.start + judged.stop) // 2
        if (scale := float(self._scales[middle])) != 1:
            copies, estimate, normal, _ = depth.genotype[0].tolist()
            if (
                copies == normal
                or are_alike(estimate / normal, scale, normal)
                or copies == round(scale * normal)
            ):
                return None
            span = span._replace(is_gain=estimate > normal)
        return self._call(span, depth)

    def _measure(self, span: Span, judged: slice) -> _Depth:
        profile, cells, start, end = (
            self._profile,
            self._coverage.grid,
            span.left.position,
            span.right.position,
        )
        found = self._genotyper(*np.array([[span.contig], [start], [end]]))
        normal, ambiguous = int(found["normal_copies"][0]), False
        if judged.stop - judged.start < _SHORT:
            starts, counts, expected = cells_of(profile, self._coverage, span.contig, judged)
            inside = (starts + cells.width / 2 >= start) & (starts + cells.width / 2 <= end)
            if inside.any():
                count, unit = float(counts[inside].sum()), float(expected[inside].sum()) / normal
                found = genotype(
                    np.array([count]), np.array([unit]), found["normal_copies"], profile.dispersion
                )
                if self._coverage.ambiguous is not None:
                    low_mapq = self._coverage.ambiguous[
                        cells.offsets[span.contig] + starts[inside] // cells.width
                    ]
                    ambiguous = low_mapq.sum() > max(count / 2, unit / 4)
        by_chance = np.sqrt(
            normal * profile.dispersion / profile.per_copy[judged].sum(dtype=np.float64)
        )
        one_copy_off = normal + (
            1 if span.is_gain else -1
        )  # waves move an estimate in proportion to its true value
        return _Depth(
            found,
            np.hypot(by_chance, max(one_copy_off, 0.5) * 0.8 * (profile.facts.waves or 0)),
            ambiguous,
        )

    def _call(self, span: Span, depth: _Depth) -> Call | None:
        (contig, left, right, is_gain, p_value), grid = span, self._profile.layout
        start, end = left.position, right.position
        if start >= end:
            return None
        judged = self._profile.callable_within(contig, start, end)
        copy_number, estimate, normal, quality = depth.genotype[0].tolist()
        change = (estimate - normal) * (1 if is_gain else -1)
        crossing = min(edge.splits + edge.pairs for edge in (left, right))
        floor = _LEAST_CHANGE_AT_JUNCTION if crossing > 1 else CALLABLE_CHANGE
        if (
            is_gain and self._profile.facts.read_span
        ):  # a short gain rests on few reads, whose number strays far
            floor = min(floor, max(1 - 2 * depth.error, _LEAST_CHANGE_AT_JUNCTION))
        reasons = {
            Filter.ALTERNATE: not is_gain and is_alternate(grid.names[contig]),
            Filter.SMALL_EFFECT: change < floor,
            Filter.FRACTIONAL: 1 - change
            > max(depth.shortfall, _SHORTFALL_IN_ERRORS * depth.error),
            Filter.AMBIGUOUS: depth.is_ambiguous,
            Filter.MASKED: (judged.stop - judged.start) * grid.width
            < _LEAST_JUDGED * (end - start),
        }
        return Call(
            contig=grid.names[contig],
            start=start,
            end=end,
            kind="DUP" if is_gain else "DEL",
            copy_number=max(copy_number, normal + 1) if is_gain else min(copy_number, normal - 1),
            estimate=round(estimate, 2),
            normal_copies=normal,
            quality=quality,
            p_value=p_value,
            start_range=(max(min(left.low, start), 0), max(min(left.high, end), start)),
            end_range=(
                min(max(right.low, start), end),
                min(max(right.high, end), int(grid.lengths[contig])),
            ),
            mean_depth=self._mean_depth(contig, start, end),
            splits=max(left.splits, right.splits),
            pairs=max(left.pairs, right.pairs),
            clips=left.clips + right.clips,
            filter=next((reason for reason, holds in reasons.items() if holds), Filter.PASS),
        )
