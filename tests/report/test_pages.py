"""The report, in a real browser. Large and odd runs are written straight into the stored files."""

import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DEMO_EVENTS, rankscan, read_bed
from helpers import write_table as write_counts
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait
from stored_sample import ODD, OF_THE_PAPER, call_at, load_finished, store_sample

from rankscan import __version__
from rankscan._errors import InputError
from rankscan._settings import Settings
from rankscan.formats._layout import RunFiles
from rankscan.formats._records import load_bins, load_result
from rankscan.formats._tables import warning_table, write_table
from rankscan.model._bins import Mask
from rankscan.model._calls import RsiSegment
from rankscan.model._genome import Grid, locus
from rankscan.model._messages import Code, Message
from rankscan.model._sample import Failure
from rankscan.presets import preset_named
from rankscan.report import _genome_page
from rankscan.report._digest import digest
from rankscan.report._genome_view import fractions_in_others, genome_windows
from rankscan.report._histogram import write_histogram
from rankscan.report._pages import write_report, write_sample_page
from rankscan.simulate._genome import Event

WORDS = preset_named("default").words
BLUE, ORANGE, GREY = (0, 114, 178), (213, 94, 0), (227, 230, 234)


def report_of(out, samples, run_warnings=(), failed=(), **settings):
    run = RunFiles(out)
    for files in samples:
        write_sample_page(files, load_finished(files), Settings(**settings))
    write_table(run.warnings, warning_table(run_warnings))
    write_report(run, [files.name for files in samples], WORDS, failed)
    return run.report


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    out = tmp_path_factory.mktemp("mixed")
    calls = [
        call_at("chr1", 100_000, 109_000, 1, genes=["BRCA1", "NBR2"], p_value=1e-30),
        call_at("chr1", 400_000, 520_000, 3, splits=7, pairs=12),
        call_at("chr2", 50_000, 50_800, 0, p_value=0.02, pairs=1),
        call_at("chr2", 200_000, 220_000, 3, filter="Ambiguous"),
        call_at("HLA-A*01:01", 10_000, 30_000, 4),
    ]
    contigs = {"chr1": 900_000, "chr2": 400_000, "HLA-A*01:01": 100_000}
    rsi = [
        RsiSegment("chr1", 400_000, 430_000, "DUP", 45, 9),
        RsiSegment("chr1", 100_000, 109_000, "DUP", 45, 9),
    ]
    return report_of(
        out, [store_sample(out, "s", contigs, calls, masked=[("chr1", 111_000, 115_000)], rsi=rsi)]
    )


def test_report_of_a_real_run_stands_alone(page, finished, tmp_path):
    page.open(shutil.copy(finished / "report.html", tmp_path / "alone.html"))
    names = [
        "Depth",
        "Noise",
        "GC bias",
        "Sex",
        "Callable",
        "Smallest detectable loss",
        "Smallest mosaic",
    ]
    verdict = dict(zip(page.texts(".measures dt"), page.texts(".measures strong"), strict=True))
    assert list(verdict) == names and 27 < float(verdict["Depth"].removesuffix("x")) < 33
    assert page.texts(".badge") == ["Sound"]
    page.sort(".calls", "Position")
    places = [
        f"{row[0]}:{row[1] + 1:,}-{row[2]:,}" for row in read_bed(finished / "s" / "s.cnv.bed")
    ]
    assert page.column(".calls", "Position") == places and len(places) == len(DEMO_EVENTS)
    assert "split reads" in page.one(".detail .facts").text
    methods = page.one(".methods").text
    assert all(
        text in methods for text in (f"rankscan {__version__}", "seed 0", "GC content", "genome.fa")
    )
    assert len(page.all("canvas")) == 5 and len(page.pixels(".comparison canvas", (60, 70, 80)))
    assert str(finished.parent.parent) not in (finished / "report.html").read_text()


