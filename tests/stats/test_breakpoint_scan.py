"""The scan of breakpoints, against generalised least squares written out in full."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.stats import binom

from rankscan.simulate._genome import wander
from rankscan.stats._breakpoint_scan import _WAVELENGTH, BreakpointScan
from rankscan.stats._spectrum import Spectrum


def wavy(rng, n, height):
    return rng.normal(0, 0.05, n) + height * wander(np.arange(n), 60, rng)


def scan_of(values, alpha=0.05):
    spectrum = Spectrum.measure(values, np.array([0, len(values)]))
    return BreakpointScan(spectrum, 0, len(values), 1, alpha)


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_and_its_height_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    n = 400
    values = wavy(rng, n, 0.04)
    scan = scan_of(values, 1e-4)
    values[rng.integers(20, 150) : rng.integers(200, 380)] += 0.5
    cosines = dct(np.eye(n), norm="ortho", axis=0)
    orders = np.append(0.5, np.arange(1, n))
    powers = scan.spectrum.power_at(2 * n / _WAVELENGTH / orders)
    precision = cosines.T @ (cosines / powers[:, None])
    prefix = np.append(0, np.cumsum(precision @ values))
    corners = np.pad(precision.cumsum(0).cumsum(1), (1, 0))
    starts, ends = np.triu_indices(n + 1, 1)
    sums = prefix[ends] - prefix[starts]
    information = corners[ends, ends] - 2 * corners[starts, ends] + corners[starts, starts]
    best = (sums**2 / information).argmax()

    intervals = scan.search(values)
    assert intervals.starts.tolist() == [starts[best]]
    assert intervals.ends.tolist() == [ends[best]]
    assert intervals.heights[0] == pytest.approx(sums[best] / information[best], rel=1e-3)
    assert intervals.errors[0] == pytest.approx(information[best] ** -0.5, rel=1e-3)


@pytest.mark.parametrize("height", [0, 0.1])
def test_noise_and_waves_keep_the_level(height):
    rng = np.random.default_rng(0)
    repeats = 200
    false_alarms = 0
    for _ in range(repeats):
        values = wavy(rng, 3000, height)
        if len(scan_of(values).search(values).starts):
            false_alarms += 1
    assert false_alarms <= binom.ppf(0.975, repeats, 0.05)
