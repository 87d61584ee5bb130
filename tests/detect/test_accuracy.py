"""Small versions of the accuracy benchmarks, and cases that the default method must get right."""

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


def assert_false_alarms_within_alpha(alarms, runs):
    assert alarms <= binom.ppf(0.975, runs, 0.05)


def calls_of_counts(tmp_path, grid, counts):
    _, calls = call_in_process(Coverage(tmp_path, grid, counts.astype(np.float32)))
    return calls


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    bases = genome_of(chr1=4_000_000, chr2=2_000_000)
    fasta = tmp_path_factory.mktemp("genome") / "genome.fa"
    write_fasta(fasta, bases)
    return bases, fasta


@pytest.mark.parametrize(
    ("depth", "least_f1", "least_concordance"), [(30, 0.96, 0.97), (5, 0.8, 0.85)]
)
def test_planted_cnvs(genome, tmp_path, depth, least_f1, least_concordance):
    """Each of the 56 events is 0.01 of F1; the limits allow 2 or 4 misses over the benchmark's."""
    bases, fasta = genome
    sizes = np.geomspace(1000, 60_000, 56).astype(int).tolist()
    events = plant_events(bases, sizes, np.random.default_rng(3))
    bam = simulate_bam(tmp_path / "s.bam", bases, events, depth=depth, seed=3)
    _, calls = call_in_process(bam, fasta)
    matches = zip(events, match_events(events, calls), strict=True)
    pairs = [(event, call) for event, call in matches if call]
    f1 = 2 * len(pairs) / (len(events) + len(calls))
    assert f1 >= least_f1
    assert all(call.p_value <= 0.05 for call in calls)

    concordance = np.mean([event.copies == call.copy_number for event, call in pairs])
    assert concordance >= least_concordance

    errors = np.abs([(call.start - event.start, call.end - event.end) for event, call in pairs])
    has_junction = np.array([event.junction for event, _ in pairs])
    assert np.median(errors[has_junction]) <= 10
    assert np.median(errors[~has_junction]) <= 150

    is_in_range = []
    for event, call in pairs:
        is_in_range.append(call.start_range[0] <= event.start <= call.start_range[1])
        is_in_range.append(call.end_range[0] <= event.end <= call.end_range[1])
    assert np.mean(is_in_range) >= 0.9


def test_false_alarms_on_reads_with_gc_bias_and_waves(tmp_path):
    bases = genome_of(c=1_000_000)
    fasta = tmp_path / "genome.fa"
    write_fasta(fasta, bases)
    runs = 60
    alarms = 0
    for seed in range(runs):
        bam = simulate_bam(tmp_path / "s.bam", bases, seed=seed, depth=15, waves=0.1)
        _, calls = call_in_process(bam, fasta)
        alarms += bool(calls)
    assert_false_alarms_within_alpha(alarms, runs)


@pytest.mark.parametrize("noise", ["overdispersed", "outliers"])
def test_false_alarms_need_no_model_of_the_noise(tmp_path, noise):
    rng = np.random.default_rng(0)
    grid = Grid(["c"], np.array([2_000_000]), 200)
    runs = 100
    alarms = 0
    for _ in range(runs):
        outliers = rng.choice([0, 1, 8], grid.size, p=[0.02, 0.96, 0.02])
        factors = outliers if noise == "outliers" else rng.gamma(5, 0.2, grid.size)
        alarms += bool(calls_of_counts(tmp_path, grid, rng.poisson(30 * factors)))
    assert_false_alarms_within_alpha(alarms, runs)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("bins", [64, 256])
@pytest.mark.parametrize("noise", ["none", "poisson", "wild"])
def test_a_tiny_genome_has_too_little_to_fit_and_still_gives_no_call(tmp_path, bins, noise):
    rng = np.random.default_rng(0)
    grid = Grid(["c"], np.array([200 * bins]), 200)
    counts = {
        "none": np.full(bins, 30),
        "poisson": rng.poisson(6, bins),
        "wild": rng.lognormal(4, 0.7, bins),
    }
    assert calls_of_counts(tmp_path, grid, counts[noise]) == []


def test_a_table_with_no_noise_at_all(tmp_path):
    grid = Grid(["a", "b"], np.array([200_000, 209_600]), 200)
    counts = np.full(2048, 30)
    counts[1410:1500] = 0
    calls = calls_of_counts(tmp_path, grid, counts)
    assert_calls(as_rows(calls), [Event("b", 82_000, 100_000, 0)], within=0)