def test_calls_come_best_supported_first_and_sort_by_number(page, mixed):
    page.open(mixed)
    assert page.column(".calls", "Support") == ["junction", "strong", "strong", "weak"]
    assert page.column(".calls", "RSI") == ["25%", "0%", "0%", "0%"]
    page.sort(".calls", "Size")
    assert page.column(".calls", "Size") == ["800 bp", "9 kb", "20 kb", "120 kb"]
    page.sort(".calls", "Size")
    assert page.column(".calls", "Size") == ["120 kb", "20 kb", "9 kb", "800 bp"]


@pytest.mark.parametrize(
    ("typed", "sizes"),
    [
        ("nbr", ["9 kb"]),
        ("2", ["800 bp"]),
        ("chr1:109,000-400,000", ["9 kb"]),
        ("1:400001", ["120 kb"]),
        ("HLA-A*01:01", ["20 kb"]),
        ("nothing (", []),
    ],
)
def test_calls_filter_by_text(page, mixed, typed, sizes):
    page.open(mixed).search(".calls input", typed)
    assert page.column(".calls", "Size") == sizes


def test_calls_filter_by_type_size_and_support(page, mixed):
    page.open(mixed).choose("[name=kind]", "Losses")
    assert page.column(".calls", "Size") == ["9 kb", "800 bp"]
    page.choose("[name=size]", "\u2265 1 kb")
    assert page.column(".calls", "Size") == ["9 kb"]
    page.choose("[name=kind]", "Gains")
    page.choose("[name=support]", "Filtered too")
    page.all(".calls tbody tr")[-1].click()
    assert "low mapping quality (Ambiguous)" in page.one(".detail .facts").text


def test_a_click_shows_the_call_with_its_mask_and_junction(page, mixed):
    page.open(mixed)
    assert "7 split reads, 12 discordant pairs" in page.one(".detail").text
    assert page.pixels(".detail canvas", ORANGE)[:, 1].min() < 0.12  # the arc, above the plot
    page.all(".calls tbody tr")[1].click()
    assert page.texts(".detail h2") == ["9 kb loss at chr1:100,001-109,000"]
    assert all(text in page.one(".detail").text for text in ("BRCA1, NBR2", "masked: excluded"))
    assert (
        page.pixels(".detail canvas", BLUE)[:, 0].max()
        < page.pixels(".detail canvas", GREY)[:, 0].min()
    )
    page.one(".calls table").send_keys(Keys.ARROW_DOWN)
    assert page.texts(".detail h2") == ["20 kb gain at HLA-A*01:01:10,001-30,000"]


def test_genome_plot_zooms_and_leads_to_a_call(page, mixed):
    page.open(mixed).choose("[name=kind]", "Gains")
    page.choose(".genome select", "chr1")
    canvas, loss = page.one(".genome canvas"), page.pixels(".genome canvas", BLUE)
    x, y = (loss[0] - 0.5) * (canvas.size["width"], canvas.size["height"])
    ActionChains(page.browser).move_to_element_with_offset(canvas, x, y).click().perform()
    assert page.texts(".detail h2") == ["9 kb loss at chr1:100,001-109,000"]
    drag = ActionChains(page.browser).move_to_element_with_offset(canvas, x - 30, y)
    drag.click_and_hold().move_by_offset(80, 0).release().perform()
    assert np.ptp(page.pixels(".genome canvas", BLUE)[:, 0]) > 8 * np.ptp(loss[:, 0])


def test_an_address_leads_to_a_call(page, mixed):
    page.browser.get(f"{mixed.as_uri()}#s/chr2:210,000")
    assert page.texts(".detail h2") == ["20 kb gain at chr2:200,001-220,000"]


def test_names_stay_text(page, tmp_path):
    calls = [call_at(ODD, 10_000, 20_000, genes=[ODD])]
    samples = [
        store_sample(tmp_path, name, {ODD: 200_000}, calls, notices=[ODD])
        for name in ("plain", ODD)
    ]
    page.open(report_of(tmp_path, samples, exclude=Path("<b>x.bed")))
    assert page.column(".overview", "Sample") == ["plain", ODD]
    page.all(".overview a")[1].click()
    assert (
        page.texts("article h1")
        == page.column(".calls", "Genes")
        == page.texts(".remarks li")
        == [ODD]
    )
    assert (
        page.column(".calls", "Position") == [f"{ODD}:10,001-20,000"]
        and "<b>x.bed" in page.one(".methods").text
    )
    assert not page.browser.find_elements("css selector", "main b, img")
    assert page.open(samples[1].page).browser.title == f"{ODD} | rankscan"


