"""The settings of a run. workflow/schemas describes each, and pipeline/_config.py checks them."""

import re
from dataclasses import dataclass
from pathlib import Path

_PANEL_MODES = ("auto", "cohort", "none")
_UNKNOWN_SEX = ("", ".", "?", "-", "0", "-9", "U", "NA", "N/A", "NONE", "UNKNOWN", "AUTO")
_SEX_CHROMOSOMES = re.compile(r"X{1,8}(Y{0,8}|[0O])|Z{1,8}(W{0,8}|[0O])")


@dataclass(frozen=True)
class SheetRow:
    """One input, as a sample sheet or a config lists it."""

    path: str
    sample: str | None = None
    column: str | None = None
    sex: str | None = None
    role: str | None = None
    snvs: str | None = None
    normal: str | None = None
    purity: str | None = None
    tumour_ploidy: str | None = None
    father: str | None = None
    mother: str | None = None
    off_target: str | None = None


@dataclass(frozen=True)
class StudySettings:
    quick: bool = False
    reads: str | None = None
    fetch: bool = False
    url: str | None = None
    checksum: str | None = None
    reference: str | None = None
    contig: str | None = None
    count: int | None = None
    choose: str | None = None


@dataclass(frozen=True)
class Settings:
    samples: str | tuple[SheetRow, ...] | None = None
    out: str = "results"
    reference: Path | None = None
    exclude: Path | None = None
    genes: Path | None = None
    targets: Path | None = None
    snvs: Path | None = None
    normal: str | None = None
    purity: float | None = None
    tumour_ploidy: float | None = None
    preset: str = "default"
    alpha: float = 0.05
    false_calls: float = 0.6
    ploidy: int = 2
    sex: str | None = None
    par: Path | None = None
    bin_size: int | None = None
    panel: str = "auto"
    seed: int = 0
    study: StudySettings | None = None
    assembly: str | None = None
    reads: str | None = None

    @property
    def saved_panel(self) -> Path | None:
        return None if is_panel_mode(self.panel) else Path(self.panel)


# The settings that say what to run on and where to write, and not how to call.
OF_THE_RUN = ("samples", "out", "study")


def is_panel_mode(word: str) -> bool:
    return word in _PANEL_MODES


def sex_chromosomes(text: str, system: str = "XY") -> str | None:
    """The letters that a user's word stands for: empty for "unknown", None if not understood."""
    word = re.sub(r"^\d\d,\s*", "", text.strip().upper())  # as in 47,XXY
    if _SEX_CHROMOSOMES.fullmatch(word):
        return word.rstrip("0O")
    word = word.removesuffix(".0")  # as pandas writes a column of numbers with gaps
    if word in ("M", "MALE", "1"):  # 1 and 2 as in a PED file
        return "XY" if system == "XY" else "ZZ"
    if word in ("F", "FEMALE", "2"):
        return "XX" if system == "XY" else "ZW"
    return "" if word in _UNKNOWN_SEX else None
