"""A table or a sheet gives the result of the clean one, or the line and the cause."""

import gzip

import numpy as np
import pandas as pd
import pytest
from helpers import rankscan, write_sheet

from rankscan._errors import InputError
from rankscan._settings import Settings, SheetRow, sex_chromosomes
from rankscan.formats import _count_table, _depth_table
from rankscan.formats._columns import FIRST_ROWS, read_columns
from rankscan.formats._count_table import read_count_table
from rankscan.formats._depth_frame import read_count_frame
from rankscan.formats._depth_table import ignored_columns, read_depth_table, sample_columns
from rankscan.formats._intervals import read_intervals
from rankscan.formats._sample_sheet import read_sample_sheet
from rankscan.formats._snvs import read_snvs, vcf_samples
from rankscan.formats._text import LONGEST_LINE
from rankscan.pipeline._checks import check_inputs
from rankscan.pipeline._samples import name_samples

ROWS = 2 * FIRST_ROWS
LATE = FIRST_ROWS + 5  # a row that only the reader of the whole table sees
STARTS = 100 * np.arange(1, ROWS + 1)
COUNTS = {
    "a": 700 + 20 * np.arange(ROWS),
    "b": 1000 + 1001 * np.arange(ROWS),
    "c": np.arange(ROWS),
}


@pytest.fixture(autouse=True)
def pandas_at_any_size(monkeypatch):
    monkeypatch.setattr(_depth_table, "_MIN_SIZE_FOR_PANDAS", 0)


def table(spell=str, samples="abc"):
    """Its header, and then its rows."""
    rows = [["chrom", "start", "end", "name", *samples]]
    for row, start in enumerate(STARTS):
        counts = [spell(COUNTS[sample][row]) for sample in samples]
        rows.append(["chr1", start, start + 100, "G", *counts])
    return rows


def saved(tmp_path, rows, separator="\t"):
    path = tmp_path / "table"
    path.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows))
    return path


def depths(path, column=None):
    return read_depth_table(path, column)[1][1:]


def assert_clean(path):
    found = read_count_table(path)
    assert list(found.columns) == list(COUNTS) and not found.problems
    np.testing.assert_array_equal(found.regions.starts, STARTS)
    for sample, counts in COUNTS.items():
        np.testing.assert_array_equal(found.columns[sample], counts)
        np.testing.assert_array_equal(depths(path, sample), counts)


def assert_refused(path, message):
    with pytest.raises(InputError, match=message):
        read_count_table(path)
    with pytest.raises(InputError, match=message):
        read_depth_table(path, "a")


@pytest.mark.parametrize("mark", [",", ".", " ", "'", "\u202f"])
def test_grouped_thousands(tmp_path, mark):
    def spell(count):
        return f"{count:,}".replace(",", mark)

    assert_clean(saved(tmp_path, table(spell)))
    bedgraph = [[*row[:3], row[4]] for row in table(spell)[1:]]
    np.testing.assert_array_equal(depths(saved(tmp_path, bedgraph)), COUNTS["a"])
    wig = [["fixedStep chrom=1 start=101 step=100"], *([row[3]] for row in bedgraph)]
    np.testing.assert_array_equal(depths(saved(tmp_path, wig)), COUNTS["a"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1,234 0,512 2,000", [1.234, 0.512, 2]),
        ("1,234 12,5 13,25 100", [1.234, 12.5, 13.25, 100]),
        ("1,234 1,234,567", [1234, 1_234_567]),
        ("1,234 1,234.5", [1234, 1234.5]),
        ("1.234 0 2.000 7", [1.234, 0, 2, 7]),
        ("1.125 100 101 1.5 2.25", [1.125, 100, 101, 1.5, 2.25]),
    ],
)
def test_the_other_cells_tell_decimals_from_thousands(tmp_path, cells, expected):
    rows = [("c", 100 * n, 100 * n + 100, cell) for n, cell in enumerate(cells.split())]
    found = read_count_table(saved(tmp_path, rows)).columns[""]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_comma_that_could_be_either_is_refused(tmp_path):
    path = saved(tmp_path, table("{:,}".format, samples="b"))
    with pytest.raises(InputError, match=r"line 2: '1,000' may be 1000 or 1\.000"):
        read_count_table(path)


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("row", [1, LATE, ROWS])
def test_a_row_that_lacks_a_cell(tmp_path, row, separator):
    rows = table()
    del rows[row][4]
    assert_refused(saved(tmp_path, rows, separator), f"line {row + 1}: the row has fewer cells")


def test_an_empty_cell_is_missing_and_is_read_quickly(tmp_path):
    rows = table()
    rows[LATE][-1] = ""
    found = _count_table._read_with_pandas(read_columns(saved(tmp_path, rows)))
    assert np.flatnonzero(np.isnan(found.counts["c"])).tolist() == [LATE - 1]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("a,b", "column 7 has numbers but no heading"),
        ("a,,c", "column 6 has numbers but no heading"),
        ("a,b,a", "2 columns headed 'a'"),
        ('a,"b,c', "line 1: a quote opens a cell"),
    ],
)
def test_a_header_that_would_lose_a_sample(tmp_path, header, message):
    rows = table()
    rows[0][4:] = header.split(",")
    assert_refused(saved(tmp_path, rows), message)