def test_a_clean_sample_and_one_with_warnings(page, tmp_path):
    clean = store_sample(tmp_path, "clean", {"1": 100_000})
    unusual = Message(Code.UNUSUAL_SEX, "It is XXY.")
    wavy = store_sample(tmp_path, "wavy", {"1": 100_000}, waves=0.3, warnings=(unusual,))
    page.open(report_of(tmp_path, [clean, wavy]))
    assert page.column(".overview", "Sample") == ["wavy", "clean"]
    assert (
        "1 with warnings" in page.one(".overview").text
        and "Depth is wavy" in page.one(".overview").text
    )
    assert "No copy-number change was called." in page.one(".verdict").text
    page.one(".overview a").click()
    # The page follows its address later.
    WebDriverWait(page, 10).until(lambda page: page.texts(".verdict h1") == ["wavy"])
    assert page.texts(".verdict .badge") == ["2 warnings"]
    assert page.texts(".verdict .warning code") == ["unusual_sex", "wavy_depth"]


def test_a_warning_of_the_run_stands_once_and_counts_against_no_sample(page, tmp_path):
    warning = Message(Code.MASKED_BY_PANEL, ODD)
    samples = [store_sample(tmp_path, name, {"1": 9000}, warnings=(warning,)) for name in "ab"]
    report = report_of(tmp_path, samples, [warning])
    for path in (report, samples[0].page):
        page.open(path)
        assert page.texts("main > :first-of-type .warning")[0] == f"{ODD} masked_by_panel"
        assert path.read_text().count("masked_by_panel") == 1
        assert page.texts(".verdict .badge") == ["Sound"]
        assert not page.all("article .warning")
    assert page.open(report).texts(".overview .title .badge") == ["All sound"]


def test_failed_samples_are_counted_and_each_cause_is_said_once(page, tmp_path):
    failed = [Failure("b", ODD), Failure("c", ODD), Failure("d", "sample d: no reads")]
    page.open(report_of(tmp_path, [store_sample(tmp_path, "a", {"1": 9000})], failed=failed))
    assert page.texts(".failed .badge") == ["3 samples failed"]
    assert page.texts(".failed li") == [f"samples b, c: {ODD}", "sample d: no reads"]


def test_inheritance_is_a_column_and_a_nested_call_names_its_holder(page, tmp_path):
    calls = [
        call_at("1", 10_000, 90_000, 3, inheritance="maternal", genes=("A",)),
        call_at("1", 40_000, 50_000, 0, inheritance="de_novo", alleles="support"),
        call_at("1", 120_000, 130_000, 1, inheritance="both"),
    ]
    page.open(report_of(tmp_path, [store_sample(tmp_path, "s", {"1": 10**6}, calls)]))
    assert page.texts(".calls thead th")[-3:] == ["RSI", "Inheritance", "Genes"]
    page.sort(".calls", "Inheritance")
    assert page.column(".calls", "Inheritance") == ["de novo", "maternal", "both"]
    assert "Within the 80 kb gain at 1:10,001-90,000" in page.one(".detail .facts").text


def test_a_list_that_is_cut_short_names_the_file_with_the_rest(page, tmp_path, monkeypatch):
    monkeypatch.setattr(_genome_page, "_MOST_CALLS", 1)
    genes = tuple(f"G{number}" for number in range(32))
    calls = [call_at("1", 2000, 4000, p_value=0.01), call_at("1", 8000, 9000, genes=genes)]
    page.open(report_of(tmp_path, [store_sample(tmp_path, "s", {"1": 100_000}, calls)]))
    assert "the 1 strongest of 2 calls; s.cnv.vcf.gz has all" in page.one(".calls").text
    assert "G29 and 2 more in s.cnv.bed" in page.one(".detail").text


