"""What all matplotlib figures share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from rankscan.formats._atomic import atomic

# Okabe and Ito's colours, which colour-blind readers can tell apart. page.css has the same.
COLOURS = {"DEL": "#0072B2", "DUP": "#D55E00"}
RANK_SCAN, RSI, POINTS, MASKED = "#3C4650", "#009E73", "#66717D", "#E3E6EA"
_NO_DATE: dict[str, dict[str, None]] = {
    ".png": {},
    ".svg": {"Date": None},
    ".pdf": {"CreationDate": None},
}
ENDINGS = tuple(_NO_DATE)
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name may hold $
    "text.usetex": False,
    "svg.hashsalt": "rankscan",
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
}


@contextmanager
def drawing(path: Path, inches: tuple[float, float], dpi: int) -> Iterator[Figure]:
    """A figure that is saved when the block ends. The same drawing gives the same bytes."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=inches)
        yield figure
        with atomic(path) as temporary:
            figure.savefig(temporary, dpi=dpi, metadata=_NO_DATE[path.suffix.lower()])