def test_a_second_header_must_be_the_first_again(tmp_path):
    rows = table()
    rows.insert(LATE, rows[0])
    assert_clean(saved(tmp_path, rows))
    rows[LATE] = table(samples="cba")[0]
    assert_refused(saved(tmp_path, rows), f"line {LATE + 2}: .* second header")


@pytest.mark.parametrize("second", [None, '"G', 'G"'])
def test_a_stray_quote_swallows_no_rows(tmp_path, second):
    rows = table()
    rows[LATE][3] = '"G'
    rows[LATE + 3][3] = second or "G"
    assert_refused(saved(tmp_path, rows), f"line {LATE + 1}: a quote opens a cell")


def test_quotes_of_r_between_spaces(tmp_path):
    rows = [[f'"{cell}"' if str(cell)[0].isalpha() else cell for cell in row] for row in table()]
    assert_clean(saved(tmp_path, rows, " "))


def test_a_first_row_with_another_separator_in_its_name_is_no_title(tmp_path):
    path = saved(tmp_path, [("c", 0, 9, "A;B"), ("c", 20, 29, "C")], ",")
    assert [row.cells for row in read_intervals(path)] == [["A;B"], ["C"]]


@pytest.mark.parametrize("bad_rows", [[1], [1, 2], range(1, ROWS + 1)])
def test_failed_formulas_hide_no_sample(tmp_path, bad_rows):
    rows = table()
    for row in bad_rows:
        rows[row][5] = "#VALUE!"
    found = read_count_table(saved(tmp_path, rows))
    assert list(found.columns) == ["a", "c"]
    assert "line 2: '#VALUE!'" in found.problems["b"]


@pytest.mark.parametrize("column", [0, 1])
@pytest.mark.parametrize("row", [1, LATE])
def test_a_failed_formula_is_no_comment_or_title(tmp_path, row, column):
    rows = table()
    rows[row][column] = "#REF!"
    assert_refused(saved(tmp_path, rows), f"line {row + 1}: expected a contig")


def as_feature_counts(rows):
    header = ["Geneid", "Chr", "Start", "End", "Strand", "Length", *rows[0][4:]]
    body = [["G", row[0], row[1] + 1, row[2], "+", 100, *row[4:]] for row in rows[1:]]
    return [['# Program:featureCounts v2.0.1; Command:"featureCounts" "-f"'], header, *body]


def as_granges(rows):
    header = ["", "seqnames", "start", "end", "width", "strand", *rows[0][4:]]
    body = [[n, row[0], row[1] + 1, row[2], 100, "*", *row[4:]] for n, row in enumerate(rows[1:])]
    return [header, *body]


def with_summaries(rows):
    header = [*rows[0], "length", "gc_content", "Total", "mean", "notes"]
    return [header, *([*row, 100, 0.5, 9, 3, "x"] for row in rows[1:])]


@pytest.mark.parametrize("separator", "\t,")
@pytest.mark.parametrize("written", [as_feature_counts, as_granges, with_summaries])
def test_columns_that_describe_the_rows(tmp_path, written, separator):
    assert_clean(saved(tmp_path, written(table()), separator))


def test_feature_counts_of_one_sample_and_of_whole_genes(tmp_path):
    rows = as_feature_counts(table(samples="a"))
    path = saved(tmp_path, rows)
    assert sample_columns(path) == []
    np.testing.assert_array_equal(depths(path), COUNTS["a"])
    rows[2][1:4] = ["chr1;chr1", "1;201", "100;300"]
    with pytest.raises(InputError, match=r"line 3: .* featureCounts does with -f"):
        read_count_table(saved(tmp_path, rows))


def test_a_length_is_no_depth(tmp_path):
    path = saved(tmp_path, [("chrom", "start", "end", "length"), ("c", 0, 100, 100)])
    with pytest.raises(InputError, match="no column could be the depth"):
        read_count_table(path)


def test_a_frame_has_the_samples_of_its_file(tmp_path):
    frame = pd.read_table(saved(tmp_path, with_summaries(table())))
    frame["b"] = frame["b"].map("{:,}".format)
    found = read_count_frame(frame, "a")
    assert (list(found.columns), list(found.problems)) == (["a", "c"], ["b"])


def test_columns_that_are_not_read_get_a_notice(tmp_path):
    assert ignored_columns(saved(tmp_path, as_feature_counts(table()))) == []
    path = saved(tmp_path, with_summaries(table()))
    (notice,) = check_inputs([path], Settings(preset="exome")).notices
    assert "'Total', 'mean', 'notes'" in notice