def test_a_tumours_calls_are_those_of_its_bed_and_sort_by_number(page, tmp_path):
    lengths = {f"chr{number}": 40_000_000 for number in range(1, 7)}
    copies = {"chr2": 1.4, "chr5": 2.6}
    events = [Event("chr3", 5_000_000, 14_000_000, 3.2)]
    table = write_counts(
        tmp_path / "t.bed", lengths, events, mean=900, width=100_000, copies=copies
    )
    rankscan("run", table, "--preset", "tumour", "--out", tmp_path / "out")
    rows = read_bed(tmp_path / "out/t/t.cnv.bed")
    page.open(tmp_path / "out/report.html")
    assert page.texts("article h2")[-3:] == ["Calls", "Segments", "Methods"]
    assert page.column(".tumour-calls", "Position") == [locus(*row[:3]) for row in rows]
    for number, heading in enumerate(["Type", "Copies", "Estimate", "Quality", "p"], start=3):
        assert page.column(".tumour-calls", heading) == [row[number] for row in rows]
    page.sort(".tumour-calls", "Size")
    assert page.column(".tumour-calls", "Size") == ["9 Mb", "40 Mb", "40 Mb"]
    page.search(".segments input", "chr3")
    assert page.column(".segments", "Contig") == ["chr3"] * 3


def test_the_paper_preset_and_a_depth_table(page, tmp_path):
    calls = [call_at("1", 20_000, 30_000, 2, kind="DUP", estimate=2.2)]
    files = store_sample(tmp_path, "s", {"1": 100_000}, calls, **OF_THE_PAPER)
    page.open(report_of(tmp_path, [files], preset="paper"))
    assert (
        page.texts(".measures strong").count("n/a") == 4
        and "more false calls" in page.one(".remarks").text
    )
    assert page.column(".calls", "Support") == ["weak"] and "95%" not in page.one(".detail").text
    methods = page.one(".methods").text
    assert (
        "1,000 permutations" in methods and "from a table" in methods and "Walther" not in methods
    )


def test_5000_calls_stay_small_and_keep_few_rows_in_the_page(page, tmp_path):
    genes = [f"GENE{i}" for i in range(8)]
    calls = []
    for number in range(5000):
        contig, place = divmod(number, 250)
        start = place * 40_000
        copies = 3 if number % 2 else 1
        calls.append(
            call_at(f"chr{contig + 1}", start, start + 12_000 + number, copies, genes=genes)
        )
    report = report_of(
        tmp_path, [store_sample(tmp_path, "s", {f"chr{i}": 10**7 for i in range(1, 21)}, calls)]
    )
    assert report.stat().st_size < 20e6
    page.open(report).sort(".calls", "Position")
    page.one("[name=on]").click()
    assert (
        page.texts("[role=status]") == ["13 to 24 of 5,000 calls"]
        and len(page.all(".calls tbody tr")) == 12
    )
    page.search(".calls input", "chr20:9,970,000")
    assert page.texts(".detail h2") == ["17 kb gain at chr20:9,960,001-9,976,999"]


def test_200_samples_get_an_overview_that_needs_no_bins(page, tmp_path):
    names = [*(f"s{i}" for i in range(199)), "<b>x #\u00e9?"]
    samples = [
        store_sample(tmp_path, name, {"1": 8000}, depth_scale=1 + i) for i, name in enumerate(names)
    ]
    report = report_of(tmp_path, samples)
    for files in samples:
        files.final_bins.unlink()
    write_report(RunFiles(tmp_path), [files.name for files in samples], WORDS)
    assert report.stat().st_size < 1e6
    assert page.open(report).column(".overview", "Sample") == names and not page.all("article")
    page.search(".overview input", "s19")
    assert len(page.all(".overview tbody tr")) == 10
    page.search(".overview input", "")
    for _ in range(2):
        page.sort(".overview", "Depth")
    assert page.column(".overview", "Sample") == names[::-1]
    page.one(".overview a").click()
    assert page.texts("h1") == [names[-1]]
    page.one("nav a").click()
    assert page.texts("h1") == ["200 samples"]


