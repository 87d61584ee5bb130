"""Numbers and names as people read them."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rankscan.stats._arrays import Numbers


def bases(count: float) -> str:
    for size, unit in ((1e9, "Gb"), (1e6, "Mb"), (1e3, "kb")):
        if count >= 0.9995 * size:  # 999,700 rounds to 1 Mb, not to 1e+03 kb
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} bp"


def percent(share: float) -> str:
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def depth(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"
    return f"{number}x" if unit == "x" else f"{number} {unit}"


def as_text(values: Numbers, digits: int) -> list[str]:
    """For a table's column, with NA for NaN. Each distinct value is formatted once."""
    distinct, which = np.unique(np.round(values, digits), return_inverse=True)
    return np.array(
        ["NA" if value != value else f"{value:.{digits}f}" for value in distinct.tolist()], object
    )[which].tolist()


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def short_names(names: Sequence[str]) -> list[str]:
    """Without the start that most of them share: chr, scaffold_ and the like."""
    stems = Counter(
        found[0]
        for name in names
        if (found := re.match(r"(?i)chr(omosome)?_?|.*[_-](?=.)|\D+(?=\d)", name))
    )
    stem = next((stem for stem, count in stems.most_common(1) if count > 1), "")
    return [name.removeprefix(stem) or name for name in names]
