"""Warnings, each with a code for scripts. docs/warnings.md says what to do about each."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class Code(StrEnum):
    """Codes are released: none is ever renamed, or given another meaning."""

    # Of the sample's quality.
    WAVY_DEPTH = auto()
    STRONG_GC_BIAS = auto()
    LITTLE_CALLABLE = auto()
    NO_READS_ON_TARGETS = auto()
    POOR_FIT = auto()
    TOO_NOISY = auto()
    MANY_CALLS = auto()
    CAPPED_COPIES = auto()
    UNCALLED_CHANGE = auto()
    AMBIGUOUS_FIT = auto()
    UNCERTAIN_PURITY = auto()
    WEAK_CHANGES = auto()
    NOISY_TARGETS = auto()
    NO_COMPARISON = auto()
    UNCONFIRMED_AMPLIFICATION = auto()
    # Of what it carries.
    ANEUPLOIDY = auto()
    CONTIG_WITHOUT_READS = auto()
    MOSAIC = auto()
    MOSAIC_LOH = auto()
    UNIPARENTAL_DISOMY = auto()
    LIKE_A_TUMOUR = auto()
    UNUSUAL_SEX = auto()
    UNCERTAIN_SEX = auto()
    # Of who it is.
    SEX_MISMATCH = auto()
    PARENT_SEX = auto()
    WRONG_PARENT = auto()
    WRONG_NORMAL = auto()
    # Of the whole run.
    FEW_CONTROLS = auto()
    FEW_GENES = auto()
    CHANGED_IN_MOST = auto()
    MASKED_BY_PANEL = auto()
    NO_GC_CORRECTION = auto()
    UNUSED_COLUMN = auto()
    # In what a release before 0.3.0 stored. A rerun gives it its code.
    UNCODED = auto()

    @property
    def is_of_run(self) -> bool:
        """Whether it is true of the whole run, and so said once and held against no sample."""
        return self in _OF_RUN

    @property
    def fails_sample(self) -> bool:
        return self in (Code.NO_READS_ON_TARGETS, Code.TOO_NOISY)


_OF_RUN = (
    Code.FEW_CONTROLS,
    Code.FEW_GENES,
    Code.CHANGED_IN_MOST,
    Code.MASKED_BY_PANEL,
    Code.NO_GC_CORRECTION,
    Code.UNUSED_COLUMN,
)


@dataclass(frozen=True)
class Message:
    code: Code
    text: str


def first_of_each_code(messages: Iterable[Message]) -> list[Message]:
    """Samples may word one fault of their run with different numbers."""
    by_code: dict[Code, Message] = {}
    for message in messages:
        by_code.setdefault(message.code, message)
    return list(by_code.values())