def test_slices_fill_the_genome_plot(tmp_path):
    empty = [
        ("1", 0, 5_000_000),
        ("1", 5_020_000, 90_000_000),
        ("1", 90_040_000, 10**8),
        ("2", 0, 10**8),
    ]
    files = store_sample(
        tmp_path, "s", {"1": 10**8, "2": 10**8}, masked=empty, reason=Mask.UNCOVERED, sliced=True
    )
    slices, left_out = genome_windows(load_bins(files.final_bins), 30_000)
    assert [windows.region for windows in slices] == [
        (0, 5_000_000, 5_020_000),
        (0, 90_000_000, 90_040_000),
    ]
    assert [len(windows.estimates) for windows in slices] == [100, 200] and left_out == 0
    assert np.mean(slices[1].estimates) == pytest.approx(2, abs=0.1)


def test_of_many_contigs_the_longest_are_drawn_and_all_calls_listed(page, tmp_path):
    contigs = {f"scaffold{i}": 2000 for i in range(20_000)} | {"long": 10**6}
    report = report_of(
        tmp_path, [store_sample(tmp_path, "s", contigs, [call_at("scaffold19999", 400, 1400)])]
    )
    assert report.stat().st_size < 1e6
    assert (
        "19,501 shortest" in page.open(report).one(".genome").text
        and "long" in page.one(".genome select").text
    )
    assert page.texts(".detail h2") == ["1 kb loss at scaffold19999:401-1,400"]


def test_every_view_is_the_same_when_made_again(finished, tmp_path):
    run = RunFiles(shutil.copytree(finished, tmp_path / "copy"))
    files = run.sample("s")
    views = ("report.html", "s/s.report.html", "s/s.histogram.png")
    for name in views:
        (run.out / name).unlink()
    with warnings.catch_warnings(action="error"):
        write_sample_page(files, load_finished(files), Settings(reference=Path("genome.fa")))
        files.final_bins.unlink()
        write_histogram(files)
        write_report(run, ["s"], WORDS)
    for name in views:
        assert (run.out / name).read_bytes() == (finished / name).read_bytes(), name


def test_an_article_that_is_cut_short_is_refused(tmp_path):
    files = store_sample(tmp_path, "s", {"1": 9000})
    report_of(tmp_path, [files])
    files.article.write_text(files.article.read_text()[:1000])
    with pytest.raises(InputError, match="not a whole rankscan article"):
        write_report(RunFiles(tmp_path), ["s"], WORDS)


def test_the_covered_fraction_counts_each_base_once_and_minds_the_type():
    genome = Grid(["1", "2"], np.array([10_000, 10_000]), 1)
    others = [
        call_at("1", 0, 600),
        call_at("1", 200, 400),
        call_at("1", 900, 2000),
        call_at("2", 0, 1000, 3),
    ]
    calls = [call_at("1", 0, 1000), call_at("2", 0, 1000), call_at("2", 500, 1500, 3)]
    assert fractions_in_others(genome, calls, others).tolist() == pytest.approx([0.7, 0, 0.5])


def test_digest_of_many_samples_is_short_and_leads_with_warnings(tmp_path):
    files = store_sample(tmp_path, "s", {"1": 10**7}, [call_at("1", 0, 999_700)])
    summary = replace(load_result(files.calls).summary, warnings=())
    summaries = [replace(summary, sample=f"s{number}") for number in range(1000)]
    summaries[-1] = replace(summaries[-1], warnings=(Message(Code.WAVY_DEPTH, "Look."),))
    lines = digest(summaries, [Message(Code.FEW_CONTROLS, "Too few.")]).splitlines()
    assert lines[0] == "s999: 1 DEL and 0 DUP over 1 Mb"
    assert lines[2] == "  warning: Look."
    assert lines[-1] == "warning: Too few."
    assert len(lines) < 50
