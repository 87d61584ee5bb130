"""Check the arguments of the public functions and put them in one form."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._scan import SIGNS, Family, approximating_net, dyadic, every_start

Alternative = Literal["greater", "less", "two-sided"]
IntervalChoice = Literal["dyadic", "all", "net"] | int
NanPolicy = Literal["raise", "omit", "propagate"]
Seed = int | np.random.Generator | None

# The net grows fourfold with each level, and at this depth it is within 1 % of all intervals.
_DEEPEST_NET = 8
_STREAM_KEY = 0x5CA9  # any number would do, but another would change every result


@dataclass(frozen=True, kw_only=True)
class ScanOptions:
    """What is scanned and how it is calibrated.

    With the null's scores, this is all that a calibration depends on.
    """

    alternative: Alternative
    intervals: IntervalChoice
    min_length: int
    max_length: int | None
    net_depth: int
    bonferroni: bool
    draws: int
    seed: int

    def __post_init__(self) -> None:
        check_choice("alternative", self.alternative, SIGNS)
        if isinstance(self.intervals, str):
            check_choice("intervals", self.intervals, ("dyadic", "all", "net"))
        else:
            check_integer("intervals", self.intervals, 1)
        check_integer("min_length", self.min_length, 1)
        if self.max_length is not None:
            check_integer("max_length", self.max_length, self.min_length)
        check_integer("net_depth", self.net_depth, 0, _DEEPEST_NET)
        check_integer("draws", self.draws, 1)

    @property
    def sign(self) -> int:
        return SIGNS[self.alternative]

    def rng(self, *purpose: int) -> np.random.Generator:
        """A stream apart from ``default_rng(seed)``, which may well have made the caller's data."""
        stream = np.random.SeedSequence(self.seed, spawn_key=(_STREAM_KEY, *purpose))
        return np.random.default_rng(stream)

    def in_bins(self, bin_size: int) -> Self:
        """The same options with their lengths counted in bins."""
        if not isinstance(self.intervals, str):
            length = max(round(self.intervals / bin_size), 1)
            return replace(self, intervals=length)
        shortest = -(-self.min_length // bin_size)  # rounded up
        if self.max_length is None:
            return replace(self, min_length=shortest)
        longest = self.max_length // bin_size
        if longest < shortest:
            raise ValueError(
                f"no whole number of bins of {bin_size} lies between min_length and max_length"
            )
        return replace(self, min_length=shortest, max_length=longest)

    def family(self, n: int, unit: str = "values") -> Family:
        """The intervals to scan in a sequence of n. ``unit`` names its elements in errors."""
        too_short = f"x is too short: it has {n} {unit}"
        if not isinstance(self.intervals, str):
            if self.intervals > n:
                raise ValueError(f"{too_short}, and an interval needs {self.intervals}")
            return every_start([self.intervals])
        shortest = self.min_length
        if n < 2 * shortest:
            raise ValueError(f"{too_short}, and the scan needs at least {2 * shortest}")
        longest = min(self.max_length or n, n // 2)
        if self.intervals == "all":
            family = every_start(range(shortest, longest + 1))
        elif self.intervals == "net":
            family = approximating_net(n, self.net_depth, longest, shortest)
        else:
            family = dyadic(longest, shortest)
        if not len(family.lengths):
            raise ValueError(
                f"intervals={self.intervals!r} has no length from {shortest} to {longest} {unit}"
            )
        return family


def read_sequence(x: ArrayLike, nan_policy: NanPolicy) -> tuple[Numbers, Ints] | None:
    """The values to scan and their positions in x; None if a missing value is to be propagated."""
    check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    array = np.asarray(x)
    if array.ndim != 1:
        raise ValueError(f"x must be a one-dimensional sequence, but its shape is {array.shape}")
    if not len(array):
        raise ValueError("x is empty")
    is_missing = pd.isna(array)
    if isinstance(x, np.ma.MaskedArray):
        is_missing |= np.ma.getmaskarray(x)
    positions = np.flatnonzero(~is_missing)
    values = array[positions]
    if values.dtype == object:  # without the missing values, NumPy may find a numeric type
        values = np.array(values.tolist())
    if values.dtype.kind not in "biuf" or values.ndim != 1:
        raise TypeError(f"x must hold real numbers, but its type is {array.dtype}")
    if not is_missing.any() or nan_policy == "omit":
        return values, positions
    if nan_policy == "propagate":
        return None
    raise ValueError(
        f"x has NaN at position {is_missing.argmax()}; nan_policy='omit' leaves such values out"
    )


def finite_floats(values: Numbers) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("x has infinite values, which cannot be summed; rank_scan accepts them")
    return values.astype(np.float64)


def seed_number(seed: Seed) -> int:
    """The seed itself, or one drawn from the generator, or a fresh one for None."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    check_integer("seed", seed, 0)
    return int(seed)


def check_between(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise ValueError(f"{name} must be a number above {low} and below {high}, not {value!r}")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")


def check_integer(name: str, value: Any, least: int, most: float = np.inf) -> None:
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if is_integer and least <= int(value) <= most:
        return
    span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
    raise ValueError(f"{name} must be an integer {span}, not {value!r}")
