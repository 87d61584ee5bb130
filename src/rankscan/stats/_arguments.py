"""Check the arguments of the public functions and put them in one form."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rankscan.stats._arrays import Floats, Ints, Numbers
from rankscan.stats._families import Family, approximating_net, dyadic, every_start
from rankscan.stats._scan import SIGNS

Alternative = Literal["greater", "less", "two-sided"]
Intervals = Literal["dyadic", "all", "net"] | int
NanPolicy = Literal["raise", "omit", "propagate"]
Seed = int | np.random.Generator | None
_DEEPEST_NET = (
    8  # the net grows fourfold with each step, and at this depth it is within 1 % of all intervals
)


@dataclass(frozen=True)
class Plan:
    """What is scanned and how it is calibrated: with the null's scores, all that a calibration depends on."""

    alternative: Alternative
    intervals: Intervals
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
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(0x5CA9, *purpose))
        )

    def in_bins(self, bin_size: int) -> "Plan":
        """The same plan with its lengths counted in bins."""
        if not isinstance(self.intervals, str):
            return replace(self, intervals=max(round(self.intervals / bin_size), 1))
        shortest = -(-self.min_length // bin_size)
        if self.max_length is not None and self.max_length < shortest * bin_size:
            raise ValueError(
                f"no whole number of bins of {bin_size} lies between min_length and max_length"
            )
        return replace(
            self, min_length=shortest, max_length=self.max_length and self.max_length // bin_size
        )

    def family(self, n: int, unit: str = "values") -> Family:
        if not isinstance(self.intervals, str):
            if self.intervals > n:
                raise ValueError(
                    f"x is too short: it has {n} {unit}, and an interval needs {self.intervals}"
                )
            return every_start([self.intervals])
        if n < 2 * self.min_length:
            raise ValueError(
                f"x is too short: it has {n} {unit}, and the scan needs at least {2 * self.min_length}"
            )
        longest = min(self.max_length or n, n // 2)
        if self.intervals == "all":
            family = every_start(range(self.min_length, longest + 1))
        elif self.intervals == "net":
            family = approximating_net(n, self.net_depth, longest, self.min_length)
        else:
            family = dyadic(longest, self.min_length)
        if not len(family.lengths):
            raise ValueError(
                f"intervals={self.intervals!r} has no length from {self.min_length} to {longest} {unit}"
            )
        return family


def read_sequence(x: ArrayLike, nan_policy: NanPolicy) -> tuple[Numbers, Ints] | None:
    """The values to scan and their positions in x, or None if a missing value is to be propagated."""
    check_choice("nan_policy", nan_policy, ("raise", "omit", "propagate"))
    values = np.asarray(x)
    if values.ndim != 1:
        raise ValueError(f"x must be a one-dimensional sequence, but its shape is {values.shape}")
    if not len(values):
        raise ValueError("x is empty")
    missing = pd.isna(values)
    if isinstance(x, np.ma.MaskedArray):
        missing |= np.ma.getmaskarray(x)
    positions = np.flatnonzero(~missing)
    values = np.array(values[positions].tolist()) if values.dtype == object else values[positions]
    if values.dtype.kind not in "biuf" or values.ndim != 1:
        raise TypeError(f"x must hold real numbers, but its type is {np.asarray(x).dtype}")
    if missing.any() and nan_policy == "raise":
        raise ValueError(
            f"x has NaN at position {missing.argmax()}; nan_policy='omit' leaves such values out"
        )
    return None if missing.any() and nan_policy == "propagate" else (values, positions)


def finite(values: Numbers) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("x has infinite values, which cannot be summed; rank_scan accepts them")
    return values.astype(np.float64)


def seed_number(seed: Seed) -> int:
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    check_integer("seed", seed, 0)
    return int(seed)


def check_between(name: str, value: Any, low: float, high: float) -> None:
    if not isinstance(value, Real) or not low < float(value) < high:
        raise ValueError(f"{name} must be a number above {low} and below {high}, not {value!r}")


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_integer(name: str, value: Any, least: int, most: float = np.inf) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"of at least {least}" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be an integer {span}, not {value!r}")
