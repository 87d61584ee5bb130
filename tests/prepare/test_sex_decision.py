"""The one decision on sex, case by case. Cases come in pairs, to each side of a threshold."""

import numpy as np
import pytest
from helpers import codes_of

from rankscan.model._messages import Code
from rankscan.prepare._sex import SexLevels, decide_sex


def parts(usual):
    """An X in 20 parts, of which so many are at two copies and the others at one."""
    return [2.0] * usual + [1.0] * (20 - usual)


def tumour(major, minor):
    return SexLevels(major, minor, may_have_changed=True)


# The levels, the sex that they count as, and whether that is warned of.
COUNTED = {
    "a woman": (SexLevels(2.0, 0.0), "XX", False),
    "a man": (SexLevels(1.0, 1.0), "XY", False),
    "Klinefelter": (SexLevels(2.0, 1.0), "XXY", True),
    "two Ys": (SexLevels(1.0, 2.0), "XYY", True),
    "a Y left in enough cells": (SexLevels(1.0, 0.26), "XY", False),
    "a Y left in too few": (SexLevels(1.0, 0.24), "X", True),
    "stray reads on a woman's Y": (SexLevels(2.0, 0.4), "XX", False),
    "an X lost in some cells": (SexLevels(1.26, 0.0), "XX", False),
    "an X lost in nearly all": (SexLevels(1.24, 0.0), "X", True),
    "an X gained in some cells": (SexLevels(2.74, 0.0), "XX", False),
    "an X gained in nearly all": (SexLevels(2.76, 0.0), "XXX", True),
    "a man's X gained in some cells": (SexLevels(1.74, 1.0), "XY", False),
    "a man's X gained in nearly all": (SexLevels(1.76, 1.0), "XXY", True),
    "more than a PAR at two copies": (SexLevels(1.0, 0.0, parts(4)), "XX", False),
    "no more than a PAR": (SexLevels(1.0, 0.0, parts(3)), "X", True),
    "parts that are near two": (SexLevels(1.0, 0.0, [1.76, 1.0]), "XX", False),
    "parts that are not": (SexLevels(1.0, 0.0, [1.74, 1.0]), "X", True),
    "two Xs, and no Y measured": (SexLevels(2.0), "XX", False),
    "one X, and no Y measured": (SexLevels(1.4), "X", False),
    "nothing measured": (SexLevels(), "", False),
    "an absurd depth": (SexLevels(1e9, 0.0), "X" * 100, True),
    "slices": (SexLevels(3.0, 0.0, is_doubtful=True), "XXX", False),
    "a tumour with a third X": (tumour(3.0, 0.0), "XX", False),
    "a tumour with two of each": (tumour(2.0, 2.0), "XY", False),
    "a tumour with a trace of Y": (tumour(1.0, 0.11), "XY", False),
    "a tumour with less than a trace": (tumour(1.0, 0.09), "X", True),
    "a tumour with two Xs and a trace": (tumour(2.0, 0.2), "XX", False),
    "a tumour with hardly an X": (tumour(0.3, 0.0), "X", True),
    "a tumour that may have had two Xs": (tumour(1.26, None), "X", True),
    "a tumour that has plainly one": (tumour(1.24, None), "X", False),
}


@pytest.mark.parametrize(("levels", "letters", "is_unusual"), COUNTED.values(), ids=COUNTED)
def test_the_sex_that_is_counted(levels, letters, is_unusual):
    sex = decide_sex(levels, None, "XY", ploidy=2)
    assert (sex.letters, sex.is_stated) == (letters, False)
    assert codes_of(sex.warnings) == ([Code.UNUSUAL_SEX] if is_unusual else [])


@pytest.mark.parametrize(
    ("stated", "levels", "letters", "is_mismatch"),
    [
        ("male", SexLevels(1.0, 1.0), "XY", False),
        ("female", SexLevels(1.0, 1.0), "XX", True),
        ("XY", SexLevels(2.0, 0.0), "XY", True),
        ("XY", SexLevels(1.0, 0.0), "XY", True),
        ("XY", SexLevels(1.0), "XY", False),
        ("XX", SexLevels(1.0), "XX", True),
        ("XXY", SexLevels(2.0, 1.0), "XXY", False),
        ("XX", SexLevels(1.0, 1.0, is_doubtful=True), "XX", False),
        ("XX", tumour(3.0, 0.0), "XX", False),
        ("XXY", tumour(2.0, 1.0), "XXY", False),
        ("XX", tumour(1.0, 1.0), "XX", True),
    ],
)
def test_a_stated_sex_is_used_and_checked(stated, levels, letters, is_mismatch):
    sex = decide_sex(levels, stated, "XY", ploidy=2)
    assert (sex.letters, sex.is_stated, sex.notices) == (letters, True, ())
    assert codes_of(sex.warnings) == ([Code.SEX_MISMATCH] if is_mismatch else [])


@pytest.mark.parametrize(
    ("stated", "system", "levels", "letters", "said"),
    [
        (None, "XY", SexLevels(1.0), "X", "No Y was measured"),
        ("boy?", "XY", SexLevels(2.0, 0.0), "XX", "was not understood"),
        ("XY", "ZW", SexLevels(1.0, 1.0), "ZW", "no contig is known as X"),
        ("XY", None, SexLevels(), "", "no contig is known as X"),
    ],
)
def test_notices(stated, system, levels, letters, said):
    sex = decide_sex(levels, stated, system, ploidy=2)
    (notice,) = sex.notices
    assert said in notice
    assert (sex.letters, sex.is_stated, sex.warnings) == (letters, False, ())


def test_a_female_bird_has_a_w():
    sex = decide_sex(SexLevels(1.0, 1.0), "female", "ZW", ploidy=2)
    assert (sex.letters, sex.warnings) == ("ZW", ())


def test_other_ploidies_are_only_rounded():
    sex = decide_sex(SexLevels(2.6, 0.3), None, "XY", ploidy=4)
    assert (sex.letters, sex.warnings) == ("XXX", ())


@pytest.mark.parametrize(
    ("levels", "on_par_of_y", "copies"),
    [
        (SexLevels(), 0, [2, 2, 2, 2, 2]),
        (SexLevels(2.0, 0.0), 0, [2, 2, 0, 2, 0]),
        (SexLevels(1.0, 1.0), 0.49, [2, 1, 1, 2, 0]),
        (SexLevels(1.0, 1.0), 0.51, [2, 1, 1, 1, 1]),
        (SexLevels(2.0, 1.0), 0, [2, 2, 1, 3, 0]),
        (SexLevels(2.0, 1.0), 1.5, [2, 2, 1, 0, 0]),  # three copies cannot be halved
        (SexLevels(1.0, 0.0), 0, [2, 1, 0, 1, 0]),
        (SexLevels(1.0), 0, [2, 1, 0, 2, 0]),
    ],
)
def test_expected_copies(levels, on_par_of_y, copies):
    """Of an autosome, X, Y, the PARs of X and those of Y."""
    sex = decide_sex(levels, None, "XY", ploidy=2)
    assert sex.expected_copies(np.arange(5, dtype=np.uint8), on_par_of_y).tolist() == copies
