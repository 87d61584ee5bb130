"""Tracks for genome browsers: bedGraph and SEG. Coordinates are 0-based and half-open, as IGV reads both."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rankscan.formats import _bgzf
from rankscan.formats._atomic import atomic, write_text

_LOWEST_LOG2 = -5.0  # no reads at all has no logarithm
_JUST_NEGATIVE, _NEARLY_NORMAL = -0.001, 0.02


class Stretch(NamedTuple):
    contig: str
    start: int
    end: int
    bins: int
    estimate: float
    normal_copies: int


def write_copy_number_track(
    path: Path, label: str, ploidy: int, rows: Iterable[tuple[Any, ...]]
) -> None:
    """Each row has contig, start, end and copies. A track line cannot escape quotes, so ``label`` has none."""
    track = (
        f'track type=bedGraph name="{label} copy number" graphType=points color=60,70,80 autoScale=off '
        f"viewLimits=0:{2 * ploidy + 2} yLineMark={ploidy} yLineOnOff=on maxHeightPixels=128:80:20\n"
    )
    text = track + "".join(map("%s\t%d\t%d\t%.2f\n".__mod__, rows))
    with atomic(path) as temporary:
        temporary.write_bytes(
            _bgzf.compress(text.encode(errors="backslashreplace"), 4) + _bgzf.EOF_BLOCK
        )


def write_segments(path: Path, sample: str, stretches: Iterable[Stretch]) -> None:
    lines = ["#type=COPY_NUMBER\n", "sample\tchrom\tstart\tend\tbins\tlog2_ratio\n"]
    rows = list(stretches)
    ratios = [math.log2(max(row.estimate / row.normal_copies, 2**_LOWEST_LOG2)) for row in rows]
    if (
        ratios and _JUST_NEGATIVE < min(ratios) < _NEARLY_NORMAL
    ):  # with no negative value, IGV takes them for copies
        ratios[ratios.index(min(ratios))] = _JUST_NEGATIVE
    for (contig, start, end, bins, *_), ratio in zip(rows, ratios, strict=True):
        lines.append(f"{sample}\t{contig}\t{start}\t{end}\t{bins}\t{ratio:z.3f}\n")
    write_text(path, "".join(lines))