def highest_sums_by_convolution(scores, family):
    """The largest absolute standardised sum at each length."""
    highest = []
    for length, stride in zip(family.lengths, family.strides, strict=True):
        sums = np.convolve(scores, np.ones(length), "valid")[::stride]
        highest.append(np.abs(sums).max() / length**0.5)
    return highest


def test_calibration_against_brute_force():
    """On independent noise, permutation is exact and the bound is safe."""
    size = 2048
    rng = np.random.default_rng(0)
    permuted = MultiscaleTest(size, multiscale_null(size))
    bound = MultiscaleTest(size, np.empty(0))
    maxima = []
    for _ in range(1000):
        strata = rank_within_strata(rng.standard_cauchy(size), rng.random(size), 1)
        scores = stratified_normal_scores(strata, np.ones(size, bool))
        maxima.append(highest_sums_by_convolution(scores, bound.family))

    def false_alarm_rate(test):
        is_significant = np.array(maxima) > test.critical_values(0.1)
        return is_significant.any(axis=1).mean()

    assert 0.07 < false_alarm_rate(permuted) < 0.13
    assert 0 < false_alarm_rate(bound) < false_alarm_rate(permuted)
    on_one_thread = permuted_null(size, 1, 50, threads=1)
    assert np.array_equal(on_one_thread, permuted_null(size, 1, 50, threads=3))


def test_spread_follows_the_correlation():
    lengths = np.array([1, 2, 64])
    independent = np.random.default_rng(0).normal(size=200_001)
    correlated = (independent[1:] + independent[:-1]) / 2**0.5
    assert window_spread(independent, lengths) == pytest.approx([1, 1, 1], abs=0.03)
    assert window_spread(correlated, lengths) == pytest.approx([1, 1.5**0.5, 2**0.5], rel=0.05)


def calls_with_evidence(coverage, rows):
    """Each row is a supporting read: contig, is a gain, start, end, is a split read."""
    evidence = replace(coverage.evidence, links=np.array(rows, np.int32).reshape(-1, 5))
    _, calls = call_in_process(replace(coverage, evidence=evidence))
    return calls


def test_a_junction_finds_what_is_too_short_for_the_scan_but_depth_must_agree(tmp_path):
    short = Event("c", 500_000, 500_500, 1, junction=True)
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=1_000_000), [short], depth=40)
    coverage = measure_coverage(bam)
    false_junction = [[0, 0, 700_000, 702_000, 1]] * 20
    calls = calls_with_evidence(coverage, [*coverage.evidence.links, *false_junction])
    assert_calls(as_rows(calls), [short], within=0)
    assert calls_with_evidence(coverage, []) == []


@pytest.mark.parametrize("nominees", [2, 40])
def test_depth_confirms_false_junctions_only_at_the_stated_rate(tmp_path, nominees):
    bam = simulate_bam(tmp_path / "s.bam", genome_of(c=1_000_000), depth=5)
    coverage = measure_coverage(bam)
    starts = range(20_000, 980_000, 960_000 // nominees)
    split_reads = [[0, index % 2, start, start + 1000, 1] for index, start in enumerate(starts)]
    rng = np.random.default_rng(nominees)
    runs = 100
    alarms = 0
    for _ in range(runs):
        coverage.counts[:] = rng.poisson(1.7, coverage.grid.size).astype(np.uint32)
        calls = calls_with_evidence(coverage, split_reads * 3)
        alarms += any(call.by_depth for call in calls)
    assert_false_alarms_within_alpha(alarms, runs)


def test_a_total_loss_inside_a_loss_keeps_its_state(tmp_path):
    events = [
        Event("c", 300_000, 360_000, 1),
        Event("c", 360_000, 375_000, 0),
        Event("c", 375_000, 450_000, 1),
    ]
    table = write_table(tmp_path / "s.bed", {"c": 2_000_000}, events)
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), events, within=600)


@pytest.mark.parametrize("copies", [1, 3])
def test_long_events_and_whole_contigs_are_found_whole(tmp_path, copies):
    lengths = {"1": 40_000_000, "2": 8_000_000}
    events = [Event("1", 10_000_000, 22_000_000, copies), Event("2", 0, 8_000_000, 4 - copies)]
    table = write_table(tmp_path / "s.bed", lengths, events, width=1000, mean=60)
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), events, within=2000)


def test_a_long_weak_wave_does_not_swallow_a_short_event(tmp_path):
    from_crest = np.arange(20_000) - 10_000
    bias = 1 + 0.2 * np.exp(-((from_crest / 1500) ** 2))
    events = [Event("c", 2_000_000, 2_006_000, 4)]
    table = write_table(tmp_path / "s.bed", {"c": 4_000_000}, events, bias=bias)
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), events, within=600)


