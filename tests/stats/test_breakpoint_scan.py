"""The step scan, against generalised least squares written out in full."""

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
    return BreakpointScan(
        Spectrum.measure(values, np.array([0, len(values)])), 0, len(values), 1, alpha
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_interval_and_its_height_are_those_of_brute_force(seed):
    rng, n = np.random.default_rng(seed), 400
    scan = scan_of(values := wavy(rng, n, 0.04), 1e-4)
    values[rng.integers(20, 150) : rng.integers(200, 380)] += 0.5
    cosines = dct(np.eye(n), norm="ortho", axis=0)
    powers = scan.spectrum.power_at(2 * n / _WAVELENGTH / np.append(0.5, np.arange(1, n)))
    precision = cosines.T @ (cosines / powers[:, None])
    sums = np.append(0, np.cumsum(precision @ values))
    corners = np.pad(precision.cumsum(0).cumsum(1), (1, 0))
    starts, ends = np.triu_indices(n + 1, 1)
    information = corners[ends, ends] - 2 * corners[starts, ends] + corners[starts, starts]
    best = ((sums[ends] - sums[starts]) ** 2 / information).argmax()

    found = scan.search(values)
    assert (found.starts.tolist(), found.ends.tolist()) == ([starts[best]], [ends[best]])
    assert found.heights[0] == pytest.approx(
        (sums[ends] - sums[starts])[best] / information[best], rel=1e-3
    )
    assert found.errors[0] == pytest.approx(information[best] ** -0.5, rel=1e-3)


@pytest.mark.parametrize("height", [0, 0.1])
def test_noise_and_waves_keep_the_level(height):
    rng, runs = np.random.default_rng(0), 200
    samples = (wavy(rng, 3000, height) for _ in range(runs))
    assert sum(len(scan_of(values).search(values).starts) > 0 for values in samples) <= binom.ppf(
        0.975, runs, 0.05
    )
