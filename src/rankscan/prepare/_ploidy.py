"""The normal copy number of each bin: sex chromosomes are counted against the autosomes, unless the user says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rankscan._settings import Settings, sex_chromosomes
from rankscan.model._bins import Mask
from rankscan.model._genome import Grid
from rankscan.prepare._sex_contigs import PARTNERS, SexContig
from rankscan.stats._arrays import Bytes, Flags, Floats
from rankscan.stats._robust import dispersion_of, level_of
from rankscan.stats._runs import runs

_LONGEST_PAR = 12_000_000  # bp; about twice that of cattle and dogs
_PAR_STARTS_WITHIN = 200_000  # bp of the contig's first judged bin, past the repeats at its tip
_PAR_EVIDENCE = 15.0  # log likelihood ratio; chance gives as much about once in a million
_PRESENT_SHARE = (
    0.05  # of the bins with sequence of their own; on an absent Y, fewer still draw reads
)
_USUAL_SHARE = 0.15  # of an X at its usual count, more than any PAR: the rest has then changed, however long it is
_MOSAIC_REACH = 0.75  # copies; a count this near to the usual one is that, with a mosaic
_FEWEST_BINS = 20  # to measure a depth on


@dataclass(frozen=True)
class Karyotype:
    copies: Bytes  # per bin; 0 where nothing can be judged
    contig_copies: Bytes
    sex: str = ""  # such as XY; empty if unknown
    is_stated: bool = False
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def count_chromosomes(
    grid: Grid,
    counts: Floats,
    mask: Bytes,
    sex_contigs: Sequence[SexContig],
    sliced: bool,
    settings: Settings,
) -> Karyotype:
    ploidy, autosomal = settings.ploidy, mask == Mask.NONE
    contig_copies = np.full(len(grid.names), ploidy, np.uint8)
    for one in sex_contigs:
        autosomal[grid.bins_of(one.contig)] = False
    unit = (
        level_of(counts[autosomal]) / ploidy
        if sex_contigs and autosomal.sum() >= _FEWEST_BINS
        else 0
    )
    counted = _count(grid, counts / unit, mask, sex_contigs, ploidy, sliced) if unit else {}
    stated, notices = _stated(settings.sex, sex_contigs)
    if not (numbers := stated or counted):
        return Karyotype(grid.per_bin(contig_copies), contig_copies, notices=notices)
    for one in sex_contigs:
        contig_copies[one.contig] = numbers.get(one.letter, 0)
    copies = grid.per_bin(contig_copies)
    for one in sex_contigs:
        # A lone X implies a Y, even if the reference leaves it out.
        own = numbers.get(one.letter, 0)
        both = own + numbers.get(PARTNERS[one.letter], max(ploidy - own, 0))
        if one.pars is not None:
            _set_known_pars(grid, copies, counts / unit if unit else None, one, sex_contigs, both)
        elif unit and 0 < own < both:
            dispersion = dispersion_of(
                counts[autosomal], np.full(autosomal.sum(), unit * ploidy, np.float32)
            )
            notices += _infer_pars(
                grid, copies, counts / dispersion, unit / dispersion, mask == 0, one.contig, both
            )
    warnings: tuple[str, ...] = ()
    if (
        stated
        and not sliced
        and any(stated.get(letter, 0) != number for letter, number in counted.items())
    ):
        said = f"The sex is stated as {_spelled(stated)}, but the depth gives {_spelled(counted) or 'no sex chromosome'}."
        warnings = (f"{said} Calls are relative to what is stated; is it the right sample?",)
    return Karyotype(copies, contig_copies, _spelled(numbers), bool(stated), notices, warnings)


def _spelled(numbers: dict[str, int]) -> str:
    return "".join(letter * numbers.get(letter, 0) for letter in "XYZW")


def _stated(
    text: str | None, sex_contigs: Sequence[SexContig]
) -> tuple[dict[str, int], tuple[str, ...]]:
    """The number of each sex chromosome, and any notice."""
    system = "ZW" if any(one.letter in "ZW" for one in sex_contigs) else "XY"
    letters = sex_chromosomes(text or "", system)
    if letters is None:
        return {}, (
            f"The sex {text!r} was not understood, so it was counted from the depth. Write XX, XY, male or female.",
        )
    if letters and not (sex_contigs and set(letters) <= set(system)):
        return {}, (
            f"The sex {text} was not used, since no contig is known as {letters[0]}. --par can name it.",
        )
    return {letter: letters.count(letter) for letter in system * bool(letters)}, ()


def _count(
    grid: Grid,
    estimates: Floats,
    mask: Bytes,
    sex_contigs: Sequence[SexContig],
    ploidy: int,
    sliced: bool,
) -> dict[str, int]:
    seen, levels = {}, {}
    for one in sex_contigs:
        bins = grid.bins_of(one.contig)
        judged = (mask[bins] == Mask.NONE) & ~_in_pars(grid, one)
        present = judged.sum() > (
            0 if sliced else _PRESENT_SHARE * (mask[bins] != Mask.AMBIGUOUS).sum()
        )
        seen[one.letter] = estimates[bins][judged]
        levels[one.letter] = level_of(seen[one.letter]) if present else 0.0
    numbers = {letter: min(round(level), 100) for letter, level in levels.items()}
    for major in {"X", "Z"} & set(numbers) if ploidy == 2 else ():
        minor = PARTNERS[major]
        if numbers[major] == 1 and numbers.get(minor) == 0 and levels[minor] > 1 - _MOSAIC_REACH:
            numbers[minor] = 1
        usual = 1 if numbers.get(minor) else 2
        parts = [
            level_of(part) for part in np.array_split(seen[major], 20) if len(part) >= _FEWEST_BINS
        ]
        is_mosaic = minor in numbers and abs(levels[major] - usual) < _MOSAIC_REACH
        if is_mosaic or (
            parts and np.mean(np.abs(np.array(parts) - usual) < 1 - _MOSAIC_REACH) > _USUAL_SHARE
        ):
            numbers[major] = usual
    return numbers


def _in_pars(grid: Grid, one: SexContig) -> Flags:
    """For the contig's bins, whether their middles lie in a PAR."""
    bins = grid.bins_of(one.contig)
    return one.in_pars((np.arange(bins.stop - bins.start) + 0.5) * grid.width)