def test_a_column_that_a_sheet_names_is_not_replaced_by_another(tmp_path):
    rows = table()
    rows[0][-1] = "depth"
    named = (SheetRow(str(saved(tmp_path, rows)), column="a"),)
    (failure,) = check_inputs([], Settings(samples=named, preset="tumour")).failed
    assert "its column 'a' is not taken for a sample" in failure.message
    assert not check_inputs([], Settings(samples=named)).failed


def test_the_log2_of_an_older_cnvkit_is_a_depth_and_its_ratios_are_not(tmp_path):
    rows = [["chromosome", "start", "end", "gene", "log2"]]
    rows += [["c", 100 * n, 100 * n + 100, "G", log2] for n, log2 in enumerate((3, 0, -1, -20))]
    path = saved(tmp_path, rows)
    assert read_count_table(path).columns[""].tolist() == [8, 1, 0.5, 0]
    assert read_depth_table(path)[1].tolist() == [8, 1, 0.5, 0]
    assert read_count_table(saved(tmp_path, rows[:3])).columns[""].tolist() == [8, 1]
    ratios = [[*rows[0], "weight"], *([*row, 0.9] for row in rows[1:])]
    with pytest.raises(InputError, match="'log2' holds log2 ratios"):
        read_count_table(saved(tmp_path, ratios))


def test_the_quick_readers_have_the_limit_on_a_line(tmp_path):
    rows = table()
    rows[LATE * 3 // 2][3] = "G" * LONGEST_LINE
    assert_refused(saved(tmp_path, rows), "the line has over")
    bedgraph = [[*row[:3], row[4]] for row in table()[1:]]
    bedgraph[LATE][0] = "c" * LONGEST_LINE
    with pytest.raises(InputError, match=f"line {LATE + 1}: the line has over"):
        read_depth_table(saved(tmp_path, bedgraph))


@pytest.mark.parametrize("read", [vcf_samples, lambda path: read_snvs(path, None)])
def test_snvs_have_the_limit_on_a_line(tmp_path, read):
    path = tmp_path / "zeros.vcf.gz"
    path.write_bytes(gzip.compress(b"##fileformat=VCFv4.2\n" + bytes(2 * LONGEST_LINE)))
    with pytest.raises(InputError, match="line 2: the line has over"):
        read(path)


def sheet_of(tmp_path, text):
    (tmp_path / "sheet.csv").write_text(text)
    return read_sample_sheet(tmp_path / "sheet.csv")


def test_a_sheet_in_other_words(tmp_path):
    text = "sample,path,Gender,role,matched_normal\nt,/t,1,Tumor,n\nn,/n,2.0,normal,\n"
    sheet = sheet_of(tmp_path, text)
    tumour, normal = (name_samples(row)[0] for row in sheet.rows)
    assert (sex_chromosomes(tumour.sex), tumour.role, tumour.normal) == ("XY", "case", "n")
    assert (sex_chromosomes(normal.sex), normal.role) == ("XX", "control")
    assert (sex_chromosomes("1", "ZW"), sex_chromosomes("-9")) == ("ZZ", "")
    assert not sheet.notices


def test_a_role_in_a_config_is_checked_too():
    with pytest.raises(InputError, match="'contol', is not valid"):
        name_samples(SheetRow("/a.bam", "a", role="contol"))


def test_each_column_of_a_sheet_that_is_not_read_is_named(tmp_path):
    (notice,) = sheet_of(tmp_path, "path,sexe,,sex,gender,empty\n/a,F,x,F,M,\n").notices
    assert "'sexe', column 3, 'gender'. " in notice


def test_the_command_says_the_notice(tmp_path):
    row = {"path": saved(tmp_path, table()), "sample": "a", "sexe": "F"}
    sheet = write_sheet(tmp_path / "sheet.tsv", row)
    done = rankscan("run", "--samples", sheet, "--preset", "exome", "--out", tmp_path, code=1)
    assert done.stderr.count("'sexe'") == 1


@pytest.mark.parametrize("note", ['"two\nlines"', '"a, ""b""\n\nc"', "one; two", 'a 5" disk'])
def test_a_note_in_a_sheet_changes_nothing(tmp_path, note):
    expected = [SheetRow("/a", "a"), SheetRow("/b", "b")]
    assert sheet_of(tmp_path, f"sample,note,path\na,{note},/a\nb,,/b\n").rows == expected
    assert sheet_of(tmp_path, f"note,sample,path\n{note},a,/a\n,b,/b\n").rows == expected


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ('a,"/a,F\nb,/b,M\n', "line 2: a quote opens a cell"),
        ('a,/a,"\nb,/b,"\n', "line 2: a quote opens a cell"),
        ("a,/a,F\n#REF!,/b,M\n", "line 3: its sample is #REF!"),
    ],
)
def test_a_sheet_loses_no_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        sheet_of(tmp_path, f"sample,path,sex\n{rows}")
