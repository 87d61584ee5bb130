"""A detector's candidate becomes a call: its copy number, quality, ranges and filter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from rankscan.finish._genotypes import Estimate
from rankscan.model._bins import PANEL_MASKS, Mask
from rankscan.model._calls import Call, Filter
from rankscan.model._genome import is_alternate

_LEAST_CALLABLE = 0.25  # of a call; with less, it is mostly a guess across masks
_COMMON_IN = 0.25  # of the controls


class Breakpoint(NamedTuple):
    position: int
    low: int  # the 95 % range
    high: int
    splits: int = 0  # reads that support it
    pairs: int = 0
    clips: int = 0
    is_open: bool = False  # whether it may lie further out than its range

    @classmethod
    def exactly(cls, position: int) -> "Breakpoint":
        return cls(position, position, position)


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """What a detector has measured of one event. The defaults fail no filter."""

    contig: str
    contig_length: int
    start: Breakpoint
    end: Breakpoint
    is_gain: bool
    estimate: Estimate
    p_value: float  # genome-wide, and of this event alone
    mean_depth: float
    by_depth: bool = True  # False if only its junction is significant
    copy_number: int | None = None  # if the detector knows better than to take the nearest
    targets: int | None = None
    prominence: float | None = None
    # False for the paper's segments, which claim raised depth and not another copy.
    has_other_copies: bool = True

    # What the filters look at.
    least_change: float = -math.inf  # copies; a smaller change may be noise or a wave
    most_shortfall: float = math.inf  # copies by which the change may fall short of a whole one
    is_significant: bool = True
    masked_as: Mask = Mask.NONE  # what it lies in, if that is no callable sequence
    is_uneven: bool = False
    is_sample_noisy: bool = False
    may_be_mosaic: bool = False  # long, and off by more than normal depth deviates
    callable_fraction: float = 1.0
    varied_controls: float = 0.0  # the fraction of the controls that have a CNV at its start

    @property
    def change(self) -> float:
        """In copies, in its own direction."""
        gained = self.estimate.copies - self.estimate.normal
        return gained if self.is_gain else -gained


def _is_in_noisy_sample(candidate: Candidate) -> bool:
    return candidate.is_sample_noisy


def _may_be_gap(candidate: Candidate) -> bool:
    return candidate.masked_as == Mask.NO_READS


def _is_in_satellite(candidate: Candidate) -> bool:
    return candidate.masked_as == Mask.SATELLITE


def _is_unsteady(candidate: Candidate) -> bool:
    return candidate.masked_as in PANEL_MASKS


def _is_uneven(candidate: Candidate) -> bool:
    return candidate.is_uneven


def _is_loss_on_alternate(candidate: Candidate) -> bool:
    return not candidate.is_gain and is_alternate(candidate.contig)


def _is_too_small(candidate: Candidate) -> bool:
    return candidate.change < candidate.least_change


def _is_less_than_a_copy(candidate: Candidate) -> bool:
    return 1 - candidate.change > candidate.most_shortfall


def _is_ambiguous(candidate: Candidate) -> bool:
    return candidate.masked_as == Mask.AMBIGUOUS


def _is_mostly_masked(candidate: Candidate) -> bool:
    return candidate.callable_fraction < _LEAST_CALLABLE


def _is_common(candidate: Candidate) -> bool:
    return candidate.targets == 1 and candidate.varied_controls >= _COMMON_IN


def _is_unconfirmed(candidate: Candidate) -> bool:
    return not candidate.is_significant


# A call gets the first filter that it fails. Those of its place come first, since a mosaic must
# pass them too.
_FILTERS: tuple[tuple[Filter, Callable[[Candidate], bool]], ...] = (
    (Filter.NOISY, _is_in_noisy_sample),
    (Filter.NO_READS, _may_be_gap),
    (Filter.ALTERNATE, _is_loss_on_alternate),
    (Filter.SATELLITE, _is_in_satellite),
    (Filter.UNSTEADY, _is_unsteady),
    (Filter.AMBIGUOUS, _is_ambiguous),
    (Filter.MASKED, _is_mostly_masked),
    (Filter.UNEVEN, _is_uneven),
    (Filter.SMALL_EFFECT, _is_too_small),
    (Filter.FRACTIONAL, _is_less_than_a_copy),
    (Filter.COMMON, _is_common),
    (Filter.UNCONFIRMED, _is_unconfirmed),
)


def build_call(candidate: Candidate) -> Call:
    """The call, passing or filtered. Its ranges hold its breakpoints, and lie in its contig."""
    failed = next((name for name, fails in _FILTERS if fails(candidate)), Filter.PASS)
    is_mosaic = candidate.may_be_mosaic and failed in (Filter.SMALL_EFFECT, Filter.FRACTIONAL)
    copy_number = _copy_number(candidate)
    left = candidate.start
    right = candidate.end
    start = left.position
    end = right.position
    return Call(
        contig=candidate.contig,
        start=start,
        end=end,
        kind="DUP" if candidate.is_gain else "DEL",
        copy_number=copy_number,
        estimate=round(candidate.estimate.copies, 2),
        normal_copies=candidate.estimate.normal,
        quality=_quality(candidate, copy_number),
        p_value=candidate.p_value,
        start_range=(_clip(left.low, 0, start), _clip(left.high, start, end)),
        end_range=(_clip(right.low, start, end), _clip(right.high, end, candidate.contig_length)),
        mean_depth=candidate.mean_depth,
        splits=max(left.splits, right.splits),
        pairs=max(left.pairs, right.pairs),
        clips=left.clips + right.clips,
        filter=Filter.FRACTIONAL if is_mosaic else failed,
        is_mosaic=is_mosaic,
        by_depth=candidate.by_depth,
        targets=candidate.targets,
        prominence=candidate.prominence,
        open_edge=_open_edge(left, right),
    )


def _open_edge(start: Breakpoint, end: Breakpoint) -> str | None:
    if start.is_open:
        return "both" if end.is_open else "start"
    return "end" if end.is_open else None


def _copy_number(candidate: Candidate) -> int:
    """The likeliest one in the call's direction."""
    if candidate.copy_number is not None:
        return candidate.copy_number
    if not candidate.has_other_copies:
        return candidate.estimate.nearest
    return int(_a_copy_or_more(candidate, candidate.estimate.nearest))


def _quality(candidate: Candidate, copy_number: int) -> int:
    estimate = candidate.estimate
    if _may_be_gap(candidate):
        return 0
    if not candidate.by_depth:
        # The junction shows that the copies have changed, so the quality is that of how far.
        estimate = estimate._replace(copies=_a_copy_or_more(candidate, estimate.copies))
    return estimate.quality_of(copy_number)


def _a_copy_or_more(candidate: Candidate, copies: float) -> float:
    """The nearest value that differs from normal by that much, in the call's direction."""
    if candidate.is_gain:
        return max(copies, candidate.estimate.normal + 1)
    return min(copies, candidate.estimate.normal - 1)


def _clip(position: int, lowest: int, highest: int) -> int:
    return min(max(position, lowest), highest)
