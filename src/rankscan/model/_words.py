"""Numbers and names as people read them."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from rankscan.stats._arrays import Numbers

_STEM = re.compile(r"(?i)chr(omosome)?_?|.*[_-](?=.)|\D+(?=\d)")


def bases(count: float) -> str:
    for size, unit in ((1e9, "Gb"), (1e6, "Mb"), (1e3, "kb")):
        if count >= 0.9995 * size:  # 999,700 rounds to 1 Mb, not to 1e+03 kb
            return f"{count / size:.3g} {unit}"
    return f"{count:.0f} bp"


def percent(fraction: float) -> str:
    return "<0.1%" if 0 < fraction < 0.001 else f"{fraction:.1%}"


def depth(value: float, unit: str) -> str:
    number = f"{value:,.0f}" if value >= 99.5 else f"{value:.3g}"
    return f"{number}x" if unit == "x" else f"{number} {unit}"


def as_text(values: Numbers, digits: int) -> list[str]:
    """For a table's column, with NA for NaN. Each distinct value is formatted once."""
    distinct, which = np.unique(np.round(values, digits), return_inverse=True)
    texts = ["NA" if math.isnan(value) else f"{value:.{digits}f}" for value in distinct.tolist()]
    return np.array(texts, object)[which].tolist()


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def counted(number: int, singular: str, plural: str = "") -> str:
    if number == 1:
        return f"1 {singular}"
    return f"{number:,} {plural or singular + 's'}"


def short_names(names: Sequence[str]) -> list[str]:
    """Without the start that most of them share: chr, scaffold_ and the like."""
    matches = (_STEM.match(name) for name in names)
    stems = Counter(match[0] for match in matches if match)
    stem, count = stems.most_common(1)[0] if stems else ("", 0)
    if count < 2:
        return list(names)
    return [name.removeprefix(stem) or name for name in names]
