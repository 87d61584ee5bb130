"""The report, in a real browser. Large and odd runs are written straight into the stored files."""

import os
import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DEMO_EVENTS, read_bed
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select
from selenium.webdriver.support.wait import WebDriverWait
from stored_sample import ODD, OF_THE_PAPER, call_at, store_sample

from rankscan import __version__
from rankscan._settings import Settings
from rankscan.formats._layout import SAMPLE_VIEWS, RunFiles
from rankscan.model._bins import Bins, Mask
from rankscan.model._calls import RsiSegment
from rankscan.model._result import Result
from rankscan.presets import preset_named
from rankscan.report._article import article
from rankscan.report._comparison import shares_covered
from rankscan.report._digest import digest
from rankscan.report._page import write_report, write_sample_page
from rankscan.report._result import SampleResult
from rankscan.report._sample_outputs import write_sample_outputs
from rankscan.report._windows import measure_genome

WORDS = preset_named("default").words
BLUE, ORANGE, GREY = (0, 114, 178), (213, 94, 0), (227, 230, 234)


def report_of(out, samples, **settings):
    settings = Settings(**settings)
    for files in samples:
        result = SampleResult.load(files)
        write_sample_page(files, result.summary.sample, article(result, files.name, settings))
    write_report(RunFiles(out), [files.name for files in samples], WORDS)
    return RunFiles(out).report


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, path):
        self.browser.get(path.as_uri())
        return self

    def all(self, selector):
        return self.browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])].filter((found) => found.checkVisibility())",
            selector,
        )

    def one(self, selector):
        return self.all(selector)[0]

    def texts(self, selector):
        return self.browser.execute_script(
            "return arguments[0].map((found) => found.innerText)", self.all(selector)
        )

    def column(self, table, heading):
        number = self.texts(f"{table} thead th").index(heading) + 1
        return self.texts(f"{table} tbody tr > :nth-child({number})")

    def sort(self, table, heading):
        self.all(f"{table} thead button")[self.texts(f"{table} thead th").index(heading)].click()

    def choose(self, selector, text):
        Select(self.one(selector)).select_by_visible_text(text)

    def search(self, selector, text):
        self.one(selector).send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text)

    def pixels(self, selector, colour):
        """Where a canvas has this colour, as shares of its width and height."""
        script = """
            const [canvas, colour] = arguments, {width, height} = canvas, found = [];
            const {data} = canvas.getContext("2d").getImageData(0, 0, width, height);
            for (let i = 0; i < width * height; i++) {
                if ([...colour, 255].every((value, j) => data[4 * i + j] === value))
                    found.push([i % width / width, Math.floor(i / width) / height]);
            }
            return found;"""
        return np.array(self.browser.execute_script(script, self.one(selector), colour)).reshape(
            -1, 2
        )


@pytest.fixture(scope="module")
def browser(program):
    options = webdriver.ChromeOptions()
    options.binary_location = program("chromium")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    for flag in [
        "headless",
        "no-first-run",
        "window-size=1320,1300",
        *(f"disable-{name}" for name in quiet),
    ]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(program("chromedriver"))) as started:
        yield started


@pytest.fixture
def page(browser):
    """An error in a script, or an attempt to load anything, fails the test."""
    yield Page(browser)
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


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
    page.open(
        report_of(
            tmp_path, [clean, store_sample(tmp_path, "wavy", {"1": 100_000}, waves=0.3, sex="XXY")]
        )
    )
    assert page.column(".overview", "Sample") == ["wavy", "clean"]
    assert (
        "1 with warnings" in page.one(".overview").text
        and "Depth is wavy" in page.one(".overview").text
    )
    assert "No copy-number change was called." in page.one(".verdict").text
    page.one(".overview a").click()
    WebDriverWait(page, 10).until(
        lambda page: page.texts(".verdict h1") == ["wavy"]
    )  # the page follows its address later
    assert page.texts(".verdict .badge") == ["2 warnings"] and "XXY" in page.texts(".warning")[1]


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
    calls = [
        call_at(
            f"chr{1 + i // 250}",
            i % 250 * 40_000,
            i % 250 * 40_000 + 12_000 + i,
            1 + i % 2 * 2,
            genes=genes,
        )
        for i in range(5000)
    ]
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
        files.profile.unlink()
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
    pieces, left_out = measure_genome(Bins.load(files.profile), 30_000)
    assert [piece.region for piece in pieces] == [
        (0, 5_000_000, 5_020_000),
        (0, 90_000_000, 90_040_000),
    ]
    assert [len(piece.estimates) for piece in pieces] == [100, 200] and left_out == 0
    assert np.mean(pieces[1].estimates) == pytest.approx(2, abs=0.1)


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
    with warnings.catch_warnings(action="error"):
        write_sample_outputs(run.sample("s"), Settings(reference=Path("genome.fa")))
    write_report(run, ["s"], WORDS)
    for name in ("report.html", *(f"s/s.{ending}" for ending in SAMPLE_VIEWS)):
        assert (run.out / name).read_bytes() == (finished / name).read_bytes(), name


def test_share_covered_counts_each_base_once_and_minds_the_direction(tmp_path):
    result = SampleResult.load(store_sample(tmp_path, "s", {"1": 10_000, "2": 10_000}))
    others = [
        call_at("1", 0, 600),
        call_at("1", 200, 400),
        call_at("1", 900, 2000),
        call_at("2", 0, 1000, 3),
    ]
    ours = [call_at("1", 0, 1000), call_at("2", 0, 1000), call_at("2", 500, 1500, 3)]
    assert shares_covered(result, ours, others).tolist() == pytest.approx([0.7, 0, 0.5])


def test_digest_of_many_samples_is_short_and_leads_with_warnings(tmp_path):
    summary = Result.load(
        store_sample(tmp_path, "s", {"1": 10**7}, [call_at("1", 0, 999_700)]).calls
    ).summary
    summaries = [
        replace(summary, sample=f"s{i}", warnings=("Look.",) * (i == 999)) for i in range(1000)
    ]
    lines = digest(summaries).splitlines()
    assert (
        lines[0] == "s999: 1 DEL and 0 DUP over 1 Mb"
        and lines[2] == "  warning: Look."
        and len(lines) < 50
    )
