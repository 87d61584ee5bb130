"""Tables and settings as people and spreadsheets save them."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import assert_calls, rankscan, read_bed, write_table

from rankscan._errors import InputError, OptionError
from rankscan._settings import Settings, SheetRow
from rankscan.formats import _depth_table
from rankscan.formats._count_table import read_count_table
from rankscan.formats._depth_frame import read_count_frame
from rankscan.formats._depth_table import read_depth_table, sample_columns
from rankscan.formats._intervals import read_intervals
from rankscan.formats._sample_sheet import read_sample_sheet
from rankscan.pipeline._config import complete
from rankscan.simulate._genome import Event

SAVED = {
    "clean": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\t\t\n\n")).encode(),
    "title": lambda text: ("Exported on 3 May 2024\n" + text).encode(),
    "comment": lambda text: "# caf\xe9\n".encode("cp1252") + text.encode(),
    "commas": lambda text: text.replace("\t", ",").encode(),
    "semicolons": lambda text: ("sep=;\n" + text.replace("\t", ";")).encode(),
    "padded": lambda text: text.replace("\t", " \t ").replace("\n", "\t\n").encode(),
    "quoted": lambda text: "".join(
        '"' + line.replace("\t", '","') + '"\n' for line in text.splitlines()
    ).encode(),
}
TABLE = (
    "chr1\t0\t200\t1.5\nchr1\t200\t400\tNA\nchr1\t600\t800\t3\nchr2\t0\t200\t4\nchr2\t200\t250\t0\n"
)
VALUES = [1.5, np.nan, np.nan, 3, 4, 0]


def saved(tmp_path, content):
    (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / "file"


@pytest.mark.parametrize("how", SAVED)
def test_sample_sheet(tmp_path, how):
    path = saved(
        tmp_path,
        SAVED[how]("Sample ID\tNotes\tPATH\n001\t\ta b.bam\nNA\tx\t/data/\xe9.cram\n\t\tc.bam\n"),
    )
    assert read_sample_sheet(path).rows == [
        SheetRow(str(tmp_path / "a b.bam"), "001"),
        SheetRow("/data/\xe9.cram", "NA"),
        SheetRow(str(tmp_path / "c.bam")),
    ]


@pytest.mark.parametrize(
    "header", ["", "Chrom\tStart\tEnd\tDepth\n", "track type=bedGraph\n#chrom\tstart\tend\tx\n"]
)
@pytest.mark.parametrize("how", SAVED)
def test_depth_table(tmp_path, how, header):
    grid, values = read_depth_table(saved(tmp_path, SAVED[how](header + TABLE)))
    assert (grid.contigs, grid.width) == ({"chr1": 800, "chr2": 250}, 200)
    np.testing.assert_array_equal(values, VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "".join(reversed(TABLE.splitlines(keepends=True))),
        TABLE.replace(".", ","),
        TABLE.replace(".", ",").replace("\t", ";"),
        TABLE.replace("\t", "  "),
        TABLE.replace("600", "6e+02"),
        "".join("{}\t{}\t{}\tname\t{}\n".format(*line.split()) for line in TABLE.splitlines()),
        "depth,end,chr,start\n"
        + "".join("{3},{2},{0},{1}\n".format(*line.split()) for line in TABLE.splitlines()),
    ],
)
def test_other_layouts_of_a_depth_table(tmp_path, text):
    np.testing.assert_array_equal(read_depth_table(saved(tmp_path, text))[1], VALUES)


def test_wig_and_bedgraph_runs(tmp_path):
    wig = (
        "track type=wiggle_0\n"
        "fixedStep chrom=a start=1 step=100\n1\n2\n"
        "fixedStep chrom=a start=301 step=100\n5\n"
    )
    np.testing.assert_array_equal(read_depth_table(saved(tmp_path, wig))[1], [1, 2, np.nan, 5])
    joined = "a\t0\t100\t1\na\t100\t400\t2\na\t400\t500\t3\n"
    np.testing.assert_array_equal(read_depth_table(saved(tmp_path, joined))[1], [1, 2, 2, 2, 3])
    per_base = "a\t0\t1\t201\na\t1\t250\t1\na\t250\t400\t5\n"
    np.testing.assert_array_equal(read_depth_table(saved(tmp_path, per_base))[1], [2, 4])


@pytest.mark.parametrize(
    "names", [("chr2", "chr10", "chr1"), ("2", "10", "01"), ("1", "NA", "1e3")], ids=" ".join
)
def test_the_quick_parser_agrees_with_the_careful_one(tmp_path, monkeypatch, names):
    path = write_table(
        tmp_path / "t.bed", dict(zip(names, (4_000_000, 2_000_050, 500_000), strict=True))
    )
    assert _depth_table._read_with_pandas(path) is not None
    quick = read_depth_table(path)
    monkeypatch.setattr(_depth_table, "_read_with_pandas", lambda path: None)
    careful = read_depth_table(path)
    assert list(quick[0].contigs.items()) == list(careful[0].contigs.items())
    np.testing.assert_array_equal(quick[1], careful[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE + "chr2\t300\n", "line 6: expected a contig"),
        ("chr1\t0\t2OO\t1\n" + TABLE, "line 1: expected a contig"),
        (TABLE.replace("1.5", "-1.5"), "line 1: '-1.5' is not a depth"),
        (TABLE + "chr1\t100\t300\t1\n", "line 6: the bin overlaps the one on line 1"),
        (TABLE + "chr1\t900\t800\t1\n", "line 6: 900 to 800"),
        (TABLE + "chr1\t12.000\t12.200\t1\n", "line 6: expected a contig"),
        (TABLE.replace(".", ",").replace("\t", ","), "line 1: more than one column"),
        ("chr1,0,200,1\nchr1,200,400,1,5\n", "line 2: the row has more cells"),
        ("chrom,start,end,depth\nchr1,200,400,1,5\n", "line 2: the row has more cells"),
        ("variableStep chrom=1\n1 5\n", "line 1: this is not a whole fixedStep"),
        ("# nothing\n", "no rows"),
        (b"PK\x03\x04...", "spreadsheet"),
    ],
)
def test_a_faulty_table_names_line_and_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_depth_table(saved(tmp_path, text))


def table_of_counts(*rows):
    """A header and a row for each string of cells, which are separated by spaces."""
    header, *counts = rows
    lines = [f"chrom start end {header}"]
    for number, cells in enumerate(counts):
        lines.append(f"1 {100 * number} {100 * number + 50} {cells}")
    return "\n".join(lines).replace(" ", "\t") + "\n"


@pytest.mark.parametrize("bad_cell", ["oops", "-3"])
@pytest.mark.parametrize("bad_row", [0, 2])
def test_a_bad_cell_costs_only_its_sample(tmp_path, bad_cell, bad_row):
    rows = ["x 1 2 3", "y 4 5 6", "z 7 8 9"]
    rows[bad_row] = rows[bad_row][:4] + bad_cell + rows[bad_row][5:]
    path = saved(tmp_path, table_of_counts("note A B C", *rows))
    from_file = read_count_table(path)
    frame = pd.read_csv(path, sep="\t")
    from_frame = read_count_frame(frame, "A")

    for table in (from_file, from_frame):
        counts = {sample: values.tolist() for sample, values in table.columns.items()}
        assert counts == {"A": [1, 4, 7], "C": [3, 6, 9]}
        assert list(table.problems) == ["B"]
    cause = f"{bad_cell!r} is not a depth. Give a number"
    assert from_file.problems["B"].startswith(f"{path}, line {bad_row + 2}: {cause}")
    assert from_frame.problems["B"].startswith(f"DataFrame, line {bad_row + 1}: {cause}")
    with pytest.raises(InputError, match=cause):
        read_count_frame(frame, "B")


@pytest.mark.parametrize(
    "rows",
    [
        ("depth", "1", "-2", "3"),
        ("A B", "1 2", "3 -2", "oops 4"),
        ("gc A B", "0.5 1 2", "-2 3 4"),
    ],
    ids=["one sample", "every sample", "the GC of all"],
)
def test_bad_cells_that_leave_no_sample_are_an_error(tmp_path, rows):
    with pytest.raises(InputError, match="line 3: '-2' is not a depth"):
        read_count_table(saved(tmp_path, table_of_counts(*rows)))


def test_a_column_of_text_is_no_sample(tmp_path):
    rows = ("note exon A B", "low 1a 1 2", ". 2 3 4", ". 2b 5 6", "7 3 7 8")
    assert sample_columns(saved(tmp_path, table_of_counts(*rows))) == ["A", "B"]


def test_a_row_of_totals_is_no_contig(tmp_path):
    np.testing.assert_array_equal(
        read_depth_table(saved(tmp_path, TABLE + "Total\t1000\t1850\t8.5\n"))[1], VALUES
    )


@pytest.mark.parametrize("how", SAVED)
def test_bed(tmp_path, how):
    path = saved(tmp_path, SAVED[how]("chr1\t10\t2000\tHigh Signal\n2\t0\t5\tx\n"))
    assert [row[1:4] for row in read_intervals(path)] == [("chr1", 10, 2000), ("2", 0, 5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\ta.bam\n", "line 1: no line has a column 'path'"),
        ("sample,path\na,\n", "line 2: the row 'a' has no path"),
        ("sample,path\na,b,c.bam\n", "line 2: the row has more cells"),
        ("sample,path\n\xe9,a.bam\n".encode("cp1252"), "line 2: .* is not UTF-8"),
        ("sample,path\n", "no samples"),
    ],
)
def test_a_faulty_sheet_names_line_and_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_sample_sheet(saved(tmp_path, content))


@pytest.mark.parametrize("how", ["clean", "bom", "utf-16", "crlf", "blank rows", "comment"])
def test_config(tmp_path, how):
    path = saved(tmp_path, SAVED[how]("Alpha: 1e-2\nbin-size:\t'500'\npreset:\xa0Paper\n"))
    assert complete(path) == Settings(alpha=0.01, bin_size=500, preset="paper")


@pytest.mark.parametrize(
    ("text", "kind", "message"),
    [
        ("seed: 1\nplodiy: 2\n", OptionError, "line 2: plodiy: .* Did you mean 'ploidy'"),
        ("alpha: 5\nploidy: two\n", OptionError, "(?s)line 1: alpha.*line 2: ploidy"),
        ("alpha: .nan\n", OptionError, "not a number"),
        ("seed: 1\nseed: 2\n", InputError, "line 2: 'seed' is set on line 1"),
        ("seed: [1\n", InputError, "not valid YAML"),
    ],
)
def test_a_faulty_config_names_line_and_cause(tmp_path, text, kind, message):
    with pytest.raises(kind, match=message):
        complete(saved(tmp_path, text))


def test_spreadsheet_files_through_the_command_line(tmp_path):
    events = [Event("c", 200_000, 220_000, 1)]
    folder = tmp_path / "sheets"
    folder.mkdir()
    lines = write_table(folder / "clean.bed", {"c": 600_000}, events).read_text().splitlines()
    untidy = "Depth\nCHROM;START;END;DEPTH\n" + "".join(
        line.replace("\t", ";") + ",0\r\n" for line in reversed(lines)
    )
    (folder / "untidy.csv").write_bytes(untidy.encode("utf-16"))
    (folder / "sheet.csv").write_bytes(
        "My samples\r\n\r\nSAMPLE;Path\r\n001;clean.bed\r\nN\xc4;untidy.csv".encode("utf-16")
    )
    (folder / "config.yaml").write_bytes(
        "samples: sheet.csv\r\nalpha: 0,01\r\n".encode("utf-8-sig")
    )
    rankscan(
        "run",
        "--config",
        Path("sheets/config.yaml"),
        "--out",
        "out",
        cwd=tmp_path,
        env={"PYTHONIOENCODING": "ascii"},
    )
    assert_calls(read_bed(tmp_path / "out/001/001.cnv.bed"), events, within=600)
    assert read_bed(tmp_path / "out/N\xc4/N\xc4.cnv.bed") == read_bed(
        tmp_path / "out/001/001.cnv.bed"
    )
