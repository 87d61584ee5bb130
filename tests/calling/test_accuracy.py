"""Small versions of the accuracy benchmarks, and the cases that the default method must get right."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_rows, assert_calls, genome_of, rankscan, read_bed, simulate_bam, write_table
from scipy.stats import binom

from rankscan.detect._calibration import multiscale_null
from rankscan.model._genome import Grid
from rankscan.reads._coverage import Coverage, measure_coverage
from rankscan.simulate._genome import Event, plant_events, write_fasta
from rankscan.simulate._scoring import match_events, score_sites, supported_by_parent
from rankscan.stats._multiscale import MultiscaleTest, permuted_null, window_spread
from rankscan.stats._scores import rank_within_strata, stratified_normal_scores
from rankscan.study._in_memory import call_in_process


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    bases, fasta = (
        genome_of(chr1=4_000_000, chr2=2_000_000),
        tmp_path_factory.mktemp("genome") / "genome.fa",
    )
    write_fasta(fasta, bases)
    return bases, fasta


@pytest.mark.parametrize(("depth", "least_f1"), [(30, 0.96), (5, 0.8)])
def test_planted_cnvs(genome, tmp_path, depth, least_f1):
    """With 56 events, each miss costs 0.01; so the limits are two or four misses below the full benchmark's."""
    bases, fasta = genome
    events = plant_events(
        bases, np.geomspace(1000, 60_000, 56).astype(int).tolist(), np.random.default_rng(3)
    )
    _, calls = call_in_process(
        simulate_bam(tmp_path / "s.bam", bases, events, depth=depth, seed=3), fasta
    )
    pairs = [
        (event, call)
        for event, call in zip(events, match_events(events, calls), strict=True)
        if call
    ]
    assert 2 * len(pairs) / (len(events) + len(calls)) >= least_f1
    errors = np.abs([(call.start - event.start, call.end - event.end) for event, call in pairs])
    junction = np.array([event.junction for event, _ in pairs])
    assert np.median(errors[junction]) <= 10 and np.median(errors[~junction]) <= 150
    assert np.mean([event.copies == call.copy_number for event, call in pairs]) >= (
        0.97 if depth == 30 else 0.85
    )
    within = [
        low <= at <= high
        for e, c in pairs
        for at, (low, high) in ((e.start, c.start_range), (e.end, c.end_range))
    ]
    assert np.mean(within) >= 0.9
    assert all(call.p_value <= 0.05 for call in calls)


def test_false_alarms_on_reads_with_gc_bias_and_waves(tmp_path):
    bases, runs = genome_of(c=1_000_000), 60
    write_fasta(tmp_path / "genome.fa", bases)
    bams = (
        simulate_bam(tmp_path / "s.bam", bases, seed=seed, depth=15, waves=0.1)
        for seed in range(runs)
    )
    alarms = sum(bool(call_in_process(bam, tmp_path / "genome.fa")[1]) for bam in bams)
    assert alarms <= binom.ppf(0.975, runs, 0.05)


@pytest.mark.parametrize("noise", ["overdispersed", "outliers"])
def test_false_alarms_need_no_model_of_the_noise(tmp_path, noise):
    rng, grid, runs, alarms = (
        np.random.default_rng(0),
        Grid(["c"], np.array([2_000_000]), 200),
        100,
        0,
    )
    for _ in range(runs):
        outliers = rng.choice([0, 1, 8], grid.size, p=[0.02, 0.96, 0.02])
        counts = rng.poisson(
            30 * (outliers if noise == "outliers" else rng.gamma(5, 0.2, grid.size))
        )
        alarms += bool(call_in_process(Coverage(tmp_path, grid, counts.astype(np.float32)))[1])
    assert alarms <= binom.ppf(0.975, runs, 0.05)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("bins", [64, 256])
@pytest.mark.parametrize("noise", ["none", "poisson", "wild"])
def test_a_tiny_genome_has_too_little_to_fit_and_still_gives_no_call(tmp_path, bins, noise):
    rng, grid = np.random.default_rng(0), Grid(["c"], np.array([200 * bins]), 200)
    counts = {
        "none": np.full(bins, 30),
        "poisson": rng.poisson(6, bins),
        "wild": rng.lognormal(4, 0.7, bins),
    }
    assert call_in_process(Coverage(tmp_path, grid, counts[noise].astype(np.float32)))[1] == []


def test_a_table_with_no_noise_at_all(tmp_path):
    grid, counts = (
        Grid(["a", "b"], np.array([200_000, 209_600]), 200),
        np.full(2048, 30, np.float32),
    )
    counts[1410:1500] = 0
    _, calls = call_in_process(Coverage(tmp_path, grid, counts))
    assert_calls(as_rows(calls), [Event("b", 82_000, 100_000, 0)], within=0)


