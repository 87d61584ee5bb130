"""Every preset decides on sex, and takes an exclusion file, in the same way."""

import pytest
from contract import inputs
from contract.inputs import LENGTHS, LOSS, STRONG, WITH_SEX, Planted, touching
from contract.results import Run, call_table

from rankscan import InputError

EVENTS = [STRONG, LOSS]


def without_y_reads(frame, how):
    """As when reads were aligned to a genome with no Y, or with a masked one."""
    on_y = frame.chrom == "chrY"
    if how == "no rows":
        return frame[~on_y]
    frame.loc[on_y, frame.columns.intersection(["s", *inputs.CONTROLS])] = 0
    return frame


@pytest.mark.parametrize(
    ("sex", "stated"), [("XX", None), ("XY", "XY"), ("XX", "XY"), ("XY", "XX")]
)
@pytest.mark.parametrize("kind", WITH_SEX)
def test_sex_is_counted_and_only_a_wrong_one_warns(kind, sex, stated, tmp_path):
    frame = inputs.table(kind, EVENTS, sex=sex)
    result = call_table(tmp_path, kind, frame, sex=stated)
    assert result.summary["sex"] == (stated or sex)
    assert ("sex_mismatch" in result.warning_codes) == (stated not in (None, sex))


@pytest.mark.parametrize("kind", ["short", "exome", "tumour"])
def test_a_wrong_sex_in_the_sheet_warns_that_sample_alone(mixed_run):
    assert "sex_mismatch" in mixed_run.table("warnings.tsv", "misstated").code.tolist()
    assert "sex_mismatch" not in mixed_run.table("warnings.tsv").code.tolist()


@pytest.mark.parametrize("how", ["no reads", "no rows"])
@pytest.mark.parametrize("kind", WITH_SEX)
def test_one_x_and_no_y_reads_is_not_xy_unless_stated(kind, how, tmp_path):
    frame = without_y_reads(inputs.table(kind, EVENTS), how)
    assert call_table(tmp_path, kind, frame).summary["sex"] == "X"
    assert call_table(tmp_path, kind, frame, sex="XY").summary["sex"] == "XY"


def test_an_exome_with_no_y_reads_among_men_is_not_xy(tmp_path):
    frame = inputs.table("exome", EVENTS, sex="X")
    assert call_table(tmp_path, "exome", frame).summary["sex"] == "X"


@pytest.mark.parametrize(("x", "y"), [(2, 0), (1, 1), (1, 0), (1.3, 0)])
def test_a_table_has_one_sex_as_a_genome_and_as_a_tumour(x, y, tmp_path):
    whole = [Planted("chrX", 0, LENGTHS["chrX"], x), Planted("chrY", 0, LENGTHS["chrY"], y)]
    frame = inputs.table("short", [*EVENTS, *whole])
    as_genome = call_table(tmp_path, "short", frame).summary["sex"]
    assert as_genome == call_table(tmp_path, "tumour", frame).summary["sex"]
    assert ("Y" in as_genome) == (y > 0)


@pytest.mark.parametrize(
    ("sex", "usual", "gained"), [("XXY", "XY", "X"), ("XXX", "XX", "X"), ("XYY", "XY", "Y")]
)
def test_an_extra_sex_chromosome_is_a_genomes_sex_and_a_tumours_gain(sex, usual, gained, tmp_path):
    whole = [Planted(f"chr{name}", 0, LENGTHS[f"chr{name}"], sex.count(name)) for name in "XY"]
    frame = inputs.table("short", [*EVENTS, *whole])
    assert call_table(tmp_path, "short", frame).summary["sex"] == sex
    tumour = call_table(tmp_path, "tumour", frame)
    assert tumour.summary["sex"] == usual
    assert f"chr{gained}" in set(tumour.calls.query("type == 'DUP'").chrom)


def test_an_excluded_event_is_not_called(kind, tmp_path):
    frame = inputs.table(kind, [STRONG, inputs.NEIGHBOUR, LOSS])
    exclude = inputs.write_regions(tmp_path / "exclude.bed", ("chr1", 0, 300_000))
    calls = call_table(tmp_path, kind, frame, exclude=exclude).calls
    assert touching(calls, inputs.NEIGHBOUR).any()
    assert not touching(calls, STRONG).any()


def test_the_library_refuses_exclusions_of_another_genome(kind, tmp_path):
    exclude = inputs.write_regions(tmp_path / "other.bed", ("NC_000001.11", 0, 100_000))
    with pytest.raises(InputError, match=r"other\.bed"):
        call_table(tmp_path, kind, inputs.table(kind), exclude=exclude)


@pytest.mark.parametrize("kind", ["short", "tumour"])
def test_the_command_refuses_exclusions_of_another_genome(kind, tmp_path):
    inputs.write_regions(tmp_path / "other.bed", ("NC_000001.11", 0, 100_000))
    inputs.write_tsv(tmp_path / "s.tsv", inputs.table(kind))
    run = Run.start(tmp_path, "s.tsv", "--preset", inputs.PRESETS[kind], "--exclude", "other.bed")
    assert "other.bed" in run.ended_with(1).terminal
    assert not run.path("cnv.bed").exists()
