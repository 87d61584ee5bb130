"""Warnings have codes, and what is true of the whole run is said once."""

import html
import re

import pytest
from contract import inputs
from contract.inputs import KINDS, ONE_OF_EACH_PRESET, PURITY
from contract.results import CHECKOUT

FIRST_COLUMNS = ["sample", "folder", "verdict", "warnings"]
METRICS = {"sex", "depth", "noise_percent", "losses", "gains", "called_bases"}
TUMOUR_METRICS = ["purity", "ploidy", "altered_share"]


@pytest.fixture(params=[*KINDS, *(f"mixed {kind}" for kind in ONE_OF_EACH_PRESET)])
def either_run(request, run_of, mixed_run_of):
    if request.param in KINDS:
        return run_of(request.param)
    return mixed_run_of(request.param.removeprefix("mixed ")).ended_with(1)


def finished(run):
    return run.samples().query("verdict != 'failed'")


def text_of_report(run):
    return html.unescape((run.out / "report.html").read_text())


def test_a_samples_row_follows_from_its_warnings(either_run):
    assert "s" in finished(either_run).index
    for sample in finished(either_run).itertuples():
        warnings = either_run.table("warnings.tsv", sample.folder)
        assert list(warnings.columns) == ["code", "message"]
        assert set(sample.warnings.split(",")) == (set(warnings.code) or {"."})
        assert sample.verdict == ("sound" if warnings.empty else "warning")
        assert either_run.multiqc(sample.folder)["warnings"] == len(warnings)
        for message in warnings.message:
            assert message in either_run.terminal
            assert message in text_of_report(either_run)


def test_a_warning_of_the_run_is_said_once_and_is_no_samples(either_run):
    warnings = either_run.warnings()
    assert list(warnings.columns) == ["code", "message"]
    for message in warnings.message:
        assert either_run.terminal.count(message) == 1
        assert text_of_report(either_run).count(message) == 1
    for folder in finished(either_run).folder:
        assert set(warnings.code).isdisjoint(either_run.table("warnings.tsv", folder).code)


def test_a_small_exome_batch_warns_the_run_and_leaves_its_samples_sound(run_of):
    run = run_of("exome")
    assert run.warnings().code.tolist() == ["few_controls"]
    assert set(run.samples().verdict[list(inputs.CONTROLS)]) == {"sound"}


def test_an_exome_batch_of_eleven_has_no_warning(eleven_exomes):
    assert eleven_exomes.warnings().empty
    assert eleven_exomes.samples().verdict.tolist() == ["sound"] * 11


def test_every_code_is_documented(run_of, mixed_run_of):
    codes = set()
    for run in [*map(run_of, KINDS), *map(mixed_run_of, ONE_OF_EACH_PRESET)]:
        codes |= set(run.warnings().code)
        for cell in run.samples().warnings:
            codes |= set(cell.split(",")) - {"."}
    assert len(codes) >= 3
    documented = re.findall(r"`([a-z0-9_]+)`", (CHECKOUT / "docs/warnings.md").read_text())
    assert codes <= set(documented)


def test_the_table_of_samples_has_the_same_columns_in_every_preset(run_of):
    first, *others = [list(run_of(kind).samples().columns) for kind in KINDS]
    assert first[:4] == FIRST_COLUMNS
    assert {*METRICS, *TUMOUR_METRICS} <= set(first)
    assert others == [first] * len(others)


def test_the_table_of_samples_has_the_measured_metrics(run, kind):
    row, multiqc = run.samples().loc["s"], run.multiqc()
    assert row.depth == pytest.approx(multiqc["depth"], rel=0.01)
    assert row.noise_percent == pytest.approx(multiqc["noise_percent"], rel=0.01)
    if kind != "paper":
        assert row.sex == multiqc["sex"] == "XY"
    if kind == "tumour":
        assert row[TUMOUR_METRICS].tolist() == pytest.approx([PURITY, 2.18, 0.16], abs=0.05)
    else:
        assert row[["purity", "altered_share"]].isna().all()


def test_the_library_has_a_code_for_each_warning(run, result):
    pairs = list(zip(result.warning_codes, result.warnings, strict=True))
    of_the_run = set(run.warnings().code)
    of_the_sample = [[code, message] for code, message in pairs if code not in of_the_run]
    assert of_the_sample == run.table("warnings.tsv").to_numpy().tolist()


@pytest.mark.parametrize("kind", ONE_OF_EACH_PRESET)
def test_a_column_of_the_sheet_that_the_preset_does_not_use_warns(mixed_run, kind):
    unused = mixed_run.warnings().query("code == 'unused_column'")
    if kind == "tumour":
        assert unused.empty
    else:
        (message,) = unused.message
        assert ("sex" if kind == "paper" else "purity") in message