def test_calibration_against_brute_force():
    """Independent noise, ranked in strata and scanned by convolution; permutation is exact, the bound is safe."""
    n, runs, rng = 2048, 1000, np.random.default_rng(0)
    permuted, bound = MultiscaleTest(n, multiscale_null(n)), MultiscaleTest(n, np.empty(0))
    rows = list(zip(bound.family.lengths, bound.family.strides, strict=True))
    maxima = []
    for _ in range(runs):
        scores = stratified_normal_scores(
            rank_within_strata(rng.standard_cauchy(n), rng.random(n), 1), np.ones(n, bool)
        )
        sums = (
            np.convolve(scores, np.ones(length), "valid")[::stride] / length**0.5
            for length, stride in rows
        )
        maxima.append([np.abs(row).max() for row in sums])
    rates = [
        (np.array(maxima) > test.critical_values(0.1)).any(axis=1).mean()
        for test in (permuted, bound)
    ]
    assert 0.07 < rates[0] < 0.13 and 0 < rates[1] < rates[0]
    assert np.array_equal(permuted_null(n, 1, 50, threads=1), permuted_null(n, 1, 50, threads=3))


def test_spread_follows_the_correlation():
    noise, lengths = np.random.default_rng(0).normal(size=200_001), np.array([1, 2, 64])
    assert window_spread(noise, lengths) == pytest.approx([1, 1, 1], abs=0.03)
    assert window_spread((noise[1:] + noise[:-1]) / 2**0.5, lengths) == pytest.approx(
        [1, 1.5**0.5, 2**0.5], rel=0.05
    )


def with_links(coverage, links):
    return replace(
        coverage,
        evidence=replace(coverage.evidence, links=np.array(links, np.int32).reshape(-1, 5)),
    )


def test_a_junction_finds_what_is_too_short_for_the_scan_but_depth_must_agree(tmp_path):
    bases, short = genome_of(c=1_000_000), Event("c", 500_000, 500_500, 1, True)
    coverage = measure_coverage(simulate_bam(tmp_path / "s.bam", bases, [short], depth=40))
    false_junction = np.array([[0, 0, 700_000, 702_000, 1]] * 20, np.int32)
    coverage = with_links(coverage, [*coverage.evidence.links, *false_junction])
    assert_calls(as_rows(call_in_process(coverage)[1]), [short], within=0)
    assert call_in_process(with_links(coverage, []))[1] == []


