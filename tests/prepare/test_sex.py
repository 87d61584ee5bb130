"""Sex chromosomes and their pseudoautosomal regions (PARs)."""

import pytest
from helpers import as_rows, assert_calls, rankscan, read_bed, text_of, write_table

from rankscan._errors import InputError
from rankscan.model._messages import Code
from rankscan.pipeline._steps import run_steps
from rankscan.simulate._genome import Event
from rankscan.simulate._scoring import fraction_covered
from rankscan.simulate._tables import Change, simulated_table
from rankscan.study._in_memory import work_on

MB = 10**6
SMALL = {"1": 6 * MB, "2": 5 * MB, "X": 4 * MB, "Y": MB}
MALE = [Change("X", 0, 4 * MB, 1), Change("Y", 0, MB, 1)]


def result_of(lengths, changes, width=1000, **settings):
    table = simulated_table(lengths, changes, width=width, reads=200)
    return run_steps(work_on(table, **settings)).result


@pytest.mark.parametrize(("x", "y"), [("chrX", "chrY"), ("CM000685.2", "CM000686.2"), ("23", "24")])
def test_grch38_is_known_by_its_lengths_and_its_par_is_a_fact(x, y):
    lengths = {"first": 248_956_422, "second": 242_193_529, x: 156_040_895, y: 57_227_415}
    male = [
        Change(x, 2_780_000, 155_700_000, 1),
        Change(y, 0, 57_227_415, 0),
        Change(y, 2_780_000, 56_880_000, 1),
    ]
    events = [
        Event(x, 600_000, 1_000_000, 1),
        Event(x, 2_800_000, 4_000_000, 2),
        Event(y, 9 * MB, 10 * MB, 2),
    ]
    result = result_of(lengths, male + events, width=20_000)
    assert (result.summary.assembly, result.summary.sex) == ("GRCh38", "XY")
    assert_calls(as_rows(result.passing), events, within=20_000)
    assert [call.kind for call in result.passing] == ["DEL", "DUP", "DUP"]


def test_a_woman_who_lost_most_of_one_x_is_not_a_man():
    event = Event("X", 0, 2_600_000, 1)
    result = result_of(SMALL, [Change("Y", 0, MB, 0), event])
    assert result.summary.sex == "XX"
    assert_calls(as_rows(result.passing), [event], within=2000)


def test_a_stated_sex_sets_the_normal_and_a_contradiction_warns():
    assert result_of(SMALL, MALE, sex="male").summary.warnings == ()
    result = result_of(SMALL, MALE, sex="XX")
    warning = text_of(result.summary.warnings, Code.SEX_MISMATCH)
    assert "stated as XX, but the depth gives XY" in warning
    assert_calls(as_rows(result.passing), [Event("X", 0, 4 * MB, 1)], within=0)


def test_birds():
    lengths, event = (
        {"1": 6 * MB, "2": 5 * MB, "Z": 4 * MB, "W": MB},
        Event("Z", 2 * MB, 2_100_000, 2),
    )
    result = result_of(
        lengths, [Change("Z", 0, 4 * MB, 1), Change("W", 0, MB, 1), event], sex="female"
    )
    assert (result.summary.sex, result.summary.warnings) == ("ZW", ())
    assert_calls(as_rows(result.passing), [event], within=1000)


def test_given_pars_tell_a_gain_at_the_tip_from_a_par(tmp_path):
    changes = [*MALE, Change("X", 0, 500_000, 2)]
    inferred = result_of(SMALL, changes)
    assert not inferred.passing and any(
        "pseudoautosomal" in notice for notice in inferred.summary.notices
    )
    (par := tmp_path / "par.bed").write_text("chrX\t0\t200000\n")
    assert_calls(
        as_rows(result_of(SMALL, changes, par=par).passing),
        [Event("X", 200_000, 500_000, 2)],
        within=1000,
    )
    par.write_text("2\t0\t200000\n")
    with pytest.raises(InputError, match="no sex chromosome"):
        result_of(SMALL, changes, par=par)


def test_the_sheet_gives_each_sample_its_sex(tmp_path):
    write_table(tmp_path / "s.bed", SMALL, width=1000, mean=60, copies={"X": 1, "Y": 0})
    (tmp_path / "sheet.csv").write_text("sample,path,sex\nturner,s.bed,F\nunknown,s.bed,\n")
    rankscan("run", "--samples", tmp_path / "sheet.csv", "--out", tmp_path)
    assert_calls(read_bed(tmp_path / "turner/turner.cnv.bed"), [Event("X", 0, 4 * MB, 1)], within=0)
    assert read_bed(tmp_path / "unknown/unknown.cnv.bed") == []


def test_a_mistyped_contig_of_a_par_is_refused_but_a_genome_may_lack_y(tmp_path):
    (par := tmp_path / "par.bed").write_text("X.\t0\t300000\nY\t0\t300000\n")
    with pytest.raises(InputError, match=r"line 1: 'X\.' is no contig"):
        result_of(SMALL, MALE, par=par)
    par.write_text("X\t0\t300000\nY\t0\t300000\n")
    assert not result_of(
        {"1": 6 * MB, "X": 4 * MB}, [Change("X", 300_000, 4 * MB, 1)], par=par
    ).passing


GRCH38 = {"chr2": 242_193_529, "chrX": 156_040_895, "chrY": 57_227_415}
PAR1 = [Change(contig, 0, 2_781_479, 1) for contig in ("chrX", "chrY")]
PAR2 = [Change("chrX", 155_701_382, 156_040_895, 1), Change("chrY", 56_887_902, 57_227_415, 1)]


@pytest.mark.parametrize("shared", [[], PAR1, PAR2, PAR1 + PAR2], ids=["none", "1", "2", "both"])
def test_a_woman_has_no_call_whichever_pars_of_y_draw_her_reads(shared):
    result = result_of(GRCH38, [Change("chrY", 0, 57_227_415, 0), *shared], width=20_000)
    assert result.summary.sex == "XX"
    assert not result.shown


def test_a_few_repeats_that_draw_reads_are_no_y():
    repeats = [Change("Y", start, start + 10_000, 1) for start in range(0, MB, 100_000)]
    result = result_of(SMALL, [Change("Y", 0, MB, 0), *repeats, Change("X", 0, 4 * MB, 1.7)])
    assert result.summary.sex == "XX"


@pytest.mark.parametrize("x_copies", [1, 2])
@pytest.mark.parametrize("lost", [(12 * MB, 57_227_415), (6 * MB, 22 * MB)])
def test_the_loss_of_most_of_a_y_is_a_call(lost, x_copies):
    changes = [
        Change("chrX", 0, 156_040_895, x_copies + 1),
        Change("chrX", 2_781_479, 155_701_382, x_copies),
        Change("chrY", 0, 57_227_415, 0),
        Change("chrY", 2_781_479, 26_600_000, 1),
        Change("chrY", *lost, 0),
    ]
    result = result_of(GRCH38, changes, width=20_000)
    assert result.summary.sex == "X" * x_copies + "Y"
    assert fraction_covered("chrY", lost[0], min(lost[1], 26 * MB), result.passing) > 0.9
