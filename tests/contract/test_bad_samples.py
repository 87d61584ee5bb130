"""A bad sample costs only itself, and is named. The fixture checks that the exit code is 1."""

import pysam
import pytest
from contract.inputs import NEIGHBOUR, ONE_OF_EACH_PRESET, STRONG, WITH_CONTROLS
from contract.results import read_table, shared_bases

BAD = {"empty_library", "text_cell", "missing_file", "truncated_file"}


@pytest.fixture(params=ONE_OF_EACH_PRESET)
def kind(request):
    return request.param


def failing(kind):
    if kind == "exome":  # where a library with no reads is finished, with a warning
        return BAD - {"empty_library"} | {"other_targets"}
    if kind == "tumour":
        return BAD | {"bad_normal"}
    return BAD


def finishing(run, kind):
    return set(read_table(run.folder / "sheet.tsv")["sample"]) - failing(kind)


def endings(run, sample):
    return {path.name.removeprefix(sample) for path in (run.out / sample).glob(f"{sample}.*")}


def test_the_others_get_all_their_results(mixed_run, run, kind):
    for sample in finishing(mixed_run, kind):
        assert endings(mixed_run, sample) == endings(run, "s"), sample
    calls = mixed_run.table("cnv.bed")
    for event in (STRONG, NEIGHBOUR):
        assert shared_bases(calls, event).sum() >= 0.9 * (event.end - event.start)


@pytest.mark.parametrize("kind", WITH_CONTROLS)
def test_the_cohort_is_made_of_the_others(mixed_run, kind):
    assert (mixed_run.out / "cohort.panel").exists()
    with pysam.VariantFile(mixed_run.out / "cohort.vcf.gz") as vcf:
        assert set(vcf.header.samples) == finishing(mixed_run, kind)


def test_a_bad_sample_is_named_and_has_no_calls(mixed_run, kind):
    page = (mixed_run.out / "report.html").read_text()
    for sample in failing(kind):
        assert sample in page
        assert sample in mixed_run.terminal
        assert not mixed_run.path("cnv.bed", sample).exists()


def test_the_table_of_samples_says_which_failed(mixed_run, kind):
    samples = mixed_run.samples()
    if kind == "exome":
        assert samples.verdict["empty_library"] == "failed"
    has_failed = samples.folder == "."
    assert set(samples.verdict[has_failed]) == {"failed"}
    assert sorted(samples.index[has_failed]) == sorted(failing(kind))
    assert sorted(samples.index[~has_failed]) == sorted(finishing(mixed_run, kind))
    assert samples.loc[has_failed, ["depth", "losses", "gains"]].isna().all(axis=None)


@pytest.mark.parametrize("kind", ["exome"])
def test_an_exome_with_no_reads_is_finished_with_a_warning(mixed_run):
    assert "no_reads_on_targets" in mixed_run.table("warnings.tsv", "empty_library").code.tolist()
    assert mixed_run.table("cnv.bed", "empty_library").empty