@pytest.mark.parametrize("nominees", [2, 40])
def test_depth_confirms_false_junctions_only_at_the_stated_rate(tmp_path, nominees):
    coverage = measure_coverage(simulate_bam(tmp_path / "s.bam", genome_of(c=1_000_000), depth=5))
    rng, runs, alarms = np.random.default_rng(nominees), 100, 0
    for _ in range(runs):
        coverage.counts[:] = rng.poisson(1.7, coverage.grid.size).astype(np.uint32)
        links = [
            [0, i % 2, at, at + 1000, 1]
            for i, at in enumerate(range(20_000, 980_000, 960_000 // nominees))
        ]
        alarms += any(call.by_depth for call in call_in_process(with_links(coverage, links * 3))[1])
    assert alarms <= binom.ppf(0.975, runs, 0.05)


def test_a_total_loss_inside_a_loss_keeps_its_state(tmp_path):
    pieces = [
        Event("c", 300_000, 360_000, 1),
        Event("c", 360_000, 375_000, 0),
        Event("c", 375_000, 450_000, 1),
    ]
    _, calls = call_in_process(write_table(tmp_path / "s.bed", {"c": 2_000_000}, pieces))
    assert_calls(as_rows(calls), pieces, within=600)


@pytest.mark.parametrize("copies", [1, 3])
def test_long_events_and_whole_contigs_are_found_whole(tmp_path, copies):
    lengths = {"1": 40_000_000, "2": 8_000_000}
    events = [Event("1", 10_000_000, 22_000_000, copies), Event("2", 0, 8_000_000, 4 - copies)]
    _, calls = call_in_process(
        write_table(tmp_path / "s.bed", lengths, events, width=1000, mean=60)
    )
    assert_calls(as_rows(calls), events, within=2000)


def test_a_long_weak_wave_does_not_swallow_a_short_event(tmp_path):
    bias = 1 + 0.2 * np.exp(-(((np.arange(20_000) - 10_000) / 1500) ** 2))
    events = [Event("c", 2_000_000, 2_006_000, 4)]
    _, calls = call_in_process(write_table(tmp_path / "s.bed", {"c": 4_000_000}, events, bias=bias))
    assert_calls(as_rows(calls), events, within=600)


def waves_of(bins, height, seed):
    """Quick waves over slow ones, with this standard deviation in log depth."""
    rng, places = np.random.default_rng(seed), np.arange(bins)
    knots = [np.arange(0, bins + step, step) for step in (300, 2500)]
    return np.exp(sum(np.interp(places, at, rng.normal(0, 0.86 * height, len(at))) for at in knots))


@pytest.mark.parametrize("seed", range(3))
def test_gains_no_higher_than_the_waves_are_found_by_their_steps(tmp_path, seed):
    events = [
        Event("c", start, start + 80_000, 3) for start in range(500_000, 6_000_000, 1_000_000)
    ]
    table = write_table(
        tmp_path / "s.bed", {"c": 6_000_000}, events, bias=waves_of(30_000, 0.12, seed)
    )
    assert_calls(as_rows(call_in_process(table)[1]), events, within=3000)


@pytest.mark.parametrize("seed", range(3))
def test_waves_neither_hide_nor_cut_long_gains(tmp_path, seed):
    events = [
        Event("1", 0, 2_000_000, 3),
        Event("2", 3_000_000, 7_000_000, 3),
        Event("3", 0, 10_000_000, 3),
    ]
    lengths = dict.fromkeys("12345", 10_000_000)
    table = write_table(tmp_path / "s.bed", lengths, events, bias=waves_of(50_000, 0.07, seed))
    assert_calls(as_rows(call_in_process(table)[1]), events, within=3000)


def test_an_excluded_stretch_does_not_split_a_call(tmp_path):
    events = [Event("c", 500_000, 600_000, 3)]
    (tmp_path / "skip.bed").write_text("c\t530000\t570000\n")
    _, calls = call_in_process(
        write_table(tmp_path / "s.bed", {"c": 2_000_000}, events), exclude=tmp_path / "skip.bed"
    )
    assert_calls(as_rows(calls), events, within=1000)


def test_real_slices(data, tmp_path):
    names = ("NA12878", "NA12889", "NA12890")
    rankscan(
        "run",
        *(data / f"bam_slices/samplot/{name}_restricted.bam" for name in names),
        "--out",
        tmp_path,
    )
    calls = {name: read_bed(tmp_path / name / f"{name}.cnv.bed") for name in names}
    for name, copies in zip(names, (1, 0, 1), strict=True):
        assert_calls(calls[name][:1], [Event("chr4", 115_928_726, 115_931_880, copies)], within=500)
    assert_calls(calls["NA12878"][1:], [Event("chrX", 101_055_330, 101_067_156, 3)], within=1000)
    assert len(calls["NA12889"]) == len(calls["NA12890"]) == 1


def test_real_chr1_with_the_blacklist(data):
    folder, blacklist = data / "1000g_lowcov_chr1", data / "tracks/hg38-blacklist.v2.bed.gz"
    calls = {
        path.name[:7]: call_in_process(path, exclude=blacklist)[1]
        for path in sorted(folder.glob("HG01*.bed.gz"))
    }
    found, covered, called = score_sites(folder / "HG01770.truth.tsv", calls["HG01770"])
    assert found >= 13 and covered <= 1 and called < 2e6
    assert (
        len(calls) == 3
        and max(sum(call.end - call.start for call in one) for one in calls.values()) < 3e6
    )


@pytest.mark.parametrize(
    ("sample", "copies"), [("HG01770", 1), ("HG01770", 3), ("NA19210", 3), ("HG02236", 1)]
)
def test_megabases_planted_in_real_depth_are_one_call(data, sample, copies):
    coverage = measure_coverage(data / f"1000g_lowcov_chr1/{sample}.chr1.1kb.regions.bed.gz")
    coverage.counts[60_000:70_000] *= copies / 2
    (call,) = match_events(
        [Event("chr1", 60_000_000, 70_000_000, copies)], call_in_process(coverage)[1]
    )
    assert call is not None and call.end - call.start > 9e6 and call.copy_number == copies


def test_real_trio(data):
    table = data / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    *parents, (_, calls) = (
        call_in_process(measure_coverage(table, column=f"NA192{n}")) for n in (38, 39, 40)
    )
    assert match_events([Event("21", 37_073_144, 37_079_654, 1)], calls) != [None]
    assert np.mean(supported_by_parent(calls, [profile for profile, _ in parents])) > 0.7
