"""The one decision on a sample's sex, and the copies that it leads one to expect.

Each detector measures the depth of X and Y in its own way. X stands for Z too, and Y for W.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rankscan._settings import sex_chromosomes
from rankscan.model._messages import Code, Message
from rankscan.stats._arrays import Bytes

_MOSAIC_REACH = 0.75  # copies; a level this near to the usual count is that count, with a mosaic
_NEAR = 1 - _MOSAIC_REACH  # copies; a level this near to a count is plainly that count
# Of an X. If more than any PAR has the usual count, the rest has changed, however long it is.
_USUAL_FRACTION = 0.15
# Copies of Y beside a single X. Normal cells leave as many where a tumour of 90 % has lost it.
_TRACE_OF_Y = 0.1
_MOST_COPIES = 100
_USUAL = ("XX", "XY", "ZZ", "ZW")


class SexLevels(NamedTuple):
    """Depth outside the PARs, in copies; None where the chromosome was not measured."""

    major: float | None = None
    minor: float | None = None
    major_parts: Sequence[float] = ()  # the level of each of some equal parts of X
    may_have_changed: bool = False  # as in a tumour, where a third X is a gain and no sex
    is_doubtful: bool = False  # as in slices of a genome; nothing is then warned of


class _Counts(NamedTuple):
    """Of each sex chromosome; None where it is not known."""

    major: int | None
    minor: int | None

    def spelled(self, system: str) -> str:
        return system[0] * (self.major or 0) + system[1] * (self.minor or 0)

    def contradicts(self, stated: "_Counts") -> bool:
        pairs = zip(self, stated, strict=True)
        return any(count not in (None, stated_count) for count, stated_count in pairs)


@dataclass(frozen=True)
class Sex:
    counts: _Counts
    letters: str  # such as XY; empty if unknown
    is_stated: bool
    ploidy: int
    notices: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()

    @property
    def is_known(self) -> bool:
        return self.counts != (None, None)

    @property
    def par_copies(self) -> int:
        """Those on X and Y together. A lone X implies a Y, if that was not measured."""
        measured = [count for count in self.counts if count is not None]
        if len(measured) == 2:
            return sum(measured)
        return max(sum(measured), self.ploidy)

    def expected_copies(self, linkage: Bytes, minor_par_level: float = 0.0) -> Bytes:
        """For each bin; 0 where it can have no reads.

        Most references mask the PARs of Y, so that all their reads land on X. In the others each
        gets half, which shows in ``minor_par_level``, the depth of Y's PARs in copies.
        """
        if not self.is_known:
            return np.full(len(linkage), self.ploidy, np.uint8)
        on_major_par = self.par_copies
        on_minor_par = 0
        if minor_par_level > self.par_copies / 4:
            is_even = self.par_copies % 2 == 0
            on_major_par = on_minor_par = self.par_copies // 2 if is_even else 0
        major = self.counts.major or 0
        minor = self.counts.minor or 0
        by_linkage = [self.ploidy, major, minor, on_major_par, on_minor_par]
        return np.array(by_linkage, np.uint8)[linkage]


def decide_sex(levels: SexLevels, stated_text: str | None, system: str | None, ploidy: int) -> Sex:
    """The stated sex if there is one, else that of the depth. If they differ, there is a warning.

    ``system`` is XY or ZW, or None for a genome with no sex chromosome.
    """
    stated, notices = _stated(stated_text, system)
    system = system or "XY"
    measured = _count(levels, ploidy)
    counted = _as_inherited(measured, levels) if levels.may_have_changed else measured
    counts = stated or counted
    sex = Sex(counts, counts.spelled(system), stated is not None, ploidy, notices)
    if levels.is_doubtful:
        return sex
    if stated is None:
        return _with_doubts(sex, levels, system)
    if measured.contradicts(stated) and counted.contradicts(stated):
        text = (
            f"The sex is stated as {sex.letters}, but the depth gives "
            f"{counted.spelled(system) or 'no sex chromosome'}. "
            "Calls are relative to what is stated; is it the right sample?"
        )
        return replace(sex, warnings=(Message(Code.SEX_MISMATCH, text),))
    return sex


def _stated(text: str | None, system: str | None) -> tuple[_Counts | None, tuple[str, ...]]:
    """What the user says, if it can be used; and any notice."""
    letters = sex_chromosomes(text or "", system or "XY")
    if letters is None:
        notice = (
            f"The sex {text!r} was not understood, so it was counted from the depth. "
            "Write XX, XY, male or female."
        )
        return None, (notice,)
    if not letters:
        return None, ()
    if system is None or not set(letters) <= set(system):
        notice = (
            f"The sex {text} was not used, since no contig is known as {letters[0]}. "
            "--par can name it."
        )
        return None, (notice,)
    return _Counts(letters.count(system[0]), letters.count(system[1])), ()


def _count(levels: SexLevels, ploidy: int) -> _Counts:
    """The nearest whole numbers; but an X that has only partly changed keeps its usual count."""
    major = _rounded(levels.major)
    minor = _rounded(levels.minor)
    if ploidy != 2 or levels.major is None:
        return _Counts(major, minor)
    if major == 1 and minor == 0 and (levels.minor or 0) > _NEAR:
        minor = 1  # Y is lost in some of the cells
    usual = 1 if minor else 2
    is_mosaic = minor is not None and abs(levels.major - usual) < _MOSAIC_REACH
    usual_parts = sum(abs(level - usual) < _NEAR for level in levels.major_parts)
    if is_mosaic or usual_parts > _USUAL_FRACTION * len(levels.major_parts):
        major = usual
    return _Counts(major, minor)


def _rounded(level: float | None) -> int | None:
    return None if level is None else min(round(level), _MOST_COPIES)


def _as_inherited(counts: _Counts, levels: SexLevels) -> _Counts:
    """The usual sex that a tumour with these counts began as. Without a Y it is never XY."""
    if counts.major is None:
        return counts
    has_trace = counts.major <= 1 and (levels.minor or 0) > _TRACE_OF_Y
    if counts.minor or has_trace:
        return _Counts(1, 1)
    return _Counts(min(max(counts.major, 1), 2), counts.minor)


def _with_doubts(sex: Sex, levels: SexLevels, system: str) -> Sex:
    """Of a sex that was counted."""
    if sex.ploidy != 2 or not sex.letters or sex.letters in _USUAL:
        return sex
    may_be_two = levels.may_have_changed and (levels.major or 0) > 1 + _NEAR
    if sex.counts == (1, None) and not may_be_two:
        notice = f"No {system[1]} was measured, so a sex of {system[0]} may be {system}."
        return replace(sex, notices=(*sex.notices, notice))
    text = f"The sex chromosomes count as {sex.letters}; calls on them are relative to that."
    if levels.may_have_changed:
        text += " A tumour may have lost one: give --sex."
    return replace(sex, warnings=(Message(Code.UNUSUAL_SEX, text),))