def waves_of(bins, height, seed):
    """Quick waves over slow ones, with this standard deviation in log depth."""
    rng = np.random.default_rng(seed)
    log_depth = np.zeros(bins)
    for spacing in (300, 2500):
        knots = np.arange(0, bins + spacing, spacing)
        heights = rng.normal(0, 0.86 * height, len(knots))
        log_depth += np.interp(np.arange(bins), knots, heights)
    return np.exp(log_depth)


@pytest.mark.parametrize("seed", range(3))
def test_gains_no_higher_than_the_waves_are_found_by_their_steps(tmp_path, seed):
    starts = range(500_000, 6_000_000, 1_000_000)
    events = [Event("c", start, start + 80_000, 3) for start in starts]
    waves = waves_of(30_000, 0.12, seed)
    table = write_table(tmp_path / "s.bed", {"c": 6_000_000}, events, bias=waves)
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), events, within=3000)


@pytest.mark.parametrize("seed", range(3))
def test_waves_neither_hide_nor_cut_long_gains(tmp_path, seed):
    events = [
        Event("1", 0, 2_000_000, 3),
        Event("2", 3_000_000, 7_000_000, 3),
        Event("3", 0, 10_000_000, 3),
    ]
    lengths = dict.fromkeys("12345", 10_000_000)
    table = write_table(tmp_path / "s.bed", lengths, events, bias=waves_of(50_000, 0.07, seed))
    _, calls = call_in_process(table)
    assert_calls(as_rows(calls), events, within=3000)


def test_an_excluded_interval_does_not_split_a_call(tmp_path):
    events = [Event("c", 500_000, 600_000, 3)]
    (tmp_path / "skip.bed").write_text("c\t530000\t570000\n")
    table = write_table(tmp_path / "s.bed", {"c": 2_000_000}, events)
    _, calls = call_in_process(table, exclude=tmp_path / "skip.bed")
    assert_calls(as_rows(calls), events, within=1000)


def test_real_slices(data, tmp_path):
    names = ("NA12878", "NA12889", "NA12890")
    bams = [data / f"bam_slices/samplot/{name}_restricted.bam" for name in names]
    rankscan("run", *bams, "--out", tmp_path)
    calls = {name: read_bed(tmp_path / name / f"{name}.cnv.bed") for name in names}
    for name, copies in zip(names, (1, 0, 1), strict=True):
        assert_calls(calls[name][:1], [Event("chr4", 115_928_726, 115_931_880, copies)], within=500)
    assert_calls(calls["NA12878"][1:], [Event("chrX", 101_055_330, 101_067_156, 3)], within=1000)
    assert len(calls["NA12889"]) == len(calls["NA12890"]) == 1


def test_real_chr1_with_the_blacklist(data):
    folder = data / "1000g_lowcov_chr1"
    blacklist = data / "tracks/hg38-blacklist.v2.bed.gz"
    calls_of = {}
    for path in sorted(folder.glob("HG01*.bed.gz")):
        sample = path.name.split(".")[0]
        _, calls_of[sample] = call_in_process(path, exclude=blacklist)
    assert len(calls_of) == 3
    for calls in calls_of.values():
        assert sum(call.end - call.start for call in calls) < 3e6

    found, covered, called = score_sites(folder / "HG01770.truth.tsv", calls_of["HG01770"])
    assert found >= 13
    assert covered <= 1
    assert called < 2e6


@pytest.mark.parametrize(
    ("sample", "copies"), [("HG01770", 1), ("HG01770", 3), ("NA19210", 3), ("HG02236", 1)]
)
def test_megabases_planted_in_real_depth_are_one_call(data, sample, copies):
    coverage = measure_coverage(data / f"1000g_lowcov_chr1/{sample}.chr1.1kb.regions.bed.gz")
    coverage.counts[60_000:70_000] *= copies / 2
    _, calls = call_in_process(coverage)
    (call,) = match_events([Event("chr1", 60_000_000, 70_000_000, copies)], calls)
    assert call is not None
    assert call.end - call.start > 9e6
    assert call.copy_number == copies


def test_real_trio(data):
    table = data / "yri_trio_chr21/yri_trio.chr21.hg18.1kb.depth.tsv.gz"
    mother, _ = call_in_process(measure_coverage(table, column="NA19238"))
    father, _ = call_in_process(measure_coverage(table, column="NA19239"))
    _, calls = call_in_process(measure_coverage(table, column="NA19240"))
    assert match_events([Event("21", 37_073_144, 37_079_654, 1)], calls) != [None]
    assert np.mean(supported_by_parent(calls, [mother, father])) > 0.7