def _set_known_pars(
    grid: Grid,
    copies: Bytes,
    estimates: Floats | None,
    one: SexContig,
    sex_contigs: Sequence[SexContig],
    both: int,
) -> None:
    """Most references mask the PARs of Y, so that all their reads land on X. In the others, each gets half."""
    minor = next((other for other in sex_contigs if other.letter in "YW" and other.pars), None)
    shared = False
    if (
        minor
        and estimates is not None
        and len(there := estimates[grid.bins_of(minor.contig)][_in_pars(grid, minor)])
    ):
        shared = level_of(there) > both / 4
    halves = both // 2 if both % 2 == 0 else 0
    copies[grid.bins_of(one.contig)][_in_pars(grid, one)] = (
        halves if shared else 0 if one is minor else both
    )


def _infer_pars(
    grid: Grid, copies: Bytes, counts: Floats, unit: float, judged: Flags, contig: int, both: int
) -> tuple[str, ...]:
    """Counts and unit are in independent reads. Returns a notice, since a gain at the tip would look the same."""
    bins = grid.bins_of(contig)
    own = int(copies[bins.start])
    gain = (
        np.minimum(counts[bins] * np.log(both / own) - unit * (both - own), unit * both)
        * judged[bins]
    )
    for direction in (1, -1):
        copies[bins][::direction][
            _shared_tip(gain[::direction], judged[bins][::direction], grid.width)
        ] = both
    starts, ends = runs(copies[bins] == both, np.array([0]))
    places = [
        grid.place(bins.start + start, bins.start + end - 1)
        for start, end in zip(starts, ends, strict=True)
    ]
    advice = "A gain there would look the same: give --par to be sure."
    return (
        f"From its depth, {' and '.join(places)} was taken as pseudoautosomal. {advice}",
    ) * bool(places)


def _shared_tip(gain: Floats, judged: Flags, width: int) -> slice:
    """The pseudoautosomal region at a contig's start: where the partner's reads pile up too.

    It is found from the depth, so it needs no coordinates for the species.
    """
    first = int(judged.argmax())
    totals = np.append(
        0, np.cumsum(gain[first : first + min(_LONGEST_PAR // width, len(gain) // 2)])
    )
    latest_start = min(_PAR_STARTS_WITHIN // width, len(gain) // 20)
    lowest = np.minimum.accumulate(np.where(np.arange(len(totals)) <= latest_start, totals, np.inf))
    end = int((totals - lowest).argmax())
    if totals[end] - lowest[end] < _PAR_EVIDENCE:
        return slice(0, 0)
    start = int(totals[: min(latest_start, end) + 1].argmin())
    return slice(first + start if totals[start] < -_PAR_EVIDENCE / 3 else 0, first + end)
